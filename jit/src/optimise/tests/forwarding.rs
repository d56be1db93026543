//! Load and store forwarding, and the alias analysis behind it.

use super::{check, check_unchanged};

#[test]
fn a_slot_is_loaded_once() {
    check(
        "p = inputs
         a = load word slot[p + 7]
         b = load word slot[p + 7]
         sum = add a, b
         exit(sum)",
        "p = inputs
         a = load word slot[p + 7]
         sum = add a, a
         exit(sum)",
    );
}

#[test]
fn a_volatile_word_is_loaded_each_time() {
    check_unchanged(
        "a = load word volatile[context + 8]
         b = load word volatile[context + 8]
         exit(a, b)",
    );
}

#[test]
fn a_stored_value_is_not_loaded_back() {
    check(
        "p, x = inputs
         store word list[p + 15], x
         a = load word list[p + 15]
         exit(a)",
        "p, x = inputs
         store word list[p + 15], x
         exit(x)",
    );
}

#[test]
fn storing_what_is_already_there_does_nothing() {
    check(
        "p = inputs
         a = load word slot[p + 7]
         store word slot[p + 7], a
         exit(a)",
        "p = inputs
         a = load word slot[p + 7]
         exit(a)",
    );
}

#[test]
fn a_store_to_the_same_slot_of_what_may_be_the_same_object_forces_a_load() {
    check_unchanged(
        "p, q = inputs
         a = load word slot[p + 7]
         store word slot[q + 7], 2
         b = load word slot[p + 7]
         exit(a, b)",
    );
}

#[test]
fn stores_to_other_slots_and_other_regions_do_not() {
    check(
        "p, q = inputs
         a = load word slot[p + 7]
         store word slot[q + 15], 2
         store word element[q + 7], 2
         b = load word slot[p + 7]
         exit(b)",
        "p, q = inputs
         a = load word slot[p + 7]
         store word slot[q + 15], 2
         store word element[q + 7], 2
         exit(a)",
    );
}

#[test]
fn neighbouring_elements_do_not_overlap() {
    check(
        "p, i = inputs
         a = load word element[p + i * 4 + 15]
         j = add i, 2
         store word element[p + j * 4 + 15], 0
         b = load word element[p + i * 4 + 15]
         exit(b)",
        "p, i = inputs
         a = load word element[p + i * 4 + 15]
         j = add i, 2
         store word element[p + j * 4 + 15], 0
         exit(a)",
    );
}

#[test]
fn elements_at_unrelated_indexes_may_overlap() {
    check_unchanged(
        "p, i, j = inputs
         a = load word element[p + i * 4 + 15]
         store word element[p + j * 4 + 15], 0
         b = load word element[p + i * 4 + 15]
         exit(a, b)",
    );
}

#[test]
fn a_narrow_store_inside_a_word_forces_a_load() {
    check_unchanged(
        "p = inputs
         a = load word list[p - 1]
         store byte list[p + 5], 2
         b = load word list[p - 1]
         exit(a, b)",
    );
}

#[test]
fn a_new_object_is_not_an_older_one() {
    check(
        "p = inputs
         a = load word slot[p + 7]
         new = allocate 16
         call print(new)
         store word slot[new + 7], 2
         b = load word slot[p + 7]
         exit(b)",
        "p = inputs
         a = load word slot[p + 7]
         new = allocate 16
         store word frozen[new - 1], 0
         store word frozen[new + 7], 0
         call print(new)
         store word slot[new + 7], 2
         exit(a)",
    );
}

#[test]
fn a_pointer_that_is_got_after_an_object_escapes_may_be_that_object() {
    check(
        "new = allocate 16
         p = call print(new)
         a = load word slot[p + 7]
         store word slot[new + 7], 2
         b = load word slot[p + 7]
         exit(a, b)",
        "new = allocate 16
         store word frozen[new - 1], 0
         store word frozen[new + 7], 0
         p = call print(new)
         a = load word slot[p + 7]
         store word slot[new + 7], 2
         b = load word slot[p + 7]
         exit(a, b)",
    );
}

#[test]
fn a_helper_disturbs_only_the_regions_that_it_writes() {
    check(
        "p = inputs
         slot = load word slot[p + 7]
         size = load word table[p + 15]
         call write_tables(slot, size)
         same = load word slot[p + 7]
         grown = load word table[p + 15]
         exit(same, grown)",
        "p = inputs
         slot = load word slot[p + 7]
         size = load word table[p + 15]
         call write_tables(slot, size)
         grown = load word table[p + 15]
         exit(slot, grown)",
    );
}
