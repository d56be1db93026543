//! The Rust interface.

use cvjit::{Error, Jit, Module, Output, Runtime, Value};

use crate::{Scratch, program};

fn host() -> Module {
    Module::new("Host")
        .constant("LIMITS", Value::List(vec![Value::Int(i64::MIN), Value::Int(i64::MAX)]))
        .function("echo", |arguments| Ok(Value::List(arguments.to_vec())))
        .function("describe", |arguments| Ok(Value::String(format!("{arguments:?}"))))
        .function("fails", |_| Err(Error::Fail))
        .function("raises", |_| Err(Error::Raise("refused".into())))
}

fn run(runtime: Runtime, lines: &[&str]) -> Output {
    runtime.module(host()).run_source("prog.cv", program("Host, Sys", lines)).unwrap()
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}

#[test]
fn the_streams_arguments_and_status_are_the_embedders() {
    let lines =
        ["Sys::print(Sys::stdin.read(), Sys::argv)", "Sys::stderr.write(\"note\")", "Sys::exit(4)"];
    let output = run(Runtime::new().stdin("in").arguments(["a"]), &lines);
    assert_eq!(
        (output.status, text(&output.stdout), text(&output.stderr)),
        (4, "in[\"a\"]", "note")
    );
}

#[test]
fn values_cross_both_ways() {
    let lines = [
        "Sys::println(Host::describe(null, -1, 0.5, \"é\", 255.str_val(), [[]]))",
        "Sys::println(Host::echo(Host::LIMITS, 1e300, 255.str_val())[ : 2], Host::fails() | \" failed\")",
    ];
    let expected = "[Null, Int(-1), Float(0.5), String(\"é\"), Bytes([255]), List([List([])])]\n\
                    [[-9223372036854775808, 9223372036854775807], 1e300] failed\n";
    assert_eq!(text(&run(Runtime::new(), &lines).stdout), expected);
}

#[test]
fn rust_is_called_from_hot_loops_in_every_mode() {
    let lines =
        ["sum := 0", "for i := 0.iter_to(2000) & sum += Host::echo([i])[0][0]", "Sys::print(sum)"];
    for jit in [Jit::Off, Jit::On, Jit::Eager] {
        assert_eq!(text(&run(Runtime::new().jit(jit).gc_stress(true), &lines).stdout), "1999000");
    }
}

#[test]
fn what_cannot_cross_raises() {
    for (lines, exception) in [
        (&["Host::raises()"][..], "User_Exception: refused"),
        (&["Host::echo(Dict{})"], "Type_Exception"),
        (&["Host::echo(2.pow(63))"], "Type_Exception"),
        (&["l := []", "l.append(l)", "Host::echo(l)"], "Stack_Overflow_Exception"),
        (&["l := []", "for 0.iter_to(60) & l := [l, l]", "Host::echo(l)"], "Memory_Exception"),
    ] {
        let output = run(Runtime::new().max_heap(8 << 20), lines);
        assert_eq!(output.status, 1);
        assert!(text(&output.stderr).contains(exception), "{}", text(&output.stderr));
    }
}

#[test]
fn a_compile_error_is_an_error_and_a_warning_is_output() {
    let error = Runtime::new().run_source("prog.cv", program("Host", &["pass"])).unwrap_err();
    assert!(error.to_string().contains("cannot find the module `Host`"), "{error}");
    assert!(text(&run(Runtime::new(), &["8 / 2 * 2"]).stderr).starts_with("warning"));
}

#[test]
fn each_run_of_a_file_starts_afresh() {
    let scratch =
        Scratch::with_main("Part, Sys", &["Part::SEEN.append(1)", "Sys::print(Part::SEEN)"]);
    scratch.write("lib/Part.cv", "SEEN := []");
    let runtime = Runtime::new().include(scratch.path("lib"));
    for _ in 0..2 {
        assert_eq!(text(&runtime.run_file(scratch.path("prog.cv")).unwrap().stdout), "[1]");
    }
}
