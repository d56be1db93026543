//! Running a splice on a VM.

use std::rc::Rc;

use cvjit_frontend::Diagnostic;
use cvjit_frontend::meta::itree::Datum;
use cvjit_frontend::meta::{self, Report, SPLICE_FUNCTION, Splice, Stage, Stop};
use cvjit_vm::bytecode::Unit;
use cvjit_vm::{Signal, Value, Vm};

use super::eval::Evaluations;
use super::fresh_names;
use super::read::Reader;
use super::report::{Activity, RunningSplice};
use crate::io::{end_lines, flush_files};
use crate::{Ending, classify, format_backtrace};

/// What shells give a process that Ctrl-C has killed.
const INTERRUPTED: u8 = 130;

/// Runs splices on a VM that exists anyway.
pub struct VmStage<'a>(pub &'a mut Vm);

impl Stage for VmStage<'_> {
    fn run(&mut self, splice: Splice) -> Report {
        run_splice(self.0, splice)
    }
}

/// Does what [`Stage::run`] asks for. It calls Converge code, so the collector may run.
pub fn run_splice(vm: &mut Vm, splice: Splice) -> Report {
    let Splice { temporary, imports, is_hygienic, compiling } = splice;
    let id = temporary.id.clone();
    let running = RunningSplice { compiling, warnings: Vec::new(), error: None };
    let outer = vm.state::<Activity>().splice.replace(running);
    let result = add_units(vm, imports).and_then(|()| evaluate(vm, temporary));
    let finished = std::mem::replace(&mut vm.state::<Activity>().splice, outer);
    let (warnings, error) = finished.map(|it| (it.warnings, it.error)).unwrap_or_default();
    let outcome = match (error, result) {
        (Some(error), Err(Signal::Raise(thrown))) => Err(Stop::Error(located(vm, error, thrown))),
        (Some(error), _) => Err(Stop::Error(error)),
        (None, Ok(mut value)) => {
            if is_hygienic {
                meta::freshen(value.trees(), &[], fresh_names(vm));
            }
            Ok(value)
        }
        (None, Err(Signal::Raise(thrown))) => Err(uncaught(vm, thrown)),
        (None, Err(_)) => {
            let error = Diagnostic::error("this splice failed, so it has no tree to give", &[]);
            Err(Stop::Error(error))
        }
    };
    vm.unregister_module(&id);
    let outcome = flushed(vm, outcome);
    Report { outcome, warnings, modules: vm.state::<Evaluations>().imported.clone() }
}

/// Registers the units that the VM lacks. A package may have come to import more of its members.
pub fn add_units<'a>(vm: &mut Vm, units: impl IntoIterator<Item = &'a Unit>) -> Result<(), Signal> {
    for unit in units {
        let has_grown = |old: Rc<Unit>| {
            unit.source.is_empty() && unit.imports.iter().any(|id| !old.imports.contains(id))
        };
        match vm.registered_module(&unit.id) {
            Some(package) if vm.unit(&unit.id).is_some_and(has_grown) => {
                vm.link_into(package, Rc::new(unit.clone()))?;
            }
            Some(_) => {}
            None => {
                fresh_names(vm).avoid(unit);
                vm.add_unit(Rc::new(unit.clone()))?;
            }
        }
    }
    Ok(())
}

fn evaluate(vm: &mut Vm, temporary: Unit) -> Result<Datum, Signal> {
    let module = vm.add_unit(Rc::new(temporary))?;
    vm.initialise(module)?;
    let name = vm.intern(SPLICE_FUNCTION);
    let function = vm.get_definition(module, name)?;
    let result = vm.call(function, &[])?;
    Reader::new(vm).datum(result)
}

/// An error that has no place of its own gets that of the call that reported it.
fn located(vm: &mut Vm, error: Diagnostic, thrown: Value) -> Diagnostic {
    match vm.backtrace(thrown).first() {
        Some(call) if error.src_infos.is_empty() => error.also_at(call.anchor.src_infos()),
        _ => error,
    }
}

fn uncaught(vm: &mut Vm, thrown: Value) -> Stop {
    if vm.state::<Activity>().is_in_eval {
        // The `eval` finds it there, and raises it again.
        vm.roots.push(thrown);
        return Stop::Exit(1);
    }
    match classify(vm, thrown) {
        Ending::Exit(status) => Stop::Exit(status),
        Ending::ClosedPipe => Stop::Exit(0),
        Ending::Interrupted => Stop::Exit(INTERRUPTED),
        Ending::Uncaught => {
            let class = vm.name_text(vm.class_of(thrown).into());
            let report = format_backtrace(vm, thrown, false);
            let backtrace = format!("{}\n", String::from_utf8_lossy(&report));
            let error = Diagnostic::error(format!("this splice raised {class}"), &[]);
            Stop::Error(Diagnostic { backtrace, ..error })
        }
    }
}

/// What a splice has written must be out before the next message, and before the program starts.
fn flushed(vm: &mut Vm, outcome: Result<Datum, Stop>) -> Result<Datum, Stop> {
    if matches!(outcome, Err(Stop::Error(_))) {
        end_lines(vm);
    }
    match flush_files(vm).into_iter().next() {
        Some(loss) => outcome.and(Err(Stop::Error(Diagnostic::error(loss, &[])))),
        None => outcome,
    }
}
