//! The frames that a trace has met or made, as a write-back cache of the stack.
//!
//! Header words are cached like registers. In a frame that the trace made they are constants, so
//! the guards on returning and resuming fold away, and inlining needs no further machinery.

use std::rc::Rc;

use cvjit_vm::bytecode::{Register, RegisterSet};
use cvjit_vm::code::Code;
use cvjit_vm::stack::{Frame, Position, offset_of};
use cvjit_vm::{Stable, Value};
use smallvec::SmallVec;

use crate::ir::{Access, Op, Ref, Region, Type, Width};
use crate::optimise::{Builder, Facts, Tag};
use crate::snapshot::{FrameInfo, Saved, SavedFrame, SavedFrames, Snapshot, Standing, SunkObject};

/// Room for this many words spares most frames from growing.
const USUAL_WORDS: usize = 16;

#[derive(Clone, Copy)]
struct Word {
    offset: i32,
    /// The handle whose state it is part of.
    handle: Option<Register>,
    value: Ref,
    /// What the stack holds, if that is known.
    stored: Option<Ref>,
}

#[derive(Clone)]
pub(super) struct KnownFrame {
    pub info: FrameInfo,
    pub address: Ref,
    /// Where it is on this pass.
    pub concrete: Frame,
    words: Vec<Word>,
    /// The frame as the latest snapshot has it, unless a word has been changed since.
    saved: Option<Rc<SavedFrame>>,
}

pub(super) struct Frames {
    /// Active frames are in the order of their calls.
    frames: Vec<KnownFrame>,
    next_number: usize,
}

impl KnownFrame {
    fn new(info: FrameInfo, address: Ref, concrete: Frame) -> KnownFrame {
        KnownFrame { info, address, concrete, words: Vec::with_capacity(USUAL_WORDS), saved: None }
    }

    pub fn read(&mut self, builder: &mut Builder, offset: isize) -> Ref {
        if let Some(value) = self.cached(offset) {
            return builder.resolve(value);
        }
        let value =
            builder.load(Access::at(self.address, offset as i32, Width::Word, self.info.region));
        self.know(offset, value);
        value
    }

    pub fn cached(&self, offset: isize) -> Option<Ref> {
        self.words.iter().find(|word| word.offset as isize == offset).map(|word| word.value)
    }

    /// Notes what the stack holds, without loading it.
    pub fn know(&mut self, offset: isize, value: Ref) {
        self.add(offset as i32, value, Some(value));
    }

    pub fn write(&mut self, offset: isize, value: Ref) {
        self.saved = None;
        match self.words.iter_mut().find(|word| word.offset as isize == offset) {
            Some(word) => word.value = value,
            None => self.add(offset as i32, value, None),
        }
    }

    fn add(&mut self, offset: i32, value: Ref, stored: Option<Ref>) {
        self.words.push(Word { offset, handle: self.info.handle_owning(offset), value, stored });
    }

    pub fn forget(&mut self, offset: isize) {
        self.saved = None;
        self.words.retain(|word| word.offset as isize != offset);
    }

    /// A frame that an earlier pass left may have been built over by one that runs other code.
    fn set_code(&mut self, code: Stable<Code>) {
        if std::mem::replace(&mut self.info.code, code) != code {
            self.words
                .iter_mut()
                .for_each(|word| word.handle = self.info.handle_owning(word.offset));
        }
    }

    /// The number of the frame that has suspended this one.
    fn holder(&self) -> Option<usize> {
        if let Standing::Held(holder, _) = self.info.standing { Some(holder) } else { None }
    }

    pub fn set_live(&mut self, live: &'static RegisterSet) {
        (self.info.live, self.info.cleared_handle) = (live, None);
    }

    /// The live words that differ from the stack's.
    fn owed<'a>(&'a self, builder: &'a Builder) -> impl Iterator<Item = &'a Word> {
        self.words.iter().filter(move |word| {
            word.stored.is_none_or(|stored| builder.resolve(stored) != builder.resolve(word.value))
                && self.info.is_live_in(word.offset, word.handle)
                && !word.handle.is_some_and(|handle| self.has_spent_state(builder, handle))
        })
    }

    /// Whether the handle is now empty or holds a frame, so that its other words are left over.
    fn has_spent_state(&self, builder: &Builder, handle: Register) -> bool {
        self.cached(offset_of(handle)).is_some_and(|held| {
            builder.facts(held).tag.is_even()
                || builder.as_constant(held) == Some(Value::UNASSIGNED.bits() as i64)
        })
    }

