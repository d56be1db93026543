//! Trees as text, for `CEI::pp_itree` and `cvjit check --expand`.

mod compound;
mod extensions;

use cvjit_vm::number::format_float;

use super::fresh::split;
use crate::lexer::literal::is_word_byte;
use crate::lower::is_self;
use crate::modules::{name_of, room_for};
use crate::parser::Level;
use crate::syntax::{Expr, Extension, Kind, Meta, Operator};
use crate::{Diagnostic, MAX_HEIGHT, builtins, stack};

const INDENT: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Style<'a> {
    /// Whether a module reference shows only the name of its module.
    pub elides: bool,
    /// The module whose name is then left out altogether.
    pub own_module: Option<&'a str>,
    /// Whether the text has the brackets, escapes and names that make it valid source.
    pub is_exact: bool,
}

/// The text of trees, one to a line, with no final line end.
pub fn print(trees: &[&Expr], style: Style) -> Result<Vec<u8>, Diagnostic> {
    let mut printer = Printer { text: Vec::new(), style, depth: 0, around: Around::default() };
    for (index, tree) in trees.iter().enumerate() {
        if index > 0 {
            printer.new_line();
        }
        let room = room_for(tree, MAX_HEIGHT).map_err(|mut errors| errors.remove(0))?;
        stack::with_room(room, || {
            printer.node(tree);
        })?;
    }
    Ok(printer.text)
}

/// The text of a module, with an empty line around each definition that takes several.
pub fn print_module(module: &Expr, style: Style) -> Result<Vec<u8>, Diagnostic> {
    let Kind::Block(lines) = &module.kind else { return print(&[module], style) };
    let (mut text, mut was_long) = (Vec::new(), false);
    for line in lines.iter().filter(|line| !matches!(line.kind, Kind::Pass)) {
        let definition = print(&[line], style)?;
        let is_long = definition.contains(&b'\n');
        text.extend((!text.is_empty() && (is_long || was_long)).then_some(b'\n'));
        text.extend(definition);
        text.push(b'\n');
        was_long = is_long;
    }
    Ok(text)
}

/// Where the printer is, within the nearest function or class body.
#[derive(Clone, Copy, Default)]
struct Around {
    /// In an operand or the like, where `&` and `|` get brackets and a function gets braces.
    is_nested: bool,
    is_in_class: bool,
}

struct Printer<'a> {
    text: Vec<u8>,
    style: Style<'a>,
    depth: usize,
    around: Around,
}

