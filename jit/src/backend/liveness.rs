//! One walk backwards that tells the allocator the future: when each value is next needed in a
//! register, when it dies, and where it should end up.
//!
//! A position is the index of an op, and the trace's end comes after the last. An exit keeps its
//! values alive, but is content with a spill slot, so it does not count as a next use.

use super::LoopEntry;
use super::cpu::Cpu;
use super::fusion::{find_fused, wants_register};
use super::location::{Location, Register, RegisterSet};
use crate::ir::{CheckedOp, End, ExitId, Op, Ref, Trace, Type};

pub type Position = u32;
/// The next use of a value that has none, and the last use of a loop's invariant.
pub const NEVER: Position = Position::MAX;
/// The last use of a value that has none. The first op can have no operands.
pub const UNUSED: Position = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// Has its own instructions, or is an input or a phi.
    Computed,
    Constant,
    /// The context or the frame.
    Pinned,
    /// Computed by its user.
    Fused,
    /// Has neither uses nor effects.
    Dead,
}

/// Where a value would save a move.
#[derive(Clone, Copy, PartialEq)]
pub enum Hint {
    None,
    Register(Register),
    /// In the register that this phi has at the head of the loop.
    Phi(Ref),
}

#[derive(Clone, Copy)]
pub struct Value {
    pub form: Form,
    pub kind: Type,
    pub hint: Hint,
    pub last_use: Position,
    /// The allocator keeps these two up to date as it goes.
    pub next_use: Position,
    pub location: Location,
    /// How many ops of the loop's body would like it in a register.
    pub uses_in_loop: u16,
    /// It is an invariant or a constant that the loop's head expects in a register.
    pub is_resident: bool,
}

/// The stacks have the earliest position on top.
#[derive(Default)]
pub struct Liveness {
    pub values: Vec<Value>,
    pub uses: Vec<Use>,
    pub deaths: Vec<(Position, Ref)>,
    pub calls: Vec<Position>,
    /// The other ops that overwrite particular registers, and all those registers.
    pub clobbers: Vec<Position>,
    pub clobbered: RegisterSet,
    pub body: LoopBody,
}

pub struct Use {
    pub position: Position,
    pub value: Ref,
    pub next: Position,
}

/// The arrays are indexed by [`Type`], and count the values that the body itself defines.
#[derive(Default)]
pub struct LoopBody {
    /// Each phi that is used, with its first value and its next.
    pub phis: Vec<[Ref; 3]>,
    /// The earlier values that the body uses, and the constants that it would like in registers.
    pub invariants: Vec<Ref>,
    pub most_live: [usize; 2],
    pub most_live_across_call: [usize; 2],
}

pub fn analyse<C: Cpu>(cpu: &C, trace: &Trace, rejoin: Option<&LoopEntry>) -> Liveness {
    let mut walk = Walk {
        trace,
        found: Liveness {
            values: initial_values::<C>(trace),
            uses: Vec::with_capacity(2 * trace.ops.len()),
            deaths: Vec::with_capacity(trace.ops.len()),
            ..Liveness::default()
        },
        position: trace.ops.len() as Position,
        loop_start: trace.loop_start(),
        live: [0; 2],
    };
    walk.visit_end::<C>(rejoin);
    for (position, op) in trace.ops.iter().enumerate().rev() {
        walk.position = position as Position;
        walk.visit_op(cpu, op);
    }
    walk.found
}

fn initial_values<C: Cpu>(trace: &Trace) -> Vec<Value> {
    let mut values: Vec<Value> = Vec::with_capacity(trace.ops.len());
    for (op, is_fused) in trace.ops.iter().zip(find_fused::<C>(trace)) {
        let (form, location) = match op {
            Op::Constant(_) | Op::FloatConstant(_) => (Form::Constant, Location::default()),
            Op::Context => (Form::Pinned, C::CONTEXT.into()),
            Op::Frame => (Form::Pinned, C::FRAME.into()),
            _ if is_fused => (Form::Fused, Location::default()),
            _ => (Form::Computed, Location::default()),
        };
        values.push(Value {
            form,
            kind: op.result(|operand| Some(values[operand.index()].kind)).unwrap_or(Type::Word),
            hint: Hint::None,
            last_use: UNUSED,
            next_use: NEVER,
            location,
            uses_in_loop: 0,
            is_resident: false,
        });
    }
    values
}

struct Walk<'a> {
    trace: &'a Trace,
    found: Liveness,
    position: Position,
    /// `None` once the walk has left the loop's body.
    loop_start: Option<Ref>,
    /// How many of the body's own values are live, by type.
    live: [usize; 2],
}

