//! Safepoints: where the VM does what could not be done when it was asked for.

use std::sync::atomic::{AtomicU8, Ordering};

use crate::code::Anchor;
use crate::profile::Probe;
use crate::stack::Position;
use crate::{Builtin, Signal, Stable, Vm};

/// A bit of the byte that the interpreter and compiled code poll.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Request {
    Collect = 1,
    /// Stop the program, with a backtrace.
    Interrupt = 2,
    /// Note where the program is, for the profile.
    Sample = 4,
}

/// Makes requests of a VM from a signal handler or another thread.
#[derive(Clone, Copy)]
pub struct Remote {
    requests: &'static AtomicU8,
    probe: &'static Probe,
}

impl Remote {
    pub fn request(self, request: Request) {
        self.requests.fetch_or(request as u8, Ordering::Relaxed);
    }

    /// Requests a sample. The addresses are the CPU's position, and then what may be its callers.
    pub fn sample(self, addresses: impl Iterator<Item = usize>) {
        self.probe.note(addresses);
        self.request(Request::Sample);
    }

    /// The place in the thread's stack below which compiled code calls its helpers, if it is running.
    pub fn machine_frame(self) -> usize {
        self.probe.machine_frame.load(Ordering::Relaxed)
    }

    /// Whether the request has been made, and not yet served.
    pub fn is_waiting(self, request: Request) -> bool {
        self.requests.load(Ordering::Relaxed) & request as u8 != 0
    }
}

impl Vm {
    /// # Safety
    /// The remote must not be used once the VM has been dropped.
    pub unsafe fn remote(&self) -> Remote {
        // SAFETY: a VM is boxed and never moves, and the caller promises that it outlives the remote.
        unsafe {
            Remote {
                requests: &*std::ptr::from_ref(&self.heap.requests),
                probe: &*std::ptr::from_ref(&self.profile.probe),
            }
        }
    }

    #[inline(always)]
    pub fn has_requests(&self) -> bool {
        self.heap.requests.load(Ordering::Relaxed) != 0
    }

    /// Raises if Ctrl-C has been pressed. For a primitive that waits, or can take long.
    pub fn check_interrupt(&mut self) -> Result<(), Signal> {
        if self.take_request(Request::Interrupt) {
            Err(self.error(Builtin::Interrupt, ""))
        } else {
            Ok(())
        }
    }

    fn take_request(&self, request: Request) -> bool {
        self.heap.requests.fetch_and(!(request as u8), Ordering::Relaxed) & request as u8 != 0
    }

    /// If a sample has been asked for, counts one at `anchor`, in the trace that starts at `trace`.
    pub fn serve_sample(&mut self, anchor: Stable<Anchor>, trace: Stable<Anchor>) {
        if self.take_request(Request::Sample) {
            self.profile.sample(anchor, trace);
        }
    }

    /// Serves the requests. Every live value must be in a frame or in [`Vm::roots`].
    #[cold]
    pub fn safepoint(&mut self, position: Position) -> Result<(), Signal> {
        self.serve_sample(position.anchor, position.anchor);
        if self.collection_bans > 0 {
            return Ok(());
        }
        if self.take_request(Request::Collect) && !self.collect(position) {
            return Err(self.memory_error());
        }
        self.check_interrupt()
    }

    /// Runs `work` with nothing moving: collections and interrupts wait until it is over.
    pub fn without_collecting<T>(&mut self, work: impl FnOnce(&mut Vm) -> T) -> T {
        self.collection_bans += 1;
        let result = work(self);
        self.collection_bans -= 1;
        result
    }

    pub fn can_collect(&self) -> bool {
        self.collection_bans == 0
    }
}
