//! Ranges, `for ... in` and comprehensions.
//!
//! The first iterator of a loop is an ordinary generator in the header of an ordinary `for`, and a
//! range there is never built. The others must outlive each pass, so each is a stepper object:
//!
//! ```text
//! for x in 1..n where c for y in ys while d
//!
//! $0 := n & $1 := stepper(ys) &
//! for x := 1.iter_to(1 + $0) & c & (y := $1.next() | exhaust) & (d | exhaust)
//! ```

use super::generator;
use crate::builtins;
use crate::lower::Builder;
use crate::syntax::{
    Collection, Expr, Extension, Function, Iteration, Kind, Loop, Operator, Stepper,
};

pub fn range(build: &Builder, lower: Expr, upper: Option<Expr>, step: Option<Expr>) -> Expr {
    // The end goes in a list, so that `1..null` is not taken for `1..`.
    let end = build.list(upper.into_iter().collect());
    build.call_helper(builtins::RANGE, [lower, end].into_iter().chain(step).collect())
}

pub fn for_in(build: &Builder, iteration: Iteration, blocks: [Option<Expr>; 3]) -> Expr {
    let mut plan = Plan::of(iteration);
    let header = build.all(std::mem::take(&mut plan.steps));
    let [body, exhausted, broken] = blocks;
    let form = Loop { is_for: true, header, body, exhausted, broken };
    plan.around(build, build.node(Kind::Loop(form.into())))
}

pub fn comprehension(
    build: &Builder,
    collection: Collection,
    element: Vec<Expr>,
    iteration: Iteration,
) -> Expr {
    let mut plan = Plan::of(iteration);
    let mut run = |step: Expr| {
        plan.steps.push(step);
        let header = build.all(std::mem::take(&mut plan.steps));
        build.scoped(std::mem::take(&mut plan.variables), build.exhaust(header))
    };
    let (empty, method) = match collection {
        Collection::List => (Kind::List(Vec::new()), "append"),
        Collection::Set => (Kind::Set(Vec::new()), "add"),
        Collection::Dict => (Kind::Dict(Vec::new()), "set"),
        Collection::Generator => {
            let run = run(build.node(Kind::Yield(build.first(build.all(element)).into())));
            let function = Function { shares_scope: true, ..Function::default() };
            return generator(
                build,
                build.function(function.into(), vec![plan.around(build, run)]),
            );
        }
    };
    let result = || build.var("$collection");
    // With one operand nothing is left to resume, which spares the call a handle.
    let element = match element.len() {
        1 => vec![build.first(build.all(element))],
        _ => element,
    };
    let run = run(build.first(build.invoke(result(), method, element)));
    let filled = build.node(Kind::Sequence(vec![run, result()]));
    plan.around(build, build.with("$collection", build.first(build.node(empty)), filled))
}

#[derive(Default)]
struct Plan {
    /// The variables that hold the operands of `in`.
    operands: Vec<Expr>,
    /// What runs once, before the loop.
    setup: Vec<Expr>,
    /// The operands of the conjunction that is the loop's header.
    steps: Vec<Expr>,
    /// The loop variables.
    variables: Vec<Expr>,
}

impl Plan {
    fn of(iteration: Iteration) -> Plan {
        let mut plan = Plan::default();
        for stepper in iteration {
            match stepper {
                Stepper::In { variables, source, filter } => plan.add_in(variables, source, filter),
                Stepper::While { condition } => plan.add_check(condition),
            }
        }
        plan
    }

    fn add_in(&mut self, variables: Vec<Expr>, source: Expr, filter: Option<Expr>) {
        let build = Builder::at(&source.src_infos);
        let is_first = self.steps.is_empty();
        let values = if is_first {
            self.generator_of(&build, source)
        } else {
            let stepper =
                self.evaluated(&build, build.call_helper(builtins::STEPPER, vec![source]));
            build.invoke(stepper, if filter.is_some() { "iter" } else { "next" }, Vec::new())
        };
        self.variables.extend(variables.iter().cloned());
        let assignment = build.assign_all(variables, values);
        let step =
            build.all([assignment].into_iter().chain(filter.map(|c| build.first(c))).collect());
        if is_first { self.steps.push(step) } else { self.add_check(step) }
    }

