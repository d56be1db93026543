//! The tokens of Converge 2.1, with a DSL's extra keywords and symbols. The front end's own lexer
//! will not do: it knows cvjit's additions, and lets brackets suspend layout.

use std::borrow::Cow;
use std::ops::Range;

use cvjit_frontend::literal::{is_word_byte, string_length, string_value};

pub struct Token<'a> {
    /// The type, but for its case.
    pub kind: &'a [u8],
    pub value: Option<Cow<'a, [u8]>>,
    pub span: Range<usize>,
}

pub struct Error {
    pub message: String,
    pub offset: usize,
}

struct Tokenizer<'a> {
    text: &'a [u8],
    at: usize,
    keywords: &'a [&'a [u8]],
    symbols: &'a [&'a [u8]],
    /// The indentation of each open block.
    levels: Vec<usize>,
    tokens: Vec<Token<'a>>,
}

pub fn tokenize<'a>(
    text: &'a [u8],
    keywords: &'a [&[u8]],
    symbols: &'a [&[u8]],
) -> Result<Vec<Token<'a>>, Error> {
    let mut tokenizer =
        Tokenizer { text, at: 0, keywords, symbols, levels: Vec::new(), tokens: Vec::new() };
    while let Some(indentation) = tokenizer.skip_blank_lines() {
        tokenizer.lay_out(indentation)?;
        tokenizer.line()?;
    }
    (1..tokenizer.levels.len()).for_each(|_| tokenizer.push_layout(b"DEDENT"));
    Ok(tokenizer.tokens)
}

pub fn first_character(text: &[u8]) -> char {
    String::from_utf8_lossy(&text[..text.len().min(4)]).chars().next().unwrap_or_default()
}

