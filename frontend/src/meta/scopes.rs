//! What each name in a tree means, as far as the tree itself can say. Hygiene, quotes and staging
//! all start from this. The rules are the resolver's, for trees that have not been lowered and that
//! may be mere fragments.

use hashbrown::HashMap;

use super::places::{Place, for_each_place, traverse};
use crate::syntax::{Expr, Extension, Function, Kind, Meta, Name, Stepper};

/// The scope in which the tree stands.
const OUTSIDE: usize = 0;

/// A `Var` that names a variable or a label.
pub struct Occurrence<'a> {
    pub node: &'a mut Expr,
    /// The name of the variable, which `rename` in a quote can make another than the node's.
    pub name: Name,
    pub meaning: Meaning,
    pub role: Role,
    /// How many quotes it is in.
    pub level: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A variable of the scope in which the tree stands, or of one beyond that.
    Outer,
    /// A variable of a scope within the tree, which is inside `level` quotes.
    Inner { scope: usize, level: usize },
    /// Nothing, because the variable has been renamed to this.
    RenamedTo(Name),
    /// The `self` of a lazy field, which no node declares.
    Implicit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It is read, or assigned from an inner function.
    Uses,
    /// It is assigned in its own scope.
    Defines,
    /// Both, as with `+=`.
    Updates,
    Label,
    /// The `super` of `super.m`, which is a keyword unless there is such a variable.
    Super,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Form {
    #[default]
    Function,
    Quote,
    /// It has only its loop variables.
    Comprehension,
}

#[derive(Clone)]
enum Binding {
    Variable,
    Nonlocal,
    /// In a quote, the new name of a plain `rename` simply stands for the old.
    Alias(Name),
    RenamedTo(Name),
    Implicit,
}

#[derive(Default)]
struct Scope {
    parent: usize,
    form: Form,
    level: usize,
    bindings: HashMap<Name, Binding>,
}

/// The occurrences in trees that stand side by side as lines, in source order.
pub fn occurrences<'a>(trees: impl IntoIterator<Item = &'a mut Expr>) -> Vec<Occurrence<'a>> {
    let mut scopes = Scopes(vec![Scope::default()]);
    let mut found = Vec::new();
    let roots = trees.into_iter().map(|tree| (tree, (Place::Line, OUTSIDE, false)));
    traverse(roots, |node, (place, scope, is_receiver), visit| {
        if let Some(name) = node.name().cloned() {
            let role = scopes.note(&name, place, scope, is_receiver);
            return found.extend(role.map(|role| (node, name, role, scope)));
        }
        let inner = scopes.open(node, place, scope);
        let (is_slot, is_function) =
            (matches!(node.kind, Kind::Slot { .. }), scopes.0[inner].form == Form::Function);
        let is_insertion = inner < scope;
        for_each_place(node, place, &mut |child, place| {
            let is_outside = match place {
                Place::Source | Place::Renamed | Place::RenameItem | Place::Field => true,
                Place::Binder => is_function,
                Place::Value => !is_insertion && scopes.0[inner].form == Form::Quote,
                _ => false,
            };
            visit(child, (place, if is_outside { scope } else { inner }, is_slot));
        });
    });
    let resolve = |(node, name, role, scope): (&'a mut Expr, Name, Role, usize)| {
        let (name, meaning) = match role {
            Role::Label => (name, scopes.meaning_in(scopes.home(scope))),
            _ => scopes.look_up(name, scope),
        };
        Occurrence { node, name, meaning, role, level: scopes.0[scope].level }
    };
    found.into_iter().map(resolve).collect()
}

struct Scopes(Vec<Scope>);

