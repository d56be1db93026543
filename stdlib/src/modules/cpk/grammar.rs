//! Reads a grammar, and makes an automaton of each alternative.
//!
//! An alternative has a state for its start, and one for just after each of its items (Glushkov's
//! construction). So groups need neither rules of their own nor empty moves, and a repetition of
//! any length is one flat run of children.

use hashbrown::HashMap;

use cvjit_frontend::literal::is_word_byte;

/// The rule that matches just the start rule.
pub const ROOT_RULE: u32 = 0;

pub struct Grammar {
    pub rule_names: Vec<Vec<u8>>,
    pub token_types: Vec<Vec<u8>>,
    /// For each rule, the state that starts each of its alternatives.
    pub starts: Vec<Vec<u32>>,
    pub states: Vec<State>,
}

pub struct State {
    /// What is matched to get here. A start has nothing.
    pub symbol: Option<Symbol>,
    pub successors: Vec<u32>,
    pub is_accepting: bool,
    pub precedence: Option<u64>,
}

#[derive(Clone, Copy)]
pub enum Symbol {
    Rule(u32),
    /// An index into `token_types`.
    Token(u32),
}

pub enum Mistake {
    Syntax(String),
    UnknownRule(Vec<u8>),
}

#[derive(Clone, Copy, PartialEq)]
enum Lexeme<'a> {
    Name(&'a [u8]),
    Quoted(&'a [u8]),
    Is,
    Or,
    Open,
    Close { is_optional: bool, repeats: bool },
    Precedence(u64),
}

fn syntax<T>(message: impl Into<String>) -> Result<T, Mistake> {
    Err(Mistake::Syntax(message.into()))
}

fn lex(mut text: &[u8]) -> Result<Vec<Lexeme<'_>>, Mistake> {
    let run = |text: &[u8], is_part: fn(u8) -> bool| {
        text.iter().take_while(|&&byte| is_part(byte)).count()
    };
    let mut lexemes = Vec::new();
    loop {
        text = text.trim_ascii_start();
        let (lexeme, length) = match *text {
            [] => return Ok(lexemes),
            [b':', b':', b'=', ..] => (Lexeme::Is, 3),
            [b'|', ..] => (Lexeme::Or, 1),
            [b'(', ..] => (Lexeme::Open, 1),
            [b')', sign @ (b'*' | b'+' | b'?'), ..] => {
                (Lexeme::Close { is_optional: sign != b'+', repeats: sign != b'?' }, 2)
            }
            [b')', ..] => return syntax("A ')' must be followed directly by '*', '+' or '?'."),
            [b'"', ref rest @ ..] => match memchr::memchr(b'"', rest) {
                Some(length) => (Lexeme::Quoted(&rest[..length]), length + 2),
                None => return syntax("A token type has no closing quote."),
            },
            _ if let Some(rest) =
                text.strip_prefix(b"%precedence").map(<[u8]>::trim_ascii_start) =>
            {
                let digits = run(rest, |byte| byte.is_ascii_digit());
                match String::from_utf8_lossy(&rest[..digits]).parse() {
                    Ok(0) => return syntax("User assigned precedences must be greater than 0."),
                    Ok(number) => (Lexeme::Precedence(number), text.len() - rest.len() + digits),
                    Err(_) => return syntax("'%precedence' must be followed by a number."),
                }
            }
            [first, ..] if is_word_byte(first) && !first.is_ascii_digit() => {
                let length = run(text, is_word_byte);
                (Lexeme::Name(&text[..length]), length)
            }
            _ => {
                return syntax(format!(
                    "Unknown character '{}'.",
                    super::tokenizer::first_character(text)
                ));
            }
        };
        lexemes.push(lexeme);
        text = &text[length..];
    }
}

/// A sequence of items that is being read.
struct Sequence {
    /// The states that can come first in it, and last.
    first: Vec<u32>,
    last: Vec<u32>,
    may_be_empty: bool,
}

impl Sequence {
    const EMPTY: Sequence = Sequence { first: Vec::new(), last: Vec::new(), may_be_empty: true };

    fn of(state: u32) -> Sequence {
        Sequence { first: vec![state], last: vec![state], may_be_empty: false }
    }
}

