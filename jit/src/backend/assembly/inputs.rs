//! Fits the inputs of a side trace to the allocator's rule of one value to a place.

use std::borrow::Cow;

use smallvec::SmallVec;

use crate::backend::cpu::Cpu;
use crate::backend::{CompileError, Location};
use crate::ir::{Op, Ref, Trace};

/// An exit may list a value twice, or list the frame or the context. Gives a trace in which every
/// input that is used has an allocatable location of its own.
pub fn make_distinct<'a, C: Cpu>(
    trace: &'a Trace,
    inherited: &[Location],
) -> Result<Cow<'a, Trace>, CompileError> {
    let mut distinct = Cow::Borrowed(trace);
    let mut seen = SmallVec::<[(Location, Ref); 32]>::new();
    let mut originals: Vec<Ref> = Vec::new();
    for (input, position) in trace.inputs() {
        let location = *inherited.get(position).ok_or(CompileError::WrongPlacement)?;
        if location == C::FRAME.into() {
            distinct.to_mut().ops[input.index()] = Op::Frame;
        } else if location == C::CONTEXT.into() {
            distinct.to_mut().ops[input.index()] = Op::Context;
        } else if let Some(&(_, original)) = seen.iter().find(|(other, _)| *other == location) {
            originals.extend((originals.len() as u32..input.0).map(Ref));
            originals.push(original);
        } else {
            seen.push((location, input));
        }
    }
    if !originals.is_empty() {
        let rename = |value: &mut Ref| *value = *originals.get(value.index()).unwrap_or(value);
        let Trace { ops, exits, end } = distinct.to_mut();
        ops.iter_mut().for_each(|op| op.for_each_operand_mut(rename));
        exits.iter_mut().flatten().for_each(rename);
        end.for_each_operand_mut(rename);
    }
    Ok(distinct)
}
