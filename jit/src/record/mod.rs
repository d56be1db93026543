//! The recorder: follows the interpreter one instruction at a time, and writes down as IR what each
//! does with the values that it has now, guarded by what made it do so.
//!
//! Each instruction's guards come before its effects, so a failed guard can leave the whole
//! instruction to the interpreter. A method here answers `None` for a case that it does not compile
//! inline. The trace then ends by having the interpreter do that one instruction, after which
//! compiled code takes over again. So nothing is ever unrecordable.

mod arrays;
mod calls;
mod diamonds;
mod first_class;
mod frames;
mod guards;
mod instructions;
mod intrinsics;
mod iterators;
mod lists;
mod megamorphic;
mod natives;
mod numbers;
mod policy;
mod slots;
mod strings;
mod transfers;

use cvjit_vm::code::Anchor;
use cvjit_vm::interpreter::Halt;
use cvjit_vm::jit::Assumption;
use cvjit_vm::object::{Class, Name};
use cvjit_vm::stack::Position;
use cvjit_vm::{Stable, Value, Vm};
use hashbrown::HashSet;

use frames::Frames;
pub use policy::{BranchKey, Plan};

use crate::ir::{End, Op, Ref};
use crate::optimise::{Builder, Finished, LoopContract, Peeled};
use crate::snapshot::{Reason, Snapshot};

/// A value as the trace computes it, and as it is on this pass.
#[derive(Clone, Copy, Debug)]
struct Operand {
    ir: Ref,
    now: Value,
}

/// Where an instruction leads.
enum Flow {
    /// To this anchor of what is now the running frame.
    To(Stable<Anchor>),
    End(End),
}

/// `None` leaves the instruction to the interpreter.
type Recorded = Option<Flow>;

pub enum Ending {
    Trace(Box<Finished>, Option<Box<Peeled>>),
    /// This pass of the loop left it, so it is a poor one to optimise for.
    Postponed,
    /// A side trace has gone round a loop that its root does not, so the root should be replaced.
    BetterRoot,
    /// The interpreter did something other than what was recorded for this instruction.
    Diverged(Stable<Anchor>),
}

pub struct Recording {
    pub ending: Ending,
    pub notes: Notes,
    /// Where the program has got to.
    pub next: Result<Position, Halt>,
}

/// What traces take for granted. A tree is discarded whole, so a side trace need not register
/// anything that its tree relies on already.
#[derive(Default)]
pub struct Reliance {
    pub assumptions: HashSet<Assumption>,
    /// The lookups that those assumptions fix.
    pub lookups: HashSet<(Class, Name)>,
}

#[derive(Default)]
pub struct Notes {
    pub reliance: Reliance,
    /// The loop headers that the trace runs through.
    pub loops: HashSet<Stable<Anchor>>,
    pub megamorphic: Vec<Stable<Anchor>>,
    pub holds_generator: bool,
    /// It started in a first-class generator, and went back to the caller of `next`.
    pub has_left_stack: bool,
    /// It went once round the loop that it started in, and no other.
    pub is_one_pass: bool,
}

pub struct Recorder<'a> {
    vm: &'a mut Vm,
    plan: Plan<'a>,
    builder: Builder,
    frames: Frames,
    anchor: Stable<Anchor>,
    /// How many earlier traces have failed a guard of this instruction on the way here.
    misses: u32,
    /// One of them was the probe of a shape table.
    has_missed_table: bool,
    /// The contract of the loop that this side trace could rejoin.
    contract: Option<&'a LoopContract>,
    progress: policy::Progress,
    /// Where the instruction led, if recording it took running it.
    executed: Option<Result<Position, Halt>>,
    notes: Notes,
}

impl<'a> Recorder<'a> {
    /// Records from an anchor. Nothing may be young, nor be collected meanwhile.
    pub fn root(vm: &'a mut Vm, plan: Plan<'a>, start: Position) -> Recording {
        let mut builder = Builder::default().with_room();
        let frames = Frames::starting_in(&mut builder, start);
        let mut recorder = Recorder::new(vm, plan, builder, frames, start.anchor);
        recorder.poll();
        recorder.record(start)
    }

    /// Records from an exit whose snapshot has just been restored. `values` are the exit's, and
    /// `addresses` those of the snapshot's frames.
    pub fn side(
        vm: &'a mut Vm,
        plan: Plan<'a>,
        exit: &Snapshot,
        values: &[Ref],
        addresses: &[cvjit_vm::stack::Frame],
    ) -> Recording {
        let contract = plan.contract.filter(|_| exit.can_rejoin);
        let mut builder = contract.map_or_else(Builder::default, LoopContract::builder).with_room();
        let mut inputs = vec![None; values.len()];
        let frames =
            Frames::inherited(&mut builder, exit, addresses, &mut |builder, value, kind, tag| {
                if contract.is_some_and(|contract| contract.provides(value)) {
                    return value;
                }
                let position = values
                    .iter()
                    .position(|&known| known == value)
                    .expect("the exit has its snapshot's values");
                *inputs[position].get_or_insert_with(|| builder.input(position, kind, tag))
            });
        let start = Position { frame: frames.running().concrete, anchor: exit.anchor };
        let mut recorder = Recorder::new(vm, plan, builder, frames, exit.anchor);
        recorder.contract = contract.filter(|_| exit.reason != Reason::Rejoin);
        recorder.progress.has_moved = matches!(exit.reason, Reason::Branch | Reason::Rejoin);
        recorder.misses = if recorder.progress.has_moved { 0 } else { exit.misses + 1 };
        recorder.has_missed_table = exit.reason == Reason::TableMiss;
        recorder.record(start)
    }

