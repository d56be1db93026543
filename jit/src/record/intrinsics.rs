//! The natives whose common cases are compiled inline. For any other case, the native is called.

use cvjit_vm::heap::Kind;
use cvjit_vm::number::Arithmetic;
use cvjit_vm::object::{Name, lookup, table};
use cvjit_vm::{Intrinsic, Value};

use super::calls::Call;
use super::slots::Found;
use super::{Flow, Operand, Recorded, Recorder};
use crate::helpers;
use crate::ir::{Access, BinaryOp, Condition, Op, Ref, Region, Test, UnaryOp};
use crate::optimise::Facts;
use crate::snapshot::Reason;

impl Recorder<'_> {
    pub(super) fn intrinsic(&mut self, intrinsic: Intrinsic, call: &Call) -> Recorded {
        use Intrinsic::*;
        let [null, zero] = [Value::NULL, Value::ZERO].map(|value| self.constant(value));
        let value = match (intrinsic, &call.arguments[..]) {
            (DoNothing, _) => null.ir,
            (Instantiated, &[class, value]) => return self.instantiated(call, class, value),
            (FindSlot, &[object, name]) => return self.find_slot(call, object, name),
            (SetDefinition, &[module, name, value]) => {
                let variable = module.now.as_module()?.variable(self.constant_name(name)?)?;
                self.guard_same(module)?;
                self.write_variable(variable, value).map(|()| null.ir)?
            }
            (SuperField, &[class, object, name]) => self.super_field(class, object, name)?,
            (Bind, &[function, receiver]) => self.bind(function.ir, receiver.ir),

            (IterTo, &[from, limit]) => return self.start_counting(call, from, limit, None),
            (IterTo, &[from, limit, step]) => {
                return self.start_counting(call, from, limit, Some(step));
            }
            (FloorDivide, &[lhs, rhs]) if lhs.now.is_number() => {
                self.arithmetic(Arithmetic::FloorDivide, lhs, rhs)?
            }
            (And, &[lhs, rhs]) => self.bitwise(BinaryOp::And, lhs, rhs)?,
            (Or, &[lhs, rhs]) => self.bitwise(BinaryOp::Or, lhs, rhs)?,
            (Xor, &[lhs, rhs]) => self.bitwise(BinaryOp::Xor, lhs, rhs)?,
            (ShiftLeft, &[lhs, rhs]) => self.bitwise(BinaryOp::ShiftLeft, lhs, rhs)?,
            (ShiftRight, &[lhs, rhs]) => self.bitwise(BinaryOp::ShiftRight, lhs, rhs)?,
            (Power, &[base, exponent]) => self.power(base, exponent)?,
            (Invert, &[int]) => {
                self.guard_int(int).map(|_| self.builder.binary_with(BinaryOp::Xor, int.ir, -2))?
            }
            (ByteString, &[code]) => {
                self.guard_int(code).filter(|code| (0..256).contains(code))?;
                self.guard_with(Condition::Below, code.ir, 2 * 256, Reason::Rare);
                let byte = self.untag(code.ir);
                self.byte_string(byte)
            }
            (ToFloat, &[int]) if int.now.is_small() => {
                self.as_float(int).map(|float| self.builder.emit(Op::BoxFloat(float)))?
            }
            (ToInt, &[float]) if !float.now.is_small() => self.float_to_int(float, false)?,
            (Floor, &[number]) => self.float_to_int(number, true)?,
            (SquareRoot, &[number]) => self
                .as_float(number)
                .map(|float| self.float_result(Op::Unary(UnaryOp::SquareRoot, float)))?,
            (Maximum | Minimum, numbers) => self.extreme(numbers, intrinsic == Maximum)?,
            (OfFloats(function), &[first, ..]) => {
                let last = call.arguments[call.arguments.len() - 1];
                let arguments = [
                    self.builder.constant(function.0 as usize as i64),
                    self.as_float(first)?,
                    self.as_float(last)?,
                ];
                self.float_result(Op::Call(&helpers::APPLY_TO_FLOATS, arguments[..].into()))
            }
            (Absolute, &[number]) => self.absolute(number)?,

            (StringLength, &[string]) => self.string_length(string)?,
            (StringGet, &[string, index]) => {
                self.string_byte(string, index).map(|byte| self.byte_string(byte))?
            }
            (StringByte, &[string]) => self.string_byte(string, zero).map(|byte| self.tag(byte))?,
            (StringByte, &[string, index]) => {
                self.string_byte(string, index).map(|byte| self.tag(byte))?
            }
            (StringIter, &[string]) => return self.start_bytes(call, string),
            (StringSlice, &[string, low, high]) => self.string_slice(string, low, high)?,

            (ListLength, &[list]) => self.guard_list(list).map(|list| self.list_length(list))?,
            (ListGet, &[list, index]) => {
                self.guard_list(list).and_then(|list| self.list_get(list, index))?
            }
            (ListSet, &[list, index, value]) => self
                .guard_list(list)
                .and_then(|list| self.list_set(list, index, value))
                .map(|()| null.ir)?,
            (ListAppend, &[list, value]) => self
                .guard_list(list)
                .and_then(|list| self.list_append(list, value))
                .map(|()| null.ir)?,
            (ListPop, &[list]) => self.guard_list(list).and_then(|list| self.list_pop(list))?,
            (ListIter, &[list]) => return self.start_elements(call, list),

            (ArrayLength, &[array]) => self.array_length(array)?,
            (ArrayGet, &[array, index]) => self.array_get(array, index)?,
            (ArraySet, &[array, index, value]) => {
                self.array_set(array, index, value).map(|()| null.ir)?
            }

            (TableLength, &[table]) if table.now.as_dict().or(table.now.as_set()).is_some() => {
                self.guard_shape(table);
                let length =
                    self.builder.load(Access::word(table.ir, table::LENGTH, Region::Table));
                self.builder.assume(length, Facts::COUNT);
                length
            }
            (DictGet, &[dict, key]) => {
                let (found, _) =
                    self.table_get(dict, Kind::Dict, key).filter(|&(_, is_found)| is_found)?;
                let test = self.has_succeeded(found);
                self.guard(test, Reason::Rare);
                found
            }
            (DictFind | SetFind, &[table, key]) => {
                let is_dict = intrinsic == DictFind;
                let (found, is_found) =
                    self.table_get(table, if is_dict { Kind::Dict } else { Kind::Set }, key)?;
                let test = self.has_succeeded(found);
                return self.give_if(call, test, is_found, if is_dict { found } else { key.ir });
            }
            (DictGet | DictFind, &[dict, key, default]) => {
                let (found, _) = self.table_get(dict, Kind::Dict, key)?;
                let test = self.has_succeeded(found);
                self.builder.emit(Op::Select(test, found, default.ir))
            }
            (DictSet, &[dict, key, value]) => {
                self.table_set(dict, Kind::Dict, key, value).map(|()| null.ir)?
            }
            (SetAdd, &[set, member]) => {
                self.table_set(set, Kind::Set, member, null).map(|()| null.ir)?
            }
            _ => return None,
        };
        self.give(call, value)
    }

    fn give(&mut self, call: &Call, value: Ref) -> Recorded {
        self.commit(call);
        self.receive(&call.continuation, value);
        Some(Flow::To(call.continuation.next))
    }

    /// Gives the value or fails, as `holds` says, and guards that the test agrees.
    fn give_if(&mut self, call: &Call, test: Test, holds: bool, value: Ref) -> Recorded {
        self.commit_if(call, test, holds, |recorder| recorder.receive(&call.continuation, value))
    }

    /// The same, where `succeed` changes the frame as success does.
    pub(super) fn commit_if(
        &mut self,
        call: &Call,
        test: Test,
        holds: bool,
        succeed: impl FnOnce(&mut Self),
    ) -> Recorded {
        let (next, on_fail) = (call.continuation.next, call.continuation.on_fail?);
        self.commit(call);
        if holds {
            self.guard_or_go_to(test, on_fail);
            succeed(self);
            return Some(Flow::To(next));
        }
        let failed = self.frames.running().clone();
        succeed(self);
        self.guard_or_go_to(test.negated(), next);
        *self.frames.running_mut() = failed;
        Some(Flow::To(on_fail))
    }

    /// Guards that a table's native would defer, as it does for a key that is no number or string.
    /// Not calling it lets the key stay sunk.
    pub(super) fn guard_user_key(&mut self, intrinsic: Intrinsic, call: &Call) -> bool {
        let kind = match intrinsic {
            Intrinsic::DictGet | Intrinsic::DictFind | Intrinsic::DictSet => Kind::Dict,
            Intrinsic::SetFind | Intrinsic::SetAdd => Kind::Set,
            _ => return false,
        };
        let (table, key) = (call.arguments[0], call.arguments[1]);
        key.now.cell_of(Kind::Object).is_some()
            && self
                .guard_kind(table, kind)
                .and_then(|_| self.guard_kind(key, Kind::Object))
                .is_some()
    }

    /// The helper's answer, and whether the key is there now.
    fn table_get(&mut self, table: Operand, kind: Kind, key: Operand) -> Option<(Ref, bool)> {
        let is_found =
            table.now.as_dict().or(table.now.as_set())?.get(self.vm, key.now).ok()?.is_some();
        self.guard_kind(table, kind)?;
        let answer = self.call_runtime(&helpers::TABLE_GET, &[table.ir, key.ir]);
        Some((self.guard_done(answer), is_found))
    }

    fn table_set(
        &mut self,
        table: Operand,
        kind: Kind,
        key: Operand,
        value: Operand,
    ) -> Option<()> {
        table.now.as_dict().or(table.now.as_set())?.get(self.vm, key.now).ok()?;
        self.guard_kind(table, kind)?;
        let answer = self.call_runtime(&helpers::TABLE_SET, &[table.ir, key.ir, value.ir]);
        self.guard_done(answer);
        Some(())
    }

    fn instantiated(&mut self, call: &Call, class: Operand, value: Operand) -> Recorded {
        let holds = self.vm.is_instance(value.now, class.now.as_class()?);
        self.guard_kind(class, Kind::Class)?;
        let null = self.constant(Value::NULL).ir;
        let is_settled =
            self.is_constant(class) && (self.has_known_shape(value) || !self.is_megamorphic(false));
        let verdict = if is_settled && self.assume_hierarchy(self.vm.class_of(value.now)).is_some()
        {
            self.guard_shape(value);
            self.constant(if holds { Value::NULL } else { helpers::FAILED }).ir
        } else {
            self.call_runtime(&helpers::IS_INSTANCE, &[value.ir, class.ir])
        };
        let test = self.has_succeeded(verdict);
        self.give_if(call, test, holds, null)
    }

    fn constant_name(&self, name: Operand) -> Option<Name> {
        name.now.as_str().filter(|_| self.is_constant(name))?.as_name()
    }

    fn find_slot(&mut self, call: &Call, object: Operand, name: Operand) -> Recorded {
        let (known, on_fail) = (self.constant_name(name)?, call.continuation.on_fail?);
        if !self.has_known_shape(object)
            || self.vm.lookup(self.vm.shape_of(object.now), known, lookup::Access::Find)
                == lookup::Lookup::Dynamic
        {
            let found = self.read_any_shape(object, known, lookup::Access::Find)?;
            let value =
                if self.guard_binding(found) { self.bind(found.ir, object.ir) } else { found.ir };
            let test = self.builder.is_assigned_test(found.ir);
            return self.give_if(call, test, found.now != Value::UNASSIGNED, value);
        }
        let Found::Stored(value, is_bound) = self.read_slot(object, known, lookup::Access::Find)?
        else {
            self.commit(call);
            return Some(Flow::To(on_fail));
        };
        let value = if is_bound { self.bind(value.ir, object.ir) } else { value.ir };
        self.give(call, value)
    }

    fn super_field(&mut self, class: Operand, object: Operand, name: Operand) -> Option<Ref> {
        let (name, own_class) = (self.constant_name(name)?, self.vm.class_of(object.now));
        let field = self.vm.find_field_after(own_class, class.now.as_class()?, name);
        let field = field.filter(|field| {
            field.variable.value().is_bound_function()
                && field.kind == Default::default()
                && !field.variable.is_mutable()
        })?;
        if !self.has_known_shape(object) && self.is_megamorphic(false) {
            return None;
        }
        self.guard_same(class)?;
        self.assume_lookup(own_class, name)?;
        self.guard_shape(object);
        self.read_variable(field.variable).map(|method| method.ir)
    }
}
