//! Tracing JIT compiler of cvjit.

pub mod backend;
pub mod ir;
