//! Strings and names.
//!
//! ```text
//! word 1   hash (upper half; 0 until it is needed) and length in bytes (lower half)
//! word 2   address of the bytes
//! word 3   the bytes themselves; or, in a view, the buffer that holds them
//! ```
//!
//! A *view* is a prefix of a buffer with spare room. Appending to the longest view of a buffer
//! writes into that room and makes a longer view, which is how `s += x` takes amortised constant
//! time while every string stays immutable. A buffer is a raw array whose first element is the
//! number of bytes in use.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::cell_view;
use crate::heap::{ARRAY_ELEMENTS, ARRAY_LENGTH, Header, Heap, HeapCell, Kind, RAW_ARRAY};
use crate::layout::STRING_SHAPE;
use crate::{Outcome, Value, Vm};

pub const LENGTH: usize = 1;
pub const DATA: usize = 2;
const CONTENTS: usize = 3;

const BUFFER_USED: usize = ARRAY_ELEMENTS;
const BUFFER_BYTES: usize = ARRAY_ELEMENTS + 1;

const VIEW: u8 = 1;
pub const INTERNED: u8 = 2;

pub const MAX_LENGTH: usize = i32::MAX as usize;
/// Below this length, copying is cheaper than keeping a buffer.
const MIN_VIEW_LENGTH: usize = 128;

cell_view!(Str, as_str, String);

/// An interned string. Equal names are the same cell, which never moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Name(Value);

impl Name {
    #[inline(always)]
    pub fn value(self) -> Value {
        self.0
    }

    pub fn string(self) -> Str {
        self.0.as_str().expect("a name is a string")
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.string().to_text())
    }
}

impl Str {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.raw(LENGTH) as u32 as usize
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The bytes. Like the string itself, they are good until the next collection.
    #[inline(always)]
    pub fn bytes<'a>(self) -> &'a [u8] {
        // SAFETY: `DATA` points at `len` bytes that are never written again.
        unsafe { std::slice::from_raw_parts(self.0.raw(DATA) as *const u8, self.len()) }
    }

    /// The string as text for a message, with a stand-in for whatever is not UTF-8.
    pub fn to_text(self) -> String {
        String::from_utf8_lossy(self.bytes()).into_owned()
    }

    #[inline(always)]
    pub fn equals(self, other: Str) -> bool {
        self == other || are_equal(self.bytes(), other.bytes())
    }

    /// Fills part of a string that is still being made.
    #[inline(always)]
    fn write(self, offset: usize, bytes: &[u8]) {
        assert!(offset + bytes.len() <= self.len());
        let start = (self.0.raw(DATA) + offset) as *mut u8;
        // SAFETY: the range is inside the string, and no other string includes it yet.
        copy(unsafe { std::slice::from_raw_parts_mut(start, bytes.len()) }, bytes);
    }
}

/// Most strings are so short that a call of `memcpy` would cost more than the copying. Two moves of
/// a fixed size, which may overlap, cover any length up to twice that size.
#[inline(always)]
fn copy(to: &mut [u8], from: &[u8]) {
    match from.len() {
        0 => {}
        1 => copy_ends::<1>(to, from),
        2..4 => copy_ends::<2>(to, from),
        4..8 => copy_ends::<4>(to, from),
        8..=16 => copy_ends::<8>(to, from),
        _ => to.copy_from_slice(from),
    }
}

#[inline(always)]
fn copy_ends<const SIZE: usize>(to: &mut [u8], from: &[u8]) {
    let last = from.len() - SIZE;
    to[..SIZE].copy_from_slice(&from[..SIZE]);
    to[last..][..SIZE].copy_from_slice(&from[last..][..SIZE]);
}

/// `lhs == rhs`, with no call of `memcmp` for short strings.
#[inline(always)]
pub fn are_equal(lhs: &[u8], rhs: &[u8]) -> bool {
    match lhs.len() {
        length if length != rhs.len() => false,
        1 => ends::<1>(lhs) == ends(rhs),
        2..4 => ends::<2>(lhs) == ends(rhs),
        4..8 => ends::<4>(lhs) == ends(rhs),
        8..=16 => ends::<8>(lhs) == ends(rhs),
        _ => lhs == rhs,
    }
}

