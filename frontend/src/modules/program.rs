//! Compiles every module and package that a program reaches, and checks that they fit together.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use cvjit_vm::bytecode::Unit;

use super::finder::id_of;
use super::package::package_unit;
use super::staging::{Expansion, fingerprint_of_file, still_compiling};
use super::{
    CompiledModule, ENTRY_RESULT, Finder, Found, Inherited, Library, Links, Setting, compile_tree,
    declare, is_own, keep_result, parse,
};
use crate::diagnostic::is_crowded;
use crate::lower::Builder;
use crate::meta::{self, Stage, Style};
use crate::parser::TopLevel;
use crate::syntax::{Expr, Name};
use crate::{Diagnostic, Diagnostics, source};

/// A program's own modules and packages. Those of the library are compiled when they are imported.
#[derive(Debug)]
pub struct Program {
    /// The main module is first.
    pub units: Vec<Unit>,
    pub warnings: Diagnostics,
}

/// Keeps compiled modules between runs. `source` is the content of the file at `path`.
pub trait ModuleCache {
    /// The compiler does not use the result if its imports would now lead elsewhere.
    fn load(&mut self, path: &Path, source: &[u8]) -> Option<CompiledModule>;

    /// Called for each module that had to be compiled.
    fn store(&mut self, path: &Path, source: &[u8], module: &CompiledModule);
}

/// What `CEI::eval` or `CEI::eval_itree` was given.
pub enum Evaluated<'a> {
    Text(&'a [u8]),
    Tree(Expr),
}

/// Compiles one program.
pub struct Compiler<'a> {
    pub(super) finder: Rc<Finder<'a>>,
    cache: Option<&'a mut dyn ModuleCache>,
    pub(super) stage: Option<&'a mut dyn Stage>,
    /// The modules whose splices are being expanded, outermost first.
    pub(super) compiling: Vec<Name>,
    /// Receives the text of the main module, once its splices have been expanded.
    listing: Option<&'a mut Vec<u8>>,
    pub(super) modules: Vec<CompiledModule>,
    /// The ids of the modules and packages that have been reached.
    seen: BTreeSet<Name>,
    pub(super) packages: Vec<Name>,
    pub(super) diagnostics: Diagnostics,
}

