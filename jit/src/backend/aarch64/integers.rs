//! Instructions on words.

use dynasmrt::DynasmApi;
use dynasmrt::aarch64::encode_logical_immediate_64bit;

use super::{Aarch64, X16, X17, immediate};
use crate::backend::cpu::{Operand, Role};
use crate::backend::location::Register;
use crate::ir::BinaryOp;

/// A sum takes an immediate of this many bits, which may be shifted left by as many again.
const SUM_BITS: u32 = 12;

#[derive(Clone, Copy)]
pub enum Sum {
    Add,
    Subtract,
    AddSettingFlags,
    SubtractSettingFlags,
}

impl Sum {
    /// Does the same, flags included, with the negation of a constant that is not zero.
    fn opposite(self) -> Sum {
        match self {
            Sum::Add => Sum::Subtract,
            Sum::Subtract => Sum::Add,
            Sum::AddSettingFlags => Sum::SubtractSettingFlags,
            Sum::SubtractSettingFlags => Sum::AddSettingFlags,
        }
    }
}

pub fn is_sum_immediate(constant: i64) -> bool {
    let size = constant.unsigned_abs();
    size >> SUM_BITS == 0 || size.trailing_zeros() >= SUM_BITS && size >> (2 * SUM_BITS) == 0
}

impl Aarch64 {
    pub(super) fn load_constant(&mut self, result: Register, bits: u64) {
        // The first instruction fills the other quarters with zeros, or else with ones.
        let quarters = [0, 16, 32, 48].map(|shift| (u32::from((bits >> shift) as u16), shift));
        let count = |fill| quarters.iter().filter(|&&(quarter, _)| quarter == fill).count();
        let fill = if count(0xffff) > count(0) { 0xffff } else { 0 };
        if count(fill) < 3 && encode_logical_immediate_64bit(bits).is_some() {
            return emit!(self; orr XSP(result), xzr, bits);
        }
        let mut rest = quarters.into_iter().filter(|&(quarter, _)| quarter != fill);
        let (first, shift) = rest.next().unwrap_or((fill, 0));
        match fill {
            0 => emit!(self; movz X(result), first, lsl shift),
            _ => emit!(self; movn X(result), first ^ fill, lsl shift),
        }
        for (quarter, shift) in rest {
            emit!(self; movk X(result), quarter, lsl shift);
        }
    }

    pub(super) fn integer_binary(
        &mut self,
        op: BinaryOp,
        result: Register,
        lhs: Operand,
        rhs: Operand,
    ) {
        macro_rules! plain {
            ($name:ident) => {{
                let (lhs, rhs) = self.in_registers(lhs, rhs);
                emit!(self; $name X(result), X(lhs), X(rhs));
            }};
        }
        macro_rules! with_immediate {
            ($name:ident, $role:expr, $result_family:ident, $size:ty) => {
                match immediate($role, rhs) {
                    Some(constant) => {
                        let (lhs, constant) = (self.in_register(lhs, X16), constant as $size);
                        emit!(self; $name $result_family(result), X(lhs), constant);
                    }
                    None => plain!($name),
                }
            };
        }
        match op {
            BinaryOp::Add => self.sum(Sum::Add, result, lhs, rhs),
            BinaryOp::Subtract => self.sum(Sum::Subtract, result, lhs, rhs),
            BinaryOp::Multiply => plain!(mul),
            BinaryOp::MultiplyHigh => plain!(umulh),
            BinaryOp::Divide => plain!(sdiv),
            BinaryOp::Remainder => {
                let (lhs, rhs) = self.in_registers(lhs, rhs);
                emit!(self; sdiv x15, X(lhs), X(rhs); msub X(result), x15, X(rhs), X(lhs));
            }
            BinaryOp::And => with_immediate!(and, Role::Logical, XSP, u64),
            BinaryOp::Or => with_immediate!(orr, Role::Logical, XSP, u64),
            BinaryOp::Xor => with_immediate!(eor, Role::Logical, XSP, u64),
            BinaryOp::ShiftLeft => with_immediate!(lsl, Role::ShiftCount, X, u32),
            BinaryOp::ShiftRight => with_immediate!(asr, Role::ShiftCount, X, u32),
            BinaryOp::ShiftRightUnsigned => with_immediate!(lsr, Role::ShiftCount, X, u32),
        }
    }

    /// The stack pointer may take part only if `rhs` is an immediate that fits.
    pub(super) fn sum(&mut self, op: Sum, result: Register, lhs: Operand, rhs: Operand) {
        let lhs = self.in_register(lhs, X16);
        macro_rules! with_rhs {
            ($op:expr, $family:ident, $($rhs:tt)*) => {
                match $op {
                    Sum::Add => emit!(self; add $family(result), $family(lhs), $($rhs)*),
                    Sum::Subtract => emit!(self; sub $family(result), $family(lhs), $($rhs)*),
                    Sum::AddSettingFlags => emit!(self; adds X(result), $family(lhs), $($rhs)*),
                    Sum::SubtractSettingFlags => emit!(self; subs X(result), $family(lhs), $($rhs)*),
                }
            };
        }
        if let Some(constant) = immediate(Role::Arithmetic, rhs) {
            let op = if constant < 0 { op.opposite() } else { op };
            let size = constant.unsigned_abs() as u32;
            let shift = if size >> SUM_BITS == 0 { 0 } else { SUM_BITS };
            let size = size >> shift;
            with_rhs!(op, XSP, size, lsl shift);
        } else {
            let rhs = self.in_register(rhs, X17);
            with_rhs!(op, X, X(rhs));
        }
    }

    /// The base may be the stack pointer.
    pub(super) fn add_shifted(&mut self, sum: Register, base: Register, index: Register, by: u8) {
        emit!(self; add XSP(sum), XSP(base), X(index), uxtx u32::from(by));
    }
}
