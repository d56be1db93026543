//! What memory is known to hold. A load of it is replaced by that value, and a store forgets
//! whatever it might overwrite.

use cvjit_vm::layout::{POINTER_TAG, SHAPE_OFFSET, STRING_SHAPE};

use super::{Builder, Tag};
use crate::ir::{Access, BinaryOp, CheckedOp, Op, Ref, Region, Regions, Width};

#[derive(Clone, Copy, Debug)]
pub(super) struct Known {
    pub access: Access,
    pub value: Ref,
    /// If this was taken to hold at the head of the loop, its number among those that were.
    pub assumption: Option<usize>,
}

#[derive(Clone, Default)]
pub(super) struct Memory {
    pub known: Vec<Known>,
    /// For each assumption at the head of the loop, whether the body has relied on it.
    pub is_used: Vec<bool>,
    /// In a side trace, what the loop that it may rejoin takes to be unchanged, and whether it is.
    pub guarded: Vec<Access>,
    pub is_disturbed: bool,
}

impl Access {
    /// Part of the heap cell that a tagged pointer points at, by its offset from the cell's start.
    pub fn in_cell(pointer: Ref, offset: i32, width: Width, region: Region) -> Access {
        Access::at(pointer, offset - POINTER_TAG as i32, width, region)
    }

    /// A word of a heap cell, by its number.
    pub fn word(pointer: Ref, word: usize, region: Region) -> Access {
        Access::in_cell(pointer, word as i32 * 8, Width::Word, region)
    }

    pub fn at(base: Ref, offset: i32, width: Width, region: Region) -> Access {
        Access { base, index: None, shift: 0, offset, width, region }
    }
}

impl Builder {
    pub fn shape_access(pointer: Ref) -> Access {
        Access::in_cell(pointer, SHAPE_OFFSET, Width::Half, Region::Shape)
    }

    pub fn load(&mut self, access: Access) -> Ref {
        let mut access = self.canonical(access);
        if let Some(value) = self.load_sunk(access) {
            return value;
        }
        access.base = self.materialise(access.base);
        if access == Builder::shape_access(access.base)
            && self.facts(access.base).tag == Tag::String
        {
            return self.constant(STRING_SHAPE.into());
        }
        if let Some(known) = self.known_at(access) {
            known.assumption.inspect(|&number| self.memory.is_used[number] = true);
            return self.resolve(known.value);
        }
        let value = self.push(Op::Load(access));
        self.note(access, value);
        value
    }

    /// Stores, with the collector's barrier if the value may need it. Gives the value.
    pub fn store(&mut self, access: Access, value: Ref) -> Ref {
        let (mut access, value) = (self.canonical(access), self.resolve(value));
        if self.store_sunk(access, value) {
            return value;
        }
        access.base = self.materialise(access.base);
        let value = self.materialise(value);
        if let Some(known) =
            self.known_at(access).filter(|known| self.resolve(known.value) == value)
        {
            known.assumption.inspect(|&number| self.memory.is_used[number] = true);
            return value;
        }
        self.forget(|builder, known| builder.may_overlap(access, known));
        self.push(Op::Store(access, value));
        if self.needs_barrier(access, value) {
            self.push(Op::Barrier(access, value));
        }
        self.note(access, value);
        value
    }

    /// A store that nothing in this trace reads or depends on.
    pub fn store_last(&mut self, access: Access, value: Ref) {
        let (access, value) = (self.canonical(access), self.materialise(value));
        self.push(Op::Store(access, value));
    }

    /// Whether the value may point into the nursery. Constants are old, as are the floats that
    /// compiled code boxes.
    pub fn may_be_young(&self, value: Ref) -> bool {
        !self.facts(value).tag.is_even()
            && !matches!(self.op(value), Op::Constant(_) | Op::BoxFloat(_))
    }

    fn needs_barrier(&self, access: Access, value: Ref) -> bool {
        let holds_values =
            matches!(access.region, Region::Slot | Region::Element | Region::Variable);
        holds_values
            && access.width == Width::Word
            && self.may_be_young(value)
            && !self.is_fresh(access.base)
    }

    /// Whether this trace allocated the cell. No collection has happened since.
    fn is_fresh(&self, pointer: Ref) -> bool {
        matches!(self.op(pointer), Op::Allocate(_))
    }

    pub(super) fn note(&mut self, access: Access, value: Ref) {
        if access.region != Region::Volatile {
            self.memory.known.push(Known { access, value, assumption: None });
        }
    }

    pub(super) fn known_at(&self, access: Access) -> Option<Known> {
        self.memory.known.iter().rev().find(|known| known.access == access).copied()
    }

    pub(super) fn clobber(&mut self, regions: Regions) {
        if regions != Regions::NONE {
            self.forget(|_, known| regions.contains(known.region));
        }
    }

    fn forget(&mut self, is_affected: impl Fn(&Builder, Access) -> bool) {
        let mut known = std::mem::take(&mut self.memory.known);
        known.retain(|known| !is_affected(self, known.access));
        self.memory.known = known;
        self.memory.is_disturbed |=
            self.memory.guarded.iter().any(|&access| is_affected(self, access));
    }

    /// The access with its operands resolved, and constant parts moved into the offset.
    pub(super) fn canonical(&self, mut access: Access) -> Access {
        let (base, offset) = self.split_address(access.base);
        (access.base, access.index) = (base, access.index.map(|index| self.resolve(index)));
        access.offset += offset;
        if let Some(index) = access
            .index
            .and_then(|index| self.as_constant(index))
            .filter(|index| index.unsigned_abs() < 1 << 24)
        {
            access = Access {
                index: None,
                shift: 0,
                offset: access.offset + ((index as i32) << access.shift),
                ..access
            };
        }
        access
    }

    fn may_overlap(&self, a: Access, b: Access) -> bool {
        if a.region != b.region {
            return false;
        }
        // A slot at no offset is one whose address was computed, so it may be any.
        if a.region == Region::Slot && (a.offset == 0 || b.offset == 0) {
            return true;
        }
        let (first, second) = (self.resolve(a.base), self.resolve(b.base));
        // These bases point into the middle of things, so different offsets prove nothing.
        let is_interior = matches!(
            a.region,
            Region::Element | Region::Number | Region::Stack | Region::GeneratorStack
        );
        if first == second || !is_interior {
            let ((i, from), (j, to)) = (self.position(a), self.position(b));
            if i == j && (from - to).abs() >= a.width.bytes().max(b.width.bytes()).into() {
                return false;
            }
        }
        first == second || !self.are_different_cells(first, second, a.region)
    }

    /// The variable part of an access's distance from its base, and the constant part.
    fn position(&self, access: Access) -> (Option<Ref>, i128) {
        let Some(index) = access.index else { return (None, access.offset.into()) };
        let (value, step) = match *self.op(index) {
            Op::Binary(BinaryOp::Add, value, step)
            | Op::Checked(CheckedOp::Add, value, step, _) => (value, self.as_constant(step)),
            _ => (index, None),
        };
        let (value, step) = step.map_or((index, 0), |step| (value, step));
        (Some(self.resolve(value)), i128::from(access.offset) + (i128::from(step) << access.shift))
    }

    fn are_different_cells(&self, a: Ref, b: Ref, region: Region) -> bool {
        let is_newer = |new: Ref, old: Ref| {
            self.is_fresh(new)
                && (old < new || self.is_fresh(old) || self.as_constant(old).is_some())
        };
        let are_constants = self.as_constant(a).is_some() && self.as_constant(b).is_some();
        is_newer(a, b) || is_newer(b, a) || are_constants && region != Region::Element
    }
}
