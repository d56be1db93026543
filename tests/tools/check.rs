//! `cvjit check`, and the advice that comes with errors.

use crate::{Scratch, program};

#[test]
fn a_sound_program_is_not_run() {
    Scratch::with_main("Sys", &["Sys::println(1)"]).run("check prog.cv").prints("").says_only("");
}

#[test]
fn warnings_do_not_fail_the_check() {
    Scratch::with_main("Sys", &["48 / 4 * 2"]).run("check prog.cv").prints("").says("warning");
}

#[test]
fn the_errors_of_every_file_are_reported_at_once() {
    let scratch = Scratch::with_main("Sys", &["first", "second"]);
    scratch.write("user.cv", "import Part");
    scratch.write("Part.cv", "x := (1 +\ny := ]");
    scratch.write("fine.cv", "x := 1");
    let ran = scratch.run("check prog.cv user.cv fine.cv");
    ran.exits(1).says("prog.cv:3:5").says("prog.cv:4:5").says("Part.cv:");
}

#[test]
fn misspelt_names_and_modules_get_suggestions() {
    let scratch = Scratch::with_main("Strngs", &["total := 1", "totl"]);
    scratch
        .run("check prog.cv")
        .exits(1)
        .says("did you mean `Strings`?")
        .says("did you mean `total`?");
}

#[test]
fn habits_from_python_get_hints() {
    for (line, hint) in [
        ("x = 1", "`:=`"),
        ("def f(): pass", "`func`"),
        ("1 < 2 and 2 < 3", "`&`"),
        ("x := True", "fail"),
        ("# note", "`//`"),
        ("Sys::argv == null", "is null"),
        ("Sys::argv != null", "not x is null"),
    ] {
        Scratch::with_main("Sys", &[line]).run("check prog.cv").says("help").says(hint);
    }
}

#[test]
fn a_missing_slot_gets_a_suggestion_in_every_mode() {
    let scratch = Scratch::default();
    let class = "class Point:\n    func init(self):\n        self.width := 1\n";
    for (line, hint) in [
        ("Point().widht", "did you mean `width`?"),
        ("[].apend(1)", "did you mean `append`?"),
        ("[null][0] == 1", "`x is null`"),
    ] {
        let lines = ["try:", &format!("    {line}"), "finally:", "    for [0.iter_to(5000)]"];
        scratch.write("prog.cv", program("Sys", &lines) + class);
        let interpreted = scratch.run("--jit=off prog.cv");
        let last_line = interpreted.exits(1).says(hint).stderr.lines().last().unwrap();
        assert!(last_line.starts_with("Slot_Exception: "), "{last_line}");
        assert_eq!(scratch.run("--jit=eager --gc-stress prog.cv"), interpreted);
    }
}

#[test]
fn no_suggestion_is_made_up() {
    let earlier =
        ["try:", "    [].apend", "catch:", "    raise Exceptions::Slot_Exception(\"x\", 1)"];
    for lines in [&["[].nothing_like_it"][..], &earlier] {
        let ran = Scratch::with_main("Exceptions", lines).run("prog.cv");
        assert!(!ran.exits(1).says("Slot_Exception").stderr.contains("help"), "{}", ran.stderr);
    }
}
