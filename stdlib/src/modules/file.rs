//! The class `File::File`.

use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io::{Error, ErrorKind};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::ffi::OsStrExt;

use cvjit_vm::heap::Payload;
use cvjit_vm::object::{Class, Module, Representation};
use cvjit_vm::{Builtin, Native, Outcome, Signal, State, Value, Vm};

use crate::io::{self, SharedStream, Stream};
use crate::support::{self, expect_bytes, expect_foreign, optional, set_slot};

/// How long a read waits before it looks for Ctrl-C again.
const POLL_MILLISECONDS: i32 = 100;

static METHODS: &[Native] = &[
    Native::function("read", 1, read).optional(1),
    Native::generator(
        "readln",
        1,
        |_, arguments| Ok([arguments[0], Value::NULL, Value::NULL]),
        next_line,
    ),
    Native::function("write", 2, |vm, arguments| write_string(vm, arguments, b"")).read_only(),
    Native::function("writeln", 2, |vm, arguments| write_string(vm, arguments, b"\n")).read_only(),
    Native::function("seek", 2, seek),
    Native::function("flush", 1, flush),
    Native::function("fileno", 1, |vm, arguments| {
        Ok(Value::small(expect_open(vm, arguments[0])?.descriptor.into()))
    })
    .read_only(),
    Native::function("close", 1, close),
];

static NEW: Native = Native::function("new", 3, |vm, arguments| {
    let class = vm.expect_class(arguments[0])?;
    open_as(vm, class, arguments[1], arguments[2])
})
.variadic();

/// An instance's payload, which is empty once the file is closed.
struct Handle(Option<OpenFile>);

struct OpenFile {
    stream: SharedStream,
    /// There is none for a file that was opened by its descriptor.
    path: Option<Vec<u8>>,
    descriptor: RawFd,
    mode: Mode,
}

impl Payload for Handle {
    fn bytes(&self) -> usize {
        io::BUFFER_BYTES
    }
}

#[derive(Clone, Copy)]
pub struct Mode {
    letter: u8,
    is_updating: bool,
}

impl Mode {
    pub const READ: Mode = Mode { letter: b'r', is_updating: false };
    pub const WRITE: Mode = Mode { letter: b'w', is_updating: false };
    pub const UPDATE: Mode = Mode { letter: b'w', is_updating: true };

    fn parse(text: &[u8]) -> Option<Mode> {
        let (&letter, rest) = text.split_first().filter(|(letter, _)| b"rwa".contains(letter))?;
        let is_valid = matches!(rest, b"" | b"b" | b"+" | b"b+" | b"+b");
        is_valid.then(|| Mode { letter, is_updating: rest.contains(&b'+') })
    }

    fn reads(self) -> bool {
        self.letter == b'r' || self.is_updating
    }

    fn writes(self) -> bool {
        self.letter != b'r' || self.is_updating
    }

    fn open(self, path: &[u8]) -> std::io::Result<std::fs::File> {
        let mut options = OpenOptions::new();
        options.read(self.reads()).write(self.writes()).create(self.letter != b'r');
        options
            .truncate(self.letter == b'w')
            .append(self.letter == b'a')
            .open(OsStr::from_bytes(path))
    }
}

#[derive(Default)]
struct FileClass(Option<Class>);

pub fn define_class(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    let class = support::define_class(vm, module, "File", Builtin::Object, METHODS)?;
    class.set_representation(Representation::Foreign(&NEW));
    vm.state::<FileClass>().0 = Some(class);
    support::define_strings(
        vm,
        module,
        [("DIR_SEP", "/"), ("EXT_SEP", "."), ("NULL_DEV", "/dev/null")],
    );
    crate::catalogue::define_natives(vm, module, super::path_text::FUNCTIONS);
    Ok(())
}

/// `File::File`, whose module is loaded now if need be.
pub fn file_class(vm: &mut Vm) -> Result<Class, Signal> {
    if vm.state::<FileClass>().0.is_none() {
        vm.find_module("File")?;
    }
    vm.state::<FileClass>().0.ok_or(Signal::Fail)
}

