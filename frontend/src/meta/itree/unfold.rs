//! From a node of the syntax tree to the class and slots of an object.

use super::{CAPTURED, COMPARISONS, Class, Datum, OPERATORS};
use crate::meta::encoding::take_apart;
use crate::syntax::{
    Catch, ClassForm, Clause, Expr, Function, Kind, Loop, Meta, Parameter, Rename, Try,
};

pub fn class_of(node: &Expr) -> Class {
    match &node.kind {
        Kind::Int(_) | Kind::BigInt(_) => Class::Int,
        Kind::Float(_) => Class::Float,
        Kind::String(_) => Class::String,
        Kind::Var(_) => Class::Var,
        Kind::List(_) => Class::List,
        Kind::Set(_) => Class::Set,
        Kind::Dict(_) => Class::Dict,
        Kind::Slot { .. } => Class::SlotLookup,
        Kind::ModuleLookup(_) => Class::ModuleLookup,
        Kind::ModuleId(_) => Class::ModIdImport,
        Kind::Call { .. } => Class::Application,
        Kind::Index { .. } => Class::Get,
        Kind::Slice { .. } => Class::Slice,
        Kind::Exbi { .. } => Class::Exbi,
        Kind::Binary { .. } => Class::Binary,
        Kind::Compare { .. } | Kind::Is { .. } => Class::Comparison,
        Kind::Assign { .. } => Class::Assignment,
        Kind::Conjunction(_) => Class::Conjunction,
        Kind::Alternation(_) => Class::Alternation,
        Kind::Not(_) => Class::Not,
        Kind::Yield(_) => Class::Yield,
        Kind::Raise(_) => Class::Raise,
        Kind::Assert(_) => Class::Assert,
        Kind::Return(_) => Class::Return,
        Kind::Fail => Class::Fail,
        Kind::Break => Class::Break,
        Kind::Continue => Class::Continue,
        Kind::Pass => Class::Pass,
        Kind::Block(_) => Class::ExprSeq,
        Kind::If { .. } => Class::If,
        Kind::NdIf(_) => Class::NdIf,
        Kind::Loop(form) if form.is_for => Class::For,
        Kind::Loop(_) => Class::While,
        Kind::Try(form) if form.finally.is_none() => Class::Try,
        Kind::Import { .. } => Class::Import,
        Kind::Function(form) if form.parameters.iter().all(|one| one.guard.is_none()) => {
            Class::FuncDefn
        }
        Kind::Class(form) if form.form == ClassForm::Class && form.implements.is_empty() => {
            Class::ClassDefn
        }
        Kind::Meta(form) => match **form {
            Meta::Quote { .. } => Class::QuasiQuotes,
            Meta::Insert { .. } => Class::Insert,
            Meta::Captured(_) => Class::Var,
            Meta::Slot { .. } => Class::SlotLookup,
            Meta::Clause(_) => Class::Clause,
            Meta::Catch(_) => Class::Catch,
            Meta::Parameter(_) => Class::Param,
            Meta::Rename(_) => Class::Rename,
            Meta::DictElem { .. } => Class::DictElem,
            Meta::Module { .. } => Class::Module,
            Meta::Splice { .. } | Meta::Dsl { .. } | Meta::SrcInfo => Class::Extension,
        },
        _ => Class::Extension,
    }
}

macro_rules! slots {
    ($($slot:expr),*) => { vec![$(Datum::from($slot)),*] };
}

/// Takes the slots out of a node, and leaves its src infos.
pub fn unfold(node: &mut Expr) -> (Class, Vec<Datum>) {
    let (class, kind) = (class_of(node), node.take_kind());
    (class, if class == Class::Extension { opaque(kind) } else { slots_of(kind) })
}

fn opaque(kind: Kind) -> Vec<Datum> {
    let (shell, parts) = take_apart(kind);
    vec![Datum::Text(shell), parts.into()]
}

