//! The optimiser.
//!
//! A trace is a straight line, so what is known at one op is known at all later ones, and most
//! passes need no pass of their own. The [`Builder`] applies them to each op as it arrives:
//!
//! | Module | Does |
//! | --- | --- |
//! | `fold` | constants, algebra, and tests that tags and ranges already settle |
//! | `facts` | the tag and range of each value, narrowed by each guard |
//! | here | common subexpressions and repeated guards |
//! | `memory` | load and store forwarding, with alias analysis |
//! | `sink` | keeps an allocation out of the code until it escapes |
//!
//! `peel` then feeds a loop's ops through the builder a second time, which leaves in the body only
//! what changes from pass to pass. `finish` removes dead code. In debug builds, `verify` checks
//! what each of these has made.

mod carry;
mod divide;
mod facts;
mod finish;
mod fold;
mod memory;
mod peel;
mod rejoin;
mod sink;
#[cfg(test)]
mod tests;
mod verify;

use std::rc::Rc;

use hashbrown::HashMap;

pub use facts::{Facts, Tag};
pub use finish::Finished;
pub use peel::Peeled;
pub use rejoin::LoopContract;

use crate::ir::{BinaryOp, Condition, ExitId, Op, Ref, Test, Type};
use crate::snapshot::Snapshot;

/// The exit of an op that is on its way into the builder.
pub const NO_EXIT: ExitId = ExitId(u32::MAX);

/// A builder starts with room for this many ops. Growing from nothing would cost more than they do.
const USUAL_OPS: usize = 256;

#[derive(Clone, Default)]
pub struct Builder {
    ops: Vec<Op>,
    facts: Vec<Facts>,
    /// For each op, the one to use in its place: a constant that a guard has shown it to equal, or
    /// the real allocation of a sunk one.
    stand_ins: Vec<Ref>,
    /// Apart from `computed`, since they are asked for most, and a word is quicker to hash.
    constants: HashMap<i64, Ref>,
    computed: HashMap<Op, Ref>,
    known_tests: facts::KnownTests,
    memory: memory::Memory,
    sunk: HashMap<Ref, Vec<sink::Word>>,
    snapshots: Vec<Rc<Snapshot>>,
    /// Facts that come from the language, not from guards, each with how many ops preceded it.
    assumed: Vec<(usize, Ref, Facts)>,
    /// A guard was added that can never pass.
    is_unreachable: bool,
}

impl Builder {
    /// The same builder, with room for a usual trace after what it has.
    pub fn with_room(mut self) -> Builder {
        self.ops.reserve(USUAL_OPS);
        self.facts.reserve(USUAL_OPS);
        self.stand_ins.reserve(USUAL_OPS);
        self.constants.reserve(USUAL_OPS / 4);
        self.computed.reserve(USUAL_OPS / 8);
        self.memory.known.reserve(USUAL_OPS / 4);
        self.snapshots.reserve(USUAL_OPS / 4);
        self
    }

    pub fn len(&self) -> usize {
        self.ops.len()
    }

    pub fn is_unreachable(&self) -> bool {
        self.is_unreachable
    }

    pub fn op(&self, value: Ref) -> &Op {
        &self.ops[self.resolve(value).index()]
    }

    pub fn resolve(&self, value: Ref) -> Ref {
        self.stand_ins[value.index()]
    }

    pub fn facts(&self, value: Ref) -> Facts {
        self.facts[self.resolve(value).index()]
    }

    pub fn as_constant(&self, value: Ref) -> Option<i64> {
        if let Op::Constant(constant) = *self.op(value) { Some(constant) } else { None }
    }

    pub fn type_of(&self, value: Ref) -> Type {
        self.op(value).result(|operand| Some(self.type_of(operand))).unwrap_or(Type::Word)
    }

    pub fn constant(&mut self, constant: i64) -> Ref {
        if let Some(&known) = self.constants.get(&constant) {
            return known;
        }
        let value = self.push(Op::Constant(constant));
        self.constants.insert(constant, value);
        value
    }

    pub fn float_constant(&mut self, constant: f64) -> Ref {
        self.share(Op::FloatConstant(constant.to_bits()))
    }

