//! `cvjit check`.

use super::arguments::Check;
use super::complain;
use crate::make::Source;
use crate::session::FAILURE;
use crate::settings::Settings;
use crate::terminal;

pub fn check(arguments: &Check) -> u8 {
    let make = arguments.compiling.make();
    let mut status = 0;
    for file in &arguments.files {
        let mut listing = Vec::new();
        let wanted = arguments.expand.then_some(&mut listing);
        let compiled = make.compile_and_tell(Source::File(file), &Settings::default(), wanted);
        status = status.max(compiled.err().unwrap_or(0));
        if let Err(error) = terminal::show(listing) {
            return complain(FAILURE, format!("cannot write the module: {error}"));
        }
    }
    status
}
