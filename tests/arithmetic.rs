//! Arithmetic, interpreted and compiled, against exact fractions from another library.

use std::cmp::Ordering;

use cvjit::{Jit, Runtime};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};
use proptest::prelude::*;

const ON_NUMBERS: [&str; 12] = [
    "A + B",
    "A - B",
    "A * B",
    "A / B",
    "A % B",
    "A.idiv(B)",
    "A < B",
    "A <= B",
    "A > B",
    "A >= B",
    "A == B",
    "A != B",
];
const ON_INTEGERS: [&str; 8] = [
    "A.and(B)",
    "A.or(B)",
    "A.xor(B)",
    "A.inv()",
    "A.lsl(B % 130)",
    "A.lsr(B % 130)",
    "A.pow(B % 5)",
    "A.to_float()",
];

#[derive(Clone, Debug)]
enum Number {
    Int(BigInt),
    Float(f64),
}

use Number::{Float, Int};

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn integer_and_mixed_arithmetic(
        operation in prop::sample::select(&ON_NUMBERS[..]),
        lefts in prop::collection::vec(number(), 1..24),
        rights in prop::collection::vec(number(), 1..4),
    ) {
        check(operation, &lefts, &rights)?;
    }

    #[test]
    fn bits_powers_and_conversion(
        operation in prop::sample::select(&ON_INTEGERS[..]),
        lefts in prop::collection::vec(integer(), 1..24),
        rights in prop::collection::vec(integer(), 1..4),
    ) {
        check(operation, &lefts, &rights)?;
    }
}

fn integer() -> impl Strategy<Value = Number> {
    let bit = prop_oneof![0..130usize, 61..65usize, 52..55usize, 1020..1080usize];
    let near_power = (bit, -2..=2, prop_oneof![Just(1), Just(-1)])
        .prop_map(|(bit, offset, sign)| (BigInt::from(sign) << bit) + offset);
    let of_any_size = (any::<i128>(), 0..128u32).prop_map(|(bits, shift)| (bits >> shift).into());
    prop_oneof![(-12..12).prop_map(BigInt::from), near_power, of_any_size].prop_map(Int)
}

fn number() -> impl Strategy<Value = Number> {
    prop_oneof![
        6 => integer(),
        1 => integer().prop_map(|int| Float(int.to_float())),
        1 => (-40..40).prop_map(|eighths| Float(f64::from(eighths) / 8.0)),
        1 => prop::num::f64::ANY.prop_map(Float),
    ]
}

