//! The VM's state.

use std::any::{Any, TypeId};
use std::rc::Rc;

use hashbrown::{DefaultHashBuilder, HashMap, HashSet};

use crate::code::{Code, Continuation, LinkedUnit};
use crate::heap::{ARRAY_ELEMENTS, ARRAY_LENGTH, Header, Heap, HeapCell, Kind};
use crate::jit::{Assumption, Jit};
use crate::layout::{INTERNAL_SHAPE, LIST_SHAPE};
use crate::object::generator::GeneratorStack;
use crate::object::lookup::{self, LookupCache};
use crate::object::module::Registry;
use crate::object::shape::Shapes;
use crate::object::shape_table::ShapeTable;
use crate::object::string::Names;
use crate::object::{Class, Intersection, Name};
use crate::profile::Profile;
use crate::stack::{Frame, Stack};
use crate::{Library, Stable, Value};

/// How many words compiled code can hand to a helper, or get back, through [`Vm::exchange`].
pub const EXCHANGE_WORDS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Past this many live bytes, `Memory_Exception` is raised.
    pub max_heap: usize,
    /// Collect as often as is practical.
    pub gc_stress: bool,
    /// The heat that an anchor starts with. A call takes 1 from it, and a pass of a loop more.
    pub hot_threshold: i32,
}

impl Default for Options {
    fn default() -> Options {
        Options { max_heap: 3 << 30, gc_stress: false, hot_threshold: 200 }
    }
}

macro_rules! known_names {
    ($($field:ident $(= $text:literal)?),*) => {
        /// The names that the VM looks up itself.
        pub struct KnownNames { $(pub $field: Name),* }

        impl KnownNames {
            fn new(mut intern: impl FnMut(&str) -> Name) -> KnownNames {
                KnownNames { $($field: intern([$($text,)? stringify!($field)][0])),* }
            }
        }
    };
}

known_names!(
    name,
    container,
    num_params,
    instance_of,
    msg,
    init,
    new,
    get,
    set,
    get_defn,
    set_field,
    find_slot,
    get_slot,
    set_slot,
    to_str,
    iter,
    write,
    equals = "==",
    catch_all = "<match>"
);

impl KnownNames {
    /// Whether this is a method of the slot protocol.
    pub fn is_protocol(&self, name: Name) -> bool {
        [self.find_slot, self.get_slot, self.set_slot].contains(&name)
    }
}

/// One Converge virtual machine. It is boxed and stays put, since compiled code holds its address.
#[repr(C)]
pub struct Vm {
    /// No frame may end above this.
    pub(crate) stack_limit: usize,
    pub(crate) lookup_epoch: u64,
    pub heap: Heap,
    /// The shape of lists that can be indexed with no lookup. None has it once that is overridden.
    pub(crate) plain_list_shape: u32,
    /// Arguments and results that do not fit in the registers of a call from compiled code.
    pub exchange: [Value; EXCHANGE_WORDS],
    pub(crate) hash_seed: u64,
    /// Where the latest key was found in its table. The next search is often for the same one.
    pub(crate) latest_entry: std::cell::Cell<usize>,
    pub(crate) empty_array: HeapCell,
    pub(crate) null_slots: Value,
    pub(crate) byte_strings: [Value; 256],
    pub known: KnownNames,
    pub(crate) names: Names,
    pub shapes: Shapes,
    pub(crate) lookups: LookupCache,
    pub(crate) shape_tables: HashMap<(Name, lookup::Access), Box<ShapeTable>>,
    pub(crate) classes: Vec<Class>,
    pub(crate) intersections: Vec<Intersection>,
    pub(crate) hierarchy_version: u32,
    pub(crate) are_bound_functions_loose: bool,
    pub(crate) last_missing_slot: Option<(Name, u32)>,

    /// Values that Rust code needs across [`Vm::call`]. A collection updates them in place.
    pub roots: Vec<Value>,
    /// Old cells that last as long as the VM.
    pub(crate) permanent: Vec<Value>,
    /// Old cells and shapes that compiled code refers to.
    pub pinned: HashSet<Value>,
    pub pinned_shapes: HashSet<u32>,
    pub(crate) collection_bans: u32,

