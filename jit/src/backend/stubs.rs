//! The code that all traces share: the ways in and out, and the calls that slow paths make.
//!
//! The way in opens the machine frame, which every trace then uses as it is:
//!
//! ```text
//! stack pointer ->  address of the SavedState
//!                   trace (32 bits), number of its spill slots (32 bits)   written by an exit
//!                   spill slots
//!                   the caller's registers
//! ```

use std::mem::offset_of;

use super::Runtime;
use super::cpu::{Address, Cpu, Flags, Operand};
use super::location::{Register, RegisterSet, Slot};
use crate::ir::{BinaryOp, Type, Width};

const STATE_OFFSET: i32 = 0;
const TRACE_OFFSET: i32 = 8;
const SLOT_COUNT_OFFSET: i32 = 12;
const SLOTS_OFFSET: i32 = 16;
const CALLER_REGISTERS_OFFSET: i32 = SLOTS_OFFSET + 8 * Slot::COUNT as i32;

/// Gives the anchor at which the run ended, or 0 after an exit.
pub type EnterStub = unsafe extern "C" fn(
    entry: usize,
    context: *mut u8,
    frame: usize,
    saved: *mut SavedState,
) -> usize;

/// What an exit leaves for Rust to read. Leaving by an anchor saves only the frame register.
#[repr(C)]
pub struct SavedState {
    pub trace: u32,
    pub exit: u32,
    pub registers: [u64; Register::COUNT],
    pub slots: [u64; Slot::COUNT],
}

impl SavedState {
    pub const EMPTY: SavedState =
        SavedState { trace: 0, exit: 0, registers: [0; Register::COUNT], slots: [0; Slot::COUNT] };
}

/// The address of each stub. Each takes its argument, and gives its result, in a scratch register.
pub struct Stubs {
    pub enter: usize,
    /// Takes the anchor.
    pub leave: usize,
    /// Takes the number of the exit.
    exit: usize,
    /// These three call their namesakes in [`Runtime`], and preserve every allocatable register.
    pub allocate: usize,
    pub box_float: usize,
    pub remember: usize,
}

pub fn assemble<C: Cpu>(mut cpu: C, runtime: &Runtime) -> Option<(Vec<u8>, Stubs)> {
    let stubs = Stubs {
        enter: enter(&mut cpu, runtime),
        leave: leave(&mut cpu),
        exit: exit(&mut cpu),
        allocate: preserving_call(&mut cpu, runtime.allocate as usize, Type::Word),
        box_float: preserving_call(&mut cpu, runtime.box_float as usize, Type::Float),
        remember: preserving_call(&mut cpu, runtime.remember as usize, Type::Word),
    };
    Some((cpu.finish()?, stubs))
}

impl Stubs {
    /// Emits what the exits of one trace have in common. Their number is in the scratch register.
    pub fn emit_exit_tail<C: Cpu>(&self, cpu: &mut C, trace: u32, slot_count: usize) {
        for (offset, value) in [(TRACE_OFFSET, trace), (SLOT_COUNT_OFFSET, slot_count as u32)] {
            let value = Operand::Immediate((value as i32).into());
            cpu.store(Address::new(C::STACK, offset), Width::Half, value);
        }
        cpu.jump_to_address(self.exit);
    }

    pub fn name(&self, address: usize) -> Option<&'static str> {
        let names = [
            (self.exit, "save_and_leave"),
            (self.allocate, "allocate"),
            (self.box_float, "box_float"),
            (self.remember, "remember"),
        ];
        names.into_iter().find(|&(stub, _)| stub == address).map(|(_, name)| name)
    }
}

pub fn slot_address<C: Cpu>(slot: Slot) -> Address {
    Address::new(C::STACK, SLOTS_OFFSET + 8 * i32::from(slot.0))
}

/// Stores all 64 bits of a register of either kind.
pub fn store_register<C: Cpu>(cpu: &mut C, address: Address, register: Register) {
    let width = if register.kind() == Type::Word { Width::Word } else { Width::Float };
    cpu.store(address, width, register.into());
}

fn enter<C: Cpu>(cpu: &mut C, runtime: &Runtime) -> usize {
    let start = cpu.address();
    let [entry, context, frame, saved, ..] = C::WORD_ARGUMENTS;
    let caller = SaveArea::of_machine_frame::<C>();
    caller.open(cpu);
    cpu.store(Address::new(C::STACK, STATE_OFFSET), Width::Word, saved.into());
    cpu.copy(C::CONTEXT, context.into());
    cpu.copy(C::FRAME, frame.into());
    cpu.load_address(frame, Address::new(C::STACK, 0));
    cpu.store(Address::new(C::CONTEXT, runtime.machine_frame_offset), Width::Word, frame.into());
    cpu.jump_indirect(entry.into());
    start
}

