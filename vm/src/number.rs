//! The meaning of arithmetic and comparison on `Int` and `Float`.

use std::cmp::Ordering;

use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};
use dashu_int::{IBig, Sign, UBig};

use crate::heap::{Header, HeapCell, Kind, PAYLOAD_CELL_WORDS, Payload};
use crate::layout::{BIG_INT_SHAPE, FLOAT_SHAPE};
use crate::{Outcome, Signal, Value, Vm};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    FloorDivide,
}

/// Every integer up to this magnitude is a double.
pub const MAX_EXACT_FLOAT: i64 = 1 << 53;

/// The detail of a big integer's cell that holds its `IBig` itself, and needs no payload. That suits
/// one of up to two words, which owns no memory. Hashes and random numbers make those by the million.
const INLINE: u8 = 1;
const INLINE_DIGITS: usize = 2;
const INLINE_CELL_WORDS: usize = 1 + size_of::<IBig>().div_ceil(8);
const _: () = assert!(align_of::<IBig>() <= 8);

struct Big(IBig);

impl Payload for Big {
    fn bytes(&self) -> usize {
        size_of::<Big>() + size_of_val(self.0.as_sign_words().1)
    }
}

impl Value {
    /// The number of an `Int` that is too large to be small.
    #[inline]
    pub fn as_big<'a>(self) -> Option<&'a IBig> {
        self.cell_of(Kind::BigInt).map(|cell| match cell.detail() {
            // SAFETY: `inline_big` wrote one there. Callers do not keep it past a safepoint.
            INLINE => unsafe { &*cell.slot(1).cast::<IBig>() },
            // SAFETY: any other big integer's cell owns a `Big`, which never changes.
            _ => unsafe { &(*cell.payload().cast::<Big>()).0 },
        })
    }

    /// The number of an `Int` that fits in 128 bits.
    #[inline]
    pub fn as_wide(self) -> Option<i128> {
        if let Some(small) = self.as_small() {
            return Some(small.into());
        }
        let (sign, digits) = self.as_big()?.as_sign_words();
        let magnitude = match *digits {
            [low] => i128::from(low),
            [low, high] => i128::from(i64::try_from(high).ok()?) << 64 | i128::from(low),
            _ => return None,
        };
        Some(if sign == Sign::Negative { -magnitude } else { magnitude })
    }

    /// The number of any `Int`.
    pub fn to_big(self) -> Option<IBig> {
        self.as_small().map(IBig::from).or_else(|| self.as_big().cloned())
    }

    /// Any number as the nearest double.
    #[inline]
    pub fn to_float(self) -> Option<f64> {
        let small = self.as_small().map(|number| number as f64);
        small.or_else(|| self.as_float()).or_else(|| Some(self.as_big()?.to_f64().value()))
    }
}

impl Vm {
    #[inline]
    pub fn int(&mut self, number: i64) -> Value {
        self.wide(number.into())
    }

    /// An `Int`, which is a small one if it fits.
    pub fn big(&mut self, number: IBig) -> Value {
        let small = i64::try_from(&number).ok().and_then(Value::try_small);
        small.unwrap_or_else(|| match number.as_sign_words().1.len() {
            ..=INLINE_DIGITS => self.inline_big(number).into(),
            _ => self.heap.allocate_payload(BIG_INT_SHAPE, Kind::BigInt, Big(number)).into(),
        })
    }

    #[inline]
    pub fn wide(&mut self, number: i128) -> Value {
        let small = i64::try_from(number).ok().and_then(Value::try_small);
        small.unwrap_or_else(|| self.inline_big(number.into()).into())
    }

    #[inline]
    fn inline_big(&mut self, number: IBig) -> HeapCell {
        let cell = self.heap.allocate(BIG_INT_SHAPE, Kind::BigInt, INLINE, INLINE_CELL_WORDS);
        // SAFETY: the cell has aligned room for it. It owns no memory, so need never be dropped.
        unsafe { cell.slot(1).cast::<IBig>().write(number) };
        cell
    }