impl<'a> Tokenizer<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    fn end_of_run(&self, from: usize, is_part: impl Fn(u8) -> bool) -> usize {
        from + self.text[from..].iter().take_while(|&&byte| is_part(byte)).count()
    }

    fn after_spaces(&self, from: usize) -> usize {
        self.end_of_run(from, |byte| matches!(byte, b' ' | b'\t' | b'\r'))
    }

    fn line_end(&self, from: usize) -> usize {
        self.end_of_run(from, |byte| byte != b'\n')
    }

    fn is_line_end(&self, at: usize) -> bool {
        self.text.get(at).is_none_or(|&byte| byte == b'\n')
    }

    fn error<T>(&self, message: impl Into<String>) -> Result<T, Error> {
        Err(Error { message: message.into(), offset: self.at })
    }

    /// Skips spaces and a comment, and says whether the line has more.
    fn has_more_on_line(&mut self) -> bool {
        self.at = self.after_spaces(self.at);
        if self.rest().starts_with(b"//") {
            self.at = self.line_end(self.at);
        }
        !self.is_line_end(self.at)
    }

    /// Moves to the first token of the next line that has one, and gives its indentation.
    fn skip_blank_lines(&mut self) -> Option<usize> {
        let mut start = self.at;
        while !self.has_more_on_line() {
            self.rest().first()?;
            self.at += 1;
            start = self.at;
        }
        Some(self.at - start)
    }

    fn lay_out(&mut self, indentation: usize) -> Result<(), Error> {
        match self.levels.first() {
            None => self.levels.push(indentation),
            Some(&base) if indentation < base => {
                return self.error("This line is indented less than the first.");
            }
            Some(_) => {
                while self.levels.pop_if(|level| *level > indentation).is_some() {
                    self.push_layout(b"DEDENT");
                }
                let is_deeper = self.levels.last() != Some(&indentation);
                self.levels.extend(is_deeper.then_some(indentation));
                self.push_layout(if is_deeper { b"INDENT" } else { b"NEWLINE" });
            }
        }
        Ok(())
    }

    fn push_layout(&mut self, kind: &'a [u8]) {
        let end = self.tokens.last().map_or(0, |token| token.span.end);
        self.tokens.push(Token { kind, value: None, span: end..end });
    }

    fn push(&mut self, kind: &'a [u8], end: usize, value: Option<Cow<'a, [u8]>>) {
        self.tokens.push(Token { kind, value, span: self.at..end });
        self.at = end;
    }

    /// A token whose value is its text.
    fn push_text(&mut self, kind: &'a [u8], end: usize) {
        self.push(kind, end, Some(self.text[self.at..end].into()));
    }

    fn line(&mut self) -> Result<(), Error> {
        while self.has_more_on_line() {
            if self.rest().starts_with(b"\\") && self.is_line_end(self.after_spaces(self.at + 1)) {
                self.at += 1;
                self.skip_blank_lines();
                continue;
            }
            self.token()?;
            match self.tokens.last_chunk().map(|[before, last]| [before.kind, last.kind]) {
                Some([b">>", b":"]) => self.block()?,
                Some([b">>", b"<<"]) => self.phrase()?,
                _ => {}
            }
        }
        Ok(())
    }

    fn token(&mut self) -> Result<(), Error> {
        let rest = self.rest();
        let starts_with = |text: &&&[u8]| text.first() == rest.first() && rest.starts_with(text);
        let is_whole =
            |word: &&&[u8]| !rest.get(word.len()).is_some_and(|&byte| is_word_byte(byte));
        if rest[0].is_ascii_digit() {
            self.number();
        } else if let Some(symbol) = self.symbols.iter().find(starts_with) {
            self.push(symbol, self.at + symbol.len(), None);
        } else if let Some(word) =
            self.keywords.iter().filter(starts_with).filter(is_whole).max_by_key(|word| word.len())
        {
            self.push_text(word, self.at + word.len());
        } else if is_word_byte(rest[0]) {
            self.push_text(b"ID", self.end_of_run(self.at, is_word_byte));
        } else if matches!(rest[0], b'"' | b'\'') {
            let Ok(length) = string_length(rest) else {
                return self.error("This string is never closed.");
            };
            self.push(b"STRING", self.at + length, Some(string_value(&rest[..length]).into()));
        } else {
            return self.error(format!("Unknown character '{}'.", first_character(rest)));
        }
        Ok(())
    }

    fn number(&mut self) {
        let digits_end = |from| self.end_of_run(from, |byte| byte.is_ascii_digit());
        let end = digits_end(self.at);
        match (self.rest(), &self.text[end..]) {
            (_, [b'.', b'0'..=b'9', ..]) => self.push_text(b"FLOAT", digits_end(end + 1)),
            ([b'0', b'x', digit, ..], _) if digit.is_ascii_hexdigit() => {
                self.push_text(
                    b"INT",
                    self.end_of_run(self.at + 2, |byte| byte.is_ascii_hexdigit()),
                );
            }
            _ => self.push_text(b"INT", end),
        }
    }

    fn phrase(&mut self) -> Result<(), Error> {
        let stop = self.rest().windows(2).position(|pair| pair == b">>" || pair[0] == b'\n');
        let Some(end) = stop.map(|length| self.at + length).filter(|&end| !self.is_line_end(end))
        else {
            return self.error("A DSL phrase must be closed by '>>' on the same line.");
        };
        self.push_text(b"DSL_BLOCK", end);
        self.push(b">>", end + 2, None);
        Ok(())
    }

    fn block(&mut self) -> Result<(), Error> {
        self.at = self.after_spaces(self.at);
        if !self.is_line_end(self.at) {
            return self.error("Only spaces may follow the colon of a DSL block.");
        }
        let mut lines: Option<Range<usize>> = None;
        let mut start = self.at + 1;
        while start < self.text.len() {
            let (content, end) = (self.after_spaces(start), self.line_end(start));
            if content < end && Some(&(content - start)) <= self.levels.last() {
                break;
            } else if content < end {
                lines.get_or_insert(start..end).end = end;
            }
            start = end + 1;
        }
        let lines = lines.unwrap_or(self.at..self.at);
        self.at = lines.start;
        self.push_text(b"DSL_BLOCK", lines.end);
        Ok(())
    }
}
