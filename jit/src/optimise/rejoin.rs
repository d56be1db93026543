//! Side traces that go straight back into the body of their root's loop.
//!
//! A side trace that ends at the loop's anchor would have to write its frames out, and the
//! preamble would then read and check everything again. That makes every path but the first slow.
//! So a side trace starts out knowing what the loop knows, and carries the loop's invariants along.
//! If it disturbs none of them, it ends by jumping to the head of the body, with new phis.

use super::carry::Binding;
use super::finish::is_free;
use super::memory::Known;
use super::peel::Assumption;
use super::{Builder, Peeled};
use crate::ir::{Access, End, Op, Ref, Region, Type, Width};
use crate::snapshot::{Reason, Snapshot};

/// What a side trace may know of a loop, and what it must hand back.
pub struct LoopContract {
    /// The builder at the head of the loop. Its invariants are inputs, or are computed again if
    /// they are used.
    start: Builder,
    is_available: Vec<bool>,
    pub passed: Vec<Ref>,
    /// The phis and invariants that the loop's code expects, in the order that it does.
    live_ins: Vec<Ref>,
    invariant: Vec<Assumption>,
    carried: Vec<Assumption>,
}

impl Peeled {
    pub fn into_contract(self, passed: Vec<Ref>, live_ins: Vec<Ref>) -> LoopContract {
        let Peeled { head: mut start, invariant, carried, .. } = self;
        let head = start.loop_index();
        let mut is_available = vec![false; start.ops.len()];
        let types: Vec<_> =
            (0..start.ops.len()).map(|index| start.type_of(Ref(index as u32))).collect();
        for (index, kind) in types.into_iter().enumerate() {
            let (value, mut op) = (Ref(index as u32), start.ops[index].clone());
            let mut has_operands = index < head;
            op.for_each_operand_mut(|operand| {
                *operand = start.resolve(*operand);
                has_operands &= is_available[operand.index()];
            });
            let can_repeat = match op {
                Op::Load(access) => {
                    access.region == Region::Frozen
                        || invariant.iter().any(|assumption| {
                            assumption.access == access && assumption.initial == value
                        })
                }
                _ => matches!(
                    op,
                    Op::Binary(..) | Op::FloatBinary(..) | Op::Unary(..) | Op::BoxFloat(_)
                ),
            };
            let position = passed.iter().position(|&invariant| invariant == value);
            is_available[index] = position.is_some() || is_free(&op) || can_repeat && has_operands;
            start.ops[index] = match position {
                Some(position) => Op::Input(position as u32, kind),
                None if is_available[index] => op,
                // Nothing uses it, so it is removed as dead.
                None => Op::Input(u32::MAX, kind),
            };
        }
        let has_value = |value: Ref| is_available[start.stand_ins[value.index()].index()];
        start.computed.retain(|_, value| has_value(*value));
        let known = invariant.iter().filter(|assumption| has_value(assumption.initial));
        start.memory.known = known
            .map(|assumption| Known {
                access: assumption.access,
                value: assumption.initial,
                assumption: None,
            })
            .collect();
        start.memory.guarded = invariant.iter().map(|assumption| assumption.access).collect();
        (start.sunk, start.snapshots, start.assumed) = Default::default();
        LoopContract { start, is_available, passed, live_ins, invariant, carried }
    }
}

impl LoopContract {
    /// The builder with which a side trace starts.
    pub fn builder(&self) -> Builder {
        self.start.clone()
    }

    pub fn len(&self) -> usize {
        self.start.len()
    }

    /// Whether that builder has this value of its parent's already, under the same name.
    pub fn provides(&self, value: Ref) -> bool {
        self.is_available.get(value.index()) == Some(&true)
    }

    /// Ends a side trace that has reached the loop's anchor in the state `end`, if it can rejoin.
    pub fn rejoin(&self, builder: &Builder, end: &Snapshot) -> Option<(Builder, End)> {
        let mut builder = Some(builder).filter(|builder| !builder.is_disturbed())?.clone();
        let words = self.owed_words(&mut builder, end)?;
        let mut check = |builder: &mut Builder, op: Op| {
            Some(builder.emit_with_exit(op, |_| Snapshot { reason: Reason::Rejoin, ..end.clone() }))
        };
        let mut binding = Binding::default();
        for assumption in &self.carried {
            let access = assumption.access;
            let value = match assumption.is_owed {
                true => words.iter().rfind(|(place, _)| *place == access)?.1,
                false
                    if [access.base]
                        .into_iter()
                        .chain(access.index)
                        .all(|part| self.provides(part)) =>
                {
                    builder.load(access)
                }
                false => return None,
            };
            let carrier = assumption
                .carrier
                .as_ref()
                .filter(|carrier| carrier.same_values().iter().all(|&same| self.provides(same)))?;
            binding.bind(&mut builder, carrier, value, &mut check).then_some(())?;
        }
        for (access, value) in words {
            if let Some(assumption) =
                self.invariant.iter().find(|assumption| assumption.access == access)
            {
                (builder.resolve(value) == builder.resolve(assumption.initial)).then_some(())?;
            } else if !self
                .carried
                .iter()
                .any(|assumption| assumption.is_owed && assumption.access == access)
            {
                builder.store_last(access, value);
            }
        }
        let next = binding.finish(&mut builder).filter(|_| !builder.is_unreachable)?;
        let values = self
            .live_ins
            .iter()
            .map(|value| next.get(value).copied().or(self.provides(*value).then_some(*value)));
        Some((builder, End::Rejoin(values.collect::<Option<_>>()?)))
    }

    /// The writes that the side trace owes, unless one is to a frame that the loop may know by
    /// another name.
    fn owed_words(&self, builder: &mut Builder, end: &Snapshot) -> Option<Vec<(Access, Ref)>> {
        let is_in_other_frame = |assumption: &Assumption| {
            assumption.access.region == Region::Stack
                && *self.start.op(assumption.access.base) != Op::Frame
        };
        let knows_other_frames = self.invariant.iter().chain(&self.carried).any(is_in_other_frame);
        let words = builder.owed_words(end).1;
        let is_named =
            |access: &Access| self.provides(access.base) || *builder.op(access.base) == Op::Frame;
        (!knows_other_frames || words.iter().all(|(access, _)| is_named(access))).then_some(words)
    }
}

impl Builder {
    /// Whether a side trace has changed something that its loop relies on.
    pub fn is_disturbed(&self) -> bool {
        self.memory.is_disturbed
    }

    pub fn disturb(&mut self) {
        self.memory.is_disturbed = true;
    }

    /// The address of each frame of a snapshot of the present state, and the writes that it owes.
    pub fn owed_words(&mut self, snapshot: &Snapshot) -> (Vec<Ref>, Vec<(Access, Ref)>) {
        let cells: Vec<_> = snapshot.objects.iter().map(|object| object.identity).collect();
        let recover = |builder: &mut Builder, saved| {
            builder.recover(saved, &cells, &mut |_, value, _: Type, _| value)
        };
        let addresses: Vec<_> =
            snapshot.frames.iter().map(|frame| recover(self, frame.address)).collect();
        let mut words = Vec::new();
        for (frame, &address) in snapshot.frames.iter().zip(&addresses) {
            for &(offset, saved) in &frame.words {
                let value = recover(self, saved);
                words.push((
                    self.canonical(Access::at(address, offset, Width::Word, frame.info.region)),
                    value,
                ));
            }
        }
        (addresses, words)
    }
}
