//! AArch64, under AAPCS64.
//!
//! ```text
//! x15, d31   scratch            x16, x17, d30   operands that do not fit their instruction
//! x27        context            x28             frame
//! ```
//!
//! `x18` belongs to the platform and `x29` to debuggers. No product is fused with a sum, so every
//! float result matches the interpreter's. dynasm panics on an immediate that is out of range, so
//! each one is checked first.

macro_rules! emit {
    ($cpu:ident $($code:tt)*) => {
        dynasmrt::dynasm!($cpu.code ; .arch aarch64 $($code)*)
    };
}

/// Expands `$emit!` with the name of the condition that goes with the flags.
macro_rules! with_condition {
    ($flags:expr, $emit:ident) => {
        match $flags {
            Flags::Equal => $emit!(eq),
            Flags::NotEqual => $emit!(ne),
            Flags::Less => $emit!(lt),
            Flags::LessOrEqual => $emit!(le),
            Flags::Greater => $emit!(gt),
            Flags::GreaterOrEqual => $emit!(ge),
            Flags::Below => $emit!(lo),
            Flags::BelowOrEqual => $emit!(ls),
            Flags::Above => $emit!(hi),
            Flags::AboveOrEqual => $emit!(hs),
            Flags::Overflow => $emit!(vs),
            Flags::NoOverflow => $emit!(vc),
        }
    };
}

mod integers;
mod memory;

use dynasmrt::aarch64::{Aarch64Relocation, encode_logical_immediate_64bit};
use dynasmrt::{DynasmApi, DynasmLabelApi, VecAssembler};
use yaxpeax_arch::{Decoder, U8Reader};
use yaxpeax_arm::armv8::a64;

use super::cpu::{Address, Cpu, Flags, FloatRelation, Label, Operand, Role};
use super::location::{Register, RegisterSet};
use crate::ir::{BinaryOp, CheckedOp, FloatOp, Type, UnaryOp, Width};
use integers::{Sum, is_sum_immediate};

const X16: Register = Register::word(16);
/// Also holds the parts of an address, and so is loaded last.
const X17: Register = Register::word(17);
const D30: Register = Register::float(30);
const ZERO: Register = Register::word(31);

const INSTRUCTION_BYTES: usize = 4;
const LOOP_ALIGNMENT: usize = 16;
/// The bits that hold the distance in `b` and `bl`, and in `b.cond`.
const JUMP_FIELD: BranchField = BranchField { shift: 0, bits: 26 };
const CONDITIONAL_FIELD: BranchField = BranchField { shift: 5, bits: 19 };
const CONDITIONAL_OPCODE: u8 = 0x54;

pub struct Aarch64 {
    code: VecAssembler<Aarch64Relocation>,
    start: usize,
}

impl Cpu for Aarch64 {
    type Relocation = Aarch64Relocation;

    const CONTEXT: Register = Register::word(27);
    const FRAME: Register = Register::word(28);
    const STACK: Register = Register::word(31);
    const SCRATCH: Register = Register::word(15);
    const FLOAT_SCRATCH: Register = Register::float(31);
    /// `x0` to `x14`, `x19` to `x26`, and `d0` to `d29`.
    const ALLOCATABLE: RegisterSet = RegisterSet::from_masks(0x07f8_7fff, 0x3fff_ffff);
    /// `x19` to `x26`, and `d8` to `d15`.
    const CALLEE_SAVED: RegisterSet = RegisterSet::from_masks(0x07f8_0000, 0xff00);
    const WORD_ARGUMENTS: [Register; 6] = {
        use Register as R;
        [R::word(0), R::word(1), R::word(2), R::word(3), R::word(4), R::word(5)]
    };
    const FLOAT_ARGUMENTS: [Register; 2] = [Register::float(0), Register::float(1)];
    const WORD_RESULT: Register = Register::word(0);
    const FLOAT_RESULT: Register = Register::float(0);
    const HAS_MEMORY_OPERANDS: bool = false;

    fn new(address: usize, _use_extensions: bool) -> Aarch64 {
        let code = VecAssembler::new_with_capacity(address, 4096, 0, 0, 128, 0, 128);
        Aarch64 { code, start: address }
    }

    fn assembler(&mut self) -> &mut VecAssembler<Aarch64Relocation> {
        &mut self.code
    }

    fn address(&self) -> usize {
        self.start + self.code.offset().0
    }

    fn finish(self) -> Option<Vec<u8>> {
        self.code.finalize().ok()
    }

    fn is_immediate(role: Role, constant: i64) -> bool {
        match role {
            Role::Arithmetic => is_sum_immediate(constant),
            Role::Logical => encode_logical_immediate_64bit(constant as u64).is_some(),
            Role::ShiftCount => (0..64).contains(&constant),
            Role::Stored => constant == 0,
            Role::Factor | Role::Other => false,
        }
    }

