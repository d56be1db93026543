//! Slots at sites that meet many shapes: one probe of a table, in place of a chain of guards.

use std::mem::offset_of;

use cvjit_vm::object::Name;
use cvjit_vm::object::lookup::{self, Lookup};
use cvjit_vm::object::shape_table::{ENTRIES, Entry, ShapeTable};
use cvjit_vm::{Stable, Value};

use super::{Operand, Recorder};
use crate::helpers;
use crate::ir::{Access, BinaryOp, Condition, Ref, Region, Test, Width};
use crate::optimise::Builder;
use crate::snapshot::Reason;

impl Recorder<'_> {
    /// The stored value of a slot, whatever the object's shape. For `find_slot`, an absent one is
    /// unassigned.
    pub(super) fn read_any_shape(
        &mut self,
        object: Operand,
        name: Name,
        access: lookup::Access,
    ) -> Option<Operand> {
        let found = self.vm.read_stored(object.now, name, access)?;
        let now = found.or((access == lookup::Access::Find).then_some(Value::UNASSIGNED))?;
        let ir = match self.probe(object, name, access) {
            Ok(slot) => self.builder.load(Access::at(slot, 0, Width::Word, Region::Volatile)),
            Err(table) => {
                let answer = self.call_runtime(&helpers::READ_SLOT, &[object.ir, table]);
                self.guard_with(
                    Condition::NotEqual,
                    answer,
                    helpers::DEFERRED.bits() as i64,
                    Reason::Rare,
                );
                answer
            }
        };
        Some(Operand { ir, now })
    }

    pub(super) fn write_any_shape(
        &mut self,
        object: Operand,
        name: Name,
        access: lookup::Access,
        value: Ref,
    ) {
        match self.probe(object, name, access) {
            Ok(slot) => {
                _ = self.builder.store(Access::at(slot, 0, Width::Word, Region::Slot), value)
            }
            Err(table) => {
                let answer = self.call_runtime(&helpers::WRITE_SLOT, &[object.ir, table, value]);
                self.guard_done(answer);
            }
        }
    }

    /// The slot's address. Or else the table, for the helper that fills it: the exit of a probe
    /// that misses leads to a trace that calls that.
    fn probe(&mut self, object: Operand, name: Name, access: lookup::Access) -> Result<Ref, Ref> {
        self.constant(name.value());
        let table: Stable<ShapeTable> = self.vm.shape_table(name, access);
        let shape = self.vm.shape_of(object.now);
        let has_entry = matches!(
            self.vm.fill_shape_table(&table, object.now),
            Lookup::Own(_) | Lookup::Field(_) | Lookup::Missing
        );
        let table = self.address(table);
        if !has_entry
            || self.vm.shape_of(object.now) != shape
            || self.has_missed_table
            || object.now.as_cell().is_none()
        {
            return Err(table);
        }
        let is_cell = self.builder.is_pointer_test(object.ir);
        self.guard(is_cell, Reason::TableMiss);
        let shape = self.builder.load(Builder::shape_access(object.ir));
        let index = self.builder.binary_with(BinaryOp::And, shape, ENTRIES as i64 - 1);
        let distance =
            self.builder.binary_with(BinaryOp::Multiply, index, size_of::<Entry>() as i64);
        let entry = self.builder.binary(BinaryOp::Add, distance, table);
        let field = |builder: &mut Builder, offset: usize, width| {
            builder.load(Access::at(entry, offset as i32, width, Region::Volatile))
        };
        let key = field(&mut self.builder, offset_of!(Entry, shape), Width::Half);
        self.guard(Test { condition: Condition::Equal, lhs: key, rhs: shape }, Reason::TableMiss);

        let builder = &mut self.builder;
        let overflow = builder.load(Access::word(object.ir, 1, Region::Shape));
        let mut slot = field(builder, offset_of!(Entry, offset), Width::Word);
        for (base, mask) in [
            (object.ir, offset_of!(Entry, object_mask)),
            (overflow, offset_of!(Entry, overflow_mask)),
        ] {
            let mask = field(builder, mask, Width::Word);
            let part = builder.binary(BinaryOp::And, base, mask);
            slot = builder.binary(BinaryOp::Add, slot, part);
        }
        Ok(slot)
    }
}
