//! How control passes between frames: pushing, returning, yielding and resuming.

use super::Next;
use crate::bytecode::{Register, SiteId};
use crate::code::{CallSite, Code, Continuation};
use crate::object::List;
use crate::stack::{self, COUNTING, COUNTING_UP, Frame, HEADER_BYTES, LIST_ELEMENTS, Position};
use crate::{Body, Outcome, Signal, Stable, State, Value, Vm};

impl Frame {
    /// Where the frame of a call from this one goes.
    #[inline(always)]
    pub fn next_frame_address(self, code: &Code, call: &CallSite) -> usize {
        self.top(code, call.live_handles.iter().copied()) + HEADER_BYTES
    }

    #[inline(always)]
    pub(super) fn write_header(
        self,
        function: Value,
        caller: Frame,
        continuation: Stable<Continuation>,
    ) {
        *self.word(stack::FUNCTION) = function;
        self.set_raw(stack::CALLER, caller.address());
        self.set_raw(stack::CONTINUATION, continuation.address());
    }

    /// Continues this frame after a call that it made has produced a value.
    #[inline(always)]
    pub(super) fn receive(self, continuation: &Continuation, value: Value) -> Position {
        *self.word(continuation.destination) = value;
        Position { frame: self, anchor: continuation.next }
    }

    /// Continues this frame after a call that it made has ended in some way.
    #[inline(always)]
    pub(super) fn conclude(self, continuation: &Continuation, outcome: Outcome) -> Next {
        match (outcome, continuation.on_fail) {
            (Ok(value), _) => Ok(self.receive(continuation, value)),
            (Err(Signal::Fail), Some(anchor)) => Ok(Position { frame: self, anchor }),
            (Err(signal), _) => Err(signal),
        }
    }

    /// Returns a value from this frame.
    #[inline(always)]
    pub(crate) fn give(self, value: Value) -> Position {
        self.caller().receive(&self.continuation(), value)
    }

    /// The state in a handle's other registers.
    #[inline(always)]
    pub(super) fn state<'a>(self, handle: Register) -> &'a mut State {
        // SAFETY: the verifier has checked that a handle's four registers are in the frame.
        unsafe { &mut *std::ptr::from_mut(self.word(stack::offset_of(handle.plus(1)))).cast() }
    }

    /// The next value of a handle that counts, if it is one and has not reached its limit.
    #[inline(always)]
    pub(super) fn count_on(self, handle: Register) -> Option<Value> {
        let kind = self.get(handle);
        if kind != COUNTING_UP && kind != COUNTING {
            return None;
        }
        let [last, limit, step] = self.state(handle);
        *last = last.add_small(*step).filter(|&next| is_before(next, *limit, *step))?;
        Some(*last)
    }
}

/// Whether counting by `step` has yet to reach `limit` at `value`. All are small integers.
#[inline(always)]
pub(super) fn is_before(value: Value, limit: Value, step: Value) -> bool {
    let [value, limit, step] = [value, limit, step].map(|number| number.bits() as i64);
    if step > 0 { value < limit } else { value > limit }
}

impl Position {
    /// The `Yield` instruction.
    #[inline]
    pub(super) fn yield_value(self, value: Value) -> Position {
        let Position { frame, anchor } = self;
        let (root, resume) = (frame.root(), anchor.next());
        let continuation = root.continuation();
        frame.set_raw(stack::RESUME, resume.address());
        frame.set_raw(stack::TOP, frame.top(&anchor.code, anchor.code.handles_in(resume.live())));
        root.caller().set_raw(continuation.handle, frame.address());
        root.caller().receive(&continuation, value)
    }
}

impl Vm {
    /// The `Resume` instruction.
    pub(super) fn resume(&mut self, Position { frame, anchor }: Position, site: SiteId) -> Next {
        let handle = anchor.code.site(site).handle.expect("the verifier has seen the handle");
        let held = frame.get(handle);
        let counted = frame.count_on(handle);
        // The handle stays empty unless there turns out to be a value.
        let suspended = frame.suspended(handle);
        frame.set(handle, Value::UNASSIGNED);
        if let Some(suspended) = suspended {
            return Ok(suspended.resumed());
        }
        let outcome = match stack::native_in(held).map(|native| native.body) {
            Some(Body::Generator { step, .. }) => step(self, frame.state(handle)),
            _ if held == LIST_ELEMENTS => {
                self.next_element(frame.state(handle)).ok_or(Signal::Fail)
            }
            _ => counted.ok_or(Signal::Fail),
        };
        if outcome.is_ok() {
            frame.set(handle, held);
        }
        frame.conclude(&anchor.code.call_site(site).normal, outcome)
    }

    #[inline(always)]
    pub(super) fn next_element(&mut self, [last, limit, list]: &mut State) -> Option<Value> {
        let (list, index) = (List(list.as_cell()?), (last.bits() >> 1) as usize + 1);
        *last = Value::count(index);
        (index < list.len().min((limit.bits() >> 1) as usize)).then(|| list.get(self, index))
    }
}
