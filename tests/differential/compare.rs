//! Holds each way of running a program against the interpreter.

use std::fmt;
use std::mem::discriminant;

use crate::generate::generate;
use crate::shrink::shrink;
use crate::worker::{Mode, Outcome, Worker};

/// Small enough that a generated program fills it.
const SMALL_ARENA: usize = 64 << 10;

/// A program that did not compile, crashed, or gave two different results.
pub struct Finding {
    seed: u64,
    source: String,
    mode: Mode,
    expected: Outcome,
    actual: Outcome,
}

/// Runs the seed's program in every mode. What it finds is shrunk.
pub fn check(worker: &mut Worker, seed: u64) -> Option<Finding> {
    let program = generate(seed);
    let first = disagreement(worker, seed, &program.to_string(), &modes(seed))?;
    let mut smallest = first;
    if !matches!(smallest.actual, Outcome::Rejected(_)) && !smallest.is_hang() {
        shrink(program, &mut |source| {
            let found = disagreement(worker, seed, source, &[smallest.mode]);
            let found = found.filter(|found| found.is_like(&smallest));
            found.map(|found| smallest = found).is_some()
        });
    }
    Some(smallest)
}

fn modes(seed: u64) -> [Mode; 4] {
    let on = Mode { is_compiled: true, ..Mode::default() };
    let eager = Mode { is_eager: true, ..on };
    let forced = Mode {
        force_exits: Some(seed),
        is_eager: seed.is_multiple_of(4),
        is_stressed: seed.is_multiple_of(3),
        arena_bytes: seed.is_multiple_of(5).then_some(SMALL_ARENA),
        ..on
    };
    [on, eager, Mode { is_stressed: true, ..eager }, forced]
}

fn disagreement(worker: &mut Worker, seed: u64, source: &str, modes: &[Mode]) -> Option<Finding> {
    let expected = worker.run(source, Mode::default());
    let (mode, actual) = match expected {
        Outcome::Ended { .. } => (modes.iter().map(|&mode| (mode, worker.run(source, mode))))
            .find(|(_, actual)| *actual != expected)?,
        _ => (Mode::default(), expected.clone()),
    };
    Some(Finding { seed, source: source.into(), mode, expected, actual })
}

impl Finding {
    fn is_like(&self, other: &Finding) -> bool {
        self.mode == other.mode && discriminant(&self.actual) == discriminant(&other.actual)
    }

    /// Each step of shrinking a hang would wait for the deadline.
    fn is_hang(&self) -> bool {
        matches!(&self.actual, Outcome::Crashed(how) if how.contains("SIGALRM"))
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "seed {}, with {}:\n\n{}", self.seed, self.mode.flags(), self.source)?;
        let [expected, actual] = [&self.expected, &self.actual].map(|outcome| match outcome {
            Outcome::Ended { status, stdout, stderr } => format!("{stdout}{stderr}status {status}"),
            Outcome::Rejected(text) | Outcome::Crashed(text) => text.clone(),
        });
        if !matches!(self.actual, Outcome::Ended { .. }) {
            return writeln!(out, "{actual}");
        }
        let same = expected.chars().zip(actual.chars()).take_while(|(a, b)| a == b).count();
        let excerpt =
            |text: &str| text.chars().skip(same.saturating_sub(40)).take(160).collect::<String>();
        writeln!(out, "interpreted: {:?}\n  this mode: {:?}", excerpt(&expected), excerpt(&actual))
    }
}
