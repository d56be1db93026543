//! Where numbers and strings end, and what they stand for.

use dashu_int::UBig;

use crate::syntax::Kind;

pub fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The length of the number that `text` starts with.
pub fn number_length(text: &[u8]) -> usize {
    let is_digit = |at: usize| text.get(at).is_some_and(u8::is_ascii_digit);
    let digits_end = |mut at: usize| {
        while is_digit(at) || text.get(at) == Some(&b'_') {
            at += 1;
        }
        at
    };
    let mut end = digits_end(0);
    if text.starts_with(b"0x") || text.get(end) == Some(&b'r') {
        return text.iter().take_while(|&&byte| is_word_byte(byte)).count();
    }
    if text.get(end) == Some(&b'.') && is_digit(end + 1) {
        end = digits_end(end + 1);
    }
    if matches!(text.get(end), Some(b'e' | b'E')) {
        let exponent = end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-')));
        if is_digit(exponent) {
            end = digits_end(exponent);
        }
    }
    end
}

/// The literal for a number token, or what is wrong with it.
pub fn number_value(text: &str) -> Result<Kind, String> {
    if let Ok(value) = text.parse() {
        return Ok(Kind::Int(value));
    }
    let (radix, digits) = if let Some(digits) = text.strip_prefix("0x") {
        (16, digits)
    } else if let Some((radix, digits)) = text.split_once('r') {
        if digits.bytes().any(|byte| byte.is_ascii_lowercase()) {
            return Err("the digits after a radix are written in capital letters".into());
        }
        let radix = radix.parse().ok().filter(|radix| (2..=36).contains(radix));
        (radix.ok_or("a radix must be from 2 to 36")?, digits)
    } else {
        (10, text)
    };
    let is_digit = |at: Option<usize>| {
        at.and_then(|at| digits.as_bytes().get(at)).is_some_and(|&b| (b as char).is_digit(radix))
    };
    let mut separators = digits.match_indices('_');
    if !separators.all(|(at, _)| is_digit(at.checked_sub(1)) && is_digit(Some(at + 1))) {
        return Err("`_` in a number must stand between two digits".into());
    }
    let plain = digits.replace('_', "");
    if !text.contains(['x', 'r']) && text.contains(['.', 'e', 'E']) {
        return plain.parse().map(Kind::Float).map_err(|error| error.to_string());
    }
    if let Some(digit) = plain.chars().find(|digit| !digit.is_digit(radix)) {
        return Err(format!("`{digit}` is not a digit in radix {radix}"));
    }
    let value = UBig::from_str_radix(&plain, radix).map_err(|_| "this number has no digits")?;
    Ok(i64::try_from(&value).map_or_else(|_| Kind::BigInt(value.to_string()), Kind::Int))
}

fn quote_length(text: &[u8]) -> usize {
    if text.starts_with(b"\"\"\"") { 3 } else { 1 }
}

/// The length of the string that `text` starts with; or, if it is never closed, how much to skip.
pub fn string_length(text: &[u8]) -> Result<usize, usize> {
    let quote = &text[..quote_length(text)];
    let is_triple = quote.len() == 3;
    let mut at = quote.len();
    while at < text.len() {
        match text[at] {
            b'\\' => at += 1,
            b'\n' if !is_triple => return Err(at),
            _ if is_triple && text.get(at + 3) == Some(&b'"') => {}
            _ if text[at..].starts_with(quote) => return Ok(at + quote.len()),
            _ => {}
        }
        at += 1;
    }
    Err(text.len())
}

/// The bytes that a string token stands for.
pub fn string_value(token: &[u8]) -> Vec<u8> {
    let quote = quote_length(token);
    let mut bytes = token[quote..token.len() - quote].iter().copied();
    let mut value = Vec::with_capacity(token.len());
    while let Some(byte) = bytes.next() {
        value.extend(match byte {
            b'\\' => bytes.next().map(|escaped| match escaped {
                b'n' => b'\n',
                b't' => b'\t',
                b'r' => b'\r',
                b'0' => 0,
                other => other,
            }),
            _ => Some(byte),
        });
    }
    value
}