impl Scopes {
    /// The scope of what is inside a node, which is new if the node makes one.
    fn open(&mut self, node: &Expr, place: Place, parent: usize) -> usize {
        let mut scope = Scope { parent, level: self.0[parent].level, ..Scope::default() };
        match &node.kind {
            Kind::Function(function) => scope.declare_function(function),
            Kind::Extension(form) => match &**form {
                Extension::Lazy { .. } if place == Place::ClassLine => {
                    scope.bindings.insert("self".into(), Binding::Implicit);
                }
                Extension::Lazy { .. } => {}
                Extension::Comprehension { iteration, .. } => {
                    scope.form = Form::Comprehension;
                    for stepper in iteration {
                        if let Stepper::In { variables, .. } = stepper {
                            scope.declare(variables, Binding::Variable);
                        }
                    }
                }
                _ => return parent,
            },
            Kind::Meta(form) => match **form {
                Meta::Quote { .. } => (scope.form, scope.level) = (Form::Quote, scope.level + 1),
                Meta::Insert { .. } => {
                    let quote = self.chain(parent).find(|&at| self.0[at].form == Form::Quote);
                    return quote.map_or(parent, |quote| self.0[quote].parent);
                }
                _ => return parent,
            },
            _ => return parent,
        }
        self.0.push(scope);
        self.0.len() - 1
    }

    /// The role of a name in this place, if it has one. An assignment declares its variable.
    fn note(&mut self, name: &Name, place: Place, scope: usize, is_receiver: bool) -> Option<Role> {
        // An operator names a method, wherever that is going to be put.
        let is_operator = name.bytes().all(|byte| b"+-*/=!<>".contains(&byte));
        let role = match place {
            Place::Field | Place::Member => return None,
            Place::Binder if is_operator => return None,
            Place::Label => return Some(Role::Label),
            Place::Target | Place::Binder | Place::Pattern => Role::Defines,
            Place::Updated => Role::Updates,
            _ if is_receiver && &**name == "super" => return Some(Role::Super),
            _ => return Some(Role::Uses),
        };
        let owns = |at: &usize| {
            self.0[*at].form != Form::Comprehension || self.0[*at].bindings.contains_key(name)
        };
        let owner = self.chain(scope).find(owns).unwrap_or(OUTSIDE);
        let binding = self.0[owner].bindings.entry(name.clone()).or_insert(Binding::Variable);
        match binding {
            Binding::Nonlocal | Binding::Alias(_) => return Some(Role::Uses),
            Binding::RenamedTo(_) => *binding = Binding::Variable,
            Binding::Variable | Binding::Implicit => {}
        }
        Some(role)
    }

    fn look_up(&self, mut name: Name, scope: usize) -> (Name, Meaning) {
        for at in self.chain(scope) {
            match self.0[at].bindings.get(&name) {
                None | Some(Binding::Nonlocal) => {}
                Some(Binding::Alias(old)) => name = old.clone(),
                Some(Binding::Variable) => return (name, self.meaning_in(at)),
                Some(Binding::RenamedTo(new)) => return (name, Meaning::RenamedTo(new.clone())),
                Some(Binding::Implicit) => return (name, Meaning::Implicit),
            }
        }
        (name, Meaning::Outer)
    }

    fn meaning_in(&self, scope: usize) -> Meaning {
        match scope {
            OUTSIDE => Meaning::Outer,
            _ => Meaning::Inner { scope, level: self.0[scope].level },
        }
    }

    /// The function or quote that a scope is part of.
    fn home(&self, scope: usize) -> usize {
        self.chain(scope).find(|&at| self.0[at].form != Form::Comprehension).unwrap_or(OUTSIDE)
    }

    /// A scope and those around it, innermost first.
    fn chain(&self, scope: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(scope), |&at| (at != OUTSIDE).then(|| self.0[at].parent))
    }
}

impl Scope {
    fn declare<'a>(&mut self, nodes: impl IntoIterator<Item = &'a Expr>, binding: Binding) {
        let names = nodes.into_iter().filter_map(Expr::name);
        self.bindings.extend(names.map(|name| (name.clone(), binding.clone())));
    }

    /// Where declarations clash, the later one here wins.
    fn declare_function(&mut self, function: &Function) {
        for rename in &function.renames {
            let new = rename.to.as_ref().and_then(Expr::name);
            self.declare([&rename.from], Binding::RenamedTo(new.cloned().unwrap_or_default()));
        }
        self.declare(&function.nonlocals, Binding::Nonlocal);
        for rename in &function.renames {
            let old = rename.from.name().filter(|_| self.level > 0);
            self.declare(&rename.to, old.cloned().map_or(Binding::Variable, Binding::Alias));
        }
        let parameters = function.parameters.iter().map(|parameter| &parameter.variable);
        self.declare(parameters.chain(&function.rest), Binding::Variable);
    }
}
