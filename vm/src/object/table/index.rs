//! How a table gets from a hash to an entry.
//!
//! | Table | Word 6 | Finds an entry by |
//! | --- | --- | --- |
//! | small | 0 | searching |
//! | *dense*: its hashes count up by one, as consecutive integers do | the hash at position 0 | subtracting |
//! | any other | an [`Index`] | hashing |

use hashbrown::HashTable;

use super::{DENSE, Entry, INDEX, Table};
use crate::heap::{Kind, Payload};
use crate::layout::INTERNAL_SHAPE;
use crate::{Value, Vm};

pub(super) const MAX_SEARCHED_ENTRIES: usize = 8;

struct Index(HashTable<Bucket>);

impl Payload for Index {
    fn bytes(&self) -> usize {
        self.0.allocation_size()
    }
}

/// It has its own part of the hash, so that growing the index reads no entry, and goes through
/// memory in order.
#[derive(Clone, Copy)]
struct Bucket {
    scrambled: u32,
    position: u32,
}

impl Bucket {
    /// Mixes every bit of a hash with the seed, so that no pattern of keys collides.
    #[inline(always)]
    fn new(vm: &Vm, hash: Value, position: usize) -> Bucket {
        let product = u128::from(hash.bits() ^ vm.hash_seed) * 0x9e37_79b9_7f4a_7c15;
        let folded = (product >> 64) as u64 ^ product as u64;
        Bucket { scrambled: (folded >> 32) as u32 ^ folded as u32, position: position as u32 }
    }

    /// `HashTable` uses the bits at both ends.
    #[inline(always)]
    fn hash(&self) -> u64 {
        u64::from(self.scrambled) << 32 | u64::from(self.scrambled)
    }

    #[inline(always)]
    fn insert_in(self, index: &mut HashTable<Bucket>) {
        index.insert_unique(self.hash(), self, Bucket::hash);
    }
}

impl Table {
    /// The position of a key that has this hash and passes the test. A position is good until the
    /// next key is added or removed.
    #[inline(always)]
    pub fn position(
        self,
        vm: &Vm,
        hash: Value,
        mut matches: impl FnMut(Value) -> bool,
    ) -> Option<usize> {
        let entries = self.used_entries();
        let mut is_match = |entry: &Entry| entry.hash == hash && matches(entry.key);
        if let Some(position) = self.dense_position(hash) {
            return is_match(entries.get(position)?).then_some(position);
        }
        let Some(index) = self.index() else { return entries.iter().position(is_match) };
        let sought = Bucket::new(vm, hash, 0);
        let candidates = index.iter_hash(sought.hash());
        let candidates = candidates.filter(|bucket| bucket.scrambled == sought.scrambled);
        candidates.map(|bucket| bucket.position as usize).find(|&at| is_match(&entries[at]))
    }

    pub(super) fn is_searched(self) -> bool {
        self.0.detail() & DENSE == 0 && self.index().is_none()
    }

    /// Notes the entry that has just been added.
    #[inline]
    pub(super) fn index_entry(self, vm: &mut Vm, hash: Value, position: usize) {
        if let Some(index) = self.index() {
            Bucket::new(vm, hash, position).insert_in(index);
        } else if self.dense_position(hash).is_some_and(|dense| dense != position) {
            self.make_index(vm);
        }
    }

    pub(super) fn forget_entry(self, vm: &Vm, hash: Value, position: usize) {
        let Some(index) = self.index() else { return };
        let gone = Bucket::new(vm, hash, position);
        if let Ok(found) = index.find_entry(gone.hash(), |bucket| bucket.position == gone.position)
        {
            found.remove();
        }
    }

    /// Makes room in the index, if there is one, for as many entries again.
    pub(super) fn grow_index(self, vm: &mut Vm) {
        let Some(index) = self.index() else { return };
        let bytes = index.allocation_size();
        index.reserve(self.len(), Bucket::hash);
        vm.heap.charge(self.0.child(INDEX), index.allocation_size().saturating_sub(bytes));
    }

    /// Starts afresh, for entries of which none is deleted.
    pub(super) fn reindex(self, vm: &mut Vm) {
        self.0.set_detail(self.0.detail() & !DENSE);
        self.0.set_word(INDEX, Value::ZERO);
        if self.capacity() <= MAX_SEARCHED_ENTRIES {
            return;
        }
        let entries = self.used_entries();
        self.0.set_detail(self.0.detail() | DENSE);
        self.0.set_word(INDEX, entries[0].hash);
        if (0..entries.len()).any(|at| self.dense_position(entries[at].hash) != Some(at)) {
            self.make_index(vm);
        }
    }

    #[inline(never)]
    fn make_index(self, vm: &mut Vm) {
        let mut index = HashTable::with_capacity(self.capacity());
        for (position, entry) in self.used_entries().iter().enumerate() {
            if entry.is_live() {
                Bucket::new(vm, entry.hash, position).insert_in(&mut index);
            }
        }
        let index = vm.heap.allocate_payload(INTERNAL_SHAPE, Kind::Foreign, Index(index));
        vm.heap.write(self.0, INDEX, index.into());
        self.0.set_detail(self.0.detail() & !DENSE);
    }

    /// Where a hash belongs, if the table is dense.
    #[inline(always)]
    fn dense_position(self, hash: Value) -> Option<usize> {
        let distance = hash.bits().wrapping_sub(self.0.word(INDEX).bits());
        (self.0.detail() & DENSE != 0).then_some(distance as usize / 2)
    }

    #[inline(always)]
    fn index<'a>(self) -> Option<&'a mut HashTable<Bucket>> {
        let payload = self.0.word(INDEX).as_cell()?.payload();
        // SAFETY: the cell in `INDEX` owns an `Index`, which only this table uses.
        let index = unsafe { &mut *payload.cast::<Index>() };
        Some(&mut index.0)
    }
}
