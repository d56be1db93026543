//! Large sources and large collections. The front end's own tests find its exact limits.

use super::{run, source};

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn a_sum_of_5000_terms() {
    let body = format!("x := 2\nSys::println({})", joined(5_000, " + ", |_| "x".into()));
    run("", source("", &body)).prints("10000\n");
}

/// Each call can be resumed by the next, so the whole expression is a nest of loops.
#[test]
fn a_sum_of_5000_calls() {
    for (term, count) in [("same(2)", 5_000), ("(if same(1) then same(4) else 0)", 2_500)] {
        let body = format!("Sys::println({})", joined(count, " + ", |_| term.into()));
        run("", source("func same(n):\n    return n", &body)).prints("10000\n");
    }
}

#[test]
fn a_list_literal_of_100000_elements() {
    let list = joined(100_000, ", ", |at| at.to_string());
    run("", source("", &format!("l := [{list}]\nSys::println(l.len(), l[-1])")))
        .prints("10000099999\n");
}

#[test]
fn a_literal_of_100000_calls() {
    let list = joined(100_000, ", ", |at| format!("x.or({at})"));
    let table = joined(20_000, ", ", |at| format!("{at} : [f({at}), Set{{x}}]"));
    let body = format!(
        "x := 5\nl := [{list}]\nd := Dict{{{table}}}\nSys::println([l.len(), l[0], l[-1], d[19999]])"
    );
    let definitions = "func f(n):\n    return -n";
    run("", source(definitions, &body)).prints("[100000, 5, 99999, [-19999, Set{5}]]\n");
}

/// The compiler splits such a literal, which nothing may show.
#[test]
fn a_long_literal_backtracks_assigns_and_yields_like_a_short_one() {
    for count in [3, 3_000] {
        let filler = joined(count, ", ", |_| "same(n)".into());
        let definitions = format!(
            "func same(n):
    return n
func lists():
    n := 0
    for l := [n := 1 | 2, {filler}, yield n * 10, {filler}, m := n.iter_to(3), 0 < m - 1]:
        yield [l[0], l[{count}], l[-4], l[-2], l.len() - 2 * {count}, n, m]
    fail"
        );
        run("", source(&definitions, "for Sys::println(lists())"))
            .prints("10\n[1, 1, 1, 2, 4, 1, 2]\n20\n[2, 2, 2, 2, 4, 2, 2]\n");
    }
}

#[test]
fn a_hot_loop_with_2000_live_variables() {
    let steps = joined(1_999, "\n", |at| format!("    v{} := v{at} + 1", at + 1));
    let sum = joined(2_000, " + ", |at| format!("v{at}"));
    let body = format!("for v0 := 0.iter_to(301):\n{steps}\nSys::println({sum})");
    run("", source("", &body)).prints("2599000\n");
}

#[test]
fn a_file_of_100000_lines() {
    let functions = joined(25_000, "\n", |at| format!("func f{at}():\n    return {at}"));
    let calls = joined(50_000, "\n", |at| format!("n += f{}()", at / 2));
    run("", source(&functions, &format!("n := 0\n{calls}\nSys::println(n)"))).prints("624975000\n");
}

#[test]
fn brackets_nest_only_so_far() {
    let nest = |depth| format!("Sys::println({}{}.len())", "[".repeat(depth), "]".repeat(depth));
    run("", source("", &nest(1_900))).prints("1\n");
    run("", source("", &nest(200_000))).exits(1).says("nested more than").says("prog.cv:4:");
}

#[test]
fn collections_grow_and_shrink_in_linear_time() {
    let body = "list, dict, set, text := [], Dict{}, Set{}, \"\"
for i := 0.iter_to(500000):
    list.append(i)
    dict[i.lsl(32)] := i
    set.add(i * 4294967296.0)
    text += \"0123456789\"
Sys::println([list.len(), dict.len(), set.len(), text.len()])
for i := 0.iter_to(499999):
    list.del(0)
    dict.del(i.lsl(32))
    set.del(set.iter())
Sys::println([list, dict.iter_vals(), set.len()])";
    run("", source("", body)).prints("[500000, 500000, 500000, 5000000]\n[[499999], 499999, 1]\n");
}

/// Each pass starts an iterator that is never resumed, and then changes the middle of the table.
#[test]
fn an_abandoned_iterator_does_not_make_changes_slow() {
    let body = "cache := Dict{}
for i := 0.iter_to(300000):
    cache[i * 3] := i
for i := 0.iter_to(150000):
    cache.del(cache.iter_keys())
    cache[(i + 150000) * 3] := 0
Sys::println([cache.len(), cache.iter()])";
    run("", source("", body)).prints("[150000, [450000, 0]]\n");
}
