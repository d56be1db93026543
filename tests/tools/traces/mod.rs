//! What the JIT makes of source programs, read from `--jit-stats=json` and `--jit-dump=ir`.
//!
//! A lost optimisation changes no result, so each test also checks the traces: how many there are,
//! and what is left in a loop's body.

mod cliffs;
mod deoptimisation;
mod loops;

use crate::Scratch;

/// What the JIT did in one run.
struct Compiled {
    statistics: serde_json::Value,
    dump: String,
}

/// The lines of one trace in the dump.
struct Trace<'a> {
    title: &'a str,
    ops: Vec<&'a str>,
}

impl Compiled {
    /// Runs `definitions` and prints `run()`, which must give `result`.
    #[track_caller]
    fn run(definitions: &str, result: i64) -> Compiled {
        let scratch = Scratch::default();
        let main = "func main():\n    Sys::println(run())\n";
        scratch.write("prog.cv", format!("import Sys\n{definitions}\n{main}"));
        let ran = scratch.run("--jit-stats=json --jit-dump=ir prog.cv");
        ran.prints(&format!("{result}\n"));
        let (dump, json) = ran.stderr.trim_end().rsplit_once('\n').expect("nothing was compiled");
        let compiled = Compiled { statistics: json.parse().unwrap(), dump: dump.to_owned() };
        assert_eq!(compiled.count("/aborts"), 0, "{dump}");
        compiled
    }

    /// A figure of the statistics, by its JSON pointer.
    fn count(&self, pointer: &str) -> u64 {
        self.statistics.pointer(pointer).and_then(|count| count.as_u64()).expect(pointer)
    }

    fn traces(&self) -> Vec<Trace<'_>> {
        let trace = |text| {
            let mut lines = str::lines(text).filter(|line| !line.starts_with(';'));
            Some(Trace { title: lines.next()?, ops: lines.collect() })
        };
        self.dump.split("---- ").filter_map(trace).collect()
    }

    /// The body of the first trace that loops.
    #[track_caller]
    fn first_loop(&self) -> Vec<&str> {
        let body = self.traces().iter().find_map(|trace| Some(trace.body()?.to_vec()));
        body.unwrap_or_else(|| panic!("no trace loops:\n{}", self.dump))
    }
}

impl<'a> Trace<'a> {
    fn body(&self) -> Option<&[&'a str]> {
        self.ops.iter().position(|&op| op == "loop").map(|head| &self.ops[head + 1..])
    }
}

/// The name of the op on a line of the dump.
fn mnemonic(line: &str) -> &str {
    let op = line.split_once(" = ").map_or(line, |(_, op)| op);
    op.split([' ', '(']).next().unwrap_or(op)
}

fn count_of(name: &str, ops: &[&str]) -> usize {
    ops.iter().filter(|op| mnemonic(op) == name).count()
}

#[track_caller]
fn assert_has_none(names: &[&str], ops: &[&str]) {
    for name in names {
        assert_eq!(count_of(name, ops), 0, "`{name}` in:\n{}", ops.join("\n"));
    }
}
