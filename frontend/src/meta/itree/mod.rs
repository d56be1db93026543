//! How the nodes of the syntax tree look to programs, as the classes of `Compiler::ITree`.
//!
//! [`unfold`] gives the class and slots of one node, and [`fold`] makes the node again. Every form
//! that Converge 2.1 lacks is an `IExtension`, whose `form` is opaque.

mod fold;
mod unfold;

use dashu_int::IBig;

use crate::syntax::{Expr, Kind, Operator};
use cvjit_vm::bytecode::Comparison;
pub use fold::fold;
pub use unfold::{class_of, unfold};

/// Calls a macro with the table of classes: each one's name, its factory's, and its slots.
#[macro_export]
macro_rules! itree_classes {
    ($callback:ident) => {
        $callback! {
            Int "IInt" "iint" { "val": Int }
            Float "IFloat" "ifloat" { "val": Float }
            String "IString" "istring" { "val": Text }
            Var "IVar" "ivar" { "name": Text }
            List "IList" "ilist" { "elems": Many(Expression) }
            Set "ISet" "iset" { "elems": Many(Expression) }
            Dict "IDict" "idict" { "elems": Many(DictElem) }
            SlotLookup "ISlot_Lookup" "islot_lookup" { "target": One(Expression), "slot_name": Word }
            ModuleLookup "IModule_Lookup" "imodule_lookup" { "names": Path }
            ModIdImport "IMod_Id_Import" "imod_id_import" { "mod_id": Text, "src_path": Text }
            Application "IApplication" "iapplication" {
                "target": One(Expression), "args": Many(Expression)
            }
            Get "IGet" "iget" { "target": One(Expression), "index": One(Expression) }
            Slice "ISlice" "islice" {
                "target": One(Expression), "lower_bound": Maybe(Expression),
                "upper_bound": Maybe(Expression)
            }
            Exbi "IEXBI" "iexbi" { "target": One(Expression), "field_name": Text }
            Binary "IBinary" "ibinary" {
                "type": Below(5), "lhs": One(Expression), "rhs": One(Expression)
            }
            Comparison "IComparison" "icomparison" {
                "type": Below(7), "lhs": One(Expression), "rhs": One(Expression)
            }
            Assignment "IAssignment" "iassignment" {
                "type": Below(6), "targets": Several(Target), "expr": One(Expression)
            }
            Conjunction "IConjunction" "iconjunction" { "exprs": Many(Expression) }
            Alternation "IAlternation" "ialternation" { "exprs": Many(Expression) }
            Not "INot" "inot" { "expr": One(Expression) }
            Yield "IYield" "iyield" { "expr": One(Expression) }
            Raise "IRaise" "iraise" { "expr": One(Expression) }
            Assert "IAssert" "iassert" { "expr": One(Expression) }
            Return "IReturn" "ireturn" { "expr": Maybe(Expression) }
            Fail "IFail" "ifail" {}
            Break "IBreak" "ibreak" {}
            Continue "IContinue" "icontinue" {}
            Pass "IPass" "ipass" {}
            If "IIf" "iif" { "clauses": Many(Clause), "else_body": Maybe(Body) }
            NdIf "INDIf" "indif" { "clauses": Many(Clause) }
            While "IWhile" "iwhile" {
                "condition": One(Expression), "body": Maybe(Body), "exhausted_body": Maybe(Body),
                "broken_body": Maybe(Body)
            }
            For "IFor" "ifor" {
                "condition": One(Expression), "body": Maybe(Body), "exhausted_body": Maybe(Body),
                "broken_body": Maybe(Body)
            }
            Try "ITry" "itry" { "body": One(Body), "catches": Many(Catch) }
            Import "IImport" "iimport" { "mod_path": Text, "var_name": Word }
            FuncDefn "IFunc_Defn" "ifunc_defn" {
                "is_bound": Below(2), "name": Maybe(Variable), "params": Many(Parameter),
                "var_arg": Maybe(Variable), "nonlocals": Many(Variable), "renames": Many(Rename),
                "body": One(Body)
            }
            ClassDefn "IClass_Defn" "iclass_defn" {
                "name": Maybe(Variable), "supers": Many(Expression),
                "metaclass_": Maybe(Expression), "fields": Many(Field)
            }
            QuasiQuotes "IQuasi_Quotes" "iquasi_quotes" {
                "body": One(Body), "extra_src_infos": Maybe(Expression)
            }
            Insert "IInsert" "iinsert" { "type": Below(2), "expr": One(Expression) }
            Module "IModule" "imodule" { "module_name": Text, "defns": Many(Line) }
            ExprSeq "IExpr_Seq" "iexpr_seq" { "exprs": Many(Line) }
            Clause "IClause" "iclause" { "condition": One(Expression), "body": One(Body) }
            Catch "ICatch" "icatch" {
                "expr": Maybe(Expression), "var": Maybe(Variable), "body": One(Body)
            }
            Param "IParam" "iparam" { "var": One(Variable), "default": Maybe(Expression) }
            Rename "IRename" "irename" { "from": One(Renamed), "as_": One(Variable) }
            DictElem "IDict_Elem" "idict_elem" { "key": One(Expression), "val": One(Expression) }
            Extension "IExtension" "iextension" { "form": Text, "parts": Many(Part) }
        }
    };
}

