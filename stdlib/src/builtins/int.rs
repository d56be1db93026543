//! The methods that only `Int` has.

use std::cmp::Ordering;

use cvjit_vm::number::{self, Arithmetic};
use cvjit_vm::{Intrinsic, Native, Outcome, Signal, State, Value, Vm};
use dashu_int::IBig;
use dashu_int::ops::{BitTest, UnsignedAbs};

const ONE: Value = Value::small(1);

macro_rules! bitwise {
    ($name:literal, $op:tt, $intrinsic:ident) => {
        Native::function($name, 2, |vm, arguments| {
            if let (Some(lhs), Some(rhs)) = (arguments[0].as_small(), arguments[1].as_small()) {
                return Ok(Value::small(lhs $op rhs));
            }
            if let (Some(lhs), Some(rhs)) = (arguments[0].as_wide(), arguments[1].as_wide()) {
                return Ok(vm.wide(lhs $op rhs));
            }
            let result = expect_big(vm, arguments[0])? $op expect_big(vm, arguments[1])?;
            Ok(vm.big(result))
        })
        .intrinsic(Intrinsic::$intrinsic)
        .read_only()
    };
}

pub static METHODS: &[Native] = &[
    Native::function("pow", 2, pow).intrinsic(Intrinsic::Power).read_only(),
    bitwise!("and", &, And),
    bitwise!("or", |, Or),
    bitwise!("xor", ^, Xor),
    Native::function("inv", 1, invert).intrinsic(Intrinsic::Invert).read_only(),
    Native::function("lsl", 2, shift_left).intrinsic(Intrinsic::ShiftLeft).read_only(),
    Native::function("lsr", 2, shift_right).intrinsic(Intrinsic::ShiftRight).read_only(),
    Native::generator("iter_to", 2, iter_to, count_on)
        .optional(1)
        .intrinsic(Intrinsic::IterTo)
        .read_only(),
    Native::function("str_val", 1, str_val).intrinsic(Intrinsic::ByteString).read_only(),
    Native::function("to_float", 1, to_float).intrinsic(Intrinsic::ToFloat).read_only(),
];

fn expect_big(vm: &mut Vm, value: Value) -> Result<IBig, Signal> {
    value.to_big().ok_or_else(|| vm.type_error("Int", value))
}

fn pow(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let small = || arguments[0].as_small()?.checked_pow(arguments[1].as_small()?.try_into().ok()?);
    if let Some(power) = small() {
        return Ok(vm.int(power));
    }
    let (base, exponent) = (expect_big(vm, arguments[0])?, expect_big(vm, arguments[1])?);
    let (is_negative, exponent) = (exponent < IBig::ZERO, exponent.unsigned_abs());
    let bits = (&base).unsigned_abs().bit_len();
    let exponent = match usize::try_from(&exponent) {
        // Of the powers of -1, 0 and 1, only the parity matters.
        _ if bits <= 1 && !exponent.is_zero() => 2 - usize::from(exponent.bit(0)),
        fitting => fitting.unwrap_or(usize::MAX),
    };
    let least_bits = bits.saturating_sub(1).saturating_mul(exponent);
    if is_negative && least_bits > 2 * f64::MAX_EXP as usize {
        return Ok(vm.float(if base < IBig::ZERO && exponent % 2 == 1 { -0.0 } else { 0.0 }));
    }
    vm.reserve_int_bits(least_bits)?;
    let power = vm.big(base.pow(exponent));
    if is_negative { vm.arithmetic(Arithmetic::Divide, ONE, power) } else { Ok(power) }
}

fn invert(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_int(arguments[0])?;
    vm.arithmetic(Arithmetic::Subtract, Value::small(-1), arguments[0])
}

fn shift_distance(vm: &mut Vm, arguments: &[Value]) -> Result<usize, Signal> {
    vm.expect_int(arguments[0])?;
    let distance = usize::try_from(vm.expect_int(arguments[1])?);
    distance.map_err(|_| vm.number_error(number::to_text(arguments[1]).unwrap_or_default()))
}

fn shift_left(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let distance = shift_distance(vm, arguments)?;
    match arguments[0].as_wide() {
        Some(0) => return Ok(Value::ZERO),
        Some(wide) if distance < 128 && wide << distance >> distance == wide => {
            return Ok(vm.wide(wide << distance));
        }
        _ => {}
    }
    let number = expect_big(vm, arguments[0])?;
    vm.reserve_int_bits(number.bit_len().saturating_add(distance))?;
    Ok(vm.big(number << distance))
}

fn shift_right(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let distance = shift_distance(vm, arguments)?;
    if let Some(wide) = arguments[0].as_wide() {
        return Ok(vm.wide(wide >> distance.min(127)));
    }
    let number = expect_big(vm, arguments[0])?;
    let distance = distance.min(number.bit_len() + 1);
    // Inverting makes the number positive, so that dropping bits rounds towards minus infinity.
    Ok(vm.big(if number < IBig::ZERO { !(!number >> distance) } else { number >> distance }))
}

fn iter_to(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let state = [arguments[0], arguments[1], arguments.get(2).copied().unwrap_or(ONE)];
    state.iter().try_for_each(|&value| vm.expect_int(value).map(drop))?;
    if state[2] == Value::ZERO { Err(vm.number_error("0")) } else { Ok(state) }
}

fn count_on(vm: &mut Vm, [next, limit, step]: &mut State) -> Outcome {
    let direction = if vm.expect_int(*step)? > 0 { Ordering::Less } else { Ordering::Greater };
    if number::compare(*next, *limit) != Some(Some(direction)) {
        return Err(Signal::Fail);
    }
    let following = vm.arithmetic(Arithmetic::Add, *next, *step)?;
    Ok(std::mem::replace(next, following))
}

fn str_val(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let byte = u8::try_from(vm.expect_int(arguments[0])?).map_err(|_| {
        let code = number::to_text(arguments[0]).unwrap_or_default();
        vm.number_error(format!("\"'{code}' out of ASCII range.\""))
    })?;
    Ok(vm.byte_string(byte))
}

fn to_float(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    vm.expect_int(arguments[0])?;
    vm.expect_number(arguments[0]).map(|number| vm.float(number))
}