fn slots_of(kind: Kind) -> Vec<Datum> {
    match kind {
        Kind::Int(value) => vec![Datum::Int(value.into())],
        Kind::BigInt(digits) => vec![Datum::Int(digits.parse().unwrap_or_default())],
        Kind::Float(value) => vec![Datum::Float(value)],
        Kind::String(bytes) => vec![Datum::Text(bytes)],
        Kind::Var(name) => slots![&*name],
        Kind::ModuleId(id) => slots![&*id, &*id],
        Kind::List(items) | Kind::Set(items) | Kind::ModuleLookup(items) => slots![items],
        Kind::Conjunction(items) | Kind::Alternation(items) | Kind::Block(items) => slots![items],
        Kind::Dict(items) => {
            let mut items = items.into_iter();
            let pairs = std::iter::from_fn(|| Some((items.next()?, items.next()?)));
            vec![Datum::nodes(pairs.map(|(key, value)| part(Meta::DictElem { key, value })))]
        }
        Kind::Slot { object, name, .. } => slots![object, &*name],
        Kind::Call { callee, arguments } => slots![callee, arguments],
        Kind::Index { object, index } => slots![object, index],
        Kind::Slice { object, lower, upper } => slots![object, lower, upper],
        Kind::Exbi { class, field } => slots![class, &*field],
        Kind::Binary { operator, lhs, rhs } => slots![index_in(&OPERATORS, operator), lhs, rhs],
        Kind::Is { lhs, rhs } => slots![0, lhs, rhs],
        Kind::Compare { test, lhs, rhs } => slots![1 + index_in(&COMPARISONS, test), lhs, rhs],
        Kind::Assign { operator, targets, value } => {
            slots![operator.map_or(0, |it| 1 + index_in(&OPERATORS, it)), targets, value]
        }
        Kind::Not(operand) | Kind::Yield(operand) => slots![operand],
        Kind::Raise(operand) | Kind::Assert(operand) => slots![operand],
        Kind::Return(operand) => slots![operand],
        Kind::Fail | Kind::Break | Kind::Continue | Kind::Pass => Vec::new(),
        Kind::If { clauses, otherwise } => slots![clauses, otherwise],
        Kind::NdIf(clauses) => slots![clauses],
        Kind::Loop(form) => {
            let Loop { header, body, exhausted, broken, .. } = *form;
            slots![header, body, exhausted, broken]
        }
        Kind::Try(form) => {
            let Try { body, catches, .. } = *form;
            slots![body, catches]
        }
        Kind::Import { path, mut variable } => {
            let name = match class_of(&variable) {
                Class::Var => slots_of(variable.take_kind()).remove(0),
                _ => variable.into(),
            };
            slots![&*path.join("::"), name]
        }
        Kind::Function(form) => {
            let Function { is_bound, name, parameters, rest, nonlocals, renames, body, .. } = *form;
            slots![usize::from(is_bound), name, parameters, rest, nonlocals, renames, body]
        }
        Kind::Class(form) => slots![form.name, form.supers, form.metaclass, form.fields],
        Kind::Meta(form) => meta_slots(*form),
        other => opaque(other),
    }
}

fn meta_slots(form: Meta) -> Vec<Datum> {
    match form {
        Meta::Quote { extra_src_infos, body } => slots![body, extra_src_infos],
        Meta::Insert { is_capturing, expr } => slots![usize::from(is_capturing), expr],
        Meta::Captured(name) => slots![&*format!("{CAPTURED}{name}")],
        Meta::Slot { object, name } => slots![object, name],
        Meta::Clause(Clause { condition, body }) => slots![condition, body],
        Meta::Catch(Catch { class, variable, body }) => slots![class, variable, body],
        Meta::Parameter(Parameter { variable, default, .. }) => slots![variable, default],
        Meta::Rename(Rename { from, to }) => slots![from, to],
        Meta::DictElem { key, value } => slots![key, value],
        Meta::Module { name, lines } => slots![&*name, lines],
        other => opaque(other.into()),
    }
}

fn index_in<T: PartialEq>(table: &[T], item: T) -> usize {
    table.iter().position(|other| *other == item).unwrap_or_default()
}

/// A part as a node of its own. It has the src infos of its first child.
fn part(form: Meta) -> Expr {
    let mut node = Expr::new(form.into(), Default::default());
    let mut first = None;
    node.for_each_child(&mut |child| first = first.or(Some(&child.src_infos)));
    node.src_infos = first.cloned().unwrap_or_default();
    node
}

macro_rules! conversions {
    ($($value:ident: $type:ty => $datum:expr;)*) => {$(
        impl From<$type> for Datum {
            fn from($value: $type) -> Datum {
                $datum
            }
        }
    )*};
}

conversions! {
    number: usize => Datum::Int(number.into());
    text: &str => Datum::Text(text.into());
    node: Expr => Datum::Node(node);
    node: Box<Expr> => Datum::Node(*node);
    clause: Clause => part(Meta::Clause(clause)).into();
    catch: Catch => part(Meta::Catch(catch)).into();
    parameter: Parameter => part(Meta::Parameter(parameter)).into();
    rename: Rename => if rename.to.is_some() { part(Meta::Rename(rename)) } else { rename.from }.into();
}

impl<T: Into<Datum>> From<Option<T>> for Datum {
    fn from(value: Option<T>) -> Datum {
        value.map_or(Datum::Null, Into::into)
    }
}

impl<T: Into<Datum>> From<Vec<T>> for Datum {
    fn from(items: Vec<T>) -> Datum {
        Datum::List(items.into_iter().map(Into::into).collect())
    }
}
