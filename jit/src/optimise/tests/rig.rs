//! Feeds the text of a trace to the builder, as the recorder would. Only this file knows how.
//!
//! - `a, b = inputs` is short for an `input word` line for each name.
//! - `exit(a, b)` is a snapshot in which the frame's first registers hold `a` and `b`.
//! - A trace that ends in `repeat a, b` is one pass of a loop, which leaves those in the registers.
//! - `call count(n)`, `call floor_quotient(n, 7)` and `call floor_remainder(n, 7)` stand for the
//!   builder's methods that are not ops.

use std::rc::Rc;

use cvjit_vm::bytecode::{Function, Instruction, Register, RegisterSet, Unit};
use cvjit_vm::code::Code;
use cvjit_vm::object::Module;
use cvjit_vm::{Library, Native, Signal, Stable, Vm};

use crate::ir::{End, Helper, Op, Ref, Region, Regions, Trace, Type};
use crate::optimise::{Builder, Facts, NO_EXIT, Tag};
use crate::snapshot::{FrameInfo, Reason, SavedFrame, Snapshot, Standing};

const REGISTERS: u16 = 8;

static HELPERS: [&Helper; 7] = [
    &helper("pure", Regions::NONE, true),
    &helper("print", Regions::NONE, false),
    &helper("write_tables", Regions::NONE.with(Region::Table), false),
    &helper("write_heap", Regions::HEAP, false),
    &helper("count", Regions::NONE, true),
    &helper("floor_quotient", Regions::NONE, true),
    &helper("floor_remainder", Regions::NONE, true),
];

thread_local! {
    static FRAME: FrameInfo = frame_info();
}

pub fn optimised(text: &str) -> Trace {
    let trace = unverified(text);
    let (mut builder, mut values) = (Builder::default(), Vec::new());
    for op in &trace.ops {
        let exit = op.exit().map_or(&[][..], |exit| trace.exit_values(exit));
        let value = emit(&mut builder, op.clone(), &values, exit);
        values.push(value);
    }
    let finished = match trace.end {
        End::Repeat(ref registers) => {
            let end = snapshot(&mut builder, &values, registers);
            builder.peel(&end).expect("the pass can be made a loop").finish()
        }
        End::Exit(exit) => {
            let end = snapshot(&mut builder, &values, trace.exit_values(exit));
            let exit = builder.add_exit(end);
            builder.finish(End::Exit(exit), None)
        }
        _ => panic!("the trace must end in `exit` or `repeat`"),
    };
    verified(finished.trace)
}

pub fn parsed(text: &str) -> Trace {
    verified(unverified(text))
}

fn unverified(text: &str) -> Trace {
    let expand = |line: &str| match line.strip_suffix("= inputs") {
        Some(names) => {
            let input = |(position, name)| format!("{name} = input word {position}");
            names.split(',').enumerate().map(input).collect()
        }
        None => vec![line.to_owned()],
    };
    let lines: Vec<String> = text.lines().flat_map(expand).collect();
    Trace::parse(&lines.join("\n"), &HELPERS).unwrap()
}

fn verified(trace: Trace) -> Trace {
    trace.verify().unwrap_or_else(|error| panic!("{error} in:\n{trace}"));
    trace
}

/// `values` has the builder's value for each earlier op of the text.
fn emit(builder: &mut Builder, mut op: Op, values: &[Ref], exit: &[Ref]) -> Ref {
    op.for_each_operand_mut(|operand| *operand = values[operand.index()]);
    op.exit_mut().into_iter().for_each(|exit| *exit = NO_EXIT);
    match op {
        Op::Input(position, kind) => builder.input(position as usize, kind, Tag::Unknown),
        Op::Call(Helper { name: "count", .. }, arguments) => {
            builder.assume(arguments[0], Facts::COUNT);
            arguments[0]
        }
        Op::Call(Helper { name: "floor_quotient", .. }, arguments) => {
            builder.floor_quotient(arguments[0], builder.as_constant(arguments[1]).unwrap())
        }
        Op::Call(Helper { name: "floor_remainder", .. }, arguments) => {
            builder.floor_remainder(arguments[0], builder.as_constant(arguments[1]).unwrap())
        }
        // The builder decides for itself which stores need one.
        Op::Barrier(_, value) => value,
        _ => builder.emit_with_exit(op, |builder| snapshot(builder, values, exit)),
    }
}

pub fn snapshot(builder: &mut Builder, values: &[Ref], registers: &[Ref]) -> Snapshot {
    let (info, frame) = (FRAME.with(|info| *info), builder.emit(Op::Frame));
    let mut objects = Vec::new();
    let address = builder.save(frame, &mut objects);
    let saved = registers.iter().map(|value| builder.save(values[value.index()], &mut objects));
    let words = (0..).step_by(8).zip(saved).collect();
    let anchor = info.code.entry.get();
    Snapshot {
        frames: [Rc::new(SavedFrame { info, address, words })].into_iter().collect(),
        objects,
        anchor,
        origin: anchor,
        reason: Reason::Branch,
        outcome: None,
        misses: 0,
        can_rejoin: false,
    }
}

/// A frame in which every register is live.
fn frame_info() -> FrameInfo {
    let mut live = RegisterSet::default();
    (0..REGISTERS).for_each(|register| live.insert(Register(register)));
    FrameInfo {
        number: 0,
        code: any_code(),
        live: Box::leak(Box::new(live)),
        cleared_handle: None,
        standing: Standing::Active,
        region: Region::Stack,
        consumer: None,
        is_consumer: false,
    }
}

/// A snapshot must name linked code, which a VM gives out only inside a closure.
fn any_code() -> Stable<Code> {
    let result = Register(0);
    let function = |code: Vec<Instruction>| Function {
        registers: 1,
        positions: vec![0; code.len()],
        src_infos: vec![Vec::new()],
        code,
        ..Function::default()
    };
    let top_level = function(vec![
        Instruction::NewClosure { dst: result, function: 1 },
        Instruction::SetGlobal { src: result, global: 0 },
        Instruction::Return { src: result },
    ]);
    let functions = vec![top_level, function(vec![Instruction::Fail {}])];
    let unit = Unit { globals: vec!["closure".into()], functions, ..Unit::default() };
    let vm = Box::leak(Vm::new(cvjit_vm::Options::default(), Rc::new(NoLibrary)));
    let (module, name) = (vm.add_unit(Rc::new(unit)).unwrap(), vm.intern("closure"));
    vm.initialise(module).unwrap();
    vm.get_definition(module, name).unwrap().as_closure().unwrap().code()
}

struct NoLibrary;

impl Library for NoLibrary {
    fn load(&self, _: &mut Vm, _: &str) -> Result<Option<Module>, Signal> {
        Ok(None)
    }

    fn primitive(&self, _: &str) -> Option<&'static Native> {
        None
    }
}

/// The traces are never run, so a helper needs no code.
const fn helper(name: &'static str, writes: Regions, is_pure: bool) -> Helper {
    Helper { name, address: || 0, result: Some(Type::Word), writes, is_pure }
}