pub fn open_as(vm: &mut Vm, class: Class, path: Value, mode: Value) -> Outcome {
    if path.as_str().is_none() && !path.is_int() {
        return Err(vm.type_error("[String, Int]", path));
    }
    let name = path.as_str().map(|path| path.bytes());
    let mode = Mode::parse(expect_bytes(vm, mode)?);
    let mode =
        mode.ok_or_else(|| io::file_error(vm, name, &Error::from_raw_os_error(libc::EINVAL)))?;
    let Some(name) = name else {
        let descriptor = RawFd::try_from(vm.expect_int(path)?).unwrap_or(-1);
        return open_descriptor(vm, class, descriptor, mode);
    };
    let file = mode.open(name).map_err(|error| io::file_error(vm, Some(name), &error))?;
    adopt(vm, class, file, name, mode)
}

/// A `File` of one that has been opened by its path.
pub fn adopt(vm: &mut Vm, class: Class, file: std::fs::File, path: &[u8], mode: Mode) -> Outcome {
    let descriptor = file.as_raw_fd();
    let stream = io::open(vm, file, format!("'{}'", String::from_utf8_lossy(path)));
    new_file(vm, class, OpenFile { stream, path: Some(path.to_vec()), descriptor, mode })
}

/// Files on a standard descriptor share its stream. One on any other has a duplicate of it, so that
/// a program cannot close what belongs to something else.
pub fn open_descriptor(vm: &mut Vm, class: Class, descriptor: RawFd, mode: Mode) -> Outcome {
    let stream = match usize::try_from(descriptor) {
        Ok(index @ io::INPUT..=io::ERROR) => io::standard(vm, index),
        Ok(_) => {
            // SAFETY: it is not -1, and is only duplicated, which fails cleanly if it is not open.
            let duplicate = unsafe { BorrowedFd::borrow_raw(descriptor) }.try_clone_to_owned();
            let duplicate = duplicate.map_err(|error| io::file_error(vm, None, &error))?;
            io::open(vm, duplicate.into(), format!("descriptor {descriptor}"))
        }
        Err(_) => return Err(io::file_error(vm, None, &Error::from_raw_os_error(libc::EBADF))),
    };
    new_file(vm, class, OpenFile { stream, path: None, descriptor, mode })
}

fn new_file(vm: &mut Vm, class: Class, file: OpenFile) -> Outcome {
    let path =
        file.path.as_ref().map_or(Value::small(file.descriptor.into()), |path| vm.new_string(path));
    let object = vm.new_foreign(class, Handle(Some(file)));
    set_slot(vm, object, "path", path).map(|_| object)
}

#[inline]
fn expect_open<'a>(vm: &mut Vm, file: Value) -> Result<&'a OpenFile, Signal> {
    let Handle(file) = expect_foreign(vm, file, "File")?;
    file.as_ref().ok_or_else(|| vm.error(Builtin::FileException, "File previously closed."))
}

pub fn is_terminal(vm: &mut Vm, file: Value) -> bool {
    let open = vm.foreign::<Handle>(file).and_then(|handle| handle.0.as_ref());
    open.is_some_and(|file| file.stream.borrow().is_terminal())
}

impl OpenFile {
    fn is_standard(&self, index: usize) -> bool {
        self.path.is_none() && self.descriptor == index as RawFd
    }

    /// Does something to the stream, and raises if the system refuses.
    #[inline]
    fn attempt(
        &self,
        vm: &mut Vm,
        action: impl FnOnce(&mut Stream) -> std::io::Result<()>,
    ) -> Outcome {
        let result = action(&mut self.stream.borrow_mut());
        result.map(|()| Value::NULL).map_err(|error| {
            let is_standard = self.is_standard(io::OUTPUT) || self.is_standard(io::ERROR);
            if is_standard && error.kind() == ErrorKind::BrokenPipe {
                return io::close_pipe(vm);
            }
            io::file_error(vm, self.path.as_deref(), &error)
        })
    }

