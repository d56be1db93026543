//! Calls. A closure's frame is made in the recorder, not on the stack, which inlines it.

use std::mem::offset_of;

use cvjit_vm::bytecode::{Register, SiteId};
use cvjit_vm::code::{CallSite, Code, Continuation};
use cvjit_vm::heap::{Header, Kind};
use cvjit_vm::jit::context;
use cvjit_vm::object::function::{CODE, HAS_RECEIVER, PARTIAL_ARGUMENTS, PARTIAL_FUNCTION};
use cvjit_vm::object::{Representation, lookup};
use cvjit_vm::stack::{self, Frame, HEADER_BYTES, offset_of};
use cvjit_vm::{Intrinsic, Stable, Value};
use smallvec::SmallVec;

use super::slots::Found;
use super::{Flow, Operand, Recorded, Recorder};
use crate::helpers;
use crate::ir::{Access, BinaryOp, Condition, End, Ref, Region, Test, Width};
use crate::optimise::{Facts, Tag};
use crate::snapshot::Reason;

pub(super) type Operands = SmallVec<[Operand; 6]>;

/// How many partial applications, classes and scripts a call is followed through.
const MAX_REDIRECTIONS: usize = 8;
/// On the main stack, a check allows for this much, so that one serves many inlined calls.
const STACK_CHECK_STEP: i32 = 1024;

pub(super) struct Call {
    pub site: Stable<CallSite>,
    pub handle: Option<Register>,
    pub continuation: Stable<Continuation>,
    pub callee: Operand,
    pub arguments: Operands,
    /// The new object, which is the instruction's value while its `init` is called.
    pub preset: Option<Operand>,
}

/// What has come of a call so far.
pub(super) enum Progress {
    Done(Flow),
    /// It has turned into another call.
    Redirected,
}

