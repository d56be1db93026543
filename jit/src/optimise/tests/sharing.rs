//! Common subexpressions.

use super::{check, check_unchanged};

#[test]
fn a_sum_is_computed_once_in_either_order() {
    check(
        "x, y = inputs
         a = add x, y
         b = add y, x
         c = multiply a, b
         exit(c)",
        "x, y = inputs
         a = add x, y
         c = multiply a, a
         exit(c)",
    );
}

#[test]
fn differences_in_opposite_orders_are_not_shared() {
    check_unchanged(
        "x, y = inputs
         a = subtract x, y
         b = subtract y, x
         exit(a, b)",
    );
}

#[test]
fn a_checked_sum_is_checked_once() {
    check(
        "x, y = inputs
         a = checked_add x, y exit(x)
         b = checked_add x, y exit(y)
         c = multiply a, b
         exit(c)",
        "x, y = inputs
         a = checked_add x, y exit(x)
         c = multiply a, a
         exit(c)",
    );
}

#[test]
fn a_wrapping_sum_does_not_stand_for_a_checked_one() {
    check_unchanged(
        "x, y = inputs
         a = add x, y
         b = checked_add x, y exit()
         exit(a, b)",
    );
}

#[test]
fn a_float_is_unboxed_once() {
    check(
        "x = inputs
         a = unbox_float x exit()
         b = unbox_float x exit()
         c = float_multiply a, b
         exit(c)",
        "x = inputs
         a = unbox_float x exit()
         c = float_multiply a, a
         exit(c)",
    );
}

#[test]
fn a_pure_helper_is_called_once() {
    check(
        "x = inputs
         a = call pure(x)
         b = call pure(x)
         c = multiply a, b
         exit(c)",
        "x = inputs
         a = call pure(x)
         c = multiply a, a
         exit(c)",
    );
}

#[test]
fn a_helper_with_an_effect_is_called_each_time() {
    check_unchanged(
        "x = inputs
         a = call print(x)
         b = call print(x)
         exit(a, b)",
    );
}
