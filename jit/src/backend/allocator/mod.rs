//! The register allocator: one walk forwards, in step with the assembly.
//!
//! A trace is a straight line, so there are no intervals to split and no edges to reconcile but
//! the loop's. When registers run out, the value whose next use is furthest away gives one up. A
//! value never changes, so it is stored at most once, and keeps its slot until it dies.

mod loop_head;

use smallvec::SmallVec;

use super::cpu::{Cpu, Operand};
use super::liveness::{Form, Hint, Liveness, NEVER, Position, UNUSED, Value};
use super::location::{Location, Register, RegisterSet, SpillArea};
use super::moves::{ParallelMove, Source};
use super::stubs::{slot_address, store_register};
use crate::ir::{Ref, Trace};
pub use loop_head::LiveIn;

pub struct Allocator<'a, C> {
    pub cpu: C,
    pub spills: SpillArea,
    trace: &'a Trace,
    future: Liveness,
    position: Position,
    /// Meaningful for the allocatable registers that are not free.
    occupants: [Ref; Register::COUNT],
    free: RegisterSet,
    /// The registers that the current op reads or overwrites.
    locked: RegisterSet,
    /// The registers in which the trace's end expects a value, and where each is computed.
    promised: RegisterSet,
    promised_at: [Position; Register::COUNT],
}

impl<'a, C: Cpu> Allocator<'a, C> {
    pub fn new(cpu: C, trace: &'a Trace, future: Liveness) -> Self {
        Allocator {
            cpu,
            spills: SpillArea::default(),
            trace,
            future,
            position: 0,
            occupants: [Ref(0); Register::COUNT],
            free: C::ALLOCATABLE,
            locked: RegisterSet::EMPTY,
            promised: RegisterSet::EMPTY,
            promised_at: [0; Register::COUNT],
        }
    }

    pub fn value(&self, value: Ref) -> &Value {
        &self.future.values[value.index()]
    }

    fn value_mut(&mut self, value: Ref) -> &mut Value {
        &mut self.future.values[value.index()]
    }

    /// Records where a value already is, unless nothing uses it.
    pub fn adopt(&mut self, value: Ref, location: Location) {
        if self.value(value).last_use == UNUSED && self.value(value).form != Form::Constant {
            return;
        }
        self.value_mut(value).location = location;
        if let Some(register) = location.register {
            self.occupy(register, value);
        }
        if let Some(slot) = location.slot {
            self.spills.take(slot);
        }
    }

    /// Keeps long-lived values out of `register`, so that it is free when `value` is computed.
    pub fn promise(&mut self, register: Register, value: Ref) {
        if self.value(value).hint != Hint::None {
            self.promised.insert(register);
            self.promised_at[register.index()] = value.0;
        }
    }

    /// Moves on to an op. From here a value's next use is the one after this op.
    pub fn begin(&mut self, position: Position) {
        self.position = position;
        let end = self.trace.ops.len() as Position;
        let future = &mut self.future;
        while let Some(used) = future.uses.pop_if(|used| used.position == position) {
            let value = &mut future.values[used.value.index()];
            value.next_use = if value.is_resident { used.next.min(end) } else { used.next };
            if let Some(register) = value.location.register {
                self.locked.insert(register);
            }
        }
        future.calls.pop_if(|call| *call == position);
        future.clobbers.pop_if(|clobber| *clobber == position);
    }

    /// Frees all that the current op was the last to need, and notes where its result is.
    pub fn finish(&mut self, result: Option<Register>) {
        self.release_operands();
        if let Some(register) = result {
            if !self.free.contains(register) {
                self.vacate(register);
            }
            self.adopt(Ref(self.position), register.into());
        }
    }

    fn release_operands(&mut self) {
        let position = self.position;
        while let Some((_, dead)) = self.future.deaths.pop_if(|death| death.0 == position) {
            let Location { register, slot } = std::mem::take(&mut self.value_mut(dead).location);
            register.into_iter().for_each(|register| self.free.insert(register));
            slot.into_iter().for_each(|slot| self.spills.release(slot));
        }
        for register in (std::mem::take(&mut self.locked) - self.free).iter() {
            if self.is_finished_with(register) {
                self.vacate(register);
            }
        }
    }

