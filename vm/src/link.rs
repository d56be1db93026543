//! Turns a unit into code that can run.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use crate::bytecode::{Constant, Function, Instruction, Liveness, Operand, RegisterSet, Unit};
use crate::code::{Anchor, Code, LinkedUnit, Site};
use crate::object::Module;
use crate::object::lookup::{Access, Lookup};
use crate::{Builtin, Outcome, Signal, Stable, Value, Vm, stack};

impl Vm {
    /// Verifies and links a unit, and gives its top level.
    pub(crate) fn link(&mut self, module: Module, unit: Rc<Unit>) -> Result<Stable<Code>, Signal> {
        unit.verify().map_err(|error| self.error(Builtin::VmException, error.to_string()))?;
        let globals = unit.globals.iter().map(|name| module.declare(self.intern(name))).collect();
        let linked = Rc::new(LinkedUnit { unit, module, globals, functions: OnceCell::new() });
        let functions =
            linked.unit.functions.iter().map(|function| self.link_function(&linked, function));
        let mut functions = functions.collect::<Result<Box<[Code]>, Signal>>()?;
        // Each function is now where it will stay, so its anchors can refer to it.
        for code in &mut functions {
            let owner = Stable::new(&*code);
            code.anchors.iter_mut().for_each(|anchor| anchor.code = owner);
            code.entry.set(Stable::new(&code.anchors[0]));
        }
        let top_level = Stable::new(&linked.functions.get_or_init(|| functions)[0]);
        self.linked_units.push(linked);
        Ok(top_level)
    }

    fn link_function(&mut self, linked: &LinkedUnit, function: &Function) -> Result<Code, Signal> {
        let constants =
            function.constants.iter().map(|constant| self.link_constant(linked.module, constant));
        let constants: Box<[Value]> = constants.collect::<Result<_, _>>()?;
        self.permanent.extend(constants.iter().filter(|constant| constant.as_cell().is_some()));

        let liveness = Liveness::of(&linked.unit, function);
        if lets_bound_function_loose(&linked.unit, function, &liveness) {
            self.let_bound_functions_loose();
        }
        let mut handles = RegisterSet::default();
        function
            .sites
            .iter()
            .filter_map(|site| site.handle)
            .for_each(|handle| handles.insert(handle));
        let given = function.parameters + u16::from(function.has_rest);
        let unassigned_at_entry: Box<[_]> =
            liveness.before(0).iter().filter(|register| register.0 >= given).collect();
        let is_generator = function
            .code
            .iter()
            .any(|instruction| matches!(instruction, Instruction::Yield { .. }));
        let is_plain = !function.has_rest && !is_generator && unassigned_at_entry.is_empty();
        let anchors = function.code.iter().enumerate().map(|(index, instruction)| Anchor {
            entry: Cell::new(self.idle_entry),
            instruction,
            code: Stable::unset(),
            heat: Cell::new(self.options.hot_threshold),
            index: index as u32,
        });
        Ok(Code {
            entry: Cell::new(Stable::unset()),
            generator_room: Cell::new(0),
            exact_arity: if function.has_rest { usize::MAX } else { function.parameters.into() },
            plain_arity: if is_plain { function.parameters.into() } else { usize::MAX },
            frame_bytes: usize::from(function.registers) * 8,
            instructions: function.code.as_ptr(),
            globals: linked.globals.as_ptr(),
            anchors: anchors.collect(),
            sites: self.link_sites(function),
            constants,
            unit: Stable::new(linked),
            function: Stable::new(function),
            liveness,
            handles,
            unassigned_at_entry,
            is_generator,
        })
    }

    fn link_sites(&mut self, function: &Function) -> Box<[Site]> {
        let link_site = |(site, owner): (&crate::bytecode::Site, u32)| {
            let instruction = function.code.get(owner as usize);
            let name = self.intern(instruction.and_then(operator_name).unwrap_or(&site.name));
            if self.permanent.last() != Some(&name.value()) {
                self.permanent.push(name.value());
            }
            Site {
                key: Cell::new(0),
                cached: Cell::new(Lookup::Missing),
                call: OnceCell::new(),
                arguments: site.arguments[..].into(),
                handle: site.handle,
                handle_offset: site.handle.map_or(stack::SPARE, stack::offset_of),
                name,
                access: match (
                    matches!(instruction, Some(Instruction::SetSlot { .. })),
                    site.through_self,
                ) {
                    (false, false) => Access::Read,
                    (false, true) => Access::ReadOnSelf,
                    (true, false) => Access::Write,
                    (true, true) => Access::WriteOnSelf,
                },
                shapes_seen: Cell::default(),
            }
        };
        function.sites.iter().zip(function.site_owners()).map(link_site).collect()
    }

    fn link_constant(&mut self, module: Module, constant: &Constant) -> Outcome {
        let number = match constant {
            Constant::Null => return Ok(Value::NULL),
            Constant::String(bytes) => return Ok(self.intern(bytes).value()),
            Constant::Builtin(name) => return self.builtin(name),
            Constant::ThisModule => return Ok(module.into()),
            Constant::Int(number) => self.int(*number),
            Constant::Float(number) => self.float(*number),
            Constant::BigInt(digits) => {
                let number = digits.parse().map_err(|_| self.number_error(digits))?;
                self.big(number)
            }
        };
        Ok(self.settle_number(number))
    }

    /// The built-in class, or the library's primitive, of this name.
    pub fn builtin(&mut self, name: &str) -> Outcome {
        if let Some(&known) = self.primitives.get(name) {
            return Ok(known);
        }
        if let Some(class) = Builtin::named(name) {
            return Ok(self.class(class).into());
        }
        let Some(native) = self.library.primitive(name) else {
            return Err(
                self.error(Builtin::VmException, format!("No built-in is called '{name}'."))
            );
        };
        let function = self.new_native(native, false, Value::NULL);
        self.permanent.push(function);
        self.primitives.insert(name.into(), function);
        Ok(function)
    }
}

fn operator_name(instruction: &Instruction) -> Option<&'static str> {
    Some(match instruction {
        Instruction::Add { .. } | Instruction::AddInt { .. } => "+",
        Instruction::Subtract { .. } | Instruction::SubtractInt { .. } => "-",
        Instruction::Multiply { .. } => "*",
        Instruction::Divide { .. } => "/",
        Instruction::Modulo { .. } => "%",
        Instruction::Compare { test, .. } | Instruction::CompareInt { test, .. } => test.symbol(),
        Instruction::GetIndex { .. } => "get",
        Instruction::SetIndex { .. } => "set",
        _ => return None,
    })
}

/// Whether the function makes a bound function for anything but handing straight to `set_field`.
/// See [`Vm::reveal`].
fn lets_bound_function_loose(unit: &Unit, function: &Function, liveness: &Liveness) -> bool {
    function.code.iter().enumerate().any(|(at, instruction)| {
        let Instruction::NewClosure { dst, function: made } = *instruction else { return false };
        let is_load = |at: &usize| matches!(function.code[*at], Instruction::LoadConstant { dst: other, .. } if other != dst);
        let call = (at + 1..).find(|at| !is_load(at)).unwrap_or(at);
        let is_set_field = |operand: Operand| match operand {
            Operand::Resumable(site) => function.sites[site.0 as usize].name == "set_field",
            _ => false,
        };
        let is_handed_over = matches!(function.code[call], Instruction::Invoke { object, .. } if object != dst)
            && function.code[call].operands().into_iter().any(is_set_field)
            && !liveness.across(function, call).contains(dst);
        unit.functions[made as usize].is_bound && !is_handed_over
    })
}
