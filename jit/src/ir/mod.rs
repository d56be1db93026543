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

mod display;
mod meaning;
mod names;
mod op;
mod parse;
mod verify;

pub use op::*;
pub use parse::ParseError;
pub use verify::VerifyError;

/// The value of the op at this index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ref(pub u32);

impl Ref {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An index into [`Trace::exits`]. No two ops share an exit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExitId(pub u32);

impl ExitId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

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

impl Trace {
    /// The bits of a constant of either type.
    pub fn constant(&self, value: Ref) -> Option<i64> {
        match self[value] {
            Op::Constant(word) => Some(word),
            Op::FloatConstant(bits) => Some(bits as i64),
            _ => None,
        }
    }

    pub fn exit_values(&self, exit: ExitId) -> &[Ref] {
        &self.exits[exit.index()]
    }

    /// The `Loop` op, if there is one.
    pub fn loop_start(&self) -> Option<Ref> {
        self.numbered_ops().find(|(_, op)| matches!(op, Op::Loop)).map(|(start, _)| start)
    }

    /// Each input, with its position in the parent's exit.
    pub fn inputs(&self) -> impl Iterator<Item = (Ref, usize)> {
        self.numbered_ops().filter_map(|(input, op)| match *op {
            Op::Input(position, _) => Some((input, position as usize)),
            _ => None,
        })
    }

    /// Each phi, with its first value.
    pub fn phis(&self) -> impl Iterator<Item = (Ref, Ref)> {
        self.numbered_ops().filter_map(|(phi, op)| match *op {
            Op::Phi(first, _) => Some((phi, first)),
            _ => None,
        })
    }

    pub fn numbered_ops(&self) -> impl Iterator<Item = (Ref, &Op)> {
        (0..).map(Ref).zip(&self.ops)
    }
}

impl std::ops::Index<Ref> for Trace {
    type Output = Op;

    fn index(&self, value: Ref) -> &Op {
        &self.ops[value.index()]
    }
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
    pub fn for_each_operand(&self, visit: impl FnMut(Ref)) {
        match self {
            End::Repeat(values) | End::Rejoin(values) => values.iter().copied().for_each(visit),
            &End::Enter { frame, anchor } => [frame, anchor].into_iter().for_each(visit),
            End::Exit(_) => {}
        }
    }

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
