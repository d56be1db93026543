//! `--jit-stats`, and the other ways to see what the JIT did.

use serde_json::Value as Json;

use crate::{Ran, Scratch};

/// Its argument is the number of passes of the loop in `spin`.
const PROGRAM: &str = "\
import Sys

class Point:
    func init(self):
        self.x := 1

func spin(point, passes):
    sum := 0
    for i := 0.iter_to(passes):
        if i == 5000:
            point.z := 0
        sum := (sum * 31 + point.x + i) % 1000003
    return [sum]

func main():
    spin(Point(), Int.new(Sys::argv[0]))
    Sys::stderr.write(\"no line end\")
    Sys::exit(3)
";

fn run(options: &str, passes: u32) -> Ran {
    let scratch = Scratch::default();
    scratch.write("prog.cv", PROGRAM);
    let ran = scratch.run(&format!("{options} prog.cv {passes}"));
    assert_eq!(ran.exits(3).stdout, "");
    ran
}

fn json(options: &str, passes: u32) -> Json {
    let ran = run(&format!("--jit-stats=json {options}"), passes);
    serde_json::from_str(ran.stderr.lines().last().unwrap()).unwrap()
}

#[track_caller]
fn assert_in_spin(entry: &Json, lines: std::ops::RangeInclusive<u64>) {
    assert_eq!(
        (&entry["file"], &entry["function"]),
        (&"prog.cv".into(), &"spin".into()),
        "{entry}"
    );
    assert!(lines.contains(&entry["line"].as_u64().unwrap()), "{entry}");
}

#[test]
fn with_the_jit_off_the_interpreter_is_sampled() {
    let profile = json("--jit=off", 5_000_000);
    assert_in_spin(&profile["hot_functions"][0], 7..=7);
    assert_eq!(profile["hot_functions"][0]["native_samples"], 0);
    assert_eq!((&profile["traces"]["loop"], &profile["code_bytes"]), (&0.into(), &0.into()));
    assert_eq!(profile["time_ms"]["native"], 0.0);
    assert!(profile["time_ms"]["interpreter"].as_f64().unwrap() > 0.0);
    assert!(profile["memory"]["allocated_bytes"].as_u64().unwrap() > 0);
}

#[test]
fn the_text_form_fits_a_screen() {
    let ran = run("--jit-stats", 5_000_000);
    ran.says("no line end\nTime ")
        .says("% interpreter")
        .says("prog.cv:7 in spin")
        .says("allocated");
    let lines: Vec<_> = ran.stderr.lines().skip(1).collect();
    assert!(lines.len() <= 24 && lines.iter().all(|line| line.len() <= 80), "{}", ran.stderr);
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod with_a_jit {
    use super::*;

    #[test]
    fn the_hot_trace_and_the_cause_of_its_deoptimisation_are_named() {
        let profile = json("--jit=on", 20_000_000);
        assert_in_spin(&profile["hot_functions"][0], 7..=7);
        assert_in_spin(&profile["hot_traces"][0], 9..=12);
        assert!(profile["traces"]["loop"].as_u64().unwrap() > 0);
        assert!(profile["time_ms"]["native"].as_f64().unwrap() > 0.0);
        let sites = profile["deopt_sites"].as_array().unwrap();
        let site = sites.iter().find(|site| site["cause"] == "slot `z` added to Point");
        assert_in_spin(site.unwrap_or_else(|| panic!("{profile}")), 9..=12);
    }

    #[test]
    fn time_in_a_trace_goes_to_the_function_that_was_inlined() {
        for (work, passes) in
            [("(n * n + 7) % 1000003", 3_000_000), ("n.to_str().len() + n", 300_000)]
        {
            let step = format!("    n := {work}");
            let last = format!("for 0.iter_to({passes}) & n := heavy(n)");
            let lines =
                [&["func heavy(n):"][..], &[&*step; 12], &["    return n", "n := 2", &last]];
            let ran = Scratch::with_main("Sys", &lines.concat()).run("--jit-stats=json prog.cv");
            let profile: Json = serde_json::from_str(&ran.exits(0).stderr).unwrap();
            assert_eq!(profile["hot_functions"][0]["function"], "heavy", "{profile}");
            assert_eq!(profile["hot_traces"][0]["line"], 18, "{profile}");
        }
    }

    #[test]
    fn a_call_that_meets_many_classes_is_megamorphic() {
        let lines = [
            "shapes := []",
            "for 0.iter_to(30):",
            "    class Shape:",
            "        func area(self):",
            "            return 1",
            "    shapes.append(Shape())",
            "for 0.iter_to(2000) & shape := shapes.iter():",
            "    shape.area()",
        ];
        let ran = Scratch::with_main("Sys", &lines).run("--jit-stats prog.cv");
        ran.exits(0).says("Megamorphic sites\n        prog.cv:10 in main  slot `area`\n");
    }

    #[test]
    fn traces_are_dumped_only_when_asked_for() {
        assert_eq!(run("", 20_000).stderr, "no line end");
        run("--jit-dump=ir", 20_000).says("prog::spin:9").says("checked_multiply");
        run("--jit-dump=asm", 20_000).says("cmp");
    }

    #[test]
    fn the_perf_map_names_traces_by_their_source() {
        let scratch = Scratch::default();
        scratch.write("prog.cv", PROGRAM);
        let child = scratch.cvjit().args(["--perf-map", "prog.cv", "20000"]).spawn().unwrap();
        let path = format!("/tmp/perf-{}.map", child.id());
        Ran::from(crate::support::finish(child, b"")).exits(3);
        let map = std::fs::read_to_string(&path).unwrap();
        std::fs::remove_file(path).unwrap();
        let is_hex = |word: &str| u64::from_str_radix(word.trim_start_matches("0x"), 16).is_ok();
        assert!(map.lines().all(|line| line.split(' ').take(2).all(is_hex)), "{map}");
        assert!(map.contains("prog::spin:9"), "{map}");
    }
}
