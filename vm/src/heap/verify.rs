//! The heap verifier, which debug builds run after every collection.

use std::collections::VecDeque;

use hashbrown::HashSet;

use super::Kind;
use crate::Vm;
use crate::stack::Position;

/// Reading all of a large heap after each minor collection would take quadratic time. So most of
/// those are followed by a check of the roots, and of what this many small cells near them hold.
const CELLS_IN_QUICK_CHECK: usize = 256;
const BYTES_PER_QUICK_CHECK: usize = 64 << 10;

impl Vm {
    /// Panics unless every reachable cell is old, live and of a live shape. A missing barrier or
    /// root leaves a pointer into the emptied nursery, or to a swept cell.
    pub(super) fn verify_heap(&mut self, position: Position, was_full: bool) {
        let period = (1 + self.heap.old_size() / BYTES_PER_QUICK_CHECK) as u64;
        let is_thorough =
            was_full || self.heap.statistics.minor_collections.is_multiple_of(period * period);
        let mut work = VecDeque::new();
        self.visit_all_roots(position, &mut |value| work.push_back(*value));
        let mut seen = HashSet::new();
        while let Some(value) = work.pop_front() {
            assert!(
                !self.heap.is_young(value),
                "heap verifier: {value:?} points into the emptied nursery"
            );
            let Some(cell) = value.as_cell().filter(|cell| seen.insert(cell.address())) else {
                continue;
            };
            assert!(
                !matches!(cell.kind(), Kind::Free | Kind::Moved),
                "heap verifier: {value:?} was freed"
            );
            assert!(self.heap.has_valid_marks(cell), "heap verifier: {value:?} has stale marks");
            assert!(
                self.shapes.is_live(cell.shape()),
                "heap verifier: the shape of {value:?} was freed"
            );
            if is_thorough
                || seen.len() <= CELLS_IN_QUICK_CHECK && cell.words() <= CELLS_IN_QUICK_CHECK
            {
                cell.visit_values(|child| work.extend(child.as_cell().map(|_| *child)));
            }
        }
    }
}
