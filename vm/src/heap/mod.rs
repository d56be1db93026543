//! The heap: a bump-pointer nursery, a non-moving old space and the barrier between them.
//!
//! Allocation never collects and never fails. When the nursery's budget is spent it carries on
//! into the rest of the reservation, and asks for a collection at the next safepoint.

mod cell;
mod collect;
mod old_space;
mod verify;

use std::any::Any;
use std::sync::atomic::{AtomicU8, Ordering};

use hashbrown::HashMap;
use memmap2::MmapMut;

use cell::DIRTY;
pub use cell::{
    ARRAY_ELEMENTS, ARRAY_LENGTH, Header, HeapCell, Kind, PAYLOAD_CELL_WORDS, RAW_ARRAY,
};
use old_space::OldSpace;

use crate::Value;
use crate::layout::INTERNAL_SHAPE;
use crate::safepoint::Request;

/// The nursery's reservation is `1 << NURSERY_BITS` bytes, aligned to its size.
pub const NURSERY_BITS: u32 = 26;
/// The budget starts small enough for the CPU's cache, and grows while much survives.
const MIN_NURSERY_BYTES: usize = 256 << 10;
const MAX_NURSERY_BYTES: usize = 16 << 20;
/// A larger cell is old from the start, since copying it would cost too much.
const MAX_YOUNG_WORDS: usize = 8192;
const MIN_FULL_THRESHOLD: usize = 8 << 20;
const MAX_REMEMBERED_SLOTS: usize = 1 << 15;

/// Rust data that a heap cell owns. It is dropped when the cell is collected.
pub trait Payload: Any {
    /// Shows the collector every value that the payload holds.
    fn visit_values(&mut self, _visit: &mut dyn FnMut(&mut Value)) {}

    /// The memory that the payload keeps alive, which counts towards the heap's size.
    fn bytes(&self) -> usize {
        size_of_val(self)
    }
}

/// What the collector has done so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct HeapStatistics {
    pub allocated_bytes: u64,
    pub promoted_bytes: u64,
    pub minor_collections: u64,
    pub full_collections: u64,
    pub longest_pause: std::time::Duration,
}

#[repr(C)]
pub struct Heap {
    pub(crate) top: usize,
    pub(crate) limit: usize,
    /// The [`Request`]s for the next safepoint.
    pub(crate) requests: AtomicU8,
    start: usize,
    budget: usize,
    _nursery: MmapMut,
    old: OldSpace,
    /// Old slots that may point into the nursery.
    remembered_slots: Vec<usize>,
    /// Old cells in which any word may.
    dirty_cells: Vec<HeapCell>,
    young_payloads: Vec<HeapCell>,
    old_payloads: Vec<HeapCell>,
    /// Memory outside the heap that young and old payloads hold.
    young_external: usize,
    old_external: usize,
    /// The size of the old generation at which to collect all of it.
    full_threshold: usize,
    /// The numbers that printed objects go by, since an address changes.
    young_identities: HashMap<usize, u64>,
    old_identities: HashMap<usize, u64>,
    next_identity: u64,
    pub(crate) max_bytes: usize,
    pub(crate) is_stressed: bool,
    pub statistics: HeapStatistics,
}

impl Heap {
    pub(crate) fn new(max_bytes: usize, is_stressed: bool) -> Heap {
        let (nursery, start) = map_aligned(1 << NURSERY_BITS, 1 << NURSERY_BITS, 2 << 20);
        let budget = if is_stressed { collect::MIN_STRESSED_BYTES } else { MIN_NURSERY_BYTES };
        Heap {
            top: start,
            limit: start + budget,
            requests: AtomicU8::new(0),
            start,
            budget,
            _nursery: nursery,
            old: OldSpace::new(),
            remembered_slots: Vec::new(),
            dirty_cells: Vec::new(),
            young_payloads: Vec::new(),
            old_payloads: Vec::new(),
            young_external: 0,
            old_external: 0,
            full_threshold: MIN_FULL_THRESHOLD.min(max_bytes),
            young_identities: HashMap::new(),
            old_identities: HashMap::new(),
            next_identity: 0x1000,
            max_bytes,
            is_stressed,
            statistics: HeapStatistics::default(),
        }
    }

    pub fn nursery_start(&self) -> usize {
        self.start
    }

    /// The bytes in use, garbage included.
    pub fn size(&self) -> usize {
        self.top - self.start + self.young_external + self.old_size()
    }

