//! The functions of `File` that look at the file system.

use std::ffi::OsStr;
use std::fs;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use cvjit_vm::{Native, Outcome, Signal, State, Value, Vm, succeed_if};

use super::file::{self, Mode};
use crate::io::file_error;
use crate::support::{expect_bytes, generate, new_list, next_element};

pub static FUNCTIONS: &[Native] = &[
    Native::function("open", 2, |vm, arguments| {
        let class = file::file_class(vm)?;
        file::open_as(vm, class, arguments[0], arguments[1])
    }),
    Native::function("exists", 1, |vm, arguments| test(vm, arguments[0], Path::exists)),
    Native::function("is_dir", 1, |vm, arguments| test(vm, arguments[0], Path::is_dir)),
    Native::function("is_file", 1, |vm, arguments| test(vm, arguments[0], Path::is_file)),
    Native::generator("iter_dir_entries", 1, iter_dir_entries, next_element),
    Native::function("canon_path", 1, canon_path),
    Native::elsewhere("mtime", 1).script("_Files::mtime"),
    Native::function("chmod", 2, chmod),
    Native::function("rm", 1, remove),
    Native::function("temp_file", 0, temp_file),
];

pub static PRIMITIVES: &[Native] = &[
    Native::function("modification_time", 1, modification_time),
    Native::function("is_terminal", 1, |vm, arguments| {
        succeed_if(file::is_terminal(vm, arguments[0]))
    }),
];

/// Does something with a path, and raises an exception that names it if the system refuses.
fn with_path<T>(
    vm: &mut Vm,
    path: Value,
    action: impl FnOnce(&Path) -> std::io::Result<T>,
) -> Result<T, Signal> {
    let path = expect_bytes(vm, path)?;
    action(Path::new(OsStr::from_bytes(path))).map_err(|error| file_error(vm, Some(path), &error))
}

fn test(vm: &mut Vm, path: Value, holds: fn(&Path) -> bool) -> Outcome {
    succeed_if(with_path(vm, path, |path| Ok(holds(path)))?)
}

fn iter_dir_entries(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let names = |path: &Path| path.read_dir()?.map(|entry| Ok(entry?.file_name())).collect();
    let names: Vec<_> = with_path(vm, arguments[0], names)?;
    let names: Vec<_> = names.iter().map(|name| vm.new_string(name.as_bytes())).collect();
    generate(vm, &names)
}

fn canon_path(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    with_path(vm, arguments[0], Path::canonicalize)
        .map(|path| vm.new_string(path.as_os_str().as_bytes()))
}

/// `[seconds, nanoseconds]`.
fn modification_time(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let metadata = with_path(vm, arguments[0], Path::metadata)?;
    let time = [metadata.mtime(), metadata.mtime_nsec()].map(|part| vm.int(part));
    Ok(new_list(vm, &time))
}

fn chmod(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_string(arguments[0])?;
    let permissions = fs::Permissions::from_mode(vm.expect_int(arguments[1])? as u32);
    with_path(vm, arguments[0], |path| fs::set_permissions(path, permissions)).map(|()| Value::NULL)
}

fn remove(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let remove = |path: &Path| match path.symlink_metadata()?.is_dir() {
        true => fs::remove_dir_all(path),
        false => fs::remove_file(path),
    };
    with_path(vm, arguments[0], remove).map(|()| Value::NULL)
}

fn temp_file(vm: &mut Vm, _: &[Value]) -> Outcome {
    let class = file::file_class(vm)?;
    loop {
        let path = std::env::temp_dir().join(format!("cvjit-{:016x}", fastrand::u64(..)));
        let name = path.as_os_str().as_bytes();
        match fs::File::options().read(true).write(true).create_new(true).mode(0o600).open(&path) {
            Ok(opened) => return file::adopt(vm, class, opened, name, Mode::UPDATE),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            Err(error) => return Err(file_error(vm, Some(name), &error)),
        }
    }
}
