//! `Module`.

use std::rc::Rc;

use cvjit_vm::bytecode::Unit;
use cvjit_vm::object::{Module, Name};
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, State, Value, Vm, succeed_if};
use hashbrown::HashMap;

use super::class::{path, path_method};
use crate::support::{expect_name, generate, new_list, next_element};

pub static METHODS: &[Native] = &[
    Native::function("get_defn", 2, get_defn).script("_Calls::lazy_definition").read_only(),
    Native::function("set_defn", 3, set_defn).intrinsic(Intrinsic::SetDefinition),
    Native::function("has_defn", 2, has_defn).read_only(),
    Native::elsewhere("iter_defns", 1).script("_Calls::iter_defns"),
    Native::generator("defn_names", 1, defn_names, next_element).read_only(),
    path_method(|vm, arguments| vm.expect_module(arguments[0]).and_then(|_| path(vm, arguments))),
    Native::generator("iter_newlines", 1, iter_newlines, next_element).read_only(),
    Native::function("src_offset_to_line_column", 2, line_and_column).read_only(),
];

pub static PRIMITIVES: &[Native] =
    &[Native::function("definition_reader", 2, definition_reader).read_only()];

pub fn module_and_name(vm: &mut Vm, arguments: &[Value]) -> Result<(Module, Name), Signal> {
    Ok((vm.expect_module(arguments[0])?, expect_name(vm, arguments[1])?))
}

fn get_defn(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (module, name) = module_and_name(vm, arguments)?;
    vm.get_definition(module, name)
}

/// What to call for the value of a lazy definition.
fn definition_reader(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (module, name) = module_and_name(vm, arguments)?;
    vm.lazy_definition(module, name)?.ok_or(Signal::Fail)
}

fn set_defn(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (module, name) = module_and_name(vm, arguments)?;
    vm.set_definition(module, name, arguments[2]).map(|()| Value::NULL)
}

fn has_defn(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (module, name) = module_and_name(vm, arguments)?;
    succeed_if(module.variable(name).is_some())
}

fn defn_names(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let names = vm.expect_module(arguments[0])?.definition_names().into_iter();
    // The compiler's own variables have names that no program can write.
    let written = names.filter(|name| !name.string().bytes().starts_with(b"$"));
    generate(vm, &written.map(Name::value).collect::<Vec<_>>())
}

/// The line starts of each module that has been asked, and the unit that they are of.
#[derive(Default)]
struct Lines(HashMap<Module, (Rc<Unit>, Rc<[usize]>)>);

/// Where each line of the module's source starts, and then an offset past its end.
fn line_starts(vm: &mut Vm, module: Value) -> Result<Rc<[usize]>, Signal> {
    let module = vm.expect_module(module)?;
    let unit = vm.unit(&module.id()).unwrap_or_default();
    let Lines(known) = vm.state();
    if let Some((_, starts)) = known.get(&module).filter(|(of, _)| Rc::ptr_eq(of, &unit)) {
        return Ok(starts.clone());
    }
    let later = memchr::memchr_iter(b'\n', &unit.source).map(|end| end + 1);
    let starts: Rc<[usize]> = [0].into_iter().chain(later).chain([unit.source.len() + 1]).collect();
    known.insert(module, (unit, starts.clone()));
    Ok(starts)
}

fn iter_newlines(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let starts: Vec<_> = line_starts(vm, arguments[0])?.iter().copied().map(Value::count).collect();
    generate(vm, &starts)
}

fn line_and_column(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let starts = line_starts(vm, arguments[0])?;
    // An offset does not count from the end: with a length of 0, a negative one is out of bounds.
    let length = if vm.expect_int(arguments[1])? < 0 { 0 } else { starts[starts.len() - 1] - 1 };
    let offset = vm.expect_position(arguments[1], length)?;
    let line = starts.partition_point(|&start| start <= offset);
    Ok(new_list(vm, &[line, offset - starts[line - 1]].map(Value::count)))
}
