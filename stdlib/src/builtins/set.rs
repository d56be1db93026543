//! `Set`.

use cvjit_vm::object::Table;
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, Value, Vm};

use super::keys::{copy_into, delete, next_key, or_defer};
use super::list::elements_of;
use crate::text;

pub static METHODS: &[Native] = &[
    Native::function("init", 1, init).optional(1).script("_Tables::extend_set"),
    Native::function("len", 1, |vm, arguments| {
        Ok(Value::count(vm.expect_set(arguments[0])?.len()))
    })
    .intrinsic(Intrinsic::TableLength)
    .read_only(),
    Native::function("add", 2, add).script("_Tables::add").intrinsic(Intrinsic::SetAdd),
    Native::function("del", 2, |vm, arguments| {
        vm.expect_set(arguments[0]).and_then(|set| delete(vm, set, arguments[1]))
    })
    .script("_Tables::delete"),
    Native::function("find", 2, find)
        .optional(1)
        .script("_Tables::find_member")
        .intrinsic(Intrinsic::SetFind)
        .read_only(),
    Native::function("extend", 2, extend).script("_Tables::extend_set"),
    Native::function("+", 2, union).script("_Tables::union").read_only(),
    Native::function("complement", 2, complement).script("_Tables::complement").read_only(),
    Native::generator(
        "iter",
        1,
        |vm, arguments| Ok(vm.expect_set(arguments[0])?.snapshot(vm)),
        next_key,
    )
    .intrinsic(Intrinsic::TableKeys)
    .read_only(),
    Native::function("scopy", 1, |vm, arguments| copy_of(vm, arguments[0]).map(Value::from))
        .read_only(),
    text::container_method(|vm, arguments| {
        vm.expect_set(arguments[0]).and_then(|set| text::container_to_str(vm, set.into()))
    }),
];

pub fn from_members(vm: &mut Vm, members: &[Value]) -> Outcome {
    let set = vm.new_set();
    add_all(vm, set, members).map(Value::from)
}

/// Adds the members, or else defers and adds none.
fn add_all(vm: &mut Vm, set: Table, members: &[Value]) -> Result<Table, Signal> {
    if !members.iter().all(|member| member.as_str().is_some() || member.is_number()) {
        return Err(Signal::Defer);
    }
    members.iter().try_for_each(|&member| or_defer(set.set(vm, member, Value::NULL)))?;
    Ok(set)
}

fn add_iterable(vm: &mut Vm, set: Table, iterable: Value) -> Result<Table, Signal> {
    let members = elements_of(vm, iterable)?.to_vec(vm);
    add_all(vm, set, &members)
}

fn copy_of(vm: &mut Vm, set: Value) -> Result<Table, Signal> {
    let (set, copy) = (vm.expect_set(set)?, vm.new_set());
    Ok(copy_into(vm, copy, set))
}

fn init(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    arguments.get(1).map_or(Ok(Value::NULL), |_| extend(vm, arguments))
}

fn add(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    or_defer(vm.expect_set(arguments[0])?.set(vm, arguments[1], Value::NULL)).map(|()| Value::NULL)
}

fn find(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let is_member = or_defer(vm.expect_set(arguments[0])?.get(vm, arguments[1]))?.is_some();
    arguments.get(if is_member { 1 } else { 2 }).copied().ok_or(Signal::Fail)
}

fn extend(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let set = vm.expect_set(arguments[0])?;
    add_iterable(vm, set, arguments[1]).map(|_| Value::NULL)
}

fn union(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let copy = copy_of(vm, arguments[0])?;
    add_iterable(vm, copy, arguments[1]).map(Value::from)
}

fn complement(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (set, rest) = (vm.expect_set(arguments[0])?, vm.new_set());
    let other = match arguments[1].as_set() {
        Some(other) => other,
        None => {
            let empty = vm.new_set();
            add_iterable(vm, empty, arguments[1])?
        }
    };
    for (member, _) in set.iter() {
        if or_defer(other.get(vm, member))?.is_none() {
            or_defer(rest.set(vm, member, Value::NULL))?;
        }
    }
    Ok(rest.into())
}
