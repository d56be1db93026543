//! The traces that exist. A root trace and its side traces form a tree, which is discarded whole.

use std::rc::Rc;

use cvjit_vm::Stable;
use cvjit_vm::code::Anchor;
use cvjit_vm::jit::Assumption;
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::backend::{CompiledExit, LoopEntry};
use crate::ir::{ExitId, Ref};
use crate::optimise::LoopContract;
use crate::record::{BranchKey, Reliance};
use crate::snapshot::{Reason, Snapshot};

#[derive(Clone, Copy, Debug)]
pub struct ExitKey {
    pub trace: u32,
    pub exit: ExitId,
}

pub struct Exit {
    pub snapshot: Rc<Snapshot>,
    /// The snapshot's names for the values at `compiled.locations`.
    pub values: Vec<Ref>,
    pub compiled: CompiledExit,
    /// How often it has been taken to the interpreter.
    pub count: u32,
    /// The count before which no side trace is tried again.
    pub wait: u32,
}

pub struct Tree {
    pub root: Stable<Anchor>,
    /// If the root trace is a loop, how side traces get back into it.
    pub rejoin: Option<(LoopContract, LoopEntry)>,
    /// The other loop headers that the root trace runs through.
    pub fused_loops: HashSet<Stable<Anchor>>,
    pub is_one_pass: bool,
    pub reliance: Reliance,
    pub traces: Vec<u32>,
}

/// What has become of earlier recordings from an anchor.
#[derive(Clone, Copy, Default)]
pub struct History {
    pub postponements: u32,
    pub replacements: u32,
    pub invalidations: u32,
}

#[derive(Default)]
pub struct Traces {
    /// By trace number: the number of its root trace, and its exits until it is discarded.
    exits: Vec<(u32, Vec<Exit>)>,
    trees: HashMap<u32, Tree>,
    dependents: HashMap<Assumption, SmallVec<[u32; 4]>>,
    pub histories: HashMap<Stable<Anchor>, History>,
    /// How many side traces start at each branch.
    pub copies: HashMap<BranchKey, u32>,
    /// The instructions that have not gone as they were recorded.
    pub unpredictable: HashSet<Stable<Anchor>>,
}

impl Traces {
    pub fn next_number(&self) -> u32 {
        self.exits.len() as u32
    }

    pub fn exit(&self, key: ExitKey) -> &Exit {
        &self.exits[key.trace as usize].1[key.exit.0 as usize]
    }

    pub fn exit_mut(&mut self, key: ExitKey) -> &mut Exit {
        &mut self.exits[key.trace as usize].1[key.exit.0 as usize]
    }

    /// Whether this exit of a loop's preamble is taken much more often than the body is reached.
    pub fn bypasses_body(&self, key: ExitKey) -> bool {
        let (root, exits) = &self.exits[key.trace as usize];
        let of_body = exits.iter().filter(|exit| exit.snapshot.can_rejoin);
        let entries = of_body.fold(0, |sum: u32, exit| sum.saturating_add(exit.count));
        *root == key.trace
            && !self.exit(key).snapshot.can_rejoin
            && entries < self.exit(key).count / 3
    }

    /// The tree of a trace, unless it has been discarded.
    pub fn tree_of(&self, trace: u32) -> Option<&Tree> {
        self.trees.get(&self.exits[trace as usize].0)
    }

    /// For an address in a trace: the instruction with the nearest guard, and the root's anchor.
    pub fn locate(&self, address: usize) -> Option<(Stable<Anchor>, Stable<Anchor>)> {
        let is_after = |exits: &[Exit]| {
            let taken = exits.iter().rfind(|exit| exit.compiled.is_after(0));
            taken.is_some_and(|exit| exit.compiled.is_after(address))
        };
        let (root, exits) = self.exits.iter().find(|(_, exits)| is_after(exits))?;
        // A poll belongs to no instruction of the pass that it ends.
        let guards = exits.iter().filter(|exit| exit.snapshot.reason != Reason::Poll);
        let nearest = guards.min_by_key(|exit| exit.compiled.distance(address))?;
        Some((nearest.snapshot.origin, self.trees.get(root)?.root))
    }

    pub fn add_root(&mut self, tree: Tree, exits: Vec<Exit>, reliance: Reliance) {
        self.trees.insert(self.next_number(), tree);
        self.add(self.next_number(), exits, reliance);
    }

    pub fn add_side(&mut self, parent: ExitKey, exits: Vec<Exit>, reliance: Reliance) {
        self.add(self.exits[parent.trace as usize].0, exits, reliance);
    }

    fn add(&mut self, root: u32, exits: Vec<Exit>, reliance: Reliance) {
        let number = self.next_number();
        self.exits.push((root, exits));
        for &assumption in &reliance.assumptions {
            self.dependents.entry(assumption).or_default().push(root);
        }
        let tree = self.trees.get_mut(&root).expect("a trace joins a tree that exists");
        tree.traces.push(number);
        tree.reliance.assumptions.extend(reliance.assumptions);
        tree.reliance.lookups.extend(reliance.lookups);
    }

    /// Gives the anchors of the trees that are discarded.
    pub fn discard_relying_on(&mut self, assumption: Assumption) -> Vec<Stable<Anchor>> {
        let roots = self.dependents.remove(&assumption).unwrap_or_default();
        let anchors: Vec<_> = roots.into_iter().filter_map(|root| self.discard(root)).collect();
        anchors
            .iter()
            .for_each(|&anchor| self.histories.entry(anchor).or_default().invalidations += 1);
        anchors
    }

    /// Discards the tree of a trace, and gives its anchor, unless it has gone already.
    pub fn discard(&mut self, trace: u32) -> Option<Stable<Anchor>> {
        let tree = self.trees.remove(&self.exits[trace as usize].0)?;
        tree.traces.iter().for_each(|&trace| self.exits[trace as usize].1 = Vec::new());
        self.histories.entry(tree.root).or_default().postponements = 0;
        Some(tree.root)
    }
}