impl Grammar {
    pub fn compile(text: &[u8], start_rule: &[u8]) -> Result<Grammar, Mistake> {
        let lexemes = lex(text)?;
        let heads: Vec<_> =
            (1..lexemes.len()).filter(|&at| lexemes[at] == Lexeme::Is).map(|at| at - 1).collect();
        if !lexemes.is_empty() && heads.first() != Some(&0) {
            return syntax("A grammar must start with the name of a rule and '::='.");
        }
        let mut rule_names = vec![b"$$start$$".to_vec()];
        let mut numbers = HashMap::new();
        for &head in &heads {
            let Lexeme::Name(name) = lexemes[head] else {
                return syntax("A '::=' must follow the name of a rule.");
            };
            if numbers.insert(name, rule_names.len() as u32).is_some() {
                return syntax(format!("Duplicate rule name '{}'.", String::from_utf8_lossy(name)));
            }
            rule_names.push(name.to_vec());
        }
        let mut grammar =
            Grammar { rule_names, token_types: Vec::new(), starts: Vec::new(), states: Vec::new() };
        grammar.add_rule(&[Lexeme::Name(start_rule)], &numbers)?;
        for (&head, &end) in heads.iter().zip(heads.iter().skip(1).chain([&lexemes.len()])) {
            grammar.add_rule(&lexemes[head + 2..end], &numbers)?;
        }
        Ok(grammar)
    }

    fn add_rule(&mut self, body: &[Lexeme], numbers: &HashMap<&[u8], u32>) -> Result<(), Mistake> {
        let alternatives = body.split(|&lexeme| lexeme == Lexeme::Or);
        let starts = alternatives
            .map(|items| self.add_alternative(items, numbers))
            .collect::<Result<_, _>>()?;
        self.starts.push(starts);
        Ok(())
    }

    fn add_alternative(
        &mut self,
        items: &[Lexeme],
        numbers: &HashMap<&[u8], u32>,
    ) -> Result<u32, Mistake> {
        let (items, precedence) = match items {
            [items @ .., Lexeme::Precedence(number)] => (items, Some(*number)),
            _ => (items, None),
        };
        let start = self.add_state(None, precedence);
        let (mut current, mut outer) = (Sequence::of(start), Vec::new());
        for &item in items {
            let next = match item {
                Lexeme::Name(name) => {
                    let rule =
                        *numbers.get(name).ok_or_else(|| Mistake::UnknownRule(name.into()))?;
                    Sequence::of(self.add_state(Some(Symbol::Rule(rule)), precedence))
                }
                Lexeme::Quoted(name) => {
                    let token = self.token_type(name);
                    Sequence::of(self.add_state(Some(token), precedence))
                }
                Lexeme::Open => {
                    outer.push(std::mem::replace(&mut current, Sequence::EMPTY));
                    continue;
                }
                Lexeme::Close { is_optional, repeats } => {
                    let Some(around) = outer.pop() else { return syntax("A ')' has no '('.") };
                    let group = std::mem::replace(&mut current, around);
                    if repeats {
                        self.connect(&group.last, &group.first);
                    }
                    Sequence { may_be_empty: group.may_be_empty || is_optional, ..group }
                }
                _ => return syntax("'%precedence' must come last in its alternative."),
            };
            self.append(&mut current, next);
        }
        if !outer.is_empty() {
            return syntax("A '(' is not closed within its alternative.");
        }
        current.last.iter().for_each(|&state| self.states[state as usize].is_accepting = true);
        Ok(start)
    }

    fn append(&mut self, sequence: &mut Sequence, next: Sequence) {
        self.connect(&sequence.last, &next.first);
        if sequence.may_be_empty {
            sequence.first.extend(next.first);
        }
        if !next.may_be_empty {
            sequence.last.clear();
        }
        sequence.last.extend(next.last);
        sequence.may_be_empty &= next.may_be_empty;
    }

    fn connect(&mut self, from: &[u32], to: &[u32]) {
        for &state in from {
            let successors = &mut self.states[state as usize].successors;
            successors.extend(to);
            successors.sort();
            successors.dedup();
        }
    }

    fn add_state(&mut self, symbol: Option<Symbol>, precedence: Option<u64>) -> u32 {
        self.states.push(State { symbol, successors: Vec::new(), is_accepting: false, precedence });
        self.states.len() as u32 - 1
    }

    fn token_type(&mut self, name: &[u8]) -> Symbol {
        let known = self.token_types.iter().position(|known| known == name);
        Symbol::Token(known.unwrap_or_else(|| {
            self.token_types.push(name.into());
            self.token_types.len() - 1
        }) as u32)
    }
}
