//! Each optimisation as a trace before and after it, beside a twin in which it must not fire.
//!
//! Small integers are doubled in the IR, and a pointer is one more than its cell's address, so the
//! word after the header is at `+ 7`.

mod barriers;
mod dead_code;
mod division;
mod folding;
mod forwarding;
mod guards;
mod peeling;
mod ranges;
mod rig;
mod sharing;
mod sinking;
#[cfg(debug_assertions)]
mod verifying;

use rig::{optimised, parsed};

#[track_caller]
fn check(before: &str, after: &str) {
    let (actual, expected) = (format!("{:#}", optimised(before)), format!("{:#}", parsed(after)));
    assert!(actual == expected, "expected:\n{expected}\nbut the optimiser made:\n{actual}");
}

#[track_caller]
fn check_unchanged(trace: &str) {
    check(trace, trace);
}

/// Checks what follows the head of the loop. The preamble is there to name its values.
#[track_caller]
fn check_loop(pass: &str, body: &str) {
    let (preamble, _) = pass.rsplit_once("repeat").expect("the pass ends in `repeat`");
    check(pass, &format!("{preamble}loop\n{body}"));
}
