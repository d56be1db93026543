//! The generators that have no frame, and are started and stepped inline: counting, and the
//! elements of a list, string or table.

use cvjit_vm::bytecode::Register;
use cvjit_vm::heap::ARRAY_ELEMENTS;
use cvjit_vm::object::Table;
use cvjit_vm::object::table::{ENTRY_KEY, ENTRY_VALUE, ENTRY_WORDS, VERSION_ENTRIES};
use cvjit_vm::stack::{self, COUNTING, COUNTING_UP, LIST_ELEMENTS};
use cvjit_vm::{Intrinsic, Value};

use super::calls::Call;
use super::lists::ListOperand;
use super::{Flow, Operand, Recorded, Recorder};
use crate::ir::{Access, BinaryOp, CheckedOp, Condition, Ref, Region, Test};
use crate::optimise::{Facts, Tag};
use crate::snapshot::Reason;

impl Recorder<'_> {
    /// Gives the running frame a value of an inline generator, with its handle and state.
    fn receive_inline(&mut self, call: &Call, value: Ref, handle: Value, state: [Ref; 3]) {
        if call.continuation.handle != stack::SPARE {
            let words = [self.constant(handle).ir].into_iter().chain(state).enumerate();
            words.for_each(|(index, word)| {
                self.frames.running_mut().write(call.continuation.handle + index as isize * 8, word)
            });
        }
        self.receive(&call.continuation, value);
    }

    pub(super) fn start_counting(
        &mut self,
        call: &Call,
        from: Operand,
        limit: Operand,
        step: Option<Operand>,
    ) -> Recorded {
        let (first, last) = (self.guard_int(from)?, self.guard_int(limit)?);
        let (handle, step) = step
            .map_or_else(|| (COUNTING_UP, self.constant(Value::small(1))), |step| (COUNTING, step));
        let (test, holds) = self.counting_test((from.ir, first), (limit.ir, last), step)?;
        self.commit_if(call, test, holds, |recorder| {
            recorder.receive_inline(call, from.ir, handle, [from.ir, limit.ir, step.ir])
        })
    }

    /// The test that counting has yet to reach the limit, and whether it holds now.
    fn counting_test(
        &mut self,
        value: (Ref, i64),
        limit: (Ref, i64),
        step: Operand,
    ) -> Option<(Test, bool)> {
        let is_upwards = self.guard_int(step).filter(|&step| step != 0)? > 0;
        let (low, high) = if is_upwards { (value, limit) } else { (limit, value) };
        if is_upwards {
            self.guard_at_least(step.ir, 1);
        } else {
            self.guard_with(Condition::Less, step.ir, 0, Reason::Rare);
        }
        Some((Test { condition: Condition::Less, lhs: low.0, rhs: high.0 }, low.1 < high.1))
    }

    pub(super) fn start_elements(&mut self, call: &Call, list: Operand) -> Recorded {
        let list = self.guard_list(list)?;
        let (length, zero) = (self.list_length(list), self.builder.constant(0));
        let has_any = Test { condition: Condition::Less, lhs: zero, rhs: length };
        if list.now.is_empty() {
            return self.end_inline(call, has_any);
        }
        let kind = self.guard_readable(list);
        self.commit_if(call, has_any, true, |recorder| {
            let first = recorder.load_element(list, kind, zero);
            recorder.receive_inline(call, first, LIST_ELEMENTS, [zero, length, list.ir]);
        })
    }

    /// A register of a handle that the VM has filled with a small integer.
    fn state_int(&mut self, register: Register, facts: Facts) -> Option<(Operand, i64)> {
        let operand = self.get(register);
        self.builder.assume(operand.ir, facts);
        Some((operand, operand.now.as_small()?))
    }

    pub(super) fn count_on(&mut self, call: &Call, handle: Register) -> Recorded {
        let int = Facts::tagged(Tag::Int);
        let (limit, limit_now) = self.state_int(handle.plus(2), int)?;
        let (last, step) = if call.callee.now == COUNTING_UP {
            // It is below the limit, so one more cannot overflow.
            (
                self.state_int(handle.plus(1), Facts { most: i64::MAX - 3, ..int })?.0,
                self.constant(Value::small(1)),
            )
        } else {
            (self.state_int(handle.plus(1), int)?.0, self.state_int(handle.plus(3), int)?.0)
        };
        let next_now = last.now.add_small(step.now)?.as_small()?;
        let next = self.checked(CheckedOp::Add, last.ir, step.ir);
        let (test, holds) = self.counting_test((next, next_now), (limit.ir, limit_now), step)?;
        self.commit_if(call, test, holds, |recorder| recorder.step_inline(call, handle, next, next))
    }

    /// Puts back the handle of an inline generator, which has got to `last` and gives `value`.
    fn step_inline(&mut self, call: &Call, handle: Register, last: Ref, value: Ref) {
        self.set(handle, call.callee.ir);
        self.set(handle.plus(1), last);
        self.receive(&call.continuation, value);
    }

    pub(super) fn next_element(&mut self, call: &Call, handle: Register) -> Recorded {
        let ((last, index), (limit, end)) = (
            self.state_int(handle.plus(1), Facts::COUNT)?,
            self.state_int(handle.plus(2), Facts::COUNT)?,
        );
        let (list, on_fail) = (self.get(handle.plus(3)), call.continuation.on_fail?);
        self.builder.assume(list.ir, Facts::tagged(Tag::Pointer));
        let list = ListOperand { ir: list.ir, now: list.now.as_list()? };
        let next = self.builder.binary_with(BinaryOp::Add, last.ir, 2);
        let is_before = |bound| Test { condition: Condition::Less, lhs: next, rhs: bound };
        if index + 1 >= end {
            return self.end_inline(call, is_before(limit.ir));
        }
        (index + 1 < list.now.len() as i64).then_some(())?;
        let (kind, length) = (self.guard_readable(list), self.list_length(list));
        self.commit_if(call, is_before(limit.ir), true, |recorder| {
            recorder.guard_or_go_to(is_before(length), on_fail);
            let element = recorder.load_element(list, kind, next);
            recorder.step_inline(call, handle, next, element);
        })
    }

    pub(super) fn start_bytes(&mut self, call: &Call, string: Operand) -> Recorded {
        let handle = stack::handle_of(call.callee.now.as_native()?.native());
        let length = self
            .string_length(string)
            .filter(|_| string.now.as_str().is_some_and(|text| !text.is_empty()))?;
        let [zero, one] = [0, 1].map(|count| self.constant(Value::count(count)).ir);
        self.commit_if(
            call,
            Test { condition: Condition::Less, lhs: zero, rhs: length },
            true,
            |recorder| {
                let byte = recorder.load_byte(string.ir, zero);
                let first = recorder.byte_string(byte);
                recorder.receive_inline(call, first, handle, [string.ir, one, length]);
            },
        )
    }

    /// Steps a native generator whose state is something, the next position in it, and the end.
    pub(super) fn step_through(
        &mut self,
        intrinsic: Intrinsic,
        call: &Call,
        handle: Register,
    ) -> Recorded {
        use Intrinsic::*;
        matches!(intrinsic, StringIter | TableEntries | TableKeys | TableValues).then_some(())?;
        let source = self.get(handle.plus(1));
        let ((next, position), (end, limit)) = (
            self.state_int(handle.plus(2), Facts::COUNT)?,
            self.state_int(handle.plus(3), Facts::COUNT)?,
        );
        let has_more = Test { condition: Condition::Less, lhs: next.ir, rhs: end.ir };
        if position >= limit {
            return self.end_inline(call, has_more);
        }
        let mut state = [source.now, next.now, end.now];
        let entry =
            if intrinsic == StringIter { None } else { Table::next_entry(self.vm, &mut state) };
        // A deleted entry has to be searched past.
        (intrinsic == StringIter || self.misses == 0 && state[1] == Value::small(position + 1))
            .then_some(())?;

        let before = self.frames.running().clone();
        self.commit(call);
        self.guard_or_go_to(has_more, call.continuation.on_fail?);
        *self.frames.running_mut() = before;
        let value = match entry {
            Some(entry) => self.load_entry(intrinsic, source.ir, next.ir, entry)?,
            None => {
                let byte = self.load_byte(source.ir, next.ir);
                self.byte_string(byte)
            }
        };
        let following = self.builder.binary_with(BinaryOp::Add, next.ir, 2);
        self.set(handle.plus(2), following);
        self.receive(&call.continuation, value);
        Some(Flow::To(call.continuation.next))
    }

    /// What an iterator gives for an entry, unless its version of the table is stale.
    fn load_entry(
        &mut self,
        intrinsic: Intrinsic,
        version: Ref,
        position: Ref,
        now: (Value, Value),
    ) -> Option<Ref> {
        let entries = self.builder.load(Access::word(version, VERSION_ENTRIES, Region::Table));
        self.guard_with(Condition::NotEqual, entries, 0, Reason::Rare);
        let index =
            Some(self.builder.binary_with(BinaryOp::Multiply, position, ENTRY_WORDS as i64));
        let [key, value] = [(ENTRY_KEY, now.0), (ENTRY_VALUE, now.1)].map(|(word, now)| {
            let access = Access {
                index,
                shift: 2,
                ..Access::word(entries, ARRAY_ELEMENTS + word, Region::Table)
            };
            Operand { ir: self.builder.load(access), now }
        });
        self.guard_assigned(key)?;
        self.builder.assume(value.ir, Facts::tagged(Tag::Assigned));
        match intrinsic {
            Intrinsic::TableKeys => Some(key.ir),
            Intrinsic::TableValues => Some(value.ir),
            _ => self.new_list(&[key, value]),
        }
    }

    /// The generator has no more. If it turns out to, the instruction starts again.
    fn end_inline(&mut self, call: &Call, has_more: Test) -> Recorded {
        let on_fail = call.continuation.on_fail?;
        self.guard(has_more.negated(), Reason::Rare);
        self.commit(call);
        Some(Flow::To(on_fail))
    }
}
