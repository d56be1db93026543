//! The last pass: removes dead code, and works out which values each exit needs.

use hashbrown::HashMap;

use super::{Builder, Peeled};
use crate::ir::{End, ExitId, Op, Ref, Trace};
use crate::snapshot::Snapshot;

/// A trace that is ready for a backend. Snapshots still name values as the builder did.
pub struct Finished {
    pub trace: Trace,
    /// For each exit, its snapshot, and the builder's names for the trace's exit values.
    pub exits: Vec<(Snapshot, Vec<Ref>)>,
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
    pub fn finish(&self) -> Finished {
        let body = &self.builder;
        let live = body.live_ops(&mut End::Repeat(Vec::new()), &self.next);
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
        body.compact(&live, End::Repeat(next), passed.map(|index| Ref(index as u32)).collect())
    }
}

impl Builder {
    /// Finishes a trace that is no loop. `passed` are the loop's invariants if it rejoins one.
    pub fn finish(mut self, mut end: End, passed: Option<&[Ref]>) -> Finished {
        self.snapshots.iter_mut().for_each(|snapshot| snapshot.can_rejoin &= passed.is_some());
        end.for_each_operand_mut(|value| *value = self.resolve(*value));
        let mut live = self.live_ops(&mut end, &HashMap::new());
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

    fn live_ops(&self, end: &mut End, next: &HashMap<Ref, Ref>) -> Vec<bool> {
        let mut work: Vec<_> = (0..self.ops.len() as u32)
            .map(Ref)
            .filter(|op| self.ops[op.index()].has_effect())
            .collect();
        end.for_each_operand_mut(|value| work.push(*value));
        if let End::Exit(exit) = end {
            self.snapshots[exit.0 as usize].for_each_value(|value| work.push(value));
        }
        let mut live = vec![false; self.ops.len()];
        while let Some(value) = work.pop() {
            if !std::mem::replace(&mut live[value.index()], true) {
                let op = &self.ops[value.index()];
                self.for_each_use(op, |operand| work.push(operand));
                work.extend(matches!(op, Op::Phi(..)).then(|| next[&value]));
            }
        }
        live
    }

    fn compact(&self, live: &[bool], mut end: End, passed: Vec<Ref>) -> Finished {
        let mut names: Vec<_> =
            (0..self.ops.len() as u32).map(Ref).filter(|name| live[name.index()]).collect();
        names.sort_by_key(|name| !matches!(self.ops[name.index()], Op::Input(..)));
        let mut renamed = vec![Ref(u32::MAX); self.ops.len()];
        names
            .iter()
            .enumerate()
            .for_each(|(index, name)| renamed[name.index()] = Ref(index as u32));

        let mut exits = Vec::new();
        let mut renumber = |exit: &mut ExitId| {
            let snapshot = &self.snapshots[exit.0 as usize];
            let mut values = if snapshot.can_rejoin { passed.clone() } else { Vec::new() };
            snapshot
                .for_each_value(|value| values.extend((!values.contains(&value)).then_some(value)));
            *exit = ExitId(exits.len() as u32);
            exits.push((snapshot.clone(), values));
        };
        let mut ops: Vec<_> = names.iter().map(|name| self.ops[name.index()].clone()).collect();
        for op in &mut ops {
            op.for_each_operand_mut(|operand| *operand = renamed[operand.index()]);
            op.exit_mut().map(&mut renumber);
        }
        end.for_each_operand_mut(|operand| *operand = renamed[operand.index()]);
        if let End::Exit(exit) = &mut end {
            renumber(exit);
        }
        let rename = |(_, values): &(Snapshot, Vec<Ref>)| {
            values.iter().map(|value| renamed[value.index()]).collect()
        };
        Finished {
            trace: Trace { ops, exits: exits.iter().map(rename).collect(), end },
            exits,
            names,
            passed,
        }
    }
}
