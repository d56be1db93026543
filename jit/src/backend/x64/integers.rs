//! Instructions on words.

use dynasmrt::{DynasmApi, DynasmLabelApi};

use super::{RAX, RCX, RDX, Source, X64, short_immediate};
use crate::backend::cpu::{Address, Cpu, Flags, Operand};
use crate::backend::location::Register;
use crate::ir::{BinaryOp, Type, Width};

impl X64 {
    pub(super) fn copy_word(&mut self, result: Register, source: Operand) {
        match source {
            Operand::Register(source) => match source.kind() {
                Type::Word => emit!(self; mov Rq(result), Rq(source)),
                Type::Float => emit!(self; movq Rq(result), Rx(source)),
            },
            Operand::Immediate(bits) => match (u32::try_from(bits), i32::try_from(bits)) {
                (Ok(bits), _) => emit!(self; mov Rd(result), bits as i32),
                (_, Ok(bits)) => emit!(self; mov Rq(result), DWORD bits),
                _ => emit!(self; mov Rq(result), QWORD bits),
            },
            Operand::Memory(address, width) => match width {
                Width::Byte => with_address!(self, (movzx Rd(result), BYTE), address),
                Width::Half => with_address!(self, (mov Rd(result),), address),
                Width::Word | Width::Float => with_address!(self, (mov Rq(result),), address),
            },
        }
    }

    pub(super) fn integer_binary(
        &mut self,
        op: BinaryOp,
        result: Register,
        lhs: Operand,
        rhs: Operand,
    ) {
        if let Some(address) = as_address(op, result, lhs, rhs) {
            return self.load_address(result, address);
        }
        match (op, lhs, rhs) {
            (BinaryOp::And, Operand::Register(lhs), Operand::Immediate(0xff)) => {
                emit!(self; movzx Rd(result), Rb(lhs));
            }
            (BinaryOp::And, Operand::Register(lhs), Operand::Immediate(0xffff_ffff)) => {
                emit!(self; mov Rd(result), Rd(lhs));
            }
            (BinaryOp::Multiply, _, Operand::Immediate(factor)) if factor.count_ones() == 1 => {
                let count = Operand::Immediate(factor.trailing_zeros().into());
                self.shift(BinaryOp::ShiftLeft, result, lhs, count);
            }
            (BinaryOp::ShiftLeft | BinaryOp::ShiftRight | BinaryOp::ShiftRightUnsigned, ..) => {
                self.shift(op, result, lhs, rhs);
            }
            (BinaryOp::MultiplyHigh, ..) => {
                let (first, second) =
                    if rhs.register().is_some() { (lhs, rhs) } else { (rhs, lhs) };
                self.copy(RAX, first);
                let second = self.source(second);
                with_source!(self, (mul), Rq, second);
                self.copy(result, RDX.into());
            }
            (BinaryOp::Divide | BinaryOp::Remainder, ..) => {
                self.copy(RAX, lhs);
                emit!(self; cqo);
                let divisor = self.source(rhs);
                with_source!(self, (idiv), Rq, divisor);
                self.copy(result, if op == BinaryOp::Divide { RAX } else { RDX }.into());
            }
            _ => self.arithmetic(op, result, lhs, rhs),
        }
    }

    /// A sum, difference, product or bitwise op, in a form that sets the overflow flag.
    pub(super) fn arithmetic(
        &mut self,
        op: BinaryOp,
        result: Register,
        lhs: Operand,
        rhs: Operand,
    ) {
        if let (BinaryOp::Multiply, Some(factor)) = (op, short_immediate(rhs)) {
            let lhs = self.in_register(lhs, result);
            return with_immediate!(self, (imul Rq(result), Rq(lhs),), factor);
        }
        self.two_address(result, (lhs, rhs), op.commutes(), |cpu, work, rhs| {
            macro_rules! in_place {
                ($name:ident) => {
                    match short_immediate(rhs) {
                        Some(constant) => with_immediate!(cpu, ($name Rq(work),), constant),
                        None => with_source!(cpu, ($name Rq(work),), Rq, cpu.source(rhs)),
                    }
                };
            }
            match op {
                BinaryOp::Add => in_place!(add),
                BinaryOp::Subtract => in_place!(sub),
                BinaryOp::And => in_place!(and),
                BinaryOp::Or => in_place!(or),
                BinaryOp::Xor => in_place!(xor),
                BinaryOp::Multiply => with_source!(cpu, (imul Rq(work),), Rq, cpu.source(rhs)),
                _ => unreachable!("{op:?} has instructions of its own"),
            }
        });
    }

