//! Literals, names, brackets and the postfix forms.

use super::{Parsed, Parser};
use crate::lexer::{TokenKind, TokenKind as T, literal};
use crate::syntax::{ClassForm, Collection, Expr, Extension, Kind, Meta};

impl Parser<'_> {
    pub(super) fn operand(&mut self) -> Parsed {
        let start = self.at;
        let mut operand = self.primary()?;
        while matches!(self.kind(), T::Dot | T::OpenRound | T::OpenSquare) {
            operand = self.postfix(start, operand)?;
        }
        Ok(operand)
    }

    fn postfix(&mut self, start: usize, operand: Expr) -> Parsed {
        self.at += 1;
        let kind = match self.kind_at(self.at - 1) {
            T::Dot if self.sees(T::Dollar) => {
                Meta::Slot { object: operand, name: self.meta_form()? }.into()
            }
            T::Dot => {
                Kind::Slot { object: operand.into(), name: self.plain_name()?, through_self: false }
            }
            T::OpenRound => {
                let arguments = self.until(T::CloseRound, Self::enclosed)?;
                Kind::Call { callee: operand.into(), arguments }
            }
            _ => self.index(operand.into())?,
        };
        Ok(self.node(start, kind))
    }

    fn index(&mut self, object: Box<Expr>) -> Parsed<Kind> {
        let mut lower = None;
        if !self.eat(T::Colon) {
            let index = Box::new(self.enclosed()?);
            if !self.eat(T::Colon) {
                self.expect(T::CloseSquare)?;
                return Ok(Kind::Index { object, index });
            }
            lower = Some(index);
        }
        let upper = if self.sees(T::CloseSquare) { None } else { Some(self.enclosed()?.into()) };
        self.expect(T::CloseSquare)?;
        Ok(Kind::Slice { object, lower, upper })
    }

    pub(super) fn primary(&mut self) -> Parsed {
        let start = self.at;
        let kind = match self.kind() {
            T::Number => {
                let value = literal::number_value(self.text_at(start));
                let kind = value.map_err(|message| self.error(message))?;
                self.at += 1;
                kind
            }
            T::String => {
                self.at += 1;
                Kind::String(literal::string_value(self.bytes_at(start)))
            }
            T::Name if self.brace_of_fn(start).is_some() => self.short_function()?,
            T::Name => match self.class_form_word() {
                Some(form) => self.class(form)?,
                None => return self.lookup(),
            },
            T::Dollar | T::Ampersand if self.starts_name(start) => return self.lookup(),
            T::OpenRound => return self.parenthesised(),
            T::OpenSquare if self.kind_at(start + 1) == T::Less => self.quote()?,
            T::OpenQuote => self.quote()?,
            T::OpenSquare => self.collection(Collection::List, T::CloseSquare, Kind::List)?,
            T::OpenSet => self.collection(Collection::Set, T::CloseBrace, Kind::Set)?,
            T::OpenDict => self.collection(Collection::Dict, T::CloseBrace, Kind::Dict)?,
            T::Func | T::BoundFunc | T::UnboundFunc => self.function()?,
            T::Class => self.class(ClassForm::Class)?,
            T::Exbi => self.nested(Self::exbi)?,
            T::SrcInfo => {
                self.at += 1;
                Meta::SrcInfo.into()
            }
            T::OpenBrace => {
                let hint = "write a dictionary as `Dict{key : value}`, and a set as `Set{item}`";
                return Err(self.unexpected_with("an expression", Some(hint)));
            }
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(self.node(start, kind))
    }

    /// A name, or several joined by `::`.
    pub(super) fn lookup(&mut self) -> Parsed {
        let start = self.at;
        let first = self.name()?;
        if !self.sees(T::ColonColon) {
            return Ok(first);
        }
        let mut names = vec![first];
        while self.eat(T::ColonColon) {
            names.push(self.name()?);
        }
        Ok(self.node(start, Kind::ModuleLookup(names)))
    }

    /// `(e)`, a sequence or a generator comprehension.
    fn parenthesised(&mut self) -> Parsed {
        let start = self.at;
        self.at += 1;
        if self.eat(T::Pass) {
            self.expect(T::CloseRound)?;
            return Ok(self.node(start, Kind::Pass));
        }
        self.within(self.fresh_context(), |parser| {
            let first = parser.exit_or_expression()?;
            let is_exit = matches!(&first.kind, Kind::Extension(form)
                if matches!(**form, Extension::Exit { .. }));
            if !is_exit && parser.eat(T::CloseRound) {
                return Ok(first);
            }
            let mut parts = vec![first];
            let kind = if parser.sees(T::For) {
                parser.comprehension(Collection::Generator, parts)?
            } else {
                while parser.eat(T::Semicolon) {
                    parts.push(parser.exit_or_expression()?);
                }
                Kind::Sequence(parts)
            };
            parser.expect(T::CloseRound)?;
            Ok(parser.node(start, kind))
        })
    }

    fn collection(
        &mut self,
        collection: Collection,
        closer: TokenKind,
        literal: fn(Vec<Expr>) -> Kind,
    ) -> Parsed<Kind> {
        self.at += 1;
        let first = self.at;
        let mut items = Vec::new();
        let mut comprehension = None;
        self.until(closer, |parser| {
            let is_first = parser.at == first;
            items.push(parser.enclosed()?);
            if collection == Collection::Dict {
                parser.expect(T::Colon)?;
                items.push(parser.enclosed()?);
            }
            if is_first && parser.sees(T::For) {
                comprehension = Some(parser.comprehension(collection, std::mem::take(&mut items))?);
                if !parser.sees(closer) {
                    let hint = parser.sees(T::If).then_some("filter with `where`");
                    return Err(parser.unexpected_with(closer.description(), hint));
                }
            }
            Ok(())
        })?;
        Ok(comprehension.unwrap_or_else(|| literal(items)))
    }

    /// `exbi class.field`. The field is the last name of the first run of slots.
    fn exbi(&mut self) -> Parsed<Kind> {
        self.at += 1;
        let start = self.at;
        let mut class = self.primary()?;
        while matches!(self.kind(), T::OpenRound | T::OpenSquare)
            || self.sees(T::Dot) && self.kind_at(self.at + 2) == T::Dot
        {
            class = self.postfix(start, class)?;
        }
        self.expect(T::Dot)?;
        Ok(Kind::Exbi { class: class.into(), field: self.plain_name()? })
    }
}
