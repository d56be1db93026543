//! The verifier catches what a faulty pass would leave in the builder.

use super::rig::snapshot;
use crate::ir::{BinaryOp, End, Op, Ref, Type};
use crate::optimise::{Builder, Tag};
use crate::snapshot::Saved;

fn verify(builder: &Builder, result: Ref) {
    builder.verify_after("a test", || End::Rejoin(vec![result]));
}

#[test]
#[should_panic(expected = "after a test: op 2: v1 is not a word")]
fn an_operand_of_the_wrong_type() {
    let mut builder = Builder::default();
    let (word, float) = (builder.constant(2), builder.float_constant(2.0));
    let sum = builder.push(Op::Binary(BinaryOp::Add, word, float));
    verify(&builder, sum);
}

#[test]
#[should_panic(expected = "is used, but is sunk")]
fn an_object_that_escapes_without_being_made() {
    let mut builder = Builder::default();
    let cell = builder.allocate(16);
    verify(&builder, cell);
}

#[test]
#[should_panic(expected = "exit0 saves a word as something that it is not")]
fn a_snapshot_that_takes_a_word_for_a_float() {
    let mut builder = Builder::default();
    let word = builder.input(0, Type::Word, Tag::Unknown);
    let mut faulty = snapshot(&mut builder, &[], &[]);
    faulty.outcome = Some(Saved::Boxed(word));
    builder.add_exit(faulty);
    verify(&builder, word);
}
