//! Registers, exits, and the guards that establish what a value is.

use cvjit_vm::bytecode::{Register, RegisterSet, Target};
use cvjit_vm::code::Anchor;
use cvjit_vm::heap::Kind;
use cvjit_vm::jit::context;
use cvjit_vm::layout::{DETAIL_OFFSET, KIND_OFFSET, STRING_SHAPE};
use cvjit_vm::stack::offset_of;
use cvjit_vm::{Stable, Value};

use super::{Flow, Operand, Recorded, Recorder};
use crate::helpers::DEFERRED;
use crate::ir::{Access, BinaryOp, CheckedOp, Condition, Op, Ref, Region, Test, Width};
use crate::optimise::{Builder, Facts, NO_EXIT, Tag};
use crate::snapshot::{Reason, Snapshot};

/// What a snapshot is made from, besides the frames.
#[derive(Clone, Copy)]
pub(super) struct Exit {
    pub reason: Reason,
    pub anchor: Stable<Anchor>,
    pub live: &'static RegisterSet,
    pub outcome: Option<Ref>,
}

impl Exit {
    pub fn at(anchor: Stable<Anchor>, reason: Reason) -> Exit {
        Exit { reason, anchor, live: anchor.get().live(), outcome: None }
    }
}

impl Recorder<'_> {
    pub(super) fn get(&mut self, register: Register) -> Operand {
        let frame = self.frames.running_mut();
        Operand {
            ir: frame.read(&mut self.builder, offset_of(register)),
            now: frame.concrete.get(register),
        }
    }

    pub(super) fn set(&mut self, register: Register, value: Ref) {
        self.frames.running_mut().write(offset_of(register), value);
    }

    pub(super) fn clear_handle(&mut self, handle: Option<Register>) {
        if let Some(handle) = handle {
            self.frames.release(handle);
            let empty = self.constant(Value::UNASSIGNED);
            self.set(handle, empty.ir);
        }
    }

    pub(super) fn go_on(&self) -> Recorded {
        Some(Flow::To(self.anchor.next()))
    }

    pub(super) fn produce(&mut self, dst: Register, value: Ref) -> Recorded {
        self.set(dst, value);
        self.go_on()
    }

    /// Goes on or fails, as `holds` says, and guards that the test agrees.
    pub(super) fn branch(&mut self, test: Test, holds: bool, on_fail: Target) -> Recorded {
        let (next, failed) = (self.anchor.next(), self.anchor.code.anchor(on_fail));
        if let Some(join) = self.select_between(test, holds, [next, failed]) {
            return Some(join);
        }
        let (test, taken, other) =
            if holds { (test, next, failed) } else { (test.negated(), failed, next) };
        self.guard_or_go_to(test, other);
        Some(Flow::To(taken))
    }

    /// The state before the instruction.
    pub(super) fn snapshot(&mut self, reason: Reason) -> Snapshot {
        self.snapshot_for(Exit::at(self.anchor, reason))
    }

    pub(super) fn snapshot_for(&mut self, exit: Exit) -> Snapshot {
        let (builder, take) = self.snapshot_taker(exit);
        take(builder)
    }

    fn snapshot_taker(
        &mut self,
        exit: Exit,
    ) -> (&mut Builder, impl FnOnce(&mut Builder) -> Snapshot) {
        let Recorder { builder, frames, anchor: origin, misses, contract, .. } = self;
        (builder, move |builder: &mut Builder| {
            let info = &mut frames.running_mut().info;
            info.live = exit.live;
            let mut objects = Vec::new();
            Snapshot {
                frames: frames.save(builder, &mut objects),
                outcome: exit.outcome.map(|outcome| builder.save(outcome, &mut objects)),
                objects,
                anchor: exit.anchor,
                origin: *origin,
                reason: exit.reason,
                misses: *misses,
                can_rejoin: contract.is_some() && !builder.is_disturbed(),
            }
        })
    }

    pub(super) fn emit_guarded(&mut self, op: Op, exit: Exit) -> Ref {
        let (builder, take) = self.snapshot_taker(exit);
        builder.emit_with_exit(op, take)
    }

    /// Leaves the instruction to the interpreter unless the test holds.
    pub(super) fn guard(&mut self, test: Test, reason: Reason) {
        self.emit_guarded(Op::Guard(test, NO_EXIT), Exit::at(self.anchor, reason));
    }

    /// For a test whose other outcome is as good: the instruction is then done, and leads to `other`.
    pub(super) fn guard_or_go_to(&mut self, test: Test, other: Stable<Anchor>) {
        self.emit_guarded(Op::Guard(test, NO_EXIT), Exit::at(other, Reason::Branch));
    }

    pub(super) fn guard_with(
        &mut self,
        condition: Condition,
        value: Ref,
        constant: i64,
        reason: Reason,
    ) {
        let test = self.builder.test_with(condition, value, constant);
        self.guard(test, reason);
    }

    pub(super) fn guard_at_least(&mut self, value: Ref, least: i64) {
        let test = self.builder.test_with(Condition::Less, value, least);
        self.guard(test.negated(), Reason::Rare);
    }

    pub(super) fn checked(&mut self, op: CheckedOp, lhs: Ref, rhs: Ref) -> Ref {
        self.emit_guarded(Op::Checked(op, lhs, rhs, NO_EXIT), Exit::at(self.anchor, Reason::Rare))
    }

    /// Guards that a helper has done its job.
    pub(super) fn guard_done(&mut self, answer: Ref) -> Ref {
        self.guard_with(Condition::NotEqual, answer, DEFERRED.bits() as i64, Reason::Rare);
        self.builder.assume(answer, Facts::tagged(Tag::Assigned));
        answer
    }

    /// Specialises on the value itself. An object that is young cannot be a constant.
    pub(super) fn guard_same(&mut self, operand: Operand) -> Option<Operand> {
        let constant = (!self.vm.heap.is_young(operand.now)).then(|| self.constant(operand.now))?;
        self.guard(
            Test { condition: Condition::Equal, lhs: operand.ir, rhs: constant.ir },
            Reason::Target,
        );
        Some(constant)
    }

    pub(super) fn guard_assigned(&mut self, operand: Operand) -> Option<Ref> {
        let test = (operand.now != Value::UNASSIGNED)
            .then(|| self.builder.is_assigned_test(operand.ir))?;
        self.guard(test, Reason::Rare);
        Some(operand.ir)
    }

    pub(super) fn guard_int(&mut self, operand: Operand) -> Option<i64> {
        let number = operand.now.as_small()?;
        let test = self.builder.is_int_test(operand.ir);
        self.guard(test, Reason::Type);
        Some(number)
    }

    pub(super) fn guard_pointer(&mut self, value: Ref) {
        let test = self.builder.is_pointer_test(value);
        self.guard(test, Reason::Type);
    }

    /// The double in a `Float`.
    pub(super) fn unbox(&mut self, value: Ref) -> Ref {
        self.emit_guarded(Op::UnboxFloat(value, NO_EXIT), Exit::at(self.anchor, Reason::Type))
    }

    /// Guards that the value has the shape that it has now. Gives that, and the cell with its slots.
    pub(super) fn guard_shape(&mut self, operand: Operand) -> (u32, Ref) {
        let shape = self.vm.shape_of(operand.now);
        let is_constant_string = shape == STRING_SHAPE && self.is_constant(operand);
        if self.guard_int(operand).is_some() || is_constant_string {
            return (shape, operand.ir);
        }
        let Some(cell) = self.vm.slots_of(operand.now).filter(|cell| cell.kind() != Kind::Float)
        else {
            self.unbox(operand.ir);
            return (shape, operand.ir);
        };
        let mut holder = operand.ir;
        if operand.now.is_null() {
            self.guard_with(Condition::Equal, holder, Value::NULL.bits() as i64, Reason::Type);
            holder = self.constant(cell.into()).ir;
        }
        self.guard_pointer(holder);
        self.vm.pinned_shapes.insert(shape);
        let found = self.builder.load(Builder::shape_access(holder));
        self.guard_with(Condition::Equal, found, shape.into(), Reason::Shape(shape));
        (shape, holder)
    }

    /// Guards that the value is a cell of this kind, whatever its shape.
    pub(super) fn guard_kind(&mut self, operand: Operand, kind: Kind) -> Option<Ref> {
        operand.now.cell_of(kind)?;
        if kind == Kind::String {
            return Some(self.guard_shape(operand).1);
        }
        self.guard_pointer(operand.ir);
        let shape = self.builder.load(Builder::shape_access(operand.ir));
        if !self.is_constant(operand) && self.builder.as_constant(shape).is_none() {
            let found = self.load_kind(operand.ir);
            self.guard_with(Condition::Equal, found, kind as i64, Reason::Type);
        }
        Some(operand.ir)
    }

    pub(super) fn load_kind(&mut self, cell: Ref) -> Ref {
        self.builder.load(Access::in_cell(cell, KIND_OFFSET, Width::Byte, Region::Frozen))
    }

    /// The detail of a cell whose kind never changes it.
    pub(super) fn load_fixed_detail(&mut self, cell: Ref) -> Ref {
        self.builder.load(Access::in_cell(cell, DETAIL_OFFSET, Width::Byte, Region::Frozen))
    }

    /// A word of a cell that never changes, which holds `now` on this pass.
    pub(super) fn load_frozen(&mut self, cell: Ref, word: usize, now: Value) -> Operand {
        if self.builder.as_constant(cell).is_some() && !self.vm.heap.is_young(now) {
            return self.constant(now);
        }
        Operand { ir: self.builder.load(Access::word(cell, word, Region::Frozen)), now }
    }

    pub(super) fn context_field(&mut self, offset: i32, width: Width, region: Region) -> Access {
        Access::at(self.context(), offset, width, region)
    }

    /// Every cycle of compiled code passes the start of a root trace, or goes back to a loop's head.
    pub(super) fn poll(&mut self) {
        let requests = self.context_field(context::REQUESTS, Width::Byte, Region::Volatile);
        let requests = self.builder.load(requests);
        self.guard_with(Condition::Equal, requests, 0, Reason::Poll);
    }

    /// In the test mode, puts a guard before some instructions that fails every few passes.
    pub(super) fn maybe_force_exit(&mut self) {
        let Some(random) = self
            .plan
            .force_exits
            .as_mut()
            .map(|seed| next_random(seed))
            .filter(|random| random % 4 == 0)
        else {
            return;
        };
        let counter =
            self.context_field(context::FORCED_EXIT_COUNTER, Width::Word, Region::Volatile);
        let count = self.builder.load(counter);
        let count = self.builder.binary_with(BinaryOp::Multiply, count, 5);
        let count = self.builder.binary_with(BinaryOp::Add, count, (random >> 40) as i64 | 1);
        self.builder.store(counter, count);
        self.guard_with(Condition::AnyBits, count, 0x1f << (8 + (random >> 8) % 8), Reason::Rare);
    }
}

fn next_random(seed: &mut u64) -> u64 {
    *seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    *seed ^ *seed >> 33
}
