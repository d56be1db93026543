//! Big sources compile, and those past a limit get an error. Tests run on a small stack, so they
//! also show that the compiler finds its own room.

mod common;

use common::compile;
use cvjit_frontend::{MAX_HEIGHT, MAX_NESTING};

fn in_function(body: &str) -> String {
    format!("func f(x):\n    {}\n", body.replace('\n', "\n    "))
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

/// The number of registers that a function with this body needs.
#[track_caller]
fn registers(body: &str) -> u16 {
    match compile(in_function(body)) {
        Ok(program) => program.units[0].functions[1].registers,
        Err(errors) => panic!("{}", errors.messages[0].message),
    }
}

#[track_caller]
fn rejects(body: &str, message: &str) {
    let shown = compile(in_function(body)).map(drop).unwrap_err().to_string();
    assert!(shown.contains(message) && shown.len() < 10_000, "{shown:.2000}");
}

#[test]
fn chains_are_limited_by_height() {
    let sum = |terms| format!("return {}", joined(terms, " + ", |_| "x".into()));
    assert!(registers(&sum(5_000)) < 4);
    assert!(registers(&sum(MAX_HEIGHT - 10)) < 4);
    rejects(&sum(MAX_HEIGHT + 1), "chains more than");
    rejects(&sum(10 * MAX_HEIGHT), "chains more than");
    assert!(registers(&format!("return x{}", ".a".repeat(MAX_HEIGHT - 10))) < 4);
}

#[test]
fn calls_in_one_expression_are_limited_by_their_handles() {
    let chain = |calls| format!("return x{}", ".m(1)".repeat(calls));
    assert!(registers(&chain(10_000)) > 10_000);
    rejects(&chain(20_000), "needs more than 60000 registers");
}

#[test]
fn long_literals_need_few_registers() {
    let items = joined(100_000, ", ", |at| format!("-{at}"));
    let pairs = joined(100_000, ", ", |at| format!("\"{at}\" : [x, {at}.5]"));
    assert!(registers(&format!("return [x(), {items}]")) < 100);
    assert!(registers(&format!("return Set{{{items}}}")) < 100);
    assert!(registers(&format!("return Dict{{{pairs}}}")) < 100);
    assert!(registers(&format!("return {}", joined(100_000, ", ", |_| "x".into()))) < 100);
}

#[test]
fn variables_are_limited_by_registers() {
    let body = |count| joined(count, "\n", |at| format!("v{at} := x.a + v{}", at / 2));
    assert!(registers(&body(2_000)) < 2_010);
    rejects(&joined(70_000, "\n", |at| format!("v{at} := 1")), "needs more than 60000 registers");
}

#[test]
fn long_files_and_long_lists_of_arms() {
    let file = joined(25_000, "", |at| {
        format!("class C{at}:\n    func m(self):\n        y := self.x\n        return y * {at}\n")
    });
    assert_eq!(compile(file).unwrap().units[0].functions.len(), 25_001);
    assert!(registers(&joined(100_000, "\n", |at| format!("x := x({at}) * 2"))) < 10);
    assert!(registers(&joined(50_000, "\nel", |at| format!("if x == {at}:\n  x()"))) < 10);
    assert!(registers(&format!("for x({})", joined(50_000, " | ", |at| at.to_string()))) < 10);
    assert!(registers(&joined(50_000, " else ", |at| format!("if x == {at} then x"))) < 10);
}

#[test]
fn nesting_is_limited() {
    for (open, close) in [
        ("(", ")"),
        ("[", "]"),
        ("Dict{1 : ", "}"),
        ("x.m(", ")"),
        ("-", ""),
        ("not ", ""),
        ("x := ", ""),
        ("(x => ", ")"),
        ("fn { ", " }"),
        ("generate ", ""),
        ("(y for y in ", ")"),
    ] {
        let nest = |depth| format!("{}x{}", open.repeat(depth), close.repeat(depth));
        assert!(registers(&nest(MAX_NESTING - 10)) > 0, "{open}");
        rejects(&nest(MAX_NESTING + 1), "nested more than");
        rejects(&nest(200_000), "nested more than");
    }
    let blocks = |depth| joined(depth, "", |at| format!("while x:\n{}", " ".repeat(at + 1))) + "x";
    assert!(registers(&blocks(MAX_NESTING / 2 - 10)) < 4);
    rejects(&blocks(MAX_NESTING), "nested more than");
}

#[test]
fn an_update_nested_in_its_own_target_is_refused_before_it_fills_memory() {
    let nest = |depth| format!("{}0{}", "x[".repeat(depth), "] += 1".repeat(depth));
    assert!(registers(&nest(7)) > 0);
    rejects(&nest(8), "too complex");
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    rejects(&joined(20_000, "\n", |at| format!("v{at} := w{at}")), "and 19980 more");
}
