//! Decides which ops get no instruction of their own, because their only user can do their work.
//!
//! - A load becomes a memory operand, on a CPU that has them.
//! - A small shift becomes the scaled index of a sum.
//! - Adding a constant, for a test against a constant or for the frame of `End::Enter`, is done
//!   straight into the register that needs it.
//!
//! It also says which constants fit in their user's instruction.

use super::cpu::{Cpu, Role};
use crate::ir::Region::Volatile;
use crate::ir::{Access, BinaryOp, Condition, End, Op, Ref, Test, Trace, Width};

/// Fusing keeps the operands alive until the user, so it pays only over a short distance.
const MAX_DISTANCE: usize = 24;

/// For each op, whether it is part of its user.
pub fn find_fused<C: Cpu>(trace: &Trace) -> Vec<bool> {
    let finder = Finder { trace, use_counts: count_uses(trace) };
    let mut fused = vec![false; trace.ops.len()];
    for (user, op) in trace.ops.iter().enumerate() {
        // An op that has a part of its own stays whole.
        let is_simple = |part: &Ref| match trace[*part] {
            Op::Binary(_, lhs, rhs) => !fused[lhs.index()] && !fused[rhs.index()],
            _ => true,
        };
        if let Some(part) = finder.part_of::<C>(op, user).filter(is_simple) {
            fused[part.index()] = true;
        }
    }
    if let End::Enter { frame, .. } = trace.end
        && finder.is_offset(frame, trace.ops.len())
    {
        fused[frame.index()] = true;
    }
    fused
}

pub fn binary_role(op: BinaryOp) -> Role {
    match op {
        BinaryOp::Add | BinaryOp::Subtract => Role::Arithmetic,
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => Role::Logical,
        BinaryOp::Multiply => Role::Factor,
        BinaryOp::ShiftLeft | BinaryOp::ShiftRight | BinaryOp::ShiftRightUnsigned => {
            Role::ShiftCount
        }
        BinaryOp::MultiplyHigh | BinaryOp::Divide | BinaryOp::Remainder => Role::Other,
    }
}

pub fn test_role(condition: Condition) -> Role {
    match condition {
        Condition::NoBits | Condition::AnyBits => Role::Logical,
        _ if condition.compares_floats() => Role::Other,
        _ => Role::Arithmetic,
    }
}

/// Whether `op` would rather have its constant operand in a register.
pub fn wants_register<C: Cpu>(op: &Op, operand: Ref, constant: i64) -> bool {
    let role = match *op {
        Op::Call(..) => return false,
        Op::Load(access) | Op::Store(access, _) | Op::Barrier(access, _)
            if access.index == Some(operand) =>
        {
            return constant_offset(&access, constant).is_none();
        }
        Op::Store(access, _) if access.base != operand => Role::Stored,
        Op::Binary(op, ..) => binary_role(op),
        Op::Checked(op, ..) => binary_role(op.wrapping()),
        Op::Guard(test, _) => test_role(test.condition),
        Op::Select(test, then, otherwise) if operand != then && operand != otherwise => {
            test_role(test.condition)
        }
        _ => Role::Other,
    };
    !C::is_immediate(role, constant)
}

/// The whole offset of an access whose index is constant, if it fits.
pub fn constant_offset(access: &Access, index: i64) -> Option<i32> {
    (index << access.shift).wrapping_add(access.offset.into()).try_into().ok()
}

/// Counts up to 255.
fn count_uses(trace: &Trace) -> Vec<u8> {
    let mut counts = vec![0u8; trace.ops.len()];
    let mut count = |value: Ref| counts[value.index()] = counts[value.index()].saturating_add(1);
    trace.ops.iter().for_each(|op| op.for_each_operand(&mut count));
    trace.end.for_each_operand(&mut count);
    trace.exits.iter().flatten().for_each(|&value| count(value));
    counts
}

struct Finder<'a> {
    trace: &'a Trace,
    use_counts: Vec<u8>,
}

