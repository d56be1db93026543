//! What a driver sees: redirected streams, how a program ends, and its backtrace.

use std::cell::RefCell;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::rc::Rc;

use cvjit_frontend::Compiler;
use cvjit_stdlib::Ending;
use cvjit_vm::Signal;

/// Keeps what is written, unless it is to refuse it.
#[derive(Clone, Default)]
struct Sink(Rc<RefCell<Vec<u8>>>, Option<ErrorKind>);

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.map_or_else(|| self.0.borrow_mut().write(bytes), |kind| Err(kind.into()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Run {
    /// Standard output and error together.
    output: String,
    ending: Option<Ending>,
    backtrace: String,
    losses: Vec<String>,
}

fn run(source: &str, refusal: Option<ErrorKind>) -> Run {
    let library = cvjit_stdlib::module_ids();
    let program =
        Compiler::new(&[], &library).program_from_text(Path::new("p.cv"), source.as_bytes());
    let units = program.unwrap_or_else(|errors| panic!("{}", errors.render(false))).units;
    let (mut vm, sink) = (cvjit_stdlib::new_vm(Default::default()), Sink(Rc::default(), refusal));
    let vm = &mut *vm;
    cvjit_stdlib::redirect_input(vm, Box::new(&b"typed\n"[..]));
    cvjit_stdlib::redirect_output(vm, Box::new(sink.clone()));
    cvjit_stdlib::redirect_error(vm, Box::new(sink.clone()));
    let modules: Vec<_> = units.into_iter().map(|unit| vm.add_unit(unit.into()).unwrap()).collect();
    let (mut ending, mut backtrace) = (None, Vec::new());
    if let Err(Signal::Raise(thrown)) = cvjit_stdlib::run_main(vm, modules[0]) {
        ending = Some(cvjit_stdlib::classify(vm, thrown));
        backtrace = cvjit_stdlib::format_backtrace(vm, thrown, false);
    }
    let losses = cvjit_stdlib::flush_files(vm);
    let [output, backtrace] =
        [sink.0.take(), backtrace].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { output, ending, backtrace, losses }
}

#[test]
fn redirected_streams_keep_their_order() {
    let source = r#"
import Platform::Exec, Sys
func main():
    Sys::print(Sys::stdin.readln())
    Sys::stderr.writeln("error")
    Exec::sh_cmd("echo command")
    Sys::println("last")
    Sys::exit(-1)
"#;
    let run = run(source, None);
    assert_eq!(run.output, "typed\nerror\ncommand\nlast\n");
    assert_eq!(run.ending, Some(Ending::Exit(255)));
}

#[test]
fn a_closed_pipe_ends_a_loop_that_catches_everything() {
    let source = "
import Builtins, Sys
func main():
    while 1:
        try:
            Sys::println(1)
        catch Builtins::Exception:
            pass
";
    let run = run(source, Some(ErrorKind::BrokenPipe));
    assert_eq!((run.ending, run.losses), (Some(Ending::ClosedPipe), vec![]));
}

#[test]
fn a_closed_pipe_is_noticed_by_the_flush_before_a_command() {
    let source = "
import Platform::Exec, Sys
func main():
    Sys::println(1)
    Exec::sh_cmd('true')
    Sys::exit(3)
";
    assert_eq!(run(source, Some(ErrorKind::BrokenPipe)).ending, Some(Ending::ClosedPipe));
}

#[test]
fn a_full_disk_is_reported_once() {
    let print = |times| {
        let source = format!("import Sys\nfunc main():\n    for Sys::println(0.iter_to({times}))");
        run(&source, Some(ErrorKind::StorageFull))
    };
    let (at_exit, on_the_way) = (print(1), print(100_000));
    assert_eq!(at_exit.losses, ["cannot write standard output: no storage space"]);
    assert!(on_the_way.backtrace.ends_with("File_Exception: no storage space."));
    assert_eq!((at_exit.ending, on_the_way.losses), (None, vec![]));
}

#[test]
fn a_backtrace_folds_recursion_and_hides_scripts() {
    let source = "
class Box:
    func to_str(self):
        return 'é' + [self].to_str()
func main():
    Box.new().to_str()
";
    let backtrace = run(source, None).backtrace.replace(char::is_numeric, "");
    let expected = r#"Traceback (most recent call last):
  File "p.cv", line , column , in main
    Box.new().to_str()
  File "p.cv", line , column , in to_str
    return 'é' + [self].to_str()
                 ^^^^^^^^^^^^^^^
  [the call above repeats  more times]
Stack_Overflow_Exception: Calls are nested too deeply."#;
    assert_eq!(backtrace, expected);
}

#[test]
fn a_backtrace_survives_a_broken_to_str() {
    let source = "import Exceptions\nfunc main():\n    raise Exceptions::User_Exception.new(3)";
    let backtrace = run(source, None).backtrace;
    assert!(backtrace.contains("line 3, column 5, in main"), "{backtrace}");
    assert!(backtrace.ends_with("User_Exception: (its to_str() gave no string)"), "{backtrace}");
}
