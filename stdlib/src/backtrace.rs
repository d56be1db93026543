//! The report for something thrown: the calls that were active, and its text.

use std::fmt::Write;
use std::path::Path;

use cvjit_vm::bytecode::SrcInfo;
use cvjit_vm::{Builtin, CallInfo, Native, Outcome, Value, Vm};

use crate::catalogue::is_hidden;
use crate::program::to_text;
use crate::support::new_list;

/// The longest cycle of calls that is folded, and how often one must occur for that.
const MAX_CYCLE: usize = 32;
const MIN_TURNS: usize = 4;
/// Of a backtrace that is long even when folded, this many entries are shown at each end.
const SHOWN_AT_EACH_END: usize = 40;
/// How many characters of a source line are shown on each side of the start of a place.
const EXCERPT_REACH: usize = 100;

pub static PRIMITIVES: &[Native] = &[Native::function("format_calls", 2, |vm, arguments| {
    let text = format_calls(vm, arguments[0], arguments[1] == Value::small(1));
    Ok(vm.new_string(text))
})
.read_only()];

/// The calls, outermost first, and then `to_str()` with no line end. It calls Converge code, so
/// the collector may run.
pub fn format_backtrace(vm: &mut Vm, thrown: Value, colour: bool) -> Vec<u8> {
    let mut report = format_calls(vm, thrown, colour).into_bytes();
    let class = vm.name_text(vm.class_of(thrown).into());
    let text = if vm.is_instance(thrown, vm.class(Builtin::Interrupt)) {
        b"Interrupted.".to_vec()
    } else {
        let excuse = |_| format!("{class}: (its to_str() gave no string)").into_bytes();
        to_text(vm, thrown).unwrap_or_else(excuse)
    };
    report.extend(text);
    report
}

/// Whether a call is of the program or of a library module that it can name.
pub fn is_visible(call: &CallInfo) -> bool {
    !is_hidden(&call.anchor.code.unit.unit.id)
}

/// A call's src infos as a program sees them: a list of `[mod_id, offset, length]`.
pub fn src_infos_of(vm: &mut Vm, call: &CallInfo) -> Outcome {
    Ok(new_src_infos(vm, call.anchor.src_infos()))
}

pub fn new_src_infos(vm: &mut Vm, src_infos: &[SrcInfo]) -> Value {
    let places: Vec<_> = src_infos.iter().map(|place| new_src_info(vm, place)).collect();
    new_list(vm, &places)
}

pub fn new_src_info(vm: &mut Vm, SrcInfo { module, offset, length }: &SrcInfo) -> Value {
    let [offset, length] = [offset, length].map(|&number| Value::small(number.into()));
    let module = vm.intern(&**module).value();
    new_list(vm, &[module, offset, length])
}

/// A run of calls, and how many times in a row it occurs.
struct Run<'a, T> {
    calls: &'a [T],
    turns: usize,
}

fn fold<T: PartialEq>(mut calls: &[T]) -> Vec<Run<'_, T>> {
    let mut runs = Vec::new();
    while !calls.is_empty() {
        let cycles = (1..=MAX_CYCLE.min(calls.len())).map(|length| {
            let cycle = &calls[..length];
            Run {
                calls: cycle,
                turns: calls.chunks(length).take_while(|&turn| turn == cycle).count(),
            }
        });
        let repeated = cycles.rev().filter(|run| run.turns >= MIN_TURNS);
        let longest = repeated.max_by_key(|run| run.calls.len() * run.turns);
        let run = longest.unwrap_or(Run { calls: &calls[..1], turns: 1 });
        calls = &calls[run.calls.len() * run.turns..];
        runs.push(run);
    }
    runs
}

fn format_calls(vm: &Vm, thrown: Value, colour: bool) -> String {
    let calls = vm.backtrace(thrown);
    let anchors: Vec<_> =
        calls.iter().rev().filter(|call| is_visible(call)).map(|call| call.anchor).collect();
    let runs = fold(&anchors);
    let mut report = Report { vm, colour, text: String::new() };
    if !runs.is_empty() {
        report.line(format_args!("Traceback (most recent call last):"));
    }
    let omitted = SHOWN_AT_EACH_END..runs.len().saturating_sub(SHOWN_AT_EACH_END);
    for (index, run) in runs.iter().enumerate() {
        if !omitted.contains(&index) {
            run.calls.iter().for_each(|anchor| report.call(anchor));
            report.repeats(run.calls.len(), run.turns - 1);
        } else if index == omitted.start {
            let calls: usize =
                runs[omitted.clone()].iter().map(|run| run.calls.len() * run.turns).sum();
            report.line(format_args!("  [{calls} more calls]"));
        }
    }
    report.text
}

