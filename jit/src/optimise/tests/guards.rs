//! Guards that earlier ones make redundant.

use super::{check, check_unchanged};

#[test]
fn a_tag_is_tested_once_and_passes_to_sums() {
    check(
        "x, y = inputs
         guard no_bits x, 1 exit()
         guard no_bits y, 1 exit()
         sum = add x, y
         guard no_bits x, 1 exit()
         guard no_bits sum, 1 exit()
         exit(sum)",
        "x, y = inputs
         guard no_bits x, 1 exit()
         guard no_bits y, 1 exit()
         sum = add x, y
         exit(sum)",
    );
}

#[test]
fn the_tag_of_a_sum_with_an_unknown_operand_is_tested() {
    check_unchanged(
        "x, y = inputs
         guard no_bits x, 1 exit()
         sum = add x, y
         guard no_bits sum, 1 exit()
         exit(sum)",
    );
}

#[test]
fn a_shape_is_guarded_once_when_nothing_can_change_it() {
    check(
        "point = inputs
         shape = load half shape[point - 1]
         guard equal shape, 40 exit()
         call print(point)
         again = load half shape[point - 1]
         guard equal again, 40 exit()
         exit()",
        "point = inputs
         shape = load half shape[point - 1]
         guard equal shape, 40 exit()
         call print(point)
         exit()",
    );
}

#[test]
fn a_shape_is_guarded_again_after_a_call_that_may_change_it() {
    check_unchanged(
        "point = inputs
         shape = load half shape[point - 1]
         guard equal shape, 40 exit()
         call write_heap(point)
         again = load half shape[point - 1]
         guard equal again, 40 exit()
         exit()",
    );
}

#[test]
fn a_strict_order_implies_the_weak_one() {
    check(
        "x, y = inputs
         guard less x, y exit()
         guard less_or_equal x, y exit()
         exit()",
        "x, y = inputs
         guard less x, y exit()
         exit()",
    );
}

#[test]
fn a_weak_order_does_not_imply_the_strict_one() {
    check_unchanged(
        "x, y = inputs
         guard less_or_equal x, y exit()
         guard less x, y exit()
         exit()",
    );
}

#[test]
fn a_value_that_equals_a_constant_is_that_constant_afterwards() {
    check(
        "x, y = inputs
         guard equal x, 6 exit(x)
         square = multiply x, x
         sum = add y, square
         exit(sum)",
        "x, y = inputs
         guard equal x, 6 exit(x)
         sum = add y, 36
         exit(sum)",
    );
}

#[test]
fn a_float_may_differ_from_itself() {
    check_unchanged(
        "x = input float 0
         guard float_equal x, x exit()
         exit()",
    );
}

#[test]
fn floats_that_are_not_in_one_order_need_not_be_in_the_other() {
    check_unchanged(
        "x = input float 0
         y = input float 1
         guard float_not_less x, y exit()
         guard float_less_or_equal y, x exit()
         exit()",
    );
}
