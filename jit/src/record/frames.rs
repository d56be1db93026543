//! The frames that a trace has met or made, as a write-back cache of the stack.
//!
//! Header words are cached like registers. In a frame that the trace made they are constants, so
//! the guards on returning and resuming fold away, and inlining needs no further machinery.

use cvjit_vm::bytecode::{Register, RegisterSet};
use cvjit_vm::code::Code;
use cvjit_vm::stack::{Frame, Position};
use cvjit_vm::{Stable, Value};

use crate::ir::{Access, Op, Ref, Region, Type, Width};
use crate::optimise::{Builder, Facts, Tag};
use crate::snapshot::{FrameInfo, SavedFrame, Snapshot, Standing, SunkObject};

#[derive(Clone, Copy)]
pub(super) struct Word {
    offset: i32,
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
    pub words: Vec<Word>,
}

pub(super) struct Frames {
    /// Active frames are in the order of their calls.
    frames: Vec<KnownFrame>,
    next_number: usize,
}

impl KnownFrame {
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
        self.words.push(Word { offset: offset as i32, value, stored: Some(value) });
    }

    pub fn write(&mut self, offset: isize, value: Ref) {
        match self.words.iter_mut().find(|word| word.offset as isize == offset) {
            Some(word) => word.value = value,
            None => self.words.push(Word { offset: offset as i32, value, stored: None }),
        }
    }

    pub fn forget(&mut self, offset: isize) {
        self.words.retain(|word| word.offset as isize != offset);
    }

    pub fn set_live(&mut self, live: &'static RegisterSet) {
        (self.info.live, self.info.cleared_handle) = (live, None);
    }

    /// The live words that differ from the stack's.
    fn owed<'a>(&'a self, builder: &'a Builder) -> impl Iterator<Item = &'a Word> {
        self.words.iter().filter(move |word| {
            word.stored.is_none_or(|stored| builder.resolve(stored) != builder.resolve(word.value))
                && self.info.is_live(word.offset)
                && !self.is_spent_state(builder, word.offset)
        })
    }

    /// Whether the word is left over in a handle that is now empty, or holds a frame.
    fn is_spent_state(&self, builder: &Builder, offset: i32) -> bool {
        let Some(handle) = self.info.handle_owning(offset) else { return false };
        self.words.iter().filter(|word| word.offset == i32::from(handle.0) * 8).any(|word| {
            builder.facts(word.value).tag.is_even()
                || builder.as_constant(word.value) == Some(Value::UNASSIGNED.bits() as i64)
        })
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
        let recover = |(saved, &concrete): (&SavedFrame, _)| {
            let address = builder.recover(saved.address, &cells, inherit);
            let word = |&(offset, value)| Word {
                offset,
                value: builder.recover(value, &cells, inherit),
                stored: None,
            };
            KnownFrame {
                info: saved.info,
                address,
                concrete,
                words: saved.words.iter().map(word).collect(),
            }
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
        (frame.info.standing, frame.info.code) = (Standing::Active, code);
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
        self.frames.push(KnownFrame { info, address, concrete, words: Vec::new() });
        self.running_mut()
    }

    /// Drops the running frame, and what it has suspended.
    pub fn pop(&mut self) {
        self.frames.remove(self.running_index());
        self.drop_dead();
    }

    /// Drops the suspended frames that can no longer be resumed.
    pub fn drop_dead(&mut self) {
        let mut is_alive =
            self.frames.iter().map(|frame| self.is_alive(frame)).collect::<Vec<_>>().into_iter();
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
        let is_unheld = |frames: &Frames, frame: &KnownFrame| matches!(frame.info.standing, Standing::Held(holder, _) if frames.numbered(holder).is_none());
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
        frame.info.number == number
            || matches!(frame.info.standing, Standing::Held(holder, _) if self.numbered(holder).is_some_and(|holder| self.is_under(holder, number)))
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

    pub fn save(&self, builder: &Builder, objects: &mut Vec<SunkObject>) -> Vec<SavedFrame> {
        let mut saved = Vec::with_capacity(self.frames.len());
        for frame in self.frames.iter().filter(|frame| self.is_alive(frame)) {
            let words: Vec<_> = frame
                .owed(builder)
                .map(|word| (word.offset, builder.save(word.value, objects)))
                .collect();
            let is_holder = || {
                self.frames.iter().any(|other| matches!(other.info.standing, Standing::Held(holder, _) if holder == frame.info.number))
            };
            if frame.info.standing == Standing::Active || !words.is_empty() || is_holder() {
                saved.push(SavedFrame {
                    info: frame.info,
                    address: builder.save(frame.address, objects),
                    words,
                });
            }
        }
        saved
    }
}