struct Report<'a> {
    vm: &'a Vm,
    colour: bool,
    text: String,
}

impl Report<'_> {
    fn line(&mut self, line: std::fmt::Arguments) {
        writeln!(self.text, "{line}").expect("writing to a string cannot fail");
    }

    fn repeats(&mut self, calls: usize, times: usize) {
        match (calls, times) {
            (_, 0) => {}
            (1, _) => self.line(format_args!("  [the call above repeats {times} more times]")),
            _ => self.line(format_args!("  [the {calls} calls above repeat {times} more times]")),
        }
    }

    fn call(&mut self, anchor: &cvjit_vm::code::Anchor) {
        let function = match anchor.code.function().name.as_str() {
            _ if anchor.code.is_top_level() => "the top level",
            "" => "an anonymous function",
            name => name,
        };
        for (index, place) in anchor.src_infos().iter().enumerate() {
            let role = if index == 0 { format!("in {function}") } else { "also from here".into() };
            self.place(place, &role);
        }
    }

    fn place(&mut self, place: &SrcInfo, role: &str) {
        let unit = self.vm.unit(&place.module);
        let Some(unit) = unit.filter(|unit| place.offset as usize <= unit.source.len()) else {
            return self.line(format_args!("  File \"{}\", {role}", place.module));
        };
        let (before, after) = unit.source.split_at(place.offset as usize);
        let line = memchr::memchr_iter(b'\n', before).count() + 1;
        let before = &before[memchr::memrchr(b'\n', before).map_or(0, |end| end + 1)..];
        let after = &after[..memchr::memchr(b'\n', after).unwrap_or(after.len())];
        let after = after.trim_ascii_end();
        let marked = &after[..after.len().min(place.length as usize)];
        let [before, marked, after] = [before, marked, after].map(printable);

        let [bold, red, plain] =
            if self.colour { ["\x1b[1m", "\x1b[1;31m", "\x1b[0m"] } else { [""; 3] };
        let (path, column) = (short_path(&unit.src_path), before.len() + 1);
        self.line(format_args!(
            "  File \"{bold}{path}{plain}\", line {line}, column {column}, {role}"
        ));
        let indentation = before.iter().take_while(|&&character| character == ' ').count();
        let lead = &before[indentation.max(before.len().saturating_sub(EXCERPT_REACH))..];
        let excerpt: String = lead.iter().chain(after.iter().take(EXCERPT_REACH)).collect();
        self.line(format_args!("    {}", excerpt.trim_end()));
        if !lead.is_empty() || marked.len() < after.len() {
            let marks = "^".repeat(marked.len().clamp(1, EXCERPT_REACH));
            self.line(format_args!("    {}{red}{marks}{plain}", " ".repeat(lead.len())));
        }
    }
}

/// Source text as characters that a terminal will only show.
fn printable(bytes: &[u8]) -> Vec<char> {
    let text = String::from_utf8_lossy(bytes);
    text.chars().map(|character| if character.is_control() { ' ' } else { character }).collect()
}

/// The path from the current directory, if the file is inside that.
pub fn short_path(path: &str) -> String {
    let directory = std::env::current_dir().unwrap_or_default();
    Path::new(path).strip_prefix(directory).unwrap_or(Path::new(path)).display().to_string()
}

#[cfg(test)]
mod tests {
    fn folded(calls: &str) -> Vec<(&str, usize)> {
        let runs = super::fold(calls.as_bytes());
        runs.iter().map(|run| (str::from_utf8(run.calls).unwrap(), run.turns)).collect()
    }

    #[test]
    fn repeats_fold_to_their_shortest_cycle() {
        assert_eq!(folded("mffffffffg"), [("m", 1), ("f", 8), ("g", 1)]);
        assert_eq!(folded("mababababa"), [("m", 1), ("ab", 4), ("a", 1)]);
    }

    #[test]
    fn a_few_repeats_are_shown() {
        assert_eq!(folded("fff"), [("f", 1); 3]);
    }
}
