//! What the language's extensions need at run time: generators, lazy and private fields, `super`,
//! intersections, and changes of class.

use cvjit_vm::object::{Class, FieldKind, Name};
use cvjit_vm::{Builtin, Intrinsic, Native, Outcome, Signal, Value, Vm};

use super::module::module_and_name;
use crate::support::{expect_name, is_cycling};

/// How many of the lazy values that are being computed are each compared with a new one.
const RECENT_FORCINGS: usize = 32;

pub static GENERATOR_METHODS: &[Native] = &[
    Native::elsewhere("next", 1).intrinsic(Intrinsic::Next),
    Native::elsewhere("iter", 1).script("_Calls::iter_generator"),
];

/// Methods that are found only where lookup would otherwise fail.
pub static FALLBACK_METHODS: &[(Builtin, Native)] = &[
    (
        Builtin::Object,
        Native::function("clone", 1, |vm, arguments| vm.clone_object(arguments[0])).read_only(),
    ),
    (Builtin::Object, Native::function("as_new", 2, as_new)),
    (Builtin::Class, Native::function("set_supers", 2, set_supers)),
];

pub static PRIMITIVES: &[Native] = &[
    Native::function("new_generator", 1, |vm, arguments| Ok(vm.new_generator(arguments[0])))
        .read_only(),
    Native::function("super_field", 3, super_field).intrinsic(Intrinsic::SuperField).read_only(),
    Native::elsewhere("call_without_receiver", 2)
        .variadic()
        .script("_Calls::call_without_receiver"),
    Native::function("make_private", 2, make_private),
    Native::function("set_catch_all", 2, set_catch_all),
    Native::elsewhere("call_catch_all", 3).variadic().script("_Calls::call_catch_all"),
    Native::function("new_intersection", 3, new_intersection),
    Native::function("set_lazy_field", 3, set_lazy_field),
    Native::function("define_lazy", 3, define_lazy),
    Native::elsewhere("force_lazy_slot", 3).script("_Lazy::force_slot"),
    Native::elsewhere("force_lazy_definition", 3).script("_Lazy::force_definition"),
    Native::function("check_not_forcing", 3, check_not_forcing).read_only(),
];

fn as_new(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let class = vm.expect_class(arguments[1])?;
    vm.change_class(arguments[0], class)
}

fn set_supers(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, supers) =
        (vm.expect_class(arguments[0])?, vm.expect_list(arguments[1])?.to_vec(vm));
    vm.set_supers(class, &supers).map(|()| Value::NULL)
}

/// `(class, object, name)`: what `super.name(...)` calls, with the object before its arguments.
fn super_field(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, object) = (vm.expect_class(arguments[0])?, arguments[1]);
    let name = expect_name(vm, arguments[2])?;
    let field = vm.find_field_after(vm.class_of(object), class, name);
    let value = field.ok_or_else(|| vm.slot_error(object, name))?.variable.value();
    if value.is_bound_function() {
        return Ok(value);
    }
    vm.builtin("call_without_receiver").map(|call| vm.bind(call, value))
}

fn class_and_name(vm: &mut Vm, arguments: &[Value]) -> Result<(Class, Name), Signal> {
    Ok((vm.expect_class(arguments[0])?, expect_name(vm, arguments[1])?))
}

fn make_private(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, name) = class_and_name(vm, arguments)?;
    // A metaclass's `set_field` may have chosen not to set it.
    if let Some(field) = class.own_field(name) {
        vm.set_field_as(class, name, field.variable.value(), field.kind, true);
    }
    Ok(Value::NULL)
}

fn set_catch_all(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let class = vm.expect_class(arguments[0])?;
    vm.set_field_as(class, vm.known.catch_all, arguments[1], FieldKind::Fallback, true);
    Ok(Value::NULL)
}

fn new_intersection(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let parts = vm.expect_list(arguments[1])?.to_vec(vm).into_iter();
    let members = parts.map(|part| vm.expect_class(part)).collect::<Result<_, _>>()?;
    let (metaclass, object) = (vm.class(Builtin::Class), vm.class(Builtin::Object));
    let fields = vm.new_class(metaclass, arguments[0], &[object.into()], arguments[2])?;
    vm.add_intersection(members, fields);
    Ok(fields.into())
}

fn set_lazy_field(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, name) = class_and_name(vm, arguments)?;
    vm.set_field_as(class, name, arguments[2], FieldKind::Lazy, false);
    Ok(Value::NULL)
}

fn define_lazy(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (module, name) = module_and_name(vm, arguments)?;
    vm.set_lazy_definition(module, name, arguments[2]);
    Ok(Value::NULL)
}

/// `(forcing, holder, name)`: raises if the lazy value is among those being computed, a list in
/// which holders and names alternate. A longer cycle than the recent ones show is found within a
/// few turns.
fn check_not_forcing(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (forcing, _) = vm.expect_list(arguments[0])?.values().unwrap_or_default().as_chunks::<2>();
    let is_same = |pair: &[Value; 2]| pair[..] == arguments[1..];
    if forcing.iter().rev().take(RECENT_FORCINGS).any(is_same) || is_cycling(forcing, is_same) {
        let name = expect_name(vm, arguments[2])?;
        return Err(
            vm.error(Builtin::VmException, format!("The lazy value '{name}' depends on itself."))
        );
    }
    Ok(Value::NULL)
}
