//! Deep calls and deep data.

use super::{run, source};

const OVERFLOW: &str = "Stack_Overflow_Exception: Calls are nested too deeply.\n";

/// Its backtrace must be folded to a screenful.
#[track_caller]
fn overflows(flags: &str, definitions: &str, body: &str) {
    let ran = run(flags, source(definitions, body));
    let backtrace = &ran.exits(1).stderr;
    assert!(backtrace.ends_with(OVERFLOW) && backtrace.lines().count() < 25, "{backtrace:.3000}");
}

#[test]
fn calls_nest_100000_deep_on_every_stack() {
    let definitions = "func depth(n):
    return if n == 0 then 0 else depth(n - 1) + 1
func delegate(n):
    for yield if n == 0 then 7 else delegate(n - 1)
func chain(n):
    return generate if n == 0 then 0 else chain(n - 1).next() + 1";
    let body = "n := 100000
Sys::println([depth(n), (generate depth(n)).next(), delegate(n), chain(n).next()])";
    for mode in ["--jit=off", "--jit=on"] {
        run(mode, source(definitions, body)).prints("[100000, 100000, 7, 100000]\n");
    }
}

#[test]
fn endless_recursion_raises() {
    let mutual = "func f(n):\n    return g(n + 1) + 1\nfunc g(n):\n    return f(n)";
    overflows("--jit=off", mutual, "f(0)");
    overflows("--jit=on", mutual, "f(0)");
}

#[test]
fn endless_recursion_of_generators_raises() {
    overflows("", "func f():\n    for yield f()", "for f()");
    overflows("", "func f():\n    return generate f().next()", "f().next()");
    overflows("", "func f():\n    return f() + 1", "(generate f()).next()");
}

#[test]
fn endless_recursion_through_the_library_raises() {
    for (method, call) in [
        ("to_str(self):\n        return [self].to_str()", "Sys::println(C())"),
        ("==(self, other):\n        return [self] == [other]", "[C()] == [1]"),
        ("hash(self):\n        return Dict{self : 1}.len()", "Set{C()}"),
    ] {
        overflows("", &format!("class C:\n    func {method}"), call);
    }
}

#[test]
fn a_list_that_holds_itself_raises() {
    for operation in ["Sys::println(l)", "l == l", "l.flattened()", "Dict{1 : l}.to_str()"] {
        overflows("", "", &format!("l := [1]\nl.append(l)\n{operation}"));
    }
}

#[test]
fn a_list_a_million_deep_is_printed_compared_and_flattened() {
    let body = "a, b := [1], [1]
for 1.iter_to(1000000):
    a, b := [a], [b]
Sys::println(a.to_str().len(), \" \", (a == b).flattened())";
    run("", source("", body)).prints("2000001 [1]\n");
}
