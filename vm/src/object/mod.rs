//! The kinds of object, and the slots and classes that they share.

mod builtin;
pub mod class;
pub mod function;
pub mod generator;
mod hierarchy;
pub mod list;
pub mod lookup;
pub mod module;
pub mod numbers;
pub mod shape;
pub mod shape_table;
pub mod slots;
pub mod string;
pub mod table;
mod variable;

pub use builtin::Builtin;
pub use class::{Class, Field, FieldKind, Representation};
pub use function::{Closure, NativeFunction, Partial};
pub use generator::Generator;
pub(crate) use hierarchy::Intersection;
pub use list::{List, ListKind};
pub use module::Module;
pub use string::{Name, Str};
pub use table::{Table, UserKey};
pub use variable::Variable;

use std::any::Any;

use crate::heap::{Header, HeapCell, Kind, PAYLOAD_CELL_WORDS, Payload};
use crate::{Value, Vm};

/// Declares a typed view of a heap cell, with its conversions from and to a value.
macro_rules! cell_view {
    ($(#[$doc:meta])* $name:ident, $cast:ident, $kind:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(transparent)]
        pub struct $name(pub(crate) $crate::heap::HeapCell);

        impl $crate::Value {
            #[inline(always)]
            pub fn $cast(self) -> Option<$name> {
                self.cell_of($crate::heap::Kind::$kind).map($name)
            }
        }

        impl $crate::object::CellView for $name {
            #[inline(always)]
            fn of(cell: $crate::heap::HeapCell, _: $crate::object::Unchecked) -> $name {
                $name(cell)
            }
        }

        impl From<$name> for $crate::Value {
            #[inline(always)]
            fn from(view: $name) -> $crate::Value {
                view.0.into()
            }
        }
    };
}
pub(crate) use cell_view;

/// A value that compiled code has checked to be a `T`, as an argument of a helper. Rust cannot make one.
#[repr(transparent)]
pub struct Guarded<T>(usize, std::marker::PhantomData<T>);

impl<T: CellView> Guarded<T> {
    #[inline(always)]
    pub fn get(self) -> T {
        // SAFETY: compiled code passes only a tagged pointer to a cell of the right kind.
        T::of(unsafe { HeapCell::at(self.0 - crate::layout::POINTER_TAG as usize) }, Unchecked(()))
    }
}

/// Keeps other crates from viewing a cell as a kind that it is not.
pub struct Unchecked(());

pub trait CellView {
    fn of(cell: HeapCell, proof: Unchecked) -> Self;
}

impl CellView for HeapCell {
    fn of(cell: HeapCell, _: Unchecked) -> HeapCell {
        cell
    }
}

impl CellView for Table {
    fn of(cell: HeapCell, _: Unchecked) -> Table {
        Table(cell)
    }
}

impl Vm {
    /// An instance of `class` that owns Rust data, such as an open file. The class, or one of its
    /// superclasses, has a [`Representation::Foreign`].
    pub fn new_foreign(&mut self, class: Class, payload: impl Payload) -> Value {
        let header = Header::new(self.initial_shape(class), Kind::Foreign, 0, PAYLOAD_CELL_WORDS);
        self.heap.allocate_old_payload(header, PAYLOAD_CELL_WORDS, payload).into()
    }

    /// The payload of an object from `new_foreign`, if it is a `T`. The borrow is not tied to the
    /// VM, so that it can be held while allocating. Hold one at a time, and none across a collection.
    pub fn foreign<'a, T: Payload>(&mut self, object: Value) -> Option<&'a mut T> {
        let cell = object.cell_of(Kind::Foreign)?;
        self.heap.touch(cell);
        // SAFETY: a foreign cell owns its payload, which lives until the next collection at least.
        let payload: &mut dyn Any = unsafe { &mut *cell.payload() };
        payload.downcast_mut()
    }
}
