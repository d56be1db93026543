//! Seeded random trees of traces, against the evaluator.

use cvjit_jit::ir::{BinaryOp, CheckedOp, Condition, FloatOp, Ref, Trace, Type};
use fastrand::Rng;

use crate::ops::WORDS;
use crate::rig::Rig;
use crate::world::FRAME_WORDS;

const SEEDS: u64 = 600;
const MAX_SIDE_TRACES: usize = 8;
/// The first word of the frame counts the passes that are left, and only this exit reads it.
const COUNTDOWN: &str = "
    left = load word volatile[frame]
    fewer = subtract left, 1
    store word volatile[frame], fewer
    guard less 0, left exit0()";

#[test]
fn random_traces_agree_with_the_evaluator() {
    let mut rejoins = 0;
    for seed in 0..SEEDS {
        for mut rig in Rig::both() {
            rejoins += grow_tree(&mut rig, &mut Rng::with_seed(seed));
        }
    }
    assert!(rejoins > SEEDS as usize, "only {rejoins} side traces rejoined a loop");
}

/// Adds a side trace wherever the last run stopped. Gives the number that rejoin the loop.
fn grow_tree(rig: &mut Rig, rng: &mut Rng) -> usize {
    let mut arguments: Vec<i64> = (0..FRAME_WORDS).map(|_| random_word(rng)).collect();
    arguments[0] = 6;
    let root = rig.root(&Writer::new(rng).root());
    let mut rejoins = 0;
    for _ in 0..MAX_SIDE_TRACES {
        let (parent, exit) = rig.run(root, &arguments).exit();
        if (parent, exit) == (root, 0) {
            break;
        }
        let (trace, (root_trace, code)) = (&rig.traces[parent].0, &rig.traces[root]);
        let inputs = types_of(trace, &trace.exits[exit as usize]);
        let entry = code.loop_entry.as_ref().filter(|_| rng.u8(..4) > 0);
        let live_ins = entry.map(|entry| types_of(root_trace, &entry.live_ins));
        rejoins += usize::from(live_ins.is_some());
        rig.side((parent, exit), &Writer::new(rng).side(&inputs, live_ins));
    }
    rig.run(root, &arguments);
    rejoins
}

fn types_of(trace: &Trace, values: &[Ref]) -> Vec<Type> {
    let mut types = Vec::new();
    for op in &trace.ops {
        types.push(op.result(|operand| types[operand.index()]));
    }
    values.iter().filter_map(|value| types[value.index()]).collect()
}

fn random_word(rng: &mut Rng) -> i64 {
    match rng.u8(..4) {
        0 => WORDS[rng.usize(..WORDS.len())],
        _ => rng.i64(..) >> rng.u32(..64),
    }
}

/// Writes the text of one trace.
struct Writer {
    rng: Rng,
    text: String,
    /// The names of the values so far, by type.
    values: [Vec<String>; 2],
    count: usize,
    /// How far back operands reach, which sets the pressure on registers.
    reach: usize,
    makes_calls: bool,
}

impl Writer {
    fn new(rng: &mut Rng) -> Writer {
        let (reach, makes_calls) = ([3, 8, 20, 60][rng.usize(..4)], rng.bool());
        let (text, values) = Default::default();
        Writer { rng: rng.fork(), text, values, count: 0, reach, makes_calls }
    }

    fn root(mut self) -> String {
        // Keeps the number 0 for the countdown's exit.
        self.line("guard equal 0, 0 exit1()".into());
        self.ops();
        if self.rng.u8(..5) == 0 {
            return self.end_with_exit();
        }
        let kinds: Vec<Type> = (0..self.rng.usize(..=self.reach)).map(|_| self.kind()).collect();
        let firsts: Vec<String> = kinds.iter().map(|&kind| self.operand(kind)).collect();
        self.line("loop".into());
        for (&kind, first) in kinds.iter().zip(firsts) {
            self.define(kind, format!("phi {first}"));
        }
        self.line(COUNTDOWN.into());
        self.ops();
        self.end_with("repeat", &kinds)
    }

    fn side(mut self, inputs: &[Type], live_ins: Option<Vec<Type>>) -> String {
        for (position, &kind) in inputs.iter().enumerate() {
            self.define(kind, format!("input {} {position}", kind.name()));
        }
        self.ops();
        match live_ins {
            Some(kinds) => self.end_with("rejoin", &kinds),
            None => self.end_with_exit(),
        }
    }

    fn end_with(mut self, mnemonic: &str, kinds: &[Type]) -> String {
        let values: Vec<String> = kinds.iter().map(|&kind| self.operand(kind)).collect();
        format!("{}{mnemonic} {}", self.text, values.join(", "))
    }

    fn end_with_exit(mut self) -> String {
        let exit = self.exit();
        self.text + &exit
    }

    fn ops(&mut self) {
        for _ in 0..self.rng.usize(..4 * self.reach) {
            match self.rng.u8(..16) {
                0..=3 => self.integer_op(),
                4..=6 => self.float_op(),
                7..=10 => self.access(),
                11..=12 => self.test(),
                13 => self.heap_op(),
                14 if self.makes_calls => self.call(),
                _ => {
                    let op = self.pick(CheckedOp::ALL).name();
                    let (lhs, rhs, exit) = (self.word(), self.word(), self.exit());
                    self.define(Type::Word, format!("{op} {lhs}, {rhs} {exit}"));
                }
            }
        }
    }

