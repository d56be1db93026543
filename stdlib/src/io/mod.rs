//! A VM's open streams. Each VM has its own standard three, so an embedder can redirect them.

mod stream;

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::rc::{Rc, Weak};

use cvjit_vm::{Builtin, Signal, Vm};

use stream::Losses;
pub use stream::{BUFFER_BYTES, Device, Stream};

pub const INPUT: usize = 0;
pub const OUTPUT: usize = 1;
pub const ERROR: usize = 2;
const TITLES: [&str; 3] = ["standard input", "standard output", "standard error"];

/// Each time that this many more files are open, the collector looks for ones to close.
const FILES_PER_COLLECTION: usize = 128;

pub type SharedStream = Rc<RefCell<Stream>>;

struct Streams {
    standard: [SharedStream; 3],
    others: Vec<Weak<RefCell<Stream>>>,
    losses: Losses,
    is_pipe_closed: bool,
}

impl Default for Streams {
    fn default() -> Streams {
        let losses = Losses::default();
        let standard = [INPUT, OUTPUT, ERROR].map(|index| {
            let stream =
                Stream::new(Device::standard(index as i32), TITLES[index].into(), losses.clone());
            Rc::new(RefCell::new(stream))
        });
        Streams { standard, others: Vec::new(), losses, is_pipe_closed: false }
    }
}

/// Has the program's standard input come from `reader`.
pub fn redirect_input(vm: &mut Vm, reader: Box<dyn Read>) {
    redirect(vm, INPUT, Device::Reader(reader));
}

/// Sends the program's standard output to `writer`. It is buffered: see [`flush_files`].
pub fn redirect_output(vm: &mut Vm, writer: Box<dyn Write>) {
    redirect(vm, OUTPUT, Device::Writer(writer));
}

/// Sends the program's standard error to `writer`.
pub fn redirect_error(vm: &mut Vm, writer: Box<dyn Write>) {
    redirect(vm, ERROR, Device::Writer(writer));
}

fn redirect(vm: &mut Vm, index: usize, device: Device) {
    let streams = vm.state::<Streams>();
    streams.standard[index].replace(Stream::new(
        device,
        TITLES[index].into(),
        streams.losses.clone(),
    ));
}

/// Writes to the program's standard error, after what it has written to standard output.
pub fn write_error(vm: &mut Vm, bytes: &[u8]) {
    standard(vm, OUTPUT).borrow_mut().flush_or_note();
    let stream = standard(vm, ERROR);
    let mut stream = stream.borrow_mut();
    // There is nowhere left to report that an error cannot be reported.
    stream.write(bytes).and_then(|()| stream.flush()).ok();
}

/// Ends an unfinished line of standard error, and of standard output if that is a terminal, so that
/// a report or a prompt can start on a line of its own.
pub fn end_lines(vm: &mut Vm) {
    let output = standard(vm, OUTPUT);
    if output.borrow().is_terminal() {
        output.borrow_mut().end_line();
    }
    standard(vm, ERROR).borrow_mut().end_line();
}

/// Writes out what every open file has buffered. Gives a message for each file that has lost output
/// with no exception raised. A closed pipe is no loss.
pub fn flush_files(vm: &mut Vm) -> Vec<String> {
    let streams = vm.state::<Streams>();
    let others = streams.others.iter().filter_map(Weak::upgrade);
    others
        .chain(streams.standard.clone())
        .for_each(|stream| _ = stream.borrow_mut().flush_or_note());
    streams.losses.take().into_iter().collect()
}

/// Flushes standard output before the program waits, or lets something else write.
pub fn flush_output(vm: &mut Vm) -> Result<(), Signal> {
    let is_read = standard(vm, OUTPUT).borrow_mut().flush_or_note();
    if is_read { Ok(()) } else { Err(close_pipe(vm)) }
}

pub fn standard(vm: &mut Vm, index: usize) -> SharedStream {
    vm.state::<Streams>().standard[index].clone()
}

/// A stream that is flushed when the program ends, if it is still open.
pub fn open(vm: &mut Vm, file: std::fs::File, title: String) -> SharedStream {
    let streams = vm.state::<Streams>();
    let stream =
        Rc::new(RefCell::new(Stream::new(Device::File(file), title, streams.losses.clone())));
    streams.others.retain(|other| other.strong_count() > 0);
    streams.others.push(Rc::downgrade(&stream));
    if streams.others.len().is_multiple_of(FILES_PER_COLLECTION) {
        vm.heap.request_full_collection();
    }
    stream
}

/// Ends the program because nothing reads its output any more. As with Ctrl-C, no `catch` sees it.
pub fn close_pipe(vm: &mut Vm) -> Signal {
    vm.state::<Streams>().is_pipe_closed = true;
    vm.error(Builtin::Interrupt, "")
}

pub fn is_pipe_closed(vm: &mut Vm) -> bool {
    vm.state::<Streams>().is_pipe_closed
}

/// The system's words for an error, with no number.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}

/// `File_Exception` for a refusal by the system. A descriptor has no path.
pub fn file_error(vm: &mut Vm, path: Option<&[u8]>, error: &io::Error) -> Signal {
    let place = path.map(|path| [b"File '", path, b"': "].concat()).unwrap_or_default();
    vm.error(Builtin::FileException, [&place, reason(error).as_bytes(), b"."].concat())
}
