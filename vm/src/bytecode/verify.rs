//! The verifier. It runs once for each unit, so that the interpreter can index without checks.

use super::{
    Capture, Function, HANDLE_WIDTH, Instruction, MAX_REGISTERS, Operand, Register, SiteId, Unit,
};

#[derive(Debug, thiserror::Error)]
#[error("bad bytecode in function {function}, instruction {at}: {problem}")]
pub struct VerifyError {
    function: usize,
    at: usize,
    problem: &'static str,
}

type Checked = Result<(), &'static str>;

fn require(condition: bool, problem: &'static str) -> Checked {
    if condition { Ok(()) } else { Err(problem) }
}

impl Unit {
    /// Checks that every index is in range, and that handles and values never share a register.
    pub fn verify(&self) -> Result<(), VerifyError> {
        let is_runnable = |top: &Function| top.required == 0 && top.captures.is_empty();
        require(self.functions.first().is_some_and(is_runnable), "no top level")
            .map_err(|problem| VerifyError { function: 0, at: 0, problem })?;
        for (index, function) in self.functions.iter().enumerate() {
            let mut verifier = Verifier { unit: self, function, roles: Vec::new(), at: 0 };
            verifier.check().map_err(|problem| VerifyError {
                function: index,
                at: verifier.at,
                problem,
            })?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Value,
    /// The register at this position of a handle.
    Handle(u16),
}

struct Verifier<'a> {
    unit: &'a Unit,
    function: &'a Function,
    roles: Vec<Option<Role>>,
    at: usize,
}

impl<'a> Verifier<'a> {
    fn check(&mut self) -> Checked {
        let function = self.function;
        let length = function.code.len();
        require(function.registers <= MAX_REGISTERS, "too many registers")?;
        require(function.required <= function.parameters, "more required than parameters")?;
        require(
            function.code.last().is_some_and(|last| !last.falls_through()),
            "runs off the end",
        )?;
        require(function.positions.len() == length, "an instruction has no position")?;
        let is_position = |&index: &u32| (index as usize) < function.src_infos.len();
        require(function.positions.iter().all(is_position), "position out of range")?;
        self.roles = vec![None; function.registers.into()];
        for index in 0..usize::from(function.parameters) + usize::from(function.has_rest) {
            self.claim(index, Role::Value)?;
        }
        for handler in &function.handlers {
            require(
                handler.start <= handler.end && handler.end.0 as usize <= length,
                "bad try range",
            )?;
            require((handler.target.0 as usize) < length, "handler out of range")?;
            self.value(handler.thrown)?;
        }
        let mut owners = vec![None; function.sites.len()];
        for (at, instruction) in function.code.iter().enumerate() {
            self.at = at;
            instruction.operands().into_iter().try_for_each(|operand| self.operand(operand))?;
            if let Some(site) = instruction.site() {
                require(
                    owners[site.0 as usize].replace(instruction).is_none(),
                    "a site is shared",
                )?;
            }
        }
        for (at, instruction) in function.code.iter().enumerate() {
            if let Instruction::Resume { site, on_fail } = *instruction {
                self.at = at;
                let call = owners[site.0 as usize].ok_or("resumes a call that is not there")?;
                require(call.target() == Some(on_fail), "fails elsewhere than its call")?;
            }
        }
        Ok(())
    }

    fn operand(&mut self, operand: Operand) -> Checked {
        let function = self.function;
        let within =
            |index: u32, length: usize| require((index as usize) < length, "index out of range");
        match operand {
            Operand::In(register) | Operand::Out(register) => self.value(register),
            Operand::InPair(first) | Operand::OutPair(first) => {
                self.value(first)?;
                self.value(first.plus(1))
            }
            Operand::Handle(handle) => self.handle(handle),
            Operand::Jump(target) => within(target.0, function.code.len()),
            Operand::Site(id) | Operand::Outputs(id) => {
                require(self.site(id)?.handle.is_none(), "this instruction cannot be resumed")
            }
            Operand::Resumable(id) => {
                self.site(id)?.handle.map_or(Ok(()), |handle| self.handle(handle))
            }
            Operand::Resumed(id) => {
                require(self.site(id)?.handle.is_some(), "the call has no handle")
            }
            Operand::Test(_) | Operand::Immediate(_) => Ok(()),
            Operand::Constant(index) => within(index, function.constants.len()),
            Operand::Global(index) => within(index, self.unit.globals.len()),
            Operand::Capture(index) => within(index.into(), function.captures.len()),
            Operand::Import(index) => within(index, self.unit.imports.len()),
            Operand::Function(index) => {
                within(index, self.unit.functions.len())?;
                self.unit.functions[index as usize].captures.iter().try_for_each(|capture| {
                    match *capture {
                        Capture::Register(register) => self.value(register),
                        Capture::Outer(index) => within(index.into(), function.captures.len()),
                    }
                })
            }
            Operand::Table(index) => {
                within(index, function.switches.len())?;
                let table = &function.switches[index as usize];
                table.iter().try_for_each(|target| within(target.0, function.code.len()))
            }
        }
    }

    fn site(&mut self, id: SiteId) -> Result<&'a super::Site, &'static str> {
        let site = self.function.sites.get(id.0 as usize).ok_or("site out of range")?;
        site.arguments.iter().try_for_each(|&register| self.value(register))?;
        Ok(site)
    }

    fn value(&mut self, register: Register) -> Checked {
        self.claim(register.0.into(), Role::Value)
    }

    fn handle(&mut self, first: Register) -> Checked {
        (0..HANDLE_WIDTH)
            .try_for_each(|at| self.claim(usize::from(first.0) + usize::from(at), Role::Handle(at)))
    }

    fn claim(&mut self, register: usize, role: Role) -> Checked {
        let known = self.roles.get_mut(register).ok_or("register out of range")?;
        require(*known.get_or_insert(role) == role, "a handle shares a register")
    }
}
