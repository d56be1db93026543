//! Lists.

use cvjit_vm::Value;
use cvjit_vm::bytecode::Register;
use cvjit_vm::heap::{ARRAY_ELEMENTS, Header, Kind};
use cvjit_vm::layout::{DETAIL_OFFSET, INTERNAL_SHAPE, LIST_SHAPE};
use cvjit_vm::object::list::{CAPACITY, DATA, LENGTH, WORDS};
use cvjit_vm::object::{List, ListKind};

use super::calls::Operands;
use super::instructions::MAX_SUNK_WORDS;
use super::{Operand, Recorded, Recorder};
use crate::helpers;
use crate::ir::{Access, BinaryOp, Condition, Op, Ref, Region, Test, Width};
use crate::optimise::{Facts, Tag};
use crate::snapshot::Reason;

/// Appending to a sunk list keeps it sunk up to this length.
const MAX_SUNK_APPENDS: usize = 8;

/// A value that is guarded to be a list.
#[derive(Clone, Copy)]
pub(super) struct ListOperand {
    pub ir: Ref,
    pub now: List,
}

/// A list's storage, with its kind and capacity.
struct Storage(Ref, ListKind, usize);

fn kind_access(list: Ref) -> Access {
    Access::in_cell(list, DETAIL_OFFSET, Width::Byte, Region::List)
}

