//! `Object`, and so the slot protocol.

use cvjit_vm::object::Name;
use cvjit_vm::object::lookup::Access;
use cvjit_vm::object::slots::Read;
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, State, Value, Vm, succeed_if};

use crate::support::{expect_name, generate, new_list, next_element};
use crate::text;

pub static METHODS: &[Native] = &[
    Native::function("init", 1, |_, _| Ok(Value::NULL))
        .variadic()
        .intrinsic(Intrinsic::DoNothing)
        .read_only(),
    Native::function("find_slot", 2, find_slot)
        .script("_Calls::computed_slot")
        .intrinsic(Intrinsic::FindSlot)
        .read_only(),
    Native::function("get_slot", 2, get_slot).script("_Calls::get_slot").read_only(),
    Native::function("set_slot", 3, set_slot),
    Native::generator("iter_slots", 1, iter_slots, next_element).read_only(),
    Native::function("is", 2, |_, arguments| succeed_if(arguments[0].is(arguments[1]))).read_only(),
    Native::function("to_str", 1, to_str).read_only(),
];

pub static PRIMITIVES: &[Native] = &[
    Native::function("bind", 2, |vm, arguments| Ok(vm.bind(arguments[0], arguments[1])))
        .intrinsic(Intrinsic::Bind)
        .read_only(),
    Native::elsewhere("call_result_of", 1).variadic().script("_Calls::call_result_of"),
    Native::function("slot_reader", 2, slot_reader).read_only(),
    Native::function("slot_finder", 1, slot_finder).read_only(),
    Native::function("fallback_slot", 2, fallback_slot).read_only(),
    Native::function("store_slot", 3, store_slot),
];

fn read(vm: &mut Vm, object: Value, name: Name, access: Access) -> Outcome {
    match vm.read_slot(object, name, access)? {
        Read::Stored(value) => Ok(vm.bind_if_bound(value, object)),
        Read::Computed(_) => Err(Signal::Defer),
        Read::Missing if access == Access::Find => Err(Signal::Fail),
        Read::Missing => Err(vm.slot_error(object, name)),
    }
}

fn find_slot(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let name = expect_name(vm, arguments[1])?;
    read(vm, arguments[0], name, Access::Find)
}

fn get_slot(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let name = expect_name(vm, arguments[1])?;
    if vm.overrides(vm.class_of(arguments[0]), vm.known.find_slot) {
        return Err(Signal::Defer);
    }
    read(vm, arguments[0], name, Access::Get)
}

/// What to call for the value of a lazy slot.
fn slot_reader(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let name = expect_name(vm, arguments[1])?;
    match vm.find_slot(arguments[0], name)? {
        Read::Computed(reader) => Ok(reader),
        _ => Err(Signal::Fail),
    }
}

/// The class's override of `find_slot`, tied to the object. Fails if there is none.
fn slot_finder(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, name) = (vm.class_of(arguments[0]), vm.known.find_slot);
    let field = vm.find_field(class, name).filter(|_| vm.overrides(class, name));
    Ok(vm.bind_if_bound(field.ok_or(Signal::Fail)?.variable.value(), arguments[0]))
}

/// What is left to try when an override of `find_slot` has failed.
fn fallback_slot(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (object, name) = (arguments[0], expect_name(vm, arguments[1])?);
    match vm.find_slot(object, name)? {
        Read::Missing => read(vm, object, name, Access::Get),
        _ => Err(vm.slot_error(object, name)),
    }
}

fn is_private(vm: &Vm, object: Value, name: Name) -> bool {
    vm.find_field(vm.class_of(object), name).is_some_and(|field| field.is_private)
}

fn set_slot(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (object, name) = (arguments[0], expect_name(vm, arguments[1])?);
    if is_private(vm, object, name) {
        return Err(vm.slot_error(object, name));
    }
    vm.set_own_slot(object, name, arguments[2]).map(|()| Value::NULL)
}

/// Sets a slot even if it is private, and gives what reading it would.
fn store_slot(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let name = expect_name(vm, arguments[1])?;
    vm.set_own_slot(arguments[0], name, arguments[2])?;
    Ok(vm.bind_if_bound(arguments[2], arguments[0]))
}

fn iter_slots(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let mut pairs = Vec::new();
    for (name, value) in vm.own_slots(arguments[0]) {
        let slot = expect_name(vm, name)?;
        if !is_private(vm, arguments[0], slot) {
            pairs.push(new_list(vm, &[name, value]));
        }
    }
    generate(vm, &pairs)
}

fn to_str(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let text = text::object_text(vm, arguments[0]);
    Ok(vm.new_string(text))
}
