//! Heap cells: the header, and where each kind keeps its references.

use std::ptr::NonNull;

use super::Payload;
use crate::Value;
use crate::object::shape::FIRST_SLOT;
use crate::object::{Closure, list, string};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// Unused room in the old space. Word 1 links the free list.
    Free,
    /// A nursery cell that has been promoted. Word 1 is where it went.
    Moved,
    /// Word 1 is the length, and the elements follow. They are values unless the detail is
    /// [`RAW_ARRAY`].
    Array,
    /// A captured variable, in word 1.
    Variable,
    Float,
    BigInt,
    String,
    // From here on a cell can have slots, and word 1 is their overflow.
    Object,
    List,
    Dict,
    Set,
    Closure,
    Native,
    Partial,
    Class,
    Module,
    Generator,
    /// An object with a payload that the library defines.
    Foreign,
}

/// The detail of an array in which nothing points into the heap.
pub const RAW_ARRAY: u8 = 1;
pub const ARRAY_LENGTH: usize = 1;
pub const ARRAY_ELEMENTS: usize = 2;

/// The two words that hold a payload's pointer.
const PAYLOAD: usize = 2;
pub const PAYLOAD_CELL_WORDS: usize = 4;

/// The bits of the header's `marks`. The colour of live cells flips at each full collection.
pub(super) const COLOUR: u8 = 1;
pub(super) const DIRTY: u8 = 2;
pub(super) const LARGE: u8 = 4;

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Header {
    shape: u32,
    kind: Kind,
    marks: u8,
    detail: u8,
    /// 0 if the size does not fit, and must be worked out from the contents.
    words: u8,
}

impl Header {
    #[inline(always)]
    pub fn new(shape: u32, kind: Kind, detail: u8, words: usize) -> Header {
        Header { shape, kind, marks: 0, detail, words: u8::try_from(words).unwrap_or(0) }
    }

    /// The header as the word that compiled code stores.
    #[inline(always)]
    pub fn bits(self) -> u64 {
        let upper = u32::from_le_bytes([self.kind as u8, self.marks, self.detail, self.words]);
        u64::from(upper) << 32 | u64::from(self.shape)
    }
}

/// The address of a live cell. Like a [`Value`], it is good until the next collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct HeapCell(NonNull<Header>);

