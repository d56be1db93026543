//! The whole meaning of each instruction.

use smallvec::smallvec;

use super::{Arguments, Next};
use crate::bytecode::{Capture, Comparison, Instruction, Register, SiteId, Target};
use crate::heap::Kind;
use crate::layout::INTERNAL_SHAPE;
use crate::number::{self, Arithmetic};
use crate::object::Closure;
use crate::stack::Position;
use crate::{Builtin, Outcome, Signal, Value, Vm};

impl Position {
    /// The following instruction.
    #[inline(always)]
    pub(super) fn next(self) -> Position {
        Position { anchor: self.anchor.next(), ..self }
    }

    #[inline(always)]
    pub(super) fn produce(self, dst: Register, value: Value) -> Position {
        self.frame.set(dst, value);
        self.next()
    }

    #[inline(always)]
    fn jump(self, target: Target) -> Position {
        Position { anchor: self.anchor.code.anchor(target), ..self }
    }

    #[inline(always)]
    fn branch(self, succeeds: bool, on_fail: Target) -> Position {
        if succeeds { self.next() } else { self.jump(on_fail) }
    }

    /// The values of a site's arguments, after `first`. It also clears the site's handle.
    #[inline(always)]
    fn arguments(self, site: SiteId, first: &[Value]) -> Arguments {
        let site = self.anchor.code.get().site(site);
        site.handle.inspect(|&handle| self.frame.set(handle, Value::UNASSIGNED));
        let mut arguments = Arguments::from_slice(first);
        site.arguments.iter().for_each(|&register| arguments.push(self.frame.get(register)));
        arguments
    }
}

