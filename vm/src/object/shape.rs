//! Shapes: an object's class and the places of its slots, as one number.
//!
//! The shapes of a class form trees. Each edge adds one slot, and a root has none. Shapes are
//! collected: one lives while an object or a trace uses it or one of its descendants.
//!
//! One of the first few slots that is first given a float holds a bare double. The header's detail
//! has a bit for each, for the collector. If such a slot is ever given anything else, the class
//! stops having them, so that mixing numbers does not multiply its shapes.

use hashbrown::HashMap;

use super::{Class, Name};
use crate::heap::HeapCell;
use crate::{Value, Vm};

/// The word of an ordinary object that its slots start at.
pub const FIRST_SLOT: u16 = 2;
/// An object with more slots than this keeps them in a dictionary.
pub const MAX_SLOTS: u16 = 96;
/// So does one that would be the next of this many ways to extend a shape.
const MAX_TRANSITIONS: u16 = 256;

/// As many as the header's detail has bits for.
const MAX_FLOAT_SLOTS: u16 = 7;

/// Where a slot's value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// This word of the object.
    Inline(u16),
    /// This word of the object, as a bare double.
    Float(u16),
    /// This element of the array in the object's word 1.
    Overflow(u16),
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub class: Class,
    /// The shape that this one extends, and the slot that it adds.
    pub last: Option<(u32, Name)>,
    pub slots: u16,
    /// The words of the object that can hold slots.
    pub first_inline: u16,
    pub inline_capacity: u16,
    /// Word 1 is a `Dict` of all the slots.
    pub is_dictionary: bool,
    /// A bit for each word, from the first slot's on, that is a bare double.
    pub floats: u8,
    transitions: u16,
}

impl Shape {
    pub(crate) fn root(class: Class, first_inline: u16, inline_capacity: u16) -> Shape {
        Shape {
            class,
            last: None,
            slots: 0,
            first_inline,
            inline_capacity,
            is_dictionary: false,
            floats: 0,
            transitions: 0,
        }
    }

    /// The place of the slot that was added after `index` others.
    pub fn place(&self, index: u16) -> Place {
        match index.checked_sub(self.inline_capacity) {
            None if index < MAX_FLOAT_SLOTS && self.floats >> index & 1 != 0 => {
                Place::Float(self.first_inline + index)
            }
            None => Place::Inline(self.first_inline + index),
            Some(beyond) => Place::Overflow(beyond),
        }
    }

    /// The place of the newest slot.
    pub fn last_place(&self) -> Place {
        self.place(self.slots - 1)
    }

    /// Whether the next slot can be a bare double.
    fn has_room_for_float(&self) -> bool {
        self.first_inline == FIRST_SLOT
            && self.slots < self.inline_capacity.min(MAX_FLOAT_SLOTS)
            && !self.class.has_mixed_slots()
    }

    /// The size of an ordinary object of this shape.
    pub fn object_words(&self) -> usize {
        usize::from(self.first_inline + self.inline_capacity)
    }
}

#[derive(Default)]
pub struct Shapes {
    shapes: Vec<Option<Shape>>,
    marks: Vec<bool>,
    free: Vec<u32>,
    /// From a shape and a new slot to the next shape. No name leads to the dictionary shape.
    transitions: HashMap<(u32, Option<Name>), u32>,
    roots: HashMap<(Value, u16, u16), u32>,
    /// The shapes below this number are the VM's own.
    permanent: u32,
}

impl std::ops::Index<u32> for Shapes {
    type Output = Shape;

    #[inline]
    fn index(&self, shape: u32) -> &Shape {
        self.shapes[shape as usize].as_ref().expect("the shape is live")
    }
}

impl Shapes {
    pub(crate) fn add(&mut self, shape: Shape) -> u32 {
        let number = self.free.pop().unwrap_or_else(|| {
            self.shapes.push(None);
            self.shapes.len() as u32 - 1
        });
        self.shapes[number as usize] = Some(shape);
        number
    }

    /// The one root with this class and inline room.
    pub(crate) fn root(&mut self, shape: Shape) -> u32 {
        let key = (Value::from(shape.class), shape.first_inline, shape.inline_capacity);
        self.roots.get(&key).copied().unwrap_or_else(|| {
            let number = self.add(shape);
            self.roots.insert(key, number);
            number
        })
    }

