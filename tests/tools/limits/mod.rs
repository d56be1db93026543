//! The limits in `docs/limits.md`, from both sides. Every program here runs with 8 GB of address
//! space. Nothing is timed: the sizes are such that quadratic work would pass the deadline.

mod encodings;
mod memory;
mod recursion;
mod sizes;

use std::path::{Path, PathBuf};

use crate::support::launcher;
use crate::{Ran, Scratch};

/// Runs a source file with these flags.
fn run(flags: &str, source: impl AsRef<[u8]>) -> Ran {
    let scratch = Scratch::default();
    scratch.write("prog.cv", source);
    let shell = ["sh", "-c", "ulimit -v 8388608 && exec \"$@\"", "sh"].map(PathBuf::from);
    let words = [&shell[..], &launcher(Path::new(env!("CARGO_BIN_EXE_cvjit")))].concat();
    Ran::of(scratch.command(&words).args(flags.split_whitespace()).arg("prog.cv"))
}

/// A program with these definitions, and a `main` with this body.
fn source(definitions: &str, body: &str) -> String {
    let body = body.replace('\n', "\n    ");
    format!("import Exceptions, File, Strings, Sys\n{definitions}\nfunc main():\n    {body}\n")
}
