//! The collector.
//!
//! A minor collection promotes every live nursery cell, so afterwards nothing is young, and the
//! barrier's lists can be emptied. A full collection follows a minor one, and marks and sweeps.
//! Both work from an explicit list, so the depth of the data does not matter.

use std::time::Instant;

use super::cell::{COLOUR, DIRTY, Header, HeapCell, Kind, LARGE};
use super::{Heap, MAX_NURSERY_BYTES, MIN_FULL_THRESHOLD, MIN_NURSERY_BYTES, drop_payload};
use crate::object::string;
use crate::profile::Activity;
use crate::stack::Position;
use crate::{Value, Vm};

/// Under `--gc-stress`, the least nursery budget, and how often a collection is a full one.
pub(super) const MIN_STRESSED_BYTES: usize = 64;
const STRESSED_FULL_PERIOD: u64 = 64;
/// Scanning this many stack values should cost no more than allocating their bytes' worth.
const BYTES_PER_ROOT: usize = 64;

impl Vm {
    /// Collects the nursery, and the old space too if it has grown enough. `position` is where
    /// the running frame is. Says whether what is live fits under the heap's limit.
    pub fn collect(&mut self, position: Position) -> bool {
        let started = Instant::now();
        let previous = self.profile.switch_to(Activity::Collector);
        let mut work = Vec::new();
        let (mut roots, old_before) = (0, self.heap.old.bytes);
        let Vm { heap, roots: kept, .. } = self;
        let mut visit = |value: &mut Value| {
            roots += 1;
            heap.promote(value, &mut work);
        };
        position.visit_values(&mut visit);
        kept.iter_mut().for_each(visit);
        self.heap.promote_all(work);
        self.heap.reset_nursery(roots, self.heap.old.bytes - old_before);

        let is_full = self.heap.wants_full_collection();
        if is_full {
            self.collect_old(position);
        }
        if cfg!(debug_assertions) {
            self.verify_heap(position, is_full);
        }
        let statistics = &mut self.heap.statistics;
        statistics.longest_pause = statistics.longest_pause.max(started.elapsed());
        self.profile.switch_to(previous);
        !is_full || self.heap.old_size() <= self.heap.max_bytes
    }

    fn collect_old(&mut self, position: Position) {
        self.heap.old.start_marking();
        let mut work = Vec::new();
        self.visit_all_roots(position, &mut |value| work.extend(value.as_cell()));
        let (missing_name, missing_shape) = self.last_missing_slot.unzip();
        work.extend(missing_name.and_then(|name| name.value().as_cell()));
        let Vm { heap, shapes, pinned_shapes, intersections, .. } = self;
        shapes.start_marking();
        for shape in pinned_shapes.iter().copied().chain(shapes.permanent()).chain(missing_shape) {
            shapes.mark(shape, |value| work.extend(value.as_cell()));
        }
        while !work.is_empty() {
            while let Some(cell) = work.pop() {
                if heap.old.mark(cell) {
                    shapes.mark(cell.shape(), |value| work.extend(value.as_cell()));
                    cell.visit_values(|value| work.extend(value.as_cell()));
                }
            }
            // An intersection's fields live for as long as all its members do.
            let is_live = |value| heap.is_marked(value);
            let kept = intersections.iter().filter(|intersection| intersection.can_apply(is_live));
            let fields = kept.map(|intersection| Value::from(intersection.fields));
            work.extend(fields.filter(|&fields| !is_live(fields)).filter_map(Value::as_cell));
        }

        let is_live = |value| heap.is_marked(value);
        intersections.retain(|intersection| intersection.can_apply(is_live));
        self.names.retain(is_live);
        shapes.sweep(is_live);
        heap.sweep();
        self.forget_lookups();
    }

    /// Every value that is not reached through another.
    pub(super) fn visit_all_roots(
        &mut self,
        position: Position,
        visit: &mut dyn FnMut(&mut Value),
    ) {
        position.visit_values(visit);
        self.roots.iter_mut().chain(&mut self.permanent).for_each(&mut *visit);
        self.pinned.iter().for_each(|value| visit(&mut { *value }));
    }
}

impl Heap {
    /// If the value is young, moves it to the old space and updates it.
    #[inline(always)]
    fn promote(&mut self, value: &mut Value, work: &mut Vec<HeapCell>) {
        if !self.in_nursery(value.bits() as usize) {
            return;
        }
        let Some(cell) = value.as_cell() else { return };
        if cell.kind() != Kind::Moved {
            let words = cell.words();
            let (copy, marks) = self.old.allocate(words);
            copy_words(cell, copy, words);
            copy.set_marks(marks);
            if copy.kind() == Kind::String {
                string::mend_after_move(copy);
            }
            cell.set_header(Header::new(0, Kind::Moved, 0, 2));
            cell.set_word(1, copy.into());
            work.push(copy);
        }
        *value = cell.word(1);
    }

