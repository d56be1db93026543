//! Something that a compiled loop relies on changes halfway through it.

use super::{Compiled, assert_has_none};

const CLASSES: &str = "
class One:
    func value(self):
        return 1

class Ten:
    func value(self):
        return 10

class Thing(One):
    pass
";

/// Adds up `thing.value()` 20,000 times, and runs `change` after the first 10,000.
#[track_caller]
fn run_with_change(definitions: &str, change: &str, value_afterwards: i64) -> Compiled {
    let program = format!(
        "{definitions}
func run():
    thing := Thing.new()
    total := 0
    for i := 0.iter_to(20000):
        if i == 10000:
            {change}
        total += thing.value()
    return total"
    );
    Compiled::run(&program, 10_000 + 10_000 * value_afterwards)
}

fn deopts(compiled: &Compiled) -> u64 {
    ["/deopts/shape", "/deopts/type", "/deopts/invalidation"]
        .map(|kind| compiled.count(kind))
        .iter()
        .sum()
}

/// The change was noticed, and the rest of the loop was compiled instead of leaving on each pass.
#[track_caller]
fn assert_recovers(compiled: &Compiled) {
    assert!((1..1000).contains(&deopts(compiled)), "{}", compiled.statistics);
    assert!(compiled.traces().len() > 1, "{}", compiled.dump);
}

#[test]
fn a_loop_that_nothing_disturbs_is_never_deoptimised() {
    let compiled = run_with_change(CLASSES, "Ten.new().unrelated := 1", 1);
    assert_eq!(deopts(&compiled), 0, "{}", compiled.statistics);
    assert_has_none(&["call"], &compiled.first_loop());
}

#[test]
fn adding_a_slot_is_a_shape_deoptimisation() {
    let compiled = run_with_change(CLASSES, "thing.value := fn { 7 }", 7);
    assert!(compiled.count("/deopts/shape") > 0, "{}", compiled.statistics);
    assert_recovers(&compiled);
}

#[test]
fn replacing_a_method_invalidates_the_traces_that_inlined_it() {
    let compiled =
        run_with_change(CLASSES, r#"One.set_field("value", Ten.get_field("value"))"#, 10);
    assert!(compiled.count("/deopts/invalidation") > 0, "{}", compiled.statistics);
    assert_recovers(&compiled);
}

#[test]
fn set_supers_deoptimises() {
    assert_recovers(&run_with_change(CLASSES, "Thing.set_supers([Ten])", 10));
}

#[test]
fn as_new_deoptimises() {
    assert_recovers(&run_with_change(CLASSES, "thing.as_new(Ten)", 10));
}

#[test]
fn a_slot_that_turns_to_a_float_is_a_type_deoptimisation() {
    let class = "
class Thing:
    func init(self):
        self.amount := 1

    func value(self):
        return self.amount.idiv(1)";
    let compiled = run_with_change(class, "thing.amount := 2.5", 2);
    assert!(compiled.count("/deopts/type") > 0, "{}", compiled.statistics);
    assert_recovers(&compiled);
}

const LAZY: &str = "
evaluations := []

class Thing:
    lazy amount := (evaluations.append(self); evaluations.len())

    func value(self):
        return self.amount";

#[test]
fn a_lazy_slot_that_is_yet_to_be_evaluated_is_a_shape_deoptimisation() {
    let run = "
func run():
    things := [Thing.new()] * 10000 + [Thing.new() for i in 1..10]
    total := 0
    for thing := things.iter():
        total += thing.value() + thing.value()
    return total";
    let compiled = Compiled::run(&format!("{LAZY}\n{run}"), 2 * (10_000 + (2..=11).sum::<i64>()));
    assert_has_none(&["call"], &compiled.first_loop());
    assert!(compiled.count("/deopts/shape") > 0, "{}", compiled.statistics);
}

#[test]
fn a_compiled_loop_sees_an_assignment_to_a_lazy_slot() {
    let compiled = run_with_change(LAZY, "(thing := Thing.new()).amount := 9", 9);
    assert_has_none(&["call"], &compiled.first_loop());
}
