//! Sends each instruction to the code that records it, and records the simple ones.

use cvjit_vm::bytecode::{Capture, Instruction, Register, SiteId};
use cvjit_vm::heap::{Header, Kind};
use cvjit_vm::jit::Assumption;
use cvjit_vm::layout::INTERNAL_SHAPE;
use cvjit_vm::number::Arithmetic;
use cvjit_vm::object::function::CAPTURES;
use cvjit_vm::object::{Closure, Variable};
use cvjit_vm::stack::FUNCTION;
use cvjit_vm::{Stable, Value};

use super::calls::Operands;
use super::{Flow, Operand, Recorded, Recorder};
use crate::ir::{Access, Condition, Ref, Region, Width};
use crate::snapshot::Reason;

/// A larger object is left to the interpreter, since it would make each snapshot large.
pub(super) const MAX_SUNK_WORDS: usize = 64;

impl Recorder<'_> {
    pub(super) fn instruction(&mut self) -> Recorded {
        use Instruction::*;
        if self.should_step() {
            return None;
        }
        let code = self.anchor.code.get();
        match self.anchor.instruction() {
            Move { dst, src } => self.get(src).produce(self, dst),
            LoadInt { dst, value } => self.int(value).produce(self, dst),
            LoadConstant { dst, constant } => {
                self.constant(code.constants[constant as usize]).produce(self, dst)
            }
            Unassign { dst } => self.constant(Value::UNASSIGNED).produce(self, dst),
            CheckAssigned { src } => {
                let value = self.get(src);
                self.guard_assigned(value).and(self.go_on())
            }
            GetGlobal { dst, global } => {
                self.read_variable(code.unit.globals[global as usize])?.produce(self, dst)
            }
            SetGlobal { src, global } => {
                let value = self.get(src);
                self.write_variable(code.unit.globals[global as usize], value)?;
                self.go_on()
            }
            GetCapture { dst, capture } => self.capture(capture)?.produce(self, dst),
            NewCell { dst, src } => {
                let contents = [(self.get(src).ir, Region::Variable)];
                let cell = self
                    .builder
                    .new_cell(Header::new(INTERNAL_SHAPE, Kind::Variable, 0, 2).bits(), &contents);
                self.produce(dst, cell)
            }
            GetCell { dst, cell } => {
                let cell = self.get(cell);
                let now = cell.now.variable_contents()?;
                let value = Operand {
                    ir: self.builder.load(Access::word(cell.ir, 1, Region::Variable)),
                    now,
                };
                self.guard_assigned(value).and_then(|value| self.produce(dst, value))
            }
            SetCell { cell, src } => {
                let (cell, value) = (self.get(cell), self.get(src));
                self.builder.store(Access::word(cell.ir, 1, Region::Variable), value.ir);
                self.go_on()
            }
            NewClosure { dst, function } => {
                self.new_closure(function).and_then(|closure| self.produce(dst, closure))
            }
            NewList { dst, site } => {
                let elements = self.arguments(site, &[]);
                self.new_list(&elements).and_then(|list| self.produce(dst, list))
            }
            Unpack { src, site } => self.unpack(src, &code.site(site).arguments),

            Add { dst, lhs, rhs, site } => self.operator(Arithmetic::Add, dst, lhs, Ok(rhs), site),
            AddInt { dst, lhs, rhs, site } => {
                self.operator(Arithmetic::Add, dst, lhs, Err(rhs), site)
            }
            Subtract { dst, lhs, rhs, site } => {
                self.operator(Arithmetic::Subtract, dst, lhs, Ok(rhs), site)
            }
            SubtractInt { dst, lhs, rhs, site } => {
                self.operator(Arithmetic::Subtract, dst, lhs, Err(rhs), site)
            }
            Multiply { dst, lhs, rhs, site, .. } => {
                self.operator(Arithmetic::Multiply, dst, lhs, Ok(rhs), site)
            }
            Divide { dst, lhs, rhs, site, .. } => {
                self.operator(Arithmetic::Divide, dst, lhs, Ok(rhs), site)
            }
            Modulo { dst, lhs, rhs, site, .. } => {
                self.operator(Arithmetic::Modulo, dst, lhs, Ok(rhs), site)
            }
            Compare { test, lhs, rhs, site, on_fail } => {
                let (lhs, rhs) = (self.get(lhs), self.get(rhs));
                self.comparison(test, lhs, rhs, site, on_fail)
            }
            CompareInt { test, lhs, rhs, site, on_fail } => {
                let (lhs, rhs) = (self.get(lhs), self.int(rhs));
                self.comparison(test, lhs, rhs, site, on_fail)
            }
            Is { lhs, rhs, on_fail } => {
                let (lhs, rhs) = (self.get(lhs), self.get(rhs));
                let test = self.identity_test(lhs, rhs);
                self.branch(test, lhs.now.is(rhs.now), on_fail)
            }
            IsNull { src, on_fail } => {
                let value = self.get(src);
                let test =
                    self.builder.test_with(Condition::Equal, value.ir, Value::NULL.bits() as i64);
                self.branch(test, value.now.is_null(), on_fail)
            }

            GetSlot { dst, object, site, .. } => self.get_slot(dst, object, site),
            SetSlot { object, src, site } => self.set_slot(object, src, site),
            GetIndex { object, index, site, .. } => self.invoke_on(site, &[object, index]),
            SetIndex { object, index, src, site, .. } => {
                self.invoke_on(site, &[object, index, src])
            }
            GetDefinition { dst, module, site, .. } => {
                let module = self.get(module);
                let variable = module.now.as_module()?.variable(code.site(site).name)?;
                self.guard_same(module)?;
                self.read_variable(variable)?.produce(self, dst)
            }
            GetField { dst, class, site } => {
                let class = self.get(class);
                let class = self.guard_same(class)?.now.as_class()?;
                self.read_field(class, code.site(site).name)?.produce(self, dst)
            }
            Import { dst, import, .. } => {
                let module = self
                    .vm
                    .registered_module(&code.unit.unit.imports[import as usize])
                    .filter(|module| module.is_started())?;
                self.assume(Assumption::SameModules);
                self.constant(module.into()).produce(self, dst)
            }

            Call { callee, site, .. } => {
                let (callee, arguments) = (self.get(callee), self.arguments(site, &[]));
                self.call(site, callee, arguments)
            }
            Invoke { object, site, .. } => self.invoke_on(site, &[object]),
            GetMethod { dst, object, site, .. } => self.get_method(dst, object, site),
            CallMethod { method, site, .. } => {
                let (callee, receiver) = (self.get(method), self.get(method.plus(1)));
                let is_bound = receiver.now != Value::UNASSIGNED;
                let test = self.builder.is_assigned_test(receiver.ir);
                self.guard(if is_bound { test } else { test.negated() }, Reason::Target);
                let arguments = self.arguments(site, is_bound.then_some(receiver).as_slice());
                self.call(site, callee, arguments)
            }
            Resume { site, .. } => self.resume(site),
            ClearHandle { handle } => {
                self.clear_handle(Some(handle));
                self.go_on()
            }

            Jump { target } => Some(Flow::To(code.anchor(target))),
            JumpIfAssigned { src, target } => {
                let value = self.get(src);
                let test = self.builder.is_assigned_test(value.ir);
                self.branch(test.negated(), value.now == Value::UNASSIGNED, target)
            }
            Switch { src, table } => {
                let choice = self.get(src);
                let choice = self.guard_same(choice)?.now.as_small()?;
                code.function().switches[table as usize]
                    .get(choice as usize)
                    .map(|&target| Flow::To(code.anchor(target)))
            }
            Loop {} => self.go_on(),

            Return { src } => {
                let value = self.get(src);
                self.end_call(Some(value.ir))
            }
            Fail {} => self.end_call(None),
            Yield { src } => self.yield_value(src),
            Suspend { generator, src } => self.suspend(generator, src),
            Finish { generator } => self.finish_generator(generator),
            ExtendList { .. } | Raise { .. } | Throw { .. } => None,
        }
    }

    pub(super) fn int(&mut self, number: i32) -> Operand {
        self.constant(Value::small(number.into()))
    }

    /// `first`, and then a site's arguments.
    pub(super) fn arguments(&mut self, site: SiteId, first: &[Operand]) -> Operands {
        let registers = self.anchor.code.get().site(site).arguments.iter();
        first.iter().copied().chain(registers.map(|&register| self.get(register))).collect()
    }

    /// `rhs` is a register, or else an immediate.
    fn operator(
        &mut self,
        op: Arithmetic,
        dst: Register,
        lhs: Register,
        rhs: Result<Register, i32>,
        site: SiteId,
    ) -> Recorded {
        let (lhs, rhs) = (
            self.get(lhs),
            rhs.map(|register| self.get(register)).unwrap_or_else(|number| self.int(number)),
        );
        let result = match (lhs.now.as_str(), rhs.now.as_str()) {
            (Some(_), Some(_)) if op == Arithmetic::Add => self.concatenate(lhs, rhs)?,
            _ if lhs.now.is_number() => self.arithmetic(op, lhs, rhs)?,
            _ => return self.invoke_operator(site, lhs, rhs),
        };
        self.clear_handle(self.anchor.code.site(site).handle);
        self.produce(dst, result)
    }

    fn invoke_on(&mut self, site: SiteId, first: &[Register]) -> Recorded {
        let first: Operands = first.iter().map(|&register| self.get(register)).collect();
        let arguments = self.arguments(site, &first);
        self.invoke(site, arguments)
    }

    /// A module's variable or a class's field, if it is assigned.
    pub(super) fn read_variable(&mut self, variable: Stable<Variable>) -> Option<Operand> {
        let now = Some(variable.value()).filter(|&value| value != Value::UNASSIGNED)?;
        if variable.is_mutable() || self.vm.heap.is_young(now) {
            let access = self.variable_access(variable);
            return Some(Operand { ir: self.builder.load(access), now });
        }
        self.assume(Assumption::Constant(variable));
        Some(self.constant(now))
    }

    pub(super) fn write_variable(
        &mut self,
        variable: Stable<Variable>,
        value: Operand,
    ) -> Option<()> {
        // After any write but the first, no trace takes the variable for a constant.
        let access =
            (variable.value() != Value::UNASSIGNED).then(|| self.variable_access(variable))?;
        self.builder.store(access, value.ir);
        Some(())
    }

    fn variable_access(&mut self, variable: Stable<Variable>) -> Access {
        Access::at(self.address(variable), 0, Width::Word, Region::Variable)
    }

    fn capture(&mut self, index: u16) -> Option<Operand> {
        let frame = self.frames.running_mut();
        let (closure, now) = (
            frame.read(&mut self.builder, FUNCTION),
            frame.concrete.function().as_closure()?.capture(index),
        );
        Some(self.load_frozen(closure, CAPTURES + usize::from(index), now))
    }

    fn new_closure(&mut self, function: u32) -> Option<Ref> {
        let code = Some(self.anchor.code.sibling(function))
            .filter(|code| Closure::words_for(code) <= MAX_SUNK_WORDS)?;
        let mut words =
            vec![(self.builder.constant(0), Region::Shape), (self.address(code), Region::Frozen)];
        for &capture in &code.get().function().captures {
            let value = match capture {
                Capture::Register(register) => self.get(register),
                Capture::Outer(index) => self.capture(index)?,
            };
            words.push((value.ir, Region::Frozen));
        }
        Some(self.builder.new_cell(Closure::header_for(&code).bits(), &words))
    }
}

impl Operand {
    pub(super) fn produce(self, recorder: &mut Recorder, dst: Register) -> Recorded {
        recorder.produce(dst, self.ir)
    }
}
