//! Tokens to a syntax tree, by recursive descent with no backtracking.
//!
//! An error abandons its line, together with the block under that line, and parsing goes on at the
//! next. The words that the extensions add are ordinary names: `lookahead` decides where they are
//! keywords.

mod class;
mod control;
mod expression;
mod extension;
mod function;
mod lookahead;
mod meta;
mod operand;
mod pattern;

use cvjit_vm::bytecode::SrcInfo;
use smallvec::smallvec;

use crate::Diagnostic;
use crate::lexer::{self, Token, TokenKind, TokenKind as T, Tokens};
use crate::stack::{self, MAX_NESTING};
use crate::syntax::{Expr, Extension, Kind, Meta, Name, SrcInfos};
pub use expression::Level;

/// The stack that one level of nesting may take, even in an unoptimised build.
const BYTES_PER_LEVEL: usize = 16 * 1024;

/// What the top level of a text may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TopLevel {
    Definitions,
    Expressions,
}

/// Parses decoded text into a `Block`. The tree is of use only if no message is an error.
pub fn parse(module: &Name, text: &[u8], top_level: TopLevel) -> (Expr, Vec<Diagnostic>) {
    if u32::try_from(text.len()).is_err() {
        return (Expr::default(), vec![Diagnostic::error(format!("{module} is over 4 GB"), &[])]);
    }
    let input = lexer::tokenize(module, text);
    let attempt = |nesting_left| {
        let mut parser = Parser {
            module,
            text,
            input: &input,
            at: 0,
            context: Context::default(),
            nesting_left,
            is_too_deep: false,
            no_targets_before: 0,
            diagnostics: input.errors.clone(),
        };
        (parser.file(top_level), parser.diagnostics, parser.is_too_deep)
    };
    let mut parsed = attempt(stack::CALLERS_BYTES / BYTES_PER_LEVEL);
    if parsed.2 {
        parsed = stack::with_room(MAX_NESTING * BYTES_PER_LEVEL, || attempt(MAX_NESTING))
            .unwrap_or_else(|error| (Expr::default(), vec![error], true));
    }
    let (tree, mut diagnostics, _) = parsed;
    diagnostics.sort_by_key(|message| message.src_infos.first().map(|place| place.offset));
    (tree, diagnostics)
}

/// Shows that an error has been reported.
struct Reported;

type Parsed<T = Expr> = Result<T, Reported>;

/// What the text around an expression makes of its tokens.
#[derive(Clone, Copy, Default)]
struct Context {
    /// In arguments, literals and parameters, where a comma never joins targets.
    comma_separates: bool,
    /// In `$<...>` and `[<...>|`.
    greater_closes: bool,
    /// In a condition or loop header, where a `:` opens that form's block.
    is_header: bool,
    /// In a class body but not in a method, where `func` is bound.
    binds_functions: bool,
    /// The index of the `:=`, `return` or `yield` whose operand is a comma list.
    comma_list_after: Option<usize>,
}