    /// Promotes all that the old space and the cells in `work` reach.
    fn promote_all(&mut self, mut work: Vec<HeapCell>) {
        let mut slots = std::mem::take(&mut self.remembered_slots);
        for slot in slots.drain(..) {
            // SAFETY: a remembered slot is freed only by a full collection, which comes after this.
            self.promote(unsafe { &mut *(slot as *mut Value) }, &mut work);
        }
        self.remembered_slots = slots;
        for cell in self.dirty_cells.drain(..) {
            cell.set_marks(cell.marks() & LARGE | self.old.colour);
            work.push(cell);
        }
        while let Some(cell) = work.pop() {
            let waiting = work.len();
            cell.visit_values(
                #[inline(always)]
                |value| self.promote(value, &mut work),
            );
            // First child first, so that cells lie in the order in which programs usually walk them.
            work[waiting..].reverse();
        }

        for cell in self.young_payloads.drain(..) {
            if cell.kind() == Kind::Moved {
                self.old_external += payload_bytes(cell.child(1));
                self.old_payloads.push(cell.child(1));
            } else {
                drop_payload(cell);
            }
        }
        for (address, identity) in self.young_identities.drain() {
            // SAFETY: the nursery is still as it was, and a cell was at this address.
            let cell = unsafe { HeapCell::at(address) };
            if cell.kind() == Kind::Moved {
                self.old_identities.insert(cell.child(1).address(), identity);
            }
        }
    }

    /// Empties the nursery and sets its budget, so that collecting stays cheap beside allocating.
    fn reset_nursery(&mut self, roots: usize, promoted: usize) {
        let used = self.top - self.start;
        self.statistics.minor_collections += 1;
        self.statistics.allocated_bytes += used as u64;
        self.statistics.promoted_bytes += promoted as u64;
        if self.is_stressed {
            // A stale pointer into the nursery should meet nonsense.
            // SAFETY: the range is the part of the nursery that was in use.
            unsafe { (self.start as *mut u8).write_bytes(0xfd, used) };
            let scale =
                self.statistics.minor_collections as usize / 16 + roots * BYTES_PER_ROOT / 8;
            self.budget = (MIN_STRESSED_BYTES + scale).min(MAX_NURSERY_BYTES) & !7;
        } else if promoted * 32 > self.budget || roots * BYTES_PER_ROOT > self.budget {
            self.budget = (self.budget * 2)
                .min(MAX_NURSERY_BYTES)
                .min(self.max_bytes.max(MIN_NURSERY_BYTES) & !7);
        }
        self.top = self.start;
        self.limit = self.start + self.budget;
        self.young_external = 0;
    }

    fn wants_full_collection(&self) -> bool {
        let period = STRESSED_FULL_PERIOD * (1 + self.old_size() as u64 / MIN_NURSERY_BYTES as u64);
        self.old_size() > self.full_threshold
            || self.is_stressed && self.statistics.minor_collections.is_multiple_of(period)
    }

    fn sweep(&mut self) {
        let old = &self.old;
        let mut external = 0;
        self.old_payloads.retain(|&cell| {
            let is_live = old.is_marked(cell);
            if is_live {
                external += payload_bytes(cell);
            } else {
                drop_payload(cell);
            }
            is_live
        });
        // SAFETY: the table holds addresses of old cells, none of which has been swept yet.
        self.old_identities.retain(|&address, _| old.is_marked(unsafe { HeapCell::at(address) }));
        self.old_external = external;
        self.old.sweep();
        self.statistics.full_collections += 1;
        let live = self.old_size();
        let doubled = (2 * live).max(live + MIN_FULL_THRESHOLD.max(self.budget));
        self.full_threshold = doubled.min(self.max_bytes.max(live + live / 8));
    }

    fn is_marked(&self, value: Value) -> bool {
        value.as_cell().is_some_and(|cell| self.old.is_marked(cell))
    }

    pub(super) fn has_valid_marks(&self, cell: HeapCell) -> bool {
        cell.marks() & (COLOUR | DIRTY) == self.old.colour
    }
}

/// Most cells are a few words, for which a call to `memcpy` costs more than the copy.
#[inline(always)]
fn copy_words(from: HeapCell, to: HeapCell, words: usize) {
    // SAFETY: both cells have `words` words, and they are in different spaces.
    let copy = |start: usize, count: usize| unsafe {
        to.slot(start).copy_from_nonoverlapping(from.slot(start), count)
    };
    match words {
        2..=4 => [0, words - 2].into_iter().for_each(|start| copy(start, 2)),
        5..=8 => [0, words - 4].into_iter().for_each(|start| copy(start, 4)),
        _ => copy(0, words),
    }
}

fn payload_bytes(cell: HeapCell) -> usize {
    // SAFETY: the cell is on a payload list and is live.
    unsafe { (*cell.payload()).bytes() }
}
