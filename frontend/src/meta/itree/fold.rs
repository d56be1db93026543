//! From the class and slots of an object to a node of the syntax tree.

use cvjit_vm::bytecode::SrcInfo;

use super::{CAPTURED, COMPARISONS, Class, Datum, OPERATORS, class_of, integer};
use crate::meta::encoding::put_together;
use crate::syntax::{
    self, Catch, Clause, Expr, Function, Kind, Loop, Meta, Name, Parameter, Rename, Try,
};

/// The node that has these slots, unless they do not fit its class.
pub fn fold(class: Class, slots: Vec<Datum>, src_infos: &[SrcInfo]) -> Option<Expr> {
    let kind = Slots { rest: slots.into_iter(), src_infos }.kind(class)?;
    let node = Expr::new(kind, src_infos.into());
    (class_of(&node) == class).then_some(node)
}

/// Each method takes the next slot.
struct Slots<'a> {
    rest: std::vec::IntoIter<Datum>,
    src_infos: &'a [SrcInfo],
}

impl Slots<'_> {
    fn kind(&mut self, class: Class) -> Option<Kind> {
        Some(match class {
            Class::Int | Class::Float | Class::String => match self.rest.next()? {
                Datum::Int(value) => integer(value),
                Datum::Float(value) => Kind::Float(value),
                Datum::Text(bytes) => Kind::String(bytes),
                _ => return None,
            },
            Class::Var => variable(self.name()?),
            Class::List => Kind::List(self.nodes()?),
            Class::Set => Kind::Set(self.nodes()?),
            Class::Dict => {
                let pair = |form| match form {
                    Meta::DictElem { key, value } => Some([key, value]),
                    _ => None,
                };
                Kind::Dict(self.parts(pair)?.into_flattened())
            }
            Class::SlotLookup => match (self.node()?, self.rest.next()?) {
                (object, Datum::Node(name)) => Meta::Slot { object, name }.into(),
                (object, name) => {
                    Kind::Slot { object: object.into(), name: as_name(name)?, through_self: false }
                }
            },
            Class::ModuleLookup => Kind::ModuleLookup(self.nodes()?),
            Class::ModIdImport => Kind::ModuleId(self.name()?),
            Class::Application => Kind::Call { callee: self.boxed()?, arguments: self.nodes()? },
            Class::Get => Kind::Index { object: self.boxed()?, index: self.boxed()? },
            Class::Slice => {
                Kind::Slice { object: self.boxed()?, lower: self.boxed(), upper: self.boxed() }
            }
            Class::Exbi => Kind::Exbi { class: self.boxed()?, field: self.name()? },
            Class::Binary => {
                let operator = *OPERATORS.get(self.index()?)?;
                Kind::Binary { operator, lhs: self.boxed()?, rhs: self.boxed()? }
            }
            Class::Comparison => match (self.index()?, self.boxed()?, self.boxed()?) {
                (0, lhs, rhs) => Kind::Is { lhs, rhs },
                (index, lhs, rhs) => Kind::Compare { test: *COMPARISONS.get(index - 1)?, lhs, rhs },
            },
            Class::Assignment => {
                let operator =
                    self.index()?.checked_sub(1).and_then(|at| OPERATORS.get(at).copied());
                Kind::Assign { operator, targets: self.nodes()?, value: self.boxed()? }
            }
            Class::Conjunction => Kind::Conjunction(self.nodes()?),
            Class::Alternation => Kind::Alternation(self.nodes()?),
            Class::Not => Kind::Not(self.boxed()?),
            Class::Yield => Kind::Yield(self.boxed()?),
            Class::Raise => Kind::Raise(self.boxed()?),
            Class::Assert => Kind::Assert(self.boxed()?),
            Class::Return => Kind::Return(self.boxed()),
            Class::Fail => Kind::Fail,
            Class::Break => Kind::Break,
            Class::Continue => Kind::Continue,
            Class::Pass => Kind::Pass,
            Class::If => Kind::If { clauses: self.clauses()?, otherwise: self.boxed() },
            Class::NdIf => Kind::NdIf(self.clauses()?),
            Class::While | Class::For => Kind::Loop(Box::new(Loop {
                is_for: class == Class::For,
                header: self.node()?,
                body: self.node(),
                exhausted: self.node(),
                broken: self.node(),
            })),
            Class::Try => {
                let catch = |form| if let Meta::Catch(catch) = form { Some(catch) } else { None };
                let (body, catches) = (self.node()?, self.parts(catch)?);
                Kind::Try(Box::new(Try { body, catches, ..Try::default() }))
            }
            Class::Import => self.import()?,
            Class::FuncDefn => Kind::Function(Box::new(Function {
                is_bound: self.index()? == 1,
                name: self.node(),
                parameters: self.nodes()?.into_iter().map(Parameter::from).collect(),
                rest: self.node(),
                nonlocals: self.nodes()?,
                renames: self.nodes()?.into_iter().map(Rename::from).collect(),
                body: self.node()?,
                ..Function::default()
            })),
            Class::ClassDefn => Kind::Class(Box::new(syntax::Class {
                name: self.node(),
                supers: self.nodes()?,
                metaclass: self.node(),
                fields: self.nodes()?,
                ..Default::default()
            })),
            Class::QuasiQuotes => {
                Meta::Quote { body: self.node()?, extra_src_infos: self.node() }.into()
            }
            Class::Insert => {
                Meta::Insert { is_capturing: self.index()? == 1, expr: self.node()? }.into()
            }
            Class::Module => Meta::Module { name: self.name()?, lines: self.nodes()? }.into(),
            Class::ExprSeq => Kind::Block(self.nodes()?),
            Class::Clause => {
                Meta::Clause(Clause { condition: self.node()?, body: self.node()? }).into()
            }
            Class::Catch => {
                let (class, variable, body) = (self.node(), self.node(), self.node()?);
                Meta::Catch(Catch { class, variable, body }).into()
            }
            Class::Param => {
                let (variable, default) = (self.node()?, self.node());
                Meta::Parameter(Parameter { variable, guard: None, default }).into()
            }
            Class::Rename => Meta::Rename(Rename { from: self.node()?, to: self.node() }).into(),
            Class::DictElem => Meta::DictElem { key: self.node()?, value: self.node()? }.into(),
            Class::Extension => {
                let Datum::Text(shell) = self.rest.next()? else { return None };
                put_together(&shell, self.nodes()?).filter(is_written_form)?
            }
        })
    }

    fn import(&mut self) -> Option<Kind> {
        let path = self.name()?.split("::").map(Name::from).collect();
        let variable = match self.rest.next()? {
            Datum::Node(insertion) => insertion,
            name => Expr::new(variable(as_name(name)?), self.src_infos.into()),
        };
        Some(Kind::Import { path, variable: variable.into() })
    }

    fn index(&mut self) -> Option<usize> {
        let Datum::Int(value) = self.rest.next()? else { return None };
        value.try_into().ok()
    }

    fn name(&mut self) -> Option<Name> {
        as_name(self.rest.next()?)
    }

    fn node(&mut self) -> Option<Expr> {
        as_node(self.rest.next()?)
    }

    fn boxed(&mut self) -> Option<Box<Expr>> {
        self.node().map(Box::new)
    }

    fn nodes(&mut self) -> Option<Vec<Expr>> {
        let Datum::List(items) = self.rest.next()? else { return None };
        items.into_iter().map(as_node).collect()
    }

    fn parts<T>(&mut self, unwrap: fn(Meta) -> Option<T>) -> Option<Vec<T>> {
        let part = |mut node: Expr| match node.take_kind() {
            Kind::Meta(form) => unwrap(*form),
            _ => None,
        };
        self.nodes()?.into_iter().map(part).collect()
    }

    fn clauses(&mut self) -> Option<Vec<Clause>> {
        self.parts(|form| if let Meta::Clause(clause) = form { Some(clause) } else { None })
    }
}

