//! Guards, and `switch`: an `if` whose conditions are the tests that its patterns stand for.

use cvjit_vm::bytecode::Comparison;

use crate::builtins;
use crate::lower::{Builder, Lowerer, is_named};
use crate::syntax::{Clause, Expr, Extension, Function, Kind, MatchClause, Operator};

/// The variable that holds the value being tested. Each inner pattern has its own.
const SUBJECT: &str = "$subject";

/// `value as class`.
pub fn guard(build: &Builder, value: Expr, class: Expr) -> Expr {
    build.with(SUBJECT, value, build.all(vec![passes(build, class), build.var(SUBJECT)]))
}

/// Succeeds if the subject passes a guard.
fn passes(build: &Builder, class: Expr) -> Expr {
    let name = class.name().filter(|name| builtins::CLASSES_IN_SCOPE.contains(&&***name)).cloned();
    let in_general = build.call_helper(builtins::PASSES, vec![build.var(SUBJECT), class]);
    let Some(name) = name else { return in_general };
    build.if_declared(&name, in_general, build.first(build.is_instance(&name, build.var(SUBJECT))))
}

/// Gives `value`, which is meant for `variable`, or raises if it does not pass a guard.
pub fn require(variable: &Expr, value: Expr, class: Expr) -> Expr {
    let build = Builder::at(&class.src_infos);
    let name = build.string(variable.name().map_or("", |name| name));
    build.call_helper(builtins::REQUIRE, vec![value, class, name])
}

/// Moves the guards of parameters to the start of the body.
pub fn guard_parameters(function: &mut Function) {
    let mut lines = Vec::new();
    for parameter in &mut function.parameters {
        let variable = &parameter.variable;
        lines
            .extend(parameter.guard.take().map(|class| require(variable, variable.clone(), class)));
    }
    if !lines.is_empty() {
        let build = Builder::at(&function.body.src_infos);
        lines.push(function.body.take());
        function.body = build.block(lines);
    }
}

impl Lowerer<'_> {
    pub(super) fn switch(
        &mut self,
        build: &Builder,
        subject: Expr,
        clauses: Vec<MatchClause>,
    ) -> Expr {
        let clause = |MatchClause { pattern, condition, body }| {
            let tests = [build.first(self.pattern(pattern))].into_iter().chain(condition).collect();
            Clause { condition: build.all(tests), body }
        };
        let clauses = clauses.into_iter().map(clause).collect();
        let otherwise =
            Some(build.call_helper(builtins::NO_MATCH, vec![build.var(SUBJECT)]).into());
        build.with(SUBJECT, build.first(subject), build.node(Kind::If { clauses, otherwise }))
    }

    /// Succeeds, after assigning the pattern's names, if the subject matches.
    fn pattern(&mut self, mut pattern: Expr) -> Expr {
        let build = Builder::at(&pattern.src_infos);
        let form = match pattern.take_kind() {
            Kind::Extension(form) => *form,
            name => return build.assign(build.node(name), build.var(SUBJECT)),
        };
        match form {
            Extension::AnyPattern => build.node(Kind::Null),
            Extension::EqualPattern(wanted) => equals(&build, wanted),
            Extension::Guard { value, class } => {
                build.all(vec![passes(&build, class), self.pattern(value)])
            }
            Extension::ListPattern { elements, rest } => self.list_pattern(&build, elements, rest),
            _ => self.error(&build, "this is not a pattern"),
        }
    }

    fn list_pattern(&mut self, build: &Builder, elements: Vec<Expr>, rest: Option<Expr>) -> Expr {
        let subject = || build.var(SUBJECT);
        let count = || build.int(elements.len() as i64);
        let test = if rest.is_some() { Comparison::GreaterOrEqual } else { Comparison::Equal };
        let length = build.first(build.invoke(subject(), "len", Vec::new()));
        let remainder = build.invoke(subject(), "get_slice", vec![count(), build.node(Kind::Null)]);
        let mut tests = vec![
            build.first(build.is_instance(builtins::LIST, subject())),
            build.node(Kind::Compare { test, lhs: length.into(), rhs: count().into() }),
        ];
        let element =
            |at| build.node(Kind::Index { object: subject().into(), index: build.int(at).into() });
        let parts = elements.into_iter().zip((0..).map(element)).chain(rest.zip(Some(remainder)));
        for (pattern, part) in parts {
            let is_any = matches!(&pattern.kind, Kind::Extension(form)
                if matches!(**form, Extension::AnyPattern));
            if !is_any {
                tests.push(build.first(build.with(
                    SUBJECT,
                    build.first(part),
                    self.pattern(pattern),
                )));
            }
        }
        build.all(tests)
    }
}

fn equals(build: &Builder, wanted: Expr) -> Expr {
    let subject = build.var(SUBJECT);
    let is_literal = |node: &Expr| {
        matches!(node.kind, Kind::Int(_) | Kind::BigInt(_) | Kind::Float(_) | Kind::String(_))
    };
    let is_signed = matches!(&wanted.kind, Kind::Binary { operator: Operator::Subtract, lhs, .. }
        if is_literal(lhs));
    if is_literal(&wanted) || is_signed {
        build.node(Kind::Compare {
            test: Comparison::Equal,
            lhs: wanted.into(),
            rhs: subject.into(),
        })
    } else if is_named(&wanted, "null") {
        build.node(Kind::Is { lhs: subject.into(), rhs: wanted.into() })
    } else {
        build.call_helper(builtins::ACCEPTS, vec![wanted, subject])
    }
}
