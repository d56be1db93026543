//! `cvjit build`.

use std::fs;

use crate::support::launcher;
use crate::{Ran, Scratch};

fn project() -> Scratch {
    let lines = ["Sys::println(Strings::join(Sys::argv, Parts::Glue::TEXT))", "Sys::argv[1]"];
    let scratch = Scratch::with_main("Parts, Strings, Sys", &lines);
    scratch.write("lib/Parts/Glue.cv", "TEXT := \"+\"");
    scratch
}

#[test]
fn the_executable_needs_no_sources_and_gives_the_program_every_argument() {
    let (scratch, elsewhere) = (project(), Scratch::default());
    scratch.run("build -I lib prog.cv -o tool").prints("").says_only("");
    fs::rename(scratch.path("tool"), elsewhere.path("tool")).unwrap();
    drop(scratch);
    let tool = || elsewhere.command(&launcher(&elsewhere.path("tool")));
    Ran::of(tool().args(["--help", "run", "-v"])).prints("--help+run+-v\n").says_only("");
    Ran::of(&mut tool()).exits(1).says("Sys::argv[1]").says("Bounds_Exception");
}

#[test]
fn the_executable_is_named_after_the_program_and_notices_damage() {
    let scratch = project();
    scratch.run("build -v -I lib prog.cv").prints("").says("===> Writing prog\n");
    // Another process does the damage, so that no fork of this one holds the file open for writing.
    let at = scratch.path("prog").metadata().unwrap().len() - 100;
    let damage = format!("printf damaged | dd of=prog bs=1 seek={at} conv=notrunc");
    Ran::of(scratch.command(&["sh".into()]).args(["-c", &damage])).exits(0);
    Ran::of(&mut scratch.command(&launcher(&scratch.path("prog")))).exits(1).says("damaged");
}

#[test]
fn a_failed_build_changes_no_file() {
    let scratch = project();
    scratch.write("tool", "old");
    scratch.run("build prog.cv -o tool").exits(1).says("cannot find the module `Parts`");
    scratch.run("build lib/Parts/Glue.cv -o tool").exits(1).says("does not define `main`");
    scratch.run("build -I lib prog.cv -o absent/tool").exits(1).says("cannot write absent/tool");
    scratch.run("build -I lib prog.cv -o lib").exits(1).says("not a regular file");
    scratch.run("build -I lib prog.cv -o lib/Parts/Glue.cv").exits(2).says("part of the program");
    assert_eq!(fs::read_to_string(scratch.path("tool")).unwrap(), "old");
    scratch.run("-I lib prog.cv a b").prints("a+b\n");
}
