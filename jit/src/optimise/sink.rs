//! Allocation sinking.
//!
//! An `Allocate` starts out *sunk*: the builder keeps its words, and answers loads and stores from
//! them. It becomes real only if it escapes, by being stored in a real object, passed to a helper
//! or indexed by a variable. If it is merely live at an exit, the snapshot holds its words, and it
//! is made only if that exit is taken.

use cvjit_vm::layout::{DETAIL_OFFSET, POINTER_TAG};

use super::Builder;
use crate::ir::{Access, Op, Ref, Region, Type, Width};
use crate::snapshot::{Saved, SunkObject};

/// A word of a sunk object, and the region that it will be in.
pub type Word = (Ref, Region);

impl Builder {
    /// A new cell with this header, and then these words.
    pub fn new_cell(&mut self, header: u64, words: &[Word]) -> Ref {
        let header = (self.constant(header as i64), Region::Shape);
        self.sunk_cell([&[header], words].concat())
    }

    pub fn is_sunk(&self, value: Ref) -> bool {
        self.sunk_words(self.resolve(value)).is_some()
    }

    #[inline]
    fn sunk_words(&self, value: Ref) -> Option<&[Word]> {
        matches!(self.ops[value.index()], Op::Allocate(_))
            .then(|| self.sunk.get(&value))?
            .map(|words| &words[..])
    }

    pub(super) fn allocate(&mut self, bytes: u32) -> Ref {
        let zero = (self.constant(0), Region::Frozen);
        self.sunk_cell(vec![zero; bytes as usize / 8])
    }

    pub(super) fn sunk_cell(&mut self, words: Vec<Word>) -> Ref {
        let cell = self.push(Op::Allocate(8 * words.len() as u32));
        self.sunk.insert(cell, words);
        cell
    }

    /// The word of a sunk object that an access falls in, and at which bit of it.
    fn sunk_word(&self, access: Access) -> Option<(usize, u32)> {
        let words = self.sunk_words(access.base).filter(|_| access.index.is_none())?;
        let offset = usize::try_from(access.offset + POINTER_TAG as i32).ok()?;
        Some((offset / 8, offset as u32 % 8 * 8)).filter(|&(word, _)| word < words.len())
    }

    pub(super) fn load_sunk(&mut self, access: Access) -> Option<Ref> {
        let (word, shift) = self.sunk_word(access)?;
        let value = self.resolve(self.sunk[&access.base][word].0);
        match access.width {
            Width::Word => (self.type_of(value) == Type::Word).then_some(value),
            Width::Float => (self.type_of(value) == Type::Float).then_some(value),
            narrow => {
                self.as_constant(value).map(|bits| self.constant(bits >> shift & mask_of(narrow)))
            }
        }
    }

    /// Says whether the store was to a sunk object, and so needs no code.
    pub(super) fn store_sunk(&mut self, access: Access, mut value: Ref) -> bool {
        let Some((word, shift)) = self.sunk_word(access) else { return false };
        if access.width.bytes() < 8 {
            let Some((whole, part)) =
                self.as_constant(self.sunk[&access.base][word].0).zip(self.as_constant(value))
            else {
                return false;
            };
            value = self.constant(whole & !(mask_of(access.width) << shift) | part << shift);
        }
        self.sunk.entry(access.base).and_modify(|words| words[word] = (value, access.region));
        true
    }

    /// The value, after making it real if it is sunk.
    #[inline]
    pub fn materialise(&mut self, value: Ref) -> Ref {
        let value = self.resolve(value);
        if let Op::Allocate(_) = self.ops[value.index()] { self.make_real(value) } else { value }
    }

    fn make_real(&mut self, value: Ref) -> Ref {
        let Some(words) = self.sunk.remove(&value) else { return value };
        let cell = self.push(Op::Allocate(8 * words.len() as u32));
        // Before its words, which may lead back to it.
        self.stand_ins[value.index()] = cell;
        for (index, (word, region)) in words.into_iter().enumerate() {
            let word = self.materialise(word);
            let width = if self.type_of(word) == Type::Float { Width::Float } else { Width::Word };
            let access = Access { width, ..Access::word(cell, index, region) };
            self.push(Op::Store(access, word));
            match self.as_constant(word) {
                Some(header) if index == 0 => self.note_header(cell, header),
                _ => self.note(access, word),
            }
        }
        cell
    }

    fn note_header(&mut self, cell: Ref, header: i64) {
        let shape = self.constant(header & mask_of(Width::Half));
        self.note(Builder::shape_access(cell), shape);
        let detail = self.constant(header >> (DETAIL_OFFSET * 8) & mask_of(Width::Byte));
        self.note(Access::in_cell(cell, DETAIL_OFFSET, Width::Byte, Region::List), detail);
    }