    fn clobbered_by(&self, _: BinaryOp, _rhs_is_constant: bool) -> RegisterSet {
        RegisterSet::EMPTY
    }

    fn copy(&mut self, result: Register, source: Operand) {
        match (result.kind(), source) {
            (_, Operand::Register(source)) => match (result.kind(), source.kind()) {
                _ if result == source => {}
                (Type::Word, Type::Word) => emit!(self; mov X(result), X(source)),
                (Type::Word, Type::Float) => emit!(self; fmov X(result), D(source)),
                (Type::Float, Type::Word) => emit!(self; fmov D(result), X(source)),
                (Type::Float, Type::Float) => emit!(self; fmov D(result), D(source)),
            },
            (Type::Word, Operand::Immediate(bits)) => self.load_constant(result, bits as u64),
            (Type::Float, Operand::Immediate(_)) => {
                let bits = self.in_register_or_zero(source, X17);
                self.copy(result, bits.into());
            }
            (_, Operand::Memory(address, width)) => self.load_register(result, address, width),
        }
    }

    fn store(&mut self, address: Address, width: Width, source: Operand) {
        let source = self.in_register_or_zero(source, X16);
        self.store_register(address, width, source);
    }

    fn load_address(&mut self, result: Register, address: Address) {
        let Address { base, index, shift, offset } = address;
        let base = index.map_or(base, |index| {
            let sum = if offset == 0 { result } else { X16 };
            self.add_shifted(sum, base, index, shift);
            sum
        });
        if offset != 0 || base != result {
            self.sum(Sum::Add, result, base.into(), Operand::Immediate(offset.into()));
        }
    }

    fn binary(&mut self, op: BinaryOp, result: Register, lhs: Operand, rhs: Operand) {
        self.integer_binary(op, result, lhs, rhs);
    }

    fn rotate_right(&mut self, result: Register, source: Register, count: u8) {
        emit!(self; ror X(result), X(source), u32::from(count) % 64);
    }

    fn checked(&mut self, op: CheckedOp, result: Register, lhs: Operand, rhs: Operand) -> Flags {
        match op {
            CheckedOp::Add => self.sum(Sum::AddSettingFlags, result, lhs, rhs),
            CheckedOp::Subtract => self.sum(Sum::SubtractSettingFlags, result, lhs, rhs),
            CheckedOp::Multiply => {
                // The product fits if its upper half is only the sign of the lower.
                let (lhs, rhs) = self.in_registers(lhs, rhs);
                emit!(self
                    ; smulh x15, X(lhs), X(rhs)
                    ; mul X(result), X(lhs), X(rhs)
                    ; cmp x15, X(result), asr 63
                );
                return Flags::NotEqual;
            }
        }
        Flags::Overflow
    }

    fn float_binary(&mut self, op: FloatOp, result: Register, lhs: Operand, rhs: Operand) {
        let (lhs, rhs) = self.in_float_registers(lhs, rhs);
        match op {
            FloatOp::Add => emit!(self; fadd D(result), D(lhs), D(rhs)),
            FloatOp::Subtract => emit!(self; fsub D(result), D(lhs), D(rhs)),
            FloatOp::Multiply => emit!(self; fmul D(result), D(lhs), D(rhs)),
            FloatOp::Divide => emit!(self; fdiv D(result), D(lhs), D(rhs)),
        }
    }

    fn unary(&mut self, op: UnaryOp, result: Register, source: Register) {
        match op {
            UnaryOp::SquareRoot => emit!(self; fsqrt D(result), D(source)),
            UnaryOp::Absolute => emit!(self; fabs D(result), D(source)),
            UnaryOp::IntToFloat => emit!(self; scvtf D(result), X(source)),
            UnaryOp::FloatToInt => emit!(self; fcvtzs X(result), D(source)),
        }
    }

    fn compare(&mut self, lhs: Operand, rhs: Operand) {
        self.sum(Sum::SubtractSettingFlags, ZERO, lhs, rhs);
    }

    fn test_bits(&mut self, lhs: Operand, rhs: Operand) {
        let lhs = self.in_register(lhs, X16);
        if let Some(mask) = immediate(Role::Logical, rhs) {
            emit!(self; tst X(lhs), mask as u64);
        } else {
            let rhs = self.in_register(rhs, X17);
            emit!(self; tst X(lhs), X(rhs));
        }
    }

    /// A NaN compares as above.
    fn compare_floats(&mut self, relation: FloatRelation, lhs: Operand, rhs: Operand) -> Flags {
        let (lhs, rhs) = self.in_float_registers(lhs, rhs);
        emit!(self; fcmp D(lhs), D(rhs));
        match relation {
            FloatRelation::Equal => Flags::Equal,
            FloatRelation::Less => Flags::Below,
            FloatRelation::LessOrEqual => Flags::BelowOrEqual,
        }
    }

