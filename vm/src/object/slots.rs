//! Reading and writing the slots of an object.

use super::lookup::{Access, Lookup};
use super::shape::{FIRST_SLOT, Place, Shape};
use super::{Builtin, Class, Name, Table};
use crate::heap::{HeapCell, Kind};
use crate::jit::Assumption;
use crate::{Outcome, Signal, Value, Vm};

/// What reading a slot comes to.
#[derive(Clone, Copy, Debug)]
pub enum Read {
    /// The value as it is stored. A bound function has yet to be tied to the object.
    Stored(Value),
    /// The slot's value is the first result of calling this, with no arguments.
    Computed(Value),
    Missing,
}

impl Vm {
    /// The cell that holds a value's shape and slots. `null` is no cell, but has one for this.
    #[inline(always)]
    pub fn slots_of(&self, value: Value) -> Option<HeapCell> {
        value.as_cell().or_else(|| value.is_null().then(|| self.null_slots.as_cell())?)
    }

    /// `Object.find_slot`. A lazy slot that has no value yet is `Computed`.
    #[inline]
    pub fn find_slot(&mut self, object: Value, name: Name) -> Result<Read, Signal> {
        self.read_slot(object, name, Access::Find)
    }

    #[inline]
    pub fn read_slot(&mut self, object: Value, name: Name, access: Access) -> Result<Read, Signal> {
        let lookup = self.lookup(self.shape_of(object), name, access);
        self.read_as(lookup, object, name, access)
    }

    #[inline]
    pub(crate) fn read_as(
        &mut self,
        lookup: Lookup,
        object: Value,
        name: Name,
        access: Access,
    ) -> Result<Read, Signal> {
        Ok(match lookup {
            Lookup::Own(place) => self
                .slots_of(object)
                .map_or(Read::Missing, |cell| Read::Stored(place.read(self, cell))),
            Lookup::Field(variable) => Read::Stored(variable.value()),
            Lookup::Class => Read::Stored(self.class_of(object).into()),
            Lookup::Missing | Lookup::Private | Lookup::Add(..) | Lookup::FirstAdd => Read::Missing,
            Lookup::Hook(hook) => {
                Read::Computed(self.new_partial(hook.value(), &[object, name.value()]))
            }
            Lookup::Lazy(function) => {
                let force = self.builtin("force_lazy_slot")?;
                Read::Computed(self.new_partial(force, &[object, name.value(), function.value()]))
            }
            Lookup::Dynamic => return self.read_dynamic(object, name, access),
        })
    }

    /// The stored value, or that there is none. `None` if finding out takes a call or raises.
    #[inline(always)]
    pub fn read_stored(
        &mut self,
        object: Value,
        name: Name,
        access: Access,
    ) -> Option<Option<Value>> {
        match self.lookup(self.shape_of(object), name, access) {
            Lookup::Own(place) => self.slots_of(object).map(|cell| Some(place.read(self, cell))),
            Lookup::Field(variable) => Some(Some(variable.value())),
            Lookup::Missing => Some(None),
            lookup => match self.read_as(lookup, object, name, access).ok()? {
                Read::Stored(value) => Some(Some(value)),
                Read::Missing => Some(None),
                Read::Computed(_) => None,
            },
        }
    }

