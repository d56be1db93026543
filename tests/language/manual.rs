//! The examples in the manual, which are its fenced blocks with these tags:
//!
//! | Tag | Holds |
//! | --- | --- |
//! | `converge` | A program. If its first line is `// Name.cv`, it is that file for the rest of the page. |
//! | `output` | What the program above it prints. |
//! | `error` | What the program above it writes on standard error, before it exits with status 1. |
//! | `repl` | A conversation at the prompt. |

use std::path::Path;

use crate::case::{Case, File};

const PROGRAM: &str = "example.cv";

pub fn examples_in(page: &Path) -> Vec<Case> {
    let text = std::fs::read_to_string(page).unwrap();
    let page = page.file_stem().unwrap().to_string_lossy();
    let mut files: Vec<File> = Vec::new();
    let mut program = None;
    let mut cases = Vec::new();
    for (line, tag, body) in fenced_blocks(&text) {
        let mut run = |expected: Case| {
            let words = vec![program.take().unwrap_or_else(|| panic!("{page}:{line}: no program"))];
            Case { words, files: files.clone(), ..expected }
        };
        let case = match tag {
            "converge" => {
                let name = body.lines().next().and_then(|first| first.strip_prefix("// "));
                let name = name.filter(|name| name.ends_with(".cv") && !name.contains(' '));
                program = Some(name.unwrap_or(PROGRAM).to_owned());
                files.push((name.unwrap_or(PROGRAM).into(), body.into_bytes()));
                continue;
            }
            "output" => run(Case { stdout: body.into_bytes(), ..Case::default() }),
            "error" => run(Case { status: 1, stderr_fragments: vec![body], ..Case::default() }),
            "repl" => conversation(&body),
            _ => continue,
        };
        cases.push(Case { name: format!("docs::{page}::line_{line}"), ..case });
    }
    cases
}

/// The line number, tag and text of each block.
fn fenced_blocks(text: &str) -> Vec<(usize, &str, String)> {
    let mut lines = text.split_inclusive('\n').zip(1..);
    let mut blocks = Vec::new();
    while let Some((line, number)) = lines.next() {
        if let Some(tag) = line.strip_prefix("```") {
            let inside =
                lines.by_ref().map(|(line, _)| line).take_while(|line| !line.starts_with("```"));
            blocks.push((number, tag.trim(), inside.collect()));
        }
    }
    blocks
}

fn conversation(text: &str) -> Case {
    let mut case = Case { words: vec!["repl".to_owned()], ..Case::default() };
    for line in text.split_inclusive('\n') {
        match line.strip_prefix(">>>").or(line.strip_prefix("...")) {
            Some(typed) => case.stdin.extend(typed.strip_prefix(' ').unwrap_or(typed).bytes()),
            None => case.stdout.extend(line.bytes()),
        }
    }
    case
}
