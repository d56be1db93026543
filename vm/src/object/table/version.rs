//! What lets an iterator see a table as it was, however the table is changed afterwards.
//!
//! Nothing says when an iterator is dropped, and many are after one value, as in
//! `d.del(d.iter_keys())`. Copying the entries at the next change would make such a loop quadratic.
//! So an iterator holds a *version*. A change is made in place, and leaves in the version what it
//! overwrote and a link to the next. Only an iterator that comes back to a stale version pays for a
//! copy, in which it undoes the changes.

use super::{ENTRIES, FIRST, Table, USED, VERSION, entries_of};
use crate::heap::{ARRAY_ELEMENTS, HeapCell};
use crate::{Value, Vm};

/// A version is an array. This word is its entries, or 0 while it is stale.
pub const VERSION_ENTRIES: usize = ARRAY_ELEMENTS;
/// How many versions of these entries came before it.
const AGE: usize = VERSION_ENTRIES + 1;
/// While it is stale: the next version, and the entry that differs from that one's.
const NEXT: usize = VERSION_ENTRIES + 2;
const POSITION: usize = VERSION_ENTRIES + 3;
const KEY: usize = VERSION_ENTRIES + 4;
const VALUE: usize = VERSION_ENTRIES + 5;
const VERSION_ELEMENTS: usize = 6;

/// After one change for this many entries, the table copies them after all, and stops making versions.
const ENTRIES_PER_CHANGE: usize = 16;

impl Table {
    /// The state of a generator of the entries as they are now, for [`Table::next_entry`].
    pub fn snapshot(self, vm: &mut Vm) -> [Value; 3] {
        let version = self.0.word(VERSION).as_cell().unwrap_or_else(|| self.new_version(vm, 0));
        // A call that takes one value is over before anything can change.
        if vm.is_call_resumable {
            vm.heap.write(self.0, VERSION, version.into());
        }
        [version.into(), self.0.word(FIRST), self.0.word(USED)]
    }

    /// The next key and value of a snapshot.
    #[inline]
    pub fn next_entry(
        vm: &mut Vm,
        [version, next, end]: &mut [Value; 3],
    ) -> Option<(Value, Value)> {
        let version = version.as_cell()?;
        let array = version.word(VERSION_ENTRIES).as_cell();
        let entries = entries_of(array.unwrap_or_else(|| restore(vm, version)));
        let mut positions = next.as_small()? as usize..end.as_small()? as usize;
        let position = positions.find(|&at| entries[at].is_live())?;
        *next = Value::count(position + 1);
        Some((entries[position].key, entries[position].value))
    }

    /// Comes before any change to an entry that is in use.
    #[inline(always)]
    pub(super) fn prepare_to_change(self, vm: &mut Vm, position: usize) {
        if let Some(version) = self.0.word(VERSION).as_cell() {
            self.leave_version(vm, version, position);
        }
    }

    #[inline(never)]
    fn leave_version(self, vm: &mut Vm, version: HeapCell, position: usize) {
        let age = version.count(AGE);
        if age >= self.capacity() / ENTRIES_PER_CHANGE {
            let copy = copy_of(vm, self.0.child(ENTRIES));
            return self.replace_entries(vm, copy);
        }
        let (entry, next) = (self.used_entries()[position], self.new_version(vm, age + 1));
        version.set_word(VERSION_ENTRIES, Value::ZERO);
        version.set_word(POSITION, Value::count(position));
        for (word, value) in [(NEXT, next.into()), (KEY, entry.key), (VALUE, entry.value)] {
            vm.heap.write(version, word, value);
        }
        vm.heap.write(self.0, VERSION, next.into());
    }

    fn new_version(self, vm: &mut Vm, age: usize) -> HeapCell {
        vm.heap.array_from(&[self.0.word(ENTRIES), Value::count(age)], VERSION_ELEMENTS, 0)
    }
}

/// Gives a stale version entries of its own. Only their keys and values are put back.
#[cold]
fn restore(vm: &mut Vm, stale: HeapCell) -> HeapCell {
    let (mut changes, mut version) = (Vec::new(), stale);
    while version.word(VERSION_ENTRIES) == Value::ZERO {
        changes.push(version);
        version = version.child(NEXT);
    }
    let copy = copy_of(vm, version.child(VERSION_ENTRIES));
    for change in changes.into_iter().rev() {
        let entry = &mut entries_of(copy)[change.count(POSITION)];
        (entry.key, entry.value) = (change.word(KEY), change.word(VALUE));
    }
    stale.set_word(NEXT, Value::ZERO);
    vm.heap.write(stale, VERSION_ENTRIES, copy.into());
    copy
}

fn copy_of(vm: &mut Vm, entries: HeapCell) -> HeapCell {
    vm.heap.array_from(entries.elements(), entries.elements().len(), 0)
}
