//! `Sort`. Rust sorts plain lists of numbers or of strings into their usual order, and a script
//! does the rest.

use std::cmp::Ordering;

use cvjit_vm::object::ListKind;
use cvjit_vm::{Builtin, Native, Outcome, Signal, Value, Vm, number};

use crate::support::uses_builtin;

pub static FUNCTIONS: &[Native] = &[sorter("sort"), sorter("heapsort")];

const fn sorter(name: &'static str) -> Native {
    Native::function(name, 1, sort).optional(1).script("_Sorting::sort")
}

fn sort(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let list = arguments[0].as_list().filter(|_| arguments.len() == 1).ok_or(Signal::Defer)?;
    let methods = [vm.intern("len"), vm.known.get, vm.known.set];
    if !methods.into_iter().all(|name| uses_builtin(vm, list.into(), name, Builtin::List)) {
        return Err(Signal::Defer);
    }
    let mut values = list.to_vec(vm);
    match list.kind() {
        ListKind::Ints => values.sort_unstable_by_key(|value| value.bits() as i64),
        ListKind::Floats => values.sort_unstable_by(|a, b| {
            a.as_float().unwrap_or(0.0).total_cmp(&b.as_float().unwrap_or(0.0))
        }),
        ListKind::Values if values.iter().all(|value| value.as_str().is_some()) => {
            sort_strings(&mut values)
        }
        // A NaN has no place in the order.
        ListKind::Values if values.iter().all(|&value| compare_numbers(value, value).is_some()) => {
            values.sort_unstable_by(|&a, &b| compare_numbers(a, b).unwrap_or(Ordering::Equal))
        }
        ListKind::Values => return Err(Signal::Defer),
    }
    values.into_iter().enumerate().for_each(|(index, value)| list.set(vm, index, value));
    Ok(Value::NULL)
}

fn compare_numbers(lhs: Value, rhs: Value) -> Option<Ordering> {
    number::compare(lhs, rhs).flatten()
}

/// Each string's first bytes are kept beside it, so that most comparisons follow no pointer.
fn sort_strings(strings: &mut [Value]) {
    let bytes = |string: Value| string.as_str().map_or(&[][..], |string| string.bytes());
    let head = |string| {
        let mut head = [0; 8];
        head.iter_mut().zip(bytes(string)).for_each(|(place, &byte)| *place = byte);
        u64::from_be_bytes(head)
    };
    let mut keyed: Vec<_> = strings.iter().map(|&string| (head(string), string)).collect();
    keyed.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| bytes(a.1).cmp(bytes(b.1))));
    strings.iter_mut().zip(keyed).for_each(|(place, (_, string))| *place = string);
}
