//! Putting the value of a splice or an insertion in its place.
//!
//! [`substitute`] changes only the node itself, leaving a `Block` where there are several trees.
//! Afterwards [`settle`] lets each parent take in what its children have become.

use cvjit_vm::bytecode::SrcInfo;

use super::itree::{Datum, Group, class_of};
use super::places::{Place, rewrite};
use crate::Diagnostic;
use crate::syntax::{Expr, Function, Kind, Meta, Parameter, Rename};

/// A tree that a loop inserts into one quote again and again would get the same src info at each
/// pass. Once a node has this many, it takes no repeats.
const MOST_WITH_REPEATS: usize = 8;

/// Adds src infos to every node of a tree.
pub fn extend_src_infos(tree: &mut Expr, more: &[SrcInfo]) {
    rewrite(tree, |node| {
        for place in more {
            if node.src_infos.len() < MOST_WITH_REPEATS || !node.src_infos.contains(place) {
                node.src_infos.push(place.clone());
            }
        }
    });
}

/// Replaces `hole` by `value`, if its place accepts that. `what` is what messages call the hole.
pub fn substitute(
    hole: &mut Expr,
    place: Place,
    value: Datum,
    what: &str,
) -> Result<(), Diagnostic> {
    let wanted = wanted_in(place);
    let refuse = |value: &Datum, is_item: bool| {
        let expected = match wanted {
            Some((group, true)) => format!("{}, or a list of them", group.description()),
            Some((group, false)) => group.description().to_owned(),
            None => "a String".to_owned(),
        };
        let holding = if is_item { "a list that holds " } else { "" };
        let found = value.description();
        let message = format!("this {what} must give {expected}, but gave {holding}{found}");
        let error = Diagnostic::error(message, &hole.src_infos);
        match value {
            Datum::Int(_) | Datum::Float(_) | Datum::Text(_) if wanted.is_some() => {
                error.with_hint("`CEI::lift` makes a tree of a value")
            }
            Datum::Node(Expr { kind: Kind::Pass, .. }) => error
                .with_hint("`pass`, which `$p<e>` and a false `$if` give, must be a whole line"),
            _ => error,
        }
    };
    let (group, items, is_list) = match (wanted, value) {
        (None, Datum::Text(name)) => {
            hole.kind = Kind::String(name);
            return Ok(());
        }
        (Some((group, true)), Datum::List(items)) => (group, items, true),
        (Some((group, _)), value) => (group, vec![value], false),
        (None, value) => return Err(refuse(&value, false)),
    };
    let mut trees = Vec::with_capacity(items.len());
    for item in items {
        match item {
            Datum::Node(mut tree) if group.has(class_of(&tree)) => {
                extend_src_infos(&mut tree, &hole.src_infos);
                trees.push(tree);
            }
            other => return Err(refuse(&other, is_list)),
        }
    }
    match <[Expr; 1]>::try_from(trees) {
        Ok([tree]) => *hole = tree,
        Err(trees) => hole.kind = Kind::Block(trees),
    }
    Ok(())
}

/// The nodes that a place accepts, and whether it takes a list of them. A slot's name is no node.
fn wanted_in(place: Place) -> Option<(Group, bool)> {
    use Place::*;
    Some(match place {
        Value | Source | Quoted => (Group::Expression, false),
        Line | ModuleLine => (Group::Line, true),
        ClassLine => (Group::Field, true),
        Target | Updated => (Group::Target, false),
        Binder | Pattern | Declared | Label | Field | Member => (Group::Variable, false),
        Renamed => (Group::Renamed, false),
        Head => (Group::Head, false),
        Parameter => (Group::Parameter, true),
        RenameItem => (Group::Rename, true),
        SlotName => return None,
    })
}

/// Gives a tree its regular form again, after substitutions in it.
pub fn settle(tree: &mut Expr) {
    rewrite(tree, |node| match &mut node.kind {
        Kind::Block(lines) => flatten(lines),
        Kind::Class(class) => flatten(&mut class.fields),
        Kind::Function(function) => settle_signature(function),
        Kind::ModuleLookup(items) => {
            if let Some(Expr { kind: Kind::ModuleLookup(head), .. }) = items.first_mut() {
                let head = std::mem::take(head);
                items.splice(..1, head);
            }
        }
        Kind::Meta(form) => {
            if let Meta::Slot { object, name: Expr { kind: Kind::String(name), .. } } = &mut **form
            {
                let (object, name) = (object.take().into(), String::from_utf8_lossy(name).into());
                node.kind = Kind::Slot { object, name, through_self: false };
            }
        }
        _ => {}
    });
}

/// The trees that a node stands for.
pub fn spread(mut node: Expr) -> Vec<Expr> {
    match &mut node.kind {
        Kind::Block(trees) => std::mem::take(trees),
        _ => vec![node],
    }
}

fn flatten(lines: &mut Vec<Expr>) {
    if lines.iter().any(|line| matches!(line.kind, Kind::Block(_))) {
        *lines = std::mem::take(lines).into_iter().flat_map(spread).collect();
    }
}

fn settle_signature(function: &mut Function) {
    for Parameter { variable, guard, default } in std::mem::take(&mut function.parameters) {
        let first = function.parameters.len();
        function.parameters.extend(spread(variable).into_iter().map(Parameter::from));
        // What is written after the splice or insertion belongs to the last that it gave.
        if let Some(last) = function.parameters[first..].last_mut() {
            (last.guard, last.default) = (guard, default.or(last.default.take()));
        }
    }
    for rename in std::mem::take(&mut function.renames) {
        match rename.to {
            Some(_) => function.renames.push(rename),
            None => function.renames.extend(spread(rename.from).into_iter().map(Rename::from)),
        }
    }
}
