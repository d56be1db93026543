//! The nodes of the forms that cvjit adds to Converge. Lowering removes them all.

use serde::{Deserialize, Serialize};

use super::Expr;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Extension {
    /// `const variable as guard := value`.
    Const {
        variable: Expr,
        guard: Option<Expr>,
        value: Expr,
    },
    /// `condition => value`, as a line or as a part of a sequence.
    Exit {
        condition: Expr,
        value: Expr,
    },
    Range {
        lower: Expr,
        upper: Option<Expr>,
        step: Option<Expr>,
    },
    ForIn {
        iteration: Iteration,
        body: Option<Expr>,
        exhausted: Option<Expr>,
        broken: Option<Expr>,
    },
    /// `element` is one expression, or a key and a value.
    Comprehension {
        collection: Collection,
        element: Vec<Expr>,
        iteration: Iteration,
    },
    /// `generate`. The operand is the `Function` that yields the results.
    Generate(Expr),
    /// `value as class`, as an expression or as a pattern.
    Guard {
        value: Expr,
        class: Expr,
    },
    Switch {
        subject: Expr,
        clauses: Vec<MatchClause>,
    },
    /// The pattern `_`. A pattern that binds a name is a `Var`.
    AnyPattern,
    /// The pattern `== e`, or a literal.
    EqualPattern(Expr),
    ListPattern {
        elements: Vec<Expr>,
        rest: Option<Expr>,
    },
    /// `escape variable:`, and then perhaps `catch into caught:` with the block `handler`.
    Escape {
        variable: Expr,
        body: Expr,
        caught: Option<Expr>,
        handler: Option<Expr>,
    },
    /// `block` and `handler` are `Function`s.
    When {
        promises: Vec<Expr>,
        block: Expr,
        handler: Option<Expr>,
    },
    /// A function or class with a doc comment.
    Documented {
        text: Vec<u8>,
        definition: Expr,
    },
    /// `lazy variable := value`, in a class or a module.
    Lazy {
        variable: Expr,
        value: Expr,
    },
    /// A private line of a class.
    Private(Expr),
    /// `match name, arguments:` in a class. The operand is its method, a `Function`.
    CatchAll(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Collection {
    List,
    Set,
    Dict,
    Generator,
}

/// The iterators of a loop, which advance in step. The first is an `In`.
pub type Iteration = Vec<Stepper>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Stepper {
    /// `for variables in source where filter`.
    In {
        variables: Vec<Expr>,
        source: Expr,
        filter: Option<Expr>,
    },
    While {
        condition: Expr,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MatchClause {
    pub pattern: Expr,
    pub condition: Option<Expr>,
    pub body: Expr,
}
