//! Lazy, private and catch-all fields, `super`, interfaces and doc comments.

use super::define;
use crate::builtins;
use crate::lower::class::CLASS_VARIABLE;
use crate::lower::{Builder, Lowerer, is_named};
use crate::syntax::{Expr, Extension, Function, Kind, Name, Standing};

impl Lowerer<'_> {
    /// The name of the field that an extension line of a class sets, and what sets it.
    pub(in crate::lower) fn extension_field(
        &mut self,
        build: &Builder,
        line: Extension,
    ) -> (Option<Name>, Expr) {
        let class = build.var(CLASS_VARIABLE);
        match line {
            Extension::Lazy { variable, value } => {
                let (name, function) = initialiser(build, &variable, value, true);
                let arguments = vec![class, name, function];
                (variable.name().cloned(), build.call_builtin(builtins::SET_LAZY_FIELD, arguments))
            }
            Extension::Private(line) => {
                let (name, step) = self.field_step(build, line);
                let Some(title) = name.as_deref().map(|name| build.string(name)) else {
                    return (None, self.error(build, "`private` needs a named field after it"));
                };
                let hide = build.call_builtin(builtins::MAKE_PRIVATE, vec![class, title]);
                (name, build.all(vec![build.first(step), hide]))
            }
            Extension::CatchAll(function) => {
                (None, build.call_builtin(builtins::SET_CATCH_ALL, vec![class, function]))
            }
            _ => (None, self.error(build, "this cannot stand in a class body")),
        }
    }

    pub(super) fn lazy_variable(&mut self, build: &Builder, variable: Expr, value: Expr) -> Expr {
        if self.surroundings.function {
            self.error(build, "`lazy` may stand only in a class body or at the top level");
            return build.assign(variable, value);
        }
        let (name, function) = initialiser(build, &variable, value, false);
        let arguments = vec![build.node(Kind::ThisModule), name, function];
        define(
            build,
            Standing::Lazy,
            variable,
            build.call_builtin(builtins::DEFINE_LAZY, arguments),
        )
    }

    pub(in crate::lower) fn interface(
        &mut self,
        build: &Builder,
        title: Expr,
        supers: Vec<Expr>,
        lines: Vec<Expr>,
    ) -> Expr {
        let mut names = Vec::new();
        for line in lines.iter().filter(|line| !matches!(line.kind, Kind::Pass)) {
            let name = match &line.kind {
                Kind::Function(function) => function.name.as_ref().and_then(Expr::name),
                _ => None,
            };
            names.push(match name {
                Some(name) => build.string(name),
                None => {
                    let message = "an interface holds only lines such as `func area(self)`";
                    self.error(&Builder::at(&line.src_infos), message)
                }
            });
        }
        build.call_helper(builtins::INTERFACE, vec![title, build.list(supers), build.list(names)])
    }
}

/// The name of a lazy field or variable, and the function that computes it.
fn initialiser(build: &Builder, variable: &Expr, value: Expr, is_field: bool) -> (Expr, Expr) {
    let mut function = Function::taking(is_field.then(|| build.var("self")).into_iter().collect());
    function.is_bound = is_field;
    function.title = variable.name().cloned();
    let name = build.string(function.title.as_deref().unwrap_or_default());
    (name, build.function(function, vec![build.returning(value)]))
}

/// Rewrites a call if it is `super.m(...)`. Only the resolver can tell that `super` is no variable,
/// so it is what asks.
pub fn super_call(call: &mut Expr, is_declared: impl Fn(&str) -> bool) {
    if let Kind::Call { callee, arguments } = &mut call.kind
        && let Kind::Slot { object, name, .. } = &callee.kind
        && is_named(object, "super")
        && !is_declared("super")
        && is_declared(CLASS_VARIABLE)
    {
        let build = Builder::at(&callee.src_infos);
        let lookup = vec![build.var(CLASS_VARIABLE), build.receiver(), build.string(name)];
        **callee = build.first(build.call_builtin(builtins::SUPER_FIELD, lookup));
        arguments.insert(0, build.receiver());
    }
}

/// Gives what `definition` does, after setting its `doc`.
pub fn documented(build: &Builder, text: Vec<u8>, definition: Expr) -> Expr {
    let defined = || build.var("$documented");
    let set = build.assign(build.slot(defined(), "doc".into()), build.node(Kind::String(text)));
    build.with("$documented", definition, build.all(vec![set, defined()]))
}
