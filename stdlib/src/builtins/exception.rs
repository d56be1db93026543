//! `Exception`, and the `init`s with which its subclasses build their messages.

use std::cmp::Ordering;

use cvjit_vm::object::lookup::Access;
use cvjit_vm::object::slots::Read;
use cvjit_vm::{Builtin, Native, Outcome, Primitive, Signal, State, Value, Vm, number};

use crate::backtrace::{is_visible, src_infos_of};
use crate::support::{checked_string, expect_bytes, generate, new_list, next_element, set_slot};
use crate::text::{write_plain, write_value};

pub static METHODS: &[Native] = &[
    Native::function("init", 1, init).optional(1),
    Native::function("to_str", 1, to_str).script("_Text::exception_to_str").read_only(),
    Native::generator("iter_call_chain", 1, iter_call_chain, next_element),
];

/// What the module `Exceptions` has besides classes.
pub static FUNCTIONS: &[Native] = &[Native::function("never", 0, |vm, _| {
    Err(vm.error(Builtin::AssertException, "This point cannot be reached."))
})];

/// Each of these raises, but the two that expect a class give a value of it back.
pub static PRIMITIVES: &[Native] = &[
    Native::function("type_error", 2, |vm, arguments| {
        let wanted = vm.expect_string(arguments[0])?.to_text();
        Err(vm.type_error(&wanted, arguments[1]))
    }),
    Native::function("failure_error", 0, |vm, _| Err(vm.failure_error())),
    Native::function("stack_overflow", 0, |vm, _| Err(vm.stack_overflow())),
    Native::function("expect_int", 1, |vm, arguments| {
        vm.expect_int(arguments[0]).map(|_| arguments[0])
    })
    .read_only(),
    Native::function("expect_string", 1, |vm, arguments| {
        vm.expect_string(arguments[0]).map(Value::from)
    })
    .read_only(),
];

/// An `init` that takes this many arguments after the exception.
const fn init_of(arguments: usize, body: Primitive) -> Native {
    Native::function("init", arguments + 1, body)
}

pub static APPLY: &[Native] = &[init_of(1, |vm, arguments| {
    let class = vm.class_path_of(arguments[1]);
    set_message(vm, arguments[0], format!("Do not know how to apply instance of '{class}'."))
})];

pub static BOUNDS: &[Native] = &[init_of(2, |vm, arguments| {
    let (index, upper) = (plain(vm, arguments[1])?, plain(vm, arguments[2])?);
    let message = match number::compare(arguments[1], Value::ZERO).flatten() {
        Some(Ordering::Less) => format!("{index} below lower bound 0."),
        _ => format!("{index} exceeds upper bound {upper}."),
    };
    set_message(vm, arguments[0], message)
})
.script("_Messages::bounds")];

pub static FIELD: &[Native] = &[init_of(2, |vm, arguments| {
    let (name, class) = (plain(vm, arguments[1])?, vm.expect_class(arguments[2])?);
    let path = vm.path_of(class.into(), Value::NULL);
    set_message(vm, arguments[0], format!("No such field '{name}' in class '{path}'."))
})
.script("_Messages::field")];

pub static IMPORT: &[Native] = &[init_of(1, |vm, arguments| {
    let id = plain(vm, arguments[1])?;
    set_message(vm, arguments[0], format!("Unable to import '{id}'."))
})
.script("_Messages::import_")];

pub static INDICES: &[Native] = &[init_of(2, |vm, arguments| {
    let (lower, upper) = (plain(vm, arguments[1])?, plain(vm, arguments[2])?);
    set_message(vm, arguments[0], format!("Lower bound {lower} exceeds upper bound {upper}"))
})
.script("_Messages::indices")];

pub static KEY: &[Native] = &[init_of(1, |vm, arguments| {
    let message = key_message(vm, arguments[1])?;
    set_message(vm, arguments[0], message)
})
.script("_Messages::key")];

pub static NUMBER: &[Native] = &[init_of(1, |vm, arguments| {
    let message = around(vm, "Number '", arguments[1], "' not valid.")?;
    set_message(vm, arguments[0], message)
})
.script("_Messages::number")];

