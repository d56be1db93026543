//! The prompt, fed from a pipe. `terminal` has the tests that need a terminal.

use crate::support::finish;
use crate::{Ran, Scratch};

fn converse(input: &str) -> Ran {
    let scratch = Scratch::default();
    scratch.write("Parts/Counter.cv", "import Sys\nSTART := (Sys::println(\"loaded\") & 5)");
    finish(scratch.cvjit().spawn().unwrap(), input.as_bytes()).into()
}

#[test]
fn values_and_failures_are_shown() {
    let input = "1 + 2\n\"a\"\nnull\n2 < 1\nx := 1 | 2\nx := 2 < 1\nx\n[].append(1)\nfor 1 | 2";
    converse(input).prints("3\n\"a\"\nnull\n(failed)\n(failed)\n1\n").says_only("");
}

#[test]
fn a_block_ends_at_the_first_line_outside_it() {
    let input = "\
class Sign:
    func init(self, n):
        self.n := n

    // A blank line and a comment are inside the class.
    func to_str(self):
        if self.n < 0:
            return \"minus\"
        else:
            return \"plus\"
[Sign(-1),
 Sign(1)]
import Sys
if 2 < 1:
    pass
else:
    Sys::println(\"at the end of the input\")";
    converse(input).prints("[minus, plus]\nat the end of the input\n").says_only("");
}

#[test]
fn earlier_functions_see_later_assignments() {
    let input = "n := 1\nfunc get():\n    return n\nn += 1\nn := n * 5\nget()\n";
    converse(input).prints("2\n10\n").says_only("");
}

#[test]
fn a_module_is_loaded_once() {
    let input =
        "import Parts\nimport Parts::Counter\nimport Parts\nParts::Counter::START + Counter::START";
    converse(input).prints("loaded\n10\n").says_only("");
}

#[test]
fn errors_lose_nothing() {
    let input = "total := 4\ntotl\n(1 +\n\n[][0]\nfunc f():\n    f()\nf()\nreturn 1\ntotal\n";
    let ran = converse(input);
    ran.prints("4\n").says("did you mean `total`?").says("[][0]").says("Stack_Overflow_Exception");
}

#[test]
fn exit_leaves_with_its_status() {
    let ran = converse("import Sys\nSys::print(1) & Sys::exit(3)\n2\n");
    assert_eq!(ran.exits(3).stdout, "1");
}
