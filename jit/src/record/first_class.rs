//! First-class generators. A trace follows `next` onto the generator's stack and back.
//!
//! Two names in a trace may be one generator, so its frames are written out whenever it suspends,
//! and are read afresh at the following `next`.

use cvjit_vm::bytecode::Register;
use cvjit_vm::heap::Kind;
use cvjit_vm::interpreter::GENERATOR_SELF;
use cvjit_vm::object::generator::{BOTTOM, LIMIT, OUTER_LIMIT, STATUS, Status};
use cvjit_vm::stack;

use super::calls::Call;
use super::{Flow, Recorded, Recorder};
use crate::helpers;
use crate::ir::{Access, Condition, Ref, Region};
use crate::snapshot::{Reason, Standing};

fn field(generator: Ref, word: usize) -> Access {
    Access::word(generator, word, Region::Generator)
}

impl Recorder<'_> {
    pub(super) fn enter_generator(&mut self, call: &Call) -> Recorded {
        let now = call.arguments[0].now.as_generator()?;
        let generator = self.guard_kind(call.arguments[0], Kind::Generator)?;
        let status = self.builder.load(field(generator, STATUS));
        self.guard_with(Condition::Equal, status, now.status() as i64, Reason::Rare);
        match now.status() {
            Status::Suspended => {}
            Status::New => {
                self.vm.prepare_generator(now).then_some(())?;
                let answer = self.call_runtime(&helpers::PREPARE_GENERATOR, &[generator]);
                self.guard_done(answer);
            }
            Status::Finished => {
                let on_fail = call.continuation.on_fail?;
                self.commit(call);
                return Some(Flow::To(on_fail));
            }
            Status::Running => return None,
        }

        self.commit(call);
        let stack_limit = self.stack_limit_access();
        let [bottom, limit, outer_limit] =
            [field(generator, BOTTOM), field(generator, LIMIT), stack_limit]
                .map(|access| self.builder.load(access));
        self.set_status(generator, Status::Running);
        self.builder.store(field(generator, OUTER_LIMIT), outer_limit);
        self.builder.store(stack_limit, limit);

        // The status settles this: the bottom frame starts in one place, and suspends in one.
        let anchor = now.bottom().resumed().anchor;
        let (resume, continuation, unlinked) =
            (self.address(anchor), self.address(call.continuation), self.builder.constant(0));
        let (caller, number) = (self.frames.running().address, self.frames.running().info.number);
        let frame = self.frames.activate(
            &mut self.builder,
            bottom,
            now.bottom(),
            anchor.code,
            Region::GeneratorStack,
        );
        frame.info.consumer = Some(number);
        frame.know(stack::offset_of(GENERATOR_SELF), generator);
        frame.know(stack::RESUME, resume);
        frame.know(stack::CONTINUATION, unlinked);
        frame.write(stack::CONTINUATION, continuation);
        frame.write(stack::CALLER, caller);
        Some(Flow::To(anchor))
    }

    pub(super) fn suspend(&mut self, generator: Register, src: Register) -> Recorded {
        let (generator, value) = (self.get(generator).ir, self.get(src).ir);
        let (bottom, info) = (self.frames.running().concrete, self.frames.running().info);
        let (continuation, found) = (bottom.continuation(), self.read_header(stack::CONTINUATION));
        self.guard_continuation(found, continuation).then_some(())?;
        let caller = self.read_header(stack::CALLER);
        self.guard_frame(caller, bottom.caller());

        let resume = self.anchor.next();
        let (resume_address, unlinked) = (self.address(resume), self.builder.constant(0));
        let frame = self.frames.running_mut();
        frame.set_live(resume.get().live());
        frame.write(stack::RESUME, resume_address);
        frame.write(stack::CONTINUATION, unlinked);
        frame.forget(stack::CALLER);
        // If the trace started on this stack, its loop is left behind, with what that still owes.
        let is_own_stack = info.region == Region::Stack;
        let words = self.frames.owed_words(&mut self.builder, |frame| {
            self.frames.is_under(frame, info.number)
                || is_own_stack && frame.info.standing == Standing::Unmet
        });
        if words.iter().any(|&(_, word)| self.builder.may_be_young(word)) || is_own_stack {
            self.call_runtime(&helpers::TOUCH, &[generator]);
        }
        words.into_iter().for_each(|(access, word)| _ = self.builder.store(access, word));
        if is_own_stack {
            self.frames.drop_unmet();
            self.builder.disturb();
            self.progress.has_left_loop = true;
            self.notes.has_left_stack = true;
        }
        self.frames.pop();

        self.set_status(generator, Status::Suspended);
        let (stack_limit, outer_limit) =
            (self.stack_limit_access(), self.builder.load(field(generator, OUTER_LIMIT)));
        self.builder.store(stack_limit, outer_limit);
        self.frames
            .activate(
                &mut self.builder,
                caller,
                bottom.caller(),
                continuation.next.code,
                Region::Stack,
            )
            .info
            .is_consumer |= is_own_stack;
        self.receive(&continuation, value);
        Some(Flow::To(continuation.next))
    }

    /// A trace that started on the generator's stack may owe writes there from earlier passes, and
    /// so leaves giving up the stack to the interpreter.
    pub(super) fn finish_generator(&mut self, generator: Register) -> Recorded {
        (self.frames.running().info.region == Region::GeneratorStack).then_some(())?;
        let generator = self.get(generator).ir;
        self.call_runtime(&helpers::FINISH_GENERATOR, &[generator]);
        self.go_on()
    }

    fn set_status(&mut self, generator: Ref, status: Status) {
        let status = self.builder.constant(status as i64);
        self.builder.store(field(generator, STATUS), status);
    }
}
