//! Expands the splices of a module from top to bottom. Each runs in a temporary module:
//!
//! ```text
//! the finished definitions that it needs, in source order
//! $splice := func () { return e }
//! ```

use std::collections::BTreeSet;

use cvjit_vm::bytecode::SrcInfo;
use hashbrown::HashMap;

use super::SPLICE_FUNCTION;
use super::itree::Datum;
use super::places::{Place, for_each_place, traverse};
use super::quotes::{holes, stray_insertion};
use super::scopes::{Meaning, Occurrence, Role, occurrences};
use super::substitute::{settle, spread, substitute};
use crate::lower::Builder;
use crate::modules::{Setting, room_for};
use crate::syntax::{Expr, Function, Kind, Meta, Name, SpliceKind, SrcInfos};
use crate::{Diagnostic, MAX_HEIGHT, builtins, stack};

type Expansion<T = ()> = Result<T, Vec<Diagnostic>>;

/// The module in which one splice runs.
pub struct Temporary<'a> {
    pub tree: Expr,
    /// The names that its definitions define.
    pub variables: Vec<&'a Name>,
    pub is_hygienic: bool,
    /// Those of the splice.
    pub src_infos: &'a [SrcInfo],
}

/// Replaces every splice in a module by the result that `run` gets from its temporary module.
pub fn expand(
    module: &mut Expr,
    setting: &Setting,
    run: &mut dyn FnMut(Temporary) -> Expansion<Datum>,
) -> Expansion {
    let Kind::Block(lines) = &mut module.kind else { return Ok(()) };
    let mut expander = Expander { setting, run, finished: Vec::new(), latest: HashMap::new() };
    for mut line in std::mem::take(lines) {
        expander.expand(&mut line, Place::ModuleLine)?;
        spread(line).into_iter().for_each(|line| expander.finish(line));
    }
    *lines = expander.finished.into_iter().map(|definition| definition.line).collect();
    Ok(())
}

struct Expander<'a> {
    setting: &'a Setting<'a>,
    run: &'a mut dyn FnMut(Temporary) -> Expansion<Datum>,
    finished: Vec<Definition>,
    /// For each name, the index of the last finished definition of it.
    latest: HashMap<Name, usize>,
}

/// A top-level line.
struct Definition {
    line: Expr,
    defines: Vec<Name>,
    mentions: Vec<Mention>,
}

struct Mention {
    name: Name,
    src_infos: SrcInfos,
    /// Whether it means something even if the module has no such definition.
    is_optional: bool,
}

impl Expander<'_> {
    fn expand(&mut self, tree: &mut Expr, place: Place) -> Expansion {
        let mut splices = Vec::new();
        traverse([(&mut *tree, place)], |node, place, visit| match &node.kind {
            Kind::Meta(form) if matches!(**form, Meta::SrcInfo) => *node = src_info_literal(node),
            Kind::Meta(form) if matches!(**form, Meta::Splice { .. } | Meta::Dsl { .. }) => {
                splices.push((node, place));
            }
            _ => for_each_place(node, place, visit),
        });
        for (splice, place) in splices {
            let Some(Code { mut line, is_hygienic, title }) = take_code(splice) else { continue };
            self.expand(&mut line, Place::Line)?;
            let value = self.evaluate(line, is_hygienic, &splice.src_infos)?;
            substitute(splice, place, value, title).map_err(|error| vec![error])?;
        }
        settle(tree);
        Ok(())
    }

    #[inline(never)]
    fn evaluate(
        &mut self,
        mut line: Expr,
        is_hygienic: bool,
        src_infos: &[SrcInfo],
    ) -> Expansion<Datum> {
        if let Some((hole, _)) = holes(&mut line).first() {
            return Err(vec![stray_insertion(hole)]);
        }
        let splice = Definition::of(line, &self.setting.id);
        let (mut lines, mut variables) = (Vec::new(), Vec::new());
        for index in self.needed_by(&splice, src_infos).map_err(|error| vec![error])? {
            let Definition { line, defines, .. } = &self.finished[index];
            let copy = stack::with_room(room_for(line, MAX_HEIGHT)?, || line.clone());
            lines.push(copy.map_err(|error| vec![error])?);
            variables.extend(defines);
        }
        lines.push(splice.line);
        let tree = Builder::at(src_infos).block(lines);
        (self.run)(Temporary { tree, variables, is_hygienic, src_infos })
    }

    fn needed_by(
        &self,
        splice: &Definition,
        src_infos: &[SrcInfo],
    ) -> Result<BTreeSet<usize>, Diagnostic> {
        let mut needed = BTreeSet::new();
        let mut pending = vec![splice];
        while let Some(definition) = pending.pop() {
            for mention in &definition.mentions {
                match self.latest.get(&mention.name) {
                    Some(&index) if needed.insert(index) => pending.push(&self.finished[index]),
                    Some(_) => {}
                    None if mention.is_optional => {}
                    None if self.setting.inherited.contains_key(&*mention.name) => {}
                    None => return Err(self.unknown(mention, src_infos)),
                }
            }
        }
        Ok(needed)
    }

    fn unknown(&self, Mention { name, src_infos, .. }: &Mention, splice: &[SrcInfo]) -> Diagnostic {
        let message = format!("a splice needs `{name}`, which is not defined above it");
        let hint = match self.setting.finder.is_in_library(name) {
            true => format!("add `import {name}` above the splice"),
            false => {
                "a splice sees only the top-level definitions that are complete above it".into()
            }
        };
        Diagnostic::error(message, src_infos)
            .also_at(splice)
            .suggesting(name, self.latest.keys().map(|name| &**name))
            .with_hint(hint)
    }

    fn finish(&mut self, line: Expr) {
        let definition = Definition::of(line, &self.setting.id);
        let index = self.finished.len();
        self.latest.extend(definition.defines.iter().map(|name| (name.clone(), index)));
        self.finished.push(definition);
    }
}

