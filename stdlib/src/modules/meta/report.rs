//! Errors and warnings, whose fate depends on what the VM is doing.

use cvjit_frontend::syntax::Name;
use cvjit_frontend::{Diagnostic, Diagnostics};
use cvjit_vm::{Builtin, Signal, Vm};

use crate::backtrace::short_path;
use crate::io::write_error;

#[derive(Default)]
pub struct Activity {
    /// The innermost splice that is running.
    pub splice: Option<RunningSplice>,
    pub is_in_eval: bool,
}

pub struct RunningSplice {
    /// The modules that are being compiled, outermost first.
    pub compiling: Vec<Name>,
    pub warnings: Vec<Diagnostic>,
    pub error: Option<Diagnostic>,
}

/// Ends the compilation in progress. In `eval` or at run time it raises an ordinary exception.
pub fn error(vm: &mut Vm, error: Diagnostic) -> Signal {
    match vm.state::<Activity>() {
        Activity { splice: Some(splice), is_in_eval: false } => {
            splice.error.get_or_insert(error);
            // No `catch` sees this class.
            vm.error(Builtin::Interrupt, "")
        }
        _ => exception(vm, &error.message),
    }
}

pub fn exception(vm: &mut Vm, message: &str) -> Signal {
    vm.error(Builtin::Exception, format!("Error: {message}"))
}

pub fn warning(vm: &mut Vm, warning: Diagnostic) {
    if let Some(splice) = &mut vm.state::<Activity>().splice {
        return splice.warnings.push(warning);
    }
    let units: Vec<_> = warning.src_infos.iter().filter_map(|it| vm.unit(&it.module)).collect();
    let mut diagnostics = Diagnostics::from(warning);
    for unit in units {
        diagnostics.add_source(&unit.id, &short_path(&unit.src_path), &unit.source);
    }
    write_error(vm, diagnostics.render(false).as_bytes());
}
