//! The instructions chosen for common code. In a pattern, `_` stands for any run of characters.

use crate::rig::Rig;

/// The patterns must match consecutive lines of the listing, one for one.
#[track_caller]
fn check(text: &str, x64: &[&str], aarch64: &[&str]) {
    let mut rig = Rig::new();
    let trace = rig.root(text);
    assert_listing(&rig.listing(trace), if cfg!(target_arch = "aarch64") { aarch64 } else { x64 });
}

#[track_caller]
fn assert_listing(listing: &str, patterns: &[&str]) {
    let instructions: Vec<&str> =
        listing.lines().filter_map(|line| line.rsplit("  ").next()).collect();
    let is_match =
        |lines: &[&str]| lines.iter().zip(patterns).all(|(l, pattern)| matches(pattern, l));
    assert!(
        instructions.windows(patterns.len()).any(is_match),
        "{patterns:#?} is not in\n{listing}"
    );
}

fn matches(pattern: &str, text: &str) -> bool {
    let Some((literal, rest)) = pattern.split_once('_') else { return pattern == text };
    let tail = text.strip_prefix(literal);
    tail.is_some_and(|tail| (0..=tail.len()).any(|skipped| matches(rest, &tail[skipped..])))
}

#[test]
fn a_counting_loop_has_no_moves_and_one_branch_back() {
    check(
        "limit = load word stack[frame]
         loop
         i = phi 0
         sum = phi 0
         new_sum = checked_add sum, i exit(i, sum, limit)
         next = add i, 2
         guard less next, limit exit(next, new_sum, limit)
         repeat next, new_sum",
        &["loop:", "add _, _", "jo _", "add _, 0x2", "cmp _, _", "jl loop", "jmp exit1"],
        &["loop:", "adds _", "b.vs _", "add _, #0x2", "cmp _, _", "b.lt loop", "b exit1"],
    );
}

#[test]
fn the_guards_of_an_object_and_a_poll_are_short() {
    check(
        "object = load word stack[frame]
         untagged = add object, -1
         guard no_bits untagged, 7 exit()
         shape = load half shape[object - 1]
         guard equal shape, 300 exit()
         flag = load byte volatile[context + 40]
         guard equal flag, 0 exit()
         exit()",
        &[
            "lea rax, qword [_ - 0x1]",
            "test al, 0x7",
            "jnz exit0",
            "cmp dword [_ - 0x1], 0x12c",
            "jnz exit1",
            "cmp byte [r14_ + 0x28], 0x0",
            "jnz exit2",
        ],
        &[
            "sub x15, _, #0x1",
            "tst x15, #0x7",
            "b.ne exit0",
            "ldur w_, [_, #-0x1]",
            "cmp _, #0x12c",
            "b.ne exit1",
            "ldrb w_, [x27, #0x28]",
        ],
    );
}

#[test]
fn constants_are_loaded_before_the_loop() {
    check(
        "loop
         hash = phi 1
         x = phi 1.0
         mixed = multiply hash, 0x123456789abcdef
         scaled = float_multiply x, 0.999
         guard float_less 0.1, scaled exit(mixed)
         repeat mixed, scaled",
        &["loop:", "imul r_, r_", "mulsd xmm_, xmm_", "ucomisd xmm_, xmm_", "ja loop"],
        &["loop:", "mul _", "fmul _", "fcmp _", "b.lo loop"],
    );
}

#[test]
fn values_stay_in_preserved_registers_across_a_call_in_a_loop() {
    check(
        "limit = load word stack[frame]
         loop
         i = phi 0
         call note(context, i)
         next = add i, 2
         guard less next, limit exit()
         repeat next",
        &["call rax", "add _, 0x2", "cmp r_, r_", "jl loop"],
        &["blr x16", "add _, #0x2", "cmp _", "b.lt loop"],
    );
}

#[test]
fn a_side_trace_moves_nothing_that_it_only_passes_on() {
    let mut rig = Rig::new();
    let root = rig.root(
        "unused = load word stack[frame]
         limit = load word stack[frame + 8]
         loop
         i = phi 0
         guard less i, limit exit(unused, limit, i)
         next = add i, 2
         repeat next",
    );
    let side = rig.side(
        (root, 0),
        "unused = input word 0\n limit = input word 1\n i = input word 2
         half = shift_right i, 1
         rejoin unused, limit, half",
    );
    let listing = rig.listing(side);
    assert_eq!(listing.lines().count(), 2, "{listing}");
}

#[test]
fn a_sum_that_may_be_undone_reads_volatile_memory_once() {
    let text = |region| {
        format!(
            "a = load word stack[frame]
             b = load word {region}[context]
             sum = checked_add a, b exit(a)
             exit(sum)"
        )
    };
    check(&text("slot"), &["add _, qword [r14_]", "jo _"], &["ldr _, [x27]", "adds _"]);
    check(&text("volatile"), &["mov _, qword [r14_]", "add _"], &["ldr _, [x27]", "adds _"]);
}