/// Tries each pair with the right operand as a constant, and again as a variable.
fn check(operation: &str, lefts: &[Number], rights: &[Number]) -> Result<(), TestCaseError> {
    let list = |numbers: &[Number]| {
        format!("[{}]", numbers.iter().map(Number::literal).collect::<Vec<_>>().join(", "))
    };
    let attempt = |right: &str| {
        let expression = operation.replace('A', "a").replace('B', right);
        format!(
            "        for a := {}.iter():
            try:
                Sys::println({expression} | \"fails\")
            catch Exceptions::Number_Exception:
                Sys::println(\"raises\")\n",
            list(lefts)
        )
    };
    let constants: String = rights.iter().map(|right| attempt(&right.literal())).collect();
    let program = format!(
        "import Sys, Exceptions\nfunc main():\n    if 1:\n{constants}    for b := {}.iter():\n{}",
        list(rights),
        attempt("b")
    );
    let pairs = rights.iter().flat_map(|b| lefts.iter().map(move |a| (a, b)));
    for jit in [Jit::Off, Jit::Eager] {
        let output = Runtime::new().jit(jit).run_source("arithmetic.cv", &program).unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        prop_assert_eq!(printed.lines().count(), 2 * lefts.len() * rights.len());
        for (line, (a, b)) in printed.lines().zip(pairs.clone().cycle()) {
            prop_assert_eq!(line, expected(operation, a, b), "{:?}: {:?}, {:?}", jit, a, b);
        }
    }
    Ok(())
}

fn expected(operation: &str, a: &Number, b: &Number) -> String {
    let order = match (a.exact(), b.exact()) {
        (Some(a), Some(b)) => Some(a.cmp(&b)),
        // Beside an infinity or a NaN, every finite number is alike.
        (x, y) => x.map_or(a.to_float(), |_| 0.0).partial_cmp(&y.map_or(b.to_float(), |_| 0.0)),
    };
    let holds = match operation {
        "A < B" => order.is_some_and(Ordering::is_lt),
        "A <= B" => order.is_some_and(Ordering::is_le),
        "A > B" => order.is_some_and(Ordering::is_gt),
        "A >= B" => order.is_some_and(Ordering::is_ge),
        "A == B" => order == Some(Ordering::Equal),
        "A != B" => order != Some(Ordering::Equal),
        _ => {
            let result = match (a, b) {
                (Int(a), Int(b)) => on_integers(operation, a, b),
                _ => on_floats(operation, a.to_float(), b.to_float()),
            };
            return result.map_or("raises".into(), |result| result.text());
        }
    };
    if holds { b.text() } else { "fails".into() }
}

fn on_integers(operation: &str, a: &BigInt, b: &BigInt) -> Option<Number> {
    let ratio = |b: &BigInt| (!b.is_zero()).then(|| BigRational::new(a.clone(), b.clone()));
    let floor = |b: &BigInt| ratio(b).map(|ratio| ratio.floor().to_integer());
    let b_modulo = |modulus: u32| ((b % modulus + modulus) % modulus).to_u32().unwrap();
    Some(Int(match operation {
        "A + B" => a + b,
        "A - B" => a - b,
        "A * B" => a * b,
        "A / B" if !ratio(b)?.is_integer() => return ratio(b)?.to_f64().map(Float),
        "A / B" | "A.idiv(B)" => floor(b)?,
        "A % B" => a - floor(b)? * b,
        "A.and(B)" => a & b,
        "A.or(B)" => a | b,
        "A.xor(B)" => a ^ b,
        "A.inv()" => -a - 1,
        "A.lsl(B % 130)" => a * BigInt::from(2).pow(b_modulo(130)),
        "A.lsr(B % 130)" => floor(&BigInt::from(2).pow(b_modulo(130)))?,
        "A.pow(B % 5)" => a.pow(b_modulo(5)),
        _ => return Some(Float(Int(a.clone()).to_float())),
    }))
}

fn on_floats(operation: &str, a: f64, b: f64) -> Option<Number> {
    Some(Float(match operation {
        "A + B" => a + b,
        "A - B" => a - b,
        "A * B" => a * b,
        _ if b == 0.0 => return None,
        "A / B" => a / b,
        "A % B" => match (Float(a).exact(), Float(b).exact()) {
            (Some(x), Some(y)) => (&x - (&x / &y).floor() * y).to_f64()?.copysign(b),
            (Some(_), None) if b.is_nan() => b,
            (Some(_), None) => {
                if a * b < 0.0 {
                    b
                } else {
                    a.copysign(b)
                }
            }
            (None, _) => f64::NAN,
        },
        _ => return Some(Int(Float(a / b).exact()?.floor().to_integer())),
    }))
}

impl Number {
    fn exact(&self) -> Option<BigRational> {
        match self {
            Int(int) => Some(int.clone().into()),
            Float(float) => BigRational::from_float(*float),
        }
    }

    fn to_float(&self) -> f64 {
        match self {
            Int(int) => int.to_string().parse().unwrap(),
            Float(float) => *float,
        }
    }

    fn text(&self) -> String {
        match self {
            Int(int) => int.to_string(),
            Float(float) => format!("{float:?}").to_lowercase(),
        }
    }

    fn literal(&self) -> String {
        let text = self.text();
        let text = if text == "-0.0" { "0.0 * -1".into() } else { text };
        format!("({})", text.replace("nan", "inf * 0").replace("inf", "1e308 * 10"))
    }
}
