//! A module's variable or a class's field: a constant to the JIT until it is overwritten.

use std::cell::Cell;

use crate::jit::Assumption;
use crate::{Stable, Value, Vm};

#[repr(C)]
pub struct Variable {
    /// First, so that the variable's address is the value's.
    value: Cell<Value>,
    is_mutable: Cell<bool>,
}

impl Variable {
    pub(crate) fn unassigned() -> Box<Variable> {
        Box::new(Variable { value: Cell::new(Value::UNASSIGNED), is_mutable: Cell::new(false) })
    }

    #[inline(always)]
    pub fn value(&self) -> Value {
        self.value.get()
    }

    /// Whether it has been overwritten. Once so, always so: a variable invalidates traces once.
    #[inline(always)]
    pub fn is_mutable(&self) -> bool {
        self.is_mutable.get()
    }

    pub(crate) fn visit(&mut self, visit: &mut dyn FnMut(&mut Value)) {
        visit(self.value.get_mut());
    }
}

impl Vm {
    #[inline(always)]
    pub(crate) fn assign(&mut self, variable: Stable<Variable>, value: Value) {
        if !variable.is_mutable() && variable.value() != Value::UNASSIGNED {
            variable.is_mutable.set(true);
            self.invalidate(Assumption::Constant(variable));
        }
        variable.value.set(value);
        self.heap.barrier(variable.value.as_ptr(), value);
    }
}