struct Parser<'a> {
    module: &'a Name,
    text: &'a [u8],
    input: &'a Tokens,
    at: usize,
    context: Context,
    nesting_left: usize,
    is_too_deep: bool,
    /// No list of assignment targets starts before this token, as an earlier look ahead found.
    no_targets_before: usize,
    diagnostics: Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    fn file(&mut self, top_level: TopLevel) -> Expr {
        let mut lines = Vec::new();
        while !self.sees(T::End) {
            self.lines_into(&mut lines, |parser| match top_level {
                TopLevel::Definitions => parser.definition(),
                TopLevel::Expressions => parser.line(),
            });
            self.eat(T::Dedent);
        }
        Expr::new(Kind::Block(lines), self.place(0, 0))
    }

    fn definition(&mut self) -> Parsed {
        let start = self.at;
        let line = self.line()?;
        self.expect_line_end(start)?;
        if is_definition(&line) {
            return Ok(line);
        }
        let message = "only definitions may stand at the top level of a module";
        let hint = "move this line into a function, such as `func main():`";
        Err(self.report(Diagnostic::error(message, &line.src_infos).with_hint(hint)))
    }

    /// Parses lines up to the end of their block, recovering from errors.
    fn lines_into(&mut self, lines: &mut Vec<Expr>, mut line: impl FnMut(&mut Self) -> Parsed) {
        loop {
            let start = self.at;
            match line(self).and_then(|parsed| self.expect_line_end(start).map(|()| parsed)) {
                Ok(mut parsed) => match &mut parsed.kind {
                    // `import A, B` is a line for each module.
                    Kind::Block(imports) => lines.append(imports),
                    _ => lines.push(parsed),
                },
                Err(Reported) => self.skip_line(start),
            }
            if !self.eat(T::Newline) {
                return;
            }
        }
    }

    fn expect_line_end(&mut self, start: usize) -> Parsed<()> {
        if matches!(self.kind(), T::Newline | T::Dedent | T::End) {
            return Ok(());
        }
        if self.sees(T::Indent) {
            return Err(self.error("this line is indented, but no block opens above it"));
        }
        let reported = self.unexpected("the end of the line");
        let hint = match self.word_at(start) {
            Some("def") => "define a function with `func`",
            Some("except") => "write `catch Class into name:`",
            Some("from") => "write `import Module::name`",
            Some("print") => "write `Sys::println(...)`, after `import Sys`",
            _ => return Err(reported),
        };
        if let Some(last) = self.diagnostics.last_mut().filter(|last| last.hints.is_empty()) {
            last.hints.push(hint.to_owned());
        }
        Err(reported)
    }

    /// Skips the line that starts at token `start`, with its blocks and further clauses.
    fn skip_line(&mut self, start: usize) {
        let is_try = self.kind_at(start) == T::Try;
        self.at = start;
        let mut depth = 0;
        loop {
            match self.kind() {
                T::End => return,
                T::Indent => depth += 1,
                T::Dedent if depth == 0 => return,
                T::Dedent => depth -= 1,
                T::Newline if depth == 0 => match self.kind_at(self.at + 1) {
                    T::Elif | T::Else | T::Catch | T::Exhausted | T::Broken => {}
                    _ if is_try && self.word_at(self.at + 1) == Some("finally") => {}
                    _ => return,
                },
                _ => {}
            }
            self.at += 1;
        }
    }

    /// One line of a block.
    fn line(&mut self) -> Parsed {
        let context = Context {
            binds_functions: self.context.binds_functions,
            comma_list_after: self.find_comma_list(),
            ..Context::default()
        };
        self.within(context, |parser| {
            let start = parser.at;
            let line = match parser.extension_line()? {
                Some(line) => line,
                None if parser.eat(T::Pass) => parser.node(start, Kind::Pass),
                None => parser.exit_or_expression()?,
            };
            Ok(parser.documented(start, line))
        })
    }

    /// `:` and an indented block.
    fn block(&mut self) -> Parsed {
        self.expect(T::Colon)?;
        self.indented(Self::line)
    }

    fn indented(&mut self, line: impl FnMut(&mut Self) -> Parsed) -> Parsed {
        let start = self.at;
        if !self.eat(T::Indent) {
            let hint = match self.kind().is_layout() {
                true => "a block is never empty: write `pass`",
                false => "a block starts on a new line",
            };
            return Err(self.unexpected_with("an indented block", Some(hint)));
        }
        let mut lines = Vec::new();
        self.nested(|parser| {
            parser.lines_into(&mut lines, line);
            Ok(())
        })?;
        let block = self.node(start, Kind::Block(lines));
        self.eat(T::Dedent);
        Ok(block)
    }

    /// Consumes the line end and the keyword that start a further clause of a compound form.
    fn eat_clause(&mut self, keyword: TokenKind) -> bool {
        let is_clause = self.sees(T::Newline) && self.kind_at(self.at + 1) == keyword;
        self.at += 2 * usize::from(is_clause);
        is_clause
    }

    /// One or more items with commas between them.
    fn separated<I>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<I>) -> Parsed<Vec<I>> {
        let mut items = vec![item(self)?];
        while self.eat(T::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Items, each followed by a comma or by `closer`, which is consumed.
    fn until<I>(
        &mut self,
        closer: TokenKind,
        mut item: impl FnMut(&mut Self) -> Parsed<I>,
    ) -> Parsed<Vec<I>> {
        let mut items = Vec::new();
        while !self.eat(closer) {
            items.push(item(self)?);
            if !self.sees(closer) && !self.eat(T::Comma) {
                return Err(self.unexpected(&format!("`,` or {}", closer.description())));
            }
        }
        Ok(items)
    }

    /// An expression that is delimited by brackets, and perhaps commas, whatever is around those.
    fn enclosed(&mut self) -> Parsed {
        let context = Context { comma_separates: true, ..self.fresh_context() };
        self.within(context, |parser| parser.expression(Level::Conjunction))
    }

    /// A condition, or another expression that a block follows.
    fn header(&mut self) -> Parsed {
        let context = Context { is_header: true, comma_list_after: None, ..self.context };
        self.within(context, |parser| parser.expression(Level::Conjunction))
    }

    fn fresh_context(&self) -> Context {
        Context { binds_functions: self.context.binds_functions, ..Context::default() }
    }

    fn within<I>(&mut self, context: Context, parse: impl FnOnce(&mut Self) -> I) -> I {
        let outer = std::mem::replace(&mut self.context, context);
        let parsed = parse(self);
        self.context = outer;
        parsed
    }

    /// Every cycle of recursive calls passes through here.
    fn nested<I>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<I>) -> Parsed<I> {
        if self.nesting_left == 0 {
            self.is_too_deep = true;
            return Err(self.error(format!("this is nested more than {MAX_NESTING} levels deep")));
        }
        self.nesting_left -= 1;
        let parsed = parse(self);
        self.nesting_left += 1;
        parsed
    }

    fn token_at(&self, at: usize) -> Token {
        self.input.tokens[at.min(self.input.tokens.len() - 1)]
    }

    fn kind_at(&self, at: usize) -> TokenKind {
        self.token_at(at).kind
    }

    fn kind(&self) -> TokenKind {
        self.kind_at(self.at)
    }

    fn bytes_at(&self, at: usize) -> &'a [u8] {
        let token = self.token_at(at);
        &self.text[token.start as usize..token.end as usize]
    }

    /// The text of a token that is all ASCII.
    fn text_at(&self, at: usize) -> &'a str {
        str::from_utf8(self.bytes_at(at)).unwrap_or_default()
    }

    fn word_at(&self, at: usize) -> Option<&'a str> {
        (self.kind_at(at) == T::Name).then(|| self.text_at(at))
    }

    fn sees(&self, kind: TokenKind) -> bool {
        self.kind() == kind
    }

    fn eat(&mut self, kind: TokenKind) -> bool {
        let found = self.sees(kind);
        self.at += usize::from(found);
        found
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.word_at(self.at) == Some(word) && self.eat(T::Name)
    }

    fn expect(&mut self, kind: TokenKind) -> Parsed<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.unexpected(kind.description())) }
    }

    /// Parses with `parse` if the next token is `kind`, which is consumed.
    fn after<I>(
        &mut self,
        kind: TokenKind,
        parse: impl FnOnce(&mut Self) -> Parsed<I>,
    ) -> Parsed<Option<I>> {
        self.eat(kind).then(|| parse(self)).transpose()
    }

    fn plain_name(&mut self) -> Parsed<Name> {
        if self.kind().is_keyword() {
            return Err(self.unexpected_with("a name", Some("a reserved word cannot be a name")));
        }
        self.expect(T::Name)?;
        Ok(self.text_at(self.at - 1).into())
    }

    /// A variable's name, or a splice or insertion that stands for one.
    fn name(&mut self) -> Parsed {
        let start = self.at;
        if matches!(self.kind(), T::Dollar | T::Ampersand) {
            return self.meta_form();
        }
        let name = self.plain_name()?;
        Ok(self.node(start, Kind::Var(name)))
    }

    fn place(&self, offset: u32, end: u32) -> SrcInfos {
        smallvec![SrcInfo { module: self.module.clone(), offset, length: end.max(offset) - offset }]
    }

    /// The src infos of the tokens from `start` up to the current one.
    fn since(&self, start: usize) -> SrcInfos {
        self.place(self.token_at(start).start, self.token_at(self.at.saturating_sub(1)).end)
    }

    fn node(&self, start: usize, kind: impl Into<Kind>) -> Expr {
        Expr::new(kind.into(), self.since(start))
    }

    fn here(&self, message: impl Into<String>) -> Diagnostic {
        let token = self.token_at(self.at);
        Diagnostic::error(message, &self.place(token.start, token.end))
    }

    fn report(&mut self, error: Diagnostic) -> Reported {
        self.diagnostics.push(error);
        Reported
    }

    fn error(&mut self, message: impl Into<String>) -> Reported {
        self.report(self.here(message))
    }

    fn error_at(&mut self, node: &Expr, message: &str) -> Reported {
        self.report(Diagnostic::error(message, &node.src_infos))
    }

    fn unexpected(&mut self, wanted: &str) -> Reported {
        let hint = match (self.kind(), self.word_at(self.at)) {
            (_, Some("and")) => Some("write `&` for \"and\""),
            (_, Some("or")) => Some("write `|` for \"or\""),
            (T::In, _) => Some("test for membership with `collection.find(item)`"),
            (T::Semicolon, _) => Some("a line holds one expression, with no `;`"),
            (T::Broken | T::Exhausted, _) => {
                Some("a loop with a body takes `exhausted`, then `broken`, in that order")
            }
            _ => None,
        };
        self.unexpected_with(wanted, hint)
    }

    fn unexpected_with(&mut self, wanted: &str, hint: Option<&str>) -> Reported {
        let found = match self.kind() {
            T::Invalid => return Reported,
            T::Name | T::Number => format!("`{}`", self.text_at(self.at)),
            kind => kind.description().to_owned(),
        };
        let mut error = self.here(format!("expected {wanted}, found {found}"));
        error.hints.extend(hint.map(str::to_owned));
        self.report(error)
    }
}

fn is_definition(line: &Expr) -> bool {
    match &line.kind {
        Kind::Function(_) | Kind::Class(_) | Kind::Import { .. } | Kind::Block(_) => true,
        Kind::Assign { operator: None, targets, .. } => {
            targets.iter().all(|target| target.name().is_some() || is_placeholder(target))
        }
        // `x := f() & g()` groups this way, but starts as a definition does.
        Kind::Conjunction(parts) => parts.first().is_some_and(is_definition),
        Kind::Extension(extension) => matches!(
            **extension,
            Extension::Const { .. } | Extension::Lazy { .. } | Extension::Documented { .. }
        ),
        _ => is_placeholder(line),
    }
}

/// Whether expansion will put something else in the node's place.
fn is_placeholder(node: &Expr) -> bool {
    matches!(&node.kind, Kind::Meta(meta) if matches!(
        **meta,
        Meta::Splice { .. } | Meta::Dsl { .. } | Meta::Insert { .. } | Meta::Captured(_)
    ))
}
