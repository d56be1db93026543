//! Compiler from Converge source to cvjit bytecode.
//!
//! ```text
//! bytes --source--> text --lexer--> tokens --parser--> syntax tree
//!       --meta--> tree with no splices or quotes
//!       --lower--> core tree --resolve--> variables and imports --generate--> bytecode
//! ```
//!
//! [`compile_program`] compiles a program's own modules, and [`compile_library`] one module of the
//! standard library. No input makes them panic or overflow the stack: they give [`Diagnostics`].

pub mod builtins;
mod diagnostic;
mod generate;
mod lexer;
mod lower;
pub mod meta;
mod modules;
mod parser;
mod resolve;
mod source;
mod stack;
pub mod syntax;

use std::path::{Path, PathBuf};

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use lexer::literal;
pub use modules::{
    CompiledModule, Compiler, ENTRY_RESULT, Evaluated, Inherited, Library, ModuleCache, Program,
    compile_library, library_package,
};
pub use stack::{MAX_HEIGHT, MAX_NESTING};

/// Compiles the file `main` and what it imports, looking in `include` after each file's own
/// directory. [`Compiler`] offers more ways.
pub fn compile_program(
    main: &Path,
    include: &[PathBuf],
    library: &dyn Library,
) -> Result<Program, Diagnostics> {
    Compiler::new(include, library).program(main)
}