    /// The value in a register, which is loaded if need be.
    pub fn register(&mut self, value: Ref) -> Register {
        if let Some(register) = self.value(value).location.register {
            if self.value(value).form != Form::Pinned {
                self.locked.insert(register);
            }
            return register;
        }
        let source = self.where_it_is(value);
        let register = self.find_register(value, RegisterSet::EMPTY, None);
        self.cpu.copy(register, source);
        self.occupy(register, value);
        self.locked.insert(register);
        register
    }

    /// The value for an instruction that could read it from memory.
    pub fn register_or_memory(&mut self, value: Ref) -> Operand {
        let state = self.value(value);
        let is_worth_loading = || {
            let spare = (self.free - self.locked).of_kind(state.kind);
            state.next_use < self.next_call() && !spare.is_empty()
        };
        if state.location.register.is_some() || !C::HAS_MEMORY_OPERANDS || is_worth_loading() {
            self.register(value).into()
        } else {
            self.where_it_is(value)
        }
    }

    /// The value as it is, with no load.
    pub fn where_it_is(&self, value: Ref) -> Operand {
        match self.value(value).location {
            Location { register: Some(register), .. } => register.into(),
            Location { slot: Some(slot), .. } => slot_address::<C>(slot).word(),
            _ => Operand::Immediate(self.trace.constant(value).expect("a live value is somewhere")),
        }
    }

    /// Adds a move of `value` to `target`, unless it is there already.
    pub fn plan_move(&self, moves: &mut ParallelMove, target: Location, value: Ref) {
        let location = self.value(value).location;
        match self.trace.constant(value) {
            Some(bits) if location != target => moves.add(target, Source::Constant(bits)),
            _ => moves.add(target, Source::Value(location)),
        }
    }

    /// The operands' registers that the current op's result may take over.
    pub fn reusable(&self) -> RegisterSet {
        (self.locked - self.free).filter(|register| {
            self.value(self.occupant(register)).last_use == self.position
                || self.is_finished_with(register)
        })
    }

    /// Whether the result of the current op would be best in the register that `operand` has.
    pub fn is_best_overwritten(&self, operand: Ref, other: Ref) -> bool {
        let register = |value| self.value(value).location.register;
        let dies = |value| self.value(value).last_use == self.position;
        let hint = self.hinted_result();
        register(operand).is_some()
            && dies(operand)
            && (register(operand) == hint || !dies(other) || register(other).is_none())
    }

    /// Where the result of the current op would save a move.
    pub fn hinted_result(&self) -> Option<Register> {
        self.hint(Ref(self.position))
    }

    /// A register for the result of the current op: a free one, or one of `reusable`.
    pub fn result(&mut self, reusable: RegisterSet, preferred: Option<Register>) -> Register {
        self.find_register(Ref(self.position), reusable, preferred)
    }

    /// Empties registers that the current op overwrites, and keeps its operands out of them.
    pub fn clear(&mut self, registers: RegisterSet) {
        let operands = self.locked;
        self.locked = self.locked | registers;
        for register in (registers - self.free).iter() {
            let value = self.occupant(register);
            let spare = (self.free - self.locked).of_kind(register.kind());
            match self.choose(value, spare, None) {
                Some(refuge) => {
                    self.relocate(value, register, refuge);
                    if operands.contains(register) {
                        self.locked.insert(refuge);
                    }
                }
                None => self.evict(register),
            }
        }
    }

    /// Saves what must outlive the current op, a call. The old copies stay readable until then.
    pub fn prepare_for_call(&mut self) {
        let exposed = C::ALLOCATABLE - C::CALLEE_SAVED - self.free;
        let mut exposed: SmallVec<[Register; 32]> = exposed.iter().collect();
        exposed.sort_unstable_by_key(|&register| self.value(self.occupant(register)).next_use);
        for register in exposed {
            let value = self.occupant(register);
            let state = *self.value(value);
            if state.form == Form::Constant || state.last_use == self.position {
                self.vacate(register);
                continue;
            }
            let safe = (self.free & C::CALLEE_SAVED).of_kind(state.kind);
            match self.choose(value, safe, None).filter(|_| state.next_use != NEVER) {
                Some(refuge) => self.relocate(value, register, refuge),
                None => self.evict(register),
            }
        }
        self.release_operands();
    }

