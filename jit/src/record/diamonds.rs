//! Small diamonds. Where both arms of a branch only do a little arithmetic on registers, the trace
//! does both and selects. That needs no side trace, and cannot be mispredicted.

use cvjit_vm::bytecode::{Instruction, Register};
use cvjit_vm::code::Anchor;
use cvjit_vm::number::Arithmetic;
use cvjit_vm::stack::{Position, offset_of};
use cvjit_vm::{Stable, Value};
use smallvec::SmallVec;

use super::{Flow, Operand, Recorded, Recorder};
use crate::ir::{Op, Ref, Test};

/// The most instructions in an arm, jumps included.
const MAX_ARM: usize = 7;

type Path = SmallVec<[Stable<Anchor>; MAX_ARM + 1]>;

/// The registers that an arm writes, each once.
type Writes = SmallVec<[(Register, Operand); 4]>;

impl Recorder<'_> {
    /// Records a branch and both its arms, the first for when the test holds, if they are small.
    pub(super) fn select_between(
        &mut self,
        test: Test,
        holds: bool,
        arms: [Stable<Anchor>; 2],
    ) -> Recorded {
        // A miss may have come from the arm that is not taken.
        (self.misses == 0 && self.builder.decide(test).is_none()).then_some(())?;
        let mut paths = arms.map(|arm| self.plain_path(arm));
        let join = paths[0].iter().copied().find(|anchor| paths[1].contains(anchor))?;
        paths.iter_mut().for_each(|path| {
            path.truncate(path.iter().take_while(|&&anchor| anchor != join).count())
        });
        let writes = [self.writes_of(&paths[0])?, self.writes_of(&paths[1])?];

        let mut merged = SmallVec::<[(Register, Ref); 4]>::new();
        for &(register, _) in
            writes.iter().flatten().filter(|(register, _)| join.live().contains(*register))
        {
            let [then, otherwise] =
                [&writes[0], &writes[1]].map(|writes| self.read_after(writes, register));
            merged.push((register, self.select(test, then, otherwise)?));
        }
        merged.into_iter().for_each(|(register, value)| self.set(register, value));

        let steps = 1 + paths[usize::from(!holds)].len();
        let start = Position { frame: self.frames.running().concrete, anchor: self.anchor };
        self.executed = Some((0..steps).try_fold(start, |position, _| self.vm.step(position)));
        Some(Flow::To(join))
    }

    /// The instructions from `start` to the first that an arm cannot have, inclusive.
    fn plain_path(&self, start: Stable<Anchor>) -> Path {
        use Instruction::*;
        let follow = |anchor: &Stable<Anchor>| match anchor.instruction() {
            Jump { target } => Some(anchor.code.anchor(target)),
            Resume { site, on_fail } => self
                .is_empty_handle(anchor.code.site(site).handle?)
                .then(|| anchor.code.anchor(on_fail)),
            Multiply { site, .. } if anchor.code.site(site).handle.is_some() => None,
            Move { .. }
            | LoadInt { .. }
            | LoadConstant { .. }
            | GetGlobal { .. }
            | CheckAssigned { .. } => Some(anchor.next()),
            Add { .. } | AddInt { .. } | Subtract { .. } | SubtractInt { .. } | Multiply { .. } => {
                Some(anchor.next())
            }
            _ => None,
        };
        std::iter::successors(Some(start), follow).take(MAX_ARM + 1).collect()
    }

    fn is_empty_handle(&self, handle: Register) -> bool {
        let held = self.frames.running().cached(offset_of(handle));
        held.and_then(|held| self.builder.as_constant(held))
            == Some(Value::UNASSIGNED.bits() as i64)
    }

    fn read_after(&mut self, writes: &Writes, register: Register) -> Operand {
        writes
            .iter()
            .find(|write| write.0 == register)
            .map_or_else(|| self.get(register), |write| write.1)
    }

    /// Computes an arm without changing the frame, so that its guards exit to before the branch.
    fn writes_of(&mut self, path: &[Stable<Anchor>]) -> Option<Writes> {
        use Instruction::*;
        let (code, mut writes) = (self.anchor.code.get(), Writes::new());
        for anchor in path {
            let mut read = |register| self.read_after(&writes, register);
            let (dst, value) = match anchor.instruction() {
                Move { dst, src } => (dst, read(src)),
                LoadInt { dst, value } => (dst, self.int(value)),
                LoadConstant { dst, constant } => {
                    (dst, self.constant(code.constants[constant as usize]))
                }
                GetGlobal { dst, global } => {
                    (dst, self.read_variable(code.unit.globals[global as usize])?)
                }
                CheckAssigned { src } => {
                    let value = read(src);
                    self.guard_assigned(value)?;
                    continue;
                }
                Add { dst, lhs, rhs, .. } => {
                    (dst, [lhs, rhs].map(read).apply(self, Arithmetic::Add)?)
                }
                Subtract { dst, lhs, rhs, .. } => {
                    (dst, [lhs, rhs].map(read).apply(self, Arithmetic::Subtract)?)
                }
                Multiply { dst, lhs, rhs, .. } => {
                    (dst, [lhs, rhs].map(read).apply(self, Arithmetic::Multiply)?)
                }
                AddInt { dst, lhs, rhs, .. } => {
                    (dst, [read(lhs), self.int(rhs)].apply(self, Arithmetic::Add)?)
                }
                SubtractInt { dst, lhs, rhs, .. } => {
                    (dst, [read(lhs), self.int(rhs)].apply(self, Arithmetic::Subtract)?)
                }
                _ => continue,
            };
            writes.retain(|write| write.0 != dst);
            writes.push((dst, value));
        }
        Some(writes)
    }

    /// Selects between integers or between floats. Other values would lose what is known of them.
    fn select(&mut self, test: Test, then: Operand, otherwise: Operand) -> Option<Ref> {
        if then.now.are_small(otherwise.now) {
            self.guard_int(then).and(self.guard_int(otherwise))?;
            return Some(self.builder.emit(Op::Select(test, then.ir, otherwise.ir)));
        }
        then.now.as_float().and(otherwise.now.as_float())?;
        let (then, otherwise) = (self.unbox(then.ir), self.unbox(otherwise.ir));
        Some(self.float_result(Op::Select(test, then, otherwise)))
    }
}

trait Operands {
    /// The result, if the operation is done inline.
    fn apply(self, recorder: &mut Recorder, op: Arithmetic) -> Option<Operand>;
}

impl Operands for [Operand; 2] {
    fn apply(self, recorder: &mut Recorder, op: Arithmetic) -> Option<Operand> {
        let [lhs, rhs] = self;
        let now = (lhs.now.is_number() && rhs.now.is_number())
            .then(|| recorder.vm.arithmetic(op, lhs.now, rhs.now).ok())??;
        let ir = if lhs.now.are_small(rhs.now) {
            recorder.int_arithmetic(op, lhs, rhs)
        } else {
            recorder.float_arithmetic(op, lhs, rhs)
        };
        Some(Operand { ir: ir?, now })
    }
}
