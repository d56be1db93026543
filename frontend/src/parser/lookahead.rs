//! The decisions that need more than the next token. Each steps over brackets, so that it costs
//! no more than the part of the line that is outside them.

use super::Parser;
use crate::lexer::{TokenKind, TokenKind as T};

impl Parser<'_> {
    /// The index of the token after the one at `at`, or after its brackets if it opens some.
    fn step(&self, at: usize) -> usize {
        (self.token_at(at).partner as usize).max(at) + 1
    }

    /// Whether the token at `at` can begin an expression.
    pub(super) fn starts_expression(&self, at: usize) -> bool {
        use TokenKind::*;
        match self.kind_at(at) {
            Name | Number | String | OpenRound | OpenSquare | OpenSet | OpenDict | Minus => true,
            Not | Return | Yield | Raise | Assert | Fail | Break | Continue | Import | Exbi => true,
            If | NdIf | For | While | Try | When | Func | BoundFunc | UnboundFunc | Class => true,
            Dollar | OpenQuote | SrcInfo | Invalid => true,
            _ => self.starts_name(at),
        }
    }

    /// Whether a name, or a splice or insertion, starts at `at`.
    pub(super) fn starts_name(&self, at: usize) -> bool {
        match self.kind_at(at) {
            T::Name | T::Dollar => true,
            T::Ampersand => self.kind_at(at + 1) == T::Name,
            _ => false,
        }
    }

    /// Whether the token at `at` can begin an operand, but cannot go on with one.
    pub(super) fn starts_new_expression(&self, at: usize) -> bool {
        !matches!(self.kind_at(at), T::OpenRound | T::OpenSquare | T::Minus | T::Ampersand)
            && self.starts_expression(at)
    }

    /// Whether the token after the next makes sense only as an operand. Then a `>` in a splice is
    /// a comparison, as in `$<a > 2>`.
    pub(super) fn operand_must_follow(&self) -> bool {
        match self.word_at(self.at + 1) {
            Some(word) => !matches!(word, "by" | "to" | "implements"),
            None => matches!(self.kind_at(self.at + 1), T::Number | T::String),
        }
    }

    /// The index just past a list of things that look like assignment targets.
    pub(super) fn after_targets(&self, mut at: usize) -> usize {
        loop {
            at = self.after_name(at).unwrap_or(at);
            loop {
                at = match self.kind_at(at) {
                    T::Dot | T::ColonColon => self.after_name(at + 1).unwrap_or(at + 1),
                    T::OpenRound | T::OpenSquare | T::OpenDict | T::String => self.step(at),
                    _ => break,
                };
            }
            if self.kind_at(at) != T::Comma {
                return at;
            }
            at += 1;
        }
    }

    fn after_name(&self, at: usize) -> Option<usize> {
        match self.kind_at(at) {
            T::Name => Some(at + 1),
            T::Ampersand if self.starts_name(at) => Some(at + 2),
            T::Dollar => {
                let mut at = at + 1 + usize::from(self.kind_at(at + 1) == T::Name);
                if self.kind_at(at) == T::OpenBrace {
                    return Some(self.step(at));
                }
                loop {
                    match self.kind_at(at) {
                        T::Greater => return Some(at + 1),
                        T::CloseDsl if self.kind_at(at + 1) != T::OpenDsl => return Some(at + 1),
                        kind if kind.is_layout() || kind.is_closing_bracket() => return None,
                        _ => at = self.step(at),
                    }
                }
            }
            _ => None,
        }
    }

    /// Whether the next token is a comma that joins the targets of an unpacking.
    pub(super) fn sees_more_targets(&mut self) -> bool {
        if !self.sees(T::Comma) || self.context.comma_separates || self.at < self.no_targets_before
        {
            return false;
        }
        let end = self.after_targets(self.at + 1);
        let is_assignment = super::expression::assignment(self.kind_at(end)).is_some();
        if !is_assignment {
            self.no_targets_before = end;
        }
        is_assignment
    }

    /// The line's last unbracketed `:=`, `return` or `yield`, if a comma follows it.
    pub(super) fn find_comma_list(&self) -> Option<usize> {
        let (mut last, mut has_comma) = (None, false);
        let mut at = self.at;
        loop {
            match self.kind_at(at) {
                T::Assign | T::Return | T::Yield => (last, has_comma) = (Some(at), false),
                T::Comma => has_comma = true,
                T::Name => at = self.brace_of_fn(at).map_or(at, |brace| brace - 1),
                kind if kind.is_layout() || kind.is_closing_bracket() => break,
                _ => {}
            }
            at = self.step(at);
        }
        last.filter(|_| has_comma)
    }

    /// If the word at `at` is the keyword `fn`, the index of the `{` after its parameters.
    pub(super) fn brace_of_fn(&self, at: usize) -> Option<usize> {
        if self.bytes_at(at) != b"fn" {
            return None;
        }
        let mut next = at + 1;
        while let Some(end) = self.after_name(next) {
            next = end + usize::from(self.kind_at(end) == T::Comma);
            if next == end {
                break;
            }
        }
        // In `if fn {` and `if fn &x {` the brace opens the arm of the `if`.
        let opens_arm = self.kind_at(next + 1) == T::Indent
            && matches!(self.kind_at(at + 1), T::OpenBrace | T::Ampersand);
        (self.kind_at(next) == T::OpenBrace && !opens_arm).then_some(next)
    }

    /// Whether the word that starts this line, such as `switch`, heads a form with a block.
    pub(super) fn word_heads_block(&self) -> bool {
        let mut at = self.at + 1;
        if !self.starts_expression(at) {
            return false;
        }
        if self.starts_new_expression(at) {
            return true;
        }
        // `switch (e):` is new, unless the colon belongs to something that Converge has.
        loop {
            match self.kind_at(at) {
                T::Colon => return self.kind_at(at + 1) == T::Indent,
                T::Func | T::BoundFunc | T::UnboundFunc | T::Class | T::When => return false,
                T::If | T::NdIf | T::For | T::While | T::Try | T::Assign => return false,
                kind if kind.is_layout() || kind.is_closing_bracket() => return false,
                _ => at = self.step(at),
            }
        }
    }

    /// Whether `to name:` starts at `at`, as it does in a `catch` clause.
    pub(super) fn starts_catch_variable(&self, at: usize) -> bool {
        self.word_at(at) == Some("to")
            && self.kind_at(at + 1) != T::Ampersand
            && self.after_name(at + 1).is_some_and(|end| self.kind_at(end) == T::Colon)
    }
}
