//! Calling a value: closures, natives, partial applications and classes.

use smallvec::SmallVec;

use super::Next;
use super::transfer::is_before;
use crate::bytecode::Register;
use crate::code::{CallSite, Code, Continuation};
use crate::heap::Kind;
use crate::object::{Class, Closure, NativeFunction, Representation};
use crate::stack::{
    self, COUNTING, COUNTING_UP, Frame, HEADER_BYTES, LIST_ELEMENTS, LiveFrame, Position,
};
use crate::{Body, Builtin, Effect, Intrinsic, Native, Outcome, Signal, Stable, State, Value, Vm};

pub type Arguments = SmallVec<[Value; 8]>;

/// A class's `new` can be made to be the class, and `apply` can be applied to itself.
const MAX_REDIRECTIONS: usize = 1000;

/// A call in the making.
struct Call {
    caller: Frame,
    site: Stable<CallSite>,
    continuation: Stable<Continuation>,
    callee: Value,
    arguments: Arguments,
}

/// How a native's call began.
pub enum NativeCall {
    Ended(Outcome),
    /// A generator's first value, with its handle and state.
    Suspended(Value, Value, State),
}

/// Copies word by word. A native has just written the words singly, and a wider load of them would
/// have to wait for those stores to finish.
#[inline(always)]
pub fn copy_state(state: &State) -> State {
    // SAFETY: the pointer comes from a reference.
    state.each_ref().map(|word| unsafe { std::ptr::read_volatile(word) })
}

impl Vm {
    /// Calls `callee` from the instruction of `site`, which has cleared its handle.
    pub(super) fn call_value(
        &mut self,
        caller: Frame,
        site: Stable<CallSite>,
        callee: Value,
        arguments: Arguments,
    ) -> Next {
        self.pursue(Call {
            caller,
            site,
            continuation: Stable::new(&site.normal),
            callee,
            arguments,
        })
    }

    /// Gives the instruction its value now, and then makes a call whose own value is dropped.
    pub(super) fn preset_and_call(
        &mut self,
        caller: Frame,
        site: Stable<CallSite>,
        value: Value,
        callee: Value,
    ) -> Next {
        caller.receive(&site.normal, value);
        self.pursue(Call {
            caller,
            site,
            continuation: Stable::new(&site.preset),
            callee,
            arguments: Arguments::new(),
        })
    }

    fn pursue(&mut self, mut call: Call) -> Next {
        for _ in 0..MAX_REDIRECTIONS {
            let cell = call.callee.as_cell();
            match cell.map(|cell| (cell.kind(), cell)) {
                Some((Kind::Closure, cell)) => return self.push_frame(&call, Closure(cell)),
                Some((Kind::Native, cell)) => match self
                    .call_native(&mut call, NativeFunction(cell))
                {
                    Ok(Some(position)) => return Ok(position),
                    Ok(None) => {}
                    Err(signal) => return call.caller.conclude(&call.continuation, Err(signal)),
                },
                Some((Kind::Partial, cell)) => {
                    let partial = crate::object::Partial(cell);
                    call.arguments.insert_from_slice(0, &partial.arguments(self));
                    call.callee = partial.function();
                }
                Some((Kind::Class, _)) => {
                    call.callee = self.method_named(call.callee, self.known.new)?
                }
                _ => {
                    let message = format!(
                        "Do not know how to apply instance of '{}'.",
                        self.class_path_of(call.callee)
                    );
                    return Err(self.error(Builtin::ApplyException, message));
                }
            }
        }
        Err(self.stack_overflow())
    }

    fn push_frame(&mut self, call: &Call, closure: Closure) -> Next {
        let (code, arguments) = (closure.code(), &call.arguments[..]);
        let function = code.function();
        let parameters = usize::from(function.parameters);
        if arguments.len() > parameters && !function.has_rest {
            return Err(self.too_many_arguments(arguments.len(), parameters));
        }
        if arguments.len() < function.required.into() {
            let message = format!("No value passed for parameter {}.", function.required);
            return Err(self.error(Builtin::ParametersException, message));
        }
        let (caller, frame) = self.place_frame(call, &code)?;
        frame.write_header(closure.into(), caller, call.continuation);
        for index in 0..parameters {
            frame.set(
                Register(index as u16),
                arguments.get(index).copied().unwrap_or(Value::UNASSIGNED),
            );
        }
        if function.has_rest {
            let rest = self.new_list(arguments.get(parameters..).unwrap_or_default());
            frame.set(Register(function.parameters), rest.into());
        }
        frame.finish_entry(&code);
        Ok(Position { frame, anchor: code.entry.get() })
    }

