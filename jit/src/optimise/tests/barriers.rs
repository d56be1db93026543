//! Which stores go without the collector's write barrier.

use super::{check, check_unchanged};

#[test]
fn a_value_that_may_be_young_needs_a_barrier() {
    check(
        "p, x = inputs
         store word slot[p + 7], x
         exit()",
        "p, x = inputs
         store word slot[p + 7], x
         barrier word slot[p + 7], x
         exit()",
    );
}

#[test]
fn an_integer_needs_none() {
    check_unchanged(
        "p, x = inputs
         guard no_bits x, 1 exit()
         store word slot[p + 7], x
         exit()",
    );
}

#[test]
fn a_constant_needs_none() {
    check_unchanged(
        "p = inputs
         store word slot[p + 7], 4097
         exit()",
    );
}

#[test]
fn a_float_needs_none() {
    check_unchanged(
        "p = inputs
         x = input float 1
         boxed = box_float x
         store word slot[p + 7], boxed
         store float element[p + 15], x
         exit()",
    );
}

#[test]
fn a_frame_needs_none() {
    check_unchanged(
        "x = inputs
         store word stack[frame + 8], x
         exit()",
    );
}

#[test]
fn a_store_into_a_new_object_needs_none_but_a_store_of_it_does() {
    check(
        "p, x = inputs
         new = allocate 16
         store word slot[p + 7], new
         store word slot[new + 7], x
         exit()",
        "p, x = inputs
         new = allocate 16
         store word frozen[new - 1], 0
         store word frozen[new + 7], 0
         store word slot[p + 7], new
         barrier word slot[p + 7], new
         store word slot[new + 7], x
         exit()",
    );
}
