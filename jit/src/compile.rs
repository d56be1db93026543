//! From a hot anchor or exit to an installed trace.

use cvjit_vm::bytecode::Instruction;
use cvjit_vm::interpreter::{Halt, LOOP_HEAT};
use cvjit_vm::profile::Activity;
use cvjit_vm::stack::{Frame, Position};
use cvjit_vm::{Stable, Vm, code::Anchor};

use crate::backend::{CompileError, Compiled, Machine, Placement};
use crate::dump;
use crate::engine::Engine;
use crate::ir::Ref;
use crate::optimise::{Finished, Peeled};
use crate::record::{BranchKey, Ending, Notes, Plan, Recorder, Recording, Reliance};
use crate::traces::{Exit, ExitKey, Traces, Tree};

/// How many passes of a loop may turn out to leave it before any is taken.
const MAX_POSTPONEMENTS: u32 = 6;
/// How often a loop's root trace is replaced in the hope of a more typical pass.
const MAX_REPLACEMENTS: u32 = 3;
/// After this many invalidations, an anchor's traces stop relying on what classes have.
const MAX_INVALIDATIONS: u32 = 6;
/// How many more passes a place waits after a recording from it could not be compiled.
const BACK_OFF: i32 = 200;

impl Engine {
    /// Records from an anchor and compiles the trace. Gives the position that recording reached.
    pub fn trace_root(
        &mut self,
        vm: &mut Vm,
        machine: &mut Machine,
        start: Position,
    ) -> Result<Position, Halt> {
        if let Err(signal) = make_everything_old(vm, start) {
            return vm.unwind(start, signal);
        }
        let anchor = start.anchor;
        let mut seed = self.seed();
        let plan = plan(&self.traces, machine, anchor, None, seed.as_mut());
        let Recording { ending, notes, next } =
            vm.without_collecting(|vm| Recorder::root(vm, plan, start));
        if let Ending::Postponed = ending {
            let history = self.traces.histories.entry(anchor).or_default();
            history.postponements += 1;
            // The next pass is likely to be the first of a new run of the loop. But a first-class
            // generator's loop is best traced from its consumer's, which needs time to get hot.
            anchor.heat.set(if notes.has_left_stack { vm.options.hot_threshold } else { 0 });
            return next;
        }
        let Some((finished, peeled, compiled)) =
            self.assemble(vm, machine, anchor, None, ending, &notes)
        else {
            anchor.heat.set(LOOP_HEAT * BACK_OFF);
            return next;
        };
        anchor.entry.set(compiled.entry);
        anchor.heat.set(0);
        let counts = &mut self.statistics.traces;
        match anchor.instruction() {
            Instruction::Loop {} => counts.loops += 1,
            _ if anchor.index == 0 || !anchor.code.is_generator => counts.functions += 1,
            _ => {}
        }
        let rejoin = peeled.zip(compiled.loop_entry.clone()).map(|(peeled, entry)| {
            let live_ins =
                entry.live_ins.iter().map(|value| finished.names[value.index()]).collect();
            (peeled.into_contract(finished.passed.clone(), live_ins), entry)
        });
        let tree = Tree {
            root: anchor,
            rejoin,
            fused_loops: notes.loops,
            is_one_pass: notes.is_one_pass,
            reliance: Reliance::default(),
            traces: Vec::new(),
        };
        self.traces.add_root(tree, exits_of(finished, compiled), notes.reliance);
        next
    }

    /// The same from an exit, whose snapshot has been restored with its frames at `addresses`.
    pub fn trace_side(
        &mut self,
        vm: &mut Vm,
        machine: &mut Machine,
        key: ExitKey,
        start: Position,
        addresses: &[Frame],
    ) -> Result<Position, Halt> {
        if let Err(signal) = make_everything_old(vm, start) {
            return vm.unwind(start, signal);
        }
        self.traces.exit_mut(key).wait =
            self.traces.exit(key).count.saturating_mul(2) + BACK_OFF as u32;
        let mut seed = self.seed();
        let (exit, tree) = (
            self.traces.exit(key),
            self.traces.tree_of(key.trace).expect("the exit was just taken"),
        );
        let (root, branch) = (tree.root, BranchKey::new(exit.snapshot.origin, start.frame));
        let plan = plan(&self.traces, machine, root, Some(key), seed.as_mut());
        let Recording { ending, notes, next } = vm.without_collecting(|vm| {
            Recorder::side(vm, plan, &exit.snapshot, &exit.values, addresses)
        });
        if let Ending::BetterRoot = ending {
            self.traces.discard(key.trace);
            self.traces.histories.entry(root).or_default().replacements += 1;
            root.entry.set(machine.leave_address());
        } else if let Some((finished, _, compiled)) =
            self.assemble(vm, machine, start.anchor, Some(key), ending, &notes)
        {
            self.statistics.traces.sides += 1;
            *self.traces.copies.entry(branch).or_default() += 1;
            self.traces.add_side(key, exits_of(finished, compiled), notes.reliance);
        }
        next
    }

