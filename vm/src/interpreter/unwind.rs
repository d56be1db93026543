//! Finding the handler for something thrown.

use super::Halt;
use crate::bytecode::Instruction;
use crate::code::Anchor;
use crate::stack::Position;
use crate::{Builtin, Signal, Stable, Vm};

/// What a resumed call raises comes out of the instruction that made the call.
fn origin(anchor: Stable<Anchor>) -> Stable<Anchor> {
    match anchor.instruction() {
        Instruction::Resume { site, .. } => anchor.code.call_site(site).normal.from,
        _ => anchor,
    }
}

impl Vm {
    /// Gives the position of the handler that takes what the instruction at `position` raised.
    #[cold]
    pub fn unwind(&mut self, position: Position, signal: Signal) -> Result<Position, Halt> {
        let thrown = match signal {
            Signal::Raise(thrown) => thrown,
            // A call failed that must not. If it had a frame, that is gone, and its caller raises.
            Signal::Fail | Signal::Defer => {
                let has_ended = matches!(position.anchor.instruction(), Instruction::Fail {});
                let raiser = position.call_chain().nth(has_ended.into()).unwrap_or(position);
                let signal = self.failure_error();
                return self.unwind(raiser, signal);
            }
        };
        let position = Position { anchor: origin(position.anchor), ..position };
        // A call from Rust ends by throwing its result, which may be an exception not yet raised.
        if let Some(halt) = self.halt_at(position, thrown) {
            return Err(halt);
        }
        self.attach_backtrace(thrown, position);
        let is_exception = self.is_instance(thrown, self.class(Builtin::Exception));
        for position @ Position { frame, anchor } in position.call_chain() {
            if let Some(halt) = self.halt_at(position, thrown) {
                return Err(halt);
            }
            let code = anchor.code;
            let mut handlers = code.function().handlers.iter();
            let found = handlers.find(|handler| {
                (handler.start.0..handler.end.0).contains(&anchor.index)
                    && (is_exception || handler.takes_escapes)
            });
            if let Some(handler) = found {
                frame.set(handler.thrown, thrown);
                return Ok(Position { frame, anchor: code.anchor(handler.target) });
            }
            if code.is_top_level() {
                self.set_pending(code);
            }
        }
        unreachable!("every chain of calls starts at a call from Rust")
    }
}