    fn select(&mut self, flags: Flags, result: Register, then: Operand, otherwise: Operand) {
        let (then, otherwise) = match result.kind() {
            Type::Word => self.in_registers(then, otherwise),
            Type::Float => self.in_float_registers(then, otherwise),
        };
        macro_rules! select_if {
            ($condition:ident) => {
                match result.kind() {
                    Type::Word => emit!(self; csel X(result), X(then), X(otherwise), $condition),
                    Type::Float => emit!(self; fcsel D(result), D(then), D(otherwise), $condition),
                }
            };
        }
        with_condition!(flags, select_if);
    }

    fn branch(&mut self, flags: Flags, target: Label) {
        macro_rules! jump_if {
            ($condition:ident) => { emit!(self; b.$condition =>target) };
        }
        with_condition!(flags, jump_if);
    }

    fn jump(&mut self, target: Label) {
        emit!(self; b =>target);
    }

    fn jump_to_address(&mut self, target: usize) {
        emit!(self; b extern target);
    }

    fn jump_indirect(&mut self, target: Operand) {
        let target = self.in_register(target, X16);
        emit!(self; br X(target));
    }

    fn call(&mut self, target: usize) {
        if JUMP_FIELD.encode(self.address(), target).is_some() {
            emit!(self; bl extern target);
        } else {
            self.load_constant(X16, target as u64);
            emit!(self; blr x16);
        }
    }

    fn align_loop(&mut self) {
        while !self.address().is_multiple_of(LOOP_ALIGNMENT) {
            emit!(self; nop);
        }
    }

    fn open_frame(&mut self, bytes: i32) {
        emit!(self; stp x29, x30, [sp, -16]!; mov x29, sp);
        self.load_address(Self::STACK, Address::new(Self::STACK, -bytes));
    }

    fn close_frame_and_return(&mut self, _bytes: i32) {
        emit!(self; mov sp, x29; ldp x29, x30, [sp], 16; ret);
    }

    fn retarget(last_bytes: [u8; 4], end: usize, target: usize) -> Option<[u8; 4]> {
        let field =
            if last_bytes[3] == CONDITIONAL_OPCODE { CONDITIONAL_FIELD } else { JUMP_FIELD };
        let distance = field.encode(end - INSTRUCTION_BYTES, target)?;
        Some((u32::from_le_bytes(last_bytes) & !field.mask() | distance).to_le_bytes())
    }

    fn decode(code: &[u8], address: usize, name: &dyn Fn(usize) -> String) -> (usize, String) {
        let text = match a64::InstDecoder::default().decode(&mut U8Reader::new(code)) {
            Ok(instruction) => match instruction.operands[0] {
                a64::Operand::PCOffset(distance) => {
                    let target = name(address.wrapping_add_signed(distance as isize));
                    format!("{} {target}", instruction.opcode)
                }
                _ => instruction.to_string(),
            },
            Err(error) => format!("({error})"),
        };
        (INSTRUCTION_BYTES, text)
    }
}

impl Aarch64 {
    /// The operand's own register, or else `spare` once it is loaded.
    fn in_register(&mut self, operand: Operand, spare: Register) -> Register {
        match operand {
            Operand::Register(own) => return own,
            _ => self.copy(spare, operand),
        }
        spare
    }

    fn in_register_or_zero(&mut self, operand: Operand, spare: Register) -> Register {
        if operand == Operand::Immediate(0) { ZERO } else { self.in_register(operand, spare) }
    }

    fn in_registers(&mut self, lhs: Operand, rhs: Operand) -> (Register, Register) {
        (self.in_register(lhs, X16), self.in_register(rhs, X17))
    }

    fn in_float_registers(&mut self, lhs: Operand, rhs: Operand) -> (Register, Register) {
        (self.in_register(lhs, Self::FLOAT_SCRATCH), self.in_register(rhs, D30))
    }
}

fn immediate(role: Role, operand: Operand) -> Option<i64> {
    match operand {
        Operand::Immediate(constant) if Aarch64::is_immediate(role, constant) => Some(constant),
        _ => None,
    }
}

/// Where a branch keeps its signed distance, which is counted in instructions.
#[derive(Clone, Copy)]
struct BranchField {
    shift: u32,
    bits: u32,
}

impl BranchField {
    fn mask(self) -> u32 {
        ((1 << self.bits) - 1) << self.shift
    }

    fn encode(self, from: usize, to: usize) -> Option<u32> {
        let distance = to.wrapping_sub(from) as isize / INSTRUCTION_BYTES as isize;
        let reach = 1 << (self.bits - 1);
        (-reach..reach).contains(&distance).then(|| (distance as u32) << self.shift & self.mask())
    }
}
