//! What the portable passes need from a CPU: its registers, and how to encode a few operations.

use dynasmrt::relocations::Relocation;
use dynasmrt::{DynasmLabelApi, VecAssembler};

use super::location::{Register, RegisterSet};
use crate::ir::{BinaryOp, CheckedOp, FloatOp, Type, UnaryOp, Width};

pub type Label = dynasmrt::DynamicLabel;

/// An assembler for one piece of code.
///
/// Every method takes every kind of [`Operand`], and its result may be a register that the operands
/// use. To manage that it may overwrite the scratch registers. It does not when the operands are
/// all registers and immediates and the result is not the second operand, nor when the scratch
/// register is itself the result or the first operand.
pub trait Cpu: Sized {
    type Relocation: Relocation;

    const CONTEXT: Register;
    const FRAME: Register;
    const STACK: Register;
    const SCRATCH: Register;
    const FLOAT_SCRATCH: Register;
    const ALLOCATABLE: RegisterSet;
    /// The allocatable registers that a call preserves.
    const CALLEE_SAVED: RegisterSet;
    const WORD_ARGUMENTS: [Register; 6];
    const FLOAT_ARGUMENTS: [Register; 2];
    const WORD_RESULT: Register;
    const FLOAT_RESULT: Register;
    /// Whether arithmetic can read memory as cheaply as a load followed by the arithmetic.
    const HAS_MEMORY_OPERANDS: bool;

    /// Starts code that will run at `address`.
    fn new(address: usize, use_extensions: bool) -> Self;
    fn assembler(&mut self) -> &mut VecAssembler<Self::Relocation>;
    /// The address of the next instruction.
    fn address(&self) -> usize;
    /// The code, followed by any data that it needs. `None` if a branch does not reach.
    fn finish(self) -> Option<Vec<u8>>;

    /// Whether the constant is at least as good as a register in that role.
    fn is_immediate(role: Role, constant: i64) -> bool;
    /// The registers that `binary` overwrites. The operands must not use them.
    fn clobbered_by(&self, op: BinaryOp, rhs_is_constant: bool) -> RegisterSet;

    /// Moves or loads bits into a register of either kind, and leaves the flags alone.
    fn copy(&mut self, result: Register, source: Operand);
    fn store(&mut self, address: Address, width: Width, source: Operand);
    fn load_address(&mut self, result: Register, address: Address);
    fn binary(&mut self, op: BinaryOp, result: Register, lhs: Operand, rhs: Operand);
    fn rotate_right(&mut self, result: Register, source: Register, count: u8);
    /// Gives the flags that mean overflow.
    fn checked(&mut self, op: CheckedOp, result: Register, lhs: Operand, rhs: Operand) -> Flags;
    fn float_binary(&mut self, op: FloatOp, result: Register, lhs: Operand, rhs: Operand);
    fn unary(&mut self, op: UnaryOp, result: Register, source: Register);

    /// Narrow memory is compared only with an immediate of its width, and without sign.
    fn compare(&mut self, lhs: Operand, rhs: Operand);
    /// Sets [`Flags::Equal`] if the operands have no bit in common.
    fn test_bits(&mut self, lhs: Operand, rhs: Operand);
    /// Gives flags that mean that the relation holds, which it does not for a NaN.
    fn compare_floats(&mut self, relation: FloatRelation, lhs: Operand, rhs: Operand) -> Flags;
    /// Memory operands are spill slots.
    fn select(&mut self, flags: Flags, result: Register, then: Operand, otherwise: Operand);

    /// This and `jump` end in four bytes that `retarget` understands.
    fn branch(&mut self, flags: Flags, target: Label);
    fn jump(&mut self, target: Label);
    /// The target is in the arena.
    fn jump_to_address(&mut self, target: usize);
    fn jump_indirect(&mut self, target: Operand);
    /// Keeps the scratch registers if the target is in the arena.
    fn call(&mut self, target: usize);
    /// Pads with instructions that do nothing, up to a good address for the head of a loop.
    fn align_loop(&mut self);
    /// Starts a function, with `bytes` of its own at the stack pointer: a multiple of 16.
    fn open_frame(&mut self, bytes: i32);
    fn close_frame_and_return(&mut self, bytes: i32);

    /// New last bytes for the branch that ends at `end`, if it can reach `target`.
    fn retarget(last_bytes: [u8; 4], end: usize, target: usize) -> Option<[u8; 4]>;
    /// The length and text of the first instruction. `name` describes the target of a branch.
    fn decode(code: &[u8], address: usize, name: &dyn Fn(usize) -> String) -> (usize, String);

    fn new_label(&mut self) -> Label {
        self.assembler().new_dynamic_label()
    }

    fn bind(&mut self, label: Label) {
        self.assembler().dynamic_label(label);
    }

    fn scratch(kind: Type) -> Register {
        match kind {
            Type::Word => Self::SCRATCH,
            Type::Float => Self::FLOAT_SCRATCH,
        }
    }

    /// Hands out the registers for a call's arguments, given their types in order.
    fn argument_registers() -> impl FnMut(Type) -> Register {
        let mut words = Self::WORD_ARGUMENTS.into_iter();
        let mut floats = Self::FLOAT_ARGUMENTS.into_iter();
        move |kind| {
            let register = if kind == Type::Word { words.next() } else { floats.next() };
            register.expect("the verifier limits the number of arguments")
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(Register),
    /// Any integer, or the bits of a float.
    Immediate(i64),
    Memory(Address, Width),
}

impl Operand {
    pub fn register(self) -> Option<Register> {
        match self {
            Operand::Register(register) => Some(register),
            _ => None,
        }
    }

    /// Whether writing to the register would change the operand.
    pub fn uses(self, register: Register) -> bool {
        match self {
            Operand::Register(own) => own == register,
            Operand::Immediate(_) => false,
            Operand::Memory(address, _) => {
                address.base == register || address.index == Some(register)
            }
        }
    }
}

impl From<Register> for Operand {
    fn from(register: Register) -> Operand {
        Operand::Register(register)
    }
}

/// `base + (index << shift) + offset`, with a shift from 0 to 3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    pub base: Register,
    pub index: Option<Register>,
    pub shift: u8,
    pub offset: i32,
}

impl Address {
    pub fn new(base: Register, offset: i32) -> Address {
        Address { base, index: None, shift: 0, offset }
    }

    pub fn indexed(self, index: Register, shift: u8) -> Address {
        Address { index: Some(index), shift, ..self }
    }

    /// The 64 bits at this address.
    pub fn word(self) -> Operand {
        Operand::Memory(self, Width::Word)
    }
}

/// What an operand is for, which decides the constants that fit in the instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Sums, differences and comparisons.
    Arithmetic,
    Logical,
    Factor,
    ShiftCount,
    Stored,
    /// No instruction has room for a constant here.
    Other,
}

/// A state of the CPU's flags. After `compare`, the names describe `lhs` against `rhs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flags {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Below,
    BelowOrEqual,
    Above,
    AboveOrEqual,
    Overflow,
    NoOverflow,
}

impl Flags {
    pub fn negated(self) -> Flags {
        use Flags::*;
        match self {
            Equal => NotEqual,
            NotEqual => Equal,
            Less => GreaterOrEqual,
            GreaterOrEqual => Less,
            LessOrEqual => Greater,
            Greater => LessOrEqual,
            Below => AboveOrEqual,
            AboveOrEqual => Below,
            BelowOrEqual => Above,
            Above => BelowOrEqual,
            Overflow => NoOverflow,
            NoOverflow => Overflow,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatRelation {
    Equal,
    Less,
    LessOrEqual,
}