    /// The slots of a shape with their places, newest first.
    pub fn slots(&self, shape: u32) -> impl Iterator<Item = (Name, Place)> + '_ {
        let chain = std::iter::successors(Some(&self[shape]), |shape| Some(&self[shape.last?.0]));
        chain.filter_map(|shape| Some((shape.last?.1, shape.last_place())))
    }

    pub fn find(&self, shape: u32, name: Name) -> Option<Place> {
        self.slots(shape).find(|&(slot, _)| slot == name).map(|(_, place)| place)
    }

    /// The shape with one more slot, if an object has had it and later ones may.
    pub(crate) fn known_extension(&self, from: u32, name: Name) -> Option<u32> {
        let known = self.transitions.get(&(from, Some(name))).copied();
        known.filter(|&next| {
            !matches!(self[next].last_place(), Place::Float(_)) || self[from].has_room_for_float()
        })
    }

    /// The shape with one more slot, unless the object should turn into a dictionary.
    pub(crate) fn extended(&mut self, from: u32, name: Name, is_float: bool) -> Option<u32> {
        if let Some(known) = self.known_extension(from, name) {
            return Some(known);
        }
        let parent = self.shapes[from as usize].as_mut()?;
        if parent.slots == MAX_SLOTS || parent.transitions == MAX_TRANSITIONS {
            return None;
        }
        parent.transitions += 1;
        let floats = parent.floats
            | if is_float && parent.has_room_for_float() { 1 << parent.slots } else { 0 };
        let shape = Shape {
            floats,
            last: Some((from, name)),
            slots: parent.slots + 1,
            transitions: 0,
            ..*parent
        };
        let number = self.add(shape);
        self.transitions.insert((from, Some(name)), number);
        Some(number)
    }

    /// The shape that this one would be with no slots.
    pub(crate) fn emptied(&self, mut shape: u32) -> u32 {
        while let Some((parent, _)) = self[shape].last {
            shape = parent;
        }
        shape
    }

    pub(crate) fn dictionary(&mut self, from: u32) -> u32 {
        let from = self.emptied(from);
        if let Some(&known) = self.transitions.get(&(from, None)) {
            return known;
        }
        let number = self.add(Shape { is_dictionary: true, ..self[from] });
        self.transitions.insert((from, None), number);
        number
    }

    pub(crate) fn keep_all_so_far(&mut self) {
        self.permanent = self.shapes.len() as u32;
    }

    pub(crate) fn permanent(&self) -> std::ops::Range<u32> {
        0..self.permanent
    }

    pub(crate) fn is_live(&self, shape: u32) -> bool {
        self.shapes.get(shape as usize).is_some_and(Option::is_some)
    }

    pub(crate) fn start_marking(&mut self) {
        self.marks = vec![false; self.shapes.len()];
    }

    /// Marks a shape and its ancestors, and passes on the values that they refer to.
    #[inline(always)]
    pub(crate) fn mark(&mut self, mut number: u32, mut visit: impl FnMut(Value)) {
        while !std::mem::replace(&mut self.marks[number as usize], true) {
            let shape = &self[number];
            visit(shape.class.into());
            let Some((parent, name)) = shape.last else { return };
            visit(name.value());
            number = parent;
        }
    }

    /// Frees the unmarked shapes, but for the roots that live classes make instances with.
    pub(crate) fn sweep(&mut self, is_live: impl Fn(Value) -> bool) {
        for (number, entry) in self.shapes.iter_mut().enumerate() {
            let Some(shape) = entry else { continue };
            shape.transitions = 0;
            let is_initial = || {
                is_live(shape.class.into()) && shape.class.initial_shape() == Some(number as u32)
            };
            if !self.marks[number] && !is_initial() {
                *entry = None;
                self.free.push(number as u32);
            }
        }
        self.roots.retain(|_, root| self.shapes[*root as usize].is_some());
        self.transitions.retain(|&(from, _), to| {
            let is_kept = self.shapes[*to as usize].is_some();
            self.shapes[from as usize]
                .as_mut()
                .filter(|_| is_kept)
                .map(|shape| shape.transitions += 1)
                .is_some()
        });
    }
}

impl Place {
    #[inline(always)]
    pub(crate) fn locate(self, object: HeapCell) -> (HeapCell, usize) {
        match self {
            Place::Inline(word) | Place::Float(word) => (object, word.into()),
            Place::Overflow(index) => {
                (object.child(1), crate::heap::ARRAY_ELEMENTS + usize::from(index))
            }
        }
    }

    #[inline(always)]
    pub fn read(self, vm: &mut Vm, object: HeapCell) -> Value {
        let (holder, word) = self.locate(object);
        match self {
            Place::Float(_) => vm.float(f64::from_bits(holder.raw(word) as u64)),
            _ => holder.word(word),
        }
    }

    #[inline(always)]
    pub fn can_hold(self, value: Value) -> bool {
        !matches!(self, Place::Float(_)) || value.as_float().is_some()
    }
}
