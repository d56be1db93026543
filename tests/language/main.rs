//! Runs the language cases, the example programs and the manual's examples, each in every mode.
//!
//! A test is named like `core::scope_closures::eager`, so a filter can pick a group, a case or a mode.

mod case;
mod manual;
#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use libtest_mimic::{Arguments, Trial};

const MODES: [(&str, &[&str]); 4] = [
    ("off", &["--jit=off"]),
    ("on", &["--jit=on"]),
    ("eager", &["--jit=eager"]),
    ("stress", &["--jit=eager", "--gc-stress"]),
];

fn main() -> std::process::ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut cases = case::find_in(&root.join("tests/cases"), &root.join("tests/cases"));
    cases.extend(case::find_in(&root.join("examples"), root));
    let pages = files_under(&root.join("docs")).into_iter().chain([root.join("README.md")]);
    for page in pages.filter(|page| page.extension().is_some_and(|kind| kind == "md")) {
        cases.extend(manual::examples_in(&page));
    }
    let trials = cases.into_iter().map(Arc::new).flat_map(|case| {
        MODES.map(|(mode, flags)| {
            let case = case.clone();
            Trial::test(format!("{}::{mode}", case.name), move || Ok(case.check(flags)?))
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

/// The files at any depth, in order.
fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files =
        entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] });
    let mut files: Vec<_> = files.collect();
    files.sort();
    files
}
