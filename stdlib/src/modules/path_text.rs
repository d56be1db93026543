//! The functions of `File` that only look at the text of a path.

use cvjit_vm::{Native, Outcome, Signal, Value, Vm};

use crate::support::{checked_string, expect_bytes, new_list};

pub static FUNCTIONS: &[Native] = &[
    Native::function("split_leaf", 1, |vm, arguments| split(vm, arguments[0], split_leaf))
        .read_only(),
    Native::function("split_ext", 1, |vm, arguments| split(vm, arguments[0], split_extension))
        .read_only(),
    Native::function("split_names", 1, |vm, arguments| {
        super::strings::split(vm, &[arguments[0], vm.byte_string(b'/')])
    })
    .read_only(),
    Native::function("join_names", 0, join_names).variadic().read_only(),
    Native::function("join_ext", 2, join_extension).read_only(),
    Native::function("is_entry_in_dir", 2, is_entry_in_dir).read_only(),
];

fn split(vm: &mut Vm, path: Value, halves: fn(&[u8]) -> [&[u8]; 2]) -> Outcome {
    let halves = halves(expect_bytes(vm, path)?).map(|half| vm.new_string(half));
    Ok(new_list(vm, &halves))
}

fn split_leaf(path: &[u8]) -> [&[u8]; 2] {
    memchr::memrchr(b'/', path).map_or([b"", path], |at| [&path[..at], &path[at + 1..]])
}

fn split_extension(path: &[u8]) -> [&[u8]; 2] {
    let dot = memchr::memrchr2(b'.', b'/', path).filter(|&at| path[at] == b'.');
    dot.map_or([path, b""], |at| [&path[..at], &path[at + 1..]])
}

fn without_trailing_slashes(name: &[u8]) -> &[u8] {
    &name[..name.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1)]
}

fn join_names(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut path = Vec::new();
    for (index, &name) in arguments.iter().enumerate() {
        let name = without_trailing_slashes(expect_bytes(vm, name)?);
        vm.reserve_string(path.len() + name.len() + 1)?;
        if index == 0 {
            path.extend(name);
        } else {
            path.push(b'/');
            path.extend(name.iter().skip_while(|&&byte| byte == b'/'));
        }
    }
    Ok(vm.new_string(path))
}

fn join_extension(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    match (expect_bytes(vm, arguments[0])?, expect_bytes(vm, arguments[1])?) {
        (_, []) => Ok(arguments[0]),
        (path, extension) => checked_string(vm, &[path, b".", extension].concat()),
    }
}

fn is_entry_in_dir(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let directory = without_trailing_slashes(expect_bytes(vm, arguments[0])?);
    match without_trailing_slashes(expect_bytes(vm, arguments[1])?).strip_prefix(directory) {
        Some([]) => Ok(Value::small(1)),
        Some([b'/', name @ ..]) if !name.contains(&b'/') => Ok(Value::small(1)),
        _ => Err(Signal::Fail),
    }
}
