//! `CEI::eval` and `CEI::eval_itree`. Each call compiles a module, and runs its top level.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use cvjit_frontend::builtins::BUILD_QUOTE;
use cvjit_frontend::meta::itree::{Group, class_of};
use cvjit_frontend::syntax::Name;
use cvjit_frontend::{Compiler, Diagnostic, Diagnostics, ENTRY_RESULT, Evaluated, Program};
use cvjit_vm::bytecode::{Constant, Unit};
use cvjit_vm::object::Module;
use cvjit_vm::{Outcome, Signal, Value, Vm};

use super::call_site;
use super::read::Reader;
use super::report::{self, Activity};
use super::stage::{VmStage, add_units};
use crate::catalogue::module_ids;
use crate::support::{expect_bytes, optional};

#[derive(Default)]
pub struct Evaluations {
    count: usize,
    /// Where the program's own imports were looked for.
    include: Vec<PathBuf>,
    /// The program's modules that they have compiled.
    pub imported: Vec<Name>,
}

/// Lets the code that `CEI::eval` compiles import from these directories too.
pub fn set_import_path(vm: &mut Vm, include: &[PathBuf]) {
    vm.state::<Evaluations>().include = include.to_vec();
}

pub fn eval(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let text = expect_bytes(vm, arguments[0])?.to_vec();
    let mut include = Vec::new();
    if let Some(&directories) = arguments.get(2) {
        for directory in vm.expect_list(directories)?.to_vec(vm) {
            include.push(PathBuf::from(vm.expect_string(directory)?.to_text()));
        }
    }
    evaluate(vm, Evaluated::Text(&text), optional(arguments, 1), include)
}

pub fn eval_itree(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let tree = Reader::new(vm).node(arguments[0])?;
    let class = class_of(&tree);
    if !Group::Line.has(class) {
        let message = format!("`eval_itree` needs an expression node, not an {}", class.name());
        return Err(report::error(vm, Diagnostic::error(message, &tree.src_infos)));
    }
    evaluate(vm, Evaluated::Tree(tree), Value::NULL, Vec::new())
}

/// `variables` is a `Dict` or `null`.
fn evaluate(vm: &mut Vm, code: Evaluated, variables: Value, include: Vec<PathBuf>) -> Outcome {
    let mut names: Vec<Name> = Vec::new();
    if !variables.is_null() {
        for (name, _) in vm.expect_dict(variables)?.iter() {
            names.push(vm.expect_string(name)?.to_text().into());
        }
    }
    let root = vm.roots.len();
    vm.roots.push(variables);
    let was_in_eval = std::mem::replace(&mut vm.state::<Activity>().is_in_eval, true);
    let outcome = match compile(vm, code, &names, include) {
        Ok(program) => run(vm, program, root),
        Err(_) if vm.roots.len() > root + 1 => Err(Signal::Raise(vm.roots[root + 1])),
        Err(errors) => {
            let first = errors.messages.iter().find(|message| message.is_error());
            Err(report::exception(vm, first.map_or("", |error| &error.message)))
        }
    };
    vm.state::<Activity>().is_in_eval = was_in_eval;
    vm.roots.truncate(root);
    outcome
}

fn compile(
    vm: &mut Vm,
    code: Evaluated,
    variables: &[Name],
    mut include: Vec<PathBuf>,
) -> Result<Program, Diagnostics> {
    let splice = vm.state::<Activity>().splice.as_ref();
    let compiling = splice.map(|splice| splice.compiling.clone()).unwrap_or_default();
    let caller = call_site(vm);
    let beside_caller = caller.iter().map(|place| Path::new(&*place.module));
    include.extend(
        beside_caller.filter(|it| it.is_absolute()).filter_map(Path::parent).map(Path::to_owned),
    );
    include.extend_from_slice(&vm.state::<Evaluations>().include);

    let loaded = vm.registered_modules().map(Module::id).filter(|id| !id.starts_with('<'));
    let (mut own, embedded): (Vec<_>, Vec<_>) =
        loaded.partition(|id| Path::new(&**id).is_absolute());
    // A package is made anew, for the members that this code names.
    own.retain(|id| !Path::new(&**id).is_dir());
    let mut library = module_ids();
    library.extend(embedded.iter().map(|id| &**id).filter(|id| !id.is_empty()));

    let count = &mut vm.state::<Evaluations>().count;
    *count += 1;
    let id = format!("<eval {count}>");
    let mut stage = VmStage(vm);
    let compiler = Compiler::new(&include, &library).with_stage(&mut stage);
    compiler.within(compiling, own).evaluation(&id, code, variables)
}

/// The variables are at `root` in the VM's roots.
fn run(vm: &mut Vm, Program { mut units, warnings }: Program, root: usize) -> Outcome {
    warnings.messages.into_iter().for_each(|warning| report::warning(vm, warning));
    let main = Rc::new(units.remove(0));
    add_units(vm, &units)?;
    vm.state::<Evaluations>().imported.extend(units.iter().map(|unit| unit.id.clone()));
    let module = vm.new_module(&main.id, &main.name, &main.src_path);
    vm.link_into(module, main.clone())?;
    if has_quotes(&main) {
        vm.register_module(module);
    }
    for (name, value) in vm.roots[root].as_dict().into_iter().flat_map(|dict| dict.iter()) {
        let name = vm.expect_string(name)?.to_text();
        vm.define(module, &name, value);
    }
    let outcome = vm.initialise(module);
    if let Some(variables) = vm.roots[root].as_dict() {
        // The first two are `null` and `self_module`.
        for name in main.globals.iter().skip(2).filter(|name| !name.starts_with('$')) {
            let key = vm.new_string(name);
            assigned(vm, module, name).map(|value| variables.set(vm, key, value));
        }
    }
    outcome?;
    assigned(vm, module, ENTRY_RESULT).ok_or(Signal::Fail)
}

/// Only the module references that a quote makes can ask for the module by its id.
fn has_quotes(unit: &Unit) -> bool {
    let mut constants = unit.functions.iter().flat_map(|function| &function.constants);
    constants.any(|constant| matches!(constant, Constant::Builtin(name) if name == BUILD_QUOTE))
}

fn assigned(vm: &mut Vm, module: Module, name: &str) -> Option<Value> {
    let value = module.variable(vm.intern(name))?.value();
    (value != Value::UNASSIGNED).then_some(value)
}
