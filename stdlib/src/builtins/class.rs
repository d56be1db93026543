//! `Class`, `Func` and `Partial_Application`.

use cvjit_vm::object::slots::Read;
use cvjit_vm::object::{Class, Field, FieldKind};
use cvjit_vm::{Builtin, Intrinsic, Native, Outcome, Signal, State, Value, Vm, succeed_if};

use crate::support::{expect_name, generate, new_list, next_element, optional};

pub static METHODS: &[Native] = &[
    Native::elsewhere("new", 1).variadic().intrinsic(Intrinsic::New),
    Native::function("get_field", 2, get_field),
    Native::function("set_field", 3, set_field),
    Native::function("instantiated", 2, instantiated)
        .intrinsic(Intrinsic::Instantiated)
        .read_only(),
    Native::function("conformed_by", 2, conformed_by).read_only(),
    Native::generator("iter_defns", 1, iter_defns, next_element),
    Native::function("get_supers", 1, get_supers).read_only(),
    path_method(|vm, arguments| vm.expect_class(arguments[0]).and_then(|_| path(vm, arguments))),
    Native::function("to_str", 1, to_str).read_only(),
];

const APPLY: Native = Native::elsewhere("apply", 2).intrinsic(Intrinsic::Apply);

pub static FUNC_METHODS: &[Native] = &[
    APPLY,
    path_method(|vm, arguments| expect_func(vm, arguments[0]).and_then(|_| path(vm, arguments))),
];

pub static PARTIAL_METHODS: &[Native] = &[APPLY];

pub static NEW_PARTIAL: Native = Native::function("new", 3, new_partial).read_only();

pub const fn path_method(body: cvjit_vm::Primitive) -> Native {
    Native::function("path", 1, body).optional(1).read_only()
}

pub fn path(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let path = vm.path_of(arguments[0], optional(arguments, 1));
    Ok(vm.new_string(path))
}

fn expect_func(vm: &mut Vm, value: Value) -> Outcome {
    if value.is_function() { Ok(value) } else { Err(vm.type_error("Func", value)) }
}

fn new_partial(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let function = expect_func(vm, arguments[1])?;
    let first = vm.expect_list(arguments[2])?.to_vec(vm);
    Ok(vm.new_partial(function, &first))
}

fn get_field(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, name) = (vm.expect_class(arguments[0])?, expect_name(vm, arguments[1])?);
    if vm.find_field(class, name).is_some_and(|field| field.is_private) {
        let message =
            format!("No such field '{name}' in class '{}'.", vm.path_of(class.into(), Value::NULL));
        return Err(vm.error(Builtin::FieldException, message));
    }
    vm.get_field(class, name).map(|field| vm.reveal(field))
}

fn set_field(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, name) = (vm.expect_class(arguments[0])?, expect_name(vm, arguments[1])?);
    vm.set_field(class, name, arguments[2]);
    Ok(Value::NULL)
}

fn instantiated(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let class = vm.expect_class(arguments[0])?;
    succeed_if(vm.is_instance(arguments[1], class))
}

/// The class's own fields that reflection shows.
fn public_fields(class: Class) -> Vec<Field> {
    let mut fields = class.fields();
    fields.retain(|field| field.kind != FieldKind::Fallback && !field.is_private);
    fields
}

fn conformed_by(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let class = vm.expect_class(arguments[0])?;
    for &ancestor in vm.lookup_order(class) {
        for field in public_fields(ancestor) {
            succeed_if(!matches!(vm.find_slot(arguments[1], field.name)?, Read::Missing))?;
        }
    }
    Ok(Value::NULL)
}

fn iter_defns(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let class = vm.expect_class(arguments[0])?;
    let pairs = public_fields(class).into_iter().map(|field| {
        let value = vm.reveal(field.variable.value());
        new_list(vm, &[field.name.value(), value])
    });
    let pairs: Vec<_> = pairs.collect();
    generate(vm, &pairs)
}

fn get_supers(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let supers: Vec<_> =
        vm.expect_class(arguments[0])?.supers().into_iter().map(Value::from).collect();
    Ok(new_list(vm, &supers))
}

fn to_str(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_class(arguments[0])?;
    let text = format!("<Class {}>", vm.name_text(arguments[0]));
    Ok(vm.new_string(text))
}