impl Vm {
    pub fn execute(&mut self, at: Position) -> Next {
        use Instruction::*;
        let (frame, code) = (at.frame, at.anchor.code.get());
        let get = |register| frame.get(register);
        let int = |number: i32| Value::small(number.into());
        let closure =
            || frame.function().as_closure().expect("code with captures runs as a closure");
        Ok(match at.anchor.instruction() {
            Move { dst, src } => at.produce(dst, get(src)),
            LoadInt { dst, value } => at.produce(dst, int(value)),
            LoadConstant { dst, constant } => at.produce(dst, code.constants[constant as usize]),
            Unassign { dst: register } | ClearHandle { handle: register } => {
                at.produce(register, Value::UNASSIGNED)
            }
            CheckAssigned { src } => self.expect_assigned(get(src)).map(|_| at.next())?,
            GetGlobal { dst, global } => {
                at.produce(dst, self.expect_assigned(code.unit.globals[global as usize].value())?)
            }
            SetGlobal { src, global } => {
                self.assign(code.unit.globals[global as usize], get(src));
                at.next()
            }
            GetCapture { dst, capture } => at.produce(dst, closure().capture(capture)),
            NewCell { dst, src } => {
                let cell = self.heap.allocate(INTERNAL_SHAPE, Kind::Variable, 0, 2);
                cell.set_word(1, get(src));
                at.produce(dst, cell.into())
            }
            GetCell { dst, cell } => {
                let value = get(cell).variable_contents().unwrap_or(Value::UNASSIGNED);
                at.produce(dst, self.expect_assigned(value)?)
            }
            SetCell { cell, src } => {
                get(cell)
                    .cell_of(Kind::Variable)
                    .inspect(|&cell| self.heap.write(cell, 1, get(src)));
                at.next()
            }
            NewClosure { dst, function } => {
                let made = code.sibling(function);
                let captures =
                    made.get().function().captures.iter().map(|&capture| match capture {
                        Capture::Register(register) => get(register),
                        Capture::Outer(index) => Closure::capture(closure(), index),
                    });
                at.produce(dst, self.new_closure(made, captures))
            }
            NewList { dst, site } => {
                at.produce(dst, self.new_list(&at.arguments(site, &[])).into())
            }
            ExtendList { list, site } => {
                let list = self.expect_list(get(list))?;
                at.arguments(site, &[]).into_iter().for_each(|value| list.push(self, value));
                at.next()
            }
            Unpack { src, site } => self.unpack(at, get(src), &code.site(site).arguments)?,

            Add { dst, lhs, rhs, site } => {
                self.operate(at, site, dst, Arithmetic::Add, get(lhs), get(rhs))?
            }
            AddInt { dst, lhs, rhs, site } => {
                self.operate(at, site, dst, Arithmetic::Add, get(lhs), int(rhs))?
            }
            Subtract { dst, lhs, rhs, site } => {
                self.operate(at, site, dst, Arithmetic::Subtract, get(lhs), get(rhs))?
            }
            SubtractInt { dst, lhs, rhs, site } => {
                self.operate(at, site, dst, Arithmetic::Subtract, get(lhs), int(rhs))?
            }
            Multiply { dst, lhs, rhs, site, .. } => {
                self.operate(at, site, dst, Arithmetic::Multiply, get(lhs), get(rhs))?
            }
            Divide { dst, lhs, rhs, site, .. } => {
                self.operate(at, site, dst, Arithmetic::Divide, get(lhs), get(rhs))?
            }
            Modulo { dst, lhs, rhs, site, .. } => {
                self.operate(at, site, dst, Arithmetic::Modulo, get(lhs), get(rhs))?
            }
            Compare { test, lhs, rhs, site, on_fail } => {
                self.compare_at(at, site, test, get(lhs), get(rhs), on_fail)?
            }
            CompareInt { test, lhs, rhs, site, on_fail } => {
                self.compare_at(at, site, test, get(lhs), int(rhs), on_fail)?
            }
            Is { lhs, rhs, on_fail } => at.branch(get(lhs).is(get(rhs)), on_fail),
            IsNull { src, on_fail } => at.branch(get(src).is_null(), on_fail),

            GetSlot { dst, object, site, .. } => self.get_slot(at, site, dst, get(object))?,
            SetSlot { object, src, site } => self.set_slot(at, site, get(object), get(src))?,
            GetIndex { object, index, site, .. } => {
                self.invoke(at, site, at.arguments(site, &[get(object), get(index)]))?
            }
            SetIndex { object, index, src, site, .. } => {
                self.invoke(at, site, at.arguments(site, &[get(object), get(index), get(src)]))?
            }
            GetDefinition { dst, module, site, .. } => {
                self.get_definition_at(at, site, dst, get(module))?
            }
            GetField { dst, class, site } => {
                let class = self.expect_class(get(class))?;
                at.produce(dst, self.get_field(class, code.site(site).name)?)
            }
            Import { dst, import, site } => {
                let module = self.find_module(&code.unit.unit.imports[import as usize])?;
                match self.start_module(module) {
                    Some(top_level) => {
                        self.preset_and_call(frame, code.call_site(site), module.into(), top_level)?
                    }
                    None => at.produce(dst, module.into()),
                }
            }

            Call { callee, site, .. } => {
                self.call_at(at, site, get(callee), at.arguments(site, &[]))?
            }
            Invoke { object, site, .. } => {
                self.invoke(at, site, at.arguments(site, &[get(object)]))?
            }
            GetMethod { dst, object, site, .. } => self.get_method(at, site, dst, get(object))?,
            CallMethod { method, site, .. } => {
                let receiver =
                    Some(get(method.plus(1))).filter(|&receiver| receiver != Value::UNASSIGNED);
                self.call_at(at, site, get(method), at.arguments(site, receiver.as_slice()))?
            }
            Resume { site, .. } => self.resume(at, site)?,

            Jump { target } => at.jump(target),
            JumpIfAssigned { src, target } => at.branch(get(src) == Value::UNASSIGNED, target),
            Switch { src, table } => {
                let target = get(src)
                    .as_small()
                    .and_then(|index| code.function().switches[table as usize].get(index as usize));
                at.jump(*target.ok_or(Signal::Fail)?)
            }
            Loop {} => at.next(),

            Return { src } => frame.give(get(src)),
            Fail {} => frame.caller().conclude(&frame.continuation(), Err(Signal::Fail))?,
            Yield { src } => at.yield_value(get(src)),
            Raise { src } if !self.is_instance(get(src), self.class(Builtin::Exception)) => {
                return Err(self.type_error("Exception", get(src)));
            }
            Raise { src } | Throw { src } => return Err(Signal::Raise(get(src))),
            Suspend { generator, src } => self.suspend_generator(
                at,
                get(generator).as_generator().ok_or(Signal::Fail)?,
                get(src),
            ),
            Finish { generator } => {
                self.finish_generator(get(generator).as_generator().ok_or(Signal::Fail)?);
                at.next()
            }
        })
    }

