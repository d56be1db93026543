//! What happens only on a terminal: line editing, Ctrl-C at the prompt, and colour.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::ptr::null_mut;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::Scratch;

const PATIENCE: Duration = Duration::from_secs(120);

/// A process on a pseudo-terminal.
struct Terminal {
    child: Child,
    keyboard: File,
    screen: Receiver<u8>,
}

impl Terminal {
    fn start(mut command: Command) -> Terminal {
        let (mut near, mut far) = (0, 0);
        let mut size = libc::winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
        let (name, settings) = (null_mut(), null_mut());
        // SAFETY: the pointers are valid, and the name and the settings may be null.
        let error = unsafe { libc::openpty(&mut near, &mut far, name, settings, &raw mut size) };
        assert_eq!(error, 0);
        // SAFETY: `openpty` has just opened both, and nothing else owns them.
        let [keyboard, far] =
            [near, far].map(|descriptor| unsafe { File::from_raw_fd(descriptor) });
        command.stdin(far.try_clone().unwrap()).stdout(far.try_clone().unwrap()).stderr(far);
        let take_control = || {
            // SAFETY: neither call touches memory. They make Ctrl-C reach the process as a signal.
            let refused =
                unsafe { libc::setsid() < 0 || libc::ioctl(0, libc::TIOCSCTTY as _, 0) < 0 };
            if refused { Err(std::io::Error::last_os_error()) } else { Ok(()) }
        };
        // SAFETY: the hook makes only system calls, which are safe after a fork.
        let child = unsafe { command.pre_exec(take_control) }.spawn().unwrap();
        let (sender, screen) = mpsc::channel();
        let shown = std::io::BufReader::new(keyboard.try_clone().unwrap()).bytes();
        std::thread::spawn(move || {
            shown.map_while(Result::ok).try_for_each(|byte| sender.send(byte))
        });
        Terminal { child, keyboard, screen }
    }

    /// Gives what was shown up to the end of `text`.
    #[track_caller]
    fn wait_for(&mut self, text: &str) -> String {
        let mut shown = Vec::new();
        while !shown.ends_with(text.as_bytes()) {
            let Ok(byte) = self.screen.recv_timeout(PATIENCE) else {
                panic!("no {text:?} in {:?}", String::from_utf8_lossy(&shown));
            };
            shown.push(byte);
        }
        String::from_utf8_lossy(&shown).into()
    }

    #[track_caller]
    fn press(&mut self, keys: &str, answer: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self.wait_for(answer);
    }

    /// Types a line, and waits for the answer and the next prompt.
    #[track_caller]
    fn enter(&mut self, keys: &str, answer: &str, prompt: &str) {
        self.press(&format!("{keys}\r"), "\n");
        self.wait_for(answer);
        self.wait_for(prompt);
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

fn prompt(scratch: &Scratch) -> Terminal {
    let mut terminal = Terminal::start(scratch.cvjit());
    terminal.wait_for(">>> ");
    terminal
}

#[test]
fn blocks_are_typed_and_names_completed() {
    let scratch = Scratch::default();
    let mut terminal = prompt(&scratch);
    terminal.enter("func triple(n):", "", "... ");
    terminal.enter("\treturn 3 * n", "", "... ");
    terminal.enter("", "", ">>> ");
    terminal.enter("trip\t(14)", "42", ">>> ");
    terminal.enter("import Math\t", "", ">>> ");
    terminal.enter("Maths::sq\t(2.25)", "1.5", ">>> ");
    terminal.enter("word := \"quiet\"", "", ">>> ");
    terminal.enter("word.upp\t()", "QUIET", ">>> ");
}

#[test]
fn control_c_drops_or_stops_an_entry_and_control_d_leaves() {
    let scratch = Scratch::default();
    let mut terminal = prompt(&scratch);
    terminal.enter("import Sys", "", ">>> ");
    terminal.enter("if 1:", "", "... ");
    terminal.press("\x03", ">>> ");
    terminal.press("Sys::println(6 * 7) & (while 1)\r", "42\r\n");
    terminal.press("\x03", "Interrupt");
    terminal.wait_for(">>> ");
    terminal.enter("Sys::argv", "[]", ">>> ");
    terminal.press("\x04", "\n");
    assert_eq!(terminal.child.wait().unwrap().code(), Some(0));
}

#[test]
fn lines_that_are_typed_ahead_or_pasted_are_kept() {
    let scratch = Scratch::default();
    let mut terminal = prompt(&scratch);
    terminal.enter("func f():\r    return 50\r\rf() + 5", "55", ">>> ");
    let block = "func g():\r    f()\r\r    return 60\rg() + 6";
    terminal.enter(&format!("\x1b[200~{block}\x1b[201~"), "66", ">>> ");
}

#[test]
fn history_lasts_from_one_run_to_the_next() {
    let scratch = Scratch::default();
    prompt(&scratch).enter("111 * 3", "333", ">>> ");
    prompt(&scratch).enter("\x1b[A + 1", "334", ">>> ");
}

#[test]
fn errors_are_in_colour_only_on_a_terminal_without_no_color() {
    for (line, last_words) in [("unknown", "^^^"), ("[][0]", "upper bound")] {
        let scratch = Scratch::with_main("Sys", &[line]);
        assert!(!scratch.run("prog.cv").says(last_words).stderr.contains('\x1b'));
        for (no_color, is_coloured) in [("", true), ("1", false)] {
            let mut command = scratch.cvjit();
            command.arg("prog.cv").env("NO_COLOR", no_color);
            let shown = Terminal::start(command).wait_for(last_words);
            assert_eq!(shown.contains('\x1b'), is_coloured, "{shown}");
        }
    }
}
