//! `Maths`.

use cvjit_vm::bytecode::Comparison;
use cvjit_vm::interpreter::compare_primitives;
use cvjit_vm::number::Arithmetic;
use cvjit_vm::object::Module;
use cvjit_vm::{FloatFunction, Intrinsic, Native, Outcome, Signal, Value, Vm};

use crate::builtins::number::truncate;

/// The `f64` method of this name, of the arguments with these indexes.
macro_rules! on_floats {
    ($name:literal, $method:ident($($index:literal),*)) => {{
        extern "C" fn apply(first: f64, last: f64) -> f64 {
            f64::$method($([first, last][$index]),*)
        }
        Native::function($name, [$($index),*].len(), |vm, arguments| {
            let (first, last) = (vm.expect_number(arguments[0])?, vm.expect_number(arguments[arguments.len() - 1])?);
            Ok(vm.float(apply(first, last)))
        })
        .intrinsic(Intrinsic::OfFloats(FloatFunction(apply)))
        .read_only()
    }};
}

pub static FUNCTIONS: &[Native] = &[
    Native::function("max", 1, |_, objects| best(objects, Comparison::Greater))
        .variadic()
        .script("_Maths::max")
        .intrinsic(Intrinsic::Maximum)
        .read_only(),
    Native::function("min", 1, |_, objects| best(objects, Comparison::Less))
        .variadic()
        .script("_Maths::min")
        .intrinsic(Intrinsic::Minimum)
        .read_only(),
    Native::elsewhere("powerset", 1).script("_Maths::powerset"),
    on_floats!("sqrt", sqrt(0)).intrinsic(Intrinsic::SquareRoot),
    on_floats!("exp", exp(0)),
    on_floats!("log", ln(0)),
    on_floats!("pow", powf(0, 1)),
    on_floats!("sin", sin(0)),
    on_floats!("cos", cos(0)),
    on_floats!("tan", tan(0)),
    on_floats!("atan2", atan2(0, 1)),
    Native::function("floor", 1, |vm, arguments| round(vm, arguments[0], f64::floor))
        .intrinsic(Intrinsic::Floor)
        .read_only(),
    Native::function("ceil", 1, |vm, arguments| round(vm, arguments[0], f64::ceil)).read_only(),
    Native::function("abs", 1, absolute).intrinsic(Intrinsic::Absolute).read_only(),
];

pub fn define_constants(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    let pi = vm.float(std::f64::consts::PI);
    vm.define(module, "PI", pi);
    Ok(())
}

fn best(objects: &[Value], beats: Comparison) -> Outcome {
    objects[1..].iter().try_fold(objects[0], |best, &object| {
        let is_better = compare_primitives(beats, object, best).ok_or(Signal::Defer)?;
        Ok(if is_better { object } else { best })
    })
}

fn round(vm: &mut Vm, number: Value, to_whole: fn(f64) -> f64) -> Outcome {
    if number.is_int() {
        return Ok(number);
    }
    let whole = to_whole(vm.expect_number(number)?);
    truncate(vm, whole)
}

fn absolute(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (number, approximation) = (arguments[0], vm.expect_number(arguments[0])?);
    match number.is_int() {
        true if approximation < 0.0 => vm.arithmetic(Arithmetic::Subtract, Value::ZERO, number),
        true => Ok(number),
        false => Ok(vm.float(approximation.abs())),
    }
}
