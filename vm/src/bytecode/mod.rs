//! The bytecode format: plain data that the front end writes and the VM loads.
//!
//! A [`Unit`] is one compiled module. Its functions are lists of fixed-width register
//! [`Instruction`]s, in which success, failure and backtracking are all jumps.
//!
//! # Registers
//!
//! Parameters come first, then the `*rest` list if there is one. A parameter with no argument, and
//! any register that some path reads before writing, starts out *unassigned*. Only `CheckAssigned`,
//! `JumpIfAssigned`, `NewCell` and the captures of `NewClosure` may be given an unassigned
//! register. So `GetCapture` may give one.
//!
//! # Generators
//!
//! An instruction that may call Converge code names a [`Site`]. If something can fail back into
//! the call, the site has a *handle*: [`HANDLE_WIDTH`] registers that hold whatever is needed to
//! resume it. `Resume` continues the call, whose next value again arrives in the `dst` of the
//! calling instruction, with control at the instruction after that one. When the call has no more
//! values, control goes to the `on_fail` of the calling instruction.
//!
//! Nothing discards a suspended generator: it is gone once its handle is dead. So:
//!
//! - Registers that serve as a handle serve as nothing else in that function. Sites may share them.
//! - Where control merges and a `Switch` later picks what to resume, as in an alternation, every
//!   handle of every arm is cleared with `ClearHandle` before the first arm starts. A stale handle
//!   would otherwise look alive.

mod display;
mod flow;
mod instruction;
mod verify;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use flow::{Liveness, RegisterSet};
pub use instruction::{Comparison, Instruction, Operand};
pub use verify::VerifyError;

/// The number of consecutive registers in a handle.
pub const HANDLE_WIDTH: u16 = 4;

/// The most registers that one function may have.
pub const MAX_REGISTERS: u16 = 60_000;

/// A register of the current frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Register(pub u16);

impl Register {
    /// The register `count` places after this one.
    pub const fn plus(self, count: u16) -> Register {
        Register(self.0 + count)
    }
}

/// The index of an instruction in its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Target(pub u32);

/// An index into [`Function::sites`]. No two instructions share one, but `Resume` names the site
/// of the call that it resumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SiteId(pub u32);

/// One compiled module.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Unit {
    /// The `mod_id`: `Sys` or `Platform::Env` for the library, a path for a program's own.
    pub id: Arc<str>,
    pub name: String,
    pub src_path: String,
    /// The text that [`SrcInfo`]s index, kept for backtraces.
    pub source: Vec<u8>,
    /// The names of the top-level variables. The VM assigns `null` and `self_module`, if present.
    pub globals: Vec<String>,
    /// The identifiers of the modules that `Import` refers to.
    pub imports: Vec<Arc<str>>,
    /// Function 0 is the top level. It has no parameters or captures, and does not fail.
    pub functions: Vec<Function>,
}

/// The code of one function.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Function {
    /// Empty if the function is anonymous.
    pub name: String,
    pub is_bound: bool,
    /// The number of parameters, without `*rest`.
    pub parameters: u16,
    /// The position, from 1, of the last parameter that has no default; 0 if there is none.
    pub required: u16,
    pub has_rest: bool,
    pub registers: u16,
    /// What `NewClosure` copies from the enclosing function into a closure of this one.
    pub captures: Vec<Capture>,
    pub code: Vec<Instruction>,
    /// For each instruction, an index into `src_infos`.
    pub positions: Vec<u32>,
    /// Each entry is the src infos of one syntax node: several if the node was generated.
    pub src_infos: Vec<Vec<SrcInfo>>,
    pub constants: Vec<Constant>,
    pub sites: Vec<Site>,
    /// The first handler that covers an instruction and accepts what it threw is taken.
    pub handlers: Vec<Handler>,
    /// The targets of each `Switch`.
    pub switches: Vec<Vec<Target>>,
}

/// A span of a module's source, in bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SrcInfo {
    pub module: Arc<str>,
    pub offset: u32,
    pub length: u32,
}

/// Where a captured value, or the cell of a captured variable, is when the closure is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Capture {
    Register(Register),
    /// A capture of the enclosing function.
    Outer(u16),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Constant {
    Null,
    Int(i64),
    /// Decimal digits, with an optional `-`.
    BigInt(String),
    Float(f64),
    String(Vec<u8>),
    /// A built-in class (`List`, `Assert_Exception`) or a primitive of the library, by name.
    Builtin(String),
    /// The module that this function belongs to.
    ThisModule,
}

/// The operands of an instruction that do not fit in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Site {
    /// The slot, field or definition that is looked up. Operators leave it empty.
    pub name: String,
    /// The arguments of a call, the elements of `NewList` or the destinations of `Unpack`.
    pub arguments: Vec<Register>,
    /// Present if the call can be resumed. Only instructions that say so may have one.
    pub handle: Option<Register>,
    /// The site is `self.x` written in a class body, so it can reach private fields.
    pub through_self: bool,
}

/// One entry of the `try` table.
///
/// A call may write its `dst` and then raise. So an instruction with a site that a handler covers
/// must not have a `dst` whose old value the handler, or what follows it, reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Handler {
    pub start: Target,
    /// The first instruction that is not covered.
    pub end: Target,
    pub target: Target,
    /// Receives what was thrown.
    pub thrown: Register,
    /// Whether it also takes thrown objects that are not exceptions, which is how `escape` unwinds.
    pub takes_escapes: bool,
}
