//! What natives of every kind need: arguments, simple generators and the library's own classes.

use std::ops::Range;

use cvjit_vm::heap::Payload;
use cvjit_vm::object::lookup::{Access, Lookup};
use cvjit_vm::object::string::are_equal;
use cvjit_vm::object::{Class, Module, Name};
use cvjit_vm::{Builtin, Native, Outcome, Signal, State, Value, Vm};

/// An optional argument, or `null` if it was left out.
#[inline(always)]
pub fn optional(arguments: &[Value], index: usize) -> Value {
    arguments.get(index).copied().unwrap_or(Value::NULL)
}

/// The optional bounds that follow a receiver of this length.
#[inline(always)]
pub fn bounds(vm: &mut Vm, arguments: &[Value], length: usize) -> Result<Range<usize>, Signal> {
    vm.expect_bounds(optional(arguments, 1), optional(arguments, 2), length)
}

/// The bytes of a string argument. They are good until the native returns.
#[inline(always)]
pub fn expect_bytes<'a>(vm: &mut Vm, value: Value) -> Result<&'a [u8], Signal> {
    Ok(vm.expect_string(value)?.bytes())
}

pub fn expect_name(vm: &mut Vm, value: Value) -> Result<Name, Signal> {
    vm.expect_string(value).map(|string| vm.name_of(string))
}

/// A count, of which a negative one is none.
pub fn expect_count(vm: &mut Vm, value: Value) -> Result<usize, Signal> {
    Ok(usize::try_from(vm.expect_int(value)?).unwrap_or(0))
}

/// The payload of an object of one of the library's classes, which is called `wanted`.
#[inline]
pub fn expect_foreign<'a, T: Payload>(
    vm: &mut Vm,
    value: Value,
    wanted: &str,
) -> Result<&'a mut T, Signal> {
    vm.foreign(value).ok_or_else(|| vm.type_error(wanted, value))
}

/// An index that a native put in a generator's state.
#[inline(always)]
pub fn index_in(state: Value) -> usize {
    state.as_small().unwrap_or_default() as usize
}

/// Takes the first index of the range that two words of a generator's state hold.
#[inline(always)]
pub fn take_index(next: &mut Value, end: Value) -> Result<usize, Signal> {
    let index = index_in(*next);
    *next = Value::count(index + 1);
    if index < index_in(end) { Ok(index) } else { Err(Signal::Fail) }
}

/// The state of a generator of these values, for [`next_element`].
pub fn generate(vm: &mut Vm, values: &[Value]) -> Result<State, Signal> {
    Ok([vm.new_list(values).into(), Value::ZERO, Value::count(values.len())])
}

/// Steps through a range of a list, and stops early if the list has shrunk.
pub fn next_element(vm: &mut Vm, [list, next, end]: &mut State) -> Outcome {
    let (list, index) = (vm.expect_list(*list)?, take_index(next, *end)?);
    if index < list.len() { Ok(list.get(vm, index)) } else { Err(Signal::Fail) }
}

#[inline]
pub fn new_list(vm: &mut Vm, values: &[Value]) -> Value {
    vm.new_list(values).into()
}

/// A string whose length a program chose.
pub fn checked_string(vm: &mut Vm, bytes: &[u8]) -> Outcome {
    vm.reserve_string(bytes.len())?;
    Ok(vm.new_string(bytes))
}

/// Raises `Memory_Exception` unless there is room for a list of this length.
#[inline]
pub fn reserve_elements(vm: &mut Vm, length: usize) -> Result<(), Signal> {
    vm.reserve(length.saturating_mul(size_of::<Value>()))
}

pub fn set_slot(vm: &mut Vm, object: Value, name: &str, value: Value) -> Outcome {
    let name = vm.intern(name);
    vm.set_own_slot(object, name, value).map(|()| Value::NULL)
}

/// The class whose built-in method `value.name` is, unless a program has put something in its
/// place.
#[inline]
pub fn builtin_owner(vm: &mut Vm, value: Value, name: Name) -> Option<Class> {
    let Lookup::Field(field) = vm.lookup(vm.shape_of(value), name, Access::Read) else {
        return None;
    };
    let method = field.value().as_native()?;
    let is_named_so = are_equal(method.native().name.as_bytes(), name.string().bytes());
    method.container().as_class().filter(|_| is_named_so)
}

/// Whether `value.name` is the built-in method of that class.
#[inline]
pub fn uses_builtin(vm: &mut Vm, value: Value, name: Name, class: Builtin) -> bool {
    builtin_owner(vm, value, name) == Some(vm.class(class))
}

/// Defines a class with built-in methods in a library module.
pub fn define_class(
    vm: &mut Vm,
    module: Module,
    name: &str,
    parent: Builtin,
    methods: &'static [Native],
) -> Result<Class, Signal> {
    let (title, parent) = (vm.intern(name).value(), vm.class(parent).into());
    let class = vm.new_class(vm.class(Builtin::Class), title, &[parent], module.into())?;
    vm.keep(class.into());
    vm.add_methods(class, methods);
    vm.define(module, name, class.into());
    Ok(class)
}

pub fn define_strings<T: AsRef<[u8]>>(
    vm: &mut Vm,
    module: Module,
    strings: impl IntoIterator<Item = (&'static str, T)>,
) {
    for (name, text) in strings {
        let text = vm.new_string(text);
        vm.define(module, name, text);
    }
}

/// A subclass of `User_Exception` that a library module defines.
pub struct LibraryException {
    pub module: &'static str,
    pub name: &'static str,
}

impl LibraryException {
    pub fn define(&self, vm: &mut Vm, module: Module) -> Result<(), Signal> {
        define_class(vm, module, self.name, Builtin::UserException, &[]).map(drop)
    }

    #[cold]
    pub fn error(&self, vm: &mut Vm, message: impl AsRef<[u8]>) -> Signal {
        // A program can unregister the module, or assign something else to the name.
        let name = vm.intern(self.name);
        let defined = vm
            .registered_module(self.module)
            .and_then(|module| module.variable(name)?.value().as_class());
        let parent = vm.class(Builtin::UserException);
        vm.error_of(defined.filter(|&class| vm.inherits(class, parent)).unwrap_or(parent), message)
    }
}

/// Whether a depth-first walk that is about to enter `next` from this path is going round a cycle.
///
/// It makes one comparison, with the step at the last power of two (Brent's method). So a cycle is
/// found within a few turns, and nesting of any depth costs nothing.
pub fn is_cycling<T>(path: &[T], is_next: impl Fn(&T) -> bool) -> bool {
    path.len().checked_ilog2().is_some_and(|power| is_next(&path[(1 << power) - 1]))
}

/// Lets Ctrl-C end a long loop. It is cheap enough for each pass.
#[inline(always)]
pub fn poll(vm: &mut Vm) -> Result<(), Signal> {
    if vm.has_requests() { vm.check_interrupt() } else { Ok(()) }
}
