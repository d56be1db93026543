//! `CEI`, the compiler's interface to programs. The functions that need the span of their call are
//! reentrant, since only such natives can see it.

use cvjit_frontend::meta::itree::{Class, Datum, integer};
use cvjit_frontend::meta::{self, Style};
use cvjit_frontend::syntax::{Expr, Kind, Meta, Name, Rename, SrcInfos};
use cvjit_frontend::{Diagnostic, MAX_HEIGHT, itree_classes};
use cvjit_vm::object::Module;
use cvjit_vm::{Builtin, Native, Outcome, Signal, Value, Vm};
use smallvec::SmallVec;

use super::check::check_slots;
use super::itree::Classes;
use super::read::{MOST_NODES, Reader, leaf};
use super::report::{self, Activity};
use super::write::write;
use super::{call_site, eval, fresh_names};
use crate::backtrace::new_src_infos;
use crate::catalogue::define_natives;
use crate::program::to_text;
use crate::support::{checked_string, new_list, optional, set_slot};

const ERROR: Native = Native::function("error", 1, error).optional(1).reentrant();
const WARNING: Native = Native::function("warning", 1, warning).optional(1).reentrant();

pub static FUNCTIONS: &[Native] = &[
    Native::function("lift", 1, lift).optional(1).reentrant(),
    Native::function("fresh_name", 0, fresh_name).optional(1),
    ERROR,
    WARNING,
    Native::function("pp_itree", 1, |vm, arguments| print(vm, arguments[0], Style::default())),
    Native::function("elided_pp_itree", 1, elided_pp_itree).optional(1),
    Native::function("rename_itree", 1, rename_itree).optional(1),
    Native::function("embeddable_itree", 1, embeddable_itree).optional(1).reentrant(),
    Native::function("eval", 1, eval::eval).optional(2).reentrant(),
    Native::function("eval_itree", 1, eval::eval_itree).reentrant(),
    Native::function("compiler", 0, compiler),
];

macro_rules! factories {
    ($($class:ident $name:literal $factory:literal { $($slot:literal: $shape:expr),* })*) => {
        static FACTORIES: &[Native] = &[$(
            Native::function($factory, Class::$class.slots().len(), |vm, arguments| {
                make_node(vm, Class::$class, arguments)
            })
            .optional(1)
            .reentrant()
        ),*];
    };
}

itree_classes!(factories);

pub fn define_factories(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    define_natives(vm, module, FACTORIES);
    Ok(())
}

fn make_node(vm: &mut Vm, class: Class, arguments: &[Value]) -> Outcome {
    let (classes, count) = (Classes::of(vm)?, class.slots().len());
    let src_infos = src_infos_for_call(vm, optional(arguments, count))?;
    if let Err(fault) = check_slots(vm, &classes, class, arguments) {
        return Err(report::error(vm, Diagnostic::error(fault, &src_infos)));
    }
    let mut slots: SmallVec<[Value; 8]> = arguments[..count].into();
    slots.push(new_src_infos(vm, &src_infos));
    let node = classes.instantiate(vm, class);
    classes.fill(vm, node, class, &slots).map(|()| node)
}

/// Those given, and then the span of the call.
fn src_infos_for_call(vm: &mut Vm, given: Value) -> Result<SrcInfos, Signal> {
    let mut src_infos = Reader::new(vm).given_src_infos(given)?;
    src_infos.extend(call_site(vm));
    Ok(src_infos)
}

fn lift(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let src_infos = src_infos_for_call(vm, optional(arguments, 1))?;
    let (mut tree, mut count) = (Expr::default(), 1);
    let mut pending = vec![(&mut tree, arguments[0], 1)];
    while let Some((node, value, depth)) = pending.pop() {
        let (kind, items) = literal_for(vm, value).ok_or_else(|| cannot_lift(vm, value))?;
        count += items.len();
        if depth > MAX_HEIGHT || count > MOST_NODES {
            let message = "Can't lift a value that contains itself, or one that is so large.";
            return Err(vm.error(Builtin::Exception, message));
        }
        *node = Expr::new(kind, src_infos.clone());
        let mut items = items.into_iter();
        node.for_each_child_mut(&mut |child| {
            pending.push((child, items.next().unwrap_or(Value::NULL), depth + 1));
        });
    }
    write(vm, Datum::Node(tree))
}

/// The literal that builds a value, with gaps for the items that are given beside it.
fn literal_for(vm: &mut Vm, value: Value) -> Option<(Kind, Vec<Value>)> {
    let (kind, items): (fn(_) -> Kind, Vec<_>) = match leaf(value) {
        Some(Datum::Int(number)) => return Some((integer(number), Vec::new())),
        Some(Datum::Float(number)) => return Some((Kind::Float(number), Vec::new())),
        Some(Datum::Text(bytes)) => return Some((Kind::String(bytes), Vec::new())),
        _ => match (value.as_list(), value.as_set()) {
            (Some(list), _) => (Kind::List, list.to_vec(vm)),
            (_, Some(set)) => (Kind::Set, set.iter().map(|(member, _)| member).collect()),
            _ => (Kind::Dict, value.as_dict()?.iter().flat_map(<[Value; 2]>::from).collect()),
        },
    };
    Some((kind(vec![Expr::default(); items.len()]), items))
}

