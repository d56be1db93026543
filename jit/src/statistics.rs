//! What the JIT has done, for `--jit-stats` and for tests.

use cvjit_vm::Stable;
use cvjit_vm::code::Anchor;

#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub traces: TraceCounts,
    pub deopts: DeoptCounts,
    /// Recordings that could not be compiled.
    pub aborts: u64,
    pub code_bytes: u64,
    /// How often the code arena was full, and was emptied.
    pub flushes: u64,
    /// Most frequent first.
    pub deopt_sites: Vec<DeoptSite>,
    /// The instructions that were compiled to a cached lookup or an indirect jump.
    pub megamorphic_sites: Vec<Stable<Anchor>>,
}

/// Traces by where they start, except that `generators` also counts any that holds part of a
/// generator's body.
#[derive(Clone, Copy, Debug, Default)]
pub struct TraceCounts {
    pub loops: u64,
    pub generators: u64,
    pub functions: u64,
    pub sides: u64,
}

/// How often compiled code went back to the interpreter because something had changed.
#[derive(Clone, Copy, Debug, Default)]
pub struct DeoptCounts {
    pub shape: u64,
    /// A value was of another type.
    pub kind: u64,
    pub invalidation: u64,
}

#[derive(Clone, Debug)]
pub struct DeoptSite {
    pub anchor: Stable<Anchor>,
    /// In the program's terms, such as "slot `z` added to Point".
    pub cause: String,
    pub count: u64,
}
