//! Tracing JIT compiler of cvjit.
