//! `cvjit build`.

use std::path::{Path, PathBuf};

use super::arguments::Build;
use super::{WRONG_USAGE, complain};
use crate::make::Source;
use crate::session::FAILURE;
use crate::settings::Settings;
use crate::{bundle, terminal};

pub fn build(Build { program, output, compiling }: &Build) -> u8 {
    let make = compiling.make();
    let units = match make.compile_and_tell(Source::File(program), &Settings::default(), None) {
        Ok(units) => units,
        Err(status) => return status,
    };
    if !units[0].globals.iter().any(|name| name == "main") {
        return complain(FAILURE, format!("{} does not define `main`", program.display()));
    }
    let output =
        output.clone().unwrap_or_else(|| PathBuf::from(program.file_stem().unwrap_or_default()));
    let shown = output.display();
    let is_source = |target: PathBuf| units.iter().any(|unit| Path::new(&unit.src_path) == target);
    if output.canonicalize().is_ok_and(is_source) {
        return complain(
            WRONG_USAGE,
            format!("{shown} is part of the program; name another file with -o"),
        );
    }
    if make.is_verbose {
        terminal::tell(format!("===> Writing {shown}\n"));
    }
    match bundle::write(&units, &output) {
        Ok(()) => 0,
        Err(error) => complain(FAILURE, format!("cannot write {shown}: {error}")),
    }
}
