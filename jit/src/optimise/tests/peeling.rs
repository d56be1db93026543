//! Loop peeling. Each test gives one pass, and then the body that should follow it.

use super::{check, check_loop};

#[test]
fn invariant_loads_guards_and_arithmetic_stay_out_of_the_body() {
    check_loop(
        "i = load word stack[frame]
         guard no_bits i, 1 exit()
         p = load word stack[frame + 8]
         shape = load half shape[p - 1]
         guard equal shape, 40 exit()
         size = load word slot[p + 7]
         limit = multiply size, size
         guard less i, limit exit()
         next = add i, 2
         repeat next",
        "j = phi next
         guard less j, limit exit(limit, j)
         k = add j, 2
         repeat k",
    );
}

#[test]
fn a_call_that_may_change_the_heap_keeps_loads_and_guards_in_the_body() {
    check_loop(
        "p = load word stack[frame]
         shape = load half shape[p - 1]
         guard equal shape, 40 exit()
         call write_heap(p)
         repeat",
        "again = load half shape[p - 1]
         guard equal again, 40 exit(p)
         call write_heap(p)
         repeat",
    );
}

#[test]
fn a_slot_that_each_pass_changes_is_carried_in_a_register() {
    check_loop(
        "p = load word stack[frame]
         count = load word slot[p + 7]
         guard no_bits count, 1 exit()
         next = add count, 2
         store word slot[p + 7], next
         repeat",
        "carried = phi next
         later = add carried, 2
         store word slot[p + 7], later
         repeat later",
    );
}

#[test]
fn a_slot_that_an_alias_may_change_is_loaded_in_each_pass() {
    check_loop(
        "p = load word stack[frame]
         q = load word stack[frame + 8]
         count = load word slot[p + 7]
         guard no_bits count, 1 exit()
         next = add count, 2
         store word slot[q + 7], next
         repeat",
        "again = load word slot[p + 7]
         guard no_bits again, 1 exit(p, q)
         later = add again, 2
         store word slot[q + 7], later
         repeat",
    );
}

#[test]
fn a_value_whose_tag_is_not_known_at_the_end_is_tested_in_each_pass() {
    check_loop(
        "node = load word stack[frame]
         guard any_bits node, 1 exit()
         next = load word slot[node + 7]
         repeat next",
        "link = phi next
         guard any_bits link, 1 exit(link)
         later = load word slot[link + 7]
         repeat later",
    );
}

#[test]
fn a_float_goes_round_unboxed() {
    check(
        "boxed = load word stack[frame]
         x = unbox_float boxed exit()
         guard float_less x, 9.5 exit()
         y = float_add x, 1.5
         result = box_float y
         repeat result",
        "boxed = load word stack[frame]
         x = unbox_float boxed exit()
         guard float_less x, 9.5 exit()
         y = float_add x, 1.5
         loop
         z = phi y
         guard float_less z, 9.5 exit(z)
         next = float_add z, 1.5
         repeat next",
    );
}

#[test]
fn an_object_that_each_pass_replaces_goes_round_as_its_words() {
    check(
        "old = load word stack[frame]
         x = load word slot[old + 7]
         y = add x, 2
         guard less y, 100 exit()
         new = allocate 16
         store word slot[new + 7], y
         repeat new",
        "old = load word stack[frame]
         x = load word slot[old + 7]
         y = add x, 2
         guard less y, 100 exit()
         loop
         z = phi y
         next = add z, 2
         guard less next, 100 exit(z)
         repeat next",
    );
}

/// The newest link stays sunk, and the next pass makes it.
#[test]
fn a_chain_of_objects_that_grows_is_made_in_each_pass() {
    check(
        "old = load word stack[frame]
         new = allocate 16
         store word shape[new - 1], 40
         store word slot[new + 7], old
         repeat new",
        "old = load word stack[frame]
         loop
         tail = phi old
         head = allocate 16
         store word shape[head - 1], 40
         store word slot[head + 7], tail
         repeat head",
    );
}
