//! `Strings::format`.

use cvjit_vm::{Builtin, Outcome, Signal, Value, Vm};

use crate::builtins::exception::type_message;
use crate::support::{checked_string, expect_bytes};
use crate::text::write_number;

const DEFAULT_DECIMALS: usize = 6;
/// Past this many decimals, every double has only zeros.
const SIGNIFICANT_DECIMALS: usize = 1074;

enum Directive {
    String,
    Int,
    Float { decimals: usize },
}

pub fn format(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let mut template = expect_bytes(vm, arguments[0])?;
    let mut text = Vec::with_capacity(template.len() + 16 * arguments.len());
    let mut unused = (1..).zip(arguments).skip(1);
    while let Some(at) = memchr::memchr(b'%', template) {
        text.extend_from_slice(&template[..at]);
        template = &template[at + 1..];
        if let [] | [b'%', ..] = template {
            text.push(b'%');
            template = template.get(1..).unwrap_or_default();
            continue;
        }
        let Some((position, &argument)) = unused.next() else {
            return Err(vm.error(
                Builtin::ParametersException,
                "Too few parameters passed for format string.",
            ));
        };
        let Some(directive) = take_directive(&mut template) else {
            return Err(vm.error(
                Builtin::Exception,
                [b"Unknown identifier '", &template[..1], b"'"].concat(),
            ));
        };
        write_argument(vm, directive, argument, position, &mut text)?;
        vm.reserve_string(text.len())?;
    }
    if unused.next().is_some() {
        return Err(vm.error(Builtin::ParametersException, "Too many parameters passed."));
    }
    text.extend_from_slice(template);
    checked_string(vm, &text)
}

/// Removes the directive from what follows a `%`, if it is one.
fn take_directive(template: &mut &[u8]) -> Option<Directive> {
    let (directive, rest) = match template.split_first()? {
        (b's', rest) => (Directive::String, rest),
        (b'd', rest) => (Directive::Int, rest),
        (b'f', rest) => (Directive::Float { decimals: DEFAULT_DECIMALS }, rest),
        (b'.', rest) => {
            let (digits, rest) =
                rest.split_at(rest.iter().position(|byte| !byte.is_ascii_digit())?);
            let decimals = str::from_utf8(digits).ok()?.parse().unwrap_or(usize::MAX);
            (Directive::Float { decimals }, rest.strip_prefix(b"f").filter(|_| !digits.is_empty())?)
        }
        _ => return None,
    };
    *template = rest;
    Some(directive)
}

fn write_argument(
    vm: &mut Vm,
    directive: Directive,
    argument: Value,
    position: usize,
    text: &mut Vec<u8>,
) -> Result<(), Signal> {
    let wanted = match (directive, argument.as_str()) {
        (Directive::String, Some(string)) => {
            text.extend_from_slice(string.bytes());
            return Ok(());
        }
        (Directive::Int, _) if argument.is_int() => {
            write_number(argument, text);
            return Ok(());
        }
        (Directive::Float { decimals }, _) if argument.is_number() => {
            return vm.reserve_string(decimals).map(|()| write_fixed(argument, decimals, text));
        }
        (Directive::String, _) => "Builtins::String",
        (Directive::Int, _) => "Builtins::Int",
        (Directive::Float { .. }, _) => "Builtins::Float",
    };
    let message = type_message(vm, wanted, argument, Some(&format!("parameter {position}")));
    Err(vm.error(Builtin::TypeException, message))
}

fn write_fixed(number: Value, decimals: usize, text: &mut Vec<u8>) {
    let written = match number.as_float() {
        Some(float) if !float.is_finite() => return write_number(number, text),
        Some(float) => {
            let written = decimals.min(SIGNIFICANT_DECIMALS);
            text.extend(format!("{float:.written$}").bytes());
            written
        }
        None => {
            write_number(number, text);
            text.extend((decimals > 0).then_some(b'.'));
            0
        }
    };
    text.resize(text.len() + decimals - written, b'0');
}
