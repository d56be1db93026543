//! Hygiene: fresh names, and giving them to the variables of a tree.

use cvjit_vm::bytecode::{Constant, Unit};
use hashbrown::{HashMap, HashSet};

use super::scopes::{Meaning, Occurrence, Role, occurrences};
use crate::syntax::{Expr, Kind, Name};

/// Makes names that no source can hold: `$$N$$` and `$$N$$hint$$`.
#[derive(Default)]
pub struct FreshNames {
    last: u64,
}

impl FreshNames {
    pub fn make(&mut self, hint: Option<&str>) -> Name {
        self.last += 1;
        match hint {
            Some(hint) => format!("$${}$${hint}$$", self.last).into(),
            None => format!("$${}$$", self.last).into(),
        }
    }

    /// Skips the fresh names that an earlier compilation has left in a unit.
    pub fn avoid(&mut self, unit: &Unit) {
        let constants = unit.functions.iter().flat_map(|function| &function.constants);
        let strings = constants.filter_map(|constant| match constant {
            Constant::String(bytes) if bytes.starts_with(b"$$") => str::from_utf8(bytes).ok(),
            _ => None,
        });
        let names = strings.chain(unit.globals.iter().map(String::as_str));
        let numbers = names.filter_map(|name| split(name)?.0.parse::<u32>().ok());
        self.last = numbers.map(u64::from).fold(self.last, u64::max);
    }

    /// A name that shows which one it replaces.
    pub(super) fn replacing(&mut self, name: &str) -> Name {
        self.make(Some(written_name(name)).filter(|hint| split(hint).is_none()))
    }
}

/// The number of a fresh name, and what follows it.
pub(super) fn split(name: &str) -> Option<(&str, &str)> {
    name.strip_prefix("$$")?.split_once("$$")
}

/// The hint of a fresh name. Any other name is as it was written.
pub fn written_name(name: &str) -> &str {
    split(name).and_then(|(_, rest)| rest.strip_suffix("$$")).unwrap_or(name)
}

/// The occurrences of the variables and labels that trees share with the code around them.
fn shared<'a>(trees: impl IntoIterator<Item = &'a mut Expr>) -> Vec<Occurrence<'a>> {
    let mut found = occurrences(trees);
    found.retain(|occurrence| occurrence.level == 0 && occurrence.meaning == Meaning::Outer);
    if !found.iter().any(|other| &*other.name == "super" && other.role != Role::Super) {
        found.retain(|occurrence| occurrence.role != Role::Super);
    }
    found
}

/// The `bound_vars` and the `free_vars` of a tree, with repeats.
pub fn variable_sets(tree: &mut Expr) -> [Vec<Name>; 2] {
    let found = shared([tree]);
    [Role::Defines, Role::Uses].map(|role| {
        let members = found.iter().filter(|one| one.role == role || one.role == Role::Updates);
        members.map(|one| one.name.clone()).collect()
    })
}

/// Gives fresh names to the bound and free variables of trees, taken as one unit, unless they are
/// among `kept`. Gives the old and the new name of each variable.
pub fn freshen<'a>(
    trees: impl IntoIterator<Item = &'a mut Expr>,
    kept: &[Name],
    names: &mut FreshNames,
) -> Vec<(Name, Name)> {
    let kept: HashSet<_> = kept.iter().collect();
    let (mut fresh, mut changes) = (HashMap::new(), Vec::new());
    for Occurrence { node, name, role, .. } in shared(trees) {
        if kept.contains(&name) {
            continue;
        }
        let is_label = role == Role::Label;
        let new = fresh.entry((name.clone(), is_label)).or_insert_with(|| {
            let new = names.replacing(&name);
            changes.extend((!is_label).then(|| (name, new.clone())));
            new
        });
        node.kind = Kind::Var(new.clone());
    }
    changes
}

/// Renames some of the bound and free variables of trees, each from the first name to the second.
pub fn rename<'a>(trees: impl IntoIterator<Item = &'a mut Expr>, changes: Vec<(Name, Name)>) {
    let changes: HashMap<_, _> = changes.into_iter().collect();
    for Occurrence { node, name, role, .. } in shared(trees) {
        if let Some(new) = changes.get(&name).filter(|_| role != Role::Label) {
            node.kind = Kind::Var(new.clone());
        }
    }
}
