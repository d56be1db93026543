//! Ties each name in a lowered tree to its variable, and each import to its module.
//!
//! It also decides how closures capture. A variable can be copied into a closure if no assignment
//! can come after the closure is made. The walk goes through the lines in order with a clock, and
//! dates a capture from the start of the outermost stretch of code around it that can run more
//! than once: a loop, or a line, since that may backtrack.

mod declarations;
mod imports;
mod scopes;
mod variable;

use hashbrown::HashMap;

use crate::diagnostic::is_crowded;
use crate::lower::{self, Builder};
use crate::meta::written_name;
use crate::modules::{Links, Setting};
use crate::syntax::{Expr, Function, Kind, Name, Standing, VariableId};
use crate::{Diagnostic, builtins};
use variable::Time;
pub use variable::{Home, NULL, SELF_MODULE, Variables};

/// Resolves a module, given as a function with no parameters.
pub fn resolve(
    top_level: &mut Function,
    setting: &Setting,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Variables, Links) {
    let mut resolver = Resolver {
        setting,
        variables: Variables::default(),
        links: Links::default(),
        bindings: HashMap::new(),
        bound_names: Vec::new(),
        globals: HashMap::new(),
        frames: Vec::new(),
        clock: 0,
        diagnostics,
    };
    resolver.module(top_level);
    (resolver.variables, resolver.links)
}

/// What a name means.
#[derive(Clone)]
enum Binding {
    Variable(VariableId),
    /// A top-level variable of another module.
    Definition {
        module: Name,
        name: Name,
    },
    /// The old name of a variable that has been renamed to this.
    Renamed(Name),
}

/// A function that the walk is inside.
struct Frame {
    locals: Vec<VariableId>,
    /// When the outermost stretch of code that may repeat began, if the walk is in one.
    repeats_since: Option<Time>,
}

