//! `String`.

use std::ops::Range;

use cvjit_vm::bytecode::Comparison;
use cvjit_vm::interpreter::compare_primitives;
use cvjit_vm::object::List;
use cvjit_vm::{Builtin, Intrinsic, Native, Outcome, Signal, State, Value, Vm, succeed_if};
use memchr::memmem;
use smallvec::SmallVec;

use super::number::with_comparisons;
use crate::support::{
    bounds, checked_string, expect_bytes, expect_count, index_in, optional, reserve_elements,
    take_index,
};
use crate::text;

/// In less text than this, a vectorised search would still be setting itself up.
const SHORT_TEXT: usize = 64;

pub static METHODS: &[Native] = with_comparisons!(
    compare,
    Native::function("+", 2, concatenate).read_only(),
    Native::function("*", 2, repeat).read_only(),
    Native::function("len", 1, len).intrinsic(Intrinsic::StringLength).read_only(),
    Native::function("get", 2, get).intrinsic(Intrinsic::StringGet).read_only(),
    Native::function("get_slice", 1, get_slice)
        .optional(2)
        .intrinsic(Intrinsic::StringSlice)
        .read_only(),
    Native::function("int_val", 1, int_val)
        .optional(1)
        .intrinsic(Intrinsic::StringByte)
        .read_only(),
    Native::generator("iter", 1, iter, next_byte)
        .optional(2)
        .intrinsic(Intrinsic::StringIter)
        .read_only(),
    Native::generator("iter_chars", 1, iter, next_character).read_only(),
    Native::generator("find", 2, start_search, |vm, state| next_match(vm, state).map(|_| state[1]))
        .read_only(),
    Native::generator("find_index", 2, start_search, next_match).read_only(),
    Native::generator("rfind_index", 2, start_search, previous_match).read_only(),
    Native::function("prefixed_by", 2, prefixed_by).optional(1).read_only(),
    Native::function("suffixed_by", 2, suffixed_by).optional(1).read_only(),
    Native::function("replaced", 3, replaced).read_only(),
    Native::function("split", 2, |vm, arguments| split(vm, arguments).map(Value::from)).read_only(),
    Native::function("stripped", 1, |vm, arguments| strip(vm, arguments[0], true)).read_only(),
    Native::function("lstripped", 1, |vm, arguments| strip(vm, arguments[0], false)).read_only(),
    Native::function("lower_cased", 1, |vm, arguments| recase(
        vm,
        arguments[0],
        <[u8]>::make_ascii_lowercase
    ))
    .read_only(),
    Native::function("upper_cased", 1, |vm, arguments| recase(
        vm,
        arguments[0],
        <[u8]>::make_ascii_uppercase
    ))
    .read_only(),
    Native::function("hash", 1, hash).read_only(),
    Native::function("to_str", 1, to_str).read_only(),
);

fn compare(vm: &mut Vm, test: Comparison, lhs: Value, rhs: Value) -> Outcome {
    vm.expect_string(lhs)?;
    succeed_if(compare_primitives(test, lhs, rhs).ok_or_else(|| vm.type_error("String", rhs))?)
}

fn concatenate(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (lhs, rhs) = (vm.expect_string(arguments[0])?, vm.expect_string(arguments[1])?);
    vm.concatenate(lhs, rhs)
}

fn repeat(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (bytes, times) = (expect_bytes(vm, arguments[0])?, expect_count(vm, arguments[1])?);
    let length = bytes.len().saturating_mul(times);
    if length <= SHORT_TEXT {
        return vm
            .build_string(length, |text| (0..times.min(length)).for_each(|_| text.push(bytes)));
    }
    vm.reserve_string(length)?;
    Ok(vm.new_string(bytes.repeat(times)))
}

fn len(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    Ok(Value::count(vm.expect_string(arguments[0])?.len()))
}

#[inline(always)]
fn byte_at(vm: &mut Vm, string: Value, index: Value) -> Result<u8, Signal> {
    let bytes = expect_bytes(vm, string)?;
    Ok(bytes[vm.expect_index(index, bytes.len())?])
}

fn get(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    byte_at(vm, arguments[0], arguments[1]).map(|byte| vm.byte_string(byte))
}

fn int_val(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let index = arguments.get(1).copied().unwrap_or(Value::ZERO);
    byte_at(vm, arguments[0], index).map(|byte| Value::small(byte.into()))
}

/// Part of a string, which is the string itself if it is all of it.
#[inline]
fn part(vm: &mut Vm, string: Value, range: Range<usize>) -> Outcome {
    vm.expect_string(string).map(|string| vm.substring(string, range))
}

fn get_slice(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let length = vm.expect_string(arguments[0])?.len();
    let range = bounds(vm, arguments, length)?;
    part(vm, arguments[0], range)
}

fn iter(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let length = vm.expect_string(arguments[0])?.len();
    let range = bounds(vm, arguments, length)?;
    Ok([arguments[0], Value::count(range.start), Value::count(range.end)])
}

fn next_byte(vm: &mut Vm, [string, next, end]: &mut State) -> Outcome {
    let byte = expect_bytes(vm, *string)?[take_index(next, *end)?];
    Ok(vm.byte_string(byte))
}

fn next_character(vm: &mut Vm, [string, next, end]: &mut State) -> Outcome {
    let start = take_index(next, *end)?;
    let rest = &expect_bytes(vm, *string)?[start..];
    let valid = rest[..rest.len().min(4)].utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let length = valid.chars().next().map_or(1, char::len_utf8);
    *next = Value::count(start + length);
    Ok(vm.new_string(&rest[..length]))
}

/// The state is the string, what is sought, and how many starting places have been ruled out.
fn start_search(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    Ok([
        vm.expect_string(arguments[0])?.into(),
        vm.expect_string(arguments[1])?.into(),
        Value::ZERO,
    ])
}

