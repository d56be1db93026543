//! The forms that cvjit adds to Converge, in terms of the core language. What they need at run time
//! is listed in `builtins`.

mod iteration;
mod objects;
mod patterns;

use super::{Builder, Lowerer};
use crate::builtins;
use crate::syntax::{Catch, Clause, Expr, Extension, Function, Kind, Standing, Try};
pub use objects::{documented, super_call};
pub use patterns::guard_parameters;

impl Lowerer<'_> {
    pub(super) fn extension(&mut self, build: &Builder, extension: Extension) -> Expr {
        let or_null = |part: Option<Expr>| part.unwrap_or_else(|| build.node(Kind::Null));
        match extension {
            Extension::Const { variable, guard, value } => {
                let value = match guard {
                    Some(class) => patterns::require(&variable, value, class),
                    None => value,
                };
                define(build, Standing::Constant, variable, value)
            }
            Extension::Exit { condition, value } => build.when(condition, build.returning(value)),
            Extension::Range { lower, upper, step } => iteration::range(build, lower, upper, step),
            Extension::ForIn { iteration, body, exhausted, broken } => {
                iteration::for_in(build, iteration, [body, exhausted, broken])
            }
            Extension::Comprehension { collection, element, iteration } => {
                iteration::comprehension(build, collection, element, iteration)
            }
            Extension::Generate(function) => generator(build, function),
            Extension::Guard { value, class } => patterns::guard(build, value, class),
            Extension::Switch { subject, clauses } => self.switch(build, subject, clauses),
            Extension::Escape { variable, body, caught, handler } => {
                escape(build, variable, body, caught, or_null(handler))
            }
            Extension::When { promises, block, handler } => {
                let arguments = vec![build.list(promises), block, or_null(handler)];
                build.call_helper(builtins::WHEN, arguments)
            }
            Extension::Documented { text, definition } => documented(build, text, definition),
            Extension::Lazy { variable, value } => self.lazy_variable(build, variable, value),
            Extension::Private(_) | Extension::CatchAll(_) => {
                self.error(build, "this may stand only in a class body")
            }
            Extension::AnyPattern | Extension::EqualPattern(_) | Extension::ListPattern { .. } => {
                self.error(build, "a pattern may stand only after `match`")
            }
        }
    }
}

fn define(build: &Builder, standing: Standing, variable: Expr, value: Expr) -> Expr {
    build.node(Kind::Define { standing, variable: variable.into(), value: value.into() })
}

pub fn is_exit(part: &Expr) -> bool {
    matches!(&part.kind, Kind::Extension(form) if matches!(**form, Extension::Exit { .. }))
}

/// `(a; c => e; b)` is `if (a; c) then e else b`.
pub fn sequence(build: &Builder, parts: Vec<Expr>) -> Expr {
    let (mut clauses, mut pending) = (Vec::new(), Vec::new());
    for mut part in parts {
        if let Kind::Extension(form) = &mut part.kind
            && let Extension::Exit { condition, value } = &mut **form
        {
            pending.push(condition.take());
            let condition = build.node(Kind::Sequence(std::mem::take(&mut pending)));
            clauses.push(Clause { condition, body: value.take() });
        } else {
            pending.push(part);
        }
    }
    let otherwise = (!pending.is_empty()).then(|| build.node(Kind::Sequence(pending)).into());
    build.node(Kind::Conditional { clauses, otherwise })
}

/// A first-class generator of what `function` yields. Reaching its end adds no `null`.
fn generator(build: &Builder, mut function: Expr) -> Expr {
    if let Kind::Function(function) = &mut function.kind {
        function.body = build.block(vec![function.body.take(), build.node(Kind::Fail)]);
    }
    build.call_builtin(builtins::NEW_GENERATOR, vec![function])
}

/// The escape function throws an object that only this block's handler takes:
///
/// ```text
/// k := func (value := null) { throw $escape.leave(value) }
/// try:
///     try: body
///     finally: $escape.close()
/// catch $escape:
///     caught := $escape.value
///     handler
/// ```
fn escape(
    build: &Builder,
    variable: Expr,
    body: Expr,
    caught: Option<Expr>,
    handler: Expr,
) -> Expr {
    let state = || build.var("$escape");
    let mut function = Function::taking(vec![build.var("$value")]);
    function.title = variable.name().cloned();
    function.parameters[0].default = Some(build.node(Kind::Null));
    let leave = build.invoke(state(), "leave", vec![build.var("$value")]);
    let function = build.function(function, vec![build.node(Kind::Throw(leave.into()))]);

    let finally = Some(build.invoke(state(), "close", Vec::new()));
    let body = build.node(Kind::Try(Try { body, finally, ..Try::default() }.into()));
    let receive = caught.map(|name| build.assign(name, build.slot(state(), "value".into())));
    let handler = build.block(receive.into_iter().chain([handler]).collect());
    let catches = vec![Catch { class: Some(state()), variable: None, body: handler }];
    let attempt = Kind::Try(Try { body, catches, finally: None, takes_escapes: true }.into());

    let created = build.first(build.call_helper(builtins::ESCAPE, Vec::new()));
    let steps = vec![build.assign(variable, function), build.node(attempt)];
    build.with("$escape", created, build.all(steps))
}
