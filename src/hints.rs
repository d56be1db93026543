//! Advice for mistakes that the compiler cannot see.

use cvjit_frontend::Diagnostic;
use cvjit_vm::{Builtin, Value, Vm};

pub fn for_exception(vm: &mut Vm, exception: Value) -> Option<String> {
    if !vm.is_instance(exception, vm.class(Builtin::SlotException)) {
        return None;
    }
    let (missing, present) = vm.last_missing_slot()?;
    let message = vm.own_slot(exception, vm.known.msg)?.as_str()?.to_text();
    // The program may have made this exception itself, or caught a later one.
    if !message.starts_with(&format!("No such slot '{missing}' ")) {
        return None;
    }
    match missing.as_str() {
        "==" => Some(
            "to test for null or for the same object, write `x is y`, as in `x is null`".into(),
        ),
        "!=" => {
            Some("to test for another object, write `not x is y`, as in `not x is null`".into())
        }
        _ => did_you_mean(&missing, present.iter().map(String::as_str)),
    }
}

/// The compiler's suggestion, if one of `candidates` is spelled much like `name`.
pub fn did_you_mean<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<String> {
    Diagnostic::error("", &[]).suggesting(name, candidates).hints.pop()
}
