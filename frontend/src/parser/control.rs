//! Choices, loops, `try` and `import`.

use super::{Context, Level, Parsed, Parser};
use crate::Diagnostic;
use crate::lexer::{TokenKind, TokenKind as T};
use crate::syntax::{Catch, Clause, Expr, Extension, Kind, Loop, Try};

impl Parser<'_> {
    /// The form that the next token starts, if that is a keyword of control flow.
    pub(super) fn control(&mut self, loosest: Level) -> Parsed<Option<Kind>> {
        let parse: fn(&mut Self, Level) -> Parsed<Kind> = match self.kind() {
            T::Return => |_, _| Ok(Kind::Return(None)),
            T::Fail => |_, _| Ok(Kind::Fail),
            T::Break => |_, _| Ok(Kind::Break),
            T::Continue => |_, _| Ok(Kind::Continue),
            T::If => |parser, _| parser.if_form(),
            T::NdIf => |parser, _| parser.ndif(),
            T::For | T::While => Self::loop_form,
            T::Try => |parser, _| parser.try_form(),
            T::Import => |parser, _| parser.imports(),
            T::When => |parser, _| parser.when(),
            T::Name if self.sees_generate() => |parser, _| parser.generate(),
            _ => return Ok(None),
        };
        self.at += 1;
        parse(self, loosest).map(Some)
    }

    fn if_form(&mut self) -> Parsed<Kind> {
        let condition = self.header()?;
        if self.sees(T::Then) && !matches!(self.kind_at(self.at + 1), T::Colon | T::OpenBrace) {
            return self.conditional(condition);
        }
        let clauses = self.arms(condition)?;
        if !self.eat_clause(T::Else) {
            return Ok(Kind::If { clauses, otherwise: None });
        }
        if self.sees(T::If) {
            return Err(self.unexpected_with("`:`", Some("write `elif` for \"else if\"")));
        }
        Ok(Kind::If { clauses, otherwise: Some(self.body(Self::line)?.into()) })
    }

    fn ndif(&mut self) -> Parsed<Kind> {
        let condition = self.header()?;
        let clauses = self.arms(condition)?;
        if self.eat_clause(T::Else) {
            self.at -= 1;
            return Err(self.error("`ndif` takes no `else`"));
        }
        Ok(Kind::NdIf(clauses))
    }

    fn arms(&mut self, mut condition: Expr) -> Parsed<Vec<Clause>> {
        let mut clauses = Vec::new();
        loop {
            self.eat(T::Then);
            clauses.push(Clause { condition, body: self.body(Self::line)? });
            if !self.eat_clause(T::Elif) {
                return Ok(clauses);
            }
            condition = self.header()?;
        }
    }

    /// A block after `:`, or in braces.
    pub(super) fn body(&mut self, line: impl FnMut(&mut Self) -> Parsed) -> Parsed {
        let is_braced = self.eat(T::OpenBrace);
        if !is_braced {
            self.expect(T::Colon)?;
        }
        let block = self.indented(line)?;
        if is_braced {
            self.expect(T::CloseBrace)?;
        }
        Ok(block)
    }

    fn loop_form(&mut self, loosest: Level) -> Parsed<Kind> {
        let is_for = self.kind_at(self.at - 1) == T::For;
        let context = Context { is_header: true, comma_list_after: None, ..self.context };
        if is_for && self.kind_at(self.after_targets(self.at)) == T::In {
            self.at -= 1;
            let iteration = self.within(context, Self::iteration)?;
            let [body, exhausted, broken] = self.loop_blocks()?;
            return Ok(Extension::ForIn { iteration, body, exhausted, broken }.into());
        }
        let header = self.within(context, |parser| parser.expression(loosest))?;
        let [body, exhausted, broken] = self.loop_blocks()?;
        Ok(Kind::Loop(Box::new(Loop { is_for, header, body, exhausted, broken })))
    }

    fn loop_blocks(&mut self) -> Parsed<[Option<Expr>; 3]> {
        if !self.sees(T::Colon) {
            return Ok([None, None, None]);
        }
        Ok([Some(self.block()?), self.clause_block(T::Exhausted)?, self.clause_block(T::Broken)?])
    }

    fn clause_block(&mut self, keyword: TokenKind) -> Parsed<Option<Expr>> {
        self.eat_clause(keyword).then(|| self.block()).transpose()
    }

    fn try_form(&mut self) -> Parsed<Kind> {
        let mut form = Try { body: self.block()?, ..Try::default() };
        while self.eat_clause(T::Catch) {
            if form.catches.last().is_some_and(|catch| catch.class.is_none()) {
                self.at -= 1;
                return Err(self.error("only the last `catch` clause may name no class"));
            }
            let has_class =
                !self.sees(T::Colon) && !self.sees(T::Into) && !self.starts_catch_variable(self.at);
            let class = has_class.then(|| self.catch_class()).transpose()?;
            let variable = self.catch_variable()?;
            form.catches.push(Catch { class, variable, body: self.block()? });
        }
        let is_finally = self.word_at(self.at + 1) == Some("finally");
        if is_finally && self.kind_at(self.at + 2) == T::Colon && self.eat_clause(T::Name) {
            form.finally = Some(self.block()?);
        }
        Ok(Kind::Try(Box::new(form)))
    }

    fn catch_class(&mut self) -> Parsed {
        let class = self.header()?;
        // As a guard this could only ever fail, so it is Python's way of naming the exception.
        if let Kind::Extension(form) = &class.kind
            && let Extension::Guard { class: name, .. } = &**form
            && name.name().is_some_and(|name| name.starts_with(|c: char| c.is_ascii_lowercase()))
        {
            let warning =
                Diagnostic::warning("`as` is a guard, and names nothing", &class.src_infos);
            self.diagnostics.push(warning.with_hint("write `catch Class into name:`"));
        }
        Ok(class)
    }

    pub(super) fn catch_variable(&mut self) -> Parsed<Option<Expr>> {
        (self.eat(T::Into) || self.eat_word("to")).then(|| self.name()).transpose()
    }

    /// One `Import`, or a `Block` of several.
    fn imports(&mut self) -> Parsed<Kind> {
        if self.context.comma_separates {
            return Ok(self.import()?.take_kind());
        }
        let mut imports = self.separated(Self::import)?;
        Ok(if imports.len() == 1 { imports[0].take_kind() } else { Kind::Block(imports) })
    }

    fn import(&mut self) -> Parsed {
        let start = self.at;
        let mut path = vec![self.plain_name()?];
        while self.eat(T::ColonColon) {
            path.push(self.plain_name()?);
        }
        if !self.eat(T::As) {
            self.at -= 1;
        }
        let variable = Box::new(self.name()?);
        Ok(self.node(start, Kind::Import { path, variable }))
    }
}
