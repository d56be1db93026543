//! The report of `--jit-stats`. Its fields are the keys of the JSON form; `text` lays out the other.

mod samples;
mod text;

use std::time::Duration;

use cvjit_vm::Vm;
use cvjit_vm::bytecode::{Instruction, SrcInfo};
use cvjit_vm::code::{Anchor, Code};
use cvjit_vm::profile::Activity;
use serde::Serialize;

use crate::terminal;

/// The length of each list.
const MOST_LISTED: usize = 20;

#[derive(Serialize)]
pub struct Profile {
    traces: Traces,
    deopts: Deopts,
    aborts: u64,
    code_bytes: u64,
    code_flushes: u64,
    time_ms: Times,
    memory: Memory,
    samples: u64,
    hot_functions: Vec<Hot>,
    hot_traces: Vec<Hot>,
    deopt_sites: Vec<DeoptSite>,
    megamorphic_sites: Vec<MegamorphicSite>,
}

#[derive(Serialize)]
struct Traces {
    r#loop: u64,
    generator: u64,
    function: u64,
    side: u64,
}

#[derive(Serialize)]
struct Deopts {
    shape: u64,
    r#type: u64,
    invalidation: u64,
}

#[derive(Serialize)]
struct Times {
    interpreter: f64,
    native: f64,
    compile: f64,
    gc: f64,
}

#[derive(Serialize)]
struct Memory {
    allocated_bytes: u64,
    promoted_bytes: u64,
    minor_collections: u64,
    full_collections: u64,
    longest_pause_ms: f64,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Place {
    file: String,
    line: usize,
    function: String,
}

#[derive(Serialize)]
struct Hot {
    #[serde(flatten)]
    place: Place,
    samples: u64,
    native_samples: u64,
}

#[derive(Serialize)]
struct DeoptSite {
    #[serde(flatten)]
    place: Place,
    cause: String,
    count: u64,
}

#[derive(PartialEq, Serialize)]
struct MegamorphicSite {
    #[serde(flatten)]
    place: Place,
    /// The slot that is looked up, or else the kind of instruction.
    operation: String,
}

impl Profile {
    pub fn of(vm: &Vm) -> Profile {
        let time = |activity| milliseconds(vm.profile.time(activity));
        let time_ms = Times {
            interpreter: time(Activity::Interpreter),
            native: time(Activity::Native),
            compile: time(Activity::Compiler),
            gc: time(Activity::Collector),
        };
        let jit = cvjit_jit::statistics(vm);
        let cvjit_jit::TraceCounts { loops, generators, functions, sides } = jit.traces;
        let cvjit_jit::DeoptCounts { shape, kind, invalidation } = jit.deopts;
        let heap = vm.heap.statistics;
        let deopt_sites = jit.deopt_sites.into_iter().take(MOST_LISTED).map(|site| DeoptSite {
            place: Place::of_anchor(vm, &site.anchor),
            cause: site.cause,
            count: site.count,
        });
        let mut megamorphic_sites = Vec::new();
        for anchor in &jit.megamorphic_sites {
            let site = MegamorphicSite::at(vm, anchor);
            if megamorphic_sites.len() < MOST_LISTED && !megamorphic_sites.contains(&site) {
                megamorphic_sites.push(site);
            }
        }
        Profile {
            traces: Traces {
                r#loop: loops,
                generator: generators,
                function: functions,
                side: sides,
            },
            deopts: Deopts { shape, r#type: kind, invalidation },
            aborts: jit.aborts,
            code_bytes: jit.code_bytes,
            code_flushes: jit.flushes,
            time_ms,
            memory: Memory {
                allocated_bytes: vm.heap.allocated_bytes(),
                promoted_bytes: heap.promoted_bytes,
                minor_collections: heap.minor_collections,
                full_collections: heap.full_collections,
                longest_pause_ms: milliseconds(heap.longest_pause),
            },
            samples: vm.profile.samples.values().sum(),
            hot_functions: samples::hottest_functions(vm),
            hot_traces: samples::hottest_traces(vm),
            deopt_sites: deopt_sites.collect(),
            megamorphic_sites,
        }
    }

    /// One line, with no line end.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a profile is plain data")
    }
}

fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}

impl MegamorphicSite {
    fn at(vm: &Vm, anchor: &Anchor) -> MegamorphicSite {
        let instruction = anchor.instruction();
        let name = instruction.site().map(|site| anchor.code.site(site).name.to_string());
        let operation = match name.filter(|name| !name.is_empty()) {
            Some(name) => format!("slot `{name}`"),
            None => instruction.name().to_lowercase(),
        };
        MegamorphicSite { place: Place::of_anchor(vm, anchor), operation }
    }
}

impl Place {
    fn of_anchor(vm: &Vm, anchor: &Anchor) -> Place {
        match anchor.src_infos().first() {
            Some(place) => Place::new(vm, &anchor.code, Some(place)),
            None => Place::of_function(vm, &anchor.code),
        }
    }

    /// Where the function is defined, which is where its closure is made.
    fn of_function(vm: &Vm, code: &Code) -> Place {
        let makes_it = |anchor: &&Anchor| {
            matches!(anchor.instruction(), Instruction::NewClosure { function, .. }
                if std::ptr::eq(code.sibling(function).get(), code))
        };
        let mut anchors =
            code.unit.functions.get().into_iter().flatten().flat_map(|code| &code.anchors);
        Place::new(vm, code, anchors.find(makes_it).and_then(|maker| maker.src_infos().first()))
    }

    fn new(vm: &Vm, code: &Code, place: Option<&SrcInfo>) -> Place {
        let unit = place.and_then(|place| vm.unit(&place.module));
        let unit = unit.as_ref().unwrap_or(&code.unit.unit);
        let before = unit.source.iter().take(place.map_or(0, |place| place.offset as usize));
        let function = match code.function().name.as_str() {
            _ if code.is_top_level() => "<top level>",
            "" => "<anonymous>",
            name => name,
        };
        Place {
            file: terminal::short_path(&unit.src_path),
            line: 1 + before.filter(|&&byte| byte == b'\n').count(),
            function: function.to_owned(),
        }
    }
}