fn leave<C: Cpu>(cpu: &mut C) -> usize {
    let start = cpu.address();
    let saved = C::WORD_ARGUMENTS[1];
    cpu.copy(saved, Address::new(C::STACK, STATE_OFFSET).word());
    store_register(cpu, saved_register(saved, C::FRAME), C::FRAME);
    cpu.copy(C::WORD_RESULT, C::SCRATCH.into());
    SaveArea::of_machine_frame::<C>().close(cpu);
    start
}

fn exit<C: Cpu>(cpu: &mut C) -> usize {
    let start = cpu.address();
    let field = |offset: usize| Address::new(C::SCRATCH, offset as i32);
    let half = |offset| Operand::Memory(Address::new(C::STACK, offset), Width::Half);
    let [count, word, ..] = C::WORD_ARGUMENTS;

    // No other register is free yet, so the exit's number waits in the float scratch register.
    cpu.copy(C::FLOAT_SCRATCH, C::SCRATCH.into());
    cpu.copy(C::SCRATCH, Address::new(C::STACK, STATE_OFFSET).word());
    for register in (C::ALLOCATABLE | C::CONTEXT.into() | C::FRAME.into()).iter() {
        store_register(cpu, saved_register(C::SCRATCH, register), register);
    }
    cpu.copy(word, C::FLOAT_SCRATCH.into());
    cpu.store(field(offset_of!(SavedState, exit)), Width::Half, word.into());
    cpu.copy(word, half(TRACE_OFFSET));
    cpu.store(field(offset_of!(SavedState, trace)), Width::Half, word.into());

    let (next_slot, test) = (cpu.new_label(), cpu.new_label());
    cpu.copy(count, half(SLOT_COUNT_OFFSET));
    cpu.jump(test);
    cpu.bind(next_slot);
    cpu.binary(BinaryOp::Subtract, count, count.into(), Operand::Immediate(1));
    cpu.copy(word, slot_address::<C>(Slot(0)).indexed(count, 3).word());
    cpu.store(field(offset_of!(SavedState, slots)).indexed(count, 3), Width::Word, word.into());
    cpu.bind(test);
    cpu.compare(count.into(), Operand::Immediate(0));
    cpu.branch(Flags::NotEqual, next_slot);

    cpu.copy(C::WORD_RESULT, Operand::Immediate(0));
    SaveArea::of_machine_frame::<C>().close(cpu);
    start
}

/// A function that calls `target` with the context and the scratch register of the given kind.
fn preserving_call<C: Cpu>(cpu: &mut C, target: usize, argument: Type) -> usize {
    let start = cpu.address();
    let area = SaveArea { registers: C::ALLOCATABLE - C::CALLEE_SAVED, offset: 0 };
    area.open(cpu);
    let mut next_argument = C::argument_registers();
    cpu.copy(next_argument(Type::Word), C::CONTEXT.into());
    cpu.copy(next_argument(argument), C::scratch(argument).into());
    cpu.call(target);
    cpu.copy(C::SCRATCH, C::WORD_RESULT.into());
    area.close(cpu);
    start
}

fn saved_register(saved: Register, register: Register) -> Address {
    Address::new(saved, (offset_of!(SavedState, registers) + 8 * register.index()) as i32)
}

/// The frame of a function that preserves some registers, from `offset` upwards.
struct SaveArea {
    registers: RegisterSet,
    offset: i32,
}

impl SaveArea {
    fn of_machine_frame<C: Cpu>() -> SaveArea {
        let registers = C::CALLEE_SAVED | C::CONTEXT.into() | C::FRAME.into();
        SaveArea { registers, offset: CALLER_REGISTERS_OFFSET }
    }

    fn open<C: Cpu>(&self, cpu: &mut C) {
        cpu.open_frame(self.frame_bytes());
        self.places::<C>().for_each(|(register, address)| store_register(cpu, address, register));
    }

    fn close<C: Cpu>(&self, cpu: &mut C) {
        self.places::<C>().for_each(|(register, address)| cpu.copy(register, address.word()));
        cpu.close_frame_and_return(self.frame_bytes());
    }

    fn places<C: Cpu>(&self) -> impl Iterator<Item = (Register, Address)> {
        let addresses = (self.offset..).step_by(8).map(|offset| Address::new(C::STACK, offset));
        self.registers.iter().zip(addresses)
    }

    fn frame_bytes(&self) -> i32 {
        self.offset + 8 * self.registers.len().next_multiple_of(2) as i32
    }
}
