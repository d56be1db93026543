//! Entering and leaving scopes: the module, functions, and the variables that lowering adds.

use hashbrown::HashSet;

use super::declarations::Declarations;
use super::{Binding, Frame, Home, Resolver};
use crate::lower::{RECEIVER, is_self};
use crate::syntax::{Expr, Function, Kind, Name, Standing, VariableId};

impl Resolver<'_> {
    pub(super) fn module(&mut self, top_level: &mut Function) {
        let declarations = Declarations::of(top_level);
        for (name, module) in self.setting.inherited {
            let (name, module): (Name, _) = (name.as_str().into(), module.clone());
            self.bind(name.clone(), Binding::Definition { module, name });
        }
        let implicit = ["null", "self_module"].map(|name| (Name::from(name), None));
        for (name, standing) in implicit.into_iter().chain(declarations.assigned) {
            let is_own = self.variables.count() < 2 || standing.is_some();
            let id = match self.globals.get(&name) {
                Some(&id) => id,
                None if !is_own && self.setting.inherited.contains_key(&*name) => continue,
                None => self.declare(name.clone(), Home::Module),
            };
            self.globals.insert(name, id);
            self.raise_standing(id, standing);
        }
        self.enter(declarations.has_labels);
        self.line(&mut top_level.body);
        top_level.locals = self.leave();
    }

    #[inline(never)]
    pub(super) fn function(&mut self, function: &mut Function) {
        let mark = self.bound_names.len();
        let declarations = match function.shares_scope {
            true => Declarations::default(),
            false => Declarations::of(function),
        };
        self.enter(declarations.has_labels);
        let outer_names = self.declare_outer_names(function);
        let parameters = function.parameters.iter_mut().map(|parameter| &mut parameter.variable);
        for parameter in parameters.chain(&mut function.rest) {
            self.declare_parameter(parameter, &outer_names);
        }
        for (name, standing) in declarations.assigned {
            if !outer_names.contains(&name) {
                let id = self.own_variable(&name).unwrap_or_else(|| self.declare_local(name));
                self.raise_standing(id, standing);
            }
        }
        for parameter in &mut function.parameters {
            if let Some(default) = &mut parameter.default {
                self.line(default);
                if let Kind::Variable(id) = parameter.variable.kind {
                    self.clock += 1;
                    let variable = &mut self.variables[id];
                    variable.last_assigned = variable.last_assigned.max(Some(self.clock));
                }
            }
        }
        self.line(&mut function.body);
        function.locals = self.leave();
        self.unbind_since(mark);
    }

    /// Handles `nonlocal` and `rename`, and gives the names that assignments do not make local.
    fn declare_outer_names(&mut self, function: &mut Function) -> HashSet<Name> {
        let mut outer_names: HashSet<Name> =
            function.nonlocals.iter().filter_map(Expr::name).cloned().collect();
        // The items do not see each other, and a new name wins over an old one.
        let (mut old_names, mut new_names) = (Vec::new(), Vec::new());
        for rename in &function.renames {
            let Some(new) = rename.to.as_ref().and_then(Expr::name) else {
                self.error(&rename.from, "`rename` needs `as` and a new name".into());
                continue;
            };
            let binding = match rename.from.name() {
                Some(old) => {
                    old_names.push((old.clone(), Binding::Renamed(new.clone())));
                    self.binding(old).cloned()
                }
                None => self.module_reference(&rename.from),
            };
            match binding {
                Some(Binding::Renamed(_)) | None => {
                    self.report_unknown(&rename.from, rename.from.name().unwrap_or(new));
                }
                Some(binding) => {
                    outer_names.insert(new.clone());
                    new_names.push((new.clone(), binding));
                }
            }
        }
        old_names.into_iter().chain(new_names).for_each(|(name, binding)| self.bind(name, binding));
        function.nonlocals.clear();
        function.renames.clear();
        outer_names
    }

    fn declare_parameter(&mut self, parameter: &mut Expr, outer_names: &HashSet<Name>) {
        let Some(name) = parameter.name().cloned() else {
            return self.error(parameter, "a parameter must be a name".into());
        };
        if outer_names.contains(&name) {
            self.error(parameter, format!("the parameter `{name}` cannot be an outer variable"));
        } else if self.own_variable(&name).is_some() {
            self.error(parameter, format!("two parameters are called `{name}`"));
        }
        let id = self.declare_local(name);
        self.variables[id].is_defined = true;
        parameter.kind = Kind::Variable(id);
    }

    /// Walks `body` with new variables. Those of a `Let` are not locals: they need no register
    /// outside it.
    #[inline(never)]
    pub(super) fn scoped(&mut self, variables: &mut [Expr], body: &mut Expr, are_locals: bool) {
        let mark = self.bound_names.len();
        for variable in variables {
            let Some(name) = variable.name().cloned() else {
                self.error(variable, "a loop variable must be a name".into());
                continue;
            };
            variable.kind = Kind::Variable(match are_locals {
                true => self.declare_local(name),
                false => self.declare(name, self.home()),
            });
        }
        self.expression(body);
        self.unbind_since(mark);
    }

    pub(super) fn binding(&self, name: &str) -> Option<&Binding> {
        self.bindings.get(name)?.last()
    }

    fn enter(&mut self, has_labels: bool) {
        // With `goto`, any part of the function may run again.
        self.frames.push(Frame { locals: Vec::new(), repeats_since: has_labels.then_some(0) });
    }

    fn leave(&mut self) -> Vec<VariableId> {
        self.frames.pop().map(|frame| frame.locals).unwrap_or_default()
    }

    fn home(&self) -> Home {
        Home::Function(self.frames.len() - 1)
    }

    fn own_variable(&self, name: &str) -> Option<VariableId> {
        match self.binding(name) {
            Some(&Binding::Variable(id)) if self.variables[id].home == self.home() => Some(id),
            _ => None,
        }
    }

    fn declare_local(&mut self, name: Name) -> VariableId {
        let id = self.declare(name, self.home());
        self.frame().locals.push(id);
        id
    }

    fn declare(&mut self, name: Name, home: Home) -> VariableId {
        let id = self.variables.add(name.clone(), home);
        if is_self(&name) {
            self.bind(RECEIVER.into(), Binding::Variable(id));
        }
        self.bind(name, Binding::Variable(id));
        id
    }

    fn raise_standing(&mut self, id: VariableId, standing: Option<Standing>) {
        let own = &mut self.variables[id].standing;
        if own.is_none_or(|own| own == Standing::Lazy) {
            *own = standing.or(*own);
        }
    }

    fn bind(&mut self, name: Name, binding: Binding) {
        self.bindings.entry(name.clone()).or_default().push(binding);
        self.bound_names.push(name);
    }

    fn unbind_since(&mut self, mark: usize) {
        for name in self.bound_names.drain(mark..) {
            self.bindings.get_mut(&name).map(Vec::pop);
        }
    }
}
