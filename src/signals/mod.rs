//! Turns Ctrl-C, and the profiler's timer, into requests that the VM serves at a safepoint.

pub mod sampler;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use cvjit_vm::{Remote, Request};
use libc::c_int;

use crate::session::Session;

/// If Ctrl-C has had no effect for this long, pressing it again ends the process outright.
const PATIENCE: Duration = Duration::from_secs(1);

static TARGET: OnceLock<(Remote, Instant)> = OnceLock::new();
/// When the latest interrupt was requested, in milliseconds from the instant in `TARGET`.
static INTERRUPTED_AT: AtomicU64 = AtomicU64::new(0);

/// Makes Ctrl-C interrupt this session, which is never dropped. That also saves time at exit.
pub fn attach(session: Session) -> &'static mut Session {
    let session = Box::leak(Box::new(session));
    // SAFETY: the session has been leaked, and it keeps its VM for life.
    let remote = unsafe { session.vm().remote() };
    TARGET.get_or_init(|| (remote, Instant::now()));
    // With no `SA_RESTART`, a program that is waiting for input wakes up.
    handle(libc::SIGINT, on_interrupt as *const () as libc::sighandler_t, 0);
    session
}

fn handle(signal: c_int, handler: libc::sighandler_t, flags: c_int) {
    // SAFETY: all zeros is a valid `sigaction`, with an empty mask.
    let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
    (action.sa_sigaction, action.sa_flags) = (handler, flags);
    // SAFETY: the handlers use only atomics, the clock and system calls that are safe in a signal.
    unsafe { libc::sigaction(signal, &action, std::ptr::null_mut()) };
}

extern "C" fn on_interrupt(signal: c_int) {
    let Some((remote, start)) = TARGET.get() else { return };
    let now = start.elapsed();
    if !remote.is_waiting(Request::Interrupt) {
        INTERRUPTED_AT.store(now.as_millis() as u64, Ordering::Relaxed);
        remote.request(Request::Interrupt);
    } else if now > Duration::from_millis(INTERRUPTED_AT.load(Ordering::Relaxed)) + PATIENCE {
        handle(signal, libc::SIG_DFL, 0);
        // SAFETY: `raise` has no preconditions.
        unsafe { libc::raise(signal) };
    }
}
