//! Linked code: bytecode joined to its constants and variables, with room for what the VM learns
//! while it runs.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use crate::bytecode::{
    self, Function, Instruction, Liveness, Register, RegisterSet, SiteId, SrcInfo, Target, Unit,
};
use crate::object::lookup::{Access, Lookup};
use crate::object::{Module, Name, Variable};
use crate::{Stable, Value, stack};

/// A unit in a module. It lasts as long as the VM.
pub struct LinkedUnit {
    pub unit: Rc<Unit>,
    pub module: Module,
    pub globals: Box<[Stable<Variable>]>,
    pub functions: OnceCell<Box<[Code]>>,
}

/// One function. The fields that a call needs come first.
#[repr(C)]
pub struct Code {
    /// The anchor of the first instruction.
    pub entry: Cell<Stable<Anchor>>,
    /// The number of parameters, or `usize::MAX` if there is a `*rest`.
    pub exact_arity: usize,
    /// The same, but also `usize::MAX` unless a call is no more than the header and the arguments.
    pub plain_arity: usize,
    pub frame_bytes: usize,
    pub(crate) instructions: *const Instruction,
    pub(crate) globals: *const Stable<Variable>,
    pub sites: Box<[Site]>,
    pub constants: Box<[Value]>,
    pub anchors: Box<[Anchor]>,
    pub unit: Stable<LinkedUnit>,
    pub(crate) function: Stable<Function>,
    pub liveness: Liveness,
    /// The first register of each handle.
    pub handles: RegisterSet,
    /// The registers, other than parameters, that may be read before they are written.
    pub unassigned_at_entry: Box<[Register]>,
    pub is_generator: bool,
    /// If it has been the body of a first-class generator, the bytes of stack to start the next with.
    pub(crate) generator_room: Cell<usize>,
}

/// A place in the code where the interpreter or a trace can start. Each instruction has one.
#[repr(C)]
pub struct Anchor {
    /// Where compiled code jumps to get here: a trace, or the way out to the interpreter.
    pub entry: Cell<usize>,
    pub(crate) instruction: *const Instruction,
    pub code: Stable<Code>,
    /// Counts down as the interpreter passes. At 0 it asks the JIT to take over.
    pub heat: Cell<i32>,
    pub index: u32,
}

pub struct Site {
    /// The lookup key for which `cached` holds.
    pub(crate) key: Cell<u64>,
    pub(crate) cached: Cell<Lookup>,
    pub(crate) call: OnceCell<Box<CallSite>>,
    pub arguments: Box<[Register]>,
    pub handle: Option<Register>,
    /// The handle's offset in the frame, or that of a spare word.
    pub(crate) handle_offset: isize,
    /// For an operator, the name of its slot.
    pub name: Name,
    pub access: Access,
    /// The first few shapes that the interpreter met here; 0 where there is none.
    pub shapes_seen: Cell<[u32; 6]>,
}

/// What an instruction needs in order to call Converge code. Most never do, so it is made late.
pub struct CallSite {
    /// The usual way back.
    pub normal: Continuation,
    /// The way back from `init` or a module's top level: the value is already in its register, so
    /// the call's own is dropped, and the call must not fail.
    pub preset: Continuation,
    /// The handles that may hold suspended frames, which a new frame must go above.
    pub live_handles: Box<[Register]>,
}

/// What a frame does when it returns, yields or fails. Offsets are in bytes from the caller's frame.
#[repr(C)]
pub struct Continuation {
    pub next: Stable<Anchor>,
    /// `None` if failing raises.
    pub on_fail: Option<Stable<Anchor>>,
    /// Where the value goes, and where a suspended frame's address goes: a spare word if unwanted.
    pub destination: isize,
    pub handle: isize,
    /// The caller would only yield each value in turn, so the callee yields on its behalf.
    pub delegates: bool,
    /// The calling instruction.
    pub from: Stable<Anchor>,
    /// The caller's registers that are live during the call.
    pub live: RegisterSet,
}

impl Code {
    #[inline(always)]
    pub fn function(&self) -> &Function {
        self.function.get()
    }

    pub fn module(&self) -> Module {
        self.unit.module
    }