    fn integer_op(&mut self) {
        let op = self.pick(BinaryOp::ALL);
        let (lhs, mut rhs) = (self.word(), self.word());
        if op.apply(0, -1).is_none() {
            let small = self.define(Type::Word, format!("and {rhs}, 31"));
            rhs = match self.rng.bool() {
                true => self.rng.u8(1..6).to_string(),
                false => self.define(Type::Word, format!("add {small}, 1")),
            };
        }
        self.define(Type::Word, format!("{} {lhs}, {rhs}", op.name()));
    }

    /// No NaN may meet another, since the result could be either. So floats stay finite.
    fn float_op(&mut self) {
        let (lhs, rhs) = (self.operand(Type::Float), self.operand(Type::Float));
        let text = match self.pick(FloatOp::ALL) {
            FloatOp::Add if self.rng.bool() => {
                format!("square_root {}", self.define(Type::Float, format!("absolute {lhs}")))
            }
            FloatOp::Subtract if self.rng.bool() => format!("int_to_float {}", self.word()),
            FloatOp::Multiply => format!("float_multiply 0.75, {rhs}"),
            FloatOp::Divide => format!("float_divide {lhs}, -1.5"),
            op => format!("{} {lhs}, {rhs}", op.name()),
        };
        self.define(Type::Float, text);
    }

    /// Floats have the nursery's last words to themselves, and words the frame.
    fn access(&mut self) {
        let kind = self.kind();
        let access = if kind == Type::Float {
            format!("float element[context + {}]", 8 * self.rng.u32(56..64))
        } else {
            let width = self.pick(&["byte", "half", "word", "word", "word"]);
            let index = if self.rng.bool() {
                let word = self.word();
                let index = self.define(Type::Word, format!("and {word}, 7"));
                format!("+ {index} * {}", 1 << self.rng.u8(..4))
            } else {
                String::new()
            };
            format!("{width} slot[frame {index} + {}]", 8 * self.rng.usize(1..FRAME_WORDS - 8))
        };
        if self.rng.u8(..3) == 0 {
            let value = self.operand(kind);
            self.line(format!("store {access}, {value}"));
        } else {
            self.define(kind, format!("load {access}"));
        }
    }

    fn test(&mut self) {
        let is_guard = self.rng.bool();
        let usually_holds = [Condition::NotEqual, Condition::FloatNotEqual, Condition::AnyBits];
        let choices =
            if is_guard && self.rng.u8(..4) > 0 { &usually_holds } else { Condition::ALL };
        let condition = self.pick(choices);
        let kind = if condition.compares_floats() { Type::Float } else { Type::Word };
        let test = format!("{} {}, {}", condition.name(), self.operand(kind), self.operand(kind));
        if is_guard {
            let exit = self.exit();
            self.line(format!("guard {test} {exit}"));
        } else {
            let kind = self.kind();
            let (then, otherwise) = (self.operand(kind), self.operand(kind));
            self.define(kind, format!("select {test}, {then}, {otherwise}"));
        }
    }

    fn heap_op(&mut self) {
        match self.rng.u8(..3) {
            0 => {
                // An allocation that nothing uses would be dropped.
                let cell = self.define(Type::Word, "allocate 96".into());
                self.line(format!("store word slot[frame + 16], {cell}"));
            }
            1 => {
                let value = self.word();
                self.line(format!("barrier word slot[frame + 16], {value}"));
            }
            _ => {
                let float = self.operand(Type::Float);
                let (value, exit) =
                    (self.define(Type::Word, format!("box_float {float}")), self.exit());
                self.define(Type::Float, format!("unbox_float {value} {exit}"));
            }
        }
    }

    fn call(&mut self) {
        let [a, b, c, d, e] = std::array::from_fn(|_| self.word());
        let [x, y] = std::array::from_fn(|_| self.operand(Type::Float));
        if self.rng.bool() {
            self.define(
                Type::Word,
                format!("call mix(context, {a}, {x}, {b}, {c}, {y}, {d}, {e})"),
            );
        } else {
            self.define(Type::Float, format!("call halfway({x}, {y})"));
        }
    }

    fn exit(&mut self) -> String {
        let mut values = Vec::new();
        for _ in 0..self.rng.usize(..=self.reach) {
            let kind = self.kind();
            values.extend(self.earlier(kind));
        }
        format!("exit({})", values.join(", "))
    }

    fn word(&mut self) -> String {
        self.operand(Type::Word)
    }

    fn operand(&mut self, kind: Type) -> String {
        self.earlier(kind).filter(|_| self.rng.u8(..5) > 0).unwrap_or_else(|| match kind {
            Type::Word => random_word(&mut self.rng).to_string(),
            Type::Float => format!("{:?}", self.pick(&[0.0, 1.0, -0.3, 12345.678, 1e100, 1e-100])),
        })
    }

    fn earlier(&mut self, kind: Type) -> Option<String> {
        let values = &self.values[kind as usize];
        self.rng.choice(&values[values.len().saturating_sub(self.reach)..]).cloned()
    }

    fn kind(&mut self) -> Type {
        self.pick(&[Type::Word, Type::Word, Type::Float])
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn define(&mut self, kind: Type, text: String) -> String {
        self.count += 1;
        let name = format!("v{}", self.count);
        self.line(format!("{name} = {text}"));
        self.values[kind as usize].push(name.clone());
        name
    }

    fn line(&mut self, text: String) {
        self.text += &(text + "\n");
    }
}
