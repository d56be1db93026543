//! The tracing JIT compiler of cvjit.

pub mod backend;
mod compile;
mod deopts;
mod dump;
mod engine;
mod helpers;
pub mod ir;
mod optimise;
mod record;
mod snapshot;
mod statistics;
mod traces;

use cvjit_vm::Vm;

use engine::Engine;
pub use statistics::{DeoptCounts, DeoptSite, Statistics, TraceCounts};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Use the lowest thresholds, so that nearly everything is compiled.
    pub eager: bool,
    /// Print each trace on standard error.
    pub dump_ir: bool,
    pub dump_asm: bool,
    /// Name each trace in the file where Linux `perf` looks for names.
    pub perf_map: bool,
    /// For tests: a seed that adds guards which fail now and then, to exercise snapshots.
    pub force_exits: Option<u64>,
    pub arena_bytes: usize,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            eager: false,
            dump_ir: false,
            dump_asm: false,
            perf_map: false,
            force_exits: None,
            arena_bytes: 64 << 20,
        }
    }
}

/// Gives the VM a JIT. Call it before any unit is linked.
pub fn install(vm: &mut Vm, options: Options) {
    if options.eager {
        vm.options.hot_threshold = 1;
    }
    vm.set_jit(Box::new(Engine::new(options)));
}

/// What the VM's JIT has done so far.
pub fn statistics(vm: &Vm) -> Statistics {
    let of = |engine: &Engine| Statistics {
        deopts: engine.deopts.counts,
        deopt_sites: engine.deopts.sites(),
        ..engine.statistics.clone()
    };
    vm.jit().map(of).unwrap_or_default()
}
