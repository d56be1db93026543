//! Exits, loops and the ends of traces.

use super::Assembly;
use crate::backend::LoopEntry;
use crate::backend::allocator::LiveIn;
use crate::backend::cpu::{Address, Cpu, Flags, Label, Operand};
use crate::backend::location::RegisterSet;
use crate::backend::moves::{ParallelMove, Source};
use crate::ir::{BinaryOp, End, ExitId, Ref};

#[derive(Clone, Copy)]
pub enum Destination {
    Exit(ExitId),
    Label(Label),
}

/// The branch that ends an op waits for the next op. If none comes, it can be the loop's back edge.
pub struct PendingBranch {
    flags: Flags,
    destination: Destination,
}

pub struct LoopHead {
    label: Label,
    address: usize,
    live_ins: Vec<LiveIn>,
}

impl<C: Cpu> Assembly<'_, C> {
    /// Notes where the exit's values are. None may move between here and its branch.
    pub fn record_exit(&mut self, exit: ExitId) {
        let values = self.trace.exit_values(exit).iter();
        let locations = values.map(|&value| self.allocator.value(value).location).collect();
        self.exits[exit.index()].locations = locations;
    }

    pub fn registers_of_exit(&self, exit: ExitId) -> RegisterSet {
        let values = self.trace.exit_values(exit).iter();
        let registers = values.filter_map(|&value| self.allocator.value(value).location.register);
        registers.fold(RegisterSet::EMPTY, |set, register| set | register.into())
    }

    /// Ends the current op with a conditional branch.
    pub fn branch(&mut self, flags: Flags, destination: Destination) {
        self.pending = Some(PendingBranch { flags, destination });
    }

    pub fn emit_pending_branch(&mut self) {
        if let Some(PendingBranch { flags, destination }) = self.pending.take() {
            self.transfer(destination, |cpu, label| cpu.branch(flags, label));
        }
    }

    pub fn jump(&mut self, destination: Destination) {
        self.transfer(destination, C::jump);
    }

    /// An exit has exactly one branch, which is what a side trace patches.
    fn transfer(&mut self, destination: Destination, emit: impl FnOnce(&mut C, Label)) {
        match destination {
            Destination::Label(label) => emit(self.cpu(), label),
            Destination::Exit(exit) => {
                let label = self.cpu().new_label();
                emit(self.cpu(), label);
                self.exits[exit.index()].branch_end = self.cpu().address();
                self.exit_labels.push((exit, label));
            }
        }
    }

    pub fn emit_loop_head(&mut self) {
        let live_ins = self.allocator.enter_loop();
        let cpu = self.cpu();
        let label = cpu.new_label();
        cpu.align_loop();
        cpu.bind(label);
        self.loop_head = Some(LoopHead { label, address: cpu.address(), live_ins });
    }

    pub fn emit_end(&mut self, rejoin: Option<&LoopEntry>) {
        if !matches!(self.trace.end, End::Repeat(_)) {
            self.emit_pending_branch();
        }
        match self.trace.end {
            End::Repeat(_) => self.emit_back_edge(),
            End::Enter { frame, anchor } => self.emit_enter(frame, anchor),
            End::Rejoin(ref values) => {
                self.emit_rejoin(values, rejoin.expect("the placement was checked"));
            }
            End::Exit(exit) => {
                self.record_exit(exit);
                self.jump(Destination::Exit(exit));
            }
        }
    }

    fn emit_back_edge(&mut self) {
        let head = self.loop_head.as_ref().expect("a trace that repeats has a loop");
        let label = head.label;
        let mut moves = ParallelMove::default();
        for live_in in &head.live_ins {
            self.allocator.plan_move(&mut moves, live_in.location, live_in.next);
        }
        if let Some(last) = self.pending.take_if(|_| moves.is_empty()) {
            self.cpu().branch(last.flags.negated(), label);
            self.jump(last.destination);
        } else {
            self.emit_pending_branch();
            moves.emit(self.cpu());
            self.cpu().jump(label);
        }
    }

    fn emit_enter(&mut self, frame: Ref, anchor: Ref) {
        let (base, offset) = self.fused_offset(frame).unwrap_or((frame, 0));
        let (base, anchor) = (self.allocator.where_it_is(base), self.allocator.where_it_is(anchor));
        let cpu = self.cpu();
        cpu.copy(C::SCRATCH, anchor);
        match offset {
            0 => cpu.copy(C::FRAME, base),
            _ => cpu.binary(BinaryOp::Add, C::FRAME, base, Operand::Immediate(offset)),
        }
        cpu.jump_indirect(Address::new(C::SCRATCH, 0).word());
    }

    fn emit_rejoin(&mut self, values: &[Ref], target: &LoopEntry) {
        let mut moves = ParallelMove::default();
        for (&location, &value) in target.locations.iter().zip(values) {
            self.allocator.plan_move(&mut moves, location, value);
        }
        for &(register, bits) in &target.constants {
            moves.add(register.into(), Source::Constant(bits));
        }
        moves.emit(self.cpu());
        self.cpu().jump_to_address(target.address);
    }

    pub fn emit_exit_stubs(&mut self, trace_id: u32) {
        if self.exit_labels.is_empty() {
            return;
        }
        let cpu = &mut self.allocator.cpu;
        let tail = cpu.address();
        self.stubs.emit_exit_tail(cpu, trace_id, self.allocator.spills.extent);
        for &(exit, label) in &self.exit_labels {
            cpu.bind(label);
            self.exits[exit.index()].stub = cpu.address();
            cpu.copy(C::SCRATCH, Operand::Immediate(exit.0.into()));
            cpu.jump_to_address(tail);
        }
    }

    pub fn loop_entry(&mut self) -> Option<LoopEntry> {
        let LoopHead { address, mut live_ins, .. } = self.loop_head.take()?;
        live_ins.sort_unstable_by_key(|live_in| live_in.value);
        let mut entry = LoopEntry {
            live_ins: Vec::new(),
            locations: Vec::new(),
            constants: Vec::new(),
            address,
        };
        for LiveIn { value, location, .. } in live_ins {
            if let Some(constant) = location.register.zip(self.trace.constant(value)) {
                entry.constants.push(constant);
            } else {
                entry.live_ins.push(value);
                entry.locations.push(location);
            }
        }
        Some(entry)
    }
}
