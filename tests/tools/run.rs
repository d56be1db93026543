//! Starting a program: the forms of the command, its options and the import path.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::support::launcher;
use crate::{Ran, Scratch, program};

fn echo() -> Scratch {
    Scratch::with_main("Sys", &["Sys::println(Sys::program_path, Sys::argv)"])
}

#[test]
fn run_may_be_left_out_or_follow_the_options() {
    let scratch = echo();
    for form in
        ["run", "", "-f", "run -f --jit off", "--jit=off run", "-f --", "--jit=on --jit=off"]
    {
        scratch.run(&format!("{form} prog.cv a")).prints("prog.cv[\"a\"]\n").says_only("");
    }
}

#[test]
fn everything_after_the_name_goes_to_the_program() {
    let scratch = echo();
    for form in ["run", ""] {
        for first in ["--", "--help", "-V", "-f", "--jit=nonsense", "check", ""] {
            let expected = format!("prog.cv[\"{first}\", \"-I\", \"--\"]\n");
            scratch.run(&format!("{form} prog.cv '{first}' -I --")).prints(&expected);
        }
    }
}

#[test]
fn arguments_need_not_be_utf_8() {
    let scratch = Scratch::with_main("Sys", &["Sys::println(Sys::argv[0].int_val(3))"]);
    Ran::of(scratch.cvjit().arg("prog.cv").arg(OsStr::from_bytes(b"caf\xe9"))).prints("233\n");
}

#[test]
fn a_script_starts_from_its_first_line() {
    let scratch = Scratch::default();
    let words = launcher(Path::new(env!("CARGO_BIN_EXE_cvjit")));
    let interpreter: Vec<_> = words.iter().map(|word| format!("'{}'", word.display())).collect();
    let body = program("Sys", &["Sys::println(Sys::argv)"]);
    scratch.write("tool", format!("#!/usr/bin/env -S {}\n{body}", interpreter.join(" ")));
    fs::set_permissions(scratch.path("tool"), fs::Permissions::from_mode(0o755)).unwrap();
    // A copy made by another process cannot still be open for writing in a fork of this one.
    let mut shell = scratch.command(&["sh".into()]);
    Ran::of(shell.args(["-c", "cp tool copy && ./copy -v x"])).prints("[\"-v\", \"x\"]\n");
}

#[test]
fn imports_are_sought_beside_the_file_then_in_includes_then_in_cvjit_path() {
    let scratch = Scratch::with_main("Place, Sys", &["Sys::println(Place::NAME)"]);
    let run = || {
        let mut command = scratch.cvjit();
        Ran::of(
            command
                .env("CVJIT_PATH", "missing::listed")
                .args(["-I", "first", "-Isecond", "prog.cv"]),
        )
    };
    run().exits(1).says("cannot find the module `Place`");
    for place in ["listed", "second", "first", "."] {
        scratch.write(format!("{place}/Place.cv"), format!("NAME := \"{place}\""));
        run().prints(&format!("{place}\n"));
    }
}

#[test]
fn wrong_usage_has_status_2() {
    let scratch = echo();
    scratch.run("run").exits(2).says("<PROGRAM>");
    scratch.run("--jit=fast prog.cv").exits(2).says("on, off, eager");
    scratch.run("--jit-stat prog.cv").exits(2).says("--jit-stats");
    scratch.run("--jit-dump=ir,ast prog.cv").exits(2).says("bytecode, ir, asm");
    scratch.run("--max-heap=lots prog.cv").exits(2).says("such as 500M");
    scratch.run("chekc prog.cv").exits(2).says("did you mean `check`?");
    scratch.run("check").exits(2).says("<FILE>");
}

#[test]
fn a_program_that_cannot_be_read_is_named() {
    let scratch = echo();
    scratch.run("absent.cv").exits(1).says("cannot read absent.cv: No such file");
    scratch.run("run .").exits(1).says("Is a directory");
}

#[test]
fn help_version_and_completions_are_printed() {
    let scratch = echo();
    scratch.run("--version").prints(concat!("cvjit ", env!("CARGO_PKG_VERSION"), "\n"));
    for arguments in ["--help", "completions bash", "completions zsh", "completions fish"] {
        let ran = scratch.run(arguments);
        for word in ["check", "build", "repl", "jit-stats", "max-heap"] {
            assert!(ran.exits(0).stdout.contains(word), "{arguments} lacks {word}");
        }
    }
}

#[test]
fn the_manual_has_every_option() {
    let manual = include_str!("../../docs/command-line.md");
    let help = echo().run("run --help").stdout;
    let options = help.lines().filter_map(|line| line.trim_start().split([',', ' ', '[']).next());
    let options: Vec<_> = options.filter(|word| word.len() > 1 && word.starts_with('-')).collect();
    assert!(options.len() >= 9, "{help}");
    for option in options.into_iter().filter(|&option| option != "-h") {
        assert!(manual.contains(&format!("| `{option}")), "the manual lacks {option}");
    }
}

#[test]
fn max_heap_raises_memory_exception() {
    let lines =
        ["kept := []", "for kept.append([0.iter_to(400000), 0])", "Sys::println(kept.len())"];
    let scratch = Scratch::with_main("Sys", &lines);
    scratch.run("prog.cv").prints("400000\n");
    scratch.run("--max-heap=4M prog.cv").exits(1).says("Memory_Exception");
}

#[test]
fn bytecode_is_dumped_on_standard_error() {
    echo().run("--jit-dump=bytecode prog.cv").prints("prog.cv[]\n").says("prog::main");
}
