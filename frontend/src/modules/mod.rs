//! Compiling one module, through all the passes; and, in `program`, all those of a program.

mod finder;
mod package;
mod program;
mod staging;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use cvjit_vm::bytecode::{SrcInfo, Unit};
use serde::{Deserialize, Serialize};

use crate::parser::{self, TopLevel};
use crate::stack::{self, MAX_HEIGHT};
use crate::syntax::{Expr, Function, Kind, Name};
use crate::{Diagnostic, Diagnostics, generate, lower, meta, resolve, source};
pub use finder::{Finder, Found, Library, is_own, name_of};
pub use program::{Compiler, Evaluated, ModuleCache, Program};

/// The global in which an entry leaves the value of its last line, unless that fails.
pub const ENTRY_RESULT: &str = "$result";

/// The stack that a pass may take for each level of the tree, even in an unoptimised build.
const BYTES_PER_LEVEL: usize = 4096;

/// Variables that earlier entries made: for each name, the id of the module that has it.
pub type Inherited = BTreeMap<String, Name>;

/// One module, compiled without reading any other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CompiledModule {
    pub unit: Unit,
    pub warnings: Vec<Diagnostic>,
    pub(crate) links: Links,
}

/// What a module assumes about the others.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Links {
    /// Where each import led.
    pub imports: Vec<(Vec<Name>, Found)>,
    /// Each `Package::member`: the package's id, the name, and where it led.
    pub members: Vec<(Name, Name, Found)>,
    /// Each `Module::definition` that must exist: the module's id, the name, and the place.
    pub definitions: Vec<(Name, Name, Vec<SrcInfo>)>,
    /// The names after `::` whose left side is known only at run time, and so may be a package.
    pub loose_names: BTreeSet<Name>,
    /// The modules that its splices may have run, by id.
    pub staged: BTreeMap<Name, Staged>,
}

/// A module as it was when a splice could run it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Staged {
    /// A hash of its text.
    pub fingerprint: u64,
    pub imports: Vec<(Vec<Name>, Found)>,
    pub members: Vec<(Name, Name, Found)>,
}

/// What the text of a module does not say about it.
#[derive(Clone)]
pub struct Setting<'a> {
    pub id: Name,
    /// The first place in which its imports are looked for.
    pub directory: Option<PathBuf>,
    /// Whether `__name` is the built-in `name`.
    pub is_library: bool,
    pub inherited: &'a Inherited,
    pub finder: &'a Finder<'a>,
}

impl<'a> Setting<'a> {
    /// The setting of the file or library module with this id.
    pub fn of(id: Name, finder: &'a Finder) -> Setting<'a> {
        static NOTHING: Inherited = Inherited::new();
        let is_library = !is_own(&id);
        let directory = Path::new(&*id).parent().filter(|_| !is_library).map(Path::to_owned);
        Setting { id, directory, is_library, inherited: &NOTHING, finder }
    }
}

/// Compiles the library module `id` from its text.
pub fn compile_library(id: &str, text: &[u8], library: &dyn Library) -> Result<Unit, Diagnostics> {
    let finder = Finder::new(&[], library);
    let setting = Setting::of(id.into(), &finder);
    let text = source::decode(text);
    let parsed = parse(&setting, &text, TopLevel::Definitions);
    let compiled = parsed.and_then(|(mut tree, warnings)| {
        if meta::is_used_in(&tree) {
            meta::quotes::compile(&mut tree, &setting)?;
        }
        compile_tree(&setting, &text, tree, warnings)
    });
    compiled.map(|module| module.unit).map_err(|errors| {
        let mut diagnostics = Diagnostics::default();
        diagnostics.messages = errors;
        diagnostics.add_source(&setting.id, id, &text);
        diagnostics
    })
}

/// The unit of the library package `id`, if there is one.
pub fn library_package(id: &str, library: &dyn Library) -> Option<Unit> {
    let finder = Finder::new(&[], library);
    (!is_own(id) && !finder.members(id).is_empty())
        .then(|| package::package_unit(&finder, id, |_| true))
}

/// The tree of decoded text, and the warnings. An error comes with any warnings.
fn parse(
    setting: &Setting,
    text: &[u8],
    top_level: TopLevel,
) -> Result<(Expr, Vec<Diagnostic>), Vec<Diagnostic>> {
    let (tree, diagnostics) = parser::parse(&setting.id, text, top_level);
    Ok((tree, unless_errors(diagnostics)?))
}

/// Compiles a `Block` that holds no meta-programming. `diagnostics` are the warnings so far.
pub fn compile_tree(
    setting: &Setting,
    text: &[u8],
    tree: Expr,
    mut diagnostics: Vec<Diagnostic>,
) -> Result<CompiledModule, Vec<Diagnostic>> {
    let mut top_level = Function { body: tree, ..Function::default() };
    let room = room_for(&top_level.body, MAX_HEIGHT)?;
    stack::with_room(room, || lower::lower(&mut top_level.body, &mut diagnostics))
        .map_err(|error| vec![error])?;
    let room = room_for(&top_level.body, 2 * MAX_HEIGHT)?;
    let rest = || {
        let (variables, links) = resolve::resolve(&mut top_level, setting, &mut diagnostics);
        let mut unit = generate::generate(&top_level, &variables, &mut diagnostics);
        diagnostics.sort_by_key(|message| message.src_infos.last().map(|place| place.offset));
        diagnostics.dedup();
        unit.id = setting.id.clone();
        unit.name = name_of(&setting.id).to_owned();
        unit.src_path = setting.id.to_string();
        unit.source = text.to_vec();
        Ok(CompiledModule { unit, warnings: unless_errors(diagnostics)?, links })
    };
    stack::with_room(room, rest).map_err(|error| vec![error])?
}

fn unless_errors(diagnostics: Vec<Diagnostic>) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
    if diagnostics.iter().any(Diagnostic::is_error) { Err(diagnostics) } else { Ok(diagnostics) }
}

/// The stack that a pass over `tree` needs.
pub fn room_for(tree: &Expr, limit: usize) -> Result<usize, Vec<Diagnostic>> {
    let (height, deepest) = tree.height();
    if height > limit {
        let message = format!("this expression chains more than {MAX_HEIGHT} operations");
        let hint = "split it over several assignments";
        return Err(vec![Diagnostic::error(message, &deepest.src_infos).with_hint(hint)]);
    }
    Ok(height * BYTES_PER_LEVEL)
}

fn keep_result(tree: &mut Expr) {
    if let Kind::Block(lines) = &mut tree.kind
        && let Some(last) = lines.last_mut().filter(|last| !matches!(last.kind, Kind::Label(_)))
    {
        let build = lower::Builder::at(&last.src_infos);
        *last = build.assign(build.var(ENTRY_RESULT), last.take());
    }
}

/// Makes these variables of the module, by assigning each to itself.
fn declare(tree: &mut Expr, variables: &[Name]) {
    let build = lower::Builder::at(&tree.src_infos);
    if let Kind::Block(lines) = &mut tree.kind {
        lines.splice(
            ..0,
            variables.iter().map(|name| build.assign(build.var(name), build.var(name))),
        );
    }
}
