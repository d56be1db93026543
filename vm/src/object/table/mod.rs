//! The insertion-ordered hash table behind `Dict` and `Set`.
//!
//! ```text
//! word 2   length
//! word 3   entries: an array of (hash, key, value), in order of insertion
//! word 4   how many entries are in use, counting deleted ones, whose key is unassigned
//! word 5   the first entry that is not deleted
//! word 6   the way from a hash to its entry: see `index`
//! word 7   the version that iterators may hold, or 0: see `version`
//! ```
//!
//! Rust can compare only numbers and strings. For any other key, library code written in Converge
//! calls `hash` and `==`, and uses the methods that take a hash.

mod index;
mod version;

use index::MAX_SEARCHED_ENTRIES;
pub use version::VERSION_ENTRIES;

use crate::heap::{ARRAY_ELEMENTS, HeapCell, Kind};
use crate::layout::{DICT_SHAPE, SET_SHAPE};
use crate::{Value, Vm, number};

pub const LENGTH: usize = 2;
const ENTRIES: usize = 3;
const USED: usize = 4;
const FIRST: usize = 5;
const INDEX: usize = 6;
const VERSION: usize = 7;
const WORDS: usize = 8;

/// The layout of an [`Entry`], for compiled code.
pub const ENTRY_WORDS: usize = 3;
pub const ENTRY_KEY: usize = 1;
pub const ENTRY_VALUE: usize = 2;

/// Bits of the detail.
const HAS_USER_KEYS: u8 = 1;
const DENSE: u8 = 2;

const MIN_ENTRIES: usize = 4;

/// A `Dict` or a `Set`. The values of a set are `null`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Table(pub(crate) HeapCell);

/// The operation needs `hash` or `==` of an object that is neither a number nor a string.
#[derive(Clone, Copy, Debug)]
pub struct UserKey;

#[derive(Clone, Copy)]
#[repr(C)]
struct Entry {
    hash: Value,
    key: Value,
    value: Value,
}

impl Entry {
    const DELETED: Entry =
        Entry { hash: Value::UNASSIGNED, key: Value::UNASSIGNED, value: Value::ZERO };

    #[inline(always)]
    fn is_live(&self) -> bool {
        self.key != Value::UNASSIGNED
    }
}

impl Value {
    #[inline(always)]
    pub fn as_dict(self) -> Option<Table> {
        self.cell_of(Kind::Dict).map(Table)
    }

    #[inline(always)]
    pub fn as_set(self) -> Option<Table> {
        self.cell_of(Kind::Set).map(Table)
    }
}

impl From<Table> for Value {
    fn from(table: Table) -> Value {
        table.0.into()
    }
}

#[inline(always)]
fn entries_of<'a>(array: HeapCell) -> &'a mut [Entry] {
    first_entries_of(array, array.elements().len() / ENTRY_WORDS)
}

#[inline(always)]
fn first_entries_of<'a>(array: HeapCell, count: usize) -> &'a mut [Entry] {
    let words = array.slice(ARRAY_ELEMENTS, count * ENTRY_WORDS);
    // SAFETY: an entry is three values, and the slice is of the same memory.
    unsafe { std::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), count) }
}

impl Table {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.count(LENGTH)
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// Whether it has held a key that is neither a number nor a string.
    pub fn has_user_keys(self) -> bool {
        self.0.detail() & HAS_USER_KEYS != 0
    }

    /// The value stored under a key.
    #[inline(always)]
    pub fn get(self, vm: &Vm, key: Value) -> Result<Option<Value>, UserKey> {
        Ok(self.search(vm, key)?.1.map(|position| self.value_at(position)))
    }

    #[inline(always)]
    pub fn set(self, vm: &mut Vm, key: Value, value: Value) -> Result<(), UserKey> {
        match self.search(vm, key)? {
            (_, Some(position)) => self.set_value_at(vm, position, value),
            (hash, None) => self.add(vm, hash, key, value),
        }
        Ok(())
    }

    /// Removes a key, and says whether it was there.
    pub fn remove(self, vm: &mut Vm, key: Value) -> Result<bool, UserKey> {
        Ok(self.search(vm, key)?.1.map(|position| self.remove_at(vm, position)).is_some())
    }

    #[inline(always)]
    fn search(self, vm: &Vm, key: Value) -> Result<(Value, Option<usize>), UserKey> {
        if self.0.detail() & HAS_USER_KEYS != 0 {
            return Err(UserKey);
        }
        let hash = vm.primitive_hash(key).ok_or(UserKey)?;
        let latest = vm.latest_entry.get();
        if self.used_entries().get(latest).is_some_and(|entry| entry.key == key) {
            return Ok((hash, Some(latest)));
        }
        let position = self.position(
            vm,
            hash,
            #[inline(always)]
            |stored| stored == key || primitives_are_equal(stored, key),
        );
        position.inspect(|&position| vm.latest_entry.set(position));
        Ok((hash, position))
    }

    #[inline(always)]
    pub fn value_at(self, position: usize) -> Value {
        self.used_entries()[position].value
    }

