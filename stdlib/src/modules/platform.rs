//! The package `Platform`.

use hashbrown::HashMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use cvjit_vm::object::Module;
use cvjit_vm::{Builtin, Native, Outcome, Signal, Value, Vm};

use crate::builtins::exception::key_error;
use crate::io;
use crate::support::{define_strings, expect_bytes};

/// A shell reports a command that a signal ended as this plus the signal's number.
const SIGNALLED: i32 = 128;

pub static ENV: &[Native] = &[
    Native::function("find_var", 1, find_var),
    Native::function("get_var", 1, |vm, arguments| match find_var(vm, arguments) {
        Err(Signal::Fail) => Err(key_error(vm, arguments[0])),
        outcome => outcome,
    }),
    Native::function("set_var", 2, set_var),
];

pub static EXEC: &[Native] = &[Native::function("sh_cmd", 1, run_shell)];

pub static HOST: &[Native] = &[Native::function("get_hostname", 0, |vm, _| {
    Ok(vm.new_string(system_name(|names| &names.nodename)))
})];

/// The variables that the program has set. The process's own belong to all its VMs, and stay as
/// they are.
#[derive(Default)]
struct Environment(HashMap<OsString, OsString>);

pub fn variable(vm: &mut Vm, name: &[u8]) -> Option<Vec<u8>> {
    let name = OsStr::from_bytes(name);
    vm.state::<Environment>()
        .0
        .get(name)
        .cloned()
        .or_else(|| std::env::var_os(name))
        .map(OsString::into_vec)
}

fn find_var(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let name = expect_bytes(vm, arguments[0])?;
    variable(vm, name).map(|value| vm.new_string(value)).ok_or(Signal::Fail)
}

fn set_var(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (name, value) = (expect_bytes(vm, arguments[0])?, expect_bytes(vm, arguments[1])?);
    if name.is_empty() || name.contains(&b'=') || name.contains(&0) || value.contains(&0) {
        let message =
            "An environment variable needs a name with no '=', and can hold no zero byte.";
        return Err(vm.error(Builtin::ParametersException, message));
    }
    vm.state::<Environment>()
        .0
        .insert(OsStr::from_bytes(name).into(), OsStr::from_bytes(value).into());
    Ok(Value::NULL)
}

fn run_shell(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut command = Command::new("/bin/sh");
    command
        .arg("-c")
        .arg(OsStr::from_bytes(expect_bytes(vm, arguments[0])?))
        .envs(&vm.state::<Environment>().0);
    let [input, output, error] =
        [io::INPUT, io::OUTPUT, io::ERROR].map(|index| io::standard(vm, index));
    // What an embedder has redirected has no descriptor to share, and is passed on afterwards.
    let shared = |stream: &io::SharedStream| match stream.borrow().is_redirected() {
        true => Stdio::piped(),
        false => Stdio::inherit(),
    };
    command.stdin(shared(&input)).stdout(shared(&output)).stderr(shared(&error));
    io::flush_output(vm)?;
    let finished = command.output().and_then(|finished| {
        output.borrow_mut().write(&finished.stdout)?;
        io::write_error(vm, &finished.stderr);
        Ok(finished.status)
    });
    let status = finished.map_err(|error| {
        vm.error(
            Builtin::IoException,
            format!("Unable to run the command: {}.", io::reason(&error)),
        )
    })?;
    Ok(Value::small(status.code().unwrap_or(SIGNALLED + status.signal().unwrap_or(0)).into()))
}

pub fn define_properties(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    let orders = ["LITTLE_ENDIAN", "BIG_ENDIAN"];
    define_strings(vm, module, orders.map(|order| (order, order)));
    define_strings(vm, module, [("endianness", orders[usize::from(cfg!(target_endian = "big"))])]);
    define_strings(vm, module, [("osname", system_name(|names| &names.sysname))]);
    vm.define(module, "word_bits", Value::small(usize::BITS.into()));
    vm.define(
        module,
        "case_sensitive_filenames",
        Value::small((!cfg!(target_vendor = "apple")).into()),
    );
    Ok(())
}

/// One of the names that `uname` gives.
fn system_name(field: fn(&libc::utsname) -> &[libc::c_char]) -> Vec<u8> {
    // SAFETY: the structure is arrays of characters, for which zeros are valid.
    let mut names: libc::utsname = unsafe { std::mem::zeroed() };
    // SAFETY: the pointer is to such a structure. If the call fails, the names stay empty.
    unsafe { libc::uname(&mut names) };
    field(&names)
        .iter()
        .map(|character| character.to_ne_bytes()[0])
        .take_while(|&byte| byte != 0)
        .collect()
}