    /// The caller's frame, which has moved if its stack had to grow, and the callee's.
    fn place_frame(&mut self, call: &Call, callee: &Code) -> Result<(Frame, Frame), Signal> {
        let (mut caller, code) = (call.caller, call.continuation.from.code.get());
        if caller.next_frame_address(code, &call.site) + callee.frame_bytes > self.stack_limit {
            let running = LiveFrame { frame: caller, code, live: &call.continuation.live };
            caller = self.grow_stack(running, HEADER_BYTES + callee.frame_bytes)?;
        }
        // SAFETY: the frame ends below the stack's limit.
        Ok((caller, unsafe { Frame::at(caller.next_frame_address(code, &call.site)) }))
    }

    /// Gives the position that the call leads to, or `None` if it has turned into another call.
    fn call_native(
        &mut self,
        call: &mut Call,
        function: NativeFunction,
    ) -> Result<Option<Position>, Signal> {
        let native = function.native();
        self.check_arity(native, call.arguments.len())?;
        let (caller, continuation) = (call.caller, call.continuation);
        let started = match native.intrinsic {
            Some(Intrinsic::New) => return self.instantiate(call),
            Some(Intrinsic::Next) => {
                return self.enter_generator(caller, continuation, call.arguments[0]).map(Some);
            }
            Some(Intrinsic::Apply) => {
                call.callee = call.arguments[0];
                call.arguments = self.expect_list(call.arguments[1])?.to_vec(self).into();
                return Ok(None);
            }
            _ if native.effect == Effect::Reentrant => {
                let outer = self.native_call.replace((caller, continuation));
                let started = self.start_native(native, &call.arguments, true);
                self.native_call = outer;
                started
            }
            _ => self.start_native(native, &call.arguments, continuation.handle != stack::SPARE),
        };
        if let NativeCall::Ended(Err(Signal::Defer)) = started {
            call.callee = self.script_of(function)?;
            return Ok(None);
        }
        caller.receive_from_native(&continuation, started).map(Some)
    }

    /// Runs a native's body as far as its first value. The number of arguments has been checked.
    #[inline(always)]
    pub fn start_native(
        &mut self,
        native: &'static Native,
        arguments: &[Value],
        is_resumable: bool,
    ) -> NativeCall {
        let (start, step) = match native.body {
            Body::Function(body) => return NativeCall::Ended(body(self, arguments)),
            Body::Elsewhere => return NativeCall::Ended(Err(Signal::Defer)),
            Body::Generator { start, step } => (start, step),
        };
        if let Some(started) = self.start_inline(native, arguments) {
            return started;
        }
        self.is_call_resumable = is_resumable;
        match &mut start(self, arguments) {
            Ok(state) => match step(self, state) {
                Ok(value) => {
                    NativeCall::Suspended(value, stack::handle_of(native), copy_state(state))
                }
                failed => NativeCall::Ended(failed),
            },
            Err(signal) => NativeCall::Ended(Err(*signal)),
        }
    }

    /// The two generators that loops use most have handles that the interpreter and JIT step inline.
    #[inline(always)]
    fn start_inline(&mut self, native: &Native, arguments: &[Value]) -> Option<NativeCall> {
        const ONE: Value = Value::small(1);
        let (first, handle, state) = match (native.intrinsic?, arguments) {
            (Intrinsic::IterTo, &[from, limit, ref step @ ..]) => {
                let step = step.first().copied().unwrap_or(ONE);
                if !from.are_small(limit) || !step.is_small() || step == Value::ZERO {
                    return None;
                }
                let handle = if arguments.len() == 2 { COUNTING_UP } else { COUNTING };
                (is_before(from, limit, step).then_some(from), handle, [from, limit, step])
            }
            (Intrinsic::ListIter, &[value, ref bounds @ ..]) => {
                let list = value.as_list()?;
                let bound = |at: usize, default: usize| {
                    bounds.get(at).map_or(Some(default), |bound| bound.as_small()?.try_into().ok())
                };
                let (low, high) = (bound(0, 0)?, bound(1, list.len())?);
                if low > high || high > list.len() {
                    return None;
                }
                (
                    (low < high).then(|| list.get(self, low)),
                    LIST_ELEMENTS,
                    [Value::count(low), Value::count(high), value],
                )
            }
            _ => return None,
        };
        Some(first.map_or(NativeCall::Ended(Err(Signal::Fail)), |value| {
            NativeCall::Suspended(value, handle, state)
        }))
    }

