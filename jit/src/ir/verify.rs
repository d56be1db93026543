//! Checks that a trace is well formed, which is what the optimiser and the backends assume.

use super::{Access, End, ExitId, Op, Ref, Test, Trace, Type, Width};

const MAX_WORD_ARGUMENTS: usize = 6;
const MAX_FLOAT_ARGUMENTS: usize = 2;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("op {position}: {problem}")]
pub struct VerifyError {
    /// The index of the op, or the number of ops if the fault is in the trace's end.
    pub position: usize,
    pub problem: String,
}

type Verdict<T = ()> = Result<T, String>;

impl Trace {
    pub fn verify(&self) -> Result<(), VerifyError> {
        let mut verifier = Verifier {
            trace: self,
            types: Vec::with_capacity(self.ops.len()),
            is_exit_taken: vec![false; self.exits.len()],
            part: Part::Preamble,
        };
        let verdict = self.ops.iter().try_for_each(|op| verifier.op(op));
        let verdict = verdict.and_then(|()| verifier.end());
        verdict.map_err(|problem| VerifyError { position: verifier.types.len(), problem })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Preamble,
    /// After the `Loop` op at this position, and before anything but phis and constants.
    Phis(Ref),
    Body,
}

struct Verifier<'a> {
    trace: &'a Trace,
    /// Of the ops that have been checked.
    types: Vec<Option<Type>>,
    is_exit_taken: Vec<bool>,
    part: Part,
}

impl Verifier<'_> {
    fn op(&mut self, op: &Op) -> Verdict {
        self.operands(op)?;
        self.order(op)?;
        op.exit().map_or(Ok(()), |exit| self.exit(exit))?;
        self.types.push(op.result(|operand| self.types[operand.index()]));
        Ok(())
    }

    fn operands(&self, op: &Op) -> Verdict {
        match *op {
            Op::Constant(_) | Op::FloatConstant(_) | Op::Context | Op::Frame => Ok(()),
            Op::Input(..) | Op::Allocate(_) | Op::Loop => Ok(()),
            Op::Binary(op, lhs, rhs) => {
                self.expect(Type::Word, &[lhs, rhs])?;
                let is_allowed = |rhs| op.apply(0, rhs).is_some();
                let holds = self.trace.constant(rhs).is_none_or(is_allowed);
                require(holds, "the divisor or the shift count is out of range")
            }
            Op::Checked(_, lhs, rhs, _) => self.expect(Type::Word, &[lhs, rhs]),
            Op::FloatBinary(_, lhs, rhs) => self.expect(Type::Float, &[lhs, rhs]),
            Op::Unary(op, value) => self.expect(op.operand_type(), &[value]),
            Op::Select(test, then, otherwise) => {
                self.test(test)?;
                self.expect(self.type_of(then)?, &[otherwise])
            }
            Op::Guard(test, _) => self.test(test),
            Op::Load(access) => self.access(access).map(drop),
            Op::Store(access, value) => self.expect(self.access(access)?, &[value]),
            Op::Barrier(access, value) => {
                require(access.width == Width::Word, "a barrier is for a whole word")?;
                self.expect(self.access(access)?, &[value])
            }
            Op::BoxFloat(value) => self.expect(Type::Float, &[value]),
            Op::UnboxFloat(value, _) => self.expect(Type::Word, &[value]),
            Op::Phi(first, kind) => self.expect(kind, &[first]),
            Op::Call(_, ref arguments) => {
                let mut floats = 0;
                for &argument in arguments {
                    floats += usize::from(self.type_of(argument)? == Type::Float);
                }
                let words = arguments.len() - floats;
                let fits = words <= MAX_WORD_ARGUMENTS && floats <= MAX_FLOAT_ARGUMENTS;
                require(fits, "the call has too many arguments")
            }
        }
    }

    fn order(&mut self, op: &Op) -> Verdict {
        match (op, self.part) {
            (Op::Loop, Part::Preamble) => self.part = Part::Phis(Ref(self.types.len() as u32)),
            (Op::Loop, _) => return Err("there is a second loop".into()),
            (&Op::Phi(first, _), Part::Phis(start)) => {
                let is_ready = first < start || is_leaf(&self.trace[first]);
                require(is_ready, "the phi's first value is from inside the loop")?;
            }
            (Op::Phi(..), _) => return Err("the phi is not at the head of a loop".into()),
            (Op::Input(..), Part::Phis(_) | Part::Body) => {
                return Err("the input is inside the loop".into());
            }
            (_, Part::Phis(_)) if !is_leaf(op) => self.part = Part::Body,
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self) -> Verdict {
        let repeats = matches!(self.trace.end, End::Repeat(_));
        require(repeats == (self.part != Part::Preamble), "a loop and a repeat go together")?;
        match self.trace.end {
            End::Repeat(ref values) => {
                require(self.trace.phis().count() == values.len(), "each phi needs one value")?;
                let mut pairs = self.trace.phis().zip(values);
                pairs.try_for_each(|((phi, _), &next)| self.expect(self.type_of(phi)?, &[next]))
            }
            End::Rejoin(ref values) => {
                values.iter().try_for_each(|&value| self.type_of(value).map(drop))
            }
            End::Enter { frame, anchor } => self.expect(Type::Word, &[frame, anchor]),
            End::Exit(exit) => self.exit(exit),
        }
    }

    fn exit(&mut self, exit: ExitId) -> Verdict {
        let is_taken = self.is_exit_taken.get_mut(exit.index()).ok_or("there is no such exit")?;
        require(!std::mem::replace(is_taken, true), "an earlier op has the same exit")?;
        self.trace.exit_values(exit).iter().try_for_each(|&value| {
            self.type_of(value)?;
            require(self.trace.constant(value).is_none(), "the exit lists a constant")
        })
    }

    fn test(&self, test: Test) -> Verdict {
        let kind = if test.condition.compares_floats() { Type::Float } else { Type::Word };
        self.expect(kind, &[test.lhs, test.rhs])
    }

    /// Gives the type of what is loaded or stored.
    fn access(&self, access: Access) -> Verdict<Type> {
        require(access.shift <= 3, "the index is shifted too far")?;
        self.expect(Type::Word, &[access.base, access.index.unwrap_or(access.base)])?;
        Ok(if access.width == Width::Float { Type::Float } else { Type::Word })
    }

    fn expect(&self, kind: Type, values: &[Ref]) -> Verdict {
        values.iter().try_for_each(|&value| match self.type_of(value)? == kind {
            true => Ok(()),
            false => Err(format!("v{} is not a {}", value.0, kind.name())),
        })
    }

    fn type_of(&self, value: Ref) -> Verdict<Type> {
        let kind = self.types.get(value.index()).copied().flatten();
        kind.ok_or_else(|| format!("v{} has no value here", value.0))
    }
}

/// Whether the op means the same wherever it stands.
fn is_leaf(op: &Op) -> bool {
    matches!(op, Op::Constant(_) | Op::FloatConstant(_) | Op::Context | Op::Frame)
}

fn require(holds: bool, problem: &str) -> Verdict {
    if holds { Ok(()) } else { Err(problem.to_owned()) }
}
