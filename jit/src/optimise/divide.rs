//! Division by constants, as multiplication and shifts.

use super::{Builder, Facts, Tag};
use crate::ir::BinaryOp::*;
use crate::ir::Ref;

impl Builder {
    /// The quotient of two words, rounded down. The divisor is positive. Small integers are both
    /// doubled, so theirs is a plain number.
    pub fn floor_quotient(&mut self, dividend: Ref, divisor: i64) -> Ref {
        if divisor.count_ones() == 1 {
            return self.binary_with(ShiftRight, dividend, divisor.trailing_zeros().into());
        }
        // Inverting a negative dividend, and then the quotient, rounds the right way.
        let sign = self.binary_with(ShiftRight, dividend, 63);
        let magnitude = self.binary(Xor, dividend, sign);
        self.assume(magnitude, Facts::between(0, i64::MAX));
        let quotient = self.unsigned_quotient(magnitude, divisor as u64);
        self.binary(Xor, quotient, sign)
    }

    /// For a dividend below 2^n and a divisor of l bits, multiplying by 2^(n+l) / divisor, rounded
    /// up, errs by less than the quotient's last place (Granlund and Montgomery, 1994).
    fn unsigned_quotient(&mut self, dividend: Ref, divisor: u64) -> Ref {
        let most = self.facts(dividend).most;
        let divisor_bits = divisor.ilog2() + 1;
        let multiplier =
            |bits: u32| (1u128 << (bits + divisor_bits)).div_ceil(divisor.into()) as i64;
        let quotient = if most < 1 << 31 && divisor_bits < 32 {
            let product = self.binary_with(Multiply, dividend, multiplier(31));
            self.binary_with(ShiftRightUnsigned, product, (31 + divisor_bits).into())
        } else {
            let product = self.binary_with(MultiplyHigh, dividend, multiplier(63));
            self.binary_with(ShiftRightUnsigned, product, (divisor_bits - 1).into())
        };
        self.assume(quotient, Facts::between(0, most / divisor as i64));
        quotient
    }

    /// What `floor_quotient` leaves over, for small integers.
    pub fn floor_remainder(&mut self, dividend: Ref, divisor: i64) -> Ref {
        if divisor.count_ones() == 1 {
            return self.binary_with(And, dividend, divisor - 1);
        }
        let quotient = self.floor_quotient(dividend, divisor);
        let whole = self.binary_with(Multiply, quotient, divisor);
        let remainder = self.binary(Subtract, dividend, whole);
        self.assume(remainder, Facts { tag: Tag::Int, least: 0, most: divisor - 1 });
        remainder
    }
}
