//! The old space, where cells never move.
//!
//! A small cell lives in a block of cells of one size. Marking counts the live cells of each
//! block, so a sweep frees a dead block, and passes over a full one, without touching its cells.
//! A large cell comes from the system's allocator.

use std::alloc::{self, Layout};

use memmap2::MmapMut;

use super::cell::{COLOUR, Header, HeapCell, Kind, LARGE};
use super::{map_aligned, out_of_memory};

const BLOCK_BYTES: usize = 32 << 10;
/// The block's count of marked cells, padded so that 32-byte cells do not straddle cache lines.
const BLOCK_HEADER_BYTES: usize = 32;
const CHUNK_BYTES: usize = 4 << 20;
/// Every size up to this has its own class. Above it they go in steps of `SIZE_STEP`.
const EXACT_WORDS: usize = 32;
const SIZE_STEP: usize = 16;
const MAX_SMALL_WORDS: usize = 256;

#[derive(Default)]
struct SizeClass {
    /// The part of the newest block that has never been used.
    next: usize,
    end: usize,
    free_list: usize,
    blocks: Vec<usize>,
}

pub(super) struct OldSpace {
    classes: Box<[SizeClass; MAX_SMALL_WORDS + 1]>,
    free_blocks: Vec<usize>,
    chunks: Vec<MmapMut>,
    large: Vec<(HeapCell, Layout)>,
    /// The bytes that were live at the last sweep, and those allocated since.
    pub bytes: usize,
    /// The colour of cells that count as live.
    pub colour: u8,
}

impl OldSpace {
    pub fn new() -> OldSpace {
        let classes = Box::new(std::array::from_fn(|_| SizeClass::default()));
        OldSpace {
            classes,
            free_blocks: Vec::new(),
            chunks: Vec::new(),
            large: Vec::new(),
            bytes: 0,
            colour: 0,
        }
    }

    /// Room for a cell, and the marks that its header must get.
    #[inline(always)]
    pub fn allocate(&mut self, words: usize) -> (HeapCell, u8) {
        if words > MAX_SMALL_WORDS {
            return (self.allocate_large(words), self.colour | LARGE);
        }
        let words = if words <= EXACT_WORDS { words } else { words.next_multiple_of(SIZE_STEP) };
        self.bytes += words * 8;
        let class = &mut self.classes[words];
        if class.next == class.end {
            if class.free_list != 0 {
                let cell = cell_at(class.free_list);
                class.free_list = cell.raw(1);
                return (cell, self.colour);
            }
            self.add_block(words);
        }
        let class = &mut self.classes[words];
        class.next += words * 8;
        (cell_at(class.next - words * 8), self.colour)
    }

    #[cold]
    fn add_block(&mut self, words: usize) {
        if self.free_blocks.is_empty() {
            // A short program should not pay for clearing a huge page.
            let huge_from = if self.chunks.is_empty() { CHUNK_BYTES } else { 0 };
            let (chunk, start) = map_aligned(CHUNK_BYTES, 2 << 20, huge_from);
            self.chunks.push(chunk);
            self.free_blocks.extend((start..start + CHUNK_BYTES).step_by(BLOCK_BYTES).rev());
        }
        let block = self.free_blocks.pop().expect("a chunk has blocks");
        let class = &mut self.classes[words];
        class.blocks.push(block);
        class.next = block + BLOCK_HEADER_BYTES;
        class.end = class.next + cells_per_block(words) * words * 8;
    }

    #[cold]
    fn allocate_large(&mut self, words: usize) -> HeapCell {
        let layout = Layout::array::<u64>(words).unwrap_or_else(|_| out_of_memory());
        // SAFETY: the layout is not empty.
        let address = unsafe { alloc::alloc(layout) } as usize;
        if address == 0 {
            out_of_memory();
        }
        self.bytes += layout.size();
        self.large.push((cell_at(address), layout));
        cell_at(address)
    }

    /// Makes every cell count as dead until it is marked.
    pub fn start_marking(&mut self) {
        self.colour ^= COLOUR;
    }

    #[inline(always)]
    pub fn is_marked(&self, cell: HeapCell) -> bool {
        cell.marks() & COLOUR == self.colour
    }

    /// Marks a cell, and says whether it was unmarked.
    #[inline(always)]
    pub fn mark(&self, cell: HeapCell) -> bool {
        if self.is_marked(cell) {
            return false;
        }
        cell.set_marks(cell.marks() ^ COLOUR);
        if cell.marks() & LARGE == 0 {
            *marked_count(cell.address() & !(BLOCK_BYTES - 1)) += 1;
        }
        true
    }

    pub fn sweep(&mut self) {
        let colour = self.colour;
        self.bytes = 0;
        for (words, class) in self.classes.iter_mut().enumerate().skip(1) {
            for unused in (class.next..class.end).step_by(words * 8) {
                cell_at(unused).set_header(Header::new(0, Kind::Free, 0, 2));
            }
            (class.next, class.end, class.free_list) = (0, 0, 0);
            class.blocks.retain(|&block| {
                let marked = std::mem::take(marked_count(block));
                self.bytes += marked * words * 8;
                if marked == 0 {
                    self.free_blocks.push(block);
                } else if marked < cells_per_block(words) {
                    sweep_block(block, words, colour, &mut class.free_list);
                }
                marked != 0
            });
        }
        self.large.retain(|&(cell, layout)| {
            let is_live = cell.marks() & COLOUR == colour;
            if is_live {
                self.bytes += layout.size();
            } else {
                free_large(cell, layout);
            }
            is_live
        });
    }
}

impl Drop for OldSpace {
    fn drop(&mut self) {
        self.large.drain(..).for_each(|(cell, layout)| free_large(cell, layout));
    }
}

fn sweep_block(block: usize, words: usize, colour: u8, free_list: &mut usize) {
    for index in (0..cells_per_block(words)).rev() {
        let cell = cell_at(block + BLOCK_HEADER_BYTES + index * words * 8);
        if cell.kind() == Kind::Free || cell.marks() & COLOUR != colour {
            cell.set_header(Header::new(0, Kind::Free, 0, 2));
            cell.set_raw(1, std::mem::replace(free_list, cell.address()));
        }
    }
}

fn cells_per_block(words: usize) -> usize {
    (BLOCK_BYTES - BLOCK_HEADER_BYTES) / (words * 8)
}

#[inline(always)]
fn cell_at(address: usize) -> HeapCell {
    // SAFETY: this module passes only addresses of cell-sized room in memory that it owns.
    unsafe { HeapCell::at(address) }
}

#[inline(always)]
fn marked_count<'a>(block: usize) -> &'a mut usize {
    // SAFETY: a block starts with its count, and the reference is dropped at once.
    unsafe { &mut *(block as *mut usize) }
}

fn free_large(cell: HeapCell, layout: Layout) {
    // SAFETY: `allocate_large` got the cell with this layout, and nothing refers to it now.
    unsafe { alloc::dealloc(cell.address() as *mut u8, layout) }
}
