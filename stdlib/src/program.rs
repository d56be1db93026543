//! Running a program's main module, and what the end of it means.

use cvjit_vm::object::Module;
use cvjit_vm::{Builtin, Outcome, Signal, Value, Vm};
use dashu_int::IBig;

use crate::io;

/// What it means that something thrown was not caught.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// `Sys::exit`, with this status. Nothing is to be printed.
    Exit(u8),
    /// Whatever read the program's output has gone. Nothing is to be printed.
    ClosedPipe,
    /// Ctrl-C.
    Interrupted,
    Uncaught,
}

/// Runs the module's top level, its `main`, and the `when` blocks that are left. An error is always
/// a [`Signal::Raise`].
pub fn run_main(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    call_definition(vm, module, "main")?;
    match vm.registered_module("Promises") {
        Some(promises) => call_definition(vm, promises, "_finish").map(drop),
        None => Ok(()),
    }
}

fn call_definition(vm: &mut Vm, module: Module, name: &str) -> Outcome {
    vm.initialise(module)?;
    let (get_defn, name) = (vm.builtin("Module_get_defn")?, vm.intern(name));
    let outcome = vm.call(get_defn, &[module.into(), name.value()]);
    let outcome = outcome.and_then(|function| vm.call(function, &[]));
    forbid_failure(vm, outcome)
}

fn forbid_failure(vm: &mut Vm, outcome: Outcome) -> Outcome {
    outcome.map_err(|signal| match signal {
        Signal::Raise(_) => signal,
        Signal::Fail | Signal::Defer => vm.failure_error(),
    })
}

/// Says how a program ends that has thrown this.
pub fn classify(vm: &mut Vm, thrown: Value) -> Ending {
    if vm.is_instance(thrown, vm.class(Builtin::Interrupt)) {
        return if io::is_pipe_closed(vm) { Ending::ClosedPipe } else { Ending::Interrupted };
    }
    if !vm.is_instance(thrown, vm.class(Builtin::SystemExitException)) {
        return Ending::Uncaught;
    }
    let name = vm.intern("code");
    let code = vm.own_slot(thrown, name).and_then(Value::to_big);
    Ending::Exit(code.and_then(|code| u8::try_from(code & IBig::from(u8::MAX)).ok()).unwrap_or(1))
}

/// `value.to_str()`. It calls Converge code, so the collector may run.
pub fn to_text(vm: &mut Vm, value: Value) -> Result<Vec<u8>, Signal> {
    let outcome = vm.call_method(value, "to_str", &[]);
    let text = forbid_failure(vm, outcome)?;
    Ok(vm.expect_string(text)?.bytes().to_vec())
}
