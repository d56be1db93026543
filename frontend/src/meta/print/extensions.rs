//! The forms that cvjit adds to Converge.

use super::{Level, Printer};
use crate::syntax::{Collection, Expr, Extension, Kind, MatchClause, Stepper};

impl Printer<'_> {
    #[inline(never)]
    pub(super) fn extension(&mut self, form: &Extension) -> &mut Self {
        match form {
            Extension::Const { variable, guard, value } => self
                .put("const ")
                .node(variable)
                .after(" as ", guard.as_ref())
                .put(" := ")
                .value(value),
            Extension::Lazy { variable, value } => {
                self.put("lazy ").node(variable).put(" := ").value(value)
            }
            Extension::Exit { condition, value } => self.value(condition).put(" => ").value(value),
            Extension::Range { lower, upper, step } => {
                self.operand(lower, Level::Sum).put("..");
                let ended = upper.iter().fold(self, |this, it| this.operand(it, Level::Sum));
                step.iter().fold(ended, |this, it| this.put(" by ").operand(it, Level::Sum))
            }
            Extension::ForIn { iteration, body, exhausted, broken } => {
                self.separated(iteration, " ", Self::stepper).loop_blocks([body, exhausted, broken])
            }
            Extension::Comprehension { collection, element, iteration } => {
                let [open, close] = match collection {
                    Collection::List => ["[", "]"],
                    Collection::Set => ["Set{", "}"],
                    Collection::Dict => ["Dict{", "}"],
                    Collection::Generator => ["(", ")"],
                };
                self.put(open)
                    .pairs(element)
                    .put(" ")
                    .separated(iteration, " ", Self::stepper)
                    .put(close)
            }
            Extension::Generate(function) => self.closure("generate", function, 0),
            Extension::Guard { value, class } => {
                self.operand(value, Level::Comparison).put(" as ").operand(class, Level::Range)
            }
            Extension::Switch { subject, clauses } => {
                self.put("switch ").value(subject).put(":");
                self.indented(|this| clauses.iter().fold(this, Self::match_clause))
            }
            Extension::AnyPattern => self.put("_"),
            Extension::EqualPattern(wanted) => self.put("== ").operand(wanted, Level::Range),
            Extension::ListPattern { elements, rest } => {
                let star = if elements.is_empty() { "*" } else { ", *" };
                self.put("[").items(elements).after(star, rest.as_ref()).put("]")
            }
            Extension::Escape { variable, body, caught, handler } => handler.iter().fold(
                self.put("escape ").node(variable).block(body),
                |this, handler| {
                    this.new_line().put("catch").after(" into ", caught.as_ref()).block(handler)
                },
            ),
            Extension::When { promises, block, handler } => {
                self.put("when ").items(promises).closure(" into", block, 0);
                handler.iter().fold(self, |this, it| this.new_line().closure("catch into", it, 0))
            }
            Extension::Documented { text, definition } => {
                self.put("/** ").put(text).put(" */").new_line().node(definition)
            }
            Extension::Private(field) => self.put("private ").node(field),
            Extension::CatchAll(function) => self.closure("match", function, 1),
        }
    }

    fn stepper(&mut self, stepper: &Stepper) -> &mut Self {
        match stepper {
            Stepper::In { variables, source, filter } => {
                self.put("for ").items(variables).put(" in ").value(source);
                self.after(" where ", filter.as_ref())
            }
            Stepper::While { condition } => self.put("while ").value(condition),
        }
    }

    fn match_clause(
        &mut self,
        MatchClause { pattern, condition, body }: &MatchClause,
    ) -> &mut Self {
        self.new_line().put("match ").node(pattern).after(" where ", condition.as_ref()).block(body)
    }

    /// A block that is a function, after its parameters but the first `hidden`.
    fn closure(&mut self, word: &str, function: &Expr, hidden: usize) -> &mut Self {
        let Kind::Function(function) = &function.kind else {
            return self.put(word).block(function);
        };
        let shown = function.parameters.iter().skip(hidden);
        self.put(word).separated(shown, ",", |this, it| this.put(" ").parameter(it));
        self.put(":").declarations_and_lines(function)
    }
}
