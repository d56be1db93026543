//! Interprets the IR, one op at a time: the reference for what compiled code must do.

use cvjit_jit::backend::Runtime;
use cvjit_jit::ir::{Access, End, ExitId, Op, Ref, Test, Trace, Width};
use cvjit_vm::layout::{
    BOXED_FLOAT_OFFSET, FLOAT_BIAS, FLOAT_ROTATION, FLOAT_SHAPE, FLOAT_TAG, POINTER_TAG,
    SHAPE_OFFSET, TAG_MASK,
};

use crate::world::{self, World};

/// How control leaves a trace. Floats are given as their bits.
pub enum Transfer {
    Exit(ExitId, Vec<i64>),
    Enter { frame: usize, anchor: usize },
    Rejoin(Vec<i64>),
}

/// The traces that it runs must touch only memory that the test owns.
pub struct Evaluator<'a> {
    trace: &'a Trace,
    world: *mut World,
    runtime: Runtime,
    frame: usize,
    values: Vec<Option<i64>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(trace: &'a Trace, world: *mut World, runtime: Runtime, frame: usize) -> Self {
        Evaluator { trace, world, runtime, frame, values: vec![None; trace.ops.len()] }
    }

    pub fn start(mut self, inputs: &[i64]) -> Transfer {
        for (input, position) in self.trace.inputs() {
            self.values[input.index()] = Some(inputs[position]);
        }
        self.run_from(0)
    }

    /// Starts at the head of the loop, knowing nothing but these values.
    pub fn rejoin(mut self, live_ins: &[Ref], values: &[i64]) -> Transfer {
        for (live_in, &bits) in live_ins.iter().zip(values) {
            self.values[live_in.index()] = Some(bits);
        }
        self.run_from(self.body_start())
    }

    fn body_start(&self) -> usize {
        self.trace.loop_start().expect("the trace has a loop").index() + 1
    }

    fn run_from(&mut self, mut start: usize) -> Transfer {
        loop {
            for (value, op) in self.trace.numbered_ops().skip(start) {
                match self.step(op) {
                    Ok(result) => {
                        self.values[value.index()] = result.or(self.values[value.index()])
                    }
                    Err(exit) => return self.exit(exit),
                }
            }
            match self.trace.end {
                End::Exit(exit) => return self.exit(exit),
                End::Rejoin(ref values) => return Transfer::Rejoin(self.all(values)),
                End::Enter { frame, anchor } => {
                    let (frame, anchor) = (self.get(frame) as usize, self.get(anchor) as usize);
                    return Transfer::Enter { frame, anchor };
                }
                End::Repeat(ref values) => self.set_phis(values),
            }
            start = self.body_start();
        }
    }

    /// A phi that the body does not use may have no value to pass on.
    fn set_phis(&mut self, sources: &[Ref]) {
        let values: Vec<_> = sources.iter().map(|&source| self.try_get(source)).collect();
        for ((phi, _), bits) in self.trace.phis().zip(values) {
            self.values[phi.index()] = bits;
        }
    }

    fn step(&mut self, op: &Op) -> Result<Option<i64>, ExitId> {
        let mut is_ready = true;
        op.for_each_operand(|operand| is_ready &= self.try_get(operand).is_some());
        if !is_ready && !op.has_effect() {
            // What only dead ops use is no live-in. Any use of this result will fail.
            return Ok(None);
        }
        let float = |value| f64::from_bits(self.get(value) as u64);
        Ok(Some(match *op {
            Op::Constant(_) | Op::FloatConstant(_) | Op::Context | Op::Frame => return Ok(None),
            Op::Input(..) | Op::Phi(..) => return Ok(None),
            Op::Binary(op, lhs, rhs) => op.apply(self.get(lhs), self.get(rhs)).expect("allowed"),
            Op::Checked(op, lhs, rhs, exit) => {
                op.apply(self.get(lhs), self.get(rhs)).ok_or(exit)?
            }
            Op::FloatBinary(op, lhs, rhs) => op.apply(float(lhs), float(rhs)).to_bits() as i64,
            Op::Unary(op, value) => op.apply(self.get(value)),
            Op::Select(test, then, other) => self.get(if self.holds(test) { then } else { other }),
            Op::Guard(test, exit) => return if self.holds(test) { Ok(None) } else { Err(exit) },
            Op::Load(access) => load(self.address(access), access.width),
            Op::Allocate(bytes) => (self.allocate(bytes as usize) as u64 + POINTER_TAG) as i64,
            Op::BoxFloat(value) => self.box_float(float(value)) as i64,
            Op::UnboxFloat(value, exit) => unbox_float(self.get(value) as u64).ok_or(exit)?,
            // SAFETY: the tests call helpers with the arguments that they take.
            Op::Call(helper, ref values) => unsafe { world::call(helper.name, &self.all(values)) },
            Op::Store(access, value) => {
                store(self.address(access), access.width, self.get(value));
                return Ok(None);
            }
            Op::Barrier(access, value) => {
                self.barrier(self.address(access), self.get(value) as usize);
                return Ok(None);
            }
            Op::Loop => {
                self.set_phis(&self.trace.phis().map(|(_, first)| first).collect::<Vec<_>>());
                return Ok(None);
            }
        }))
    }

    fn allocate(&self, bytes: usize) -> usize {
        // SAFETY: the world outlives the evaluator, and nothing else is using it.
        let world = unsafe { &mut *self.world };
        if world.nursery_top + bytes > world.nursery_limit {
            // SAFETY: the runtime is this world's.
            return unsafe { (self.runtime.allocate)(self.world.cast(), bytes) };
        }
        world.nursery_top += bytes;
        world.nursery_top - bytes
    }

    fn box_float(&self, float: f64) -> u64 {
        let rotated = float.to_bits().wrapping_add(FLOAT_BIAS).rotate_left(FLOAT_ROTATION);
        if rotated & FLOAT_TAG == FLOAT_TAG {
            return rotated;
        }
        // SAFETY: the runtime is this world's.
        unsafe { (self.runtime.box_float)(self.world.cast(), float) }
    }

    fn barrier(&self, slot: usize, value: usize) {
        let Runtime { nursery_start, nursery_bits, .. } = self.runtime;
        let nursery = nursery_start..nursery_start + (1 << nursery_bits);
        if nursery.contains(&value) && !nursery.contains(&slot) {
            // SAFETY: the runtime is this world's.
            unsafe { (self.runtime.remember)(self.world.cast(), slot) }
        }
    }

    fn address(&self, access: Access) -> usize {
        let index = access.index.map_or(0, |index| self.get(index) << access.shift);
        self.get(access.base).wrapping_add(index).wrapping_add(access.offset.into()) as usize
    }

    fn holds(&self, test: Test) -> bool {
        test.condition.holds(self.get(test.lhs), self.get(test.rhs))
    }

    fn exit(&self, exit: ExitId) -> Transfer {
        Transfer::Exit(exit, self.all(self.trace.exit_values(exit)))
    }

    fn all(&self, values: &[Ref]) -> Vec<i64> {
        values.iter().map(|&value| self.get(value)).collect()
    }

    fn get(&self, value: Ref) -> i64 {
        self.try_get(value).unwrap_or_else(|| panic!("{value:?} is not live in\n{}", self.trace))
    }

    fn try_get(&self, value: Ref) -> Option<i64> {
        match self.trace[value] {
            Op::Context => Some(self.world as i64),
            Op::Frame => Some(self.frame as i64),
            _ => self.trace.constant(value).or(self.values[value.index()]),
        }
    }
}

fn unbox_float(value: u64) -> Option<i64> {
    if value & FLOAT_TAG == FLOAT_TAG {
        return Some(value.rotate_right(FLOAT_ROTATION).wrapping_sub(FLOAT_BIAS) as i64);
    }
    let field = |offset, width| load((value - POINTER_TAG) as usize + offset as usize, width);
    let is_boxed =
        value & TAG_MASK == POINTER_TAG && field(SHAPE_OFFSET, Width::Half) == FLOAT_SHAPE.into();
    is_boxed.then(|| field(BOXED_FLOAT_OFFSET, Width::Float))
}

fn load(address: usize, width: Width) -> i64 {
    let mut bytes = [0; 8];
    // SAFETY: the test owns the memory, and the buffer holds the widest access.
    unsafe { bytes.as_mut_ptr().copy_from(address as *const u8, width.bytes() as usize) };
    i64::from_le_bytes(bytes)
}

fn store(address: usize, width: Width, bits: i64) {
    let bytes = bits.to_le_bytes();
    // SAFETY: as for `load`.
    unsafe { bytes.as_ptr().copy_to(address as *mut u8, width.bytes() as usize) };
}
