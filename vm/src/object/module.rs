//! Modules, their definitions, and the registry in which imports find them.

use std::rc::Rc;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{Builtin, Name, Variable, cell_view};
use crate::bytecode::Unit;
use crate::code::Code;
use crate::heap::{Header, Kind, PAYLOAD_CELL_WORDS, Payload};
use crate::jit::Assumption;
use crate::{Outcome, Signal, Stable, Value, Vm};

cell_view!(
    /// A module lasts as long as its VM.
    Module, as_module, Module
);

pub(crate) struct ModuleData {
    id: Arc<str>,
    definitions: Vec<(Name, Box<Variable>)>,
    positions: HashMap<Name, usize>,
    /// The functions that compute lazy definitions.
    lazy: HashMap<Name, Value>,
    /// The top level, while it has not been started.
    pub pending: Option<Stable<Code>>,
}

impl Payload for ModuleData {
    fn visit_values(&mut self, visit: &mut dyn FnMut(&mut Value)) {
        for (name, variable) in &mut self.definitions {
            visit(&mut name.value());
            variable.visit(visit);
        }
        self.lazy.values_mut().for_each(visit);
    }
}

#[derive(Default)]
pub(crate) struct Registry {
    modules: HashMap<Arc<str>, Module>,
    /// Every unit that was linked, for the source text that src infos refer to.
    pub units: HashMap<Arc<str>, Rc<Unit>>,
}

impl Module {
    pub(crate) fn data<'a>(self) -> &'a mut ModuleData {
        // SAFETY: a module cell owns a `ModuleData`, and no caller keeps the borrow across another.
        unsafe { &mut *self.0.payload().cast() }
    }

    pub fn id(self) -> Arc<str> {
        self.data().id.clone()
    }

    pub fn is_started(self) -> bool {
        self.data().pending.is_none()
    }

    pub fn definition_names(self) -> Vec<Name> {
        self.data().definitions.iter().map(|(name, _)| *name).collect()
    }

    pub fn variable(self, name: Name) -> Option<Stable<Variable>> {
        let data = self.data();
        data.positions.get(&name).map(|&position| Stable::new(&*data.definitions[position].1))
    }

    /// The variable of that name, made now if there is none.
    pub(crate) fn declare(self, name: Name) -> Stable<Variable> {
        let data = self.data();
        let position = *data.positions.entry(name).or_insert_with(|| {
            data.definitions.push((name, Variable::unassigned()));
            data.definitions.len() - 1
        });
        Stable::new(&*data.definitions[position].1)
    }
}

impl Vm {
    /// A module with no code. Imports do not find it until it is registered.
    pub fn new_module(&mut self, id: &str, name: &str, src_path: &str) -> Module {
        let data = ModuleData {
            id: id.into(),
            definitions: Vec::new(),
            positions: HashMap::new(),
            lazy: HashMap::new(),
            pending: None,
        };
        let shape = self.initial_shape(self.class(Builtin::Module));
        let header = Header::new(shape, Kind::Module, 0, PAYLOAD_CELL_WORDS);
        let module = Module(self.heap.allocate_old_payload(header, PAYLOAD_CELL_WORDS, data));
        self.permanent.push(module.into());
        for (slot, text) in [
            ("name", Some(name)),
            ("container", None),
            ("src_path", Some(src_path)),
            ("mod_id", Some(id)),
        ] {
            let (slot, value) =
                (self.intern(slot), text.map_or(Value::NULL, |text| self.intern(text).value()));
            self.store_slot(module.0, slot, value);
        }
        self.define(module, "null", Value::NULL);
        self.define(module, "self_module", module.into());
        module
    }

    /// Makes and registers the module of a unit. Its top level runs when it is first imported.
    pub fn add_unit(&mut self, unit: Rc<Unit>) -> Result<Module, Signal> {
        let module = self.new_module(&unit.id, &unit.name, &unit.src_path);
        self.link_into(module, unit)?;
        self.register_module(module);
        Ok(module)
    }

    /// Adds a unit's code to a module, whose variables of the same names it shares. The unit's top
    /// level runs at the next import or [`Vm::initialise`].
    pub fn link_into(&mut self, module: Module, unit: Rc<Unit>) -> Result<(), Signal> {
        let top_level = self.link(module, unit.clone())?;
        self.set_pending(top_level);
        // Of the temporary modules in which a module's splices run, only the first has the text.
        if !unit.source.is_empty() || self.unit(&unit.id).is_none_or(|old| old.source.is_empty()) {
            self.modules.units.insert(unit.id.clone(), unit);
        }
        Ok(())
    }

