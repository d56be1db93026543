//! What is known of each word: its tag, and the range of its bits as a signed number.

use cvjit_vm::Value;
use cvjit_vm::layout::{FLOAT_TAG, INT_TAG_MASK, POINTER_TAG, STRING_SHAPE, TAG_MASK};
use hashbrown::HashSet;

use super::{Builder, USUAL_OPS};
use crate::ir::{BinaryOp, CheckedOp, Condition, Op, Ref, Region, Test, Width};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    Unknown,
    /// Any value of the language, and so not the marker of an unassigned variable.
    Assigned,
    /// A small integer, or any other even word.
    Int,
    /// An address in a stack. It is even too.
    Address,
    /// A `Float`, immediate or not.
    Float,
    Pointer,
    String,
}

impl Tag {
    /// Whether every word with this tag also has `other`.
    pub fn implies(self, other: Tag) -> bool {
        use Tag::*;
        self == other
            || other == Unknown
            || other == Assigned && self != Unknown
            || matches!((self, other), (Address, Int) | (String, Pointer))
    }

    pub fn is_even(self) -> bool {
        self.implies(Tag::Int)
    }

    pub fn is_odd(self) -> bool {
        matches!(self, Tag::Float | Tag::Pointer | Tag::String)
    }

    fn of_constant(constant: i64) -> Tag {
        match constant as u64 {
            bits if bits & INT_TAG_MASK == 0 => Tag::Int,
            bits if bits & TAG_MASK == POINTER_TAG => Tag::Pointer,
            bits if bits & FLOAT_TAG == FLOAT_TAG => Tag::Float,
            bits if bits == Value::NULL.bits() => Tag::Assigned,
            _ => Tag::Unknown,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Facts {
    pub tag: Tag,
    pub least: i64,
    pub most: i64,
}

impl Facts {
    pub const NONE: Facts = Facts { tag: Tag::Unknown, least: i64::MIN, most: i64::MAX };
    /// A length or index as a small integer. No heap holds more.
    pub const COUNT: Facts = Facts { tag: Tag::Int, least: 0, most: 1 << 48 };

    pub fn tagged(tag: Tag) -> Facts {
        Facts::NONE.and(Facts { tag, ..Facts::NONE })
    }

    pub fn between(least: i64, most: i64) -> Facts {
        Facts { least, most, ..Facts::NONE }
    }

    /// What is known when both hold.
    pub fn and(self, other: Facts) -> Facts {
        let tag = if self.tag.implies(other.tag) { self.tag } else { other.tag };
        let (least, most) = (self.least.max(other.least), self.most.min(other.most));
        if tag.is_even() {
            Facts { tag, least: least.saturating_add(1) & !1, most: most & !1 }
        } else {
            Facts { tag, least, most }
        }
    }

    /// The range of a sum, difference or product, if it cannot overflow.
    pub fn exact(op: CheckedOp, a: Facts, b: Facts) -> Option<Facts> {
        let (least, most) = Facts::wide(op, a, b);
        Some(Facts::between(least.try_into().ok()?, most.try_into().ok()?))
    }

    fn wide(op: CheckedOp, a: Facts, b: Facts) -> (i128, i128) {
        let [a_least, a_most, b_least, b_most] = [a.least, a.most, b.least, b.most].map(i128::from);
        match op {
            CheckedOp::Add => (a_least + b_least, a_most + b_most),
            CheckedOp::Subtract => (a_least - b_most, a_most - b_least),
            CheckedOp::Multiply => {
                let corners =
                    [a_least * b_least, a_least * b_most, a_most * b_least, a_most * b_most];
                corners
                    .into_iter()
                    .fold((i128::MAX, i128::MIN), |(least, most), c| (least.min(c), most.max(c)))
            }
        }
    }

    fn even_if(self, is_even: bool) -> Facts {
        if is_even { self.and(Facts::tagged(Tag::Int)) } else { self }
    }
}

/// The tests that guards have shown to hold.
#[derive(Clone, Default)]
pub(super) struct KnownTests {
    tests: HashSet<Test>,
    /// For each value, whether it is on the left of any. Most that are asked about are not.
    is_tested: Vec<bool>,
}

impl KnownTests {
    #[inline]
    pub fn contains(&self, test: Test) -> bool {
        self.is_tested.get(test.lhs.index()) == Some(&true) && self.tests.contains(&test)
    }

    fn insert(&mut self, test: Test) {
        if self.is_tested.len() <= test.lhs.index() {
            self.is_tested.resize(test.lhs.index() + USUAL_OPS, false);
            self.tests.reserve(USUAL_OPS / 8);
        }
        self.is_tested[test.lhs.index()] = true;
        self.tests.insert(test);
    }
}

fn is_result_even(op: CheckedOp, a: Facts, b: Facts) -> bool {
    if op == CheckedOp::Multiply {
        a.tag.is_even() || b.tag.is_even()
    } else {
        a.tag.is_even() && b.tag.is_even()
    }
}

fn binary_facts(op: BinaryOp, a: Facts, b: Facts) -> Facts {
    let arithmetic =
        |op| Facts::exact(op, a, b).unwrap_or(Facts::NONE).even_if(is_result_even(op, a, b));
    let both_even = a.tag.is_even() && b.tag.is_even();
    let count = (b.least == b.most).then_some(b.least as u32);
    match (op, count) {
        (BinaryOp::Add, Some(_)) if a.tag == Tag::Address && b.tag.is_even() => {
            Facts::tagged(Tag::Address)
        }
        (BinaryOp::Add, _) => arithmetic(CheckedOp::Add),
        (BinaryOp::Subtract, _) => arithmetic(CheckedOp::Subtract),
        (BinaryOp::Multiply, _) => arithmetic(CheckedOp::Multiply),
        (BinaryOp::And, _) => {
            let bound = [a, b].iter().filter(|side| side.least >= 0).map(|side| side.most).min();
            bound
                .map_or(Facts::NONE, |most| Facts::between(0, most))
                .even_if(a.tag.is_even() || b.tag.is_even())
        }
        (BinaryOp::Or | BinaryOp::Xor, _) if a.least >= 0 && b.least >= 0 => {
            Facts::between(0, u64::MAX.unbounded_shr(a.most.max(b.most).leading_zeros()) as i64)
                .even_if(both_even)
        }
        (BinaryOp::Or | BinaryOp::Xor, _) => Facts::NONE.even_if(both_even),
        (BinaryOp::ShiftLeft, Some(count @ 1..63)) => {
            let factor = Facts::between(1 << count, 1 << count);
            Facts::exact(CheckedOp::Multiply, a, factor).unwrap_or(Facts::NONE).even_if(true)
        }
        (BinaryOp::ShiftLeft, _) => Facts::NONE.even_if(a.tag.is_even()),
        (BinaryOp::ShiftRight, Some(count)) => Facts::between(a.least >> count, a.most >> count),
        (BinaryOp::ShiftRight, None) => Facts::between(a.least.min(0), a.most.max(0)),
        (BinaryOp::ShiftRightUnsigned, Some(count)) if a.least >= 0 => {
            Facts::between(a.least >> count, a.most >> count)
        }
        (BinaryOp::ShiftRightUnsigned, Some(count @ 1..)) => {
            Facts::between(0, (u64::MAX >> count) as i64)
        }
        (BinaryOp::MultiplyHigh, _) if a.least >= 0 => Facts::between(0, a.most),
        (BinaryOp::Divide, _) if a.least >= 0 && b.least > 0 => Facts::between(0, a.most / b.least),
        (BinaryOp::Remainder, _) if a.least >= 0 && b.least > 0 => {
            Facts::between(0, b.most - 1).even_if(both_even)
        }
        (BinaryOp::Remainder, _) => Facts::NONE.even_if(both_even),
        _ => Facts::NONE,
    }
}

impl Builder {
    pub(super) fn facts_of(&self, op: &Op) -> Facts {
        match *op {
            Op::Constant(constant) => {
                Facts { tag: Tag::of_constant(constant), least: constant, most: constant }
            }
            Op::Frame => Facts::tagged(Tag::Address),
            Op::Allocate(_) => Facts::tagged(Tag::Pointer),
            Op::BoxFloat(_) => Facts::tagged(Tag::Float),
            Op::Binary(op, a, b) => binary_facts(op, self.facts(a), self.facts(b)),
            Op::Checked(op, a, b, _) => {
                let (a, b) = (self.facts(a), self.facts(b));
                let (least, most) = Facts::wide(op, a, b);
                let clamp = |bound: i128| bound.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
                Facts::between(clamp(least), clamp(most)).even_if(is_result_even(op, a, b))
            }
            Op::Select(_, a, b) => {
                let (a, b) = (self.facts(a), self.facts(b));
                let tag = [a.tag, b.tag, Tag::Assigned]
                    .into_iter()
                    .find(|&tag| a.tag.implies(tag) && b.tag.implies(tag));
                Facts {
                    tag: tag.unwrap_or(Tag::Unknown),
                    least: a.least.min(b.least),
                    most: a.most.max(b.most),
                }
            }
            Op::Load(access) => match (access.width, access.region) {
                (Width::Byte, _) => Facts::between(0, u8::MAX.into()),
                (Width::Half, _) => Facts::between(0, u32::MAX.into()),
                (Width::Word, Region::Slot | Region::Element) => Facts::tagged(Tag::Assigned),
                _ => Facts::NONE,
            },
            _ => Facts::NONE,
        }
    }

    /// The value whose pointer tag a test checks, if that is what it does.
    pub(super) fn pointer_tested_by(&self, test: Test) -> Option<Ref> {
        let Op::Binary(BinaryOp::Add, value, offset) = *self.op(test.lhs) else { return None };
        let is_tag_test = self.as_constant(offset) == Some(-(POINTER_TAG as i64))
            && self.as_constant(test.rhs) == Some(TAG_MASK as i64);
        is_tag_test.then(|| self.resolve(value))
    }

    /// Records what follows from a guard having passed.
    pub(super) fn learn(&mut self, test: Test) {
        self.known_tests.insert(test);
        let Test { condition, lhs, rhs } = test;
        let (a, b) = (self.facts(lhs), self.facts(rhs));
        let constant = self.as_constant(rhs);
        match condition {
            Condition::Equal if constant.is_some() => {
                if let Op::Load(access) = *self.op(lhs)
                    && access == Builder::shape_access(access.base)
                    && constant == Some(STRING_SHAPE.into())
                {
                    self.narrow(access.base, Facts::tagged(Tag::String));
                }
                self.stand_ins[lhs.index()] = rhs;
            }
            Condition::Equal => {
                self.narrow(lhs, b);
                self.narrow(rhs, a);
            }
            Condition::NotEqual if constant == Some(Value::UNASSIGNED.bits() as i64) => {
                self.narrow(lhs, Facts::tagged(Tag::Assigned))
            }
            Condition::NotEqual if constant == Some(a.least) => {
                self.narrow(lhs, Facts::between(a.least.saturating_add(1), i64::MAX))
            }
            Condition::NoBits if constant == Some(INT_TAG_MASK as i64) => {
                self.narrow(lhs, Facts::tagged(Tag::Int))
            }
            Condition::NoBits => self
                .pointer_tested_by(test)
                .into_iter()
                .for_each(|value| self.narrow(value, Facts::tagged(Tag::Pointer))),
            Condition::Less | Condition::LessOrEqual => {
                self.learn_order(test, condition == Condition::Less)
            }
            Condition::Below | Condition::BelowOrEqual if b.least >= 0 => {
                self.narrow(lhs, Facts::between(0, i64::MAX));
                self.learn_order(test, condition == Condition::Below);
            }
            _ => {}
        }
    }

    fn learn_order(&mut self, Test { lhs, rhs, .. }: Test, is_strict: bool) {
        let (a, b, gap) = (self.facts(lhs), self.facts(rhs), i64::from(is_strict));
        self.narrow(lhs, Facts::between(i64::MIN, b.most.saturating_sub(gap)));
        self.narrow(rhs, Facts::between(a.least.saturating_add(gap), i64::MAX));
        self.known_tests.insert(Test {
            condition: if is_strict { Condition::Less } else { Condition::LessOrEqual },
            lhs,
            rhs,
        });
    }

    fn narrow(&mut self, value: Ref, facts: Facts) {
        if self.as_constant(value).is_none() {
            let index = self.resolve(value).index();
            self.facts[index] = self.facts[index].and(facts);
        }
    }
}
