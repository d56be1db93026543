//! Classes: their fields, and the instances that they make.

use hashbrown::{HashMap, HashSet};

use super::shape::{FIRST_SLOT, Shape};
use super::{Builtin, ListKind, Name, Variable, cell_view};
use crate::bytecode::{Instruction, Register};
use crate::heap::{Header, Kind, PAYLOAD_CELL_WORDS, Payload};
use crate::jit::Assumption;
use crate::{Native, Outcome, Signal, Stable, Value, Vm};

/// The word of an exception that holds its backtrace, or 0 before it is raised.
pub const BACKTRACE: usize = 2;

const MAX_INLINE_SLOTS: u16 = 64;
/// How many new objects must outgrow their inline slots before later ones get more.
const OVERFLOWS_BEFORE_GROWING: u32 = 8;

cell_view!(Class, as_class, Class);

/// What the instances of a class are made of. It is inherited.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Representation {
    /// `new` raises.
    None,
    Object,
    Exception,
    List,
    Dict,
    Set,
    Class,
    /// `new` calls this with the class and its arguments, and then the result's `init`. It makes
    /// the object with [`Vm::new_foreign`].
    Foreign(&'static Native),
    /// `new` calls this with the class and its arguments, and gives the result.
    Converted(&'static Native),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FieldKind {
    #[default]
    Plain,
    /// The value is a function of the instance, whose result becomes a slot at the first read.
    Lazy,
    /// Slot syntax finds it, but `find_slot` and reflection do not.
    Fallback,
}

#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub name: Name,
    pub variable: Stable<Variable>,
    pub kind: FieldKind,
    pub is_private: bool,
}

pub(super) struct ClassData {
    pub supers: Vec<Class>,
    /// The lookup order, and the version of the class hierarchy that it was worked out in.
    pub order: (Vec<Class>, u32),
    pub representation: Representation,
    /// Whether a cached lookup has passed through this class.
    pub is_observed: bool,
    /// How often its place in the hierarchy has changed.
    pub recompositions: u32,
    /// Whether its instances have stopped holding bare doubles.
    pub has_mixed_slots: bool,
    fields: Vec<(Field, Box<Variable>)>,
    positions: HashMap<Name, usize>,
    initial_shape: Option<u32>,
    /// The most slots that an instance had when it ran out of inline room, and how many did.
    wanted_slots: u16,
    overflows: u32,
}

impl Payload for ClassData {
    fn visit_values(&mut self, visit: &mut dyn FnMut(&mut Value)) {
        self.supers.iter().chain(&self.order.0).for_each(|&class| visit(&mut class.into()));
        for (field, variable) in &mut self.fields {
            visit(&mut field.name.value());
            variable.visit(visit);
        }
    }

    fn bytes(&self) -> usize {
        // Roughly, with its tables and shapes.
        1024 + 64 * self.fields.len()
    }
}

impl Class {
    #[inline]
    pub(super) fn data<'a>(self) -> &'a mut ClassData {
        // SAFETY: a class cell owns a `ClassData`, and no caller keeps the borrow across another.
        unsafe { &mut *self.0.payload().cast() }
    }

    pub fn supers(self) -> Vec<Class> {
        self.data().supers.clone()
    }

    #[inline]
    pub fn representation(self) -> Representation {
        self.data().representation
    }

    /// For a class of the library, before it has instances or subclasses.
    pub fn set_representation(self, representation: Representation) {
        self.data().representation = representation;
    }

    /// The class's own fields, in order of creation. See [`Vm::reveal`] before passing a value on.
    pub fn fields(self) -> Vec<Field> {
        self.data().fields.iter().map(|(field, _)| *field).collect()
    }

    pub fn own_field(self, name: Name) -> Option<Field> {
        let data = self.data();
        data.positions.get(&name).map(|&position| data.fields[position].0)
    }

    /// The shape that new instances get, if one has been made.
    #[inline]
    pub fn initial_shape(self) -> Option<u32> {
        self.data().initial_shape
    }

    pub fn has_mixed_slots(self) -> bool {
        self.data().has_mixed_slots
    }

    pub(super) fn set_initial_shape(self, shape: u32) {
        self.data().initial_shape = Some(shape);
    }

    /// Notes that a new instance needed this many slots, more than it had inline.
    pub(super) fn note_overflow(self, slots: u16) {
        let data = self.data();
        data.wanted_slots = data.wanted_slots.max(slots);
        data.overflows += 1;
        // Each size of instance has its own shapes, so the size settles ever more firmly.
        if data.overflows >= OVERFLOWS_BEFORE_GROWING && data.overflows.is_power_of_two() {
            data.initial_shape = None;
        }
    }
}

impl Vm {
    /// `metaclass.new(name, supers, container)`, without the call of `init`.
    pub fn new_class(
        &mut self,
        metaclass: Class,
        name: Value,
        supers: &[Value],
        container: Value,
    ) -> Result<Class, Signal> {
        let supers = self.expect_superclasses(supers)?;
        let Some(representation) = super::hierarchy::common_representation(&supers) else {
            let message = "Can't inherit from classes that instantiated different meta-classes.";
            return Err(self.error(Builtin::VmException, message));
        };
        let shape = self.initial_shape(metaclass);
        let class = self.allocate_class(shape, supers, representation);
        self.name_class(class, name, container);
        Ok(class)
    }

    pub(super) fn expect_superclasses(&mut self, supers: &[Value]) -> Result<Vec<Class>, Signal> {
        let message = "Can't inherit from an object that's not a direct instance of Class.";
        let classes: Option<_> = supers.iter().map(|value| value.as_class()).collect();
        classes.ok_or_else(|| self.error(Builtin::VmException, message))
    }