    pub fn binary(&mut self, op: BinaryOp, lhs: Ref, rhs: Ref) -> Ref {
        self.emit(Op::Binary(op, lhs, rhs))
    }

    pub fn binary_with(&mut self, op: BinaryOp, lhs: Ref, constant: i64) -> Ref {
        let rhs = self.constant(constant);
        self.binary(op, lhs, rhs)
    }

    pub fn test_with(&mut self, condition: Condition, lhs: Ref, constant: i64) -> Test {
        Test { condition, lhs, rhs: self.constant(constant) }
    }

    /// Adds an op that has no exit, and gives its value.
    pub fn emit(&mut self, op: Op) -> Ref {
        self.emit_with_exit(op, |_| unreachable!("the op has no exit"))
    }

    /// Adds an op. If it turns out to need its exit, `snapshot` is asked for the state there.
    pub fn emit_with_exit(
        &mut self,
        mut op: Op,
        snapshot: impl FnOnce(&mut Builder) -> Snapshot,
    ) -> Ref {
        op.for_each_operand_mut(|operand| *operand = self.resolve(*operand));
        match op {
            Op::Constant(constant) => return self.constant(constant),
            Op::Load(access) => return self.load(access),
            Op::Store(access, value) => return self.store(access, value),
            Op::Allocate(bytes) => return self.allocate(bytes),
            _ => {}
        }
        if let Some(value) = self.fold(&mut op) {
            return value;
        }
        op.for_each_operand_mut(|operand| *operand = self.materialise(*operand));
        match op {
            Op::Call(helper, _) if !helper.is_pure => {
                self.clobber(helper.writes);
                self.push(op)
            }
            _ if op.exit().is_some() => self.push_guard(op, snapshot),
            _ => self.share(op),
        }
    }

    /// Notes what the language guarantees of a value.
    pub fn assume(&mut self, value: Ref, facts: Facts) {
        let value = self.resolve(value);
        let narrowed = self.facts[value.index()].and(facts);
        if self.as_constant(value).is_none() {
            self.facts[value.index()] = narrowed;
            self.assumed.push((self.ops.len(), value, facts));
        }
    }

    /// A value that a side trace inherits.
    pub fn input(&mut self, position: usize, kind: Type, tag: Tag) -> Ref {
        let input = self.push(Op::Input(position as u32, kind));
        self.facts[input.index()] = Facts::tagged(tag);
        input
    }

    pub fn add_exit(&mut self, snapshot: Snapshot) -> ExitId {
        self.snapshots.push(Rc::new(snapshot));
        ExitId(self.snapshots.len() as u32 - 1)
    }

    fn push_guard(&mut self, op: Op, snapshot: impl FnOnce(&mut Builder) -> Snapshot) -> Ref {
        // A repeated `Guard` has been folded already.
        if !matches!(op, Op::Guard(..))
            && let Some(&known) = self.computed.get(&op)
        {
            return self.resolve(known);
        }
        // What the guard teaches does not hold at its exit, so the snapshot comes first.
        let (snapshot, mut guard) = (snapshot(self), op.clone());
        let exit = self.add_exit(snapshot);
        guard.exit_mut().into_iter().for_each(|place| *place = exit);
        let value = self.push(guard);
        match op {
            Op::Guard(test, _) => self.learn(test),
            Op::UnboxFloat(boxed, _) => {
                self.facts[boxed.index()].tag = Tag::Float;
                self.computed.insert(op, value);
            }
            _ => drop(self.computed.insert(op, value)),
        }
        value
    }

    /// The value of a pure op, computed once.
    fn share(&mut self, op: Op) -> Ref {
        let next = Ref(self.ops.len() as u32);
        match *self.computed.entry(op.clone()).or_insert(next) {
            known if known != next => self.resolve(known),
            _ => self.push(op),
        }
    }

    /// Appends an op as it is.
    fn push(&mut self, op: Op) -> Ref {
        let value = Ref(self.ops.len() as u32);
        self.facts.push(self.facts_of(&op));
        self.stand_ins.push(value);
        self.ops.push(op);
        value
    }
}
