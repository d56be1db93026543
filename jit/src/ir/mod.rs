//! The trace IR: typed SSA in a straight line.
//!
//! A [`Trace`] is a list of [`Op`]s, each named by its index, a [`Ref`]. Operands come before
//! their uses. The only ways out are the guards' [exits](ExitId) and the trace's [`End`].
//!
//! The IR is close to the machine, so that a backend is small. A small integer stays as the VM
//! holds it, doubled, in an ordinary register: sums, comparisons and stores need no conversion,
//! and the CPU's overflow flag is the language's. Floats live unboxed in float registers.
//!
//! A trace that loops has the form
//!
//! ```text
//! preamble ...  Loop  Phi ...  body ...  End::Repeat
//! ```
//!
//! The body may use the preamble's values, which are its invariants.
//!
//! Compiled code never collects garbage and never calls compiled code, so there are no stack maps,
//! interior pointers are safe, and one machine frame serves every trace.

mod op;

pub use op::*;

/// The value of the op at this index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ref(pub u32);

impl Ref {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An index into [`Trace::exits`]. Several guards may share an exit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExitId(pub u32);

/// Which kind of register holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// A VM value, an address or a machine integer.
    Word,
    Float,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    pub ops: Vec<Op>,
    /// For each exit, the values from which its snapshot is restored. None is a constant.
    pub exits: Vec<Vec<Ref>>,
    pub end: End,
}

#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// Goes back to `Loop`, with a new value for each `Phi`, in order.
    Repeat(Vec<Ref>),
    /// Makes `frame` the frame pointer, and jumps to the address in the first word of `anchor`.
    Enter {
        frame: Ref,
        anchor: Ref,
    },
    /// Jumps into the loop of the root trace, with a value for each of its live-ins, in order.
    Rejoin(Vec<Ref>),
    Exit(ExitId),
}

impl End {
    pub fn for_each_operand_mut(&mut self, mut visit: impl FnMut(&mut Ref)) {
        match self {
            End::Repeat(values) | End::Rejoin(values) => values.iter_mut().for_each(visit),
            End::Enter { frame, anchor } => {
                visit(frame);
                visit(anchor);
            }
            End::Exit(_) => {}
        }
    }
}
