//! Lines, indentation and brackets: when a line end is a token, and which.

use super::{Lexer, TokenKind, literal};

/// An open bracket.
pub struct Bracket {
    token: usize,
    closer: TokenKind,
    /// The number of blocks that were open around it.
    depth: usize,
    /// The indentation of the physical line that opened it.
    indentation: usize,
    /// Whether it holds lines, as a brace or a quote does, and not the parts of one expression.
    holds_lines: bool,
}

impl Lexer<'_> {
    /// Moves to the first token of the next line that has one, and emits the layout before it.
    /// Returns false at the end of the text.
    pub(super) fn start_line(&mut self) -> bool {
        let Some(indentation) = self.next_line() else { return false };
        if self.levels.is_empty() {
            self.levels.push(indentation);
            return true;
        }
        let next = TokenKind::symbol(self.rest()).map(|(kind, _)| kind);
        let Some(bracket) = self.brackets.last() else {
            self.change_level(indentation);
            return true;
        };
        let is_closing = next == Some(bracket.closer);
        if bracket.holds_lines && is_closing {
            self.close_lines(indentation);
        } else if bracket.holds_lines || !(is_closing || self.continues_in_brackets()) {
            self.abandon_brackets(indentation);
            self.change_level(indentation);
        }
        true
    }

    /// Skips blank lines, and gives the indentation of the next other one.
    fn next_line(&mut self) -> Option<usize> {
        loop {
            self.at += usize::from(self.rest().starts_with(b"\n"));
            let margin = self.at..self.after_spaces(self.at);
            self.skip_spaces_and_comments();
            if self.rest().first()? == &b'\n' {
                continue;
            }
            self.line_indentation = margin.len();
            if let Some(tab) = self.find(margin.clone(), b"\t") {
                // Count it as editors commonly show it, so that the block is still checked.
                let tabs = self.text[margin].iter().filter(|&&byte| byte == b'\t').count();
                self.line_indentation += 3 * tabs;
                let mut error = self.error("a tab in indentation", 1);
                error.src_infos[0].offset = tab as u32;
                self.output.errors.push(error.with_hint("indent with spaces only"));
            }
            return Some(self.line_indentation);
        }
    }

    fn continues_in_brackets(&self) -> bool {
        match self.earlier(1) {
            Some(TokenKind::Colon) => self.brackets.last().is_some_and(|bracket| {
                self.output.tokens[bracket.token].kind == TokenKind::OpenDict
            }),
            last => last.is_some_and(TokenKind::invites_more),
        }
    }

    /// Forgets the brackets that a line shows to have been left open. The parser reports them.
    fn abandon_brackets(&mut self, indentation: usize) {
        let mut words = self.rest().split(|&byte| !literal::is_word_byte(byte));
        if matches!(words.next(), Some(b"elif" | b"else")) {
            return;
        }
        while self.brackets.last().is_some_and(|open| indentation <= self.levels[open.depth - 1]) {
            self.brackets.pop();
        }
    }

    fn change_level(&mut self, indentation: usize) {
        if indentation > self.level() {
            self.levels.push(indentation);
            return self.push_at(TokenKind::Indent, self.at..self.at);
        }
        // A line that falls between two levels is reported once, and stays in the inner block.
        while self.levels.len() > 1 && indentation <= self.levels[self.levels.len() - 2] {
            self.dedent();
        }
        if indentation != self.level() {
            self.output.errors.push(self.error("this indentation matches no open block", 1));
        }
        while self.brackets.last().is_some_and(|open| open.depth > self.levels.len()) {
            self.brackets.pop();
        }
        self.push_layout(TokenKind::Newline);
    }

    /// Ends the blocks inside the innermost bracket, whose closer starts this line.
    fn close_lines(&mut self, indentation: usize) {
        let Some(&Bracket { depth, indentation: opening, .. }) = self.brackets.last() else {
            return;
        };
        while self.levels.len() > depth {
            self.dedent();
        }
        if indentation != opening && indentation != self.level() {
            let message = "this bracket must be indented like the line that opened it";
            self.output.errors.push(self.error(message, 1));
        }
    }

    /// Handles a `\`, which joins the next line that is not blank to this one.
    pub(super) fn join_lines(&mut self) {
        let end = self.after_spaces(self.at + 1);
        if !self.is_line_end(end) {
            let error = self.error("`\\` must be the last thing on its line", 1);
            return self.reject(error, 1);
        }
        self.at = end;
        if self.next_line().is_some_and(|indentation| indentation < self.level()) {
            let message = "a joined line must not be indented less than its block";
            self.output.errors.push(self.error(message, 1));
        }
    }

    pub(super) fn end_file(&mut self) {
        while self.levels.len() > 1 {
            self.dedent();
        }
        self.push_layout(TokenKind::End);
    }

    pub(super) fn open_bracket(&mut self, kind: TokenKind, length: usize) {
        use TokenKind::*;
        let next = self.text.get(self.after_spaces(self.at + length));
        let closer = match kind {
            OpenRound => CloseRound,
            OpenSquare if next != Some(&b'<') => CloseSquare,
            OpenSquare | OpenQuote => CloseQuote,
            _ => CloseBrace,
        };
        self.brackets.push(Bracket {
            token: self.output.tokens.len(),
            closer,
            depth: self.levels.len(),
            indentation: self.line_indentation,
            holds_lines: kind == OpenBrace || closer == CloseQuote,
        });
        self.push(kind, length);
    }

    pub(super) fn close_bracket(&mut self, kind: TokenKind, length: usize) {
        if let Some(bracket) = self.brackets.pop_if(|bracket| bracket.closer == kind) {
            self.output.tokens[bracket.token].partner = self.output.tokens.len() as u32;
        }
        self.push(kind, length);
    }

    /// The indentation of the current block.
    pub(super) fn level(&self) -> usize {
        self.levels.last().copied().unwrap_or(0)
    }

    fn dedent(&mut self) {
        self.levels.pop();
        self.push_layout(TokenKind::Dedent);
    }

    fn push_layout(&mut self, kind: TokenKind) {
        let end = self.output.tokens.last().map_or(0, |token| token.end as usize);
        self.push_at(kind, end..end);
    }
}
