//! Spills, calls, loops, the links between traces, and the arena.

use cvjit_jit::backend::{CompileError, Stop};

use crate::rig::{Rig, bits, repeated};

/// Loads words `w0`... and floats `f0`... from the frame, and lists them all.
fn many_values(count: usize) -> (String, String) {
    let load = |n| {
        let offset = n % 60 * 8;
        format!("w{n} = load word stack[frame + {offset}]\n f{n} = int_to_float w{n}")
    };
    (repeated(count, "\n", load), repeated(count, ", ", |n| format!("w{n}, f{n}")))
}

fn distinct_words() -> Vec<i64> {
    (1..=60).map(|n| n * 1_000_003).collect()
}

/// Sums the numbers below the first argument, skipping to exit 1 for the odd ones.
const SUM_OF_EVENS: &str = "
    limit = load word stack[frame]
    loop
    i = phi 0
    sum = phi 0
    guard less i, limit exit(sum)
    guard no_bits i, 1 exit(limit, i, sum)
    new_sum = add sum, i
    next = add i, 1
    repeat next, new_sum";
/// Counts a thousand for each odd number.
const ODD_SIDE: &str = "
    limit = input word 0
    i = input word 1
    sum = input word 2
    new_sum = add sum, 1000
    next = add i, 1
    rejoin limit, next, new_sum";

#[test]
fn live_values_survive_calls_and_slow_paths() {
    let disturbances = [
        "call note(context, w1)",
        "r = call mix(context, w3, f1, w2, w1, f0, w0, w3)\n store word slot[frame], r",
        "r = call halfway(f1, f0)\n store float slot[frame], r",
        "a = allocate 520\n store word slot[frame], a",
        "b = box_float 1e200\n store word slot[frame], b",
        "a = allocate 16\n barrier word slot[frame], a",
        "q = divide w1, w0\n r = shift_left q, q\n store word slot[frame], r",
    ];
    for mut rig in Rig::both() {
        for (disturbance, count) in disturbances.iter().flat_map(|d| [4, 12, 40].map(|n| (d, n))) {
            let (loads, all) = many_values(count);
            let trace = rig.root(&format!("{loads}\n {disturbance}\n exit({all})"));
            assert_eq!(
                rig.run(trace, &distinct_words()).values[6..8],
                [4_000_012, bits(4000012.0)]
            );
        }
    }
}

#[test]
fn spills_have_a_limit() {
    let mut rig = Rig::new();
    let text = |(loads, all)| format!("{loads}\n exit({all})");
    let trace = rig.root(&text(many_values(220)));
    assert_eq!(rig.run(trace, &distinct_words()).values.len(), 440);
    assert_eq!(rig.add(&text(many_values(260)), None), Err(CompileError::TooManySpills));
}

#[test]
fn phis_may_rotate_through_registers_and_slots() {
    for count in [2, 5, 40] {
        let mut rig = Rig::new();
        let (loads, _) = many_values(count);
        let phis = repeated(count, "\n", |n| format!("p{n} = phi w{n}\n q{n} = phi f{n}"));
        let shifted = |by| repeated(count, ", ", |n| format!("p{0}, q{0}", (n + by) % count));
        let trace = rig.root(&format!(
            "{loads}\n loop\n i = phi 0\n {phis}
             guard less i, 3 exit({})
             next = add i, 1
             repeat next, {}",
            shifted(0),
            shifted(1)
        ));
        assert_eq!(rig.run(trace, &distinct_words()).values[0], distinct_words()[3 % count]);
    }
}

#[test]
fn a_side_trace_rejoins_its_loop() {
    let mut rig = Rig::new();
    let root = rig.root(SUM_OF_EVENS);
    assert_eq!(rig.run(root, &[10]).exit(), (root, 1));
    rig.side((root, 1), ODD_SIDE);
    let outcome = rig.run(root, &[10]);
    assert_eq!((outcome.exit(), outcome.values), ((root, 0), vec![5020]));
}

#[test]
fn a_side_trace_is_reached_from_beyond_a_mebibyte() {
    let mut rig = Rig::new();
    let root = rig.root(SUM_OF_EVENS);
    let filler = repeated(4000, "\n", |n| format!("store word slot[frame], {}", 1 << 40 | n));
    while rig.machine.code_bytes() < 3 << 19 {
        rig.root(&format!("{filler}\n exit()"));
    }
    rig.side((root, 1), ODD_SIDE);
    assert_eq!(rig.run(root, &[10]).values, [5020]);
    let far = rig.root("a = allocate 520\n exit(a)");
    rig.run(far, &[]);
    assert_eq!(rig.world.calls.len(), 1);
}

