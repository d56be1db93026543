//! x86-64, under the System V calling convention. AVX and BMI2 are used where the CPU has them
//! and they save a move.
//!
//! ```text
//! rax, xmm15   scratch          r14   context          r15   frame
//! ```
//!
//! With `rax` as the scratch register, division and wide multiplication disturb only `rdx`.

#[macro_use]
mod encode;
mod floats;
mod integers;

use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynasmApi, DynasmLabelApi, VecAssembler};
use yaxpeax_x86::amd64::InstDecoder;

use super::cpu::{Address, Cpu, Flags, FloatRelation, Label, Operand, Role};
use super::location::{Register, RegisterSet};
use crate::ir::{BinaryOp, CheckedOp, FloatOp, Type, UnaryOp, Width};
use encode::Source;

const RAX: Register = Register::word(0);
const RCX: Register = Register::word(1);
const RDX: Register = Register::word(2);
const XMM15: Register = Register::float(15);

const LOOP_ALIGNMENT: usize = 32;
/// The length of a call or a jump with a 32-bit displacement.
const NEAR_JUMP_BYTES: usize = 5;
/// The recommended instructions that do nothing, from one byte long to eight.
const PADDING: [&[u8]; 8] = [
    b"\x90",
    b"\x66\x90",
    b"\x0f\x1f\x00",
    b"\x0f\x1f\x40\x00",
    b"\x0f\x1f\x44\x00\x00",
    b"\x66\x0f\x1f\x44\x00\x00",
    b"\x0f\x1f\x80\x00\x00\x00\x00",
    b"\x0f\x1f\x84\x00\x00\x00\x00\x00",
];

pub struct X64 {
    code: VecAssembler<X64Relocation>,
    start: usize,
    /// The constants that go after the code.
    pool: Vec<(i64, Label)>,
    has_avx: bool,
    has_bmi2: bool,
}

impl Cpu for X64 {
    type Relocation = X64Relocation;

    const CONTEXT: Register = Register::word(14);
    const FRAME: Register = Register::word(15);
    const STACK: Register = Register::word(4);
    const SCRATCH: Register = RAX;
    const FLOAT_SCRATCH: Register = XMM15;
    const ALLOCATABLE: RegisterSet = RegisterSet::from_masks(0b0011_1111_1110_1110, 0x7fff);
    /// `rbx`, `rbp`, `r12` and `r13`.
    const CALLEE_SAVED: RegisterSet = RegisterSet::from_masks(0b0011_0000_0010_1000, 0);
    const WORD_ARGUMENTS: [Register; 6] =
        [Register::word(7), Register::word(6), RDX, RCX, Register::word(8), Register::word(9)];
    const FLOAT_ARGUMENTS: [Register; 2] = [Register::float(0), Register::float(1)];
    const WORD_RESULT: Register = RAX;
    const FLOAT_RESULT: Register = Register::float(0);
    const HAS_MEMORY_OPERANDS: bool = true;

    fn new(address: usize, use_extensions: bool) -> X64 {
        #[cfg(target_arch = "x86_64")]
        let (has_avx, has_bmi2) =
            (is_x86_feature_detected!("avx"), is_x86_feature_detected!("bmi2"));
        #[cfg(not(target_arch = "x86_64"))]
        let (has_avx, has_bmi2) = (false, false);
        X64 {
            code: VecAssembler::new_with_capacity(address, 4096, 0, 0, 128, 0, 128),
            start: address,
            pool: Vec::new(),
            has_avx: has_avx && use_extensions,
            has_bmi2: has_bmi2 && use_extensions,
        }
    }

    fn assembler(&mut self) -> &mut VecAssembler<X64Relocation> {
        &mut self.code
    }

    fn address(&self) -> usize {
        self.start + self.code.offset().0
    }

    fn finish(mut self) -> Option<Vec<u8>> {
        if !self.pool.is_empty() {
            self.code.align(8, 0);
        }
        for (bits, label) in self.pool {
            self.code.dynamic_label(label);
            self.code.push_i64(bits);
        }
        self.code.finalize().ok()
    }

    fn is_immediate(role: Role, constant: i64) -> bool {
        role != Role::Other && i32::try_from(constant).is_ok()
    }

