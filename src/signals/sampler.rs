//! The profiler's timer. At each tick it tells the VM where the CPU was.

use std::cell::Cell;

use libc::{c_int, c_void};

use super::{TARGET, handle};

/// In CPU time. The kernel may round it up to its own tick.
const INTERVAL_MICROSECONDS: libc::suseconds_t = 1000;
/// A helper keeps its way back to the trace within this many words of the top of its frame.
const SEARCHED_WORDS: usize = 32;

thread_local! {
    /// An address in this thread's stack above all the work that is sampled; 0 on other threads.
    static STACK_TOP: Cell<usize> = const { Cell::new(0) };
}

/// Samples the attached session while `work` runs.
#[inline(never)]
pub fn while_sampling<T>(work: impl FnOnce() -> T) -> T {
    let marker = 0_usize;
    STACK_TOP.set(&raw const marker as usize);
    let handler = on_tick as *const () as libc::sighandler_t;
    handle(libc::SIGPROF, handler, libc::SA_RESTART | libc::SA_SIGINFO);
    set_timer(INTERVAL_MICROSECONDS);
    let result = work();
    set_timer(0);
    result
}

fn set_timer(microseconds: libc::suseconds_t) {
    let interval = libc::timeval { tv_sec: 0, tv_usec: microseconds };
    let timer = libc::itimerval { it_interval: interval, it_value: interval };
    // SAFETY: `timer` is valid for reading, and the old value may be null.
    unsafe { libc::setitimer(libc::ITIMER_PROF, &timer, std::ptr::null_mut()) };
}

extern "C" fn on_tick(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    let Some((remote, _)) = TARGET.get() else { return };
    // SAFETY: with `SA_SIGINFO`, the third argument is the state of the interrupted thread.
    let (positions, stack_pointer) = registers(unsafe { &*context.cast() });
    // From the top, since the unused words further down may hold any old address.
    let helpers = stack_pointer..remote.machine_frame().min(STACK_TOP.get());
    let stack = helpers.step_by(size_of::<usize>()).rev().take(SEARCHED_WORDS);
    // SAFETY: the word is in the live part of this thread's stack, which is mapped and at rest.
    let words = stack.map(|address| unsafe { (address as *const usize).read_volatile() });
    remote.sample(positions.into_iter().chain(words));
}

/// The program counter and any link register, and the stack pointer.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn registers(context: &libc::ucontext_t) -> ([usize; 1], usize) {
    let register = |index: c_int| context.uc_mcontext.gregs[index as usize] as usize;
    ([register(libc::REG_RIP)], register(libc::REG_RSP))
}

#[cfg(all(target_os = "linux", target_arch = "aarch64"))]
fn registers(context: &libc::ucontext_t) -> ([usize; 2], usize) {
    let state = &context.uc_mcontext;
    ([state.pc as usize, state.regs[30] as usize], state.sp as usize)
}

/// Elsewhere, a sample is counted at the next safepoint.
#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
fn registers(_: &libc::ucontext_t) -> ([usize; 0], usize) {
    ([], usize::MAX)
}
