//! The heap verifier, which debug builds run after a collection.

use hashbrown::HashSet;

use super::Kind;
use crate::Vm;
use crate::stack::Position;

impl Vm {
    /// Panics unless every reachable cell is old, live and of a live shape. A missing barrier or
    /// root leaves a pointer into the emptied nursery, or to a swept cell.
    pub(super) fn verify_heap(&mut self, position: Position) {
        let mut work = Vec::new();
        self.visit_all_roots(position, &mut |value| work.push(*value));
        let mut seen = HashSet::new();
        while let Some(value) = work.pop() {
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
            cell.visit_values(|child| work.extend(child.as_cell().map(|_| *child)));
        }
    }
}