    /// `Class.new`: makes the object, and turns the call into one of its `init`.
    fn instantiate(&mut self, call: &mut Call) -> Result<Option<Position>, Signal> {
        let class = self.expect_class(call.arguments[0])?;
        let object = match class.representation() {
            Representation::None => {
                let message = format!(
                    "Instance of {} has no new_func.",
                    self.path_of(class.into(), Value::NULL)
                );
                return Err(self.error(Builtin::VmException, message));
            }
            Representation::Converted(native) => {
                let value = self.construct_with(native, &call.arguments)?;
                return Ok(Some(call.caller.receive(&call.continuation, value)));
            }
            Representation::Foreign(native) => self.construct_with(native, &call.arguments)?,
            Representation::Class => self.construct_class(class, &mut call.arguments)?,
            _ => self.new_object(class),
        };
        call.caller.receive(&call.continuation, object);
        call.continuation = Stable::new(&call.site.preset);
        call.callee = self.get_field(self.class_of(object), self.known.init)?;
        if call.callee.is_bound_function() {
            call.arguments[0] = object;
        } else {
            call.arguments.remove(0);
        }
        Ok(None)
    }

    fn construct_with(&mut self, native: &'static Native, arguments: &[Value]) -> Outcome {
        self.check_arity(native, arguments.len())?;
        match self.start_native(native, arguments, false) {
            NativeCall::Ended(outcome) => outcome,
            NativeCall::Suspended(value, ..) => Ok(value),
        }
    }

    /// Takes the name, superclasses and container out of the arguments, leaving those for `init`.
    fn construct_class(&mut self, metaclass: Class, arguments: &mut Arguments) -> Outcome {
        let [_, name, supers, container, ..] = arguments[..] else {
            return Err(self.too_few_arguments(arguments.len(), 4, true));
        };
        self.expect_string(name)?;
        let supers = self.expect_list(supers)?.to_vec(self);
        if !container.is_null() && container.as_class().is_none() {
            self.expect_module(container)?;
        }
        arguments.drain(1..4);
        Ok(self.new_class(metaclass, name, &supers, container)?.into())
    }

    /// The Converge function behind a native. Its module only defines functions, so loading it
    /// needs no collection, and the arguments in hand stay good.
    pub fn script_of(&mut self, function: NativeFunction) -> Outcome {
        if let Some(script) = function.loaded_script() {
            return Ok(script);
        }
        let native = function.native();
        let Some((module, name)) = native.script.and_then(|path| path.rsplit_once("::")) else {
            return Err(
                self.error(Builtin::VmException, format!("'{}' cannot do this.", native.name))
            );
        };
        let (module, name) = (self.find_module(module)?, self.intern(name));
        self.without_collecting(|vm| vm.initialise(module))?;
        self.get_definition(module, name).inspect(|&script| function.set_script(self, script))
    }

    fn check_arity(&mut self, native: &Native, passed: usize) -> Result<(), Signal> {
        match passed {
            _ if passed < native.least => {
                Err(self.too_few_arguments(passed, native.least, native.most == usize::MAX))
            }
            _ if passed > native.most => Err(self.too_many_arguments(passed, native.most)),
            _ => Ok(()),
        }
    }

    fn too_few_arguments(&mut self, passed: usize, least: usize, takes_any_more: bool) -> Signal {
        let at_least = if takes_any_more { "at least " } else { "" };
        let message =
            format!("Too few parameters ({passed} passed, but {at_least}{least} needed).");
        self.error(Builtin::ParametersException, message)
    }

    fn too_many_arguments(&mut self, passed: usize, most: usize) -> Signal {
        let message =
            format!("Too many parameters ({passed} passed, but a maximum of {most} allowed).");
        self.error(Builtin::ParametersException, message)
    }
}

impl Frame {
    #[inline(always)]
    pub fn receive_from_native(self, continuation: &Continuation, started: NativeCall) -> Next {
        match started {
            NativeCall::Ended(outcome) => self.conclude(continuation, outcome),
            NativeCall::Suspended(value, handle, state) => {
                if continuation.handle != stack::SPARE {
                    let register = Register((continuation.handle / 8) as u16);
                    self.set(register, handle);
                    *self.state(register) = state;
                }
                Ok(self.receive(continuation, value))
            }
        }
    }

    /// What a function needs beyond its header and arguments.
    #[inline(always)]
    pub fn finish_entry(self, code: &Code) {
        code.unassigned_at_entry.iter().for_each(|&register| self.set(register, Value::UNASSIGNED));
        if code.is_generator {
            let root = if self.continuation().delegates { self.caller().root() } else { self };
            self.set_raw(stack::ROOT, root.address());
        }
    }
}
