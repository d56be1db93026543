//! Stand-alone executables: a copy of cvjit with a program's bytecode after it.
//!
//! ```text
//! | cvjit | sealed units | their length, 8 bytes | MARK |
//! ```
//!
//! The system's loader ignores the addition. cvjit looks for the mark in its own file as it starts.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;

use cvjit_vm::bytecode::Unit;

use crate::cache::{seal, unseal};

const MARK: [u8; 8] = *b"\0cvjit\x01\0";

/// Writes an executable that runs these units. It replaces `path` whole, or not at all.
pub fn write(units: &[Unit], path: &Path) -> io::Result<()> {
    // Renaming would replace a device, where the user means to write to it.
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    let folder = path.parent().unwrap_or(path).canonicalize().or_else(|error| {
        if path.components().count() == 1 { std::env::current_dir() } else { Err(error) }
    })?;
    let executable = Permissions::from_mode(0o777);
    let mut file = tempfile::Builder::new().permissions(executable).tempfile_in(folder)?;
    io::copy(&mut own_file()?, file.as_file_mut())?;
    let sealed = seal(&units, 0);
    file.write_all(&[&sealed[..], &(sealed.len() as u64).to_le_bytes(), &MARK].concat())?;
    file.persist(path)?;
    Ok(())
}

/// The program that this executable was built to run, or `None` in cvjit itself.
pub fn own_program() -> Option<io::Result<Vec<Unit>>> {
    let file = own_file().ok()?;
    let mut trailer = [[0; 8]; 2];
    let end = file.metadata().ok()?.len().checked_sub(size_of_val(&trailer) as u64)?;
    file.read_exact_at(trailer.as_flattened_mut(), end).ok()?;
    let [length, MARK] = trailer else { return None };
    let read = || {
        let start = end.checked_sub(u64::from_le_bytes(length))?;
        let mut sealed = vec![0; usize::try_from(end - start).ok()?];
        file.read_exact_at(&mut sealed, start).ok()?;
        unseal(&sealed, 0)
    };
    Some(read().ok_or_else(|| io::Error::other("this executable is damaged; build it again")))
}

fn own_file() -> io::Result<File> {
    // On Linux this works even if the file has been replaced since the process started.
    File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))
}
