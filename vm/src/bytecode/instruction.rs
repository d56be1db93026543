//! The instruction table. The enum, and the operand list that the verifier, the liveness analysis
//! and the disassembler work from, both expand from it.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::{Register, SiteId, Target};

/// A comparison, as the set of orderings that satisfy it: bit 0 less, 1 equal, 2 greater and
/// 3 unordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(u8)]
pub enum Comparison {
    Less = 0b0001,
    Equal = 0b0010,
    LessOrEqual = 0b0011,
    Greater = 0b0100,
    GreaterOrEqual = 0b0110,
    NotEqual = 0b1101,
}

impl Comparison {
    /// Whether operands in this order satisfy the comparison. `None` is a NaN's order.
    #[inline(always)]
    pub fn accepts(self, ordering: Option<std::cmp::Ordering>) -> bool {
        let bit = ordering.map_or(3, |ordering| ordering as i32 + 1);
        (self as u32 >> bit) & 1 != 0
    }

    /// The operator as it is written, which is also the name of its slot.
    pub fn symbol(self) -> &'static str {
        match self {
            Comparison::Less => "<",
            Comparison::Equal => "==",
            Comparison::LessOrEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
            Comparison::NotEqual => "!=",
        }
    }
}

macro_rules! operand_kinds {
    ($($(#[$doc:meta])* $kind:ident($type:ty),)*) => {
        /// One operand of an instruction, with its role.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Operand { $($(#[$doc])* $kind($type),)* }

        mod kind {
            use super::*;
            $(pub type $kind = $type;)*
        }
    };
}

operand_kinds! {
    /// A register that is read.
    In(Register),
    /// A register that is written if the instruction succeeds.
    Out(Register),
    /// Two consecutive registers that are read.
    InPair(Register),
    /// Two consecutive registers that are written.
    OutPair(Register),
    /// A handle that is written.
    Handle(Register),
    Jump(Target),
    /// A site whose `arguments` are read.
    Site(SiteId),
    /// The same, and it may have a handle.
    Resumable(SiteId),
    /// A site whose `arguments` are written.
    Outputs(SiteId),
    /// The site of another instruction, whose handle is read.
    Resumed(SiteId),
    Test(Comparison),
    Immediate(i32),
    Constant(u32),
    Global(u32),
    Capture(u16),
    Function(u32),
    Import(u32),
    Table(u32),
}

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $kind:ident),* } $(=> $ends:ident)?;)*) => {
        /// One instruction. Unless it says otherwise, control goes on to the next one.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        #[repr(u8)]
        pub enum Instruction { $($(#[$doc])* $name { $($field: kind::$kind),* },)* }

        impl Instruction {
            pub fn name(&self) -> &'static str {
                match self { $(Self::$name { .. } => stringify!($name),)* }
            }

            pub fn operands(&self) -> SmallVec<[Operand; 6]> {
                match *self { $(Self::$name { $($field),* } => smallvec![$(Operand::$kind($field)),*],)* }
            }

            /// Whether control can go on to the next instruction.
            pub fn falls_through(&self) -> bool {
                match self { $(Self::$name { .. } => instructions!(@falls $($ends)?),)* }
            }

            /// The jump target, for patching.
            #[allow(unused_variables)]
            pub fn target_mut(&mut self) -> Option<&mut Target> {
                match self {
                    $(Self::$name { $($field),* } => None$(.or(instructions!(@target $kind $field)))*,)*
                }
            }
        }
    };
    (@falls) => { true };
    (@falls Leaves) => { false };
    (@target Jump $field:ident) => { Some($field) };
    (@target $kind:ident $field:ident) => { None };
}

instructions! {
    Move { dst: Out, src: In };
    LoadInt { dst: Out, value: Immediate };
    LoadConstant { dst: Out, constant: Constant };
    /// Makes `dst` unassigned.
    Unassign { dst: Out };
    /// Raises `Unassigned_Var_Exception` if `src` is unassigned.
    CheckAssigned { src: In };

    /// Raises `Unassigned_Var_Exception` if the module's variable is unassigned.
    GetGlobal { dst: Out, global: Global };
    SetGlobal { src: In, global: Global };
    GetCapture { dst: Out, capture: Capture };
    /// Makes the cell of a variable that closures share, holding `src`, which may be unassigned.
    NewCell { dst: Out, src: In };
    /// Raises `Unassigned_Var_Exception` if the cell's variable is unassigned.
    GetCell { dst: Out, cell: In };
    SetCell { cell: In, src: In };
    NewClosure { dst: Out, function: Function };
    /// Makes a list of the site's arguments.
    NewList { dst: Out, site: Site };
    /// Appends the site's arguments to a list that `NewList` made, so that a long literal needs
    /// few registers.
    ExtendList { list: In, site: Site };
    /// Reads all the elements of the list `src` into the site's arguments, or raises.
    Unpack { src: In, site: Outputs };

    /// `lhs + rhs`. If an overload fails, raises `VM_Exception`.
    Add { dst: Out, lhs: In, rhs: In, site: Site };
    Subtract { dst: Out, lhs: In, rhs: In, site: Site };
    Multiply { dst: Out, lhs: In, rhs: In, site: Resumable, on_fail: Jump };
    Divide { dst: Out, lhs: In, rhs: In, site: Resumable, on_fail: Jump };
    Modulo { dst: Out, lhs: In, rhs: In, site: Resumable, on_fail: Jump };
    AddInt { dst: Out, lhs: In, rhs: Immediate, site: Site };
    SubtractInt { dst: Out, lhs: In, rhs: Immediate, site: Site };
    /// Goes on if the comparison succeeds. It produces nothing: its value is `rhs`.
    Compare { test: Test, lhs: In, rhs: In, site: Site, on_fail: Jump };
    CompareInt { test: Test, lhs: In, rhs: Immediate, site: Site, on_fail: Jump };
    /// Goes on if `lhs is rhs`.
    Is { lhs: In, rhs: In, on_fail: Jump };
    /// Goes on if `src is null`.
    IsNull { src: In, on_fail: Jump };

    /// `object.name`. Only an override of `get_slot`, or a lazy slot, can fail.
    GetSlot { dst: Out, object: In, site: Site, on_fail: Jump };
    /// `object.name := src`. What an override of `set_slot` gives, failure too, is ignored.
    SetSlot { object: In, src: In, site: Site };
    /// `object[index]`.
    GetIndex { dst: Out, object: In, index: In, site: Resumable, on_fail: Jump };
    /// `object[index] := src`.
    SetIndex { object: In, index: In, src: In, site: Resumable, on_fail: Jump };
    /// `module::name`.
    GetDefinition { dst: Out, module: In, site: Site, on_fail: Jump };
    /// The field that `exbi class.name` refers to, not tied to any object.
    GetField { dst: Out, class: In, site: Site };
    /// Gives a module, after running its top level if that has not been started.
    Import { dst: Out, import: Import, site: Site };

    /// `callee(arguments)`.
    Call { dst: Out, callee: In, site: Resumable, on_fail: Jump };
    /// `object.name(arguments)`, where reading the slot after the arguments makes no difference.
    /// Slices are calls of `get_slice` and `set_slice`.
    Invoke { dst: Out, object: In, site: Resumable, on_fail: Jump };
    /// Reads `object.name` for `CallMethod`, before the arguments are evaluated: the callee and,
    /// if it is bound, the receiver.
    GetMethod { dst: OutPair, object: In, site: Site, on_fail: Jump };
    CallMethod { dst: Out, method: InPair, site: Resumable, on_fail: Jump };
    /// Takes the next value of the call at `site`. `on_fail` is that of the calling instruction.
    Resume { site: Resumed, on_fail: Jump } => Leaves;
    ClearHandle { handle: Handle };

    Jump { target: Jump } => Leaves;
    JumpIfAssigned { src: In, target: Jump };
    /// Jumps to the entry of a switch table that `src`, set by `LoadInt`, selects.
    Switch { src: In, table: Table } => Leaves;
    /// Marks the head of a loop. It is where the VM counts passes, collects garbage and notices
    /// Ctrl-C. Every cycle passes through one, unless it only goes back to the next operand of an
    /// alternation, or to an operator or index: those almost never generate, so their `Resume` has
    /// no `Loop` before it, and does the polling itself.
    Loop {};

    Return { src: In } => Leaves;
    Fail {} => Leaves;
    /// Hands `src` to the caller. Goes on when the caller resumes this call.
    Yield { src: In };
    /// Raises `src`, or `Type_Exception` if that is no exception.
    Raise { src: In } => Leaves;
    /// Throws again what a handler received, or starts an escape.
    Throw { src: In } => Leaves;

    /// Only for the VM's own code at the bottom of a first-class generator's stack: gives `src` to
    /// the caller of `next`, and goes on at the following `next`.
    Suspend { generator: In, src: In };
    /// Likewise: marks the generator as finished, before failing or throwing to that caller.
    Finish { generator: In };
}

const _: () = assert!(size_of::<Instruction>() == 16);

impl Instruction {
    /// The site that belongs to this instruction.
    pub fn site(&self) -> Option<SiteId> {
        self.operands().into_iter().find_map(|operand| match operand {
            Operand::Site(site) | Operand::Resumable(site) | Operand::Outputs(site) => Some(site),
            _ => None,
        })
    }

    /// Where the instruction jumps or fails to.
    pub fn target(mut self) -> Option<Target> {
        self.target_mut().copied()
    }

    /// The register that receives the instruction's value.
    pub fn destination(&self) -> Option<Register> {
        self.operands().into_iter().find_map(|operand| match operand {
            Operand::Out(register) | Operand::OutPair(register) => Some(register),
            _ => None,
        })
    }
}
