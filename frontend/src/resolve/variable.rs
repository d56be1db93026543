//! What resolving finds out about each variable.

use std::ops::{Index, IndexMut};

use crate::modules::Found;
use crate::syntax::{Name, Standing, VariableId};

pub const NULL: VariableId = VariableId(0);
pub const SELF_MODULE: VariableId = VariableId(1);

/// A tick of the resolver's clock, which advances at each assignment.
pub type Time = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    /// The module. The variable's id is also its index among the globals.
    Module,
    /// The function at this depth of nesting. The top level, at depth 0, has hidden ones.
    Function(usize),
}

pub struct Variable {
    pub name: Name,
    pub home: Home,
    pub(super) standing: Option<Standing>,
    /// Whether the walk has passed the parameter or definition that gives it its value.
    pub(super) is_defined: bool,
    /// The module or package that it was imported as.
    pub(super) imported: Option<Found>,
    pub(super) last_assigned: Option<Time>,
    pub(super) first_captured: Option<Time>,
}

impl Variable {
    /// Whether it lives in a cell, because it may be assigned after a closure has captured it.
    pub fn is_shared(&self) -> bool {
        self.first_captured.is_some() && self.last_assigned >= self.first_captured
    }

    pub fn is_ever_assigned(&self) -> bool {
        self.last_assigned.is_some()
    }
}

/// All the variables of a module, with its globals first.
#[derive(Default)]
pub struct Variables(Vec<Variable>);

impl Variables {
    pub(super) fn add(&mut self, name: Name, home: Home) -> VariableId {
        self.0.push(Variable {
            name,
            home,
            standing: None,
            is_defined: false,
            imported: None,
            last_assigned: None,
            first_captured: None,
        });
        VariableId(self.0.len() as u32 - 1)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn global_names(&self) -> Vec<String> {
        let globals = self.0.iter().take_while(|variable| variable.home == Home::Module);
        globals.map(|variable| variable.name.to_string()).collect()
    }
}

impl Index<VariableId> for Variables {
    type Output = Variable;

    fn index(&self, id: VariableId) -> &Variable {
        &self.0[id.0 as usize]
    }
}

impl IndexMut<VariableId> for Variables {
    fn index_mut(&mut self, id: VariableId) -> &mut Variable {
        &mut self.0[id.0 as usize]
    }
}
