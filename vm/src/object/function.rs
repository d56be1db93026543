//! The three kinds of function.
//!
//! ```text
//! closure   word 2 the address of its Code, then its captures
//! native    word 2 the address of its Native, word 3 its container, word 4 its script, once loaded
//! partial   word 2 the function, word 3 the receiver, or a list of the first arguments
//! ```

use super::{Class, List, cell_view};
use crate::code::Code;
use crate::heap::{Header, Kind};
use crate::layout::{FUNCTION_SHAPE, PARTIAL_SHAPE};
use crate::{Native, Stable, Value, Vm};

pub const CODE: usize = 2;
pub const CAPTURES: usize = 3;
const CONTAINER: usize = 3;
const SCRIPT: usize = 4;
pub const PARTIAL_FUNCTION: usize = 2;
pub const PARTIAL_ARGUMENTS: usize = 3;
pub const PARTIAL_WORDS: usize = 4;

/// The detail of a bound closure or native. No other kind of cell has this bit in its detail.
pub const BOUND: u8 = 0x80;
/// The detail of a partial application that holds one receiver.
pub const HAS_RECEIVER: u8 = 1;

cell_view!(Closure, as_closure, Closure);
cell_view!(NativeFunction, as_native, Native);
cell_view!(Partial, as_partial, Partial);

impl Value {
    /// Whether this is a `Func`, written in Converge or built in.
    pub fn is_function(self) -> bool {
        self.as_cell().is_some_and(|cell| matches!(cell.kind(), Kind::Closure | Kind::Native))
    }

    #[inline(always)]
    pub fn is_bound_function(self) -> bool {
        self.as_cell().is_some_and(|cell| cell.detail() == BOUND)
    }
}

impl Closure {
    #[inline(always)]
    pub fn code(self) -> Stable<Code> {
        // SAFETY: the word was set from a `Stable<Code>`.
        unsafe { Stable::from_address(self.0.raw(CODE)) }
    }

    #[inline(always)]
    pub fn capture(self, index: u16) -> Value {
        self.0.word(CAPTURES + usize::from(index))
    }

    pub fn words_for(code: &Code) -> usize {
        CAPTURES + code.function().captures.len()
    }

    pub fn header_for(code: &Code) -> Header {
        let detail = if code.function().is_bound { BOUND } else { 0 };
        Header::new(FUNCTION_SHAPE, Kind::Closure, detail, Closure::words_for(code))
    }
}

impl NativeFunction {
    #[inline(always)]
    pub fn native(self) -> &'static Native {
        // SAFETY: the word was set from a `&'static Native`.
        unsafe { &*(self.0.raw(CODE) as *const Native) }
    }

    pub fn container(self) -> Value {
        self.0.word(CONTAINER)
    }

    /// The Converge function that it defers to, if that has been needed yet.
    pub fn loaded_script(self) -> Option<Value> {
        Some(self.0.word(SCRIPT)).filter(|script| !script.is_null())
    }

    pub(crate) fn set_script(self, vm: &mut Vm, script: Value) {
        vm.heap.write(self.0, SCRIPT, script);
    }
}

impl Partial {
    pub fn function(self) -> Value {
        self.0.word(PARTIAL_FUNCTION)
    }

    /// The receiver, or the list of the first arguments.
    pub fn held(self) -> Value {
        self.0.word(PARTIAL_ARGUMENTS)
    }

    /// The object that a bound function is tied to.
    pub fn receiver(self) -> Option<Value> {
        (self.0.detail() == HAS_RECEIVER).then(|| self.0.word(PARTIAL_ARGUMENTS))
    }

    pub(crate) fn arguments(self, vm: &mut Vm) -> smallvec::SmallVec<[Value; 2]> {
        match self.receiver() {
            Some(receiver) => smallvec::smallvec![receiver],
            None => List(self.0.child(PARTIAL_ARGUMENTS)).to_vec(vm).into(),
        }
    }
}

impl Vm {
    #[inline]
    pub(crate) fn new_closure(
        &mut self,
        code: Stable<Code>,
        captures: impl Iterator<Item = Value>,
    ) -> Value {
        let detail = if code.function().is_bound { BOUND } else { 0 };
        let cell =
            self.heap.allocate(FUNCTION_SHAPE, Kind::Closure, detail, Closure::words_for(&code));
        cell.set_word(1, Value::ZERO);
        cell.set_raw(CODE, code.address());
        captures.enumerate().for_each(|(index, value)| cell.set_word(CAPTURES + index, value));
        cell.into()
    }

    /// A built-in function. `container` is its class or module.
    pub fn new_native(
        &mut self,
        native: &'static Native,
        is_bound: bool,
        container: Value,
    ) -> Value {
        let header =
            Header::new(FUNCTION_SHAPE, Kind::Native, if is_bound { BOUND } else { 0 }, SCRIPT + 1);
        let cell = self.heap.allocate_old(header, SCRIPT + 1);
        let address = Value::from_address(std::ptr::from_ref(native) as usize);
        cell.slice(1, SCRIPT).copy_from_slice(&[Value::ZERO, address, container, Value::NULL]);
        cell.into()
    }

    /// Gives a class built-in methods. Each checks the class of its own receiver.
    pub fn add_methods(&mut self, class: Class, natives: &'static [Native]) {
        for native in natives {
            let (name, method) =
                (self.intern(native.name), self.new_native(native, true, class.into()));
            self.set_field(class, name, method);
        }
    }

    /// A callable that passes `receiver` to `function` before its own arguments.
    pub fn bind(&mut self, function: Value, receiver: Value) -> Value {
        self.allocate_partial(function, receiver, HAS_RECEIVER)
    }

    /// A callable that passes `arguments` to `function` before its own.
    pub fn new_partial(&mut self, function: Value, arguments: &[Value]) -> Value {
        if let [receiver] = *arguments {
            return self.bind(function, receiver);
        }
        let arguments = self.new_list(arguments);
        self.allocate_partial(function, arguments.into(), 0)
    }

    fn allocate_partial(&mut self, function: Value, arguments: Value, detail: u8) -> Value {
        let cell = self.heap.allocate(PARTIAL_SHAPE, Kind::Partial, detail, PARTIAL_WORDS);
        cell.slice(1, 3).copy_from_slice(&[Value::ZERO, function, arguments]);
        cell.into()
    }

    /// What reading a slot of `object` gives, when the slot or field holds `value`.
    #[inline(always)]
    pub fn bind_if_bound(&mut self, value: Value, object: Value) -> Value {
        if value.is_bound_function() { self.bind(value, object) } else { value }
    }
}
