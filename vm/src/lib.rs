//! Bytecode, values, heap and interpreter of cvjit.
//!
//! This crate knows the library through [`Library`] and the JIT through [`jit::Jit`]. Its interface
//! is for cvjit's other crates, and is not stable: embed the `cvjit` crate instead.

mod backtrace;
pub mod bytecode;
pub mod code;
mod error;
pub mod heap;
pub mod interpreter;
pub mod jit;
pub mod layout;
mod link;
mod native;
pub mod number;
pub mod object;
pub mod profile;
mod safepoint;
mod stable;
pub mod stack;
mod value;
mod vm;

pub use backtrace::CallInfo;
pub use native::{
    Body, Effect, FloatFunction, Intrinsic, Library, Native, Outcome, Primitive, Signal, State,
    succeed_if,
};
pub use object::Builtin;
pub use safepoint::{Remote, Request};
pub use stable::Stable;
pub use value::Value;
pub use vm::{EXCHANGE_WORDS, KnownNames, Options, Vm};
