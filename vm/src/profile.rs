//! Where the time goes: a clock for each activity, and samples of the program's position.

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
    /// How often a [`Request::Sample`](crate::Request::Sample) was served at each safepoint.
    pub samples: HashMap<(Stable<Anchor>, Activity), u64>,
}

impl Profile {
    pub(crate) fn new() -> Profile {
        Profile {
            activity: Activity::Interpreter,
            since: None,
            times: Default::default(),
            samples: HashMap::new(),
        }
    }

    /// Starts the clocks, which are otherwise never read.
    pub fn start(&mut self) {
        self.since = Some(Instant::now());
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

    pub(crate) fn sample(&mut self, anchor: Stable<Anchor>) {
        *self.samples.entry((anchor, self.activity)).or_default() += 1;
    }
}