    #[inline(always)]
    pub fn site(&self, site: SiteId) -> &Site {
        &self.sites[site.0 as usize]
    }

    #[inline(always)]
    pub fn anchor(&self, at: Target) -> Stable<Anchor> {
        Stable::new(&self.anchors[at.0 as usize])
    }

    /// Another function of the same unit.
    pub fn sibling(&self, index: u32) -> Stable<Code> {
        Stable::new(&self.unit.get().functions.get().expect("the unit is linked")[index as usize])
    }

    pub fn is_top_level(&self) -> bool {
        std::ptr::eq(self.function(), &self.unit.unit.functions[0])
    }

    /// The handles among some registers.
    pub fn handles_in<'a>(&'a self, live: &'a RegisterSet) -> impl Iterator<Item = Register> + 'a {
        live.intersection(&self.handles)
    }

    #[inline]
    pub fn call_site(&self, site: SiteId) -> Stable<CallSite> {
        let call = self
            .site(site)
            .call
            .get_or_init(|| Box::new(self.new_call_site(self.liveness.owner(site))));
        Stable::new(call)
    }

    #[cold]
    fn new_call_site(&self, at: usize) -> CallSite {
        let instruction = self.function().code[at];
        let (from, next) = (Stable::new(&self.anchors[at]), Stable::new(&self.anchors[at + 1]));
        let handle = instruction.site().and_then(|site| self.site(site).handle);
        let offset = |register: Option<Register>| register.map_or(stack::SPARE, stack::offset_of);
        let live = self.liveness.across(self.function(), at);
        let mut with_value = live.clone();
        instruction.destination().inspect(|&register| with_value.insert(register));
        CallSite {
            live_handles: self.handles_in(&live).collect(),
            normal: Continuation {
                next,
                on_fail: match instruction {
                    Instruction::SetSlot { .. } => Some(next),
                    _ => instruction.target().map(|target| self.anchor(target)),
                },
                destination: offset(instruction.destination()),
                handle: offset(handle),
                delegates: handle.is_some() && self.only_passes_values_on(at),
                from,
                live,
            },
            preset: Continuation {
                next,
                on_fail: None,
                destination: stack::SPARE,
                handle: stack::SPARE,
                delegates: false,
                from,
                live: with_value,
            },
        }
    }

    /// Whether the call at `at` is followed by yielding its value, and then by resuming it.
    fn only_passes_values_on(&self, at: usize) -> bool {
        let code = &self.function().code;
        let Instruction::Yield { src } = code[at + 1] else { return false };
        let mut next = at + 2;
        // A few steps, since jumps can form a cycle.
        for _ in 0..4 {
            match code[next] {
                Instruction::Loop {} => next += 1,
                Instruction::Jump { target } => next = target.0 as usize,
                _ => break,
            }
        }
        matches!(code[next], Instruction::Resume { site, .. } if Some(site) == code[at].site())
            && code[at].destination() == Some(src)
            && !self.liveness.before(at + 2).contains(src)
    }
}

impl Anchor {
    #[inline(always)]
    pub fn instruction(&self) -> Instruction {
        // SAFETY: the pointer is into the unit's code, which the VM keeps.
        unsafe { *self.instruction }
    }

    /// The anchor of the following instruction.
    #[inline(always)]
    pub fn next(&self) -> Stable<Anchor> {
        self.code.anchor(Target(self.index + 1))
    }

    pub fn live(&self) -> &RegisterSet {
        self.code.get().liveness.before(self.index as usize)
    }

    pub fn src_infos(&self) -> &[SrcInfo] {
        let function: &bytecode::Function = self.code.get().function();
        &function.src_infos[function.positions[self.index as usize] as usize]
    }
}

impl Site {
    /// How many different shapes the interpreter has met here, up to the few that it notes.
    pub fn shape_count(&self) -> usize {
        self.shapes_seen.get().iter().filter(|&&shape| shape != 0).count()
    }

    pub(crate) fn note_shape(&self, shape: u32) {
        let mut seen = self.shapes_seen.get();
        if let Some(place) = seen.iter_mut().find(|place| [0, shape].contains(place)) {
            *place = shape;
            self.shapes_seen.set(seen);
        }
    }
}
