//! What `Dict` and `Set` share, and the primitives with which scripts handle keys that have a
//! `hash` and `==` of their own.
//!
//! Those two may change the table. So a script never holds a position: it finds the stored key that
//! matches, and then names the entry by that key's identity.

use cvjit_vm::object::{Table, UserKey};
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, State, Value, Vm, succeed_if};

use super::exception::key_error;
use super::{dict, set};
use crate::support::new_list;

pub static PRIMITIVES: &[Native] = &[
    Native::function("new_dict", 0, dict::from_pairs)
        .variadic()
        .script("_Tables::new_dict")
        .intrinsic(Intrinsic::NewDict)
        .read_only(),
    Native::function("new_set", 0, set::from_members)
        .variadic()
        .script("_Tables::new_set")
        .intrinsic(Intrinsic::NewSet)
        .read_only(),
    Native::function("new_dict_from", 1, |vm, arguments| {
        spread(vm, arguments[0], dict::from_pairs)
    })
    .script("_Tables::new_dict_from")
    .read_only(),
    Native::function("new_set_from", 1, |vm, arguments| {
        spread(vm, arguments[0], set::from_members)
    })
    .script("_Tables::new_set_from")
    .read_only(),
    Native::function("first_key_with_hash", 2, first_key_with_hash).read_only(),
    Native::function("keys_with_hash", 2, keys_with_hash).read_only(),
    Native::function("value_under", 3, value_under).read_only(),
    Native::function("store_under", 4, store_under),
    Native::function("delete_under", 3, delete_under),
];

/// Has a script do the call, if Rust cannot compare the key.
#[inline(always)]
pub fn or_defer<T>(result: Result<T, UserKey>) -> Result<T, Signal> {
    result.map_err(|UserKey| Signal::Defer)
}

pub fn delete(vm: &mut Vm, table: Table, key: Value) -> Outcome {
    if or_defer(table.remove(vm, key))? { Ok(Value::NULL) } else { Err(key_error(vm, key)) }
}

/// Fills an empty table with the entries of another.
pub fn copy_into(vm: &mut Vm, empty: Table, source: Table) -> Table {
    empty.rebuild(vm, source);
    empty
}

pub fn next_key(vm: &mut Vm, state: &mut State) -> Outcome {
    Table::next_entry(vm, state).map(|(key, _)| key).ok_or(Signal::Fail)
}

fn spread(vm: &mut Vm, list: Value, make: cvjit_vm::Primitive) -> Outcome {
    let items = vm.expect_list(list)?.to_vec(vm);
    make(vm, &items)
}

/// The table, and the result of a key's `hash()` in the form that is stored.
#[inline(always)]
fn table_and_hash(vm: &mut Vm, arguments: &[Value]) -> Result<(Table, Value), Signal> {
    let table = arguments[0].as_set().map_or_else(|| vm.expect_dict(arguments[0]), Ok)?;
    vm.expect_int(arguments[1])?;
    Ok((table, vm.primitive_hash(arguments[1]).ok_or(Signal::Fail)?))
}

fn first_key_with_hash(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (table, hash) = table_and_hash(vm, arguments)?;
    let mut first = Err(Signal::Fail);
    table.position(vm, hash, |key| {
        first = Ok(key);
        true
    });
    first
}

/// A list of them, in the order in which `first_key_with_hash` would find them.
fn keys_with_hash(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (table, hash) = table_and_hash(vm, arguments)?;
    let mut keys = Vec::new();
    table.position(vm, hash, |key| {
        keys.push(key);
        false
    });
    Ok(new_list(vm, &keys))
}

/// From `(table, hash, key, ...)`: the table, the hash, and the position of that very key.
#[inline(always)]
fn locate(vm: &mut Vm, arguments: &[Value]) -> Result<(Table, Value, Option<usize>), Signal> {
    let (table, hash) = table_and_hash(vm, arguments)?;
    Ok((table, hash, table.position(vm, hash, |stored| stored.is(arguments[2]))))
}

fn value_under(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (table, _, position) = locate(vm, arguments)?;
    position.map(|position| table.value_at(position)).ok_or(Signal::Fail)
}

fn store_under(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    match locate(vm, arguments)? {
        (table, _, Some(position)) => table.set_value_at(vm, position, arguments[3]),
        (table, hash, None) => table.add(vm, hash, arguments[2], arguments[3]),
    }
    Ok(Value::NULL)
}

fn delete_under(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (table, _, position) = locate(vm, arguments)?;
    succeed_if(position.map(|position| table.remove_at(vm, position)).is_some())
}
