//! `Curses`. Every type of terminal but `dumb` is taken to be ANSI.

use cvjit_vm::object::Module;
use cvjit_vm::{Native, Outcome, Signal, Value, Vm};

use super::platform::variable;
use crate::support::{LibraryException, expect_bytes, optional};

const EXCEPTION: LibraryException = LibraryException { module: "Curses", name: "Curses_Exception" };

const CAPABILITIES: &[(&str, &str)] = &[
    ("bold", "\x1b[1m"),
    ("smul", "\x1b[4m"),
    ("rmul", "\x1b[24m"),
    ("rev", "\x1b[7m"),
    ("sgr0", "\x1b[m"),
    ("el", "\x1b[K"),
    ("clear", "\x1b[H\x1b[2J"),
];

pub static FUNCTIONS: &[Native] = &[
    Native::function("setupterm", 0, setupterm).optional(2),
    Native::function("tigetstr", 1, tigetstr),
];

#[derive(Default)]
struct Terminal {
    is_ansi: bool,
}

pub fn define_exception(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    EXCEPTION.define(vm, module)
}

fn setupterm(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let name = match optional(arguments, 0) {
        Value::NULL => variable(vm, b"TERM").unwrap_or_default(),
        name => expect_bytes(vm, name)?.to_vec(),
    };
    if name.is_empty() {
        return Err(
            EXCEPTION.error(vm, "Terminal not found or not enough information known about it.")
        );
    }
    vm.state::<Terminal>().is_ansi = name != b"dumb";
    Ok(Value::NULL)
}

fn tigetstr(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (name, is_ansi) = (expect_bytes(vm, arguments[0])?, vm.state::<Terminal>().is_ansi);
    match CAPABILITIES.iter().find(|(known, _)| is_ansi && known.as_bytes() == name) {
        Some((_, sequence)) => Ok(vm.new_string(sequence)),
        None => Err(EXCEPTION.error(vm, [b"'", name, b"' not found or absent."].concat())),
    }
}
