//! Lists.
//!
//! ```text
//! detail   the ListKind
//! word 2   length
//! word 3   data: the storage array's pointer, moved on by `start` elements
//! word 4   start: how many elements have been deleted from the front of the storage
//! word 5   capacity, counted from `start`
//! ```
//!
//! The unused part of the storage holds zeros. A list of integers or of floats needs no check on
//! each element, and the collector skips its storage.

use super::cell_view;
use crate::heap::{ARRAY_ELEMENTS, Heap, HeapCell, Kind, RAW_ARRAY};
use crate::layout::LIST_SHAPE;
use crate::{Value, Vm};

pub const LENGTH: usize = 2;
pub const DATA: usize = 3;
pub const START: usize = 4;
pub const CAPACITY: usize = 5;
pub const WORDS: usize = 6;

const MIN_CAPACITY: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum ListKind {
    /// Small integers, as values.
    Ints,
    /// Bare doubles.
    Floats,
    Values,
}

impl ListKind {
    /// The narrowest kind that can hold the value.
    #[inline(always)]
    pub fn of(value: Value) -> ListKind {
        match value {
            _ if value.is_small() => ListKind::Ints,
            _ if value.as_float().is_some() => ListKind::Floats,
            _ => ListKind::Values,
        }
    }

    /// The narrowest kind that can hold the elements of all these kinds.
    pub fn common(mut kinds: impl Iterator<Item = ListKind>) -> ListKind {
        let first = kinds.next().unwrap_or(ListKind::Ints);
        if first == ListKind::Values || kinds.all(|kind| kind == first) {
            first
        } else {
            ListKind::Values
        }
    }

    /// The detail of the storage array.
    pub fn array_detail(self) -> u8 {
        if self == ListKind::Values { 0 } else { RAW_ARRAY }
    }

    /// What is stored for the value, if this kind can hold it.
    #[inline(always)]
    fn encode(self, value: Value) -> Option<Value> {
        match self {
            ListKind::Values => Some(value),
            ListKind::Ints => value.is_small().then_some(value),
            ListKind::Floats => {
                let bits = value.as_float()?.to_bits();
                // SAFETY: the word is only ever stored in a raw array, and read back as a double.
                Some(unsafe { Value::from_bits(bits) })
            }
        }
    }
}

cell_view!(
    /// A `List`, or an instance of a subclass. Methods panic on an index that is out of range.
    List, as_list, List
);

#[inline(always)]
pub(crate) fn visit_values(cell: HeapCell, mut visit: impl FnMut(&mut Value)) {
    visit(&mut cell.slice(1, 1)[0]);
    let mut storage = List(cell).storage().into();
    visit(&mut storage);
    cell.set_raw(DATA, storage.bits() as usize + cell.count(START) * 8);
}

impl List {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.count(LENGTH)
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn kind(self) -> ListKind {
        match self.0.detail() {
            0 => ListKind::Ints,
            1 => ListKind::Floats,
            _ => ListKind::Values,
        }
    }

    #[inline(always)]
    pub fn capacity(self) -> usize {
        self.0.count(CAPACITY)
    }

    #[inline(always)]
    fn storage(self) -> HeapCell {
        // SAFETY: `DATA` is the storage's tagged pointer plus `start` words.
        unsafe { HeapCell::at(self.0.raw(DATA) - 1 - self.0.count(START) * 8) }
    }

    /// The stored words of the first `length` places, which may include spare ones.
    #[inline(always)]
    fn places<'a>(self, length: usize) -> &'a mut [Value] {
        debug_assert!(length <= self.capacity());
        let first = (self.0.raw(DATA) - 1 + ARRAY_ELEMENTS * 8) as *mut Value;
        // SAFETY: the storage has `capacity` words from there, and callers hold one slice at a time.
        unsafe { std::slice::from_raw_parts_mut(first, length) }
    }

    #[inline(always)]
    fn stored<'a>(self) -> &'a mut [Value] {
        self.places(self.len())
    }

    #[inline(always)]
    fn set_len(self, length: usize) {
        self.0.set_word(LENGTH, Value::count(length));
    }

