//! `Dict`.

use cvjit_vm::object::Table;
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, State, Value, Vm};

use super::exception::key_error;
use super::keys::{copy_into, delete, next_key, or_defer};
use crate::support::new_list;
use crate::text;

pub static METHODS: &[Native] = &[
    Native::function("len", 1, len).intrinsic(Intrinsic::TableLength).read_only(),
    Native::function("get", 2, get)
        .optional(1)
        .script("_Tables::get")
        .intrinsic(Intrinsic::DictGet)
        .read_only(),
    Native::function("find", 2, find)
        .optional(1)
        .script("_Tables::find")
        .intrinsic(Intrinsic::DictFind)
        .read_only(),
    Native::function("set", 3, set).script("_Tables::set").intrinsic(Intrinsic::DictSet),
    Native::function("del", 2, del).script("_Tables::delete"),
    Native::function("extend", 2, extend).script("_Tables::extend_dict"),
    Native::generator("iter", 1, snapshot, next_pair)
        .intrinsic(Intrinsic::TableEntries)
        .read_only(),
    Native::generator("iter_keys", 1, snapshot, next_key)
        .intrinsic(Intrinsic::TableKeys)
        .read_only(),
    Native::generator("iter_vals", 1, snapshot, next_value)
        .intrinsic(Intrinsic::TableValues)
        .read_only(),
    Native::function("scopy", 1, scopy).read_only(),
    text::container_method(|vm, arguments| {
        vm.expect_dict(arguments[0]).and_then(|dict| text::container_to_str(vm, dict.into()))
    }),
];

/// A new dict, from keys and values in turn.
pub fn from_pairs(vm: &mut Vm, items: &[Value]) -> Outcome {
    let dict = vm.new_dict();
    items.chunks_exact(2).try_for_each(|pair| or_defer(dict.set(vm, pair[0], pair[1])))?;
    Ok(dict.into())
}

fn len(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    Ok(Value::count(vm.expect_dict(arguments[0])?.len()))
}

fn get(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    match find(vm, arguments) {
        Err(Signal::Fail) => Err(key_error(vm, arguments[1])),
        outcome => outcome,
    }
}

#[inline(always)]
fn find(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let found = or_defer(vm.expect_dict(arguments[0])?.get(vm, arguments[1]))?;
    found.or_else(|| arguments.get(2).copied()).ok_or(Signal::Fail)
}

fn set(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    or_defer(vm.expect_dict(arguments[0])?.set(vm, arguments[1], arguments[2]))
        .map(|()| Value::NULL)
}

fn del(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let dict = vm.expect_dict(arguments[0])?;
    delete(vm, dict, arguments[1])
}

fn extend(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (dict, other) = (vm.expect_dict(arguments[0])?, vm.expect_dict(arguments[1])?);
    if dict.has_user_keys() || other.has_user_keys() {
        return Err(Signal::Defer);
    }
    if dict != other {
        other.iter().try_for_each(|(key, value)| or_defer(dict.set(vm, key, value)))?;
    }
    Ok(Value::NULL)
}

fn snapshot(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    Ok(vm.expect_dict(arguments[0])?.snapshot(vm))
}

fn next_pair(vm: &mut Vm, state: &mut State) -> Outcome {
    Table::next_entry(vm, state).map(|(key, value)| new_list(vm, &[key, value])).ok_or(Signal::Fail)
}

fn next_value(vm: &mut Vm, state: &mut State) -> Outcome {
    Table::next_entry(vm, state).map(|(_, value)| value).ok_or(Signal::Fail)
}

fn scopy(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (dict, copy) = (vm.expect_dict(arguments[0])?, vm.new_dict());
    Ok(copy_into(vm, copy, dict).into())
}