struct Resolver<'a> {
    setting: &'a Setting<'a>,
    variables: Variables,
    links: Links,
    /// The meanings of each name, innermost last.
    bindings: HashMap<Name, Vec<Binding>>,
    /// The names in the order in which they were bound, so that leaving a scope can unbind them.
    bound_names: Vec<Name>,
    globals: HashMap<Name, VariableId>,
    frames: Vec<Frame>,
    clock: Time,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Resolver<'_> {
    /// Walks a node whose parts, if it is a block, a choice or a `try`, run once and in order.
    fn line(&mut self, node: &mut Expr) {
        if matches!(node.kind, Kind::Block(_) | Kind::If { .. } | Kind::NdIf(_) | Kind::Try(_)) {
            return self.walk(node, Self::line);
        }
        let outer = self.frame().repeats_since;
        self.frame().repeats_since = outer.or(Some(self.clock + 1));
        self.expression(node);
        self.frame().repeats_since = outer;
    }

    fn expression(&mut self, node: &mut Expr) {
        self.walk(node, Self::expression);
    }

    fn walk(&mut self, node: &mut Expr, part: fn(&mut Self, &mut Expr)) {
        match &mut node.kind {
            Kind::Var(_) => self.read(node),
            Kind::Assign { targets, value, .. } => {
                self.expression(value);
                targets.iter_mut().for_each(|target| self.assign(target));
            }
            Kind::Define { .. } => self.define(node),
            Kind::Import { .. } => self.import(node),
            Kind::ModuleLookup(_) => self.module_lookup(node),
            Kind::ModuleId(id) if *id == self.setting.id => node.kind = Kind::ThisModule,
            Kind::Function(function) => self.function(function),
            Kind::Let { variable, value, body } => {
                self.expression(value);
                self.scoped(std::slice::from_mut(variable), body, false);
            }
            Kind::Scoped { variables, body } => self.scoped(variables, body, true),
            Kind::IfDeclared { name, then, otherwise } => {
                let chosen = if self.binding(name).is_some() { then } else { otherwise };
                *node = chosen.take();
                self.expression(node);
            }
            Kind::Try(form) => {
                part(self, &mut form.body);
                for catch in &mut form.catches {
                    catch.class.iter_mut().for_each(|class| part(self, class));
                    catch.variable.iter_mut().for_each(|variable| self.assign(variable));
                    part(self, &mut catch.body);
                }
                form.finally.iter_mut().for_each(|block| part(self, block));
            }
            Kind::Call { .. } => {
                lower::super_call(node, |name| self.binding(name).is_some());
                node.for_each_child_mut(&mut |child| self.expression(child));
            }
            Kind::Label(_) | Kind::Goto(_) => {}
            _ => node.for_each_child_mut(&mut |child| part(self, child)),
        }
    }

    #[inline(never)]
    fn read(&mut self, node: &mut Expr) {
        let Some(name) = node.name().cloned() else { return };
        match self.binding(&name).cloned() {
            Some(Binding::Variable(id)) => self.read_variable(node, id),
            Some(Binding::Definition { module, name }) => {
                let build = Builder::at(&node.src_infos);
                *node = build.definition(build.node(Kind::ModuleId(module)), &name);
            }
            None if builtins::CLASSES_IN_SCOPE.contains(&&*name) => node.kind = Kind::Builtin(name),
            None if self.setting.is_library && name.starts_with("__") => {
                node.kind = Kind::Builtin(name[2..].into());
            }
            _ => self.report_unknown(node, &name),
        }
    }

    fn read_variable(&mut self, node: &mut Expr, id: VariableId) {
        let variable = &mut self.variables[id];
        node.kind = Kind::Variable(id);
        match variable.home {
            Home::Module if variable.standing == Some(Standing::Lazy) => {
                let build = Builder::at(&node.src_infos);
                *node = build.definition(build.node(Kind::ThisModule), &variable.name);
            }
            Home::Function(depth) if depth + 1 < self.frames.len() => {
                let now = self.frames[depth].repeats_since.unwrap_or(0);
                variable.first_captured.get_or_insert(now);
            }
            _ => {}
        }
    }

    /// Resolves the target of an assignment.
    #[inline(never)]
    fn assign(&mut self, target: &mut Expr) {
        if let Some(id) = self.assigned_variable(target) {
            let variable = &self.variables[id];
            let reason = match variable.standing {
                Some(Standing::Constant) => "it is a constant",
                Some(Standing::Imported) => "it is imported",
                _ => return,
            };
            self.error(target, format!("cannot assign to `{}`: {reason}", variable.name));
        }
    }

    /// Resolves a target, and gives its variable if it is one of this module's.
    fn assigned_variable(&mut self, target: &mut Expr) -> Option<VariableId> {
        let binding = match &target.kind {
            Kind::Var(name) => self.binding(name).cloned(),
            Kind::ModuleLookup(_) => self.module_reference(target),
            _ => None,
        };
        match binding {
            Some(Binding::Variable(id)) => {
                target.kind = Kind::Variable(id);
                self.clock += 1;
                let variable = &mut self.variables[id];
                variable.last_assigned = variable.last_assigned.max(Some(self.clock));
                if matches!(variable.home, Home::Function(depth) if depth + 1 < self.frames.len()) {
                    variable.first_captured.get_or_insert(0);
                    variable.last_assigned = Some(Time::MAX);
                }
                return Some(id);
            }
            Some(Binding::Definition { module, name }) => {
                let build = Builder::at(&target.src_infos);
                let module = build.node(Kind::ModuleId(module));
                *target = build.invoke(module, "set_defn", vec![build.string(&name)]);
            }
            _ => {
                definition_target(target);
                self.expression(target);
            }
        }
        None
    }

    /// Makes a `Define` the assignment that it stands for.
    #[inline(never)]
    fn define(&mut self, node: &mut Expr) {
        let Kind::Define { standing, mut variable, mut value } = node.take_kind() else { return };
        self.expression(&mut value);
        if standing == Standing::Lazy {
            self.assign(&mut variable);
            *node = *value;
        } else {
            self.give_only_value(&mut variable);
            node.kind = Kind::Assign { operator: None, targets: vec![*variable], value };
        }
    }

    /// Resolves the target of a `const` or an `import`, which must be its only assignment.
    fn give_only_value(&mut self, target: &mut Expr) -> Option<VariableId> {
        let id = self.assigned_variable(target)?;
        let variable = &mut self.variables[id];
        if variable.standing.is_none() || std::mem::replace(&mut variable.is_defined, true) {
            let message = format!("`{}` is defined already", variable.name);
            let hint = "an import or a constant must be the only assignment to its variable";
            self.diagnostics.push(Diagnostic::error(message, &target.src_infos).with_hint(hint));
        }
        Some(id)
    }

    fn report_unknown(&mut self, node: &Expr, name: &str) {
        let mut error = Diagnostic::error(format!("unknown variable `{name}`"), &node.src_infos);
        if let Some(Binding::Renamed(new)) = self.binding(name) {
            error.message = format!("`{name}` has been renamed to `{new}` here");
        } else if let Some(written) = Some(written_name(name)).filter(|&written| written != name) {
            error.message =
                format!("unknown variable `{written}`, which has the fresh name `{name}`");
            error = error.with_hint(
                "`$<e>` and `${e}` rename the variables of a tree; `$c<e>` and `$c{e}` let it \
                 reach those around it",
            );
        } else if let Some(hint) = habit(name) {
            error = error.with_hint(hint);
        } else if self.setting.finder.is_in_library(name) {
            error = error.with_hint(format!("add `import {name}`"));
        } else if !is_crowded(self.diagnostics) {
            let in_scope = self.bound_names.iter().map(|name| &**name);
            error = error.suggesting(name, in_scope.chain(builtins::CLASSES_IN_SCOPE));
        }
        self.diagnostics.push(error);
    }

    fn error(&mut self, node: &Expr, message: String) {
        self.diagnostics.push(Diagnostic::error(message, &node.src_infos));
    }

    fn frame(&mut self) -> &mut Frame {
        let innermost = self.frames.len() - 1;
        &mut self.frames[innermost]
    }
}

/// Generated code can assign to `a::b::c`, which sets the definition `c` of `a::b`.
fn definition_target(target: &mut Expr) {
    let build = Builder::at(&target.src_infos);
    let Kind::ModuleLookup(items) = &mut target.kind else { return };
    let name = items.pop().and_then(|last| last.name().cloned()).unwrap_or_default();
    let module = if items.len() == 1 { items.remove(0) } else { target.take() };
    *target = build.invoke(module, "set_defn", vec![build.string(&name)]);
}

/// What to write in place of a name that comes from another language.
fn habit(name: &str) -> Option<&'static str> {
    Some(match name {
        "True" | "False" | "true" | "false" => {
            "there are no booleans: an expression succeeds or fails. `while 1:` loops for ever, \
             and `fail` makes a function fail"
        }
        "None" | "nil" => "write `null`",
        "print" | "println" => "write `Sys::println(...)`, after `import Sys`",
        "len" => "write `x.len()`",
        "str" => "write `x.to_str()`",
        "range" => "write `for i in 0..n - 1:`, or `for i := 0.iter_to(n):`",
        "self" | "this" => "a method names its receiver as its first parameter: `func m(self):`",
        "super" => "`super` can only be used in a method, as in `super.m()`",
        _ => return None,
    })
}
