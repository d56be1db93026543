//! The bit patterns and offsets that compiled code shares with the VM.
//!
//! A value is one 64-bit word:
//!
//! ```text
//!  63                         3   2   1   0
//! | signed integer                    | 0 |   small integer
//! | address of a heap cell    | 0   0   1 |   object
//! | number                    | 1   0   1 |   marker: null, unassigned, the state of a handle
//! | rotated double                | 1   1 |   float
//! ```
//!
//! A float tags itself. Adding [`FLOAT_BIAS`] to a double sets bits 61 and 60 exactly when its
//! magnitude is zero, an infinity, a NaN, or between 2^-127 and 2^129 (or very near either end of
//! the range). Rotating left by four then moves those two bits into the tag. Any other double is
//! boxed in a heap cell.
//!
//! Every heap cell starts with one header word:
//!
//! ```text
//!  63        56 55      48 47     40 39     32 31              0
//! | size/words | detail   | marks   | kind    | shape number    |
//! ```
//!
//! The shape fixes the class and the places of the slots, and so the kind too: one compare guards
//! all three. Offsets are in bytes from the start of the cell, one less than the tagged pointer.
//! Each kind's words are listed in the module that defines it.

pub const INT_TAG_MASK: u64 = 1;
pub const TAG_MASK: u64 = 0b111;
pub const POINTER_TAG: u64 = 0b001;
pub const MARKER_TAG: u64 = 0b101;
/// Both the mask and the tag.
pub const FLOAT_TAG: u64 = 0b11;
pub const FLOAT_BIAS: u64 = (1 << 59) + (FLOAT_TAG << 60);
pub const FLOAT_ROTATION: u32 = 4;

pub const SHAPE_OFFSET: i32 = 0;
pub const KIND_OFFSET: i32 = 4;
pub const DETAIL_OFFSET: i32 = 6;

/// The shape of cells that programs never see.
pub const INTERNAL_SHAPE: u32 = 0;
pub const INT_SHAPE: u32 = 1;
pub const FLOAT_SHAPE: u32 = 2;
pub const BIG_INT_SHAPE: u32 = 3;
pub const STRING_SHAPE: u32 = 4;
/// The shapes that built-in objects have until they are given a slot.
pub const LIST_SHAPE: u32 = 5;
pub const DICT_SHAPE: u32 = 6;
pub const SET_SHAPE: u32 = 7;
pub const FUNCTION_SHAPE: u32 = 8;
pub const PARTIAL_SHAPE: u32 = 9;

/// Where the double of a boxed float is.
pub const BOXED_FLOAT_OFFSET: i32 = 8;
