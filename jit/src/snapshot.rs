//! Snapshots: how to get from a trace's exit back to the interpreter.
//!
//! A trace does not write frames as it goes, whether they are its own, inlined or suspended. A
//! snapshot is the list of writes that it still owes, header words and registers alike, with the
//! objects whose allocation it has put off. Making those writes leaves the stack exactly as the
//! interpreter would have.
//!
//! Nearly every guard has a snapshot, and few are ever used, so they must be cheap to make. Most of
//! a snapshot is frames that have not run since the one before, and the two share those.

use std::rc::Rc;

use cvjit_vm::bytecode::{HANDLE_WIDTH, Register, RegisterSet};
use cvjit_vm::code::{Anchor, Code, Continuation};
use cvjit_vm::stack::{Frame, Position};
use cvjit_vm::{Stable, Value, Vm};
use smallvec::SmallVec;

use crate::ir::{Ref, Region};
use crate::optimise::Tag;

/// Where a word of the restored state comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Saved {
    Constant(i64),
    Word(Ref, Tag),
    /// The bits of a double, in a list of floats.
    Float(Ref),
    FloatConstant(u64),
    /// A double that must be made into a value.
    Boxed(Ref),
    BoxedConstant(u64),
    /// An address at this distance from the root trace's frame, or from another address.
    InFrame(i32),
    Offset(Ref, i32),
    /// One of the snapshot's objects.
    Object(usize),
}

#[derive(Clone, Debug)]
pub struct SunkObject {
    /// Its op, in the builder that made the snapshot.
    pub identity: Ref,
    /// The header, and then the rest.
    pub words: Vec<(Saved, Region)>,
}

/// How a frame stands to the others that the trace knows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// Running, or waiting for a call. The last active frame is the running one.
    Active,
    /// Suspended under this handle of the frame with this number.
    Held(usize, Register),
    /// Changed by an earlier pass of the loop, and not yet met in this one.
    Unmet,
}

/// What the recorder knows of a frame, apart from its address and contents.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrameInfo {
    /// Different for each frame that a trace and its ancestors have met.
    pub number: usize,
    pub code: Stable<Code>,
    pub live: &'static RegisterSet,
    /// The handle of the call in progress. It is not live, but stays empty if the call returns.
    pub cleared_handle: Option<Register>,
    pub standing: Standing,
    pub region: Region,
    /// The frame that gets what this one yields, if that is known.
    pub consumer: Option<usize>,
    /// The trace came to it by a yield, so its loops are part of the generator's cycle.
    pub is_consumer: bool,
}

impl FrameInfo {
    /// Whether the word at this offset may still be read.
    pub fn is_live(&self, offset: i32) -> bool {
        self.is_live_in(offset, self.handle_owning(offset))
    }

    /// The same, given the word's [`FrameInfo::handle_owning`].
    #[inline]
    pub fn is_live_in(&self, offset: i32, handle: Option<Register>) -> bool {
        let Ok(register) = u16::try_from(offset / 8).map(Register) else { return true };
        self.live.contains(handle.unwrap_or(register)) || self.cleared_handle == Some(register)
    }

    /// The handle whose state the word at this offset is part of.
    pub fn handle_owning(&self, offset: i32) -> Option<Register> {
        let register = u16::try_from(offset / 8).ok()?;
        (register.saturating_sub(HANDLE_WIDTH - 1)..register)
            .map(Register)
            .find(|&first| self.code.handles.contains(first))
    }
}

#[derive(Clone, Debug)]
pub struct SavedFrame {
    pub info: FrameInfo,
    pub address: Saved,
    /// By offset from the address.
    pub words: Vec<(i32, Saved)>,
}

pub type SavedFrames = SmallVec<[Rc<SavedFrame>; 4]>;