#[inline(always)]
fn ends<const SIZE: usize>(bytes: &[u8]) -> (Option<&[u8; SIZE]>, Option<&[u8; SIZE]>) {
    (bytes.first_chunk(), bytes.last_chunk())
}

/// A string that is being filled from the left.
pub struct StringWriter {
    string: Str,
    written: usize,
}

impl StringWriter {
    #[inline(always)]
    pub fn push(&mut self, bytes: &[u8]) {
        self.string.write(self.written, bytes);
        self.written += bytes.len();
    }
}

pub(crate) fn words_for(length: usize) -> usize {
    CONTENTS + length.div_ceil(8)
}

#[inline(always)]
fn start_inline(cell: HeapCell, length: usize) -> Str {
    cell.set_raw(LENGTH, length);
    cell.set_raw(DATA, cell.slot(CONTENTS) as usize);
    Str(cell)
}

pub(crate) fn mend_after_move(cell: HeapCell) {
    if cell.detail() != VIEW {
        cell.set_raw(DATA, cell.slot(CONTENTS) as usize);
    }
}

pub(crate) fn visit_buffer(cell: HeapCell, mut visit: impl FnMut(&mut Value)) {
    if cell.detail() == VIEW {
        visit(&mut cell.slice(CONTENTS, 1)[0]);
        cell.set_raw(DATA, cell.child(CONTENTS).slot(BUFFER_BYTES) as usize);
    }
}

/// The interned strings. One that nothing else refers to is collected.
#[derive(Default)]
pub(crate) struct Names {
    table: HashTable<Name>,
    hasher: DefaultHashBuilder,
}

impl Names {
    #[inline]
    fn hash_bytes(&self, bytes: &[u8]) -> u32 {
        (self.hasher.hash_one(bytes) as u32).max(1)
    }

    pub fn intern(&mut self, heap: &mut Heap, bytes: &[u8]) -> Name {
        let hash = self.hash_bytes(bytes);
        if let Some(&name) = self.table.find(widen(hash), |name| name.string().bytes() == bytes) {
            return name;
        }
        let words = words_for(bytes.len());
        let cell =
            heap.allocate_old(Header::new(STRING_SHAPE, Kind::String, INTERNED, words), words);
        start_inline(cell, bytes.len()).write(0, bytes);
        cell.set_raw(LENGTH, (hash as usize) << 32 | bytes.len());
        let name = Name(cell.into());
        let rehash = |name: &Name| widen((name.string().0.raw(LENGTH) >> 32) as u32);
        self.table.insert_unique(widen(hash), name, rehash);
        name
    }

    pub fn retain(&mut self, is_live: impl Fn(Value) -> bool) {
        self.table.retain(|name| is_live(name.0));
    }
}

