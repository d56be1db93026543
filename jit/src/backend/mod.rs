//! From optimised IR to machine code, and running it.
//!
//! A trace goes through three portable passes: `fusion` picks the ops that become part of their
//! user's instruction, `liveness` finds each value's uses, and `assembly` walks forward, taking
//! registers from `allocator` and instructions from a [`Cpu`].
//!
//! Traces jump to one another, and share the machine frame that `stubs` opens on the way in.

#[cfg(target_arch = "aarch64")]
mod aarch64;
mod allocator;
mod arena;
mod assembly;
mod cpu;
mod fusion;
mod liveness;
mod location;
mod moves;
mod stubs;
#[cfg(not(target_arch = "aarch64"))]
mod x64;

use crate::ir::{ExitId, Ref, Trace};
#[cfg(target_arch = "aarch64")]
use aarch64::Aarch64 as Native;
use arena::{Arena, Patch};
use cpu::Cpu;
pub use location::Location;
use location::Register;
use stubs::{EnterStub, SavedState, Stubs};
#[cfg(not(target_arch = "aarch64"))]
use x64::X64 as Native;

/// What compiled code must know about the VM. Offsets are from the context pointer.
#[derive(Clone, Copy, Debug)]
pub struct Runtime {
    /// The next free byte of the nursery, and the first that may not be used.
    pub nursery_top_offset: i32,
    pub nursery_limit_offset: i32,
    /// Where each run notes the address of its machine frame, for a profiler.
    pub machine_frame_offset: i32,
    /// The nursery is `1 << nursery_bits` bytes at this address, which is a multiple of its size.
    pub nursery_start: usize,
    pub nursery_bits: u32,
    /// Gives the untagged address of that many bytes, when they do not fit below the limit.
    pub allocate: unsafe extern "C" fn(context: *mut u8, bytes: usize) -> usize,
    /// Gives the heap cell for a float that is no immediate.
    pub box_float: unsafe extern "C" fn(context: *mut u8, value: f64) -> u64,
    /// Notes a slot outside the nursery that may point into it.
    pub remember: unsafe extern "C" fn(context: *mut u8, slot: usize),
}

/// Compiles traces, owns their code and runs it.
pub struct Machine {
    runtime: Runtime,
    arena: Arena,
    stubs: Stubs,
    /// The bytes at the start of the arena that hold the stubs.
    stub_bytes: usize,
    use_extensions: bool,
    saved: Box<SavedState>,
}

/// How a new trace connects to those that exist.
#[derive(Clone, Copy, Debug, Default)]
pub struct Placement<'a> {
    /// Comes back in [`Stop::Exit`].
    pub id: u32,
    /// The exit that a side trace continues. It is patched to jump to the new code.
    pub parent: Option<&'a CompiledExit>,
    /// The loop that `End::Rejoin` jumps into.
    pub rejoin: Option<&'a LoopEntry>,
}

/// A trace's code. It and all its parts are valid until the next [`Machine::flush`].
#[derive(Clone, Debug)]
pub struct Compiled {
    pub entry: usize,
    /// The length of the instructions, in bytes.
    pub size: usize,
    /// One for each exit of the trace. An exit that no op takes has no locations.
    pub exits: Vec<CompiledExit>,
    pub loop_entry: Option<LoopEntry>,
}

#[derive(Clone, Debug, Default)]
pub struct CompiledExit {
    /// Where each value of the exit is when it is taken.
    pub locations: Vec<Location>,
    /// The address after the one branch that leads to `stub`.
    branch_end: usize,
    stub: usize,
}

impl CompiledExit {
    /// How far the guard is from an address.
    pub fn distance(&self, address: usize) -> usize {
        self.branch_end.abs_diff(address)
    }

    /// Whether the address is in this exit's trace or an earlier one. Stubs follow their trace.
    pub fn is_after(&self, address: usize) -> bool {
        self.stub > address
    }
}

/// The head of a loop's body, which side traces may jump to.
#[derive(Clone, Debug)]
pub struct LoopEntry {
    /// The invariants and phis that the body or its exits use, apart from constants.
    pub live_ins: Vec<Ref>,
    locations: Vec<Location>,
    /// The constants that the body expects in registers.
    constants: Vec<(Register, i64)>,
    address: usize,
}

