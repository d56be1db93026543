//! The operations of the IR.

use smallvec::SmallVec;

use super::{ExitId, Ref, Type};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Constants take no register until they are used, and may stand anywhere before that.
    Constant(i64),
    /// The bits of a double.
    FloatConstant(u64),
    /// The address of the VM, which stays in a fixed register.
    Context,
    /// The VM frame in which the root trace was entered, which stays in a fixed register.
    Frame,
    /// A value that a side trace inherits: this position of its parent's exit.
    Input(u32, Type),

    Binary(BinaryOp, Ref, Ref),
    /// Signed 64-bit arithmetic that takes the exit on overflow. Its operands may be exit values.
    Checked(CheckedOp, Ref, Ref, ExitId),
    FloatBinary(FloatOp, Ref, Ref),
    Unary(UnaryOp, Ref),
    /// The first value if the test holds, else the second. Both are words, or both floats.
    Select(Test, Ref, Ref),
    /// Takes the exit unless the test holds.
    Guard(Test, ExitId),

    Load(Access),
    Store(Access, Ref),
    /// Follows a store of this value, and tells the collector if an old slot now points into the
    /// nursery.
    Barrier(Access, Ref),
    /// Takes this many uninitialised bytes from the nursery, and gives them as a tagged pointer.
    Allocate(u32),
    /// The VM value of a float: an immediate, or for a rare exponent a new heap cell.
    BoxFloat(Ref),
    /// The float in a VM value, immediate or on the heap. Takes the exit if it is no float.
    UnboxFloat(Ref, ExitId),
    /// A call by the C convention, with at most six words and two floats as arguments.
    Call(&'static Helper, SmallVec<[Ref; 4]>),

    Loop,
    /// This value on the first pass, and afterwards the matching one of `End::Repeat`.
    Phi(Ref, Type),
}

/// Wrapping 64-bit operations. Shift counts are from 0 to 63.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    /// The upper half of the unsigned 128-bit product.
    MultiplyHigh,
    /// Signed and truncating. The divisor is neither 0 nor -1.
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    /// Keeps the sign.
    ShiftRight,
    ShiftRightUnsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CheckedOp {
    Add,
    Subtract,
    Multiply,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    SquareRoot,
    Absolute,
    /// From a signed machine integer.
    IntToFloat,
    /// Truncates. The float is known to be in range.
    FloatToInt,
}

/// `lhs condition rhs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub condition: Condition,
    pub lhs: Ref,
    pub rhs: Ref,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    /// Unsigned.
    Below,
    BelowOrEqual,
    /// `lhs & rhs == 0`.
    NoBits,
    AnyBits,
    /// These three do not hold for a NaN, and so their negations do.
    FloatEqual,
    FloatLess,
    FloatLessOrEqual,
    FloatNotEqual,
    FloatNotLess,
    FloatNotLessOrEqual,
}

impl Test {
    /// The test that holds exactly when this one does not.
    pub fn negated(self) -> Test {
        use Condition::*;
        let Test { condition, lhs, rhs } = self;
        let same = |condition| Test { condition, lhs, rhs };
        let swapped = |condition| Test { condition, lhs: rhs, rhs: lhs };
        match condition {
            Equal => same(NotEqual),
            NotEqual => same(Equal),
            Less => swapped(LessOrEqual),
            LessOrEqual => swapped(Less),
            Below => swapped(BelowOrEqual),
            BelowOrEqual => swapped(Below),
            NoBits => same(AnyBits),
            AnyBits => same(NoBits),
            FloatEqual => same(FloatNotEqual),
            FloatNotEqual => same(FloatEqual),
            FloatLess => same(FloatNotLess),
            FloatNotLess => same(FloatLess),
            FloatLessOrEqual => same(FloatNotLessOrEqual),
            FloatNotLessOrEqual => same(FloatLessOrEqual),
        }
    }
}

/// The memory at `base + (index << shift) + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub base: Ref,
    pub index: Option<Ref>,
    /// From 0 to 3.
    pub shift: u8,
    pub offset: i32,
    pub width: Width,
    pub region: Region,
}

/// Narrow loads extend with zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    Byte,
    Half,
    Word,
    Float,
}

impl Width {
    pub fn bytes(self) -> i32 {
        match self {
            Width::Byte => 1,
            Width::Half => 4,
            Width::Word | Width::Float => 8,
        }
    }
}

/// What kind of memory an access touches. Accesses to different regions never overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Region {
    /// Never written once the object exists.
    Frozen,
    /// VM frames.
    Stack,
    /// The shape of an object, and its overflow array.
    Shape,
    /// A slot of an object.
    Slot,
    /// The length, kind or storage of a list or an `Array`.
    List,
    Element,
    /// An element of an `Array`, which is no value.
    Number,
    /// A module's variable, a class's field or a captured variable.
    Variable,
    /// The contents of a `Dict` or `Set`.
    Table,
    /// The state of a first-class generator, and the limit of the running stack.
    Generator,
    /// The frames of a first-class generator that the trace has entered.
    GeneratorStack,
    /// May change at any time: every load is made.
    Volatile,
}

