//! From labelled code to a function's tables: threads jumps, drops what cannot be reached, and gives
//! handles to the calls that something can still fail back into.

use cvjit_vm::bytecode::{
    Function, HANDLE_WIDTH, Handler, Instruction, Register, SiteId, SrcInfo, Target,
};

use super::code::{Code, Entry, Label, Op, Region};

/// Fills in `function`, and gives the number of registers that it needs, which may be too many.
pub fn assemble(mut code: Code, value_registers: usize, function: &mut Function) -> usize {
    let mut entries = std::mem::take(&mut code.main);
    entries.append(&mut code.stubs);
    let mut assembler = Assembler {
        is_reachable: vec![false; entries.len()],
        destinations: vec![0; code.label_count()],
        is_resumed: vec![false; code.sites.len()],
        is_gate_used: vec![false; code.gates.len()],
        entries,
        code,
    };
    assembler.thread_jumps();
    assembler.mark_reachable();
    let registers = assembler.assign_handles(value_registers);
    assembler.drop_needless();
    assembler.write(function);
    registers
}

struct Assembler<'a> {
    code: Code<'a>,
    entries: Vec<Entry<'a>>,
    /// For each label, the first entry that does anything when control goes there.
    destinations: Vec<usize>,
    is_reachable: Vec<bool>,
    is_resumed: Vec<bool>,
    is_gate_used: Vec<bool>,
}

