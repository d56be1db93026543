//! A case is `NAME.cv` with `NAME.out`, its exact standard output. `NAME.in`, if there is one, is
//! its standard input. It runs in a scratch folder, beside copies of the files that belong to no
//! case, such as the modules that it imports. Comment lines say more:
//!
//! ```text
//! // exit: 1          the exit status, which is otherwise 0
//! // stderr: TEXT     standard error must contain TEXT; may be repeated
//! // args: a "b c"    the program's arguments
//! // basis: spec      the result follows from the manual, where cvjit departs from or extends
//!                     Converge 2.1; without this line, it is what Converge 2.1 printed
//! ```

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::files_under;
use crate::support::{Scratch, finish};

/// A file's path in the scratch folder, and its content.
pub type File = (PathBuf, Vec<u8>);

#[derive(Default)]
pub struct Case {
    pub name: String,
    pub files: Vec<File>,
    /// What follows the mode's flags on the command line.
    pub words: Vec<String>,
    pub stdin: Vec<u8>,
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr_fragments: Vec<String>,
}

/// The cases under `folder`, named by their paths from `base`.
pub fn find_in(folder: &Path, base: &Path) -> Vec<Case> {
    let mut shared = HashMap::new();
    let is_program =
        |path: &PathBuf| path.extension().is_some_and(|kind| kind == "cv") && is_of_a_case(path);
    let case = |path: PathBuf| {
        let folder = path.parent().unwrap();
        let files = shared.entry(folder.to_owned()).or_insert_with(|| shared_files(folder));
        let name = path.strip_prefix(base).unwrap().with_extension("");
        Case { name: name.to_string_lossy().replace('/', "::"), ..read(&path, files.clone()) }
    };
    files_under(folder).into_iter().filter(is_program).map(case).collect()
}

fn is_of_a_case(path: &Path) -> bool {
    let is_part =
        path.extension().is_some_and(|kind| kind == "cv" || kind == "in" || kind == "out");
    is_part && path.with_extension("out").exists()
}

fn shared_files(folder: &Path) -> Vec<File> {
    let paths = files_under(folder).into_iter().filter(|path| !is_of_a_case(path));
    paths
        .map(|path| (path.strip_prefix(folder).unwrap().to_owned(), fs::read(path).unwrap()))
        .collect()
}

fn read(path: &Path, mut files: Vec<File>) -> Case {
    let (file_name, source) =
        (path.file_name().unwrap().to_str().unwrap(), fs::read(path).unwrap());
    let text = String::from_utf8_lossy(&source).into_owned();
    let directives = |prefix: &'static str| {
        text.lines().filter_map(move |line| Some(line.strip_prefix(prefix)?.trim()))
    };
    let arguments = directives("// args:").flat_map(|line| shlex::split(line).unwrap());
    files.push((file_name.into(), source));
    Case {
        name: String::new(),
        files,
        words: [file_name.to_owned()].into_iter().chain(arguments).collect(),
        stdin: fs::read(path.with_extension("in")).unwrap_or_default(),
        status: directives("// exit:").next().map_or(0, |status| status.parse().unwrap()),
        stdout: fs::read(path.with_extension("out")).unwrap(),
        stderr_fragments: directives("// stderr:").map(str::to_owned).collect(),
    }
}

impl Case {
    pub fn check(&self, flags: &[&str]) -> Result<(), String> {
        let scratch = Scratch::default();
        self.files.iter().for_each(|(path, content)| scratch.write(path, content));
        let child = scratch.cvjit().args(flags).args(&self.words).spawn().unwrap();
        let output = finish(child, &self.stdin);
        let stderr = String::from_utf8_lossy(&output.stderr);
        let missing = self.stderr_fragments.iter().find(|fragment| !stderr.contains(*fragment));
        let fault = if output.status.code() != Some(self.status) {
            format!("{}, expected {}", output.status, self.status)
        } else if output.stdout != self.stdout {
            first_difference(&self.stdout, &output.stdout)
        } else if let Some(fragment) = missing {
            format!("standard error lacks:\n{fragment}")
        } else {
            return Ok(());
        };
        Err(format!("{fault}\n{stderr}"))
    }
}

fn first_difference(expected: &[u8], actual: &[u8]) -> String {
    let same =
        expected.iter().zip(actual).take_while(|(expected, actual)| expected == actual).count();
    let number = expected[..same].iter().filter(|&&byte| byte == b'\n').count();
    let [expected, actual] = [expected, actual].map(|text| {
        let line = text.split_inclusive(|&byte| byte == b'\n').nth(number);
        line.map_or("the end of the output".to_owned(), |line| line.escape_ascii().to_string())
    });
    format!("line {} differs\nexpected: {expected}\n  actual: {actual}", number + 1)
}