/// Why compiled code returned. `frame` is what the frame register held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// `End::Enter` went through an anchor that holds [`Machine::leave_address`].
    Anchor { anchor: usize, frame: usize },
    /// An exit with no side trace was taken. [`Machine::read`] gives its values.
    Exit { trace: u32, exit: ExitId, frame: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CompileError {
    #[error("the code arena is full")]
    ArenaFull,
    #[error("more values are live at once than the machine frame holds")]
    TooManySpills,
    #[error("the trace is too long for its branches to reach their exits")]
    BranchOutOfRange,
    #[error("the trace's inputs or its rejoin do not match its placement")]
    WrongPlacement,
    #[error("the system refused to change the protection of code memory")]
    ProtectionRefused,
}

impl Machine {
    /// Reserves `arena_bytes` for code, or 128 MiB if that is less. Gives `None` if there is no
    /// backend for this CPU, or if executable memory is refused.
    pub fn new(runtime: Runtime, arena_bytes: usize) -> Option<Machine> {
        if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
            return None;
        }
        let mut arena = Arena::new(arena_bytes)?;
        let (code, stubs) = stubs::assemble(Native::new(arena.next_address(), false), &runtime)?;
        arena.append(&code, None).ok()?;
        let stub_bytes = arena.used();
        let saved = Box::new(SavedState::EMPTY);
        Some(Machine { runtime, arena, stubs, stub_bytes, use_extensions: true, saved })
    }

    /// Keeps to the instructions that every CPU of this architecture has.
    pub fn without_extensions(self) -> Machine {
        Machine { use_extensions: false, ..self }
    }

    /// The code for anchors that have no trace: it ends the run with [`Stop::Anchor`].
    pub fn leave_address(&self) -> usize {
        self.stubs.leave
    }

    /// Compiles a trace, which must pass [`Trace::verify`].
    pub fn compile(
        &mut self,
        trace: &Trace,
        placement: Placement,
    ) -> Result<Compiled, CompileError> {
        debug_assert_eq!(trace.verify(), Ok(()), "in\n{trace}");
        let cpu = Native::new(self.arena.next_address(), self.use_extensions);
        let (code, compiled) =
            assembly::assemble(cpu, trace, placement, &self.runtime, &self.stubs)?;
        let patch = placement.parent.map(|exit| self.link(exit, compiled.entry)).transpose()?;
        self.arena.append(&code, patch)?;
        Ok(compiled)
    }

    /// The change that sends an exit to `target`: to its branch if that reaches, else to its stub.
    fn link(&self, exit: &CompiledExit, target: usize) -> Result<Patch, CompileError> {
        let address = exit.branch_end.wrapping_sub(4);
        let old = self.arena.code(address, 4).and_then(|bytes| bytes.try_into().ok());
        let old = old.ok_or(CompileError::WrongPlacement)?;
        if let Some(bytes) = Native::retarget(old, exit.branch_end, target) {
            return Ok(Patch { address, bytes: bytes.to_vec() });
        }
        let mut cpu = Native::new(exit.stub, self.use_extensions);
        cpu.jump_to_address(target);
        let bytes = cpu.finish().ok_or(CompileError::ArenaFull)?;
        Ok(Patch { address: exit.stub, bytes })
    }

    /// Runs from `entry` until compiled code has nowhere to go.
    ///
    /// # Safety
    ///
    /// `entry` is that of a trace without inputs, compiled by this machine since the last flush.
    /// With this context and frame, every access, call and anchor of the traces that it reaches
    /// must be valid.
    #[inline]
    pub unsafe fn run(&mut self, entry: usize, context: *mut u8, frame: usize) -> Stop {
        // SAFETY: the stub was assembled to this signature, and is never flushed.
        let enter = unsafe { std::mem::transmute::<usize, EnterStub>(self.stubs.enter) };
        // SAFETY: the caller vouches for the traces, and the stubs write only within `saved`.
        let anchor = unsafe { enter(entry, context, frame, &raw mut *self.saved) };
        let frame = self.saved.registers[Native::FRAME.index()] as usize;
        match anchor {
            0 => Stop::Exit { trace: self.saved.trace, exit: ExitId(self.saved.exit), frame },
            _ => Stop::Anchor { anchor, frame },
        }
    }

    /// The bits of a value of the exit at which the last run stopped.
    #[inline]
    pub fn read(&self, location: Location) -> u64 {
        match (location.register, location.slot) {
            (Some(register), _) => self.saved.registers[register.index()],
            (None, Some(slot)) => self.saved.slots[slot.index()],
            (None, None) => unreachable!("every value of an exit is somewhere"),
        }
    }

    /// Discards every trace. None may be running.
    pub fn flush(&mut self) {
        self.arena.truncate(self.stub_bytes);
    }

    /// The size of all the traces compiled since the last flush.
    pub fn code_bytes(&self) -> usize {
        self.arena.used() - self.stub_bytes
    }

    /// Every address that a trace can have, now or later.
    pub fn trace_addresses(&self) -> std::ops::Range<usize> {
        let arena = self.arena.span();
        arena.start + self.stub_bytes..arena.end
    }

    /// Whether the address is in a trace or a stub.
    pub fn contains(&self, address: usize) -> bool {
        self.arena.code(address, 1).is_some()
    }

    /// One line for each instruction, with its offset. The loop's head and the exits are labelled.
    pub fn disassemble(&self, compiled: &Compiled) -> String {
        let loop_head = compiled.loop_entry.iter().map(|head| (head.address, "loop".to_owned()));
        let exits = compiled.exits.iter().enumerate();
        let labels: hashbrown::HashMap<usize, String> =
            exits.map(|(id, exit)| (exit.stub, format!("exit{id}"))).chain(loop_head).collect();
        let name = |target: usize| match labels.get(&target) {
            Some(label) => label.clone(),
            None => match target.checked_sub(compiled.entry).filter(|&at| at < compiled.size) {
                Some(offset) => format!("{offset:04x}"),
                None => self.stubs.name(target).map_or(format!("{target:#x}"), str::to_owned),
            },
        };
        let code = self.arena.code(compiled.entry, compiled.size).unwrap_or_default();
        let (mut listing, mut offset) = (String::new(), 0);
        while offset < code.len() {
            let address = compiled.entry + offset;
            if let Some(label) = labels.get(&address) {
                listing += &format!("{label}:\n");
            }
            let (length, text) = Native::decode(&code[offset..], address, &name);
            listing += &format!("  {offset:04x}  {text}\n");
            offset += length;
        }
        listing
    }
}