    fn find_register(
        &mut self,
        value: Ref,
        reusable: RegisterSet,
        preferred: Option<Register>,
    ) -> Register {
        let kind = self.value(value).kind;
        let candidates = ((self.free - self.locked) | reusable).of_kind(kind);
        self.choose(value, candidates, preferred).unwrap_or_else(|| {
            let unlocked = (C::ALLOCATABLE - self.locked).of_kind(kind).iter();
            let victim = unlocked.max_by_key(|&register| self.eviction_score(register));
            let victim = victim.expect("no op locks every register");
            self.evict(victim);
            victim
        })
    }

    fn choose(
        &self,
        value: Ref,
        candidates: RegisterSet,
        preferred: Option<Register>,
    ) -> Option<Register> {
        let state = self.value(value);
        let needed_until = match state.next_use {
            _ if !self.has_backup(value) => state.last_use,
            NEVER => self.position,
            next_use => next_use,
        };
        let mut candidates = candidates;
        if self.next_call() < needed_until {
            candidates = candidates.avoiding(C::ALLOCATABLE - C::CALLEE_SAVED);
        }
        if self.future.clobbers.last().is_some_and(|&clobber| clobber <= needed_until) {
            candidates = candidates.avoiding(self.future.clobbered);
        }
        if let Some(hint) = self.hint(value).filter(|&hint| candidates.contains(hint)) {
            return Some(hint);
        }
        let awaited = (self.promised & candidates).filter(|register| {
            (self.position + 1..needed_until).contains(&self.promised_at[register.index()])
        });
        let candidates = candidates.avoiding(awaited);
        let preferred = preferred.filter(|&preferred| candidates.contains(preferred));
        preferred.or_else(|| candidates.avoiding(C::CALLEE_SAVED).first())
    }

    fn hint(&self, value: Ref) -> Option<Register> {
        match self.value(value).hint {
            Hint::None => None,
            Hint::Register(register) => Some(register),
            Hint::Phi(phi) => match self.value(phi).hint {
                Hint::Register(home) => Some(home),
                _ => None,
            },
        }
    }

    /// The highest score goes first. A value that needs no store counts as twice as far away.
    fn eviction_score(&self, register: Register) -> u64 {
        let value = self.occupant(register);
        let distance = u64::from(self.value(value).next_use.saturating_sub(self.position));
        distance << u32::from(self.has_backup(value))
    }

    fn next_call(&self) -> Position {
        self.future.calls.last().copied().unwrap_or(NEVER)
    }

    fn occupant(&self, register: Register) -> Ref {
        self.occupants[register.index()]
    }

    /// Whether the value could leave its register without a store.
    fn has_backup(&self, value: Ref) -> bool {
        let state = self.value(value);
        state.form == Form::Constant || state.location.slot.is_some()
    }

    fn is_finished_with(&self, register: Register) -> bool {
        let value = self.occupant(register);
        self.value(value).next_use == NEVER && self.has_backup(value)
    }

    fn occupy(&mut self, register: Register, value: Ref) {
        self.free.remove(register);
        self.occupants[register.index()] = value;
        self.value_mut(value).location.register = Some(register);
    }

    fn vacate(&mut self, register: Register) {
        self.value_mut(self.occupant(register)).location.register = None;
        self.free.insert(register);
    }

    fn relocate(&mut self, value: Ref, from: Register, to: Register) {
        self.cpu.copy(to, from.into());
        self.vacate(from);
        self.occupy(to, value);
    }

    fn evict(&mut self, register: Register) {
        self.back_up(self.occupant(register));
        self.vacate(register);
    }

    fn back_up(&mut self, value: Ref) {
        if let Some(register) = self.value(value).location.register
            && !self.has_backup(value)
        {
            let slot = self.spills.take_any();
            store_register(&mut self.cpu, slot_address::<C>(slot), register);
            self.value_mut(value).location.slot = Some(slot);
        }
    }
}