    pub(super) fn allocate_class(
        &mut self,
        shape: u32,
        supers: Vec<Class>,
        representation: Representation,
    ) -> Class {
        let data = ClassData {
            supers,
            order: (Vec::new(), 0),
            representation,
            is_observed: false,
            recompositions: 0,
            has_mixed_slots: false,
            fields: Vec::new(),
            positions: HashMap::new(),
            initial_shape: None,
            wanted_slots: 0,
            overflows: 0,
        };
        let header = Header::new(shape, Kind::Class, 0, PAYLOAD_CELL_WORDS);
        Class(self.heap.allocate_old_payload(header, PAYLOAD_CELL_WORDS, data))
    }

    pub(super) fn name_class(&mut self, class: Class, name: Value, container: Value) {
        self.store_slot(class.0, self.known.name, name);
        self.store_slot(class.0, self.known.container, container);
    }

    pub fn set_field(&mut self, class: Class, name: Name, value: Value) {
        self.set_field_as(class, name, value, FieldKind::Plain, false);
    }

    pub fn set_field_as(
        &mut self,
        class: Class,
        name: Name,
        value: Value,
        kind: FieldKind,
        is_private: bool,
    ) {
        let data = class.data();
        let mut changes_lookups = true;
        let position = *data.positions.entry(name).or_insert(data.fields.len());
        if let Some((field, _)) = data.fields.get_mut(position) {
            let is_same_kind = (field.kind, field.is_private) == (kind, is_private);
            changes_lookups = !is_same_kind || self.known.is_protocol(name);
            (field.kind, field.is_private) = (kind, is_private);
        } else {
            let variable = Variable::unassigned();
            data.fields.push((
                Field { name, variable: Stable::new(&*variable), kind, is_private },
                variable,
            ));
        }
        let (variable, is_observed) = (data.fields[position].0.variable, data.is_observed);
        self.assign(variable, value);
        if changes_lookups && is_observed {
            self.forget_lookups();
            self.invalidate(Assumption::Field(class, name));
            if self.known.is_protocol(name) {
                self.invalidate(Assumption::Protocol(class));
            }
        }
        if value.as_native().is_none() || self.is_running() {
            self.note_custom_field(class, name);
        }
    }

    /// Switches off the short cuts that assume that the built-in methods are in place.
    fn note_custom_field(&mut self, class: Class, name: Name) {
        let known = &self.known;
        let is_list_hook = [known.get, known.set].contains(&name) || known.is_protocol(name);
        if is_list_hook
            && [Builtin::List, Builtin::Object].map(|builtin| self.class(builtin)).contains(&class)
        {
            self.plain_list_shape = u32::MAX;
        }
        if name == self.known.set_field {
            self.let_bound_functions_loose();
        }
    }

    /// `class.get_field(name)`.
    pub fn get_field(&mut self, class: Class, name: Name) -> Outcome {
        match self.find_field(class, name).filter(|field| field.kind != FieldKind::Fallback) {
            Some(field) => Ok(field.variable.value()),
            None => {
                let message = format!(
                    "No such field '{name}' in class '{}'.",
                    self.path_of(class.into(), Value::NULL)
                );
                Err(self.error(Builtin::FieldException, message))
            }
        }
    }

    /// A new instance with no slots, of a class whose representation is `Object`, `Exception`,
    /// `List`, `Dict` or `Set`. Its `init` is not called.
    #[inline]
    pub fn new_object(&mut self, class: Class) -> Value {
        let shape = self.initial_shape(class);
        match class.representation() {
            Representation::List => self.unfilled_list(shape, ListKind::Ints, 0).into(),
            Representation::Dict => self.new_table(shape, Kind::Dict).into(),
            Representation::Set => self.new_table(shape, Kind::Set).into(),
            _ => {
                let words = self.shapes[shape].object_words();
                let cell = self.heap.allocate(shape, Kind::Object, 0, words);
                cell.slice(1, words - 1).fill(Value::ZERO);
                cell.into()
            }
        }
    }

    #[inline]
    pub fn initial_shape(&mut self, class: Class) -> u32 {
        class.initial_shape().unwrap_or_else(|| self.make_initial_shape(class))
    }

    #[cold]
    fn make_initial_shape(&mut self, class: Class) -> u32 {
        let (first_inline, least) = match class.representation() {
            Representation::Object => (FIRST_SLOT, 0),
            Representation::Exception => (BACKTRACE as u16 + 1, 1),
            _ => (0, 0),
        };
        let mut capacity = 0;
        if first_inline != 0 {
            capacity = self
                .slots_set_by_methods(class)
                .max(class.data().wanted_slots)
                .clamp(least, MAX_INLINE_SLOTS);
        }
        let shape = self.shapes.root(Shape::root(class, first_inline, capacity));
        class.set_initial_shape(shape);
        shape
    }

    /// How many slots the class's methods assign on `self`. Going by this, the first instance
    /// usually has the same shape as all later ones.
    fn slots_set_by_methods(&mut self, class: Class) -> u16 {
        let mut names = HashSet::new();
        for field in self.lookup_order(class).iter().flat_map(|class| class.fields()) {
            let value = field.variable.value();
            let Some(method) = value.as_closure().filter(|_| value.is_bound_function()) else {
                continue;
            };
            let code = method.code().get();
            names.extend((field.kind == FieldKind::Lazy).then_some(field.name));
            names.extend(code.function().code.iter().filter_map(
                |instruction| match *instruction {
                    Instruction::SetSlot { object: Register(0), site, .. } => {
                        Some(code.site(site).name)
                    }
                    _ => None,
                },
            ));
        }
        names.len().min(MAX_INLINE_SLOTS.into()) as u16
    }
}
