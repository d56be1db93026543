//! The disassembler.

use std::fmt::{self, Display, Formatter};

use super::{Constant, Function, Operand, Register, Unit};

impl Display for Unit {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for (index, function) in self.functions.iter().enumerate() {
            let name = if index == 0 { "<top level>" } else { &function.name };
            writeln!(out, "f{index} {}::{name}, {} registers", self.name, function.registers)?;
            for (at, instruction) in function.code.iter().enumerate() {
                write!(out, "{at:6}  {}", instruction.name())?;
                for operand in instruction.operands() {
                    self.write_operand(out, function, operand)?;
                }
                writeln!(out)?;
            }
            for handler in &function.handlers {
                let (start, end, target) = (handler.start.0, handler.end.0, handler.target.0);
                writeln!(out, "        try {start}..{end} ->{target} {}", handler.thrown)?;
            }
        }
        Ok(())
    }
}

impl Unit {
    fn write_operand(
        &self,
        out: &mut Formatter,
        function: &Function,
        operand: Operand,
    ) -> fmt::Result {
        use Operand::*;
        match operand {
            In(register) | Out(register) | Handle(register) => write!(out, " {register}"),
            InPair(first) | OutPair(first) => write!(out, " {first}:{}", first.plus(1)),
            Jump(target) => write!(out, " ->{}", target.0),
            Site(id) | Resumable(id) | Outputs(id) => {
                write!(out, "{}", function.sites[id.0 as usize])
            }
            Resumed(id) => match function.sites[id.0 as usize].handle {
                Some(handle) => write!(out, " {handle}"),
                None => Ok(()),
            },
            Test(test) => write!(out, " {}", test.symbol()),
            Immediate(value) => write!(out, " {value}"),
            Constant(index) => write!(out, " {}", function.constants[index as usize]),
            Global(index) => write!(out, " {}", self.globals[index as usize]),
            Capture(index) => write!(out, " c{index}"),
            Function(index) => write!(out, " f{index}"),
            Import(index) => write!(out, " {}", self.imports[index as usize]),
            Table(index) => function.switches[index as usize]
                .iter()
                .try_for_each(|target| write!(out, " ->{}", target.0)),
        }
    }
}

impl Display for super::Site {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        if !self.name.is_empty() {
            write!(out, " .{}", self.name)?;
        }
        if !self.arguments.is_empty() {
            let arguments: Vec<_> = self.arguments.iter().map(Register::to_string).collect();
            write!(out, " ({})", arguments.join(", "))?;
        }
        self.handle.map_or(Ok(()), |handle| write!(out, " handle {handle}"))
    }
}

impl Display for Register {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "r{}", self.0)
    }
}

impl Display for Constant {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Constant::Null => write!(out, "null"),
            Constant::Int(value) => write!(out, "{value}"),
            Constant::BigInt(digits) => write!(out, "{digits}"),
            Constant::Float(value) => write!(out, "{value:?}"),
            Constant::String(bytes) => write!(out, "\"{}\"", bytes.escape_ascii()),
            Constant::Builtin(name) => write!(out, "<{name}>"),
            Constant::ThisModule => write!(out, "<this module>"),
        }
    }
}
