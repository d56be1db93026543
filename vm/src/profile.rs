//! Where the time goes: a clock for each activity, and samples of the program's position.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use crate::Stable;
use crate::code::Anchor;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Activity {
    Interpreter,
    /// Compiled code, and the helpers that it calls.
    Native,
    /// Recording, optimising and assembling traces.
    Compiler,
    Collector,
}

pub struct Profile {
    activity: Activity,
    /// When the activity began, if time is being measured.
    since: Option<Instant>,
    times: [Duration; 4],
    /// How often a [`Request::Sample`](crate::Request::Sample) found the program at each place.
    pub samples: HashMap<Sample, u64>,
    pub probe: Probe,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sample {
    pub anchor: Stable<Anchor>,
    /// In compiled code, where the root trace starts.
    pub trace: Option<Stable<Anchor>>,
}

/// Where in compiled code the latest sample was asked for. A trace runs through many functions
/// between two safepoints, so the safepoint alone would not say which of them takes the time.
#[derive(Default)]
pub struct Probe {
    code: [AtomicUsize; 2],
    address: AtomicUsize,
    /// The stack pointer of compiled code, as of the last time that it was entered.
    pub(crate) machine_frame: AtomicUsize,
}

impl Probe {
    /// Sets the addresses at which compiled code can be.
    pub fn watch(&self, code: Range<usize>) {
        self.code[0].store(code.start, Relaxed);
        self.code[1].store(code.end, Relaxed);
    }

    /// Keeps the first of the addresses that is in compiled code.
    pub(crate) fn note(&self, mut addresses: impl Iterator<Item = usize>) {
        let code = self.code[0].load(Relaxed)..self.code[1].load(Relaxed);
        self.address.store(addresses.find(|address| code.contains(address)).unwrap_or(0), Relaxed);
    }

    pub fn take(&self) -> Option<usize> {
        Some(self.address.swap(0, Relaxed)).filter(|&address| address != 0)
    }
}

impl Profile {
    pub(crate) fn new() -> Profile {
        Profile {
            activity: Activity::Interpreter,
            since: None,
            times: Default::default(),
            samples: HashMap::new(),
            probe: Probe::default(),
        }
    }

    /// Starts the clocks, which are otherwise never read.
    pub fn start(&mut self) {
        self.since = Some(Instant::now());
    }

    /// Forgets the time so far.
    pub fn reset_clocks(&mut self) {
        self.times = Default::default();
        self.since = self.since.map(|_| Instant::now());
    }

    pub fn is_started(&self) -> bool {
        self.since.is_some()
    }

    /// Gives the activity that this one replaces.
    #[inline]
    pub fn switch_to(&mut self, activity: Activity) -> Activity {
        if let Some(since) = &mut self.since {
            let now = Instant::now();
            self.times[self.activity as usize] += now - std::mem::replace(since, now);
        }
        std::mem::replace(&mut self.activity, activity)
    }

    pub fn time(&self, activity: Activity) -> Duration {
        let running = self.since.filter(|_| activity == self.activity).map(|since| since.elapsed());
        self.times[activity as usize] + running.unwrap_or_default()
    }

    pub(crate) fn sample(&mut self, anchor: Stable<Anchor>, trace: Stable<Anchor>) {
        let trace = (self.activity == Activity::Native).then_some(trace);
        *self.samples.entry(Sample { anchor, trace }).or_default() += 1;
    }
}
