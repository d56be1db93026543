//! Instructions on floats. Only the low halves of the vector registers are ever written, so SSE
//! and AVX forms mix freely.

use dynasmrt::{DynasmApi, DynasmLabelApi};

use super::{Source, X64, XMM15};
use crate::backend::cpu::{Address, Cpu, Flags, FloatRelation, Operand};
use crate::backend::location::Register;
use crate::ir::{FloatOp, Type, UnaryOp};

impl X64 {
    pub(super) fn copy_float(&mut self, result: Register, source: Operand) {
        match source {
            Operand::Register(source) => match source.kind() {
                Type::Float => emit!(self; movaps Rx(result), Rx(source)),
                Type::Word => emit!(self; movq Rx(result), Rq(source)),
            },
            Operand::Immediate(0) => emit!(self; xorps Rx(result), Rx(result)),
            _ => with_source!(self, (movsd Rx(result),), Rx, self.source(source)),
        }
    }

    pub(super) fn float_arithmetic(
        &mut self,
        op: FloatOp,
        result: Register,
        lhs: Operand,
        rhs: Operand,
    ) {
        if let Some(lhs) = lhs.register().filter(|&lhs| self.has_avx && lhs != result) {
            let rhs = self.source(rhs);
            return match op {
                FloatOp::Add => with_source!(self, (vaddsd Rx(result), Rx(lhs),), Rx, rhs),
                FloatOp::Subtract => with_source!(self, (vsubsd Rx(result), Rx(lhs),), Rx, rhs),
                FloatOp::Multiply => with_source!(self, (vmulsd Rx(result), Rx(lhs),), Rx, rhs),
                FloatOp::Divide => with_source!(self, (vdivsd Rx(result), Rx(lhs),), Rx, rhs),
            };
        }
        self.two_address(result, (lhs, rhs), op.commutes(), |cpu, work, rhs| {
            let rhs = cpu.source(rhs);
            match op {
                FloatOp::Add => with_source!(cpu, (addsd Rx(work),), Rx, rhs),
                FloatOp::Subtract => with_source!(cpu, (subsd Rx(work),), Rx, rhs),
                FloatOp::Multiply => with_source!(cpu, (mulsd Rx(work),), Rx, rhs),
                FloatOp::Divide => with_source!(cpu, (divsd Rx(work),), Rx, rhs),
            }
        });
    }

    /// `sqrtsd` and `cvtsi2sd` keep the upper half of their result, and so would wait for whatever
    /// last wrote that register. It is overwritten first.
    pub(super) fn float_unary(&mut self, op: UnaryOp, result: Register, source: Register) {
        match op {
            UnaryOp::SquareRoot => {
                self.copy(result, source.into());
                emit!(self; sqrtsd Rx(result), Rx(result));
            }
            UnaryOp::Absolute => {
                self.copy(XMM15, Operand::Immediate(i64::MAX));
                self.copy(result, source.into());
                emit!(self; andps Rx(result), xmm15);
            }
            UnaryOp::IntToFloat => {
                emit!(self; xorps Rx(result), Rx(result); cvtsi2sd Rx(result), Rq(source));
            }
            UnaryOp::FloatToInt => emit!(self; cvttsd2si Rq(result), Rx(source)),
        }
    }

    pub(super) fn float_relation(
        &mut self,
        relation: FloatRelation,
        lhs: Operand,
        rhs: Operand,
    ) -> Flags {
        if relation == FloatRelation::Equal {
            // After `ucomisd`, equality would take two branches, and an exit has only one.
            self.copy(XMM15, rhs);
            with_source!(self, (cmpeqsd xmm15,), Rx, self.source(lhs));
            emit!(self; movd eax, xmm15; test al, 1);
            return Flags::NotEqual;
        }
        // A NaN compares as below, so the question is put the other way round.
        let rhs = self.in_register(rhs, XMM15);
        with_source!(self, (ucomisd Rx(rhs),), Rx, self.source(lhs));
        if relation == FloatRelation::Less { Flags::Above } else { Flags::AboveOrEqual }
    }

    pub(super) fn select_float(
        &mut self,
        flags: Flags,
        result: Register,
        then: Operand,
        otherwise: Operand,
    ) {
        if let Some(then) = then.register().filter(|_| self.has_avx) {
            let otherwise = self.in_register(otherwise, result);
            macro_rules! set_if {
                ($jump:ident, $move:ident, $set:ident) => { emit!(self; $set al) };
            }
            with_condition!(flags, set_if);
            emit!(self
                ; shl rax, 63
                ; movq xmm15, rax
                ; vblendvpd Rx(result), Rx(otherwise), Rx(then), xmm15
            );
        } else {
            let done = self.new_label();
            self.copy(result, otherwise);
            self.branch(flags.negated(), done);
            self.copy(result, then);
            self.bind(done);
        }
    }
}
