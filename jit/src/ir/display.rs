//! The text form of a trace.
//!
//! ```text
//! v1 = load word stack[frame + 8]
//! guard no_bits v1, 1 exit0()
//! loop
//! v5 = phi v1
//! v6 = load float element[v1 + v5 * 4 + 16]
//! v8 = checked_add v5, 2 exit1(v5, v6)
//! repeat v8
//! ```
//!
//! Constants, the context and the frame are written where they are used. The alternate form,
//! `{:#}`, numbers values without gaps and exits not at all, so that two traces that do the same
//! in the same order read the same.

use std::fmt::{self, Display, Formatter};

use super::{Access, End, ExitId, Op, Ref, Test, Trace};

impl Display for Trace {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let mut printer = Printer { trace: self, names: Vec::new(), is_canonical: out.alternate() };
        let mut named = 0;
        for (value, op) in self.numbered_ops() {
            let text = printer.op(op);
            let name = in_line(op).unwrap_or_else(|| {
                format!("v{}", if printer.is_canonical { named } else { value.0 })
            });
            match text {
                Some(text) if op.result(|_| Some(super::Type::Word)).is_some() => {
                    named += 1;
                    writeln!(out, "{name} = {text}")?;
                }
                Some(text) => writeln!(out, "{text}")?,
                None => {}
            }
            printer.names.push(name);
        }
        writeln!(out, "{}", printer.end().trim_end())
    }
}

/// The text of an op that has no line of its own.
fn in_line(op: &Op) -> Option<String> {
    Some(match *op {
        Op::Constant(word) if i32::try_from(word).is_ok() => word.to_string(),
        Op::Constant(word) => format!("{word:#x}"),
        Op::FloatConstant(bits) => format!("{:?}", f64::from_bits(bits)),
        Op::Context => "context".to_owned(),
        Op::Frame => "frame".to_owned(),
        _ => return None,
    })
}

/// Copes with malformed traces, since those are the ones that people most need to read.
struct Printer<'a> {
    trace: &'a Trace,
    names: Vec<String>,
    is_canonical: bool,
}

impl Printer<'_> {
    fn op(&self, op: &Op) -> Option<String> {
        let plain = |name: &str, operands: &[Ref]| format!("{name} {}", self.list(operands));
        let text = match *op {
            Op::Constant(_) | Op::FloatConstant(_) | Op::Context | Op::Frame => return None,
            Op::Input(position, kind) => format!("input {} {position}", kind.name()),
            Op::Binary(op, lhs, rhs) => plain(op.name(), &[lhs, rhs]),
            Op::Checked(op, lhs, rhs, _) => plain(op.name(), &[lhs, rhs]),
            Op::FloatBinary(op, lhs, rhs) => plain(op.name(), &[lhs, rhs]),
            Op::Unary(op, value) => plain(op.name(), &[value]),
            Op::Select(test, then, otherwise) => {
                format!("select {}, {}", self.test(test), self.list(&[then, otherwise]))
            }
            Op::Guard(test, _) => format!("guard {}", self.test(test)),
            Op::Load(access) => format!("load {}", self.access(access)),
            Op::Store(access, value) => plain(&format!("store {},", self.access(access)), &[value]),
            Op::Barrier(access, value) => {
                plain(&format!("barrier {},", self.access(access)), &[value])
            }
            Op::Allocate(bytes) => format!("allocate {bytes}"),
            Op::BoxFloat(value) => plain("box_float", &[value]),
            Op::UnboxFloat(value, _) => plain("unbox_float", &[value]),
            Op::Call(helper, ref arguments) => {
                format!("call {}({})", helper.name, self.list(arguments))
            }
            Op::Loop => "loop".to_owned(),
            Op::Phi(first, _) => plain("phi", &[first]),
        };
        Some(match op.exit() {
            Some(exit) => format!("{text} {}", self.exit(exit)),
            None => text,
        })
    }

    fn end(&self) -> String {
        match self.trace.end {
            End::Repeat(ref values) => format!("repeat {}", self.list(values)),
            End::Rejoin(ref values) => format!("rejoin {}", self.list(values)),
            End::Enter { frame, anchor } => format!("enter {}", self.list(&[frame, anchor])),
            End::Exit(exit) => self.exit(exit),
        }
    }

    fn exit(&self, exit: ExitId) -> String {
        let number = if self.is_canonical { String::new() } else { exit.0.to_string() };
        let values = self.trace.exits.get(exit.index());
        format!("exit{number}({})", values.map_or("?".to_owned(), |values| self.list(values)))
    }

    fn test(&self, test: Test) -> String {
        format!("{} {}", test.condition.name(), self.list(&[test.lhs, test.rhs]))
    }

    fn access(&self, access: Access) -> String {
        let Access { base, index, shift, offset, width, region } = access;
        let mut text = format!("{} {}[{}", width.name(), region.name(), self.name(base));
        if let Some(index) = index {
            text += &format!(" + {} * {}", self.name(index), 1u32.wrapping_shl(shift.into()));
        }
        if offset != 0 {
            text += &format!(" {} {}", if offset < 0 { '-' } else { '+' }, offset.unsigned_abs());
        }
        text + "]"
    }

    fn list(&self, values: &[Ref]) -> String {
        values.iter().map(|&value| self.name(value)).collect::<Vec<_>>().join(", ")
    }

    fn name(&self, value: Ref) -> String {
        self.names.get(value.index()).cloned().unwrap_or_else(|| format!("v{}?", value.0))
    }
}
