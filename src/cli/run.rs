//! The commands that run Converge code: `run`, `repl`, and a built executable.

use std::ffi::OsString;
use std::path::Path;

use cvjit_vm::bytecode::Unit;

use super::arguments::{Dump, Format, Repl, Run, Running};
use crate::make::Source;
use crate::profile::Profile;
use crate::session::Session;
use crate::{repl, signals, terminal};

pub fn program(Run { words, compiling, running }: Run) -> u8 {
    let (source, settings) = (Source::File(Path::new(&words[0])), running.settings(words.clone()));
    let make = compiling.make();
    match make.compile_and_tell(source, &settings, None) {
        Ok(units) => in_session(&running, words, |session| {
            make.prepare(session);
            session.run_program(units)
        }),
        Err(status) => status,
    }
}

pub fn bundled(units: Vec<Unit>) -> u8 {
    let words = std::env::args_os().collect();
    in_session(&Running::default(), words, |session| session.run_program(units))
}

pub fn prompt(Repl { compiling, running }: &Repl) -> u8 {
    in_session(running, Vec::new(), |session| repl::converse(session, &compiling.make()))
}

/// Does `work` in the process's one session, under the profiler if that is wanted.
fn in_session(
    running: &Running,
    words: Vec<OsString>,
    work: impl FnOnce(&mut Session) -> u8,
) -> u8 {
    let session = signals::attach(Session::new(&running.settings(words)));
    session.dumps_bytecode = running.jit_dump.contains(&Dump::Bytecode);
    let Some(format) = running.jit_stats else { return work(session) };
    session.vm().profile.start();
    let status = signals::sampler::while_sampling(|| work(session));
    let profile = Profile::of(session.vm());
    cvjit_stdlib::end_lines(session.vm());
    terminal::tell(match format {
        Format::Text => profile.to_string(),
        Format::Json => profile.to_json() + "\n",
    });
    status
}
