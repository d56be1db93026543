//! The places where compiled code keeps a value: registers and spill slots.

use std::ops::{BitAnd, BitOr, Sub};

use crate::ir::Type;

/// Word registers are numbered from 0 and float registers from 32, each in the CPU's own order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register(u8);

impl Register {
    pub const COUNT: usize = 64;
    const FIRST_FLOAT: u8 = 32;

    pub const fn word(number: u8) -> Register {
        Register(number)
    }

    pub const fn float(number: u8) -> Register {
        Register(Register::FIRST_FLOAT + number)
    }

    pub fn index(self) -> usize {
        usize::from(self.0) % Register::COUNT
    }

    pub fn kind(self) -> Type {
        if self.0 < Register::FIRST_FLOAT { Type::Word } else { Type::Float }
    }
}

/// The number that encodes the register in an instruction.
impl From<Register> for u8 {
    fn from(register: Register) -> u8 {
        register.0 % Register::FIRST_FLOAT
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegisterSet(u64);

impl RegisterSet {
    pub const EMPTY: RegisterSet = RegisterSet(0);

    /// From one bit for each register of each kind.
    pub const fn from_masks(words: u32, floats: u32) -> RegisterSet {
        RegisterSet(words as u64 | (floats as u64) << Register::FIRST_FLOAT)
    }

    pub fn of_kind(self, kind: Type) -> RegisterSet {
        self & match kind {
            Type::Word => RegisterSet::from_masks(u32::MAX, 0),
            Type::Float => RegisterSet::from_masks(0, u32::MAX),
        }
    }

    pub fn contains(self, register: Register) -> bool {
        !(self & register.into()).is_empty()
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn insert(&mut self, register: Register) {
        *self = *self | register.into();
    }

    pub fn remove(&mut self, register: Register) {
        *self = *self - register.into();
    }

    pub fn first(self) -> Option<Register> {
        (!self.is_empty()).then(|| Register(self.0.trailing_zeros() as u8))
    }

    /// The set without `unwanted`, unless that would leave nothing.
    pub fn avoiding(self, unwanted: RegisterSet) -> RegisterSet {
        if (self - unwanted).is_empty() { self } else { self - unwanted }
    }

    pub fn iter(mut self) -> impl Iterator<Item = Register> {
        std::iter::from_fn(move || self.first().inspect(|_| self.0 &= self.0 - 1))
    }

    pub fn filter(self, mut keep: impl FnMut(Register) -> bool) -> RegisterSet {
        let kept = self.iter().filter(|&register| keep(register));
        kept.fold(RegisterSet::EMPTY, |set, register| set | register.into())
    }
}

impl From<Register> for RegisterSet {
    fn from(register: Register) -> RegisterSet {
        RegisterSet(1 << register.index())
    }
}

impl BitOr for RegisterSet {
    type Output = RegisterSet;
    fn bitor(self, other: RegisterSet) -> RegisterSet {
        RegisterSet(self.0 | other.0)
    }
}

impl BitAnd for RegisterSet {
    type Output = RegisterSet;
    fn bitand(self, other: RegisterSet) -> RegisterSet {
        RegisterSet(self.0 & other.0)
    }
}

impl Sub for RegisterSet {
    type Output = RegisterSet;
    fn sub(self, other: RegisterSet) -> RegisterSet {
        RegisterSet(self.0 & !other.0)
    }
}

/// A word in the spill area of the machine frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub u16);

impl Slot {
    /// Keeps the machine frame smaller than a stack's guard page, so that it needs no probes.
    pub const COUNT: usize = 448;

    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// Where a value is: in a register, in a spill slot, or in both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Location {
    pub(super) register: Option<Register>,
    pub(super) slot: Option<Slot>,
}

impl From<Register> for Location {
    fn from(register: Register) -> Location {
        Location { register: Some(register), slot: None }
    }
}

/// Which spill slots are taken.
#[derive(Default)]
pub struct SpillArea {
    taken: [u64; Slot::COUNT / 64],
    /// One more than the highest slot that was ever taken.
    pub extent: usize,
    /// A slot was asked for when none was free, so the code is wrong and must be discarded.
    pub has_overflowed: bool,
}

impl SpillArea {
    pub fn take_any(&mut self) -> Slot {
        let Some(word) = self.taken.iter().position(|&word| word != u64::MAX) else {
            self.has_overflowed = true;
            return Slot(0);
        };
        let slot = Slot(word as u16 * 64 + self.taken[word].trailing_ones() as u16);
        self.take(slot);
        slot
    }

    pub fn take(&mut self, slot: Slot) {
        self.taken[slot.index() / 64] |= 1 << (slot.index() % 64);
        self.extent = self.extent.max(slot.index() + 1);
    }

    pub fn release(&mut self, slot: Slot) {
        self.taken[slot.index() / 64] &= !(1 << (slot.index() % 64));
    }
}
