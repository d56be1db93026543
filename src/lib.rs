//! cvjit is a JIT-compiling virtual machine for the Converge language. This crate is its command
//! line, and a small interface for running Converge programs inside a Rust one.
//!
//! A [`Runtime`] holds the settings. Each run gets a new VM, and gives the program's [`Output`].
//! A [`Module`] lets the program call Rust.
//!
//! ```
//! use cvjit::{Error, Module, Runtime, Value};
//!
//! let host = Module::new("Host").function("double", |arguments| match arguments {
//!     [Value::Float(number)] => Ok(Value::Float(2.0 * number)),
//!     _ => Err(Error::Raise("double takes one float".into())),
//! });
//! let program = "
//! import Host, Sys
//!
//! func main():
//!     Sys::println(Host::double(1.25))
//! ";
//! let output = Runtime::new().module(host).run_source("double.cv", program)?;
//! assert_eq!((output.status, &output.stdout[..]), (0, &b"2.5\n"[..]));
//! # Ok::<(), cvjit::CompileError>(())
//! ```

#![warn(missing_docs)]

mod bundle;
mod cache;
mod cli;
mod embed;
mod hints;
mod make;
mod memory;
mod profile;
mod repl;
mod session;
mod settings;
mod signals;
mod stage;
mod terminal;

#[doc(hidden)]
pub use cli::command_line;
pub use embed::{CompileError, Error, Module, Output, Runtime, Value};
pub use settings::Jit;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct ManualExamples;
