//! The Rust functions that compiled code calls, as a table of what each may touch.
//!
//! Each is a thin wrapper round the function that the interpreter uses. None collects or runs
//! Converge code. One that would raise answers [`DEFERRED`] instead, having changed nothing, and the
//! trace leaves the instruction to the interpreter. Only natives really raise.

use cvjit_vm::bytecode::Comparison;
use cvjit_vm::code::Code;
use cvjit_vm::heap::HeapCell;
use cvjit_vm::interpreter::{NativeCall, compare_primitives, copy_state};
use cvjit_vm::number::Arithmetic;
use cvjit_vm::object::lookup::{Access, Lookup};
use cvjit_vm::object::shape::Place;
use cvjit_vm::object::shape_table::ShapeTable;
use cvjit_vm::object::{Class, Generator, Guarded, List, Str, Table};
use cvjit_vm::stack::Frame;
use cvjit_vm::{Body, FloatFunction, Native, Outcome, Signal, Stable, Value, Vm};

use crate::ir::{Helper, Region, Regions, Type};

pub const FAILED: Value = Value::marker(2);
pub const DEFERRED: Value = Value::marker(3);
/// A native has raised or broken an assumption. What it answered is in [`Interrupted`].
pub const INTERRUPTED: Value = Value::marker(4);

/// With more arguments than this, a native gets them through the VM's `exchange`.
pub const REGISTER_ARGUMENTS: usize = 3;

#[derive(Default)]
pub struct Interrupted(pub Option<NativeCall>);

