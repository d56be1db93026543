//! Runs the `cvjit` command in a scratch folder that has a cache of its own.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tempfile::TempDir;

/// A process that takes this long is taken to hang. It allows for an emulator on a busy machine.
const DEADLINE: Duration = Duration::from_secs(240);

/// When the tests run under an emulator, the programs that they start need it too.
const EMULATOR: &str = "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER";

/// Names an executable to run under an emulator in place of the one that was built with the tests.
const AARCH64_CVJIT: &str = "AARCH64_CVJIT";

pub struct Scratch {
    root: TempDir,
}

impl Default for Scratch {
    fn default() -> Scratch {
        let scratch = Scratch { root: tempfile::tempdir().unwrap() };
        fs::create_dir(scratch.path("")).unwrap();
        scratch
    }
}

impl Scratch {
    /// A path in the folder where commands run.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.root.path().join("work").join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn cvjit(&self) -> Command {
        match std::env::var_os(AARCH64_CVJIT) {
            Some(path) => self.command(&["qemu-aarch64".into(), path.into()]),
            None => self.command(&launcher(Path::new(env!("CARGO_BIN_EXE_cvjit")))),
        }
    }

    /// A command whose standard streams are pipes.
    pub fn command(&self, words: &[PathBuf]) -> Command {
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).current_dir(self.path(""));
        command
            .env("XDG_CACHE_HOME", self.path("../cache"))
            .env("XDG_STATE_HOME", self.path("../state"));
        command.env_remove("CVJIT_PATH").env_remove("NO_COLOR").env("TERM", "xterm");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

/// The words that start an executable which was built for the tests' CPU.
pub fn launcher(executable: &Path) -> Vec<PathBuf> {
    let emulator = std::env::var(EMULATOR).ok().filter(|_| cfg!(target_arch = "aarch64"));
    let words = emulator.iter().flat_map(|command| command.split_whitespace().map(PathBuf::from));
    words.chain([executable.to_owned()]).collect()
}

/// Gives a process its input and waits for its end, killing it at the deadline.
pub fn finish(mut child: Child, input: &[u8]) -> Output {
    let (process, stdin) = (child.id() as libc::pid_t, child.stdin.take());
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || stdin.map(|mut stdin| stdin.write_all(input)));
        scope.spawn(move || {
            if ended.recv_timeout(DEADLINE) == Err(RecvTimeoutError::Timeout) {
                // SAFETY: `kill` touches no memory.
                unsafe { libc::kill(process, libc::SIGKILL) };
            }
        });
        let output = child.wait_with_output().unwrap();
        drop(running);
        output
    })
}
