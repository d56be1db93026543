//! The methods of the built-in classes, and the primitives that compiled code calls.

mod class;
mod dict;
mod equality;
pub mod exception;
pub mod extensions;
mod int;
pub mod keys;
pub mod list;
pub mod module;
pub mod number;
pub mod object;
mod set;
pub mod string;

use cvjit_vm::object::{FieldKind, Representation};
use cvjit_vm::{Builtin, Native, Value, Vm};

pub static METHODS: &[(Builtin, &[Native])] = &[
    (Builtin::Object, object::METHODS),
    (Builtin::Class, class::METHODS),
    (Builtin::Func, class::FUNC_METHODS),
    (Builtin::Partial, class::PARTIAL_METHODS),
    (Builtin::Module, module::METHODS),
    (Builtin::Int, number::METHODS),
    (Builtin::Int, int::METHODS),
    (Builtin::Float, number::METHODS),
    (Builtin::Float, number::FLOAT_METHODS),
    (Builtin::String, string::METHODS),
    (Builtin::List, list::METHODS),
    (Builtin::List, equality::LIST_METHODS),
    (Builtin::Dict, dict::METHODS),
    (Builtin::Set, set::METHODS),
    (Builtin::Generator, extensions::GENERATOR_METHODS),
    (Builtin::Exception, exception::METHODS),
    (Builtin::ApplyException, exception::APPLY),
    (Builtin::BoundsException, exception::BOUNDS),
    (Builtin::FieldException, exception::FIELD),
    (Builtin::ImportException, exception::IMPORT),
    (Builtin::IndicesException, exception::INDICES),
    (Builtin::KeyException, exception::KEY),
    (Builtin::NumberException, exception::NUMBER),
    (Builtin::SlotException, exception::SLOT),
    (Builtin::SystemExitException, exception::SYSTEM_EXIT),
    (Builtin::TypeException, exception::TYPE),
    (Builtin::UnpackException, exception::UNPACK),
];

static CONSTRUCTORS: &[(Builtin, &Native)] = &[
    (Builtin::Int, &number::NEW_INT),
    (Builtin::Float, &number::NEW_FLOAT),
    (Builtin::Partial, &class::NEW_PARTIAL),
];

pub fn install(vm: &mut Vm) {
    for &(class, methods) in METHODS {
        vm.add_methods(vm.class(class), methods);
    }
    for &(class, constructor) in CONSTRUCTORS {
        vm.class(class).set_representation(Representation::Converted(constructor));
    }
    for (class, native) in extensions::FALLBACK_METHODS {
        let method = vm.new_native(native, true, vm.class(*class).into());
        add_fallback(vm, *class, native.name, method);
    }
    add_fallback(vm, Builtin::Object, "doc", Value::NULL);
    let exceptions = vm.registered_module("Exceptions").expect("every VM has it");
    crate::catalogue::define_natives(vm, exceptions, exception::FUNCTIONS);
}

fn add_fallback(vm: &mut Vm, class: Builtin, name: &str, value: Value) {
    let name = vm.intern(name);
    vm.set_field_as(vm.class(class), name, value, FieldKind::Fallback, false);
}

/// The method that a name such as `List_get` stands for. Scripts call it to get past overrides.
pub fn method(name: &str) -> Option<&'static Native> {
    let (class, name) = name.split_once('_')?;
    let class = Builtin::named(class)?;
    let tables = METHODS.iter().filter(|(owner, _)| *owner == class);
    tables.flat_map(|&(_, methods)| methods).find(|native| native.name == name)
}
