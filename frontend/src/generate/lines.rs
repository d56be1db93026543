//! The lines of a block.
//!
//! Nearly every assignment can fail, since nearly every operation can be overloaded, and the next
//! line runs either way. So each later read would need a `CheckAssigned`, for a failure that hardly
//! ever happens. Instead, the lines up to those reads are generated twice. The copy that success
//! falls into knows that the variable is assigned. Failure goes to a cautious copy, out of line,
//! which checks. The two join afterwards.

use super::code::Label;
use super::{Generator, Want};
use crate::syntax::{Expr, Kind};

/// The most nodes after an assignment that are copied for its sake.
const MOST_COPIED_NODES: usize = 100;

impl<'a> Generator<'_, 'a> {
    /// A bounded expression after which the next runs, whether or not it succeeds.
    pub(super) fn line(&mut self, node: &'a Expr) {
        let next = self.code.label();
        self.bounded(node, next, Want::Nowhere);
        self.code.place_label(next);
    }

    pub(super) fn lines(&mut self, lines: &'a [Expr]) {
        // The failure ports that lead to the cautious copy, each with the index of the next line.
        let mut doubts = Vec::new();
        let mut copy_end = 0;
        for (at, line) in lines.iter().enumerate() {
            let (has_failed, next) = (self.code.label(), at + 1);
            self.bounded(line, has_failed, Want::Nowhere);
            match self.lines_that_gain(line, has_failed, &lines[next..]) {
                0 => self.code.place_label(has_failed),
                count => {
                    doubts.push((has_failed, next));
                    copy_end = copy_end.max(next + count);
                }
            }
            if next == copy_end {
                self.cautious_copy(&lines[..copy_end], &std::mem::take(&mut doubts));
            }
        }
    }

    /// How many of the `following` lines are worth copying, to spare checks of what `line` assigns.
    #[inline(never)]
    fn lines_that_gain(&self, line: &Expr, has_failed: Label, following: &[Expr]) -> usize {
        let Kind::Assign { targets, .. } = &line.kind else { return 0 };
        let Some(on_failure) = self.code.assigned_at(has_failed) else { return 0 };
        let is_in_doubt = |node: &Expr| {
            self.variable_register(node).is_some_and(|register| !on_failure.contains(register))
        };
        let in_doubt: Vec<_> = (targets.iter().filter(|target| is_in_doubt(target)))
            .map(|target| self.variable_register(target))
            .take(MOST_COPIED_NODES)
            .collect();
        if self.is_cautious || in_doubt.is_empty() {
            return 0;
        }
        let (mut budget, mut count) = (MOST_COPIED_NODES, 0);
        for (at, line) in following.iter().enumerate() {
            let mut is_used = false;
            line.search(|node| {
                is_used |= in_doubt.contains(&self.variable_register(node));
                // A function or a label must exist only once.
                let is_unique = matches!(node.kind, Kind::Function(_) | Kind::Label(_));
                budget = if is_unique { 0 } else { budget.saturating_sub(1) };
                budget > 0
            });
            if budget == 0 {
                break;
            }
            if is_used {
                count = at + 1;
            }
        }
        count
    }

    #[inline(never)]
    fn cautious_copy(&mut self, lines: &'a [Expr], doubts: &[(Label, usize)]) {
        let joined = self.code.label();
        self.code.jump(joined);
        let start = self.code.main.len();
        self.is_cautious = true;
        for (at, &(has_failed, next)) in doubts.iter().enumerate() {
            self.code.place_label(has_failed);
            let end = doubts.get(at + 1).map_or(lines.len(), |&(_, next)| next);
            lines[next..end].iter().for_each(|line| self.line(line));
        }
        self.is_cautious = false;
        self.code.jump(joined);
        self.code.move_out_of_line(start);
        self.code.place_label(joined);
    }
}
