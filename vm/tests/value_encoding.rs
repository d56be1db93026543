//! Properties of the value word: what goes in comes out, and no word is of two types.

use std::rc::Rc;

use cvjit_vm::object::Module;
use cvjit_vm::{Library, Native, Options, Signal, Value, Vm, number};
use proptest::prelude::*;

struct NoLibrary;

impl Library for NoLibrary {
    fn load(&self, _: &mut Vm, _: &str) -> Result<Option<Module>, Signal> {
        Ok(None)
    }

    fn primitive(&self, _: &str) -> Option<&'static Native> {
        None
    }
}

fn new_vm() -> Box<Vm> {
    Vm::new(Options::default(), Rc::new(NoLibrary))
}

/// Any word, or one close to a power of two of either sign.
fn word() -> impl Strategy<Value = i64> {
    let near_power = (0..64u32, -2..=2i64, prop_oneof![Just(1), Just(-1)])
        .prop_map(|(bit, offset, sign)| (1i64 << bit).wrapping_mul(sign).wrapping_add(offset));
    prop_oneof![any::<i64>(), near_power]
}

/// Which of a small integer, an immediate float and a heap cell the value claims to be.
fn claims(value: Value) -> [bool; 3] {
    [value.is_small(), value.as_immediate_float().is_some(), value.as_cell().is_some()]
}

proptest! {
    #[test]
    fn integers_are_immediate_exactly_when_they_fit(numbers in prop::collection::vec(word(), 64)) {
        let mut vm = new_vm();
        for number in numbers {
            let (value, fits) = (vm.int(number), (-(1 << 62)..1 << 62).contains(&number));
            prop_assert_eq!(claims(value), [fits, false, !fits]);
            prop_assert_eq!(value.as_small(), fits.then_some(number));
            prop_assert_eq!(value.to_big(), Some(number.into()));
            prop_assert!(value.is(vm.big(number.into())) && value.as_float().is_none());
        }
    }

    #[test]
    fn floats_of_every_exponent_keep_their_bits(fraction in word(), sign in 0..2u64) {
        let mut vm = new_vm();
        for exponent in 0..2048 {
            let bits = sign << 63 | exponent << 52 | fraction as u64 & ((1 << 52) - 1);
            let value = vm.float(f64::from_bits(bits));
            prop_assert_eq!(value.as_float().map(f64::to_bits), Some(bits));
            let is_common = matches!(exponent as i64 - 1023, -1023 | -127..129 | 1024);
            let is_boxed = !is_common && value.as_cell().is_some();
            prop_assert_eq!(claims(value), [false, !is_boxed, is_boxed]);
            prop_assert!(!value.is_int() && !value.is_null());
        }
    }

    #[test]
    fn markers_are_nothing_else(number in 0..1u64 << 60) {
        prop_assert_eq!(claims(Value::marker(number)), [false; 3]);
    }

    #[test]
    fn small_arithmetic_declines_exactly_on_overflow(a in word(), b in word()) {
        let (a, b) = (a >> 1, b >> 1);
        let (lhs, rhs) = (Value::small(a), Value::small(b));
        let (a, b) = (i128::from(a), i128::from(b));
        let results = [lhs.add_small(rhs), lhs.subtract_small(rhs), lhs.multiply_small(rhs)];
        for (result, exact) in results.into_iter().zip([a + b, a - b, a * b]) {
            let expected = Some(exact).filter(|exact| (-(1 << 62)..1 << 62).contains(exact));
            prop_assert_eq!(result.and_then(Value::as_small).map(i128::from), expected);
        }
    }

    #[test]
    fn a_whole_float_hashes_as_its_integer(significand in word(), exponent in 0..200) {
        let mut vm = new_vm();
        let whole = significand as f64 * 2f64.powi(exponent);
        let (float, int) = (vm.float(whole), vm.truncate(whole).unwrap());
        prop_assert_eq!(int.to_float(), Some(whole));
        prop_assert_eq!(number::hash(float), number::hash(int));
    }
}