macro_rules! helpers {
    ($($(#[$doc:meta])* $constant:ident $([$($region:ident),*])? $(writes $all:ident)? $(is $pure:ident)?:
        fn $name:ident($($parameter:ident: $type:ty),*) $(-> $result:ty)? $body:block)*) => {$(
        $(#[$doc])*
        pub static $constant: Helper = Helper {
            name: stringify!($name),
            address: || $name as *const () as usize,
            result: [$(Some(<$result>::TYPE),)? None][0],
            writes: [$(Regions::$all,)? Regions::NONE$($(.with(Region::$region))*)?][0],
            is_pure: !stringify!($($pure)?).is_empty(),
        };

        extern "C" fn $name($($parameter: $type),*) $(-> $result)? $body
    )*};
}

trait Returned {
    const TYPE: Type = Type::Word;
}

impl Returned for Value {}

impl Returned for f64 {
    const TYPE: Type = Type::Float;
}

helpers! {
    /// `lhs op rhs`, if `lhs` is a number.
    ARITHMETIC: fn arithmetic(vm: &mut Vm, op: Arithmetic, lhs: Value, rhs: Value) -> Value {
        if lhs.is_number() { vm.arithmetic(op, lhs, rhs).unwrap_or(DEFERRED) } else { DEFERRED }
    }
    FLOAT_MODULO is pure: fn float_modulo(lhs: f64, rhs: f64) -> f64 {
        cvjit_vm::number::float_modulo(lhs, rhs)
    }
    APPLY_TO_FLOATS is pure: fn apply_to_floats(function: FloatFunction, first: f64, last: f64) -> f64 {
        function.0(first, last)
    }
    /// `null` or `FAILED`, if `lhs` is a number or a string.
    COMPARE is pure: fn compare(test: Comparison, lhs: Value, rhs: Value) -> Value {
        compare_primitives(test, lhs, rhs).map_or(DEFERRED, verdict)
    }
    IS is pure: fn is(lhs: Value, rhs: Value) -> Value {
        verdict(lhs.is(rhs))
    }
    CONCATENATE: fn concatenate(vm: &mut Vm, lhs: Guarded<Str>, rhs: Guarded<Str>) -> Value {
        vm.concatenate(lhs.get(), rhs.get()).unwrap_or(DEFERRED)
    }
    /// The bounds are in range.
    SLICE: fn slice(vm: &mut Vm, string: Guarded<Str>, start: usize, end: usize) -> Value {
        vm.substring(string.get(), start..end)
    }

    PUSH [List, Element]: fn push(vm: &mut Vm, list: Guarded<List>, value: Value) {
        list.get().push(vm, value);
    }
    /// For a value that the list's kind may not hold. The index is in range.
    SET_ELEMENT [List, Element]: fn set_element(vm: &mut Vm, list: Guarded<List>, index: usize, value: Value) {
        list.get().set(vm, index, value);
    }
    TABLE_GET: fn table_get(vm: &mut Vm, table: Guarded<Table>, key: Value) -> Value {
        table.get().get(vm, key).map_or(DEFERRED, |found| found.unwrap_or(FAILED))
    }
    TABLE_SET [Table]: fn table_set(vm: &mut Vm, table: Guarded<Table>, key: Value, value: Value) -> Value {
        table.get().set(vm, key, value).map_or(DEFERRED, |()| Value::NULL)
    }

    NEW_OBJECT: fn new_object(vm: &mut Vm, class: Guarded<Class>) -> Value {
        vm.new_object(class.get())
    }
    /// Adds a slot that does not fit in the object.
    ADD_SLOT [Shape, Slot]: fn add_slot(vm: &mut Vm, object: Guarded<HeapCell>, shape: u32, index: u16, value: Value) {
        vm.add_slot(object.get(), shape, Place::Overflow(index), value);
    }
    /// The stored value, after a probe of the table has missed. For `find_slot`, it may be unassigned.
    READ_SLOT [Shape, Slot]: fn read_slot(vm: &mut Vm, object: Value, table: &ShapeTable) -> Value {
        vm.fill_shape_table(table, object);
        let absent = if table.access == Access::Find { Value::UNASSIGNED } else { DEFERRED };
        vm.read_stored(object, table.name, table.access).map_or(DEFERRED, |found| found.unwrap_or(absent))
    }
    WRITE_SLOT [Shape, Slot]: fn write_slot(vm: &mut Vm, object: Value, table: &ShapeTable, value: Value) -> Value {
        let lookup = vm.fill_shape_table(table, object);
        let is_written = !matches!(lookup, Lookup::Hook(_)) && vm.write_as(lookup, object, table.name, value).is_ok();
        if is_written { Value::NULL } else { DEFERRED }
    }
    IS_INSTANCE: fn is_instance(vm: &mut Vm, value: Value, class: Guarded<Class>) -> Value {
        verdict(vm.is_instance(value, class.get()))
    }

    /// For a frame whose code was not known when the trace was made.
    FINISH_ENTRY [Stack, GeneratorStack]: fn finish_entry(frame: Frame, code: Stable<Code>) {
        frame.finish_entry(&code);
    }
    PREPARE_GENERATOR [Generator, GeneratorStack]: fn prepare_generator(vm: &mut Vm, generator: Guarded<Generator>) -> Value {
        if vm.prepare_generator(generator.get()) { Value::NULL } else { DEFERRED }
    }
    FINISH_GENERATOR [Generator]: fn finish_generator(vm: &mut Vm, generator: Guarded<Generator>) {
        vm.finish_generator(generator.get());
    }
    /// The barrier for the frames of a first-class generator.
    TOUCH: fn touch(vm: &mut Vm, generator: Guarded<HeapCell>) {
        vm.heap.touch(generator.get());
    }

    /// A generator leaves its handle and state in `exchange`. `count` is negative if it will not be
    /// resumed.
    CALL_NATIVE writes HEAP: fn call_native(vm: &mut Vm, native: &'static Native, count: isize, a: Value, b: Value, c: Value) -> Value {
        start_native(vm, native, count, [a, b, c])
    }
    CALL_READING_NATIVE: fn call_reading_native(vm: &mut Vm, native: &'static Native, count: isize, a: Value, b: Value, c: Value) -> Value {
        start_native(vm, native, count, [a, b, c])
    }
    STEP_NATIVE writes HEAP: fn step_native(vm: &mut Vm, native: &'static Native, a: Value, b: Value, c: Value) -> Value {
        resume_native(vm, native, [a, b, c])
    }
    STEP_READING_NATIVE: fn step_reading_native(vm: &mut Vm, native: &'static Native, a: Value, b: Value, c: Value) -> Value {
        resume_native(vm, native, [a, b, c])
    }
}

fn verdict(holds: bool) -> Value {
    if holds { Value::NULL } else { FAILED }
}

#[inline(always)]
fn start_native(
    vm: &mut Vm,
    native: &'static Native,
    count: isize,
    arguments: [Value; REGISTER_ARGUMENTS],
) -> Value {
    let length = if count < 0 { !count } else { count } as usize;
    let many;
    let arguments = match arguments.get(..length) {
        Some(few) => few,
        None => {
            many = vm.exchange;
            &many[..length]
        }
    };
    let started = vm.start_native(native, arguments, count >= 0);
    answer(vm, native, started)
}

#[inline(always)]
fn resume_native(vm: &mut Vm, native: &'static Native, state: cvjit_vm::State) -> Value {
    let stepped = step(vm, native, state);
    answer(vm, native, stepped)
}

/// Takes the next value of a native generator.
#[inline(always)]
pub fn step(vm: &mut Vm, native: &'static Native, mut state: cvjit_vm::State) -> NativeCall {
    let outcome: Outcome = if let Body::Generator { step, .. } = native.body {
        step(vm, &mut state)
    } else {
        Err(Signal::Fail)
    };
    match outcome {
        Ok(value) => {
            NativeCall::Suspended(value, cvjit_vm::stack::handle_of(native), copy_state(&state))
        }
        Err(signal) => NativeCall::Ended(Err(signal)),
    }
}

#[inline(always)]
fn answer(vm: &mut Vm, native: &Native, started: NativeCall) -> Value {
    match started {
        NativeCall::Ended(Err(Signal::Defer)) if native.script.is_some() => DEFERRED,
        _ if vm.has_broken_assumptions() => interrupt(vm, started),
        NativeCall::Ended(Ok(value)) => value,
        NativeCall::Ended(Err(Signal::Fail)) => FAILED,
        NativeCall::Ended(Err(_)) => interrupt(vm, started),
        NativeCall::Suspended(value, handle, [a, b, c]) => {
            vm.exchange[..4].copy_from_slice(&[handle, a, b, c]);
            value
        }
    }
}

#[inline(always)]
fn interrupt(vm: &mut Vm, started: NativeCall) -> Value {
    *stash(vm) = Some(started);
    INTERRUPTED
}

#[cold]
#[inline(never)]
fn stash(vm: &mut Vm) -> &mut Option<NativeCall> {
    &mut vm.state::<Interrupted>().0
}

/// The slow paths of the ops that allocate and store.
pub mod slow_paths {
    use cvjit_vm::Vm;

    /// # Safety
    /// The context is the VM that is running the code, which nothing else is using.
    unsafe fn vm<'a>(context: *mut u8) -> &'a mut Vm {
        // SAFETY: as the caller promises.
        unsafe { &mut *context.cast() }
    }

    pub unsafe extern "C" fn allocate(context: *mut u8, bytes: usize) -> usize {
        // SAFETY: compiled code passes its context.
        unsafe { vm(context) }.heap.allocate_past_limit(bytes)
    }

    /// The cell is old, so storing a float needs no barrier.
    pub unsafe extern "C" fn box_float(context: *mut u8, value: f64) -> u64 {
        // SAFETY: compiled code passes its context.
        unsafe { vm(context) }.old_float(value).bits()
    }

    pub unsafe extern "C" fn remember(context: *mut u8, slot: usize) {
        // SAFETY: compiled code passes its context.
        unsafe { vm(context) }.heap.remember(slot);
    }
}