impl Finder<'_> {
    fn part_of<C: Cpu>(&self, op: &Op, user: usize) -> Option<Ref> {
        let load = |lhs: Ref, rhs: Ref, commutes: bool| {
            let is_whole = |&value: &Ref| self.load::<C>(value, user).is_some_and(is_wide);
            let turns = commutes && self.trace.constant(rhs).is_none();
            Some(rhs).filter(is_whole).or(Some(lhs).filter(|lhs| turns && is_whole(lhs)))
        };
        match *op {
            Op::Binary(BinaryOp::Add, lhs, rhs) if self.is_scaled(rhs, lhs, user) => Some(rhs),
            Op::Binary(BinaryOp::Add, lhs, rhs) if self.is_scaled(lhs, rhs, user) => Some(lhs),
            Op::Binary(op, ..) if binary_role(op) == Role::ShiftCount => None,
            Op::Binary(op, lhs, rhs) => load(lhs, rhs, op.commutes()),
            // Undoing a sum reads its operand again, which must not have changed.
            Op::Checked(op, lhs, rhs, _) => {
                load(lhs, rhs, op.wrapping().commutes()).filter(|&part| {
                    !matches!(self.trace[part], Op::Load(Access { region: Volatile, .. }))
                })
            }
            Op::FloatBinary(op, lhs, rhs) => load(lhs, rhs, op.commutes()),
            Op::Guard(test, _) | Op::Select(test, ..) => {
                let side = |value, other| self.is_test_part::<C>(test, value, other, user);
                side(test.lhs, test.rhs)
                    .then_some(test.lhs)
                    .or_else(|| side(test.rhs, test.lhs).then_some(test.rhs))
            }
            _ => None,
        }
    }

    fn is_test_part<C: Cpu>(&self, test: Test, value: Ref, other: Ref, user: usize) -> bool {
        let role = test_role(test.condition);
        let immediate = self.trace.constant(other).filter(|&bits| C::is_immediate(role, bits));
        match self.load::<C>(value, user) {
            Some(Width::Byte) => immediate.is_some_and(|bits| u8::try_from(bits).is_ok()),
            Some(Width::Half) => immediate.is_some_and(|bits| u32::try_from(bits).is_ok()),
            Some(Width::Word | Width::Float) => true,
            None => immediate.is_some() && self.is_offset(value, user),
        }
    }

    /// The width of a load that can wait until `user`.
    fn load<C: Cpu>(&self, value: Ref, user: usize) -> Option<Width> {
        let Op::Load(access) = self.trace[value] else { return None };
        let may_write = |op: &Op| match op {
            Op::Store(store, _) => store.region == access.region,
            _ => matches!(op, Op::Call(..)),
        };
        let is_safe = C::HAS_MEMORY_OPERANDS && self.can_wait(value, user, may_write);
        is_safe.then_some(access.width)
    }

    /// Whether `value` is a shift that can be the index of a sum with `base`.
    fn is_scaled(&self, value: Ref, base: Ref, user: usize) -> bool {
        let Op::Binary(BinaryOp::ShiftLeft, _, count) = self.trace[value] else { return false };
        matches!(self.trace.constant(count), Some(1..=3))
            && self.trace.constant(base).is_none()
            && self.can_wait(value, user, |_| false)
    }

    fn is_offset(&self, value: Ref, user: usize) -> bool {
        let Op::Binary(BinaryOp::Add, _, offset) = self.trace[value] else { return false };
        self.trace.constant(offset).is_some_and(|offset| i32::try_from(offset).is_ok())
            && self.can_wait(value, user, |_| false)
    }

    fn can_wait(&self, value: Ref, user: usize, is_obstacle: impl Fn(&Op) -> bool) -> bool {
        let between = &self.trace.ops[value.index() + 1..user];
        self.use_counts[value.index()] == 1
            && between.len() <= MAX_DISTANCE
            && !between.iter().any(|op| matches!(op, Op::Loop) || is_obstacle(op))
    }
}

fn is_wide(width: Width) -> bool {
    matches!(width, Width::Word | Width::Float)
}