macro_rules! define_classes {
    ($($class:ident $name:literal $factory:literal { $($slot:literal: $shape:expr),* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Class { $($class),* }

        impl Class {
            /// In the order of their discriminants.
            pub const ALL: &[Class] = &[$(Class::$class),*];

            pub fn name(self) -> &'static str {
                match self { $(Class::$class => $name),* }
            }

            /// Without `src_infos`, which comes last in every class.
            pub const fn slots(self) -> &'static [(&'static str, Shape)] {
                use {Group::*, Shape::*};
                match self { $(Class::$class => &[$(($slot, $shape)),*]),* }
            }
        }
    };
}

itree_classes!(define_classes);

/// The names of the values of each `type` slot, which count from 0, and of the list of them all.
pub const CONSTANTS: [(&[&str], Option<&str>); 5] = [
    (&["BINARY_ADD", "BINARY_SUB", "BINARY_MUL", "BINARY_DIV", "BINARY_MOD"], Some("ALL_BINARIES")),
    (
        &[
            "IS_COMPARISON",
            "EQ_COMPARISON",
            "NEQ_COMPARISON",
            "LEQ_COMPARISON",
            "GEQ_COMPARISON",
            "LE_COMPARISON",
            "GE_COMPARISON",
        ],
        Some("ALL_COMPARISONS"),
    ),
    (
        &["STD_ASSIGN", "ADD_ASSIGN", "SUB_ASSIGN", "MUL_ASSIGN", "DIV_ASSIGN", "MOD_ASSIGN"],
        Some("ALL_ASSIGNMENTS"),
    ),
    (&["INSERT_DEFAULT", "INSERT_CAPTURING"], None),
    (&["SPLICE_DEFAULT", "SPLICE_CAPTURING", "SPLICE_PRAGMA"], None),
];

/// By the `type` of an `IBinary`. That of an `IAssignment` is one more.
const OPERATORS: [Operator; 5] =
    [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide, Operator::Modulo];

/// By the `type` of an `IComparison`, less one for `is`.
const COMPARISONS: [Comparison; 6] = [
    Comparison::Equal,
    Comparison::NotEqual,
    Comparison::LessOrEqual,
    Comparison::GreaterOrEqual,
    Comparison::Less,
    Comparison::Greater,
];

/// Inside an `IQuasi_Quotes`, `&name` is an `IVar` whose name starts with this.
const CAPTURED: char = '&';

/// What a slot holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Int,
    Float,
    Text,
    /// A string, or an insertion that will give one.
    Word,
    /// An integer from 0 up to this.
    Below(i64),
    One(Group),
    /// One, or `null`.
    Maybe(Group),
    Many(Group),
    /// A list of at least one.
    Several(Group),
    /// A list of a [`Group::Head`] and at least one variable.
    Path,
}

/// The nodes that may stand in some place. An insertion may stand for any but a few parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Expression,
    Line,
    Field,
    Body,
    Target,
    Variable,
    Head,
    Renamed,
    Parameter,
    Rename,
    Clause,
    Catch,
    DictElem,
    /// A child of an extension.
    Part,
}

