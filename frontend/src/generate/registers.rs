//! Registers for values: a function's variables come first, and then its temporaries.

use cvjit_vm::bytecode::Register;
use smallvec::SmallVec;

/// The variables that are assigned on every path to some point of a function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Assigned(SmallVec<[u64; 2]>);

impl Assigned {
    pub fn insert(&mut self, variable: Register) {
        let word = usize::from(variable.0 / 64);
        if self.0.len() <= word {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= 1 << (variable.0 % 64);
    }

    pub fn contains(&self, variable: Register) -> bool {
        self.0
            .get(usize::from(variable.0 / 64))
            .is_some_and(|bits| bits >> (variable.0 % 64) & 1 != 0)
    }

    /// Keeps only what `other` has too, and says whether that lost anything.
    pub fn intersect(&mut self, other: &Assigned) -> bool {
        let mut has_lost = false;
        for (word, bits) in self.0.iter_mut().enumerate() {
            let kept = *bits & other.0.get(word).copied().unwrap_or(0);
            has_lost |= std::mem::replace(bits, kept) != kept;
        }
        has_lost
    }
}

/// Temporaries are a stack. An expression frees those of its operands once it has used them, unless
/// they are *pinned*: a generator that was suspended after they were set may need them again.
#[derive(Default)]
pub struct Temporaries {
    /// Single registers, and the pairs that `GetMethod` fills.
    stacks: [Vec<Register>; 2],
    pub level: Level,
    /// The number of registers handed out, with the variables. It may exceed what a function has.
    pub count: usize,
}

/// How much of each stack is in use, and how much of that is pinned.
#[derive(Clone, Copy, Default)]
pub struct Level {
    used: [usize; 2],
    pinned: [usize; 2],
}

impl Temporaries {
    pub fn after(variables: usize) -> Temporaries {
        Temporaries { count: variables, ..Temporaries::default() }
    }

    pub fn single(&mut self) -> Register {
        self.take(0)
    }

    pub fn pair(&mut self) -> Register {
        self.take(1)
    }

    fn take(&mut self, stack: usize) -> Register {
        let used = &mut self.level.used[stack];
        if *used == self.stacks[stack].len() {
            self.stacks[stack].push(Register(self.count as u16));
            self.count += stack + 1;
        }
        *used += 1;
        self.stacks[stack][*used - 1]
    }

    /// Frees what was taken since `mark` and is not pinned.
    pub fn release(&mut self, mark: Level) {
        self.level.used = [0, 1].map(|stack| mark.used[stack].max(self.level.pinned[stack]));
    }

    pub fn pin(&mut self) {
        self.level.pinned = self.level.used;
    }
}
