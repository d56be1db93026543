//! The nodes of compile-time meta-programming. Expansion removes them all.

use cvjit_vm::bytecode::SrcInfo;
use serde::{Deserialize, Serialize};

use super::{Catch, Clause, Expr, Name, Parameter, Rename};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Meta {
    /// `$<expr>`, or with a condition `$if<<condition>>c<<expr>>`.
    Splice {
        kind: SpliceKind,
        condition: Option<Expr>,
        expr: Expr,
    },
    /// A DSL block or phrase: `$<<function>>` and its text.
    Dsl {
        kind: SpliceKind,
        function: Expr,
        text: Vec<u8>,
        text_src_info: SrcInfo,
    },
    /// `[<extra_src_infos>| body |]`. The body is a `Block`.
    Quote {
        extra_src_infos: Option<Expr>,
        body: Expr,
    },
    /// `${expr}` or `$c{expr}`.
    Insert {
        is_capturing: bool,
        expr: Expr,
    },
    /// `&name`.
    Captured(Name),
    /// `object.name`, where `name` is a splice or an insertion.
    Slot {
        object: Expr,
        name: Expr,
    },
    /// `__SRC_INFO__`.
    SrcInfo,

    // Parts of other nodes, which stand alone only while a program holds them as trees.
    Clause(Clause),
    Catch(Catch),
    Parameter(Parameter),
    Rename(Rename),
    DictElem {
        key: Expr,
        value: Expr,
    },
    Module {
        name: Name,
        lines: Vec<Expr>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SpliceKind {
    Hygienic,
    Capturing,
    Pragma,
}
