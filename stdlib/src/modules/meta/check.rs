//! Whether values fit the slots of a class of node. It looks no deeper than the children's classes.

use cvjit_frontend::meta::itree::{Class, Group, Shape};
use cvjit_vm::{Value, Vm};

use super::itree::Classes;

/// An error is a sentence that says what does not fit.
pub fn check_slots(
    vm: &mut Vm,
    classes: &Classes,
    class: Class,
    slots: &[Value],
) -> Result<(), String> {
    for (&(name, shape), &value) in class.slots().iter().zip(slots) {
        if let Err(found) = check(vm, classes, shape, value) {
            let (class, wanted) = (class.name(), shape.description());
            return Err(format!("the `{name}` of an {class} must be {wanted}, not {found}"));
        }
    }
    Ok(())
}

/// An error describes the value.
fn check(vm: &mut Vm, classes: &Classes, shape: Shape, value: Value) -> Result<(), String> {
    let is_in = |vm: &mut Vm, group: Group, value| {
        classes.class_of(vm, value).is_some_and(|class| group.has(class))
    };
    let fits = match shape {
        Shape::Int => value.is_int(),
        Shape::Float => value.as_float().is_some(),
        Shape::Text => value.as_str().is_some(),
        Shape::Word => {
            value.as_str().is_some() || classes.class_of(vm, value) == Some(Class::Insert)
        }
        Shape::Below(limit) => value.as_small().is_some_and(|number| (0..limit).contains(&number)),
        Shape::One(group) => is_in(vm, group, value),
        Shape::Maybe(group) => value.is_null() || is_in(vm, group, value),
        Shape::Many(_) | Shape::Several(_) | Shape::Path => {
            let (least, first, rest) = match shape {
                Shape::Many(group) => (0, group, group),
                Shape::Several(group) => (1, group, group),
                _ => (2, Group::Head, Group::Variable),
            };
            let items = value.as_list().ok_or_else(|| describe(vm, value))?.to_vec(vm);
            for (index, &item) in items.iter().enumerate() {
                if !is_in(vm, if index == 0 { first } else { rest }, item) {
                    return Err(format!("a list that holds {}", describe(vm, item)));
                }
            }
            return if items.len() < least {
                Err(format!("a list of {}", items.len()))
            } else {
                Ok(())
            };
        }
    };
    if fits { Ok(()) } else { Err(describe(vm, value)) }
}

/// A value as messages mention it.
pub fn describe(vm: &mut Vm, value: Value) -> String {
    match value.as_small() {
        Some(number) => number.to_string(),
        None if value.is_null() => "null".to_owned(),
        None => format!("an instance of {}", vm.name_text(vm.class_of(value).into())),
    }
}
