//! Macros that let one line stand for an instruction in all its addressing modes. dynasm fixes
//! the mode when Rust is compiled, so each is a `match` with an arm for every encoding.

use crate::backend::cpu::{Address, Label};
use crate::backend::location::Register;

/// What the ModRM byte of an instruction can name.
#[derive(Clone, Copy)]
pub enum Source {
    Register(Register),
    Memory(Address),
    /// A constant after the code, addressed from the instruction pointer.
    Pooled(Label),
}

macro_rules! emit {
    ($cpu:ident $($code:tt)*) => {
        dynasmrt::dynasm!($cpu.code ; .arch x64 $($code)*)
    };
}

/// Emits `before [address] after`.
macro_rules! with_address {
    ($cpu:ident, ($($before:tt)*), $address:expr $(, $($after:tt)*)?) => {{
        let Address { base, index, shift, offset } = $address;
        match (index, shift, i8::try_from(offset)) {
            (None, _, Ok(short)) =>
                emit!($cpu; $($before)* [BYTE Rq(base) + short] $(, $($after)*)?),
            (None, _, Err(_)) =>
                emit!($cpu; $($before)* [Rq(base) + offset] $(, $($after)*)?),
            (Some(index), 0, Ok(short)) =>
                emit!($cpu; $($before)* [BYTE Rq(base) + Rq(index) * 1 + short] $(, $($after)*)?),
            (Some(index), 1, Ok(short)) =>
                emit!($cpu; $($before)* [BYTE Rq(base) + Rq(index) * 2 + short] $(, $($after)*)?),
            (Some(index), 2, Ok(short)) =>
                emit!($cpu; $($before)* [BYTE Rq(base) + Rq(index) * 4 + short] $(, $($after)*)?),
            (Some(index), _, Ok(short)) =>
                emit!($cpu; $($before)* [BYTE Rq(base) + Rq(index) * 8 + short] $(, $($after)*)?),
            (Some(index), 0, Err(_)) =>
                emit!($cpu; $($before)* [Rq(base) + Rq(index) * 1 + offset] $(, $($after)*)?),
            (Some(index), 1, Err(_)) =>
                emit!($cpu; $($before)* [Rq(base) + Rq(index) * 2 + offset] $(, $($after)*)?),
            (Some(index), 2, Err(_)) =>
                emit!($cpu; $($before)* [Rq(base) + Rq(index) * 4 + offset] $(, $($after)*)?),
            (Some(index), _, Err(_)) =>
                emit!($cpu; $($before)* [Rq(base) + Rq(index) * 8 + offset] $(, $($after)*)?),
        }
    }};
}

/// Emits `before source`, where the source is 64 bits wide and its registers are of `$family`.
macro_rules! with_source {
    ($cpu:ident, ($($before:tt)*), $family:ident, $source:expr) => {
        match $source {
            Source::Register(register) => emit!($cpu; $($before)* $family(register)),
            Source::Memory(address) => with_address!($cpu, ($($before)* QWORD), address),
            Source::Pooled(label) => emit!($cpu; $($before)* QWORD [=>label]),
        }
    };
}

/// Emits `before constant` with the shorter of the two sizes of immediate that fits.
macro_rules! with_immediate {
    ($cpu:ident, ($($before:tt)*), $constant:expr) => {
        match i8::try_from($constant) {
            Ok(short) => emit!($cpu; $($before)* BYTE short),
            Err(_) => emit!($cpu; $($before)* DWORD $constant),
        }
    };
}

/// Expands `$emit!` with the conditional jump, move and set that go with the flags.
macro_rules! with_condition {
    ($flags:expr, $emit:ident) => {
        match $flags {
            Flags::Equal => $emit!(je, cmove, sete),
            Flags::NotEqual => $emit!(jne, cmovne, setne),
            Flags::Less => $emit!(jl, cmovl, setl),
            Flags::LessOrEqual => $emit!(jle, cmovle, setle),
            Flags::Greater => $emit!(jg, cmovg, setg),
            Flags::GreaterOrEqual => $emit!(jge, cmovge, setge),
            Flags::Below => $emit!(jb, cmovb, setb),
            Flags::BelowOrEqual => $emit!(jbe, cmovbe, setbe),
            Flags::Above => $emit!(ja, cmova, seta),
            Flags::AboveOrEqual => $emit!(jae, cmovae, setae),
            Flags::Overflow => $emit!(jo, cmovo, seto),
            Flags::NoOverflow => $emit!(jno, cmovno, setno),
        }
    };
}
