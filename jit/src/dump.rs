//! `--jit-dump` and `--perf-map`.

use std::fmt::{self, Display, Write as _};
use std::io::Write as _;

use cvjit_vm::Stable;
use cvjit_vm::code::Anchor;

use crate::Options;
use crate::backend::{Compiled, Machine};
use crate::optimise::Finished;
use crate::traces::ExitKey;

pub struct Title {
    pub id: u32,
    pub start: Stable<Anchor>,
    pub parent: Option<ExitKey>,
}

/// An anchor as `module::function:line`, and the instruction's number.
struct Place(Stable<Anchor>);

/// Describes a new trace as the options ask. A failure to write is no reason to stop the program.
pub fn report(
    options: Options,
    machine: &Machine,
    title: Title,
    finished: &Finished,
    compiled: &Compiled,
) {
    if options.perf_map {
        // `perf` looks nowhere else.
        let file = std::fs::File::options()
            .create(true)
            .append(true)
            .open(format!("/tmp/perf-{}.map", std::process::id()));
        file.and_then(|mut file| {
            file.write_all(format!("{:x} {:x} {title}\n", compiled.entry, compiled.size).as_bytes())
        })
        .ok();
    }
    if !options.dump_ir && !options.dump_asm {
        return;
    }
    let mut text = format!("---- {title}\n");
    if options.dump_ir {
        write!(text, "{}", finished.trace).ok();
        for (number, snapshot) in finished.snapshots.iter().enumerate() {
            writeln!(
                text,
                "; exit{number}: {}, to {}",
                snapshot.reason.name(),
                Place(snapshot.anchor)
            )
            .ok();
        }
    }
    if options.dump_asm {
        text += &machine.disassemble(compiled);
    }
    std::io::stderr().write_all(text.as_bytes()).ok();
}

impl Display for Title {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "trace {} at {}", self.id, Place(self.start))?;
        self.parent
            .map_or(Ok(()), |key| write!(out, " from trace {} exit{}", key.trace, key.exit.0))
    }
}

impl Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (code, unit) = (self.0.code, &self.0.code.get().unit.unit);
        write!(out, "{}::{}", unit.name, code.function().name)?;
        if let Some(info) = self.0.src_infos().iter().find(|info| info.module == unit.id) {
            let before = unit.source.iter().take(info.offset as usize);
            write!(out, ":{}", 1 + before.filter(|&&byte| byte == b'\n').count())?;
        }
        write!(out, " @{}", self.0.index)
    }
}
