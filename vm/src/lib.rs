//! Bytecode, values, heap and interpreter of cvjit.

pub mod bytecode;
pub mod layout;
