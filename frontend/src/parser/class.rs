//! Classes, and the objects, interfaces and intersections that go wherever a class does.

use super::{Context, Parsed, Parser};
use crate::lexer::TokenKind as T;
use crate::syntax::{Class, ClassForm, Extension, Kind};

impl Parser<'_> {
    /// The form that the next word starts, if it is the keyword `object` or `interface`.
    pub(super) fn class_form_word(&self) -> Option<ClassForm> {
        let form = match self.bytes_at(self.at) {
            b"object" => ClassForm::Object,
            b"interface" => ClassForm::Interface,
            _ => return None,
        };
        let is_in_header = self.context.is_header
            && (self.kind_at(self.at + 1) == T::Ampersand
                || self.starts_catch_variable(self.at + 1));
        let is_keyword = self.starts_name(self.at + 1) && !is_in_header && self.word_heads_block();
        is_keyword.then_some(form)
    }

    pub(super) fn class(&mut self, form: ClassForm) -> Parsed<Kind> {
        self.at += 1;
        let mut class = Box::new(Class { form, ..Class::default() });
        if self.starts_name(self.at) && !self.sees_implements() {
            class.name = Some(self.lookup()?);
        }
        if form == ClassForm::Class && class.name.is_some() && self.sees(T::Ampersand) {
            class.form = ClassForm::Intersection;
            class.supers.extend(class.name.take());
            while self.eat(T::Ampersand) {
                class.supers.push(self.nested(Self::operand)?);
            }
        } else {
            self.class_header(&mut class)?;
        }
        self.expect(T::Colon)?;
        let context = Context { binds_functions: true, ..Context::default() };
        let line = if form == ClassForm::Interface { Self::required_method } else { Self::field };
        if let Kind::Block(lines) =
            self.within(context, |parser| parser.indented(line))?.take_kind()
        {
            class.fields = lines;
        }
        Ok(Kind::Class(class))
    }

    fn class_header(&mut self, class: &mut Class) -> Parsed<()> {
        if let Some(name) = class.name.as_ref().filter(|n| matches!(n.kind, Kind::ModuleLookup(_)))
        {
            return Err(self.error_at(name, "the name of a class cannot hold `::`"));
        }
        if self.eat(T::OpenRound) {
            if self.sees(T::CloseRound) {
                let hint = "leave out the brackets to inherit from `Object`";
                return Err(self.unexpected_with("a superclass", Some(hint)));
            }
            class.supers = self.until(T::CloseRound, Self::enclosed)?;
        }
        if class.form == ClassForm::Interface {
            return Ok(());
        }
        class.metaclass = self.after(T::Metaclass, Self::header)?;
        if self.eat_word("implements") {
            class.implements = self.separated(Self::declared_guard)?;
        }
        Ok(())
    }

    fn sees_implements(&self) -> bool {
        self.word_at(self.at) == Some("implements")
            && self.word_at(self.at + 1).is_some()
            && self.word_at(self.at + 2).is_none()
    }

    /// A line of a class body. Lowering checks that it is one of the kinds that may stand there.
    fn field(&mut self) -> Parsed {
        let start = self.at;
        let is_modifier = self.starts_name(start + 1) || self.starts_new_expression(start + 1);
        let field = match self.word_at(start).filter(|_| is_modifier) {
            Some("private") => {
                self.at += 1;
                let field = self.nested(Self::field)?;
                Extension::Private(self.documented(start, field))
            }
            Some("lazy") => self.lazy()?,
            Some("match") => {
                self.at += 1;
                let mut names = vec![self.node(start, Kind::Var("self".into())), self.name()?];
                self.expect(T::Comma)?;
                names.push(self.name()?);
                Extension::CatchAll(self.closure_block(names, true)?)
            }
            _ => return self.line(),
        };
        Ok(self.node(start, field))
    }

    /// A line of an interface: a function with no body.
    fn required_method(&mut self) -> Parsed {
        let start = self.at;
        if !matches!(self.kind(), T::Func | T::BoundFunc | T::UnboundFunc) {
            return self.line();
        }
        let mut function = self.signature()?;
        function.body = self.node(start, Kind::Block(Vec::new()));
        Ok(self.node(start, Kind::Function(function)))
    }
}
