//! First-class generators. Each owns a stack, which starts as small as it can and grows by moving.
//!
//! ```text
//! word 4   the bottom frame of its stack
//! word 5   the limit of its stack
//! word 6   its status
//! word 7   while it runs, the limit of the stack that called `next`
//! ```
//!
//! `next` links the bottom frame to its own caller, as any call would. So while a generator runs,
//! the collector, backtraces and exceptions pass from one stack to the other without noticing.

use super::{Builtin, cell_view};
use crate::code::Continuation;
use crate::heap::{Kind, Payload};
use crate::interpreter::{GENERATOR_BODY, GENERATOR_SELF};
use crate::stack::{self, Frame, HEADER_BYTES, LiveFrame, Position, STACK_BYTES};
use crate::{Signal, Stable, Value, Vm};

pub const BOTTOM: usize = 4;
pub const LIMIT: usize = 5;
pub const STATUS: usize = 6;
pub const OUTER_LIMIT: usize = 7;
const WORDS: usize = 8;

/// How many generators may be running, each inside the `next` of the one before.
const MAX_NESTING: u64 = 200_000;
/// A stack starts with the room that the last one with the same body needed, up to this much.
const MAX_STARTING_ROOM: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Suspended,
    Running,
    New,
    Finished,
}

cell_view!(Generator, as_generator, Generator);

#[derive(Default)]
pub(crate) struct GeneratorStack {
    /// The frames, and then one word for the depth of nesting, at the stack's limit.
    /// Empty until the first `next`, so that growing then leaves no hole between other stacks, and
    /// again once the generator has finished.
    memory: Box<[u64]>,
    /// What is to be called, until there is a frame to hold it.
    body: Option<Value>,
}

impl GeneratorStack {
    fn with_room(bytes: usize) -> GeneratorStack {
        GeneratorStack { memory: vec![0; bytes / 8 + 1].into(), body: None }
    }

    fn bottom(&mut self) -> Frame {
        // SAFETY: the memory has room for a header and the bottom frame.
        unsafe { Frame::at(self.memory.as_mut_ptr() as usize + HEADER_BYTES) }
    }

    fn room(&self) -> usize {
        self.memory.len().saturating_sub(1) * 8
    }
}

impl Payload for GeneratorStack {
    fn visit_values(&mut self, visit: &mut dyn FnMut(&mut Value)) {
        if self.memory.is_empty() {
            return self.body.iter_mut().for_each(visit);
        }
        // A generator that runs is in the chain of active frames.
        let bottom = self.bottom();
        if !bottom.has_caller() {
            LiveFrame::at(bottom.resumed())
                .for_each_reachable(|_| true, |frame| frame.visit_values(visit));
        }
    }

    fn bytes(&self) -> usize {
        size_of::<GeneratorStack>() + self.room()
    }
}

impl Generator {
    pub fn status(self) -> Status {
        [Status::Suspended, Status::Running, Status::New, Status::Finished][self.0.raw(STATUS)]
    }

    /// The bottom frame of a generator that has been started.
    pub fn bottom(self) -> Frame {
        self.stack().bottom()
    }

    fn stack<'a>(self) -> &'a mut GeneratorStack {
        // SAFETY: a generator's cell owns a `GeneratorStack`, and no caller keeps the borrow.
        unsafe { &mut *self.0.payload().cast() }
    }

    /// Copies into the cell what compiled code needs to know of the stack.
    fn publish_stack(self) {
        let bottom = self.bottom().address();
        self.0.set_raw(BOTTOM, bottom);
        self.0.set_raw(LIMIT, bottom - HEADER_BYTES + self.stack().room());
    }
}

impl Vm {
    /// A `Generator` of the results of calling `body` with no arguments.
    pub fn new_generator(&mut self, body: Value) -> Value {
        let shape = self.initial_shape(self.class(Builtin::Generator));
        let cell = self.heap.allocate(shape, Kind::Generator, 0, WORDS);
        self.heap
            .adopt(cell, Box::new(GeneratorStack { memory: Box::default(), body: Some(body) }));
        cell.set_raw(STATUS, Status::New as usize);
        cell.into()
    }

    /// Gives a new generator its stack, unless it has it. Says whether it may run at this depth.
    pub fn prepare_generator(&mut self, generator: Generator) -> bool {
        // SAFETY: every stack has a word at its limit.
        let nesting = unsafe { *(self.stack_limit as *const u64) } + 1;
        if let Some(body) = generator.stack().body.filter(|_| nesting <= MAX_NESTING) {
            self.make_stack(generator, body, nesting);
        }
        nesting <= MAX_NESTING
    }

    fn make_stack(&mut self, generator: Generator, body: Value, nesting: u64) {
        let code = self.generator_code();
        let least = HEADER_BYTES + code.frame_bytes;
        let room = body.as_closure().map(|closure| closure.code()).map_or(least, |body| {
            (least + HEADER_BYTES + body.frame_bytes).max(body.generator_room.get())
        });
        let spare = Some(std::mem::take(&mut self.spare_generator_stack));
        let mut stack = spare
            .filter(|spare| (room..=MAX_STARTING_ROOM).contains(&spare.room()))
            .unwrap_or_else(|| GeneratorStack::with_room(room));
        stack.memory[stack.room() / 8] = nesting;
        self.heap.charge(generator.0, stack.room());
        *generator.stack() = stack;
        generator.publish_stack();
        let bottom = generator.bottom();
        bottom.set(GENERATOR_BODY, body);
        bottom.set(GENERATOR_SELF, generator.into());
        // No register need be live to keep the running stack from being collected.
        *bottom.word(stack::FUNCTION) = generator.into();
        bottom.set_raw(stack::RESUME, code.entry.get().address());
        bottom.set_raw(stack::CONTINUATION, 0);
    }

