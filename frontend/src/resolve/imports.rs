//! `import` and `::`. What cannot be checked without the other modules goes into the `Links`.

use super::{Binding, Resolver};
use crate::Diagnostic;
use crate::diagnostic::is_crowded;
use crate::lower::Builder;
use crate::modules::{Found, Setting, is_own};
use crate::syntax::{Expr, Kind, Standing};

impl Resolver<'_> {
    /// Makes an `Import` the assignment that it stands for.
    #[inline(never)]
    pub(super) fn import(&mut self, node: &mut Expr) {
        let Kind::Import { path, mut variable } = node.take_kind() else { return };
        let id = self.give_only_value(&mut variable);
        let Setting { finder, directory, .. } = self.setting;
        let Some((found, used)) = finder.find(self.setting, &path) else {
            let message = format!("cannot find the module `{}`", path.join("::"));
            let mut error = Diagnostic::error(message, &node.src_infos);
            if !is_crowded(self.diagnostics) {
                let (missing, neighbours) = finder.neighbours(directory.as_deref(), &path);
                error = error.suggesting(missing, neighbours.iter().map(String::as_str));
            }
            return self.diagnostics.push(error);
        };
        self.links.imports.push((path.clone(), found.clone()));
        let build = Builder::at(&node.src_infos);
        let mut value = build.node(Kind::ModuleId(found.id.clone()));
        self.expression(&mut value);
        if used < path.len() {
            let names = path[used..].iter().map(|name| build.var(name));
            value = build.node(Kind::ModuleLookup([value].into_iter().chain(names).collect()));
            self.links.loose_names.extend(path[used + 1..].iter().cloned());
        } else if let Some(id) = id {
            self.variables[id].imported = Some(found);
        }
        *node = build.assign(*variable, value);
    }

    /// What a module reference, `ModuleId::name`, refers to.
    pub(super) fn module_reference(&self, node: &Expr) -> Option<Binding> {
        let Kind::ModuleLookup(items) = &node.kind else { return None };
        let [Expr { kind: Kind::ModuleId(module), .. }, name] = &items[..] else { return None };
        let name = name.name()?.clone();
        match *module == self.setting.id {
            true => self.globals.get(&name).copied().map(Binding::Variable),
            false => Some(Binding::Definition { module: module.clone(), name }),
        }
    }

    #[inline(never)]
    pub(super) fn module_lookup(&mut self, node: &mut Expr) {
        let Kind::ModuleLookup(items) = &mut node.kind else { return };
        if items.len() < 2 || items[1..].iter().any(|item| item.name().is_none()) {
            return self.error(node, "only names may follow `::`".into());
        }
        let mut current = self.lookup_head(items);
        // A member of a package is imported directly, so that it is ready at its first use.
        while let Some(package) = current.take_if(|found| found.is_package && items.len() > 1) {
            let member = items.remove(1);
            current = self.member(&package, &member);
            if let Some(found) = &current {
                items[0].kind = Kind::ModuleId(found.id.clone());
            }
        }
        let mut names = items[1..].iter();
        if let Some(module) = current
            && let Some(Expr { kind: Kind::Var(name), src_infos }) = names.next()
            && is_own(&module.id)
        {
            self.links.definitions.push((module.id, name.clone(), src_infos.to_vec()));
        }
        self.links.loose_names.extend(names.filter_map(Expr::name).cloned());
        if items.len() == 1 {
            *node = items.remove(0);
        }
    }

    /// Resolves the left end of a lookup, and gives the module that it is an import of.
    fn lookup_head(&mut self, items: &mut Vec<Expr>) -> Option<Found> {
        let is_written = items[0].name().is_some();
        self.expression(&mut items[0]);
        if matches!(items[0].kind, Kind::ThisModule) {
            let &id = self.globals.get(items[1].name()?)?;
            items.remove(1);
            self.read_variable(&mut items[0], id);
        }
        let Kind::Variable(id) = items[0].kind else { return None };
        let variable = &self.variables[id];
        if is_written && variable.standing == Some(Standing::Imported) && !variable.is_defined {
            self.error(&items[0], format!("`{}` is used before it is imported", variable.name));
            return None;
        }
        variable.imported.clone().filter(|_| items.len() > 1)
    }

    fn member(&mut self, package: &Found, member: &Expr) -> Option<Found> {
        let name = member.name()?;
        let finder = self.setting.finder;
        let found = finder.member(&package.id, name);
        match &found {
            Some(found) => {
                self.links.members.push((package.id.clone(), name.clone(), found.clone()))
            }
            None => {
                let message = format!("the package `{}` has no module `{name}`", package.name());
                let members = finder.members(&package.id);
                let error = Diagnostic::error(message, &member.src_infos);
                self.diagnostics.push(error.suggesting(name, members.iter().map(String::as_str)));
            }
        }
        found
    }
}
