//! Getting a splice to run: compiling its temporary module and everything that this can import.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hasher};

use cvjit_vm::bytecode::Unit;

use super::{CompiledModule, Compiler, Links, Setting, Staged, compile_tree, is_own, name_of};
use crate::meta::itree::Datum;
use crate::meta::splices::{self, Temporary};
use crate::meta::{Splice, Stop, quotes};
use crate::syntax::{Expr, Name};
use crate::{Diagnostic, source};

/// Each module that waits for another, because a splice needs that one, takes some Rust stack.
const MOST_WAITING_MODULES: usize = 200;

/// What the splices of one module have done, besides giving trees.
#[derive(Default)]
pub struct Expansion {
    warnings: Vec<Diagnostic>,
    /// What the temporary modules assumed about others.
    links: Links,
    has_sent_text: bool,
}

impl Expansion {
    pub fn with(warnings: Vec<Diagnostic>) -> Expansion {
        Expansion { warnings, ..Expansion::default() }
    }

    /// Takes the warnings, and adds errors to them.
    pub fn before(&mut self, errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
        std::mem::take(&mut self.warnings).into_iter().chain(errors).collect()
    }

    pub fn record_in(self, links: &mut Links) {
        add_new(&mut links.imports, &self.links.imports);
        add_new(&mut links.members, &self.links.members);
        links.staged = self.links.staged;
    }
}

/// What a temporary module can import: modules by their index in the compiler, and packages.
#[derive(Default)]
struct Reach {
    modules: Vec<usize>,
    packages: Vec<Unit>,
}

impl Compiler<'_> {
    /// An error is empty if its cause has been reported for another module.
    pub(super) fn expand(
        &mut self,
        tree: &mut Expr,
        setting: &Setting,
        text: &[u8],
        expansion: &mut Expansion,
    ) -> Result<(), Vec<Diagnostic>> {
        self.compiling.push(setting.id.clone());
        let expanded = splices::expand(tree, setting, &mut |temporary| {
            self.run_splice(temporary, setting, text, expansion)
        });
        self.compiling.pop();
        expanded
    }

    fn run_splice(
        &mut self,
        Temporary { mut tree, variables, is_hygienic, src_infos }: Temporary,
        setting: &Setting,
        text: &[u8],
        expansion: &mut Expansion,
    ) -> Result<Datum, Vec<Diagnostic>> {
        let here = |error: Diagnostic| vec![error.also_at(src_infos)];
        quotes::compile(&mut tree, setting)?;
        // Running a definition again must not assign the variable of an earlier entry.
        let mut inherited = setting.inherited.clone();
        inherited.retain(|name, _| !variables.iter().any(|own| ***own == **name));
        let text = if std::mem::replace(&mut expansion.has_sent_text, true) { &[] } else { text };
        let own_setting = Setting { inherited: &inherited, ..setting.clone() };
        let temporary = compile_tree(&own_setting, text, tree, Vec::new())?;

        let reach = self.compile_imports_of(&temporary).map_err(here)?;
        if self.diagnostics.has_errors() {
            return Err(Vec::new());
        }
        let Some(stage) = &mut self.stage else {
            return Err(here(Diagnostic::error("splices cannot be run here", &[])));
        };
        let modules = reach.modules.iter().map(|&index| &self.modules[index].unit);
        let report = stage.run(Splice {
            temporary: temporary.unit,
            imports: modules.chain(&reach.packages).collect(),
            is_hygienic,
            compiling: self.compiling.clone(),
        });
        expansion.warnings.extend(report.warnings.into_iter().map(|it| it.also_at(src_infos)));
        add_new(&mut expansion.links.imports, &temporary.links.imports);
        add_new(&mut expansion.links.members, &temporary.links.members);
        self.note_staged(&reach, &report.modules, &mut expansion.links);
        report.outcome.map_err(|stop| match stop {
            Stop::Error(error) => here(error),
            Stop::Exit(status) => {
                self.diagnostics.exit_status = Some(status);
                Vec::new()
            }
        })
    }

    fn compile_imports_of(&mut self, temporary: &CompiledModule) -> Result<Reach, Diagnostic> {
        if self.compiling.len() > MOST_WAITING_MODULES {
            let message =
                format!("over {MOST_WAITING_MODULES} modules wait for each other's splices");
            return Err(Diagnostic::error(message, &[]));
        }
        // The unit does not list an import of the module itself.
        let Links { imports, members, .. } = &temporary.links;
        let named = imports.iter().map(|import| &import.1).chain(members.iter().map(|it| &it.2));
        let mut pending: Vec<Name> = named.map(|found| found.id.clone()).collect();
        pending.extend(temporary.unit.imports.iter().cloned());
        pending.reverse();
        let (mut reach, mut seen, mut packages) = (Reach::default(), BTreeSet::new(), Vec::new());
        while !pending.is_empty() {
            while let Some(id) = pending.pop() {
                if !is_own(&id) || !seen.insert(id.clone()) {
                    continue;
                }
                if self.compiling.contains(&id) {
                    return Err(still_compiling(&id));
                }
                self.reach(id.clone());
                if let Some(index) = self.index_of(&id) {
                    reach.modules.push(index);
                    pending.extend(self.modules[index].unit.imports.iter().rev().cloned());
                } else if self.packages.contains(&id) {
                    packages.push(id);
                }
            }
            let modules = reach.modules.iter().map(|&index| &self.modules[index]);
            let links: Vec<_> = modules.chain([temporary]).map(|module| &module.links).collect();
            reach.packages = self.package_units(&packages, &links, false);
            let members = reach.packages.iter().flat_map(|unit| &unit.imports);
            pending.extend(members.filter(|id| !seen.contains(*id)).cloned());
        }
        Ok(reach)
    }

    fn index_of(&self, id: &Name) -> Option<usize> {
        self.modules.iter().position(|module| module.unit.id == *id)
    }

    /// Records what a splice could run: what it reaches, and what only the stage knows of.
    fn note_staged(&self, reach: &Reach, on_stage: &[Name], links: &mut Links) {
        for CompiledModule { unit, links: own, .. } in
            reach.modules.iter().map(|&at| &self.modules[at])
        {
            if !links.staged.contains_key(&unit.id) {
                let (imports, members) = (own.imports.clone(), own.members.clone());
                let staged = Staged { fingerprint: fingerprint(&unit.source), imports, members };
                links.staged.insert(unit.id.clone(), staged);
                links.staged.extend(own.staged.clone());
            }
        }
        for id in on_stage {
            if !links.staged.contains_key(id)
                && let Some(fingerprint) = fingerprint_of_file(id)
            {
                links.staged.insert(id.clone(), Staged { fingerprint, ..Staged::default() });
            }
        }
    }
}

pub fn still_compiling(id: &str) -> Diagnostic {
    let message =
        format!("a splice needs the module `{}`, which is still being compiled", name_of(id));
    Diagnostic::error(message, &[])
        .with_hint("move what the splice uses into a module that does not import that one")
}

pub fn fingerprint_of_file(id: &str) -> Option<u64> {
    std::fs::read(id).ok().map(|bytes| fingerprint(&source::decode(&bytes)))
}

/// The hash may differ between builds of cvjit, which never share cached modules.
fn fingerprint(text: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(text);
    hasher.finish()
}

fn add_new<T: Clone + PartialEq>(items: &mut Vec<T>, more: &[T]) {
    for item in more {
        if !items.contains(item) {
            items.push(item.clone());
        }
    }
}
