//! Runs compiled code, and decides what to do each time that it stops.

use cvjit_vm::code::Continuation;
use cvjit_vm::interpreter::{Halt, LOOP_HEAT, NativeCall};
use cvjit_vm::jit::{Jit, context};
use cvjit_vm::profile::Activity;
use cvjit_vm::stack::{Frame, Position};
use cvjit_vm::{Signal, Stable, Vm, heap};

use crate::backend::{Machine, Runtime, Stop};
use crate::deopts::Deopts;
use crate::helpers::{INTERRUPTED, Interrupted, slow_paths};
use crate::ir::Ref;
use crate::snapshot::{Reason, Registers};
use crate::traces::{ExitKey, Traces};
use crate::{Options, Statistics};

/// How often an exit is taken before a side trace is recorded from it.
const HOT_EXIT: u32 = 80;

pub struct Engine {
    pub options: Options,
    /// Made when something is first hot. Compiling is given up if it cannot be.
    machine: Option<Option<Machine>>,
    pub traces: Traces,
    pub statistics: Statistics,
    pub deopts: Deopts,
}

/// What to do next.
enum Next {
    /// Run the anchor's trace, or count towards recording one.
    Arrive(Position),
    Interpret(Position),
}

impl Jit for Engine {
    fn run(&mut self, vm: &mut Vm, mut position: Position) -> Result<Position, Halt> {
        // Compiled code leaves for each request, so it would get nowhere while they cannot be served.
        if !vm.can_collect() {
            position.anchor.heat.set(vm.options.hot_threshold.max(LOOP_HEAT + 1));
            return Ok(position);
        }
        let mut machine = self.machine.take().unwrap_or_else(|| new_machine(vm, self.options));
        let next = loop {
            let Some(machine) = &mut machine else {
                position.anchor.heat.set(i32::MAX);
                break Ok(position);
            };
            match self.arrive(vm, machine, position) {
                Ok(Next::Arrive(next)) => position = next,
                Ok(Next::Interpret(next)) => break Ok(next),
                Err(halt) => break Err(halt),
            }
        };
        self.machine = Some(machine);
        vm.profile.switch_to(Activity::Interpreter);
        next
    }
}

fn new_machine(vm: &mut Vm, options: Options) -> Option<Machine> {
    vm.profile.switch_to(Activity::Compiler);
    let runtime = Runtime {
        nursery_top_offset: context::NURSERY_TOP,
        nursery_limit_offset: context::NURSERY_LIMIT,
        machine_frame_offset: context::MACHINE_FRAME,
        nursery_start: vm.heap.nursery_start(),
        nursery_bits: heap::NURSERY_BITS,
        allocate: slow_paths::allocate,
        box_float: slow_paths::box_float,
        remember: slow_paths::remember,
    };
    let machine = Machine::new(runtime, options.arena_bytes)?;
    vm.reset_anchors(machine.leave_address());
    vm.profile.probe.watch(machine.trace_addresses());
    Some(machine)
}

impl Engine {
    pub fn new(options: Options) -> Engine {
        Engine {
            options,
            machine: None,
            traces: Traces::default(),
            statistics: Statistics::default(),
            deopts: Deopts::default(),
        }
    }

    fn arrive(
        &mut self,
        vm: &mut Vm,
        machine: &mut Machine,
        position: Position,
    ) -> Result<Next, Halt> {
        if vm.has_broken_assumptions() {
            self.invalidate(vm, machine);
        }
        let anchor = position.anchor;
        if anchor.entry.get() == machine.leave_address() {
            anchor.heat.set(anchor.heat.get() - LOOP_HEAT);
            if anchor.heat.get() > 0 {
                return Ok(Next::Interpret(position));
            }
            return self.trace_root(vm, machine, position).map(Next::Arrive);
        }
        vm.profile.switch_to(Activity::Native);
        // SAFETY: the anchor holds a trace that no broken assumption affects, and it was recorded
        // from a frame at this anchor, in this VM.
        match unsafe {
            machine.run(anchor.entry.get(), std::ptr::from_mut(vm).cast(), position.frame.address())
        } {
            // SAFETY: a trace ends by entering a live frame at an anchor of its code.
            Stop::Anchor { anchor, frame } => Ok(Next::Arrive(unsafe {
                Position { frame: Frame::at(frame), anchor: Stable::from_address(anchor) }
            })),
            Stop::Exit { trace, exit, frame } => {
                self.take_exit(vm, machine, ExitKey { trace, exit }, frame)
            }
        }
    }

    fn take_exit(
        &mut self,
        vm: &mut Vm,
        machine: &mut Machine,
        key: ExitKey,
        frame: usize,
    ) -> Result<Next, Halt> {
        let exit = self.traces.exit_mut(key);
        let read = |value: Ref| {
            let position = exit
                .values
                .iter()
                .position(|&known| known == value)
                .expect("the exit has its snapshot's values");
            machine.read(exit.compiled.locations[position])
        };
        let registers = Registers { frame, read };
        let (snapshot, position) = (&exit.snapshot, registers.restore(vm, &exit.snapshot));
        match snapshot.reason {
            Reason::Poll => {
                if let Some((anchor, root)) =
                    vm.profile.probe.take().and_then(|at| self.traces.locate(at))
                {
                    vm.serve_sample(anchor, root);
                }
                let served = vm.safepoint(position).map(|()| position);
                return vm.settle(position, served).map(Next::Arrive);
            }
            Reason::Step => {
                vm.profile.switch_to(Activity::Interpreter);
                return vm.step(position).map(Next::Arrive);
            }
            Reason::Outcome(continuation) => {
                let is_interrupted = snapshot
                    .outcome
                    .is_some_and(|answer| registers.plain(answer) == INTERRUPTED.bits());
                return finish_native(vm, position, &continuation, is_interrupted)
                    .map(Next::Arrive);
            }
            _ => self.deopts.note_exit(vm, snapshot, position),
        }
        exit.count += 1;
        if exit.count < exit.wait.max(if self.options.eager { 1 } else { HOT_EXIT }) {
            return Ok(Next::Interpret(position));
        }
        let addresses: Vec<_> =
            snapshot.frames.iter().map(|saved| registers.frame_of(saved)).collect();
        self.trace_side(vm, machine, key, position, &addresses).map(Next::Arrive)
    }

    /// Discards the traces that relied on something that no longer holds. None is running: the one
    /// that broke an assumption left as soon as the native that did so returned.
    pub fn invalidate(&mut self, vm: &mut Vm, machine: &Machine) {
        for assumption in vm.take_broken() {
            for root in self.traces.discard_relying_on(assumption) {
                root.entry.set(machine.leave_address());
                root.heat.set(vm.options.hot_threshold);
                self.deopts.note_invalidation(vm, root, assumption);
            }
        }
    }
}

/// Goes on from a native that compiled code called, and whose answer it could not take.
fn finish_native(
    vm: &mut Vm,
    position: Position,
    continuation: &Continuation,
    is_interrupted: bool,
) -> Result<Position, Halt> {
    let stashed = is_interrupted.then(|| vm.state::<Interrupted>().0.take()).flatten();
    let next = position
        .frame
        .receive_from_native(continuation, stashed.unwrap_or(NativeCall::Ended(Err(Signal::Fail))));
    vm.settle(position, next)
}
