//! Reads the text form that `display` writes, so that a test can spell out a trace.
//!
//! Values may have any names, an exit needs no number, and `;` starts a comment.

use hashbrown::HashMap;

use super::{
    Access, BinaryOp, CheckedOp, Condition, End, ExitId, FloatOp, Helper, Op, Ref, Region, Test,
    Trace, Type, UnaryOp, Width,
};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct ParseError {
    pub line: usize,
    pub message: String,
}

type Parsed<T> = Result<T, String>;

impl Trace {
    /// Calls may name any of `helpers`. The trace is not verified.
    pub fn parse(text: &str, helpers: &[&'static Helper]) -> Result<Trace, ParseError> {
        let mut parser = Parser { helpers, ..Parser::default() };
        let (mut end, mut line) = (None, 0);
        for source in text.lines() {
            line += 1;
            parser.tokens = tokenize(source);
            match end {
                _ if parser.tokens.is_empty() => {}
                Some(_) => return Err(ParseError { line, message: "the trace has ended".into() }),
                None => end = parser.line().map_err(|message| ParseError { line, message })?,
            }
        }
        let end = end.ok_or(ParseError { line, message: "the trace has no end".into() })?;
        Ok(Trace { ops: parser.ops, exits: parser.exits, end })
    }
}

/// The tokens of a line, last first.
fn tokenize(line: &str) -> Vec<&str> {
    let is_punctuation = |letter| ",()[]=".contains(letter);
    let code = line.split(';').next().unwrap_or_default();
    let pieces = code.split_whitespace().flat_map(|word| word.split_inclusive(is_punctuation));
    let tokens = pieces.flat_map(|piece| {
        let (word, mark) = piece.split_at(piece.trim_end_matches(is_punctuation).len());
        [word, mark]
    });
    tokens.filter(|token| !token.is_empty()).rev().collect()
}

#[derive(Default)]
struct Parser<'a> {
    helpers: &'a [&'static Helper],
    tokens: Vec<&'a str>,
    /// Constants are here too, under their spelling.
    names: HashMap<&'a str, Ref>,
    ops: Vec<Op>,
    types: Vec<Option<Type>>,
    exits: Vec<Vec<Ref>>,
}

impl<'a> Parser<'a> {
    fn line(&mut self) -> Parsed<Option<End>> {
        let first = self.next()?;
        let mut end = None;
        if self.accept("=") {
            let mnemonic = self.next()?;
            let op = self.op(mnemonic)?;
            let value = self.push(op);
            self.names.insert(first, value);
        } else {
            end = self.end(first)?;
            if end.is_none() {
                let op = self.op(first)?;
                self.push(op);
            }
        }
        self.tokens.last().map_or(Ok(end), |extra| Err(format!("unexpected `{extra}`")))
    }

    fn end(&mut self, mnemonic: &'a str) -> Parsed<Option<End>> {
        Ok(Some(match mnemonic {
            "repeat" => End::Repeat(self.list()?),
            "rejoin" => End::Rejoin(self.list()?),
            "enter" => End::Enter { frame: self.value()?, anchor: self.next_value()? },
            _ if mnemonic.starts_with("exit") => {
                self.tokens.push(mnemonic);
                End::Exit(self.exit()?)
            }
            _ => return Ok(None),
        }))
    }

    fn op(&mut self, mnemonic: &str) -> Parsed<Op> {
        Ok(match mnemonic {
            "input" => {
                let kind = self.word("a type", Type::named)?;
                Op::Input(self.number()?, kind)
            }
            "select" => Op::Select(self.test()?, self.next_value()?, self.next_value()?),
            "guard" => Op::Guard(self.test()?, self.exit()?),
            "load" => Op::Load(self.access()?),
            "store" => Op::Store(self.access()?, self.next_value()?),
            "barrier" => Op::Barrier(self.access()?, self.next_value()?),
            "allocate" => Op::Allocate(self.number()?),
            "box_float" => Op::BoxFloat(self.value()?),
            "unbox_float" => Op::UnboxFloat(self.value()?, self.exit()?),
            "call" => {
                let helpers = self.helpers.iter().copied();
                let find = |name: &str| helpers.clone().find(|helper| helper.name == name);
                Op::Call(self.word("a helper", find)?, self.bracketed_list()?.into())
            }
            "loop" => Op::Loop,
            "phi" => {
                let first = self.value()?;
                Op::Phi(first, self.types[first.index()].ok_or("the operand has no value")?)
            }
            _ => self.arithmetic(mnemonic)?,
        })
    }

