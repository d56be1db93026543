//! Meta-programming, as far as it needs a VM: `CEI`, `Compiler::ITree`, quotes and splices.
//!
//! Trees are ordinary objects. To do anything with a whole one, a native reads it into the front
//! end's syntax tree, lets the front end do the work, and writes the result back as new objects.

pub mod cei;
mod check;
mod eval;
pub mod itree;
mod read;
mod report;
mod stage;
mod write;

use cvjit_frontend::meta::{self, FreshNames};
use cvjit_frontend::syntax::SrcInfos;
use cvjit_vm::{Native, Outcome, Value, Vm};

use crate::backtrace::is_visible;
pub use eval::set_import_path;
pub use stage::{VmStage, run_splice};

pub static PRIMITIVES: &[Native] = &[Native::function("build_quote", 2, build_quote).variadic()];

fn build_quote(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let template = vm.expect_string(arguments[0])?.bytes();
    let mut reader = read::Reader::new(vm);
    let extra_src_infos = reader.given_src_infos(arguments[1])?;
    let values =
        arguments[2..].iter().map(|&value| reader.datum(value)).collect::<Result<_, _>>()?;
    match meta::build_quote(template, &extra_src_infos, values, fresh_names(vm)) {
        Ok(tree) => write::write(vm, tree),
        Err(error) => Err(report::error(vm, error)),
    }
}

/// The VM's one source of fresh names.
fn fresh_names(vm: &mut Vm) -> &mut FreshNames {
    if vm.state::<Option<FreshNames>>().is_none() {
        let mut names = FreshNames::default();
        let units = vm.registered_modules().filter_map(|module| vm.unit(&module.id()));
        units.for_each(|unit| names.avoid(&unit));
        *vm.state() = Some(names);
    }
    vm.state::<Option<FreshNames>>().get_or_insert_default()
}

/// The span of the call that a reentrant native is answering.
fn call_site(vm: &Vm) -> SrcInfos {
    let call = vm.active_calls().find(is_visible);
    call.iter().filter_map(|call| call.anchor.src_infos().first()).cloned().collect()
}
