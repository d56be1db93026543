//! The frames at the bottom of each stack: one through which Rust calls Converge, and one through
//! which `next` runs a first-class generator. Their function is 0.

use std::rc::Rc;

use super::{Arguments, Halt};
use crate::bytecode::{Function, Handler, Instruction, Register, Site, SiteId, Target, Unit};
use crate::code::Code;
use crate::stack::{self, Frame, HEADER_BYTES, Position, Stack};
use crate::{Outcome, Signal, Stable, Value, Vm};

const RESULT: Register = Register(0);
pub const GENERATOR_BODY: Register = Register(0);
pub const GENERATOR_SELF: Register = Register(1);
const HANDLE: Register = Register(2);
const CALL: SiteId = SiteId(0);

/// Each level has a stack of its own and a few frames of the Rust stack.
const MAX_HOST_DEPTH: usize = 24;

fn function(registers: u16, handle: Option<Register>, code: Vec<Instruction>) -> Function {
    let sites = vec![Site { handle, ..Site::default() }];
    Function {
        registers,
        positions: vec![0; code.len()],
        src_infos: vec![vec![]],
        code,
        sites,
        ..Function::default()
    }
}

/// The unwinder ends the run when it reaches this frame, and where that is says how the call ended.
fn host_function() -> Function {
    let call = Instruction::Call { dst: RESULT, callee: RESULT, site: CALL, on_fail: Target(2) };
    function(
        1,
        None,
        vec![call, Instruction::Throw { src: RESULT }, Instruction::Throw { src: RESULT }],
    )
}

fn generator_function() -> Function {
    let (generator, on_fail) = (GENERATOR_SELF, Target(3));
    let code = vec![
        Instruction::Call { dst: RESULT, callee: GENERATOR_BODY, site: CALL, on_fail },
        Instruction::Suspend { generator, src: RESULT },
        Instruction::Resume { site: CALL, on_fail },
        Instruction::Finish { generator },
        Instruction::Fail {},
        Instruction::Finish { generator },
        Instruction::Throw { src: RESULT },
    ];
    let handler = Handler {
        start: Target(0),
        end: Target(3),
        target: Target(5),
        thrown: RESULT,
        takes_escapes: true,
    };
    Function { handlers: vec![handler], ..function(6, Some(HANDLE), code) }
}

impl Vm {
    pub(crate) fn link_bottom_frames(&mut self) {
        let unit =
            Unit { functions: vec![host_function(), generator_function()], ..Unit::default() };
        let module = self.new_module("", "", "");
        self.bottom_unit = self.link(module, Rc::new(unit)).expect("the VM's own code is valid");
    }

    pub(crate) fn generator_code(&self) -> Stable<Code> {
        self.bottom_unit.sibling(1)
    }

    /// How the run ends, if `thrown` has reached the frame through which Rust called.
    pub(super) fn halt_at(&self, position: Position, thrown: Value) -> Option<Halt> {
        let outcomes = [Err(Signal::Raise(thrown)), Ok(thrown), Err(Signal::Fail)];
        (position.anchor.code == self.bottom_unit)
            .then(|| Halt(outcomes[position.anchor.index as usize]))
    }

    /// Calls something for its first result. The collector may run, so any value that the caller
    /// needs afterwards must be in [`Vm::roots`]. Of natives, only a reentrant one may use this.
    pub fn call(&mut self, callee: Value, arguments: &[Value]) -> Outcome {
        if self.host_depth == MAX_HOST_DEPTH {
            return Err(self.stack_overflow());
        }
        if self.stacks.len() == self.host_depth {
            self.stacks.push(Stack::new());
        }
        let stack = &mut self.stacks[self.host_depth];
        // SAFETY: a new stack has room for this one small frame.
        let frame = unsafe { Frame::at(stack.start() + HEADER_BYTES) };
        let outer =
            (std::mem::replace(&mut self.stack_limit, stack.limit()), self.native_call.take());
        frame.set_raw(stack::FUNCTION, 0);
        frame.set_raw(stack::CALLER, outer.1.map_or(0, |(caller, _)| caller.address()));
        frame.set_raw(
            stack::CONTINUATION,
            outer.1.map_or(0, |(_, continuation)| continuation.address()),
        );
        frame.set(RESULT, Value::NULL);

        self.host_depth += 1;
        let position = Position { frame, anchor: self.bottom_unit.entry.get() };
        let next = self.call_value(
            frame,
            self.bottom_unit.call_site(CALL),
            callee,
            Arguments::from_slice(arguments),
        );
        let Halt(outcome) = match self.settle(position, next) {
            Ok(start) => self.interpret(start),
            Err(halt) => halt,
        };
        self.host_depth -= 1;
        (self.stack_limit, self.native_call) = outer;
        outcome
    }

    /// Calls `object.name(arguments)` for its first result, as [`Vm::call`] does.
    pub fn call_method(&mut self, object: Value, name: &str, arguments: &[Value]) -> Outcome {
        let name = self.intern(name);
        let method = self.method_named(object, name)?;
        self.call(method, arguments)
    }
}
