//! Rewrites every form that is sugar into the few that the resolver and the code generator know.
//!
//! A rewrite looks at one node and may leave sugar in what it makes, since that is lowered in turn.

mod builder;
mod class;
mod extensions;
mod long_list;

use crate::syntax::{Expr, Function, Kind, Operator};
use crate::{Diagnostic, builtins};
pub use builder::{Builder, RECEIVER, is_self};
pub use extensions::super_call;

/// A set or dict literal with more items than this goes through a list, to spare registers.
const MOST_ARGUMENTS: usize = 64;

/// `t += e` copies `t`, so nesting it in its own target doubles the code at each level.
const MOST_UPDATES_IN_TARGET: usize = 6;

pub fn lower(tree: &mut Expr, diagnostics: &mut Vec<Diagnostic>) {
    let (surroundings, tally) = Default::default();
    Lowerer { surroundings, tally, diagnostics }.lower(tree);
}

/// What a node is inside, at any depth.
#[derive(Clone, Copy, Default)]
struct Surroundings {
    function: bool,
    bound_function: bool,
    class: bool,
}

struct Lowerer<'a> {
    surroundings: Surroundings,
    tally: long_list::Tally,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Lowerer<'_> {
    fn lower(&mut self, node: &mut Expr) {
        let outer = self.surroundings;
        while self.rewrite(node) {}
        self.tally.count(&node.kind);
        match &node.kind {
            Kind::List(_) => self.list(node),
            Kind::Function(function) => {
                self.surroundings.function = true;
                self.surroundings.bound_function |= function.is_bound;
                let outside = self.tally;
                node.for_each_child_mut(&mut |child| self.lower(child));
                self.tally = outside;
            }
            _ => node.for_each_child_mut(&mut |child| self.lower(child)),
        }
        self.surroundings = outer;
    }

    /// Replaces the node if it is sugar, and says whether it was.
    #[inline(never)]
    fn rewrite(&mut self, node: &mut Expr) -> bool {
        self.adjust(node);
        if !is_sugar(&node.kind) {
            return false;
        }
        let build = Builder::at(&node.src_infos);
        *node = match node.take_kind() {
            Kind::Set(items) => {
                collection(&build, items, builtins::NEW_SET, builtins::NEW_SET_FROM)
            }
            Kind::Dict(items) => {
                collection(&build, items, builtins::NEW_DICT, builtins::NEW_DICT_FROM)
            }
            Kind::Slice { object, lower, upper } => {
                let callee = build.slot(*object, "get_slice".into());
                build.call(callee, bounds(&build, lower, upper))
            }
            Kind::Assign { operator: Some(operator), targets, value } => {
                self.update(&build, operator, targets, *value)
            }
            Kind::Exbi { class, field } => {
                let field = build.node(Kind::Field { class, name: field });
                build.call_builtin(builtins::BIND, vec![field, self.exbi_receiver(&build)])
            }
            Kind::Call { mut callee, mut arguments } => {
                arguments.insert(0, self.exbi_receiver(&Builder::at(&callee.src_infos)));
                if let Kind::Exbi { class, field } = callee.take_kind() {
                    callee.kind = Kind::Field { class, name: field };
                }
                build.call(*callee, arguments)
            }
            Kind::Function(function) => {
                let (name, closure) = closure(&build, function);
                assigned_to(&build, name, closure)
            }
            Kind::Class(class) => {
                self.surroundings.class = true;
                let (name, value) = self.class(&build, *class);
                assigned_to(&build, name, value)
            }
            Kind::Sequence(parts) => extensions::sequence(&build, parts),
            Kind::Extension(extension) => self.extension(&build, *extension),
            _ => self.error(&build, "this part of a tree cannot stand on its own"),
        };
        true
    }

    /// The changes that keep a node's kind, or make it a literal.
    fn adjust(&mut self, node: &mut Expr) {
        match &mut node.kind {
            Kind::Slot { object, through_self, .. } => {
                *through_self =
                    self.surroundings.class && object.name().is_some_and(|name| is_self(name));
            }
            Kind::Binary { operator: Operator::Subtract, lhs, rhs } => {
                node.kind = match (&lhs.kind, &rhs.kind) {
                    (Kind::Int(0), &Kind::Int(value)) if value >= 0 => Kind::Int(-value),
                    (Kind::Int(0), Kind::Float(value)) => Kind::Float(0.0 - value),
                    _ => return,
                };
            }
            Kind::Assign { operator: None, targets, .. } => {
                targets.iter_mut().for_each(slice_target)
            }
            Kind::Function(function) => extensions::guard_parameters(function),
            _ => {}
        }
    }

    /// `t += e` is exactly `t := t + (e)`.
    fn update(
        &mut self,
        build: &Builder,
        operator: Operator,
        targets: Vec<Expr>,
        value: Expr,
    ) -> Expr {
        let [target] = &targets[..] else {
            return self.error(build, "this operator takes only one target");
        };
        let mut updates = 0;
        target.search(|node| {
            updates += usize::from(matches!(node.kind, Kind::Assign { operator: Some(_), .. }));
            true
        });
        if updates > MOST_UPDATES_IN_TARGET {
            return self.error(build, "the target of this assignment is too complex");
        }
        let sum = Kind::Binary { operator, lhs: target.clone().into(), rhs: value.into() };
        build.assign_all(targets, build.node(sum))
    }

    fn exbi_receiver(&mut self, build: &Builder) -> Expr {
        match self.surroundings.bound_function {
            true => build.receiver(),
            false => self.error(build, "`exbi` may be used only inside a bound function"),
        }
    }

    /// Reports an error, and gives a node to stand in for the faulty one.
    fn error(&mut self, build: &Builder, message: &str) -> Expr {
        let stand_in = build.node(Kind::Null);
        self.diagnostics.push(Diagnostic::error(message, &stand_in.src_infos));
        stand_in
    }
}

