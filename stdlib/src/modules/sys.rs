//! `Sys`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use cvjit_vm::object::{Class, Module, Variable};
use cvjit_vm::{Builtin, Native, Outcome, Signal, Stable, Value, Vm};

use super::file::{self, Mode};
use crate::support::{builtin_owner, define_strings, new_list, set_slot};
use crate::{io, text};

const VERSION_DATE: &str = "2026-12-18";

pub static FUNCTIONS: &[Native] = &[
    Native::function("print", 0, |vm, objects| print(vm, objects, b""))
        .variadic()
        .script("_Text::print")
        .read_only(),
    Native::function("println", 0, |vm, objects| print(vm, objects, b"\n"))
        .variadic()
        .script("_Text::println")
        .read_only(),
    Native::function("exit", 0, exit).optional(1),
];

pub static PRIMITIVES: &[Native] =
    &[Native::function("current_output", 0, |vm, _| current_output(vm).map(|(output, _)| output))
        .read_only()];

#[derive(Default)]
struct System {
    program_path: OsString,
    arguments: Vec<OsString>,
    /// `Sys::stdout`, and the class whose `write` needs no call.
    output: Option<(Stable<Variable>, Class)>,
    /// Kept between calls of `print`, so that they do not allocate.
    line: Vec<u8>,
}

/// Sets `Sys::program_path` and `Sys::argv`.
pub fn set_arguments(vm: &mut Vm, program_path: &OsStr, arguments: &[OsString]) {
    let system = vm.state::<System>();
    (system.program_path, system.arguments) = (program_path.into(), arguments.into());
    if let Some(module) = vm.registered_module("Sys") {
        define_arguments(vm, module);
    }
}

fn define_arguments(vm: &mut Vm, module: Module) {
    let system = vm.state::<System>();
    let (path, arguments) = (system.program_path.clone(), system.arguments.clone());
    let arguments: Vec<_> =
        arguments.iter().map(|argument| vm.new_string(argument.as_bytes())).collect();
    let (path, arguments) = (vm.new_string(path.as_bytes()), new_list(vm, &arguments));
    vm.define(module, "program_path", path);
    vm.define(module, "argv", arguments);
}

pub fn define_variables(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    define_arguments(vm, module);
    let class = file::file_class(vm)?;
    for (name, descriptor, mode) in [
        ("stdin", io::INPUT, Mode::READ),
        ("stdout", io::OUTPUT, Mode::WRITE),
        ("stderr", io::ERROR, Mode::WRITE),
    ] {
        let stream = file::open_descriptor(vm, class, descriptor as i32, mode)?;
        vm.define(module, name, stream);
    }
    let executable = std::env::current_exe().unwrap_or_default();
    let facts = [
        ("vm_path", executable.as_os_str().as_bytes()),
        ("version", concat!("cvjit ", env!("CARGO_PKG_VERSION")).as_bytes()),
        ("version_date", VERSION_DATE.as_bytes()),
    ];
    define_strings(vm, module, facts);
    let stdout = module.variable(vm.intern("stdout"));
    vm.state::<System>().output = stdout.map(|variable| (variable, class));
    Ok(())
}

fn current_output(vm: &mut Vm) -> Result<(Value, Class), Signal> {
    vm.state::<System>()
        .output
        .map(|(variable, class)| (variable.value(), class))
        .ok_or(Signal::Fail)
}

fn print(vm: &mut Vm, objects: &[Value], ending: &[u8]) -> Outcome {
    let (output, file_class) = current_output(vm)?;
    if builtin_owner(vm, output, vm.known.write) != Some(file_class) {
        return Err(Signal::Defer);
    }
    if let [only] = objects
        && let Some(string) = only.as_str()
    {
        return file::write(vm, output, string.bytes(), ending);
    }
    let mut line = std::mem::take(&mut vm.state::<System>().line);
    let mut outcome = Ok(Value::NULL);
    for &object in objects {
        let length = line.len();
        if let Err(signal) = text::write_plain(vm, object, &mut line) {
            line.truncate(length);
            outcome = Err(signal);
            break;
        }
    }
    match outcome {
        Ok(_) => outcome = file::write(vm, output, &line, ending),
        // The objects before the one that raised are still printed.
        Err(Signal::Raise(_)) => outcome = file::write(vm, output, &line, b"").and(outcome),
        Err(_) => {}
    }
    line.clear();
    line.shrink_to(io::BUFFER_BYTES);
    vm.state::<System>().line = line;
    outcome
}

fn exit(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let code = arguments.first().copied().unwrap_or(Value::ZERO);
    vm.expect_int(code)?;
    let signal = vm.error(Builtin::SystemExitException, "");
    if let Signal::Raise(exception) = signal {
        set_slot(vm, exception, "code", code)?;
    }
    Err(signal)
}
