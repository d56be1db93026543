//! `List`, but for the methods that compare elements.

use cvjit_vm::object::List;
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, State, Value, Vm};

use crate::support::{
    bounds, expect_count, index_in, is_cycling, new_list, next_element, poll, reserve_elements,
};
use crate::text;

pub static METHODS: &[Native] = &[
    Native::function("init", 1, init).optional(1).script("_Lists::extend"),
    Native::function("len", 1, len).intrinsic(Intrinsic::ListLength).read_only(),
    Native::function("get", 2, get).intrinsic(Intrinsic::ListGet).read_only(),
    Native::function("set", 3, set).intrinsic(Intrinsic::ListSet),
    Native::function("get_slice", 1, get_slice).optional(2).read_only(),
    Native::function("set_slice", 4, set_slice),
    Native::function("del", 2, del),
    Native::function("del_slice", 1, del_slice).optional(2),
    Native::function("append", 2, append).intrinsic(Intrinsic::ListAppend),
    Native::function("insert", 3, insert),
    Native::function("extend", 2, extend).script("_Lists::extend"),
    Native::function("pop", 1, pop).intrinsic(Intrinsic::ListPop),
    Native::function("+", 2, concatenate).script("_Lists::concatenate").read_only(),
    Native::function("*", 2, repeat).read_only(),
    Native::function("flattened", 1, flattened).read_only(),
    Native::generator("iter", 1, iter, next_element)
        .optional(2)
        .intrinsic(Intrinsic::ListIter)
        .read_only(),
    Native::generator("riter", 1, iter, previous_element).optional(2).read_only(),
    text::container_method(|vm, arguments| {
        vm.expect_list(arguments[0]).and_then(|list| text::container_to_str(vm, list.into()))
    }),
];

pub static PRIMITIVES: &[Native] = &[
    Native::function("stored_elements", 1, stored_elements).read_only(),
    Native::function("has_list_equality", 1, super::equality::has_list_equality).read_only(),
];

/// What a built-in container or a string holds, whatever `iter` its class has. For a list it is the
/// list itself. Any other iterable defers.
pub fn elements_of(vm: &mut Vm, iterable: Value) -> Result<List, Signal> {
    let elements: Vec<_> = if let Some(list) = iterable.as_list() {
        return Ok(list);
    } else if let Some(set) = iterable.as_set() {
        set.iter().map(|(member, _)| member).collect()
    } else if let Some(dict) = iterable.as_dict() {
        dict.iter().map(|(key, value)| new_list(vm, &[key, value])).collect()
    } else {
        let string = iterable.as_str().ok_or(Signal::Defer)?;
        reserve_elements(vm, string.len())?;
        string.bytes().iter().map(|&byte| vm.byte_string(byte)).collect()
    };
    Ok(vm.new_list(&elements))
}

/// The same as a new plain list, for scripts. It fails where that defers.
fn stored_elements(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    match elements_of(vm, arguments[0]) {
        Err(Signal::Defer) => Err(Signal::Fail),
        elements => elements.map(|list| list.copy(vm, 0..list.len(), 1).into()),
    }
}

fn init(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    if arguments.len() == 1 { Ok(Value::NULL) } else { extend(vm, arguments) }
}

fn len(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    Ok(Value::count(vm.expect_list(arguments[0])?.len()))
}

#[inline(always)]
fn list_and_index(vm: &mut Vm, arguments: &[Value]) -> Result<(List, usize), Signal> {
    let list = vm.expect_list(arguments[0])?;
    Ok((list, vm.expect_index(arguments[1], list.len())?))
}

#[inline(always)]
fn list_and_range(
    vm: &mut Vm,
    arguments: &[Value],
) -> Result<(List, std::ops::Range<usize>), Signal> {
    let list = vm.expect_list(arguments[0])?;
    Ok((list, bounds(vm, arguments, list.len())?))
}

fn get(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    list_and_index(vm, arguments).map(|(list, index)| list.get(vm, index))
}

fn set(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, index) = list_and_index(vm, arguments)?;
    list.set(vm, index, arguments[2]);
    Ok(Value::NULL)
}

fn get_slice(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    list_and_range(vm, arguments).map(|(list, range)| list.copy(vm, range, 1).into())
}

fn set_slice(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, range) = list_and_range(vm, arguments)?;
    let values = vm.expect_list(arguments[3])?.to_vec(vm);
    // Overwrite in place, so that only the difference in length moves the other elements.
    let (overwriting, extra) = values.split_at(values.len().min(range.len()));
    reserve_elements(vm, extra.len())?;
    range.clone().zip(overwriting).for_each(|(index, &value)| list.set(vm, index, value));
    if !extra.is_empty() {
        list.insert(vm, range.end, extra);
    } else if overwriting.len() < range.len() {
        list.remove(vm, range.start + overwriting.len()..range.end);
    }
    Ok(Value::NULL)
}

fn del(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, index) = list_and_index(vm, arguments)?;
    list.remove(vm, index..index + 1);
    Ok(Value::NULL)
}

fn del_slice(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, range) = list_and_range(vm, arguments)?;
    list.remove(vm, range);
    Ok(Value::NULL)
}

fn append(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_list(arguments[0])?.push(vm, arguments[1]);
    Ok(Value::NULL)
}

fn insert(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let list = vm.expect_list(arguments[0])?;
    let position = vm.expect_position(arguments[1], list.len())?;
    list.insert(vm, position, &arguments[2..]);
    Ok(Value::NULL)
}

fn extend(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, more) = (vm.expect_list(arguments[0])?, elements_of(vm, arguments[1])?);
    if list.len() + more.len() > list.capacity() {
        reserve_elements(vm, list.len() + more.len())?;
    }
    list.extend(vm, more);
    Ok(Value::NULL)
}

fn pop(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let last = vm.expect_list(arguments[0])?.pop(vm);
    last.map_or_else(|| get(vm, &[arguments[0], Value::small(-1)]), Ok)
}

fn concatenate(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, more) = (vm.expect_list(arguments[0])?, elements_of(vm, arguments[1])?);
    reserve_elements(vm, list.len() + more.len())?;
    Ok(list.concatenate(vm, more).into())
}

fn repeat(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, times) = (vm.expect_list(arguments[0])?, expect_count(vm, arguments[1])?);
    reserve_elements(vm, list.len().saturating_mul(times))?;
    Ok(list.copy(vm, 0..list.len(), times).into())
}

fn flattened(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut path = vec![(vm.expect_list(arguments[0])?, 0)];
    let mut leaves = Vec::new();
    while let Some((list, next)) = path.last_mut() {
        if *next == list.len() {
            path.pop();
            continue;
        }
        let element = list.get(vm, *next);
        *next += 1;
        match element.as_list() {
            None => leaves.push(element),
            Some(inner) if is_cycling(&path, |&(outer, _)| outer == inner) => {
                return Err(vm.stack_overflow());
            }
            Some(inner) => {
                reserve_elements(vm, leaves.len() + inner.len())?;
                poll(vm)?;
                path.push((inner, 0));
            }
        }
    }
    Ok(new_list(vm, &leaves))
}

fn iter(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let (list, range) = list_and_range(vm, arguments)?;
    Ok([list.into(), Value::count(range.start), Value::count(range.end)])
}

fn previous_element(vm: &mut Vm, [list, start, end]: &mut State) -> Outcome {
    let (list, after) = (vm.expect_list(*list)?, index_in(*end));
    if after <= index_in(*start) || after > list.len() {
        return Err(Signal::Fail);
    }
    *end = Value::count(after - 1);
    Ok(list.get(vm, after - 1))
}
