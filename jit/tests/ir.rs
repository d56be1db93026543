//! The IR's text form and its verifier.

use cvjit_jit::ir::{Helper, Op, Ref, Regions, Trace, Type};

const HELPERS: &[&Helper] = &[&Helper {
    name: "power",
    address: || 0,
    result: Some(Type::Float),
    writes: Regions::NONE,
    is_pure: true,
}];

fn parse(text: &str) -> Trace {
    Trace::parse(text, HELPERS).unwrap()
}

#[test]
fn every_op_reads_back_as_it_is_printed() {
    let body = "\
v0 = input word 1
v1 = input float 0
v2 = load half shape[v0 - 1]
v3 = checked_multiply v2, -6 exit(v0, frame)
v4 = shift_left v3, 2
v5 = call power(v1, 0.5)
v6 = float_divide v5, -inf
v7 = square_root v6
v8 = select float_less v7, 1e300, v4, 0x7fffffffffffffff
v9 = allocate 24
v10 = box_float v7
store word element[v9 + v8 * 4 + 7], v10
barrier word variable[context + 8], v9
v11 = unbox_float v0 exit()
guard no_bits v0, 1 exit(v11)
";
    for end in ["exit(v1)", "enter frame, 4096", "rejoin v0, 2", "loop\nv12 = phi v1\nrepeat v11"] {
        let text = format!("{body}{end}\n");
        let trace = parse(&text);
        assert_eq!(trace.verify(), Ok(()));
        assert_eq!(format!("{trace:#}"), text);
        assert_eq!(parse(&trace.to_string()), trace);
    }
}

#[test]
fn the_plain_form_shows_the_numbers_of_ops_and_exits() {
    let trace = parse("sum = add frame, 8 ; a comment\n\n guard less sum, 8 exit3(sum)\n exit()");
    assert_eq!(trace.to_string(), "v2 = add frame, 8\nguard less v2, 8 exit3(v2)\nexit4()\n");
}

#[test]
fn a_syntax_error_names_its_line() {
    for (text, error) in [
        ("loop\n a = add b, 1", "line 2: `b` is not defined"),
        ("a = negate 1", "line 1: there is no op `negate`"),
        ("a = call sine(1.0)", "line 1: expected a helper, found `sine`"),
        ("a = load word slot[frame + 1 * 3]", "line 1: expected a scale, found `3`"),
        ("a = add 1,", "line 1: the line ends too soon"),
        ("loop loop", "line 1: unexpected `loop`"),
        ("exit()\n loop", "line 2: the trace has ended"),
        ("a = add 1, 2", "line 1: the trace has no end"),
    ] {
        assert_eq!(Trace::parse(text, HELPERS).unwrap_err().to_string(), error);
    }
}

#[test]
fn the_verifier_rejects_malformed_traces() {
    for (text, problem) in [
        ("a = add 1, 2.0\n exit()", "v1 is not a word"),
        ("a = select less 1, 1, 1, 2.0\n exit()", "v1 is not a word"),
        ("store float slot[frame], 1\n exit()", "v1 is not a float"),
        ("barrier byte slot[frame], 1\n exit()", "a barrier is for a whole word"),
        ("a = divide 1, 0\n exit()", "the divisor or the shift count is out of range"),
        ("a = shift_left 1, 64\n exit()", "the divisor or the shift count is out of range"),
        ("a = call power(1.0, 1.0, 1.0)\n exit()", "the call has too many arguments"),
        ("a = guard less 1, 1 exit()\n exit(a)", "v1 has no value here"),
        ("guard less 1, 2 exit0()\n exit0()", "an earlier op has the same exit"),
        ("exit(1)", "the exit lists a constant"),
        ("loop\n exit()", "a loop and a repeat go together"),
        ("loop\n loop\n repeat", "there is a second loop"),
        ("loop\n a = input word 0\n repeat", "the input is inside the loop"),
        ("loop\n a = add 1, 1\n b = phi 1\n repeat a", "the phi is not at the head of a loop"),
        (
            "loop\n a = phi 1\n b = phi a\n repeat a, b",
            "the phi's first value is from inside the loop",
        ),
        ("loop\n a = phi 1\n repeat", "each phi needs one value"),
        ("loop\n a = phi 1\n repeat 1.0", "v3 is not a word"),
    ] {
        assert_eq!(parse(text).verify().unwrap_err().problem, problem, "in {text}");
    }
}

#[test]
fn an_operand_comes_before_its_use() {
    let mut trace = parse("a = box_float 1.0\n exit(a)");
    trace.ops[1] = Op::BoxFloat(Ref(1));
    assert_eq!(trace.verify().unwrap_err().to_string(), "op 1: v1 has no value here");
    assert_eq!(trace.to_string(), "v1 = box_float v1?\nexit0(v1)\n");
}