fn as_node(slot: Datum) -> Option<Expr> {
    if let Datum::Node(node) = slot { Some(node) } else { None }
}

fn as_name(slot: Datum) -> Option<Name> {
    if let Datum::Text(bytes) = slot { Some(String::from_utf8_lossy(&bytes).into()) } else { None }
}

fn variable(name: Name) -> Kind {
    match name.strip_prefix(CAPTURED) {
        Some(name) => Meta::Captured(name.into()).into(),
        None => Kind::Var(name),
    }
}

/// Whether a program could have written it. The kinds that later passes make must not come in.
fn is_written_form(kind: &Kind) -> bool {
    use Kind::*;
    matches!(kind, Extension(_) | Conditional { .. } | Sequence(_) | Label(_) | Goto(_))
        || matches!(kind, Try(_) | Function(_) | Class(_))
}

/// A parameter node, or else what names the parameter.
impl From<Expr> for Parameter {
    fn from(mut node: Expr) -> Parameter {
        if let Kind::Meta(form) = &mut node.kind
            && let Meta::Parameter(Parameter { variable, default, .. }) = &mut **form
        {
            return Parameter { variable: variable.take(), guard: None, default: default.take() };
        }
        Parameter { variable: node, guard: None, default: None }
    }
}

/// A rename node, or else an insertion that stands for some.
impl From<Expr> for Rename {
    fn from(mut node: Expr) -> Rename {
        if let Kind::Meta(form) = &mut node.kind
            && let Meta::Rename(Rename { from, to }) = &mut **form
        {
            return Rename { from: from.take(), to: to.take() };
        }
        Rename { from: node, to: None }
    }
}
