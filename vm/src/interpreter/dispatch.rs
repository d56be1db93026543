//! The fast loop. Each arm does its instruction's common cases and leaves the rest to `execute`,
//! having changed nothing that matters.

use super::{Halt, LOOP_HEAT, NativeCall, Next};
use crate::bytecode::{Instruction, Register, SiteId, Target};
use crate::code::{Anchor, Code, Site};
use crate::heap::Kind;
use crate::number::{Arithmetic, float_arithmetic, small_arithmetic};
use crate::object::lookup::Lookup;
use crate::object::{Closure, List, NativeFunction, Variable};
use crate::stack::{Frame, LIST_ELEMENTS, Position};
use crate::{Effect, Signal, Stable, Value, Vm};

/// The most arguments with which a native is called from the fast loop.
const MAX_QUICK_ARGUMENTS: usize = 4;

/// Why the fast loop stopped at a position.
enum Stop {
    Execute,
    Pause,
    Raised(Signal),
}

/// A position in the form that is quickest to step through. The verifier has checked every index
/// that these methods are given.
#[derive(Clone, Copy)]
struct Cursor {
    instruction: *const Instruction,
    frame: Frame,
    code: Stable<Code>,
}

impl Cursor {
    #[inline(always)]
    fn at(Position { frame, anchor }: Position) -> Cursor {
        Cursor { instruction: anchor.instruction, frame, code: anchor.code }
    }

    #[inline(always)]
    fn anchor(self) -> Stable<Anchor> {
        let index = (self.instruction as usize - self.code.instructions as usize)
            / size_of::<Instruction>();
        // SAFETY: every instruction has an anchor.
        Stable::new(unsafe { self.code.anchors.get_unchecked(index) })
    }

    #[inline(always)]
    fn position(self) -> Position {
        Position { frame: self.frame, anchor: self.anchor() }
    }

    #[inline(always)]
    fn instruction<'a>(self) -> &'a Instruction {
        // SAFETY: no verified function runs off its end or jumps outside itself.
        unsafe { &*self.instruction }
    }

    #[inline(always)]
    fn next(self) -> Cursor {
        Cursor { instruction: self.instruction.wrapping_add(1), ..self }
    }

    #[inline(always)]
    fn jump(self, target: Target) -> Cursor {
        Cursor { instruction: self.code.instructions.wrapping_add(target.0 as usize), ..self }
    }

    #[inline(always)]
    fn branch(self, succeeds: bool, on_fail: Target) -> Cursor {
        if succeeds {
            return self.next();
        }
        // Keeps this a branch. A conditional move would make the next fetch wait for the operands.
        std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
        self.jump(on_fail)
    }

    #[inline(always)]
    fn produce(self, dst: Register, value: Value) -> Cursor {
        self.frame.set(dst, value);
        self.next()
    }

    #[inline(always)]
    fn site<'a>(self, site: SiteId) -> &'a Site {
        // SAFETY: the index is verified.
        unsafe { self.code.get().sites.get_unchecked(site.0 as usize) }
    }

    /// The site of an instruction that can be resumed, with its handle cleared.
    #[inline(always)]
    fn start<'a>(self, site: SiteId) -> &'a Site {
        let site = self.site(site);
        *self.frame.word(site.handle_offset) = Value::UNASSIGNED;
        site
    }

    #[inline(always)]
    fn constant(self, index: u32) -> Value {
        // SAFETY: the index is verified.
        unsafe { *self.code.constants.get_unchecked(index as usize) }
    }

    #[inline(always)]
    fn global(self, index: u32) -> Stable<Variable> {
        // SAFETY: the index is verified.
        unsafe { *self.code.globals.add(index as usize) }
    }
}

#[inline(always)]
fn arithmetic(op: Arithmetic, lhs: Value, rhs: Value) -> Option<Value> {
    if lhs.are_small(rhs) {
        return small_arithmetic(op, lhs, rhs);
    }
    let float =
        |value: Value| value.as_immediate_float().or_else(|| Some(value.as_small()? as f64));
    Value::try_float(float_arithmetic(op, float(lhs)?, float(rhs)?)?)
}

impl Vm {
    /// Runs until the call that Rust made has ended.
    pub(super) fn interpret(&mut self, mut position: Position) -> Halt {
        loop {
            let next = match self.run_quickly(Cursor::at(position)) {
                (at, Stop::Execute) => self.step_and_warm(at),
                // If nothing came of the pause, move on, or a `Loop` would pause again.
                (at, Stop::Pause) => self
                    .pause(at)
                    .and_then(|next| if next == at { self.step_and_warm(at) } else { Ok(next) }),
                (at, Stop::Raised(signal)) => self.unwind(at, signal),
            };
            match next {
                Ok(next) => position = next,
                Err(halt) => return halt,
            }
        }
    }

