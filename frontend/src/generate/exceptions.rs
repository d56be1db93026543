//! `try`, `catch` and `finally`.
//!
//! A `finally` block is generated once. Each way of leaving the `try` sets a gate and jumps to it,
//! and a `Switch` after the block goes on along that way.

use cvjit_vm::bytecode::{Instruction, Register};

use super::code::Label;
use super::{Backtracking, ConstantKey, Generator, Want};
use crate::builtins;
use crate::syntax::{Catch, Expr, Try};

#[derive(Clone, Copy)]
pub struct Finally {
    start: Label,
    gate: u32,
    /// Holds what is being returned or thrown while the block runs.
    saved: Register,
    /// The `try` region around this one.
    outer_region: Option<usize>,
}

impl<'a> Generator<'_, 'a> {
    #[inline(never)]
    pub(super) fn try_form(&mut self, form: &'a Try) {
        let mark = self.temporaries.level;
        match &form.finally {
            Some(block) => self.try_finally(form, block),
            None => self.try_catch(form),
        }
        self.temporaries.release(mark);
    }

    fn try_catch(&mut self, form: &'a Try) {
        if form.catches.is_empty() {
            return self.line(&form.body);
        }
        let (thrown, outer_region) = (self.temporaries.single(), self.code.region);
        let handler = self.code.enter_region(thrown, form.takes_escapes);
        self.line(&form.body);
        self.code.region = outer_region;
        let done = self.code.label();
        self.code.jump(done);
        self.code.place_label(handler);
        for catch in &form.catches {
            let next = self.code.label();
            self.match_clause(catch, thrown, next);
            self.line(&catch.body);
            self.code.jump(done);
            self.code.place_label(next);
        }
        self.code.emit(Instruction::Throw { src: thrown });
        self.code.place_label(done);
    }

    /// Assigns the clause's variable if the clause matches, and otherwise goes to `next`.
    #[inline(never)]
    fn match_clause(&mut self, catch: &'a Catch, thrown: Register, next: Label) {
        let backtracking = catch.class.as_ref().map(Backtracking::within).unwrap_or_default();
        self.bound(backtracking, next, |generator| {
            if let Some(class) = &catch.class {
                let object = generator.value(class, Want::Anywhere);
                generator.test_instance(object, thrown, generator.on_fail);
            } else {
                let exit = ConstantKey::Builtin(builtins::SYSTEM_EXIT_EXCEPTION);
                let (object, matches) =
                    (generator.constant(exit, Want::Anywhere), generator.code.label());
                generator.test_instance(object, thrown, matches);
                generator.code.jump(next);
                generator.code.place_label(matches);
            }
            if let Some(variable) = &catch.variable {
                generator.store(variable, thrown, Want::Nowhere);
            }
        });
    }

    fn test_instance(&mut self, object: Register, thrown: Register, on_fail: Label) {
        let (dst, site) = (self.temporaries.single(), self.code.site("instantiated", vec![thrown]));
        self.code.emit(Instruction::Invoke { dst, object, site, on_fail });
    }

    fn try_finally(&mut self, form: &'a Try, block: &'a Expr) {
        let finally = Finally {
            start: self.code.label(),
            gate: self.code.gate(self.temporaries.single()),
            saved: self.temporaries.single(),
            outer_region: self.code.region,
        };
        let may_yield = std::mem::replace(&mut self.may_yield, false);
        let handler = self.code.enter_region(finally.saved, true);
        self.finallies.push(finally);
        self.try_catch(form);
        let done = self.code.label();
        self.leave_to(self.finallies.len() - 1, None, |generator, _| generator.code.jump(done));
        self.finallies.pop();
        self.code.region = finally.outer_region;

        self.code.place_label(handler);
        let rethrow = self.code.reachable_label();
        self.code.set_gate(finally.gate, rethrow);
        self.code.place_label(finally.start);
        self.line(block);
        self.code.emit(self.code.switch(finally.gate));
        self.code.place_label(rethrow);
        self.code.emit(Instruction::Throw { src: finally.saved });
        self.code.place_label(done);
        self.may_yield = may_yield;
    }

    /// Runs the `finally` blocks from the innermost outwards, until `kept` are left, and then
    /// generates `leave`, which is given a register that still holds `value`.
    pub(super) fn leave_to(
        &mut self,
        kept: usize,
        mut value: Option<Register>,
        leave: impl FnOnce(&mut Self, Option<Register>),
    ) {
        if self.code.assigned.is_none() {
            return leave(self, value);
        }
        let region = self.code.region;
        for at in (kept..self.finallies.len()).rev() {
            let Finally { start, gate, saved, outer_region } = self.finallies[at];
            self.code.region = outer_region;
            value = value.map(|src| self.copy(saved, src));
            let afterwards = self.code.reachable_label();
            self.code.set_gate(gate, afterwards);
            self.code.jump(start);
            self.code.place_label(afterwards);
        }
        leave(self, value);
        self.code.region = region;
    }

    /// Raises a new instance of a built-in exception class.
    #[inline(never)]
    pub(super) fn raise_new(&mut self, class: &'static str) {
        let mark = self.temporaries.level;
        let dst = self.constant(ConstantKey::Builtin(class), Want::Anywhere);
        let (site, on_fail) = (self.code.site("", Vec::new()), self.code.label());
        self.code.emit(Instruction::Call { dst, callee: dst, site, on_fail });
        self.code.place_label(on_fail);
        self.code.emit(Instruction::Raise { src: dst });
        self.temporaries.release(mark);
    }
}
