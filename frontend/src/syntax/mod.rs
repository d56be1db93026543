//! The syntax tree. One type serves from parsing to code generation, and each pass narrows the
//! kinds of node that it may hold:
//!
//! | After     | The tree holds |
//! | --------- | -------------- |
//! | parsing   | the core language, [`Extension`] and [`Meta`] |
//! | expansion | no [`Meta`] |
//! | lowering  | no [`Extension`], class, `exbi`, slice, set, dict or `op=`; but the lowered kinds |
//! | resolving | `Variable` in place of `Var`, and no `Import` |
//!
//! The core kinds mirror the classes of `Compiler::ITree`. Wherever the grammar has a variable's
//! name, the tree has an [`Expr`], because a splice or an insertion may stand there.

mod extension;
mod meta;
mod walk;

use std::sync::Arc;

use cvjit_vm::bytecode::{Comparison, SrcInfo};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub use extension::{Collection, Extension, Iteration, MatchClause, Stepper};
pub use meta::{Meta, SpliceKind};
pub(crate) use walk::Holder;

pub type Name = Arc<str>;
pub type SrcInfos = SmallVec<[SrcInfo; 1]>;

#[derive(Clone, Debug, Default)]
pub struct Expr {
    pub kind: Kind,
    pub src_infos: SrcInfos,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Kind {
    Int(i64),
    /// Decimal digits, with an optional `-`.
    BigInt(String),
    Float(f64),
    String(Vec<u8>),
    Var(Name),
    List(Vec<Expr>),
    Set(Vec<Expr>),
    /// Keys and values, alternating.
    Dict(Vec<Expr>),
    /// `through_self` is set by lowering, for `self.name` in a class body.
    Slot {
        object: Box<Expr>,
        name: Name,
        through_self: bool,
    },
    /// `a::b::c`. The first item gives the module, and the rest are `Var`s that name definitions.
    ModuleLookup(Vec<Expr>),
    /// The module with this `mod_id`, imported if need be.
    ModuleId(Name),
    Call {
        callee: Box<Expr>,
        arguments: Vec<Expr>,
    },
    Index {
        object: Box<Expr>,
        index: Box<Expr>,
    },
    Slice {
        object: Box<Expr>,
        lower: Option<Box<Expr>>,
        upper: Option<Box<Expr>>,
    },
    Exbi {
        class: Box<Expr>,
        field: Name,
    },
    Binary {
        operator: Operator,
        lhs: Box<Expr>,
        rhs: Box<Expr>,
    },
    Compare {
        test: Comparison,
        lhs: Box<Expr>,
        rhs: Box<Expr>,
    },
    Is {
        lhs: Box<Expr>,
        rhs: Box<Expr>,
    },
    Assign {
        operator: Option<Operator>,
        targets: Vec<Expr>,
        value: Box<Expr>,
    },
    Conjunction(Vec<Expr>),
    /// With no operands, it just fails.
    Alternation(Vec<Expr>),
    Not(Box<Expr>),
    Yield(Box<Expr>),
    Raise(Box<Expr>),
    Assert(Box<Expr>),
    Return(Option<Box<Expr>>),
    Fail,
    Break,
    Continue,
    #[default]
    Pass,
    /// Lines, each bounded. It is the body of every compound form, and of a module.
    Block(Vec<Expr>),
    If {
        clauses: Vec<Clause>,
        otherwise: Option<Box<Expr>>,
    },
    NdIf(Vec<Clause>),
    Loop(Box<Loop>),
    Try(Box<Try>),
    Import {
        path: Vec<Name>,
        variable: Box<Expr>,
    },
    Function(Box<Function>),
    Class(Box<Class>),

    Extension(Box<Extension>),
    Meta(Box<Meta>),

    // Extensions that the code generator knows.
    /// `if c then a else b`: the results of the body of the first clause whose condition succeeds.
    Conditional {
        clauses: Vec<Clause>,
        otherwise: Option<Box<Expr>>,
    },
    /// `(a; b; c)`: the results of the last part, after the others have run bounded.
    Sequence(Vec<Expr>),
    /// `@name`. The operand is a `Var`, but labels are apart from variables.
    Label(Box<Expr>),
    Goto(Box<Expr>),

    // What lowering makes.
    Null,
    ThisModule,
    /// A built-in class or a primitive of the library.
    Builtin(Name),
    /// `object.name(arguments)`, with the slot read last.
    Invoke {
        object: Box<Expr>,
        name: Name,
        arguments: Vec<Expr>,
    },
    /// The field that `exbi class.name` refers to, not tied to any object.
    Field {
        class: Box<Expr>,
        name: Name,
    },
    /// The first result of the operand.
    First(Box<Expr>),
    /// Evaluates `value`, then `body` with a new variable that holds it and is never assigned.
    Let {
        variable: Box<Expr>,
        value: Box<Expr>,
        body: Box<Expr>,
    },
    /// Evaluates `body` with new variables of these names.
    Scoped {
        variables: Vec<Expr>,
        body: Box<Expr>,
    },
    /// An assignment that gives its variable a special standing.
    Define {
        standing: Standing,
        variable: Box<Expr>,
        value: Box<Expr>,
    },
    /// `then` if a variable called `name` is in scope, and else `otherwise`.
    IfDeclared {
        name: Name,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// In the header of a loop: drops its generators and goes to its `exhausted` clause.
    Exhaust,
    /// Unwinds with an object that need not be an exception.
    Throw(Box<Expr>),

    // What resolving makes.
    Variable(VariableId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct VariableId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Standing {
    Constant,
    Imported,
    /// The definition's `value` does not give the variable's value, but registers its initialiser.
    Lazy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clause {
    pub condition: Expr,
    pub body: Expr,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Loop {
    /// Whether each pass resumes the header, as `for` does, or starts it afresh, as `while` does.
    pub is_for: bool,
    pub header: Expr,
    pub body: Option<Expr>,
    pub exhausted: Option<Expr>,
    pub broken: Option<Expr>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Try {
    pub body: Expr,
    pub catches: Vec<Catch>,
    pub finally: Option<Expr>,
    /// Whether the clauses are also offered what `Throw` throws.
    pub takes_escapes: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catch {
    pub class: Option<Expr>,
    pub variable: Option<Expr>,
    pub body: Expr,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Function {
    pub is_bound: bool,
    /// The variable or field that the definition assigns. Lowering moves it to `title`.
    pub name: Option<Expr>,
    pub parameters: Vec<Parameter>,
    pub rest: Option<Expr>,
    pub nonlocals: Vec<Expr>,
    pub renames: Vec<Rename>,
    pub body: Expr,
    /// The `name` slot of its closures.
    pub title: Option<Name>,
    /// Whether the names that the body assigns belong to the scope around the function.
    #[serde(skip)]
    pub shares_scope: bool,
    /// Its variables, with the parameters first. Resolving fills this in.
    #[serde(skip)]
    pub locals: Vec<VariableId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameter {
    pub variable: Expr,
    pub guard: Option<Expr>,
    pub default: Option<Expr>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rename {
    pub from: Expr,
    /// Absent only where `from` is a splice or insertion that stands for whole items.
    pub to: Option<Expr>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Class {
    pub form: ClassForm,
    pub name: Option<Expr>,
    /// The superclasses, or the parts of an intersection.
    pub supers: Vec<Expr>,
    pub metaclass: Option<Expr>,
    pub implements: Vec<Expr>,
    pub fields: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ClassForm {
    #[default]
    Class,
    Object,
    /// Its fields are functions with empty bodies.
    Interface,
    Intersection,
}

impl Kind {
    /// Whether a lowered node may itself give more than one result.
    pub fn may_generate(&self) -> bool {
        match self {
            Kind::Binary { operator, .. } => {
                !matches!(operator, Operator::Add | Operator::Subtract)
            }
            Kind::Call { .. } | Kind::Invoke { .. } | Kind::Index { .. } | Kind::Alternation(_) => {
                true
            }
            _ => false,
        }
    }
}

impl Expr {
    pub fn new(kind: Kind, src_infos: SrcInfos) -> Expr {
        Expr { kind, src_infos }
    }

    /// Moves the node out, leaving `pass`.
    pub fn take(&mut self) -> Expr {
        std::mem::take(self)
    }

    /// Moves the node's kind out, leaving its src infos.
    pub fn take_kind(&mut self) -> Kind {
        std::mem::take(&mut self.kind)
    }

    /// The name, if this is a `Var`.
    pub fn name(&self) -> Option<&Name> {
        match &self.kind {
            Kind::Var(name) => Some(name),
            _ => None,
        }
    }

    /// Visits this node and, wherever `visit` returns true, its children, in no fixed order.
    /// It does not recurse, so any depth is safe.
    pub fn search<'a>(&'a self, mut visit: impl FnMut(&'a Expr) -> bool) {
        let mut pending: SmallVec<[&Expr; 16]> = smallvec::smallvec![self];
        while let Some(node) = pending.pop() {
            if visit(node) {
                node.for_each_child(&mut |child| pending.push(child));
            }
        }
    }

    /// The number of nodes on the longest path down from this one, and the node at its end.
    pub fn height(&self) -> (usize, &Expr) {
        let mut deepest = (1, self);
        let mut pending = vec![deepest];
        while let Some((depth, node)) = pending.pop() {
            if depth > deepest.0 {
                deepest = (depth, node);
            }
            node.for_each_child(&mut |child| pending.push((depth + 1, child)));
        }
        deepest
    }

    fn is_leaf(&self) -> bool {
        use Kind::*;
        matches!(self.kind, Pass | Int(_) | Float(_) | String(_) | Var(_) | Variable(_))
    }
}

/// A long sum or method chain is a tall tree, which the derived drop would recurse through.
impl Drop for Expr {
    fn drop(&mut self) {
        if self.is_leaf() {
            return;
        }
        let mut pending = Vec::new();
        let detach = |node: &mut Expr, pending: &mut Vec<Expr>| {
            node.for_each_child_mut(&mut |child| {
                if !child.is_leaf() {
                    pending.push(child.take());
                }
            });
        };
        detach(self, &mut pending);
        while let Some(mut node) = pending.pop() {
            detach(&mut node, &mut pending);
            node.kind = Kind::Pass;
        }
    }
}

impl From<Extension> for Kind {
    fn from(extension: Extension) -> Kind {
        Kind::Extension(Box::new(extension))
    }
}

impl From<Meta> for Kind {
    fn from(meta: Meta) -> Kind {
        Kind::Meta(Box::new(meta))
    }
}

impl Function {
    /// An unbound function with plain parameters, and no body yet.
    pub fn taking(variables: Vec<Expr>) -> Box<Function> {
        let plain = |variable| Parameter { variable, guard: None, default: None };
        let parameters = variables.into_iter().map(plain).collect();
        Box::new(Function { parameters, ..Function::default() })
    }
}
