//! Splits a list literal that holds very many calls.
//!
//! Any call may be resumed by a later element that fails, so each keeps registers until the list is
//! made. A long table would run out of them, and its liveness would take quadratic time. So runs of
//! elements move into generator functions of their own, which backtrack just as they did:
//!
//! ```text
//! [a(), b(), c(), d()]
//! join([func () { for yield [a(), b()] }(), func () { for yield [c(), d()] }()])
//! ```

use super::{Builder, Lowerer};
use crate::builtins;
use crate::syntax::{Expr, Function, Kind};

const MOST_CALLS_IN_LIST: usize = 1024;
const CALLS_IN_PART: usize = 256;

/// A running count of two kinds of lowered node in one function.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    calls: usize,
    /// Those that would mean something else in another function.
    transfers: usize,
}

impl Tally {
    pub fn count(&mut self, kind: &Kind) {
        use Kind::*;
        self.calls += usize::from(kind.may_generate());
        self.transfers += usize::from(matches!(
            kind,
            Yield(_) | Return(_) | Fail | Break | Continue | Exhaust | Label(_) | Goto(_)
        ));
    }

    fn since(self, earlier: Tally) -> Tally {
        Tally { calls: self.calls - earlier.calls, transfers: self.transfers - earlier.transfers }
    }
}

impl Lowerer<'_> {
    /// Lowers the elements of a list, and then splits it if it is too long.
    #[inline(never)]
    pub(super) fn list(&mut self, node: &mut Expr) {
        let Kind::List(elements) = &mut node.kind else { return };
        let start = self.tally;
        let mut tallies = Vec::with_capacity(elements.len());
        for element in &mut *elements {
            let before = self.tally;
            self.lower(element);
            tallies.push(self.tally.since(before));
        }
        if self.tally.since(start).calls > MOST_CALLS_IN_LIST {
            let build = Builder::at(&node.src_infos);
            let parts = split(&build, std::mem::take(elements), &tallies);
            self.tally.calls = start.calls + parts.len();
            *node = build.call_helper(builtins::JOIN_LISTS, vec![build.list(parts)]);
        }
    }
}

/// Expressions for the lists that together make the whole.
#[inline(never)]
fn split(build: &Builder, elements: Vec<Expr>, tallies: &[Tally]) -> Vec<Expr> {
    let (mut parts, mut run, mut calls) = (Vec::new(), Vec::new(), 0);
    for (element, tally) in elements.into_iter().zip(tallies) {
        let must_stay = tally.transfers > 0;
        if !run.is_empty() && (must_stay || calls >= CALLS_IN_PART) {
            parts.push(moved_out(build, std::mem::take(&mut run)));
            calls = 0;
        }
        if must_stay {
            parts.push(build.list(vec![element]));
        } else {
            run.push(element);
            calls += tally.calls;
        }
    }
    parts.extend((!run.is_empty()).then(|| moved_out(build, run)));
    parts
}

fn moved_out(build: &Builder, elements: Vec<Expr>) -> Expr {
    let function = Function { shares_scope: true, ..Function::default() };
    let lines = vec![build.yield_all(build.list(elements)), build.node(Kind::Fail)];
    build.call(build.function(function.into(), lines), Vec::new())
}
