//! Translates a pattern from Perl's syntax into that of `fancy-regex`.
//!
//! They mostly agree. But Perl's patterns are bytes, its stray braces and brackets are ordinary
//! characters, its classes have no set operations, and it reads some escapes and anchors otherwise.

use std::fmt::Write;

const END_OR_LAST_LINE_END: &str = r"(?=\n?\z)";

/// How `^` is translated.
#[derive(Clone, Copy, PartialEq)]
pub enum LineStart {
    /// As it is, though it then also matches after a line end that ends the subject.
    Fast,
    Exact,
}

/// The flags that change how a pattern is translated.
#[derive(Clone, Copy)]
struct Flags {
    is_extended: bool,
    is_multi_line: bool,
}

struct Translator<'a> {
    rest: &'a [u8],
    output: String,
    flags: Flags,
    /// The flags outside each open group.
    outer_flags: Vec<Flags>,
}

pub fn translate(pattern: &[u8], line_start: LineStart) -> Result<String, String> {
    let flags = Flags { is_extended: false, is_multi_line: true };
    let mut translator =
        Translator { rest: pattern, output: String::new(), flags, outer_flags: Vec::new() };
    while let Some(byte) = translator.next() {
        translator.item(byte, line_start)?;
    }
    Ok(translator.output)
}

