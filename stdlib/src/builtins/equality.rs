//! The methods of `List` that compare elements. Rust compares numbers, strings and lists of them.

use cvjit_vm::bytecode::Comparison;
use cvjit_vm::interpreter::compare_primitives;
use cvjit_vm::object::{List, ListKind};
use cvjit_vm::{Builtin, Native, Outcome, Signal, State, Value, Vm, succeed_if};
use smallvec::{SmallVec, smallvec};

use crate::support::{index_in, is_cycling, poll, uses_builtin};

/// Two cycles of different lengths come back into step only after the product of those.
const MAX_DEPTH: usize = 1 << 22;

pub static LIST_METHODS: &[Native] = &[
    Native::function("==", 2, |vm, arguments| succeed_if(are_equal(vm, arguments)?))
        .script("_Lists::equal")
        .read_only(),
    Native::function("!=", 2, |vm, arguments| succeed_if(!are_equal(vm, arguments)?))
        .script("_Lists::unequal")
        .read_only(),
    Native::generator("find", 2, seek_primitive, next_equal).script("_Lists::find").read_only(),
    Native::generator("find_index", 2, seek_index, next_index)
        .script("_Lists::find_index")
        .read_only(),
    Native::generator("remove", 2, seek_primitive, remove_next).script("_Lists::remove"),
];

/// Succeeds for a list whose `==` is the built-in one.
pub fn has_list_equality(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    succeed_if(plain_list(vm, arguments[0]).is_some())
}

fn plain_list(vm: &mut Vm, value: Value) -> Option<List> {
    value.as_list().filter(|_| uses_builtin(vm, value, vm.known.equals, Builtin::List))
}

fn are_equal(vm: &mut Vm, arguments: &[Value]) -> Result<bool, Signal> {
    let lhs = vm.expect_list(arguments[0])?;
    let Some(rhs) = arguments[1].as_list().filter(|rhs| rhs.len() == lhs.len()) else {
        return Ok(false);
    };
    if [lhs.kind(), rhs.kind()] == [ListKind::Ints; 2] {
        return Ok(lhs.values() == rhs.values());
    }
    let mut path: SmallVec<[(List, List, usize); 8]> = smallvec![(lhs, rhs, 0)];
    while let Some((lhs, rhs, next)) = path.last_mut() {
        if *next == lhs.len() {
            path.pop();
            continue;
        }
        let (left, right) = (lhs.get(vm, *next), rhs.get(vm, *next));
        *next += 1;
        match primitive_equals(left, right) {
            Some(true) => continue,
            Some(false) => return Ok(false),
            None => {}
        }
        let left = plain_list(vm, left).ok_or(Signal::Defer)?;
        let Some(right) = right.as_list().filter(|right| right.len() == left.len()) else {
            return Ok(false);
        };
        if path.len() == MAX_DEPTH
            || is_cycling(&path, |&(lhs, rhs, _)| (lhs, rhs) == (left, right))
        {
            return Err(vm.stack_overflow());
        }
        poll(vm)?;
        path.push((left, right, 0));
    }
    Ok(true)
}

/// Starts a search in which the sought value does the comparing. The state is the list, that value,
/// and the index to go on from.
fn seek_primitive(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let (list, sought) = (vm.expect_list(arguments[0])?, arguments[1]);
    let is_primitive = sought.is_number() || sought.as_str().is_some();
    if is_primitive { Ok([list.into(), sought, Value::ZERO]) } else { Err(Signal::Defer) }
}

/// Starts a search in which the elements do the comparing. Only its first step can defer, and the
/// list may hold anything by the second.
fn seek_index(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let list = vm.expect_list(arguments[0])?;
    if vm.is_call_resumable {
        Err(Signal::Defer)
    } else {
        Ok([list.into(), arguments[1], Value::ZERO])
    }
}

/// The next index at which `test(element, sought)` holds. It defers if the test has no answer.
#[inline(always)]
fn advance(
    vm: &mut Vm,
    [list, sought, next]: &mut State,
    test: impl Fn(Value, Value) -> Option<bool>,
) -> Result<(List, usize), Signal> {
    let (list, start) = (vm.expect_list(*list)?, index_in(*next));
    let found = match list.values() {
        Some(values) if list.kind() == ListKind::Ints && sought.is_small() => values
            .get(start..)
            .and_then(|rest| rest.iter().position(|value| value == sought))
            .map(|at| start + at),
        _ => (start..list.len()).find(|&index| test(list.get(vm, index), *sought) != Some(false)),
    };
    let index = found.ok_or(Signal::Fail)?;
    test(list.get(vm, index), *sought).ok_or(Signal::Defer)?;
    *next = Value::count(index + 1);
    Ok((list, index))
}

/// Whether `lhs == rhs`, if `lhs` is a number or a string.
#[inline(always)]
fn primitive_equals(lhs: Value, rhs: Value) -> Option<bool> {
    match lhs.as_str() {
        Some(string) => Some(rhs.as_str().is_some_and(|other| string.equals(other))),
        None if lhs.are_small(rhs) => Some(lhs == rhs),
        None => compare_primitives(Comparison::Equal, lhs, rhs),
    }
}

#[inline(always)]
fn sought_equals(element: Value, sought: Value) -> Option<bool> {
    primitive_equals(sought, element)
}

fn next_equal(vm: &mut Vm, state: &mut State) -> Outcome {
    advance(vm, state, sought_equals).map(|(list, index)| list.get(vm, index))
}

fn next_index(vm: &mut Vm, state: &mut State) -> Outcome {
    advance(vm, state, primitive_equals).map(|(_, index)| Value::count(index))
}

fn remove_next(vm: &mut Vm, state: &mut State) -> Outcome {
    let (list, index) = advance(vm, state, sought_equals)?;
    let element = list.get(vm, index);
    list.remove(vm, index..index + 1);
    state[2] = Value::count(index);
    Ok(element)
}