    /// All that has been allocated. The statistics count the nursery only when it is emptied.
    pub fn allocated_bytes(&self) -> u64 {
        self.statistics.allocated_bytes + (self.top - self.start) as u64
    }

    fn old_size(&self) -> usize {
        self.old.bytes + self.old_external
    }

    #[inline(always)]
    fn in_nursery(&self, address: usize) -> bool {
        address.wrapping_sub(self.start) >> NURSERY_BITS == 0
    }

    /// Whether the value points at a cell that the next collection will move.
    #[inline(always)]
    pub fn is_young(&self, value: Value) -> bool {
        self.in_nursery(value.bits() as usize) && value.as_cell().is_some()
    }

    pub(crate) fn request(&self, request: Request) {
        self.requests.fetch_or(request as u8, Ordering::Relaxed);
    }

    /// A new cell. The caller initialises all its other words, and needs no barrier for that.
    #[inline(always)]
    pub(crate) fn allocate(
        &mut self,
        shape: u32,
        kind: Kind,
        detail: u8,
        words: usize,
    ) -> HeapCell {
        let header = Header::new(shape, kind, detail, words);
        let address = self.top;
        if words > MAX_YOUNG_WORDS || address + words * 8 > self.limit {
            return self.allocate_slowly(header, words);
        }
        self.top += words * 8;
        // SAFETY: the room lies between the nursery's top and its limit.
        let cell = unsafe { HeapCell::at(address) };
        cell.set_header(header);
        cell
    }

    #[cold]
    fn allocate_slowly(&mut self, header: Header, words: usize) -> HeapCell {
        let end = self.start + (1 << NURSERY_BITS);
        if words > MAX_YOUNG_WORDS || self.top + words * 8 > end {
            return self.allocate_old(header, words);
        }
        // SAFETY: the room is inside the reservation, as just checked.
        let cell = unsafe { HeapCell::at(self.allocate_past_limit(words * 8)) };
        cell.set_header(header);
        cell
    }

    /// Room for a small cell, all of which the caller writes.
    pub fn allocate_room(&mut self, bytes: usize) -> usize {
        if self.top + bytes > self.limit {
            return self.allocate_past_limit(bytes);
        }
        self.top += bytes;
        self.top - bytes
    }

    /// The same, when the nursery's budget is spent.
    pub fn allocate_past_limit(&mut self, bytes: usize) -> usize {
        self.request(Request::Collect);
        if self.top + bytes > self.start + (1 << NURSERY_BITS) {
            let cell = self.allocate_old(Header::new(0, Kind::Free, 0, 2), bytes / 8);
            // The caller's header will have no marks. `promote_all` gives them to dirty cells.
            return cell.address();
        }
        self.top += bytes;
        self.limit = self.limit.max(self.top);
        self.top - bytes
    }

    /// A new cell that will never move. As with `allocate`, initialising it needs no barrier.
    pub(crate) fn allocate_old(&mut self, header: Header, words: usize) -> HeapCell {
        let (cell, marks) = self.old.allocate(words);
        cell.set_header(header);
        cell.set_marks(marks | DIRTY);
        self.dirty_cells.push(cell);
        self.statistics.allocated_bytes += words as u64 * 8;
        self.check_old_size();
        cell
    }

    /// Has the next safepoint collect both generations, for the sake of what dead payloads hold.
    pub fn request_full_collection(&mut self) {
        self.full_threshold = 0;
        self.request(Request::Collect);
    }

    fn check_old_size(&self) {
        if self.old_size() > self.full_threshold {
            self.request(Request::Collect);
        }
    }

    /// An array of this many elements, which the caller initialises unless it is raw.
    #[inline(always)]
    pub(crate) fn allocate_array(&mut self, length: usize, detail: u8) -> HeapCell {
        let array = self.allocate(INTERNAL_SHAPE, Kind::Array, detail, ARRAY_ELEMENTS + length);
        array.set_word(ARRAY_LENGTH, Value::count(length));
        array
    }

    /// An array that starts with these values, and has zeros after them.
    #[inline]
    pub(crate) fn array_from(&mut self, values: &[Value], length: usize, detail: u8) -> HeapCell {
        let array = self.allocate_array(length, detail);
        let (used, spare) = array.elements().split_at_mut(values.len());
        used.copy_from_slice(values);
        spare.fill(Value::ZERO);
        array
    }

