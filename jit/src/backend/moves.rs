//! Moves that happen as if all at once: for arguments, phis and jumps into a loop.

use smallvec::SmallVec;

use super::cpu::{Cpu, Operand};
use super::location::{Location, Register, Slot};
use super::stubs::{slot_address, store_register};
use crate::ir::{Type, Width};

#[derive(Clone, Copy)]
pub enum Source {
    Constant(i64),
    Value(Location),
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Register(Register),
    Slot(Slot),
}

#[derive(Clone, Copy)]
struct Move {
    to: Place,
    from: Place,
}

#[derive(Default)]
pub struct ParallelMove {
    moves: SmallVec<[Move; 16]>,
    constants: SmallVec<[(Place, i64); 8]>,
}

impl ParallelMove {
    /// Asks for the source to be in every part of `target`, which no other move may write.
    pub fn add(&mut self, target: Location, source: Source) {
        for to in places(target) {
            match source {
                Source::Constant(bits) => self.constants.push((to, bits)),
                Source::Value(location) if places(location).any(|place| place == to) => {}
                Source::Value(location) => {
                    let from = places(location).next().expect("a live value is somewhere");
                    self.moves.push(Move { to, from });
                }
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.moves.is_empty() && self.constants.is_empty()
    }

    pub fn emit<C: Cpu>(mut self, cpu: &mut C) {
        // Slot goes to slot through whichever scratch register is not breaking a cycle.
        let mut carrier = C::SCRATCH;
        while !self.moves.is_empty() {
            let is_read = |place| self.moves.iter().any(|other| other.from == place);
            if let Some(ready) = self.moves.iter().position(|step| !is_read(step.to)) {
                emit_move(cpu, self.moves.swap_remove(ready), carrier);
                continue;
            }
            // Only cycles are left. This one unwinds completely before the next is broken.
            let Move { to, from } = self.moves[0];
            let kind = match (to, from) {
                (Place::Register(register), _) | (_, Place::Register(register)) => register.kind(),
                _ => Type::Word,
            };
            let held = Place::Register(C::scratch(kind));
            carrier = if kind == Type::Word { C::FLOAT_SCRATCH } else { C::SCRATCH };
            emit_move(cpu, Move { to: held, from }, carrier);
            self.moves[0].from = held;
        }
        for (to, bits) in self.constants {
            let constant = Operand::Immediate(bits);
            match to {
                Place::Register(register) => cpu.copy(register, constant),
                Place::Slot(slot) => cpu.store(slot_address::<C>(slot), Width::Word, constant),
            }
        }
    }
}

/// The register comes first, as the cheaper to read.
fn places(location: Location) -> impl Iterator<Item = Place> {
    location.register.map(Place::Register).into_iter().chain(location.slot.map(Place::Slot))
}

fn emit_move<C: Cpu>(cpu: &mut C, step: Move, carrier: Register) {
    let address = slot_address::<C>;
    match (step.to, step.from) {
        (Place::Register(to), Place::Register(from)) => cpu.copy(to, from.into()),
        (Place::Register(to), Place::Slot(from)) => cpu.copy(to, address(from).word()),
        (Place::Slot(to), Place::Register(from)) => store_register(cpu, address(to), from),
        (Place::Slot(to), Place::Slot(from)) => {
            cpu.copy(carrier, address(from).word());
            store_register(cpu, address(to), carrier);
        }
    }
}