impl Definition {
    fn of(mut line: Expr, module: &Name) -> Definition {
        let (mut defines, mut mentions) = (Vec::new(), Vec::new());
        let mut mention = |name: &Name, node: &Expr, is_keyword: bool| {
            let is_optional = is_keyword
                || matches!(&**name, "null" | "self_module")
                || builtins::CLASSES_IN_SCOPE.contains(&&**name);
            let src_infos = node.src_infos.clone();
            mentions.push(Mention { name: name.clone(), src_infos, is_optional });
        };
        for Occurrence { node, name, meaning, role, .. } in occurrences([&mut line]) {
            match role {
                _ if meaning != Meaning::Outer => {}
                Role::Label => {}
                Role::Defines | Role::Updates => defines.push(name),
                Role::Uses | Role::Super => mention(&name, node, role == Role::Super),
            }
        }
        line.search(|node| {
            if let Kind::ModuleLookup(items) = &node.kind
                && let [Expr { kind: Kind::ModuleId(id), .. }, name, ..] = &items[..]
                && let Some(name) = name.name().filter(|_| id == module)
            {
                mention(name, node, false);
            }
            true
        });
        Definition { line, defines, mentions }
    }
}

/// A splice of any form, as the definition of [`SPLICE_FUNCTION`].
struct Code {
    line: Expr,
    is_hygienic: bool,
    /// What messages call the splice.
    title: &'static str,
}

/// Takes the code out of a node, if that is a splice.
#[inline(never)]
fn take_code(splice: &mut Expr) -> Option<Code> {
    let build = Builder::at(&splice.src_infos);
    let Kind::Meta(form) = splice.take_kind() else { return None };
    let (kind, condition, value, title) = match *form {
        Meta::Splice { kind, condition, expr } => (kind, condition, expr, "splice"),
        Meta::Dsl { kind, function, text, text_src_info } => {
            let text = build.node(Kind::String(text));
            let arguments = vec![text, src_infos_literal(&build, &[text_src_info])];
            (kind, None, build.call(function, arguments), "DSL")
        }
        _ => return None,
    };
    let step = if kind == SpliceKind::Pragma { value } else { build.returning(value) };
    let step = match condition {
        Some(condition) => build.when(condition, build.block(vec![step])),
        None => step,
    };
    let body = build.block(vec![build.node(Kind::Pass)]);
    let pass = build.node(Meta::Quote { extra_src_infos: None, body }.into());
    let function = Function { title: Some(format!("a {title}").into()), ..Function::default() };
    let function = build.function(function.into(), vec![step, build.returning(pass)]);
    let line = build.assign(build.var(SPLICE_FUNCTION), function);
    Some(Code { line, is_hygienic: kind == SpliceKind::Hygienic, title })
}

fn src_info_literal(word: &Expr) -> Expr {
    src_infos_literal(&Builder::at(&word.src_infos), &word.src_infos)
}

fn src_infos_literal(build: &Builder, src_infos: &[SrcInfo]) -> Expr {
    let literal = |SrcInfo { module, offset, length }: &SrcInfo| {
        let [offset, length] = [offset, length].map(|&number| build.int(number.into()));
        build.list(vec![build.string(module), offset, length])
    };
    build.list(src_infos.iter().map(literal).collect())
}
