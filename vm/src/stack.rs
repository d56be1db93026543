//! Frames, and the stacks that hold them.
//!
//! ```text
//! -48  top           a suspended frame: the first free byte above it and what it has suspended
//! -40  resume        a suspended frame: the anchor at which it goes on
//! -32  root          a generator: the frame whose caller gets its values
//! -24  continuation  what to do in the caller afterwards
//! -16  caller
//!  -8  function
//!   0  register 0, then the others       <- the frame's address
//! ```
//!
//! A frame that yields stays where it is, and its caller's handle gets its address. A new frame
//! goes above the caller and above whatever the caller's live handles hold. So a generator that can
//! no longer be resumed is simply built over.
//!
//! A generator's root is itself, unless its caller delegates to it: then it shares the caller's
//! root. A value thus reaches its consumer in one step through any depth of delegation, and the
//! handle holds the innermost frame, which is resumed in one step too.
//!
//! The first register of a handle says what the other three hold:
//!
//! | First | Then |
//! | --- | --- |
//! | unassigned | nothing: there are no more values |
//! | a frame's address | nothing |
//! | [`COUNTING_UP`], [`COUNTING`] | the last value, the limit, the step |
//! | [`LIST_ELEMENTS`] | the last index, the limit, the list |
//! | a marker with the address of a `Native` | its state |

use memmap2::MmapMut;

use crate::bytecode::{HANDLE_WIDTH, Register, RegisterSet};
use crate::code::{Anchor, Code, Continuation};
use crate::layout::MARKER_TAG;
use crate::{Native, Stable, Value};

pub const FUNCTION: isize = -8;
pub const CALLER: isize = -16;
pub const CONTINUATION: isize = -24;
pub const ROOT: isize = -32;
pub const RESUME: isize = -40;
pub const TOP: isize = -48;
/// Takes what a call produces and nobody wants. A frame that is calling is not suspended.
pub const SPARE: isize = TOP;
pub const HEADER_BYTES: usize = 48;

/// `iter_to` on small integers, with a step of 1 and with any other.
pub const COUNTING_UP: Value = Value::marker(8);
pub const COUNTING: Value = Value::marker(9);
pub const LIST_ELEMENTS: Value = Value::marker(10);

/// Enough for 100,000 nested calls of a function with 160 registers.
pub(crate) const STACK_BYTES: usize = 128 << 20;

pub const fn offset_of(register: Register) -> isize {
    register.0 as isize * 8
}

/// The handle of a native generator.
#[inline(always)]
pub fn handle_of(native: &'static Native) -> Value {
    Value::marker(std::ptr::from_ref(native) as u64 >> 3)
}

/// The native generator that a handle holds, if it is one.
#[inline]
pub fn native_in(handle: Value) -> Option<&'static Native> {
    let is_native = !handle.is_small() && handle.bits() > LIST_ELEMENTS.bits();
    // SAFETY: no other handle is a marker that large, so `handle_of` made this one.
    is_native.then(|| unsafe { &*((handle.bits() - MARKER_TAG) as *const Native) })
}

/// Whether the other registers of a handle hold values.
pub fn has_state(handle: Value) -> bool {
    !handle.is_small() && handle != Value::UNASSIGNED
}

/// The memory of a stack. Its pages cost nothing until they are used.
pub(crate) struct Stack(MmapMut);

impl Stack {
    pub fn new() -> Stack {
        Stack(crate::heap::map_aligned(STACK_BYTES, 16, STACK_BYTES).0)
    }

    pub fn start(&mut self) -> usize {
        self.0.as_mut_ptr() as usize
    }

    pub fn limit(&mut self) -> usize {
        self.start() + STACK_BYTES
    }
}

/// The address of a frame that is active or suspended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Frame(usize);

/// A frame, and the instruction that it is about to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub frame: Frame,
    pub anchor: Stable<Anchor>,
}

impl Frame {
    /// # Safety
    /// The address must be in a stack, with room for the header below it and the registers above.
    #[inline(always)]
    pub unsafe fn at(address: usize) -> Frame {
        Frame(address)
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0
    }

    /// A word of the header, or a register, by its offset.
    #[inline(always)]
    pub fn word<'a>(self, offset: isize) -> &'a mut Value {
        // SAFETY: offsets come from the constants above or from verified code, so they are inside
        // the frame. Callers drop the reference at once.
        unsafe { &mut *(self.0.wrapping_add_signed(offset) as *mut Value) }
    }

    #[inline(always)]
    pub fn get(self, register: Register) -> Value {
        *self.word(offset_of(register))
    }

    #[inline(always)]
    pub fn set(self, register: Register, value: Value) {
        *self.word(offset_of(register)) = value;
    }