    #[inline(always)]
    pub fn float(&mut self, number: f64) -> Value {
        Value::try_float(number).unwrap_or_else(|| self.boxed_float(number))
    }

    #[cold]
    fn boxed_float(&mut self, number: f64) -> Value {
        let cell = self.heap.allocate(FLOAT_SHAPE, Kind::Float, 0, 2);
        cell.set_raw(1, number.to_bits() as usize);
        cell.into()
    }

    /// The number in a cell that will not move, as a constant of compiled code must be.
    pub(crate) fn settle_number(&mut self, number: Value) -> Value {
        if let Some(big) = number.as_big() {
            let header = Header::new(BIG_INT_SHAPE, Kind::BigInt, 0, PAYLOAD_CELL_WORDS);
            return self
                .heap
                .allocate_old_payload(header, PAYLOAD_CELL_WORDS, Big(big.clone()))
                .into();
        }
        number.as_cell().and(number.as_float()).map_or(number, |float| self.old_float(float))
    }

    /// A boxed float that will not move.
    pub fn old_float(&mut self, number: f64) -> Value {
        let cell = self.heap.allocate_old(Header::new(FLOAT_SHAPE, Kind::Float, 0, 2), 2);
        cell.set_raw(1, number.to_bits() as usize);
        cell.into()
    }

    /// The `Int` that a float truncates to. An infinity or NaN raises.
    pub fn truncate(&mut self, number: f64) -> Outcome {
        match truncate_to_big(number) {
            Some(big) => Ok(self.big(big)),
            None => Err(self.number_error(format_float(number))),
        }
    }

    /// `lhs op rhs` for numbers. Anything else raises `Type_Exception`.
    #[inline]
    pub fn arithmetic(&mut self, op: Arithmetic, lhs: Value, rhs: Value) -> Outcome {
        if let Some(result) = small_arithmetic(op, lhs, rhs) {
            return Ok(result);
        }
        if lhs.is_int() && rhs.is_int() {
            let wide =
                lhs.as_wide().zip(rhs.as_wide()).and_then(|(a, b)| wide_arithmetic(op, a, b));
            if let Some(result) = wide {
                return Ok(self.wide(result));
            }
            return self.big_arithmetic(op, lhs, rhs);
        }
        let (a, b) = (self.expect_number(lhs)?, self.expect_number(rhs)?);
        let result = match float_arithmetic(op, a, b) {
            Some(result) => result,
            None if b == 0.0 => return Err(self.zero_divisor(rhs)),
            None if op == Arithmetic::Modulo => float_modulo(a, b),
            None => return self.truncate((a / b).floor()),
        };
        Ok(self.float(result))
    }

    #[inline(never)]
    fn big_arithmetic(&mut self, op: Arithmetic, lhs: Value, rhs: Value) -> Outcome {
        let widened = [lhs, rhs].map(|value| IBig::from(value.as_small().unwrap_or(0)));
        let (a, b) = (lhs.as_big().unwrap_or(&widened[0]), rhs.as_big().unwrap_or(&widened[1]));
        let result = match op {
            Arithmetic::Add => a + b,
            Arithmetic::Subtract => a - b,
            Arithmetic::Multiply => {
                self.reserve_int_bits(a.bit_len() + b.bit_len())?;
                a * b
            }
            _ if b.is_zero() => return Err(self.zero_divisor(rhs)),
            _ => {
                let (quotient, remainder) = a.div_rem(b);
                let rounded_up = !remainder.is_zero() && remainder.sign() != b.sign();
                match op {
                    Arithmetic::Modulo if rounded_up => remainder + b,
                    Arithmetic::Modulo => remainder,
                    Arithmetic::FloorDivide if rounded_up => quotient - 1,
                    Arithmetic::Divide if !remainder.is_zero() => {
                        return Ok(self.float(nearest_quotient(a, b)));
                    }
                    _ => quotient,
                }
            }
        };
        Ok(self.big(result))
    }