impl<'a> Compiler<'a> {
    /// `include` is searched for imports after the importing file's own directory.
    pub fn new(include: &[PathBuf], library: &'a dyn Library) -> Compiler<'a> {
        Compiler {
            finder: Rc::new(Finder::new(include, library)),
            cache: None,
            stage: None,
            compiling: Vec::new(),
            listing: None,
            modules: Vec::new(),
            seen: BTreeSet::new(),
            packages: Vec::new(),
            diagnostics: Diagnostics::default(),
        }
    }

    pub fn with_cache(self, cache: &'a mut dyn ModuleCache) -> Compiler<'a> {
        Compiler { cache: Some(cache), ..self }
    }

    /// Without a stage, a splice is an error.
    pub fn with_stage(self, stage: &'a mut dyn Stage) -> Compiler<'a> {
        Compiler { stage: Some(stage), ..self }
    }

    /// Has the main module printed into `listing` after splicing, even if errors follow.
    pub fn with_listing(self, listing: &'a mut Vec<u8>) -> Compiler<'a> {
        Compiler { listing: Some(listing), ..self }
    }

    /// For code that a running program, or a splice, compiles. `loaded` are not compiled again.
    pub fn within(mut self, compiling: Vec<Name>, loaded: Vec<Name>) -> Compiler<'a> {
        self.compiling = compiling;
        self.seen.extend(loaded);
        self
    }

    /// Compiles the program whose main module is the file `main`.
    pub fn program(mut self, main: &Path) -> Result<Program, Diagnostics> {
        let id = id_of(main).map_err(|error| unreadable(main, &error))?;
        self.seen.insert(id.clone());
        self.add_file(id, main);
        self.link(false)
    }

    /// Compiles a program whose main module is `text`, as if it were the file `path`.
    pub fn program_from_text(mut self, path: &Path, text: &[u8]) -> Result<Program, Diagnostics> {
        let id = id_of(path).map_err(|error| unreadable(path, &error))?;
        self.seen.insert(id.clone());
        self.add_source(id, text);
        self.link(false)
    }

    /// Compiles lines typed at a prompt as a new module called `id`, which imports from the current
    /// directory. It reads and assigns the variables in `known` where they are; its own `globals`
    /// are the new ones, and [`ENTRY_RESULT`].
    pub fn entry(
        mut self,
        id: &str,
        text: &[u8],
        known: &Inherited,
    ) -> Result<Program, Diagnostics> {
        let mut inherited = known.clone();
        inherited.remove(ENTRY_RESULT);
        let finder = self.finder.clone();
        let setting = Setting {
            id: id.into(),
            directory: std::env::current_dir().ok(),
            is_library: false,
            inherited: &inherited,
            finder: &finder,
        };
        self.add_lines(&setting, Evaluated::Text(text), &[]);
        // A later entry may name any member of a package.
        self.link(true)
    }

    /// Compiles lines as a new module called `id`, whose `globals` include [`ENTRY_RESULT`] and the
    /// `variables`. It does not give those their first values.
    pub fn evaluation(
        mut self,
        id: &str,
        lines: Evaluated,
        variables: &[Name],
    ) -> Result<Program, Diagnostics> {
        let finder = self.finder.clone();
        let setting = Setting { is_library: false, ..Setting::of(id.into(), &finder) };
        self.add_lines(&setting, lines, variables);
        self.link(false)
    }

    fn add_lines(&mut self, setting: &Setting, lines: Evaluated, variables: &[Name]) {
        let (text, parsed) = match lines {
            Evaluated::Text(text) => {
                let text = source::decode(text);
                let parsed = parse(setting, &text, TopLevel::Expressions);
                (text, parsed)
            }
            Evaluated::Tree(tree) => {
                let build = Builder::at(&tree.src_infos);
                (Vec::new(), Ok((build.block(vec![tree]), Vec::new())))
            }
        };
        let compiled = self.compile(setting, &text, parsed, &|tree| {
            keep_result(tree);
            declare(tree, variables);
        });
        self.add(&setting.id, &text, compiled);
    }

    /// `adapt` changes the tree once it has no splices. An error comes with any warnings.
    fn compile(
        &mut self,
        setting: &Setting,
        text: &[u8],
        parsed: Result<(Expr, Vec<Diagnostic>), Vec<Diagnostic>>,
        adapt: &dyn Fn(&mut Expr),
    ) -> Result<CompiledModule, Vec<Diagnostic>> {
        let listing = self.listing.take();
        let (mut tree, warnings) = parsed?;
        let mut expansion = Expansion::with(warnings);
        let uses_meta = meta::is_used_in(&tree);
        if uses_meta {
            let expanded = self.expand(&mut tree, setting, text, &mut expansion);
            expanded.map_err(|errors| expansion.before(errors))?;
        }
        if let Some(listing) = listing {
            let style = Style { elides: true, own_module: Some(&setting.id), is_exact: true };
            *listing = meta::print_module(&tree, style).map_err(|error| vec![error])?;
        }
        adapt(&mut tree);
        if uses_meta {
            meta::quotes::compile(&mut tree, setting).map_err(|errors| expansion.before(errors))?;
        }
        let mut module = compile_tree(setting, text, tree, expansion.before(Vec::new()))?;
        expansion.record_in(&mut module.links);
        Ok(module)
    }

    fn add_file(&mut self, id: Name, path: &Path) {
        match std::fs::read(path) {
            Ok(bytes) => self.add_source(id, &bytes),
            Err(error) => self.diagnostics.messages.push(unreadable(path, &error)),
        }
    }

    fn add_source(&mut self, id: Name, bytes: &[u8]) {
        let path = Path::new(&*id);
        let finder = self.finder.clone();
        let setting = Setting::of(id.clone(), &finder);
        let text = source::decode(bytes);
        let cached = self.cache.as_mut().and_then(|cache| cache.load(path, bytes));
        let compiled =
            match cached.filter(|module| self.listing.is_none() && is_current(module, &setting)) {
                Some(module) => Ok(module),
                None => {
                    let parsed = parse(&setting, &text, TopLevel::Definitions);
                    self.compile(&setting, &text, parsed, &|_| {}).inspect(|module| {
                        self.cache.iter_mut().for_each(|cache| cache.store(path, bytes, module));
                    })
                }
            };
        self.add(&id, &text, compiled);
    }

    fn add(&mut self, id: &Name, text: &[u8], compiled: Result<CompiledModule, Vec<Diagnostic>>) {
        match compiled {
            Ok(module) => {
                self.diagnostics.messages.extend_from_slice(&module.warnings);
                self.modules.push(module);
            }
            Err(errors) => {
                self.diagnostics.messages.extend(errors);
                self.diagnostics.add_source(id, &shown_path(id), text);
            }
        }
    }

    /// Compiles what the modules so far import, and so on, and then makes the packages.
    fn link(mut self, names_all_members: bool) -> Result<Program, Diagnostics> {
        // The modules that its splices needed were finished before the main one.
        if let Some(main) = self.modules.pop() {
            self.modules.insert(0, main);
        }
        let mut followed = 0;
        let packages = loop {
            while let Some(module) = self.modules.get(followed) {
                module.unit.imports.clone().into_iter().for_each(|id| self.reach(id));
                followed += 1;
            }
            let links: Vec<_> = self.modules.iter().map(|module| &module.links).collect();
            let packages = self.package_units(&self.packages, &links, names_all_members);
            let reached = self.seen.len();
            packages.iter().flat_map(|unit| &unit.imports).for_each(|id| self.reach(id.clone()));
            if self.seen.len() == reached {
                break packages;
            }
        };
        self.check_definitions();
        let mut diagnostics = self.diagnostics;
        let units: Vec<_> = self.modules.into_iter().map(|module| module.unit).collect();
        if !diagnostics.is_empty() {
            for unit in &units {
                diagnostics.add_source(&unit.id, &shown_path(&unit.id), &unit.source);
            }
        }
        if diagnostics.has_errors() {
            return Err(diagnostics);
        }
        Ok(Program { units: units.into_iter().chain(packages).collect(), warnings: diagnostics })
    }

    pub(super) fn reach(&mut self, id: Name) {
        if !is_own(&id) || !self.seen.insert(id.clone()) {
            return;
        }
        if self.compiling.contains(&id) {
            return self.diagnostics.messages.push(still_compiling(&id));
        }
        let path = PathBuf::from(&*id);
        if path.is_dir() { self.packages.push(id) } else { self.add_file(id, &path) }
    }

    /// Each package imports the members that one of `links` names.
    pub(super) fn package_units(
        &self,
        packages: &[Name],
        links: &[&Links],
        names_all_members: bool,
    ) -> Vec<Unit> {
        let unit = |package: &Name| {
            let is_named = |name: &str| {
                links.iter().any(|links| {
                    links.loose_names.contains(name)
                        || links
                            .members
                            .iter()
                            .any(|(id, named, _)| id == package && &**named == name)
                })
            };
            package_unit(&self.finder, package, |name| names_all_members || is_named(name))
        };
        packages.iter().map(unit).collect()
    }

    fn check_definitions(&mut self) {
        let mut defined: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        for Unit { id, globals, .. } in self.modules.iter().map(|module| &module.unit) {
            defined.insert(id, globals.iter().map(String::as_str).collect());
        }
        let errors = &mut self.diagnostics.messages;
        for (id, name, place) in self.modules.iter().flat_map(|module| &module.links.definitions) {
            let Some(names) = defined.get(&**id).filter(|names| !names.contains(&**name)) else {
                continue;
            };
            let module = super::finder::name_of(id);
            let message = format!("the module `{module}` has no definition `{name}`");
            let candidates = (!is_crowded(errors)).then_some(names).into_iter().flatten().copied();
            errors.push(Diagnostic::error(message, place).suggesting(name, candidates));
        }
    }
}

/// Whether a cached module is this one, its imports still lead where they did, and the modules that
/// its splices ran are unchanged.
fn is_current(module: &CompiledModule, setting: &Setting) -> bool {
    let Links { imports, members, staged, .. } = &module.links;
    module.unit.id == setting.id
        && lead_alike(setting, imports, members)
        && staged.iter().all(|(id, then)| {
            fingerprint_of_file(id) == Some(then.fingerprint)
                && lead_alike(
                    &Setting::of(id.clone(), setting.finder),
                    &then.imports,
                    &then.members,
                )
        })
}

fn lead_alike(
    setting: &Setting,
    imports: &[(Vec<Name>, Found)],
    members: &[(Name, Name, Found)],
) -> bool {
    let finder = setting.finder;
    let leads_alike = |(path, found): &(Vec<Name>, _)| {
        finder.find(setting, path).is_some_and(|(now, _)| now == *found)
    };
    let is_still_member = |(package, name, found): &(Name, Name, _)| {
        finder.member(package, name).as_ref() == Some(found)
    };
    imports.iter().all(leads_alike) && members.iter().all(is_still_member)
}

fn unreadable(path: &Path, error: &std::io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot read {}: {error}", path.display()), &[])
}

/// A module's path as messages show it: relative to the current directory, if it is under that.
fn shown_path(id: &str) -> String {
    let current = std::env::current_dir().ok();
    let relative = current.as_ref().and_then(|current| Path::new(id).strip_prefix(current).ok());
    relative.map_or_else(|| id.to_owned(), |path| path.display().to_string())
}