    fn expect_assigned(&mut self, value: Value) -> Outcome {
        if value == Value::UNASSIGNED {
            Err(self.error(Builtin::UnassignedVarException, ""))
        } else {
            Ok(value)
        }
    }

    fn unpack(&mut self, at: Position, value: Value, targets: &[Register]) -> Next {
        let list = self.expect_list(value)?;
        if list.len() != targets.len() {
            let message = format!(
                "Unpack of {} elements failed, as {} elements present",
                targets.len(),
                list.len()
            );
            return Err(self.error(Builtin::UnpackException, message));
        }
        targets
            .iter()
            .enumerate()
            .for_each(|(index, &target)| at.frame.set(target, list.get(self, index)));
        Ok(at.next())
    }

    /// An arithmetic operator. Those of numbers, and `+` of strings, are not looked up.
    #[inline]
    fn operate(
        &mut self,
        at: Position,
        site: SiteId,
        dst: Register,
        op: Arithmetic,
        lhs: Value,
        rhs: Value,
    ) -> Next {
        let arguments = at.arguments(site, &[lhs, rhs]);
        match (lhs.as_str(), rhs.as_str()) {
            (Some(lhs), Some(rhs)) if op == Arithmetic::Add => {
                Ok(at.produce(dst, self.concatenate(lhs, rhs)?))
            }
            _ if lhs.is_number() => Ok(at.produce(dst, self.arithmetic(op, lhs, rhs)?)),
            _ => self.invoke(at, site, arguments),
        }
    }

    #[inline]
    fn compare_at(
        &mut self,
        at: Position,
        site: SiteId,
        test: Comparison,
        lhs: Value,
        rhs: Value,
        on_fail: Target,
    ) -> Next {
        match compare_primitives(test, lhs, rhs) {
            Some(holds) => Ok(at.branch(holds, on_fail)),
            None if lhs.is_number() => Err(self.type_error("Number", rhs)),
            None if lhs.as_str().is_some() => Err(self.type_error("String", rhs)),
            None => self.invoke(at, site, smallvec![lhs, rhs]),
        }
    }
}

/// Whether a comparison holds, if `lhs` is a number or a string and it does not raise.
#[inline]
pub fn compare_primitives(test: Comparison, lhs: Value, rhs: Value) -> Option<bool> {
    let is_equality = matches!(test, Comparison::Equal | Comparison::NotEqual);
    let ordering = match (lhs.as_str(), rhs.as_str()) {
        (Some(lhs), Some(rhs)) if is_equality => {
            return Some(lhs.equals(rhs) == (test == Comparison::Equal));
        }
        (Some(lhs), Some(rhs)) => Some(Some(lhs.bytes().cmp(rhs.bytes()))),
        (Some(_), None) => None,
        (None, _) if lhs.is_number() => number::compare(lhs, rhs),
        (None, _) => return None,
    };
    // Things of different kinds are simply unequal.
    ordering.or(is_equality.then_some(None)).map(|ordering| test.accepts(ordering))
}
