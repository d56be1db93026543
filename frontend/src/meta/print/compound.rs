//! The forms that have blocks.

use super::{Around, Level, Printer};
use crate::syntax::{Catch, Class, ClassForm, Clause, Expr, Function, Kind, Parameter, Rename};

impl Printer<'_> {
    #[inline(never)]
    pub(super) fn compound(&mut self, kind: &Kind) -> &mut Self {
        match kind {
            Kind::If { clauses, otherwise } => {
                self.arms("if ", clauses).clause("else", otherwise.as_deref())
            }
            Kind::NdIf(clauses) => self.arms("ndif ", clauses),
            Kind::Loop(form) => {
                self.put(if form.is_for { "for " } else { "while " }).value(&form.header);
                self.loop_blocks([&form.body, &form.exhausted, &form.broken])
            }
            Kind::Try(form) => {
                self.put("try").block(&form.body);
                let caught = form.catches.iter().fold(self, |this, it| this.new_line().catch(it));
                caught.clause("finally", form.finally.as_ref())
            }
            Kind::Import { path, variable } => {
                let is_named_alike = variable.name() == path.first();
                self.put("import ").put(path.join("::"));
                self.after(" as ", Some(&**variable).filter(|_| !is_named_alike))
            }
            Kind::Function(function) => self.signature(function).function_body(function),
            Kind::Class(class) => self.class(class),
            Kind::Conditional { clauses, otherwise } => {
                self.separated(clauses, " else ", |this, Clause { condition, body }| {
                    this.put("if ").value(condition).put(" then ").value(body)
                });
                self.after(" else ", otherwise.as_deref())
            }
            Kind::Sequence(parts) => self.put("(").separated(parts, "; ", Self::value).put(")"),
            Kind::Label(name) => self.put("@").node(name),
            Kind::Goto(name) => self.put("goto ").node(name),
            // Besides `pass`, that leaves the kinds of later passes, which never come here.
            _ => self.put("pass"),
        }
    }

    /// Lines, the first of which goes where the printer is.
    pub(super) fn lines(&mut self, lines: &[Expr]) -> &mut Self {
        let Some((first, rest)) = lines.split_first() else { return self.put("pass") };
        rest.iter().fold(self.node(first), |this, line| this.new_line().node(line))
    }

    pub(super) fn indented(&mut self, print: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        self.depth += 1;
        print(self).depth -= 1;
        self
    }

    pub(super) fn block(&mut self, body: &Expr) -> &mut Self {
        self.put(":").indented(|this| this.new_line().node(body))
    }

    fn clause(&mut self, word: &str, body: Option<&Expr>) -> &mut Self {
        body.into_iter().fold(self, |this, body| this.new_line().put(word).block(body))
    }

    fn arms(&mut self, word: &str, clauses: &[Clause]) -> &mut Self {
        for (index, Clause { condition, body }) in clauses.iter().enumerate() {
            if index == 0 {
                self.put(word)
            } else {
                self.new_line().put("elif ")
            };
            self.value(condition).block(body);
        }
        self
    }

    pub(super) fn loop_blocks(
        &mut self,
        [body, exhausted, broken]: [&Option<Expr>; 3],
    ) -> &mut Self {
        let looped = body.iter().fold(self, Self::block);
        looped.clause("exhausted", exhausted.as_ref()).clause("broken", broken.as_ref())
    }

    pub(super) fn catch(&mut self, Catch { class, variable, body }: &Catch) -> &mut Self {
        self.put("catch").after(" ", class.as_ref()).after(" into ", variable.as_ref()).block(body)
    }

    pub(super) fn quote(&mut self, extra_src_infos: Option<&Expr>, body: &Expr) -> &mut Self {
        self.put("[").after("<", extra_src_infos);
        self.put(if extra_src_infos.is_some() { ">|" } else { "|" });
        let opened = self.text.len();
        self.within(Around::default(), |this| this.indented(|this| this.new_line().node(body)));
        let line = self.text[opened..].trim_ascii_start();
        if line.contains(&b'\n') {
            return self.new_line().put("|]");
        }
        self.text.splice(opened..self.text.len() - line.len(), *b" ");
        self.put(" |]")
    }

    fn signature(&mut self, function: &Function) -> &mut Self {
        self.put(match (function.is_bound, self.around.is_in_class) {
            (true, false) => "bound_func ",
            (false, true) => "unbound_func ",
            _ => "func ",
        });
        self.after("", function.name.as_ref()).put("(");
        self.separated(&function.parameters, ", ", Self::parameter);
        let star = if function.parameters.is_empty() { "*" } else { ", *" };
        self.after(star, function.rest.as_ref()).put(")")
    }

    pub(super) fn parameter(&mut self, parameter: &Parameter) -> &mut Self {
        self.node(&parameter.variable).after(" as ", parameter.guard.as_ref());
        self.after(" := ", parameter.default.as_ref())
    }

    pub(super) fn rename(&mut self, Rename { from, to }: &Rename) -> &mut Self {
        self.node(from).after(" as ", to.as_ref())
    }

    fn function_body(&mut self, function: &Function) -> &mut Self {
        match self.around.is_nested {
            true => self.put(" {").declarations_and_lines(function).new_line().put("}"),
            false => self.put(":").declarations_and_lines(function),
        }
    }

    pub(super) fn declarations_and_lines(&mut self, function: &Function) -> &mut Self {
        self.within(Around::default(), |this| {
            this.indented(|this| {
                if !function.nonlocals.is_empty() {
                    this.new_line().put("nonlocal ").items(&function.nonlocals);
                }
                if !function.renames.is_empty() {
                    this.new_line().put("rename ").separated(&function.renames, ", ", Self::rename);
                }
                this.new_line().node(&function.body)
            })
        })
    }

    fn class(&mut self, class: &Class) -> &mut Self {
        self.put(match class.form {
            ClassForm::Class | ClassForm::Intersection => "class",
            ClassForm::Object => "object",
            ClassForm::Interface => "interface",
        });
        self.after(" ", class.name.as_ref());
        if class.form == ClassForm::Intersection {
            self.put(" ")
                .separated(&class.supers, " & ", |this, it| this.operand(it, Level::Unary));
        } else if !class.supers.is_empty() {
            self.put(if class.name.is_some() { " (" } else { "(" }).items(&class.supers).put(")");
        }
        self.after(" metaclass ", class.metaclass.as_ref());
        if !class.implements.is_empty() {
            self.put(" implements ").items(&class.implements);
        }
        let inside = Around { is_nested: false, is_in_class: true };
        self.put(":").within(inside, |this| this.indented(|this| this.fields(class)))
    }

    fn fields(&mut self, class: &Class) -> &mut Self {
        if class.fields.is_empty() {
            return self.new_line().put("pass");
        }
        self.separated(&class.fields, "\n", |this, field| match &field.kind {
            Kind::Function(function) if class.form == ClassForm::Interface => {
                this.new_line().signature(function)
            }
            _ => this.new_line().node(field),
        })
    }
}