#[inline(always)]
fn search(haystack: &[u8], needle: &[u8]) -> Option<usize> {
    let is_short = haystack.len() < SHORT_TEXT;
    match needle {
        [byte] if haystack.len() < SHORT_TEXT / 4 => {
            haystack.iter().position(|other| other == byte)
        }
        [byte] => memchr::memchr(*byte, haystack),
        [first, .., last] if is_short => haystack.windows(needle.len()).position(|window| {
            window[0] == *first && window[needle.len() - 1] == *last && window == needle
        }),
        _ => memmem::find(haystack, needle),
    }
}

fn next_match(vm: &mut Vm, [string, sought, done]: &mut State) -> Outcome {
    let (haystack, needle, start) =
        (expect_bytes(vm, *string)?, expect_bytes(vm, *sought)?, index_in(*done));
    let found =
        start + haystack.get(start..).and_then(|rest| search(rest, needle)).ok_or(Signal::Fail)?;
    *done = Value::count(found + 1);
    Ok(Value::count(found))
}

fn previous_match(vm: &mut Vm, [string, sought, done]: &mut State) -> Outcome {
    let (haystack, needle) = (expect_bytes(vm, *string)?, expect_bytes(vm, *sought)?);
    let end = haystack.len().checked_sub(index_in(*done)).ok_or(Signal::Fail)?;
    let found = memmem::rfind(&haystack[..end], needle).ok_or(Signal::Fail)?;
    *done = Value::count(haystack.len() - (found + needle.len()) + 1);
    Ok(Value::count(found))
}

fn prefixed_by(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (bytes, prefix) = (expect_bytes(vm, arguments[0])?, expect_bytes(vm, arguments[1])?);
    succeed_if(
        bytes[vm.expect_bounds(optional(arguments, 2), Value::NULL, bytes.len())?]
            .starts_with(prefix),
    )
}

fn suffixed_by(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (bytes, suffix) = (expect_bytes(vm, arguments[0])?, expect_bytes(vm, arguments[1])?);
    succeed_if(
        bytes[vm.expect_bounds(Value::NULL, optional(arguments, 2), bytes.len())?]
            .ends_with(suffix),
    )
}

/// Shows `visit` each piece of `bytes` between the matches of a separator, which is not empty.
#[inline(always)]
fn for_each_piece<'a>(
    mut bytes: &'a [u8],
    separator: &[u8],
    mut visit: impl FnMut(&'a [u8]) -> Result<(), Signal>,
) -> Result<(), Signal> {
    let is_worth_a_finder = separator.len() > 1 && bytes.len() >= SHORT_TEXT;
    let finder = is_worth_a_finder.then(|| memmem::Finder::new(separator));
    loop {
        let end =
            finder.as_ref().map_or_else(|| search(bytes, separator), |finder| finder.find(bytes));
        visit(&bytes[..end.unwrap_or(bytes.len())])?;
        let Some(end) = end else { return Ok(()) };
        bytes = &bytes[end + separator.len()..];
    }
}

fn expect_separator<'a>(vm: &mut Vm, separator: Value) -> Result<&'a [u8], Signal> {
    match expect_bytes(vm, separator)? {
        [] => Err(vm.error(Builtin::ParametersException, "The string to look for is empty.")),
        separator => Ok(separator),
    }
}

fn replaced(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (bytes, old) = (expect_bytes(vm, arguments[0])?, expect_separator(vm, arguments[1])?);
    let new = expect_bytes(vm, arguments[2])?;
    let mut pieces = SmallVec::<[&[u8]; 16]>::new();
    for_each_piece(bytes, old, |piece| {
        pieces.push(piece);
        vm.reserve(size_of_val(&pieces[..]))
    })?;
    let (first, later) = (pieces[0], &pieces[1..]);
    if later.is_empty() {
        return Ok(arguments[0]);
    }
    vm.build_string(bytes.len() - later.len() * old.len() + later.len() * new.len(), |text| {
        text.push(first);
        for piece in later {
            text.push(new);
            text.push(piece);
        }
    })
}

pub fn split(vm: &mut Vm, arguments: &[Value]) -> Result<List, Signal> {
    let (bytes, separator) = (expect_bytes(vm, arguments[0])?, expect_separator(vm, arguments[1])?);
    let mut pieces = SmallVec::<[Value; 32]>::new();
    for_each_piece(bytes, separator, |piece| {
        pieces.push(vm.new_string(piece));
        reserve_elements(vm, pieces.len())
    })?;
    Ok(vm.new_list(&pieces))
}

fn strip(vm: &mut Vm, string: Value, at_both_ends: bool) -> Outcome {
    let bytes = expect_bytes(vm, string)?;
    let is_space = |byte: &&u8| matches!(byte, b' ' | b'\t' | b'\n' | b'\r');
    let start = bytes.iter().take_while(is_space).count();
    let trailing =
        if at_both_ends { bytes[start..].iter().rev().take_while(is_space).count() } else { 0 };
    part(vm, string, start..bytes.len() - trailing)
}

fn recase(vm: &mut Vm, string: Value, change: fn(&mut [u8])) -> Outcome {
    let mut bytes = SmallVec::<[u8; 256]>::from_slice(expect_bytes(vm, string)?);
    change(&mut bytes);
    Ok(vm.new_string(bytes))
}

fn hash(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_string(arguments[0])?;
    vm.primitive_hash(arguments[0]).ok_or(Signal::Fail)
}

fn to_str(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut quoted = Vec::new();
    text::write_quoted(expect_bytes(vm, arguments[0])?, &mut quoted);
    checked_string(vm, &quoted)
}
