//! The forms that choose what runs by success and failure.

use cvjit_vm::bytecode::{Instruction, Register};

use super::code::{Label, Op};
use super::{Generator, NO_VALUE, Want};
use crate::builtins;
use crate::syntax::{Clause, Expr};

/// A form whose value comes from one of several arms, any of which may be the one to resume.
struct Merge {
    gate: u32,
    want: Want,
    done: Label,
    /// Where failure went before the form.
    on_fail: Label,
}

impl<'a> Generator<'_, 'a> {
    #[inline(never)]
    pub(super) fn conjunction(&mut self, operands: &'a [Expr], want: Want) -> Register {
        let Some((last, earlier)) = operands.split_last() else { return self.null(want) };
        let mark = self.temporaries.level;
        for operand in earlier {
            self.value(operand, Want::Nowhere);
            self.temporaries.release(mark);
        }
        self.value(last, want)
    }

    #[inline(never)]
    pub(super) fn alternation(&mut self, operands: &'a [Expr], want: Want) -> Register {
        let Some((last, earlier)) = operands.split_last() else {
            self.code.jump(self.on_fail);
            return NO_VALUE;
        };
        let merge = self.open_merge(want);
        for operand in earlier {
            let next = self.code.reachable_label();
            self.arm(&merge, operand, next);
            self.code.place_label(next);
        }
        self.arm(&merge, last, merge.on_fail);
        self.close_merge(merge, true)
    }

    #[inline(never)]
    pub(super) fn conditional(
        &mut self,
        clauses: &'a [Clause],
        otherwise: &'a Option<Box<Expr>>,
        want: Want,
    ) -> Register {
        let merge = self.open_merge(want);
        for Clause { condition, body } in clauses {
            let next = self.code.label();
            self.bounded(condition, next, Want::Nowhere);
            self.arm(&merge, body, merge.on_fail);
            self.code.place_label(next);
        }
        match otherwise {
            Some(body) => self.arm(&merge, body, merge.on_fail),
            None => self.code.jump(merge.on_fail),
        }
        let generates =
            self.code.gates[merge.gate as usize].cases.iter().any(|&case| case != merge.on_fail);
        self.close_merge(merge, generates)
    }

    #[inline(never)]
    fn open_merge(&mut self, want: Want) -> Merge {
        let want = match want {
            Want::Anywhere => Want::In(self.temporaries.single()),
            _ => want,
        };
        let gate = self.code.gate(self.temporaries.single());
        self.temporaries.pin();
        self.code.push(Op::ClearHandles { gate });
        self.open_gates += 1;
        Merge { gate, want, done: self.code.label(), on_fail: self.on_fail }
    }

    fn arm(&mut self, merge: &Merge, node: &'a Expr, on_fail: Label) {
        let mark = self.temporaries.level;
        self.on_fail = on_fail;
        self.value(node, merge.want);
        self.temporaries.release(mark);
        if self.code.assigned.is_some() {
            self.code.set_gate(merge.gate, self.on_fail);
            self.code.jump(merge.done);
        }
    }

    #[inline(never)]
    fn close_merge(&mut self, merge: Merge, generates: bool) -> Register {
        self.open_gates -= 1;
        self.code.gates[merge.gate as usize].suspensions.end = self.code.suspensions.len();
        self.on_fail = match self.code.gates[merge.gate as usize].cases[..] {
            // With one way in there is nothing to remember, and no handle goes stale.
            [only] => self.code.stub(&[Instruction::Jump { target: only }], merge.on_fail),
            [_, ..] if generates => self.code.stub(&[self.code.switch(merge.gate)], merge.on_fail),
            _ => merge.on_fail,
        };
        self.code.place_label(merge.done);
        match merge.want {
            Want::In(register) => register,
            _ => NO_VALUE,
        }
    }

    #[inline(never)]
    pub(super) fn sequence(&mut self, parts: &'a [Expr], want: Want) -> Register {
        let Some((last, earlier)) = parts.split_last() else { return self.null(want) };
        earlier.iter().for_each(|part| self.line(part));
        self.value(last, want)
    }

    #[inline(never)]
    pub(super) fn first(&mut self, operand: &'a Expr, want: Want) -> Register {
        let src = self.bounded(operand, self.on_fail, want);
        match want {
            Want::Anywhere if !self.is_variable(src) => self.copy_to_temporary(src),
            _ => src,
        }
    }

    #[inline(never)]
    pub(super) fn not(&mut self, operand: &'a Expr, want: Want) -> Register {
        let has_failed = self.code.label();
        self.bounded(operand, has_failed, Want::Nowhere);
        self.code.jump(self.on_fail);
        self.code.place_label(has_failed);
        self.null(want)
    }

    /// The arms of an `if` or `ndif`, and what happens if none is taken.
    pub(super) fn choose(&mut self, clauses: &'a [Clause], otherwise: impl FnOnce(&mut Self)) {
        let done = self.code.label();
        for Clause { condition, body } in clauses {
            let next = self.code.label();
            self.bounded(condition, next, Want::Nowhere);
            self.line(body);
            self.code.jump(done);
            self.code.place_label(next);
        }
        otherwise(self);
        self.code.place_label(done);
    }

    #[inline(never)]
    pub(super) fn assert(&mut self, condition: &'a Expr) {
        let (has_failed, done) = (self.code.label(), self.code.label());
        self.bounded(condition, has_failed, Want::Nowhere);
        self.code.jump(done);
        self.code.place_label(has_failed);
        self.raise_new(builtins::ASSERT_EXCEPTION);
        self.code.place_label(done);
    }
}
