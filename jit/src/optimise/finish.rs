//! The last pass: removes dead code, and works out which values each exit needs.

use std::rc::Rc;

use hashbrown::HashMap;

use super::{Builder, Peeled};
use crate::ir::{End, Op, Ref, Trace};
use crate::snapshot::Snapshot;

/// A trace that is ready for a backend. Snapshots still name values as the builder did.
pub struct Finished {
    pub trace: Trace,
    /// One for each exit. A guard is never dead, so exits keep their numbers.
    pub snapshots: Vec<Rc<Snapshot>>,
    /// The builder's name for each op.
    pub names: Vec<Ref>,
    /// The invariants that lead the values of each exit that can rejoin the loop.
    pub passed: Vec<Ref>,
}

/// Whether a backend can make the value from nothing.
pub(super) fn is_free(op: &Op) -> bool {
    matches!(op, Op::Constant(_) | Op::FloatConstant(_) | Op::Frame | Op::Context)
}

impl Peeled {
    /// Takes the loop's code, and leaves what its contract is made from.
    pub fn finish(&mut self) -> Finished {
        let body = std::mem::take(&mut self.builder);
        body.verify_after("peeling", || {
            let phis = (0..).map(Ref).zip(&body.ops).filter(|(_, op)| matches!(op, Op::Phi(..)));
            End::Repeat(phis.map(|(phi, _)| *self.next.get(&phi).unwrap_or(&phi)).collect())
        });
        let live = body.live_ops(&End::Repeat(Vec::new()), &self.next);
        let phis = (0..body.ops.len())
            .filter(|&index| live[index] && matches!(body.ops[index], Op::Phi(..)));
        let next: Vec<_> = phis.map(|index| self.next[&Ref(index as u32)]).collect();

        let head = self.head.loop_index();
        let mut is_passed = vec![false; head];
        let mut pass =
            |value: Ref| is_passed.get_mut(value.index()).into_iter().for_each(|flag| *flag = true);
        for (op, _) in body
            .ops
            .iter()
            .zip(&live)
            .skip(head)
            .filter(|&(op, &is_live)| is_live && !matches!(op, Op::Phi(..)))
        {
            body.for_each_use(op, &mut pass);
        }
        next.iter().copied().for_each(pass);
        let passed = (0..head).filter(|&index| is_passed[index] && !is_free(&body.ops[index]));
        let passed = passed.map(|index| Ref(index as u32)).collect();
        body.compact(&live, End::Repeat(next), passed)
    }
}

impl Builder {
    /// Finishes a trace that is no loop. `passed` are the loop's invariants if it rejoins one.
    pub fn finish(mut self, mut end: End, passed: Option<&[Ref]>) -> Finished {
        for snapshot in &mut self.snapshots {
            if snapshot.can_rejoin && passed.is_none() {
                Rc::make_mut(snapshot).can_rejoin = false;
            }
        }
        end.for_each_operand_mut(|value| *value = self.resolve(*value));
        self.verify_after(if passed.is_some() { "rejoining" } else { "building" }, || end.clone());
        let mut live = self.live_ops(&end, &HashMap::new());
        passed.into_iter().flatten().for_each(|value| live[value.index()] = true);
        self.compact(&live, end, passed.unwrap_or_default().to_vec())
    }

    pub(super) fn loop_index(&self) -> usize {
        self.ops.iter().rposition(|op| *op == Op::Loop).unwrap_or(self.ops.len())
    }

    fn for_each_use(&self, op: &Op, mut visit: impl FnMut(Ref)) {
        op.for_each_operand(&mut visit);
        op.exit().inspect(|exit| self.snapshots[exit.0 as usize].for_each_value(visit));
    }

    fn live_ops(&self, end: &End, next: &HashMap<Ref, Ref>) -> Vec<bool> {
        let mut live: Vec<_> = self.ops.iter().map(Op::has_effect).collect();
        end.for_each_operand(|value| live[value.index()] = true);
        for snapshot in &self.snapshots {
            snapshot.for_each_value(|value| live[value.index()] = true);
        }
        let mut work = Vec::with_capacity(live.len());
        work.extend((0..live.len() as u32).map(Ref).filter(|value| live[value.index()]));
        while let Some(value) = work.pop() {
            let mut mark = |used: Ref| {
                if !std::mem::replace(&mut live[used.index()], true) {
                    work.push(used);
                }
            };
            let op = &self.ops[value.index()];
            op.for_each_operand(&mut mark);
            if let Op::Phi(..) = op {
                mark(next[&value]);
            }
        }
        live
    }

    /// Keeps the live ops, with the inputs first.
    fn compact(self, live: &[bool], mut end: End, passed: Vec<Ref>) -> Finished {
        let mut names = Vec::with_capacity(self.ops.len());
        for wants_inputs in [true, false] {
            let is_wanted = |name: &Ref| {
                live[name.index()]
                    && matches!(self.ops[name.index()], Op::Input(..)) == wants_inputs
            };
            names.extend((0..self.ops.len() as u32).map(Ref).filter(is_wanted));
        }
        let mut renamed = vec![Ref(u32::MAX); self.ops.len()];
        (0..).zip(&names).for_each(|(index, name)| renamed[name.index()] = Ref(index));
        let rename = |value: &mut Ref| *value = renamed[value.index()];

        let mut ops: Vec<_> = names.iter().map(|name| self.ops[name.index()].clone()).collect();
        ops.iter_mut().for_each(|op| op.for_each_operand_mut(rename));
        end.for_each_operand_mut(rename);
        let mut exits = self.exit_values(&passed);
        exits.iter_mut().flatten().for_each(rename);
        Finished { trace: Trace { ops, exits, end }, snapshots: self.snapshots, names, passed }
    }

    /// The values that each exit needs, once each.
    pub(super) fn exit_values(&self, passed: &[Ref]) -> Vec<Vec<Ref>> {
        let mut latest_exit = vec![usize::MAX; self.ops.len()];
        let mut values = Vec::with_capacity(self.ops.len());
        let values_of = |(exit, snapshot): (usize, &Rc<Snapshot>)| {
            values.clear();
            let mut add = |value: Ref| {
                if std::mem::replace(&mut latest_exit[value.index()], exit) != exit {
                    values.push(value);
                }
            };
            if snapshot.can_rejoin {
                passed.iter().copied().for_each(&mut add);
            }
            snapshot.for_each_value(add);
            values.clone()
        };
        self.snapshots.iter().enumerate().map(values_of).collect()
    }
}