impl<'a> Translator<'a> {
    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        self.rest.split_off(..length.min(self.rest.len())).unwrap_or_default()
    }

    fn eat(&mut self, text: &[u8]) -> bool {
        self.rest.strip_prefix(text).inspect(|rest| self.rest = rest).is_some()
    }

    /// What comes before `end`, which is taken too; or else all the rest.
    fn take_through(&mut self, end: &[u8]) -> &'a [u8] {
        let taken = self.take(memchr::memmem::find(self.rest, end).unwrap_or(usize::MAX));
        self.eat(end);
        taken
    }

    fn copy(&mut self, ascii: &[u8]) {
        self.output.extend(ascii.iter().copied().map(char::from));
    }

    fn literal(&mut self, byte: u8) {
        write!(self.output, r"\x{byte:02X}").expect("writing to a string cannot fail");
    }

    fn item(&mut self, byte: u8, line_start: LineStart) -> Result<(), String> {
        match byte {
            b'\\' => return self.escape(),
            b'[' => return self.class(),
            b'(' => self.open_group(),
            b')' => {
                self.flags = self.outer_flags.pop().ok_or("a `)` has no `(`")?;
                self.output.push(')');
            }
            b'{' if let Some(length) = repetition_length(self.rest) => {
                let counts = self.take(length);
                let (least, digits) = number(counts, 10, 9);
                if let (most, 1..) = number(&counts[digits + 1..], 10, 9)
                    && most < least
                {
                    return Err("the counts of a repetition are out of order".into());
                }
                self.copy(&[b"{", counts].concat());
            }
            b'#' if self.flags.is_extended => _ = self.take_through(b"\n"),
            b'$' if !self.flags.is_multi_line => self.output += END_OR_LAST_LINE_END,
            b'^' if line_start == LineStart::Exact => self.output += r"(?:\A|^(?!\z))",
            b'{' | b'}' | b']' | 0x80.. => self.literal(byte),
            _ => self.output.push(byte.into()),
        }
        Ok(())
    }

    fn open_group(&mut self) {
        if self.eat(b"?#") {
            self.take_through(b")");
            return;
        }
        self.output.push('(');
        self.outer_flags.push(self.flags);
        let Some(after) = self.rest.strip_prefix(b"?") else { return };
        let letters = after.iter().take_while(|letter| b"imsx-".contains(letter)).count();
        let Some(&end @ (b')' | b':')) = after.get(letters) else { return };
        let mut is_on = true;
        for letter in &after[..letters] {
            match letter {
                b'-' => is_on = false,
                b'x' => self.flags.is_extended = is_on,
                b'm' => self.flags.is_multi_line = is_on,
                _ => {}
            }
        }
        let setting = self.take(letters + 2);
        self.copy(setting);
        // With no colon this was no group, and the flags last to the end of the one around it.
        self.outer_flags.pop_if(|_| end == b')');
    }

    fn escape(&mut self) -> Result<(), String> {
        if let Some(byte) = self.escaped_byte() {
            self.literal(byte);
            return Ok(());
        }
        match self.next().ok_or("it ends with a backslash")? {
            b'Q' => self.take_through(br"\E").iter().for_each(|&byte| self.literal(byte)),
            b'E' => {}
            b'Z' => self.output += END_OR_LAST_LINE_END,
            b'h' => self.output += r"[\t\x20]",
            b'H' => self.output += r"[^\t\x20]",
            b'g' if self.eat(b"{") => {
                let group = self.take_through(b"}");
                self.copy(&[br"\k<", group, b">"].concat());
            }
            b'g' if self.rest.first().is_some_and(u8::is_ascii_digit) => self.output.push('\\'),
            letter => self.copy(&[b'\\', letter]),
        }
        Ok(())
    }

    /// Takes what follows a backslash, if that stands for one byte.
    fn escaped_byte(&mut self) -> Option<u8> {
        let (byte, length) = match *self.rest {
            [b'x', b'{', ..] => {
                let (value, digits) = number(&self.rest[2..], 16, 8);
                (
                    u8::try_from(value)
                        .ok()
                        .filter(|_| self.rest.get(2 + digits) == Some(&b'}'))?,
                    3 + digits,
                )
            }
            [b'x', ..] => {
                let (value, digits) = number(&self.rest[1..], 16, 2);
                (value as u8, 1 + digits)
            }
            [b'0', ..] | [b'1'..=b'3', b'0'..=b'7', b'0'..=b'7', ..] => {
                let (value, digits) = number(self.rest, 8, 3);
                (value as u8, digits)
            }
            [b'c', letter, ..] => (letter.to_ascii_uppercase() ^ 0x40, 2),
            [letter, ..] if let Some(at) = b"aefnrt".iter().position(|&known| known == letter) => {
                (b"\x07\x1b\x0c\n\r\t"[at], 1)
            }
            [other, ..] if !other.is_ascii_alphanumeric() => (other, 1),
            _ => return None,
        };
        self.take(length);
        Some(byte)
    }

    fn class(&mut self) -> Result<(), String> {
        self.output += if self.rest.starts_with(b"^") { "[^" } else { "[" };
        self.eat(b"^");
        let mut members = [false; 256];
        let mut is_first = true;
        let mut sets = String::new();
        // A `]` that comes first is a member.
        while std::mem::take(&mut is_first) || !self.eat(b"]") {
            let Some(low) = self.member(&mut sets)? else { continue };
            let is_range = !self.rest.starts_with(b"-]") && self.eat(b"-");
            match if is_range { self.member(&mut sets)? } else { Some(low) } {
                Some(high) if high < low => return Err("a range in a class is out of order".into()),
                Some(high) => members[low.into()..=high.into()].fill(true),
                None => [low, b'-'].iter().for_each(|&byte| members[usize::from(byte)] = true),
            }
        }
        self.output += &sets;
        // Each byte once and a `-` last, so that nothing looks like an operator.
        for byte in (0..=u8::MAX).filter(|&byte| byte != b'-').chain([b'-']) {
            if members[usize::from(byte)] {
                self.literal(byte);
            }
        }
        self.output.push(']');
        Ok(())
    }

    /// Takes one member of a class, and gives its byte; or, if it is a named set, adds it to
    /// `sets`.
    fn member(&mut self, sets: &mut String) -> Result<Option<u8>, String> {
        const UNCLOSED: &str = "a `[` has no `]`";
        let set = match self.next().ok_or(UNCLOSED)? {
            b'[' if let Some(length) = set_name_length(self.rest) => {
                [b"[", self.take(length)].concat()
            }
            b'\\' if let Some(byte) = self.escaped_byte() => return Ok(Some(byte)),
            b'\\' => match self.next().ok_or(UNCLOSED)? {
                b'b' => return Ok(Some(0x08)),
                b'h' => b"[:blank:]".to_vec(),
                letter => vec![b'\\', letter],
            },
            byte => return Ok(Some(byte)),
        };
        sets.extend(set.into_iter().map(char::from));
        Ok(None)
    }
}

/// The value of the digits that `text` starts with, up to `most` of them, and how many there are.
fn number(text: &[u8], radix: u32, most: usize) -> (u32, usize) {
    let digits = text.iter().take(most).map_while(|&byte| char::from(byte).to_digit(radix));
    digits.fold((0, 0), |(value, count), digit| (value * radix + digit, count + 1))
}

/// The length of the `n}`, `n,}` or `n,m}` that `text` starts with.
fn repetition_length(text: &[u8]) -> Option<usize> {
    let digits = |from: usize| text[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let least = Some(digits(0)).filter(|&count| count > 0)?;
    let end = if text.get(least) == Some(&b',') { least + 1 + digits(least + 1) } else { least };
    (text.get(end) == Some(&b'}')).then_some(end + 1)
}

/// The length of the `:name:]` that `text` starts with.
fn set_name_length(text: &[u8]) -> Option<usize> {
    let name = text.strip_prefix(b":")?;
    let length = name.iter().take_while(|&&byte| byte.is_ascii_lowercase() || byte == b'^').count();
    (length > 0 && name[length..].starts_with(b":]")).then_some(length + 3)
}
