//! The calls that were active when an exception was first raised.

use crate::code::Anchor;
use crate::heap::{HeapCell, Kind};
use crate::object::Representation;
use crate::object::class::BACKTRACE;
use crate::stack::Position;
use crate::{Stable, Value, Vm};

/// One call in progress.
#[derive(Clone, Copy)]
pub struct CallInfo {
    /// The closure. For a module's top level, it is an anonymous one.
    pub function: Value,
    /// The instruction that it had reached, which gives its code and src infos.
    pub anchor: Stable<Anchor>,
}

/// The calls at a position, innermost first, without the VM's own frames.
fn calls_at(position: Position) -> impl Iterator<Item = CallInfo> {
    let calls = position
        .call_chain()
        .map(|Position { frame, anchor }| CallInfo { function: frame.function(), anchor });
    calls.filter(|call| call.function.as_closure().is_some())
}

impl Vm {
    fn backtrace_holder(&self, thrown: Value) -> Option<HeapCell> {
        thrown
            .cell_of(Kind::Object)
            .filter(|_| self.class_of(thrown).representation() == Representation::Exception)
    }

    /// Gives an exception its backtrace, unless it has been raised before.
    pub(crate) fn attach_backtrace(&mut self, thrown: Value, position: Position) {
        let Some(exception) =
            self.backtrace_holder(thrown).filter(|cell| cell.word(BACKTRACE) == Value::ZERO)
        else {
            return;
        };
        let array = self.heap.allocate_array(2 * calls_at(position).count(), 0);
        for (pair, call) in array.elements().chunks_exact_mut(2).zip(calls_at(position)) {
            pair.copy_from_slice(&[call.function, Value::from_address(call.anchor.address())]);
        }
        self.heap.write(exception, BACKTRACE, array.into());
    }

    /// The calls that were active when the exception was first raised, innermost first.
    pub fn backtrace(&self, exception: Value) -> Vec<CallInfo> {
        let array =
            self.backtrace_holder(exception).and_then(|cell| cell.word(BACKTRACE).as_cell());
        let call = |pair: &[Value]| {
            // SAFETY: `attach_backtrace` stored an anchor's address there.
            let anchor = unsafe { Stable::from_address(pair[1].bits() as usize) };
            CallInfo { function: pair[0], anchor }
        };
        array.map_or(Vec::new(), |array| array.elements().chunks_exact(2).map(call).collect())
    }

    /// The calls that are active, innermost first. Only a reentrant native can know them.
    pub fn active_calls(&self) -> impl Iterator<Item = CallInfo> + use<> {
        let position = self
            .native_call
            .map(|(frame, continuation)| Position { frame, anchor: continuation.from });
        position.into_iter().flat_map(calls_at)
    }
}
