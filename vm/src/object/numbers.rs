//! Foreign objects that hold machine numbers, in a form that compiled code can index.
//!
//! ```text
//! detail   the format
//! word 4   the address of the first number, in memory that the payload owns
//! word 5   how many there are
//! ```

use super::Class;
use crate::heap::{Header, Kind, PAYLOAD_CELL_WORDS, Payload};
use crate::{Value, Vm};

pub const DATA: usize = PAYLOAD_CELL_WORDS;
pub const LENGTH: usize = DATA + 1;
const WORDS: usize = LENGTH + 1;

/// Each is in the machine's byte order. The detail of any other foreign object is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Int32 = 1,
    Int64,
    Float,
}

impl Value {
    /// The format and the count of the numbers that this holds, if compiled code can index them.
    pub fn as_numbers(self) -> Option<(Format, usize)> {
        let cell = self.cell_of(Kind::Foreign)?;
        let mut formats = [Format::Int32, Format::Int64, Format::Float].into_iter();
        let format = formats.find(|&format| format as u8 == cell.detail())?;
        Some((format, cell.count(LENGTH)))
    }

    /// The number at an index, if the format is [`Format::Int64`].
    pub fn int64_at(self, index: usize) -> Option<i64> {
        self.as_numbers().filter(|&(format, length)| format == Format::Int64 && index < length)?;
        let data = self.as_cell()?.raw(DATA) as *const i64;
        // SAFETY: whoever published the numbers keeps that many there.
        Some(unsafe { data.add(index).read_unaligned() })
    }

    /// Tells compiled code where the numbers now are. It ignores an object that has no format.
    ///
    /// # Safety
    /// The object's payload must keep that many numbers there until this is next called.
    pub unsafe fn publish_numbers(self, data: *mut u8, length: usize) {
        if let Some(cell) = self.as_numbers().and(self.as_cell()) {
            cell.set_raw(DATA, data as usize);
            cell.set_word(LENGTH, Value::count(length));
        }
    }
}

impl Vm {
    /// As [`Vm::new_foreign`], for an object that has no numbers yet.
    pub fn new_numbers(&mut self, class: Class, format: Format, payload: impl Payload) -> Value {
        let header = Header::new(self.initial_shape(class), Kind::Foreign, format as u8, WORDS);
        let cell = self.heap.allocate_old_payload(header, WORDS, payload);
        cell.slice(DATA, 2).fill(Value::ZERO);
        cell.into()
    }
}
