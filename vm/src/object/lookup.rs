//! Where a slot is found for a given shape, and the cache of those answers.
//!
//! Sites cache their last answer, and one table caches the rest. Both are keyed on an epoch, so
//! that one increment empties them all.

use super::shape::Place;
use super::{Builtin, Class, FieldKind, Name, Variable};
use crate::layout::{FLOAT_SHAPE, INT_SHAPE};
use crate::{Stable, Value, Vm};

const CACHE_ENTRIES: usize = 1024;

/// What is being done with the slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// Slot syntax, which overrides of the slot protocol see.
    Read,
    Write,
    /// The same, as `self.x` in a class body, which can reach private fields.
    ReadOnSelf,
    WriteOnSelf,
    /// `Object.find_slot`.
    Find,
    /// `Object.get_slot`, which sees fallback fields too.
    Get,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lookup {
    Own(Place),
    Field(Stable<Variable>),
    /// A write that gives the object this shape, with the new slot in this place.
    Add(u32, Place),
    /// A write of a slot that no object of this shape has had. This answer is never cached.
    FirstAdd,
    /// The access is a call of this `get_slot` or `set_slot`.
    Hook(Stable<Variable>),
    Lazy(Stable<Variable>),
    /// `instance_of`.
    Class,
    /// The answer depends on more than the shape.
    Dynamic,
    Private,
    Missing,
}

#[derive(Clone, Copy)]
pub(crate) struct CachedLookup {
    key: u64,
    name: Value,
    access: Access,
    lookup: Lookup,
}

pub(crate) type LookupCache = Box<[CachedLookup; CACHE_ENTRIES]>;

pub(crate) fn empty_cache() -> LookupCache {
    Box::new(
        [CachedLookup { key: 0, name: Value::ZERO, access: Access::Read, lookup: Lookup::Missing };
            CACHE_ENTRIES],
    )
}

impl Vm {
    #[inline(always)]
    pub fn shape_of(&self, value: Value) -> u32 {
        match self.slots_of(value) {
            Some(cell) => cell.shape(),
            None if value.is_small() => INT_SHAPE,
            None => FLOAT_SHAPE,
        }
    }

    /// What a cache compares to know that its answer is for this shape, and still holds.
    #[inline(always)]
    pub(crate) fn lookup_key(&self, shape: u32) -> u64 {
        self.lookup_epoch | u64::from(shape)
    }

    pub(crate) fn forget_lookups(&mut self) {
        self.lookup_epoch += 1 << 32;
        self.shape_tables.values().for_each(|table| table.clear());
    }

    #[inline(always)]
    pub fn lookup(&mut self, shape: u32, name: Name, access: Access) -> Lookup {
        let key = self.lookup_key(shape);
        // The shapes that one name meets take neighbouring entries, so they do not collide.
        let start = (name.value().bits() + access as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
        let index = (start as usize + shape as usize) % CACHE_ENTRIES;
        let cached = self.lookups[index];
        if cached.key == key && cached.name == name.value() && cached.access == access {
            return cached.lookup;
        }
        let lookup = self.resolve(shape, name, access);
        if lookup != Lookup::FirstAdd {
            self.lookups[index] = CachedLookup { key, name: name.value(), access, lookup };
        }
        lookup
    }

    /// Notes that something remembers what the class has, and must be told of a new field.
    pub fn observe(&self, class: Class) {
        self.lookup_order(class).iter().for_each(|class| class.data().is_observed = true);
    }

    #[inline(never)]
    fn resolve(&mut self, shape: u32, name: Name, access: Access) -> Lookup {
        let class = self.shapes[shape].class;
        self.observe(class);
        let is_write = matches!(access, Access::Write | Access::WriteOnSelf);
        // The slot protocol cannot reach a private field, so its overrides do not see one.
        if self.find_field(class, name).is_some_and(|field| field.is_private) {
            if !matches!(access, Access::ReadOnSelf | Access::WriteOnSelf) {
                return Lookup::Private;
            }
        } else if let Some(hook) = self.hook_for(class, name, access) {
            return Lookup::Hook(hook);
        }
        if let Some(place) = self.shapes.find(shape, name) {
            return Lookup::Own(place);
        }
        let known = &self.known;
        let is_computed = class == self.class(Builtin::Func)
            && [known.name, known.container, known.num_params].contains(&name);
        if self.shapes[shape].is_dictionary || is_computed && !is_write {
            return Lookup::Dynamic;
        }
        if !is_write {
            return self.lookup_in_class(class, name, access);
        }
        if [Builtin::Int, Builtin::Float, Builtin::String]
            .map(|builtin| self.class(builtin))
            .contains(&class)
        {
            return Lookup::Dynamic;
        }
        let next = self.shapes.known_extension(shape, name);
        next.map_or(Lookup::FirstAdd, |next| Lookup::Add(next, self.shapes[next].last_place()))
    }

    /// The rest of a read, once the object is known to have no own slot of the name.
    pub(super) fn lookup_in_class(&self, class: Class, name: Name, access: Access) -> Lookup {
        match self.find_field(class, name) {
            Some(field) if field.kind == FieldKind::Lazy => Lookup::Lazy(field.variable),
            Some(field) if field.kind == FieldKind::Plain || access != Access::Find => {
                Lookup::Field(field.variable)
            }
            _ if name == self.known.instance_of => Lookup::Class,
            _ => Lookup::Missing,
        }
    }

    /// The method of the slot protocol that an access must call, if the class overrides it.
    fn hook_for(&self, class: Class, name: Name, access: Access) -> Option<Stable<Variable>> {
        let known = &self.known;
        let (hook, is_overridden) = match access {
            Access::Find | Access::Get => return None,
            Access::Read | Access::ReadOnSelf if known.is_protocol(name) => return None,
            Access::Write | Access::WriteOnSelf => {
                (known.set_slot, self.overrides(class, known.set_slot))
            }
            Access::Read | Access::ReadOnSelf => (
                known.get_slot,
                self.overrides(class, known.get_slot) || self.overrides(class, known.find_slot),
            ),
        };
        is_overridden.then(|| self.find_field(class, hook)).flatten().map(|field| field.variable)
    }

    /// Whether the class's field of this name is other than the built-in method of that name.
    pub fn overrides(&self, class: Class, name: Name) -> bool {
        self.find_field(class, name).is_some_and(|field| {
            let method = field.variable.value().as_native();
            method.is_none_or(|method| method.native().name.as_bytes() != name.string().bytes())
        })
    }
}
