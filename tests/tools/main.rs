//! End-to-end tests of the command line, and of the embedding interface.

mod build;
mod cache;
mod check;
mod embedding;
mod endings;
mod limits;
mod meta;
mod profile;
mod repl;
mod run;
#[path = "../support/mod.rs"]
mod support;
mod terminal;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod traces;

use std::process::{Command, Output};

use support::{Scratch, finish};

/// How a process ended.
#[derive(Debug, PartialEq)]
struct Ran {
    /// `None` if a signal killed it.
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl From<Output> for Ran {
    fn from(Output { status, stdout, stderr }: Output) -> Ran {
        let [stdout, stderr] = [stdout, stderr].map(|text| String::from_utf8_lossy(&text).into());
        Ran { status: status.code(), stdout, stderr }
    }
}

impl Ran {
    fn of(command: &mut Command) -> Ran {
        finish(command.spawn().unwrap(), b"").into()
    }

    #[track_caller]
    fn prints(&self, stdout: &str) -> &Ran {
        assert_eq!((self.status, &*self.stdout), (Some(0), stdout), "{}", self.stderr);
        self
    }

    #[track_caller]
    fn exits(&self, status: i32) -> &Ran {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        self
    }

    #[track_caller]
    fn says(&self, fragment: &str) -> &Ran {
        assert!(self.stderr.contains(fragment), "no {fragment:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    fn says_only(&self, stderr: &str) -> &Ran {
        assert_eq!(self.stderr, stderr);
        self
    }
}

impl Scratch {
    /// A folder with the program `prog.cv`, whose `main` has these lines.
    fn with_main(imports: &str, lines: &[&str]) -> Scratch {
        let scratch = Scratch::default();
        scratch.write("prog.cv", program(imports, lines));
        scratch
    }

    /// Runs cvjit with these arguments, split as a shell would.
    fn run(&self, arguments: &str) -> Ran {
        Ran::of(self.cvjit().args(shlex::split(arguments).unwrap()))
    }
}

/// A program whose `main` has these lines, the first of them on line 3.
fn program(imports: &str, lines: &[&str]) -> String {
    format!("import {imports}\nfunc main():\n    {}\n", lines.join("\n    "))
}
