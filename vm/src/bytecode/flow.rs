//! Control flow and liveness.
//!
//! Liveness is what lets frames go uncleared and generators go undiscarded: the collector, the
//! placing of new frames and the JIT's snapshots all look at live registers only. A handle counts
//! as its first register; what that holds says whether the others matter.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Capture, Function, Instruction, Operand, Register, Unit};

/// A set of registers, sorted. Few are live at once even where a function has thousands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RegisterSet(SmallVec<[(u16, u64); 1]>);

impl RegisterSet {
    fn position(&self, register: Register) -> Result<usize, usize> {
        self.0.binary_search_by_key(&(register.0 / 64), |&(word, _)| word)
    }

    #[inline]
    pub fn contains(&self, register: Register) -> bool {
        let has_bit = |bits: u64| bits >> (register.0 % 64) & 1 != 0;
        match self.0[..] {
            [(word, bits)] => word == register.0 / 64 && has_bit(bits),
            _ => self.position(register).is_ok_and(|at| has_bit(self.0[at].1)),
        }
    }

    pub fn insert(&mut self, register: Register) {
        self.add_bits(register.0 / 64, 1 << (register.0 % 64));
    }

    pub fn remove(&mut self, register: Register) {
        if let Ok(at) = self.position(register) {
            self.0[at].1 &= !(1 << (register.0 % 64));
            if self.0[at].1 == 0 {
                self.0.remove(at);
            }
        }
    }

    pub fn add_all(&mut self, other: &RegisterSet) {
        if self.0.is_empty() {
            self.0 = SmallVec::from_slice(&other.0);
            return;
        }
        // The two mostly have the same words, so the next one is tried before any search.
        let mut next = 0;
        for &(word, bits) in &other.0 {
            match self.0.get_mut(next) {
                Some(own) if own.0 == word => own.1 |= bits,
                _ => next = self.add_bits(word, bits),
            }
            next += 1;
        }
    }

    /// Gives the word's position.
    fn add_bits(&mut self, word: u16, bits: u64) -> usize {
        let at = self.position(Register(word * 64)).unwrap_or_else(|at| {
            self.0.insert(at, (word, 0));
            at
        });
        self.0[at].1 |= bits;
        at
    }

    pub fn iter(&self) -> impl Iterator<Item = Register> + '_ {
        self.0.iter().flat_map(|&(word, bits)| registers_in(word, bits))
    }

    pub fn intersection<'a>(
        &'a self,
        other: &'a RegisterSet,
    ) -> impl Iterator<Item = Register> + 'a {
        self.0.iter().flat_map(|&(word, bits)| {
            let shared = other.position(Register(word * 64)).map_or(0, |at| other.0[at].1 & bits);
            registers_in(word, shared)
        })
    }
}

fn registers_in(word: u16, mut bits: u64) -> impl Iterator<Item = Register> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros() as u16)?;
        bits &= bits - 1;
        Some(Register(word * 64 + bit))
    })
}

/// The registers that are live before each instruction of a function.
#[derive(Debug)]
pub struct Liveness {
    before: Vec<RegisterSet>,
    /// For each site, the instruction that it belongs to.
    owners: Vec<u32>,
    /// For each instruction, the handlers that it can throw to. Empty if there are no handlers.
    handlers: Vec<SmallVec<[u32; 2]>>,
}

impl Liveness {
    /// Analyses a function of a verified unit.
    pub fn of(unit: &Unit, function: &Function) -> Liveness {
        let mut liveness = Liveness {
            before: vec![RegisterSet::default(); function.code.len()],
            owners: function.site_owners(),
            handlers: function.covering_handlers(),
        };
        // Liveness flows backwards, but a chain of resumptions is a row of short runs of code, each of
        // which fails to the one before. Taking the runs in both orders saves a round for each link.
        let mut runs = Vec::new();
        for run in function.code.split_inclusive(|instruction| !instruction.falls_through()) {
            let start = runs.last().map_or(0, |last: &Range<usize>| last.end);
            runs.push(start..start + run.len());
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            runs.reverse();
            for at in runs.iter().flat_map(|run| run.clone().rev()) {
                let mut live = liveness.across(function, at);
                for_each_read(unit, function, at, |register| live.insert(register));
                if live != liveness.before[at] {
                    liveness.before[at] = live;
                    has_changed = true;
                }
            }
        }
        liveness
    }

