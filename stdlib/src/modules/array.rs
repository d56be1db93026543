//! `Array`.

use cvjit_vm::heap::Payload;
use cvjit_vm::object::numbers::Format;
use cvjit_vm::object::{Class, Module, Representation};
use cvjit_vm::{Builtin, Intrinsic, Native, Outcome, Signal, State, Value, Vm};
use dashu_int::IBig;

use crate::builtins::number::truncate;
use crate::support::{
    LibraryException, bounds, checked_string, define_class, expect_bytes, expect_foreign, optional,
    take_index, uses_builtin,
};

const EXCEPTION: LibraryException = LibraryException { module: "Array", name: "Array_Exception" };

pub static METHODS: &[Native] = &[
    Native::function("init", 2, init).optional(1).script("_Arrays::init"),
    Native::function("len", 1, |vm, arguments| {
        Ok(Value::count(expect_array(vm, arguments[0])?.len()))
    })
    .intrinsic(Intrinsic::ArrayLength)
    .read_only(),
    Native::function("len_bytes", 1, |vm, arguments| {
        Ok(Value::count(expect_array(vm, arguments[0])?.bytes.len()))
    })
    .read_only(),
    Native::function("get", 2, get).intrinsic(Intrinsic::ArrayGet).read_only(),
    Native::function("set", 3, set).intrinsic(Intrinsic::ArraySet),
    Native::function("get_slice", 1, get_slice).optional(2).read_only(),
    Native::generator("iter", 1, iter, next_number).optional(2).read_only(),
    Native::function("append", 2, append),
    Native::function("extend", 2, extend).script("_Arrays::extend"),
    Native::function("extend_from_string", 2, extend_from_string),
    Native::function("serialize", 1, serialize).read_only(),
    Native::function("to_str", 1, serialize).read_only(),
];

pub static PRIMITIVES: &[Native] = &[Native::function("array_append", 2, append)];

static NEW: Native = Native::function("new", 2, new).variadic();

pub fn define_classes(vm: &mut Vm, module: Module) -> Result<(), Signal> {
    define_class(vm, module, "Array", Builtin::Object, METHODS)?
        .set_representation(Representation::Foreign(&NEW));
    EXCEPTION.define(vm, module)
}

/// How numbers are stored.
#[derive(Clone, Copy)]
struct Element {
    width: usize,
    is_float: bool,
    is_big_endian: bool,
}

impl Element {
    fn named(name: &[u8]) -> Option<Element> {
        let (width, order) = match name {
            b"i" | b"f" => (8, &[][..]),
            [b'i', b'3', b'2', order @ ..] => (4, order),
            [b'i', b'6', b'4', order @ ..] => (8, order),
            _ => return None,
        };
        let is_big_endian = match order {
            b"" => cfg!(target_endian = "big"),
            b"le" => false,
            b"be" => true,
            _ => return None,
        };
        Some(Element { width, is_float: name == b"f", is_big_endian })
    }

    fn format(self) -> Option<Format> {
        let format = match self.width {
            _ if self.is_float => Format::Float,
            4 => Format::Int32,
            _ => Format::Int64,
        };
        (self.is_big_endian == cfg!(target_endian = "big")).then_some(format)
    }

    /// The bytes of a number, of which the first `width` count.
    #[inline]
    fn encode(self, vm: &mut Vm, number: Value) -> Result<[u8; 8], Signal> {
        let approximation = vm.expect_number(number)?;
        let bits = if self.is_float {
            approximation.to_bits()
        } else {
            low_bits(if number.is_int() { number } else { truncate(vm, approximation)? })
        };
        Ok(if self.is_big_endian {
            (bits << (64 - 8 * self.width)).to_be_bytes()
        } else {
            bits.to_le_bytes()
        })
    }

    #[inline]
    fn decode(self, vm: &mut Vm, bytes: &[u8]) -> Value {
        let bits = match (bytes.first_chunk(), bytes.first_chunk()) {
            (Some(&long), _) if self.is_big_endian => i64::from_be_bytes(long),
            (Some(&long), _) => i64::from_le_bytes(long),
            (_, Some(&short)) if self.is_big_endian => i32::from_be_bytes(short).into(),
            (_, short) => short.map_or(0, |&short| i32::from_le_bytes(short).into()),
        };
        if self.is_float { vm.float(f64::from_bits(bits as u64)) } else { vm.int(bits) }
    }
}

fn low_bits(int: Value) -> u64 {
    let of_big = || u64::try_from(int.as_big()? & IBig::from(u64::MAX)).ok();
    int.as_small().map(|small| small as u64).or_else(of_big).unwrap_or(0)
}

struct Array {
    element: Element,
    bytes: Vec<u8>,
}

impl Payload for Array {
    fn bytes(&self) -> usize {
        size_of::<Array>() + self.bytes.capacity()
    }
}