impl Shape {
    pub fn description(self) -> String {
        match self {
            Shape::Int => "an Int".into(),
            Shape::Float => "a Float".into(),
            Shape::Text | Shape::Word => "a String".into(),
            Shape::Below(limit) => format!("an Int from 0 to {}", limit - 1),
            Shape::One(group) => group.description().into(),
            Shape::Maybe(group) => format!("{}, or null", group.description()),
            Shape::Many(group) => format!("a list in which each is {}", group.description()),
            Shape::Several(group) => format!("a list of one or more, each {}", group.description()),
            Shape::Path => {
                "a list of two or more IVars, but the first may be an IMod_Id_Import".into()
            }
        }
    }
}

impl Group {
    pub fn has(self, class: Class) -> bool {
        use Class::*;
        let is_part =
            matches!(class, Module | ExprSeq | Clause | Catch | Param | Rename | DictElem);
        match self {
            Group::Expression => !is_part && class != Pass,
            Group::Line => !is_part,
            Group::Part => !is_part || class == ExprSeq,
            Group::Field => {
                matches!(class, FuncDefn | ClassDefn | Assignment | Pass | Extension | Insert)
            }
            Group::Target => {
                matches!(class, Var | Get | Slice | SlotLookup | ModuleLookup | Insert)
            }
            Group::Variable => matches!(class, Var | Insert),
            Group::Head => matches!(class, Var | ModIdImport | Insert),
            Group::Renamed => matches!(class, Var | ModuleLookup | Insert),
            Group::Parameter => matches!(class, Param | Insert),
            Group::Rename => matches!(class, Rename | Insert),
            Group::Body => class == ExprSeq,
            Group::Clause => class == Clause,
            Group::Catch => class == Catch,
            Group::DictElem => class == DictElem,
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Group::Expression => "an expression node",
            Group::Line => "an expression node or IPass",
            Group::Part => "an expression node, IPass or IExpr_Seq",
            Group::Field => "an IFunc_Defn, IClass_Defn, IAssignment or IPass",
            Group::Target => "an IVar, IGet, ISlice, ISlot_Lookup or IModule_Lookup",
            Group::Variable => "an IVar",
            Group::Head => "an IVar or IMod_Id_Import",
            Group::Renamed => "an IVar or IModule_Lookup",
            Group::Parameter => "an IParam",
            Group::Rename => "an IRename",
            Group::Body => "an IExpr_Seq",
            Group::Clause => "an IClause",
            Group::Catch => "an ICatch",
            Group::DictElem => "an IDict_Elem",
        }
    }
}

/// A Converge value as the front end sees it: what a slot holds, or what a splice gives.
#[derive(Debug)]
pub enum Datum {
    Null,
    Int(IBig),
    Float(f64),
    Text(Vec<u8>),
    Node(Expr),
    List(Vec<Datum>),
    /// Anything else, as messages describe it.
    Other(String),
}

impl Datum {
    pub fn nodes(trees: impl IntoIterator<Item = Expr>) -> Datum {
        Datum::List(trees.into_iter().map(Datum::Node).collect())
    }

    /// The node that this is, or the nodes that it lists.
    pub fn trees(&mut self) -> impl Iterator<Item = &mut Expr> {
        let items = match self {
            Datum::List(items) => &mut items[..],
            single => std::slice::from_mut(single),
        };
        items.iter_mut().filter_map(|item| match item {
            Datum::Node(tree) => Some(tree),
            _ => None,
        })
    }

    pub fn description(&self) -> String {
        match self {
            Datum::Null => "null".into(),
            Datum::Int(_) => "an Int".into(),
            Datum::Float(_) => "a Float".into(),
            Datum::Text(_) => "a String".into(),
            Datum::Node(tree) => format!("an {}", class_of(tree).name()),
            Datum::List(_) => "a List".into(),
            Datum::Other(description) => description.clone(),
        }
    }
}

/// The literal for an integer.
pub fn integer(value: IBig) -> Kind {
    i64::try_from(&value).map_or_else(|_| Kind::BigInt(value.to_string()), Kind::Int)
}
