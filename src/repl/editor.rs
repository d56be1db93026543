//! Where lines come from: a line editor with history on a terminal, and otherwise plain input.

use std::cell::RefCell;
use std::io::{self, BufRead, IsTerminal};
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use super::Repl;
use crate::terminal;

const HISTORY_LINES: usize = 1000;

pub enum Input {
    /// One line, or several if they were pasted.
    Text(String),
    Interrupt,
    End,
}

pub struct Reader<'a, 'b> {
    editor: Option<Editor<Helper<'a, 'b>, FileHistory>>,
    history: Option<PathBuf>,
}

impl<'a, 'b> Reader<'a, 'b> {
    pub fn new(repl: &'a RefCell<Repl<'b>>) -> Reader<'a, 'b> {
        let open = || {
            let config = Config::builder().completion_type(CompletionType::List);
            let config = config.max_history_size(HISTORY_LINES).ok()?.build();
            let mut editor = Editor::with_config(config).ok()?;
            editor.set_helper(Some(Helper(repl)));
            Some(editor)
        };
        let mut editor = io::stdin().is_terminal().then(open).flatten();
        let folder = terminal::user_folder("XDG_STATE_HOME", ".local/state");
        let history = folder.map(|folder| folder.join("history"));
        // History is a convenience, so the prompt works without it.
        if let (Some(editor), Some(path)) = (&mut editor, &history) {
            path.parent().map(std::fs::create_dir_all);
            editor.load_history(path).ok();
        }
        Reader { editor, history }
    }

    pub fn is_terminal(&self) -> bool {
        self.editor.is_some()
    }

    pub fn read(&mut self, prompt: &str) -> Input {
        let Some(editor) = &mut self.editor else { return read_plain() };
        match editor.readline(prompt) {
            Ok(text) => {
                editor.add_history_entry(&text).ok();
                self.history.as_ref().map(|path| editor.append_history(path));
                Input::Text(text)
            }
            Err(ReadlineError::Interrupted) => Input::Interrupt,
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                terminal::tell("error: the line is not UTF-8\n");
                Input::Interrupt
            }
            Err(_) => Input::End,
        }
    }
}

fn read_plain() -> Input {
    let mut line = Vec::new();
    match io::stdin().lock().read_until(b'\n', &mut line) {
        Ok(1..) => {
            Input::Text(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']).into())
        }
        _ => Input::End,
    }
}

struct Helper<'a, 'b>(&'a RefCell<Repl<'b>>);

impl Completer for Helper<'_, '_> {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.0.borrow_mut().completions(&line[..cursor]))
    }
}

impl rustyline::hint::Hinter for Helper<'_, '_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Helper<'_, '_> {}

impl rustyline::validate::Validator for Helper<'_, '_> {}

impl rustyline::Helper for Helper<'_, '_> {}
