//! Built-in classes and library modules of cvjit.
//!
//! Rust does what needs no call of Converge code, which covers numbers, strings and containers of
//! them. For anything else a native defers to a *script*: a function in one of the hidden modules
//! in `lib/`, whose names start with `_`. A module is compiled when it is first needed, so a
//! program that only prints compiles none.
//!
//! This crate's interface is for cvjit's other crates, and is not stable.

mod backtrace;
mod builtins;
mod catalogue;
mod io;
mod modules;
mod program;
mod support;
mod text;

use std::rc::Rc;

use cvjit_vm::{Options, Vm};

pub use backtrace::format_backtrace;
pub use catalogue::{add_native_module, module_ids};
pub use io::{
    end_lines, flush_files, redirect_error, redirect_input, redirect_output, write_error,
};
pub use modules::meta::{VmStage, run_splice, set_import_path};
pub use modules::sys::set_arguments;
pub use program::{Ending, classify, run_main, to_text};

/// A VM whose built-in classes have their methods, and which can import the library.
pub fn new_vm(options: Options) -> Box<Vm> {
    let mut vm = Vm::new(options, Rc::new(catalogue::Catalogue));
    builtins::install(&mut vm);
    vm
}