    /// A cell that owns a payload with no values in it, and is expected to die young.
    pub(crate) fn allocate_payload(
        &mut self,
        shape: u32,
        kind: Kind,
        payload: impl Payload,
    ) -> HeapCell {
        let cell = self.allocate(shape, kind, 0, PAYLOAD_CELL_WORDS);
        self.adopt(cell, Box::new(payload))
    }

    /// A cell that owns a payload, and never moves. Any further words are the caller's to fill.
    pub(crate) fn allocate_old_payload(
        &mut self,
        header: Header,
        words: usize,
        payload: impl Payload,
    ) -> HeapCell {
        let cell = self.allocate_old(header, words);
        self.adopt(cell, Box::new(payload))
    }

    pub(crate) fn adopt(&mut self, cell: HeapCell, payload: Box<dyn Payload>) -> HeapCell {
        self.charge(cell, payload.bytes());
        cell.set_word(1, Value::ZERO);
        cell.set_payload(payload);
        let list = if self.in_nursery(cell.address()) {
            &mut self.young_payloads
        } else {
            &mut self.old_payloads
        };
        list.push(cell);
        cell
    }

    /// Notes that a cell's payload has grown by this many bytes.
    pub fn charge(&mut self, cell: HeapCell, bytes: usize) {
        if self.in_nursery(cell.address()) {
            self.young_external += bytes;
            if self.young_external > self.budget.max(MIN_NURSERY_BYTES) {
                self.request(Request::Collect);
            }
        } else {
            self.old_external += bytes;
            self.check_old_size();
        }
    }

    /// Stores in a word of a cell, with the barrier.
    #[inline(always)]
    pub(crate) fn write(&mut self, cell: HeapCell, index: usize, value: Value) {
        cell.set_word(index, value);
        self.barrier(cell.slot(index), value);
    }

    /// Follows a store to a slot that is in the heap, or that lasts until a full collection.
    #[inline(always)]
    pub(crate) fn barrier(&mut self, slot: *const Value, value: Value) {
        if self.in_nursery(value.bits() as usize) && !self.in_nursery(slot as usize) {
            self.remember(slot as usize);
        }
    }

    /// The barrier's slow path. Duplicates are harmless: a collection makes the value old.
    #[inline(never)]
    pub fn remember(&mut self, slot: usize) {
        self.remembered_slots.push(slot);
        if self.remembered_slots.len() >= MAX_REMEMBERED_SLOTS {
            self.request(Request::Collect);
        }
    }

    /// The barrier for a change to many words of a cell, or to its payload.
    #[inline]
    pub fn touch(&mut self, cell: HeapCell) {
        if !self.in_nursery(cell.address()) && cell.marks() & DIRTY == 0 {
            cell.set_marks(cell.marks() | DIRTY);
            self.dirty_cells.push(cell);
        }
    }

    /// A number that no other object has, and that stays the same when this one moves.
    pub fn identity(&mut self, cell: HeapCell) -> u64 {
        let is_young = self.in_nursery(cell.address());
        let identities =
            if is_young { &mut self.young_identities } else { &mut self.old_identities };
        *identities.entry(cell.address()).or_insert_with(|| {
            self.next_identity += 0x10;
            self.next_identity
        })
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.young_payloads.drain(..).chain(self.old_payloads.drain(..)).for_each(drop_payload);
    }
}

fn drop_payload(cell: HeapCell) {
    // SAFETY: the cell owns the box, and each dead cell leaves the payload lists once.
    drop(unsafe { Box::from_raw(cell.payload()) });
}

/// Reserves aligned memory, and asks for huge pages from an offset on. Gives the mapping and the
/// aligned address.
pub(crate) fn map_aligned(bytes: usize, alignment: usize, huge_from: usize) -> (MmapMut, usize) {
    let mapping = MmapMut::map_anon(bytes + alignment).unwrap_or_else(|_| out_of_memory());
    let start = (mapping.as_ptr() as usize).next_multiple_of(alignment);
    #[cfg(target_os = "linux")]
    if huge_from < bytes {
        // Only advice: small pages work too.
        let offset = start - mapping.as_ptr() as usize + huge_from;
        mapping.advise_range(memmap2::Advice::HugePage, offset, bytes - huge_from).ok();
    }
    (mapping, start)
}

/// The heap limit is meant to be met well before the system refuses memory.
#[cold]
fn out_of_memory() -> ! {
    eprintln!("cvjit: the system refused more memory; set a lower --max-heap");
    std::process::exit(1)
}
