//! The grammar of the command line. The doc comments are the text of `--help`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, ValueHint};

use crate::hints;
use crate::make::Make;
use crate::settings::{Jit, Settings};

const USAGE: &str = "\
cvjit [run] [OPTIONS] <PROGRAM> [ARGUMENTS]...
       cvjit [COMMAND]";

const AFTER_HELP: &str = "\
With no program and no command, cvjit starts the interactive prompt.

Environment:
  CVJIT_PATH      Directories to search for imports after those of -I, separated by colons
  XDG_CACHE_HOME  Where bytecode is cached [default: ~/.cache]
  NO_COLOR        Turns colour off

Exit status: 0; 1 for an uncaught exception or a compile error; 2 for wrong usage;
130 after Ctrl-C; or the argument of Sys::exit.";

/// A JIT-compiling virtual machine for the Converge language
#[derive(Parser)]
#[command(name = "cvjit", version, override_usage = USAGE, after_help = AFTER_HELP)]
#[command(args_conflicts_with_subcommands = true, args_override_self = true)]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: Run,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a program (the default)
    #[command(mut_arg("words", |words| words.required(true)))]
    #[command(override_usage = "cvjit run [OPTIONS] <PROGRAM> [ARGUMENTS]...")]
    Run(Run),
    /// Report errors and warnings without running anything
    Check(Check),
    /// Link a program and its imports into one executable
    Build(Build),
    /// Start the interactive prompt
    Repl(Repl),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Run {
    /// The program, and then its own arguments, which cvjit does not read
    #[arg(value_name = "PROGRAM", trailing_var_arg = true, value_hint = ValueHint::FilePath)]
    pub words: Vec<OsString>,
    #[command(flatten)]
    pub compiling: Compiling,
    #[command(flatten)]
    pub running: Running,
}

#[derive(Args)]
pub struct Check {
    /// The files to check, together with what they import
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
    /// Print each file as it is after its splices have run
    #[arg(long)]
    pub expand: bool,
    #[command(flatten)]
    pub compiling: Compiling,
}

#[derive(Args)]
pub struct Build {
    /// The file that defines `main`
    #[arg(value_hint = ValueHint::FilePath)]
    pub program: PathBuf,
    /// The executable to write [default: the program's name without .cv]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub compiling: Compiling,
}

#[derive(Args)]
pub struct Repl {
    #[command(flatten)]
    pub compiling: Compiling,
    #[command(flatten)]
    pub running: Running,
}

