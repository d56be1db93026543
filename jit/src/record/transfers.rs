//! Returning, failing, yielding and resuming.
//!
//! Where the trace knows the other frame, these cost nothing. Otherwise it guards on where control
//! goes and follows it. Once that has been tried for a few places, it writes its frames out and
//! jumps through the anchor.

use std::mem::offset_of;

use cvjit_vm::bytecode::{Register, SiteId};
use cvjit_vm::code::Continuation;
use cvjit_vm::stack::{self, COUNTING, COUNTING_UP, Frame, LIST_ELEMENTS};
use cvjit_vm::{Stable, Value};

use super::calls::{Call, Operands};
use super::policy::RECURSIVE_RETURN_WEIGHT;
use super::{Flow, Recorded, Recorder};
use crate::ir::{Access, BinaryOp, Condition, End, Op, Ref, Region, Test, Width};
use crate::optimise::{Facts, Tag};
use crate::snapshot::Reason;

impl Recorder<'_> {
    /// `Return`, or with no value, `Fail`.
    pub(super) fn end_call(&mut self, value: Option<Ref>) -> Recorded {
        let concrete = self.frames.running().concrete;
        let continuation = concrete.continuation();
        let next = if value.is_some() { continuation.next } else { continuation.on_fail? };
        self.progress.has_left_loop |= self.is_in_root_frame();
        let found = self.read_header(stack::CONTINUATION);
        if !self.guard_continuation(found, continuation) {
            let (frame, anchor) =
                (self.read_header(stack::CALLER), self.anchor_in(found, value.is_some()));
            self.frames.pop();
            self.write_frames();
            value.inspect(|&value| {
                self.store_through(frame, found, offset_of!(Continuation, destination), value)
            });
            return Some(Flow::End(End::Enter { frame, anchor }));
        }
        let callee = self.frames.running().info;
        let known = callee
            .consumer
            .filter(|_| !continuation.delegates)
            .and_then(|number| self.frames.numbered(number));
        let caller =
            known.map(|frame| frame.address).unwrap_or_else(|| self.read_header(stack::CALLER));
        self.guard_frame(caller, concrete.caller());
        self.frames.pop();
        let frame = self.frames.activate(
            &mut self.builder,
            caller,
            concrete.caller(),
            next.code,
            callee.region,
        );
        if continuation.delegates {
            frame.info.consumer = callee.consumer;
        }
        value.inspect(|&value| self.receive(&continuation, value));
        Some(Flow::To(next))
    }

    pub(super) fn read_header(&mut self, offset: isize) -> Ref {
        self.frames.running_mut().read(&mut self.builder, offset)
    }

    /// Guards on the continuation, unless it is time to take any.
    pub(super) fn guard_continuation(
        &mut self,
        found: Ref,
        continuation: Stable<Continuation>,
    ) -> bool {
        if self.builder.as_constant(found).is_none() {
            if self.should_return_indirectly() {
                return false;
            }
            let is_recursive = continuation.next.code == self.anchor.code;
            self.progress.unknown_returns += if is_recursive { RECURSIVE_RETURN_WEIGHT } else { 1 };
            self.guard_with(Condition::Equal, found, continuation.address() as i64, Reason::Target);
        }
        true
    }

    /// If the trace knows the frame that is at `concrete` now, guards that `address` is always it.
    pub(super) fn guard_frame(&mut self, address: Ref, concrete: Frame) {
        if let Some(known) = self.frames.at(concrete).map(|frame| frame.address) {
            self.guard(
                Test { condition: Condition::Equal, lhs: address, rhs: known },
                Reason::Target,
            );
        }
    }

    /// A header word of a frame that the trace may or may not know.
    fn peek(&mut self, address: Ref, concrete: Frame, offset: isize) -> Ref {
        self.guard_frame(address, concrete);
        let region = self.frames.running().info.region;
        match self.frames.at(concrete) {
            Some(frame) => frame.read(&mut self.builder, offset),
            None => self.builder.load(Access::at(address, offset as i32, Width::Word, region)),
        }
    }

    fn continuation_field(&mut self, continuation: Ref, offset: usize) -> Ref {
        self.builder.load(Access::at(continuation, offset as i32, Width::Word, Region::Frozen))
    }

    fn anchor_in(&mut self, continuation: Ref, has_value: bool) -> Ref {
        if has_value {
            return self.continuation_field(continuation, offset_of!(Continuation, next));
        }
        let anchor = self.continuation_field(continuation, offset_of!(Continuation, on_fail));
        self.guard_with(Condition::NotEqual, anchor, 0, Reason::Rare);
        anchor
    }

    /// Stores in the word of `frame` that a field of the continuation names.
    fn store_through(&mut self, frame: Ref, continuation: Ref, field: usize, value: Ref) {
        let index = Some(self.continuation_field(continuation, field));
        self.builder.store_last(
            Access { index, ..Access::at(frame, 0, Width::Word, Region::Stack) },
            value,
        );
    }

    /// The first free byte above the running frame and all that these handles hold.
    pub(super) fn top(&mut self, handles: impl Iterator<Item = Register>) -> Ref {
        let mut highest = None;
        for handle in handles {
            let (held, suspended) =
                (self.get(handle).ir, self.frames.running().concrete.suspended(handle));
            let is_frame = self.builder.is_int_test(held);
            self.guard(
                if suspended.is_some() { is_frame } else { is_frame.negated() },
                Reason::Target,
            );
            let Some(suspended) = suspended else { continue };
            let top = self.peek(held, suspended, stack::TOP);
            self.builder.assume(top, Facts::tagged(Tag::Address));
            let higher = |other| {
                self.builder.emit(Op::Select(
                    Test { condition: Condition::Less, lhs: top, rhs: other },
                    other,
                    top,
                ))
            };
            highest = Some(highest.map_or(top, higher));
        }
        let (address, bytes) = (self.frames.running().address, self.anchor.code.frame_bytes);
        highest.unwrap_or_else(|| self.builder.binary_with(BinaryOp::Add, address, bytes as i64))
    }

    pub(super) fn yield_value(&mut self, src: Register) -> Recorded {
        let (value, resume) = (self.get(src).ir, self.anchor.next());
        let (leaf, info, root) = (
            self.frames.running().address,
            self.frames.running().info,
            self.frames.running().concrete.root(),
        );
        let continuation = root.continuation();
        let top = self.top(resume.code.get().handles_in(resume.get().live()));
        let (consumer, found) = match info.consumer.and_then(|number| self.frames.numbered(number))
        {
            Some(frame) => (frame.address, self.address(continuation)),
            None => {
                // A root that the trace has no consumer for is one that it did not make.
                let address = self.read_header(stack::ROOT);
                [stack::CALLER, stack::CONTINUATION]
                    .map(|offset| {
                        self.builder.load(Access::at(
                            address,
                            offset as i32,
                            Width::Word,
                            info.region,
                        ))
                    })
                    .into()
            }
        };
        let is_followed = self.guard_continuation(found, continuation);
        if is_followed {
            self.guard_frame(consumer, root.caller());
        }

        let resume_address = self.address(resume);
        let frame = self.frames.running_mut();
        frame.write(stack::RESUME, resume_address);
        frame.write(stack::TOP, top);
        frame.set_live(resume.get().live());
        if !is_followed {
            self.write_frames();
            self.store_through(consumer, found, offset_of!(Continuation, handle), leaf);
            self.store_through(consumer, found, offset_of!(Continuation, destination), value);
            return Some(Flow::End(End::Enter {
                frame: consumer,
                anchor: self.anchor_in(found, true),
            }));
        }
        let is_new = self.frames.at(root.caller()).is_none();
        let suspended = self.frames.take_above(root.caller());
        let frame = self.frames.activate(
            &mut self.builder,
            consumer,
            root.caller(),
            continuation.next.code,
            info.region,
        );
        frame.info.is_consumer |= is_new;
        let handle = (continuation.handle != stack::SPARE)
            .then_some(Register((continuation.handle / 8) as u16));
        handle.inspect(|&handle| self.set(handle, leaf));
        self.frames.hold(suspended, handle);
        self.receive(&continuation, value);
        Some(Flow::To(continuation.next))
    }

    pub(super) fn resume(&mut self, id: SiteId) -> Recorded {
        let (site, handle) = (self.anchor.code.call_site(id), self.anchor.code.site(id).handle?);
        let held = self.get(handle);
        let (continuation, arguments) = (Stable::from(&site.normal), Operands::new());
        let call = Call {
            site,
            handle: Some(handle),
            continuation,
            callee: held,
            arguments,
            preset: None,
        };
        let is_own_loop = self.anchor.index == self.plan.root.index + 1 && self.is_in_root_frame();
        let flow = if let Some(leaf) = self.frames.running().concrete.suspended(handle) {
            self.resume_frame(&call, handle, leaf)
        } else {
            self.guard_same(held)?;
            match held.now {
                Value::UNASSIGNED => continuation.on_fail.map(Flow::To),
                COUNTING_UP | COUNTING => self.count_on(&call, handle),
                LIST_ELEMENTS => self.next_element(&call, handle),
                _ => {
                    let native = stack::native_in(held.now)?;
                    let inline = native
                        .intrinsic
                        .and_then(|intrinsic| self.step_through(intrinsic, &call, handle));
                    inline.or_else(|| self.resume_native(native, &call, handle))
                }
            }
        };
        self.progress.has_left_loop |= is_own_loop
            && matches!(flow, Some(Flow::To(next)) if Some(next) == continuation.on_fail);
        flow
    }

    fn resume_frame(&mut self, call: &Call, handle: Register, leaf: Frame) -> Recorded {
        let (address, anchor) = (call.callee.ir, leaf.resumed().anchor);
        let is_frame = self.builder.is_int_test(address);
        self.guard(is_frame, Reason::Target);
        let found = self.peek(address, leaf, stack::RESUME);
        let is_followed = self.builder.as_constant(found).is_some() || !self.is_megamorphic(false);
        if is_followed {
            self.guard_with(Condition::Equal, found, anchor.address() as i64, Reason::Target);
        }

        let (consumer, empty) = (self.frames.running().info, self.constant(Value::UNASSIGNED).ir);
        self.set(handle, empty);
        let info = &mut self.frames.running_mut().info;
        (info.live, info.cleared_handle) = (&call.continuation.get().live, Some(handle));
        self.frames.wake(handle);
        if !is_followed {
            self.write_frames();
            return Some(Flow::End(End::Enter { frame: address, anchor: found }));
        }
        let frame =
            self.frames.activate(&mut self.builder, address, leaf, anchor.code, consumer.region);
        frame.info.consumer = Some(consumer.number);
        Some(Flow::To(anchor))
    }
}