    #[inline(always)]
    pub fn raw(self, offset: isize) -> usize {
        self.word(offset).bits() as usize
    }

    #[inline(always)]
    pub(crate) fn set_raw(self, offset: isize, address: usize) {
        *self.word(offset) = Value::from_address(address);
    }

    #[inline(always)]
    pub fn function(self) -> Value {
        *self.word(FUNCTION)
    }

    #[inline(always)]
    pub fn caller(self) -> Frame {
        Frame(self.raw(CALLER))
    }

    #[inline(always)]
    pub fn root(self) -> Frame {
        Frame(self.raw(ROOT))
    }

    /// Only the outermost frame has none.
    #[inline(always)]
    pub fn has_caller(self) -> bool {
        self.raw(CONTINUATION) != 0
    }

    #[inline(always)]
    pub fn continuation(self) -> Stable<Continuation> {
        debug_assert!(self.has_caller());
        // SAFETY: the call that made the frame stored a continuation's address there.
        unsafe { Stable::from_address(self.raw(CONTINUATION)) }
    }

    /// Where a suspended frame goes on.
    #[inline(always)]
    pub fn resumed(self) -> Position {
        // SAFETY: the yield that suspended the frame stored an anchor's address there.
        Position { frame: self, anchor: unsafe { Stable::from_address(self.raw(RESUME)) } }
    }

    /// The frame that a handle of this frame holds, if it holds one.
    #[inline(always)]
    pub fn suspended(self, handle: Register) -> Option<Frame> {
        let held = self.get(handle);
        held.is_small().then_some(Frame(held.bits() as usize))
    }

    /// The first free byte above this frame, which runs `code`, and all that these handles hold.
    #[inline(always)]
    pub fn top(self, code: &Code, handles: impl Iterator<Item = Register>) -> usize {
        let suspended = handles.filter_map(|handle| self.suspended(handle));
        suspended.fold(self.0 + code.frame_bytes, |top, frame| top.max(frame.raw(TOP)))
    }
}

/// A frame, with what is live in it.
#[derive(Clone, Copy)]
pub(crate) struct LiveFrame<'a> {
    pub frame: Frame,
    pub code: &'a Code,
    pub live: &'a RegisterSet,
}

impl<'a> LiveFrame<'a> {
    pub fn at(position: Position) -> LiveFrame<'a> {
        LiveFrame {
            frame: position.frame,
            code: position.anchor.code.get(),
            live: position.anchor.get().live(),
        }
    }

    fn caller(self) -> LiveFrame<'a> {
        let continuation = self.frame.continuation().get();
        LiveFrame {
            frame: self.frame.caller(),
            code: continuation.from.code.get(),
            live: &continuation.live,
        }
    }

    /// Visits this frame, its callers until `is_last`, and every frame that any of them has suspended.
    pub fn for_each_reachable(
        self,
        is_last: impl Fn(Frame) -> bool,
        mut visit: impl FnMut(LiveFrame),
    ) {
        // Each chain of frames, with the frame that suspended it.
        let mut chains = vec![(self, None)];
        while let Some((mut current, holder)) = chains.pop() {
            loop {
                let frame = current.frame;
                let held = current
                    .code
                    .handles_in(current.live)
                    .filter_map(|handle| frame.suspended(handle));
                chains.extend(held.map(|leaf| (LiveFrame::at(leaf.resumed()), Some(frame))));
                let ends = holder.map_or_else(|| is_last(frame), |holder| frame.caller() == holder);
                let next = (!ends).then(|| current.caller());
                visit(current);
                let Some(next) = next else { break };
                current = next;
            }
        }
    }

    pub fn visit_values(self, visit: &mut dyn FnMut(&mut Value)) {
        visit(self.frame.word(FUNCTION));
        for register in self.live.iter() {
            if !self.code.handles.contains(register) {
                visit(self.frame.word(offset_of(register)));
            } else if has_state(self.frame.get(register)) {
                (1..HANDLE_WIDTH)
                    .for_each(|index| visit(self.frame.word(offset_of(register.plus(index)))));
            }
        }
    }
}

impl Position {
    /// Shows the collector every live value in every frame.
    pub(crate) fn visit_values(self, visit: &mut dyn FnMut(&mut Value)) {
        LiveFrame::at(self)
            .for_each_reachable(|frame| !frame.has_caller(), |frame| frame.visit_values(visit));
    }

    /// This position, then that of the call in each caller.
    pub fn call_chain(self) -> impl Iterator<Item = Position> {
        std::iter::successors(Some(self), |Position { frame, .. }| {
            frame
                .has_caller()
                .then(|| Position { frame: frame.caller(), anchor: frame.continuation().from })
        })
    }
}
