//! Every way out of a program: its status, its message, and that output is not lost.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::Child;

use crate::support::finish;
use crate::{Ran, Scratch};

/// Leaves output in the buffers of standard output and of a file, and then runs `lines`.
fn after_output(lines: &[&str]) -> Scratch {
    let start =
        ["log := File::open(\"log\", \"w\")", "log.write(\"kept\")", "Sys::print(\"shown\")"];
    Scratch::with_main("Exceptions, File, Promises, Sys", &[&start, lines].concat())
}

#[track_caller]
fn assert_flushed(scratch: &Scratch, ran: &Ran) {
    assert_eq!(ran.stdout, "shown");
    assert_eq!(fs::read_to_string(scratch.path("log")).unwrap(), "kept");
}

#[test]
fn output_is_flushed_whatever_the_status() {
    for (line, status, message) in [
        ("return 7", 0, ""),
        ("Sys::exit(259)", 3, ""),
        ("Sys::exit(-1)", 255, ""),
        ("Sys::exit(2.pow(80) + 5)", 5, ""),
        ("raise Exceptions::System_Exit_Exception(\"x\")", 1, ""),
        ("fail", 1, "VM_Exception"),
        ("raise Exceptions::User_Exception(\"oops\")", 1, "User_Exception: oops\n"),
        ("Promises::new()[1].smash(Exceptions::User_Exception(\"unheard\"))", 1, "unheard"),
    ] {
        let scratch = after_output(&[line]);
        let ran = scratch.run("prog.cv");
        assert_eq!(ran.exits(status).says(message).stderr.is_empty(), message.is_empty(), "{line}");
        assert_flushed(&scratch, &ran);
    }
}

#[test]
fn a_backtrace_comes_after_the_output_and_shows_the_source() {
    let scratch = after_output(&["[1][2]"]);
    let both = File::create(scratch.path("both")).unwrap();
    Ran::of(scratch.cvjit().arg("prog.cv").stdout(both.try_clone().unwrap()).stderr(both)).exits(1);
    let text = fs::read_to_string(scratch.path("both")).unwrap();
    assert!(text.starts_with("shown") && text.contains("[1][2]"), "{text}");
    assert!(text.ends_with("Bounds_Exception: 2 exceeds upper bound 1.\n"), "{text}");
}

#[test]
fn an_exception_that_cannot_print_itself_is_still_reported() {
    let scratch = after_output(&[
        "class Mute(Exceptions::User_Exception):",
        "    func to_str(self):",
        "        raise self",
        "raise Mute(\"hush\")",
    ]);
    assert_flushed(&scratch, scratch.run("prog.cv").exits(1).says("Mute"));
}

/// Starts the program, and sends Ctrl-C until it ends, once it has said that it is ready.
fn interrupt(scratch: &Scratch, mode: &str) -> Ran {
    let mut child = scratch.cvjit().args([mode, "prog.cv"]).spawn().unwrap();
    let (_open_input, mut ready) = (child.stdin.take(), String::new());
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut ready).unwrap();
    assert_eq!(ready, "ready\n");
    // Long enough, as a rule, for the loop to be compiled or the read to block.
    std::thread::sleep(std::time::Duration::from_millis(100));
    press_control_c(&child);
    finish(child, b"").into()
}

fn press_control_c(child: &Child) {
    // SAFETY: `kill` touches no memory.
    assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGINT) }, 0);
}

#[test]
fn control_c_stops_a_loop_or_a_read_with_a_backtrace() {
    for waiting in ["while 1", "Sys::stdin.readln()"] {
        for mode in ["--jit=off", "--jit=on"] {
            let scratch = after_output(&[
                "try:",
                "    Sys::stderr.writeln(\"ready\")",
                &format!("    {waiting}"),
                "catch:",
                "    Sys::stderr.writeln(\"caught\")",
                "finally:",
                "    Sys::stderr.writeln(\"tidied\")",
            ]);
            let ran = interrupt(&scratch, mode);
            assert!(
                ran.exits(130).says("prog.cv").says("Interrupt").stderr.starts_with("tidied\n")
            );
            assert_flushed(&scratch, &ran);
        }
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for printing in ["while Sys::println(\"y\")", "Sys::stdin.read()"] {
        let scratch = after_output(&[printing]);
        let mut child = scratch.cvjit().arg("prog.cv").spawn().unwrap();
        drop(child.stdout.take());
        Ran::from(finish(child, b"")).exits(0).says_only("");
        assert_eq!(fs::read_to_string(scratch.path("log")).unwrap(), "kept");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_reported() {
    for line in ["pass", "Sys::exit(0)", "while Sys::println(\"y\")"] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        Ran::of(after_output(&[line]).cvjit().arg("prog.cv").stdout(full))
            .exits(1)
            .says("No space left");
    }
    let scratch = after_output(&["File::open(\"/dev/full\", \"w\").write(\"lost\")"]);
    assert_flushed(&scratch, scratch.run("prog.cv").exits(1).says("'/dev/full': No space left"));
}
