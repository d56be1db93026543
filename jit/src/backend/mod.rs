//! From optimised IR to machine code, and running it.

/// What compiled code must know about the VM. Offsets are from the context pointer.
#[derive(Clone, Copy, Debug)]
pub struct Runtime {
    /// The next free byte of the nursery, and the first that may not be used.
    pub nursery_top_offset: i32,
    pub nursery_limit_offset: i32,
    /// The nursery is `1 << nursery_bits` bytes at this address, which is a multiple of its size.
    pub nursery_start: usize,
    pub nursery_bits: u32,
    /// Gives the untagged address of that many bytes, when they do not fit below the limit.
    pub allocate: unsafe extern "C" fn(context: *mut u8, bytes: usize) -> usize,
    /// Gives the heap cell for a float that is no immediate.
    pub box_float: unsafe extern "C" fn(context: *mut u8, value: f64) -> u64,
    /// Notes a slot outside the nursery that may point into it.
    pub remember: unsafe extern "C" fn(context: *mut u8, slot: usize),
}