    fn new(
        vm: &'a mut Vm,
        plan: Plan<'a>,
        builder: Builder,
        frames: Frames,
        anchor: Stable<Anchor>,
    ) -> Recorder<'a> {
        let (progress, notes) = Default::default();
        Recorder {
            vm,
            plan,
            builder,
            frames,
            anchor,
            misses: 0,
            has_missed_table: false,
            contract: None,
            progress,
            executed: None,
            notes,
        }
    }

    fn record(mut self, mut position: Position) -> Recording {
        loop {
            if let Some(stop) = self.reason_to_stop() {
                let ending = self.stop(stop);
                return Recording { ending, notes: self.notes, next: Ok(position) };
            }
            self.notes.holds_generator |= self.anchor.code.is_generator;
            self.maybe_force_exit();
            let flow = self.instruction().unwrap_or_else(|| self.leave(Reason::Step));
            let next = match flow {
                Flow::To(next) => next,
                Flow::End(end) => {
                    let ending = if self.is_leaving_too_soon() {
                        Ending::Postponed
                    } else {
                        self.finish(end)
                    };
                    // The instruction may be one that runs for long, so it is left until afterwards.
                    return Recording {
                        ending,
                        notes: self.notes,
                        next: self.executed.unwrap_or(Ok(position)),
                    };
                }
            };
            let expected = Position { frame: self.frames.running().concrete, anchor: next };
            match self.executed.take().unwrap_or_else(|| self.vm.step(position)) {
                Ok(actual) if actual == expected && !self.builder.is_unreachable() => {
                    position = actual
                }
                next => {
                    return Recording {
                        ending: Ending::Diverged(self.anchor),
                        notes: self.notes,
                        next,
                    };
                }
            }
            self.advance(next);
        }
    }

    fn stop(&mut self, stop: policy::Stop) -> Ending {
        match stop {
            policy::Stop::Postpone => return Ending::Postponed,
            policy::Stop::Link => {}
            policy::Stop::CloseLoop => {
                self.notes.is_one_pass = !self.progress.has_left_loop;
                if self.plan.wants_better_root && self.notes.is_one_pass {
                    return Ending::BetterRoot;
                }
                if self.plan.is_root || self.contract.is_some() {
                    self.poll();
                }
                let end = self.snapshot(Reason::Branch);
                if let Some(contract) = self.contract {
                    if let Some((builder, end)) = contract.rejoin(&self.builder, &end) {
                        return Ending::Trace(
                            Box::new(builder.finish(end, Some(&contract.passed))),
                            None,
                        );
                    }
                } else if self.plan.is_root
                    && let Some(mut peeled) = self.builder.peel(&end)
                {
                    return Ending::Trace(Box::new(peeled.finish()), Some(Box::new(peeled)));
                }
            }
        }
        let (frame, anchor) = (self.frames.running().address, self.address(self.anchor));
        self.frames.running_mut().set_live(self.anchor.get().live());
        self.write_frames();
        self.finish(End::Enter { frame, anchor })
    }

    fn finish(&mut self, end: End) -> Ending {
        Ending::Trace(Box::new(std::mem::take(&mut self.builder).finish(end, None)), None)
    }

    /// Ends the trace with an exit that is always taken.
    fn leave(&mut self, reason: Reason) -> Flow {
        let snapshot = self.snapshot(reason);
        Flow::End(End::Exit(self.builder.add_exit(snapshot)))
    }

    /// Makes every write that the trace owes to the frames.
    fn write_frames(&mut self) {
        for (access, value) in self.frames.owed_words(&mut self.builder, |_| true) {
            self.builder.store_last(access, value);
        }
    }

    fn assume(&mut self, assumption: Assumption) {
        let is_inherited =
            self.plan.reliance.is_some_and(|tree| tree.assumptions.contains(&assumption));
        if !is_inherited && self.notes.reliance.assumptions.insert(assumption) {
            self.vm.watch(assumption);
        }
    }

    /// A value as a constant. It is not young, and is kept alive from now on.
    fn constant(&mut self, now: Value) -> Operand {
        debug_assert!(!self.vm.heap.is_young(now));
        if now.as_cell().is_some() {
            self.vm.pinned.insert(now);
        }
        Operand { ir: self.builder.constant(now.bits() as i64), now }
    }

    fn address<T>(&mut self, record: Stable<T>) -> Ref {
        self.builder.constant(record.address() as i64)
    }

    fn is_constant(&self, operand: Operand) -> bool {
        self.builder.as_constant(operand.ir).is_some()
    }

    fn context(&mut self) -> Ref {
        self.builder.emit(Op::Context)
    }

    fn call_helper(&mut self, helper: &'static crate::ir::Helper, arguments: &[Ref]) -> Ref {
        self.builder.emit(Op::Call(helper, arguments.into()))
    }

    /// Calls a helper that takes the VM first.
    fn call_runtime(&mut self, helper: &'static crate::ir::Helper, arguments: &[Ref]) -> Ref {
        let context = self.context();
        self.call_helper(helper, &[&[context], arguments].concat())
    }
}
