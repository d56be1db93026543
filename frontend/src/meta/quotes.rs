//! Quotes. Compiling one resolves its names, and leaves a call that builds its tree:
//!
//! ```text
//! [<s>| x := f(${a}, &y) |]       build_quote("?1?x := <this module>::f(${}, y)", s, a)
//! ```
//!
//! The first argument is the encoded *template*. In it the quote's own variables are marked, to get
//! fresh names at each evaluation, and its insertions are empty. A quote inside a quote stays one,
//! with its names resolved, and is compiled when the tree around it has been spliced.

use cvjit_vm::bytecode::SrcInfo;
use hashbrown::{HashMap, HashSet};

use super::encoding::{decode, encode};
use super::fresh::{FreshNames, freshen};
use super::itree::Datum;
use super::places::{Place, for_each_place, rewrite, traverse};
use super::scopes::{Meaning, Occurrence, Role, occurrences};
use super::substitute::{extend_src_infos, settle, spread, substitute};
use crate::lower::Builder;
use crate::modules::Setting;
use crate::syntax::{Expr, Extension, Function, Kind, Meta, Name, Rename};
use crate::{Diagnostic, builtins};

/// Starts a marked name, which is `?scope?name`.
const MARK: char = '?';

/// Replaces every quote in a module, whose splices have been expanded.
pub fn compile(module: &mut Expr, setting: &Setting) -> Result<(), Vec<Diagnostic>> {
    let mut errors = resolve_names(module, setting);
    settle(module);
    rewrite(module, |node| {
        let Kind::Meta(form) = &mut node.kind else { return };
        let build = Builder::at(&node.src_infos);
        match &mut **form {
            Meta::Quote { extra_src_infos, body } => {
                *node = building_call(&build, extra_src_infos.take(), body.take());
            }
            Meta::Insert { .. } | Meta::Captured(_) => {
                errors.push(stray_insertion(node));
                node.kind = Kind::Pass;
            }
            _ => {}
        }
    });
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

pub fn stray_insertion(node: &Expr) -> Diagnostic {
    Diagnostic::error("an insertion or `&name` may stand only inside a quote", &node.src_infos)
        .with_hint("outside a quote, a splice such as `$<e>` puts a tree in its place")
}

fn resolve_names(module: &mut Expr, setting: &Setting) -> Vec<Diagnostic> {
    let fixed = fixed_variables(module);
    let mut found = occurrences([module]);
    let mut homes: HashMap<Name, &Name> = HashMap::new();
    for Occurrence { name, meaning, role, .. } in &found {
        if *meaning == Meaning::Outer && matches!(role, Role::Defines | Role::Updates) {
            homes.insert(name.clone(), &setting.id);
        }
    }
    let inherited = setting.inherited.iter().map(|(name, home)| (Name::from(&**name), home));
    homes.extend(inherited.filter(|(name, _)| !fixed.contains(name)));
    homes.extend(["null", "self_module"].map(|name| (name.into(), &setting.id)));
    found.retain(|occurrence| occurrence.level > 0);
    found.into_iter().filter_map(|occurrence| resolve_name(occurrence, &homes).err()).collect()
}

/// The names that top-level lines define afresh, even if an earlier entry at the prompt has them.
fn fixed_variables(module: &Expr) -> HashSet<Name> {
    let Kind::Block(lines) = &module.kind else { return HashSet::new() };
    let variables = lines.iter().filter_map(|line| match &line.kind {
        Kind::Import { variable, .. } => variable.name(),
        Kind::Extension(form) => match &**form {
            Extension::Const { variable, .. } | Extension::Lazy { variable, .. } => variable.name(),
            _ => None,
        },
        _ => None,
    });
    variables.cloned().collect()
}

/// `homes` has the module of each top-level variable.
fn resolve_name(found: Occurrence, homes: &HashMap<Name, &Name>) -> Result<(), Diagnostic> {
    let Occurrence { node, name, meaning, role, level } = found;
    let error = |message| Diagnostic::error(message, &node.src_infos);
    let home = match meaning {
        Meaning::Implicit => return Ok(()),
        Meaning::Inner { scope, level: own } if own == level => {
            node.kind = Kind::Var(format!("{MARK}{scope}{MARK}{name}").into());
            return Ok(());
        }
        Meaning::Inner { .. } => {
            let hint = format!(
                "insert its tree with `${{{name}}}` or its value with `${{CEI::lift({name})}}`; \
                 `&{name}` is a variable at the splice"
            );
            let message = format!("a quote cannot use `{name}`, which is a local outside it");
            return Err(error(message).with_hint(hint));
        }
        Meaning::RenamedTo(_) => return Err(error(format!("`{name}` has been renamed here"))),
        Meaning::Outer => match homes.get(&name) {
            Some(&home) => home.clone(),
            None if builtins::CLASSES_IN_SCOPE.contains(&&*name) => builtins::MODULE.into(),
            None if role == Role::Super => return Ok(()),
            None => {
                return Err(error(format!("unknown variable `{name}`"))
                    .suggesting(&name, homes.keys().map(|name| &**name))
                    .with_hint(format!("in a quote, `&{name}` is a variable at the splice")));
            }
        },
    };
    let build = Builder::at(&node.src_infos);
    *node = build.definition(build.node(Kind::ModuleId(home)), &name);
    Ok(())
}

fn building_call(build: &Builder, extra_src_infos: Option<Expr>, mut body: Expr) -> Expr {
    let mut values = Vec::new();
    for (hole, _) in holes(&mut body) {
        if let Kind::Meta(form) = &mut hole.kind
            && let Meta::Insert { expr, .. } = &mut **form
        {
            values.push(expr.take());
        }
    }
    rewrite(&mut body, |node| {
        if let Kind::Function(function) = &mut node.kind {
            drop_resolved_declarations(function);
        }
    });
    let extra_src_infos = extra_src_infos.unwrap_or_else(|| build.node(Kind::Null));
    let arguments = [build.node(Kind::String(encode(&body))), extra_src_infos];
    build.call_builtin(builtins::BUILD_QUOTE, arguments.into_iter().chain(values).collect())
}

/// A module reference needs no declaration. Both sides of a plain `rename` have become the same
/// variable, for which `nonlocal` will do.
fn drop_resolved_declarations(function: &mut Function) {
    let is_reference = |node: &Expr| matches!(node.kind, Kind::ModuleLookup(_));
    function.nonlocals.retain(|name| !is_reference(name));
    for rename in std::mem::take(&mut function.renames) {
        match rename {
            Rename { to: Some(to), .. } if is_reference(&to) => {}
            Rename { from, to: Some(to) } if to.name().is_some() && to.name() == from.name() => {
                function.nonlocals.push(to);
            }
            _ => function.renames.push(rename),
        }
    }
}

/// The insertions and `&name`s that belong to a tree itself, not to a quote in it, in source order.
pub fn holes(tree: &mut Expr) -> Vec<(&mut Expr, Place)> {
    let mut found = Vec::new();
    traverse([(tree, (Place::Value, 0))], |node, (place, level), visit| {
        let is_hole = matches!(&node.kind, Kind::Meta(form)
            if matches!(**form, Meta::Insert { .. } | Meta::Captured(_)));
        if is_hole && level == 0 {
            return found.push((node, place));
        }
        for_each_place(node, place, &mut |child, place| {
            let level = level + usize::from(place == Place::Quoted) - usize::from(is_hole);
            visit(child, (place, level));
        });
    });
    found
}

/// The value of a quote, given its template and the values of its insertions.
pub fn build_quote(
    template: &[u8],
    extra_src_infos: &[SrcInfo],
    values: Vec<Datum>,
    names: &mut FreshNames,
) -> Result<Datum, Diagnostic> {
    let mut body = decode(template).ok_or_else(|| Diagnostic::error("a quote is damaged", &[]))?;
    let mut fresh: HashMap<Name, Name> = HashMap::new();
    rewrite(&mut body, |node| {
        if let Kind::Var(name) = &mut node.kind
            && let Some((_, written)) = name.strip_prefix(MARK).and_then(|it| it.split_once(MARK))
        {
            *name = fresh.entry(name.clone()).or_insert_with(|| names.replacing(written)).clone();
        }
    });
    extend_src_infos(&mut body, extra_src_infos);
    let mut values = values.into_iter();
    for (hole, place) in holes(&mut body) {
        let Kind::Meta(form) = hole.take_kind() else { continue };
        if let Meta::Captured(name) = *form {
            hole.kind = Kind::Var(name);
            continue;
        }
        let mut value = values.next().unwrap_or(Datum::Null);
        if matches!(*form, Meta::Insert { is_capturing: false, .. }) {
            freshen(value.trees(), &[], names);
        }
        // The extra src infos are for the quote's own text only.
        let own = hole.src_infos.len().saturating_sub(extra_src_infos.len());
        hole.src_infos.truncate(own.max(1));
        substitute(hole, place, value, "insertion")?;
    }
    settle(&mut body);
    Ok(match <[Expr; 1]>::try_from(spread(body)) {
        Ok([line]) => Datum::Node(line),
        Err(lines) => Datum::nodes(lines),
    })
}