    #[inline(always)]
    pub fn get(self, vm: &mut Vm, index: usize) -> Value {
        let word = self.stored()[index];
        if self.kind() == ListKind::Floats { vm.float(f64::from_bits(word.bits())) } else { word }
    }

    pub fn to_vec(self, vm: &mut Vm) -> Vec<Value> {
        match self.values() {
            Some(values) => values.to_vec(),
            None => (0..self.len()).map(|index| self.get(vm, index)).collect(),
        }
    }

    /// The elements, unless they are bare doubles. The list must not change meanwhile.
    #[inline(always)]
    pub fn values<'a>(self) -> Option<&'a [Value]> {
        (self.kind() != ListKind::Floats).then(|| &*self.stored())
    }

    #[inline(always)]
    pub fn set(self, vm: &mut Vm, index: usize, value: Value) {
        let word = self.kind().encode(value).unwrap_or_else(|| {
            self.generalise(vm);
            value
        });
        let place = &mut self.stored()[index];
        *place = word;
        if self.kind() == ListKind::Values {
            vm.heap.barrier(place, value);
        }
    }

    #[inline]
    pub fn push(self, vm: &mut Vm, value: Value) {
        let length = self.len();
        if length == 0 && self.kind().encode(value).is_none() {
            self.set_kind_while_empty(vm, ListKind::of(value));
        }
        if length == self.capacity() {
            self.move_to_new_storage(&mut vm.heap, 0, (length * 2).max(MIN_CAPACITY));
        }
        self.set_len(length + 1);
        self.set(vm, length, value);
    }

    pub fn pop(self, vm: &mut Vm) -> Option<Value> {
        let last = self.len().checked_sub(1)?;
        let value = self.get(vm, last);
        self.stored()[last] = Value::ZERO;
        self.set_len(last);
        Some(value)
    }

    /// Removes a range. At either end that takes time only for what is removed.
    pub fn remove(self, vm: &mut Vm, range: std::ops::Range<usize>) {
        let (length, count) = (self.len(), range.len());
        let stored = self.stored();
        if range.start < length - range.end {
            stored.copy_within(..range.start, count);
            stored[..count].fill(Value::ZERO);
            self.shift_start(count as isize);
            self.note_moved(vm, 0..range.start);
        } else {
            stored.copy_within(range.end.., range.start);
            stored[length - count..].fill(Value::ZERO);
            self.note_moved(vm, range.start..length - count);
        }
        self.set_len(length - count);
    }

    /// Inserts values before a position. At either end that takes amortised constant time for each.
    pub fn insert(self, vm: &mut Vm, position: usize, values: &[Value]) {
        let (length, count) = (self.len(), values.len());
        if length == 0 && values.iter().any(|&value| self.kind().encode(value).is_none()) {
            self.set_kind_while_empty(
                vm,
                ListKind::common(values.iter().copied().map(ListKind::of)),
            );
        }
        if position < length - position {
            if self.0.count(START) < count {
                self.move_to_new_storage(
                    &mut vm.heap,
                    length + count,
                    self.capacity().min(2 * length),
                );
            }
            self.shift_start(-(count as isize));
            self.places(length + count).copy_within(count..count + position, 0);
            self.note_moved(vm, 0..position);
        } else {
            if length + count > self.capacity() {
                self.move_to_new_storage(&mut vm.heap, 0, (length * 2).max(length + count));
            }
            self.places(length + count).copy_within(position..length, position + count);
            self.note_moved(vm, position + count..length + count);
        }
        self.set_len(length + count);
        for (offset, &value) in values.iter().enumerate() {
            self.set(vm, position + offset, value);
        }
    }

    /// A new plain list of a range of this one, repeated `times` times.
    pub fn copy(self, vm: &mut Vm, range: std::ops::Range<usize>, times: usize) -> List {
        let source = &self.stored()[range];
        let copy = vm.unfilled_list(LIST_SHAPE, self.kind(), source.len() * times);
        match source {
            [] => {}
            [only] => copy.stored().fill(*only),
            _ => copy
                .stored()
                .chunks_exact_mut(source.len())
                .for_each(|part| part.copy_from_slice(source)),
        }
        copy
    }

