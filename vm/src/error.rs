//! The exceptions that the VM raises, and the checks that raise them.

use std::ops::Range;

use crate::object::{Builtin, Class, List, Module, Name, Str, string};
use crate::{Signal, Value, Vm, number};

/// A program can make an object its own container.
const MAX_PATH_PARTS: usize = 100;

macro_rules! expectations {
    ($($name:ident: $cast:ident -> $type:ty, $wanted:literal;)*) => {
        impl Vm {$(
            #[doc = concat!("Raises `Type_Exception` unless the value is a `", $wanted, "`.")]
            #[inline(always)]
            pub fn $name(&mut self, value: Value) -> Result<$type, Signal> {
                value.$cast().ok_or_else(|| self.type_error($wanted, value))
            }
        )*}
    };
}

expectations! {
    expect_string: as_str -> Str, "String";
    expect_list: as_list -> List, "List";
    expect_dict: as_dict -> crate::object::Table, "Dict";
    expect_set: as_set -> crate::object::Table, "Set";
    expect_class: as_class -> Class, "Class";
    expect_module: as_module -> Module, "Module";
    expect_number: to_float -> f64, "Number";
}

impl Vm {
    /// An exception with this `msg`, ready to be raised. No `init` is called.
    #[cold]
    pub fn error(&mut self, class: Builtin, message: impl AsRef<[u8]>) -> Signal {
        self.error_of(self.class(class), message)
    }

    /// The same, for a subclass of `Exception` that the library defines.
    #[cold]
    pub fn error_of(&mut self, class: Class, message: impl AsRef<[u8]>) -> Signal {
        let (exception, message) = (self.new_object(class), self.new_string(message));
        self.set_own_slot(exception, self.known.msg, message)
            .err()
            .unwrap_or(Signal::Raise(exception))
    }

    #[cold]
    pub fn type_error(&mut self, wanted: &str, found: Value) -> Signal {
        let found = self.class_path_of(found);
        self.error(
            Builtin::TypeException,
            format!("Expected to be conformant to {wanted}, but got instance of {found}."),
        )
    }

    #[cold]
    pub fn slot_error(&mut self, object: Value, name: Name) -> Signal {
        let class = self.name_text(self.class_of(object).into());
        self.last_missing_slot = Some((name, self.shape_of(object)));
        self.error(
            Builtin::SlotException,
            format!("No such slot '{name}' in instance of '{class}'."),
        )
    }

    /// The name in the latest `Slot_Exception`, and those that its object did have, for a
    /// suggestion.
    pub fn last_missing_slot(&self) -> Option<(String, Vec<String>)> {
        let (missing, shape) = self.last_missing_slot?;
        Some((missing.to_string(), self.slot_names(shape)))
    }

    /// The names that can follow a `.` after an object of this shape.
    pub fn slot_names(&self, shape: u32) -> Vec<String> {
        let own = self.shapes.slots(shape).map(|(name, _)| name);
        let fields =
            self.lookup_order(self.shapes[shape].class).iter().flat_map(|class| class.fields());
        let names = own.chain(fields.filter(|field| !field.is_private).map(|field| field.name));
        names.map(|name| name.to_string()).collect()
    }

    /// What a call raises when it fails and its caller needs a value.
    #[cold]
    pub fn failure_error(&mut self) -> Signal {
        self.error(
            Builtin::VmException,
            "Function attempting to return fail, but caller can not handle failure.",
        )
    }

    /// `Number_Exception` for an argument whose `to_str()` is `shown`.
    #[cold]
    pub fn number_error(&mut self, shown: impl AsRef<[u8]>) -> Signal {
        self.error(
            Builtin::NumberException,
            [b"Number '", shown.as_ref(), b"' not valid."].concat(),
        )
    }

    #[cold]
    pub fn stack_overflow(&mut self) -> Signal {
        self.error(Builtin::StackOverflowException, "Calls are nested too deeply.")
    }

    #[cold]
    pub fn memory_error(&mut self) -> Signal {
        let message =
            format!("Out of memory: the heap is limited to {} bytes.", self.heap.max_bytes);
        self.error(Builtin::MemoryException, message)
    }

