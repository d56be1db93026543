//! The instructions that look a name up: slots, methods and definitions.

use smallvec::smallvec;

use super::{Arguments, Next};
use crate::bytecode::{Instruction, Register, SiteId};
use crate::code::Site;
use crate::object::Name;
use crate::object::lookup::{Access, Lookup};
use crate::object::slots::Read;
use crate::stack::Position;
use crate::{Outcome, Signal, Value, Vm};

impl Vm {
    /// The site's lookup on a shape, which it remembers.
    #[inline(always)]
    pub fn lookup_at(&mut self, site: &Site, shape: u32) -> Lookup {
        if site.key.get() != self.lookup_key(shape) {
            self.refill(site, shape);
        }
        site.cached.get()
    }

    #[inline(never)]
    fn refill(&mut self, site: &Site, shape: u32) {
        let lookup = self.lookup(shape, site.name, site.access);
        if site.name == self.known.set_field && !matches!(lookup, Lookup::Field(_)) {
            self.let_bound_functions_loose();
        }
        site.note_shape(shape);
        site.key.set(if lookup == Lookup::FirstAdd { 0 } else { self.lookup_key(shape) });
        site.cached.set(lookup);
    }

    fn read_at(&mut self, site: &Site, object: Value) -> Result<Read, Signal> {
        let lookup = self.lookup_at(site, self.shape_of(object));
        self.read_as(lookup, object, site.name, site.access)
    }

    pub(super) fn get_slot(
        &mut self,
        at: Position,
        id: SiteId,
        dst: Register,
        object: Value,
    ) -> Next {
        let site = at.anchor.code.get().site(id);
        match self.read_at(site, object)? {
            Read::Stored(value) => Ok(at.produce(dst, self.bind_if_bound(value, object))),
            Read::Computed(reader) => self.call_at(at, id, reader, Arguments::new()),
            Read::Missing => Err(self.slot_error(object, site.name)),
        }
    }

    pub(super) fn set_slot(
        &mut self,
        at: Position,
        id: SiteId,
        object: Value,
        value: Value,
    ) -> Next {
        let site = at.anchor.code.get().site(id);
        match self.lookup_at(site, self.shape_of(object)) {
            Lookup::Hook(hook) => {
                self.call_at(at, id, hook.value(), smallvec![object, site.name.value(), value])
            }
            lookup => self.write_as(lookup, object, site.name, value).map(|()| at.next()),
        }
    }

    pub(super) fn get_method(
        &mut self,
        at: Position,
        id: SiteId,
        dst: Register,
        object: Value,
    ) -> Next {
        let site = at.anchor.code.get().site(id);
        let (callee, receiver) = match self.read_at(site, object)? {
            Read::Stored(value) if value.is_bound_function() => (value, object),
            Read::Stored(value) => (value, Value::UNASSIGNED),
            Read::Missing => (self.catch_all(object, site.name)?, Value::UNASSIGNED),
            Read::Computed(reader) => {
                at.frame.set(dst.plus(1), Value::UNASSIGNED);
                return self.call_at(at, id, reader, Arguments::new());
            }
        };
        at.frame.set(dst.plus(1), receiver);
        Ok(at.produce(dst, callee))
    }

    /// Calls the site's slot of the first argument, with the others. Operators do this too.
    pub(super) fn invoke(&mut self, at: Position, id: SiteId, mut arguments: Arguments) -> Next {
        let (site, object) = (at.anchor.code.get().site(id), arguments[0]);
        let callee = match self.read_at(site, object)? {
            Read::Stored(method) if method.is_bound_function() => {
                return self.call_at(at, id, method, arguments);
            }
            Read::Missing if matches!(at.anchor.instruction(), Instruction::Invoke { .. }) => {
                self.catch_all(object, site.name)?
            }
            read => self.callable_for(read, object, site.name)?,
        };
        arguments.remove(0);
        self.call_at(at, id, callee, arguments)
    }

    /// Something that, when called, does `object.name(...)`.
    pub(crate) fn method_named(&mut self, object: Value, name: Name) -> Outcome {
        let read = self.read_slot(object, name, Access::Read)?;
        self.callable_for(read, object, name)
    }

    fn callable_for(&mut self, read: Read, object: Value, name: Name) -> Outcome {
        match read {
            Read::Stored(value) => Ok(self.bind_if_bound(value, object)),
            Read::Computed(reader) => {
                self.builtin("call_result_of").map(|call| self.bind(call, reader))
            }
            Read::Missing => Err(self.slot_error(object, name)),
        }
    }

    /// What handles a call of a slot that the object lacks.
    fn catch_all(&mut self, object: Value, name: Name) -> Outcome {
        let class = self.class_of(object);
        let handler = self
            .find_field(class, self.known.catch_all)
            .filter(|_| self.find_field(class, name).is_none());
        let handler = handler.ok_or_else(|| self.slot_error(object, name))?.variable.value();
        self.builtin("call_catch_all")
            .map(|call| self.new_partial(call, &[handler, object, name.value()]))
    }

    pub(super) fn get_definition_at(
        &mut self,
        at: Position,
        id: SiteId,
        dst: Register,
        holder: Value,
    ) -> Next {
        let site = at.anchor.code.get().site(id);
        let Some(module) = holder.as_module() else {
            let get_defn = self.method_named(holder, self.known.get_defn)?;
            return self.call_at(at, id, get_defn, smallvec![site.name.value()]);
        };
        // A module never moves or dies, so it is its own key.
        if let Some(variable) = module.variable(site.name) {
            site.key.set(holder.bits());
            site.cached.set(Lookup::Field(variable));
        }
        match self.get_definition(module, site.name) {
            Err(Signal::Defer) => {
                let reader = self.lazy_definition(module, site.name)?.ok_or(Signal::Fail)?;
                self.call_at(at, id, reader, Arguments::new())
            }
            outcome => Ok(at.produce(dst, outcome?)),
        }
    }

    pub(super) fn call_at(
        &mut self,
        at: Position,
        id: SiteId,
        callee: Value,
        arguments: Arguments,
    ) -> Next {
        self.call_value(at.frame, at.anchor.code.call_site(id), callee, arguments)
    }
}