    fn clobbered_by(&self, op: BinaryOp, rhs_is_constant: bool) -> RegisterSet {
        match op {
            BinaryOp::MultiplyHigh | BinaryOp::Divide | BinaryOp::Remainder => RDX.into(),
            BinaryOp::ShiftLeft | BinaryOp::ShiftRight | BinaryOp::ShiftRightUnsigned
                if !rhs_is_constant && !self.has_bmi2 =>
            {
                RCX.into()
            }
            _ => RegisterSet::EMPTY,
        }
    }

    fn copy(&mut self, result: Register, source: Operand) {
        match result.kind() {
            _ if source == result.into() => {}
            Type::Word => self.copy_word(result, source),
            Type::Float => self.copy_float(result, source),
        }
    }

    fn store(&mut self, address: Address, width: Width, source: Operand) {
        if let Some(constant) = short_immediate(source) {
            return match width {
                Width::Byte => with_address!(self, (mov BYTE), address, constant as i8),
                Width::Half => with_address!(self, (mov DWORD), address, constant),
                Width::Word | Width::Float => with_address!(self, (mov QWORD), address, constant),
            };
        }
        let source = self.in_register(source, RAX);
        match (source.kind(), width) {
            (Type::Float, _) => with_address!(self, (movsd QWORD), address, Rx(source)),
            (_, Width::Byte) => with_address!(self, (mov), address, Rb(source)),
            (_, Width::Half) => with_address!(self, (mov), address, Rd(source)),
            (_, Width::Word | Width::Float) => with_address!(self, (mov), address, Rq(source)),
        }
    }

    fn load_address(&mut self, result: Register, address: Address) {
        with_address!(self, (lea Rq(result),), address);
    }

    fn binary(&mut self, op: BinaryOp, result: Register, lhs: Operand, rhs: Operand) {
        self.integer_binary(op, result, lhs, rhs);
    }

    fn rotate_right(&mut self, result: Register, source: Register, count: u8) {
        if self.has_bmi2 && result != source {
            emit!(self; rorx Rq(result), Rq(source), count as i8);
        } else {
            self.copy(result, source.into());
            emit!(self; ror Rq(result), count as i8);
        }
    }

    fn checked(&mut self, op: CheckedOp, result: Register, lhs: Operand, rhs: Operand) -> Flags {
        self.arithmetic(op.wrapping(), result, lhs, rhs);
        Flags::Overflow
    }

    fn float_binary(&mut self, op: FloatOp, result: Register, lhs: Operand, rhs: Operand) {
        self.float_arithmetic(op, result, lhs, rhs);
    }

    fn unary(&mut self, op: UnaryOp, result: Register, source: Register) {
        self.float_unary(op, result, source);
    }

    fn compare(&mut self, lhs: Operand, rhs: Operand) {
        self.compare_words(lhs, rhs);
    }

    fn test_bits(&mut self, lhs: Operand, rhs: Operand) {
        self.test_words(lhs, rhs);
    }

    fn compare_floats(&mut self, relation: FloatRelation, lhs: Operand, rhs: Operand) -> Flags {
        self.float_relation(relation, lhs, rhs)
    }

    fn select(&mut self, flags: Flags, result: Register, then: Operand, otherwise: Operand) {
        // The result starts as `otherwise`, which must not destroy `then`.
        let (flags, then, otherwise) = match then.uses(result) {
            true => (flags.negated(), otherwise, then),
            false => (flags, then, otherwise),
        };
        match result.kind() {
            Type::Word => self.select_word(flags, result, then, otherwise),
            Type::Float => self.select_float(flags, result, then, otherwise),
        }
    }

    fn branch(&mut self, flags: Flags, target: Label) {
        macro_rules! jump_if {
            ($jump:ident, $move:ident, $set:ident) => { emit!(self; $jump =>target) };
        }
        with_condition!(flags, jump_if);
    }

    fn jump(&mut self, target: Label) {
        emit!(self; jmp =>target);
    }

    fn jump_to_address(&mut self, target: usize) {
        let distance = target.wrapping_sub(self.address() + NEAR_JUMP_BYTES) as i32;
        emit!(self; jmp DWORD distance);
    }