    fn seed(&self) -> Option<u64> {
        self.options.force_exits.map(|seed| seed ^ u64::from(self.traces.next_number()) << 20)
    }

    /// Turns a recording into machine code, unless something has gone wrong.
    fn assemble(
        &mut self,
        vm: &mut Vm,
        machine: &mut Machine,
        start: Stable<Anchor>,
        parent: Option<ExitKey>,
        ending: Ending,
        notes: &Notes,
    ) -> Option<(Finished, Option<Peeled>, Compiled)> {
        // The recorded instructions have run, and may have broken what they or the parent assumed.
        let is_stale =
            notes.reliance.assumptions.iter().any(|&assumption| !vm.is_watching(assumption));
        self.invalidate(vm, machine);
        let tree = parent.map(|key| self.traces.tree_of(key.trace));
        let (finished, peeled) = match ending {
            Ending::Trace(finished, peeled) if !is_stale && !matches!(tree, Some(None)) => {
                (*finished, peeled.map(|peeled| *peeled))
            }
            other => {
                if let Ending::Diverged(anchor) = other {
                    self.traces.unpredictable.insert(anchor);
                }
                self.statistics.aborts += 1;
                return None;
            }
        };
        let id = self.traces.next_number();
        let rejoin = tree.flatten().and_then(|tree| Some(&tree.rejoin.as_ref()?.1));
        let placement =
            Placement { id, parent: parent.map(|key| &self.traces.exit(key).compiled), rejoin };
        let compiled = machine
            .compile(&finished.trace, placement)
            .map_err(|error| self.recover_from(error, vm, machine))
            .ok()?;
        dump::report(
            self.options,
            machine,
            dump::Title { id, start, parent },
            &finished,
            &compiled,
        );
        self.statistics.code_bytes += compiled.size as u64;
        self.statistics.traces.generators += u64::from(notes.holds_generator);
        for &site in &notes.megamorphic {
            let sites = &mut self.statistics.megamorphic_sites;
            sites.extend((!sites.contains(&site)).then_some(site));
        }
        Some((finished, peeled, compiled))
    }

    fn recover_from(&mut self, error: CompileError, vm: &mut Vm, machine: &mut Machine) {
        if error != CompileError::ArenaFull {
            self.statistics.aborts += 1;
            return;
        }
        self.statistics.flushes += 1;
        self.traces = Traces::default();
        machine.flush();
        vm.reset_anchors(machine.leave_address());
    }
}

/// Empties the nursery, so that any object that exists can be a constant in the trace.
fn make_everything_old(vm: &mut Vm, position: Position) -> Result<(), cvjit_vm::Signal> {
    vm.profile.switch_to(Activity::Compiler);
    if vm.collect(position) { Ok(()) } else { Err(vm.memory_error()) }
}

fn plan<'a>(
    traces: &'a Traces,
    machine: &Machine,
    root: Stable<Anchor>,
    parent: Option<ExitKey>,
    force_exits: Option<&'a mut u64>,
) -> Plan<'a> {
    let history = traces.histories.get(&root).copied().unwrap_or_default();
    let is_loop = matches!(root.instruction(), Instruction::Loop {});
    let tree = parent.and_then(|key| traces.tree_of(key.trace));
    let is_atypical =
        tree.zip(parent).is_some_and(|(tree, key)| !tree.is_one_pass || traces.bypasses_body(key));
    Plan {
        root,
        is_root: tree.is_none(),
        contract: tree.and_then(|tree| Some(&tree.rejoin.as_ref()?.0)),
        reliance: tree.map(|tree| &tree.reliance),
        fused_loops: tree.map(|tree| &tree.fused_loops),
        copies: &traces.copies,
        unpredictable: &traces.unpredictable,
        idle_entry: machine.leave_address(),
        can_postpone: is_loop && tree.is_none() && history.postponements < MAX_POSTPONEMENTS,
        wants_better_root: is_loop && is_atypical && history.replacements < MAX_REPLACEMENTS,
        is_wary: history.invalidations >= MAX_INVALIDATIONS,
        force_exits,
    }
}

fn exits_of(finished: Finished, compiled: Compiled) -> Vec<Exit> {
    let Finished { trace, snapshots, names, .. } = finished;
    let exit = |((snapshot, mut values), compiled): ((_, Vec<Ref>), _)| {
        values.iter_mut().for_each(|value| *value = names[value.index()]);
        Exit { snapshot, values, compiled, count: 0, wait: 0 }
    };
    snapshots.into_iter().zip(trace.exits).zip(compiled.exits).map(exit).collect()
}
