//! Reading and writing variables, wherever they live.

use cvjit_vm::bytecode::{Instruction, Register};

use super::code::Op;
use super::{Backtracking, ConstantKey, Generator, NO_VALUE, Want};
use crate::resolve::{Home, NULL, SELF_MODULE};
use crate::syntax::{Expr, Function, Kind, VariableId};

impl<'a> Generator<'_, 'a> {
    /// Gives the variables their registers and cells, and evaluates the defaults.
    #[inline(never)]
    pub(super) fn prologue(&mut self, function: &'a Function) {
        let parameters = function.parameters.len();
        let default = |index: usize| function.parameters.get(index)?.default.as_ref();
        for (index, &id) in function.locals.iter().enumerate() {
            let src = Register(index as u16);
            let mut dst = src;
            if self.module.variables[id].is_shared() {
                // The argument's register must go on showing whether there was an argument.
                if default(index).is_some() {
                    dst = self.temporaries.single();
                }
                self.code.emit(Instruction::NewCell { dst, src });
            } else if index < usize::from(self.output.required)
                || index == parameters && function.rest.is_some()
            {
                self.note_assigned(src);
            }
            self.module.registers[id.0 as usize] = dst;
        }
        for (index, &id) in function.locals.iter().enumerate().take(parameters) {
            if let Some(default) = default(index) {
                self.default(id, Register(index as u16), default);
            }
        }
    }

    fn default(&mut self, id: VariableId, argument: Register, default: &'a Expr) {
        let before = self.code.assigned.clone();
        self.note_assigned(argument);
        let next = self.code.reachable_label();
        self.code.assigned = before;
        self.code
            .push(Op::Instruction(Instruction::JumpIfAssigned { src: argument, target: next }));
        self.bound(Backtracking::within(default), next, |generator| {
            generator.assign_variable(id, default);
        });
        self.code.place_label(next);
    }

    #[inline(never)]
    pub(super) fn read(&mut self, id: VariableId, want: Want) -> Register {
        let variable = &self.module.variables[id];
        if variable.home == Home::Module {
            if !variable.is_ever_assigned() && (id == NULL || id == SELF_MODULE) {
                let key = if id == NULL { ConstantKey::Null } else { ConstantKey::ThisModule };
                return self.constant(key, want);
            }
            let dst = self.destination(want);
            self.code.emit(Instruction::GetGlobal { dst, global: id.0 });
            return dst;
        }
        if variable.is_shared() {
            let mark = self.temporaries.level;
            let cell = self.register_or_capture(id, Want::Anywhere);
            self.temporaries.release(mark);
            let dst = self.destination(want);
            self.code.emit(Instruction::GetCell { dst, cell });
            return dst;
        }
        if self.is_certainly_assigned(id) {
            return self.register_or_capture(id, want);
        }
        let src = self.register_or_capture(id, Want::Anywhere);
        self.code.emit(Instruction::CheckAssigned { src });
        self.note_assigned(src);
        src
    }

    /// Whether reading the variable is a plain copy, which cannot raise and which no call affects.
    pub(super) fn is_certainly_assigned(&self, id: VariableId) -> bool {
        let variable = &self.module.variables[id];
        let Home::Function(depth) = variable.home else { return self.is_null_variable(id) };
        let register = self.module.registers[id.0 as usize];
        let (locals, assigned) = match self.module.enclosing.get(depth) {
            Some((locals, assigned)) => (*locals, Some(assigned)),
            None => (self.locals, self.code.assigned.as_ref()),
        };
        let is_bound_by_let = usize::from(register.0) >= locals;
        !variable.is_shared()
            && (is_bound_by_let || assigned.is_none_or(|set| set.contains(register)))
    }

    pub(super) fn is_null_variable(&self, id: VariableId) -> bool {
        id == NULL && !self.module.variables[id].is_ever_assigned()
    }

    /// Evaluates `value` straight into the variable, where that is a register.
    pub(super) fn assign_variable(&mut self, id: VariableId, value: &'a Expr) -> Register {
        let src = self.value(value, self.plain_register(id).map_or(Want::Anywhere, Want::In));
        self.write(id, src);
        src
    }

    #[inline(never)]
    pub(super) fn write(&mut self, id: VariableId, src: Register) {
        if let Some(dst) = self.plain_register(id) {
            self.copy(dst, src);
            self.note_assigned(dst);
        } else if self.module.variables[id].home == Home::Module {
            self.code.emit(Instruction::SetGlobal { src, global: id.0 });
        } else {
            let cell = self.register_or_capture(id, Want::Anywhere);
            self.code.emit(Instruction::SetCell { cell, src });
        }
    }

    #[inline(never)]
    pub(super) fn with_value(
        &mut self,
        variable: &'a Expr,
        value: &'a Expr,
        body: &'a Expr,
        want: Want,
    ) -> Register {
        let Kind::Variable(id) = variable.kind else { return NO_VALUE };
        let register = self.temporaries.single();
        let mark = self.temporaries.level;
        self.value(value, Want::In(register));
        self.temporaries.release(mark);
        self.module.registers[id.0 as usize] = register;
        self.value(body, want)
    }

    /// Closures made by different evaluations must not share these variables.
    #[inline(never)]
    pub(super) fn with_variables(
        &mut self,
        variables: &[Expr],
        body: &'a Expr,
        want: Want,
    ) -> Register {
        for variable in variables {
            if let Kind::Variable(id) = variable.kind
                && self.module.variables[id].is_shared()
            {
                let dst = self.module.registers[id.0 as usize];
                self.code.emit(Instruction::Unassign { dst });
                self.code.emit(Instruction::NewCell { dst, src: dst });
            }
        }
        self.value(body, want)
    }

    pub(super) fn note_assigned(&mut self, register: Register) {
        if self.is_variable(register) {
            self.code.assigned.iter_mut().for_each(|assigned| assigned.insert(register));
        }
    }

    /// The register of a variable of this function, which holds its value or its cell.
    pub(super) fn own_register(&self, id: VariableId) -> Option<Register> {
        let is_own = self.module.variables[id].home == Home::Function(self.module.enclosing.len());
        is_own.then(|| self.module.registers[id.0 as usize])
    }

    /// The register of a variable of this function that has no cell.
    pub(super) fn plain_register(&self, id: VariableId) -> Option<Register> {
        self.own_register(id).filter(|_| !self.module.variables[id].is_shared())
    }

    /// The same, if the node is such a variable.
    pub(super) fn variable_register(&self, node: &Expr) -> Option<Register> {
        match node.kind {
            Kind::Variable(id) => self.plain_register(id),
            _ => None,
        }
    }

    fn register_or_capture(&mut self, id: VariableId, want: Want) -> Register {
        self.own_register(id).unwrap_or_else(|| {
            let (dst, capture) = (self.destination(want), self.capture_number(id));
            self.code.emit(Instruction::GetCapture { dst, capture });
            dst
        })
    }

    pub(super) fn capture_number(&mut self, id: VariableId) -> u16 {
        *self.capture_numbers.entry(id).or_insert_with(|| {
            self.captures.push(id);
            (self.captures.len() - 1) as u16
        })
    }
}
