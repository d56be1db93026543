//! A buffered stream of bytes, in which reading and writing share one position.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom, Write};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::rc::Rc;

pub const BUFFER_BYTES: usize = 32 << 10;

pub enum Device {
    File(File),
    /// Descriptor 0, 1 or 2, which is never closed.
    Standard(ManuallyDrop<File>),
    Reader(Box<dyn Read>),
    Writer(Box<dyn Write>),
}

impl Device {
    pub fn standard(descriptor: RawFd) -> Device {
        // SAFETY: Rust's runtime keeps the three standard descriptors open, and this never closes
        // one.
        Device::Standard(ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor) }))
    }

    fn file(&self) -> Option<&File> {
        match self {
            Device::File(file) => Some(file),
            Device::Standard(file) => Some(file),
            Device::Reader(_) | Device::Writer(_) => None,
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Device::Reader(reader) => reader.read(buffer),
            _ => self.file().ok_or(ErrorKind::Unsupported)?.read(buffer),
        }
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Device::Writer(writer) => writer.write_all(bytes).and_then(|()| writer.flush()),
            _ => self.file().ok_or(ErrorKind::Unsupported)?.write_all(bytes),
        }
    }

    fn seek(&self, to: SeekFrom) -> io::Result<u64> {
        self.file().ok_or(ErrorKind::NotSeekable)?.seek(to)
    }
}

/// The errors of streams that were dropped with output that could not be written.
pub type Losses = Rc<RefCell<BTreeSet<String>>>;

pub struct Stream {
    device: Device,
    /// What a message calls it.
    title: String,
    /// Bytes that have been read ahead, of which the first `consumed` have been given out.
    input: Vec<u8>,
    consumed: usize,
    output: Vec<u8>,
    is_terminal: bool,
    /// Whether the last byte that was written is not a line end.
    is_mid_line: bool,
    losses: Losses,
}

impl Stream {
    pub fn new(device: Device, title: String, losses: Losses) -> Stream {
        let is_terminal = device.file().is_some_and(File::is_terminal);
        Stream {
            device,
            title,
            input: Vec::new(),
            consumed: 0,
            output: Vec::new(),
            is_terminal,
            is_mid_line: false,
            losses,
        }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    pub fn is_redirected(&self) -> bool {
        self.device.file().is_none()
    }

    /// The bytes that have been read ahead.
    pub fn available(&self) -> &[u8] {
        &self.input[self.consumed..]
    }

    pub fn consume(&mut self, count: usize) -> &[u8] {
        self.consumed += count;
        &self.input[self.consumed - count..self.consumed]
    }

    /// Whether [`Stream::read_more`] would not block, after waiting at most this long for that.
    pub fn is_ready(&self, milliseconds: i32) -> bool {
        let Some(file) = self.device.file() else { return true };
        let mut request = libc::pollfd { fd: file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: the pointer is to one `pollfd`, which outlives the call.
        let ready = unsafe { libc::poll(&mut request, 1, milliseconds) };
        ready > 0 || ready < 0 && io::Error::last_os_error().kind() != ErrorKind::Interrupted
    }

    /// Adds to the available bytes, and says whether there were any more.
    pub fn read_more(&mut self) -> io::Result<bool> {
        self.input.drain(..std::mem::take(&mut self.consumed));
        let length = self.input.len();
        self.input.resize(length + BUFFER_BYTES, 0);
        let result = self.device.read(&mut self.input[length..]);
        self.input.truncate(length + *result.as_ref().unwrap_or(&0));
        match result {
            Err(error)
                if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) =>
            {
                Ok(true)
            }
            result => result.map(|count| count > 0),
        }
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !self.available().is_empty() {
            self.unread();
        }
        self.is_mid_line = bytes.last().map_or(self.is_mid_line, |&last| last != b'\n');
        if self.output.len() + bytes.len() > BUFFER_BYTES {
            self.flush()?;
            if bytes.len() > BUFFER_BYTES {
                return self.device.write_all(bytes);
            }
        }
        match bytes {
            [] => {}
            [byte] => self.output.push(*byte),
            _ => self.output.extend_from_slice(bytes),
        }
        if self.is_terminal && bytes.contains(&b'\n') { self.flush() } else { Ok(()) }
    }

    /// Ends the line that is being written, if there is one. It is only for looks, so may fail.
    pub fn end_line(&mut self) {
        if self.is_mid_line {
            self.write(b"\n").and_then(|()| self.flush()).ok();
        }
    }

    /// Gives back what has been read ahead. A device with no position keeps it for the next read.
    #[cold]
    fn unread(&mut self) {
        if self.device.seek(SeekFrom::Current(-(self.available().len() as i64))).is_ok() {
            self.consumed = self.input.len();
        }
    }

    /// Output that cannot be written is dropped, so that the error is reported once.
    pub fn flush(&mut self) -> io::Result<()> {
        let result =
            if self.output.is_empty() { Ok(()) } else { self.device.write_all(&self.output) };
        self.output.clear();
        result
    }

    /// Flushes on behalf of something other than this stream's writer, so an error is noted among
    /// the losses. Says whether anything still reads the stream.
    pub fn flush_or_note(&mut self) -> bool {
        match self.flush() {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::BrokenPipe => return false,
            Err(error) => {
                let message = format!("cannot write {}: {}", self.title, super::reason(&error));
                self.losses.borrow_mut().insert(message);
            }
        }
        true
    }

    pub fn seek(&mut self, offset: u64) -> io::Result<()> {
        self.flush()?;
        self.device.seek(SeekFrom::Start(offset))?;
        self.consumed = self.input.len();
        Ok(())
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.flush_or_note();
    }
}
