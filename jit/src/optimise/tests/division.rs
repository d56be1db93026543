//! Division by constants.

use super::{check, check_unchanged, optimised};
use crate::ir::{BinaryOp, Op, Trace};

#[test]
fn a_power_of_two_needs_only_a_shift_or_a_mask() {
    check(
        "x = inputs
         quotient = call floor_quotient(x, 16)
         remainder = call floor_remainder(x, 16)
         exit(quotient, remainder)",
        "x = inputs
         quotient = shift_right x, 4
         remainder = and x, 15
         exit(quotient, remainder)",
    );
}

#[test]
fn a_small_dividend_needs_one_short_multiplication() {
    check(
        "x = inputs
         guard below x, 1000 exit()
         quotient = call floor_quotient(x, 10)
         exit(quotient)",
        "x = inputs
         guard below x, 1000 exit()
         product = multiply x, 0xcccccccd
         quotient = shift_right_unsigned product, 35
         exit(quotient)",
    );
}

#[test]
fn a_dividend_that_may_be_large_or_negative_needs_the_long_way() {
    check(
        "x = inputs
         quotient = call floor_quotient(x, 10)
         exit(quotient)",
        "x = inputs
         sign = shift_right x, 63
         magnitude = xor x, sign
         product = multiply_high magnitude, 0xcccccccccccccccd
         shifted = shift_right_unsigned product, 3
         quotient = xor sign, shifted
         exit(quotient)",
    );
}

#[test]
fn a_variable_divisor_is_left_to_the_cpu() {
    check_unchanged(
        "x, y = inputs
         quotient = divide x, y
         remainder = remainder x, y
         exit(quotient, remainder)",
    );
}

#[test]
fn quotients_and_remainders_are_those_of_real_division() {
    let mut random = fastrand::Rng::with_seed(1);
    let beside_powers = (2..62).flat_map(|bits| [-1, 0, 1].map(|step| (1 << bits) + step));
    let mut divisors: Vec<i64> = (1..100).chain(beside_powers).chain([i64::MAX / 2]).collect();
    divisors.extend((0..200).map(|_| 1 + (random.i64(0..i64::MAX / 2) >> random.u32(0..62))));
    // Each range leads to other code, or lies just past the range of some.
    let ranges = [
        (0, 1000),
        (0, (1 << 31) - 2),
        (0, 1 << 31),
        (0, (1 << 32) - 2),
        (0, i64::MAX - 1),
        (-1000, -2),
        (-1000, 1000),
        (i64::MIN, i64::MAX - 1),
    ];
    for divisor in divisors.into_iter().map(|divisor| 2 * divisor) {
        for (least, most) in ranges {
            let trace = division(divisor, least, most);
            let mut dividends = vec![least, most, 0];
            dividends.extend((0..20).map(|_| random.i64(least..=most)));
            // A multiplier that is slightly wrong shows first beside a multiple of the divisor.
            let beside_multiple =
                |x: i64| [-2, 0, 2].map(|step| (x - x % divisor).saturating_add(step));
            let all = dividends.into_iter().flat_map(|x| beside_multiple(x).into_iter().chain([x]));
            for x in all.map(|x| x & !1).filter(|x| (least..=most).contains(x)) {
                let expected = [x.div_euclid(divisor), x.rem_euclid(divisor)];
                assert_eq!(stored_values(&trace, x), expected, "{x} / {divisor} by:\n{trace}");
            }
        }
    }
}

fn division(divisor: i64, least: i64, most: i64) -> Trace {
    optimised(&format!(
        "x = inputs
         guard no_bits x, 1 exit()
         guard less_or_equal {least}, x exit()
         guard less_or_equal x, {most} exit()
         quotient = call floor_quotient(x, {divisor})
         remainder = call floor_remainder(x, {divisor})
         store word stack[frame], quotient
         store word stack[frame + 8], remainder
         exit()"
    ))
}

/// Runs a trace of arithmetic, with no division in it, whose guards the input passes.
fn stored_values(trace: &Trace, input: i64) -> Vec<i64> {
    let (mut values, mut stored) = (vec![0; trace.ops.len()], Vec::new());
    for (index, op) in trace.ops.iter().enumerate() {
        match *op {
            Op::Input(..) => values[index] = input,
            Op::Constant(constant) => values[index] = constant,
            Op::Binary(op, lhs, rhs) if !matches!(op, BinaryOp::Divide | BinaryOp::Remainder) => {
                values[index] = op.apply(values[lhs.index()], values[rhs.index()]).unwrap();
            }
            Op::Store(_, value) => stored.push(values[value.index()]),
            Op::Guard(..) | Op::Frame => {}
            _ => panic!("{op:?} has no place in:\n{trace}"),
        }
    }
    stored
}
