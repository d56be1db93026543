//! `VM` and `Thread`: the modules that are loaded, and the calls in progress.

use cvjit_vm::{Builtin, Native, Outcome, Signal, State, Value, Vm};

use crate::backtrace::{is_visible, src_infos_of};
use crate::builtins::exception::key_error;
use crate::catalogue::is_hidden;
use crate::support::{generate, next_element};

pub static VM: &[Native] = &[
    Native::function("find_module", 1, find_module),
    Native::generator("iter_mods", 0, iter_mods, next_element),
    Native::function("import_module", 1, import_module).reentrant(),
    Native::elsewhere("add_modules", 1).script("_Calls::add_modules"),
    Native::function("del_mod", 1, del_mod),
];

pub static THREAD: &[Native] =
    &[Native::function("get_continuation_src_infos", 1, call_site).reentrant()];

pub static PRIMITIVES: &[Native] = &[Native::function("register_module", 1, |vm, arguments| {
    let module = vm.expect_module(arguments[0])?;
    vm.register_module(module);
    Ok(Value::NULL)
})];

fn find_module(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let id = vm.expect_string(arguments[0])?.to_text();
    vm.registered_module(&id).filter(|_| !is_hidden(&id)).map(Value::from).ok_or(Signal::Fail)
}

fn iter_mods(vm: &mut Vm, _: &[Value]) -> Result<State, Signal> {
    let visible = vm.registered_modules().filter(|module| !is_hidden(&module.id()));
    let modules: Vec<_> = visible.map(Value::from).collect();
    generate(vm, &modules)
}

fn import_module(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let module = match arguments[0].as_str().map(|id| id.to_text()) {
        Some(id) if is_hidden(&id) => {
            return Err(vm.error(Builtin::ImportException, format!("Unable to import '{id}'.")));
        }
        Some(id) => vm.find_module(&id)?,
        None => vm.expect_module(arguments[0])?,
    };
    // A module never moves, so it needs no root.
    vm.initialise(module).map(|()| module.into())
}

fn del_mod(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let id = vm.expect_string(arguments[0])?.to_text();
    let removed = if is_hidden(&id) { None } else { vm.unregister_module(&id) };
    removed.map(|_| Value::NULL).ok_or_else(|| key_error(vm, arguments[0]))
}

fn call_site(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let calls: Vec<_> = vm.active_calls().collect();
    // Level 0 comes before these, and the implementation's call of the outermost comes after.
    let levels = if vm.expect_int(arguments[0])? < 0 { 0 } else { calls.len() + 2 };
    let level = vm.expect_index(arguments[0], levels)?;
    let call =
        level.checked_sub(1).and_then(|index| calls.get(index)).filter(|call| is_visible(call));
    call.map_or(Ok(Value::NULL), |call| src_infos_of(vm, call))
}