#[derive(Args)]
#[command(next_help_heading = "Compiling")]
pub struct Compiling {
    /// Search this directory for imports; may be repeated
    #[arg(short = 'I', long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    include: Vec<PathBuf>,
    /// Ignore the bytecode cache
    #[arg(short, long)]
    fresh: bool,
    /// Show the compile and link steps
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// When to compile to machine code
    #[arg(long, value_name = "MODE", default_value = "on", value_parser = jit_parser())]
    jit: Jit,
    /// Print a profile on standard error at exit
    #[arg(long, value_name = "FORMAT", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "text")]
    pub jit_stats: Option<Format>,
    /// Print these kinds of code on standard error
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub jit_dump: Vec<Dump>,
    /// Name traces for Linux perf, in /tmp/perf-PID.map
    #[arg(long)]
    perf_map: bool,
    /// Limit live data, as in 500M [default: a third of memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_heap: Option<usize>,
    /// Collect garbage as often as is practical, for testing
    #[arg(long)]
    gc_stress: bool,
    /// Make guards fail at points that this seed picks, for testing
    #[arg(long, value_name = "SEED", hide = true)]
    jit_force_exits: Option<u64>,
    /// The size of the memory for machine code, for testing
    #[arg(long, value_name = "SIZE", value_parser = parse_size, hide = true)]
    jit_arena: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Dump {
    Bytecode,
    Ir,
    Asm,
}

/// Reads the process's arguments. For `--help`, `--version` or a mistake, it prints and exits.
pub fn parse() -> Command {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let CommandLine { command, run } = CommandLine::parse_from(&words);
    let first = match (command, run.words.first()) {
        (Some(command), _) => return command,
        (None, None) => {
            return Command::Repl(Repl { compiling: run.compiling, running: run.running });
        }
        (None, Some(first)) if Path::new(first).is_file() => return Command::Run(run),
        (None, Some(first)) => first.to_string_lossy(),
    };
    if Command::has_subcommand(&first) {
        // Options came before the command, as in `cvjit -v run prog.cv`.
        let position = words.len() - run.words.len();
        words[1..=position].rotate_right(1);
        return CommandLine::parse_from(words).command.unwrap_or(Command::Run(run));
    }
    let mut grammar = grammar();
    match hints::did_you_mean(&first, grammar.get_subcommands().map(clap::Command::get_name)) {
        Some(hint) => {
            let message = format!("no file or command is called `{first}`; {hint}");
            grammar.error(ErrorKind::InvalidSubcommand, message).exit()
        }
        None => Command::Run(run),
    }
}

pub fn grammar() -> clap::Command {
    CommandLine::command()
}

impl Compiling {
    pub fn make(&self) -> Make {
        let variable = std::env::var_os("CVJIT_PATH").unwrap_or_default();
        let listed = std::env::split_paths(&variable).filter(|path| !path.as_os_str().is_empty());
        Make {
            include: self.include.iter().cloned().chain(listed).collect(),
            native_modules: Vec::new(),
            uses_cache: !self.fresh,
            is_verbose: self.verbose,
        }
    }
}

impl Running {
    /// `words` are the program's name and its arguments.
    pub fn settings(&self, words: Vec<OsString>) -> Settings {
        let defaults = cvjit_jit::Options::default();
        let mut words = words.into_iter();
        Settings {
            jit: self.jit,
            jit_options: cvjit_jit::Options {
                dump_ir: self.jit_dump.contains(&Dump::Ir),
                dump_asm: self.jit_dump.contains(&Dump::Asm),
                perf_map: self.perf_map,
                force_exits: self.jit_force_exits,
                arena_bytes: self.jit_arena.unwrap_or(defaults.arena_bytes),
                ..defaults
            },
            gc_stress: self.gc_stress,
            max_heap: self.max_heap,
            program_path: words.next().unwrap_or_default(),
            arguments: words.collect(),
        }
    }
}

fn jit_parser() -> impl TypedValueParser<Value = Jit> {
    let modes = ["on", "off", "eager"].map(PossibleValue::new);
    PossibleValuesParser::new(modes).map(|mode| match mode.as_str() {
        "off" => Jit::Off,
        "eager" => Jit::Eager,
        _ => Jit::On,
    })
}

/// A number of bytes, with an optional unit such as `K`, `MB` or `GiB`. Units are powers of 1024.
fn parse_size(text: &str) -> Result<usize, &'static str> {
    const WRONG: &str = "expected a size such as 500M or 1.5G";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(WRONG),
    };
    match number.trim().parse::<f64>().map_err(|_| WRONG)? * (1_u64 << shift) as f64 {
        ..1.0 => Err("the size must be at least one byte"),
        bytes if bytes > (usize::MAX / 16) as f64 => Err("the size is too large"),
        bytes => Ok(bytes as usize),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grammar_is_consistent() {
        grammar().debug_assert();
    }

    #[test]
    fn sizes_take_the_usual_units() {
        let sizes = [("4096", 4096), ("64k", 64 << 10), ("500 MB", 500 << 20), ("1.5GiB", 3 << 29)];
        for (text, bytes) in sizes {
            assert_eq!(parse_size(text), Ok(bytes));
        }
        for text in ["", "M", "lots", "0", "-1G", "1,5G", "1e9", "nan", "5X", "99999999999T"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
