//! The heap's limit, absurd sizes, and programs that run for ever.

use super::{run, source};

#[test]
fn absurd_sizes_raise_at_once() {
    for expression in [
        "\"x\" * 1000000000000000",
        "\"x\" * 2147483648",
        "[1] * 1000000000000000",
        "[1] * 10.pow(30)",
        "2.pow(1000000000000)",
        "3.pow(10.pow(30))",
        "1.lsl(268435456)",
        "Strings::format(\"%.1000000000000f\", 1.0)",
        "Strings::join([\"x\" * 1000000] * 1000000, \"\")",
    ] {
        run("", source("", expression)).exits(1).says("Memory_Exception");
    }
}

#[test]
fn large_sizes_work() {
    let body = "Sys::println([(\"x\" * 50000000).len(), ([1] * 5000000).len()])
Sys::println(1.lsl(268435455).lsr(268435454), (-1).pow(10.pow(30)))";
    run("", source("", body)).prints("[50000000, 5000000]\n21\n");
}

/// The same filling, stopped short, fits. Without end it raises, and the program can go on.
#[test]
fn the_heap_limit_covers_everything_that_grows() {
    for (start, step) in [
        ("[]", "kept.append(i)"),
        ("[]", "kept := [kept, i]"),
        ("Dict{}", "kept[i] := i"),
        ("Set{}", "kept.add(i.to_str())"),
        ("\"\"", "kept += \"0123456789\""),
        ("Object()", "kept.set_slot(i.to_str(), i)"),
        ("[]", "kept.append(1.lsl(1000) + i)"),
        ("[]", "kept.append(generate i)"),
        ("[]", "kept.append(Class.new(\"C\", [Object], null).new())"),
    ] {
        let fill = format!(
            "func fill(count):\n    kept := {start}\n    for i := 0.iter_to(count):\n        {step}"
        );
        let body = "fill(2000)
try:
    Sys::print(\"fitted, \")
    fill(1000000000)
catch Exceptions::Memory_Exception:
    Sys::print(\"raised, \")
fill(2000)
Sys::print(\"went on\")";
        run("--max-heap=8M", source(&fill, body)).prints("fitted, raised, went on");
    }
}

/// The process's peak, which includes what the heap's limit does not count, must stop rising.
#[cfg(target_os = "linux")]
#[track_caller]
fn runs_in_bounded_memory(count: u32, pass: &str) {
    let definitions = format!(
        "class Base:
    field := 0
func peak_kilobytes():
    line := File::open(\"/proc/self/status\", \"r\").read().split(\"VmHWM:\")[1]
    return Int.new(line.split(\"kB\")[0].stripped())
func repeat(start, end):
    for i := start.iter_to(end):
        {}",
        pass.replace('\n', "\n        ")
    );
    let body = format!(
        "repeat(0, {count})
early := peak_kilobytes()
repeat({count}, 5 * {count})
Sys::print(peak_kilobytes() - early)"
    );
    let ran = run("--max-heap=2M", source(&definitions, &body));
    let growth: u32 = ran.exits(0).stdout.parse().unwrap();
    assert!(growth < 4_000, "grew by {growth} kB:\n{pass}");
}

#[test]
#[cfg(target_os = "linux")]
fn endless_garbage_is_collected() {
    runs_in_bounded_memory(50_000, "l := [i.to_str(), Dict{1 : i}, i.lsl(80)]\nl.append(l)");
    runs_in_bounded_memory(50_000, "(generate 1 | i).next()");
    runs_in_bounded_memory(50_000, "Object().to_str()");
}

#[test]
#[cfg(target_os = "linux")]
fn endless_classes_and_shapes_are_collected() {
    runs_in_bounded_memory(5_000, "class C(Base):\n    func m(self):\n        return i\nC().m()");
    runs_in_bounded_memory(5_000, "class C:\n    pass\nclass Base & C:\n    field := i");
    runs_in_bounded_memory(50_000, "Object().set_slot(i.to_str(), i)");
}

#[test]
#[cfg(target_os = "linux")]
fn code_that_is_always_out_of_date_does_not_pile_up() {
    let use_it = "o := C()\nfor 0.iter_to(300):\n    o.field";
    runs_in_bounded_memory(2_000, &format!("class C:\n    field := i\n{use_it}"));
    runs_in_bounded_memory(
        2_000,
        &format!("C := Base\nC.set_field(\"field\", [i] * 99)\n{use_it}"),
    );
}

#[test]
fn a_full_code_arena_is_flushed() {
    let hot_loop = |step| format!("for i := 0.iter_to(200):\n    n += i.xor({step}) % 3\n");
    let loops: String = (0..400).map(hot_loop).collect();
    let program = source("", &format!("n := 0\n{loops}Sys::println(n)"));
    let sum: u32 = (0..400).flat_map(|step| (0..200).map(move |i| (i ^ step) % 3)).sum();
    for (flags, is_flushed) in [("--jit-arena=64K", true), ("", false)] {
        let ran = run(&format!("--jit-stats=json {flags}"), &program);
        let statistics: serde_json::Value =
            serde_json::from_str(&ran.prints(&format!("{sum}\n")).stderr).unwrap();
        assert_eq!(statistics["code_flushes"].as_u64().unwrap() > 0, is_flushed, "{statistics}");
        // Only the loop that meets a full arena goes without a trace.
        assert!(statistics["traces"]["loop"].as_u64().unwrap() >= 390, "{statistics}");
    }
}
