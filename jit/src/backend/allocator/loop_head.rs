//! Decides where everything is at the head of a loop.
//!
//! Phis get registers first. The body's own values need some more, and whatever is left goes to
//! the invariants and constants that the body uses most: the residents. Every other invariant
//! waits in a spill slot, so that the body never stores one.

use std::cmp::Reverse;

use super::Allocator;
use crate::backend::cpu::Cpu;
use crate::backend::liveness::{Form, Hint, LoopBody, NEVER};
use crate::backend::location::{Location, RegisterSet};
use crate::backend::moves::ParallelMove;
use crate::ir::{Ref, Type};

/// Phis leave this many registers, so that the body can start without a spill.
const WORKING_REGISTERS: usize = 2;

/// A value that is live at the head of the loop.
pub struct LiveIn {
    pub value: Ref,
    pub location: Location,
    /// What takes its place on the next pass. For an invariant it is the value itself.
    pub next: Ref,
    first: Ref,
}

/// A live-in that is to have a register.
struct Claim {
    live_in: usize,
    suitable: RegisterSet,
}

impl<C: Cpu> Allocator<'_, C> {
    /// Emits the stores and moves that come before the loop, at the `Loop` op.
    pub fn enter_loop(&mut self) -> Vec<LiveIn> {
        let mut body = std::mem::take(&mut self.future.body);
        body.phis.sort_by_key(|&[phi, ..]| self.value(phi).next_use);
        // A spilled value and a constant cost much the same to fetch.
        body.invariants.sort_by_key(|&value| Reverse(self.value(value).uses_in_loop));
        let mut live_ins = Vec::with_capacity(body.phis.len() + body.invariants.len());
        for kind in [Type::Word, Type::Float] {
            let mut claims = self.plan_phis(&body, kind, &mut live_ins);
            self.plan_invariants(&body, kind, &mut live_ins, &mut claims);
            self.grant(&claims, kind, &mut live_ins);
        }

        let mut moves = ParallelMove::default();
        for live_in in &live_ins {
            self.plan_move(&mut moves, live_in.location, live_in.first);
        }
        moves.emit(&mut self.cpu);

        self.release_operands();
        (C::ALLOCATABLE - self.free).iter().for_each(|register| self.vacate(register));
        for &LiveIn { value, location, next, first } in &live_ins {
            self.adopt(value, location);
            let state = self.value_mut(value);
            state.hint = location.register.map_or(Hint::None, Hint::Register);
            state.is_resident = first == value && location.register.is_some();
            if let Some(register) = location.register {
                self.promise(register, next);
            }
        }
        live_ins
    }

    fn plan_phis(&mut self, body: &LoopBody, kind: Type, live_ins: &mut Vec<LiveIn>) -> Vec<Claim> {
        let registers = C::ALLOCATABLE.of_kind(kind);
        let last_call = self.future.calls.first().copied();
        let mut claims = Vec::new();
        for &[phi, first, next] in &body.phis {
            if self.value(phi).kind != kind {
                continue;
            }
            let mut location = Location::default();
            if claims.len() + WORKING_REGISTERS < registers.len() {
                let is_computed = self.value(next).form == Form::Computed;
                let crosses_call = self.next_call() < self.value(phi).last_use
                    || is_computed && last_call.is_some_and(|call| next.0 < call);
                let suitable = match last_call {
                    None => registers,
                    Some(_) if crosses_call => registers & C::CALLEE_SAVED,
                    Some(_) => registers - C::CALLEE_SAVED,
                };
                claims.push(Claim { live_in: live_ins.len(), suitable });
            } else {
                location.slot = Some(self.spills.take_any());
            }
            live_ins.push(LiveIn { value: phi, location, next, first });
        }
        claims
    }

    fn plan_invariants(
        &mut self,
        body: &LoopBody,
        kind: Type,
        live_ins: &mut Vec<LiveIn>,
        claims: &mut Vec<Claim>,
    ) {
        let mut invariants = body.invariants.clone();
        invariants.retain(|&value| self.value(value).kind == kind);
        let wanted = invariants.iter().filter(|&&value| self.value(value).uses_in_loop > 0).count();

        let mut suitable = C::ALLOCATABLE.of_kind(kind) - self.clobbered_in_loop();
        let busiest = body.most_live[kind as usize].max(claims.len());
        let mut room = suitable.len().saturating_sub(busiest);
        let is_tight = wanted >= room;
        if wanted > room {
            // The others pass through a register when they are used.
            room = room.saturating_sub(1);
        }
        if self.next_call() != NEVER {
            suitable = suitable & C::CALLEE_SAVED;
            let phis = claims.iter().filter(|claim| !(claim.suitable & suitable).is_empty());
            let across = body.most_live_across_call[kind as usize].max(phis.count());
            room = room.min(suitable.len().saturating_sub(across));
        }

        for (rank, value) in invariants.into_iter().enumerate() {
            let is_resident = rank < room.min(wanted);
            // Under pressure even a resident may have to leave its register for a while.
            if !is_resident || is_tight {
                self.back_up(value);
            }
            if is_resident {
                claims.push(Claim { live_in: live_ins.len(), suitable });
            }
            let location = Location { register: None, slot: self.value(value).location.slot };
            if is_resident || location.slot.is_some() {
                live_ins.push(LiveIn { value, location, next: value, first: value });
            }
        }
    }

    /// Gives each claim a register, if possible the one that its first value is in.
    fn grant(&self, claims: &[Claim], kind: Type, live_ins: &mut [LiveIn]) {
        let clobbered = self.clobbered_in_loop();
        let mut left = C::ALLOCATABLE.of_kind(kind);
        for claim in claims {
            let live_in = &mut live_ins[claim.live_in];
            let current = self.value(live_in.first).location.register;
            let good = (left & claim.suitable) - clobbered;
            live_in.location.register = current.filter(|&register| good.contains(register));
            live_in.location.register.into_iter().for_each(|register| left.remove(register));
        }
        for claim in claims {
            let location = &mut live_ins[claim.live_in].location;
            if location.register.is_none() {
                let good = left.avoiding(clobbered).avoiding(C::ALLOCATABLE - claim.suitable);
                let register = good.first().expect("there are no more claims than registers");
                location.register = Some(register);
                left.remove(register);
            }
        }
    }

    fn clobbered_in_loop(&self) -> RegisterSet {
        if self.future.clobbers.is_empty() { RegisterSet::EMPTY } else { self.future.clobbered }
    }
}