    /// `generator.next()`: goes over to the generator's stack.
    pub(crate) fn enter_generator(
        &mut self,
        caller: Frame,
        continuation: Stable<Continuation>,
        generator: Value,
    ) -> Result<Position, Signal> {
        let generator =
            generator.as_generator().ok_or_else(|| self.type_error("Generator", generator))?;
        match generator.status() {
            Status::Suspended => {}
            Status::Finished => return Err(Signal::Fail),
            Status::Running => {
                return Err(self.error(Builtin::VmException, "The generator is already running."));
            }
            Status::New => {
                if !self.prepare_generator(generator) {
                    return Err(self.stack_overflow());
                }
            }
        }
        generator.0.set_raw(STATUS, Status::Running as usize);
        generator
            .0
            .set_raw(OUTER_LIMIT, std::mem::replace(&mut self.stack_limit, generator.0.raw(LIMIT)));
        let bottom = generator.bottom();
        bottom.set_raw(stack::CALLER, caller.address());
        bottom.set_raw(stack::CONTINUATION, continuation.address());
        Ok(bottom.resumed())
    }

    /// The `Suspend` instruction.
    pub(crate) fn suspend_generator(
        &mut self,
        at: Position,
        generator: Generator,
        value: Value,
    ) -> Position {
        let next = at.frame.give(value);
        at.frame.set_raw(stack::RESUME, at.anchor.next().address());
        at.frame.set_raw(stack::CONTINUATION, 0);
        generator.0.set_raw(STATUS, Status::Suspended as usize);
        self.stack_limit = generator.0.raw(OUTER_LIMIT);
        self.heap.touch(generator.0);
        next
    }

    /// The `Finish` instruction. The stack becomes the spare one, and so outlasts the one
    /// instruction that its bottom frame has left.
    pub fn finish_generator(&mut self, generator: Generator) {
        self.spare_generator_stack = std::mem::take(generator.stack());
        generator.0.set_raw(STATUS, Status::Finished as usize);
        self.stack_limit = generator.0.raw(OUTER_LIMIT);
    }

    /// Whether the running frame is on the stack of a first-class generator.
    pub fn is_on_generator_stack(&mut self) -> bool {
        self.stack_limit != self.stacks[self.host_depth - 1].limit()
    }

    /// Moves the running generator's stack to where it has `more` bytes, and gives the new address
    /// of the running frame. Raises if this is the main stack, or the generator's is as large.
    pub(crate) fn grow_stack(&mut self, running: LiveFrame, more: usize) -> Result<Frame, Signal> {
        if !self.is_on_generator_stack() {
            return Err(self.stack_overflow());
        }
        let (mut bottom, mut body) = (running.frame, None);
        while let Some(closure) = bottom.function().as_closure() {
            (bottom, body) = (bottom.caller(), Some(closure));
        }
        let generator =
            bottom.get(GENERATOR_SELF).as_generator().expect("a generator's stack knows its owner");
        let room = generator.stack().room();
        if room + more > STACK_BYTES {
            return Err(self.stack_overflow());
        }
        // Most generators stop at a frame or two, and there may be millions.
        let spare = if room < 1024 { 0 } else { room / 2 };
        let mut moved = GeneratorStack::with_room((room + more + spare).min(STACK_BYTES) & !7);
        let (old, last) = (&generator.stack().memory, moved.memory.len() - 1);
        moved.memory[..room / 8].copy_from_slice(&old[..room / 8]);
        moved.memory[last] = old[room / 8];

        let distance = moved.bottom().address().wrapping_sub(bottom.address());
        // SAFETY: the frame was copied, so its twin is that far away.
        let twin = |frame: Frame| unsafe { Frame::at(frame.address().wrapping_add(distance)) };
        running.for_each_reachable(
            |frame| frame == bottom,
            |LiveFrame { frame, code, live }| {
                let handles =
                    code.handles_in(live).filter(|&handle| frame.suspended(handle).is_some());
                let links = [
                    (stack::CALLER, frame != bottom),
                    (stack::ROOT, code.is_generator),
                    (stack::TOP, code.is_generator),
                ];
                let links =
                    links.into_iter().filter_map(|(offset, is_link)| is_link.then_some(offset));
                for offset in handles.map(stack::offset_of).chain(links) {
                    twin(frame).set_raw(offset, frame.raw(offset).wrapping_add(distance) & !1);
                }
            },
        );
        body.inspect(|body| body.code().generator_room.set(moved.room().min(MAX_STARTING_ROOM)));
        self.heap.charge(generator.0, moved.room() - room);
        *generator.stack() = moved;
        generator.publish_stack();
        self.stack_limit = generator.0.raw(LIMIT);
        Ok(twin(running.frame))
    }
}