fn is_sugar(kind: &Kind) -> bool {
    match kind {
        Kind::Set(_) | Kind::Dict(_) | Kind::Slice { .. } | Kind::Exbi { .. } => true,
        Kind::Class(_) | Kind::Extension(_) | Kind::Meta(_) => true,
        Kind::Assign { operator, .. } => operator.is_some(),
        Kind::Function(function) => function.name.is_some(),
        Kind::Sequence(parts) => parts.iter().any(extensions::is_exit),
        Kind::Call { callee, .. } => matches!(callee.kind, Kind::Exbi { .. }),
        _ => false,
    }
}

fn is_named(node: &Expr, name: &str) -> bool {
    node.name().is_some_and(|own| &**own == name)
}

fn collection(build: &Builder, items: Vec<Expr>, from_arguments: &str, from_list: &str) -> Expr {
    match items.len() <= MOST_ARGUMENTS {
        true => build.call_builtin(from_arguments, items),
        false => build.call_builtin(from_list, vec![build.list(items)]),
    }
}

fn bounds(build: &Builder, lower: Option<Box<Expr>>, upper: Option<Box<Expr>>) -> Vec<Expr> {
    [lower, upper].map(|bound| bound.map_or_else(|| build.node(Kind::Null), |bound| *bound)).into()
}

/// As a target, an `Invoke` is called with the value as one more argument.
fn slice_target(target: &mut Expr) {
    if let Kind::Slice { object, lower, upper } = &mut target.kind {
        let build = Builder::at(&target.src_infos);
        *target =
            build.invoke(object.take(), "set_slice", bounds(&build, lower.take(), upper.take()));
    }
}

/// Splits a function definition into what it assigns and the closure that it makes.
fn closure(build: &Builder, mut function: Box<Function>) -> (Option<Expr>, Expr) {
    let name = function.name.take();
    function.title = name.as_ref().and_then(Expr::name).cloned();
    (name, build.node(Kind::Function(function)))
}

fn assigned_to(build: &Builder, name: Option<Expr>, value: Expr) -> Expr {
    match name {
        Some(name) => build.assign(name, value),
        None => value,
    }
}
