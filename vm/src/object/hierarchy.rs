//! Inheritance: the lookup order, and changes to it.

use hashbrown::HashSet;

use super::{Builtin, Class, Field, Name, Representation};
use crate::jit::Assumption;
use crate::{Signal, Value, Vm};

/// Fields for every class that inherits from all of `members`.
pub(crate) struct Intersection {
    members: Vec<Class>,
    pub(crate) fields: Class,
}

impl Intersection {
    /// Once a member is garbage, no class inherits from them all or ever will.
    pub(crate) fn can_apply(&self, is_live: impl Fn(Value) -> bool) -> bool {
        self.members.iter().all(|&member| is_live(member.into()))
    }
}

/// The representation of a class with these superclasses, unless two of them conflict.
pub(super) fn common_representation(supers: &[Class]) -> Option<Representation> {
    let mut special = supers
        .iter()
        .map(|class| class.representation())
        .filter(|&found| found != Representation::Object);
    match special.next() {
        Some(first) => special.all(|other| other == first).then_some(first),
        None if supers.is_empty() => Some(Representation::None),
        None => Some(Representation::Object),
    }
}

/// The class and its ancestors: depth first, last superclass first, each after all its heirs.
/// That is the reverse of a post-order walk that takes the first superclass first.
fn linearise(class: Class) -> Vec<Class> {
    let mut order = Vec::new();
    let mut seen = HashSet::new();
    let mut path = vec![(class, 0)];
    while let Some((class, next)) = path.pop() {
        let Some(&parent) = class.data().supers.get(next) else {
            order.push(class);
            continue;
        };
        path.push((class, next + 1));
        if seen.insert(Value::from(parent)) {
            path.push((parent, 0));
        }
    }
    order.reverse();
    order
}

impl Vm {
    /// The classes in which a field is looked for. The slice is good until the hierarchy changes.
    #[inline]
    pub fn lookup_order<'a>(&self, class: Class) -> &'a [Class] {
        if class.data().order.1 != self.hierarchy_version {
            self.work_out_order(class);
        }
        &class.data().order.0
    }

    #[cold]
    fn work_out_order(&self, class: Class) {
        let inherited = linearise(class);
        let mut order = Vec::with_capacity(inherited.len());
        let mut applicable: Vec<_> = self.intersections.iter().rev().collect();
        applicable.retain(|intersection| {
            intersection.members.iter().all(|member| inherited.contains(member))
        });
        for &ancestor in &inherited {
            let here =
                applicable.extract_if(.., |intersection| intersection.members.contains(&ancestor));
            order.extend(here.map(|intersection| intersection.fields));
            order.push(ancestor);
        }
        class.data().order = (order, self.hierarchy_version);
    }

    /// The field, own or inherited.
    pub fn find_field(&self, class: Class, name: Name) -> Option<Field> {
        self.lookup_order(class).iter().find_map(|class| class.own_field(name))
    }

    /// The first field of that name after `after` in the lookup order of `class`: what `super` finds.
    pub fn find_field_after(&self, class: Class, after: Class, name: Name) -> Option<Field> {
        let rest = self.lookup_order(class).iter().skip_while(|&&class| class != after).skip(1);
        rest.into_iter().find_map(|class| class.own_field(name))
    }

    #[inline]
    pub fn class_of(&self, value: Value) -> Class {
        self.shapes[self.shape_of(value)].class
    }

    #[inline]
    pub fn inherits(&self, class: Class, ancestor: Class) -> bool {
        class == ancestor || self.lookup_order(class).contains(&ancestor)
    }

    /// `class.instantiated(value)`.
    #[inline]
    pub fn is_instance(&self, value: Value, class: Class) -> bool {
        self.inherits(self.class_of(value), class)
    }

    /// `class.set_supers(supers)`.
    pub fn set_supers(&mut self, class: Class, supers: &[Value]) -> Result<(), Signal> {
        let supers =
            supers.iter().map(|&value| self.expect_class(value)).collect::<Result<Vec<_>, _>>()?;
        let problem = if self.is_builtin_class(class) {
            "A built-in class cannot be recomposed."
        } else if supers.iter().any(|&parent| linearise(parent).contains(&class)) {
            "A class cannot inherit from itself."
        } else if common_representation(&supers) != Some(class.representation()) {
            "A class cannot change its built-in representation."
        } else {
            class.data().supers = supers;
            self.recompose(class);
            return Ok(());
        };
        Err(self.error(Builtin::TypeException, problem))
    }

    /// Gives the fields of the class `fields` to every class that inherits from all of `members`.
    pub fn add_intersection(&mut self, members: Vec<Class>, fields: Class) {
        let first = members.first().copied();
        self.intersections.push(Intersection { members, fields });
        // Every class that is affected has each member in its order, so one will do.
        first.inspect(|&member| self.recompose(member));
    }

    fn recompose(&mut self, class: Class) {
        class.data().recompositions += 1;
        self.hierarchy_version += 1;
        self.forget_lookups();
        self.invalidate(Assumption::Hierarchy(class));
    }

    /// Whether the class's lookup order has changed so often that compiled code should not rely on it.
    pub fn is_unsettled(&self, class: Class) -> bool {
        self.lookup_order(class).iter().any(|class| class.data().recompositions > 4)
    }
}
