//! What `Int` and `Float` share, the rest of `Float`, and the reading of numbers from text.

use cvjit_vm::bytecode::Comparison;
use cvjit_vm::interpreter::compare_primitives;
use cvjit_vm::number::{self, Arithmetic};
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, Value, Vm, succeed_if};
use dashu_int::{IBig, UBig};

use crate::text;

/// The six comparisons, as `(vm, test, lhs, rhs)` does them, and then the other methods.
macro_rules! with_comparisons {
    ($compare:ident, $($method:expr,)*) => {
        with_comparisons!(@ $compare, ["==" Equal "!=" NotEqual "<" Less "<=" LessOrEqual
            ">" Greater ">=" GreaterOrEqual], $($method,)*)
    };
    (@ $compare:ident, [$($symbol:literal $test:ident)*], $($method:expr,)*) => {
        &[
            $(Native::function($symbol, 2, |vm, arguments| {
                $compare(vm, Comparison::$test, arguments[0], arguments[1])
            })
            .read_only(),)*
            $($method,)*
        ]
    };
}
pub(super) use with_comparisons;

macro_rules! arithmetic {
    ($name:literal, $op:ident) => {
        Native::function($name, 2, |vm, arguments| {
            vm.arithmetic(Arithmetic::$op, arguments[0], arguments[1])
        })
        .read_only()
    };
}

pub static METHODS: &[Native] = with_comparisons!(
    compare,
    arithmetic!("+", Add),
    arithmetic!("-", Subtract),
    arithmetic!("*", Multiply),
    arithmetic!("/", Divide),
    arithmetic!("%", Modulo),
    arithmetic!("idiv", FloorDivide).intrinsic(Intrinsic::FloorDivide),
    Native::function("hash", 1, hash).read_only(),
    Native::function("to_str", 1, to_str).read_only(),
);

pub static FLOAT_METHODS: &[Native] = &[Native::function("to_int", 1, |vm, arguments| {
    let number = arguments[0].as_float().ok_or_else(|| vm.type_error("Float", arguments[0]))?;
    truncate(vm, number)
})
.intrinsic(Intrinsic::ToInt)
.read_only()];

pub static NEW_INT: Native =
    Native::function("new", 2, |vm, arguments| to_int(vm, arguments[1])).read_only();
pub static NEW_FLOAT: Native = Native::function("new", 2, new_float).read_only();

fn compare(vm: &mut Vm, test: Comparison, lhs: Value, rhs: Value) -> Outcome {
    vm.expect_number(lhs)?;
    succeed_if(compare_primitives(test, lhs, rhs).ok_or_else(|| vm.type_error("Number", rhs))?)
}

fn hash(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_number(arguments[0])?;
    vm.primitive_hash(arguments[0]).ok_or(Signal::Fail)
}

fn to_str(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    if let Some(small) = arguments[0].as_small() {
        return Ok(vm.new_string(itoa::Buffer::new().format(small)));
    }
    let text =
        number::to_text(arguments[0]).ok_or_else(|| vm.type_error("Number", arguments[0]))?;
    Ok(vm.new_string(text))
}

/// The `Int` that a float truncates to.
#[inline]
pub fn truncate(vm: &mut Vm, number: f64) -> Outcome {
    if number.abs() < 1e18 { Ok(Value::small(number as i64)) } else { vm.truncate(number) }
}

/// `Int.new(value)`.
pub fn to_int(vm: &mut Vm, value: Value) -> Outcome {
    if let Some(text) = value.as_str() {
        if let Some(small) = str::from_utf8(text.bytes()).ok().and_then(|text| text.parse().ok()) {
            return Ok(vm.int(small));
        }
        vm.reserve_int_bits(text.len() * 4)?;
        return parse_int(text.bytes())
            .map(|big| vm.big(big))
            .ok_or_else(|| bad_text(vm, text.bytes()));
    }
    match value.as_float() {
        Some(number) => truncate(vm, number),
        None if value.is_int() => Ok(value),
        None => Err(vm.type_error("Number | String", value)),
    }
}

fn new_float(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let value = arguments[1];
    let number = match value.as_str() {
        Some(text) => parse_float(text.bytes()).ok_or_else(|| bad_text(vm, text.bytes()))?,
        None => value.to_float().ok_or_else(|| vm.type_error("Number | String", value))?,
    };
    Ok(vm.float(number))
}

fn bad_text(vm: &mut Vm, bytes: &[u8]) -> Signal {
    let mut shown = Vec::new();
    text::write_quoted(bytes, &mut shown);
    vm.number_error(shown)
}

fn parse_int(bytes: &[u8]) -> Option<IBig> {
    let magnitude = |digits: &str, radix| {
        let is_valid = digits.chars().all(|digit| digit.is_digit(radix));
        is_valid.then(|| UBig::from_str_radix(digits, radix).ok()).flatten().map(IBig::from)
    };
    let text = str::from_utf8(bytes).ok()?;
    if let Some(digits) = text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        return magnitude(digits, 16);
    }
    let text = text.trim_matches(' ');
    match text.strip_prefix('-') {
        Some(digits) => magnitude(digits, 10).map(|number| -number),
        None => magnitude(text.strip_prefix('+').unwrap_or(text), 10),
    }
}

fn parse_float(bytes: &[u8]) -> Option<f64> {
    let text = str::from_utf8(bytes).ok()?.trim_matches(' ');
    // Rust would also take `inf` and `nan`.
    let is_numeric = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    text.parse().ok().filter(|_| is_numeric)
}