    fn arithmetic(&mut self, mnemonic: &str) -> Parsed<Op> {
        if let Some(op) = BinaryOp::named(mnemonic) {
            Ok(Op::Binary(op, self.value()?, self.next_value()?))
        } else if let Some(op) = CheckedOp::named(mnemonic) {
            Ok(Op::Checked(op, self.value()?, self.next_value()?, self.exit()?))
        } else if let Some(op) = FloatOp::named(mnemonic) {
            Ok(Op::FloatBinary(op, self.value()?, self.next_value()?))
        } else {
            let op = UnaryOp::named(mnemonic).ok_or(format!("there is no op `{mnemonic}`"))?;
            Ok(Op::Unary(op, self.value()?))
        }
    }

    fn test(&mut self) -> Parsed<Test> {
        let condition = self.word("a condition", Condition::named)?;
        Ok(Test { condition, lhs: self.value()?, rhs: self.next_value()? })
    }

    fn access(&mut self) -> Parsed<Access> {
        let width = self.word("a width", Width::named)?;
        let region = self.word("a region", Region::named)?;
        self.expect("[")?;
        let base = self.value()?;
        let mut access = Access { base, index: None, shift: 0, offset: 0, width, region };
        if self.tokens.iter().rev().nth(2) == Some(&"*") {
            self.expect("+")?;
            access.index = Some(self.value()?);
            self.expect("*")?;
            let shift = |scale: &str| ["1", "2", "4", "8"].iter().position(|&known| known == scale);
            access.shift = self.word("a scale", shift)? as u8;
        }
        for (mark, sign) in [("+", 1), ("-", -1)] {
            if self.accept(mark) {
                let offset = sign * i64::from(self.number()?);
                access.offset = offset.try_into().map_err(|_| "the offset is too large")?;
            }
        }
        self.expect("]")?;
        Ok(access)
    }

    fn exit(&mut self) -> Parsed<ExitId> {
        let unnumbered = self.exits.len();
        let number = self.word("an exit", |word| match word.strip_prefix("exit")? {
            "" => Some(unnumbered),
            digits => digits.parse::<u16>().ok().map(usize::from),
        })?;
        self.exits.resize(unnumbered.max(number + 1), Vec::new());
        self.exits[number] = self.bracketed_list()?;
        Ok(ExitId(number as u32))
    }

    fn bracketed_list(&mut self) -> Parsed<Vec<Ref>> {
        self.expect("(")?;
        let values = self.list()?;
        self.expect(")")?;
        Ok(values)
    }

    fn list(&mut self) -> Parsed<Vec<Ref>> {
        let mut values = Vec::new();
        while !matches!(self.tokens.last(), None | Some(&")")) {
            values.push(if values.is_empty() { self.value()? } else { self.next_value()? });
        }
        Ok(values)
    }

    fn next_value(&mut self) -> Parsed<Ref> {
        self.expect(",")?;
        self.value()
    }

    fn value(&mut self) -> Parsed<Ref> {
        let word = self.next()?;
        if let Some(&value) = self.names.get(word) {
            return Ok(value);
        }
        let op = match word {
            "context" => Some(Op::Context),
            "frame" => Some(Op::Frame),
            _ => constant(word),
        };
        let value = self.push(op.ok_or(format!("`{word}` is not defined"))?);
        self.names.insert(word, value);
        Ok(value)
    }

    fn push(&mut self, op: Op) -> Ref {
        self.types.push(op.result(|operand| self.types[operand.index()]));
        self.ops.push(op);
        Ref(self.ops.len() as u32 - 1)
    }

    fn number(&mut self) -> Parsed<u32> {
        self.word("a number", |word| word.parse().ok())
    }

    fn word<T>(&mut self, what: &str, read: impl Fn(&str) -> Option<T>) -> Parsed<T> {
        let word = self.next()?;
        read(word).ok_or_else(|| format!("expected {what}, found `{word}`"))
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        self.word(&format!("`{token}`"), |word| (word == token).then_some(()))
    }

    fn accept(&mut self, token: &str) -> bool {
        self.tokens.pop_if(|next| *next == token).is_some()
    }

    fn next(&mut self) -> Parsed<&'a str> {
        Ok(self.tokens.pop().ok_or("the line ends too soon")?)
    }
}

fn constant(word: &str) -> Option<Op> {
    if let Some(digits) = word.strip_prefix("0x") {
        return u64::from_str_radix(digits, 16).ok().map(|bits| Op::Constant(bits as i64));
    }
    let float = || word.parse().ok().map(|float: f64| Op::FloatConstant(float.to_bits()));
    word.parse().ok().map(Op::Constant).or_else(float)
}
