//! `Strings`.

use cvjit_vm::{Builtin, Native, Outcome, Signal, Value, Vm};

use crate::builtins::string;
use crate::support::{expect_bytes, uses_builtin};

pub static FUNCTIONS: &[Native] = &[
    Native::function("format", 1, super::format::format).variadic().read_only(),
    Native::function("join", 2, join).script("_Text::join").read_only(),
    Native::function("split", 2, split).read_only(),
    Native::function("lcp", 1, longest_common_prefix).read_only(),
];

pub static PRIMITIVES: &[Native] = &[Native::function("join", 2, join_list).read_only()];

fn join(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_string(arguments[1])?;
    let is_plain = arguments[0].as_list().is_some()
        && uses_builtin(vm, arguments[0], vm.known.iter, Builtin::List);
    if is_plain { join_list(vm, arguments) } else { Err(Signal::Defer) }
}

fn join_list(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (list, separator) = (vm.expect_list(arguments[0])?, expect_bytes(vm, arguments[1])?);
    // A list of floats has no values, and the first of them is what raises.
    let first = (!list.is_empty()).then(|| list.get(vm, 0));
    let Some(first) = first.map(|first| expect_bytes(vm, first)).transpose()? else {
        return Ok(vm.new_string(""));
    };
    let later = &list.values().unwrap_or_default()[1..];
    let mut length = first.len();
    for &piece in later {
        length += separator.len() + vm.expect_string(piece)?.len();
    }
    vm.build_string(length, |text| {
        text.push(first);
        for piece in later.iter().filter_map(|piece| piece.as_str()) {
            text.push(separator);
            text.push(piece.bytes());
        }
    })
}

pub fn split(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let pieces = string::split(vm, arguments)?;
    if pieces.get(vm, pieces.len() - 1).as_str().is_some_and(|last| last.is_empty()) {
        pieces.pop(vm);
    }
    Ok(pieces.into())
}

fn longest_common_prefix(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut prefix: Option<&[u8]> = None;
    for string in vm.expect_list(arguments[0])?.to_vec(vm) {
        let bytes = expect_bytes(vm, string)?;
        let shared = prefix.unwrap_or(bytes).iter().zip(bytes).take_while(|(a, b)| a == b).count();
        prefix = Some(&bytes[..shared]);
    }
    Ok(vm.new_string(prefix.unwrap_or_default()))
}
