//! Checks the builder after each pass in debug builds, so that a fault is blamed on its maker.

use super::Builder;
use crate::ir::{End, Op, Ref, Trace, Type};
use crate::snapshot::{Saved, Snapshot};

impl Builder {
    /// Panics unless the ops are a well-formed trace with this end, none uses an object that is
    /// still sunk, and each snapshot can be restored.
    pub fn verify_after(&self, pass: &str, end: impl FnOnce() -> End) {
        if cfg!(debug_assertions) {
            let trace = Trace { ops: self.ops.clone(), exits: self.exit_values(&[]), end: end() };
            if let Err(problem) = self.check(&trace) {
                panic!("IR verifier, after {pass}: {problem}, in\n{trace}");
            }
        }
    }

    fn check(&self, trace: &Trace) -> Result<(), String> {
        trace.verify().map_err(|error| error.to_string())?;
        let mut used: Vec<Ref> = trace.exits.concat();
        trace.ops.iter().for_each(|op| op.for_each_operand(|operand| used.push(operand)));
        trace.end.for_each_operand(|operand| used.push(operand));
        if let Some(sunk) = used.iter().find(|value| self.sunk.contains_key(*value)) {
            return Err(format!("v{} is used, but is sunk", sunk.0));
        }
        match self.snapshots.iter().position(|snapshot| !self.can_restore(snapshot)) {
            Some(exit) => Err(format!("exit{exit} saves a word as something that it is not")),
            None => Ok(()),
        }
    }

    fn can_restore(&self, snapshot: &Snapshot) -> bool {
        let mut holds = true;
        snapshot.for_each_saved(|saved| {
            holds &= match saved {
                Saved::Word(value, _) | Saved::Offset(value, _) => {
                    self.type_of(value) == Type::Word
                }
                Saved::Float(value) | Saved::Boxed(value) => self.type_of(value) == Type::Float,
                Saved::Object(index) => snapshot.objects.get(index).is_some_and(|object| {
                    self.ops[object.identity.index()] == Op::Allocate(8 * object.words.len() as u32)
                }),
                _ => true,
            }
        });
        holds
    }
}