    /// Raises `Memory_Exception` if there can be no room for this many more bytes. Call it before
    /// an allocation whose size a program chose.
    #[inline]
    pub fn reserve(&mut self, bytes: usize) -> Result<(), Signal> {
        // What is in use may be mostly garbage, which the next safepoint will find out.
        let limit = self.heap.max_bytes;
        let fits = bytes < 1 << 16
            || bytes <= limit
                && self.heap.size() + bytes <= limit.saturating_add(limit / 2).max(1 << 26);
        if fits { Ok(()) } else { Err(self.memory_error()) }
    }

    #[inline]
    pub fn reserve_string(&mut self, length: usize) -> Result<(), Signal> {
        if length > string::MAX_LENGTH { Err(self.string_too_long()) } else { self.reserve(length) }
    }

    #[cold]
    fn string_too_long(&mut self) -> Signal {
        let message = format!("A string cannot be longer than {} bytes.", string::MAX_LENGTH);
        self.error(Builtin::MemoryException, message)
    }

    /// An `Int`. A big one is clamped, which suits counts and sizes.
    #[inline(always)]
    pub fn expect_int(&mut self, value: Value) -> Result<i64, Signal> {
        let clamped = || {
            value.as_big().map(|big| if *big < dashu_int::IBig::ZERO { i64::MIN } else { i64::MAX })
        };
        value.as_small().or_else(clamped).ok_or_else(|| self.type_error("Int", value))
    }

    /// An index into something of this length. A negative one counts from the end.
    #[inline(always)]
    pub fn expect_index(&mut self, index: Value, length: usize) -> Result<usize, Signal> {
        self.expect_below(index, length, length)
    }

    /// The same, but the length itself is allowed.
    #[inline(always)]
    pub fn expect_position(&mut self, position: Value, length: usize) -> Result<usize, Signal> {
        self.expect_below(position, length, length + 1)
    }

    #[inline(always)]
    fn expect_below(&mut self, index: Value, length: usize, end: usize) -> Result<usize, Signal> {
        let adjusted = index
            .as_small()
            .map(|index| if index < 0 { index + length as i64 } else { index } as usize);
        adjusted.filter(|&adjusted| adjusted < end).ok_or_else(|| self.bounds_error(index, length))
    }

    #[cold]
    fn bounds_error(&mut self, index: Value, length: usize) -> Signal {
        let Some(mut index) = index.to_big() else { return self.type_error("Int", index) };
        let zero = dashu_int::IBig::ZERO;
        if index < zero {
            index += length;
        }
        let problem = if index < zero {
            "below lower bound 0".into()
        } else {
            format!("exceeds upper bound {length}")
        };
        self.error(Builtin::BoundsException, format!("{index} {problem}."))
    }

    /// The bounds of a slice. Either may be `null`.
    #[inline(always)]
    pub fn expect_bounds(
        &mut self,
        low: Value,
        high: Value,
        length: usize,
    ) -> Result<Range<usize>, Signal> {
        let low = if low.is_null() { 0 } else { self.expect_position(low, length)? };
        let high = if high.is_null() { length } else { self.expect_position(high, length)? };
        if low > high {
            return Err(self.error(
                Builtin::IndicesException,
                format!("Lower bound {low} exceeds upper bound {high}"),
            ));
        }
        Ok(low..high)
    }

    /// The `name` slot of a class, function or module, for a message.
    pub fn name_text(&mut self, object: Value) -> String {
        let name = self.own_slot(object, self.known.name).unwrap_or(Value::NULL);
        name.as_str().map(Str::to_text).or_else(|| number::to_text(name)).unwrap_or_default()
    }

    pub fn class_path_of(&mut self, object: Value) -> String {
        self.path_of(self.class_of(object).into(), Value::NULL)
    }

    /// `object.path(stop_at)`, for a class, function or module.
    pub fn path_of(&mut self, mut object: Value, stop_at: Value) -> String {
        let mut path = String::new();
        if object == stop_at && object.as_class().is_none() {
            return path;
        }
        for _ in 0..MAX_PATH_PARTS {
            let name = self.name_text(object);
            path.insert_str(
                0,
                if name.is_empty() && object.as_class().is_some() { "<anon>" } else { &name },
            );
            object = self.own_slot(object, self.known.container).unwrap_or(Value::NULL);
            if object.is_null() || object == stop_at {
                break;
            }
            path.insert_str(0, if object.as_module().is_some() { "::" } else { "." });
        }
        path
    }
}