    pub fn before(&self, at: usize) -> &RegisterSet {
        &self.before[at]
    }

    /// The index of the instruction that a site belongs to.
    pub fn owner(&self, site: super::SiteId) -> usize {
        self.owners[site.0 as usize] as usize
    }

    /// The registers whose values must outlast the instruction, and so any call that it makes.
    pub fn across(&self, function: &Function, at: usize) -> RegisterSet {
        let instruction = function.code[at];
        if let Instruction::Resume { site, .. } = instruction {
            return self.across(function, self.owner(site));
        }
        let mut live = RegisterSet::default();
        if instruction.falls_through() {
            live.add_all(&self.before[at + 1]);
        }
        let operands = instruction.operands();
        for &operand in &operands {
            match operand {
                Operand::Out(register) | Operand::Handle(register) => live.remove(register),
                Operand::OutPair(first) => (0..2).for_each(|index| live.remove(first.plus(index))),
                Operand::Outputs(site) => {
                    function.sites[site.0 as usize].arguments.iter().for_each(|&r| live.remove(r));
                }
                _ => {}
            }
        }
        for target in function.jump_targets(at) {
            live.add_all(&self.before[target.0 as usize]);
        }
        for &index in self.handlers.get(at).into_iter().flatten() {
            let handler = function.handlers[index as usize];
            let mut caught = self.before[handler.target.0 as usize].clone();
            caught.remove(handler.thrown);
            live.add_all(&caught);
        }
        // A call clears its handle before it does anything else.
        for operand in operands {
            if let Operand::Resumable(site) = operand {
                function.sites[site.0 as usize].handle.inspect(|&handle| live.remove(handle));
            }
        }
        live
    }
}

fn for_each_read(unit: &Unit, function: &Function, at: usize, mut read: impl FnMut(Register)) {
    for operand in function.code[at].operands() {
        match operand {
            Operand::In(register) => read(register),
            Operand::InPair(first) => (0..2).for_each(|index| read(first.plus(index))),
            Operand::Site(site) | Operand::Resumable(site) => {
                function.sites[site.0 as usize].arguments.iter().copied().for_each(&mut read);
            }
            Operand::Resumed(site) => {
                function.sites[site.0 as usize].handle.into_iter().for_each(&mut read);
            }
            Operand::Function(index) => {
                for capture in &unit.functions[index as usize].captures {
                    if let Capture::Register(register) = *capture {
                        read(register);
                    }
                }
            }
            _ => {}
        }
    }
}

impl Function {
    /// Where the instruction at `at` can jump or fail to.
    pub fn jump_targets(&self, at: usize) -> impl Iterator<Item = super::Target> + '_ {
        let table = match self.code[at] {
            Instruction::Switch { table, .. } => &self.switches[table as usize][..],
            _ => &[],
        };
        self.code[at].target().into_iter().chain(table.iter().copied())
    }

    /// For each site, the index of its instruction, or `u32::MAX` if it has none.
    pub fn site_owners(&self) -> Vec<u32> {
        let mut owners = vec![u32::MAX; self.sites.len()];
        for (at, instruction) in self.code.iter().enumerate() {
            if let Some(site) = instruction.site() {
                owners[site.0 as usize] = at as u32;
            }
        }
        owners
    }

    fn covering_handlers(&self) -> Vec<SmallVec<[u32; 2]>> {
        if self.handlers.is_empty() {
            return Vec::new();
        }
        let mut covering = vec![SmallVec::<[u32; 2]>::new(); self.code.len()];
        for (index, handler) in self.handlers.iter().enumerate() {
            for found in &mut covering[handler.start.0 as usize..handler.end.0 as usize] {
                // Nothing gets past a handler that takes escapes, and no exception past any.
                let is_hidden = found.last().is_some_and(|&inner| {
                    self.handlers[inner as usize].takes_escapes || !handler.takes_escapes
                });
                if !is_hidden {
                    found.push(index as u32);
                }
            }
        }
        covering
    }
}