/// Why an exit is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// The instruction is done, and went the other way.
    Branch,
    /// In the next few, the instruction has not been started.
    Shape(u32),
    Type,
    /// Another function, caller or resume point than was recorded.
    Target,
    /// A shape table has no entry for the object.
    TableMiss,
    /// An overflow, an index out of range, a full stack, or some other rare case.
    Rare,
    /// A value did not suit the loop that the trace was about to rejoin.
    Rejoin,
    /// There is a request for a safepoint.
    Poll,
    /// The instruction is left to the interpreter.
    Step,
    /// A native has raised, or has broken an assumption. Its answer is the snapshot's outcome.
    Outcome(Stable<Continuation>),
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Reason::Branch => "branch",
            Reason::Shape(_) => "shape",
            Reason::Type => "type",
            Reason::Target => "target",
            Reason::TableMiss => "table miss",
            Reason::Rare => "rare case",
            Reason::Rejoin => "rejoin",
            Reason::Poll => "poll",
            Reason::Step => "step",
            Reason::Outcome(_) => "outcome",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub frames: SavedFrames,
    pub objects: Vec<SunkObject>,
    /// Where the running frame goes on.
    pub anchor: Stable<Anchor>,
    /// The instruction that the guard belongs to.
    pub origin: Stable<Anchor>,
    pub reason: Reason,
    pub outcome: Option<Saved>,
    /// How many earlier traces have tried this instruction and failed a guard on the way here.
    pub misses: u32,
    /// Nothing that the root trace's loop relies on has been changed since the loop's head.
    pub can_rejoin: bool,
}

impl Saved {
    /// The IR value that this is made from, if any.
    #[inline]
    pub fn value(self) -> Option<Ref> {
        match self {
            Saved::Word(value, _)
            | Saved::Float(value)
            | Saved::Boxed(value)
            | Saved::Offset(value, _) => Some(value),
            _ => None,
        }
    }
}

impl Snapshot {
    #[inline]
    pub fn for_each_saved(&self, mut visit: impl FnMut(Saved)) {
        for frame in &self.frames {
            visit(frame.address);
            frame.words.iter().for_each(|&(_, saved)| visit(saved));
        }
        for object in &self.objects {
            object.words.iter().for_each(|&(saved, _)| visit(saved));
        }
        self.outcome.into_iter().for_each(visit);
    }

    #[inline]
    pub fn for_each_value(&self, mut visit: impl FnMut(Ref)) {
        self.for_each_saved(|saved| saved.value().into_iter().for_each(&mut visit));
    }

    pub fn running(&self) -> &SavedFrame {
        self.frames
            .iter()
            .rfind(|frame| frame.info.standing == Standing::Active)
            .expect("some frame is running")
    }
}

/// The state of the machine at an exit.
pub struct Registers<R> {
    /// The root trace's frame.
    pub frame: usize,
    pub read: R,
}

impl<R: Fn(Ref) -> u64> Registers<R> {
    /// The bits of anything but an object or a float that needs boxing.
    pub fn plain(&self, saved: Saved) -> u64 {
        match saved {
            Saved::Constant(bits) => bits as u64,
            Saved::FloatConstant(bits) | Saved::BoxedConstant(bits) => bits,
            Saved::Word(value, _) | Saved::Float(value) | Saved::Boxed(value) => (self.read)(value),
            Saved::InFrame(offset) => (self.frame as u64).wrapping_add_signed(offset.into()),
            Saved::Offset(base, offset) => (self.read)(base).wrapping_add_signed(offset.into()),
            Saved::Object(_) => unreachable!("an object has no bits until it is made"),
        }
    }

    pub fn frame_of(&self, saved: &SavedFrame) -> Frame {
        // SAFETY: the trace worked the address out as the interpreter does, and checked the limit.
        unsafe { Frame::at(self.plain(saved.address) as usize) }
    }

    /// Makes the snapshot's objects and writes, and gives the position that it describes.
    pub fn restore(&self, vm: &mut Vm, snapshot: &Snapshot) -> Position {
        let cells: Vec<usize> = snapshot
            .objects
            .iter()
            .map(|object| vm.heap.allocate_room(object.words.len() * 8))
            .collect();
        let mut bits = |saved| match saved {
            Saved::Object(index) => cells[index] as u64 + cvjit_vm::layout::POINTER_TAG,
            Saved::Boxed(_) | Saved::BoxedConstant(_) => {
                vm.float(f64::from_bits(self.plain(saved))).bits()
            }
            _ => self.plain(saved),
        };
        for (&cell, object) in cells.iter().zip(&snapshot.objects) {
            for (index, &(word, _)) in object.words.iter().enumerate() {
                // SAFETY: the room was allocated for this many words.
                unsafe { (cell as *mut u64).add(index).write(bits(word)) }
            }
        }
        for saved in &snapshot.frames {
            let frame = self.frame_of(saved);
            for &(offset, word) in &saved.words {
                // SAFETY: these are the bits that the interpreter would have stored.
                *frame.word(offset as isize) = unsafe { Value::from_bits(bits(word)) };
            }
        }
        Position { frame: self.frame_of(snapshot.running()), anchor: snapshot.anchor }
    }
}