    #[inline]
    pub fn set_value_at(self, vm: &mut Vm, position: usize, value: Value) {
        self.prepare_to_change(vm, position);
        let entry = &mut self.used_entries()[position];
        entry.value = value;
        vm.heap.barrier(&entry.value, value);
    }

    pub fn remove_at(self, vm: &mut Vm, position: usize) {
        self.prepare_to_change(vm, position);
        let (entries, first) = (self.used_entries(), self.0.count(FIRST));
        self.forget_entry(vm, entries[position].hash, position);
        entries[position] = Entry::DELETED;
        let deleted = entries[first..].iter().take_while(|entry| !entry.is_live()).count();
        self.0.set_word(FIRST, Value::count(first + deleted));
        self.0.set_word(LENGTH, Value::count(self.len() - 1));
        if entries.len() > MAX_SEARCHED_ENTRIES && self.len() < entries.len() / 8 {
            self.rebuild(vm, self);
        }
    }

    /// Adds a key that matches none in the table. The hash is a small integer.
    #[inline]
    pub fn add(self, vm: &mut Vm, hash: Value, key: Value, value: Value) {
        if self.0.count(USED) == self.capacity() {
            self.make_room(vm);
        }
        if !key.is_small() && key.as_str().is_none() && !key.is_number() {
            self.0.set_detail(self.0.detail() | HAS_USER_KEYS);
        }
        let position = self.0.count(USED);
        self.0.set_word(USED, Value::count(position + 1));
        self.0.set_word(LENGTH, Value::count(self.len() + 1));
        let entry = &mut self.used_entries()[position];
        *entry = Entry { hash, key, value };
        vm.heap.barrier(&entry.key, key);
        vm.heap.barrier(&entry.value, value);
        self.index_entry(vm, hash, position);
    }

    /// Where nothing has been deleted, every entry keeps its position, and the index stays good.
    #[inline(never)]
    fn make_room(self, vm: &mut Vm) {
        if self.is_searched() || self.len() < self.0.count(USED) {
            return self.rebuild(vm, self);
        }
        self.grow_index(vm);
        let words = self.0.child(ENTRIES).elements();
        let array = vm.heap.array_from(words, 2 * words.len(), 0);
        self.replace_entries(vm, array);
    }

    /// Makes this table's contents those of `source`, without deleted entries and with room to grow.
    #[inline(never)]
    pub fn rebuild(self, vm: &mut Vm, source: Table) {
        let length = source.len();
        let array = vm.heap.array_from(&[], (length * 2).max(MIN_ENTRIES) * ENTRY_WORDS, 0);
        let places = entries_of(array).iter_mut();
        places.zip(source.live_entries()).for_each(|(place, entry)| *place = *entry);
        self.0.set_detail(source.0.detail());
        self.replace_entries(vm, array);
        self.0.set_word(LENGTH, Value::count(length));
        self.0.set_word(USED, Value::count(length));
        self.0.set_word(FIRST, Value::ZERO);
        self.reindex(vm);
    }

    /// Iterators keep the old ones.
    fn replace_entries(self, vm: &mut Vm, array: HeapCell) {
        vm.heap.write(self.0, ENTRIES, array.into());
        self.0.set_word(VERSION, Value::ZERO);
    }

    /// The keys and values, in order. The table must not change meanwhile.
    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        self.live_entries().map(|entry| (entry.key, entry.value))
    }

    fn live_entries<'a>(self) -> impl Iterator<Item = &'a Entry> {
        self.used_entries()[self.0.count(FIRST)..].iter().filter(|entry| entry.is_live())
    }

    #[inline(always)]
    fn used_entries<'a>(self) -> &'a mut [Entry] {
        first_entries_of(self.0.child(ENTRIES), self.0.count(USED))
    }

    #[inline(always)]
    fn capacity(self) -> usize {
        entries_of(self.0.child(ENTRIES)).len()
    }
}

#[inline(never)]
fn primitives_are_equal(lhs: Value, rhs: Value) -> bool {
    match (lhs.as_str(), rhs.as_str()) {
        (Some(lhs), Some(rhs)) => lhs.equals(rhs),
        _ => number::compare(lhs, rhs) == Some(Some(std::cmp::Ordering::Equal)),
    }
}

impl Vm {
    pub fn new_dict(&mut self) -> Table {
        self.new_table(DICT_SHAPE, Kind::Dict)
    }

    pub fn new_set(&mut self) -> Table {
        self.new_table(SET_SHAPE, Kind::Set)
    }

    #[inline]
    pub(crate) fn new_table(&mut self, shape: u32, kind: Kind) -> Table {
        let cell = self.heap.allocate(shape, kind, 0, WORDS);
        cell.slice(1, WORDS - 1).fill(Value::ZERO);
        cell.set_word(ENTRIES, self.empty_array.into());
        Table(cell)
    }

    /// What `hash()` gives for a number or a string: a small integer.
    #[inline(always)]
    pub fn primitive_hash(&self, key: Value) -> Option<Value> {
        if key.is_small() {
            Some(key)
        } else if let Some(string) = key.as_str() {
            Some(Value::small(self.string_hash(string).into()))
        } else {
            number::hash(key)
        }
    }
}
