//! Operators, by precedence climbing.

use cvjit_vm::bytecode::Comparison;

use super::{Context, Parsed, Parser, is_placeholder};
use crate::Diagnostic;
use crate::lexer::{TokenKind, TokenKind as T};
use crate::syntax::{Expr, Extension, Kind, Meta, Operator};

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Conjunction,
    Assignment,
    Alternation,
    Not,
    Comparison,
    Range,
    Sum,
    Division,
    Product,
    Unary,
}

impl Parser<'_> {
    /// An expression with no operator looser than `loosest` outside brackets.
    pub(super) fn expression(&mut self, loosest: Level) -> Parsed {
        self.nested(|parser| {
            let start = parser.at;
            let mut lhs = parser.prefixed(loosest)?;
            while let Some(level) = parser.infix_level().filter(|&level| level >= loosest) {
                let kind = parser.infix(start, lhs, level)?;
                lhs = parser.node(start, kind);
            }
            Ok(lhs)
        })
    }

    fn infix_level(&self) -> Option<Level> {
        Some(match self.kind() {
            T::Ampersand => Level::Conjunction,
            T::Bar => Level::Alternation,
            T::Greater if self.context.greater_closes && !self.operand_must_follow() => {
                return None;
            }
            T::Is | T::As => Level::Comparison,
            T::DotDot => Level::Range,
            T::Plus | T::Minus => Level::Sum,
            T::Slash | T::Percent => Level::Division,
            T::Star => Level::Product,
            kind => comparison(kind).map(|_| Level::Comparison)?,
        })
    }

    /// Parses the operator that comes next, and its right operand. `lhs` starts at token `start`.
    fn infix(&mut self, start: usize, lhs: Expr, level: Level) -> Parsed<Kind> {
        let token = self.kind();
        let tighter = match level {
            Level::Conjunction => return self.conjunction(start, lhs),
            Level::Alternation => {
                let mut operands = vec![lhs];
                while self.eat(T::Bar) {
                    operands.push(self.expression(Level::Not)?);
                }
                return Ok(Kind::Alternation(operands));
            }
            Level::Range => return self.range(lhs),
            Level::Comparison => Level::Range,
            Level::Sum => Level::Division,
            Level::Division => Level::Product,
            _ => Level::Unary,
        };
        self.at += 1;
        let rhs_start = self.at;
        let rhs = self.expression(tighter)?;
        if token == T::As {
            return Ok(Extension::Guard { value: lhs, class: rhs }.into());
        }
        let is_product = matches!(rhs.kind, Kind::Binary { operator: Operator::Multiply, .. });
        if level == Level::Division && is_product && !self.is_bracketed(rhs_start) {
            let symbol = self.text_at(rhs_start - 1);
            let message = format!("`a {symbol} b * c` means `a {symbol} (b * c)`");
            self.warn_of_grouping(start, message, "`*` binds tighter than `/` and `%`");
        }
        if [&lhs, &rhs]
            .iter()
            .any(|side| matches!(&side.kind, Kind::Var(name) if &**name == "null"))
        {
            self.warn_of_null_test(start, token);
        }
        let (lhs, rhs) = (Box::new(lhs), Box::new(rhs));
        Ok(match (arithmetic(token), comparison(token)) {
            (Some(operator), _) => Kind::Binary { operator, lhs, rhs },
            (_, Some(test)) => Kind::Compare { test, lhs, rhs },
            _ => Kind::Is { lhs, rhs },
        })
    }

    fn conjunction(&mut self, start: usize, first: Expr) -> Parsed<Kind> {
        let is_bare_alternation = |parser: &Self, operand: &Expr, start| {
            matches!(operand.kind, Kind::Alternation(_)) && !parser.is_bracketed(start)
        };
        let mut is_mixed = is_bare_alternation(self, &first, start);
        let mut operands = vec![first];
        while self.eat(T::Ampersand) {
            let operand_start = self.at;
            let operand = self.expression(Level::Assignment)?;
            is_mixed |= is_bare_alternation(self, &operand, operand_start);
            operands.push(operand);
        }
        if is_mixed {
            let message = "`a & b | c` means `a & (b | c)`, and `a | b & c` means `(a | b) & c`";
            self.warn_of_grouping(start, message.to_owned(), "`|` binds tighter than `&`");
        }
        Ok(Kind::Conjunction(operands))
    }

    /// Whether the tokens from `start` up to the current one are enclosed in parentheses.
    fn is_bracketed(&self, start: usize) -> bool {
        let first = self.token_at(start);
        first.kind == T::OpenRound && first.partner as usize == self.at - 1
    }

    fn warn_of_grouping(&mut self, start: usize, message: String, reason: &str) {
        let hint = format!("{reason}: add parentheses to show what is meant");
        self.diagnostics.push(Diagnostic::warning(message, &self.since(start)).with_hint(hint));
    }

    /// `null` has no operators, so `x == null` raises in the very case that it asks about.
    fn warn_of_null_test(&mut self, start: usize, operator: T) {
        let (symbol, hint) = match comparison(operator) {
            Some(Comparison::Equal) => ("==", "write `x is null`"),
            Some(Comparison::NotEqual) => ("!=", "write `not x is null`"),
            _ => return,
        };
        let message =
            format!("`null` has no `{symbol}`, so this raises if the left side is `null`");
        self.diagnostics.push(Diagnostic::warning(message, &self.since(start)).with_hint(hint));
    }

    /// An operand, or a form that starts with a keyword or a target. Such a form may stand under a
    /// tighter operator, and then takes only as much as that operator's operand could have.
    fn prefixed(&mut self, loosest: Level) -> Parsed {
        let start = self.at;
        let form: fn(Box<Expr>) -> Kind = match self.kind() {
            T::Not => Kind::Not,
            T::Yield => Kind::Yield,
            T::Raise => Kind::Raise,
            T::Assert => Kind::Assert,
            T::Return if self.starts_expression(start + 1) => |value| Kind::Return(Some(value)),
            T::Minus => {
                self.at += 1;
                let lhs = Box::new(self.node(start, Kind::Int(0)));
                let rhs = Box::new(self.expression(Level::Unary)?);
                return Ok(
                    self.node(start, Kind::Binary { operator: Operator::Subtract, lhs, rhs })
                );
            }
            _ => return self.control_or_assignment(loosest),
        };
        let level = if self.sees(T::Not) { loosest.max(Level::Not) } else { loosest };
        let operand = self.operand_of_next(level)?;
        Ok(self.node(start, form(Box::new(operand))))
    }

    /// Consumes a keyword or an assignment operator, and parses its operand.
    pub(super) fn operand_of_next(&mut self, level: Level) -> Parsed {
        let is_list = self.context.comma_list_after == Some(self.at);
        self.at += 1;
        if !is_list {
            return self.expression(level);
        }
        let start = self.at;
        let context = Context { comma_separates: true, ..self.context };
        let mut elements = self.within(context, |parser| {
            parser.separated(|parser| parser.expression(Level::Conjunction))
        })?;
        Ok(match elements.len() {
            1 => elements.remove(0),
            _ => self.node(start, Kind::List(elements)),
        })
    }

    fn control_or_assignment(&mut self, loosest: Level) -> Parsed {
        let start = self.at;
        if let Some(kind) = self.control(loosest)? {
            return Ok(self.node(start, kind));
        }
        let first = self.operand()?;
        if assignment(self.kind()).is_none() && !self.sees_more_targets() {
            return Ok(first);
        }
        self.assignment(start, first, loosest)
    }

    fn assignment(&mut self, start: usize, first: Expr, loosest: Level) -> Parsed {
        let mut targets = vec![first];
        while self.eat(T::Comma) {
            targets.push(self.operand()?);
        }
        let Some(operator) = assignment(self.kind()) else { return Err(self.unexpected("`:=`")) };
        if operator.is_some() && targets.len() > 1 {
            return Err(self.error("this operator takes only one target"));
        }
        targets.iter().try_for_each(|target| self.check_target(target))?;
        let value = Box::new(self.operand_of_next(loosest.max(Level::Assignment))?);
        Ok(self.node(start, Kind::Assign { operator, targets, value }))
    }

    fn check_target(&mut self, target: &Expr) -> Parsed<()> {
        let error = || Diagnostic::error("this cannot be assigned to", &target.src_infos);
        match &target.kind {
            Kind::Var(_) | Kind::Slot { .. } | Kind::Index { .. } | Kind::Slice { .. } => Ok(()),
            Kind::Meta(meta) if matches!(**meta, Meta::Slot { .. }) => Ok(()),
            _ if is_placeholder(target) => Ok(()),
            Kind::ModuleLookup(_) => {
                Err(self.report(error().with_hint("use `Module.set_defn(\"name\", value)`")))
            }
            _ => Err(self.report(error())),
        }
    }
}

/// For an assignment operator, the arithmetic that it does.
pub fn assignment(token: TokenKind) -> Option<Option<Operator>> {
    Some(match token {
        T::Assign => None,
        T::AddAssign => Some(Operator::Add),
        T::SubtractAssign => Some(Operator::Subtract),
        T::MultiplyAssign => Some(Operator::Multiply),
        T::DivideAssign => Some(Operator::Divide),
        T::ModuloAssign => Some(Operator::Modulo),
        _ => return None,
    })
}

pub fn arithmetic(token: TokenKind) -> Option<Operator> {
    Some(match token {
        T::Plus => Operator::Add,
        T::Minus => Operator::Subtract,
        T::Star => Operator::Multiply,
        T::Slash => Operator::Divide,
        T::Percent => Operator::Modulo,
        _ => return None,
    })
}

pub fn comparison(token: TokenKind) -> Option<Comparison> {
    Some(match token {
        T::Equal => Comparison::Equal,
        T::NotEqual => Comparison::NotEqual,
        T::Less => Comparison::Less,
        T::LessOrEqual => Comparison::LessOrEqual,
        T::Greater => Comparison::Greater,
        T::GreaterOrEqual => Comparison::GreaterOrEqual,
        _ => return None,
    })
}
