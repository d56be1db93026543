//! The classes that the VM itself must know, and how they come to exist.

use super::class::{Class, Representation};
use super::shape::Shape;
use crate::heap::{Header, Kind};
use crate::layout::*;
use crate::{Value, Vm};

struct Row {
    class: Builtin,
    /// The module that defines it. The hidden ones are in none.
    module: &'static str,
    name: &'static str,
    parent: Builtin,
    representation: Representation,
}

macro_rules! builtin_classes {
    ($($module:literal { $($variant:ident $name:literal: $parent:ident as $representation:ident,)* })*) => {
        /// A built-in class. [`Vm::class`] gives its object.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Builtin { $($($variant,)*)* }

        const TABLE: &[Row] = &[$($(Row {
            class: Builtin::$variant,
            module: $module,
            name: $name,
            parent: Builtin::$parent,
            representation: Representation::$representation,
        },)*)*];
    };
}

builtin_classes! {
    "Builtins" {
        Object "Object": Object as Object,
        Class "Class": Object as Class,
        Func "Func": Object as None,
        Partial "Partial_Application": Object as None,
        Module "Module": Object as None,
        Number "Number": Object as None,
        Int "Int": Number as None,
        Float "Float": Number as None,
        String "String": Object as None,
        List "List": Object as List,
        Dict "Dict": Object as Dict,
        Set "Set": Object as Set,
        Generator "Generator": Object as None,
        Exception "Exception": Object as Exception,
    }
    "Exceptions" {
        UserException "User_Exception": Exception as Exception,
        InternalException "Internal_Exception": Exception as Exception,
        ApplyException "Apply_Exception": InternalException as Exception,
        AssertException "Assert_Exception": InternalException as Exception,
        BoundsException "Bounds_Exception": InternalException as Exception,
        EscapeException "Escape_Exception": InternalException as Exception,
        FieldException "Field_Exception": InternalException as Exception,
        ImportException "Import_Exception": InternalException as Exception,
        IndicesException "Indices_Exception": InternalException as Exception,
        IoException "IO_Exception": InternalException as Exception,
        FileException "File_Exception": IoException as Exception,
        KeyException "Key_Exception": InternalException as Exception,
        MemoryException "Memory_Exception": InternalException as Exception,
        ModDefnException "Mod_Defn_Exception": InternalException as Exception,
        NdIfException "NDIf_Exception": InternalException as Exception,
        NumberException "Number_Exception": InternalException as Exception,
        ParametersException "Parameters_Exception": InternalException as Exception,
        SlotException "Slot_Exception": InternalException as Exception,
        StackOverflowException "Stack_Overflow_Exception": InternalException as Exception,
        SwitchException "Switch_Exception": InternalException as Exception,
        SystemExitException "System_Exit_Exception": InternalException as Exception,
        TypeException "Type_Exception": InternalException as Exception,
        UnassignedVarException "Unassigned_Var_Exception": InternalException as Exception,
        UnpackException "Unpack_Exception": InternalException as Exception,
        VmException "VM_Exception": InternalException as Exception,
    }
    // What Ctrl-C throws. It has a backtrace but is no `Exception`, so only `finally` sees it.
    "" {
        Interrupt "Interrupt": Object as Exception,
    }
}

/// The classes of the shapes that `layout` numbers, in order.
const NUMBERED_SHAPES: [(u32, Builtin); 10] = [
    (INTERNAL_SHAPE, Builtin::Object),
    (INT_SHAPE, Builtin::Int),
    (FLOAT_SHAPE, Builtin::Float),
    (BIG_INT_SHAPE, Builtin::Int),
    (STRING_SHAPE, Builtin::String),
    (LIST_SHAPE, Builtin::List),
    (DICT_SHAPE, Builtin::Dict),
    (SET_SHAPE, Builtin::Set),
    (FUNCTION_SHAPE, Builtin::Func),
    (PARTIAL_SHAPE, Builtin::Partial),
];

impl Builtin {
    pub fn named(name: &str) -> Option<Builtin> {
        TABLE.iter().find(|row| row.name == name).map(|row| row.class)
    }
}

impl Vm {
    #[inline]
    pub fn class(&self, builtin: Builtin) -> Class {
        self.classes[builtin as usize]
    }

    pub fn is_builtin_class(&self, class: Class) -> bool {
        self.classes.contains(&class)
    }

    /// `Class` is an instance of itself, and modules and classes refer to each other. So the bare
    /// cells come first, then their shapes, and then their slots.
    pub(crate) fn make_builtin_classes(&mut self) {
        for row in TABLE {
            let supers =
                if row.class == row.parent { vec![] } else { vec![self.class(row.parent)] };
            let class = self.allocate_class(INTERNAL_SHAPE, supers, row.representation);
            self.classes.push(class);
            self.permanent.push(class.into());
        }
        for (number, builtin) in NUMBERED_SHAPES {
            let class = self.class(builtin);
            assert_eq!(self.shapes.add(Shape::root(class, 0, 0)), number);
            if builtin != Builtin::Object {
                class.set_initial_shape(number);
            }
        }
        self.shapes.keep_all_so_far();

        let class_shape = self.initial_shape(self.class(Builtin::Class));
        let [builtins, exceptions] = ["Builtins", "Exceptions"].map(|id| {
            let module = self.new_module(id, id, "");
            self.register_module(module);
            module
        });
        for row in TABLE {
            let class = self.class(row.class);
            let module = if row.module == "Builtins" { builtins } else { exceptions };
            class.0.set_shape(class_shape);
            let name = self.intern(row.name).value();
            self.name_class(class, name, module.into());
            if !row.module.is_empty() {
                self.define(module, row.name, class.into());
            }
        }
        self.define(exceptions, "Exception", self.class(Builtin::Exception).into());
        let shape = self.shapes.add(Shape::root(self.class(Builtin::Object), 0, 0));
        let null_slots = self.heap.allocate_old(Header::new(shape, Kind::Object, 0, 2), 2);
        null_slots.set_word(1, Value::ZERO);
        self.null_slots = null_slots.into();
        self.permanent.push(self.null_slots);
    }
}