impl Printer<'_> {
    fn node(&mut self, node: &Expr) -> &mut Self {
        match &node.kind {
            Kind::Int(value) => self.put(value.to_string()),
            Kind::BigInt(digits) => self.put(digits),
            Kind::Float(value) => self.put(format_float(*value)),
            Kind::String(bytes) => self.string(bytes),
            Kind::Var(name) => self.variable(name),
            Kind::List(items) => self.put("[").items(items).put("]"),
            Kind::Set(items) => self.put("Set{").items(items).put("}"),
            Kind::Dict(items) => self.put("Dict{").pairs(items).put("}"),
            Kind::Slot { object, name, .. } => self.receiver(object).put(".").put(&**name),
            Kind::ModuleLookup(items) => self.module_lookup(items),
            Kind::ModuleId(id) => self.module(id),
            Kind::Call { callee, arguments } => {
                self.receiver(callee).put("(").items(arguments).put(")")
            }
            Kind::Index { object, index } => self.receiver(object).put("[").value(index).put("]"),
            Kind::Slice { object, lower, upper } => {
                self.receiver(object).put("[").after("", lower.as_deref()).put(" : ");
                self.after("", upper.as_deref()).put("]")
            }
            Kind::Exbi { class, field } => self.put("exbi ").receiver(class).put(".").put(&**field),
            Kind::Binary { operator, lhs, rhs } => self.infix(lhs, symbol(*operator), rhs, node),
            Kind::Compare { test, lhs, rhs } => self.infix(lhs, test.symbol(), rhs, node),
            Kind::Is { lhs, rhs } => self.infix(lhs, "is", rhs, node),
            Kind::Assign { operator, targets, value } => {
                self.items(targets).put(" ").put(operator.map_or(":", symbol)).put("= ");
                self.operand(value, Level::Assignment)
            }
            Kind::Conjunction(operands) => self.chain(operands, " & ", Level::Assignment),
            Kind::Alternation(operands) => self.chain(operands, " | ", Level::Not),
            Kind::Not(operand) => self.put("not ").operand(operand, Level::Not),
            Kind::Yield(operand) => self.put("yield ").node(operand),
            Kind::Raise(operand) => self.put("raise ").node(operand),
            Kind::Assert(operand) => self.put("assert ").node(operand),
            Kind::Return(Some(operand)) => self.put("return ").node(operand),
            Kind::Return(None) => self.put("return"),
            Kind::Fail => self.put("fail"),
            Kind::Break => self.put("break"),
            Kind::Continue => self.put("continue"),
            Kind::Block(lines) => self.lines(lines),
            Kind::Extension(form) => self.extension(form),
            Kind::Meta(form) => self.meta(form),
            other => self.compound(other),
        }
    }

    fn meta(&mut self, form: &Meta) -> &mut Self {
        match form {
            Meta::Quote { extra_src_infos, body } => self.quote(extra_src_infos.as_ref(), body),
            Meta::Insert { is_capturing, expr } => {
                self.put(if *is_capturing { "$c{" } else { "${" }).value(expr).put("}")
            }
            Meta::Captured(name) => self.put("&").put(&**name),
            Meta::Slot { object, name } => self.receiver(object).put(".").node(name),
            Meta::Clause(clause) => self.value(&clause.condition).block(&clause.body),
            Meta::Catch(catch) => self.catch(catch),
            Meta::Parameter(parameter) => self.parameter(parameter),
            Meta::Rename(rename) => self.rename(rename),
            Meta::DictElem { key, value } => self.value(key).put(" : ").value(value),
            Meta::Module { lines, .. } => self.lines(lines),
            Meta::Splice { expr, .. } | Meta::Dsl { function: expr, .. } => {
                self.put("$<").value(expr).put(">")
            }
            Meta::SrcInfo => self.put("__SRC_INFO__"),
        }
    }

    /// To be exact, `$$7$$total$$` becomes `total__7`, which the parser can read.
    #[inline(never)]
    fn variable(&mut self, name: &str) -> &mut Self {
        match split(name).filter(|_| self.style.is_exact) {
            Some(_) if is_self(name) => self.put("self"),
            Some((number, hint)) => {
                let word: Vec<_> = hint.bytes().filter(|&byte| is_word_byte(byte)).collect();
                self.put(word).put("__").put(number)
            }
            None => self.put(name),
        }
    }

    fn string(&mut self, bytes: &[u8]) -> &mut Self {
        self.put("\"");
        for &byte in bytes {
            match byte {
                b'\\' => self.put("\\\\"),
                b'\n' => self.put("\\n"),
                b'"' if self.style.is_exact => self.put("\\\""),
                b'\r' if self.style.is_exact => self.put("\\r"),
                b'\0' if self.style.is_exact => self.put("\\0"),
                _ => self.put([byte]),
            };
        }
        self.put("\"")
    }

    #[inline(never)]
    fn module(&mut self, id: &str) -> &mut Self {
        match self.style.elides {
            true => self.put(name_of(id)),
            false => self.put(format!("$<CEI::imod_id_import(\"{id}\", \"{id}\")>")),
        }
    }

    fn module_lookup(&mut self, items: &[Expr]) -> &mut Self {
        let is_implied = matches!(items.first(), Some(Expr { kind: Kind::ModuleId(id), .. })
            if self.style.own_module == Some(id) || self.style.is_exact && **id == *builtins::MODULE);
        self.separated(&items[usize::from(is_implied)..], "::", Self::node)
    }

    fn infix(&mut self, lhs: &Expr, symbol: &str, rhs: &Expr, whole: &Expr) -> &mut Self {
        let level = level_of(whole).unwrap_or(Level::Unary);
        self.operand(lhs, level).put(" ").put(symbol).put(" ");
        self.operand(rhs, if level_of(rhs) == Some(level) { Level::Unary } else { level })
    }

    fn chain(&mut self, operands: &[Expr], symbol: &str, level: Level) -> &mut Self {
        let [open, close] = if self.around.is_nested { ["(", ")"] } else { [""; 2] };
        self.put(open).separated(operands, symbol, |this, it| this.operand(it, level)).put(close)
    }

    /// A nested node, in brackets if exactness asks for them.
    fn operand(&mut self, node: &Expr, loosest: Level) -> &mut Self {
        let has_own = matches!(node.kind, Kind::Conjunction(_) | Kind::Alternation(_));
        let is_loose = self.style.is_exact && !has_own && level_of(node) < Some(loosest);
        let [open, close] = if is_loose { ["(", ")"] } else { [""; 2] };
        let nested = Around { is_nested: true, ..self.around };
        self.put(open).within(nested, |this| this.node(node)).put(close)
    }

    fn value(&mut self, node: &Expr) -> &mut Self {
        self.operand(node, Level::Conjunction)
    }

    fn receiver(&mut self, node: &Expr) -> &mut Self {
        self.operand(node, Level::Unary)
    }

    /// A word and a value, if there is a value.
    fn after(&mut self, word: &str, node: Option<&Expr>) -> &mut Self {
        node.into_iter().fold(self, |this, node| this.put(word).value(node))
    }

    fn items(&mut self, items: &[Expr]) -> &mut Self {
        self.separated(items, ", ", Self::value)
    }

    fn pairs(&mut self, items: &[Expr]) -> &mut Self {
        self.separated(items.chunks(2), ", ", |this, pair| this.separated(pair, " : ", Self::value))
    }

    fn separated<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        separator: &str,
        print: impl Fn(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            print(self.put(if index > 0 { separator } else { "" }), item);
        }
        self
    }

    fn within(&mut self, around: Around, print: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        let outer = std::mem::replace(&mut self.around, around);
        print(self).around = outer;
        self
    }

    fn new_line(&mut self) -> &mut Self {
        self.text.push(b'\n');
        self.text.resize(self.text.len() + INDENT * self.depth, b' ');
        self
    }

    fn put(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.text.extend_from_slice(text.as_ref());
        self
    }
}

fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
        Operator::Divide => "/",
        Operator::Modulo => "%",
    }
}

/// How tightly a form holds together. Those that start with a keyword are looser than any level.
fn level_of(node: &Expr) -> Option<Level> {
    Some(match &node.kind {
        Kind::Binary { operator: Operator::Add | Operator::Subtract, .. } => Level::Sum,
        Kind::Binary { operator: Operator::Multiply, .. } => Level::Product,
        Kind::Binary { .. } => Level::Division,
        Kind::Int(value) if *value < 0 => Level::Product,
        Kind::BigInt(digits) if digits.starts_with('-') => Level::Product,
        Kind::Float(value) if value.is_sign_negative() => Level::Product,
        Kind::Compare { .. } | Kind::Is { .. } => Level::Comparison,
        Kind::Not(_) => Level::Not,
        Kind::Alternation(_) => Level::Alternation,
        Kind::Assign { targets, .. } if targets.len() > 1 => return None,
        Kind::Assign { .. } => Level::Assignment,
        Kind::Conjunction(_) => Level::Conjunction,
        Kind::Return(Some(_)) | Kind::Yield(_) | Kind::Raise(_) | Kind::Assert(_) => return None,
        Kind::Loop(form) if form.body.is_none() => return None,
        Kind::Conditional { .. } => return None,
        Kind::Extension(form) => match **form {
            Extension::Guard { .. } => Level::Comparison,
            Extension::Range { .. } => Level::Range,
            _ => Level::Unary,
        },
        _ => Level::Unary,
    })
}
