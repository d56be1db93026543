//! The raw text of DSL blocks and phrases, which is not tokenised.

use super::{Lexer, TokenKind};

impl Lexer<'_> {
    pub(super) fn open_dsl(&mut self) {
        use TokenKind::{Dollar, Name};
        let takes_text = matches!(
            (self.earlier(2), self.earlier(1)),
            (_, Some(Dollar)) | (Some(Dollar), Some(Name))
        );
        self.open_dsls.push(takes_text);
        self.push(TokenKind::OpenDsl, 2);
    }

    pub(super) fn close_dsl(&mut self) {
        self.push(TokenKind::CloseDsl, 2);
        if self.open_dsls.pop() != Some(true) {
            return;
        }
        self.at = self.after_spaces(self.at);
        match self.rest() {
            [b'<', b'<', ..] => self.phrase(),
            [b':', ..] => self.block(),
            _ => {}
        }
    }

    fn phrase(&mut self) {
        self.push(TokenKind::OpenDsl, 2);
        let rest = self.rest();
        let stop = rest.windows(2).position(|pair| pair == b">>" || pair[0] == b'\n');
        match stop.filter(|&length| rest[length] != b'\n') {
            Some(length) => {
                self.push(TokenKind::DslText, length);
                self.push(TokenKind::CloseDsl, 2);
            }
            None => {
                let error = self.error("a DSL phrase must be closed by `>>` on the same line", 1);
                self.reject(error, self.line_end(self.at) - self.at);
            }
        }
    }

    fn block(&mut self) {
        self.push(TokenKind::Colon, 1);
        self.at = self.after_spaces(self.at);
        if !self.is_line_end(self.at) {
            let error = self.error("only spaces may follow the colon of a DSL block", 1);
            self.reject(error, self.line_end(self.at) - self.at);
        }
        let (mut start, mut end) = (None, self.at);
        let mut line_end = self.at;
        while line_end < self.text.len() {
            let line = line_end + 1;
            let content = self.after_spaces(line);
            line_end = self.line_end(content);
            if content == line_end {
                continue;
            }
            if content - line <= self.level() {
                break;
            }
            start.get_or_insert(line);
            end = line_end;
        }
        self.at = start.unwrap_or(end);
        self.push(TokenKind::DslText, end - self.at);
    }
}
