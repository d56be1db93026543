//! Loop peeling.
//!
//! Hoisting invariant code out of a trace is awkward, since nearly everything depends on a guard.
//! Instead the recorded pass becomes the *preamble*, and its ops go through the builder again to
//! make the body. The builder already knows whatever did not change, so only the rest is emitted.
//!
//! The body may rely on what memory held at the end of the preamble only if the same holds at its
//! own end. So peeling is optimistic: it assumes that everything does, builds the body, weakens each
//! assumption that was used and then broken, and tries again.

use std::rc::Rc;

use cvjit_vm::layout::POINTER_TAG;
use hashbrown::HashMap;

use super::carry::{Binding, Carrier};
use super::memory::Known;
use super::{Builder, Facts, NO_EXIT, Tag};
use crate::ir::{Access, BinaryOp, End, ExitId, Op, Ref, Type};
use crate::snapshot::{FrameInfo, Reason, Saved, SavedFrame, Snapshot, Standing, SunkObject};

/// What is assumed of one place at the head of the loop, from the boldest down.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Boldness {
    Unchanged,
    /// Constants and addresses stay the same, and anything else keeps its tag.
    SameForm,
    SameTags,
    /// No more than that it holds a word. Only a frame's word must be carried even so.
    Nothing,
}

/// A place in memory with a known value at the head of the loop.
#[derive(Clone, Debug)]
pub(super) struct Assumption {
    pub access: Access,
    pub initial: Ref,
    /// It is a word of a frame, and has not been written there.
    pub is_owed: bool,
    boldness: Boldness,
    pub carrier: Option<Carrier>,
}

pub struct Peeled {
    pub(super) builder: Builder,
    /// The next value of each phi.
    pub(super) next: HashMap<Ref, Ref>,
    /// The builder as it was at the head of the loop, and what the body relies on there.
    pub(super) head: Builder,
    pub(super) invariant: Vec<Assumption>,
    pub(super) carried: Vec<Assumption>,
}

enum Retry {
    Weaker,
    /// The loop's frames move, or its second pass cannot take the same path.
    Never,
}

impl Builder {
    /// Makes a loop of the ops so far. `end` is the state in which they lead back to their start.
    pub fn peel(&mut self, end: &Snapshot) -> Option<Peeled> {
        self.verify_after("building", || End::Rejoin(Vec::new()));
        let (mut assumptions, addresses) = self.first_assumptions(end);
        loop {
            match self.try_peel(end, &addresses, &mut assumptions) {
                Ok(peeled) => return Some(peeled),
                Err(Retry::Weaker) => {}
                Err(Retry::Never) => return None,
            }
        }
    }

    /// Also gives the address of each frame.
    fn first_assumptions(&mut self, end: &Snapshot) -> (Vec<Assumption>, Vec<Ref>) {
        let (addresses, words) = self.owed_words(end);
        let owed = |((access, initial), &(offset, _)): (_, &(i32, Saved))| Assumption {
            access,
            initial,
            is_owed: true,
            boldness: self.boldness_for(access, initial, offset < 0),
            carrier: None,
        };
        let mut assumptions: Vec<_> = words
            .into_iter()
            .zip(end.frames.iter().flat_map(|frame| &frame.words))
            .map(owed)
            .collect();
        let owed = assumptions.len();
        for &Known { access, value, .. } in &self.memory.known {
            if !assumptions[..owed].iter().any(|assumption| assumption.access == access) {
                assumptions.push(Assumption {
                    access,
                    initial: value,
                    is_owed: false,
                    boldness: Boldness::Unchanged,
                    carrier: None,
                });
            }
        }
        (assumptions, addresses)
    }

    /// What to assume at first of a word that the loop owes to a frame. Each assumption is one more
    /// that a side trace must meet in order to rejoin, so only those that pay are made.
    fn boldness_for(&self, access: Access, value: Ref, is_header: bool) -> Boldness {
        let tag = self.facts(value).tag;
        let is_marker = self.as_constant(value).is_some() && tag == Tag::Unknown;

        if is_marker || is_header || tag == Tag::Address || self.is_sunk(value) {
            Boldness::SameForm
        } else if self.known_at(access).is_some() || matches!(self.op(value), Op::BoxFloat(_)) {
            Boldness::SameTags
        } else {
            // The loop does not read it.
            Boldness::Nothing
        }
    }

