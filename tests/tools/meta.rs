//! Splices under each tool, and what happens when they go wrong.

use cvjit::Runtime;

use crate::support::{finish, launcher};
use crate::{Ran, Scratch};

const MACROS: &str = "\
import CEI, Limits, Sys

func scaled(n):
    Sys::println(\"expanding\")
    return [| 60 / ${CEI::lift(n * Limits::SCALE)} |]

func each_line(text, src_infos):
    offset := src_infos[0][1] + text.len() - 1
    return [<[[src_infos[0][0], offset, 1]]>| [][0] |]

func unknown():
    return [| &missing + 1 |]
";

/// A program whose `main` has these lines, from line 3, beside the modules `Macros` and `Limits`.
fn using_macros(lines: &[&str]) -> Scratch {
    let scratch = Scratch::with_main("Macros, Sys", lines);
    scratch.write("Macros.cv", MACROS);
    scratch.write("Limits.cv", "SCALE := 2");
    scratch
}

/// Compiles a module with these definitions, and then a splice of `make()` on its own line.
fn splice_of(definitions: &str) -> Ran {
    let scratch = Scratch::default();
    let imports = "import CEI, Sys, Compiler::ITree";
    scratch.write("prog.cv", format!("{imports}\n{definitions}\nx := $<make()>"));
    let ran = scratch.run("check prog.cv");
    ran.exits(1).says("x := $<make()>");
    ran
}

#[test]
fn an_exception_in_generated_code_shows_the_quote_and_the_splice() {
    let ran = using_macros(&["$<Macros::scaled(0)>"]).run("prog.cv");
    ran.exits(1).says("\"Macros.cv\", line 5").says("\"prog.cv\", line 3").says("Number_Exception");
}

#[test]
fn an_exception_in_a_dsl_shows_its_line_too_even_from_the_cache() {
    let scratch = using_macros(&["$<<Macros::each_line>>:", "    first", "    last"]);
    for _ in 0..2 {
        let ran = scratch.run("prog.cv");
        ran.exits(1).says("\"Macros.cv\", line 9").says("\"prog.cv\", line 5, column 12");
    }
}

#[test]
fn a_compile_error_in_generated_code_shows_the_quote_and_the_splice() {
    let ran = using_macros(&["$c<Macros::unknown()>"]).run("prog.cv");
    ran.exits(1).says("unknown variable `missing`").says("Macros.cv:12:15").says("prog.cv:3:5");
    using_macros(&["missing := 1", "$<Macros::unknown()>"]).run("prog.cv").exits(1).says("`$c<e>`");
}

#[test]
fn a_splice_that_raises_or_fails_is_a_compile_error() {
    splice_of("func make():\n    [][1]").says("raised Bounds_Exception").says("line 3, column 5");
    splice_of("func make():\n    fail").says("this splice failed");
    splice_of("func make():\n    CEI::error(\"no\")").says("error: no\n").says("prog.cv:3:5");
}

#[test]
fn endless_recursion_in_a_splice_is_a_compile_error() {
    splice_of("func make():\n    return [make()]").says("raised Stack_Overflow_Exception");
    splice_of("func make():\n    return CEI::eval(\"f()\", Dict{\"f\" : make})")
        .says("raised Stack_Overflow_Exception");
}

#[test]
fn a_malformed_tree_is_a_compile_error() {
    for (tree, message) in [
        ("6", "must give an expression node, but gave an Int"),
        ("[[| 1 |]]", "but gave a List"),
        ("CEI::iparam([| &p |], null)", "but gave an IParam"),
        ("ITree::INot.new(3, [])", "the `expr` of an INot must be an expression node, not 3"),
        ("ITree::IBinary.new(9, [| 1 |], [| 2 |], [])", "must be an Int from 0 to 4, not 9"),
        ("ITree::IList.new([null], [])", "not a list that holds null"),
        ("ITree::IInt.new(1, [3])", "src infos must be a list of lists"),
        ("ITree::IExtension.new(\"?\", [], [])", "has been tampered with"),
        ("Object.new().as_new(ITree::IVar)", "an IVar has no `name`"),
        ("(t := CEI::ilist([]); t.elems.append(CEI::inot(t)); t)", "contains itself"),
        ("(t := [| 1 |]; for 1.iter_to(60) & t := CEI::ilist([t, t]); t)", "4000000 nodes"),
        ("(t := [| 1 |]; for 0.iter_to(100000) & t := CEI::inot(t); t)", "100000 nodes deep"),
    ] {
        splice_of(&format!("func make():\n    return {tree}")).says(message);
    }
}

#[test]
fn a_very_tall_tree_is_compiled_and_printed() {
    let scratch = Scratch::default();
    let source = "\
import CEI, Sys
func sum(t):
    for 0.iter_to(50000) & t := CEI::ibinary(0, t, [| 1 |])
    return t
func main():
    Sys::println($<sum([| 0 |])>, \" \", CEI::pp_itree(sum([| 0 |])).len())";
    scratch.write("prog.cv", source);
    scratch.run("prog.cv").prints("50000 200001\n");
}

#[test]
fn a_splice_cannot_need_a_module_that_is_being_compiled() {
    let message = "needs the module `prog`, which is still being compiled";
    splice_of("import prog\nfunc make():\n    return prog::make").says(message);
    let scratch = using_macros(&["$<Macros::scaled(1)>"]);
    scratch.write("Limits.cv", "import prog\nSCALE := 2");
    scratch.run("prog.cv").exits(1).says(message).says("prog.cv:3:5");
}

#[test]
fn a_splice_can_end_the_process() {
    let ran = Scratch::with_main("Sys", &["$p<Sys::print(1) & Sys::exit(7)>"]).run("prog.cv");
    assert_eq!(ran.exits(7).says_only("").stdout, "1");
}

#[test]
fn a_change_to_any_module_that_a_splice_ran_makes_its_user_stale() {
    let scratch = using_macros(&["Sys::println($<Macros::scaled(3)>)"]);
    scratch.run("prog.cv").prints("expanding\n10\n");
    scratch.run("prog.cv").prints("10\n");
    scratch.write("Limits.cv", "SCALE := 4");
    scratch.run("-v prog.cv").prints("expanding\n5\n").says("Reusing cached Macros.cv");
    scratch.write("Macros.cv", MACROS.replace("60", "24"));
    scratch.run("prog.cv").prints("expanding\n2\n");
}

#[test]
fn so_does_an_import_that_leads_elsewhere_or_one_made_by_eval() {
    let line = "Sys::println($<CEI::lift(CEI::eval(\"import Far\\nFar::N\") + Near::N)>)";
    let scratch = Scratch::with_main("CEI, Near, Sys", &[line]);
    scratch.write("Far.cv", "N := 1");
    scratch.write("Near.cv", "import Part\nN := Part::N");
    scratch.write("a/Part.cv", "N := 10");
    scratch.write("b/Part.cv", "N := 20");
    scratch.run("-I a prog.cv").prints("11\n");
    scratch.run("-I b prog.cv").prints("21\n");
    scratch.write("Far.cv", "N := 2");
    scratch.run("-I b prog.cv").prints("22\n");
}

#[test]
fn eval_imports_from_the_import_path_at_both_stages() {
    let value = "CEI::eval(\"import Far\\nFar::N\")";
    let line = format!("Sys::println($<CEI::lift({value})>, {value})");
    let scratch = Scratch::with_main("CEI, Sys", &[&line]);
    scratch.write("lib/Far.cv", "N := 4");
    scratch.run("-I lib prog.cv").prints("44\n");
}

#[test]
fn a_module_that_no_splice_ran_leaves_its_user_cached() {
    let scratch = Scratch::with_main("Part, Sys", &["Sys::println($<[| 1 |]> + Part::N)"]);
    scratch.write("Part.cv", "N := 1");
    scratch.run("prog.cv").prints("2\n");
    scratch.write("Part.cv", "N := 2");
    scratch.run("-v prog.cv").prints("3\n").says("Reusing cached prog.cv");
}

#[test]
fn a_built_executable_has_the_results_of_its_splices() {
    let scratch = using_macros(&["Sys::println($<Macros::scaled(3)>)"]);
    scratch.run("build prog.cv -o tool").prints("expanding\n");
    std::fs::remove_file(scratch.path("Macros.cv")).unwrap();
    Ran::of(&mut scratch.command(&launcher(&scratch.path("tool")))).prints("10\n");
}

#[test]
fn check_runs_splices_and_expand_prints_their_results() {
    let scratch =
        using_macros(&["Sys::println(2 * $<Macros::scaled(3)>)", "$<[| n := \"\\\"\" |]>"]);
    scratch.run("check prog.cv").prints("expanding\n");
    scratch.run("check --expand prog.cv").prints(
        "expanding\nimport Macros\nimport Sys\n\nfunc main():\n    Sys::println(2 * (60 / 6))\n    \
         n__2 := \"\\\"\"\n",
    );
}

#[test]
fn an_expanded_module_is_a_program_that_does_the_same() {
    let cases = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/extensions");
    let paths = cases.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    for path in paths.filter(|path| path.extension().is_some_and(|kind| kind == "cv")) {
        let source = std::fs::read_to_string(&path).unwrap();
        if source.contains("// exit:") {
            continue;
        }
        let scratch = Scratch::default();
        scratch.write("case.cv", source);
        scratch.write("expanded.cv", scratch.run("check --expand case.cv").stdout);
        let expected = std::fs::read_to_string(path.with_extension("out")).unwrap();
        scratch.run("expanded.cv").prints(&expected);
        count += 1;
    }
    assert!(count > 10);
}

#[test]
fn splices_at_the_prompt_see_earlier_entries() {
    let input = "\
import CEI
n := 2
tree := [|
    m := n

    m * 10
|]
n := 3
$<tree>
func length(text, src_infos):
    return CEI::lift(text.len())
$<<length>><<it's (>> + 1
size := $<<length>>:
    \"\"\" [
size
$<[][0]>
$p<CEI::error(\"refused\")>
n";
    let scratch = Scratch::default();
    let ran = Ran::from(finish(scratch.cvjit().spawn().unwrap(), input.as_bytes()));
    ran.prints("30\n7\n9\n3\n").says("raised Bounds_Exception").says("error: refused");
}

#[test]
fn an_embedder_gets_what_splices_print() {
    let source = "import Sys\n$p<Sys::print(1)>\nfunc main():\n    Sys::print(2)";
    assert_eq!(Runtime::new().run_source("prog.cv", source).unwrap().stdout, b"12");
}

#[test]
fn a_program_with_no_meta_programming_loads_none_of_it() {
    let lines = ["for Sys::println(VM::iter_mods().mod_id)"];
    let ran = Scratch::with_main("Sys, VM", &lines).run("prog.cv");
    let modules = &ran.exits(0).stdout;
    assert!(modules.contains("Sys") && !modules.contains("CEI") && !modules.contains("ITree"));
}
