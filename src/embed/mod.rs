//! The interface for running Converge programs inside a Rust one.

mod native;

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::make::{Make, Source};
use crate::profile::Profile;
use crate::session::{Capture, Session};
use crate::settings::{Jit, Settings};
use crate::stage::LazyStage;
pub use native::{Error, Module, Value};

/// The settings with which programs are run. Each run has a new VM, on the calling thread.
///
/// It is not a sandbox: a program can use files and run commands with the rights of the process.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Runtime {
    settings: Settings,
    make: Make,
    modules: Vec<Module>,
    stdin: Vec<u8>,
    is_profiled: bool,
}

/// What a program did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Output {
    /// 0; 1 after an uncaught exception; or the argument of `Sys::exit`.
    pub status: u8,
    /// What it wrote on standard output.
    pub stdout: Vec<u8>,
    /// The compiler's warnings, what it wrote on standard error, and then any backtrace.
    pub stderr: Vec<u8>,
    /// After [`Runtime::profile`], the line that `--jit-stats=json` would print, with no samples.
    #[doc(hidden)]
    pub profile: Option<String>,
}

/// A program did not compile. This displays every error, with its source line.
#[derive(Clone, Debug)]
pub struct CompileError(String);

impl Runtime {
    /// The command line's defaults, with no arguments and empty input.
    pub fn new() -> Runtime {
        Runtime::default()
    }

    /// Runs the program whose main module is this file.
    pub fn run_file(&self, path: impl AsRef<Path>) -> Result<Output, CompileError> {
        self.run(path.as_ref(), Source::File(path.as_ref()))
    }

    /// Runs `text` as if it were the file at `path`, which need not exist. The path names the
    /// module in messages, and imports are looked for beside it.
    pub fn run_source(
        &self,
        path: impl AsRef<Path>,
        text: impl AsRef<[u8]>,
    ) -> Result<Output, CompileError> {
        self.run(path.as_ref(), Source::Text(path.as_ref(), text.as_ref()))
    }

    fn run(&self, path: &Path, source: Source) -> Result<Output, CompileError> {
        let settings = Settings { program_path: path.into(), ..self.settings.clone() };
        let captures = [Capture::default(), Capture::default()];
        let start = |stdin: &[u8]| {
            let mut session = Session::new(&settings);
            self.make.prepare(&mut session);
            session.capture(stdin.to_vec(), &captures);
            self.modules.iter().for_each(|module| module.install(session.vm()));
            session
        };
        let compiled = self.make.compile(source, &mut LazyStage::new(|| start(&[])), None);
        let (status, profile, warnings) = match compiled {
            Ok(program) => {
                let mut session = start(&self.stdin);
                if self.is_profiled {
                    session.vm().profile.start();
                }
                let status = session.run_program(program.units);
                let profile = self.is_profiled.then(|| Profile::of(session.vm()).to_json());
                (status, profile, program.warnings)
            }
            Err(stopped) => match stopped.exit_status {
                Some(status) => (status, None, stopped),
                None => return Err(CompileError(stopped.to_string())),
            },
        };
        let [stdout, stderr] = captures.map(Capture::into_bytes);
        let stderr = [warnings.to_string().into_bytes(), stderr].concat();
        Ok(Output { status, stdout, stderr, profile })
    }

    /// Lets programs import a module that is written in Rust.
    pub fn module(mut self, module: Module) -> Runtime {
        self.make.native_modules.push(module.name.clone());
        self.modules.push(module);
        self
    }

    /// Adds a directory to search for imports.
    pub fn include(mut self, directory: impl Into<PathBuf>) -> Runtime {
        self.make.include.push(directory.into());
        self
    }

    /// Sets `Sys::argv`.
    pub fn arguments(mut self, arguments: impl IntoIterator<Item: Into<OsString>>) -> Runtime {
        self.settings.arguments = arguments.into_iter().map(Into::into).collect();
        self
    }

    /// Sets what programs read from standard input.
    pub fn stdin(self, bytes: impl Into<Vec<u8>>) -> Runtime {
        Runtime { stdin: bytes.into(), ..self }
    }

    /// Sets when code is compiled to machine code.
    pub fn jit(mut self, jit: Jit) -> Runtime {
        self.settings.jit = jit;
        self
    }

    /// Raises `Memory_Exception` in a program that has more live data than this.
    pub fn max_heap(mut self, bytes: usize) -> Runtime {
        self.settings.max_heap = Some(bytes);
        self
    }
}

/// For cvjit's own tests. These may change in any release.
#[doc(hidden)]
impl Runtime {
    /// Collects garbage as often as is practical.
    pub fn gc_stress(mut self, is_stressed: bool) -> Runtime {
        self.settings.gc_stress = is_stressed;
        self
    }

    /// Makes guards fail at points that the seed picks.
    pub fn force_exits(mut self, seed: Option<u64>) -> Runtime {
        self.settings.jit_options.force_exits = seed;
        self
    }

    /// Sets the size of the memory for machine code.
    pub fn arena_bytes(mut self, bytes: usize) -> Runtime {
        self.settings.jit_options.arena_bytes = bytes;
        self
    }

    /// Fills in [`Output::profile`].
    pub fn profile(self) -> Runtime {
        Runtime { is_profiled: true, ..self }
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.0.trim_end())
    }
}

impl std::error::Error for CompileError {}