    fn jump_indirect(&mut self, target: Operand) {
        let target = self.source(target);
        with_source!(self, (jmp), Rq, target);
    }

    fn call(&mut self, target: usize) {
        match displacement(self.address() + NEAR_JUMP_BYTES, target) {
            Some(distance) => emit!(self; call DWORD distance),
            None => emit!(self; mov rax, QWORD target as i64; call rax),
        }
    }

    fn align_loop(&mut self) {
        while !self.address().is_multiple_of(LOOP_ALIGNMENT) {
            let missing = LOOP_ALIGNMENT - self.address() % LOOP_ALIGNMENT;
            self.code.extend(PADDING[missing.min(PADDING.len()) - 1]);
        }
    }

    // The extra word makes up for the return address, so that the stack stays aligned.
    fn open_frame(&mut self, bytes: i32) {
        emit!(self; sub rsp, bytes + 8);
    }

    fn close_frame_and_return(&mut self, bytes: i32) {
        emit!(self; add rsp, bytes + 8; ret);
    }

    fn retarget(_: [u8; 4], end: usize, target: usize) -> Option<[u8; 4]> {
        displacement(end, target).map(i32::to_le_bytes)
    }

    fn decode(code: &[u8], address: usize, name: &dyn Fn(usize) -> String) -> (usize, String) {
        use yaxpeax_arch::LengthedInstruction;
        use yaxpeax_x86::amd64::Operand::{ImmediateI8, ImmediateI32};
        let Ok(instruction) = InstDecoder::default().decode_slice(code) else {
            return (1, format!(".byte {:#04x}", code[0]));
        };
        let length = instruction.len().to_const() as usize;
        let text = instruction.to_string();
        // A relative target is printed with a dollar sign.
        let distance = match text.contains('$').then(|| instruction.operand(0)) {
            Some(ImmediateI8 { imm }) => imm as isize,
            Some(ImmediateI32 { imm }) => imm as isize,
            _ => return (length, text),
        };
        let target = name((address + length).wrapping_add_signed(distance));
        (length, format!("{} {target}", instruction.opcode()))
    }
}

impl X64 {
    fn source(&mut self, operand: Operand) -> Source {
        match operand {
            Operand::Register(register) => Source::Register(register),
            Operand::Memory(address, _) => Source::Memory(address),
            Operand::Immediate(bits) => Source::Pooled(self.pooled(bits)),
        }
    }

    fn pooled(&mut self, bits: i64) -> Label {
        if let Some(&(_, label)) = self.pool.iter().find(|&&(pooled, _)| pooled == bits) {
            return label;
        }
        let label = self.new_label();
        self.pool.push((bits, label));
        label
    }

    /// The operand's own register, or else `spare` once it is loaded.
    fn in_register(&mut self, operand: Operand, spare: Register) -> Register {
        operand.register().unwrap_or_else(|| {
            self.copy(spare, operand);
            spare
        })
    }

    /// Fits `result = lhs op rhs` to an instruction that overwrites its first operand.
    fn two_address(
        &mut self,
        result: Register,
        (lhs, rhs): (Operand, Operand),
        commutes: bool,
        emit: impl FnOnce(&mut X64, Register, Operand),
    ) {
        let is_in_place = lhs == result.into();
        let swaps = rhs == result.into() || matches!(rhs, Operand::Memory(..)) && !lhs.uses(result);
        let (lhs, rhs) = if commutes && !is_in_place && swaps { (rhs, lhs) } else { (lhs, rhs) };
        let would_destroy_rhs = lhs != result.into() && rhs.uses(result);
        let work = if would_destroy_rhs { X64::scratch(result.kind()) } else { result };
        self.copy(work, lhs);
        emit(self, work, rhs);
        self.copy(result, work.into());
    }
}

fn short_immediate(operand: Operand) -> Option<i32> {
    match operand {
        Operand::Immediate(constant) => constant.try_into().ok(),
        _ => None,
    }
}

fn displacement(from: usize, to: usize) -> Option<i32> {
    (to.wrapping_sub(from) as isize).try_into().ok()
}
