//! What cvjit itself shows the user. Unlike `println!`, nothing here panics if a stream is closed.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

/// Whether messages on standard error may be in colour.
pub fn wants_colour() -> bool {
    io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Writes on standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: impl AsRef<[u8]>) {
    io::stderr().write_all(text.as_ref()).ok();
}

/// Writes on standard output. That the reader has left is no error.
pub fn show(text: impl AsRef<[u8]>) -> io::Result<()> {
    let mut stdout = io::stdout();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

/// A path as messages give it: relative to the current directory, if it is under that.
pub fn short_path(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    let current = std::env::current_dir().ok();
    let relative = current.and_then(|current| path.strip_prefix(current).ok());
    relative.unwrap_or(path).display().to_string()
}

/// cvjit's folder under the XDG base directory that `variable` names, or else under `in_home`.
pub fn user_folder(variable: &str, in_home: &str) -> Option<PathBuf> {
    let named = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(named.or_else(|| Some(std::env::home_dir()?.join(in_home)))?.join("cvjit"))
}