    #[inline(always)]
    fn step_and_warm(&mut self, position: Position) -> Result<Position, Halt> {
        let next = self.step(position)?;
        let is_entry = next.anchor.index == 0 && next.frame != position.frame;
        if is_entry && self.is_due(&next.anchor, 1) { self.pause(next) } else { Ok(next) }
    }

    /// Counts a pass, and says whether the anchor is hot or a request is waiting.
    #[inline(always)]
    fn is_due(&self, anchor: &Anchor, heat: i32) -> bool {
        anchor.heat.set(anchor.heat.get() - heat);
        anchor.heat.get() <= 0 || self.has_requests()
    }

    #[inline(always)]
    fn run_quickly(&mut self, mut at: Cursor) -> (Position, Stop) {
        use Instruction::*;
        /// Unwraps an option, or leaves the instruction to `execute`.
        macro_rules! quick {
            ($option:expr) => {
                match $option {
                    Some(value) => value,
                    None => return (at.position(), Stop::Execute),
                }
            };
        }
        /// Goes to a function's entry or a generator's resume point.
        macro_rules! enter {
            ($position:expr) => {{
                let position: Position = $position;
                if self.is_due(&position.anchor, 1) {
                    return (position, Stop::Pause);
                }
                Cursor::at(position)
            }};
        }
        macro_rules! call {
            ($site:expr, $callee:expr, $receiver:expr) => {{
                let (site, callee, receiver): (&Site, _, Option<Value>) =
                    ($site, $callee, $receiver);
                match callee.kind() {
                    Kind::Closure => {
                        enter!(quick!(self.push_quickly(at, site, Closure(callee), receiver)))
                    }
                    Kind::Native => match quick!(self.call_native_quickly(
                        at.frame,
                        site,
                        NativeFunction(callee),
                        receiver
                    )) {
                        Ok(position) => Cursor::at(position),
                        Err(signal) => return (at.position(), Stop::Raised(signal)),
                    },
                    _ => return (at.position(), Stop::Execute),
                }
            }};
        }
        macro_rules! resume {
            ($site:expr, $on_fail:expr) => {{
                let (site, frame) = (at.site($site), at.frame);
                let handle = Register((site.handle_offset / 8) as u16);
                if let Some(value) = frame.count_on(handle) {
                    Cursor::at(frame.receive(&quick!(site.call.get()).normal, value))
                } else if frame.get(handle) == Value::UNASSIGNED {
                    at.jump($on_fail)
                } else if let Some(suspended) = frame.suspended(handle) {
                    frame.set(handle, Value::UNASSIGNED);
                    enter!(suspended.resumed())
                } else if frame.get(handle) == LIST_ELEMENTS {
                    let call = quick!(site.call.get());
                    Cursor::at(
                        frame.receive(&call.normal, quick!(self.next_element(frame.state(handle)))),
                    )
                } else {
                    return (at.position(), Stop::Execute);
                }
            }};
        }

        loop {
            let frame = at.frame;
            let get = |register| frame.get(register);
            let int = |number: i32| Value::small(number.into());
            let assigned = |value: Value| Some(value).filter(|&value| value != Value::UNASSIGNED);
            at = match *at.instruction() {
                Move { dst, src } => at.produce(dst, get(src)),
                LoadInt { dst, value } => at.produce(dst, int(value)),
                LoadConstant { dst, constant } => at.produce(dst, at.constant(constant)),
                Unassign { dst: register } | ClearHandle { handle: register } => {
                    at.produce(register, Value::UNASSIGNED)
                }
                CheckAssigned { src } => quick!(assigned(get(src)).map(|_| at.next())),
                GetGlobal { dst, global } => {
                    at.produce(dst, quick!(assigned(at.global(global).value())))
                }
                SetGlobal { src, global } => {
                    self.assign(at.global(global), get(src));
                    at.next()
                }
                GetCapture { dst, capture } => {
                    at.produce(dst, Closure(quick!(frame.function().as_cell())).capture(capture))
                }
                GetCell { dst, cell } => {
                    at.produce(dst, quick!(assigned(quick!(get(cell).as_cell()).word(1))))
                }
                SetCell { cell, src } => {
                    self.heap.write(quick!(get(cell).as_cell()), 1, get(src));
                    at.next()
                }

                Add { dst, lhs, rhs, .. } => {
                    at.produce(dst, quick!(arithmetic(Arithmetic::Add, get(lhs), get(rhs))))
                }
                AddInt { dst, lhs, rhs, .. } => {
                    at.produce(dst, quick!(arithmetic(Arithmetic::Add, get(lhs), int(rhs))))
                }
                Subtract { dst, lhs, rhs, .. } => {
                    at.produce(dst, quick!(arithmetic(Arithmetic::Subtract, get(lhs), get(rhs))))
                }
                SubtractInt { dst, lhs, rhs, .. } => {
                    at.produce(dst, quick!(arithmetic(Arithmetic::Subtract, get(lhs), int(rhs))))
                }
                Multiply { dst, lhs, rhs, site, .. } => {
                    at.start(site);
                    at.produce(dst, quick!(arithmetic(Arithmetic::Multiply, get(lhs), get(rhs))))
                }
                Divide { dst, lhs, rhs, site, .. } => {
                    at.start(site);
                    at.produce(dst, quick!(arithmetic(Arithmetic::Divide, get(lhs), get(rhs))))
                }
                Modulo { dst, lhs, rhs, site, .. } => {
                    at.start(site);
                    at.produce(dst, quick!(arithmetic(Arithmetic::Modulo, get(lhs), get(rhs))))
                }
                Compare { test, lhs, rhs, on_fail, .. } => {
                    let ordering = match (get(lhs), get(rhs)) {
                        (lhs, rhs) if lhs.are_small(rhs) => {
                            Some((lhs.bits() as i64).cmp(&(rhs.bits() as i64)))
                        }
                        (lhs, rhs) => quick!(lhs.as_immediate_float())
                            .partial_cmp(&quick!(rhs.as_immediate_float())),
                    };
                    at.branch(test.accepts(ordering), on_fail)
                }
                CompareInt { test, lhs, rhs, on_fail, .. } => at.branch(
                    test.accepts(Some(quick!(get(lhs).as_small()).cmp(&rhs.into()))),
                    on_fail,
                ),
                Is { lhs, rhs, on_fail } => at.branch(get(lhs).is(get(rhs)), on_fail),
                IsNull { src, on_fail } => at.branch(get(src).is_null(), on_fail),

                GetSlot { dst, object, site, .. } => {
                    let value = quick!(self.read_quickly(at.site(site), get(object)));
                    at.produce(dst, quick!((!value.is_bound_function()).then_some(value)))
                }
                SetSlot { object, src, site } => {
                    let cell = quick!(get(object).as_cell());
                    match self.lookup_at(at.site(site), cell.shape()) {
                        Lookup::Own(place) if place.can_hold(get(src)) => {
                            self.write_place(cell, place, get(src))
                        }
                        Lookup::Add(shape, place) if place.can_hold(get(src)) => {
                            self.add_slot(cell, shape, place, get(src))
                        }
                        _ => return (at.position(), Stop::Execute),
                    }
                    at.next()
                }
                GetIndex { dst, object, index, site, .. } => {
                    let (list, index) = quick!(self.element_of(get(object), get(index)));
                    at.start(site);
                    at.produce(dst, list.get(self, index))
                }
                SetIndex { object, index, src, site, .. } => {
                    let (list, index) = quick!(self.element_of(get(object), get(index)));
                    at.start(site);
                    list.set(self, index, get(src));
                    at.next()
                }
                GetDefinition { dst, module, site, .. } => {
                    match (at.site(site), at.site(site).cached.get()) {
                        (site, Lookup::Field(variable)) if site.key.get() == get(module).bits() => {
                            at.produce(dst, quick!(assigned(variable.value())))
                        }
                        _ => return (at.position(), Stop::Execute),
                    }
                }

                Call { callee, site, .. } => {
                    call!(at.start(site), quick!(get(callee).as_cell()), None)
                }
                Invoke { object, site, .. } => {
                    let method = quick!(self.read_quickly(at.site(site), get(object)));
                    call!(
                        at.start(site),
                        quick!(method.as_cell()),
                        method.is_bound_function().then_some(get(object))
                    )
                }
                GetMethod { dst, object, site, .. } => {
                    let method = quick!(self.read_quickly(at.site(site), get(object)));
                    frame.set(
                        dst.plus(1),
                        if method.is_bound_function() { get(object) } else { Value::UNASSIGNED },
                    );
                    at.produce(dst, method)
                }
                CallMethod { method, site, .. } => call!(
                    at.start(site),
                    quick!(get(method).as_cell()),
                    assigned(get(method.plus(1)))
                ),
                Resume { site, on_fail } => resume!(site, on_fail),

                Jump { target } => at.jump(target),
                JumpIfAssigned { src, target } => at.branch(get(src) == Value::UNASSIGNED, target),
                Loop {} => {
                    if self.is_due(&at.anchor(), LOOP_HEAT) {
                        return (at.position(), Stop::Pause);
                    }
                    at = at.next();
                    match *at.instruction() {
                        Resume { site, on_fail } => resume!(site, on_fail),
                        _ => at,
                    }
                }
                Return { src } => Cursor::at(frame.give(get(src))),
                Fail {} => Cursor::at(Position {
                    frame: frame.caller(),
                    anchor: quick!(frame.continuation().on_fail),
                }),
                Yield { src } => Cursor::at(at.position().yield_value(get(src))),

                NewCell { .. }
                | NewClosure { .. }
                | NewList { .. }
                | ExtendList { .. }
                | Unpack { .. }
                | GetField { .. }
                | Import { .. }
                | Switch { .. }
                | Raise { .. }
                | Throw { .. }
                | Suspend { .. }
                | Finish { .. } => {
                    return (at.position(), Stop::Execute);
                }
            };
        }
    }

