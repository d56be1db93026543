//! `Compiler::ITree`: a class for each row of the front end's table.

use std::rc::Rc;

use cvjit_frontend::meta::itree::{CONSTANTS, Class, Datum};
use cvjit_frontend::{itree_classes, meta};
use cvjit_vm::object::class::FieldKind;
use cvjit_vm::object::{self, Module, Name};
use cvjit_vm::{Builtin, Native, Outcome, Signal, Value, Vm};
use hashbrown::HashMap;

use super::read::Reader;
use super::write::{new_set, write};
use crate::support::{define_class, new_list};

const MODULE: &str = "Compiler::ITree";

macro_rules! initialisers {
    ($($class:ident $name:literal $factory:literal { $($slot:literal: $shape:expr),* })*) => {
        static INITIALISERS: &[Native] = &[$(
            Native::function("init", Class::$class.slots().len() + 2, |vm, arguments| {
                Classes::of(vm)?.fill(vm, arguments[0], Class::$class, &arguments[1..])?;
                Ok(Value::NULL)
            })
        ),*];
    };
}

itree_classes!(initialisers);

static ROOT_METHODS: &[Native] = &[Native::function("extended_src_infos", 2, extended_src_infos)];

static LAZY_SLOTS: &[Native] = &[
    Native::function("bound_vars", 1, |vm, arguments| variable_set(vm, arguments[0], 0)),
    Native::function("free_vars", 1, |vm, arguments| variable_set(vm, arguments[0], 1)),
];

/// The class objects of one VM.
pub struct Classes {
    /// Each class, and the names of its slots with `src_infos` last.
    rows: Vec<(object::Class, Vec<Name>)>,
    by_object: HashMap<Value, Class>,
}

pub fn define_classes(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    let root = define_class(vm, module, "IRoot", Builtin::Object, ROOT_METHODS)?;
    for native in LAZY_SLOTS {
        let (name, function) = (vm.intern(native.name), vm.new_native(native, true, root.into()));
        vm.set_field_as(root, name, function, FieldKind::Lazy, false);
    }
    let mut classes = Classes { rows: Vec::new(), by_object: HashMap::new() };
    for (&class, init) in Class::ALL.iter().zip(INITIALISERS.chunks(1)) {
        let (metaclass, title) = (vm.class(Builtin::Class), vm.intern(class.name()).value());
        let object = vm.new_class(metaclass, title, &[root.into()], module.into())?;
        vm.keep(object.into());
        vm.add_methods(object, init);
        vm.define(module, class.name(), object.into());
        let slots = class.slots().iter().map(|&(name, _)| name).chain(["src_infos"]);
        let names: Vec<_> = slots.map(|name| vm.intern(name)).collect();
        names.iter().for_each(|name| vm.keep(name.value()));
        classes.rows.push((object, names));
        classes.by_object.insert(object.into(), class);
    }
    *vm.state() = Some(Rc::new(classes));
    for (names, list_name) in CONSTANTS {
        let values: Vec<_> = (0..names.len()).map(Value::count).collect();
        names.iter().zip(&values).for_each(|(name, &value)| vm.define(module, name, value));
        if let Some(list_name) = list_name {
            let list = new_list(vm, &values);
            vm.define(module, list_name, list);
        }
    }
    Ok(())
}

impl Classes {
    /// Makes them, if this VM has had no tree yet.
    pub fn of(vm: &mut Vm) -> Result<Rc<Classes>, Signal> {
        if vm.state::<Option<Rc<Classes>>>().is_none() {
            vm.find_module(MODULE)?;
        }
        let classes = vm.state::<Option<Rc<Classes>>>().clone();
        classes.ok_or_else(|| {
            vm.error(Builtin::ImportException, format!("Unable to import '{MODULE}'."))
        })
    }

    /// The class of a node, which may also be an instance of a program's subclass.
    pub fn class_of(&self, vm: &mut Vm, value: Value) -> Option<Class> {
        let direct = self.by_object.get(&Value::from(vm.class_of(value))).copied();
        direct.or_else(|| {
            Class::ALL
                .iter()
                .copied()
                .find(|&class| vm.is_instance(value, self.rows[class as usize].0))
        })
    }

    pub fn slot_names(&self, class: Class) -> &[Name] {
        &self.rows[class as usize].1
    }

    /// An instance that has no slots yet.
    pub fn instantiate(&self, vm: &mut Vm, class: Class) -> Value {
        vm.new_object(self.rows[class as usize].0)
    }

    pub fn fill(
        &self,
        vm: &mut Vm,
        node: Value,
        class: Class,
        slots: &[Value],
    ) -> Result<(), Signal> {
        let mut named = self.slot_names(class).iter().zip(slots);
        named.try_for_each(|(&name, &value)| vm.set_own_slot(node, name, value))
    }
}

fn extended_src_infos(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut reader = Reader::new(vm);
    let (mut tree, more) = (reader.node(arguments[0])?, reader.given_src_infos(arguments[1])?);
    meta::extend_src_infos(&mut tree, &more);
    write(vm, Datum::Node(tree))
}

fn variable_set(vm: &mut Vm, node: Value, which: usize) -> Outcome {
    let sets = meta::variable_sets(&mut Reader::new(vm).node(node)?);
    Ok(new_set(vm, &sets[which]))
}
