//! Runs programs through the embedding API in a second process, so that one which crashes or hangs
//! the VM is a result like any other.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use cvjit::{Jit, Runtime};
use serde::{Deserialize, Serialize};

use crate::support::{Scratch, launcher};

/// The argument that makes this executable a worker.
pub const SERVE: &str = "serve";
/// Programs take milliseconds. This allows for an emulator on a busy machine.
const DEADLINE_SECONDS: u32 = 30;
/// qemu-user keeps about 2 MB of its own for the mappings of each VM, and never frees it.
const RUNS_PER_PROCESS: u32 = 500;
const MAX_HEAP: usize = 256 << 20;

/// How a program is run. The default is the interpreter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mode {
    pub is_compiled: bool,
    pub is_eager: bool,
    pub is_stressed: bool,
    pub force_exits: Option<u64>,
    pub arena_bytes: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    Ended { status: u8, stdout: String, stderr: String },
    Rejected(String),
    Crashed(String),
}

#[derive(Default)]
pub struct Worker {
    scratch: Scratch,
    process: Option<(Child, BufReader<ChildStdout>)>,
    runs: u32,
}

impl Worker {
    pub fn run(&mut self, source: &str, mode: Mode) -> Outcome {
        self.runs += 1;
        if let Some((mut child, _)) =
            self.process.take_if(|_| self.runs.is_multiple_of(RUNS_PER_PROCESS))
        {
            // This closes its input, at which it ends.
            child.wait().unwrap();
        }
        let errors = self.scratch.path("errors");
        let (child, replies) = self.process.get_or_insert_with(|| {
            let mut command = self.scratch.command(&launcher(&std::env::current_exe().unwrap()));
            // Printing a backtrace would be most of the cost of shrinking a panic.
            command.env("RUST_BACKTRACE", "0");
            command.arg(SERVE).stderr(Stdio::from(std::fs::File::create(&errors).unwrap()));
            let mut child = command.spawn().unwrap();
            let replies = BufReader::new(child.stdout.take().unwrap());
            (child, replies)
        });
        let mut reply = String::new();
        let request = serde_json::to_string(&(source, mode)).unwrap() + "\n";
        child.stdin.as_mut().unwrap().write_all(request.as_bytes()).unwrap();
        replies.read_line(&mut reply).unwrap();
        serde_json::from_str(&reply).unwrap_or_else(|_| {
            let status = self.process.take().unwrap().0.wait().unwrap();
            Outcome::Crashed(format!("{status}\n{}", std::fs::read_to_string(errors).unwrap()))
        })
    }
}

/// The worker's side: answers each line of standard input with one of standard output.
pub fn serve() {
    for request in io::stdin().lines() {
        let (source, mode): (String, Mode) = serde_json::from_str(&request.unwrap()).unwrap();
        // SAFETY: `alarm` touches no memory. Its signal ends the process.
        unsafe { libc::alarm(DEADLINE_SECONDS) };
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        let outcome = match mode.runtime().run_source("generated.cv", source) {
            Ok(cvjit::Output { status, stdout, stderr, .. }) => {
                Outcome::Ended { status, stdout: text(stdout), stderr: text(stderr) }
            }
            Err(error) => Outcome::Rejected(error.to_string()),
        };
        println!("{}", serde_json::to_string(&outcome).unwrap());
    }
}

impl Mode {
    fn jit(self) -> Jit {
        match (self.is_compiled, self.is_eager) {
            (false, _) => Jit::Off,
            (true, false) => Jit::On,
            (true, true) => Jit::Eager,
        }
    }

    fn runtime(self) -> Runtime {
        let runtime = Runtime::new().max_heap(MAX_HEAP).jit(self.jit());
        let runtime = runtime.gc_stress(self.is_stressed).force_exits(self.force_exits);
        self.arena_bytes.into_iter().fold(runtime, Runtime::arena_bytes)
    }

    /// The flags that make `cvjit run` do the same.
    pub fn flags(self) -> String {
        let flags = [
            Some(format!("--jit={:?}", self.jit()).to_lowercase()),
            self.is_stressed.then(|| "--gc-stress".into()),
            self.force_exits.map(|seed| format!("--jit-force-exits={seed}")),
            self.arena_bytes.map(|bytes| format!("--jit-arena={bytes}")),
        ];
        flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}