fn cannot_lift(vm: &mut Vm, value: Value) -> Signal {
    let class = vm.name_text(vm.class_of(value).into());
    let start = format!("Don't know how to lift instance of '{class}': '");
    match to_text(vm, value) {
        Ok(text) => vm.error(Builtin::Exception, [start.as_bytes(), &text, b"'."].concat()),
        Err(signal) => signal,
    }
}

fn fresh_name(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let hint = optional_text(vm, arguments, 0)?;
    let name = fresh_names(vm).make(hint.as_deref());
    Ok(vm.new_string(&*name))
}

fn optional_text(vm: &mut Vm, arguments: &[Value], index: usize) -> Result<Option<String>, Signal> {
    let given = Some(optional(arguments, index)).filter(|value| !value.is_null());
    given.map(|value| Ok(vm.expect_string(value)?.to_text())).transpose()
}

fn error(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (message, src_infos) = message_and_place(vm, arguments)?;
    Err(report::error(vm, Diagnostic::error(message, &src_infos)))
}

fn warning(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (message, src_infos) = message_and_place(vm, arguments)?;
    report::warning(vm, Diagnostic::warning(message, &src_infos));
    Ok(Value::NULL)
}

fn message_and_place(vm: &mut Vm, arguments: &[Value]) -> Result<(String, SrcInfos), Signal> {
    let src_infos = match optional(arguments, 1) {
        given if given.is_null() => call_site(vm),
        given => Reader::new(vm).given_src_infos(given)?,
    };
    let message = match arguments[0].as_str() {
        Some(text) => text.to_text(),
        None => String::from_utf8_lossy(&to_text(vm, arguments[0])?).into(),
    };
    Ok((message, src_infos))
}

fn compiler(vm: &mut Vm, _: &[Value]) -> Outcome {
    let splice = vm.state::<Activity>().splice.as_ref();
    let Some(id) = splice.and_then(|splice| splice.compiling.last().cloned()) else {
        return Err(report::exception(vm, "`CEI::compiler` works only during compilation"));
    };
    let (compiler, id) = (vm.new_object(vm.class(Builtin::Object)), vm.new_string(&*id));
    set_slot(vm, compiler, "mod_id", id)?;
    set_slot(vm, compiler, "src_path", id)?;
    for native in [&ERROR, &WARNING] {
        let function = vm.new_native(native, false, Value::NULL);
        set_slot(vm, compiler, native.name, function)?;
    }
    Ok(compiler)
}

fn elided_pp_itree(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let own_module = optional_text(vm, arguments, 1)?;
    print(
        vm,
        arguments[0],
        Style { elides: true, own_module: own_module.as_deref(), is_exact: false },
    )
}

fn print(vm: &mut Vm, value: Value, style: Style) -> Outcome {
    let mut trees = Reader::new(vm).trees(value)?;
    match meta::print(&trees.trees().map(|tree| &*tree).collect::<Vec<_>>(), style) {
        Ok(text) => checked_string(vm, &text),
        Err(error) => Err(report::error(vm, error)),
    }
}

fn rename_itree(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut copy = Reader::new(vm).trees(arguments[0])?;
    if optional(arguments, 1).is_null() {
        meta::freshen(copy.trees(), &[], fresh_names(vm));
    } else {
        let pairs = vm.expect_dict(arguments[1])?.iter();
        let changes = pairs.map(|(old, new)| Ok((expect_name(vm, old)?, expect_name(vm, new)?)));
        meta::rename(copy.trees(), changes.collect::<Result<_, _>>()?);
    }
    write(vm, copy)
}

fn embeddable_itree(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut copy = Reader::new(vm).trees(arguments[0])?;
    let mut kept = Vec::new();
    if let Some(&except) = arguments.get(1) {
        for (name, _) in vm.expect_set(except)?.iter() {
            kept.push(expect_name(vm, name)?);
        }
    }
    let src_infos = call_site(vm);
    let node = |kind| Expr::new(kind, src_infos.clone());
    let renames =
        meta::freshen(copy.trees(), &kept, fresh_names(vm)).into_iter().map(|(old, new)| {
            let (from, to) = (node(Kind::Var(old)), Some(node(Kind::Var(new))));
            node(Meta::Rename(Rename { from, to }).into())
        });
    let pair = [write(vm, copy)?, write(vm, Datum::nodes(renames))?];
    Ok(new_list(vm, &pair))
}

fn expect_name(vm: &mut Vm, value: Value) -> Result<Name, Signal> {
    Ok(vm.expect_string(value)?.to_text().into())
}