/// A set of regions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Regions(u16);

impl Regions {
    pub const NONE: Regions = Regions(0);
    /// All that library code can change.
    pub const HEAP: Regions = Regions::NONE
        .with(Region::Shape)
        .with(Region::Slot)
        .with(Region::List)
        .with(Region::Element)
        .with(Region::Number)
        .with(Region::Variable)
        .with(Region::Table);

    pub const fn with(self, region: Region) -> Regions {
        Regions(self.0 | 1 << region as u16)
    }

    pub const fn contains(self, region: Region) -> bool {
        self.0 & 1 << region as u16 != 0
    }
}

/// A Rust function that compiled code calls. Two helpers are equal if their names are.
#[derive(Debug)]
pub struct Helper {
    pub name: &'static str,
    /// Gives the address of the `extern "C"` function.
    pub address: fn() -> usize,
    pub result: Option<Type>,
    pub writes: Regions,
    /// The result depends only on the arguments, so a call can be shared or dropped.
    pub is_pure: bool,
}

impl PartialEq for Helper {
    fn eq(&self, other: &Helper) -> bool {
        self.name == other.name
    }
}

impl Eq for Helper {}

impl std::hash::Hash for Helper {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

/// The one list of each op's operands, for shared and for mutable references.
macro_rules! visit_operands {
    ($op:expr, $visit:ident) => {
        match $op {
            Op::Constant(_) | Op::FloatConstant(_) | Op::Context | Op::Frame => {}
            Op::Input(..) | Op::Allocate(_) | Op::Loop => {}
            Op::Unary(_, value)
            | Op::BoxFloat(value)
            | Op::UnboxFloat(value, _)
            | Op::Phi(value, _) => $visit(value),
            Op::Binary(_, lhs, rhs)
            | Op::Checked(_, lhs, rhs, _)
            | Op::FloatBinary(_, lhs, rhs)
            | Op::Guard(Test { lhs, rhs, .. }, _) => {
                $visit(lhs);
                $visit(rhs);
            }
            Op::Select(Test { lhs, rhs, .. }, then, otherwise) => {
                [lhs, rhs, then, otherwise].into_iter().for_each($visit);
            }
            Op::Load(Access { base, index, .. }) => {
                $visit(base);
                index.into_iter().for_each($visit);
            }
            Op::Store(Access { base, index, .. }, value)
            | Op::Barrier(Access { base, index, .. }, value) => {
                $visit(base);
                $visit(value);
                index.into_iter().for_each($visit);
            }
            Op::Call(_, arguments) => arguments.into_iter().for_each($visit),
        }
    };
}

impl Op {
    /// The type of the result, if there is one. `type_of` gives that of an operand.
    pub fn result(&self, type_of: impl Fn(Ref) -> Option<Type>) -> Option<Type> {
        match self {
            Op::Guard(..) | Op::Store(..) | Op::Barrier(..) | Op::Loop => None,
            Op::Input(_, kind) | Op::Phi(_, kind) => Some(*kind),
            Op::Call(helper, _) => helper.result,
            Op::Select(_, value, _) => type_of(*value),
            Op::Unary(UnaryOp::FloatToInt, _) => Some(Type::Word),
            Op::FloatConstant(_) | Op::FloatBinary(..) | Op::Unary(..) | Op::UnboxFloat(..) => {
                Some(Type::Float)
            }
            Op::Load(access) if access.width == Width::Float => Some(Type::Float),
            Op::Constant(_) | Op::Context | Op::Frame | Op::Binary(..) | Op::Checked(..) => {
                Some(Type::Word)
            }
            Op::Load(_) | Op::Allocate(_) | Op::BoxFloat(_) => Some(Type::Word),
        }
    }

    pub fn exit_mut(&mut self) -> Option<&mut ExitId> {
        match self {
            Op::Checked(.., exit) | Op::Guard(_, exit) | Op::UnboxFloat(_, exit) => Some(exit),
            _ => None,
        }
    }

    pub fn exit(&self) -> Option<ExitId> {
        match self {
            Op::Checked(.., exit) | Op::Guard(_, exit) | Op::UnboxFloat(_, exit) => Some(*exit),
            _ => None,
        }
    }

    /// Whether the op is needed even if its result is not.
    pub fn has_effect(&self) -> bool {
        match self {
            Op::Store(..) | Op::Barrier(..) | Op::Loop => true,
            Op::Call(helper, _) => !helper.is_pure,
            _ => self.exit().is_some(),
        }
    }

    /// Visits the operands, but not the values of an exit.
    #[inline]
    pub fn for_each_operand_mut(&mut self, mut visit: impl FnMut(&mut Ref)) {
        visit_operands!(self, visit);
    }

    #[inline]
    pub fn for_each_operand(&self, mut visit: impl FnMut(Ref)) {
        let mut visit = |operand: &Ref| visit(*operand);
        visit_operands!(self, visit);
    }
}