impl Array {
    fn len(&self) -> usize {
        self.bytes.len() >> self.element.width.ilog2()
    }

    fn get(&self, vm: &mut Vm, index: usize) -> Value {
        self.element.decode(vm, &self.bytes[index * self.element.width..][..self.element.width])
    }
}

#[inline]
fn expect_array<'a>(vm: &mut Vm, value: Value) -> Result<&'a mut Array, Signal> {
    expect_foreign(vm, value, "Array")
}

fn new(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (class, name) = (vm.expect_class(arguments[0])?, expect_bytes(vm, arguments[1])?);
    let unknown = || EXCEPTION.error(vm, [b"Unknown array type '", name, b"'."].concat());
    let element = Element::named(name).ok_or_else(unknown)?;
    Ok(new_array(vm, class, element))
}

fn new_array(vm: &mut Vm, class: Class, element: Element) -> Value {
    let array = Array { element, bytes: Vec::new() };
    match element.format() {
        Some(format) => vm.new_numbers(class, format, array),
        None => vm.new_foreign(class, array),
    }
}

fn init(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    match optional(arguments, 2) {
        Value::NULL => Ok(Value::NULL),
        data if data.as_str().is_some() => extend_from_string(vm, &[arguments[0], data]),
        data => extend(vm, &[arguments[0], data]),
    }
}

fn get(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let array = expect_array(vm, arguments[0])?;
    vm.expect_index(arguments[1], array.len()).map(|index| array.get(vm, index))
}

fn set(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let array = expect_array(vm, arguments[0])?;
    let (index, width) = (vm.expect_index(arguments[1], array.len())?, array.element.width);
    array.bytes[index * width..][..width]
        .copy_from_slice(&array.element.encode(vm, arguments[2])?[..width]);
    Ok(Value::NULL)
}

fn get_slice(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let array = expect_array(vm, arguments[0])?;
    let (range, element) = (bounds(vm, arguments, array.len())?, array.element);
    let bytes = &array.bytes[range.start * element.width..range.end * element.width];
    // The copy is a plain `Array`, which is the last class with this representation.
    let class = vm.class_of(arguments[0]);
    let mut ancestors = vm.lookup_order(class).iter().copied();
    let plain = ancestors.rfind(|ancestor| ancestor.representation() == class.representation());
    let copy = new_array(vm, plain.unwrap_or(class), element);
    add_bytes(vm, copy, bytes).map(|_| copy)
}

fn iter(vm: &mut Vm, arguments: &[Value]) -> Result<State, Signal> {
    let length = expect_array(vm, arguments[0])?.len();
    bounds(vm, arguments, length)
        .map(|range| [arguments[0], Value::count(range.start), Value::count(range.end)])
}

fn next_number(vm: &mut Vm, [array, next, end]: &mut State) -> Outcome {
    Ok(expect_array(vm, *array)?.get(vm, take_index(next, *end)?))
}

fn add_bytes(vm: &mut Vm, object: Value, bytes: &[u8]) -> Outcome {
    let array = expect_array(vm, object)?;
    let capacity = array.bytes.capacity();
    if array.bytes.len() + bytes.len() > capacity {
        vm.reserve(array.bytes.len() + bytes.len())?;
        array.bytes.reserve(bytes.len());
        object.as_cell().inspect(|&cell| vm.heap.charge(cell, array.bytes.capacity() - capacity));
    }
    array.bytes.extend_from_slice(bytes);
    // SAFETY: no other function resizes the bytes.
    unsafe { object.publish_numbers(array.bytes.as_mut_ptr(), array.len()) };
    Ok(Value::NULL)
}

fn append(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let element = expect_array(vm, arguments[0])?.element;
    let bytes = element.encode(vm, arguments[1])?;
    add_bytes(vm, arguments[0], &bytes[..element.width])
}

fn extend(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let element = expect_array(vm, arguments[0])?.element;
    let list = arguments[1]
        .as_list()
        .filter(|&list| uses_builtin(vm, list.into(), vm.known.iter, Builtin::List));
    let mut bytes = Vec::new();
    for number in list.ok_or(Signal::Defer)?.to_vec(vm) {
        bytes.extend_from_slice(&element.encode(vm, number)?[..element.width]);
    }
    add_bytes(vm, arguments[0], &bytes)
}

fn extend_from_string(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let (width, bytes) =
        (expect_array(vm, arguments[0])?.element.width, expect_bytes(vm, arguments[1])?);
    if !bytes.len().is_multiple_of(width) {
        let message = format!("Data of len {} not aligned to a multiple of {width}.", bytes.len());
        return Err(EXCEPTION.error(vm, message));
    }
    add_bytes(vm, arguments[0], bytes)
}

fn serialize(vm: &mut Vm, arguments: &[Value]) -> Outcome {
    let array = expect_array(vm, arguments[0])?;
    checked_string(vm, &array.bytes)
}
