//! Each file in `bytecode/` and `messages/` has a snapshot of what the compiler makes of it.
//! `INSTA_UPDATE=always cargo test -p cvjit-frontend` rewrites the snapshots.

mod common;

use std::path::Path;

use common::compile;

/// The name and content of each source in a folder.
fn sources(folder: &str) -> Vec<(String, Vec<u8>)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(folder);
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let sources: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "cv"))
        .map(|path| (path.file_stem().unwrap().display().to_string(), std::fs::read(path).unwrap()))
        .collect();
    assert!(!sources.is_empty());
    sources
}

/// Keeps each snapshot beside its source.
fn check_folder(folder: &str, outcome: fn(&[u8]) -> String) {
    for (name, text) in sources(folder) {
        let settings = &mut insta::Settings::clone_current();
        settings.set_snapshot_path(folder);
        settings.set_prepend_module_to_snapshot(false);
        settings.set_omit_expression(true);
        settings.bind(|| insta::assert_snapshot!(name, outcome(&text)));
    }
}

#[test]
fn bytecode() {
    check_folder("bytecode", |text| compile(text).unwrap().units[0].to_string());
}

#[test]
fn messages() {
    check_folder("messages", |text| {
        compile(text).map_or_else(|errors| errors, |program| program.warnings).to_string()
    });
}

#[test]
fn damaged_source_gives_valid_bytecode_or_an_error() {
    let (mut accepted, mut rejected) = (0, 0);
    for (_, text) in sources("bytecode").into_iter().chain(sources("messages")) {
        for at in 0..text.len() {
            for damaged in [&text[..at], &[&text[..at], &text[at + 1..]].concat()] {
                match compile(damaged) {
                    Ok(_) => accepted += 1,
                    Err(errors) => rejected += usize::from(errors.to_string().contains("test.cv:")),
                }
            }
        }
    }
    assert!(accepted > 500 && rejected > 500, "{accepted} accepted, {rejected} rejected");
}
