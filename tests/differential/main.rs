//! Differential testing: generated programs must do the same however they are run.
//!
//! With no arguments this is a quick test. `search` and `show` are in `docs/testing.md`.

mod compare;
mod generate;
mod grammar;
mod shrink;
#[path = "../support/mod.rs"]
#[allow(dead_code, reason = "each test program uses a part of it")]
mod support;
mod tree;
mod worker;

use std::ops::Range;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};

use generate::generate;
use worker::Worker;

const QUICK_BATCHES: u64 = 4;
const QUICK_BATCH_SIZE: u64 = 75;
/// One fault tends to show in many programs.
const MAX_FINDINGS: usize = 10;
const PROGRESS_PERIOD: u64 = 5_000;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let number = |text: &str| text.parse::<u64>().expect("a count or a seed is a whole number");
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [worker::SERVE] => worker::serve(),
        ["show", seed] => print!("{}", generate(number(seed))),
        ["search", count] => return search(0..number(count)),
        ["search", count, "from", first] => {
            return search(number(first)..number(first) + number(count));
        }
        _ => return libtest_mimic::run(&Arguments::from_args(), trials()).exit_code(),
    }
    ExitCode::SUCCESS
}

fn search(seeds: Range<u64>) -> ExitCode {
    let mut worker = Worker::default();
    let (mut programs, mut findings) = (0, 0);
    for seed in seeds {
        if let Some(finding) = compare::check(&mut worker, seed) {
            println!("{finding}");
            findings += 1;
        }
        programs += 1;
        if findings == MAX_FINDINGS {
            break;
        } else if programs % PROGRESS_PERIOD == 0 {
            eprintln!("{programs} programs so far");
        }
    }
    println!("{programs} programs, {findings} findings");
    ExitCode::from(u8::from(findings > 0))
}

fn trials() -> Vec<Trial> {
    let batches = (0..QUICK_BATCHES).map(|batch| {
        let seeds = batch * QUICK_BATCH_SIZE..(batch + 1) * QUICK_BATCH_SIZE;
        Trial::test(format!("seeds_{}_to_{}_agree", seeds.start, seeds.end - 1), || agree(seeds))
    });
    let others = [
        Trial::test("most_programs_are_compiled_and_run_to_their_end", programs_do_real_work),
        Trial::test("shrinking_keeps_the_fault_and_little_else", shrinking_keeps_little),
    ];
    batches.chain(others).collect()
}

fn agree(mut seeds: Range<u64>) -> Result<(), Failed> {
    let mut worker = Worker::default();
    let finding = seeds.find_map(|seed| compare::check(&mut worker, seed));
    finding.map_or(Ok(()), |finding| Err(finding.into()))
}

/// Programs that raised at once, or never got hot, would agree without showing anything.
fn programs_do_real_work() -> Result<(), Failed> {
    let (mut finished, mut with_loops, mut with_sides) = (0, 0, 0);
    for seed in 0..100 {
        let output =
            cvjit::Runtime::new().profile().run_source("p.cv", generate(seed).to_string())?;
        let profile: serde_json::Value =
            serde_json::from_str(&output.profile.ok_or("no profile")?)?;
        finished += u32::from(output.status == 0);
        with_loops += u32::from(profile["traces"]["loop"] != 0);
        with_sides += u32::from(profile["traces"]["side"] != 0);
    }
    let counts = format!("{finished} finished, {with_loops} had loops, {with_sides} side traces");
    (finished >= 80 && with_loops >= 80 && with_sides >= 20).then_some(()).ok_or(counts.into())
}

fn shrinking_keeps_little() -> Result<(), Failed> {
    let is_large = |text: &str| text.lines().count() > 60 && text.contains(".idiv(");
    let program =
        (0..).map(generate).find(|program| is_large(&program.to_string())).ok_or("none")?;
    let runtime = cvjit::Runtime::new().jit(cvjit::Jit::Off);
    let mut shows_fault =
        |text: &str| text.contains(".idiv(") && runtime.run_source("p.cv", text).is_ok();
    let small = shrink::shrink(program, &mut shows_fault).to_string();
    (shows_fault(&small) && small.lines().count() <= 12).then_some(()).ok_or(small.into())
}
