//! The elements of an `Array`.

use cvjit_vm::Value;
use cvjit_vm::heap::Kind;
use cvjit_vm::object::numbers::{DATA, Format, LENGTH};

use super::{Operand, Recorder};
use crate::ir::{Access, BinaryOp, CheckedOp, Condition, Op, Ref, Region, Width};
use crate::optimise::Facts;
use crate::snapshot::Reason;

impl Recorder<'_> {
    /// Guards that the array has the format that it has now.
    pub(super) fn array_length(&mut self, array: Operand) -> Option<Ref> {
        let (format, _) = array.now.as_numbers()?;
        let cell = self.guard_kind(array, Kind::Foreign)?;
        let found = self.load_fixed_detail(cell);
        self.guard_with(Condition::Equal, found, format as i64, Reason::Type);
        let length = self.builder.load(Access::word(cell, LENGTH, Region::List));
        self.builder.assume(length, Facts::COUNT);
        Some(length)
    }

    pub(super) fn array_get(&mut self, array: Operand, index: Operand) -> Option<Ref> {
        let (access, position) = self.number_access(array, index)?;
        if let Some(number) = array.now.int64_at(position) {
            Value::try_small(number)?;
        }
        let number = self.builder.load(access);
        Some(match access.width {
            Width::Float => self.builder.emit(Op::BoxFloat(number)),
            Width::Word => self.checked(CheckedOp::Add, number, number),
            _ => {
                let high = self.builder.binary_with(BinaryOp::ShiftLeft, number, 32);
                let signed = self.builder.binary_with(BinaryOp::ShiftRight, high, 32);
                self.tag(signed)
            }
        })
    }

    pub(super) fn array_set(
        &mut self,
        array: Operand,
        index: Operand,
        value: Operand,
    ) -> Option<()> {
        let (access, _) = self.number_access(array, index)?;
        let number = match access.width {
            Width::Float => self.as_float(value)?,
            width => {
                let plain = self.guard_int(value).map(|_| self.untag(value.ir))?;
                // A later load is given this value, so it must be what memory holds.
                let mask = if width == Width::Word { -1 } else { u32::MAX.into() };
                self.builder.binary_with(BinaryOp::And, plain, mask)
            }
        };
        self.builder.store(access, number);
        Some(())
    }

    /// Also gives the position that the index means on this pass.
    fn number_access(&mut self, array: Operand, index: Operand) -> Option<(Access, usize)> {
        let ((format, count), length) = (array.now.as_numbers()?, self.array_length(array)?);
        let (index, position) = self.guard_index(index, length, count, Condition::Below)?;
        let data = self.builder.load(Access::word(array.ir, DATA, Region::List));
        // The index is doubled already.
        let (width, shift) = match format {
            Format::Int32 => (Width::Half, 1),
            Format::Int64 => (Width::Word, 2),
            Format::Float => (Width::Float, 2),
        };
        let first = Access::at(data, 0, width, Region::Number);
        Some((Access { index: Some(index), shift, ..first }, position))
    }
}
