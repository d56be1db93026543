//! Compiles and links traces given as text, and runs them both natively and in the evaluator.

use std::collections::HashMap;

use cvjit_jit::backend::{CompileError, Compiled, Machine, Placement, Stop};
use cvjit_jit::ir::{ExitId, Trace};

use crate::evaluator::{Evaluator, Transfer};
use crate::world::{HELPERS, World};

const ARENA_BYTES: usize = 16 << 20;

/// Traces are numbered in the order in which they are added.
pub struct Rig {
    pub machine: Machine,
    pub world: Box<World>,
    pub traces: Vec<(Trace, Compiled)>,
    /// For each trace, the one at the root of its tree.
    roots: Vec<usize>,
    side_traces: HashMap<(usize, ExitId), usize>,
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub stop: Stop,
    pub values: Vec<i64>,
}

impl Outcome {
    /// The numbers of the trace and of its exit.
    pub fn exit(&self) -> (usize, u32) {
        match self.stop {
            Stop::Exit { trace, exit, .. } => (trace as usize, exit.0),
            Stop::Anchor { .. } => panic!("the run ended at an anchor"),
        }
    }
}

impl Rig {
    pub fn new() -> Rig {
        Rig::with_arena(ARENA_BYTES)
    }

    pub fn with_arena(bytes: usize) -> Rig {
        let world = Box::new(World::EMPTY);
        let machine = Machine::new(world.runtime(), bytes).expect("executable memory");
        Rig { machine, world, traces: Vec::new(), roots: Vec::new(), side_traces: HashMap::new() }
    }

    /// One rig that uses all that this CPU has, and one that keeps to the baseline.
    pub fn both() -> [Rig; 2] {
        let plain = Rig::new();
        [Rig::new(), Rig { machine: plain.machine.without_extensions(), ..plain }]
    }

    pub fn root(&mut self, text: &str) -> usize {
        self.add(text, None).expect("the trace compiles")
    }

    pub fn side(&mut self, parent: (usize, u32), text: &str) -> usize {
        self.add(text, Some(parent)).expect("the side trace compiles")
    }

    pub fn add(&mut self, text: &str, parent: Option<(usize, u32)>) -> Result<usize, CompileError> {
        let trace = Trace::parse(text, HELPERS).unwrap_or_else(|error| panic!("{error}\n{text}"));
        let id = self.traces.len();
        let root = parent.map_or(id, |(parent, _)| self.roots[parent]);
        let placement = Placement {
            id: id as u32,
            parent: parent.map(|(trace, exit)| &self.traces[trace].1.exits[exit as usize]),
            rejoin: self.traces.get(root).and_then(|(_, code)| code.loop_entry.as_ref()),
        };
        let compiled = self.machine.compile(&trace, placement)?;
        self.traces.push((trace, compiled));
        self.roots.push(root);
        self.side_traces.extend(parent.map(|(trace, exit)| ((trace, ExitId(exit)), id)));
        Ok(id)
    }

    pub fn listing(&self, trace: usize) -> String {
        self.machine.disassemble(&self.traces[trace].1)
    }

    /// Runs a trace on a frame that starts with `arguments`. The machine and the evaluator must
    /// agree on the outcome, on every byte of memory and on every call.
    #[track_caller]
    pub fn run(&mut self, trace: usize, arguments: &[i64]) -> Outcome {
        self.world.reset(arguments);
        let expected = self.evaluate(trace);
        let expected_world = self.world.clone();
        self.world.reset(arguments);
        let outcome = self.run_natively(trace);
        let describe = || {
            let tree = (0..self.traces.len()).filter(|&id| self.roots[id] == trace);
            let texts = tree.map(|id| format!("{}{}", self.traces[id].0, self.listing(id)));
            format!("with {arguments:x?} in\n{}", texts.collect::<Vec<_>>().join("\n"))
        };
        assert_eq!(outcome, expected, "{}", describe());
        assert_eq!(self.world, expected_world, "{}", describe());
        outcome
    }

    fn run_natively(&mut self, trace: usize) -> Outcome {
        let (entry, frame) = (self.traces[trace].1.entry, self.world.frame.as_ptr() as usize);
        // SAFETY: the evaluator has just made the same accesses.
        let stop = unsafe { self.machine.run(entry, (&raw mut *self.world).cast(), frame) };
        let locations = match stop {
            Stop::Exit { trace, exit, .. } => {
                &self.traces[trace as usize].1.exits[exit.index()].locations[..]
            }
            Stop::Anchor { .. } => &[],
        };
        let values = locations.iter().map(|&location| self.machine.read(location) as i64).collect();
        Outcome { stop, values }
    }

    fn evaluate(&mut self, mut id: usize) -> Outcome {
        let (runtime, mut frame) = (self.world.runtime(), self.world.frame.as_ptr() as usize);
        let world = &raw mut *self.world;
        let evaluator =
            |id: usize, frame| Evaluator::new(&self.traces[id].0, world, runtime, frame);
        let mut transfer = evaluator(id, frame).start(&[]);
        loop {
            transfer = match transfer {
                Transfer::Exit(exit, values) => {
                    let stop = Stop::Exit { trace: id as u32, exit, frame };
                    let Some(&side) = self.side_traces.get(&(id, exit)) else {
                        return Outcome { stop, values };
                    };
                    id = side;
                    evaluator(id, frame).start(&values)
                }
                Transfer::Rejoin(values) => {
                    id = self.roots[id];
                    let entry = self.traces[id].1.loop_entry.as_ref().expect("the root loops");
                    evaluator(id, frame).rejoin(&entry.live_ins, &values)
                }
                Transfer::Enter { frame: new_frame, anchor } => {
                    // SAFETY: the anchor is a word that the test owns.
                    let target = unsafe { *(anchor as *const usize) };
                    frame = new_frame;
                    let Some(next) = self.traces.iter().position(|(_, code)| code.entry == target)
                    else {
                        return Outcome {
                            stop: Stop::Anchor { anchor, frame },
                            values: Vec::new(),
                        };
                    };
                    id = next;
                    evaluator(id, frame).start(&[])
                }
            };
        }
    }
}

pub fn bits(float: f64) -> i64 {
    float.to_bits() as i64
}

/// One line, or one item of a list, for each number below `count`.
pub fn repeated(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}