    fn save(&mut self, builder: &Builder, objects: &mut Vec<SunkObject>) -> Rc<SavedFrame> {
        if let Some(saved) = &self.saved
            && saved.info == self.info
            && builder.is_current(saved.address)
            && saved.words.iter().all(|&(_, word)| builder.is_current(word))
        {
            return saved.clone();
        }
        let owed = self.owed(builder).map(|word| (word.offset, builder.save(word.value, objects)));
        let words: SmallVec<[(i32, Saved); 2 * USUAL_WORDS]> = owed.collect();
        let address = builder.save(self.address, objects);
        let saved = SavedFrame { info: self.info, address, words: words.to_vec() };
        self.saved.insert(Rc::new(saved)).clone()
    }
}

impl Frames {
    pub fn starting_in(builder: &mut Builder, start: Position) -> Frames {
        let mut frames = Frames { frames: Vec::new(), next_number: 0 };
        let address = builder.emit(Op::Frame);
        frames.activate(builder, address, start.frame, start.anchor.code, Region::Stack);
        frames
    }

    pub fn inherited(
        builder: &mut Builder,
        exit: &Snapshot,
        addresses: &[Frame],
        inherit: &mut impl FnMut(&mut Builder, Ref, Type, Tag) -> Ref,
    ) -> Frames {
        let cells = builder.recover_objects(&exit.objects, inherit);
        let recover = |(saved, &concrete): (&Rc<SavedFrame>, _)| {
            let address = builder.recover(saved.address, &cells, inherit);
            let mut frame = KnownFrame::new(saved.info, address, concrete);
            for &(offset, value) in &saved.words {
                frame.add(offset, builder.recover(value, &cells, inherit), None);
            }
            frame
        };
        let frames: Vec<_> = exit.frames.iter().zip(addresses).map(recover).collect();
        Frames {
            next_number: frames.iter().map(|frame| frame.info.number + 1).max().unwrap_or(0),
            frames,
        }
    }

    fn running_index(&self) -> usize {
        self.frames
            .iter()
            .rposition(|frame| frame.info.standing == Standing::Active)
            .expect("some frame is running")
    }

    pub fn running(&self) -> &KnownFrame {
        &self.frames[self.running_index()]
    }

    pub fn running_mut(&mut self) -> &mut KnownFrame {
        let index = self.running_index();
        &mut self.frames[index]
    }

    pub fn active(&self) -> impl Iterator<Item = &KnownFrame> {
        self.frames.iter().filter(|frame| frame.info.standing == Standing::Active)
    }

    pub fn numbered(&self, number: usize) -> Option<&KnownFrame> {
        self.frames.iter().find(|frame| frame.info.number == number)
    }

    /// The known frame that is at this address on this pass.
    pub fn at(&mut self, concrete: Frame) -> Option<&mut KnownFrame> {
        self.frames.iter_mut().rfind(|frame| frame.concrete == concrete)
    }

    /// Makes a frame that exists already the running one. If the trace knows it, `address` has been
    /// checked to be its address.
    pub fn activate(
        &mut self,
        builder: &mut Builder,
        address: Ref,
        concrete: Frame,
        code: Stable<Code>,
        region: Region,
    ) -> &mut KnownFrame {
        let Some(index) = self.frames.iter().rposition(|frame| frame.concrete == concrete) else {
            builder.assume(address, Facts::tagged(Tag::Address));
            return self.push(address, concrete, code, region);
        };
        let mut frame = self.frames.remove(index);
        if frame.info.standing == Standing::Unmet {
            frame.info.consumer = None;
        }
        frame.info.standing = Standing::Active;
        frame.set_code(code);
        self.frames.push(frame);
        self.running_mut()
    }

    /// Adds a running frame that the trace did not know.
    pub fn push(
        &mut self,
        address: Ref,
        concrete: Frame,
        code: Stable<Code>,
        region: Region,
    ) -> &mut KnownFrame {
        let (number, live) = (self.next_number, code.get().liveness.before(0));
        self.next_number += 1;
        let standing = Standing::Active;
        let info = FrameInfo {
            number,
            code,
            live,
            cleared_handle: None,
            standing,
            region,
            consumer: None,
            is_consumer: false,
        };
        self.frames.push(KnownFrame::new(info, address, concrete));
        self.running_mut()
    }

    /// Drops the running frame, and what it has suspended.
    pub fn pop(&mut self) {
        self.frames.remove(self.running_index());
        self.drop_dead();
    }