    /// Raises `Memory_Exception` for an integer too large to work with. The limit keeps every
    /// single operation, which Ctrl-C cannot break into, down to seconds.
    pub fn reserve_int_bits(&mut self, bits: usize) -> Result<(), Signal> {
        const MAX_BITS: usize = 1 << 28;
        if bits > MAX_BITS {
            let message = format!("An integer cannot have more than {MAX_BITS} bits.");
            return Err(self.error(crate::Builtin::MemoryException, message));
        }
        self.reserve(bits / 8)
    }

    fn zero_divisor(&mut self, divisor: Value) -> Signal {
        self.number_error(to_text(divisor).unwrap_or_default())
    }
}

/// The result, if it takes one instruction and cannot raise.
#[inline(always)]
pub(crate) fn float_arithmetic(op: Arithmetic, a: f64, b: f64) -> Option<f64> {
    match op {
        Arithmetic::Add => Some(a + b),
        Arithmetic::Subtract => Some(a - b),
        Arithmetic::Multiply => Some(a * b),
        Arithmetic::Divide if b != 0.0 => Some(a / b),
        _ => None,
    }
}

/// The result, if the operands are small integers and it needs no allocation.
#[inline(always)]
pub fn small_arithmetic(op: Arithmetic, lhs: Value, rhs: Value) -> Option<Value> {
    match op {
        Arithmetic::Add => return lhs.add_small(rhs),
        Arithmetic::Subtract => return lhs.subtract_small(rhs),
        Arithmetic::Multiply => return lhs.multiply_small(rhs),
        _ => {}
    }
    let (a, b) = (lhs.as_small()?, rhs.as_small()?);
    let (quotient, remainder) = (a.checked_div(b)?, a.checked_rem(b)?);
    let rounded_up = remainder != 0 && (remainder ^ b) < 0;
    match op {
        Arithmetic::Modulo => {
            Some(Value::small(if rounded_up { remainder + b } else { remainder }))
        }
        Arithmetic::Divide if remainder != 0 => {
            let is_exact = a.abs() <= MAX_EXACT_FLOAT && b.abs() <= MAX_EXACT_FLOAT;
            Value::try_float(a as f64 / b as f64).filter(|_| is_exact)
        }
        _ => Value::try_small(quotient - i64::from(rounded_up)),
    }
}

/// The result, if it is an integer of 128 bits and needs no correction for a negative divisor.
#[inline]
fn wide_arithmetic(op: Arithmetic, a: i128, b: i128) -> Option<i128> {
    match op {
        Arithmetic::Add => a.checked_add(b),
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        _ if b <= 0 => None,
        Arithmetic::Modulo if b & (b - 1) == 0 => Some(a & (b - 1)),
        Arithmetic::Modulo => Some(a.rem_euclid(b)),
        Arithmetic::FloorDivide => Some(a.div_euclid(b)),
        Arithmetic::Divide => None,
    }
}

/// The remainder with the sign of the divisor.
pub fn float_modulo(a: f64, b: f64) -> f64 {
    match a % b {
        0.0 => 0f64.copysign(b),
        remainder if (remainder < 0.0) != (b < 0.0) => remainder + b,
        remainder => remainder,
    }
}

