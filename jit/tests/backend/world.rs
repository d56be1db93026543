//! A stand-in for the VM: a frame, a nursery, an old space and some helpers.

use std::arch::asm;
use std::mem::offset_of;

use cvjit_jit::backend::Runtime;
use cvjit_jit::ir::{Helper, Regions, Type};
use cvjit_vm::layout::{FLOAT_SHAPE, POINTER_TAG};

pub const FRAME_WORDS: usize = 64;
pub const NURSERY_BITS: u32 = 9;
const NURSERY_WORDS: usize = (1 << NURSERY_BITS) / 8;
const OLD_WORDS: usize = 256;

/// The context. The nursery comes first, so that it is aligned to its size.
#[derive(Clone, Debug, PartialEq)]
#[repr(C, align(512))]
pub struct World {
    pub nursery: [u64; NURSERY_WORDS],
    pub nursery_top: usize,
    pub nursery_limit: usize,
    machine_frame: Uncompared,
    pub frame: [u64; FRAME_WORDS],
    /// Reused from its start when it is full.
    old_space: [u64; OLD_WORDS],
    old_words_used: usize,
    /// The name and the arguments of each call into Rust.
    pub calls: Vec<(&'static str, Vec<u64>)>,
}

/// A word that compiled code writes and the evaluator does not.
#[derive(Clone, Debug)]
#[repr(transparent)]
struct Uncompared(usize);

impl PartialEq for Uncompared {
    fn eq(&self, _: &Uncompared) -> bool {
        true
    }
}

impl World {
    pub const EMPTY: World = World {
        nursery: [0; NURSERY_WORDS],
        nursery_top: 0,
        nursery_limit: 0,
        machine_frame: Uncompared(0),
        frame: [0; FRAME_WORDS],
        old_space: [0; OLD_WORDS],
        old_words_used: 0,
        calls: Vec::new(),
    };

    /// Starts afresh at the same address, with these words at the start of the frame.
    pub fn reset(&mut self, arguments: &[i64]) {
        *self = World::EMPTY;
        self.nursery_top = self.nursery.as_ptr() as usize;
        self.nursery_limit = self.nursery_top + size_of_val(&self.nursery);
        self.frame.iter_mut().zip(arguments).for_each(|(word, &bits)| *word = bits as u64);
    }

    pub fn runtime(&self) -> Runtime {
        Runtime {
            nursery_top_offset: offset_of!(World, nursery_top) as i32,
            nursery_limit_offset: offset_of!(World, nursery_limit) as i32,
            machine_frame_offset: offset_of!(World, machine_frame) as i32,
            nursery_start: self.nursery.as_ptr() as usize,
            nursery_bits: NURSERY_BITS,
            allocate,
            box_float,
            remember,
        }
    }

    fn old_words(&mut self, count: usize) -> &mut [u64] {
        let start = Some(self.old_words_used).filter(|used| used + count <= OLD_WORDS).unwrap_or(0);
        self.old_words_used = start + count;
        &mut self.old_space[start..][..count]
    }
}

/// Notes a call, and gives the world that made it.
unsafe fn called<'a>(context: *mut u8, name: &'static str, arguments: &[u64]) -> &'a mut World {
    let aligned = std::hint::black_box(0u128);
    assert_eq!(std::hint::black_box(&raw const aligned) as usize % 16, 0, "misaligned stack");
    destroy_caller_saved_registers();
    // SAFETY: every test's context is a `World`.
    let world = unsafe { &mut *context.cast::<World>() };
    world.calls.push((name, arguments.to_vec()));
    world
}

unsafe extern "C" fn allocate(context: *mut u8, bytes: usize) -> usize {
    // SAFETY: the context is passed on unchanged.
    unsafe { called(context, "allocate", &[bytes as u64]) }.old_words(bytes / 8).as_ptr() as usize
}

unsafe extern "C" fn box_float(context: *mut u8, value: f64) -> u64 {
    // SAFETY: the context is passed on unchanged.
    let cell = unsafe { called(context, "box_float", &[value.to_bits()]) }.old_words(2);
    cell.copy_from_slice(&[u64::from(FLOAT_SHAPE) | 0xab << 32, value.to_bits()]);
    cell.as_ptr() as u64 + POINTER_TAG
}

unsafe extern "C" fn remember(context: *mut u8, slot: usize) {
    // SAFETY: the context is passed on unchanged.
    unsafe { called(context, "remember", &[slot as u64]) };
}

unsafe extern "C" fn note(context: *mut u8, word: u64) {
    // SAFETY: the context is passed on unchanged.
    unsafe { called(context, "note", &[word]) }.frame[FRAME_WORDS - 1] ^= word;
}

/// Takes as many arguments as a helper may.
unsafe extern "C" fn mix(
    context: *mut u8,
    a: u64,
    x: f64,
    b: u64,
    c: u64,
    y: f64,
    d: u64,
    e: u64,
) -> u64 {
    let arguments = [a, x.to_bits(), b, c, y.to_bits(), d, e];
    // SAFETY: the context is passed on unchanged.
    unsafe { called(context, "mix", &arguments) };
    arguments.iter().fold(0, |hash, word| hash.rotate_left(7) ^ word)
}

extern "C" fn halfway(x: f64, y: f64) -> f64 {
    destroy_caller_saved_registers();
    x * 0.25 + y * 0.75
}

const fn helper(name: &'static str, address: fn() -> usize, result: Option<Type>) -> Helper {
    Helper { name, address, result, writes: Regions::HEAP, is_pure: false }
}

pub const HELPERS: &[&Helper] = &[
    &helper("note", || note as *const () as usize, None),
    &helper("mix", || mix as *const () as usize, Some(Type::Word)),
    &helper("halfway", || halfway as *const () as usize, Some(Type::Float)),
];

/// Calls a helper as compiled code would, with the bits of its arguments.
pub unsafe fn call(name: &str, arguments: &[i64]) -> i64 {
    let word = |index: usize| arguments[index] as u64;
    let float = |index: usize| f64::from_bits(word(index));
    let context = word(0) as *mut u8;
    match name {
        // SAFETY: the caller gives the context first.
        "note" => unsafe { note(context, word(1)) },
        "mix" => {
            // SAFETY: as above.
            return unsafe {
                mix(context, word(1), float(2), word(3), word(4), float(5), word(6), word(7)) as i64
            };
        }
        _ => return halfway(float(0), float(1)).to_bits() as i64,
    }
    0
}

/// Small Rust functions leave most registers alone, which would hide a value that was not saved.
#[inline(never)]
fn destroy_caller_saved_registers() {
    // SAFETY: only registers that are declared as clobbered are written.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        asm!(
            ".irp name, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11; mov \\name, -77; .endr",
            ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; movq xmm\\n, rax; .endr",
            clobber_abi("C"),
        );
    }
    // SAFETY: as above.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        asm!(
            ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17; mov x\\n, -77; .endr",
            ".irp n, 0,1,2,3,4,5,6,7,16,17,18,19,20,21,22,23; fmov d\\n, x0; .endr",
            ".irp n, 24,25,26,27,28,29,30,31; fmov d\\n, x0; .endr",
            clobber_abi("C"),
        );
    }
}
