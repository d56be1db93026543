//! Operands are used in place, straight from the registers of variables.
//!
//! A variable is read when it is reached, and what comes before a generator keeps its value when
//! that is resumed. So a variable is copied if, and only if, a later operand assigns it, or a later
//! operand can be resumed after something else in the bounded expression has assigned it.

use cvjit_vm::bytecode::{Register, RegisterSet};
use hashbrown::HashMap;

use super::{Generator, Want};
use crate::syntax::{Expr, Kind};

/// The code that may run between the suspension of a generator and its resumption.
#[derive(Default)]
pub struct Backtracking<'a> {
    roots: [Option<&'a Expr>; 2],
    /// The variables that it assigns, once that has been asked.
    assigned: Option<RegisterSet>,
}

impl<'a> Backtracking<'a> {
    pub fn within(bounded: &'a Expr) -> Backtracking<'a> {
        let root = match &bounded.kind {
            // Nothing is resumed once this assignment has been made.
            Kind::Assign { targets, value, .. }
                if targets.iter().all(|target| matches!(target.kind, Kind::Variable(_))) =>
            {
                value
            }
            _ => bounded,
        };
        Backtracking { roots: [Some(root), None], assigned: None }
    }

    pub fn of_loop(header: &'a Expr, body: Option<&'a Expr>) -> Backtracking<'a> {
        Backtracking { roots: [Some(header), body], assigned: None }
    }
}

/// What a list of operands does, by the index of the last operand that does it.
#[derive(Default)]
pub struct Effects {
    assigns: HashMap<Register, usize>,
    generates: Option<usize>,
}

impl<'a> Generator<'_, 'a> {
    /// Evaluates `nodes` in order, into registers that all still hold their values at the end.
    pub(super) fn operands(&mut self, nodes: &[&'a Expr]) -> Vec<Register> {
        let mut effects = None;
        let mut registers = Vec::with_capacity(nodes.len());
        for at in 0..nodes.len() {
            registers.push(self.operand(nodes, at, &mut effects));
        }
        registers
    }

    /// Evaluates one of `nodes`. `effects` is kept from one to the next, and starts as `None`.
    pub(super) fn operand(
        &mut self,
        nodes: &[&'a Expr],
        at: usize,
        effects: &mut Option<Effects>,
    ) -> Register {
        let register = self.value(nodes[at], Want::Anywhere);
        self.preserve(register, nodes, at + 1, effects)
    }

    /// A register that has the present value of `register` after `nodes[next..]` are evaluated.
    #[inline(never)]
    pub(super) fn preserve(
        &mut self,
        register: Register,
        nodes: &[&'a Expr],
        next: usize,
        effects: &mut Option<Effects>,
    ) -> Register {
        if !self.is_variable(register) || next == nodes.len() {
            return register;
        }
        let effects = effects.get_or_insert_with(|| self.effects(nodes, next));
        let is_at_risk = effects.assigns.get(&register).is_some_and(|&at| at >= next)
            || effects.generates >= Some(next) && self.is_assigned_in_backtracking(register);
        if is_at_risk { self.copy_to_temporary(register) } else { register }
    }

    pub(super) fn copy_to_temporary(&mut self, src: Register) -> Register {
        let dst = self.temporaries.single();
        self.copy(dst, src)
    }

    fn is_assigned_in_backtracking(&mut self, register: Register) -> bool {
        if self.backtracking.assigned.is_none() {
            let roots: Vec<_> = self.backtracking.roots.into_iter().flatten().collect();
            let mut assigned = RegisterSet::default();
            self.effects(&roots, 0)
                .assigns
                .into_keys()
                .for_each(|variable| assigned.insert(variable));
            self.backtracking.assigned = Some(assigned);
        }
        self.backtracking.assigned.as_ref().is_some_and(|assigned| assigned.contains(register))
    }

    fn effects(&self, nodes: &[&Expr], from: usize) -> Effects {
        let mut effects = Effects::default();
        for (at, operand) in nodes.iter().enumerate().skip(from) {
            operand.search(|node| {
                let mut assigns = |target: &Expr| {
                    let register = self.variable_register(target);
                    effects.assigns.extend(register.map(|register| (register, at)));
                };
                match &node.kind {
                    Kind::Function(_) => return false,
                    Kind::Assign { targets, .. } => targets.iter().for_each(assigns),
                    Kind::Try(form) => {
                        form.catches
                            .iter()
                            .flat_map(|catch| &catch.variable)
                            .for_each(&mut assigns);
                    }
                    kind if kind.may_generate() => effects.generates = Some(at),
                    _ => {}
                }
                true
            });
        }
        effects
    }

    /// Whether evaluating the node can neither fail, raise, run other code nor see what other code
    /// did. Then nobody can tell when it was evaluated.
    pub(super) fn is_inert(&self, node: &Expr) -> bool {
        let mut is_inert = true;
        node.search(|node| {
            is_inert &= match node.kind {
                Kind::Int(_) | Kind::BigInt(_) | Kind::Float(_) | Kind::String(_) | Kind::Null => {
                    true
                }
                Kind::Builtin(_) | Kind::ThisModule | Kind::List(_) | Kind::Function(_) => true,
                Kind::Variable(id) => self.is_certainly_assigned(id),
                _ => false,
            };
            is_inert && matches!(node.kind, Kind::List(_))
        });
        is_inert
    }
}