    /// A new plain list of this one's elements and then the other's.
    pub fn concatenate(self, vm: &mut Vm, other: List) -> List {
        if self.kind() != other.kind() {
            let values = [self.to_vec(vm), other.to_vec(vm)].concat();
            return vm.new_list(&values);
        }
        let both = vm.unfilled_list(LIST_SHAPE, self.kind(), self.len() + other.len());
        let (front, back) = both.stored().split_at_mut(self.len());
        front.copy_from_slice(self.stored());
        back.copy_from_slice(other.stored());
        both
    }

    /// Appends the elements of a list, which may be this one.
    pub fn extend(self, vm: &mut Vm, other: List) {
        let (length, count) = (self.len(), other.len());
        if self.kind() != other.kind() || self == other {
            let values = other.to_vec(vm);
            return self.insert(vm, length, &values);
        }
        if length + count > self.capacity() {
            self.move_to_new_storage(&mut vm.heap, 0, (length * 2).max(length + count));
        }
        self.set_len(length + count);
        self.stored()[length..].copy_from_slice(other.stored());
        self.note_moved(vm, length..length + count);
    }

    fn shift_start(self, by: isize) {
        self.0.set_raw(DATA, self.0.raw(DATA).wrapping_add_signed(by * 8));
        self.0.set_word(START, Value::count(self.0.count(START).wrapping_add_signed(by)));
        self.0.set_word(CAPACITY, Value::count(self.capacity().wrapping_add_signed(-by)));
    }

    /// The barrier for elements that have changed places.
    fn note_moved(self, vm: &mut Vm, range: std::ops::Range<usize>) {
        if self.kind() == ListKind::Values {
            self.places(range.end)[range].iter().for_each(|place| vm.heap.barrier(place, *place));
        }
    }

    #[inline(never)]
    fn move_to_new_storage(self, heap: &mut Heap, start: usize, capacity: usize) {
        let storage = heap.allocate_array(start + capacity, self.kind().array_detail());
        let (before, rest) = storage.elements().split_at_mut(start);
        let (used, spare) = rest.split_at_mut(self.len());
        before.fill(Value::ZERO);
        used.copy_from_slice(self.stored());
        spare.fill(Value::ZERO);
        self.use_storage(storage, start, capacity);
        heap.touch(self.0);
    }

    #[inline(always)]
    fn use_storage(self, storage: HeapCell, start: usize, capacity: usize) {
        self.0.set_raw(DATA, Value::from(storage).bits() as usize + start * 8);
        self.0.set_word(START, Value::count(start));
        self.0.set_word(CAPACITY, Value::count(capacity));
    }

    /// Drops the storage as well, since the barrier may have noted slots of it that would now
    /// hold bare doubles.
    fn set_kind_while_empty(self, vm: &Vm, kind: ListKind) {
        self.0.set_detail(kind as u8);
        self.use_storage(vm.empty_array, 0, 0);
    }

    /// Makes the list able to hold any value.
    #[cold]
    fn generalise(self, vm: &mut Vm) {
        if self.kind() == ListKind::Floats {
            self.stored().iter_mut().for_each(|word| *word = vm.float(f64::from_bits(word.bits())));
            vm.heap.touch(self.storage());
        }
        self.0.set_detail(ListKind::Values as u8);
        self.storage().set_detail(0);
    }
}

impl Vm {
    #[inline]
    pub fn new_list(&mut self, values: &[Value]) -> List {
        let kind = ListKind::common(values.iter().copied().map(ListKind::of));
        let list = self.unfilled_list(LIST_SHAPE, kind, values.len());
        for (place, &value) in list.stored().iter_mut().zip(values) {
            *place = kind.encode(value).unwrap_or(value);
        }
        list
    }

    #[inline(always)]
    pub(crate) fn unfilled_list(&mut self, shape: u32, kind: ListKind, length: usize) -> List {
        let list = List(self.heap.allocate(shape, Kind::List, kind as u8, WORDS));
        let storage = match length {
            0 => self.empty_array,
            _ => self.heap.allocate_array(length, kind.array_detail()),
        };
        list.0.set_word(1, Value::ZERO);
        list.set_len(length);
        list.use_storage(storage, 0, length);
        list
    }

    /// The storage of every list that has no capacity.
    pub fn empty_array(&self) -> Value {
        self.empty_array.into()
    }
}
