//! Arithmetic, comparisons, indexing and list literals.

use cvjit_vm::bytecode::{Comparison, Instruction, Register};

use super::calls::SiteKind;
use super::{Generator, Want};
use crate::syntax::{Expr, Kind, Operator};

/// A long list literal is built this many elements at a time.
const LIST_CHUNK: usize = 64;

impl<'a> Generator<'_, 'a> {
    #[inline(never)]
    pub(super) fn arithmetic(
        &mut self,
        operator: Operator,
        lhs: &'a Expr,
        rhs: &'a Expr,
        want: Want,
    ) -> Register {
        let mark = self.temporaries.level;
        let is_additive = matches!(operator, Operator::Add | Operator::Subtract);
        if let Some(rhs) = immediate(rhs).filter(|_| is_additive) {
            let lhs = self.value(lhs, Want::Anywhere);
            let (dst, site) = (self.site_destination(mark, want), self.code.site("", Vec::new()));
            self.code.emit(match operator {
                Operator::Add => Instruction::AddInt { dst, lhs, rhs, site },
                _ => Instruction::SubtractInt { dst, lhs, rhs, site },
            });
            return dst;
        }
        let may_generate = !is_additive && !is_number(lhs);
        let (lhs, rhs) = self.two_operands(lhs, rhs);
        let dst = match may_generate {
            true => self.resumable_destination(mark, want),
            false => self.site_destination(mark, want),
        };
        let site = self.code.site("", Vec::new());
        let instruction = |on_fail| match operator {
            Operator::Add => Instruction::Add { dst, lhs, rhs, site },
            Operator::Subtract => Instruction::Subtract { dst, lhs, rhs, site },
            Operator::Multiply => Instruction::Multiply { dst, lhs, rhs, site, on_fail },
            Operator::Divide => Instruction::Divide { dst, lhs, rhs, site, on_fail },
            Operator::Modulo => Instruction::Modulo { dst, lhs, rhs, site, on_fail },
        };
        if may_generate {
            self.resumable(SiteKind::Operator, instruction);
        } else {
            let never = self.code.label();
            self.code.emit(instruction(never));
            self.code.place_label(never);
        }
        dst
    }

    #[inline(never)]
    pub(super) fn compare(
        &mut self,
        test: Comparison,
        lhs: &'a Expr,
        rhs: &'a Expr,
        want: Want,
    ) -> Register {
        let site = self.code.site("", Vec::new());
        if let Some(number) = immediate(rhs) {
            let mark = self.temporaries.level;
            let lhs = self.value(lhs, Want::Anywhere);
            let on_fail = self.on_fail;
            self.code.emit(Instruction::CompareInt { test, lhs, rhs: number, site, on_fail });
            self.temporaries.release(mark);
            return self.value(rhs, want);
        }
        let (lhs, rhs) = self.two_operands(lhs, rhs);
        self.code.emit(Instruction::Compare { test, lhs, rhs, site, on_fail: self.on_fail });
        rhs
    }

    #[inline(never)]
    pub(super) fn identity(&mut self, lhs: &'a Expr, rhs: &'a Expr) -> Register {
        if matches!(rhs.kind, Kind::Variable(id) if self.is_null_variable(id)) {
            let src = self.value(lhs, Want::Anywhere);
            self.code.emit(Instruction::IsNull { src, on_fail: self.on_fail });
            return src;
        }
        let (lhs, rhs) = self.two_operands(lhs, rhs);
        self.code.emit(Instruction::Is { lhs, rhs, on_fail: self.on_fail });
        lhs
    }

    #[inline(never)]
    pub(super) fn index(&mut self, object: &'a Expr, index: &'a Expr, want: Want) -> Register {
        let mark = self.temporaries.level;
        let (object, index) = self.two_operands(object, index);
        let dst = self.resumable_destination(mark, want);
        let site = self.code.site("", Vec::new());
        self.resumable(SiteKind::Operator, |on_fail| Instruction::GetIndex {
            dst,
            object,
            index,
            site,
            on_fail,
        });
        dst
    }

    fn two_operands(&mut self, first: &'a Expr, second: &'a Expr) -> (Register, Register) {
        (self.operand(&[first, second], 0, &mut None), self.value(second, Want::Anywhere))
    }

    #[inline(never)]
    pub(super) fn list(&mut self, elements: &'a [Expr], want: Want) -> Register {
        let nodes: Vec<_> = elements.iter().collect();
        let mut effects = None;
        // The list so far, and where failure went when it was made.
        let mut built = None;
        let mut at = 0;
        loop {
            let mark = self.temporaries.level;
            let end = nodes.len().min(at + LIST_CHUNK);
            let chunk = (at..end).map(|at| self.operand(&nodes, at, &mut effects)).collect();
            let site = self.code.site("", chunk);
            let list = match built {
                Some((list, on_fail)) if on_fail == self.on_fail => {
                    self.code.emit(Instruction::ExtendList { list, site });
                    self.temporaries.release(mark);
                    list
                }
                _ => {
                    self.temporaries.release(mark);
                    let dst = self.destination(if nodes.len() <= LIST_CHUNK {
                        want
                    } else {
                        Want::Anywhere
                    });
                    self.code.emit(Instruction::NewList { dst, site });
                    // An element of this chunk may be resumed, and must find the list as it was.
                    if let Some((lhs, _)) = built {
                        let site = self.code.site("", Vec::new());
                        self.code.emit(Instruction::Add { dst, lhs, rhs: dst, site });
                    }
                    dst
                }
            };
            if end == nodes.len() {
                return list;
            }
            (built, at) = (Some((list, self.on_fail)), end);
        }
    }
}

fn immediate(node: &Expr) -> Option<i32> {
    match node.kind {
        Kind::Int(value) => value.try_into().ok(),
        _ => None,
    }
}

/// Whether the value is plainly a number, whose operators neither fail nor generate.
fn is_number(mut node: &Expr) -> bool {
    // Looking further would make a long chain quadratic.
    for _ in 0..8 {
        match &node.kind {
            Kind::Int(_) | Kind::BigInt(_) | Kind::Float(_) => return true,
            Kind::Binary { lhs, .. } => node = lhs,
            _ => break,
        }
    }
    false
}
