//! Loads and stores, and fitting an address to their few modes.

use dynasmrt::DynasmApi;

use super::{Aarch64, X17};
use crate::backend::cpu::Address;
use crate::backend::location::Register;
use crate::ir::{Type, Width};

enum Mode {
    /// A multiple of the width, below 4096 times the width.
    Scaled(Register, u32),
    /// From -256 to 255.
    Unscaled(Register, i32),
    /// The shift is nothing, or that of the width.
    Indexed(Register, Register, u32),
}

macro_rules! access {
    ($cpu:ident, $mode:expr, $plain:ident, $unscaled:ident, $($register:tt)*) => {
        match $mode {
            Mode::Scaled(base, offset) => emit!($cpu; $plain $($register)*, [XSP(base), offset]),
            Mode::Unscaled(base, offset) => {
                emit!($cpu; $unscaled $($register)*, [XSP(base), offset])
            }
            Mode::Indexed(base, index, 0) => {
                emit!($cpu; $plain $($register)*, [XSP(base), X(index)])
            }
            Mode::Indexed(base, index, shift) => {
                emit!($cpu; $plain $($register)*, [XSP(base), X(index), lsl shift])
            }
        }
    };
}

impl Aarch64 {
    pub(super) fn load_register(&mut self, result: Register, address: Address, width: Width) {
        let mode = self.mode(address, width);
        match (result.kind(), width) {
            (Type::Float, _) => access!(self, mode, ldr, ldur, D(result)),
            (_, Width::Byte) => access!(self, mode, ldrb, ldurb, W(result)),
            (_, Width::Half) => access!(self, mode, ldr, ldur, W(result)),
            (_, Width::Word | Width::Float) => access!(self, mode, ldr, ldur, X(result)),
        }
    }

    pub(super) fn store_register(&mut self, address: Address, width: Width, source: Register) {
        let mode = self.mode(address, width);
        match (source.kind(), width) {
            (Type::Float, _) => access!(self, mode, str, stur, D(source)),
            (_, Width::Byte) => access!(self, mode, strb, sturb, W(source)),
            (_, Width::Half) => access!(self, mode, str, stur, W(source)),
            (_, Width::Word | Width::Float) => access!(self, mode, str, stur, X(source)),
        }
    }

    /// Adds up in `x17` whatever part of the address no mode has room for.
    fn mode(&mut self, address: Address, width: Width) -> Mode {
        let Address { base, index, shift, offset } = address;
        let indexed = |base, index| {
            let fits = shift == 0 || 1 << shift == width.bytes();
            fits.then_some(Mode::Indexed(base, index, shift.into()))
        };
        if let Some(mode) = index.filter(|_| offset == 0).and_then(|index| indexed(base, index)) {
            return mode;
        }
        if let Some(mode) = with_offset(index.map_or(base, |_| X17), offset, width) {
            index.into_iter().for_each(|index| self.add_shifted(X17, base, index, shift));
            return mode;
        }
        self.load_constant(X17, i64::from(offset) as u64);
        if let Some(index) = index {
            self.add_shifted(X17, X17, index, shift);
        }
        Mode::Indexed(base, X17, 0)
    }
}

fn with_offset(base: Register, offset: i32, width: Width) -> Option<Mode> {
    if offset % width.bytes() == 0 && (0..4096).contains(&(offset / width.bytes())) {
        Some(Mode::Scaled(base, offset as u32))
    } else {
        (-256..256).contains(&offset).then_some(Mode::Unscaled(base, offset))
    }
}