impl Walk<'_> {
    fn visit_end<C: Cpu>(&mut self, rejoin: Option<&LoopEntry>) {
        match &self.trace.end {
            End::Repeat(values) => {
                for ((phi, _), &value) in self.trace.phis().zip(values) {
                    self.pass_on(value, Hint::Phi(phi));
                }
            }
            End::Rejoin(values) => {
                let locations = rejoin.iter().flat_map(|entry| &entry.locations);
                for (location, &value) in locations.zip(values) {
                    match location.register {
                        Some(register) => self.pass_on(value, Hint::Register(register)),
                        None => self.keep_alive(value),
                    }
                }
            }
            &End::Enter { frame, anchor } => {
                self.pass_on(anchor, Hint::None);
                match self.trace[frame] {
                    ref sum if self.value(frame).form == Form::Fused => self.use_operands::<C>(sum),
                    _ => self.pass_on(frame, Hint::None),
                }
            }
            &End::Exit(exit) => self.keep_exit_alive(exit),
        }
        self.note_pressure(0);
    }

    fn visit_op<C: Cpu>(&mut self, cpu: &C, op: &Op) {
        let result = Ref(self.position);
        let Value { form, kind, hint, last_use, .. } = *self.value(result);
        match op {
            Op::Loop => return self.visit_loop_head(),
            Op::Phi(..) => return,
            _ if form != Form::Computed => return,
            _ if last_use == UNUSED && !op.has_effect() => {
                return self.value(result).form = Form::Dead;
            }
            _ => {}
        }
        if last_use != UNUSED && self.loop_start.is_some() {
            self.live[kind as usize] -= 1;
        }
        match *op {
            Op::Call(_, ref arguments) => self.visit_call::<C>(arguments),
            Op::Binary(op, _, rhs) => {
                let clobbered = cpu.clobbered_by(op, self.trace.constant(rhs).is_some());
                if !clobbered.is_empty() {
                    self.found.clobbers.push(self.position);
                    self.found.clobbered = self.found.clobbered | clobbered;
                }
            }
            _ => {}
        }
        // An operand that dies here can be worked on in place, where the result belongs.
        if let Op::Binary(_, lhs, _) | Op::Checked(_, lhs, ..) | Op::FloatBinary(_, lhs, _) = *op {
            self.suggest(lhs, hint);
        }
        self.use_operands::<C>(op);
        if let Some(exit) = op.exit() {
            self.keep_exit_alive(exit);
        }
        // A product cannot be undone, so it needs a register beside those of its exit.
        self.note_pressure(matches!(op, Op::Checked(CheckedOp::Multiply, ..)).into());
    }

    fn visit_call<C: Cpu>(&mut self, arguments: &[Ref]) {
        self.found.calls.push(self.position);
        if self.loop_start.is_some() {
            let most = &mut self.found.body.most_live_across_call;
            *most = [most[0].max(self.live[0]), most[1].max(self.live[1])];
        }
        let mut next_register = C::argument_registers();
        for &argument in arguments {
            let register = next_register(self.value(argument).kind);
            self.suggest(argument, Hint::Register(register));
        }
    }

    fn visit_loop_head(&mut self) {
        self.loop_start = None;
        let End::Repeat(next_values) = &self.trace.end else { return };
        for ((phi, first), &next) in self.trace.phis().zip(next_values) {
            if self.value(phi).last_use != UNUSED {
                self.found.body.phis.push([phi, first, next]);
                self.pass_on(first, Hint::None);
            }
        }
    }

    fn use_operands<C: Cpu>(&mut self, op: &Op) {
        let trace = self.trace;
        op.for_each_operand(|operand| match self.value(operand).form {
            Form::Computed => self.use_in_register(operand),
            Form::Fused => self.use_operands::<C>(&trace[operand]),
            Form::Constant => {
                let wants = |bits| wants_register::<C>(op, operand, bits);
                if trace.constant(operand).is_some_and(wants) {
                    self.use_in_register(operand);
                }
            }
            Form::Pinned | Form::Dead => {}
        });
    }

    /// Notes a value that is moved somewhere. A constant can be made there instead.
    fn pass_on(&mut self, value: Ref, hint: Hint) {
        if self.value(value).form == Form::Computed {
            self.suggest(value, hint);
            self.use_in_register(value);
        }
    }

    /// Gives a hint to a value that has no later use.
    fn suggest(&mut self, value: Ref, hint: Hint) {
        let value = self.value(value);
        if value.last_use == UNUSED && value.form == Form::Computed {
            value.hint = hint;
        }
    }

    fn use_in_register(&mut self, value: Ref) {
        self.keep_alive(value);
        let (position, is_in_loop) = (self.position, self.loop_start.is_some());
        let state = self.value(value);
        let next = std::mem::replace(&mut state.next_use, position);
        state.uses_in_loop = state.uses_in_loop.saturating_add(is_in_loop.into());
        if is_in_loop && state.form == Form::Constant && next == NEVER {
            self.found.body.invariants.push(value);
        }
        self.found.uses.push(Use { position, value, next });
    }

    fn keep_exit_alive(&mut self, exit: ExitId) {
        self.trace.exit_values(exit).iter().for_each(|&value| self.keep_alive(value));
    }

    #[inline]
    fn keep_alive(&mut self, value: Ref) {
        let state = &mut self.found.values[value.index()];
        if state.last_use != UNUSED || state.form != Form::Computed {
            return;
        }
        if self.loop_start.is_some_and(|start| value < start) {
            state.last_use = NEVER;
            self.found.body.invariants.push(value);
        } else {
            state.last_use = self.position;
            self.live[state.kind as usize] += 1;
            self.found.deaths.push((self.position, value));
        }
    }

    fn note_pressure(&mut self, extra_words: usize) {
        if self.loop_start.is_some() {
            let [words, floats] = self.found.body.most_live;
            let live_words = self.live[Type::Word as usize] + extra_words;
            self.found.body.most_live =
                [words.max(live_words), floats.max(self.live[Type::Float as usize])];
        }
    }

    fn value(&mut self, value: Ref) -> &mut Value {
        &mut self.found.values[value.index()]
    }
}
