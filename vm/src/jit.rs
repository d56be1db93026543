//! All that the VM knows of the JIT, and the assumptions that it keeps for it.

use std::any::Any;
use std::mem::offset_of;

use crate::heap::Heap;
use crate::interpreter::Halt;
use crate::object::{Class, Name, Variable};
use crate::stack::Position;
use crate::{Stable, Vm};

pub trait Jit: Any {
    /// Takes over at a hot anchor, and gives the position at which the interpreter should go on.
    /// It must first deal with [`Vm::take_broken`].
    fn run(&mut self, vm: &mut Vm, position: Position) -> Result<Position, Halt>;
}

/// Something that compiled code takes for granted without checking.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Assumption {
    /// The variable is not overwritten.
    Constant(Stable<Variable>),
    /// The class does not gain a field of this name, nor does that field change its kind.
    Field(Class, Name),
    /// The class keeps its superclasses, and joins no new intersection.
    Hierarchy(Class),
    /// The class gets no new method of the slot protocol.
    Protocol(Class),
    /// New instances of the class go on holding bare doubles. This is for speed alone.
    FloatSlots(Class),
    /// Each identifier goes on meaning the module that it does, and that stays initialised.
    SameModules,
    /// See [`Vm::reveal`].
    NoLooseBoundFunctions,
}

/// The fields of the VM that compiled code reads and writes, as offsets from its address.
pub mod context {
    use super::*;

    pub const NURSERY_TOP: i32 = (offset_of!(Vm, heap) + offset_of!(Heap, top)) as i32;
    pub const NURSERY_LIMIT: i32 = (offset_of!(Vm, heap) + offset_of!(Heap, limit)) as i32;
    pub const REQUESTS: i32 = (offset_of!(Vm, heap) + offset_of!(Heap, requests)) as i32;
    pub const STACK_LIMIT: i32 = offset_of!(Vm, stack_limit) as i32;
    pub const FORCED_EXIT_COUNTER: i32 = offset_of!(Vm, forced_exit_counter) as i32;
    pub const MACHINE_FRAME: i32 = offset_of!(Vm, profile.probe.machine_frame) as i32;
    pub const EXCHANGE: i32 = offset_of!(Vm, exchange) as i32;
}

impl Vm {
    pub fn set_jit(&mut self, jit: Box<dyn Jit>) {
        self.jit = Some(jit);
    }

    /// The JIT, unless it is running.
    pub fn jit<T: Jit>(&self) -> Option<&T> {
        (self.jit.as_deref()? as &dyn Any).downcast_ref()
    }

    /// Asks to be told when the assumption stops holding.
    pub fn watch(&mut self, assumption: Assumption) {
        self.watched.insert(assumption);
    }

    /// Whether an assumption that was watched still holds.
    pub fn is_watching(&self, assumption: Assumption) -> bool {
        self.watched.contains(&assumption)
    }

    pub(crate) fn invalidate(&mut self, assumption: Assumption) {
        if !self.watched.is_empty() && self.watched.remove(&assumption) {
            self.broken.push(assumption);
        }
    }

    /// Whether compiled code may be wrong, and so must not go on running.
    #[inline(always)]
    pub fn has_broken_assumptions(&self) -> bool {
        !self.broken.is_empty()
    }

    pub fn take_broken(&mut self) -> Vec<Assumption> {
        std::mem::take(&mut self.broken)
    }

    /// Forgets every trace: each anchor leads to `idle_entry`, and nothing is
    /// watched or pinned.
    pub fn reset_anchors(&mut self, idle_entry: usize) {
        self.idle_entry = idle_entry;
        let functions = self.linked_units.iter().filter_map(|unit| unit.functions.get()).flatten();
        functions.flat_map(|code| &code.anchors).for_each(|anchor| anchor.entry.set(idle_entry));
        self.watched.clear();
        self.broken.clear();
        self.shape_tables.clear();
        self.pinned.clear();
        self.pinned_shapes.clear();
    }

    pub fn stack_limit(&self) -> usize {
        self.stack_limit
    }
}
