//! Tables from shape to slot, which compiled code probes inline where it meets many shapes.
//!
//! An entry gives the slot's address with no branch, wherever the slot is:
//!
//! ```text
//! (object & object_mask) + (object's overflow word & overflow_mask) + offset
//! ```

use std::cell::Cell;

use super::Name;
use super::lookup::{Access, Lookup};
use super::shape::Place;
use crate::heap::ARRAY_ELEMENTS;
use crate::layout::{INTERNAL_SHAPE, POINTER_TAG};
use crate::{Stable, Value, Vm};

/// Shapes are numbered densely, so their low bits seldom collide.
pub const ENTRIES: usize = 256;

/// What a table reads for a slot that is not there.
pub static ABSENT: Value = Value::UNASSIGNED;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entry {
    pub shape: u32,
    pub object_mask: usize,
    pub overflow_mask: usize,
    pub offset: usize,
}

const EMPTY: Entry = Entry { shape: INTERNAL_SHAPE, object_mask: 0, overflow_mask: 0, offset: 0 };

#[repr(C)]
pub struct ShapeTable {
    entries: [Cell<Entry>; ENTRIES],
    pub name: Name,
    pub access: Access,
    is_empty: Cell<bool>,
}

impl ShapeTable {
    pub(super) fn clear(&self) {
        if !self.is_empty.replace(true) {
            self.entries.iter().for_each(|entry| entry.set(EMPTY));
        }
    }
}

impl Vm {
    /// The table for a name, which must be pinned. It lasts until the traces are all forgotten.
    pub fn shape_table(&mut self, name: Name, access: Access) -> Stable<ShapeTable> {
        let new = || {
            Box::new(ShapeTable {
                entries: [const { Cell::new(EMPTY) }; ENTRIES],
                name,
                access,
                is_empty: Cell::new(true),
            })
        };
        Stable::new(self.shape_tables.entry((name, access)).or_insert_with(new))
    }

    /// Looks the table's name up on the object, and enters the answer if it is an address. The
    /// object's shape may change.
    pub fn fill_shape_table(&mut self, table: &ShapeTable, object: Value) -> Lookup {
        let shape = self.shape_of(object);
        let lookup = self.lookup(shape, table.name, table.access);
        let word = |index: usize| index * 8 - POINTER_TAG as usize;
        let entry = match lookup {
            Lookup::Own(Place::Inline(index)) => {
                Entry { object_mask: !0, offset: word(index.into()), ..EMPTY }
            }
            Lookup::Own(Place::Overflow(index)) => Entry {
                overflow_mask: !0,
                offset: word(ARRAY_ELEMENTS + usize::from(index)),
                ..EMPTY
            },
            Lookup::Own(Place::Float(_)) => {
                // An entry can only point at a value.
                object.as_cell().inspect(|&cell| self.stop_unboxing(cell));
                return self.fill_shape_table(table, object);
            }
            Lookup::Field(variable) => Entry { offset: variable.address(), ..EMPTY },
            Lookup::Missing if table.access == Access::Find => {
                Entry { offset: std::ptr::from_ref(&ABSENT) as usize, ..EMPTY }
            }
            _ => return lookup,
        };
        table.entries[shape as usize % ENTRIES].set(Entry { shape, ..entry });
        table.is_empty.set(false);
        lookup
    }
}