/// Spreads a 32-bit hash over the upper bits, which `HashTable` also looks at.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Vm {
    /// A string of these bytes. Where a program decides the length, call [`Vm::reserve_string`] first.
    #[inline]
    pub fn new_string(&mut self, bytes: impl AsRef<[u8]>) -> Value {
        let bytes = bytes.as_ref();
        if let [byte] = bytes {
            return self.byte_string(*byte);
        }
        let bytes = &bytes[..bytes.len().min(MAX_LENGTH)];
        let string = self.unfilled_string(bytes.len());
        string.write(0, bytes);
        string.into()
    }

    /// A string of this length, all of which `fill` writes.
    #[inline(always)]
    pub fn build_string(&mut self, length: usize, fill: impl FnOnce(&mut StringWriter)) -> Outcome {
        self.reserve_string(length)?;
        let mut writer = StringWriter { string: self.unfilled_string(length), written: 0 };
        fill(&mut writer);
        assert_eq!(writer.written, length);
        Ok(if let [byte] = writer.string.bytes() {
            self.byte_string(*byte)
        } else {
            writer.string.into()
        })
    }

    #[inline(always)]
    fn unfilled_string(&mut self, length: usize) -> Str {
        start_inline(self.heap.allocate(STRING_SHAPE, Kind::String, 0, words_for(length)), length)
    }

    /// The bytes in a range that is inside the string. All of them are the string itself.
    #[inline]
    pub fn substring(&mut self, string: Str, range: std::ops::Range<usize>) -> Value {
        if range.len() == string.len() {
            string.into()
        } else {
            self.new_string(&string.bytes()[range])
        }
    }

    /// The string of one byte, of which there is one copy.
    #[inline(always)]
    pub fn byte_string(&self, byte: u8) -> Value {
        self.byte_strings[usize::from(byte)]
    }

    /// The address of the 256 one-byte strings.
    pub fn byte_strings_address(&self) -> usize {
        self.byte_strings.as_ptr() as usize
    }

    /// `lhs + rhs`.
    #[inline]
    pub fn concatenate(&mut self, lhs: Str, rhs: Str) -> Outcome {
        let length = lhs.len() + rhs.len();
        if lhs.is_empty() || rhs.is_empty() {
            return Ok(if lhs.is_empty() { rhs.into() } else { lhs.into() });
        }
        if lhs.len() >= MIN_VIEW_LENGTH || length > MAX_LENGTH {
            return self.append(lhs, rhs);
        }
        let string = self.unfilled_string(length);
        string.write(0, lhs.bytes());
        string.write(lhs.len(), rhs.bytes());
        Ok(string.into())
    }

    fn append(&mut self, lhs: Str, rhs: Str) -> Outcome {
        let length = lhs.len() + rhs.len();
        let is_view = lhs.0.detail() == VIEW;
        let roomy = is_view.then(|| lhs.0.child(CONTENTS)).filter(|buffer| {
            buffer.raw(BUFFER_USED) == lhs.len()
                && length <= ((buffer.count(ARRAY_LENGTH) - 1) * 8).min(MAX_LENGTH)
        });
        let buffer = match roomy {
            Some(buffer) => buffer,
            None => {
                self.reserve_string(length)?;
                // Only a string that is appended to for the second time is likely to go on growing.
                let room = if is_view { length + length / 2 } else { length };
                self.heap.allocate_array(1 + room.div_ceil(8), RAW_ARRAY)
            }
        };
        buffer.set_raw(BUFFER_USED, length);
        let view = Str(self.heap.allocate(STRING_SHAPE, Kind::String, VIEW, CONTENTS + 1));
        view.0.set_raw(LENGTH, length);
        view.0.set_raw(DATA, buffer.slot(BUFFER_BYTES) as usize);
        view.0.set_word(CONTENTS, buffer.into());
        if roomy.is_none() {
            view.write(0, lhs.bytes());
        }
        view.write(lhs.len(), rhs.bytes());
        Ok(view.into())
    }

    /// The string's hash, which is seeded afresh in each process.
    #[inline(always)]
    pub fn string_hash(&self, string: Str) -> u32 {
        let mut hash = (string.0.raw(LENGTH) >> 32) as u32;
        if hash == 0 {
            hash = self.names.hash_bytes(string.bytes());
            string.0.set_raw(LENGTH, (hash as usize) << 32 | string.len());
        }
        hash
    }

    pub fn intern(&mut self, bytes: impl AsRef<[u8]>) -> Name {
        self.names.intern(&mut self.heap, bytes.as_ref())
    }

    #[inline]
    pub fn name_of(&mut self, string: Str) -> Name {
        string.as_name().unwrap_or_else(|| self.intern(string.bytes()))
    }
}

impl Str {
    /// The string as a name, if it is the interned copy, as every literal is.
    #[inline(always)]
    pub fn as_name(self) -> Option<Name> {
        (self.0.detail() == INTERNED).then(|| Name(self.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::{are_equal, copy};

    #[test]
    fn every_byte_of_a_short_string_is_copied_and_compared() {
        for length in 0..20 {
            let original: Vec<u8> = (1..=length).collect();
            let mut twin = vec![0; original.len()];
            copy(&mut twin, &original);
            assert!(twin == original && are_equal(&twin, &original));
            for at in 0..twin.len() {
                let mut other = original.clone();
                other[at] = 0;
                assert!(!are_equal(&other, &original) && !are_equal(&original[..at], &original));
            }
        }
    }
}
