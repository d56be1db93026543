//! Blocks, loops, and the jumps that leave them.

use cvjit_vm::bytecode::{Instruction, Register};

use super::code::Label;
use super::registers::Assigned;
use super::{Backtracking, Generator, Want};
use crate::syntax::{Expr, Kind, Loop, Name};

/// Where `break` and `continue` go.
#[derive(Clone, Copy)]
pub struct LoopExits {
    pub broken: Label,
    pub next_pass: Label,
    /// The number of `finally` clauses that are around the loop.
    finallies: usize,
}

/// A label of a block that is being generated.
pub struct GotoLabel {
    label: Label,
    finallies: usize,
    is_placed: bool,
    /// What is assigned at the start of its block.
    at_block_start: Option<Assigned>,
}

impl<'a> Generator<'_, 'a> {
    pub(super) fn block(&mut self, lines: &'a [Expr]) {
        let names = self.declare_labels(lines);
        self.lines(lines);
        for name in names {
            self.goto_labels.remove(name);
        }
    }

    #[inline(never)]
    fn declare_labels(&mut self, lines: &'a [Expr]) -> Vec<&'a Name> {
        let mut names = Vec::new();
        for line in lines {
            let Kind::Label(name) = &line.kind else { continue };
            let Some(name) = name.name() else { continue };
            if !self.used_label_names.insert(name.clone()) {
                self.code.place = &line.src_infos;
                self.error(format!("this function has two labels called `{name}`"));
                continue;
            }
            let label = GotoLabel {
                label: self.code.label(),
                finallies: self.finallies.len(),
                is_placed: false,
                at_block_start: self.code.assigned.clone(),
            };
            self.goto_labels.insert(name.clone(), label);
            names.push(name);
        }
        names
    }

    #[inline(never)]
    pub(super) fn label(&mut self, name: &Expr) {
        let Some(label) = name.name().and_then(|name| self.goto_labels.get_mut(name)) else {
            return self.error("a label must be a name on a line of its own".into());
        };
        label.is_placed = true;
        self.code.place_label(label.label);
        // Control may have jumped past here, and come back knowing less.
        if self.has_jumped_ahead {
            self.code.assigned.clone_from(&label.at_block_start);
        }
    }

    #[inline(never)]
    pub(super) fn goto(&mut self, name: &Expr) {
        let name = name.name().map_or("", |name| name);
        let Some(&GotoLabel { label, finallies, is_placed, .. }) = self.goto_labels.get(name)
        else {
            return self
                .error(format!("there is no label `{name}` in this block or one around it"));
        };
        self.has_jumped_ahead |= !is_placed;
        self.leave_to(finallies, None, |generator, _| {
            if is_placed {
                generator.code.emit(Instruction::Loop {});
            }
            generator.code.jump(label);
        });
    }

    #[inline(never)]
    pub(super) fn loop_form(&mut self, form: &'a Loop) {
        let (exhausted, broken) = (self.code.label(), self.code.label());
        let outer_exhausted = self.exhausted.replace(exhausted);
        if form.is_for {
            let backtracking = Backtracking::of_loop(&form.header, form.body.as_ref());
            self.bound(backtracking, exhausted, |generator| {
                let mark = generator.temporaries.level;
                generator.value(&form.header, Want::Nowhere);
                generator.temporaries.release(mark);
                generator.pass(form, broken, generator.on_fail);
                generator.code.fall_into(generator.on_fail);
            });
        } else {
            let head = self.code.label();
            self.code.place_label(head);
            self.code.emit(Instruction::Loop {});
            self.bounded(&form.header, exhausted, Want::Nowhere);
            self.pass(form, broken, head);
            self.code.jump(head);
        }
        self.exhausted = outer_exhausted;
        for (label, clause) in [(exhausted, &form.exhausted), (broken, &form.broken)] {
            self.code.place_label(label);
            clause.iter().for_each(|block| self.line(block));
            self.code.jump(self.on_fail);
        }
    }

    fn pass(&mut self, form: &'a Loop, broken: Label, next_pass: Label) {
        self.loops.push(LoopExits { broken, next_pass, finallies: self.finallies.len() });
        form.body.iter().for_each(|body| self.line(body));
        self.loops.pop();
    }

    #[inline(never)]
    pub(super) fn leave_pass(&mut self, keyword: &str, exit: fn(LoopExits) -> Label) {
        let Some(&exits) = self.loops.last() else {
            return self.error(format!("`{keyword}` is not in the body of a loop"));
        };
        self.leave_to(exits.finallies, None, |generator, _| generator.code.jump(exit(exits)));
    }

    #[inline(never)]
    pub(super) fn return_form(&mut self, operand: Option<&'a Expr>) {
        let has_failed = self.code.label();
        let mark = self.temporaries.level;
        let value = match operand {
            Some(operand) => self.bounded(operand, has_failed, Want::Anywhere),
            None => self.null(Want::Anywhere),
        };
        self.temporaries.release(mark);
        self.leave_to(0, Some(value), |generator, src| {
            generator.code.emit(Instruction::Return { src: src.unwrap_or(value) });
        });
        self.code.place_label(has_failed);
        self.fail_call("return");
    }

    /// Ends the call with failure, on behalf of the form that `keyword` starts.
    #[inline(never)]
    pub(super) fn fail_call(&mut self, keyword: &str) {
        self.require_function(keyword);
        self.leave_to(0, None, |generator, _| generator.code.emit(Instruction::Fail {}));
    }

    #[inline(never)]
    pub(super) fn yield_value(&mut self, operand: &'a Expr) -> Register {
        self.require_function("yield");
        if !self.may_yield {
            self.error("`yield` cannot stand in a `try` with `finally`, or in an `escape`".into());
        }
        let src = self.value(operand, Want::Anywhere);
        self.code.emit(Instruction::Yield { src });
        src
    }

    fn require_function(&mut self, keyword: &str) {
        if self.module.enclosing.is_empty() {
            self.error(format!("`{keyword}` is not in a function"));
        }
    }
}
