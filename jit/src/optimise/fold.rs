//! Folding: rules that replace an op by a value at hand, or by a simpler op.
//!
//! Each rule keeps the op's result bit for bit, NaNs and negative zero included, and makes the op
//! smaller, so folding ends.

use cvjit_vm::Value;
use cvjit_vm::layout::{INT_TAG_MASK, MARKER_TAG, TAG_MASK};

use super::{Builder, Facts, Tag};
use crate::ir::{BinaryOp, CheckedOp, Condition, FloatOp, Op, Ref, Test, UnaryOp};

impl Builder {
    /// The op's value, if it needs no code. Otherwise the op may have been put in canonical form.
    pub(super) fn fold(&mut self, op: &mut Op) -> Option<Ref> {
        self.put_constant_last(op);
        match *op {
            Op::Binary(kind, lhs, rhs) => self.fold_binary(kind, lhs, rhs),
            Op::Checked(kind, lhs, rhs, _) => self.fold_checked(kind, lhs, rhs),
            Op::FloatBinary(kind, lhs, rhs) => self.fold_float(kind, lhs, rhs),
            Op::Unary(UnaryOp::IntToFloat, value) => {
                self.as_constant(value).map(|number| self.float_constant(number as f64))
            }
            Op::BoxFloat(float) => {
                let boxed = Value::try_float(self.as_float_constant(float)?)?;
                Some(self.constant(boxed.bits() as i64))
            }
            Op::UnboxFloat(boxed, _) => match *self.op(boxed) {
                Op::BoxFloat(float) => Some(float),
                // SAFETY: the value is only decoded, which follows no pointer.
                Op::Constant(bits) => unsafe { Value::from_bits(bits as u64) }
                    .as_immediate_float()
                    .map(|float| self.float_constant(float)),
                _ => None,
            },
            Op::Select(_, then, otherwise) if then == otherwise => Some(then),
            Op::Select(test, then, otherwise) => {
                self.decide(test).map(|holds| if holds { then } else { otherwise })
            }
            Op::Guard(test, _) => {
                let holds = self.decide(test)?;
                self.is_unreachable |= !holds;
                holds.then_some(test.lhs)
            }
            _ => None,
        }
    }

