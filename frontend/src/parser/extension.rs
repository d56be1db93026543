//! The lines and expressions that cvjit adds to Converge.

use super::{Context, Level, Parsed, Parser};
use crate::lexer::TokenKind as T;
use crate::syntax::{Clause, Collection, Expr, Extension, Function, Iteration, Kind, Stepper};

impl Parser<'_> {
    /// The line that comes next, if it starts with a word that is a keyword there.
    pub(super) fn extension_line(&mut self) -> Parsed<Option<Expr>> {
        let start = self.at;
        let names_next = matches!(self.kind_at(start + 1), T::Name | T::Dollar);
        let kind = match self.bytes_at(start) {
            b"@" => {
                self.at += 1;
                Kind::Label(self.name()?.into())
            }
            b"goto" if names_next => {
                self.at += 1;
                Kind::Goto(self.name()?.into())
            }
            b"const" if names_next => self.constant()?.into(),
            b"lazy" if names_next => self.lazy()?.into(),
            b"switch" if self.word_heads_block() => self.switch()?.into(),
            b"escape" if self.starts_name(start + 1) && self.word_heads_block() => {
                self.escape()?.into()
            }
            _ => return Ok(None),
        };
        Ok(Some(self.node(start, kind)))
    }

    /// Attaches the doc comment before token `start`, if there is one and the line can take it.
    pub(super) fn documented(&self, start: usize, definition: Expr) -> Expr {
        if !matches!(definition.kind, Kind::Function(_) | Kind::Class(_)) {
            return definition;
        }
        let Some(doc) = self.input.docs.get(&start) else { return definition };
        let text = self.text[doc.clone()].trim_ascii().to_vec();
        self.node(start, Extension::Documented { text, definition })
    }

    fn constant(&mut self) -> Parsed<Extension> {
        self.at += 1;
        let variable = self.name()?;
        let guard = self.after(T::As, Self::declared_guard)?;
        Ok(Extension::Const { variable, guard, value: self.initialiser()? })
    }

    pub(super) fn lazy(&mut self) -> Parsed<Extension> {
        let context = Context { comma_list_after: self.find_comma_list(), ..Context::default() };
        self.at += 1;
        let variable = self.name()?;
        Ok(Extension::Lazy { variable, value: self.within(context, Self::initialiser)? })
    }

    fn initialiser(&mut self) -> Parsed {
        if !self.sees(T::Assign) {
            return Err(self.unexpected("`:=`"));
        }
        self.operand_of_next(Level::Conjunction)
    }

    pub(super) fn exit_or_expression(&mut self) -> Parsed {
        let start = self.at;
        let condition = self.expression(Level::Conjunction)?;
        if !self.eat(T::Arrow) {
            return Ok(condition);
        }
        let value = self.expression(Level::Conjunction)?;
        Ok(self.node(start, Extension::Exit { condition, value }))
    }

    /// The rest of `if condition then a else b`. A chain of `else if` makes one node.
    pub(super) fn conditional(&mut self, mut condition: Expr) -> Parsed<Kind> {
        let mut clauses = Vec::new();
        loop {
            self.expect(T::Then)?;
            clauses.push(Clause { condition, body: self.expression(Level::Conjunction)? });
            if !self.eat(T::Else) {
                return Ok(Kind::Conditional { clauses, otherwise: None });
            }
            if !self.eat(T::If) {
                let otherwise = Some(self.expression(Level::Conjunction)?.into());
                return Ok(Kind::Conditional { clauses, otherwise });
            }
            condition = self.header()?;
        }
    }

    /// The rest of `lower..upper by step`.
    pub(super) fn range(&mut self, lower: Expr) -> Parsed<Kind> {
        self.at += 1;
        let has_upper = self.starts_expression(self.at)
            && !matches!(self.kind(), T::For | T::While)
            && self.word_at(self.at) != Some("by");
        let upper = has_upper.then(|| self.expression(Level::Sum)).transpose()?;
        let step = self.eat_word("by").then(|| self.expression(Level::Sum)).transpose()?;
        Ok(Extension::Range { lower, upper, step }.into())
    }

    /// `for ... in ...`, and the iterators that advance with it.
    pub(super) fn iteration(&mut self) -> Parsed<Iteration> {
        let whole = |parser: &mut Self| parser.expression(Level::Conjunction);
        let mut iteration = Vec::new();
        loop {
            iteration.push(if self.eat(T::For) {
                let variables = self.separated(Self::name)?;
                self.expect(T::In)?;
                Stepper::In {
                    variables,
                    source: whole(self)?,
                    filter: self.after(T::Where, whole)?,
                }
            } else if self.eat(T::While) {
                Stepper::While { condition: whole(self)? }
            } else {
                return Ok(iteration);
            });
        }
    }

    pub(super) fn comprehension(
        &mut self,
        collection: Collection,
        element: Vec<Expr>,
    ) -> Parsed<Kind> {
        let iteration = self.within(self.fresh_context(), Self::iteration)?;
        Ok(Extension::Comprehension { collection, element, iteration }.into())
    }

    pub(super) fn sees_generate(&self) -> bool {
        let next = self.at + 1;
        self.bytes_at(self.at) == b"generate"
            && match self.kind_at(next) {
                T::Colon => !self.context.is_header && self.kind_at(next + 1) == T::Indent,
                T::For | T::While => false,
                _ => self.starts_new_expression(next) && !self.starts_catch_variable(next),
            }
    }

    /// After `generate`. Either form becomes a function that yields and then fails.
    pub(super) fn generate(&mut self) -> Parsed<Kind> {
        let start = self.at;
        let mut function = Function::taking(Vec::new());
        if self.sees(T::Colon) {
            self.function_body(&mut function)?;
        } else {
            let context = Context { binds_functions: false, ..self.context };
            let source = self.within(context, |parser| parser.expression(Level::Conjunction))?;
            let line = crate::lower::Builder::at(&source.src_infos).yield_all(source);
            function.body = self.node(start, Kind::Block(vec![line]));
        }
        Ok(Extension::Generate(self.node(start, Kind::Function(function))).into())
    }

    fn escape(&mut self) -> Parsed<Extension> {
        self.at += 1;
        let variable = self.name()?;
        let body = self.block()?;
        let (mut caught, mut handler) = (None, None);
        if self.eat_clause(T::Catch) {
            caught = self.catch_variable()?;
            handler = Some(self.block()?);
        }
        Ok(Extension::Escape { variable, body, caught, handler })
    }

    /// After `when`.
    pub(super) fn when(&mut self) -> Parsed<Kind> {
        let context = Context { comma_separates: true, ..self.context };
        let promises = self.within(context, |parser| parser.separated(Self::header))?;
        self.expect(T::Into)?;
        let names = self.separated(Self::name)?;
        if names.len() != promises.len() {
            return Err(self.error_at(&names[0], "`when` needs one name for each promise"));
        }
        let block = self.closure_block(names, false)?;
        let mut handler = None;
        if self.eat_clause(T::Catch) {
            let unnamed = self.node(self.at - 1, Kind::Var("$exception".into()));
            let name = self.catch_variable()?.unwrap_or(unnamed);
            handler = Some(self.closure_block(vec![name], false)?);
        }
        Ok(Extension::When { promises, block, handler }.into())
    }
}
