//! Shorthand for making the nodes that stand in for a piece of source.

use cvjit_vm::bytecode::SrcInfo;

use crate::builtins::Helper;
use crate::syntax::{Clause, Expr, Function, Kind, Loop, Name, SrcInfos};

/// Another name for the nearest variable that [`is_self`].
pub const RECEIVER: &str = "$self";

/// Whether a name is `self`, or the fresh one that hygiene has put in its place.
pub fn is_self(name: &str) -> bool {
    crate::meta::written_name(name) == "self"
}

/// Makes nodes that all have the same src infos.
pub struct Builder(SrcInfos);

impl Builder {
    pub fn at(src_infos: &[SrcInfo]) -> Builder {
        Builder(src_infos.into())
    }

    pub fn node(&self, kind: Kind) -> Expr {
        Expr::new(kind, self.0.clone())
    }

    pub fn var(&self, name: &str) -> Expr {
        self.node(Kind::Var(name.into()))
    }

    /// The `self` that `exbi` and `super` imply.
    pub fn receiver(&self) -> Expr {
        self.if_declared(RECEIVER, self.var(RECEIVER), self.var("self"))
    }

    pub fn int(&self, value: i64) -> Expr {
        self.node(Kind::Int(value))
    }

    pub fn string(&self, text: &str) -> Expr {
        self.node(Kind::String(text.into()))
    }

    pub fn list(&self, elements: Vec<Expr>) -> Expr {
        self.node(Kind::List(elements))
    }

    pub fn builtin(&self, name: &str) -> Expr {
        self.node(Kind::Builtin(name.into()))
    }

    pub fn call(&self, callee: Expr, arguments: Vec<Expr>) -> Expr {
        self.node(Kind::Call { callee: callee.into(), arguments })
    }

    pub fn call_builtin(&self, name: &str, arguments: Vec<Expr>) -> Expr {
        self.call(self.builtin(name), arguments)
    }

    pub fn call_helper(&self, helper: Helper, arguments: Vec<Expr>) -> Expr {
        let module = self.node(Kind::ModuleId(helper.module.into()));
        self.call(self.definition(module, helper.name), arguments)
    }

    /// `module::name`.
    pub fn definition(&self, module: Expr, name: &str) -> Expr {
        self.node(Kind::ModuleLookup(vec![module, self.var(name)]))
    }

    pub fn slot(&self, object: Expr, name: Name) -> Expr {
        self.node(Kind::Slot { object: object.into(), name, through_self: false })
    }

    pub fn invoke(&self, object: Expr, name: &str, arguments: Vec<Expr>) -> Expr {
        self.node(Kind::Invoke { object: object.into(), name: name.into(), arguments })
    }

    /// Succeeds if `value` is an instance of a built-in class.
    pub fn is_instance(&self, class: &str, value: Expr) -> Expr {
        self.invoke(self.builtin(class), "instantiated", vec![value])
    }

    pub fn assign(&self, target: Expr, value: Expr) -> Expr {
        self.assign_all(vec![target], value)
    }

    pub fn assign_all(&self, targets: Vec<Expr>, value: Expr) -> Expr {
        self.node(Kind::Assign { operator: None, targets, value: value.into() })
    }

    pub fn all(&self, operands: Vec<Expr>) -> Expr {
        self.node(Kind::Conjunction(operands))
    }

    pub fn first(&self, operand: Expr) -> Expr {
        self.node(Kind::First(operand.into()))
    }

    pub fn block(&self, lines: Vec<Expr>) -> Expr {
        self.node(Kind::Block(lines))
    }

    pub fn returning(&self, value: Expr) -> Expr {
        self.node(Kind::Return(Some(value.into())))
    }

    pub fn when(&self, condition: Expr, body: Expr) -> Expr {
        self.node(Kind::If { clauses: vec![Clause { condition, body }], otherwise: None })
    }

    pub fn unless(&self, condition: Expr, body: Expr) -> Expr {
        self.when(self.node(Kind::Not(condition.into())), body)
    }

    /// Evaluates `body` with the value of `value` in a new variable. The name of such a variable
    /// starts with `$`, so that no source can mention it.
    pub fn with(&self, name: &str, value: Expr, body: Expr) -> Expr {
        let variable = self.var(name).into();
        self.node(Kind::Let { variable, value: value.into(), body: body.into() })
    }

    pub fn scoped(&self, variables: Vec<Expr>, body: Expr) -> Expr {
        self.node(Kind::Scoped { variables, body: body.into() })
    }

    pub fn if_declared(&self, name: &str, then: Expr, otherwise: Expr) -> Expr {
        let (then, otherwise) = (then.into(), otherwise.into());
        self.node(Kind::IfDeclared { name: name.into(), then, otherwise })
    }

    /// `for header`, with no body.
    pub fn exhaust(&self, header: Expr) -> Expr {
        let form = Loop { is_for: true, header, body: None, exhausted: None, broken: None };
        self.node(Kind::Loop(form.into()))
    }

    /// `for yield source`.
    pub fn yield_all(&self, source: Expr) -> Expr {
        self.exhaust(self.node(Kind::Yield(source.into())))
    }

    /// Gives `function` a body of these lines.
    pub fn function(&self, mut function: Box<Function>, lines: Vec<Expr>) -> Expr {
        function.body = self.block(lines);
        self.node(Kind::Function(function))
    }
}
