//! Strings.

use cvjit_vm::bytecode::Comparison;
use cvjit_vm::heap::Kind;
use cvjit_vm::layout::DETAIL_OFFSET;
use cvjit_vm::object::string::{DATA, INTERNED, LENGTH};

use super::{Operand, Recorder};
use crate::helpers;
use crate::ir::{Access, BinaryOp, Condition, Op, Ref, Region, Test, Width};
use crate::optimise::{Facts, Tag};
use crate::snapshot::Reason;

impl Recorder<'_> {
    pub(super) fn concatenate(&mut self, lhs: Operand, rhs: Operand) -> Option<Ref> {
        let operands = [self.guard_kind(lhs, Kind::String)?, self.guard_kind(rhs, Kind::String)?];
        let result = self.call_runtime(&helpers::CONCATENATE, &operands);
        self.guard_done(result);
        Some(self.known_string(result))
    }

    fn known_string(&mut self, string: Ref) -> Ref {
        self.builder.assume(string, Facts::tagged(Tag::String));
        string
    }

    /// The length, as a small integer.
    pub(super) fn string_length(&mut self, string: Operand) -> Option<Ref> {
        self.guard_kind(string, Kind::String)?;
        let plain = match self.is_constant(string) {
            true => self.builder.constant(string.now.as_str()?.len() as i64),
            false => self.builder.load(Access::in_cell(
                string.ir,
                LENGTH as i32 * 8,
                Width::Half,
                Region::Frozen,
            )),
        };
        Some(self.tag(plain))
    }

    /// The byte at an index, as a plain number.
    pub(super) fn string_byte(&mut self, string: Operand, index: Operand) -> Option<Ref> {
        let length = self.string_length(string)?;
        let (index, _) =
            self.guard_index(index, length, string.now.as_str()?.len(), Condition::Below)?;
        Some(self.load_byte(string.ir, index))
    }

    /// The same, for an index that is known to be in range.
    pub(super) fn load_byte(&mut self, string: Ref, index: Ref) -> Ref {
        let (data, index) =
            (self.builder.load(Access::word(string, DATA, Region::Frozen)), self.untag(index));
        self.builder
            .load(Access { index: Some(index), ..Access::at(data, 0, Width::Byte, Region::Frozen) })
    }

    pub(super) fn byte_string(&mut self, byte: Ref) -> Ref {
        let table = self.builder.constant(self.vm.byte_strings_address() as i64);
        let string = self.builder.load(Access {
            index: Some(byte),
            shift: 3,
            ..Access::at(table, 0, Width::Word, Region::Frozen)
        });
        self.known_string(string)
    }

    pub(super) fn string_slice(
        &mut self,
        string: Operand,
        low: Operand,
        high: Operand,
    ) -> Option<Ref> {
        let (length, now) = (self.string_length(string)?, string.now.as_str()?.len());
        let whole = [(self.builder.constant(0), 0), (length, now)];
        let mut bound = |bound: Operand, default| match bound.now.is_null() {
            true => self.guard_same(bound).map(|_| default),
            false => self.guard_index(bound, length, now, Condition::BelowOrEqual),
        };
        let ((low, first), (high, last)) = (bound(low, whole[0])?, bound(high, whole[1])?);
        (first <= last).then(|| {
            self.guard(
                Test { condition: Condition::LessOrEqual, lhs: low, rhs: high },
                Reason::Rare,
            )
        })?;
        let arguments = [string.ir, self.untag(low), self.untag(high)];
        let slice = self.call_runtime(&helpers::SLICE, &arguments);
        Some(self.known_string(slice))
    }

    /// Guards that an index, counted from the end if it is negative, stands in this relation to the
    /// length. Gives it as adjusted, both as a small integer and as it is now.
    pub(super) fn guard_index(
        &mut self,
        index: Operand,
        length: Ref,
        length_now: usize,
        relation: Condition,
    ) -> Option<(Ref, usize)> {
        let given = self.guard_int(index)?;
        let end = length_now + usize::from(relation == Condition::BelowOrEqual);
        let now = usize::try_from(if given < 0 { given + length_now as i64 } else { given })
            .ok()
            .filter(|&now| now < end)?;
        let mut adjusted = index.ir;
        if given < 0 {
            self.guard_with(Condition::Less, adjusted, 0, Reason::Rare);
            adjusted = self.builder.binary(BinaryOp::Add, adjusted, length);
        }
        self.guard(Test { condition: relation, lhs: adjusted, rhs: length }, Reason::Rare);
        Some((adjusted, now))
    }

    /// `==` or `!=` as a comparison of addresses, where there is only one copy of the string.
    pub(super) fn string_test(
        &mut self,
        comparison: Comparison,
        lhs: Operand,
        rhs: Operand,
    ) -> Option<Test> {
        let condition = match comparison {
            Comparison::Equal => Condition::Equal,
            Comparison::NotEqual => Condition::NotEqual,
            _ => return None,
        };
        let are_names = [lhs, rhs]
            .iter()
            .all(|operand| operand.now.as_str().is_some_and(|string| string.as_name().is_some()));
        if self.is_one_byte(lhs) || self.is_one_byte(rhs) {
            self.guard_kind(lhs, Kind::String)?;
        } else if are_names && self.misses == 0 && (self.is_constant(lhs) || self.is_constant(rhs))
        {
            let other = if self.is_constant(lhs) { rhs } else { lhs };
            self.guard_kind(other, Kind::String)?;
            let detail = self.builder.load(Access::in_cell(
                other.ir,
                DETAIL_OFFSET,
                Width::Byte,
                Region::Frozen,
            ));
            self.guard_with(Condition::Equal, detail, INTERNED.into(), Reason::Rare);
        } else {
            return None;
        }
        Some(Test { condition, lhs: lhs.ir, rhs: rhs.ir })
    }

    fn is_one_byte(&self, operand: Operand) -> bool {
        match *self.builder.op(operand.ir) {
            Op::Constant(_) => operand.now.as_str().is_some_and(|string| string.len() == 1),
            Op::Load(access) => {
                self.builder.as_constant(access.base) == Some(self.vm.byte_strings_address() as i64)
            }
            _ => false,
        }
    }
}