    /// Reads ahead until `length_of` the available bytes gives a length, or there are no more, and
    /// gives that length or else all. `length_of` is also told how many it has seen before.
    fn read_until(
        &self,
        vm: &mut Vm,
        length_of: impl Fn(&[u8], usize) -> Option<usize>,
    ) -> Result<usize, Signal> {
        if !self.mode.reads() {
            return Err(vm.error(Builtin::FileException, "Read error."));
        }
        let mut seen = 0;
        loop {
            if let Some(length) = length_of(self.stream.borrow().available(), seen) {
                return Ok(length);
            }
            seen = self.stream.borrow().available().len();
            vm.reserve_string(seen)?;
            self.attempt(vm, Stream::flush)?;
            self.wait_for_input(vm)?;
            let has_more = self.stream.borrow_mut().read_more();
            if !has_more.map_err(|_| vm.error(Builtin::FileException, "Read error."))? {
                return Ok(seen);
            }
        }
    }

    fn wait_for_input(&self, vm: &mut Vm) -> Result<(), Signal> {
        let mut patience = 0;
        while vm.check_interrupt().map(|()| !self.stream.borrow().is_ready(patience))? {
            // Whoever is to answer needs to see the prompt.
            io::flush_output(vm)?;
            patience = POLL_MILLISECONDS;
        }
        Ok(())
    }
}

fn read(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (file, count) = (expect_open(vm, arguments[0])?, optional(arguments, 1));
    let count = if count.is_null() { i64::MAX } else { vm.expect_int(count)? };
    let count = usize::try_from(count).map_err(|_| {
        vm.error(Builtin::FileException, "Can not read less than 0 bytes from file.")
    })?;
    let length = file.read_until(vm, |bytes, _| (bytes.len() >= count).then_some(count))?;
    Ok(vm.new_string(file.stream.borrow_mut().consume(length)))
}

fn next_line(vm: &mut Vm, [file, ..]: &mut State) -> Outcome {
    let file = expect_open(vm, *file)?;
    let length = file.read_until(vm, |bytes, seen| {
        memchr::memchr(b'\n', &bytes[seen..]).map(|at| seen + at + 1)
    })?;
    match file.stream.borrow_mut().consume(length) {
        [] => Err(Signal::Fail),
        [text @ .., b'\r', b'\n'] => Ok(vm.new_string([text, b"\n"].concat())),
        line => Ok(vm.new_string(line)),
    }
}

fn write_string(vm: &mut Vm, arguments: &[Value], ending: &[u8]) -> Outcome {
    expect_open(vm, arguments[0])?;
    let bytes = expect_bytes(vm, arguments[1])?;
    write(vm, arguments[0], bytes, ending)
}

pub fn write(vm: &mut Vm, file: Value, bytes: &[u8], ending: &[u8]) -> Outcome {
    let file = expect_open(vm, file)?;
    if !file.mode.writes() {
        return Err(vm.error(Builtin::FileException, "Write error."));
    }
    // Standard error is not buffered, and keeps its place among the program's output.
    let is_urgent = file.is_standard(io::ERROR);
    if is_urgent {
        io::flush_output(vm)?;
    }
    file.attempt(vm, |stream| {
        stream.write(bytes)?;
        stream.write(ending)?;
        if is_urgent { stream.flush() } else { Ok(()) }
    })
}

fn seek(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (file, offset) = (expect_open(vm, arguments[0])?, vm.expect_int(arguments[1])?);
    let offset = u64::try_from(offset).map_err(|_| Error::from_raw_os_error(libc::EINVAL));
    file.attempt(vm, |stream| stream.seek(offset?))
}

fn flush(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    expect_open(vm, arguments[0])?.attempt(vm, Stream::flush)
}

fn close(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let flushed = flush(vm, arguments);
    vm.foreign::<Handle>(arguments[0]).map(|handle| handle.0.take());
    flushed
}
