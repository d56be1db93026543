//! The memory that holds machine code: one mapping, never writable and executable at once.

use std::ops::Range;

use dynasmrt::cache_control::{prepare_for_execution, synchronize_icache};
use memmap2::MmapMut;

use super::CompileError;

/// AArch64's longest branch reaches this far.
const MAX_BYTES: usize = 128 << 20;
const ENTRY_ALIGNMENT: usize = 16;
/// Unprotecting this many pages in passing is cheaper than two more system calls.
const MAX_BRIDGED_PAGES: usize = 16;

pub struct Arena {
    memory: MmapMut,
    page_size: usize,
    used: usize,
}

/// New bytes for code that is already in the arena.
pub struct Patch {
    pub address: usize,
    pub bytes: Vec<u8>,
}

impl Arena {
    pub fn new(bytes: usize) -> Option<Arena> {
        // SAFETY: `sysconf` only reads a setting.
        let page_size = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).ok()?;
        let memory = MmapMut::map_anon(bytes.min(MAX_BYTES).next_multiple_of(page_size)).ok()?;
        Some(Arena { memory, page_size, used: 0 })
    }

    /// Every address that code can have.
    pub fn span(&self) -> Range<usize> {
        self.start()..self.start() + self.memory.len()
    }

    pub fn used(&self) -> usize {
        self.used
    }

    /// Where the next call of `append` puts its code.
    pub fn next_address(&self) -> usize {
        self.start() + self.used
    }

    /// The bytes at an address, if they are all in use.
    pub fn code(&self, address: usize, length: usize) -> Option<&[u8]> {
        self.memory[..self.used].get(address.checked_sub(self.start())?..)?.get(..length)
    }

    /// Adds code, and then applies a patch that may refer to it.
    pub fn append(&mut self, code: &[u8], patch: Option<Patch>) -> Result<(), CompileError> {
        let offset = self.used;
        if code.len() > self.memory.len() - offset {
            return Err(CompileError::ArenaFull);
        }
        let added = (offset, code);
        match patch.as_ref().map(|patch| (patch.address - self.start(), &patch.bytes[..])) {
            None => self.write(&[added])?,
            Some(patch) if offset - patch.0 <= MAX_BRIDGED_PAGES * self.page_size => {
                self.write(&[patch, added])?;
            }
            Some(patch) => {
                self.write(&[added])?;
                self.write(&[patch])?;
            }
        }
        self.used = (offset + code.len()).next_multiple_of(ENTRY_ALIGNMENT);
        Ok(())
    }

    /// Forgets all but the first `bytes`.
    pub fn truncate(&mut self, bytes: usize) {
        self.used = self.used.min(bytes);
    }

    fn start(&self) -> usize {
        self.memory.as_ptr() as usize
    }

    /// Writes pieces at their offsets, which ascend, under one pair of system calls.
    fn write(&mut self, pieces: &[(usize, &[u8])]) -> Result<(), CompileError> {
        let (first, (last, last_bytes)) = (pieces[0].0, pieces[pieces.len() - 1]);
        let end = (last + last_bytes.len()).next_multiple_of(self.page_size);
        let pages = first - first % self.page_size..end;
        self.protect(pages.clone(), libc::PROT_READ | libc::PROT_WRITE)?;
        for &(offset, bytes) in pieces {
            self.memory[offset..][..bytes.len()].copy_from_slice(bytes);
        }
        self.protect(pages, libc::PROT_READ | libc::PROT_EXEC)?;
        for &(offset, bytes) in pieces {
            let written = &self.memory[offset..][..bytes.len()];
            synchronize_icache(written);
            prepare_for_execution(written);
        }
        Ok(())
    }

    fn protect(&mut self, pages: Range<usize>, protection: i32) -> Result<(), CompileError> {
        let pages = &mut self.memory[pages];
        // SAFETY: the pages belong to this mapping and stay readable. Only `write` stores to
        // them, after it has made them writable.
        let status = unsafe { libc::mprotect(pages.as_mut_ptr().cast(), pages.len(), protection) };
        if status == 0 { Ok(()) } else { Err(CompileError::ProtectionRefused) }
    }
}