    /// How a snapshot gets the value. Sunk objects that it reaches are added to `objects`.
    pub fn save(&self, value: Ref, objects: &mut Vec<SunkObject>) -> Saved {
        let value = self.resolve(value);
        match self.ops[value.index()] {
            Op::Constant(bits) => Saved::Constant(bits),
            Op::FloatConstant(bits) => Saved::FloatConstant(bits),
            Op::BoxFloat(float) => match self.as_float_constant(float) {
                Some(constant) => Saved::BoxedConstant(constant.to_bits()),
                None => Saved::Boxed(float),
            },
            Op::Frame => Saved::InFrame(0),
            Op::Allocate(_) => match self.sunk.get(&value) {
                Some(words) => Saved::Object(self.save_object(value, words, objects)),
                None => Saved::Word(value, self.facts(value).tag),
            },
            Op::Binary(..) => match self.split_address(value) {
                (base, offset) if matches!(self.op(base), Op::Frame) => Saved::InFrame(offset),
                (_, 0) => Saved::Word(value, self.facts(value).tag),
                (base, offset) => Saved::Offset(base, offset),
            },
            _ if self.type_of(value) == Type::Float => Saved::Float(value),
            _ => Saved::Word(value, self.facts(value).tag),
        }
    }

    fn save_object(&self, cell: Ref, words: &[Word], objects: &mut Vec<SunkObject>) -> usize {
        objects.iter().position(|object| object.identity == cell).unwrap_or_else(|| {
            // Listed before its words are saved, since they may lead back to it.
            let index = objects.len();
            objects.push(SunkObject { identity: cell, words: Vec::new() });
            let save = |&(word, region): &Word| (self.save(word, objects), region);
            objects[index].words = words.iter().map(save).collect();
            index
        })
    }

    /// Whether a later snapshot can share what an earlier one saved. An object is numbered anew in
    /// each, and a guard may have shown more of a value since.
    #[inline]
    pub fn is_current(&self, saved: Saved) -> bool {
        match saved {
            Saved::Object(_) => false,
            Saved::Word(value, tag) if self.facts[value.index()].tag != tag => false,
            _ => saved.value().is_none_or(|value| self.resolve(value) == value),
        }
    }

    /// The opposite of `save`. `inherit` gives this trace's value for one of the snapshot's, and
    /// `cells` are its objects.
    pub fn recover(
        &mut self,
        saved: Saved,
        cells: &[Ref],
        inherit: &mut impl FnMut(&mut Builder, Ref, Type, super::Tag) -> Ref,
    ) -> Ref {
        use super::Tag;
        let (base, offset) = match saved {
            Saved::Constant(bits) => return self.constant(bits),
            Saved::FloatConstant(bits) => return self.float_constant(f64::from_bits(bits)),
            Saved::Word(value, tag) => return inherit(self, value, Type::Word, tag),
            Saved::Float(value) => return inherit(self, value, Type::Float, Tag::Unknown),
            Saved::Object(index) => return cells[index],
            Saved::Boxed(float) => {
                let float = inherit(self, float, Type::Float, Tag::Unknown);
                return self.emit(Op::BoxFloat(float));
            }
            Saved::BoxedConstant(bits) => {
                let float = self.float_constant(f64::from_bits(bits));
                return self.emit(Op::BoxFloat(float));
            }
            Saved::InFrame(offset) => (self.emit(Op::Frame), offset),
            Saved::Offset(base, offset) => (inherit(self, base, Type::Word, Tag::Address), offset),
        };
        self.binary_with(crate::ir::BinaryOp::Add, base, offset.into())
    }

    /// Makes a snapshot's objects again, still sunk.
    pub fn recover_objects(
        &mut self,
        objects: &[SunkObject],
        inherit: &mut impl FnMut(&mut Builder, Ref, Type, super::Tag) -> Ref,
    ) -> Vec<Ref> {
        let cells: Vec<_> = objects
            .iter()
            .map(|object| self.push(Op::Allocate(8 * object.words.len() as u32)))
            .collect();
        for (&cell, object) in cells.iter().zip(objects) {
            let words = object
                .words
                .iter()
                .map(|&(word, region)| (self.recover(word, &cells, inherit), region))
                .collect();
            self.sunk.insert(cell, words);
        }
        cells
    }
}

fn mask_of(width: Width) -> i64 {
    (1 << (width.bytes() * 8)) - 1
}
