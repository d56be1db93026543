//! The insertion-ordered hash table behind `Dict` and `Set`.
//!
//! ```text
//! word 2   length
//! word 3   entries: an array of (hash, key, value), in order of insertion
//! word 4   how many entries are in use, counting deleted ones, whose key is unassigned
//! word 5   the first entry that is not deleted
//! word 6   the index from hash to entry, or 0 while the table is small enough to search
//! ```
//!
//! Rust can compare only numbers and strings. For any other key, library code written in Converge
//! calls `hash` and `==`, and uses the methods that take a hash.

use hashbrown::HashTable;

use crate::heap::{HeapCell, Kind, Payload};
use crate::layout::{DICT_SHAPE, INTERNAL_SHAPE, SET_SHAPE};
use crate::{Value, Vm, number};

pub const LENGTH: usize = 2;
const ENTRIES: usize = 3;
const USED: usize = 4;
const FIRST: usize = 5;
const INDEX: usize = 6;
const WORDS: usize = 7;

/// The layout of an [`Entry`], for compiled code.
pub const ENTRY_WORDS: usize = 3;
pub const ENTRY_KEY: usize = 1;
pub const ENTRY_VALUE: usize = 2;

/// Bits of the detail. An iterator holds the entries, so they are copied before one is changed.
const SHARED: u8 = 1;
const HAS_USER_KEYS: u8 = 2;

const MIN_ENTRIES: usize = 4;
const MAX_SEARCHED_ENTRIES: usize = 8;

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

struct Index(HashTable<Bucket>);

/// It has its own part of the hash, so that growing the index reads no entry and goes through
/// memory in order.
#[derive(Clone, Copy)]
struct Bucket {
    scrambled: u32,
    position: u32,
}

impl Bucket {
    /// `HashTable` uses the bits at both ends.
    #[inline(always)]
    fn spread(scrambled: u32) -> u64 {
        u64::from(scrambled) << 32 | u64::from(scrambled)
    }

    fn hash(&self) -> u64 {
        Bucket::spread(self.scrambled)
    }

    #[inline(always)]
    fn insert(index: &mut HashTable<Bucket>, scrambled: u32, position: usize) {
        let bucket = Bucket { scrambled, position: position as u32 };
        index.insert_unique(bucket.hash(), bucket, Bucket::hash);
    }
}

