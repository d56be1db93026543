//! Walks a trace and emits its code: the main line first, then slow paths, then exit stubs.

mod control;
mod heap;
mod inputs;
mod operands;

use super::allocator::Allocator;
use super::cpu::{Address, Cpu, Label, Operand, Role};
use super::fusion::binary_role;
use super::liveness::{self, Form};
use super::location::{Register, RegisterSet};
use super::moves::ParallelMove;
use super::stubs::Stubs;
use super::{CompileError, Compiled, CompiledExit, Placement, Runtime};
use crate::ir::{BinaryOp, CheckedOp, End, ExitId, Helper, Op, Ref, Trace, Type};
use control::{Destination, LoopHead, PendingBranch};
use heap::SlowPath;

pub fn assemble<C: Cpu>(
    cpu: C,
    trace: &Trace,
    placement: Placement,
    runtime: &Runtime,
    stubs: &Stubs,
) -> Result<(Vec<u8>, Compiled), CompileError> {
    let inherited = placement.parent.map_or(&[][..], |exit| &exit.locations);
    let trace = &*inputs::make_distinct::<C>(trace, inherited)?;
    let entry = cpu.address();
    let future = liveness::analyse(&cpu, trace, placement.rejoin);
    let mut assembly = Assembly {
        trace,
        runtime,
        stubs,
        allocator: Allocator::new(cpu, trace, future),
        exits: vec![CompiledExit::default(); trace.exits.len()],
        exit_labels: Vec::with_capacity(trace.exits.len()),
        slow_paths: Vec::new(),
        pending: None,
        loop_head: None,
    };
    if placement.parent.is_some() {
        for (input, position) in trace.inputs() {
            assembly.allocator.adopt(input, inherited[position]);
        }
    }
    if let End::Rejoin(values) = &trace.end {
        let target = placement.rejoin.filter(|entry| entry.live_ins.len() == values.len());
        for (location, &value) in
            target.ok_or(CompileError::WrongPlacement)?.locations.iter().zip(values)
        {
            location.register.into_iter().for_each(|home| assembly.allocator.promise(home, value));
        }
    }

    assembly.emit_ops();
    assembly.emit_end(placement.rejoin);
    assembly.emit_slow_paths();
    assembly.emit_exit_stubs(placement.id);

    let loop_entry = assembly.loop_entry();
    let Assembly { allocator, exits, .. } = assembly;
    if allocator.spills.has_overflowed {
        return Err(CompileError::TooManySpills);
    }
    let size = allocator.cpu.address() - entry;
    let code = allocator.cpu.finish().ok_or(CompileError::BranchOutOfRange)?;
    Ok((code, Compiled { entry, size, exits, loop_entry }))
}

struct Assembly<'a, C> {
    trace: &'a Trace,
    runtime: &'a Runtime,
    stubs: &'a Stubs,
    allocator: Allocator<'a, C>,
    exits: Vec<CompiledExit>,
    /// The exits that need a stub.
    exit_labels: Vec<(ExitId, Label)>,
    slow_paths: Vec<(Label, SlowPath)>,
    pending: Option<PendingBranch>,
    loop_head: Option<LoopHead>,
}

