//! One part of the VM at a time: compiling, interpreting, tracing, deoptimising and collecting.
//!
//! Tracing and collecting happen in the middle of a run, so their figures come from the VM's own
//! clocks, the ones that `--jit-stats` shows. The others time the whole run.

use std::path::Path;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use cvjit::{Jit, Output, Runtime};
use cvjit_frontend::Compiler;

criterion_main!(benches);
criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_millis(500));
    targets = compiling, interpreting, tracing, deoptimising, collecting
}

/// A program that calls the function which its argument names.
const WORKLOADS: &str = include_str!("workloads.cv");

fn compiling(criterion: &mut Criterion) {
    let library = cvjit_stdlib::module_ids();
    let lisp = include_str!("../programs/styles/lisp/lisp.cv");
    let function = |n| format!("func f{n}(xs):\n    return x := xs.iter() & x > {n} & x * 2\n");
    let long: String = (0..5000).map(function).collect();
    let mut group = criterion.benchmark_group("compiling");
    for (name, text) in [("lisp", lisp), ("ten_thousand_lines", &long)] {
        group.throughput(Throughput::Bytes(text.len() as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let compiler = Compiler::new(&[], &library);
                let program = compiler.program_from_text(Path::new("p.cv"), text.as_bytes());
                program.unwrap_or_else(|errors| panic!("{errors}"))
            });
        });
    }
}

fn interpreting(criterion: &mut Criterion) {
    let workloads = ["nothing", "arithmetic", "calls", "methods", "generators", "tables"];
    measure(criterion, "interpreting", Runtime::new().jit(Jit::Off), &workloads, None);
}

fn tracing(criterion: &mut Criterion) {
    let workloads = ["arithmetic", "calls", "methods", "generators", "branches"];
    measure(criterion, "tracing", Runtime::new(), &workloads, Some("compile"));
}

fn deoptimising(criterion: &mut Criterion) {
    let workloads = ["changing_shapes", "changing_types", "changing_methods"];
    measure(criterion, "deoptimising", Runtime::new(), &workloads, None);
}

fn collecting(criterion: &mut Criterion) {
    let workloads = ["young_garbage", "survivors", "old_garbage"];
    measure(criterion, "collecting", Runtime::new(), &workloads, Some("gc"));
}

/// Times each workload, or only the part of it that one of the VM's clocks counts.
fn measure(
    criterion: &mut Criterion,
    title: &str,
    runtime: Runtime,
    workloads: &[&str],
    clock: Option<&str>,
) {
    let mut group = criterion.benchmark_group(title);
    group.sampling_mode(SamplingMode::Flat).measurement_time(Duration::from_secs(3));
    for &workload in workloads {
        let runtime = runtime.clone().arguments([workload]);
        let profiled = runtime.clone().profile();
        group.bench_function(workload, |bencher| match clock {
            None => bencher.iter(|| run(&runtime)),
            Some(clock) => {
                bencher.iter_custom(|runs| (0..runs).map(|_| time_on(clock, &profiled)).sum());
            }
        });
    }
}

fn run(runtime: &Runtime) -> Output {
    let output = runtime.run_source("workloads.cv", WORKLOADS).unwrap();
    assert_eq!(output.status, 0, "{}", String::from_utf8_lossy(&output.stderr));
    output
}

fn time_on(clock: &str, profiled: &Runtime) -> Duration {
    let profile: serde_json::Value = run(profiled).profile.unwrap().parse().unwrap();
    Duration::from_secs_f64(profile["time_ms"][clock].as_f64().unwrap() / 1000.0)
}
