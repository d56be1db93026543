//! The ops that know how values and the nursery are laid out, and all the slow paths.

use cvjit_vm::layout::{
    BOXED_FLOAT_OFFSET, FLOAT_BIAS, FLOAT_ROTATION, FLOAT_SHAPE, FLOAT_TAG, POINTER_TAG,
    SHAPE_OFFSET, TAG_MASK,
};

use super::{Assembly, Destination};
use crate::backend::cpu::Operand::{self, Immediate};
use crate::backend::cpu::{Address, Cpu, Flags, Label};
use crate::backend::location::{Register, RegisterSet};
use crate::ir::{Access, BinaryOp, ExitId, Ref, Width};

/// Code for a rare case, which goes after the main line. `resume` is the way back.
pub enum SlowPath {
    /// Takes back a sum or a difference that overflowed.
    Undo {
        op: BinaryOp,
        result: Register,
        rhs: Operand,
        exit: ExitId,
    },
    Allocate {
        result: Register,
        bytes: u32,
        resume: Label,
    },
    BoxFloat {
        result: Register,
        float: Register,
        resume: Label,
    },
    UnboxFloat {
        result: Register,
        value: Register,
        exit: ExitId,
        resume: Label,
    },
    Barrier {
        slot: Address,
        resume: Label,
    },
}

impl<C: Cpu> Assembly<'_, C> {
    pub fn allocate(&mut self, bytes: u32) -> Register {
        let result = self.result(None);
        let resume = self.cpu().new_label();
        let slow = self.defer(SlowPath::Allocate { result, bytes, resume });
        let top = Address::new(C::CONTEXT, self.runtime.nursery_top_offset);
        let limit = Address::new(C::CONTEXT, self.runtime.nursery_limit_offset);
        let cpu = self.cpu();
        cpu.copy(C::SCRATCH, top.word());
        add(cpu, result, C::SCRATCH, POINTER_TAG as i64);
        add(cpu, C::SCRATCH, C::SCRATCH, bytes.into());
        cpu.compare(C::SCRATCH.into(), limit.word());
        cpu.branch(Flags::Above, slow);
        cpu.store(top, Width::Word, C::SCRATCH.into());
        cpu.bind(resume);
        result
    }

    pub fn box_float(&mut self, float: Ref) -> Register {
        let float = self.allocator.register(float);
        let result = self.result(None);
        let resume = self.cpu().new_label();
        let slow = self.defer(SlowPath::BoxFloat { result, float, resume });
        let cpu = self.cpu();
        cpu.copy(result, float.into());
        add(cpu, result, result, FLOAT_BIAS as i64);
        cpu.rotate_right(result, result, (u64::BITS - FLOAT_ROTATION) as u8);
        branch_unless_tagged(cpu, result, FLOAT_TAG, FLOAT_TAG, slow);
        cpu.bind(resume);
        result
    }

    pub fn unbox_float(&mut self, value: Ref, exit: ExitId) -> Register {
        let value = self.allocator.register(value);
        let result = self.allocator.result(RegisterSet::EMPTY, None);
        self.record_exit(exit);
        let resume = self.cpu().new_label();
        let slow = self.defer(SlowPath::UnboxFloat { result, value, exit, resume });
        let cpu = self.cpu();
        branch_unless_tagged(cpu, value, FLOAT_TAG, FLOAT_TAG, slow);
        cpu.rotate_right(C::SCRATCH, value, FLOAT_ROTATION as u8);
        cpu.binary(BinaryOp::Subtract, C::SCRATCH, C::SCRATCH.into(), Immediate(FLOAT_BIAS as i64));
        cpu.copy(result, C::SCRATCH.into());
        cpu.bind(resume);
        result
    }

    pub fn barrier(&mut self, access: &Access, value: Ref) {
        let slot = self.address(access);
        let value = self.allocator.register(value);
        let resume = self.cpu().new_label();
        let slow = self.defer(SlowPath::Barrier { slot, resume });
        self.branch_if_in_nursery(value, slow);
        self.cpu().bind(resume);
    }

    /// Gives the label at which the path will start.
    pub fn defer(&mut self, path: SlowPath) -> Label {
        let label = self.cpu().new_label();
        self.slow_paths.push((label, path));
        label
    }

    pub fn emit_slow_paths(&mut self) {
        for (label, path) in std::mem::take(&mut self.slow_paths) {
            self.cpu().bind(label);
            let destination = self.emit_slow_path(path);
            self.jump(destination);
        }
    }

    /// Gives the place where the path goes on.
    fn emit_slow_path(&mut self, path: SlowPath) -> Destination {
        let (cpu, stubs) = (&mut self.allocator.cpu, self.stubs);
        match path {
            SlowPath::Undo { op, result, rhs, exit } => {
                cpu.binary(op, result, result.into(), rhs);
                Destination::Exit(exit)
            }
            SlowPath::Allocate { result, bytes, resume } => {
                cpu.copy(C::SCRATCH, Immediate(bytes.into()));
                cpu.call(stubs.allocate);
                add(cpu, result, C::SCRATCH, POINTER_TAG as i64);
                Destination::Label(resume)
            }
            SlowPath::BoxFloat { result, float, resume } => {
                cpu.copy(C::FLOAT_SCRATCH, float.into());
                cpu.call(stubs.box_float);
                cpu.copy(result, C::SCRATCH.into());
                Destination::Label(resume)
            }
            SlowPath::UnboxFloat { result, value, exit, resume } => {
                let field = |offset| Address::new(value, offset - POINTER_TAG as i32);
                let no_float = cpu.new_label();
                branch_unless_tagged(cpu, value, TAG_MASK, POINTER_TAG, no_float);
                let shape = Operand::Memory(field(SHAPE_OFFSET), Width::Half);
                cpu.compare(shape, Immediate(FLOAT_SHAPE.into()));
                cpu.branch(Flags::NotEqual, no_float);
                cpu.copy(result, field(BOXED_FLOAT_OFFSET).word());
                cpu.jump(resume);
                cpu.bind(no_float);
                Destination::Exit(exit)
            }
            SlowPath::Barrier { slot, resume } => {
                cpu.load_address(C::SCRATCH, slot);
                self.branch_if_in_nursery(C::SCRATCH, resume);
                self.cpu().load_address(C::SCRATCH, slot);
                self.cpu().call(stubs.remember);
                Destination::Label(resume)
            }
        }
    }

    fn branch_if_in_nursery(&mut self, address: Register, target: Label) {
        let bits = self.runtime.nursery_bits;
        let nursery = Immediate((self.runtime.nursery_start >> bits) as i64);
        let cpu = self.cpu();
        cpu.binary(
            BinaryOp::ShiftRightUnsigned,
            C::SCRATCH,
            address.into(),
            Immediate(bits.into()),
        );
        cpu.compare(C::SCRATCH.into(), nursery);
        cpu.branch(Flags::Equal, target);
    }
}

fn add<C: Cpu>(cpu: &mut C, result: Register, source: Register, amount: i64) {
    cpu.binary(BinaryOp::Add, result, source.into(), Immediate(amount));
}

fn branch_unless_tagged<C: Cpu>(cpu: &mut C, value: Register, mask: u64, tag: u64, target: Label) {
    add(cpu, C::SCRATCH, value, -(tag as i64));
    cpu.test_bits(C::SCRATCH.into(), Immediate(mask as i64));
    cpu.branch(Flags::NotEqual, target);
}