/// The double nearest to a quotient that is not whole.
fn nearest_quotient(a: &IBig, b: &IBig) -> f64 {
    let (numerator, denominator) = (a.unsigned_abs(), b.unsigned_abs());
    // Scale so that the quotient has two bits more than the double that it becomes, and fold the
    // remainder into the last of them. Then it is rounded once, here.
    let exponent =
        (numerator.bit_len() as i64 - denominator.bit_len() as i64).max(f64::MIN_EXP.into()) - 55;
    let (quotient, remainder): (UBig, UBig) = match usize::try_from(exponent) {
        Ok(shift) => numerator.div_rem(denominator << shift),
        Err(_) => (numerator << exponent.unsigned_abs() as usize).div_rem(denominator),
    };
    let mut bits = u64::try_from(quotient).unwrap_or(u64::MAX) | u64::from(!remainder.is_zero());
    let half = 1 << ((64 - bits.leading_zeros()).max(55) - 54);
    if bits & half != 0 && bits & (3 * half - 1) != 0 {
        bits += half;
    }
    // In two steps, since a power of two that small or large may not itself be a double.
    let exponent = exponent.min(2000) as i32;
    let magnitude = (bits & !(2 * half - 1)) as f64
        * 2f64.powi(exponent / 2)
        * 2f64.powi(exponent - exponent / 2);
    if a.sign() == b.sign() { magnitude } else { -magnitude }
}

fn truncate_to_big(number: f64) -> Option<IBig> {
    if number.abs() < i64::MAX as f64 {
        return Some(IBig::from(number as i64));
    }
    let bits = number.to_bits();
    let magnitude =
        IBig::from(bits & ((1 << 52) - 1) | 1 << 52) << ((bits >> 52 & 0x7ff) as usize - 1075);
    number.is_finite().then(|| if number < 0.0 { -magnitude } else { magnitude })
}

/// The order of two numbers by their exact values; with a NaN, `Some(None)`. `None` if either is
/// no number.
#[inline]
pub fn compare(lhs: Value, rhs: Value) -> Option<Option<Ordering>> {
    if let (Some(a), Some(b)) = (lhs.as_small(), rhs.as_small()) {
        return Some(Some(a.cmp(&b)));
    }
    match (lhs.as_float(), rhs.as_float()) {
        (Some(a), Some(b)) => Some(a.partial_cmp(&b)),
        (None, Some(b)) => compare_int_with_float(lhs, b),
        (Some(a), None) => Some(compare_int_with_float(rhs, a)?.map(Ordering::reverse)),
        (None, None) => match (lhs.as_big(), rhs.as_big()) {
            (Some(a), Some(b)) => Some(Some(a.cmp(b))),
            (Some(big), None) => Some(Some(big.cmp(&rhs.as_small()?.into()))),
            (None, big) => Some(Some(IBig::from(lhs.as_small()?).cmp(big?))),
        },
    }
}

fn compare_int_with_float(int: Value, float: f64) -> Option<Option<Ordering>> {
    if let Some(small) = int.as_small().filter(|small| small.abs() <= MAX_EXACT_FLOAT) {
        return Some((small as f64).partial_cmp(&float));
    }
    // The integer is too large for a fraction to matter.
    let int = int.to_big()?;
    Some(truncate_to_big(float).map_or(0f64.partial_cmp(&float), |whole| Some(int.cmp(&whole))))
}

/// The hash of a number, as a small integer. Equal numbers have equal hashes.
pub fn hash(number: Value) -> Option<Value> {
    let fold =
        |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    let whole = match number.as_float() {
        Some(float) if float.fract() == 0.0 => truncate_to_big(float)?,
        Some(float) if float.is_nan() => return Some(Value::ZERO),
        Some(float) => return Some(Value::small(fold(0, float.to_bits()) as i64 >> 1)),
        None => number.to_big()?,
    };
    let folded = || {
        Value::small(
            whole.as_sign_words().1.iter().fold(0, |hash, &word| fold(hash, word)) as i64 >> 1,
        )
    };
    Some(i64::try_from(&whole).ok().and_then(Value::try_small).unwrap_or_else(folded))
}

/// `to_str()` of a number.
pub fn to_text(number: Value) -> Option<String> {
    number.as_float().map(format_float).or_else(|| Some(number.to_big()?.to_string()))
}

/// The fewest digits that read back as the same double.
pub fn format_float(number: f64) -> String {
    // Rust switches to an exponent where Converge does, and spells it the same.
    if number.is_nan() { "nan".into() } else { format!("{number:?}") }
}
