//! Slots and fields. A guard on the shape settles where a slot is. What the shape's class has is
//! assumed, and the VM reports when that changes.

use cvjit_vm::Value;
use cvjit_vm::bytecode::{Register, SiteId};
use cvjit_vm::code::Site;
use cvjit_vm::heap::{ARRAY_ELEMENTS, Header, Kind};
use cvjit_vm::jit::Assumption;
use cvjit_vm::layout::{DETAIL_OFFSET, PARTIAL_SHAPE};
use cvjit_vm::object::function::{BOUND, HAS_RECEIVER, PARTIAL_WORDS};
use cvjit_vm::object::lookup::{self, Lookup};
use cvjit_vm::object::shape::Place;
use cvjit_vm::object::{Class, FieldKind, Name};
use smallvec::smallvec;

use super::calls::Operands;
use super::{Operand, Recorded, Recorder, Reliance};
use crate::helpers;
use crate::ir::{Access, Condition, Op, Ref, Region, Width};
use crate::optimise::{Builder, Facts, Tag};
use crate::snapshot::Reason;

/// A site at which the interpreter met more shapes than this gets no guards on them.
const MAX_GUARDED_SHAPES: usize = 4;

pub(super) enum Found {
    /// With whether it is a bound function.
    Stored(Operand, bool),
    /// The class's `get_slot`.
    Hook(Operand),
    Missing,
}

