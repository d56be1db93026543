//! What the library holds, and how a module of it is loaded.

use std::rc::Rc;

use cvjit_vm::bytecode::Unit;
use cvjit_vm::object::Module;
use cvjit_vm::{Builtin, Library, Native, Signal, Vm};

use crate::modules::*;
use crate::{backtrace, builtins, text};

/// One module. It has its natives, then what `setup` adds, and then what its source defines.
struct Entry {
    id: &'static str,
    natives: &'static [Native],
    setup: Option<Setup>,
    source: Option<&'static [u8]>,
}

type Setup = fn(&mut Vm, Module) -> Result<(), Signal>;

const fn native(id: &'static str, natives: &'static [Native]) -> Entry {
    Entry { id, natives, setup: None, source: None }
}

impl Entry {
    const fn with(self, setup: Setup) -> Entry {
        Entry { setup: Some(setup), ..self }
    }
}

/// The module in `lib/` whose path has these parts.
macro_rules! source {
    ($first:literal $(, $rest:literal)*) => {
        Entry {
            source: Some(include_bytes!(concat!("../lib/", $first, $("/", $rest,)* ".cv"))),
            ..native(concat!($first $(, "::", $rest)*), &[])
        }
    };
}

static MODULES: &[Entry] = &[
    // The VM makes these two itself.
    native("Builtins", &[]),
    native("Exceptions", &[]),
    native("Array", &[]).with(array::define_classes),
    source!("Backtrace"),
    native("CEI", meta::cei::FUNCTIONS).with(meta::cei::define_factories),
    native("Compiler::ITree", &[]).with(meta::itree::define_classes),
    source!("Compiler", "Tokenizer"),
    source!("CPK", "Earley", "DSL"),
    source!("CPK", "Earley", "Grammar"),
    source!("CPK", "Earley", "Parser"),
    source!("CPK", "Token"),
    source!("CPK", "Tokens"),
    source!("CPK", "Traverser"),
    source!("CPK", "Tree"),
    native("Curses", curses::FUNCTIONS).with(curses::define_exception),
    native("File", file_system::FUNCTIONS).with(file::define_class),
    source!("Functional"),
    native("Maths", maths::FUNCTIONS).with(maths::define_constants),
    native("Numbers", numbers::FUNCTIONS),
    source!("Parse_Args"),
    native("PCRE", pcre::FUNCTIONS).with(pcre::define_classes),
    native("Platform::Env", platform::ENV),
    native("Platform::Exec", platform::EXEC),
    native("Platform::Host", platform::HOST),
    native("Platform::Properties", &[]).with(platform::define_properties),
    source!("Promises"),
    Entry { natives: random::FUNCTIONS, ..source!("Random") },
    native("Sort", sort::FUNCTIONS),
    native("Strings", strings::FUNCTIONS),
    native("Sys", sys::FUNCTIONS).with(sys::define_variables),
    native("Thread", reflection::THREAD),
    source!("Time"),
    native("VM", reflection::VM),
    source!("XML", "Nodes"),
    Entry { natives: xml::FUNCTIONS, ..source!("XML", "XDM") },
    Entry { natives: xml::FUNCTIONS, ..source!("XML", "XHTML") },
    source!("_Arrays"),
    source!("_Calls"),
    source!("_Escapes"),
    source!("_Files"),
    source!("_Guards"),
    source!("_Iteration"),
    source!("_Lazy"),
    source!("_Lists"),
    source!("_Maths"),
    source!("_Messages"),
    source!("_Patterns"),
    source!("_Ranges"),
    source!("_Sorting"),
    source!("_Tables"),
    source!("_Text"),
];

/// What compiled code names as a built-in, and library source as `__name`.
static PRIMITIVES: &[&[Native]] = &[
    array::PRIMITIVES,
    backtrace::PRIMITIVES,
    builtins::exception::PRIMITIVES,
    builtins::extensions::PRIMITIVES,
    builtins::keys::PRIMITIVES,
    builtins::list::PRIMITIVES,
    builtins::module::PRIMITIVES,
    builtins::object::PRIMITIVES,
    cpk::PRIMITIVES,
    file_system::PRIMITIVES,
    meta::PRIMITIVES,
    random::PRIMITIVES,
    reflection::PRIMITIVES,
    strings::PRIMITIVES,
    sys::PRIMITIVES,
    text::PRIMITIVES,
    time::PRIMITIVES,
    xml::PRIMITIVES,
];

/// The identifier of every library module, for the front end to resolve imports with.
pub fn module_ids() -> Vec<&'static str> {
    MODULES.iter().map(|entry| entry.id).collect()
}

/// Whether this is the identifier of a module that programs are not meant to know of.
pub fn is_hidden(id: &str) -> bool {
    id.is_empty() || id.starts_with('_')
}

/// Makes and registers a module whose definitions are these functions.
pub fn add_native_module(vm: &mut Vm, id: &str, natives: &'static [Native]) -> Module {
    let module = vm.new_module(id, id.rsplit("::").next().unwrap_or(id), id);
    define_natives(vm, module, natives);
    vm.register_module(module);
    module
}

pub fn define_natives(vm: &mut Vm, module: Module, natives: &'static [Native]) {
    for native in natives {
        let function = vm.new_native(native, false, module.into());
        vm.define(module, native.name, function);
    }
}

pub struct Catalogue;

impl Library for Catalogue {
    fn load(&self, vm: &mut Vm, id: &str) -> Result<Option<Module>, Signal> {
        let Some(entry) = MODULES.iter().find(|entry| entry.id == id) else {
            let package = cvjit_frontend::library_package(id, &module_ids());
            return package.map(|unit| vm.add_unit(Rc::new(unit))).transpose();
        };
        let unit = entry.source.map(|source| compile(vm, id, source)).transpose()?;
        let module = add_native_module(vm, id, entry.natives);
        entry.setup.map_or(Ok(()), |setup| setup(vm, module))?;
        unit.map_or(Ok(()), |unit| vm.link_into(module, Rc::new(unit)))?;
        Ok(Some(module))
    }

    fn primitive(&self, name: &str) -> Option<&'static Native> {
        let mut primitives = PRIMITIVES.iter().copied().flatten();
        primitives.find(|native| native.name == name).or_else(|| builtins::method(name))
    }
}

fn compile(vm: &mut Vm, id: &str, source: &[u8]) -> Result<Unit, Signal> {
    cvjit_frontend::compile_library(id, source, &module_ids())
        .map_err(|errors| vm.error(Builtin::ImportException, errors.render(false)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_module_compiles_and_runs() {
        let mut vm = crate::new_vm(Default::default());
        for id in module_ids() {
            let outcome = vm.find_module(id).and_then(|module| vm.initialise(module));
            if let Err(Signal::Raise(thrown)) = outcome {
                let report = crate::format_backtrace(&mut vm, thrown, false);
                panic!("{id}: {}", String::from_utf8_lossy(&report));
            }
        }
    }

    #[test]
    fn every_script_exists() {
        let mut vm = crate::new_vm(Default::default());
        let functions = MODULES.iter().map(|entry| entry.natives).chain(PRIMITIVES.iter().copied());
        let natives = functions.chain(builtins::METHODS.iter().map(|&(_, methods)| methods));
        for path in natives.chain([array::METHODS]).flatten().filter_map(|native| native.script) {
            let (module, name) = path.rsplit_once("::").unwrap();
            let name = vm.intern(name);
            assert!(vm.find_module(module).unwrap().variable(name).is_some(), "{path}");
        }
    }
}
