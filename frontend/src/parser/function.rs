//! Functions, and the extension forms that stand for one.

use super::expression::{arithmetic, comparison};
use super::{Context, Level, Parsed, Parser, is_placeholder};
use crate::Diagnostic;
use crate::lexer::TokenKind as T;
use crate::syntax::{Expr, Function, Kind, Operator, Parameter, Rename};

impl Parser<'_> {
    pub(super) fn function(&mut self) -> Parsed<Kind> {
        let mut function = self.signature()?;
        if self.sees(T::OpenBrace) && self.kind_at(self.at + 1) != T::Indent {
            let start = self.at;
            self.at += 1;
            let line = self.within(Context::default(), Self::line)?;
            self.expect(T::CloseBrace)?;
            function.body = self.node(start, Kind::Block(vec![line]));
        } else {
            self.function_body(&mut function)?;
        }
        Ok(Kind::Function(function))
    }

    /// From the keyword to the end of the parameters.
    pub(super) fn signature(&mut self) -> Parsed<Box<Function>> {
        let is_bound =
            self.sees(T::BoundFunc) || self.sees(T::Func) && self.context.binds_functions;
        let mut function = Box::new(Function { is_bound, ..Function::default() });
        self.at += 1;
        function.name = self.function_name()?;
        self.expect(T::OpenRound)?;
        let context = Context { comma_separates: true, ..Context::default() };
        self.within(context, |parser| {
            parser.until(T::CloseRound, |parser| parser.parameter(&mut function))
        })?;
        Ok(function)
    }

    fn function_name(&mut self) -> Parsed<Option<Expr>> {
        let start = self.at;
        if arithmetic(self.kind()) == Some(Operator::Modulo) {
            let error = self.here("a function cannot be named `%`");
            return Err(self.report(error.with_hint("add that method with `set_field`")));
        }
        if arithmetic(self.kind()).is_some() || comparison(self.kind()).is_some() {
            self.at += 1;
            return Ok(Some(self.node(start, Kind::Var(self.text_at(start).into()))));
        }
        (!self.sees(T::OpenRound)).then(|| self.name()).transpose()
    }

    fn parameter(&mut self, function: &mut Function) -> Parsed<()> {
        if function.rest.is_some() {
            return Err(self.error("no parameter may follow the one marked with `*`"));
        }
        if self.eat(T::Star) {
            function.rest = Some(self.name()?);
            return Ok(());
        }
        let variable = self.name()?;
        let guard = self.after(T::As, Self::declared_guard)?;
        let default = self.after(T::Assign, |parser| parser.expression(Level::Conjunction))?;
        function.parameters.push(Parameter { variable, guard, default });
        Ok(())
    }

    /// The class after `as` in a declaration, where a `:=` may follow.
    pub(super) fn declared_guard(&mut self) -> Parsed {
        self.nested(Self::operand)
    }

    /// A block that may start with `nonlocal` and `rename`.
    pub(super) fn function_body(&mut self, function: &mut Function) -> Parsed<()> {
        let mut may_declare = true;
        let line = |parser: &mut Self| {
            let start = parser.at;
            if !matches!(parser.kind(), T::Nonlocal | T::Rename) {
                may_declare = false;
                return parser.line();
            }
            if !may_declare {
                let message = "a declaration must come before the function's first expression";
                return Err(parser.error(message));
            }
            parser.at += 1;
            match parser.kind_at(start) {
                T::Nonlocal => function.nonlocals.extend(parser.separated(Self::name)?),
                _ => function.renames.extend(parser.separated(Self::rename)?),
            }
            Ok(parser.node(start, Kind::Block(Vec::new())))
        };
        function.body = self.within(Context::default(), |parser| parser.body(line))?;
        Ok(())
    }

    fn rename(&mut self) -> Parsed<Rename> {
        let from = self.name()?;
        let to = self.after(T::As, Self::name)?;
        if to.is_none() && !is_placeholder(&from) {
            let error = Diagnostic::error("`rename` needs `as` and a new name", &from.src_infos);
            return Err(self.report(error));
        }
        Ok(Rename { from, to })
    }

    /// `fn a, b { e }`.
    pub(super) fn short_function(&mut self) -> Parsed<Kind> {
        self.at += 1;
        let names = self.until(T::OpenBrace, Self::name)?;
        let start = self.at;
        let is_indented = self.eat(T::Indent);
        let value =
            self.within(Context::default(), |parser| parser.expression(Level::Conjunction))?;
        let line = self.node(start, Kind::Return(Some(value.into())));
        if is_indented {
            self.expect(T::Dedent)?;
        }
        self.expect(T::CloseBrace)?;
        let mut function = Function::taking(names);
        function.is_bound = self.context.binds_functions;
        function.body = self.node(start, Kind::Block(vec![line]));
        Ok(Kind::Function(function))
    }

    /// A block that is the body of a function with these parameters.
    pub(super) fn closure_block(&mut self, names: Vec<Expr>, is_bound: bool) -> Parsed {
        let start = self.at;
        let mut function = Function::taking(names);
        function.is_bound = is_bound;
        self.function_body(&mut function)?;
        Ok(self.node(start, Kind::Function(function)))
    }
}
