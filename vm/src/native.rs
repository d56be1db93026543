//! Built-in functions: how the library describes them, and what they can answer.
//!
//! A native is a leaf. Where it would have to call Converge code, it answers [`Signal::Defer`],
//! and the VM calls its *script*, a library function written in Converge, with the same arguments.
//! So natives never see a collection, Converge calls never nest on the Rust stack, and traces run
//! through the scripts. The few that must call back, such as `eval`, are marked
//! [`reentrant`](Native::reentrant).

use crate::object::Module;
use crate::{Value, Vm};

/// Why a call has no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    Fail,
    /// An exception, or another thrown object.
    Raise(Value),
    /// The script should do this call instead. Nothing has been changed.
    Defer,
}

pub type Outcome = Result<Value, Signal>;

/// The arguments start with the receiver, and their number has been checked.
pub type Primitive = fn(&mut Vm, &[Value]) -> Outcome;

/// What a native generator keeps between its results.
pub type State = [Value; 3];

#[derive(Clone, Copy)]
pub enum Body {
    Function(Primitive),
    /// `start` checks the arguments. `step` gives each result in turn, and then fails.
    Generator {
        start: fn(&mut Vm, &[Value]) -> Result<State, Signal>,
        step: fn(&mut Vm, &mut State) -> Outcome,
    },
    /// The script does everything, or the VM does, for the intrinsics that say so.
    Elsewhere,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// May allocate and raise, but changes no object that exists.
    ReadOnly,
    Writes,
    /// May call [`Vm::call`], and so collect.
    Reentrant,
}

#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct FloatFunction(pub extern "C" fn(f64, f64) -> f64);

impl PartialEq for FloatFunction {
    fn eq(&self, other: &FloatFunction) -> bool {
        std::ptr::fn_addr_eq(self.0, other.0)
    }
}

impl Eq for FloatFunction {}

/// Tells the VM and the JIT what a native does, so that they can do the common cases inline. The
/// native's body must still do every case, except where noted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    /// `Class.new`. The VM does it all.
    New,
    /// `Func.apply` and `Partial_Application.apply`. The VM does it all.
    Apply,
    /// `Generator.next`. The VM does it all.
    Next,
    /// `Object.init`.
    DoNothing,
    Instantiated,
    FindSlot,
    /// `Module.set_defn`, which is how generated code assigns to a module reference.
    SetDefinition,
    /// The primitive `super_field(class, self, name)`.
    SuperField,
    /// The primitive `bind(function, self)`.
    Bind,
    /// The primitives `new_dict` and `new_set`.
    NewDict,
    NewSet,
    IterTo,
    /// `idiv`, of `Int` and of `Float`.
    FloorDivide,
    And,
    Or,
    Xor,
    Invert,
    /// `Int.pow`.
    Power,
    ShiftLeft,
    ShiftRight,
    /// `Int.str_val`.
    ByteString,
    ToFloat,
    /// `Float.to_int`.
    ToInt,
    SquareRoot,
    /// A function of one or two numbers that gives a `Float`. With one, it gets that one twice.
    OfFloats(FloatFunction),
    Absolute,
    /// `Maths::max` and `Maths::min`.
    Maximum,
    Minimum,
    Floor,
    StringLength,
    StringGet,
    /// `String.int_val`.
    StringByte,
    StringSlice,
    /// Its state is the string, the next index and the end.
    StringIter,
    ListLength,
    ListGet,
    ListSet,
    ListAppend,
    ListPop,
    ListIter,
    /// For a receiver that has [`Value::as_numbers`].
    ArrayLength,
    ArrayGet,
    ArraySet,
    /// `len`, of `Dict` and of `Set`.
    TableLength,
    /// The iterators of `Dict` and `Set`, whose state is a `Table::snapshot`.
    TableEntries,
    TableKeys,
    TableValues,
    DictGet,
    DictFind,
    DictSet,
    SetFind,
    SetAdd,
}

/// One built-in function. Make it with a constructor, and refine it with the other methods.
#[derive(Clone, Copy)]
#[repr(align(8))]
pub struct Native {
    pub name: &'static str,
    /// The least and the most arguments, counting the receiver.
    pub least: usize,
    pub most: usize,
    pub body: Body,
    /// The script, as `Module::function`. Its module is loaded when it is first needed.
    pub script: Option<&'static str>,
    pub effect: Effect,
    pub intrinsic: Option<Intrinsic>,
}

impl Native {
    pub const fn function(name: &'static str, arguments: usize, body: Primitive) -> Native {
        Native { body: Body::Function(body), ..Native::elsewhere(name, arguments) }
    }

    pub const fn generator(
        name: &'static str,
        arguments: usize,
        start: fn(&mut Vm, &[Value]) -> Result<State, Signal>,
        step: fn(&mut Vm, &mut State) -> Outcome,
    ) -> Native {
        Native { body: Body::Generator { start, step }, ..Native::elsewhere(name, arguments) }
    }

    /// A native with no Rust body. Follow it with `script` or `intrinsic`.
    pub const fn elsewhere(name: &'static str, arguments: usize) -> Native {
        let (body, effect) = (Body::Elsewhere, Effect::Writes);
        Native {
            name,
            least: arguments,
            most: arguments,
            body,
            script: None,
            effect,
            intrinsic: None,
        }
    }

    /// It takes up to this many more arguments.
    pub const fn optional(self, more: usize) -> Native {
        Native { most: self.least + more, ..self }
    }

    pub const fn variadic(self) -> Native {
        Native { most: usize::MAX, ..self }
    }

    pub const fn script(self, path: &'static str) -> Native {
        Native { script: Some(path), ..self }
    }

    /// Lets compiled code keep what it has loaded from the heap across a call.
    pub const fn read_only(self) -> Native {
        Native { effect: Effect::ReadOnly, ..self }
    }

    /// It may call Converge code. Values that it needs afterwards, its arguments too, must be put
    /// in [`Vm::roots`] and read back from there.
    pub const fn reentrant(self) -> Native {
        Native { effect: Effect::Reentrant, ..self }
    }

    pub const fn intrinsic(self, intrinsic: Intrinsic) -> Native {
        Native { intrinsic: Some(intrinsic), ..self }
    }
}

impl PartialEq for Native {
    fn eq(&self, other: &Native) -> bool {
        std::ptr::eq(self, other)
    }
}

impl std::fmt::Debug for Native {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(self.name)
    }
}

/// The outcome of a test: `null`, or failure.
#[inline(always)]
pub fn succeed_if(condition: bool) -> Outcome {
    if condition { Ok(Value::NULL) } else { Err(Signal::Fail) }
}

/// Where the VM gets what it does not define itself.
///
/// Besides the primitives that the front end names, the VM calls these:
///
/// | Primitive | Does |
/// | --- | --- |
/// | `call_result_of(reader, *args)` | Calls the first result of `reader()` with `args`; fails if there is none. |
/// | `call_catch_all(handler, object, name, *args)` | `handler(object, name, args)`. |
/// | `force_lazy_slot(object, name, function)` | Sets the own slot to `function(object)`, and gives it. |
/// | `force_lazy_definition(module, name, function)` | Sets the definition to `function()`, and gives it. |
pub trait Library {
    /// Makes and registers the module with this identifier, without running it.
    fn load(&self, vm: &mut Vm, id: &str) -> Result<Option<Module>, Signal>;

    /// The native behind a [`Constant::Builtin`](crate::bytecode::Constant::Builtin) that names no class.
    fn primitive(&self, name: &str) -> Option<&'static Native>;
}
