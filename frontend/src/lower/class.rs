//! A class definition is a call of `new` on the metaclass, and then a call for each line.

use super::{Builder, Lowerer, closure, extensions};
use crate::builtins;
use crate::syntax::{Class, ClassForm, Expr, Extension, Kind, Name};

/// The variable that holds the class while its body runs, and for `super` in its methods.
pub const CLASS_VARIABLE: &str = "$class";

impl Lowerer<'_> {
    /// Splits a class definition into what it assigns and the value that it gives.
    pub(super) fn class(&mut self, build: &Builder, class: Class) -> (Option<Expr>, Expr) {
        let Class { form, name, mut supers, metaclass, implements, fields } = class;
        let title = build.string(name.as_ref().and_then(Expr::name).map_or("", |name| name));
        if form == ClassForm::Interface {
            return (name, self.interface(build, title, supers, fields));
        }
        if supers.is_empty() {
            supers.push(build.builtin(builtins::OBJECT));
        }
        let arguments = vec![title, build.list(supers), build.node(Kind::ThisModule)];
        let created = match (form, metaclass) {
            (ClassForm::Intersection, _) => {
                build.call_builtin(builtins::NEW_INTERSECTION, arguments)
            }
            (_, Some(metaclass)) => build.invoke(metaclass, "new", arguments),
            (_, None) => build.invoke(build.builtin(builtins::CLASS), "new", arguments),
        };
        let this = || build.var(CLASS_VARIABLE);
        let mut steps: Vec<Expr> = fields.into_iter().filter_map(|line| self.field(line)).collect();
        if !implements.is_empty() {
            let arguments = vec![this(), build.list(implements)];
            steps.push(build.first(build.call_helper(builtins::CHECK_IMPLEMENTS, arguments)));
        }
        steps.push(match form {
            ClassForm::Object => build.first(build.invoke(this(), "new", Vec::new())),
            _ => this(),
        });
        (name, build.with(CLASS_VARIABLE, build.first(created), build.all(steps)))
    }

    /// The step that one line of a class body takes, if any.
    fn field(&mut self, line: Expr) -> Option<Expr> {
        let build = Builder::at(&line.src_infos);
        match line.kind {
            Kind::Pass => None,
            _ => Some(build.first(self.field_step(&build, line).1)),
        }
    }

    /// The name of the field that a line sets, and the expression that sets it.
    pub(super) fn field_step(&mut self, build: &Builder, mut line: Expr) -> (Option<Name>, Expr) {
        let (name, value) = match line.take_kind() {
            Kind::Extension(form) if !matches!(*form, Extension::Documented { .. }) => {
                return self.extension_field(build, *form);
            }
            kind => self.field_value(build, kind),
        };
        let Some(name) = name.as_ref().and_then(Expr::name) else {
            let message = "a class body holds only `name := value`, named functions and classes, \
                           and `pass`";
            return (None, self.error(build, message));
        };
        let arguments = vec![build.string(name), build.first(value)];
        (Some(name.clone()), build.invoke(build.var(CLASS_VARIABLE), "set_field", arguments))
    }

    fn field_value(&mut self, build: &Builder, line: Kind) -> (Option<Expr>, Expr) {
        match line {
            Kind::Function(function) => closure(build, function),
            Kind::Class(class) => self.class(build, *class),
            Kind::Assign { operator: None, mut targets, value } if targets.len() == 1 => {
                (targets.pop(), *value)
            }
            Kind::Extension(form) => match *form {
                Extension::Documented { text, mut definition } => {
                    let (name, value) = self.field_value(build, definition.take_kind());
                    (name, extensions::documented(build, text, value))
                }
                _ => (None, Expr::default()),
            },
            _ => (None, Expr::default()),
        }
    }
}
