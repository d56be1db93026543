//! Constants and algebra.

use super::{check, check_unchanged};

#[test]
fn arithmetic_on_constants_is_done_at_once() {
    check(
        "x = inputs
         a = add 4, 6
         b = checked_multiply a, 3 exit()
         c = xor x, b
         exit(c)",
        "x = inputs
         c = xor x, 30
         exit(c)",
    );
}

#[test]
fn constants_that_overflow_keep_their_check() {
    check_unchanged(
        "a = checked_add 2, 0x7ffffffffffffffe exit()
         exit(a)",
    );
}

#[test]
fn identities_leave_the_operand() {
    check(
        "x = inputs
         a = add 0, x
         b = multiply a, 1
         c = and b, -1
         d = or c, c
         exit(d)",
        "x = inputs
         exit(x)",
    );
}

#[test]
fn subtracting_from_zero_is_no_identity() {
    check_unchanged(
        "x = inputs
         a = subtract 0, x
         exit(a)",
    );
}

#[test]
fn multiplying_by_a_power_of_two_is_a_shift() {
    check(
        "x = inputs
         a = multiply x, 8
         exit(a)",
        "x = inputs
         a = shift_left x, 3
         exit(a)",
    );
}

#[test]
fn multiplying_by_another_number_is_not_a_shift() {
    check_unchanged(
        "x = inputs
         a = multiply x, 12
         exit(a)",
    );
}

#[test]
fn halving_and_doubling_an_even_word_gives_it_back() {
    check(
        "x = inputs
         guard no_bits x, 1 exit()
         half = shift_right x, 1
         whole = shift_left half, 1
         exit(whole)",
        "x = inputs
         guard no_bits x, 1 exit()
         exit(x)",
    );
}

#[test]
fn halving_and_doubling_a_word_that_may_be_odd_stays() {
    check_unchanged(
        "x = inputs
         half = shift_right x, 1
         whole = shift_left half, 1
         exit(whole)",
    );
}

#[test]
fn a_float_that_is_boxed_and_unboxed_is_the_float() {
    check(
        "x = input float 0
         boxed = box_float x
         y = unbox_float boxed exit()
         z = float_add y, 1.5
         exit(z)",
        "x = input float 0
         z = float_add x, 1.5
         exit(z)",
    );
}

#[test]
fn float_constants_are_folded() {
    check(
        "x = input float 0
         a = int_to_float 3
         b = float_multiply a, 0.5
         c = float_add x, b
         exit(c)",
        "x = input float 0
         c = float_add x, 1.5
         exit(c)",
    );
}

#[test]
fn a_nan_is_left_for_the_cpu_to_make() {
    check_unchanged(
        "a = float_divide 0.0, 0.0
         exit(a)",
    );
}

#[test]
fn adding_float_zero_stays_for_the_sake_of_negative_zero() {
    check_unchanged(
        "x = input float 0
         a = float_add x, 0.0
         exit(a)",
    );
}

#[test]
fn dividing_by_a_float_power_of_two_is_a_multiplication() {
    check(
        "x = input float 0
         a = float_divide x, 4.0
         exit(a)",
        "x = input float 0
         a = float_multiply x, 0.25
         exit(a)",
    );
}

#[test]
fn dividing_by_a_float_with_an_inexact_reciprocal_stays() {
    check_unchanged(
        "x = input float 0
         a = float_divide x, 10.0
         exit(a)",
    );
}

#[test]
fn a_select_whose_test_is_known_is_one_of_its_values() {
    check(
        "x, y = inputs
         guard less x, y exit()
         least = select less x, y, x, y
         exit(least)",
        "x, y = inputs
         guard less x, y exit()
         exit(x)",
    );
}

#[test]
fn a_select_whose_test_is_open_stays() {
    check_unchanged(
        "x, y = inputs
         guard less_or_equal x, y exit()
         least = select less x, y, x, y
         exit(least)",
    );
}
