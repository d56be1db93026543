//! A VM with its library and JIT, and what happens when a program in it ends.

use std::cell::RefCell;
use std::io::{self, Cursor, Write};
use std::rc::Rc;

use cvjit_stdlib::{self as library, Ending};
use cvjit_vm::bytecode::Unit;
use cvjit_vm::object::Module;
use cvjit_vm::{Builtin, Signal, Value, Vm};

use crate::settings::{Jit, Settings};
use crate::{hints, memory, terminal};

/// The exit status for an uncaught exception, a compile error or lost output.
pub const FAILURE: u8 = 1;
/// What shells give a process that Ctrl-C has killed.
pub const INTERRUPTED: u8 = 130;

pub struct Session {
    vm: Box<Vm>,
    is_coloured: bool,
    pub dumps_bytecode: bool,
}

/// What a program has written on a standard stream.
#[derive(Clone, Default)]
pub struct Capture(Rc<RefCell<Vec<u8>>>);

impl Session {
    /// A session on the process's own standard streams.
    pub fn new(settings: &Settings) -> Session {
        let mut vm = library::new_vm(cvjit_vm::Options {
            max_heap: settings.max_heap.unwrap_or_else(memory::default_max_heap),
            gc_stress: settings.gc_stress,
            ..Default::default()
        });
        if settings.jit != Jit::Off {
            let eager = settings.jit == Jit::Eager;
            cvjit_jit::install(&mut vm, cvjit_jit::Options { eager, ..settings.jit_options });
        }
        library::set_arguments(&mut vm, &settings.program_path, &settings.arguments);
        Session { vm, is_coloured: terminal::wants_colour(), dumps_bytecode: false }
    }

    /// Replaces the standard streams.
    pub fn capture(&mut self, input: Vec<u8>, [output, error]: &[Capture; 2]) {
        library::redirect_input(&mut self.vm, Box::new(Cursor::new(input)));
        library::redirect_output(&mut self.vm, Box::new(output.clone()));
        library::redirect_error(&mut self.vm, Box::new(error.clone()));
        self.is_coloured = false;
    }

    pub fn vm(&mut self) -> &mut Vm {
        &mut self.vm
    }

    /// Runs the program whose main unit is the first, and gives its exit status.
    pub fn run_program(&mut self, units: Vec<Unit>) -> u8 {
        let main = self.link(units);
        // Linking the bytecode, like compiling it, comes before the run.
        self.vm.profile.reset_clocks();
        let outcome = main.and_then(|main| library::run_main(&mut self.vm, main));
        self.finish(outcome)
    }

    /// Gives the module of the first unit. A module that the VM has already stays as it is.
    pub fn link(&mut self, units: Vec<Unit>) -> Result<Module, Signal> {
        let main = units[0].id.clone();
        for unit in units {
            if self.vm.registered_module(&unit.id).is_none() {
                if self.dumps_bytecode {
                    terminal::tell(unit.to_string());
                }
                self.vm.add_unit(Rc::new(unit))?;
            }
        }
        self.vm.find_module(&main)
    }

    /// Reports anything uncaught, writes out all buffered output, and gives the exit status.
    pub fn finish(&mut self, outcome: Result<(), Signal>) -> u8 {
        let status = match outcome.err().map(|signal| self.report(signal)) {
            None | Some(Ending::ClosedPipe) => 0,
            Some(Ending::Exit(status)) => status,
            Some(Ending::Interrupted) => INTERRUPTED,
            Some(Ending::Uncaught) => FAILURE,
        };
        let is_all_written = self.flush();
        if status == 0 && !is_all_written { FAILURE } else { status }
    }

    /// What `Sys::exit(status)` throws.
    pub fn exit(&mut self, status: u8) -> Signal {
        let signal = self.vm.error(Builtin::SystemExitException, "");
        let (Signal::Raise(thrown), code) = (signal, self.vm.intern("code")) else { return signal };
        self.vm.set_own_slot(thrown, code, Value::small(status.into())).err().unwrap_or(signal)
    }

    /// Whether what was thrown asks for the process to end.
    pub fn is_exit(&mut self, signal: Signal) -> bool {
        let Signal::Raise(thrown) = signal else { return false };
        matches!(library::classify(&mut self.vm, thrown), Ending::Exit(_) | Ending::ClosedPipe)
    }

    /// Prints a backtrace, unless what was thrown asks for a quiet end.
    pub fn report(&mut self, signal: Signal) -> Ending {
        let Signal::Raise(thrown) = signal else {
            let error = self.vm.failure_error();
            return self.report(error);
        };
        let ending = library::classify(&mut self.vm, thrown);
        if matches!(ending, Ending::Interrupted | Ending::Uncaught) {
            let backtrace = self.backtrace(thrown);
            library::end_lines(&mut self.vm);
            library::write_error(&mut self.vm, &backtrace);
        }
        ending
    }

    /// Any hint goes above the exception, which is always the last thing that is said.
    fn backtrace(&mut self, thrown: Value) -> Vec<u8> {
        let hint = hints::for_exception(&mut self.vm, thrown);
        let mut text = library::format_backtrace(&mut self.vm, thrown, self.is_coloured);
        if let Some(hint) = hint {
            let last_line = text.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
            text.splice(last_line..last_line, format!("  help: {hint}\n").into_bytes());
        }
        text.push(b'\n');
        text
    }

    /// Writes out buffered output. If any is lost, it reports that and gives false.
    pub fn flush(&mut self) -> bool {
        let losses = library::flush_files(&mut self.vm);
        for loss in &losses {
            library::write_error(&mut self.vm, format!("error: {loss}\n").as_bytes());
        }
        losses.is_empty()
    }
}

impl Capture {
    pub fn into_bytes(self) -> Vec<u8> {
        self.0.take()
    }
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut captured = self.0.borrow_mut();
        captured.try_reserve(bytes.len())?;
        captured.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
