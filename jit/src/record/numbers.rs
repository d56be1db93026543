//! Arithmetic and comparison. Small integers and floats are done inline, the rest by helpers.

use cvjit_vm::Value;
use cvjit_vm::bytecode::{Comparison, SiteId, Target};
use cvjit_vm::heap::Kind;
use cvjit_vm::interpreter::compare_primitives;
use cvjit_vm::number::{Arithmetic, MAX_EXACT_FLOAT, small_arithmetic};

use super::{Operand, Recorded, Recorder};
use crate::helpers::{self, FAILED};
use crate::ir::{BinaryOp, CheckedOp, Condition, FloatOp, Op, Ref, Test, UnaryOp};
use crate::snapshot::Reason;

/// A site that has failed this many guards on numbers takes them all as they come.
const MAX_NUMBER_MISSES: u32 = 5;

impl Recorder<'_> {
    /// `lhs op rhs`, where `lhs` is a number.
    pub(super) fn arithmetic(&mut self, op: Arithmetic, lhs: Operand, rhs: Operand) -> Option<Ref> {
        // What raises is left to the interpreter.
        self.vm.arithmetic(op, lhs.now, rhs.now).ok()?;
        let inline = match self.misses {
            MAX_NUMBER_MISSES.. => None,
            _ if lhs.now.are_small(rhs.now) => self.int_arithmetic(op, lhs, rhs),
            _ => self.float_arithmetic(op, lhs, rhs),
        };
        inline.or_else(|| {
            let op = self.builder.constant(op as i64);
            let result = self.call_runtime(&helpers::ARITHMETIC, &[op, lhs.ir, rhs.ir]);
            Some(self.guard_done(result))
        })
    }

    pub(super) fn int_arithmetic(
        &mut self,
        op: Arithmetic,
        lhs: Operand,
        rhs: Operand,
    ) -> Option<Ref> {
        let result = small_arithmetic(op, lhs.now, rhs.now)?;
        let (a, b) = (self.guard_int(lhs)?, self.guard_int(rhs)?);
        Some(match op {
            Arithmetic::Add => self.checked(CheckedOp::Add, lhs.ir, rhs.ir),
            Arithmetic::Subtract => self.checked(CheckedOp::Subtract, lhs.ir, rhs.ir),
            Arithmetic::Multiply => {
                // One factor must be plain for the product to be doubled once. A constant is free.
                let (doubled, plain) = if self.is_constant(lhs) { (rhs, lhs) } else { (lhs, rhs) };
                let plain = self.untag(plain.ir);
                self.checked(CheckedOp::Multiply, doubled.ir, plain)
            }
            _ if b < 0 => return None,
            Arithmetic::Modulo => self.remainder(lhs, rhs, a),
            Arithmetic::FloorDivide => self.quotient(lhs, rhs, a),
            Arithmetic::Divide => {
                let remainder = self.remainder(lhs, rhs, a);
                let condition =
                    if result.is_small() { Condition::Equal } else { Condition::NotEqual };
                self.guard_with(condition, remainder, 0, Reason::Type);
                if result.is_small() {
                    return Some(self.quotient(lhs, rhs, a));
                }
                let (a, b) = (self.exact_float(lhs)?, self.exact_float(rhs)?);
                self.float_result(Op::FloatBinary(FloatOp::Divide, a, b))
            }
        })
    }

    /// The divisor is positive. Gives it, as a word, if it is a constant.
    fn prepare_division(&mut self, lhs: Operand, rhs: Operand, dividend: i64) -> Option<i64> {
        self.guard_at_least(rhs.ir, 1);
        let divisor = self.builder.as_constant(rhs.ir);
        // A branch costs less than correcting for the sign, until it has been seen to fail.
        if dividend >= 0
            && self.misses == 0
            && divisor.is_none_or(|divisor| divisor.count_ones() != 1)
        {
            self.guard_at_least(lhs.ir, 0);
        }
        divisor
    }

    fn quotient(&mut self, lhs: Operand, rhs: Operand, dividend: i64) -> Ref {
        let quotient = match self.prepare_division(lhs, rhs, dividend) {
            Some(divisor) => self.builder.floor_quotient(lhs.ir, divisor),
            None => {
                let sign = self.builder.binary_with(BinaryOp::ShiftRight, lhs.ir, 63);
                let magnitude = self.builder.binary(BinaryOp::Xor, lhs.ir, sign);
                let quotient = self.builder.binary(BinaryOp::Divide, magnitude, rhs.ir);
                self.builder.binary(BinaryOp::Xor, quotient, sign)
            }
        };
        self.tag(quotient)
    }

    fn remainder(&mut self, lhs: Operand, rhs: Operand, dividend: i64) -> Ref {
        if let Some(divisor) = self.prepare_division(lhs, rhs, dividend) {
            return self.builder.floor_remainder(lhs.ir, divisor);
        }
        let truncated = self.builder.binary(BinaryOp::Remainder, lhs.ir, rhs.ir);
        let sign = self.builder.binary_with(BinaryOp::ShiftRight, truncated, 63);
        let correction = self.builder.binary(BinaryOp::And, rhs.ir, sign);
        self.builder.binary(BinaryOp::Add, truncated, correction)
    }

    pub(super) fn float_arithmetic(
        &mut self,
        op: Arithmetic,
        lhs: Operand,
        rhs: Operand,
    ) -> Option<Ref> {
        if op == Arithmetic::FloorDivide || lhs.now.as_big().is_some() || rhs.now.as_big().is_some()
        {
            return None;
        }
        let (a, b) = (self.as_float(lhs)?, self.as_float(rhs)?);
        if matches!(op, Arithmetic::Divide | Arithmetic::Modulo) {
            let zero = self.builder.float_constant(0.0);
            let test = match rhs.now.is_small() {
                true => self.builder.test_with(Condition::NotEqual, rhs.ir, 0),
                false => Test { condition: Condition::FloatNotEqual, lhs: b, rhs: zero },
            };
            self.guard(test, Reason::Rare);
        }
        Some(self.float_result(match op {
            Arithmetic::Add => Op::FloatBinary(FloatOp::Add, a, b),
            Arithmetic::Subtract => Op::FloatBinary(FloatOp::Subtract, a, b),
            Arithmetic::Multiply => Op::FloatBinary(FloatOp::Multiply, a, b),
            Arithmetic::Divide => Op::FloatBinary(FloatOp::Divide, a, b),
            Arithmetic::Modulo | Arithmetic::FloorDivide => {
                Op::Call(&helpers::FLOAT_MODULO, [a, b][..].into())
            }
        }))
    }

    pub(super) fn float_result(&mut self, op: Op) -> Ref {
        let float = self.builder.emit(op);
        self.builder.emit(Op::BoxFloat(float))
    }

    /// A small integer or a float, as a double.
    pub(super) fn as_float(&mut self, operand: Operand) -> Option<Ref> {
        if self.guard_int(operand).is_none() {
            return operand.now.as_float().map(|_| self.unbox(operand.ir));
        }
        let plain = self.untag(operand.ir);
        Some(self.builder.emit(Op::Unary(UnaryOp::IntToFloat, plain)))
    }

    /// The same, guarding that nothing is rounded.
    fn exact_float(&mut self, operand: Operand) -> Option<Ref> {
        if let Some(number) = self.guard_int(operand) {
            (number.abs() <= MAX_EXACT_FLOAT).then_some(())?;
            self.guard_at_least(operand.ir, -2 * MAX_EXACT_FLOAT);
            self.guard_with(Condition::LessOrEqual, operand.ir, 2 * MAX_EXACT_FLOAT, Reason::Rare);
        }
        self.as_float(operand)
    }

    pub(super) fn untag(&mut self, int: Ref) -> Ref {
        self.builder.binary_with(BinaryOp::ShiftRight, int, 1)
    }

    pub(super) fn tag(&mut self, plain: Ref) -> Ref {
        self.builder.binary_with(BinaryOp::ShiftLeft, plain, 1)
    }

    pub(super) fn comparison(
        &mut self,
        comparison: Comparison,
        lhs: Operand,
        rhs: Operand,
        site: SiteId,
        on_fail: Target,
    ) -> Recorded {
        if !lhs.now.is_number() && lhs.now.as_str().is_none() {
            return self.invoke_operator(site, lhs, rhs);
        }
        let holds = compare_primitives(comparison, lhs.now, rhs.now)?;
        let inline = match self.misses {
            MAX_NUMBER_MISSES.. => None,
            _ if lhs.now.is_number() && rhs.now.is_number() => {
                self.number_test(comparison, lhs, rhs)
            }
            _ => self.string_test(comparison, lhs, rhs),
        };
        let test = inline.unwrap_or_else(|| {
            let comparison = self.builder.constant(comparison as i64);
            let verdict = self.call_helper(&helpers::COMPARE, &[comparison, lhs.ir, rhs.ir]);
            self.guard_done(verdict);
            self.has_succeeded(verdict)
        });
        self.branch(test, holds, on_fail)
    }

    fn number_test(&mut self, comparison: Comparison, lhs: Operand, rhs: Operand) -> Option<Test> {
        use Condition::*;
        let ([equal, less, at_most], lhs, rhs) = if lhs.now.are_small(rhs.now) {
            self.guard_int(lhs).and(self.guard_int(rhs))?;
            ([Equal, Less, LessOrEqual], lhs.ir, rhs.ir)
        } else {
            (
                [FloatEqual, FloatLess, FloatLessOrEqual],
                self.exact_float(lhs)?,
                self.exact_float(rhs)?,
            )
        };
        Some(match comparison {
            Comparison::Equal => Test { condition: equal, lhs, rhs },
            Comparison::NotEqual => Test { condition: equal, lhs, rhs }.negated(),
            Comparison::Less => Test { condition: less, lhs, rhs },
            Comparison::LessOrEqual => Test { condition: at_most, lhs, rhs },
            Comparison::Greater => Test { condition: less, lhs: rhs, rhs: lhs },
            Comparison::GreaterOrEqual => Test { condition: at_most, lhs: rhs, rhs: lhs },
        })
    }

    pub(super) fn has_succeeded(&mut self, answer: Ref) -> Test {
        self.builder.test_with(Condition::NotEqual, answer, FAILED.bits() as i64)
    }

    /// `lhs is rhs`. It is a matter of bits unless both may be boxed numbers.
    pub(super) fn identity_test(&mut self, lhs: Operand, rhs: Operand) -> Test {
        let is_boxed_number = |value: Value| value.as_cell().is_some() && value.is_number();
        let is_known_by_bits = |operand: Operand| {
            self.builder.facts(operand.ir).tag.is_even()
                || self.builder.is_sunk(operand.ir)
                || self.is_constant(operand) && !is_boxed_number(operand.now)
        };
        if !is_known_by_bits(lhs) && !is_known_by_bits(rhs) && self.guard_int(lhs).is_none() {
            let object = [lhs, rhs]
                .into_iter()
                .find(|operand| operand.now.as_cell().is_some() && !operand.now.is_number());
            let Some(object) = object.filter(|_| self.misses < 2) else {
                let verdict = self.call_helper(&helpers::IS, &[lhs.ir, rhs.ir]);
                return self.has_succeeded(verdict);
            };
            self.guard_pointer(object.ir);
            let kind = self.load_kind(object.ir);
            self.guard_at_least(kind, Kind::String as i64);
        }
        Test { condition: Condition::Equal, lhs: lhs.ir, rhs: rhs.ir }
    }

    /// A float that is known to be small enough, rounded towards zero or down.
    pub(super) fn float_to_int(&mut self, operand: Operand, rounds_down: bool) -> Option<Ref> {
        const LIMIT: f64 = (1u64 << 61) as f64;
        if self.guard_int(operand).is_some() {
            return Some(operand.ir);
        }
        operand.now.as_float().filter(|number| number.abs() < LIMIT)?;
        let float = self.unbox(operand.ir);
        let (magnitude, limit) = (
            self.builder.emit(Op::Unary(UnaryOp::Absolute, float)),
            self.builder.float_constant(LIMIT),
        );
        self.guard(
            Test { condition: Condition::FloatLess, lhs: magnitude, rhs: limit },
            Reason::Rare,
        );
        let mut whole = self.builder.emit(Op::Unary(UnaryOp::FloatToInt, float));
        if rounds_down {
            let (back, less) = (
                self.builder.emit(Op::Unary(UnaryOp::IntToFloat, whole)),
                self.builder.binary_with(BinaryOp::Add, whole, -1),
            );
            whole = self.builder.emit(Op::Select(
                Test { condition: Condition::FloatLess, lhs: float, rhs: back },
                less,
                whole,
            ));
        }
        Some(self.tag(whole))
    }

    pub(super) fn absolute(&mut self, operand: Operand) -> Option<Ref> {
        if self.guard_int(operand).is_none() {
            let float = self.as_float(operand)?;
            return Some(self.float_result(Op::Unary(UnaryOp::Absolute, float)));
        }
        let zero = Value::ZERO.subtract_small(operand.now).map(|_| self.builder.constant(0))?;
        let negated = self.checked(CheckedOp::Subtract, zero, operand.ir);
        Some(self.builder.emit(Op::Select(
            Test { condition: Condition::Less, lhs: operand.ir, rhs: zero },
            negated,
            operand.ir,
        )))
    }

    /// The greatest or least of small integers, or of floats; the earliest among equals.
    pub(super) fn extreme(&mut self, numbers: &[Operand], is_greatest: bool) -> Option<Ref> {
        let are_floats = numbers.iter().all(|number| number.now.as_float().is_some());
        (are_floats || numbers.iter().all(|number| number.now.is_small())).then_some(())?;
        let condition = if are_floats { Condition::FloatLess } else { Condition::Less };
        let mut best = None;
        for &number in numbers {
            let next =
                if self.guard_int(number).is_some() { number.ir } else { self.unbox(number.ir) };
            let better = |best| {
                let (lhs, rhs) = if is_greatest { (best, next) } else { (next, best) };
                self.builder.emit(Op::Select(Test { condition, lhs, rhs }, next, best))
            };
            best = Some(best.map_or(next, better));
        }
        best.map(|best| if are_floats { self.builder.emit(Op::BoxFloat(best)) } else { best })
    }

    /// A small integer to a small constant power.
    pub(super) fn power(&mut self, base: Operand, exponent: Operand) -> Option<Ref> {
        let count = exponent
            .now
            .as_small()
            .filter(|count| (1..=4).contains(count) && self.is_constant(exponent))?;
        (1..count)
            .try_fold(base, |power, _| {
                Some(Operand {
                    now: power.now.multiply_small(base.now)?,
                    ir: self.int_arithmetic(Arithmetic::Multiply, power, base)?,
                })
            })
            .filter(|_| self.guard_int(base).is_some())
            .map(|power| power.ir)
    }

    pub(super) fn bitwise(&mut self, op: BinaryOp, lhs: Operand, rhs: Operand) -> Option<Ref> {
        lhs.now.are_small(rhs.now).then_some(())?;
        let (number, count) = (self.guard_int(lhs)?, self.guard_int(rhs)?);
        if !matches!(op, BinaryOp::ShiftLeft | BinaryOp::ShiftRight) {
            return Some(self.builder.binary(op, lhs.ir, rhs.ir));
        }
        let fits = (0..62).contains(&count)
            && (op == BinaryOp::ShiftRight || number << 1 << count >> count == number << 1);
        fits.then(|| self.guard_with(Condition::Below, rhs.ir, 2 * 62, Reason::Rare))?;
        let plain = self.untag(rhs.ir);
        if op == BinaryOp::ShiftLeft {
            let one = self.builder.constant(1);
            let factor = self.builder.binary(op, one, plain);
            return Some(self.checked(CheckedOp::Multiply, lhs.ir, factor));
        }
        let shifted = self.builder.binary(op, lhs.ir, plain);
        Some(self.builder.binary_with(BinaryOp::And, shifted, -2))
    }
}
