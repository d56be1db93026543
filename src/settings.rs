//! How a VM is set up, whether from the command line or by an embedder.

use std::ffi::OsString;

/// When code is compiled to machine code. The choice never changes what a program does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Jit {
    /// Compile what is hot.
    #[default]
    On,
    /// Only interpret.
    Off,
    /// Compile nearly everything, which is for testing.
    Eager,
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub jit: Jit,
    /// Its `eager` is ignored: that follows from `jit`.
    pub jit_options: cvjit_jit::Options,
    pub gc_stress: bool,
    /// `None` leaves it to the size of the machine.
    pub max_heap: Option<usize>,
    /// `Sys::program_path`.
    pub program_path: OsString,
    /// `Sys::argv`.
    pub arguments: Vec<OsString>,
}
