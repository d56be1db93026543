//! Allocation sinking.

use super::{check, check_unchanged};

#[test]
fn an_object_that_does_not_escape_is_never_made() {
    check(
        "x, y = inputs
         point = allocate 24
         store word slot[point + 7], x
         store word slot[point + 15], y
         a = load word slot[point + 7]
         b = load word slot[point + 15]
         sum = add a, b
         exit(sum)",
        "x, y = inputs
         sum = add x, y
         exit(sum)",
    );
}

#[test]
fn an_object_that_is_live_only_at_exits_leaves_its_words_there() {
    check(
        "x, y = inputs
         inner = allocate 16
         store word slot[inner + 7], x
         outer = allocate 16
         store word slot[outer + 7], inner
         guard less x, y exit(outer)
         store word slot[inner + 7], y
         exit(outer)",
        "x, y = inputs
         guard less x, y exit(x)
         exit(y)",
    );
}

#[test]
fn the_shape_of_a_sunk_object_needs_no_guard() {
    check(
        "point = allocate 16
         store word shape[point - 1], 0x200000100000028
         shape = load half shape[point - 1]
         guard equal shape, 40 exit()
         exit()",
        "exit()",
    );
}

#[test]
fn a_sunk_object_differs_from_every_other() {
    check(
        "p = inputs
         new = allocate 16
         guard not_equal new, p exit()
         exit(p)",
        "p = inputs
         exit(p)",
    );
}

#[test]
fn an_object_is_made_where_it_is_passed_to_a_helper_with_its_latest_words() {
    check(
        "x, y = inputs
         point = allocate 16
         store word shape[point - 1], 40
         store word slot[point + 7], x
         guard less x, y exit(point)
         store word slot[point + 7], y
         call print(point)
         exit(point)",
        "x, y = inputs
         guard less x, y exit(x)
         point = allocate 16
         store word shape[point - 1], 40
         store word slot[point + 7], y
         call print(point)
         exit(point)",
    );
}

#[test]
fn an_object_that_is_indexed_by_a_variable_is_made() {
    check_unchanged(
        "i = inputs
         array = allocate 16
         store word shape[array - 1], 40
         store word element[array + 7], 6
         x = load word element[array + i * 4 + 7]
         exit(x)",
    );
}

#[test]
fn objects_that_refer_to_each_other_escape_together() {
    check(
        "a = allocate 16
         b = allocate 16
         store word slot[a + 7], b
         store word slot[b + 7], a
         call print(a)
         exit()",
        "a = allocate 16
         store word frozen[a - 1], 0
         b = allocate 16
         store word frozen[b - 1], 0
         store word slot[b + 7], a
         store word slot[a + 7], b
         call print(a)
         exit()",
    );
}
