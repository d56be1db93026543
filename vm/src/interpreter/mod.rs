//! The interpreter.
//!
//! `execute` gives the whole meaning of each instruction. `dispatch` is the fast loop: it does the
//! common cases inline and passes the rest to `execute`. The JIT uses [`Vm::step`], which is
//! `execute` too, both while it records and for what it does not compile inline.

mod bottom;
mod call;
mod dispatch;
mod execute;
mod slots;
mod transfer;
mod unwind;

pub use bottom::{GENERATOR_BODY, GENERATOR_SELF};
pub use call::{Arguments, NativeCall, copy_state};
pub use execute::compare_primitives;

use crate::stack::Position;
use crate::{Outcome, Signal, Vm};

/// The call that Rust made has ended, with this outcome.
pub struct Halt(pub Outcome);

/// Where an instruction leads, unless it raises.
pub(crate) type Next = Result<Position, Signal>;

/// How much heat one pass of a loop takes, where a call takes 1.
pub const LOOP_HEAT: i32 = 4;

impl Vm {
    /// Runs one instruction, and catches what it raises if a handler does.
    pub fn step(&mut self, position: Position) -> Result<Position, Halt> {
        let next = self.execute(position);
        self.settle(position, next)
    }

    /// Where control goes when the instruction at `position` has led to `next`.
    #[inline(always)]
    pub fn settle(&mut self, position: Position, next: Next) -> Result<Position, Halt> {
        next.or_else(|signal| self.unwind(position, signal))
    }

    /// Serves requests, and lets the JIT take over if the anchor is hot.
    #[cold]
    fn pause(&mut self, position: Position) -> Result<Position, Halt> {
        if self.has_requests()
            && let Err(signal) = self.safepoint(position)
        {
            return self.unwind(position, signal);
        }
        if position.anchor.heat.get() > 0 {
            return Ok(position);
        }
        position.anchor.heat.set(0);
        match self.jit.take() {
            Some(mut jit) => {
                let next = jit.run(self, position);
                self.jit = Some(jit);
                next
            }
            None => {
                // With a JIT that is busy further out, try again later.
                position.anchor.heat.set(if self.host_depth > 1 {
                    self.options.hot_threshold.max(100)
                } else {
                    i32::MAX
                });
                Ok(position)
            }
        }
    }
}