    /// A write that no override of `set_slot` takes.
    #[inline(always)]
    pub fn write_as(
        &mut self,
        lookup: Lookup,
        object: Value,
        name: Name,
        value: Value,
    ) -> Result<(), Signal> {
        match (lookup, self.slots_of(object)) {
            (Lookup::Own(place), Some(cell)) if place.can_hold(value) => {
                self.write_place(cell, place, value)
            }
            (Lookup::Add(shape, place), Some(cell)) if place.can_hold(value) => {
                self.add_slot(cell, shape, place, value)
            }
            (Lookup::Private, _) => return Err(self.slot_error(object, name)),
            _ => self.set_own_slot(object, name, value)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn read_dynamic(&mut self, object: Value, name: Name, access: Access) -> Result<Read, Signal> {
        match self.own_slot(object, name) {
            Some(value) => Ok(Read::Stored(value)),
            None => self.read_as(
                self.lookup_in_class(self.class_of(object), name, access),
                object,
                name,
                access,
            ),
        }
    }

    /// The object's own slot, as it is stored, with no regard for privacy or the slot protocol.
    pub fn own_slot(&mut self, object: Value, name: Name) -> Option<Value> {
        let cell = self.slots_of(object)?;
        let stored = match self.dictionary_of(cell) {
            Some(dictionary) => dictionary.get(self, name.value()).ok().flatten(),
            None => self.shapes.find(cell.shape(), name).map(|place| place.read(self, cell)),
        };
        stored.or_else(|| self.function_slot(object, name))
    }

    /// The slots that every function has, which take no room until they are assigned.
    fn function_slot(&mut self, function: Value, name: Name) -> Option<Value> {
        let (title, container, parameters) = match function.as_closure() {
            Some(closure) => {
                let code = closure.code().get();
                (&code.function().name[..], code.module().into(), code.function().parameters.into())
            }
            None => {
                function.as_native().map(|native| (native.native().name, native.container(), -1))?
            }
        };
        match name {
            _ if name == self.known.name => Some(self.intern(title).value()),
            _ if name == self.known.container => Some(container),
            _ => (name == self.known.num_params).then_some(Value::small(parameters)),
        }
    }

    /// The names and stored values of the object's own slots, in order of creation.
    pub fn own_slots(&mut self, object: Value) -> Vec<(Value, Value)> {
        let Some(cell) = self.slots_of(object) else { return Vec::new() };
        if let Some(dictionary) = self.dictionary_of(cell) {
            return dictionary.iter().collect();
        }
        let newest_first: Vec<_> = self.shapes.slots(cell.shape()).collect();
        newest_first
            .into_iter()
            .rev()
            .map(|(name, place)| (name.value(), place.read(self, cell)))
            .collect()
    }

    fn dictionary_of(&self, cell: HeapCell) -> Option<Table> {
        self.shapes[cell.shape()].is_dictionary.then(|| Table(cell.child(1)))
    }

    /// Sets an own slot, with no regard for privacy or the slot protocol.
    pub fn set_own_slot(&mut self, object: Value, name: Name, value: Value) -> Result<(), Signal> {
        match self.slots_of(object).filter(|cell| cell.can_have_slots()) {
            Some(cell) => {
                self.store_slot(cell, name, value);
                Ok(())
            }
            None => Err(self.type_error("an object that takes slots", object)),
        }
    }

    pub(crate) fn store_slot(&mut self, cell: HeapCell, name: Name, value: Value) {
        if let Some(dictionary) = self.dictionary_of(cell) {
            return dictionary.set(self, name.value(), value).expect("names are strings");
        }
        let (shape, place) = match self.shapes.find(cell.shape(), name) {
            Some(place) => (cell.shape(), place),
            None => match self.shapes.extended(cell.shape(), name, value.as_float().is_some()) {
                Some(next) => (next, self.shapes[next].last_place()),
                None => {
                    self.turn_into_dictionary(cell);
                    return self.store_slot(cell, name, value);
                }
            },
        };
        if !place.can_hold(value) {
            self.stop_unboxing(cell);
            self.store_slot(cell, name, value);
        } else if shape == cell.shape() {
            self.write_place(cell, place, value);
        } else {
            self.add_slot(cell, shape, place, value);
        }
    }

    /// Gives the object a shape with no bare doubles, as its class's later instances will have.
    #[cold]
    pub(super) fn stop_unboxing(&mut self, object: HeapCell) {
        self.mix_slots_of(self.shapes[object.shape()].class);
        let slots = self.take_slots(object);
        object.set_shape(self.shapes.emptied(object.shape()));
        self.put_slots(object, slots);
    }

    fn mix_slots_of(&mut self, class: Class) {
        if !std::mem::replace(&mut class.data().has_mixed_slots, true) {
            self.forget_lookups();
            self.invalidate(Assumption::FloatSlots(class));
        }
    }

    /// The place can hold the value.
    #[inline(always)]
    pub(crate) fn write_place(&mut self, object: HeapCell, place: Place, value: Value) {
        let (holder, word) = place.locate(object);
        match place {
            Place::Float(_) => {
                holder.set_raw(word, value.as_float().unwrap_or_default().to_bits() as usize)
            }
            _ => self.heap.write(holder, word, value),
        }
    }

    /// Gives the object `shape`, which extends its own by a slot at `place`.
    #[inline(always)]
    pub fn add_slot(&mut self, object: HeapCell, shape: u32, place: Place, value: Value) {
        match place {
            Place::Inline(_) => {}
            Place::Float(word) => object.set_detail(object.detail() | 1 << (word - FIRST_SLOT)),
            Place::Overflow(index) => self.grow_overflow(object, index),
        }
        object.set_shape(shape);
        self.write_place(object, place, value);
    }

    #[inline(never)]
    fn grow_overflow(&mut self, object: HeapCell, index: u16) {
        let old = object.word(1).as_cell().map_or(&[][..], |array| array.elements());
        if usize::from(index) >= old.len() {
            let array = self.heap.array_from(old, (old.len() * 2).max(2), 0);
            self.heap.write(object, 1, array.into());
        }
        let shape = self.shapes[object.shape()];
        if shape.first_inline != 0 && self.heap.is_young(object.into()) {
            shape.class.note_overflow(shape.slots + 1);
        }
    }

    fn turn_into_dictionary(&mut self, object: HeapCell) {
        let slots = self.take_slots(object);
        let dictionary = self.new_dict();
        object.set_shape(self.shapes.dictionary(object.shape()));
        self.heap.write(object, 1, dictionary.into());
        self.put_slots(object, slots);
    }

    /// Empties the object's slots. The caller gives it a shape to match.
    fn take_slots(&mut self, object: HeapCell) -> Vec<(Value, Value)> {
        let slots = self.own_slots(object.into());
        let shape = self.shapes[object.shape()];
        object.slice(shape.first_inline.into(), shape.inline_capacity.into()).fill(Value::ZERO);
        object.set_word(1, Value::ZERO);
        object.set_detail(object.detail() & !shape.floats);
        slots
    }

    fn put_slots(&mut self, object: HeapCell, slots: Vec<(Value, Value)>) {
        for (name, value) in slots {
            let name = self.name_of(name.as_str().expect("names are strings"));
            self.store_slot(object, name, value);
        }
    }

    /// `object.as_new(class)`.
    pub fn change_class(&mut self, object: Value, class: Class) -> Outcome {
        let old = self.shapes[self.shape_of(object)];
        let is_same = old.class.representation() == class.representation();
        let is_changeable = |cell: &HeapCell| {
            matches!(
                cell.kind(),
                Kind::Object | Kind::List | Kind::Dict | Kind::Set | Kind::Class | Kind::Foreign
            )
        };
        let Some(cell) = object.as_cell().filter(|cell| is_same && is_changeable(cell)) else {
            return Err(self.error(
                Builtin::TypeException,
                "An object cannot change its built-in representation.",
            ));
        };
        // The barrier may have noted one of the slots, which must then not become a bare double.
        self.mix_slots_of(class);
        let slots = self.take_slots(cell);
        let root = match old.first_inline {
            0 => self.initial_shape(class),
            _ => self.shapes.root(Shape::root(class, old.first_inline, old.inline_capacity)),
        };
        cell.set_shape(root);
        self.put_slots(cell, slots);
        Ok(object)
    }

    /// `object.clone()`.
    pub fn clone_object(&mut self, object: Value) -> Outcome {
        let Some(cell) = object.as_cell().filter(|cell| cell.can_have_slots()) else {
            return Ok(object);
        };
        let copy = match cell.kind() {
            Kind::List => super::List(cell).copy(self, 0..super::List(cell).len(), 1).0,
            Kind::Dict | Kind::Set => {
                let copy = self.new_table(cell.shape(), cell.kind());
                copy.rebuild(self, Table(cell));
                copy.0
            }
            Kind::Object | Kind::Closure | Kind::Native | Kind::Partial => {
                let copy =
                    self.heap.allocate(cell.shape(), cell.kind(), cell.detail(), cell.words());
                copy.slice(1, cell.words() - 1).copy_from_slice(cell.slice(1, cell.words() - 1));
                copy
            }
            _ => {
                let message =
                    format!("An instance of {} cannot be cloned.", self.class_path_of(object));
                return Err(self.error(Builtin::TypeException, message));
            }
        };
        copy.set_shape(cell.shape());
        let overflow = match (self.dictionary_of(cell), cell.word(1).as_cell()) {
            (Some(dictionary), _) => self.clone_object(dictionary.into())?,
            (None, Some(array)) => {
                self.heap.array_from(array.elements(), array.elements().len(), 0).into()
            }
            (None, None) => Value::ZERO,
        };
        copy.set_word(1, overflow);
        Ok(copy.into())
    }

    /// Passes on the value of a field that a program asked for untied, as by `get_field`.
    ///
    /// Until a bound function gets loose in some such way, no own slot can hold one, and compiled
    /// code reads slots without checking whether they need binding.
    pub fn reveal(&mut self, field: Value) -> Value {
        if field.is_bound_function() {
            self.let_bound_functions_loose();
        }
        field
    }

    pub(crate) fn let_bound_functions_loose(&mut self) {
        self.are_bound_functions_loose = true;
        self.invalidate(Assumption::NoLooseBoundFunctions);
    }

    pub fn are_bound_functions_loose(&self) -> bool {
        self.are_bound_functions_loose
    }
}
