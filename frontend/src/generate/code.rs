//! The code of one function while it is being generated: jumps go to labels, and whether a call
//! needs a handle is not known yet. `assemble` settles both.
//!
//! It also tracks which variables are certainly assigned. A variable never becomes unassigned, so
//! a backward jump or a resumption knows at least what its target did, and one forward pass is
//! enough.

use std::ops::Range;

use cvjit_vm::bytecode::{Instruction, Register, Site, SiteId, SrcInfo, Target};

use super::registers::Assigned;

/// Until assembly, a jump's target is the number of a label.
pub type Label = Target;

#[derive(Clone, Copy)]
pub enum Op {
    Instruction(Instruction),
    Label(Label),
    /// Selects a case of a gate. It is dropped if the gate's `Switch` is.
    SetGate {
        gate: u32,
        case: i32,
    },
    /// Clears the handles of the calls behind a gate, if its `Switch` is kept.
    ClearHandles {
        gate: u32,
    },
    Nothing,
}

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub op: Op,
    pub place: &'a [SrcInfo],
    /// The innermost `try` that covers it.
    pub region: Option<usize>,
}

pub struct Region {
    pub outer: Option<usize>,
    pub handler: Label,
    pub thrown: Register,
    pub takes_escapes: bool,
}

/// A register that records which way control came, for a `Switch` to go back or on by.
pub struct Gate {
    pub register: Register,
    pub cases: Vec<Label>,
    /// The suspensions that its cases may resume.
    pub suspensions: Range<usize>,
}

/// A call that gets a handle if its `Resume` turns out to be reachable.
pub struct Suspension {
    pub site: SiteId,
    /// The latest earlier one whose handle must be kept apart from this one's.
    pub below: Option<usize>,
}

#[derive(Default)]
struct LabelState {
    /// What is assigned on all the ways here so far. Absent while there is none.
    assigned: Option<Assigned>,
    /// A label that control may pass on to from this one, by a way that no instruction shows.
    leads_to: Option<Label>,
    /// Its code, if that is among the stubs.
    stub: Range<usize>,
}

#[derive(Default)]
pub struct Code<'a> {
    pub main: Vec<Entry<'a>>,
    /// Code that only failure reaches. It goes last, so that success falls through.
    pub stubs: Vec<Entry<'a>>,
    pub sites: Vec<Site>,
    pub regions: Vec<Region>,
    pub gates: Vec<Gate>,
    pub suspensions: Vec<Suspension>,
    labels: Vec<LabelState>,
    /// What is assigned at the end of `main`. Absent if control cannot get there.
    pub assigned: Option<Assigned>,
    pub region: Option<usize>,
    /// The src infos of what is emitted next.
    pub place: &'a [SrcInfo],
}

impl<'a> Code<'a> {
    pub fn emit(&mut self, instruction: Instruction) {
        if let Some(target) = instruction.target() {
            self.may_reach(target);
        }
        self.push(Op::Instruction(instruction));
        if !instruction.falls_through() {
            self.assigned = None;
        }
    }

    pub fn push(&mut self, op: Op) {
        self.main.push(self.entry(op));
    }

    fn entry(&self, op: Op) -> Entry<'a> {
        Entry { op, place: self.place, region: self.region }
    }

    pub fn jump(&mut self, target: Label) {
        self.emit(Instruction::Jump { target });
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(LabelState::default());
        Target(self.labels.len() as u32 - 1)
    }

    pub fn label_count(&self) -> usize {
        self.labels.len()
    }

    /// A label that control can reach from here, or from somewhere with no less assigned.
    pub fn reachable_label(&mut self) -> Label {
        let label = self.label();
        self.may_reach(label);
        label
    }

    /// Puts `label` at the end of the code.
    pub fn place_label(&mut self, label: Label) {
        self.may_reach(label);
        self.assigned = self.labels[label.0 as usize].assigned.take();
        self.push(Op::Label(label));
    }

    /// What is assigned on all the ways to a label that has not been placed, if there are any.
    pub fn assigned_at(&self, label: Label) -> Option<&Assigned> {
        self.labels[label.0 as usize].assigned.as_ref()
    }

    /// Moves the code from `main[start]` on, which nothing falls into or out of, to the stubs.
    pub fn move_out_of_line(&mut self, start: usize) {
        self.stubs.extend(self.main.drain(start..));
    }

    /// Notes that control can go from here to `label`.
    pub fn may_reach(&mut self, label: Label) {
        let Some(here) = &self.assigned else { return };
        let mut next = Some(label);
        while let Some(state) = next.map(|label| &mut self.labels[label.0 as usize]) {
            let has_changed = match &mut state.assigned {
                Some(assigned) => assigned.intersect(here),
                none => none.replace(here.clone()).is_none(),
            };
            next = state.leads_to.filter(|_| has_changed);
        }
    }

    /// Adds out-of-line code that ends up at `leads_to` if all else fails, and gives its label.
    pub fn stub(&mut self, instructions: &[Instruction], leads_to: Label) -> Label {
        let label = self.label();
        let start = self.stubs.len();
        let ops =
            [Op::Label(label)].into_iter().chain(instructions.iter().copied().map(Op::Instruction));
        for op in ops {
            self.stubs.push(self.entry(op));
        }
        let state = &mut self.labels[label.0 as usize];
        (state.stub, state.leads_to) = (start..self.stubs.len(), Some(leads_to));
        label
    }

    /// Goes to `label`. If that is a stub, it is moved here, and so needs no jump.
    pub fn fall_into(&mut self, label: Label) {
        self.jump(label);
        for at in std::mem::take(&mut self.labels[label.0 as usize].stub) {
            self.main.push(self.stubs[at]);
            self.stubs[at].op = Op::Nothing;
        }
    }

    pub fn site(&mut self, name: &str, arguments: Vec<Register>) -> SiteId {
        self.sites.push(Site { name: name.to_owned(), arguments, ..Site::default() });
        SiteId(self.sites.len() as u32 - 1)
    }

    pub fn gate(&mut self, register: Register) -> u32 {
        let start = self.suspensions.len();
        self.gates.push(Gate { register, cases: Vec::new(), suspensions: start..start });
        self.gates.len() as u32 - 1
    }

    /// Sets a gate so that its `Switch` will go to `target`.
    pub fn set_gate(&mut self, gate: u32, target: Label) {
        let cases = &mut self.gates[gate as usize].cases;
        cases.push(target);
        let case = cases.len() as i32 - 1;
        self.push(Op::SetGate { gate, case });
    }

    pub fn switch(&self, gate: u32) -> Instruction {
        Instruction::Switch { src: self.gates[gate as usize].register, table: gate }
    }

    /// Covers what is emitted from now on with a handler, until `region` is set back.
    pub fn enter_region(&mut self, thrown: Register, takes_escapes: bool) -> Label {
        let handler = self.reachable_label();
        self.regions.push(Region { outer: self.region, handler, thrown, takes_escapes });
        self.region = Some(self.regions.len() - 1);
        handler
    }
}
