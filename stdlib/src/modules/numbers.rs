//! `Numbers`.

use cvjit_vm::Native;

use crate::builtins::number::to_int;

pub static FUNCTIONS: &[Native] =
    &[Native::function("parse", 1, |vm, arguments| to_int(vm, arguments[0])).read_only()];