impl Assembler<'_> {
    fn destination(&self, label: Label) -> usize {
        self.destinations[label.0 as usize]
    }

    /// Going backwards, a forward jump's target is settled already. A backward jump goes to a
    /// `Loop` or out of a stub, and is followed in a later round.
    fn thread_jumps(&mut self) {
        for is_first_round in [true, false] {
            let mut next = self.entries.len() - 1;
            for at in (0..self.entries.len()).rev() {
                match self.entries[at].op {
                    Op::Label(label) => self.destinations[label.0 as usize] = next,
                    Op::Nothing => {}
                    Op::Instruction(Instruction::Jump { target }) if !is_first_round => {
                        next = self.destination(target);
                    }
                    _ => next = at,
                }
            }
        }
        for at in 0..self.entries.len() {
            if let Op::Instruction(Instruction::Jump { target }) = self.entries[at].op
                && let exit @ Op::Instruction(Instruction::Return { .. } | Instruction::Fail {}) =
                    self.entries[self.destination(target)].op
            {
                self.entries[at].op = exit;
            }
        }
    }

    fn mark_reachable(&mut self) {
        let mut owners = vec![0; self.code.sites.len()];
        for (at, entry) in self.entries.iter().enumerate() {
            if let Op::Instruction(instruction) = entry.op
                && let Some(SiteId(site)) = instruction.site()
            {
                owners[site as usize] = at;
            }
        }
        let mut is_region_used = vec![false; self.code.regions.len()];
        let mut pending = vec![0];
        while let Some(at) = pending.pop() {
            if std::mem::replace(&mut self.is_reachable[at], true) {
                continue;
            }
            let Op::Instruction(instruction) = self.entries[at].op else {
                pending.push(at + 1);
                continue;
            };
            pending.extend(instruction.falls_through().then_some(at + 1));
            pending.extend(instruction.target().map(|label| self.destination(label)));
            match instruction {
                Instruction::Resume { site, .. } => {
                    self.is_resumed[site.0 as usize] = true;
                    pending.push(owners[site.0 as usize]);
                }
                Instruction::Switch { table, .. } => {
                    self.is_gate_used[table as usize] = true;
                    let cases = &self.code.gates[table as usize].cases;
                    pending.extend(cases.iter().map(|&label| self.destination(label)));
                }
                _ => {}
            }
            let mut region = self.entries[at].region;
            while let Some(index) = region.filter(|&index| !is_region_used[index]) {
                is_region_used[index] = true;
                pending.push(self.destination(self.code.regions[index].handler));
                region = self.code.regions[index].outer;
            }
        }
    }

    /// Handles follow the other registers, and are a stack, as the generators are.
    fn assign_handles(&mut self, value_registers: usize) -> usize {
        let mut ends = Vec::with_capacity(self.code.suspensions.len());
        for suspension in &self.code.suspensions {
            let mut end = suspension.below.map_or(value_registers, |below| ends[below]);
            let site = suspension.site.0 as usize;
            if self.is_resumed[site] {
                self.code.sites[site].handle = Some(Register(end as u16));
                end += usize::from(HANDLE_WIDTH);
            }
            ends.push(end);
        }
        ends.into_iter().max().unwrap_or(value_registers)
    }

    /// Unmarks the entries that make no instruction, and the jumps to the next one that does.
    fn drop_needless(&mut self) {
        let mut next_kept = self.entries.len();
        for at in (0..self.entries.len()).rev() {
            self.is_reachable[at] &= match self.entries[at].op {
                Op::Instruction(Instruction::Jump { target }) => {
                    !(at + 1..=next_kept).contains(&self.destination(target))
                }
                Op::Instruction(_) => true,
                Op::SetGate { gate, .. } | Op::ClearHandles { gate } => {
                    self.is_gate_used[gate as usize]
                }
                Op::Label(_) | Op::Nothing => false,
            };
            if self.is_reachable[at] {
                next_kept = at;
            }
        }
    }

    fn write(mut self, function: &mut Function) {
        let mut addresses = Vec::with_capacity(self.entries.len());
        let mut runs: Vec<(Option<usize>, Target)> = Vec::new();
        let mut last_place: Option<&[SrcInfo]> = None;
        for (entry, &is_kept) in self.entries.iter().zip(&self.is_reachable) {
            let address = Target(function.code.len() as u32);
            addresses.push(address);
            if !is_kept {
                continue;
            }
            self.expand(entry.op, &mut function.code);
            if last_place.is_none_or(|last| !std::ptr::eq(last, entry.place)) {
                function.src_infos.push(entry.place.to_vec());
                last_place = Some(entry.place);
            }
            function.positions.resize(function.code.len(), function.src_infos.len() as u32 - 1);
            if runs.last().is_none_or(|&(region, _)| region != entry.region) {
                runs.push((entry.region, address));
            }
        }
        runs.push((None, Target(function.code.len() as u32)));

        let address = |label: Label| addresses[self.destinations[label.0 as usize]];
        for target in function.code.iter_mut().filter_map(Instruction::target_mut) {
            *target = address(*target);
        }
        for (gate, &is_used) in self.code.gates.iter().zip(&self.is_gate_used) {
            let cases = gate.cases.iter().filter(|_| is_used);
            function.switches.push(cases.map(|&label| address(label)).collect());
        }
        for (&(region, start), &(_, end)) in runs.iter().zip(&runs[1..]) {
            for &Region { handler, thrown, takes_escapes, .. } in
                covering(&self.code.regions, region)
            {
                let target = address(handler);
                function.handlers.push(Handler { start, end, target, thrown, takes_escapes });
            }
        }
        function.sites = std::mem::take(&mut self.code.sites);
    }

    fn expand(&self, op: Op, code: &mut Vec<Instruction>) {
        match op {
            Op::Instruction(instruction) => code.push(instruction),
            Op::SetGate { gate, case } => {
                let dst = self.code.gates[gate as usize].register;
                code.push(Instruction::LoadInt { dst, value: case });
            }
            Op::ClearHandles { gate } => {
                let behind =
                    &self.code.suspensions[self.code.gates[gate as usize].suspensions.clone()];
                let handles =
                    behind.iter().filter_map(|call| self.code.sites[call.site.0 as usize].handle);
                code.extend(handles.map(|handle| Instruction::ClearHandle { handle }));
            }
            Op::Label(_) | Op::Nothing => {}
        }
    }
}

/// The regions whose handlers code in `innermost` can throw to: that one, for exceptions, and the
/// nearest that takes escapes.
fn covering(regions: &[Region], innermost: Option<usize>) -> impl Iterator<Item = &Region> {
    let region = move |index: Option<usize>| index.map(|index| &regions[index]);
    let mut outwards = std::iter::successors(region(innermost), move |inner| region(inner.outer));
    let first = outwards.next();
    let needs_more = first.is_some_and(|first| !first.takes_escapes);
    first.into_iter().chain(outwards.find(|outer| outer.takes_escapes).filter(|_| needs_more))
}
