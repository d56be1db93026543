//! Splices, quotes, insertions and DSLs.

use super::{Context, Level, Parsed, Parser};
use crate::lexer::{TokenKind, TokenKind as T};
use crate::syntax::{Kind, Meta, SpliceKind};

impl Parser<'_> {
    /// A form that starts with `$` or `&`.
    pub(super) fn meta_form(&mut self) -> Parsed {
        let start = self.at;
        self.at += 1;
        let meta = if self.kind_at(start) == T::Ampersand {
            Meta::Captured(self.plain_name()?)
        } else if self.eat(T::If) {
            self.conditional_splice()?
        } else {
            self.splice_or_insertion()?
        };
        Ok(self.node(start, meta))
    }

    fn splice_or_insertion(&mut self) -> Parsed<Meta> {
        let kind = self.splice_kind()?;
        if self.eat(T::Less) {
            return Ok(Meta::Splice { kind, condition: None, expr: self.closed_by(T::Greater)? });
        }
        if self.eat(T::OpenDsl) {
            return self.dsl(kind);
        }
        if kind != SpliceKind::Pragma && self.eat(T::OpenBrace) {
            let is_capturing = kind == SpliceKind::Capturing;
            return Ok(Meta::Insert { is_capturing, expr: self.closed_by(T::CloseBrace)? });
        }
        Err(self.unexpected(if kind == SpliceKind::Pragma { "`<`" } else { "`<` or `{`" }))
    }

    fn splice_kind(&mut self) -> Parsed<SpliceKind> {
        let kind = match self.word_at(self.at) {
            None => return Ok(SpliceKind::Hygienic),
            Some("c") => SpliceKind::Capturing,
            Some("p") => SpliceKind::Pragma,
            Some(_) => return Err(self.unexpected("`c` or `p` as the kind of splice")),
        };
        self.at += 1;
        Ok(kind)
    }

    fn conditional_splice(&mut self) -> Parsed<Meta> {
        self.expect(T::OpenDsl)?;
        let condition = Some(self.closed_by(T::CloseDsl)?);
        let kind = self.splice_kind()?;
        if kind == SpliceKind::Hygienic {
            return Err(self.unexpected("`c` or `p` as the kind of splice"));
        }
        self.expect(T::OpenDsl)?;
        Ok(Meta::Splice { kind, condition, expr: self.closed_by(T::CloseDsl)? })
    }

    fn dsl(&mut self, kind: SpliceKind) -> Parsed<Meta> {
        let function = self.closed_by(T::CloseDsl)?;
        let is_phrase = self.eat(T::OpenDsl);
        if !is_phrase && !self.eat(T::Colon) {
            return Err(self.unexpected("`:` and a block, or `<<` and a phrase"));
        }
        let start = self.at;
        self.expect(T::DslText)?;
        let (text, text_src_info) = (self.bytes_at(start).to_vec(), self.since(start).remove(0));
        if is_phrase {
            self.expect(T::CloseDsl)?;
        }
        Ok(Meta::Dsl { kind, function, text, text_src_info })
    }

    fn closed_by(&mut self, closer: TokenKind) -> Parsed {
        let context = Context { greater_closes: closer == T::Greater, ..Context::default() };
        let expr = self.within(context, |parser| parser.expression(Level::Conjunction))?;
        if closer == T::Greater && self.sees(T::CloseDsl) {
            return Err(self.unexpected_with("`>`", Some("`>>` is one token: write `> >`")));
        }
        self.expect(closer)?;
        Ok(expr)
    }

    pub(super) fn quote(&mut self) -> Parsed<Kind> {
        let mut extra_src_infos = None;
        if !self.eat(T::OpenQuote) {
            self.at += 2;
            extra_src_infos = Some(self.closed_by(T::Greater)?);
            self.expect(T::Bar)?;
        }
        let body = self.within(Context::default(), |parser| {
            if parser.sees(T::Indent) {
                return parser.indented(Self::line);
            }
            let start = parser.at;
            let line = parser.line()?;
            let is_block = matches!(line.kind, Kind::Block(_));
            Ok(if is_block { line } else { parser.node(start, Kind::Block(vec![line])) })
        })?;
        self.expect(T::CloseQuote)?;
        Ok(Meta::Quote { extra_src_infos, body }.into())
    }
}
