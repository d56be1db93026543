//! Range analysis, which removes checks for overflow and of bounds.

use super::{check, check_unchanged};

#[test]
fn a_counter_below_a_limit_cannot_overflow() {
    check(
        "i, limit = inputs
         guard less i, limit exit()
         next = checked_add i, 1 exit()
         exit(next)",
        "i, limit = inputs
         guard less i, limit exit()
         next = add i, 1
         exit(next)",
    );
}

#[test]
fn a_counter_that_may_equal_its_limit_can_overflow() {
    check_unchanged(
        "i, limit = inputs
         guard less_or_equal i, limit exit()
         next = checked_add i, 1 exit()
         exit(next)",
    );
}

#[test]
fn a_product_of_31_bit_numbers_cannot_overflow() {
    check(
        "x = inputs
         low = and x, 0x7fffffff
         square = checked_multiply low, low exit()
         exit(square)",
        "x = inputs
         low = and x, 0x7fffffff
         square = multiply low, low
         exit(square)",
    );
}

#[test]
fn a_product_of_32_bit_numbers_can_overflow() {
    check_unchanged(
        "x = inputs
         low = and x, 0xffffffff
         square = checked_multiply low, low exit()
         exit(square)",
    );
}

#[test]
fn a_masked_index_is_within_a_larger_bound() {
    check(
        "x = inputs
         i = and x, 255
         guard below i, 256 exit()
         exit(i)",
        "x = inputs
         i = and x, 255
         exit(i)",
    );
}

#[test]
fn a_masked_index_may_reach_an_equal_bound() {
    check_unchanged(
        "x = inputs
         i = and x, 255
         guard below i, 255 exit()
         exit(i)",
    );
}

#[test]
fn an_index_from_zero_to_below_the_length_is_in_bounds() {
    check(
        "i, length = inputs
         guard less_or_equal 0, i exit()
         guard less i, length exit()
         guard below i, length exit()
         exit()",
        "i, length = inputs
         guard less_or_equal 0, i exit()
         guard less i, length exit()
         exit()",
    );
}

#[test]
fn an_index_that_may_be_negative_is_checked() {
    check_unchanged(
        "i, length = inputs
         guard less i, length exit()
         guard below i, length exit()
         exit()",
    );
}

#[test]
fn an_index_that_was_in_bounds_can_be_stepped_either_way() {
    check(
        "i, length = inputs
         call count(length)
         guard below i, length exit()
         before = checked_add i, -2 exit()
         after = checked_add i, 2 exit()
         exit(before, after)",
        "i, length = inputs
         guard below i, length exit()
         before = add i, -2
         after = add i, 2
         exit(before, after)",
    );
}

#[test]
fn being_below_a_word_that_may_be_negative_proves_nothing() {
    check_unchanged(
        "i, limit = inputs
         guard below i, limit exit()
         before = checked_add i, -2 exit()
         exit(before)",
    );
}