impl HeapCell {
    /// # Safety
    /// The address must be that of a cell, or of room for one whose header is written next.
    #[inline(always)]
    pub(crate) unsafe fn at(address: usize) -> HeapCell {
        // SAFETY: no cell is at address 0.
        HeapCell(unsafe { NonNull::new_unchecked(address as *mut Header) })
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    #[inline(always)]
    fn header<'a>(self) -> &'a mut Header {
        // SAFETY: the cell is live, and each caller drops the reference before making another.
        unsafe { &mut *self.0.as_ptr() }
    }

    #[inline(always)]
    pub(super) fn set_header(self, header: Header) {
        // SAFETY: the cell has room for a header.
        unsafe { self.0.cast::<u64>().write(header.bits()) }
    }

    #[inline(always)]
    pub fn shape(self) -> u32 {
        self.header().shape
    }

    #[inline(always)]
    pub(crate) fn set_shape(self, shape: u32) {
        self.header().shape = shape;
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        self.header().kind
    }

    #[inline(always)]
    pub fn detail(self) -> u8 {
        self.header().detail
    }

    #[inline(always)]
    pub(crate) fn set_detail(self, detail: u8) {
        self.header().detail = detail;
    }

    #[inline(always)]
    pub(super) fn marks(self) -> u8 {
        self.header().marks
    }

    #[inline(always)]
    pub(super) fn set_marks(self, marks: u8) {
        self.header().marks = marks;
    }

    pub fn can_have_slots(self) -> bool {
        !matches!(self.kind(), Kind::Float | Kind::BigInt | Kind::String)
    }

    #[inline(always)]
    pub(crate) fn slot(self, index: usize) -> *mut Value {
        self.0.as_ptr().cast::<Value>().wrapping_add(index)
    }

    /// A word of the cell. The kind's module says which there are.
    #[inline(always)]
    pub(crate) fn word(self, index: usize) -> Value {
        debug_assert!(index < 3 || index < self.words());
        // SAFETY: callers index by the layout of the cell's kind.
        unsafe { *self.slot(index) }
    }

    /// Stores with no barrier: for a new cell, or a word that is no pointer.
    #[inline(always)]
    pub(crate) fn set_word(self, index: usize, value: Value) {
        // SAFETY: as for `word`.
        unsafe { *self.slot(index) = value }
    }

    #[inline(always)]
    pub(crate) fn raw(self, index: usize) -> usize {
        self.word(index).bits() as usize
    }

    /// Stores in a word that the collector does not take for a value.
    #[inline(always)]
    pub(crate) fn set_raw(self, index: usize, bits: usize) {
        // SAFETY: as for `word`.
        unsafe { *self.slot(index).cast::<usize>() = bits }
    }

    /// A word that holds a length or count.
    #[inline(always)]
    pub(crate) fn count(self, index: usize) -> usize {
        self.raw(index) >> 1
    }

    /// The cell that a word is known to point at.
    #[inline(always)]
    pub(crate) fn child(self, index: usize) -> HeapCell {
        debug_assert!(self.word(index).as_cell().is_some());
        // SAFETY: the caller knows from the layout that this word holds a cell.
        unsafe { HeapCell::at(self.raw(index) - 1) }
    }

    /// The words from `start` on, which the caller knows to be inside the cell.
    #[inline(always)]
    pub(crate) fn slice<'a>(self, start: usize, length: usize) -> &'a mut [Value] {
        debug_assert!(start + length <= self.words());
        // SAFETY: the range is inside the cell, and callers hold one such slice of it at a time.
        unsafe { std::slice::from_raw_parts_mut(self.slot(start), length) }
    }

    /// The elements of an array.
    #[inline(always)]
    pub(crate) fn elements<'a>(self) -> &'a mut [Value] {
        self.slice(ARRAY_ELEMENTS, self.count(ARRAY_LENGTH))
    }

    #[inline(always)]
    pub fn words(self) -> usize {
        match self.header().words {
            0 => self.large_words(),
            words => words.into(),
        }
    }

    fn large_words(self) -> usize {
        match self.kind() {
            Kind::Array => ARRAY_ELEMENTS + self.count(ARRAY_LENGTH),
            Kind::String => string::words_for(self.raw(string::LENGTH) as u32 as usize),
            _ => Closure::words_for(Closure(self).code().get()),
        }
    }

    #[inline(always)]
    pub(crate) fn payload(self) -> *mut dyn Payload {
        // SAFETY: only called on the kinds that `set_payload` initialised.
        unsafe { *self.slot(PAYLOAD).cast() }
    }

    pub(super) fn set_payload(self, payload: Box<dyn Payload>) {
        // SAFETY: a payload cell has two words there.
        unsafe { *self.slot(PAYLOAD).cast() = Box::into_raw(payload) }
    }

    /// Shows the collector each value in the cell, and mends the cell's interior pointers if
    /// it replaces one.
    #[inline(always)]
    pub(super) fn visit_values(self, mut visit: impl FnMut(&mut Value)) {
        match self.kind() {
            Kind::Free | Kind::Moved | Kind::Float | Kind::BigInt => {}
            Kind::Array if self.detail() == RAW_ARRAY => {}
            Kind::Object if self.detail() != 0 => {
                let is_value = |&(word, _): &(usize, _)| {
                    (u64::from(self.detail()) << FIRST_SLOT).unbounded_shr(word as u32) & 1 == 0
                };
                (1..)
                    .zip(self.slice(1, self.words() - 1))
                    .filter(is_value)
                    .for_each(|(_, value)| visit(value));
            }
            Kind::String => string::visit_buffer(self, visit),
            Kind::List => list::visit_values(self, visit),
            Kind::Class | Kind::Module | Kind::Generator | Kind::Foreign => {
                visit(&mut self.slice(1, 1)[0]);
                // SAFETY: these kinds own a payload, and nothing borrows it during a collection.
                unsafe { (*self.payload()).visit_values(&mut visit) }
            }
            _ => self.slice(1, self.words() - 1).iter_mut().for_each(visit),
        }
    }
}
