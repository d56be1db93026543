//! Counts the returns to the interpreter that a change in the program caused, and says what changed.

use cvjit_vm::bytecode::{Instruction, Operand};
use cvjit_vm::code::Anchor;
use cvjit_vm::jit::Assumption;
use cvjit_vm::stack::Position;
use cvjit_vm::{Stable, Value, Vm};
use hashbrown::HashMap;

use crate::snapshot::{Reason, Snapshot};
use crate::{DeoptCounts, DeoptSite};

/// A program can make class names without end.
const MAX_SITES: usize = 10_000;

#[derive(Default)]
pub struct Deopts {
    pub counts: DeoptCounts,
    sites: HashMap<(Stable<Anchor>, String), u64>,
}

impl Deopts {
    /// The snapshot has been restored, so the instruction's operands are in the frame.
    pub fn note_exit(&mut self, vm: &mut Vm, snapshot: &Snapshot, position: Position) {
        // Putting a cause into words costs more than the exit does.
        if !vm.profile.is_started() {
            return;
        }
        let operands = || {
            let (instruction, code) = (position.anchor.instruction(), position.anchor.code.get());
            let direct = instruction.operands().into_iter().filter_map(|operand| match operand {
                Operand::In(register) => Some(register),
                _ => None,
            });
            let has_inputs = |_: &_| !matches!(instruction, Instruction::Unpack { .. });
            let arguments = instruction
                .site()
                .filter(has_inputs)
                .into_iter()
                .flat_map(|site| code.site(site).arguments.iter().copied());
            direct.chain(arguments).map(|register| position.frame.get(register))
        };
        let cause = match snapshot.reason {
            Reason::Shape(expected) => {
                self.counts.shape += 1;
                shape_change(vm, expected, likeliest(vm, expected, operands()))
            }
            Reason::Type => {
                self.counts.kind += 1;
                let classes: Vec<_> = operands()
                    .filter(|&value| value != Value::UNASSIGNED)
                    .map(|value| class_name(vm, vm.shape_of(value)))
                    .collect();
                format!(
                    "a type changed ({})",
                    if classes.is_empty() {
                        "in a list".into()
                    } else {
                        format!("now {}", classes.join(", "))
                    }
                )
            }
            _ => return,
        };
        self.count(position.anchor, cause);
    }

    pub fn note_invalidation(&mut self, vm: &mut Vm, root: Stable<Anchor>, assumption: Assumption) {
        self.counts.invalidation += 1;
        let cause = match assumption {
            Assumption::Constant(variable) => {
                let unit = root.code.unit;
                match unit.globals.iter().position(|&global| global == variable) {
                    Some(index) => format!("`{}` assigned again", unit.unit.globals[index]),
                    None => "a field or definition replaced".into(),
                }
            }
            Assumption::Field(class, name) => {
                format!("field `{name}` added to {}", vm.name_text(class.into()))
            }
            Assumption::Protocol(class) => {
                format!("slot protocol of {} overridden", vm.name_text(class.into()))
            }
            Assumption::Hierarchy(class) => {
                format!("superclasses of {} changed", vm.name_text(class.into()))
            }
            Assumption::FloatSlots(class) => {
                format!("a slot of {} is not always a Float", vm.name_text(class.into()))
            }
            Assumption::SameModules => "a module replaced".into(),
            Assumption::NoLooseBoundFunctions => "a bound function used as a value".into(),
        };
        self.count(root, cause);
    }

    fn count(&mut self, anchor: Stable<Anchor>, cause: String) {
        let key = (anchor, cause);
        if self.sites.len() < MAX_SITES || self.sites.contains_key(&key) {
            *self.sites.entry(key).or_default() += 1;
        }
    }

    pub fn sites(&self) -> Vec<DeoptSite> {
        let mut sites: Vec<_> = self
            .sites
            .iter()
            .map(|((anchor, cause), &count)| DeoptSite {
                anchor: *anchor,
                cause: cause.clone(),
                count,
            })
            .collect();
        sites.sort_by(|a, b| {
            (b.count, a.anchor.index, &a.cause).cmp(&(a.count, b.anchor.index, &b.cause))
        });
        sites
    }
}

/// The operand that failed a guard for a shape: one of the same class if there is one, and a class
/// or function only if nothing else differs.
fn likeliest(vm: &Vm, expected: u32, operands: impl Iterator<Item = Value>) -> Option<Value> {
    let rank = |&value: &Value| {
        (
            vm.class_of(value) != vm.shapes[expected].class,
            value.as_class().is_some() || value.is_function(),
        )
    };
    operands.filter(|&value| vm.shape_of(value) != expected).min_by_key(rank)
}

fn class_name(vm: &mut Vm, shape: u32) -> String {
    vm.name_text(vm.shapes[shape].class.into())
}

fn shape_change(vm: &mut Vm, expected: u32, object: Option<Value>) -> String {
    let name = class_name(vm, expected);
    let Some(found) = object.map(|object| vm.shape_of(object)) else {
        return format!("another layout than {name}'s");
    };
    if vm.shapes[found].class != vm.shapes[expected].class {
        return format!("{} where {name} was", class_name(vm, found));
    }
    let only_in = |shape, other| {
        vm.shapes
            .slots(shape)
            .map(|(slot, _)| slot)
            .filter(|&slot| vm.shapes.find(other, slot).is_none())
            .last()
    };
    match (only_in(found, expected), only_in(expected, found)) {
        (Some(slot), _) => format!("slot `{slot}` added to {name}"),
        (None, Some(slot)) => format!("{name} without slot `{slot}`"),
        (None, None) => format!("{name} with its slots laid out differently"),
    }
}