    /// Makes the next import of a module run this top level of it.
    pub(crate) fn set_pending(&mut self, top_level: Stable<Code>) {
        let module = top_level.module();
        module.data().pending = Some(top_level);
        if self.registered_module(&module.id()) == Some(module) {
            self.invalidate(Assumption::SameModules);
        }
    }

    /// Runs the module's top level, unless that has been started. It calls Converge code.
    pub fn initialise(&mut self, module: Module) -> Result<(), Signal> {
        let Some(top_level) = self.start_module(module) else { return Ok(()) };
        self.call(top_level, &[]).map(drop)
    }

    /// The function that is the module's top level, if the caller is the one to run it.
    pub(crate) fn start_module(&mut self, module: Module) -> Option<Value> {
        module.data().pending.take().map(|code| self.new_closure(code, std::iter::empty()))
    }

    pub fn register_module(&mut self, module: Module) {
        if self.modules.modules.insert(module.id(), module).is_some() {
            self.invalidate(Assumption::SameModules);
        }
    }

    pub fn unregister_module(&mut self, id: &str) -> Option<Module> {
        self.invalidate(Assumption::SameModules);
        self.modules.modules.remove(id)
    }

    pub fn registered_module(&self, id: &str) -> Option<Module> {
        self.modules.modules.get(id).copied()
    }

    pub fn registered_modules(&self) -> impl Iterator<Item = Module> + '_ {
        self.modules.modules.values().copied()
    }

    /// The unit that a src info's module identifier refers to.
    pub fn unit(&self, id: &str) -> Option<Rc<Unit>> {
        self.modules.units.get(id).cloned()
    }

    /// The registered module, or else the library's. Its top level is not run.
    pub fn find_module(&mut self, id: &str) -> Result<Module, Signal> {
        if let Some(module) = self.registered_module(id) {
            return Ok(module);
        }
        let loaded = self.library.clone().load(self, id)?;
        loaded.ok_or_else(|| {
            self.error(Builtin::ImportException, format!("Unable to import '{id}'."))
        })
    }

    /// Creates or assigns a definition.
    pub fn define(&mut self, module: Module, name: &str, value: Value) {
        let variable = module.declare(self.intern(name));
        self.assign(variable, value);
    }

    /// `module::name`. A lazy definition that has no value yet is [`Signal::Defer`]; see
    /// [`Vm::lazy_definition`].
    pub fn get_definition(&mut self, module: Module, name: Name) -> Outcome {
        let value = self.expect_definition(module, name)?.value();
        if value != Value::UNASSIGNED {
            return Ok(value);
        }
        if module.data().lazy.contains_key(&name) {
            return Err(Signal::Defer);
        }
        let message =
            format!("Definition '{name}' unassigned in '{}'.", self.name_text(module.into()));
        Err(self.error(Builtin::ModDefnException, message))
    }

    /// `module.set_defn(name, value)`.
    pub fn set_definition(
        &mut self,
        module: Module,
        name: Name,
        value: Value,
    ) -> Result<(), Signal> {
        self.expect_definition(module, name).map(|variable| self.assign(variable, value))
    }

    fn expect_definition(
        &mut self,
        module: Module,
        name: Name,
    ) -> Result<Stable<Variable>, Signal> {
        module.variable(name).ok_or_else(|| {
            let message =
                format!("No such definition '{name}' in '{}'.", self.name_text(module.into()));
            self.error(Builtin::ModDefnException, message)
        })
    }

    /// Makes reading the definition, while it is unassigned, a call of the built-in
    /// `force_lazy_definition` with the module, the name and this function.
    pub fn set_lazy_definition(&mut self, module: Module, name: Name, function: Value) {
        module.declare(name);
        module.data().lazy.insert(name, function);
        self.heap.touch(module.0);
    }

    /// What to call, with no arguments, for the value of a lazy definition.
    pub fn lazy_definition(&mut self, module: Module, name: Name) -> Result<Option<Value>, Signal> {
        let Some(&function) = module.data().lazy.get(&name) else { return Ok(None) };
        let force = self.builtin("force_lazy_definition")?;
        Ok(Some(self.new_partial(force, &[module.into(), name.value(), function])))
    }
}
