//! Programs that make a simple tracing JIT compile without end.

use super::{Compiled, mnemonic};

const PASSES: i64 = 30_000;

/// What `seed` is in each pass of a loop made by `random_loop`.
fn seeds() -> impl Iterator<Item = i64> {
    let next = |seed: &i64| Some((seed * 25_173 + 13_849) % 70_368_744_177_643);
    std::iter::successors(Some(1), next).skip(1).take(PASSES as usize)
}

fn random_loop(body: &str) -> String {
    format!(
        "
func run():
    seed := 1
    total := 0
    for i := 0.iter_to({PASSES}):
        seed := (seed * 25173 + 13849) % 70368744177643
{body}
    return total"
    )
}

/// A loop with this many independent branches, whose arms store, and so cannot become selects.
fn unbiased_branches(branches: u32) -> Compiled {
    let branch = |bit| {
        let test = format!("seed.and({}) != 0", 1i64 << bit);
        format!(
            "        if {test}:\n            counts[{bit}] += 1\n            total += {bit} + 1\n"
        )
    };
    let body: String = (0..branches).map(branch).collect();
    let weight = |seed: i64| (0..branches).map(move |bit| (seed >> bit & 1) * i64::from(bit + 1));
    let program = format!("counts := [0] * {branches}\n{}", random_loop(&body));
    Compiled::run(&program, seeds().flat_map(weight).sum())
}

/// Chooses at random among this many definitions, where `#` stands for the number of each.
fn choice_among(kinds: i64, definition: &str, choice: &str, use_of_choice: &str) -> Compiled {
    let numbered = |text: &str, separator| {
        let copies: Vec<_> = (0..kinds).map(|kind| text.replace('#', &kind.to_string())).collect();
        copies.join(separator)
    };
    let body = format!("        choice := choices[seed % {kinds}]\n        {use_of_choice}");
    let program = format!(
        "{}\nchoices := [{}]\n{}",
        numbered(definition, "\n"),
        numbered(choice, ", "),
        random_loop(&body)
    );
    Compiled::run(&program, seeds().map(|seed| seed % kinds).sum())
}

#[test]
fn a_side_trace_rejoins_its_loop() {
    let body = "
        if seed % 3 == 0:
            counts[0] += 1
            total += 1";
    let result = seeds().filter(|seed| seed % 3 == 0).count() as i64;
    let compiled = Compiled::run(&format!("counts := [0]\n{}", random_loop(body)), result);
    let traces = compiled.traces();
    let rejoins = |ops: &[&str]| ops.last().is_some_and(|end| mnemonic(end) == "rejoin");
    let mut sides = traces.iter().filter(|trace| trace.title.contains(" from trace "));
    assert!(sides.any(|trace| rejoins(&trace.ops)), "{}", compiled.dump);
    assert_eq!(compiled.count("/traces/loop"), 1, "{}", compiled.dump);
}

#[test]
fn code_size_is_linear_in_unbiased_branches() {
    let [twenty, forty] = [20, 40].map(|branches| unbiased_branches(branches).count("/code_bytes"));
    // A square law would give four times as much.
    assert!(forty < 3 * twenty, "{twenty} bytes for 20 branches, and {forty} for 40");
    assert!(forty < 40 * 8192, "{forty} bytes for 40 branches");
}

#[test]
fn a_site_with_thirty_classes_takes_about_a_trace_for_each() {
    let class = "class Kind#:\n    func number(self):\n        return #";
    let compiled = choice_among(30, class, "Kind#.new()", "total += choice.number()");
    assert!(compiled.traces().len() <= 2 * 30, "{}", compiled.statistics);
    assert_ne!(compiled.statistics["megamorphic_sites"], serde_json::json!([]));
}

#[test]
fn a_consumer_of_fifty_generators_takes_a_few_traces_for_each() {
    let generator = "func source#():\n    yield # - 1\n    yield 1\n    fail";
    let compiled = choice_among(50, generator, "source#", "for x := choice() & total += x");
    assert!(compiled.traces().len() <= 6 * 50, "{}", compiled.statistics);
}