    pub fn as_float_constant(&self, value: Ref) -> Option<f64> {
        if let Op::FloatConstant(bits) = *self.op(value) {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    fn put_constant_last(&self, op: &mut Op) {
        use BinaryOp::*;
        let (lhs, rhs) = match op {
            Op::Binary(Add | Multiply | And | Or | Xor, lhs, rhs) => (lhs, rhs),
            Op::Checked(CheckedOp::Add | CheckedOp::Multiply, lhs, rhs, _) => (lhs, rhs),
            Op::Guard(Test { condition: Condition::Equal | Condition::NotEqual, lhs, rhs }, _) => {
                (lhs, rhs)
            }
            _ => return,
        };
        // Ordering the other operands too lets `a + b` and `b + a` be shared.
        let rank = |value: Ref| (self.as_constant(value).is_some(), value);
        if rank(*lhs) > rank(*rhs) {
            std::mem::swap(lhs, rhs);
        }
    }

    fn fold_binary(&mut self, op: BinaryOp, lhs: Ref, rhs: Ref) -> Option<Ref> {
        use BinaryOp::*;
        let Some(constant) = self.as_constant(rhs) else {
            return match op {
                Subtract | Xor if lhs == rhs => Some(self.constant(0)),
                And | Or if lhs == rhs => Some(lhs),
                _ => None,
            };
        };
        if let Some(first) = self.as_constant(lhs) {
            return op.apply(first, constant).map(|result| self.constant(result));
        }
        let facts = self.facts(lhs);
        let inner = match *self.op(lhs) {
            Op::Binary(inner, value, operand) => {
                self.as_constant(operand).map(|operand| (inner, value, operand))
            }
            _ => None,
        };
        Some(match (op, constant, inner) {
            (Add | Or | Xor | ShiftLeft | ShiftRight | ShiftRightUnsigned, 0, _)
            | (Multiply, 1, _)
            | (And, -1, _) => lhs,
            (Multiply | And, 0, _) => rhs,
            (Subtract, ..) => self.binary_with(Add, lhs, constant.wrapping_neg()),
            (Multiply, 2.., _) if constant.count_ones() == 1 => {
                self.binary_with(ShiftLeft, lhs, constant.trailing_zeros().into())
            }
            (Add, _, Some((Add, value, first))) if self.facts(value).tag == Tag::Address => {
                self.binary_with(Add, value, first.wrapping_add(constant))
            }
            (ShiftLeft, 1, Some((ShiftRight, value, 1))) if self.facts(value).tag.is_even() => {
                self.resolve(value)
            }
            (ShiftRight, 1, Some((ShiftLeft, value, 1))) if self.can_double(value) => {
                self.resolve(value)
            }
            (ShiftRight, _, Some((ShiftRight, value, first))) => {
                self.binary_with(ShiftRight, value, (first + constant).min(63))
            }
            (ShiftRight, ..) if facts.least >> constant == facts.most >> constant => {
                self.constant(facts.least >> constant)
            }
            (And, -2, _) if facts.tag.is_even() => lhs,
            _ => return None,
        })
    }

    fn can_double(&self, value: Ref) -> bool {
        Facts::exact(CheckedOp::Multiply, self.facts(value), Facts::between(2, 2)).is_some()
    }

    /// Drops the check where the ranges rule out overflow.
    fn fold_checked(&mut self, op: CheckedOp, lhs: Ref, rhs: Ref) -> Option<Ref> {
        Facts::exact(op, self.facts(lhs), self.facts(rhs))?;
        Some(self.binary(op.wrapping(), lhs, rhs))
    }

    fn fold_float(&mut self, op: FloatOp, lhs: Ref, rhs: Ref) -> Option<Ref> {
        let b = self.as_float_constant(rhs)?;
        let Some(a) = self.as_float_constant(lhs) else {
            // Only the reciprocal of a power of two is exact.
            let is_power_of_two = b.is_normal() && b.to_bits() << 12 == 0 && b.recip().is_normal();
            let reciprocal = (op == FloatOp::Divide && is_power_of_two)
                .then(|| self.float_constant(b.recip()))?;
            return Some(self.emit(Op::FloatBinary(FloatOp::Multiply, lhs, reciprocal)));
        };
        let result = op.apply(a, b);
        (!result.is_nan()).then(|| self.float_constant(result))
    }

    /// Whether the test holds, if that is already known.
    pub fn decide(&self, Test { condition, lhs, rhs }: Test) -> Option<bool> {
        let test = Test { condition, lhs: self.resolve(lhs), rhs: self.resolve(rhs) };
        self.prove(test).then_some(true).or_else(|| self.prove(test.negated()).then_some(false))
    }

    fn prove(&self, test @ Test { condition, lhs, rhs }: Test) -> bool {
        let (a, b) = (self.facts(lhs), self.facts(rhs));
        let knows = |condition, lhs, rhs| self.known_tests.contains(Test { condition, lhs, rhs });
        let distance = || self.distance(lhs, rhs);
        let floats = || self.as_float_constant(lhs).zip(self.as_float_constant(rhs));
        let follows = match condition {
            Condition::Equal => lhs == rhs || knows(condition, rhs, lhs),
            Condition::NotEqual => {
                a.most < b.least
                    || b.most < a.least
                    || self.are_distinct(lhs, rhs)
                    || self.are_distinct(rhs, lhs)
                    || knows(condition, rhs, lhs)
            }
            Condition::Less => a.most < b.least || distance().is_some_and(|distance| distance > 0),
            Condition::LessOrEqual => {
                a.most <= b.least
                    || distance().is_some_and(|distance| distance >= 0)
                    || knows(Condition::Less, lhs, rhs)
            }
            Condition::Below => {
                a.least >= 0 && self.prove(Test { condition: Condition::Less, ..test })
            }
            Condition::BelowOrEqual => {
                a.least >= 0 && self.prove(Test { condition: Condition::LessOrEqual, ..test })
            }
            Condition::NoBits => self.has_bits(test) == Some(false),
            Condition::AnyBits => self.has_bits(test) == Some(true),
            Condition::FloatEqual => floats().is_some_and(|(a, b)| a == b),
            Condition::FloatNotEqual => {
                floats().is_some_and(|(a, b)| a != b) || self.is_nonzero_int_against_zero(lhs, rhs)
            }
            Condition::FloatLess => floats().is_some_and(|(a, b)| a < b),
            Condition::FloatLessOrEqual => floats().is_some_and(|(a, b)| a <= b),
            Condition::FloatNotLess => floats().is_some_and(|(a, b)| a >= b),
            Condition::FloatNotLessOrEqual => floats().is_some_and(|(a, b)| a > b),
        };
        follows || self.known_tests.contains(test)
    }

    fn is_nonzero_int_against_zero(&self, lhs: Ref, rhs: Ref) -> bool {
        matches!(*self.op(lhs), Op::Unary(UnaryOp::IntToFloat, int) if self.facts(int).least > 0)
            && self.as_float_constant(rhs) == Some(0.0)
    }

    /// Whether the tags, or a sunk allocation, show that `lhs` is another word than `rhs`.
    fn are_distinct(&self, lhs: Ref, rhs: Ref) -> bool {
        let (a, b) = (self.facts(lhs).tag, self.facts(rhs).tag);
        let marker = self
            .as_constant(rhs)
            .map(|bits| bits as u64)
            .filter(|bits| bits & TAG_MASK == MARKER_TAG);
        lhs != rhs && self.is_sunk(lhs)
            || a.is_even() && b.is_odd()
            || marker.is_some() && (a.is_even() || a.is_odd())
            || marker == Some(Value::UNASSIGNED.bits()) && a == Tag::Assigned
    }

    fn has_bits(&self, test: Test) -> Option<bool> {
        let mask = self.as_constant(test.rhs)?;
        if let Some(bits) = self.as_constant(test.lhs) {
            return Some(bits & mask != 0);
        }
        match (
            self.pointer_tested_by(test).map(|value| self.facts(value).tag),
            self.facts(test.lhs).tag,
        ) {
            (Some(tag), _) => (tag.implies(Tag::Pointer) || tag.is_even()).then_some(tag.is_even()),
            (_, tag) => (mask == INT_TAG_MASK as i64 && (tag.is_even() || tag.is_odd()))
                .then_some(tag.is_odd()),
        }
    }

    /// An address in a stack as a base and a constant.
    pub fn split_address(&self, address: Ref) -> (Ref, i32) {
        match *self.op(address) {
            Op::Binary(BinaryOp::Add, base, offset) if self.facts(base).tag == Tag::Address => self
                .as_constant(offset)
                .map_or((self.resolve(address), 0), |offset| (self.resolve(base), offset as i32)),
            _ => (self.resolve(address), 0),
        }
    }

    /// `rhs - lhs`, if they are the same word or addresses with one base.
    fn distance(&self, lhs: Ref, rhs: Ref) -> Option<i32> {
        let ((a, from), (b, to)) = (self.split_address(lhs), self.split_address(rhs));
        (a == b).then(|| to - from)
    }
}