    /// The stored value of an own slot or a field.
    #[inline(always)]
    fn read_quickly(&mut self, site: &Site, object: Value) -> Option<Value> {
        let cell = object.as_cell();
        match self.lookup_at(site, cell.map_or_else(|| self.shape_of(object), |cell| cell.shape()))
        {
            Lookup::Own(place) => Some(place.read(self, cell?)),
            Lookup::Field(variable) => Some(variable.value()),
            _ => None,
        }
    }

    /// A plain list, and an index that is in it and not negative.
    #[inline(always)]
    fn element_of(&self, object: Value, index: Value) -> Option<(List, usize)> {
        let list = List(object.as_cell().filter(|cell| cell.shape() == self.plain_list_shape)?);
        Some((list, index.as_small()? as usize)).filter(|&(_, index)| index < list.len())
    }

    #[inline(always)]
    fn push_quickly(
        &mut self,
        at: Cursor,
        site: &Site,
        closure: Closure,
        receiver: Option<Value>,
    ) -> Option<Position> {
        let (code, call) = (closure.code(), site.call.get()?);
        let (first, address) =
            (u16::from(receiver.is_some()), at.frame.next_frame_address(&at.code, call));
        if code.exact_arity != site.arguments.len() + usize::from(first)
            || address + code.frame_bytes > self.stack_limit
        {
            return None;
        }
        // SAFETY: the frame ends below the stack's limit.
        let frame = unsafe { Frame::at(address) };
        frame.write_header(closure.into(), at.frame, Stable::new(&call.normal));
        receiver.inspect(|&receiver| frame.set(Register(0), receiver));
        let mut parameter = Register(first);
        for &register in &site.arguments {
            frame.set(parameter, at.frame.get(register));
            parameter = parameter.plus(1);
            // Keeps the compiler from vectorising a loop of two or three passes.
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
        }
        frame.finish_entry(&code);
        Some(Position { frame, anchor: code.entry.get() })
    }

    /// `None` if the call needs `execute`, which then makes it afresh.
    #[inline(never)]
    fn call_native_quickly(
        &mut self,
        frame: Frame,
        site: &Site,
        function: NativeFunction,
        receiver: Option<Value>,
    ) -> Option<Next> {
        let (native, call) = (function.native(), site.call.get()?);
        let first = usize::from(receiver.is_some());
        let count = first + site.arguments.len();
        if count < native.least
            || count > native.most.min(MAX_QUICK_ARGUMENTS)
            || native.effect == Effect::Reentrant
        {
            return None;
        }
        let mut arguments = [receiver.unwrap_or(Value::ZERO); MAX_QUICK_ARGUMENTS];
        arguments[first..]
            .iter_mut()
            .zip(&site.arguments)
            .for_each(|(place, &register)| *place = frame.get(register));
        match self.start_native(native, &arguments[..count], site.handle.is_some()) {
            NativeCall::Ended(Err(Signal::Defer)) => None,
            started => Some(frame.receive_from_native(&call.normal, started)),
        }
    }
}
