//! Compiler from Converge source to cvjit bytecode.
