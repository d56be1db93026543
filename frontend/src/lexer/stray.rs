//! Messages for characters that start no token. Most come from a word processor or from habits of
//! another language, so the message names the cause.

use super::{Lexer, TokenKind};

impl Lexer<'_> {
    pub(super) fn stray_character(&mut self) {
        let rest = self.rest();
        let chunk = rest[..rest.len().min(4)].utf8_chunks().next();
        let character = chunk.and_then(|chunk| chunk.valid().chars().next());
        // A byte that is not UTF-8 is most likely Latin-1.
        let length = character.map_or(1, char::len_utf8);
        let character = character.unwrap_or(char::from(rest[0]));
        let (message, hint) = explain(character);
        let error = self.error(&message, length).with_hint(hint);
        if matches!(character, '=' | '!') {
            return self.reject(error, length);
        }
        // What follows is a comment, or text in the wrong quotes: tokens would be nonsense.
        self.output.errors.push(error);
        let end = self.line_end(self.at);
        self.push(TokenKind::Invalid, end - self.at);
    }
}

fn explain(character: char) -> (String, &'static str) {
    let (what, hint) = match character {
        '=' => ("`=`", "assign with `:=`, and compare with `==`"),
        '#' => ("`#`", "a comment starts with `//`"),
        '!' => ("`!`", "negate with `not`"),
        '\u{a0}' | '\u{202f}' | '\u{2007}' => {
            ("non-breaking space", "replace it with an ordinary space")
        }
        '\u{2018}'..='\u{201f}' | '\u{91}'..='\u{94}' => {
            ("curly quote", "write strings in straight quotes, `\"` or `'`")
        }
        '\u{2010}'..='\u{2015}' | '\u{2212}' => ("typographic dash", "write a minus sign as `-`"),
        '\0' => ("zero byte", "a UTF-16 file must start with a byte-order mark"),
        _ => {
            let hint = match character.is_ascii() {
                true => "it may stand only in a string or a comment",
                false => "outside strings and comments, source text is ASCII",
            };
            return (format!("unexpected character `{}`", character.escape_debug()), hint);
        }
    };
    (format!("unexpected {what}"), hint)
}