    fn shift(&mut self, op: BinaryOp, result: Register, value: Operand, count: Operand) {
        macro_rules! shift {
            ($plain:ident, $extended:ident) => {
                if let Operand::Immediate(count) = count {
                    self.copy(result, value);
                    emit!(self; $plain Rq(result), count as i8);
                } else if self.has_bmi2 {
                    let count = self.in_register(count, RAX);
                    let spare = if count == RAX { result } else { RAX };
                    let value = self.in_register(value, spare);
                    emit!(self; $extended Rq(result), Rq(value), Rq(count));
                } else {
                    self.copy(RAX, value);
                    self.copy(RCX, count);
                    emit!(self; $plain rax, cl);
                    self.copy(result, RAX.into());
                }
            };
        }
        match op {
            BinaryOp::ShiftLeft => shift!(shl, shlx),
            BinaryOp::ShiftRight => shift!(sar, sarx),
            _ => shift!(shr, shrx),
        }
    }

    pub(super) fn compare_words(&mut self, lhs: Operand, rhs: Operand) {
        match (lhs, short_immediate(rhs), rhs) {
            (Operand::Register(lhs), Some(0), _) => emit!(self; test Rq(lhs), Rq(lhs)),
            (Operand::Memory(lhs, width), Some(rhs), _) => match width {
                Width::Byte => with_address!(self, (cmp BYTE), lhs, rhs as i8),
                Width::Half => with_address!(self, (cmp DWORD), lhs, rhs),
                Width::Word | Width::Float => with_address!(self, (cmp QWORD), lhs, rhs),
            },
            (Operand::Memory(lhs, _), _, Operand::Register(rhs)) => {
                with_address!(self, (cmp), lhs, Rq(rhs));
            }
            (_, Some(rhs), _) => {
                let lhs = self.in_register(lhs, RAX);
                emit!(self; cmp Rq(lhs), rhs);
            }
            _ => {
                let lhs = self.in_register(lhs, RAX);
                with_source!(self, (cmp Rq(lhs),), Rq, self.source(rhs));
            }
        }
    }

    pub(super) fn test_words(&mut self, lhs: Operand, rhs: Operand) {
        match (lhs, short_immediate(rhs)) {
            (Operand::Register(RAX), Some(mask @ 0..=0xff)) => emit!(self; test al, mask as i8),
            (Operand::Register(lhs), Some(mask @ 0..=0xff)) => {
                emit!(self; test Rb(lhs), mask as i8)
            }
            (Operand::Memory(lhs, _), Some(mask @ 0..=0xff)) => {
                with_address!(self, (test BYTE), lhs, mask as i8);
            }
            (_, Some(mask)) => {
                let lhs = self.in_register(lhs, RAX);
                emit!(self; test Rq(lhs), mask);
            }
            (_, None) => {
                let (lhs, rhs) = if rhs.register().is_some() { (rhs, lhs) } else { (lhs, rhs) };
                let lhs = self.in_register(lhs, RAX);
                with_source!(self, (test Rq(lhs),), Rq, self.source(rhs));
            }
        }
    }

    pub(super) fn select_word(
        &mut self,
        flags: Flags,
        result: Register,
        then: Operand,
        otherwise: Operand,
    ) {
        let then = self.in_register(then, RAX);
        self.copy(result, otherwise);
        macro_rules! move_if {
            ($jump:ident, $move:ident, $set:ident) => { emit!(self; $move Rq(result), Rq(then)) };
        }
        with_condition!(flags, move_if);
    }
}

/// The op as an address for `lea`, where that saves a move or a multiplication.
fn as_address(op: BinaryOp, result: Register, lhs: Operand, rhs: Operand) -> Option<Address> {
    let base = lhs.register()?;
    let plus = |index, shift| Some(Address::new(base, 0).indexed(index, shift));
    match (op, rhs) {
        (BinaryOp::Multiply, Operand::Immediate(factor @ (2 | 3 | 5 | 9))) => {
            plus(base, (factor - 1).ilog2() as u8)
        }
        _ if base == result => None,
        (BinaryOp::Add, Operand::Register(index)) if index != result => plus(index, 0),
        (BinaryOp::Add, _) => Some(Address::new(base, short_immediate(rhs)?)),
        (BinaryOp::Subtract, _) => Some(Address::new(base, short_immediate(rhs)?.checked_neg()?)),
        (BinaryOp::ShiftLeft, Operand::Immediate(1)) => plus(base, 0),
        _ => None,
    }
}
