//! The bytecode cache may change how long a run takes, and nothing else.

use std::fs::{self, File};
use std::path::PathBuf;

use crate::support::finish;
use crate::{Ran, Scratch};

const COLD: &str = "===> Compiling prog.cv\n===> Compiling Part.cv\n===> Linking prog, Part\n";
const WARM: &str =
    "===> Reusing cached prog.cv\n===> Reusing cached Part.cv\n===> Linking prog, Part\n";

fn two_modules() -> Scratch {
    let scratch = Scratch::with_main("Part, Sys", &["Sys::println(Part::N)"]);
    scratch.write("Part.cv", "N := 1");
    scratch
}

fn entries(scratch: &Scratch) -> Vec<PathBuf> {
    let folder = scratch.path("../cache/cvjit/bytecode").read_dir().unwrap();
    folder.map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn a_second_run_compiles_nothing_unless_it_is_fresh() {
    let scratch = two_modules();
    scratch.run("-v prog.cv").prints("1\n").says_only(COLD);
    scratch.run("-v prog.cv").prints("1\n").says_only(WARM);
    scratch.run("-vf prog.cv").prints("1\n").says_only(COLD);
    assert_eq!(
        scratch.path("").read_dir().unwrap().count(),
        2,
        "nothing is left beside the sources"
    );
}

#[test]
fn an_edit_is_seen_though_size_and_time_are_the_same() {
    let scratch = two_modules();
    scratch.run("prog.cv").prints("1\n");
    let time = scratch.path("Part.cv").metadata().unwrap().modified().unwrap();
    scratch.write("Part.cv", "N := 2");
    File::open(scratch.path("Part.cv")).unwrap().set_modified(time).unwrap();
    scratch.run("-v prog.cv").prints("2\n").says("Reusing cached prog.cv\n===> Compiling Part.cv");
}

#[test]
fn a_cached_module_is_checked_against_what_it_imports() {
    let scratch = two_modules();
    scratch.run("prog.cv").prints("1\n");
    scratch.write("Part.cv", "M := 1");
    scratch.run("prog.cv").exits(1).says("has no definition `N`");
    fs::remove_file(scratch.path("Part.cv")).unwrap();
    scratch.run("prog.cv").exits(1).says("cannot find the module `Part`");
    scratch.write("other/Part.cv", "N := 3");
    scratch.run("-v -I other prog.cv").prints("3\n").says("Compiling prog.cv");
}

#[test]
fn damaged_entries_are_replaced() {
    let scratch = two_modules();
    scratch.run("prog.cv").prints("1\n");
    let damages: [fn(&mut Vec<u8>); 3] =
        [Vec::clear, |bytes| bytes.truncate(40), |bytes| *bytes.last_mut().unwrap() ^= 1];
    for damage in damages {
        for entry in entries(&scratch) {
            let mut bytes = fs::read(&entry).unwrap();
            damage(&mut bytes);
            fs::write(entry, bytes).unwrap();
        }
        scratch.run("-v prog.cv").prints("1\n").says_only(COLD);
        scratch.run("-v prog.cv").prints("1\n").says_only(WARM);
    }
}

#[test]
fn a_cache_that_cannot_be_written_goes_unmentioned() {
    let scratch = two_modules();
    scratch.write("../cache", "a file, where the folder should be");
    scratch.run("prog.cv").prints("1\n").says_only("");
}

#[test]
fn the_cache_is_under_home_by_default() {
    let scratch = two_modules();
    let mut command = scratch.cvjit();
    Ran::of(command.env_remove("XDG_CACHE_HOME").env("HOME", scratch.path("home")).arg("prog.cv"))
        .prints("1\n");
    assert_eq!(scratch.path("home/.cache/cvjit/bytecode").read_dir().unwrap().count(), 2);
}

#[test]
fn runs_at_the_same_time_leave_whole_entries() {
    let scratch = two_modules();
    let children = [(); 6].map(|()| scratch.cvjit().arg("prog.cv").spawn().unwrap());
    for child in children {
        Ran::from(finish(child, b"")).prints("1\n").says_only("");
    }
    assert_eq!(entries(&scratch).len(), 2);
    scratch.run("-v prog.cv").says_only(WARM);
}

#[test]
fn warnings_are_shown_on_cached_runs() {
    let scratch = two_modules();
    scratch.write("Part.cv", "N := 48 / 4 * 2");
    let first = scratch.run("prog.cv");
    first.prints("6\n").says("warning").says("Part.cv:1");
    assert_eq!(scratch.run("prog.cv"), first);
    scratch.run("-v prog.cv").says(WARM);
}
