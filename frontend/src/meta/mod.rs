//! Compile-time meta-programming: two passes between parsing and lowering, and the operations on
//! trees that the library offers to programs.
//!
//! ```text
//! parsed tree --splices--> tree with quotes --quotes--> tree with calls that build trees
//!                 | ^
//!  temporary unit v | tree
//!                Stage
//! ```
//!
//! There is one kind of tree. [`itree`] says how each node looks as a Converge object, and the
//! library converts to [`Expr`] for anything more than reading a slot. Trees may be very tall, so
//! only the printer recurses.

mod encoding;
mod fresh;
pub mod itree;
mod places;
mod print;
pub(crate) mod quotes;
mod scopes;
pub(crate) mod splices;
mod substitute;

use cvjit_vm::bytecode::Unit;

use crate::Diagnostic;
use crate::syntax::{Expr, Kind, Name};
pub use fresh::{FreshNames, freshen, rename, variable_sets, written_name};
use itree::Datum;
pub(crate) use print::print_module;
pub use print::{Style, print};
pub use quotes::build_quote;
pub use substitute::extend_src_infos;

/// The global of a temporary module that holds the splice, as a function with no parameters.
pub const SPLICE_FUNCTION: &str = "$splice";

/// Runs splices. Its modules keep their state for the whole compilation.
pub trait Stage {
    fn run(&mut self, splice: Splice) -> Report;
}

/// One splice, ready to run.
pub struct Splice<'a> {
    /// It has the id of the module being compiled, and defines [`SPLICE_FUNCTION`].
    pub temporary: Unit,
    /// The program's modules and packages that it can reach. The stage may have some already.
    pub imports: Vec<&'a Unit>,
    /// Whether the result is to be freshened.
    pub is_hygienic: bool,
    /// The modules that are being compiled, outermost first.
    pub compiling: Vec<Name>,
}

/// What came of running a splice.
pub struct Report {
    pub outcome: Result<Datum, Stop>,
    pub warnings: Vec<Diagnostic>,
    /// The program's modules that `CEI::eval` has imported on this stage so far.
    pub modules: Vec<Name>,
}

/// Why a splice has no result.
pub enum Stop {
    Error(Diagnostic),
    /// The process is to end with this status, and nothing is to be said.
    Exit(u8),
}

pub(crate) fn is_used_in(tree: &Expr) -> bool {
    let mut is_used = false;
    tree.search(|node| {
        is_used |= matches!(node.kind, Kind::Meta(_));
        !is_used
    });
    is_used
}