impl Recorder<'_> {
    pub(super) fn call(&mut self, id: SiteId, callee: Operand, arguments: Operands) -> Recorded {
        let (site, handle) = (self.anchor.code.call_site(id), self.anchor.code.site(id).handle);
        let mut call = Call {
            site,
            handle,
            continuation: Stable::from(&site.normal),
            callee,
            arguments,
            preset: None,
        };
        for _ in 0..MAX_REDIRECTIONS {
            match call.callee.now.as_cell()?.kind() {
                Kind::Closure => return self.call_closure(&call),
                Kind::Partial => self.unwrap_partial(&mut call)?,
                Kind::Class => {
                    let class = self.guard_same(call.callee)?;
                    let Found::Stored(new, is_bound) =
                        self.read_slot(class, self.vm.known.new, lookup::Access::Read)?
                    else {
                        return None;
                    };
                    call.arguments.insert_many(0, is_bound.then_some(class));
                    call.callee = new;
                }
                _ => {
                    if let Progress::Done(flow) = self.call_builtin(&mut call)? {
                        return Some(flow);
                    }
                }
            }
        }
        None
    }

    fn unwrap_partial(&mut self, call: &mut Call) -> Option<()> {
        let partial = call.callee.now.as_partial()?;
        let (cell, has_receiver) =
            (self.guard_kind(call.callee, Kind::Partial)?, partial.receiver().is_some());
        if !self.is_constant(call.callee) {
            let detail = self.load_fixed_detail(cell);
            self.guard_with(
                Condition::Equal,
                detail,
                if has_receiver { HAS_RECEIVER.into() } else { 0 },
                Reason::Target,
            );
        }
        let held = self.load_frozen(cell, PARTIAL_ARGUMENTS, partial.held());
        if has_receiver {
            call.arguments.insert(0, held);
        } else {
            let list = self.guard_list(held)?;
            call.arguments.insert_many(0, self.all_elements(list)?);
        }
        call.callee = self.load_frozen(cell, PARTIAL_FUNCTION, partial.function());
        Some(())
    }

    fn call_builtin(&mut self, call: &mut Call) -> Option<Progress> {
        let function = call.callee.now.as_native()?;
        let native = Some(function.native())
            .filter(|native| (native.least..=native.most).contains(&call.arguments.len()))?;
        self.guard_same(call.callee)?;
        match native.intrinsic {
            Some(Intrinsic::New) => self.instantiate(call),
            Some(Intrinsic::Next) => self.enter_generator(call).map(Progress::Done),
            Some(Intrinsic::Apply) => {
                let list = self.guard_list(call.arguments[1])?;
                (call.callee, call.arguments) = (call.arguments[0], self.all_elements(list)?);
                Some(Progress::Redirected)
            }
            intrinsic => {
                if let Some(flow) = intrinsic.and_then(|intrinsic| self.intrinsic(intrinsic, call))
                {
                    return Some(Progress::Done(flow));
                }
                let is_for_script =
                    intrinsic.is_some_and(|intrinsic| self.guard_user_key(intrinsic, call));
                let progress = if is_for_script {
                    Progress::Redirected
                } else {
                    self.call_native(native, call)?
                };
                if let Progress::Redirected = progress {
                    let script = self.vm.script_of(function).ok()?;
                    // A script that has only just been loaded is young.
                    call.callee =
                        (!self.vm.heap.is_young(script)).then(|| self.constant(script))?;
                }
                Some(progress)
            }
        }
    }

    /// `Class.new`: makes the object, sunk, and turns the call into one of its `init`.
    fn instantiate(&mut self, call: &mut Call) -> Option<Progress> {
        let class = self.guard_same(call.arguments[0])?.now.as_class()?;
        let ir = match class.representation() {
            Representation::Converted(native)
                if (native.least..=native.most).contains(&call.arguments.len())
                    && native.script.is_none() =>
            {
                return self.call_native(native, call);
            }
            Representation::List => {
                let shape = self.pinned_initial_shape(class);
                self.new_list_of_shape(shape, &[])?
            }
            Representation::Dict | Representation::Set => {
                let class = self.constant(class.into());
                let table = self.call_runtime(&helpers::NEW_OBJECT, &[class.ir]);
                self.builder.assume(table, Facts::tagged(Tag::Pointer));
                table
            }
            Representation::Object | Representation::Exception => {
                let shape = self.pinned_initial_shape(class);
                let mut words = vec![
                    (self.builder.constant(0), Region::Slot);
                    self.vm.shapes[shape].object_words() - 1
                ];
                words[0].1 = Region::Shape;
                self.builder
                    .new_cell(Header::new(shape, Kind::Object, 0, 1 + words.len()).bits(), &words)
            }
            _ => return None,
        };
        let object = Operand { ir, now: self.vm.new_object(class) };
        call.preset.replace(object).is_none().then_some(())?;
        call.continuation = Stable::from(&call.site.preset);
        call.callee = self.read_field(class, self.vm.known.init)?;
        call.callee = self.guard_same(call.callee)?;
        call.arguments[0] = object;
        call.callee.now.is_bound_function().then_some(Progress::Redirected)
    }

    fn pinned_initial_shape(&mut self, class: cvjit_vm::object::Class) -> u32 {
        let shape = self.vm.initial_shape(class);
        self.vm.pinned_shapes.insert(shape);
        shape
    }

    /// Does to the caller's frame what a call does once nothing can stop it.
    pub(super) fn commit(&mut self, call: &Call) {
        self.clear_handle(call.handle);
        call.preset.inspect(|object| self.receive(&call.site.normal, object.ir));
        let info = &mut self.frames.running_mut().info;
        (info.live, info.cleared_handle) = (&call.continuation.get().live, call.handle);
    }

    /// Gives the running frame the value of a call that it made.
    pub(super) fn receive(&mut self, continuation: &Continuation, value: Ref) {
        if continuation.destination != stack::SPARE {
            self.frames.running_mut().write(continuation.destination, value);
        }
    }

    fn call_closure(&mut self, call: &Call) -> Recorded {
        let code = call.callee.now.as_closure()?.code();
        let (function, given) = (code.get().function(), call.arguments.len());
        let parameters = usize::from(function.parameters);
        (given >= function.required.into() && (given <= parameters || function.has_rest))
            .then_some(())?;
        let caller = self.frames.running().concrete;
        let concrete = caller.next_frame_address(&self.anchor.code, &call.site);
        (concrete + code.frame_bytes <= self.vm.stack_limit()).then_some(())?;

        self.guard_kind(call.callee, Kind::Closure)?;
        let found =
            self.load_frozen(call.callee.ir, CODE, Value::small(code.address() as i64 / 2)).ir;
        if self.builder.as_constant(found).is_none()
            && code.exact_arity == given
            && self.is_megamorphic(self.is_dispatch_megamorphic())
        {
            return self.call_unknown_closure(call, found);
        }
        self.guard_with(Condition::Equal, found, code.address() as i64, Reason::Target);
        let rest = match function.has_rest {
            true => Some(self.new_list(call.arguments.get(parameters..).unwrap_or_default())?),
            false => None,
        };
        let address = self.next_frame_address(call);
        self.check_stack(address, concrete, code.frame_bytes);

        let root = match code.is_generator && call.continuation.delegates {
            true => self.frames.running_mut().read(&mut self.builder, stack::ROOT),
            false => address,
        };
        self.commit(call);
        self.frames.drop_dead();
        let (continuation, unassigned) =
            (self.address(call.continuation), self.constant(Value::UNASSIGNED).ir);
        let (caller, caller_address) = (self.frames.running().info, self.frames.running().address);
        // SAFETY: the frame ends below the stack's limit, and the interpreter is about to make it.
        let frame = self.frames.push(address, unsafe { Frame::at(concrete) }, code, caller.region);
        frame.info.consumer =
            if call.continuation.delegates { caller.consumer } else { Some(caller.number) };
        frame.write(stack::FUNCTION, call.callee.ir);
        frame.write(stack::CALLER, caller_address);
        frame.write(stack::CONTINUATION, continuation);
        if code.is_generator {
            frame.write(stack::ROOT, root);
        }
        let arguments =
            call.arguments.iter().map(|argument| argument.ir).chain(std::iter::repeat(unassigned));
        arguments
            .take(parameters)
            .chain(rest)
            .enumerate()
            .for_each(|(index, value)| frame.write(index as isize * 8, value));
        code.unassigned_at_entry
            .iter()
            .for_each(|&register| frame.write(offset_of(register), unassigned));
        Some(Flow::To(code.entry.get()))
    }

    /// Whether the callee came from a site that meets many shapes, and many of them differ in it.
    fn is_dispatch_megamorphic(&self) -> bool {
        self.misses > 0 && self.notes.megamorphic.last() == Some(&self.anchor)
    }

    /// Pushes a real frame, and jumps to whatever is at the entry of the closure's code.
    fn call_unknown_closure(&mut self, call: &Call, code: Ref) -> Recorded {
        let is_plain = call.callee.now.as_closure()?.code().plain_arity == call.arguments.len();
        let field = |offset: usize| Access::at(code, offset as i32, Width::Word, Region::Frozen);
        let arity = self.builder.load(field(if is_plain {
            offset_of!(Code, plain_arity)
        } else {
            offset_of!(Code, exact_arity)
        }));
        self.guard_with(Condition::Equal, arity, call.arguments.len() as i64, Reason::Target);
        let (frame, bytes) = (
            self.next_frame_address(call),
            self.builder.load(field(offset_of!(Code, frame_bytes))),
        );
        let end = self.builder.binary(BinaryOp::Add, frame, bytes);
        self.guard_within_stack(end);

        self.commit(call);
        self.write_frames();
        let (caller, continuation) =
            (self.frames.running().address, self.address(call.continuation));
        let header = [
            (stack::FUNCTION, call.callee.ir),
            (stack::CALLER, caller),
            (stack::CONTINUATION, continuation),
        ];
        let arguments = call
            .arguments
            .iter()
            .enumerate()
            .map(|(index, argument)| (index as isize * 8, argument.ir));
        for (offset, value) in header.into_iter().chain(arguments) {
            self.builder
                .store_last(Access::at(frame, offset as i32, Width::Word, Region::Stack), value);
        }
        if !is_plain {
            self.call_helper(&helpers::FINISH_ENTRY, &[frame, code]);
        }
        Some(Flow::End(End::Enter {
            frame,
            anchor: self.builder.load(field(offset_of!(Code, entry))),
        }))
    }

    fn next_frame_address(&mut self, call: &Call) -> Ref {
        let top = self.top(call.site.get().live_handles.iter().copied());
        self.builder.binary_with(BinaryOp::Add, top, HEADER_BYTES as i64)
    }

    fn check_stack(&mut self, frame: Ref, concrete: usize, bytes: usize) {
        let (base, offset) = self.builder.split_address(frame);
        let exact = offset + bytes as i32;
        let generous = (exact / STACK_CHECK_STEP + 1) * STACK_CHECK_STEP;
        let has_slack = self.misses == 0
            && !self.vm.is_on_generator_stack()
            && concrete + (generous - offset) as usize <= self.vm.stack_limit();
        let end = self.builder.binary_with(
            BinaryOp::Add,
            base,
            if has_slack { generous } else { exact }.into(),
        );
        self.guard_within_stack(end);
    }

    fn guard_within_stack(&mut self, end: Ref) {
        let limit = self.stack_limit_access();
        let limit = self.builder.load(limit);
        self.guard(Test { condition: Condition::BelowOrEqual, lhs: end, rhs: limit }, Reason::Rare);
    }

    pub(super) fn stack_limit_access(&mut self) -> Access {
        self.context_field(context::STACK_LIMIT, Width::Word, Region::Generator)
    }
}