    /// Adds a step that exhausts the loop if it fails.
    fn add_check(&mut self, step: Expr) {
        let build = Builder::at(&step.src_infos);
        self.steps.push(build.unless(step, build.node(Kind::Exhaust)));
    }

    fn generator_of(&mut self, build: &Builder, mut source: Expr) -> Expr {
        if let Kind::Extension(form) = &mut source.kind
            && let Extension::Range { lower, upper, step } = &mut **form
        {
            return self.count(build, lower.take(), upper.take(), step.take());
        }
        let iterable = self.evaluated(build, build.call_helper(builtins::ITERABLE, vec![source]));
        build.invoke(iterable, "iter", Vec::new())
    }

    /// A call that generates the integers of a range.
    fn count(
        &mut self,
        build: &Builder,
        lower: Expr,
        upper: Option<Expr>,
        step: Option<Expr>,
    ) -> Expr {
        // The operands are one bounded expression, so a later one may resume an earlier one.
        let mut assignments = Vec::new();
        let mut hold = |operand: Expr| match integer(&operand) {
            Some(value) => build.int(value),
            None => {
                let variable = self.new_operand(build);
                assignments.push(build.assign(variable.clone(), operand));
                variable
            }
        };
        let (lower, upper, step) = (hold(lower), upper.map(&mut hold), step.map(&mut hold));
        if integer(&lower).is_none() {
            let check = build.call_helper(builtins::CHECK_INTEGER, vec![lower.clone()]);
            assignments.push(build.unless(build.is_instance(builtins::INT, lower.clone()), check));
        }
        self.setup.push(build.first(build.all(assignments)));
        let Some(upper) = upper else {
            let step = step.unwrap_or_else(|| build.int(1));
            return build.call_helper(builtins::COUNT_FROM, vec![lower, step]);
        };
        let limit = match step.as_ref().map_or(Some(1), integer) {
            // With the literal on the left, an end that is no integer raises `Type_Exception`.
            Some(step) => {
                let lhs = build.int(step.signum()).into();
                build.node(Kind::Binary { operator: Operator::Add, lhs, rhs: upper.into() })
            }
            None => {
                let arguments = [upper].into_iter().chain(step.clone()).collect();
                build.first(build.call_helper(builtins::LIMIT, arguments))
            }
        };
        build.invoke(lower, "iter_to", [limit].into_iter().chain(step).collect())
    }

    /// Evaluates `operand` before the loop, and gives the variable that holds it.
    fn evaluated(&mut self, build: &Builder, mut operand: Expr) -> Expr {
        if let Kind::Call { arguments, .. } = &mut operand.kind {
            arguments.iter_mut().for_each(|source| *source = build.first(source.take()));
        }
        let variable = self.new_operand(build);
        self.setup.push(build.first(build.assign(variable.clone(), operand)));
        variable
    }

    fn new_operand(&mut self, build: &Builder) -> Expr {
        let variable = build.var(&format!("${}", self.operands.len()));
        self.operands.push(variable.clone());
        variable
    }

    /// `form`, after the setup. If an operand fails there is no loop at all.
    fn around(mut self, build: &Builder, form: Expr) -> Expr {
        self.setup.push(form);
        build.scoped(self.operands, build.all(self.setup))
    }
}

/// The value of an integer literal, which may have a sign.
fn integer(operand: &Expr) -> Option<i64> {
    match &operand.kind {
        Kind::Int(value) => Some(*value),
        Kind::Binary { operator: Operator::Subtract, lhs, rhs } => match (&lhs.kind, &rhs.kind) {
            (Kind::Int(0), Kind::Int(value)) => value.checked_neg(),
            _ => None,
        },
        _ => None,
    }
}