impl Recorder<'_> {
    pub(super) fn get_slot(&mut self, dst: Register, object: Register, id: SiteId) -> Recorded {
        let (site, object) = (self.anchor.code.get().site(id), self.get(object));
        match self.read_at(site, object)? {
            Found::Stored(value, is_bound) => {
                let value = if is_bound { self.bind(value.ir, object.ir) } else { value.ir };
                self.produce(dst, value)
            }
            Found::Hook(hook) => {
                let name = self.constant(site.name.value());
                self.call(id, hook, smallvec![object, name])
            }
            Found::Missing => None,
        }
    }

    pub(super) fn get_method(&mut self, dst: Register, object: Register, id: SiteId) -> Recorded {
        let (site, object) = (self.anchor.code.get().site(id), self.get(object));
        let Found::Stored(method, is_bound) = self.read_at(site, object)? else { return None };
        let receiver = if is_bound { object } else { self.constant(Value::UNASSIGNED) };
        self.builder.assume(object.ir, Facts::tagged(Tag::Assigned));
        self.set(dst.plus(1), receiver.ir);
        self.produce(dst, method.ir)
    }

    /// Calls the site's slot of the first argument, with the others.
    pub(super) fn invoke(&mut self, id: SiteId, mut arguments: Operands) -> Recorded {
        let site = self.anchor.code.get().site(id);
        let (method, is_bound) = match self.read_at(site, arguments[0])? {
            Found::Stored(method, is_bound) => (method, is_bound),
            Found::Hook(hook) => {
                // As the interpreter does, call what a reader of the slot gives.
                let name = self.constant(site.name.value());
                arguments[0] = self.new_partial(hook, &[arguments[0], name])?;
                let call_result_of = self.vm.builtin("call_result_of").ok()?;
                (self.constant(call_result_of), true)
            }
            Found::Missing => return None,
        };
        if !is_bound {
            arguments.remove(0);
        }
        self.call(id, method, arguments)
    }

    /// An operator on something that is no number or string, whose operators are not looked up.
    pub(super) fn invoke_operator(&mut self, id: SiteId, lhs: Operand, rhs: Operand) -> Recorded {
        if lhs.now.as_cell().is_some_and(|cell| cell.can_have_slots()) && !self.has_known_shape(lhs)
        {
            self.guard_pointer(lhs.ir);
            if self.meets_many_shapes(self.anchor.code.get().site(id), lhs) {
                let kind = self.load_kind(lhs.ir);
                self.guard_at_least(kind, Kind::Object as i64);
            }
        } else {
            self.guard_shape(lhs);
        }
        if lhs.now.as_str().is_some() {
            self.guard_shape(rhs);
        }
        self.invoke(id, smallvec![lhs, rhs])
    }

    pub(super) fn set_slot(&mut self, object: Register, src: Register, id: SiteId) -> Recorded {
        let (site, object, value) =
            (self.anchor.code.get().site(id), self.get(object), self.get(src));
        let lookup = self.vm.lookup(self.vm.shape_of(object.now), site.name, site.access);
        let is_plain = matches!(lookup, Lookup::Own(_) | Lookup::Add(..));
        let is_dynamic = matches!(lookup, Lookup::Dynamic | Lookup::FirstAdd)
            && object.now.as_cell().is_some_and(|cell| cell.can_have_slots());
        if is_dynamic || is_plain && self.meets_many_shapes(site, object) {
            self.write_any_shape(object, site.name, site.access, value.ir);
            return self.go_on();
        }
        let holder = self.guard_lookup(object, site.name)?;
        match lookup {
            Lookup::Own(place) => {
                let (access, stored) =
                    (self.place_access(holder, place), self.stored_in(place, value)?);
                self.builder.store(access, stored);
            }
            Lookup::Add(shape, place) => self
                .stored_in(place, value)
                .map(|stored| self.add_slot(holder, shape, place, stored))?,
            Lookup::Hook(hook) => {
                let (hook, name) = (self.read_variable(hook)?, self.constant(site.name.value()));
                return self.call(id, hook, smallvec![object, name, value]);
            }
            _ => return None,
        }
        self.go_on()
    }

    /// What the place holds for the value, guarding that it can.
    fn stored_in(&mut self, place: Place, value: Operand) -> Option<Ref> {
        place
            .can_hold(value.now)
            .then(|| if let Place::Float(_) = place { self.unbox(value.ir) } else { value.ir })
    }

    fn add_slot(&mut self, holder: Ref, shape: u32, place: Place, value: Ref) {
        self.vm.pinned_shapes.insert(shape);
        if let Place::Float(_) = place {
            self.assume(Assumption::FloatSlots(self.vm.shapes[shape].class));
            let floats = self.builder.constant(self.vm.shapes[shape].floats.into());
            self.builder
                .store(Access::in_cell(holder, DETAIL_OFFSET, Width::Byte, Region::Shape), floats);
        }
        let shape = self.builder.constant(shape.into());
        if let Place::Overflow(index) = place {
            let index = self.builder.constant(index.into());
            self.call_runtime(&helpers::ADD_SLOT, &[holder, shape, index, value]);
        } else {
            let access = self.place_access(holder, place);
            self.builder.store(Builder::shape_access(holder), shape);
            self.builder.store(access, value);
        }
    }

    fn place_access(&mut self, holder: Ref, place: Place) -> Access {
        match place {
            Place::Inline(word) => Access::word(holder, word.into(), Region::Slot),
            Place::Float(word) => {
                Access { width: Width::Float, ..Access::word(holder, word.into(), Region::Slot) }
            }
            Place::Overflow(index) => {
                let overflow = self.builder.load(Access::word(holder, 1, Region::Shape));
                Access::word(overflow, ARRAY_ELEMENTS + usize::from(index), Region::Slot)
            }
        }
    }

    pub(super) fn has_known_shape(&mut self, object: Operand) -> bool {
        let tag = self.builder.facts(object.ir).tag;
        if !tag.implies(Tag::Pointer) || self.is_constant(object) {
            return tag.is_even() || tag.is_odd() || self.is_constant(object);
        }
        let shape = self.builder.load(Builder::shape_access(object.ir));
        self.builder.as_constant(shape).is_some()
    }

    pub(super) fn meets_many_shapes(&mut self, site: &Site, object: Operand) -> bool {
        if !self.can_assume_lookups(self.vm.class_of(object.now)) {
            return self.is_megamorphic(true);
        }
        !self.has_known_shape(object)
            && self.is_megamorphic(site.shape_count() > MAX_GUARDED_SHAPES)
    }

    fn read_at(&mut self, site: &Site, object: Operand) -> Option<Found> {
        let lookup = self.vm.lookup(self.vm.shape_of(object.now), site.name, site.access);
        if lookup != Lookup::Dynamic
            && (matches!(lookup, Lookup::Hook(_)) || !self.meets_many_shapes(site, object))
        {
            return self.read_slot(object, site.name, site.access);
        }
        let value = self.read_any_shape(object, site.name, site.access)?;
        self.builder.assume(value.ir, Facts::tagged(Tag::Assigned));
        Some(Found::Stored(value, self.guard_binding(value)))
    }

    /// Reads a slot under a guard on the object's shape.
    pub(super) fn read_slot(
        &mut self,
        object: Operand,
        name: Name,
        access: lookup::Access,
    ) -> Option<Found> {
        let holder = self.guard_lookup(object, name)?;
        let value = match self.vm.lookup(self.vm.shape_of(object.now), name, access) {
            Lookup::Own(place) => {
                let access = self.place_access(holder, place);
                let cell = self.vm.slots_of(object.now)?;
                let mut value =
                    Operand { ir: self.builder.load(access), now: place.read(self.vm, cell) };
                if let Place::Float(_) = place {
                    value.ir = self.builder.emit(Op::BoxFloat(value.ir));
                    return Some(Found::Stored(value, false));
                }
                if !self.vm.are_bound_functions_loose() {
                    self.assume(Assumption::NoLooseBoundFunctions);
                    return Some(Found::Stored(value, false));
                }
                value
            }
            Lookup::Field(variable) => self.read_variable(variable)?,
            Lookup::Class => self.constant(self.vm.class_of(object.now).into()),
            Lookup::Hook(hook) => return self.read_variable(hook).map(Found::Hook),
            Lookup::Missing => return Some(Found::Missing),
            _ => return None,
        };
        Some(Found::Stored(value, self.guard_binding(value)))
    }

    /// Makes sure that looking the name up will always go as it does now. Gives the cell with the slots.
    fn guard_lookup(&mut self, object: Operand, name: Name) -> Option<Ref> {
        self.assume_lookup(self.vm.class_of(object.now), name)?;
        Some(self.guard_shape(object).1)
    }

    fn can_assume_lookups(&self, class: Class) -> bool {
        self.vm.is_builtin_class(class) || !self.plan.is_wary && !self.vm.is_unsettled(class)
    }

    pub(super) fn assume_hierarchy(&mut self, class: Class) -> Option<()> {
        self.can_assume_lookups(class).then(|| self.constant(class.into()))?;
        self.vm
            .lookup_order(class)
            .iter()
            .for_each(|&ancestor| self.assume(Assumption::Hierarchy(ancestor)));
        Some(())
    }

    pub(super) fn assume_lookup(&mut self, class: Class, name: Name) -> Option<()> {
        let has_lookup = |reliance: &Reliance| reliance.lookups.contains(&(class, name));
        if self.plan.reliance.is_some_and(has_lookup) || has_lookup(&self.notes.reliance) {
            return Some(());
        }
        self.assume_hierarchy(class)?;
        self.notes.reliance.lookups.insert((class, name));
        self.constant(name.value());
        self.vm.observe(class);
        for &ancestor in self.vm.lookup_order(class) {
            self.assume(Assumption::Field(ancestor, name));
            self.assume(Assumption::Protocol(ancestor));
        }
        Some(())
    }

    /// A field of a class that is a constant, not tied to any object.
    pub(super) fn read_field(&mut self, class: Class, name: Name) -> Option<Operand> {
        let field =
            self.vm.find_field(class, name).filter(|field| field.kind != FieldKind::Fallback)?;
        self.assume_lookup(class, name)?;
        self.read_variable(field.variable)
    }

    /// Guards whether the value is a bound function, and says so.
    pub(super) fn guard_binding(&mut self, value: Operand) -> bool {
        let is_bound = value.now.is_bound_function();
        if self.is_constant(value) || self.builder.facts(value.ir).tag.is_even() {
            return is_bound;
        }
        let mut cell = value.ir;
        if is_bound {
            self.guard_pointer(cell);
        } else {
            // Any cell that is no function will do in place of what is no cell.
            let (test, other) =
                (self.builder.is_pointer_test(cell), self.constant(self.vm.empty_array()));
            cell = self.builder.emit(Op::Select(test, cell, other.ir));
        }
        let detail = self.load_fixed_detail(cell);
        self.guard_with(
            if is_bound { Condition::Equal } else { Condition::NotEqual },
            detail,
            BOUND.into(),
            Reason::Type,
        );
        is_bound
    }

    pub(super) fn bind(&mut self, function: Ref, receiver: Ref) -> Ref {
        self.partial_cell(function, receiver, HAS_RECEIVER)
    }

    fn new_partial(&mut self, function: Operand, arguments: &[Operand; 2]) -> Option<Operand> {
        let list = self.new_list(arguments)?;
        let now = self.vm.new_partial(function.now, &arguments.map(|argument| argument.now));
        Some(Operand { ir: self.partial_cell(function.ir, list, 0), now })
    }

    fn partial_cell(&mut self, function: Ref, arguments: Ref, detail: u8) -> Ref {
        let words = [
            (self.builder.constant(0), Region::Shape),
            (function, Region::Frozen),
            (arguments, Region::Frozen),
        ];
        self.builder.new_cell(
            Header::new(PARTIAL_SHAPE, Kind::Partial, detail, PARTIAL_WORDS).bits(),
            &words,
        )
    }
}
