//! The command line. Each command gives the process's exit status.

mod arguments;
mod build;
mod check;
mod run;

use std::fmt::Display;
use std::process::ExitCode;

use crate::session::FAILURE;
use crate::{bundle, terminal};
use arguments::Command;

const WRONG_USAGE: u8 = 2;

/// The whole of the `cvjit` command, and of the executables that it builds.
pub fn command_line() -> ExitCode {
    ExitCode::from(match bundle::own_program() {
        Some(Ok(units)) => run::bundled(units),
        Some(Err(error)) => complain(FAILURE, error),
        None => match arguments::parse() {
            Command::Run(arguments) => run::program(arguments),
            Command::Repl(arguments) => run::prompt(&arguments),
            Command::Check(arguments) => check::check(&arguments),
            Command::Build(arguments) => build::build(&arguments),
            Command::Completions { shell } => completions(shell),
        },
    })
}

fn completions(shell: clap_complete::Shell) -> u8 {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut arguments::grammar(), "cvjit", &mut script);
    match terminal::show(script) {
        Ok(()) => 0,
        Err(error) => complain(FAILURE, format!("cannot write the script: {error}")),
    }
}

/// Reports an error, and gives the status.
fn complain(status: u8, error: impl Display) -> u8 {
    terminal::tell(format!("error: {error}\n"));
    status
}
