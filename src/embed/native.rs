//! Modules whose functions are written in Rust.
//!
//! Values are copied in and out, so the embedder never holds anything that the collector moves.

use std::fmt;
use std::rc::Rc;

use cvjit_vm::{self as vm, Builtin, Native, Outcome, Signal, Vm};

/// How deeply the lists that are passed to Rust may nest. A list that holds itself has no end.
const MAX_DEPTH: usize = 100;

/// A copy of a Converge value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `null`.
    Null,
    /// An `Int` that fits 64 bits.
    Int(i64),
    /// A `Float`.
    Float(f64),
    /// A `String` that is valid UTF-8.
    String(String),
    /// Any other `String`.
    Bytes(Vec<u8>),
    /// A `List`.
    List(Vec<Value>),
}

/// Why a function of a [`Module`] has no value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The call fails, as `fail` would make it.
    Fail,
    /// The call raises `Exceptions::User_Exception` with this message.
    Raise(String),
}

type Function = Rc<dyn Fn(&[Value]) -> Result<Value, Error>>;

/// A module that a program imports by name, as it does those of the library.
#[derive(Clone)]
pub struct Module {
    pub(super) name: String,
    constants: Vec<(String, Value)>,
    functions: Vec<(String, Function)>,
}

/// The functions of all a VM's modules. Each is a partial application of `CALL` to its position.
#[derive(Default)]
struct Functions(Vec<Function>);

static CALL: Native = Native::function("call_rust", 1, call).variadic();

impl Module {
    /// A module with no definitions. It hides any library module of the same name.
    pub fn new(name: impl Into<String>) -> Module {
        Module { name: name.into(), constants: Vec::new(), functions: Vec::new() }
    }

    /// Defines `name` as a value.
    #[must_use]
    pub fn constant(mut self, name: impl Into<String>, value: Value) -> Module {
        self.constants.push((name.into(), value));
        self
    }

    /// Defines `name` as a function, which takes any number of arguments. An argument that is no
    /// [`Value`] raises `Type_Exception` before the function is reached.
    #[must_use]
    pub fn function(
        mut self,
        name: impl Into<String>,
        body: impl Fn(&[Value]) -> Result<Value, Error> + 'static,
    ) -> Module {
        self.functions.push((name.into(), Rc::new(body)));
        self
    }

    pub(super) fn install(&self, vm: &mut Vm) {
        let module = cvjit_stdlib::add_native_module(vm, &self.name, &[]);
        for (name, value) in &self.constants {
            let value = value.copy_into(vm);
            vm.define(module, name, value);
        }
        let call = vm.new_native(&CALL, false, module.into());
        for (name, body) in &self.functions {
            let Functions(all) = vm.state();
            let position = vm::Value::count(all.len());
            all.push(body.clone());
            let function = vm.new_partial(call, &[position]);
            vm.define(module, name, function);
        }
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Module").field("name", &self.name).finish_non_exhaustive()
    }
}

fn call(vm: &mut Vm, arguments: &[vm::Value]) -> Outcome {
    let count = vm.state::<Functions>().0.len();
    let position = vm.expect_index(arguments[0], count)?;
    let body = vm.state::<Functions>().0[position].clone();
    let copies = Copier { vm, bytes: 0 }.copy_all(&arguments[1..], 0)?;
    match body(&copies) {
        Ok(value) => Ok(value.copy_into(vm)),
        Err(Error::Fail) => Err(Signal::Fail),
        Err(Error::Raise(message)) => Err(vm.error(Builtin::UserException, message)),
    }
}

impl Value {
    fn copy_into(&self, vm: &mut Vm) -> vm::Value {
        match self {
            Value::Null => vm::Value::NULL,
            Value::Int(number) => vm.int(*number),
            Value::Float(number) => vm.float(*number),
            Value::String(text) => vm.new_string(text),
            Value::Bytes(bytes) => vm.new_string(bytes),
            Value::List(items) => {
                let items: Vec<_> = items.iter().map(|item| item.copy_into(vm)).collect();
                vm.new_list(&items).into()
            }
        }
    }
}

/// Copies values out of the VM. A part that is shared is copied each time, so the copy can be far
/// larger than the original, and it counts against the heap's limit.
struct Copier<'a> {
    vm: &'a mut Vm,
    bytes: usize,
}

impl Copier<'_> {
    fn copy_all(&mut self, values: &[vm::Value], depth: usize) -> Result<Vec<Value>, Signal> {
        if depth > MAX_DEPTH {
            return Err(self.vm.stack_overflow());
        }
        values.iter().map(|&value| self.copy(value, depth)).collect()
    }

    fn copy(&mut self, value: vm::Value, depth: usize) -> Result<Value, Signal> {
        self.bytes += size_of::<Value>() + value.as_str().map_or(0, |text| text.len());
        self.vm.reserve(self.bytes)?;
        if let Some(list) = value.as_list() {
            let items = list.to_vec(self.vm);
            return self.copy_all(&items, depth + 1).map(Value::List);
        }
        if let Some(text) = value.as_str() {
            let text = String::from_utf8(text.bytes().to_vec());
            return Ok(text.map_or_else(|error| Value::Bytes(error.into_bytes()), Value::String));
        }
        let int = value.as_small().or_else(|| i64::try_from(value.as_big()?).ok());
        (int.map(Value::Int))
            .or(value.as_float().map(Value::Float))
            .or(value.is_null().then_some(Value::Null))
            .ok_or_else(|| self.vm.type_error("[null, 64-bit Int, Float, String, List]", value))
    }
}
