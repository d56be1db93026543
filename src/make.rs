//! From source to the units of a program, compiling only the modules that the cache lacks.

use std::path::{Path, PathBuf};

use cvjit_frontend::meta::Stage;
use cvjit_frontend::{CompiledModule, Compiler, Diagnostics, Inherited, ModuleCache, Program};
use cvjit_vm::bytecode::Unit;

use crate::cache::Cache;
use crate::session::{FAILURE, Session};
use crate::settings::Settings;
use crate::stage::LazyStage;
use crate::terminal;

/// The main module.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    File(&'a Path),
    /// Text that stands in for the file at this path.
    Text(&'a Path, &'a [u8]),
    /// Lines typed at the prompt, which see the variables of earlier ones.
    Entry {
        id: &'a str,
        text: &'a str,
        known: &'a Inherited,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Make {
    /// Where imports are looked for, after the importing file's own directory.
    pub include: Vec<PathBuf>,
    /// The modules that an embedder adds to the library.
    pub native_modules: Vec<String>,
    pub uses_cache: bool,
    /// Whether to tell each step on standard error.
    pub is_verbose: bool,
}

impl Make {
    /// Compiles, and shows any warnings and errors on standard error. The main unit is first.
    /// Splices run in a session with these settings. An error is the exit status.
    pub fn compile_and_tell(
        &self,
        source: Source,
        settings: &Settings,
        listing: Option<&mut Vec<u8>>,
    ) -> Result<Vec<Unit>, u8> {
        let mut stage = LazyStage::new(|| {
            let mut session = Session::new(settings);
            self.prepare(&mut session);
            session
        });
        tell(self.compile(source, &mut stage, listing)).map_err(|status| status.unwrap_or(FAILURE))
    }

    /// `listing` receives the text of the main module after splicing.
    pub fn compile(
        &self,
        source: Source,
        stage: &mut dyn Stage,
        listing: Option<&mut Vec<u8>>,
    ) -> Result<Program, Diagnostics> {
        let library = self.library();
        let mut steps = Steps { cache: self.uses_cache.then(Cache::open).flatten(), taken: vec![] };
        let mut compiler =
            Compiler::new(&self.include, &library).with_cache(&mut steps).with_stage(stage);
        if let Some(listing) = listing {
            compiler = compiler.with_listing(listing);
        }
        let program = match source {
            Source::File(path) => compiler.program(path),
            Source::Text(path, text) => compiler.program_from_text(path, text),
            Source::Entry { id, text, known } => compiler.entry(id, text.as_bytes(), known),
        };
        if self.is_verbose {
            steps.tell(program.as_ref().ok());
        }
        program
    }

    /// Lets the code that a session compiles for itself, with `CEI::eval`, find the same modules.
    pub fn prepare(&self, session: &mut Session) {
        cvjit_stdlib::set_import_path(session.vm(), &self.include);
    }

    /// The identifiers of the modules that need no file.
    pub fn library(&self) -> Vec<&str> {
        let mut ids = cvjit_stdlib::module_ids();
        ids.extend(self.native_modules.iter().map(String::as_str));
        ids
    }
}

/// Shows any warnings and errors. An error has the status of a splice that called `Sys::exit`.
pub fn tell(compiled: Result<Program, Diagnostics>) -> Result<Vec<Unit>, Option<u8>> {
    let (units, diagnostics) = match compiled {
        Ok(Program { units, warnings }) => (Ok(units), warnings),
        Err(errors) => (Err(errors.exit_status), errors),
    };
    if !diagnostics.is_empty() {
        terminal::tell(diagnostics.render(terminal::wants_colour()));
    }
    units
}

/// Stands between the compiler and the cache, and notes what happens to each module.
struct Steps {
    cache: Option<Cache>,
    taken: Vec<Step>,
}

struct Step {
    path: PathBuf,
    is_reused: bool,
}

impl Steps {
    fn tell(&self, program: Option<&Program>) {
        for Step { path, is_reused } in &self.taken {
            let verb = if *is_reused { "Reusing cached" } else { "Compiling" };
            terminal::tell(format!("===> {verb} {}\n", terminal::short_path(path)));
        }
        if let Some(Program { units, .. }) = program {
            let names: Vec<_> = units.iter().map(|unit| unit.name.as_str()).collect();
            terminal::tell(format!("===> Linking {}\n", names.join(", ")));
        }
    }
}

impl ModuleCache for Steps {
    fn load(&mut self, path: &Path, source: &[u8]) -> Option<CompiledModule> {
        let module = self.cache.as_ref().and_then(|cache| cache.load(path, source));
        self.taken.push(Step { path: path.to_owned(), is_reused: module.is_some() });
        module
    }

    fn store(&mut self, path: &Path, source: &[u8], module: &CompiledModule) {
        // The compiler may have found that what was loaded was out of date.
        if let Some(step) = self.taken.iter_mut().rfind(|step| step.path == path) {
            step.is_reused = false;
        }
        if let Some(cache) = &mut self.cache {
            cache.store(path, source, module);
        }
    }
}