impl Payload for Index {
    fn bytes(&self) -> usize {
        self.0.allocation_size()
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
    let words = array.elements();
    // SAFETY: an entry is three values, and the slice is of the same memory.
    unsafe { std::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), words.len() / 3) }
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
        Ok((
            hash,
            self.position(vm, hash, |stored| stored == key || primitives_are_equal(stored, key)),
        ))
    }

    /// The position of a key that has this hash and passes the test. A position is good until the
    /// next key is added.
    #[inline(always)]
    pub fn position(
        self,
        vm: &Vm,
        hash: Value,
        mut matches: impl FnMut(Value) -> bool,
    ) -> Option<usize> {
        let entries = self.used_entries();
        let mut is_match = |entry: &Entry| entry.hash == hash && matches(entry.key);
        match self.index() {
            None => entries.iter().position(is_match),
            Some(index) => {
                let scrambled = vm.scramble(hash);
                let is_sought = |bucket: &Bucket| {
                    bucket.scrambled == scrambled && is_match(&entries[bucket.position as usize])
                };
                index
                    .find(Bucket::spread(scrambled), is_sought)
                    .map(|bucket| bucket.position as usize)
            }
        }
    }

    #[inline(always)]
    pub fn value_at(self, position: usize) -> Value {
        self.used_entries()[position].value
    }

    #[inline]
    pub fn set_value_at(self, vm: &mut Vm, position: usize, value: Value) {
        self.unshare(vm);
        let entry = &mut self.used_entries()[position];
        entry.value = value;
        vm.heap.barrier(&entry.value, value);
    }

    pub fn remove_at(self, vm: &mut Vm, position: usize) {
        // Passing over the first entry is enough to delete it, where only the index finds keys. So
        // a table that is drained through one iterator after another is never copied.
        let first = self.0.count(FIRST);
        let is_passed_over =
            self.0.detail() & SHARED != 0 && position == first && self.index().is_some();
        if !is_passed_over {
            self.unshare(vm);
        }
        let entries = self.used_entries();
        if let Some(index) = self.index()
            && let Ok(found) = index
                .find_entry(Bucket::spread(vm.scramble(entries[position].hash)), |bucket| {
                    bucket.position as usize == position
                })
        {
            found.remove();
        }
        if !is_passed_over {
            entries[position] =
                Entry { hash: Value::UNASSIGNED, key: Value::UNASSIGNED, value: Value::ZERO };
        }
        let first = first + usize::from(is_passed_over);
        let deleted =
            entries[first..].iter().take_while(|entry| entry.key == Value::UNASSIGNED).count();
        self.0.set_word(FIRST, Value::count(first + deleted));
        self.0.set_word(LENGTH, Value::count(self.len() - 1));
        if entries.len() > MAX_SEARCHED_ENTRIES && self.len() < entries.len() / 8 {
            self.rebuild(vm, self);
        }
    }

    /// Adds a key that matches none in the table. The hash is a small integer.
    #[inline]
    pub fn add(self, vm: &mut Vm, hash: Value, key: Value, value: Value) {
        if self.0.count(USED) == entries_of(self.0.child(ENTRIES)).len() {
            self.make_room(vm);
        }
        if !key.is_small() && key.as_str().is_none() && !key.is_number() {
            self.0.set_detail(self.0.detail() | HAS_USER_KEYS);
        }
        let position = self.0.count(USED);
        self.0.set_word(USED, Value::count(position + 1));
        self.0.set_word(LENGTH, Value::count(self.len() + 1));
        let entries = self.used_entries();
        entries[position] = Entry { hash, key, value };
        vm.heap.barrier(&entries[position].key, key);
        vm.heap.barrier(&entries[position].value, value);
        if let Some(index) = self.index() {
            Bucket::insert(index, vm.scramble(hash), position);
        }
    }

    /// Where nothing has been deleted, every entry keeps its position, and the index stays good.
    #[inline(never)]
    fn make_room(self, vm: &mut Vm) {
        let length = self.len();
        let Some(index) = self.index().filter(|_| length == self.0.count(USED)) else {
            return self.rebuild(vm, self);
        };
        let bytes = index.allocation_size();
        index.reserve(length, Bucket::hash);
        vm.heap.charge(self.0.child(INDEX), index.allocation_size().saturating_sub(bytes));
        let words = self.0.child(ENTRIES).elements();
        let array = vm.heap.array_from(words, 2 * words.len(), 0);
        vm.heap.write(self.0, ENTRIES, array.into());
        self.0.set_detail(self.0.detail() & !SHARED);
    }

    /// Makes this table's contents those of `source`, without deleted entries and with room to grow.
    #[inline(never)]
    pub fn rebuild(self, vm: &mut Vm, source: Table) {
        let length = source.len();
        let capacity = (length * 2).max(MIN_ENTRIES);
        let array = vm.heap.array_from(&[], capacity * 3, 0);
        let entries = entries_of(array);
        entries.iter_mut().zip(source.live_entries()).for_each(|(place, entry)| *place = *entry);
        let mut index = Value::ZERO;
        if capacity > MAX_SEARCHED_ENTRIES {
            let mut table = HashTable::with_capacity(capacity);
            for (position, entry) in entries[..length].iter().enumerate() {
                Bucket::insert(&mut table, vm.scramble(entry.hash), position);
            }
            index = vm.heap.allocate_payload(INTERNAL_SHAPE, Kind::Foreign, Index(table)).into();
        }
        self.0.set_detail(source.0.detail() & HAS_USER_KEYS);
        vm.heap.write(self.0, ENTRIES, array.into());
        vm.heap.write(self.0, INDEX, index);
        self.0.set_word(LENGTH, Value::count(length));
        self.0.set_word(USED, Value::count(length));
        self.0.set_word(FIRST, Value::ZERO);
    }

    /// The keys and values, in order. The table must not change meanwhile.
    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        self.live_entries().map(|entry| (entry.key, entry.value))
    }

    fn live_entries<'a>(self) -> impl Iterator<Item = &'a Entry> {
        let entries = &self.used_entries()[self.0.count(FIRST)..];
        entries.iter().filter(|entry| entry.key != Value::UNASSIGNED)
    }

    /// The state of a generator of the entries as they are now, for [`Table::next_entry`].
    pub fn snapshot(self, vm: &Vm) -> [Value; 3] {
        // A call that takes one value is over before anything can change.
        if vm.is_call_resumable {
            self.0.set_detail(self.0.detail() | SHARED);
        }
        [self.0.word(ENTRIES), self.0.word(FIRST), self.0.word(USED)]
    }

    /// The next key and value of a snapshot.
    #[inline]
    pub fn next_entry([array, next, end]: &mut [Value; 3]) -> Option<(Value, Value)> {
        let entries = entries_of(array.cell_of(Kind::Array)?);
        let mut positions = next.as_small()? as usize..end.as_small()? as usize;
        let position = positions.find(|&at| entries[at].key != Value::UNASSIGNED)?;
        *next = Value::count(position + 1);
        Some((entries[position].key, entries[position].value))
    }

    #[inline(always)]
    fn unshare(self, vm: &mut Vm) {
        if self.0.detail() & SHARED != 0 {
            let shared = self.0.child(ENTRIES).elements();
            let copy = vm.heap.array_from(shared, shared.len(), 0);
            vm.heap.write(self.0, ENTRIES, copy.into());
            self.0.set_detail(self.0.detail() & !SHARED);
        }
    }

    #[inline(always)]
    fn used_entries<'a>(self) -> &'a mut [Entry] {
        &mut entries_of(self.0.child(ENTRIES))[..self.0.count(USED)]
    }

    #[inline(always)]
    fn index<'a>(self) -> Option<&'a mut HashTable<Bucket>> {
        let payload = self.0.word(INDEX).as_cell()?.payload();
        // SAFETY: the cell in `INDEX` owns an `Index`, which only this table uses.
        let index = unsafe { &mut *payload.cast::<Index>() };
        Some(&mut index.0)
    }
}

#[inline]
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

    /// Mixes every bit of a hash with the seed, so that no pattern of keys collides.
    #[inline(always)]
    fn scramble(&self, hash: Value) -> u32 {
        let product = u128::from(hash.bits() ^ self.hash_seed) * 0x9e37_79b9_7f4a_7c15;
        let folded = (product >> 64) as u64 ^ product as u64;
        (folded >> 32) as u32 ^ folded as u32
    }
}