    /// Drops the suspended frames that can no longer be resumed.
    pub fn drop_dead(&mut self) {
        let is_alive = self.frames.iter().map(|frame| self.is_alive(frame));
        let mut is_alive = is_alive.collect::<SmallVec<[bool; 16]>>().into_iter();
        self.frames.retain(|_| is_alive.next() == Some(true));
    }

    /// Drops what the running frame holds in a handle.
    pub fn release(&mut self, handle: Register) {
        let held = Standing::Held(self.running().info.number, handle);
        let known = self.frames.len();
        self.frames.retain(|frame| frame.info.standing != held);
        if self.frames.len() < known {
            self.drop_unheld();
        }
    }

    fn drop_unheld(&mut self) {
        let is_unheld = |frames: &Frames, frame: &KnownFrame| {
            frame.holder().is_some_and(|holder| frames.numbered(holder).is_none())
        };
        while let Some(index) = self.frames.iter().position(|frame| is_unheld(self, frame)) {
            self.frames.remove(index);
        }
    }

    fn is_alive(&self, frame: &KnownFrame) -> bool {
        let Standing::Held(holder, handle) = frame.info.standing else { return true };
        self.numbered(holder)
            .is_some_and(|holder| holder.info.live.contains(handle) && self.is_alive(holder))
    }

    /// Takes out the frames that a yield leaves: those called since `consumer`, or all if the trace
    /// does not have that one active.
    pub fn take_above(&mut self, consumer: Frame) -> Vec<KnownFrame> {
        let is_active = |frame: &KnownFrame| frame.info.standing == Standing::Active;
        let first = self
            .frames
            .iter()
            .rposition(|frame| is_active(frame) && frame.concrete == consumer)
            .map_or(0, |index| index + 1);
        self.frames.extract_if(first.., |frame| is_active(frame)).collect()
    }

    /// Puts frames under a handle of the running one, or drops them if there is none.
    pub fn hold(&mut self, frames: Vec<KnownFrame>, handle: Option<Register>) {
        let holder = self.running().info.number;
        let held = |(mut frame, handle): (KnownFrame, _)| {
            frame.info.standing = Standing::Held(holder, handle);
            frame
        };
        self.frames.extend(frames.into_iter().zip(handle.into_iter().cycle()).map(held));
        self.drop_unheld();
    }

    /// Makes the frames under a handle of the running one active again.
    pub fn wake(&mut self, handle: Register) {
        let held = Standing::Held(self.running().info.number, handle);
        let mut woken: Vec<_> =
            self.frames.extract_if(.., |frame| frame.info.standing == held).collect();
        woken.iter_mut().for_each(|frame| frame.info.standing = Standing::Active);
        self.frames.extend(woken);
    }

    /// Whether the frame is the one with this number, or is suspended somewhere under it.
    pub fn is_under(&self, frame: &KnownFrame, number: usize) -> bool {
        let holder = frame.holder().and_then(|holder| self.numbered(holder));
        frame.info.number == number || holder.is_some_and(|holder| self.is_under(holder, number))
    }

    pub fn drop_unmet(&mut self) {
        self.frames.retain(|frame| frame.info.standing != Standing::Unmet);
    }

    /// The writes that the trace owes to the chosen frames.
    pub fn owed_words(
        &self,
        builder: &mut Builder,
        is_chosen: impl Fn(&KnownFrame) -> bool,
    ) -> Vec<(Access, Ref)> {
        let frames = self.frames.iter().filter(|frame| is_chosen(frame) && self.is_alive(frame));
        let access = |frame: &KnownFrame, word: &Word| {
            Access::at(frame.address, word.offset, Width::Word, frame.info.region)
        };
        frames
            .flat_map(|frame| {
                frame.owed(builder).map(move |word| (access(frame, word), word.value))
            })
            .collect()
    }

    pub fn save(&mut self, builder: &Builder, objects: &mut Vec<SunkObject>) -> SavedFrames {
        let mut frames = SavedFrames::new();
        for index in 0..self.frames.len() {
            if !self.is_alive(&self.frames[index]) {
                continue;
            }
            let saved = self.frames[index].save(builder, objects);
            let FrameInfo { standing, number, .. } = saved.info;
            if standing == Standing::Active || !saved.words.is_empty() || self.is_holder(number) {
                frames.push(saved);
            }
        }
        frames
    }

    fn is_holder(&self, number: usize) -> bool {
        self.frames.iter().any(|frame| frame.holder() == Some(number))
    }
}