impl<C: Cpu> Assembly<'_, C> {
    fn cpu(&mut self) -> &mut C {
        &mut self.allocator.cpu
    }

    fn emit_ops(&mut self) {
        for (position, op) in (0..).zip(&self.trace.ops) {
            let is_in_place = matches!(op, Op::Input(..) | Op::Phi(..));
            if !is_in_place && self.allocator.value(Ref(position)).form == Form::Computed {
                self.emit_pending_branch();
                self.allocator.begin(position);
                let result = self.emit_op(op);
                self.allocator.finish(result);
            }
        }
        self.allocator.begin(self.trace.ops.len() as u32);
    }

    /// Gives the register that holds the result.
    fn emit_op(&mut self, op: &Op) -> Option<Register> {
        match *op {
            Op::Binary(op, lhs, rhs) => return Some(self.binary(op, lhs, rhs)),
            Op::Checked(op, lhs, rhs, exit) => return Some(self.checked(op, lhs, rhs, exit)),
            Op::FloatBinary(op, lhs, rhs) => {
                let (lhs, rhs) = self.operand_pair(lhs, rhs, Role::Other, op.commutes());
                let result = self.result_over(lhs, rhs);
                self.cpu().float_binary(op, result, lhs, rhs);
                return Some(result);
            }
            Op::Unary(op, source) => {
                let source = self.allocator.register(source);
                let result = self.result(Some(source));
                self.cpu().unary(op, result, source);
                return Some(result);
            }
            Op::Select(test, then, otherwise) => {
                let comparison = self.comparison(test);
                let (then, otherwise) = self.operand_pair(then, otherwise, Role::Other, false);
                let reusable = self.allocator.reusable();
                let mut dying = [otherwise, then].into_iter().filter_map(Operand::register);
                let result = self.result(dying.find(|&register| reusable.contains(register)));
                let flags = comparison.emit(self.cpu());
                self.cpu().select(flags, result, then, otherwise);
                return Some(result);
            }
            Op::Load(ref access) => {
                let source = Operand::Memory(self.address(access), access.width);
                let result = self.result(None);
                self.cpu().copy(result, source);
                return Some(result);
            }
            Op::Allocate(bytes) => return Some(self.allocate(bytes)),
            Op::BoxFloat(float) => return Some(self.box_float(float)),
            Op::UnboxFloat(value, exit) => return Some(self.unbox_float(value, exit)),
            Op::Call(helper, ref arguments) => return self.call(helper, arguments),
            Op::Guard(test, exit) => {
                let flags = self.comparison(test).emit(self.cpu());
                self.record_exit(exit);
                self.branch(flags.negated(), Destination::Exit(exit));
            }
            Op::Store(ref access, value) => {
                let address = self.address(access);
                let value = self
                    .immediate(value, Role::Stored)
                    .unwrap_or_else(|| self.allocator.register(value).into());
                self.cpu().store(address, access.width, value);
            }
            Op::Barrier(ref access, value) => self.barrier(access, value),
            Op::Loop => self.emit_loop_head(),
            Op::Constant(_) | Op::FloatConstant(_) | Op::Context | Op::Frame => {}
            Op::Input(..) | Op::Phi(..) => {}
        }
        None
    }

    fn binary(&mut self, op: BinaryOp, lhs: Ref, rhs: Ref) -> Register {
        if let Some(sum) = self.scaled_sum(lhs, rhs).or_else(|| self.scaled_sum(rhs, lhs)) {
            let result = self.result(Some(sum.base));
            self.cpu().load_address(result, sum);
            return result;
        }
        let rhs_is_constant = self.trace.constant(rhs).is_some();
        let clobbered = self.cpu().clobbered_by(op, rhs_is_constant);
        if !clobbered.is_empty() {
            self.allocator.clear(clobbered);
        }
        let (lhs, rhs) = self.operand_pair(lhs, rhs, binary_role(op), op.commutes());
        let result = match clobbered.first() {
            None => self.result_over(lhs, rhs),
            preferred => self.allocator.result(self.allocator.reusable() | clobbered, preferred),
        };
        self.cpu().binary(op, result, lhs, rhs);
        result
    }

    /// `base + scaled` as an address, if `scaled` is a fused shift.
    fn scaled_sum(&mut self, base: Ref, scaled: Ref) -> Option<Address> {
        let &Op::Binary(_, index, count) = self.fused(scaled)? else { return None };
        let shift = self.trace.constant(count)? as u8;
        let base = Address::new(self.allocator.register(base), 0);
        Some(base.indexed(self.allocator.register(index), shift))
    }

    fn checked(&mut self, op: CheckedOp, lhs: Ref, rhs: Ref, exit: ExitId) -> Register {
        let role = binary_role(op.wrapping());
        let (lhs, rhs) = self.operand_pair(lhs, rhs, role, op.wrapping().commutes());
        // The exit's values must survive, but a sum or a difference can be taken back.
        let undo = match op {
            CheckedOp::Add => Some(BinaryOp::Subtract),
            CheckedOp::Subtract => Some(BinaryOp::Add),
            CheckedOp::Multiply => None,
        };
        let kept = self.registers_of_exit(exit);
        let undoable = lhs.register().filter(|&lhs| undo.is_some() && !rhs.uses(lhs));
        let untouchable = kept - undoable.map_or(RegisterSet::EMPTY, RegisterSet::from);
        let result = self.allocator.result(self.allocator.reusable() - untouchable, lhs.register());
        self.record_exit(exit);
        let overflow = self.cpu().checked(op, result, lhs, rhs);
        let is_overwritten = undoable == Some(result) && kept.contains(result);
        let destination = match undo.filter(|_| is_overwritten) {
            Some(op) => Destination::Label(self.defer(SlowPath::Undo { op, result, rhs, exit })),
            None => Destination::Exit(exit),
        };
        self.branch(overflow, destination);
        result
    }

    fn call(&mut self, helper: &Helper, arguments: &[Ref]) -> Option<Register> {
        let mut moves = ParallelMove::default();
        let mut next_register = C::argument_registers();
        for &argument in arguments {
            let register = next_register(self.allocator.value(argument).kind);
            self.allocator.plan_move(&mut moves, register.into(), argument);
        }
        self.allocator.prepare_for_call();
        moves.emit(self.cpu());
        self.cpu().call((helper.address)());
        let returned = match helper.result? {
            Type::Word => C::WORD_RESULT,
            Type::Float => C::FLOAT_RESULT,
        };
        let result = self.result(Some(returned));
        self.cpu().copy(result, returned.into());
        Some(result)
    }
}
