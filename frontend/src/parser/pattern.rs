//! `switch` and its patterns.

use super::{Context, Level, Parsed, Parser};
use crate::lexer::TokenKind as T;
use crate::syntax::{Extension, Kind, MatchClause};

impl Parser<'_> {
    pub(super) fn switch(&mut self) -> Parsed<Extension> {
        self.at += 1;
        let subject = self.header()?;
        self.expect(T::Colon)?;
        let mut clauses = Vec::new();
        self.indented(|parser| {
            let start = parser.at;
            if !parser.eat_word("match") {
                return Err(parser.unexpected("`match`"));
            }
            let context =
                Context { is_header: true, comma_separates: true, ..parser.fresh_context() };
            let pattern = parser.within(context, Self::pattern)?;
            let condition = parser.after(T::Where, Self::header)?;
            clauses.push(MatchClause { pattern, condition, body: parser.block()? });
            Ok(parser.node(start, Kind::Pass))
        })?;
        Ok(Extension::Switch { subject, clauses })
    }

    fn pattern(&mut self) -> Parsed {
        let start = self.at;
        let mut pattern = self.nested(Self::simple_pattern)?;
        while self.eat(T::As) {
            let class = self.expression(Level::Range)?;
            pattern = self.node(start, Extension::Guard { value: pattern, class });
        }
        Ok(pattern)
    }

    fn simple_pattern(&mut self) -> Parsed {
        let start = self.at;
        let pattern = match (self.kind(), self.kind_at(start + 1)) {
            (T::Name, _) if self.text_at(start) == "null" => Extension::EqualPattern(self.name()?),
            (T::Name | T::Dollar | T::Ampersand, _) => return self.binding_pattern(),
            (T::Number | T::String, _) | (T::Minus, T::Number) => {
                Extension::EqualPattern(self.expression(Level::Unary)?)
            }
            (T::Plus, T::Number) | (T::Equal, _) => {
                Extension::EqualPattern(self.operand_of_next(Level::Range)?)
            }
            (T::OpenSquare, _) => self.list_pattern()?,
            _ => return Err(self.unexpected("a pattern")),
        };
        Ok(self.node(start, pattern))
    }

    fn binding_pattern(&mut self) -> Parsed {
        let start = self.at;
        if self.eat_word("_") { Ok(self.node(start, Extension::AnyPattern)) } else { self.name() }
    }

    fn list_pattern(&mut self) -> Parsed<Extension> {
        self.at += 1;
        let (mut elements, mut rest) = (Vec::new(), None);
        self.until(T::CloseSquare, |parser| {
            if rest.is_some() {
                return Err(parser.error("no pattern may follow the one marked with `*`"));
            }
            match parser.eat(T::Star) {
                true => rest = Some(parser.binding_pattern()?),
                false => elements.push(parser.pattern()?),
            }
            Ok(())
        })?;
        Ok(Extension::ListPattern { elements, rest })
    }
}
