//! Generators, temporary objects and the convenient forms cost nothing inside a hot loop.

use super::{Compiled, assert_has_none, count_of, mnemonic};

const SQUARES: &str = "
func squares(limit):
    for n := 0.iter_to(limit):
        yield n * n
    fail
";

fn sum_of_squares() -> i64 {
    (0..20_000).map(|n| n * n).sum()
}

/// Both give the result, by loops of the same ops, none of which allocates.
#[track_caller]
fn check_same_loop(convenient: &str, plain: &str, result: i64) {
    let runs = [convenient, plain].map(|program| Compiled::run(program, result));
    let [convenient, plain] = runs.each_ref().map(|compiled| {
        let mut ops: Vec<_> = compiled.first_loop().into_iter().map(mnemonic).collect();
        ops.sort_unstable();
        ops
    });
    assert_eq!(convenient, plain, "{}\n{}", runs[0].dump, runs[1].dump);
    assert_has_none(&["allocate"], &convenient);
}

#[test]
fn a_generator_and_its_consumer_make_one_loop_with_no_allocation() {
    let consumer = "
func run():
    total := 0
    for square := squares(20000):
        total += square
    return total";
    let compiled = Compiled::run(&format!("{SQUARES}{consumer}"), sum_of_squares());
    assert_eq!(compiled.traces().len(), 1, "{}", compiled.dump);
    assert_eq!([compiled.count("/traces/loop"), compiled.count("/traces/generator")], [1, 1]);
    assert_has_none(&["allocate", "call", "store"], &compiled.first_loop());
}

#[test]
fn a_chain_of_generators_is_one_loop_too() {
    let chain = "
func doubled(source):
    for yield 2 * source(20000)
    fail

func run():
    total := 0
    for x := doubled(squares) + 1:
        total += x
    return total";
    let compiled = Compiled::run(&format!("{SQUARES}{chain}"), 2 * sum_of_squares() + 20_000);
    assert_eq!(compiled.traces().len(), 1, "{}", compiled.dump);
    assert_has_none(&["allocate", "call"], &compiled.first_loop());
}

#[test]
fn next_runs_a_first_class_generator_inside_the_loop() {
    let consumer = "
func run():
    source := generate squares(20000)
    total := 0
    while square := source.next():
        total += square
    return total";
    let compiled = Compiled::run(&format!("{SQUARES}{consumer}"), sum_of_squares());
    let traces = compiled.traces();
    assert!(traces.len() <= 2, "{}", compiled.dump);
    let ops = traces[0].body().unwrap_or(&traces[0].ops);
    // One trace has the generator's product and the consumer's sum, and goes on in machine code.
    assert_eq!(count_of("checked_multiply", ops) + count_of("multiply", ops), 1, "{ops:#?}");
    assert!(count_of("checked_add", ops) >= 1, "{ops:#?}");
    assert_eq!(count_of("repeat", ops) + count_of("enter", ops), 1, "{ops:#?}");
    assert_has_none(&["allocate"], ops);
}

const POINT: &str = "
class Point:
    func init(self, x):
        self.x := x

    func +(self, other):
        return Point.new(self.x + other.x)
";

#[test]
fn temporary_objects_and_floats_are_not_allocated() {
    let walk = "
func run():
    x := 0.0
    for i := 0.iter_to(20000):
        x := (Point.new(x) + Point.new(0.5)).x
    return x.to_int()";
    let compiled = Compiled::run(&format!("{POINT}{walk}"), 10_000);
    assert_has_none(&["allocate", "call", "box_float", "unbox_float"], &compiled.first_loop());
}

#[test]
fn an_object_that_each_pass_replaces_is_not_allocated() {
    let walk = "
func run():
    place := Point.new(0.0)
    for i := 0.iter_to(20000):
        place := place + Point.new(0.5)
    return place.x.to_int()";
    let compiled = Compiled::run(&format!("{POINT}{walk}"), 10_000);
    assert_has_none(&["allocate", "call", "box_float", "unbox_float"], &compiled.first_loop());
}

#[test]
fn objects_that_are_kept_are_allocated_in_line() {
    let keep = "
func run():
    points := [null] * 20000
    for i := 0.iter_to(20000):
        points[i] := Point.new(i)
    return points[-1].x";
    let compiled = Compiled::run(&format!("{POINT}{keep}"), 19_999);
    assert_eq!(count_of("allocate", &compiled.first_loop()), 1, "{}", compiled.dump);
    assert_has_none(&["call"], &compiled.first_loop());
}

#[test]
fn a_range_gives_the_loop_of_iter_to() {
    let program = |header| {
        format!(
            "
func run(n := 20000):
    total := 0
    for {header}:
        total += i
    return total"
        )
    };
    let plain = program("i := 0.iter_to(n + 1)");
    check_same_loop(&program("i in 0..n"), &plain, (0..=20_000).sum());
}

#[test]
fn a_range_is_not_allocated_each_time_that_its_loop_starts() {
    let allocated = |passes: i64| {
        let program = format!(
            "
func run():
    total := 0
    for n in 1..{passes}:
        for i in 0..n % 50:
            total += 1
    return total"
        );
        let result = (1..=passes).map(|n| n % 50 + 1).sum();
        Compiled::run(&program, result).count("/memory/allocated_bytes")
    };
    let (few, many) = (allocated(10_000), allocated(30_000));
    assert!(many < few + 20_000, "{few} bytes, and then {many}");
}

#[test]
fn a_comprehension_gives_the_loop_of_append() {
    let comprehension = "
func run(n := 20000):
    return [i + 7 for i in 0..n][-1]";
    let plain = "
func run(n := 20000):
    list := []
    for i := 0.iter_to(n + 1):
        list.append(i + 7)
    return list[-1]";
    check_same_loop(comprehension, plain, 20_007);
}

#[test]
fn a_switch_gives_the_loop_of_ndif() {
    let program = |choice| {
        format!(
            "
func run():
    total := 0
    for x := ([2] * 20000).iter():{choice}
    return total"
        )
    };
    let switch = "
        switch x:
            match 1:
                total += 5
            match 2:
                total += 7";
    let plain = "
        ndif x == 1:
            total += 5
        elif x == 2:
            total += 7";
    check_same_loop(&program(switch), &program(plain), 140_000);
}

#[test]
fn an_array_is_indexed_with_no_call() {
    for format in ["i32", "i64", "f", "i32be"] {
        let program = format!(
            "import Array, Maths
func run():
    numbers := Array::Array.new(\"{format}\", [0] * 1000)
    for i := 1.iter_to(1000):
        numbers[i] := numbers[i - 1] + 1
    return Maths::floor(numbers[-1])"
        );
        let compiled = Compiled::run(&program, 999);
        let is_foreign_order = format == "i32be";
        assert_eq!(
            count_of("call", &compiled.first_loop()) > 0,
            is_foreign_order,
            "{}",
            compiled.dump
        );
    }
}

#[test]
fn a_first_class_generator_starts_and_finishes_in_compiled_code() {
    let program = "func run():
    total := 0
    for i := 0.iter_to(5000):
        generator := generate 1 | 2
        total += (generator.next() + generator.next()) + (generator.next() | 10)
    return total";
    let compiled = Compiled::run(program, 13 * 5000);
    let body = compiled.first_loop().join("\n");
    assert!(body.contains("prepare_generator") && body.contains("finish_generator"), "{body}");
}