impl Recorder<'_> {
    pub(super) fn guard_list(&mut self, operand: Operand) -> Option<ListOperand> {
        Some(ListOperand { ir: self.guard_kind(operand, Kind::List)?, now: operand.now.as_list()? })
    }

    pub(super) fn new_list(&mut self, elements: &[Operand]) -> Option<Ref> {
        self.new_list_of_shape(LIST_SHAPE, elements)
    }

    pub(super) fn new_list_of_shape(&mut self, shape: u32, elements: &[Operand]) -> Option<Ref> {
        let Storage(data, kind, _) = self.new_storage(elements, elements.len())?;
        let [zero, length] = [0, elements.len()].map(|count| self.constant(Value::count(count)).ir);
        let words = [
            (zero, Region::Shape),
            (length, Region::List),
            (data, Region::List),
            (zero, Region::List),
            (length, Region::List),
        ];
        Some(
            self.builder.new_cell(Header::new(shape, Kind::List, kind as u8, WORDS).bits(), &words),
        )
    }

    fn new_storage(&mut self, elements: &[Operand], capacity: usize) -> Option<Storage> {
        (ARRAY_ELEMENTS + capacity <= MAX_SUNK_WORDS).then_some(())?;
        // Any list may be of the general kind, which takes no guards.
        let narrowest = ListKind::common(elements.iter().map(|element| ListKind::of(element.now)));
        let kind =
            if self.misses == 0 || elements.is_empty() { narrowest } else { ListKind::Values };
        if capacity == 0 {
            return Some(Storage(self.constant(self.vm.empty_array()).ir, kind, 0));
        }
        let mut words = vec![(self.constant(Value::count(capacity)).ir, Region::Frozen)];
        for &element in elements {
            words.push((self.encode(kind, element)?, Region::Element));
        }
        words.resize(1 + capacity, (self.builder.constant(0), Region::Element));
        let header = Header::new(
            INTERNAL_SHAPE,
            Kind::Array,
            kind.array_detail(),
            ARRAY_ELEMENTS + capacity,
        );
        Some(Storage(self.builder.new_cell(header.bits(), &words), kind, capacity))
    }

    /// What a list of this kind stores for the value, guarding that it can.
    fn encode(&mut self, kind: ListKind, value: Operand) -> Option<Ref> {
        match kind {
            ListKind::Values => Some(value.ir),
            ListKind::Ints => self.guard_int(value).map(|_| value.ir),
            ListKind::Floats => value.now.as_float().map(|_| self.unbox(value.ir)),
        }
    }

    fn load_count(&mut self, list: Ref, word: usize) -> Ref {
        let count = self.builder.load(Access::word(list, word, Region::List));
        self.builder.assume(count, Facts::COUNT);
        count
    }

    pub(super) fn list_length(&mut self, list: ListOperand) -> Ref {
        self.load_count(list.ir, LENGTH)
    }

    fn guard_list_kind(&mut self, list: ListOperand, condition: Condition, kind: ListKind) {
        let found = self.builder.load(kind_access(list.ir));
        self.guard_with(condition, found, kind as i64, Reason::Type);
    }

    /// Guards how the elements are to be read. A list of integers can be read as one of values.
    pub(super) fn guard_readable(&mut self, list: ListOperand) -> ListKind {
        let kind = list.now.kind();
        if kind == ListKind::Floats || kind == ListKind::Ints && self.misses == 0 {
            self.guard_list_kind(list, Condition::Equal, kind);
            return kind;
        }
        self.guard_list_kind(list, Condition::NotEqual, ListKind::Floats);
        ListKind::Values
    }

    /// Guards that the list can hold the value as it is, and gives the kind and what to store.
    fn guard_writable(&mut self, list: ListOperand, value: Operand) -> Option<(ListKind, Ref)> {
        let kind = list.now.kind();
        let stored = self.encode(kind, value)?;
        match kind != ListKind::Floats && self.builder.facts(stored).tag.is_even() {
            true => self.guard_list_kind(list, Condition::NotEqual, ListKind::Floats),
            false => self.guard_list_kind(list, Condition::Equal, kind),
        }
        Some((kind, stored))
    }

    fn element_access(&mut self, list: ListOperand, kind: ListKind, index: Ref) -> Access {
        let data = self.builder.load(Access::word(list.ir, DATA, Region::List));
        let width = if kind == ListKind::Floats { Width::Float } else { Width::Word };
        // The index is doubled already.
        Access {
            index: Some(index),
            shift: 2,
            width,
            ..Access::word(data, ARRAY_ELEMENTS, Region::Element)
        }
    }

    /// The element at an index that is known to be in range.
    pub(super) fn load_element(&mut self, list: ListOperand, kind: ListKind, index: Ref) -> Ref {
        let access = self.element_access(list, kind, index);
        let element = self.builder.load(access);
        match kind {
            ListKind::Floats => return self.builder.emit(Op::BoxFloat(element)),
            ListKind::Ints => self.builder.assume(element, Facts::tagged(Tag::Int)),
            ListKind::Values => {}
        }
        element
    }

    pub(super) fn list_get(&mut self, list: ListOperand, index: Operand) -> Option<Ref> {
        let (kind, length) = (self.guard_readable(list), self.list_length(list));
        let (index, _) = self.guard_index(index, length, list.now.len(), Condition::Below)?;
        Some(self.load_element(list, kind, index))
    }

    pub(super) fn list_set(
        &mut self,
        list: ListOperand,
        index: Operand,
        value: Operand,
    ) -> Option<()> {
        let length = self.list_length(list);
        let (index, _) = self.guard_index(index, length, list.now.len(), Condition::Below)?;
        if let Some((kind, stored)) = self.guard_writable(list, value) {
            let access = self.element_access(list, kind, index);
            self.builder.store(access, stored);
        } else {
            let index = self.untag(index);
            self.call_runtime(&helpers::SET_ELEMENT, &[list.ir, index, value.ir]);
        }
        Some(())
    }

    pub(super) fn list_append(&mut self, list: ListOperand, value: Operand) -> Option<()> {
        let length = self.list_length(list);
        if self.builder.is_sunk(list.ir)
            && self.builder.as_constant(length).is_some()
            && list.now.len() < MAX_SUNK_APPENDS
        {
            let mut elements = self.all_elements(list)?;
            elements.push(value);
            let Storage(data, kind, capacity) =
                self.new_storage(&elements, elements.len().next_power_of_two().max(4))?;
            let [length, capacity] =
                [elements.len(), capacity].map(|count| self.constant(Value::count(count)).ir);
            let kind = self.builder.constant(kind as i64);
            self.builder.store(kind_access(list.ir), kind);
            for (word, value) in [(DATA, data), (LENGTH, length), (CAPACITY, capacity)] {
                self.builder.store(Access::word(list.ir, word, Region::List), value);
            }
        } else if list.now.len() < list.now.capacity()
            && self.misses == 0
            && !self.builder.is_sunk(list.ir)
            && let Some((kind, stored)) = self.guard_writable(list, value)
        {
            let capacity = self.load_count(list.ir, CAPACITY);
            self.guard(
                Test { condition: Condition::Less, lhs: length, rhs: capacity },
                Reason::Rare,
            );
            let (access, longer) = (
                self.element_access(list, kind, length),
                self.builder.binary_with(BinaryOp::Add, length, 2),
            );
            self.builder.store(access, stored);
            self.builder.store(Access::word(list.ir, LENGTH, Region::List), longer);
        } else {
            self.call_runtime(&helpers::PUSH, &[list.ir, value.ir]);
        }
        Some(())
    }

    pub(super) fn list_pop(&mut self, list: ListOperand) -> Option<Ref> {
        let length = (!list.now.is_empty()).then(|| self.list_length(list))?;
        let kind = self.guard_readable(list);
        self.guard_at_least(length, 1);
        let last = self.builder.binary_with(BinaryOp::Add, length, -2);
        let element = self.load_element(list, kind, last);
        let (access, zero) =
            (self.element_access(list, ListKind::Values, last), self.builder.constant(0));
        self.builder.store(access, zero);
        self.builder.store(Access::word(list.ir, LENGTH, Region::List), last);
        Some(element)
    }

    /// Guards that the list is as long as it is now, and reads it.
    pub(super) fn all_elements(&mut self, list: ListOperand) -> Option<Operands> {
        let length = (list.now.len() <= MAX_SUNK_WORDS).then(|| self.list_length(list))?;
        self.guard_with(Condition::Equal, length, 2 * list.now.len() as i64, Reason::Rare);
        let kind = self.guard_readable(list);
        let element = |index| {
            let position = self.constant(Value::count(index)).ir;
            Operand {
                ir: self.load_element(list, kind, position),
                now: list.now.get(self.vm, index),
            }
        };
        Some((0..list.now.len()).map(element).collect())
    }

    pub(super) fn unpack(&mut self, src: Register, targets: &[Register]) -> Recorded {
        let list = self.get(src);
        let list = self.guard_list(list).filter(|list| list.now.len() == targets.len())?;
        for (&target, element) in targets.iter().zip(self.all_elements(list)?) {
            self.set(target, element.ir);
        }
        self.go_on()
    }
}
