//! `to_str` of the built-in classes.
//!
//! Nested containers are walked with an explicit stack. An object with a `to_str` of its own leaves
//! a *hole* in the text, which a script fills.

use cvjit_vm::object::List;
use cvjit_vm::{Builtin, Native, Outcome, Signal, Value, Vm, number};

use crate::support::{builtin_owner, checked_string, is_cycling, new_list, poll};

pub static PRIMITIVES: &[Native] =
    &[Native::function("text_with_holes", 1, with_holes).read_only()];

/// The `to_str` of `List`, `Dict` and `Set`.
pub const fn container_method(body: cvjit_vm::Primitive) -> Native {
    Native::function("to_str", 1, body).script("_Text::container_to_str").read_only()
}

/// The text of a container, whatever `to_str` its own class has.
pub fn container_to_str(vm: &mut Vm, container: Value) -> Outcome {
    let mut text = Vec::with_capacity(256);
    write_container(vm, container, &mut text, &mut |_, _, _| Err(Signal::Defer))?;
    checked_string(vm, &text)
}

/// A list in which the pieces of a container's text alternate with the objects between them.
fn with_holes(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (mut text, mut pieces) = (Vec::new(), Vec::new());
    write_container(vm, arguments[0], &mut text, &mut |vm, text, object| {
        vm.reserve(size_of_val(&pieces[..]))?;
        pieces.extend([checked_string(vm, text)?, object]);
        text.clear();
        Ok(())
    })?;
    pieces.push(checked_string(vm, &text)?);
    Ok(new_list(vm, &pieces))
}

/// Appends `value.to_str()`, or defers if that needs Converge code.
pub fn write_value(vm: &mut Vm, value: Value, text: &mut Vec<u8>) -> Result<(), Signal> {
    match write_leaf(vm, value, text) {
        Leaf::Written => Ok(()),
        Leaf::Container => write_container(vm, value, text, &mut |_, _, _| Err(Signal::Defer)),
        Leaf::Hole => Err(Signal::Defer),
    }
}

/// The same, but a string stands for itself.
#[inline]
pub fn write_plain(vm: &mut Vm, value: Value, text: &mut Vec<u8>) -> Result<(), Signal> {
    let Some(string) = value.as_str() else { return write_value(vm, value, text) };
    text.extend_from_slice(string.bytes());
    Ok(())
}

pub fn write_number(number: Value, text: &mut Vec<u8>) {
    match number.as_small() {
        Some(small) => text.extend_from_slice(itoa::Buffer::new().format(small).as_bytes()),
        None => text.extend(number::to_text(number).unwrap_or_default().bytes()),
    }
}

pub fn write_quoted(bytes: &[u8], text: &mut Vec<u8>) {
    text.push(b'"');
    text.extend_from_slice(bytes);
    text.push(b'"');
}

/// What `Object.to_str` gives.
pub fn object_text(vm: &mut Vm, object: Value) -> String {
    if object.is_null() {
        return "null".into();
    }
    let identity = object.as_cell().map_or(object.bits(), |cell| vm.heap.identity(cell));
    format!("<Object@{identity:x}>")
}

enum Leaf {
    Written,
    Container,
    Hole,
}

fn write_leaf(vm: &mut Vm, value: Value, text: &mut Vec<u8>) -> Leaf {
    let Some(owner) = builtin_owner(vm, value, vm.known.to_str) else { return Leaf::Hole };
    let is_from = |class| owner == vm.class(class);
    if value.is_int() && is_from(Builtin::Int) || value.is_number() && is_from(Builtin::Float) {
        write_number(value, text);
    } else if let Some(string) = value.as_str().filter(|_| is_from(Builtin::String)) {
        write_quoted(string.bytes(), text);
    } else if container_class(value).is_some_and(is_from) {
        return Leaf::Container;
    } else if is_from(Builtin::Object) {
        text.extend(object_text(vm, value).bytes());
    } else {
        return Leaf::Hole;
    }
    Leaf::Written
}

fn container_class(value: Value) -> Option<Builtin> {
    let list = value.as_list().map(|_| Builtin::List);
    list.or(value.as_dict().map(|_| Builtin::Dict)).or(value.as_set().map(|_| Builtin::Set))
}

/// A container whose text has been begun.
struct Open {
    container: Value,
    /// For a dict, keys and values alternate.
    items: List,
    next: usize,
}

impl Open {
    fn begin(vm: &mut Vm, container: Value, text: &mut Vec<u8>) -> Result<Open, Signal> {
        let (opening, items) = if let Some(dict) = container.as_dict() {
            let items: Vec<_> = dict.iter().flat_map(<[Value; 2]>::from).collect();
            ("Dict{", vm.new_list(&items))
        } else if let Some(set) = container.as_set() {
            let items: Vec<_> = set.iter().map(|(member, _)| member).collect();
            ("Set{", vm.new_list(&items))
        } else {
            ("[", vm.expect_list(container)?)
        };
        text.extend_from_slice(opening.as_bytes());
        Ok(Open { container, items, next: 0 })
    }

    /// Writes what goes before the next item and gives it, or else writes the closing bracket.
    fn advance(&mut self, vm: &mut Vm, text: &mut Vec<u8>) -> Option<Value> {
        if self.next == self.items.len() {
            text.push(if self.container.as_list().is_some() { b']' } else { b'}' });
            return None;
        }
        if self.next % 2 == 1 && self.container.as_dict().is_some() {
            text.extend_from_slice(b" : ");
        } else if self.next > 0 {
            text.extend_from_slice(b", ");
        }
        self.next += 1;
        Some(self.items.get(vm, self.next - 1))
    }
}

type OnHole<'a> = dyn FnMut(&mut Vm, &mut Vec<u8>, Value) -> Result<(), Signal> + 'a;

fn write_container(
    vm: &mut Vm,
    container: Value,
    text: &mut Vec<u8>,
    on_hole: &mut OnHole,
) -> Result<(), Signal> {
    let mut path = vec![Open::begin(vm, container, text)?];
    while let Some(open) = path.last_mut() {
        let Some(item) = open.advance(vm, text) else {
            path.pop();
            continue;
        };
        match write_leaf(vm, item, text) {
            Leaf::Written => vm.reserve_string(text.len())?,
            Leaf::Hole => on_hole(vm, text, item)?,
            Leaf::Container if is_cycling(&path, |open| open.container == item) => {
                return Err(vm.stack_overflow());
            }
            Leaf::Container => {
                vm.reserve_string(text.len())?;
                poll(vm)?;
                path.push(Open::begin(vm, item, text)?);
            }
        }
    }
    Ok(())
}
