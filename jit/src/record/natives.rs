//! Calls of natives through a helper.
//!
//! A native may give a value, fail, defer to its script or raise, and which it will do is known
//! only afterwards. So the recorder runs it, follows what it did, and gives each other possibility
//! an exit to the state that it leads to.

use cvjit_vm::bytecode::Register;
use cvjit_vm::code::Continuation;
use cvjit_vm::interpreter::NativeCall;
use cvjit_vm::jit::context;
use cvjit_vm::stack::{self, Position};
use cvjit_vm::{Body, EXCHANGE_WORDS, Effect, Intrinsic, Native, Signal, Stable, Value};

use super::calls::{Call, Progress};
use super::guards::Exit;
use super::{Flow, Recorded, Recorder};
use crate::helpers::{self, DEFERRED, FAILED, INTERRUPTED, REGISTER_ARGUMENTS};
use crate::ir::{Access, Condition, End, Op, Ref, Region, Width};
use crate::optimise::{Facts, NO_EXIT, Tag};
use crate::snapshot::Reason;

impl Recorder<'_> {
    pub(super) fn call_native(&mut self, native: &'static Native, call: &Call) -> Option<Progress> {
        if let Body::Elsewhere = native.body {
            return Some(Progress::Redirected);
        }
        let count = Some(call.arguments.len())
            .filter(|&count| count <= EXCHANGE_WORDS && native.effect != Effect::Reentrant)?;
        let is_resumable = call.continuation.handle != stack::SPARE;
        let mut operands = vec![
            self.address(Stable::from(native)),
            self.builder.constant(if is_resumable { count } else { !count } as i64),
        ];
        for (index, argument) in call.arguments.iter().enumerate() {
            if count <= REGISTER_ARGUMENTS {
                operands.push(argument.ir);
            } else {
                let place = self.exchange(index);
                self.builder.store(place, argument.ir);
            }
        }
        operands.resize(2 + REGISTER_ARGUMENTS, self.builder.constant(0));
        let helper = if native.effect == Effect::ReadOnly {
            &helpers::CALL_READING_NATIVE
        } else {
            &helpers::CALL_NATIVE
        };
        let answer = self.call_runtime(helper, &operands);

        let arguments: Vec<_> = call.arguments.iter().map(|argument| argument.now).collect();
        let started = self.vm.start_native(native, &arguments, is_resumable);
        Some(self.follow(native, call, answer, started))
    }

    /// `Resume`, on a handle that is guarded to hold this native generator.
    pub(super) fn resume_native(
        &mut self,
        native: &'static Native,
        call: &Call,
        handle: Register,
    ) -> Recorded {
        let state = [1, 2, 3].map(|index| self.get(handle.plus(index)));
        let helper = if native.effect == Effect::ReadOnly {
            &helpers::STEP_READING_NATIVE
        } else {
            &helpers::STEP_NATIVE
        };
        let operands = [self.address(Stable::from(native)), state[0].ir, state[1].ir, state[2].ir];
        let answer = self.call_runtime(helper, &operands);
        let stepped = helpers::step(self.vm, native, state.map(|value| value.now));
        match self.follow(native, call, answer, stepped) {
            Progress::Done(flow) => Some(flow),
            Progress::Redirected => None,
        }
    }

    fn exchange(&mut self, index: usize) -> Access {
        self.context_field(context::EXCHANGE + index as i32 * 8, Width::Word, Region::Volatile)
    }

    /// Guards that the helper's `answer` is of the sort that `started` is, and goes where that leads.
    fn follow(
        &mut self,
        native: &'static Native,
        call: &Call,
        answer: Ref,
        started: NativeCall,
    ) -> Progress {
        let continuation = call.continuation.get();
        let is = |recorder: &mut Self, marker: Value| {
            recorder.builder.test_with(Condition::Equal, answer, marker.bits() as i64)
        };
        let [deferred, failed, interrupted] =
            [DEFERRED, FAILED, INTERRUPTED].map(|marker| is(self, marker));
        let has_deferred = matches!(started, NativeCall::Ended(Err(Signal::Defer)));
        if !has_deferred && native.script.is_some() {
            self.guard(deferred.negated(), Reason::Rare);
        }

        let before = self.frames.running().clone();
        self.commit(call);
        let unsettled = Exit {
            reason: Reason::Outcome(call.continuation),
            anchor: self.anchor,
            live: &continuation.live,
            outcome: Some(answer),
        };
        let on_fail =
            continuation.on_fail.map_or(unsettled, |anchor| Exit::at(anchor, Reason::Branch));
        let is_unsettled = self.vm.has_broken_assumptions()
            || matches!(started, NativeCall::Ended(Err(Signal::Raise(_))));
        let has_failed = matches!(started, NativeCall::Ended(Err(Signal::Fail)));
        // Each answer but the one that was given gets an exit. A value's comes last, since it has no
        // marker to test for. A deferred call leads to no exit: the trace follows it to the script.
        let expected = if has_deferred {
            Some((deferred, None))
        } else if is_unsettled {
            Some((interrupted, Some(unsettled)))
        } else {
            has_failed.then_some((failed, Some(on_fail)))
        };
        for (test, exit) in [(interrupted, unsettled), (failed, on_fail)] {
            if expected.is_none_or(|(given, _)| given != test) {
                self.emit_guarded(Op::Guard(test.negated(), NO_EXIT), exit);
            }
        }
        let committed = self.frames.running().clone();
        self.receive(continuation, answer);
        self.receive_generator_state(native, continuation);
        expected.inspect(|&(test, _)| self.guard_or_go_to(test, continuation.next));
        let flow = match expected {
            None => {
                self.builder.assume(answer, Facts::tagged(Tag::Assigned));
                Flow::To(continuation.next)
            }
            Some((_, None)) => {
                *self.frames.running_mut() = before;
                return Progress::Redirected;
            }
            Some((_, Some(exit))) => {
                *self.frames.running_mut() = committed;
                if exit.reason == Reason::Branch {
                    Flow::To(exit.anchor)
                } else {
                    let snapshot = self.snapshot_for(exit);
                    Flow::End(End::Exit(self.builder.add_exit(snapshot)))
                }
            }
        };
        self.finish_for_real(call, started);
        Progress::Done(flow)
    }

    fn receive_generator_state(&mut self, native: &'static Native, continuation: &Continuation) {
        if matches!(native.body, Body::Generator { .. }) && continuation.handle != stack::SPARE {
            for index in 0..4 {
                let place = self.exchange(index);
                // These may have started with one of the VM's own handles.
                let is_fixed =
                    !matches!(native.intrinsic, Some(Intrinsic::IterTo | Intrinsic::ListIter));
                let value = match index == 0 && is_fixed {
                    true => self.constant(stack::handle_of(native)).ir,
                    false => self.builder.load(place),
                };
                self.frames.running_mut().write(continuation.handle + index as isize * 8, value);
            }
        }
    }

    /// The native has run, so the interpreter must not do the instruction again.
    fn finish_for_real(&mut self, call: &Call, started: NativeCall) {
        let position = Position { frame: self.frames.running().concrete, anchor: self.anchor };
        call.handle.inspect(|&handle| position.frame.set(handle, Value::UNASSIGNED));
        call.preset
            .inspect(|object| *position.frame.word(call.site.normal.destination) = object.now);
        let next = position.frame.receive_from_native(&call.continuation, started);
        self.executed = Some(self.vm.settle(position, next));
    }
}
