//! `cvjit check`.

use super::arguments::Check;
use crate::make::Source;
use crate::session::FAILURE;

pub fn check(arguments: &Check) -> u8 {
    let make = arguments.compiling.make();
    let mut status = 0;
    for file in &arguments.files {
        if make.compile_and_tell(Source::File(file)).is_none() {
            status = FAILURE;
        }
    }
    status
}
