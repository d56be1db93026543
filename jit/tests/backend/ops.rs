//! Each op, with awkward operands, in every form that an operand can take.

use cvjit_jit::ir::{BinaryOp, CheckedOp, Condition, FloatOp, Width};

use crate::rig::{Rig, bits, repeated};

/// Either side of the limits of both CPUs' immediates.
#[rustfmt::skip]
pub const WORDS: &[i64] = &[
    0, 1, 2, 3, 5, 9, 63, -1, -2, 127, 128, -129, 255, 256, 4095, 4097, -4096, 0xff_f000, 0x1_0000,
    0x7fff_ffff, 0x8000_0000, -0x8000_0000, 0xffff_ffff, 0x5555_5555_5555_5555,
    0x1234_5678_9abc_def0, i64::MAX, i64::MIN,
];
const FLOATS: &[f64] = &[0.0, -0.0, 1.0, -2.5, 0.1, 1e300, 5e-324, f64::INFINITY, f64::NAN];

/// Runs `body` on each allowed pair, with `A` and `B` as constants, as values that outlive it, as
/// values that die in it and as one and the same value.
fn check_pairs(kind: &str, body: &str, is_allowed: impl Fn(i64) -> bool) {
    let operands: Vec<(String, i64)> = match kind {
        "float" => FLOATS.iter().map(|&float| (format!("{float:?}"), bits(float))).collect(),
        _ => WORDS.iter().map(|&word| (word.to_string(), word)).collect(),
    };
    let allowed = || operands.iter().filter(|&&(_, rhs)| is_allowed(rhs));
    let text = |lhs: &str, rhs: &str, kept: &str| {
        let body = body.replace('A', lhs).replace('B', rhs).replace('K', kept);
        format!("a = load {kind} stack[frame]\n b = load {kind} stack[frame + 8]\n {body}")
    };
    for mut rig in Rig::both() {
        for kept in ["frame", "a", "b", "a, b"] {
            let general = rig.root(&text("a", "b", kept));
            let twice = rig.root(&text("b", "b", kept));
            for (spelling, rhs) in allowed() {
                let with_constant = rig.root(&text("a", spelling, kept));
                rig.run(twice, &[0, *rhs]);
                for (_, lhs) in &operands {
                    rig.run(general, &[*lhs, *rhs]);
                    rig.run(with_constant, &[*lhs, *rhs]);
                }
            }
            for (spelling, lhs) in &operands {
                let with_constant = rig.root(&text(spelling, "b", kept));
                allowed().for_each(|(_, rhs)| drop(rig.run(with_constant, &[*lhs, *rhs])));
            }
        }
    }
}

#[test]
fn wrapping_arithmetic() {
    for op in BinaryOp::ALL {
        let body = format!("r = {} A, B\n exit(r, K)", op.name());
        check_pairs("word", &body, |rhs| op.apply(0, rhs).is_some());
    }
}

#[test]
fn checked_arithmetic_leaves_its_operands_for_the_exit() {
    for op in CheckedOp::ALL {
        check_pairs("word", &format!("r = {} A, B exit(K)\n exit(r)", op.name()), |_| true);
    }
}

#[test]
fn float_arithmetic() {
    for op in FloatOp::ALL {
        check_pairs("float", &format!("r = {} A, B\n exit(r, K)", op.name()), |_| true);
    }
}

#[test]
fn guards_and_selects() {
    for condition in Condition::ALL {
        let kind = if condition.compares_floats() { "float" } else { "word" };
        let name = condition.name();
        check_pairs(kind, &format!("guard {name} A, B exit(K)\n exit()"), |_| true);
        check_pairs(kind, &format!("r = select {name} A, B, B, A\n exit(r, K)"), |_| true);
    }
}

#[test]
fn narrow_loads_and_sums_are_compared_as_words() {
    let mut rig = Rig::new();
    let values = ["load byte slot[frame]", "load half slot[frame]", "add a, -1"];
    for condition in Condition::ALL.iter().filter(|condition| !condition.compares_floats()) {
        for (value, constant) in values.iter().flat_map(|v| WORDS.iter().map(move |k| (v, k))) {
            let name = condition.name();
            let trace = rig.root(&format!(
                "a = load word slot[frame]
                 v = {value}
                 r = select {name} v, {constant}, 1, 0
                 w = {value}
                 guard {name} {constant}, w exit(r)
                 exit(r)"
            ));
            WORDS.iter().for_each(|&word| drop(rig.run(trace, &[word])));
        }
    }
}

