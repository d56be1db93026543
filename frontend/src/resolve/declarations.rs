//! The names that a scope assigns anywhere in its own text, which are therefore its variables.

use hashbrown::HashMap;

use crate::syntax::{Expr, Function, Kind, Name, Standing};

#[derive(Default)]
pub struct Declarations {
    /// In the order of the text, with repeats.
    pub assigned: Vec<(Name, Option<Standing>)>,
    pub has_labels: bool,
    /// How many of the `Scoped` nodes around the walk have each name.
    scoped: HashMap<Name, usize>,
}

impl Declarations {
    pub fn of(function: &Function) -> Declarations {
        let mut found = Declarations::default();
        let defaults =
            function.parameters.iter().filter_map(|parameter| parameter.default.as_ref());
        defaults.chain([&function.body]).for_each(|node| found.walk(node));
        found
    }

    fn walk(&mut self, node: &Expr) {
        match &node.kind {
            Kind::Function(function) if !function.shares_scope => return,
            Kind::Assign { targets, .. } => {
                targets.iter().for_each(|target| self.add(target, None))
            }
            Kind::Define { standing, variable, .. } => self.add(variable, Some(*standing)),
            Kind::Import { variable, .. } => self.add(variable, Some(Standing::Imported)),
            Kind::Try(form) => {
                let variables = form.catches.iter().filter_map(|catch| catch.variable.as_ref());
                variables.for_each(|variable| self.add(variable, None));
            }
            Kind::Label(_) => self.has_labels = true,
            Kind::Scoped { variables, body } => {
                let names = || variables.iter().filter_map(Expr::name);
                names().for_each(|name| *self.scoped.entry(name.clone()).or_default() += 1);
                self.walk(body);
                names().for_each(|name| *self.scoped.entry(name.clone()).or_default() -= 1);
                return;
            }
            _ => {}
        }
        node.for_each_child(&mut |child| self.walk(child));
    }

    fn add(&mut self, target: &Expr, standing: Option<Standing>) {
        let is_scoped = |name: &Name| self.scoped.get(name).is_some_and(|&count| count > 0);
        if let Some(name) = target.name().filter(|name| !is_scoped(name)) {
            self.assigned.push((name.clone(), standing));
        }
    }
}
