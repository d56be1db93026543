//! Text to tokens.
//!
//! The lexer never gives up. What it cannot read it reports and turns into an `Invalid` token, so
//! that the parser skips the rest of that line without a second message.

mod dsl;
mod layout;
pub mod literal;
mod stray;
mod token;

use std::ops::Range;

use cvjit_vm::bytecode::SrcInfo;
use hashbrown::HashMap;

use crate::Diagnostic;
use crate::syntax::Name;
use layout::Bracket;
pub use token::{Token, TokenKind};

pub struct Tokens {
    /// The last is `End`.
    pub tokens: Vec<Token>,
    /// The text of each doc comment, under the index of the token that follows it.
    pub docs: HashMap<usize, Range<usize>>,
    pub errors: Vec<Diagnostic>,
}

pub fn tokenize(module: &Name, text: &[u8]) -> Tokens {
    let output = Tokens {
        tokens: Vec::with_capacity(text.len() / 4),
        docs: HashMap::new(),
        errors: Vec::new(),
    };
    let mut lexer = Lexer {
        module,
        text,
        at: 0,
        output,
        levels: Vec::new(),
        brackets: Vec::new(),
        line_indentation: 0,
        open_dsls: Vec::new(),
        doc: None,
    };
    if text.starts_with(b"#!") {
        lexer.at = lexer.line_end(0);
    }
    while lexer.start_line() {
        lexer.rest_of_line();
    }
    lexer.end_file();
    lexer.output
}

struct Lexer<'a> {
    module: &'a Name,
    text: &'a [u8],
    at: usize,
    output: Tokens,
    /// The indentation of each open block.
    levels: Vec<usize>,
    brackets: Vec<Bracket>,
    /// The indentation of the current physical line.
    line_indentation: usize,
    /// For each open `<<`, whether raw text follows its `>>`.
    open_dsls: Vec<bool>,
    /// A doc comment that waits for its token.
    doc: Option<Range<usize>>,
}

impl<'a> Lexer<'a> {
    fn rest_of_line(&mut self) {
        loop {
            self.skip_spaces_and_comments();
            let rest = self.rest();
            match rest.first() {
                None | Some(b'\n') => return,
                Some(b'\\') => self.join_lines(),
                Some(b'0'..=b'9') => self.push(TokenKind::Number, literal::number_length(rest)),
                Some(b'"' | b'\'') => match literal::string_length(rest) {
                    Ok(length) => self.push(TokenKind::String, length),
                    Err(length) => {
                        self.reject(self.error("this string is never closed", 1), length)
                    }
                },
                Some(&byte) if literal::is_word_byte(byte) => self.word(),
                Some(_) => self.symbol(),
            }
        }
    }

    fn word(&mut self) {
        let rest = self.rest();
        let length = rest.iter().take_while(|&&byte| literal::is_word_byte(byte)).count();
        let word = str::from_utf8(&rest[..length]).unwrap_or_default();
        match (word, rest.get(length)) {
            ("Dict", Some(b'{')) => self.open_bracket(TokenKind::OpenDict, length + 1),
            ("Set", Some(b'{')) => self.open_bracket(TokenKind::OpenSet, length + 1),
            _ => self.push(TokenKind::keyword(word).unwrap_or(TokenKind::Name), length),
        }
    }

    fn symbol(&mut self) {
        use TokenKind::*;
        match TokenKind::symbol(self.rest()) {
            Some((kind @ (OpenRound | OpenSquare | OpenBrace | OpenQuote), length)) => {
                self.open_bracket(kind, length);
            }
            Some((kind, length)) if kind.is_closing_bracket() => self.close_bracket(kind, length),
            Some((OpenDsl, _)) => self.open_dsl(),
            Some((CloseDsl, _)) => self.close_dsl(),
            Some((kind, length)) => self.push(kind, length),
            None => self.stray_character(),
        }
    }

    fn skip_spaces_and_comments(&mut self) {
        loop {
            match self.rest() {
                [b' ' | b'\t', ..] => self.at += 1,
                [b'/', b'/', ..] => self.at = self.line_end(self.at),
                [b'/', b'*', ..] => self.block_comment(),
                _ => return,
            }
        }
    }

    fn block_comment(&mut self) {
        let inside = self.at + 2;
        let Some(end) = self.find(inside..self.text.len(), b"*/") else {
            self.output.errors.push(self.error("this comment is never closed", 2));
            self.at = self.text.len();
            return;
        };
        if end > inside && self.text[inside] == b'*' {
            self.doc = Some(inside + 1..end);
        }
        self.at = end + 2;
    }

    fn push(&mut self, kind: TokenKind, length: usize) {
        if let Some(doc) = self.doc.take() {
            self.output.docs.insert(self.output.tokens.len(), doc);
        }
        self.push_at(kind, self.at..self.at + length);
        self.at += length;
    }

    fn push_at(&mut self, kind: TokenKind, span: Range<usize>) {
        let partner = self.output.tokens.len() as u32;
        let token = Token { kind, start: span.start as u32, end: span.end as u32, partner };
        self.output.tokens.push(token);
    }

    fn reject(&mut self, error: Diagnostic, length: usize) {
        self.output.errors.push(error);
        self.push(TokenKind::Invalid, length);
    }

    /// An error about the next `length` bytes.
    fn error(&self, message: &str, length: usize) -> Diagnostic {
        let (offset, length) = (self.at as u32, length as u32);
        Diagnostic::error(message, &[SrcInfo { module: self.module.clone(), offset, length }])
    }

    /// The kind of the token `count` places back.
    fn earlier(&self, count: usize) -> Option<TokenKind> {
        let tokens = &self.output.tokens;
        tokens.len().checked_sub(count).map(|at| tokens[at].kind)
    }

    fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    fn find(&self, within: Range<usize>, needle: &[u8]) -> Option<usize> {
        let start = within.start;
        self.text[within].windows(needle.len()).position(|text| text == needle).map(|at| start + at)
    }

    fn line_end(&self, from: usize) -> usize {
        let length = self.text[from..].iter().position(|&byte| byte == b'\n');
        length.map_or(self.text.len(), |length| from + length)
    }

    /// The first position from `from` on that holds neither a space nor a tab.
    fn after_spaces(&self, from: usize) -> usize {
        from + self.text[from..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count()
    }

    fn is_line_end(&self, at: usize) -> bool {
        self.text.get(at).is_none_or(|&byte| byte == b'\n')
    }
}