    fn try_peel(
        &self,
        end: &Snapshot,
        addresses: &[Ref],
        assumptions: &mut [Assumption],
    ) -> Result<Peeled, Retry> {
        let mut body = self.clone().with_room();
        body.open_loop(assumptions);
        let head = body.clone();
        let heads = head
            .memory
            .known
            .iter()
            .zip(&*assumptions)
            .take_while(|(_, assumption)| assumption.is_owed);
        let heads = heads.map(|(known, _)| known.value).collect();
        let mut copy = SecondPass {
            original: self,
            values: Vec::with_capacity(self.len()),
            end,
            addresses,
            heads,
        };
        copy.ops(&mut body);
        if body.is_unreachable
            || addresses
                .iter()
                .any(|&address| body.resolve(copy.values[address.index()]) != body.resolve(address))
        {
            return Err(Retry::Never);
        }

        let finals: Vec<_> =
            assumptions.iter().map(|assumption| copy.final_value(&body, assumption)).collect();
        let mut binding = Binding::default();
        let (mut invariant, mut carried, mut is_settled) = (Vec::new(), Vec::new(), true);
        for (number, assumption) in assumptions.iter_mut().enumerate() {
            if !assumption.is_owed && !body.memory.is_used[number] {
                continue;
            }
            let holds = match (&assumption.carrier, finals[number]) {
                (None, _) => body
                    .known_at(assumption.access)
                    .is_some_and(|known| known.assumption == Some(number)),
                (Some(carrier), Some(value)) => {
                    binding.bind(&mut body, carrier, value, &mut |_, _| None)
                }
                (Some(_), None) => false,
            };
            if holds {
                if assumption.carrier.is_some() { &mut carried } else { &mut invariant }
                    .push(assumption.clone());
                continue;
            }
            is_settled = false;
            assumption.boldness = match assumption.boldness {
                Boldness::Unchanged if finals[number].is_some() => Boldness::SameForm,
                Boldness::SameForm if finals[number].is_some() => Boldness::SameTags,
                Boldness::Nothing => return Err(Retry::Never),
                _ => Boldness::Nothing,
            };
        }
        let next = binding.finish(&mut body).filter(|_| is_settled);
        match next {
            Some(next) => Ok(Peeled { builder: body, next, head, invariant, carried }),
            None if is_settled => Err(Retry::Never),
            None => Err(Retry::Weaker),
        }
    }

    /// Ends the preamble, and sets up the phis and what memory holds at the head of the loop.
    fn open_loop(&mut self, assumptions: &mut [Assumption]) {
        // An object is carried word by word, so only one that nothing else shares can be.
        let mut seen = Vec::new();
        for assumption in assumptions.iter().filter(|assumption| assumption.is_owed) {
            if assumption.boldness == Boldness::Nothing {
                self.materialise(assumption.initial);
            }
            self.materialise_shared(assumption.initial, &mut seen);
        }
        self.push(Op::Loop);
        for assumption in assumptions.iter_mut() {
            assumption.carrier = match assumption.boldness {
                Boldness::Unchanged => None,
                Boldness::Nothing if !assumption.is_owed => None,
                boldness => Some(self.carrier_for(assumption.initial, boldness)),
            };
        }
        self.memory.is_used = vec![false; assumptions.len()];
        self.memory.known.clear();
        for (number, assumption) in assumptions.iter().enumerate() {
            let value = match &assumption.carrier {
                Some(carrier) => self.value_of(carrier),
                None if assumption.boldness == Boldness::Unchanged => assumption.initial,
                None => continue,
            };
            self.memory.known.push(Known {
                access: assumption.access,
                value,
                assumption: Some(number),
            });
        }
    }

    fn materialise_shared(&mut self, value: Ref, seen: &mut Vec<Ref>) {
        let Some(words) = self.sunk.get(&self.resolve(value)).cloned() else { return };
        if seen.contains(&value) {
            self.materialise(value);
        } else {
            seen.push(value);
            words.into_iter().for_each(|(word, _)| self.materialise_shared(word, seen));
        }
    }

    fn carrier_for(&mut self, initial: Ref, boldness: Boldness) -> Carrier {
        let initial = self.resolve(initial);
        // An unboxed float is no word, and so has no tag to keep.
        let has_tag = boldness != Boldness::Nothing && self.type_of(initial) != Type::Float;
        let tag = if has_tag { self.facts(initial).tag } else { Tag::Unknown };
        if let Some(words) = self.sunk.get(&initial).cloned() {
            let carry = |(index, (word, region))| {
                (
                    self.carrier_for(word, if index == 0 { Boldness::SameForm } else { boldness }),
                    region,
                )
            };
            return Carrier::Object(words.into_iter().enumerate().map(carry).collect());
        }
        match *self.op(initial) {
            Op::Constant(_) if boldness == Boldness::SameForm => Carrier::Same(initial),
            _ if boldness == Boldness::SameForm && tag == Tag::Address => Carrier::Same(initial),
            Op::BoxFloat(float) if tag == Tag::Float => {
                Carrier::Unboxed(self.push(Op::Phi(float, Type::Float)))
            }
            _ => {
                let phi = self.push(Op::Phi(initial, self.type_of(initial)));
                self.facts[phi.index()] = Facts::tagged(tag);
                Carrier::Phi(phi, tag)
            }
        }
    }

    fn value_of(&mut self, carrier: &Carrier) -> Ref {
        match *carrier {
            Carrier::Same(value) | Carrier::Phi(value, _) => value,
            Carrier::Unboxed(phi) => self.emit(Op::BoxFloat(phi)),
            Carrier::Object(ref carriers) => {
                let words: Vec<_> = carriers
                    .iter()
                    .map(|(carrier, region)| (self.value_of(carrier), *region))
                    .collect();
                self.sunk_cell(words)
            }
        }
    }
}

