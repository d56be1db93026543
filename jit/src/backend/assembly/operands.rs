//! From the IR's operands to the machine's: registers, immediates, addresses and comparisons.

use super::Assembly;
use crate::backend::cpu::{Address, Cpu, Flags, FloatRelation, Operand, Role};
use crate::backend::fusion::{constant_offset, test_role};
use crate::backend::liveness::Form;
use crate::backend::location::Register;
use crate::ir::{Access, BinaryOp, Condition, Op, Ref, Test, Width};

/// A test whose operands are in place, so that emitting it takes no more registers.
pub struct Comparison {
    condition: Condition,
    lhs: Operand,
    rhs: Operand,
    /// To be added to `lhs` first.
    offset: Option<i64>,
    /// The operands are the other way round from the condition's.
    is_swapped: bool,
}

impl<'a, C: Cpu> Assembly<'a, C> {
    /// The op that computes `value`, if that is left to its user.
    pub fn fused(&self, value: Ref) -> Option<&'a Op> {
        (self.allocator.value(value).form == Form::Fused).then(|| &self.trace[value])
    }

    /// The two parts of a fused sum with a constant.
    pub fn fused_offset(&self, value: Ref) -> Option<(Ref, i64)> {
        let &Op::Binary(_, base, offset) = self.fused(value)? else { return None };
        Some((base, self.trace.constant(offset)?))
    }

    pub fn immediate(&self, value: Ref, role: Role) -> Option<Operand> {
        let fits = |&bits: &i64| C::is_immediate(role, bits);
        self.trace.constant(value).filter(fits).map(Operand::Immediate)
    }

    fn operand(&mut self, value: Ref, role: Role) -> Operand {
        match self.fused(value) {
            Some(Op::Load(access)) => Operand::Memory(self.address(access), access.width),
            _ => self
                .immediate(value, role)
                .unwrap_or_else(|| self.allocator.register_or_memory(value)),
        }
    }

    /// If they commute, the one to overwrite comes first, and an immediate or memory last.
    pub fn operand_pair(
        &mut self,
        lhs: Ref,
        rhs: Ref,
        role: Role,
        commutes: bool,
    ) -> (Operand, Operand) {
        let operands = (self.operand(lhs, role), self.operand(rhs, role));
        let is_better_swapped = || match operands {
            (Operand::Register(_), _) => self.allocator.is_best_overwritten(rhs, lhs),
            (_, rhs) => !matches!(rhs, Operand::Immediate(_)),
        };
        if commutes && is_better_swapped() { (operands.1, operands.0) } else { operands }
    }

    pub fn address(&mut self, access: &Access) -> Address {
        let address = Address::new(self.allocator.register(access.base), access.offset);
        let Some(index) = access.index else { return address };
        match self.trace.constant(index).and_then(|index| constant_offset(access, index)) {
            Some(offset) => Address { offset, ..address },
            None => address.indexed(self.allocator.register(index), access.shift),
        }
    }

    /// A register for the result of an op that has no exit.
    pub fn result(&mut self, preferred: Option<Register>) -> Register {
        self.allocator.result(self.allocator.reusable(), preferred)
    }

    /// The same for an instruction that may have to overwrite `lhs` before it reads `rhs`.
    pub fn result_over(&mut self, lhs: Operand, rhs: Operand) -> Register {
        let is_harmless = |register| !rhs.uses(register) || lhs == Operand::Register(register);
        let reusable = self.allocator.reusable();
        let register = self.allocator.hinted_result().filter(|&hint| reusable.contains(hint));
        register
            .unwrap_or_else(|| self.allocator.result(reusable.filter(is_harmless), lhs.register()))
    }

    pub fn comparison(&mut self, test: Test) -> Comparison {
        let Test { condition, lhs, rhs } = test;
        let is_swapped = !condition.compares_floats() && self.trace.constant(lhs).is_some();
        let (lhs, rhs) = if is_swapped { (rhs, lhs) } else { (lhs, rhs) };
        let role = test_role(condition);
        let (lhs, offset) = match self.fused_offset(lhs) {
            Some((base, offset)) => (self.allocator.register(base).into(), Some(offset)),
            None => (self.operand(lhs, role), None),
        };
        Comparison { condition, lhs, rhs: self.operand(rhs, role), offset, is_swapped }
    }
}

impl Comparison {
    /// Gives the flags that mean that the test holds.
    pub fn emit<C: Cpu>(self, cpu: &mut C) -> Flags {
        let Comparison { condition, mut lhs, rhs, offset, is_swapped } = self;
        if let Some(offset) = offset {
            cpu.binary(BinaryOp::Add, C::SCRATCH, lhs, Operand::Immediate(offset));
            lhs = C::SCRATCH.into();
        }
        // A narrow load extends with zeros, so its top bit is no sign.
        let is_narrow = matches!(lhs, Operand::Memory(_, Width::Byte | Width::Half));
        let mut floats = |relation| cpu.compare_floats(relation, lhs, rhs);
        let (straight, swapped) = match condition {
            Condition::FloatEqual => return floats(FloatRelation::Equal),
            Condition::FloatLess => return floats(FloatRelation::Less),
            Condition::FloatLessOrEqual => return floats(FloatRelation::LessOrEqual),
            Condition::FloatNotEqual => return floats(FloatRelation::Equal).negated(),
            Condition::FloatNotLess => return floats(FloatRelation::Less).negated(),
            Condition::FloatNotLessOrEqual => return floats(FloatRelation::LessOrEqual).negated(),
            Condition::Equal | Condition::NoBits => (Flags::Equal, Flags::Equal),
            Condition::NotEqual | Condition::AnyBits => (Flags::NotEqual, Flags::NotEqual),
            Condition::Less if !is_narrow => (Flags::Less, Flags::Greater),
            Condition::LessOrEqual if !is_narrow => (Flags::LessOrEqual, Flags::GreaterOrEqual),
            Condition::Less | Condition::Below => (Flags::Below, Flags::Above),
            Condition::LessOrEqual | Condition::BelowOrEqual => {
                (Flags::BelowOrEqual, Flags::AboveOrEqual)
            }
        };
        match condition {
            Condition::NoBits | Condition::AnyBits => cpu.test_bits(lhs, rhs),
            _ => cpu.compare(lhs, rhs),
        }
        if is_swapped { swapped } else { straight }
    }
}