pub static SLOT: &[Native] = &[init_of(2, |vm, arguments| {
    let (name, class) = (plain(vm, arguments[1])?, vm.name_text(vm.class_of(arguments[2]).into()));
    set_message(vm, arguments[0], format!("No such slot '{name}' in instance of '{class}'."))
})
.script("_Messages::slot")];

pub static SYSTEM_EXIT: &[Native] = &[init_of(1, |vm, arguments| {
    set_message(vm, arguments[0], "")?;
    set_slot(vm, arguments[0], "code", arguments[1])
})];

pub static TYPE: &[Native] = &[init_of(2, |vm, arguments| {
    let wanted = vm.expect_string(arguments[1])?.to_text();
    let what = arguments.get(3).filter(|what| !what.is_null());
    let what = what.map(|&what| plain(vm, what)).transpose()?;
    let message = type_message(vm, &wanted, arguments[2], what.as_deref());
    set_message(vm, arguments[0], message)
})
.optional(1)
.script("_Messages::type")];

pub static UNPACK: &[Native] = &[init_of(2, |vm, arguments| {
    let (wanted, got) = (plain(vm, arguments[1])?, plain(vm, arguments[2])?);
    let message = format!("Unpack of {wanted} elements failed, as {got} elements present");
    set_message(vm, arguments[0], message)
})
.script("_Messages::unpack")];

/// `Key_Exception`. It defers if the key's text needs Converge code.
#[cold]
pub fn key_error(vm: &mut Vm, key: Value) -> Signal {
    key_message(vm, key)
        .map_or_else(|signal| signal, |message| vm.error(Builtin::KeyException, message))
}

fn key_message(vm: &mut Vm, key: Value) -> Result<Vec<u8>, Signal> {
    around(vm, "Key '", key, "' not found.")
}

/// The `msg` of a `Type_Exception`, which may say what it was that had the wrong class.
pub fn type_message(vm: &mut Vm, wanted: &str, found: Value, what: Option<&str>) -> String {
    let (what, found) =
        (what.map(|what| format!("'{what}' ")).unwrap_or_default(), vm.class_path_of(found));
    format!("Expected {what}to be conformant to {wanted}, but got instance of {found}.")
}

fn around(vm: &mut Vm, before: &str, value: Value, after: &str) -> Result<Vec<u8>, Signal> {
    let mut text = before.as_bytes().to_vec();
    write_value(vm, value, &mut text)?;
    text.extend(after.bytes());
    Ok(text)
}

fn plain(vm: &mut Vm, value: Value) -> Result<String, Signal> {
    let mut text = Vec::new();
    write_plain(vm, value, &mut text)?;
    Ok(String::from_utf8_lossy(&text).into_owned())
}

fn set_message(vm: &mut Vm, exception: Value, message: impl AsRef<[u8]>) -> Outcome {
    let message = checked_string(vm, message.as_ref())?;
    init(vm, &[exception, message])
}

fn expect_exception(vm: &mut Vm, value: Value) -> Outcome {
    let is_exception = vm.is_instance(value, vm.class(Builtin::Exception));
    if is_exception { Ok(value) } else { Err(vm.type_error("Exception", value)) }
}

fn init(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let exception = expect_exception(vm, arguments[0])?;
    let message = arguments.get(1).copied().unwrap_or_else(|| vm.new_string(""));
    vm.set_own_slot(exception, vm.known.msg, message).map(|()| Value::NULL)
}

fn to_str(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let exception = expect_exception(vm, arguments[0])?;
    let message = match vm.read_slot(exception, vm.known.msg, Access::ReadOnSelf)? {
        Read::Stored(message) => expect_bytes(vm, message)?,
        Read::Computed(_) => return Err(Signal::Defer),
        Read::Missing => return Err(vm.slot_error(exception, vm.known.msg)),
    };
    let class = vm.name_text(vm.class_of(exception).into());
    checked_string(vm, &[class.as_bytes(), b": ", message].concat())
}

fn iter_call_chain(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let exception = expect_exception(vm, arguments[0])?;
    let mut pairs = Vec::new();
    for call in vm.backtrace(exception).into_iter().filter(is_visible) {
        let pair = [vm.reveal(call.function), src_infos_of(vm, &call)?];
        pairs.push(new_list(vm, &pair));
    }
    generate(vm, &pairs)
}