/// Emits the preamble's ops again.
struct SecondPass<'a> {
    original: &'a Builder,
    /// For each op of the preamble, its value in the body.
    values: Vec<Ref>,
    end: &'a Snapshot,
    addresses: &'a [Ref],
    /// The values of the words that the previous pass did not write, in the order of `end`.
    heads: Vec<Ref>,
}

impl SecondPass<'_> {
    fn ops(&mut self, body: &mut Builder) {
        let mut assumed = self.original.assumed.iter().peekable();
        for (index, op) in self.original.ops.iter().enumerate() {
            let mut op = op.clone();
            op.for_each_operand_mut(|operand| *operand = self.values[operand.index()]);
            let exit = op.exit_mut().map(|exit| std::mem::replace(exit, NO_EXIT));
            let value = match op {
                // The store brings its own, if it still needs one.
                Op::Barrier(..) => Ref(0),
                // This only feeds a test of the tag, which a sunk object passes. It must not escape here.
                Op::Binary(BinaryOp::Add, cell, by)
                    if body.is_sunk(cell)
                        && body.as_constant(by) == Some(-(POINTER_TAG as i64)) =>
                {
                    body.constant(0)
                }
                // The body polls at its end, where the guard can be the branch back to its head.
                _ if exit == Some(ExitId(0))
                    && self.original.snapshots[0].reason == Reason::Poll =>
                {
                    Ref(0)
                }
                _ => body.emit_with_exit(op, |body| {
                    self.snapshot(
                        body,
                        &self.original.snapshots[exit.unwrap_or(NO_EXIT).0 as usize],
                    )
                }),
            };
            // What follows a guard that must fail may be nonsense, such as a shift by 100.
            if body.is_unreachable {
                return;
            }
            self.values.push(value);
            while let Some(&(_, value, facts)) =
                assumed.next_if(|&&(position, ..)| position == index + 1)
            {
                body.assume(self.values[value.index()], facts);
            }
        }
        for (&cell, words) in &self.original.sunk {
            let words =
                words.iter().map(|&(word, region)| (self.translate(word), region)).collect();
            body.sunk.insert(self.translate(cell), words);
        }
    }

    fn translate(&self, value: Ref) -> Ref {
        self.values[self.original.resolve(value).index()]
    }

    /// What the place holds at the end of the body.
    fn final_value(&self, body: &Builder, assumption: &Assumption) -> Option<Ref> {
        if assumption.is_owed {
            Some(self.translate(assumption.initial))
        } else {
            body.known_at(assumption.access).map(|known| known.value)
        }
    }

    /// The body's twin of a snapshot: what this pass owes, and what the last one still does.
    fn snapshot(&self, body: &mut Builder, original: &Snapshot) -> Snapshot {
        let mut inherit = |_: &mut Builder, value: Ref, _, _| self.values[value.index()];
        let cells = body.recover_objects(&original.objects, &mut inherit);
        let mut objects = Vec::new();
        let mut translate = |saved: Saved| match saved {
            Saved::Constant(_) | Saved::InFrame(_) => saved,
            _ => {
                let value = body.recover(saved, &cells, &mut inherit);
                body.save(value, &mut objects)
            }
        };
        let twin_of = |frame: &Rc<SavedFrame>| {
            let words =
                frame.words.iter().map(|&(offset, saved)| (offset, translate(saved))).collect();
            SavedFrame { info: frame.info, address: translate(frame.address), words }
        };
        let mut frames: Vec<_> = original.frames.iter().map(twin_of).collect();
        let outcome = original.outcome.map(translate);
        self.add_earlier_debts(body, &mut frames, &mut objects);
        cells.iter().for_each(|cell| drop(body.sunk.remove(cell)));
        let frames = frames.into_iter().map(Rc::new).collect();
        Snapshot { frames, objects, outcome, can_rejoin: true, ..*original }
    }

    /// Adds the words that the previous pass did not write, unless this one has replaced them.
    fn add_earlier_debts(
        &self,
        body: &Builder,
        frames: &mut Vec<SavedFrame>,
        objects: &mut Vec<SunkObject>,
    ) {
        let mut heads = self.heads.iter();
        for (frame, &address) in
            self.end.frames.iter().zip(self.addresses).filter(|(frame, _)| !frame.words.is_empty())
        {
            let address = body.save(address, objects);
            let position =
                frames.iter().position(|met| met.address == address).unwrap_or_else(|| {
                    let info = FrameInfo { standing: Standing::Unmet, ..frame.info };
                    // First, so that a new frame that is built over it is written later.
                    frames.insert(0, SavedFrame { info, address, words: Vec::new() });
                    0
                });
            let met = &mut frames[position];
            for (&(offset, _), &value) in frame.words.iter().zip(&mut heads) {
                if !met.words.iter().any(|&(written, _)| written == offset)
                    && met.info.is_live(offset)
                {
                    met.words.push((offset, body.save(value, objects)));
                }
            }
        }
    }
}
