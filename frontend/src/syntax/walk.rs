//! Which fields of each node are its children, listed once for both reading and rewriting.

use super::*;

impl Expr {
    /// Visits the direct children, in the order in which they are written.
    pub fn for_each_child<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.kind.each(visit);
    }

    pub fn for_each_child_mut<'a>(&'a mut self, visit: &mut dyn FnMut(&'a mut Expr)) {
        self.kind.each_mut(visit);
    }
}

/// Something that holds expressions.
pub(crate) trait Holder {
    fn each<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr));
    fn each_mut<'a>(&'a mut self, visit: &mut dyn FnMut(&'a mut Expr));
}

impl Holder for Expr {
    fn each<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        visit(self);
    }

    fn each_mut<'a>(&'a mut self, visit: &mut dyn FnMut(&'a mut Expr)) {
        visit(self);
    }
}

impl<T: Holder> Holder for Box<T> {
    fn each<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        T::each(self, visit);
    }

    fn each_mut<'a>(&'a mut self, visit: &mut dyn FnMut(&'a mut Expr)) {
        T::each_mut(self, visit);
    }
}

macro_rules! collections {
    ($($collection:ident),*) => {$(
        impl<T: Holder> Holder for $collection<T> {
            fn each<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
                for item in self.as_slice() {
                    item.each(visit);
                }
            }

            fn each_mut<'a>(&'a mut self, visit: &mut dyn FnMut(&'a mut Expr)) {
                for item in self.as_mut_slice() {
                    item.each_mut(visit);
                }
            }
        }
    )*};
}

collections!(Option, Vec);

macro_rules! holders {
    ($($type:ty { $($pattern:pat => [$($field:ident),*],)* })*) => {$(
        impl Holder for $type {
            fn each<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
                match self { $($pattern => { $($field.each(visit);)* })* }
            }

            fn each_mut<'a>(&'a mut self, visit: &mut dyn FnMut(&'a mut Expr)) {
                match self { $($pattern => { $($field.each_mut(visit);)* })* }
            }
        }
    )*};
}

holders! {
    Kind {
        Self::Int(_) | Self::BigInt(_) | Self::Float(_) | Self::String(_) | Self::Var(_) => [],
        Self::ModuleId(_) | Self::Fail | Self::Break | Self::Continue | Self::Pass => [],
        Self::Null | Self::ThisModule | Self::Builtin(_) | Self::Exhaust | Self::Variable(_) => [],
        Self::List(items) | Self::Set(items) | Self::Dict(items) => [items],
        Self::Conjunction(items) | Self::Alternation(items) | Self::ModuleLookup(items) => [items],
        Self::Block(items) | Self::Sequence(items) => [items],
        Self::Not(operand) | Self::Yield(operand) | Self::Raise(operand) => [operand],
        Self::Assert(operand) | Self::First(operand) | Self::Throw(operand) => [operand],
        Self::Label(name) | Self::Goto(name) => [name],
        Self::Return(operand) => [operand],
        Self::Slot { object, .. } => [object],
        Self::Call { callee, arguments } => [callee, arguments],
        Self::Invoke { object, arguments, .. } => [object, arguments],
        Self::Index { object, index } => [object, index],
        Self::Slice { object, lower, upper } => [object, lower, upper],
        Self::Exbi { class, .. } | Self::Field { class, .. } => [class],
        Self::Binary { lhs, rhs, .. } | Self::Compare { lhs, rhs, .. } => [lhs, rhs],
        Self::Is { lhs, rhs } => [lhs, rhs],
        Self::Assign { targets, value, .. } => [targets, value],
        Self::If { clauses, otherwise } => [clauses, otherwise],
        Self::Conditional { clauses, otherwise } => [clauses, otherwise],
        Self::NdIf(clauses) => [clauses],
        Self::Loop(parts) => [parts],
        Self::Try(parts) => [parts],
        Self::Import { variable, .. } => [variable],
        Self::Function(parts) => [parts],
        Self::Class(parts) => [parts],
        Self::Extension(parts) => [parts],
        Self::Meta(parts) => [parts],
        Self::Let { variable, value, body } => [variable, value, body],
        Self::Scoped { variables, body } => [variables, body],
        Self::Define { variable, value, .. } => [variable, value],
        Self::IfDeclared { then, otherwise, .. } => [then, otherwise],
    }
    Clause { Self { condition, body } => [condition, body], }
    Loop { Self { header, body, exhausted, broken, .. } => [header, body, exhausted, broken], }
    Try { Self { body, catches, finally, .. } => [body, catches, finally], }
    Catch { Self { class, variable, body } => [class, variable, body], }
    Function {
        Self { name, parameters, rest, nonlocals, renames, body, .. } =>
            [name, parameters, rest, nonlocals, renames, body],
    }
    Parameter { Self { variable, guard, default } => [variable, guard, default], }
    Rename { Self { from, to } => [from, to], }
    Class {
        Self { name, supers, metaclass, implements, fields, .. } =>
            [name, supers, metaclass, implements, fields],
    }
    Extension {
        Self::Const { variable, guard, value } => [variable, guard, value],
        Self::Exit { condition, value } => [condition, value],
        Self::Range { lower, upper, step } => [lower, upper, step],
        Self::ForIn { iteration, body, exhausted, broken } => [iteration, body, exhausted, broken],
        Self::Comprehension { element, iteration, .. } => [element, iteration],
        Self::Generate(operand) | Self::EqualPattern(operand) => [operand],
        Self::Private(operand) | Self::CatchAll(operand) => [operand],
        Self::Guard { value, class } => [value, class],
        Self::Switch { subject, clauses } => [subject, clauses],
        Self::AnyPattern => [],
        Self::ListPattern { elements, rest } => [elements, rest],
        Self::Escape { variable, body, caught, handler } => [variable, body, caught, handler],
        Self::When { promises, block, handler } => [promises, block, handler],
        Self::Documented { definition, .. } => [definition],
        Self::Lazy { variable, value } => [variable, value],
    }
    Stepper {
        Self::In { variables, source, filter } => [variables, source, filter],
        Self::While { condition } => [condition],
    }
    MatchClause { Self { pattern, condition, body } => [pattern, condition, body], }
    Meta {
        Self::Splice { condition, expr, .. } => [condition, expr],
        Self::Dsl { function, .. } => [function],
        Self::Quote { extra_src_infos, body } => [extra_src_infos, body],
        Self::Insert { expr, .. } => [expr],
        Self::Slot { object, name } => [object, name],
        Self::Captured(_) | Self::SrcInfo => [],
        Self::Clause(part) => [part],
        Self::Catch(part) => [part],
        Self::Parameter(part) => [part],
        Self::Rename(part) => [part],
        Self::DictElem { key, value } => [key, value],
        Self::Module { lines, .. } => [lines],
    }
}
