//! Dead code.

use super::{check, check_unchanged};

#[test]
fn unused_values_go_with_all_that_only_they_use() {
    check(
        "p = inputs
         a = load word slot[p + 7]
         b = add a, 2
         c = call pure(b)
         new = allocate 16
         exit(p)",
        "p = inputs
         exit(p)",
    );
}

#[test]
fn a_value_that_only_an_exit_needs_stays() {
    check_unchanged(
        "x, y = inputs
         sum = add x, y
         guard less x, y exit(sum)
         exit()",
    );
}

#[test]
fn the_values_of_an_exit_go_with_its_guard() {
    check(
        "x, y = inputs
         sum = add x, y
         guard less 2, 4 exit(sum)
         exit(x, y)",
        "x, y = inputs
         exit(x, y)",
    );
}

#[test]
fn effects_and_checks_stay_though_nothing_uses_them() {
    check_unchanged(
        "p, x = inputs
         store word slot[p + 7], 2
         a = call print(x)
         b = checked_add x, 2 exit()
         c = unbox_float p exit()
         exit()",
    );
}