#[test]
fn a_side_trace_sees_a_sum_that_overflowed_undone() {
    let mut rig = Rig::new();
    let root = rig.root(
        "first = load word stack[frame]
         loop
         i = phi first
         next = checked_add i, 10 exit(i)
         repeat next",
    );
    let side = rig.side((root, 0), "i = input word 0\n r = subtract i, 1\n exit(r)");
    let outcome = rig.run(root, &[i64::MAX - 25]);
    assert_eq!((outcome.exit(), outcome.values), ((side, 0), vec![i64::MAX - 6]));
}

#[test]
fn inputs_may_repeat_and_may_be_the_frame_or_the_context() {
    let mut rig = Rig::new();
    let root = rig.root("a = load word stack[frame]\n exit(a, frame, a, context)");
    rig.side(
        (root, 0),
        "a = input word 0\n f = input word 1\n b = input word 2\n c = input word 3
         d = add a, 1\n e = add f, 8\n g = load word stack[e]\n h = subtract c, context
         exit(d, b, g, h)",
    );
    assert_eq!(rig.run(root, &[5, 9]).values, [6, 5, 9, 0]);
}

#[test]
fn an_anchor_leads_to_a_trace_or_back_to_rust() {
    let mut rig = Rig::new();
    let mut anchor = Box::new(rig.machine.leave_address());
    let (address, frame) = (&raw const *anchor as usize, rig.world.frame.as_ptr() as usize);
    let callers = [
        format!("callee = add frame, 16\n enter callee, {address}"),
        "callee = load word stack[frame]\n a = load word stack[frame + 8]\n enter callee, a".into(),
    ]
    .map(|text| rig.root(&text));
    let arguments = [frame as i64 + 16, address as i64, 42];
    for caller in callers {
        let stop = Stop::Anchor { anchor: address, frame: frame + 16 };
        assert_eq!(rig.run(caller, &arguments).stop, stop);
    }
    let callee = rig.root("a = load word stack[frame]\n exit(a)");
    *anchor = rig.traces[callee].1.entry;
    for caller in callers {
        assert_eq!(rig.run(caller, &arguments).values, [42]);
    }
}

#[test]
fn a_placement_must_suit_the_trace() {
    let mut rig = Rig::new();
    let root = rig.root(SUM_OF_EVENS);
    for text in ["a = input word 3\n exit(a)", "a = input word 0\n rejoin a"] {
        assert_eq!(rig.add(text, Some((root, 1))), Err(CompileError::WrongPlacement));
    }
}

#[test]
fn a_full_arena_is_usable_and_can_be_flushed() {
    let mut rig = Rig::with_arena(1 << 16);
    let error = std::iter::repeat_with(|| rig.add(SUM_OF_EVENS, None)).find_map(Result::err);
    assert_eq!(error, Some(CompileError::ArenaFull));
    let last = rig.traces.len() - 1;
    assert_eq!(rig.run(last, &[1]).values, [0]);
    let (first_entry, last_entry) = (rig.traces[0].1.entry, rig.traces[last].1.entry);
    assert!(rig.machine.contains(last_entry));

    rig.machine.flush();
    assert_eq!(rig.machine.code_bytes(), 0);
    assert!(!rig.machine.contains(last_entry));
    let fresh = rig.root("a = load word stack[frame]\n exit(a)");
    assert_eq!(rig.traces[fresh].1.entry, first_entry);
    assert_eq!(rig.run(fresh, &[7]).values, [7]);
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn code_is_not_writable() {
    let mut rig = Rig::new();
    let root = rig.root(SUM_OF_EVENS);
    rig.side((root, 1), ODD_SIDE);
    let entry = rig.traces[root].1.entry;
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let permissions = maps.lines().find_map(|line| {
        let mut fields = line.split(['-', ' ']).map(|hex| usize::from_str_radix(hex, 16).ok());
        let range = fields.next()??..fields.next()??;
        line.split(' ').nth(1).filter(|_| range.contains(&entry))
    });
    assert_eq!(permissions, Some("r-xp"));
}
