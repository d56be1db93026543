//! What the arithmetic of the IR computes, and the laws that it obeys.

use super::{BinaryOp, CheckedOp, Condition, FloatOp, Type, UnaryOp};

impl BinaryOp {
    /// `None` for operands that the op does not allow.
    pub fn apply(self, lhs: i64, rhs: i64) -> Option<i64> {
        let count = || u32::try_from(rhs).ok();
        let divisor = || Some(rhs).filter(|divisor| !matches!(divisor, 0 | -1));
        Some(match self {
            BinaryOp::Add => lhs.wrapping_add(rhs),
            BinaryOp::Subtract => lhs.wrapping_sub(rhs),
            BinaryOp::Multiply => lhs.wrapping_mul(rhs),
            BinaryOp::MultiplyHigh => {
                ((u128::from(lhs as u64) * u128::from(rhs as u64)) >> 64) as i64
            }
            BinaryOp::Divide => lhs / divisor()?,
            BinaryOp::Remainder => lhs % divisor()?,
            BinaryOp::And => lhs & rhs,
            BinaryOp::Or => lhs | rhs,
            BinaryOp::Xor => lhs ^ rhs,
            BinaryOp::ShiftLeft => lhs.checked_shl(count()?)?,
            BinaryOp::ShiftRight => lhs.checked_shr(count()?)?,
            BinaryOp::ShiftRightUnsigned => (lhs as u64).checked_shr(count()?)? as i64,
        })
    }

    pub fn commutes(self) -> bool {
        use BinaryOp::*;
        matches!(self, Add | Multiply | MultiplyHigh | And | Or | Xor)
    }
}

impl CheckedOp {
    /// `None` on overflow.
    pub fn apply(self, lhs: i64, rhs: i64) -> Option<i64> {
        match self {
            CheckedOp::Add => lhs.checked_add(rhs),
            CheckedOp::Subtract => lhs.checked_sub(rhs),
            CheckedOp::Multiply => lhs.checked_mul(rhs),
        }
    }

    /// The same arithmetic without the check.
    pub fn wrapping(self) -> BinaryOp {
        match self {
            CheckedOp::Add => BinaryOp::Add,
            CheckedOp::Subtract => BinaryOp::Subtract,
            CheckedOp::Multiply => BinaryOp::Multiply,
        }
    }
}

impl FloatOp {
    pub fn apply(self, lhs: f64, rhs: f64) -> f64 {
        match self {
            FloatOp::Add => lhs + rhs,
            FloatOp::Subtract => lhs - rhs,
            FloatOp::Multiply => lhs * rhs,
            FloatOp::Divide => lhs / rhs,
        }
    }

    /// The IR does not say which NaN comes of two.
    pub fn commutes(self) -> bool {
        matches!(self, FloatOp::Add | FloatOp::Multiply)
    }
}

impl UnaryOp {
    /// Floats are given and returned as their bits.
    pub fn apply(self, operand: i64) -> i64 {
        let float = f64::from_bits(operand as u64);
        match self {
            UnaryOp::SquareRoot => float.sqrt().to_bits() as i64,
            UnaryOp::Absolute => float.abs().to_bits() as i64,
            UnaryOp::IntToFloat => (operand as f64).to_bits() as i64,
            UnaryOp::FloatToInt => float as i64,
        }
    }

    pub fn operand_type(self) -> Type {
        if self == UnaryOp::IntToFloat { Type::Word } else { Type::Float }
    }
}

impl Condition {
    /// Floats are given as their bits.
    pub fn holds(self, lhs: i64, rhs: i64) -> bool {
        use std::cmp::Ordering::{Equal, Less};
        let floats = f64::from_bits(lhs as u64).partial_cmp(&f64::from_bits(rhs as u64));
        match self {
            Condition::Equal => lhs == rhs,
            Condition::NotEqual => lhs != rhs,
            Condition::Less => lhs < rhs,
            Condition::LessOrEqual => lhs <= rhs,
            Condition::Below => (lhs as u64) < rhs as u64,
            Condition::BelowOrEqual => lhs as u64 <= rhs as u64,
            Condition::NoBits => lhs & rhs == 0,
            Condition::AnyBits => lhs & rhs != 0,
            Condition::FloatEqual => floats == Some(Equal),
            Condition::FloatLess => floats == Some(Less),
            Condition::FloatLessOrEqual => matches!(floats, Some(Less | Equal)),
            Condition::FloatNotEqual => floats != Some(Equal),
            Condition::FloatNotLess => floats != Some(Less),
            Condition::FloatNotLessOrEqual => !matches!(floats, Some(Less | Equal)),
        }
    }

    pub fn compares_floats(self) -> bool {
        use Condition::*;
        matches!(self, FloatEqual | FloatLess | FloatLessOrEqual)
            || matches!(self, FloatNotEqual | FloatNotLess | FloatNotLessOrEqual)
    }
}
