//! Carrying values to the head of a loop, from the end of its body or from a side trace.

use cvjit_vm::Value;
use cvjit_vm::layout::{INT_TAG_MASK, POINTER_TAG, STRING_SHAPE, TAG_MASK};
use hashbrown::HashMap;

use super::{Builder, NO_EXIT, Tag};
use crate::ir::{BinaryOp, Condition, Op, Ref, Region, Test, Type};

/// Emits an op that can exit, and gives its value, or declines to.
type Check<'a> = dyn FnMut(&mut Builder, Op) -> Option<Ref> + 'a;

/// How a value is carried round the loop.
#[derive(Clone, Debug)]
pub(super) enum Carrier {
    /// It is the same on every pass.
    Same(Ref),
    Phi(Ref, Tag),
    /// It is a float, and the phi holds it unboxed.
    Unboxed(Ref),
    /// It is a sunk object, with a carrier for each word.
    Object(Vec<(Carrier, Region)>),
}

impl Carrier {
    /// The values that it takes to stay the same.
    pub fn same_values(&self) -> Vec<Ref> {
        match self {
            Carrier::Same(value) => vec![*value],
            Carrier::Object(words) => {
                words.iter().flat_map(|(carrier, _)| carrier.same_values()).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The values that the phis get on the way to the head of the loop.
#[derive(Default)]
pub(super) struct Binding {
    values: Vec<(Ref, Ref)>,
    /// The sunk objects that are carried word by word.
    objects: Vec<Ref>,
}

impl Binding {
    /// Says whether the carrier can take the value. If that is not known, `check` may emit the op
    /// that makes sure.
    pub fn bind(
        &mut self,
        builder: &mut Builder,
        carrier: &Carrier,
        value: Ref,
        check: &mut Check,
    ) -> bool {
        let value = builder.resolve(value);
        let next = match *carrier {
            Carrier::Same(_) if builder.type_of(value) == Type::Float => None,
            Carrier::Same(same) => {
                let test = Test { condition: Condition::Equal, lhs: value, rhs: same };
                return builder
                    .decide(test)
                    .unwrap_or_else(|| check(builder, Op::Guard(test, NO_EXIT)).is_some());
            }
            Carrier::Object(ref carriers) => {
                let words = builder.sunk.get(&value).filter(|words| {
                    words.len() == carriers.len() && !self.objects.contains(&value)
                });
                let Some(words) = words.cloned() else { return false };
                self.objects.push(value);
                return carriers
                    .iter()
                    .zip(words)
                    .all(|((carrier, _), (word, _))| self.bind(builder, carrier, word, check));
            }
            Carrier::Unboxed(phi) => builder
                .fold(&mut Op::UnboxFloat(value, NO_EXIT))
                .or_else(|| check(builder, Op::UnboxFloat(value, NO_EXIT)))
                .map(|float| (phi, float)),
            Carrier::Phi(phi, tag) => {
                let is_same_type = (builder.type_of(value) == Type::Float)
                    == matches!(
                        builder.ops[phi.index()],
                        Op::Phi(_, Type::Float) | Op::Input(_, Type::Float)
                    );
                (is_same_type && builder.ensure_tag(value, tag, check)).then_some((phi, value))
            }
        };
        self.values.extend(next);
        next.is_some()
    }

    /// The value of each phi, unless making one real has made a carried object real too.
    pub fn finish(self, builder: &mut Builder) -> Option<HashMap<Ref, Ref>> {
        let next =
            self.values.into_iter().map(|(phi, value)| (phi, builder.materialise(value))).collect();
        self.objects.iter().all(|&object| builder.is_sunk(object)).then_some(next)
    }
}

impl Builder {
    pub fn is_int_test(&mut self, value: Ref) -> Test {
        self.test_with(Condition::NoBits, value, INT_TAG_MASK as i64)
    }

    pub fn is_pointer_test(&mut self, value: Ref) -> Test {
        // Arithmetic on a sunk object's address would make it real.
        if self.facts(value).tag.implies(Tag::Pointer) {
            return Test { condition: Condition::Equal, lhs: value, rhs: value };
        }
        let address = self.binary_with(BinaryOp::Add, value, -(POINTER_TAG as i64));
        self.test_with(Condition::NoBits, address, TAG_MASK as i64)
    }

    pub fn is_assigned_test(&mut self, value: Ref) -> Test {
        self.test_with(Condition::NotEqual, value, Value::UNASSIGNED.bits() as i64)
    }

    fn ensure_tag(&mut self, value: Ref, tag: Tag, check: &mut Check) -> bool {
        let test = match tag {
            _ if self.facts(value).tag.implies(tag) => return true,
            Tag::Float => return check(self, Op::UnboxFloat(value, NO_EXIT)).is_some(),
            Tag::Int | Tag::Address => self.is_int_test(value),
            Tag::Unknown | Tag::Assigned => self.is_assigned_test(value),
            Tag::Pointer => self.is_pointer_test(value),
            Tag::String if !self.ensure_tag(value, Tag::Pointer, check) => return false,
            Tag::String => {
                let shape = self.load(Builder::shape_access(value));
                self.test_with(Condition::Equal, shape, STRING_SHAPE.into())
            }
        };
        self.decide(test).unwrap_or_else(|| check(self, Op::Guard(test, NO_EXIT)).is_some())
    }
}
