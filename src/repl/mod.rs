//! The interactive prompt. Each entry is compiled as a module of its own, which reads and assigns
//! the variables of earlier entries where they are.

mod complete;
mod editor;
mod entry;

use std::cell::RefCell;
use std::ops::ControlFlow;

use cvjit_frontend::{ENTRY_RESULT, Inherited};
use cvjit_stdlib::VmStage;
use cvjit_vm::Signal;
use cvjit_vm::bytecode::Unit;

use crate::make::{self, Make, Source};
use crate::session::{FAILURE, INTERRUPTED, Session};
use crate::terminal;
use editor::{Input, Reader};
use entry::Entry;

const GREETING: &str = concat!(
    "cvjit ",
    env!("CARGO_PKG_VERSION"),
    ". A blank line ends a block, and Ctrl-D leaves.\n"
);

/// Breaks with what was thrown to end the process.
type Flow = ControlFlow<Signal>;

struct Repl<'a> {
    session: &'a mut Session,
    make: &'a Make,
    known: Inherited,
    entry: Entry,
    entries_run: usize,
    has_lost_output: bool,
}

/// Reads and runs entries until the input ends or one of them exits. Gives the exit status.
pub fn converse(session: &mut Session, make: &Make) -> u8 {
    make.prepare(session);
    let repl = Repl {
        session,
        make,
        known: Inherited::new(),
        entry: Entry::default(),
        entries_run: 0,
        has_lost_output: false,
    };
    let repl = RefCell::new(repl);
    let thrown = read_entries(&repl).break_value();
    let Repl { session, has_lost_output, .. } = repl.into_inner();
    match session.finish(thrown.map_or(Ok(()), Err)) {
        0 if has_lost_output => FAILURE,
        status => status,
    }
}

fn read_entries(repl: &RefCell<Repl>) -> Flow {
    let mut reader = Reader::new(repl);
    if reader.is_terminal() {
        terminal::tell(GREETING);
    }
    loop {
        let prompt = if repl.borrow().entry.text().is_empty() { ">>> " } else { "... " };
        let input = reader.read(prompt);
        let mut repl = repl.borrow_mut();
        match input {
            Input::Text(text) => {
                let is_typed = reader.is_terminal() && !text.contains('\n');
                text.split('\n').try_for_each(|line| repl.take_line(line, is_typed))?;
            }
            Input::Interrupt => repl.entry = Entry::default(),
            Input::End => return repl.run_entry(),
        }
    }
}

impl Repl<'_> {
    fn take_line(&mut self, line: &str, is_typed: bool) -> Flow {
        if self.entry.ends_before(line, is_typed) {
            self.run_entry()?;
        }
        self.entry.add(line);
        if self.entry.is_complete() { self.run_entry() } else { ControlFlow::Continue(()) }
    }

    fn run_entry(&mut self) -> Flow {
        let entry = std::mem::take(&mut self.entry);
        if entry.is_empty() {
            return ControlFlow::Continue(());
        }
        self.entries_run += 1;
        let id = format!("<entry {}>", self.entries_run);
        let source = Source::Entry { id: &id, text: entry.text(), known: &self.known };
        // Splices run in the session itself, where the definitions of earlier entries are.
        let compiled = self.make.compile(source, &mut VmStage(self.session.vm()), None);
        let units = match make::tell(compiled) {
            Ok(units) => units,
            Err(None | Some(INTERRUPTED)) => return ControlFlow::Continue(()),
            Err(Some(status)) => return ControlFlow::Break(self.session.exit(status)),
        };
        let own = units[0].globals.iter().filter(|name| *name != "null" && *name != "self_module");
        self.known.extend(own.map(|name| (name.clone(), units[0].id.clone())));
        if let Err(signal) = self.evaluate(units, &entry) {
            if self.session.is_exit(signal) {
                return ControlFlow::Break(signal);
            }
            self.session.report(signal);
        }
        // The line editor would write its prompt over an unfinished line.
        cvjit_stdlib::end_lines(self.session.vm());
        self.has_lost_output |= !self.session.flush();
        ControlFlow::Continue(())
    }

    /// Runs an entry, and prints its answer.
    fn evaluate(&mut self, units: Vec<Unit>, entry: &Entry) -> Result<(), Signal> {
        let module = self.session.link(units)?;
        let vm = self.session.vm();
        // A Ctrl-C that came too late for the last entry is not meant for this one.
        vm.check_interrupt().ok();
        vm.initialise(module)?;
        let answer = match complete::definition(vm, module, ENTRY_RESULT) {
            _ if entry.is_statement() => return Ok(()),
            Some(value) if entry.hides_value(value.is_null()) => return Ok(()),
            Some(value) => cvjit_stdlib::to_text(vm, value)?,
            None => b"(failed)".to_vec(),
        };
        let (sys, answer) = (vm.find_module("Sys")?, vm.new_string(answer));
        let println = vm.intern("println");
        let println = vm.get_definition(sys, println)?;
        vm.call(println, &[answer]).map(drop)
    }
}