    pub(crate) library: Rc<dyn Library>,
    pub(crate) primitives: HashMap<Box<str>, Value>,
    pub(crate) modules: Registry,
    pub(crate) linked_units: Vec<Rc<LinkedUnit>>,
    /// The top level of the unit that holds the code of each stack's bottom frame.
    pub(crate) bottom_unit: Stable<Code>,
    /// A stack for each depth of [`Vm::call`] so far, and how many are in use.
    pub(crate) stacks: Vec<Stack>,
    pub(crate) host_depth: usize,
    /// That of the first-class generator which finished last, for the next to start on.
    pub(crate) spare_generator_stack: GeneratorStack,
    /// The call that is being answered by a native that calls back.
    pub(crate) native_call: Option<(Frame, Stable<Continuation>)>,
    /// Whether the native generator that is starting can be asked for a second value.
    pub is_call_resumable: bool,

    pub(crate) jit: Option<Box<dyn Jit>>,
    pub(crate) idle_entry: usize,
    /// Counted by compiled code in the test mode that makes guards fail.
    pub(crate) forced_exit_counter: u64,
    pub(crate) watched: HashSet<Assumption>,
    pub(crate) broken: Vec<Assumption>,

    pub profile: Profile,
    pub options: Options,
    /// There are few, so they are searched.
    states: Vec<(TypeId, Box<dyn Any>)>,
}

impl Vm {
    /// A VM with the built-in classes, which have no methods until the library adds them.
    pub fn new(options: Options, library: Rc<dyn Library>) -> Box<Vm> {
        let mut heap = Heap::new(options.max_heap, options.gc_stress);
        let mut names = Names::default();
        let empty_array = heap.allocate_old(
            Header::new(INTERNAL_SHAPE, Kind::Array, 0, ARRAY_ELEMENTS),
            ARRAY_ELEMENTS,
        );
        empty_array.set_word(ARRAY_LENGTH, Value::ZERO);
        let mut permanent = vec![empty_array.into()];
        let mut intern = |bytes: &[u8]| {
            let name = names.intern(&mut heap, bytes);
            permanent.push(name.value());
            name
        };
        let byte_strings = std::array::from_fn(|byte| intern(&[byte as u8]).value());
        let known = KnownNames::new(|text| intern(text.as_bytes()));
        let mut vm = Box::new(Vm {
            stack_limit: 0,
            lookup_epoch: 1 << 32,
            heap,
            plain_list_shape: LIST_SHAPE,
            exchange: [Value::ZERO; EXCHANGE_WORDS],
            hash_seed: std::hash::BuildHasher::hash_one(&DefaultHashBuilder::default(), 0),
            latest_entry: Default::default(),
            empty_array,
            null_slots: Value::ZERO,
            byte_strings,
            known,
            names,
            shapes: Shapes::default(),
            lookups: lookup::empty_cache(),
            shape_tables: HashMap::new(),
            classes: Vec::new(),
            intersections: Vec::new(),
            hierarchy_version: 1,
            are_bound_functions_loose: false,
            last_missing_slot: None,
            roots: Vec::new(),
            permanent,
            pinned: HashSet::new(),
            pinned_shapes: HashSet::new(),
            collection_bans: 0,
            library,
            primitives: HashMap::new(),
            modules: Registry::default(),
            linked_units: Vec::new(),
            bottom_unit: Stable::unset(),
            spare_generator_stack: GeneratorStack::default(),
            stacks: Vec::new(),
            host_depth: 0,
            native_call: None,
            is_call_resumable: true,
            jit: None,
            idle_entry: 0,
            forced_exit_counter: 0,
            watched: HashSet::new(),
            broken: Vec::new(),
            profile: Profile::new(),
            options,
            states: Vec::new(),
        });
        vm.make_builtin_classes();
        vm.link_bottom_frames();
        vm
    }

    /// The library's or the embedder's state of this type, made on first use. It must hold no
    /// value but modules and what [`Vm::keep`] was given.
    #[inline]
    pub fn state<T: Any + Default>(&mut self) -> &mut T {
        let known = self.states.iter().position(|(key, _)| *key == TypeId::of::<T>());
        let position = known.unwrap_or_else(|| self.add_state::<T>());
        self.states[position].1.downcast_mut().expect("states are keyed by their type")
    }

    #[cold]
    fn add_state<T: Any + Default>(&mut self) -> usize {
        self.states.push((TypeId::of::<T>(), Box::new(T::default())));
        self.states.len() - 1
    }

    /// Keeps a class or a name, neither of which ever moves, for as long as the VM.
    pub fn keep(&mut self, value: Value) {
        assert!(!self.heap.is_young(value), "a young value would move");
        self.permanent.push(value);
    }

    /// Whether Converge code is in progress.
    pub fn is_running(&self) -> bool {
        self.host_depth > 0
    }
}
