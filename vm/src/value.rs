//! The value word: what a register, a slot or a list element holds. [`crate::layout`] draws it.
//!
//! An integer that fits the word is never boxed, so equal small integers have equal bits.
//!
//! A `Value` that points into the heap is good until the next collection. Collections happen only
//! between instructions, so a primitive may hold values freely, unless it calls [`Vm::call`].
//!
//! [`Vm::call`]: crate::Vm::call

use std::fmt;

use crate::heap::{HeapCell, Kind};
use crate::layout::*;

/// `==` compares bits. The language's `is` is [`Value::is`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(u64);

impl Value {
    pub const MIN_INT: i64 = i64::MIN >> 1;
    pub const MAX_INT: i64 = i64::MAX >> 1;

    pub const ZERO: Value = Value(0);
    /// What a variable holds before it is assigned, and a handle when nothing is suspended.
    pub const UNASSIGNED: Value = Value::marker(0);
    pub const NULL: Value = Value::marker(1);

    pub const fn marker(number: u64) -> Value {
        Value(number << 3 | MARKER_TAG)
    }

    /// # Safety
    /// Bits with the pointer tag must be those of a live heap cell.
    #[inline(always)]
    pub const unsafe fn from_bits(bits: u64) -> Value {
        Value(bits)
    }

    #[inline(always)]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// An aligned address outside the heap. The collector takes it for an integer.
    #[inline(always)]
    pub(crate) fn from_address(address: usize) -> Value {
        debug_assert!(address.is_multiple_of(2));
        Value(address as u64)
    }

    /// An integer that is known to fit. [`Vm::int`](crate::Vm::int) takes any.
    #[inline(always)]
    pub const fn small(number: i64) -> Value {
        debug_assert!(Value::MIN_INT <= number && number <= Value::MAX_INT);
        Value((number << 1) as u64)
    }

    /// A length, count or index.
    #[inline(always)]
    pub const fn count(number: usize) -> Value {
        Value::small(number as i64)
    }

    #[inline(always)]
    pub fn try_small(number: i64) -> Option<Value> {
        number.checked_mul(2).map(|doubled| Value(doubled as u64))
    }

    /// The float as an immediate, if it has a common exponent.
    #[inline(always)]
    pub fn try_float(number: f64) -> Option<Value> {
        let bits = number.to_bits().wrapping_add(FLOAT_BIAS).rotate_left(FLOAT_ROTATION);
        (bits & FLOAT_TAG == FLOAT_TAG).then_some(Value(bits))
    }

    #[inline(always)]
    pub const fn is_small(self) -> bool {
        self.0 & INT_TAG_MASK == 0
    }

    #[inline(always)]
    pub const fn are_small(self, other: Value) -> bool {
        (self.0 | other.0) & INT_TAG_MASK == 0
    }

    /// The integer, unless it is a big one.
    #[inline(always)]
    pub fn as_small(self) -> Option<i64> {
        self.is_small().then_some(self.0 as i64 >> 1)
    }

    /// The sum of two small integers, if it is one.
    #[inline(always)]
    pub fn add_small(self, other: Value) -> Option<Value> {
        let sum = self.are_small(other).then(|| (self.0 as i64).checked_add(other.0 as i64))??;
        Some(Value(sum as u64))
    }

    #[inline(always)]
    pub fn subtract_small(self, other: Value) -> Option<Value> {
        let difference =
            self.are_small(other).then(|| (self.0 as i64).checked_sub(other.0 as i64))??;
        Some(Value(difference as u64))
    }

    #[inline(always)]
    pub fn multiply_small(self, other: Value) -> Option<Value> {
        let product =
            self.are_small(other).then(|| (self.0 as i64 >> 1).checked_mul(other.0 as i64))??;
        Some(Value(product as u64))
    }

    #[inline(always)]
    pub fn as_immediate_float(self) -> Option<f64> {
        let bits = self.0.rotate_right(FLOAT_ROTATION).wrapping_sub(FLOAT_BIAS);
        (self.0 & FLOAT_TAG == FLOAT_TAG).then(|| f64::from_bits(bits))
    }

    /// The number of a `Float`. An `Int` is not converted.
    #[inline(always)]
    pub fn as_float(self) -> Option<f64> {
        self.as_immediate_float()
            .or_else(|| Some(f64::from_bits(self.cell_of(Kind::Float)?.word(1).0)))
    }

    /// Whether this is an `Int` of any size.
    #[inline]
    pub fn is_int(self) -> bool {
        self.is_small() || self.cell_of(Kind::BigInt).is_some()
    }

    #[inline]
    pub fn is_number(self) -> bool {
        self.is_int() || self.as_float().is_some()
    }

    #[inline(always)]
    pub fn is_null(self) -> bool {
        self == Value::NULL
    }

    #[inline(always)]
    pub fn as_cell(self) -> Option<HeapCell> {
        let address = self.0.wrapping_sub(POINTER_TAG);
        // SAFETY: a value with the pointer tag is the address of a live cell.
        (address & TAG_MASK == 0).then(|| unsafe { HeapCell::at(address as usize) })
    }

    #[inline(always)]
    pub fn cell_of(self, kind: Kind) -> Option<HeapCell> {
        self.as_cell().filter(|cell| cell.kind() == kind)
    }

    /// What the cell of a captured variable holds.
    #[inline(always)]
    pub fn variable_contents(self) -> Option<Value> {
        self.cell_of(Kind::Variable).map(|cell| cell.word(1))
    }

    /// The language's `is`. Numbers go by value, since compiled code may box one many times.
    #[inline]
    pub fn is(self, other: Value) -> bool {
        let (Some(lhs), Some(rhs)) = (self.as_cell(), other.as_cell()) else {
            return self == other;
        };
        match lhs.kind() {
            Kind::Float => rhs.kind() == Kind::Float && lhs.word(1) == rhs.word(1),
            Kind::BigInt => self.as_big() == other.as_big(),
            _ => self == other,
        }
    }
}

impl From<HeapCell> for Value {
    #[inline(always)]
    fn from(cell: HeapCell) -> Value {
        Value(cell.address() as u64 + POINTER_TAG)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.as_small(), self.as_immediate_float()) {
            (Some(number), _) => write!(out, "{number}"),
            (_, Some(number)) => write!(out, "{number:?}"),
            _ if self.is_null() => write!(out, "null"),
            _ => write!(out, "{:#x}", self.0),
        }
    }
}