#[test]
fn unary_ops() {
    let mut rig = Rig::new();
    let trace = rig.root(
        "word = load word stack[frame]
         float = load float stack[frame + 8]
         converted = int_to_float word
         truncated = float_to_int float
         magnitude = absolute float
         root = square_root magnitude
         exit(converted, truncated, magnitude, root)",
    );
    let values = rig.run(trace, &[i64::MIN, bits(-6.25)]).values;
    assert_eq!(values, [bits(-9223372036854775808.0), -6, bits(6.25), bits(2.5)]);
}

#[test]
fn accesses_of_every_width_scale_and_offset() {
    let offsets = [0, 1, 8, -8, 127, 128, -256, -257, 4095, 4096, 32760, 32768, 1 << 24, i32::MIN];
    let mut rig = Rig::new();
    for (width, offset) in Width::ALL.iter().flat_map(|w| offsets.map(|offset| (w, offset))) {
        let stored = if *width == Width::Float { ["0.0", "0.1"] } else { ["-2", "0x123456789abc"] };
        for (index, scale) in [("0", 1), ("3", 4), ("i", 1), ("i", 2), ("i", 4), ("i", 8)] {
            let (width, sign) = (width.name(), if offset < 0 { '-' } else { '+' });
            let index = if index == "0" { String::new() } else { format!("+ {index} * {scale}") };
            let at =
                |base| format!("{width} slot[{base} {index} {sign} {}]", offset.unsigned_abs());
            let trace = rig.root(&format!(
                "i = load word stack[frame]
                 {}
                 v = load {}
                 store {}, v
                 store {}, {}
                 store {}, {}
                 exit(v)",
                repeated(4, "\n", |n| format!(
                    "p{n} = add frame, {}",
                    64 * n as i64 - i64::from(offset)
                )),
                at("p0"),
                at("p1"),
                at("p2"),
                stored[0],
                at("p3"),
                stored[1],
            ));
            rig.run(trace, &[3, -1, 0x0102_0304_0506_0708, i64::MIN + 0xf1f2_f3f4]);
        }
    }
}

#[test]
fn a_load_is_not_delayed_past_a_write() {
    let mut rig = Rig::new();
    for write in ["store word slot[frame + 504], 7", "call note(context, 7)"] {
        let trace = rig.root(&format!(
            "a = load word stack[frame]
             old = load word slot[frame + 504]
             {write}
             sum = add a, old
             exit(sum)"
        ));
        assert_eq!(rig.run(trace, &[1]).values, [1]);
    }
}

#[test]
fn floats_are_boxed_only_when_their_exponent_is_rare() {
    for mut rig in Rig::both() {
        let trace = rig.root(
            "x = load float stack[frame]
             value = box_float x
             y = unbox_float value exit()
             exit(y, x, value)",
        );
        for (float, calls) in [(0.0, 0), (-1.5, 0), (f64::NAN, 0), (1e200, 1), (-1e-200, 1)] {
            assert_eq!(rig.run(trace, &[bits(float)]).values[0], bits(float));
            assert_eq!(rig.world.calls.len(), calls);
        }
    }
}

#[test]
fn unboxing_anything_but_a_float_takes_the_exit() {
    let mut rig = Rig::new();
    let trace = rig.root("v = load word stack[frame]\n x = unbox_float v exit(v)\n exit(x)");
    let object = rig.world.frame.as_ptr() as i64 + 8 + 1;
    for value in [0, 2, 4, 6, 0b101, object] {
        assert_eq!(rig.run(trace, &[value, 3]).exit(), (trace, 0));
    }
}

#[test]
fn allocation_fills_the_nursery_before_it_calls_the_runtime() {
    let mut rig = Rig::new();
    let trace = rig.root("a = allocate 496\n b = allocate 16\n c = allocate 24\n exit(a, b, c)");
    let nursery = rig.world.nursery.as_ptr() as i64;
    assert_eq!(rig.run(trace, &[]).values[..2], [nursery + 1, nursery + 497]);
    assert_eq!(rig.world.calls, [("allocate", vec![24])]);
}

#[test]
fn the_barrier_remembers_only_old_slots_with_young_values() {
    let mut rig = Rig::new();
    let trace = rig.root(
        "base = load word stack[frame]
         index = load word stack[frame + 8]
         value = load word stack[frame + 16]
         barrier word slot[base + index * 4 + 8], value
         exit()",
    );
    let (young, old) = (rig.world.nursery.as_ptr() as i64, rig.world.frame.as_ptr() as i64);
    for (base, value) in [(young, young + 1), (old, old + 1), (old, young - 1), (old, young + 512)]
    {
        rig.run(trace, &[base, 2, value]);
        assert_eq!(rig.world.calls, []);
    }
    rig.run(trace, &[old, 2, young + 511]);
    assert_eq!(rig.world.calls, [("remember", vec![old as u64 + 16])]);
}
