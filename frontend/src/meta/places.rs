//! The place in which each child of a node stands. It decides what a name there means, and what a
//! splice or an insertion there may give.

use crate::syntax::{Catch, Class, Expr, Extension, Function, Holder, Kind, Meta, Stepper};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Value,
    /// The operand of `in`.
    Source,
    /// The body of a quote.
    Quoted,
    Line,
    ModuleLine,
    ClassLine,
    /// The target of `:=`.
    Target,
    /// The target of `+=` and the like.
    Updated,
    /// Any other name that is assigned, such as a function's or the one after `into`.
    Binder,
    Pattern,
    Parameter,
    /// A name that a function declares: after `*`, after `nonlocal`, or the new one in `rename`.
    Declared,
    /// The old name in `rename`.
    Renamed,
    /// What stands for whole items of `rename`.
    RenameItem,
    Label,
    /// The name that a line of a class defines.
    Field,
    /// Before the first `::`.
    Head,
    /// After `::`.
    Member,
    /// After `.`.
    SlotName,
}

/// Visits a tree in source order without recursing. Each node has a context, such as its scope:
/// `enter` visits a node's children with theirs, or keeps the node for itself.
pub fn traverse<'a, C>(
    roots: impl IntoIterator<Item = (&'a mut Expr, C)>,
    mut enter: impl FnMut(&'a mut Expr, C, &mut dyn FnMut(&'a mut Expr, C)),
) {
    let mut pending: Vec<_> = roots.into_iter().collect();
    pending.reverse();
    while let Some((node, context)) = pending.pop() {
        let first = pending.len();
        enter(node, context, &mut |child, context| pending.push((child, context)));
        pending[first..].reverse();
    }
}

/// Lets `change` rewrite each node of a tree, before its children.
pub fn rewrite(tree: &mut Expr, mut change: impl FnMut(&mut Expr)) {
    traverse([(tree, ())], |node, (), visit| {
        change(node);
        node.for_each_child_mut(&mut |child| visit(child, ()));
    });
}

/// Visits the children of a node that itself stands in `own`, in source order.
pub fn for_each_place<'a>(
    node: &'a mut Expr,
    own: Place,
    visit: &mut dyn FnMut(&'a mut Expr, Place),
) {
    Places { own, visit }.kind(&mut node.kind);
}

struct Places<'a, 'v> {
    own: Place,
    visit: &'v mut dyn FnMut(&'a mut Expr, Place),
}

impl<'a> Places<'a, '_> {
    fn at(&mut self, place: Place, children: &'a mut impl Holder) -> &mut Self {
        children.each_mut(&mut |child| (self.visit)(child, place));
        self
    }

    fn values(&mut self, children: &'a mut impl Holder) -> &mut Self {
        self.at(Place::Value, children)
    }

    /// The place of the name that a definition defines.
    fn defined(&self) -> Place {
        if self.own == Place::ClassLine { Place::Field } else { Place::Binder }
    }

    fn kind(&mut self, kind: &'a mut Kind) -> &mut Self {
        match kind {
            Kind::Block(lines) => self.at(Place::Line, lines),
            Kind::Label(name) | Kind::Goto(name) => self.at(Place::Label, name),
            Kind::Import { variable, .. } => self.at(Place::Binder, variable),
            Kind::Assign { operator, targets, value } => {
                let place = match self.own {
                    _ if operator.is_some() => Place::Updated,
                    Place::ClassLine | Place::ModuleLine => self.defined(),
                    _ => Place::Target,
                };
                self.at(place, targets).values(value)
            }
            Kind::ModuleLookup(items) => {
                let places = [Place::Head].into_iter().chain(std::iter::repeat(Place::Member));
                places.zip(items).fold(self, |this, (place, item)| this.at(place, item))
            }
            Kind::Try(form) => {
                self.values(&mut form.body);
                form.catches.iter_mut().fold(self, Self::catch).values(&mut form.finally)
            }
            Kind::Function(function) => self.function(function),
            Kind::Class(class) => {
                let Class { name, supers, metaclass, implements, fields, .. } = &mut **class;
                self.at(self.defined(), name).values(supers).values(metaclass).values(implements);
                self.at(Place::ClassLine, fields)
            }
            Kind::Extension(form) => self.extension(form),
            Kind::Meta(form) => self.meta(form),
            other => self.values(other),
        }
    }

    fn catch(&mut self, Catch { class, variable, body }: &'a mut Catch) -> &mut Self {
        self.values(class).at(Place::Binder, variable).values(body)
    }

    fn function(&mut self, function: &'a mut Function) -> &mut Self {
        self.at(self.defined(), &mut function.name);
        for parameter in &mut function.parameters {
            self.at(Place::Parameter, &mut parameter.variable);
            self.values(&mut parameter.guard).values(&mut parameter.default);
        }
        self.at(Place::Declared, &mut function.rest).at(Place::Declared, &mut function.nonlocals);
        for rename in &mut function.renames {
            let place = if rename.to.is_some() { Place::Renamed } else { Place::RenameItem };
            self.at(place, &mut rename.from).at(Place::Declared, &mut rename.to);
        }
        self.values(&mut function.body)
    }

    fn stepper(&mut self, stepper: &'a mut Stepper) -> &mut Self {
        match stepper {
            Stepper::In { variables, source, filter } => {
                self.at(Place::Binder, variables).at(Place::Source, source).values(filter)
            }
            Stepper::While { condition } => self.values(condition),
        }
    }

    fn extension(&mut self, form: &'a mut Extension) -> &mut Self {
        match form {
            Extension::Const { variable, guard, value } => {
                self.at(Place::Binder, variable).values(guard).values(value)
            }
            Extension::Lazy { variable, value } => self.at(self.defined(), variable).values(value),
            Extension::ForIn { iteration, body, exhausted, broken } => iteration
                .iter_mut()
                .fold(self, Self::stepper)
                .values(body)
                .values(exhausted)
                .values(broken),
            Extension::Comprehension { element, iteration, .. } => {
                iteration.iter_mut().fold(self.values(element), Self::stepper)
            }
            Extension::Guard { value, class } => {
                let place = if self.own == Place::Pattern { self.own } else { Place::Value };
                self.at(place, value).values(class)
            }
            Extension::Switch { subject, clauses } => {
                clauses.iter_mut().fold(self.values(subject), |this, clause| {
                    this.at(Place::Pattern, &mut clause.pattern);
                    this.values(&mut clause.condition).values(&mut clause.body)
                })
            }
            Extension::ListPattern { elements, rest } => {
                self.at(Place::Pattern, elements).at(Place::Pattern, rest)
            }
            Extension::Escape { variable, body, caught, handler } => {
                self.at(Place::Binder, variable).values(body);
                self.at(Place::Binder, caught).values(handler)
            }
            Extension::Documented { definition, .. } | Extension::Private(definition) => {
                self.at(self.own, definition)
            }
            other => self.values(other),
        }
    }

    fn meta(&mut self, form: &'a mut Meta) -> &mut Self {
        match form {
            Meta::Quote { extra_src_infos, body } => {
                self.values(extra_src_infos).at(Place::Quoted, body)
            }
            Meta::Slot { object, name } => self.values(object).at(Place::SlotName, name),
            Meta::Catch(catch) => self.catch(catch),
            Meta::Parameter(parameter) => {
                self.at(Place::Binder, &mut parameter.variable).values(&mut parameter.default)
            }
            Meta::Rename(rename) => self.values(&mut rename.from).at(Place::Binder, &mut rename.to),
            other => self.values(other),
        }
    }
}
