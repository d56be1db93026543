//! Completion at the prompt. It only reads the VM's tables: no code of the program is run.

use cvjit_vm::object::Module;
use cvjit_vm::{Value, Vm};

use super::Repl;

const WORDS: &str = "assert bound_func break broken catch class const continue elif else escape \
    exbi exhausted fail finally for func generate import interface into lazy match metaclass ndif \
    nonlocal not null object pass private raise return switch then try unbound_func when where \
    while yield Class Dict Float Int List Object Set String";

pub fn is_word_part(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

impl Repl<'_> {
    /// For the text before the cursor: where its last word starts, and what that word could become.
    pub(super) fn completions(&mut self, line: &str) -> (usize, Vec<String>) {
        if line.trim().is_empty() {
            return (line.len(), vec!["    ".to_owned()]);
        }
        let (before, word) = line.split_at(line.trim_end_matches(is_word_part).len());
        let is_path_part = |character| is_word_part(character) || matches!(character, '.' | ':');
        let path = &before[before.trim_end_matches(is_path_part).len()..];
        let mut names = if line.trim_start().starts_with("import ") {
            let inside = self.make.library().into_iter().filter_map(|id| id.strip_prefix(path));
            inside.filter_map(|id| id.split("::").next()).map(str::to_owned).collect()
        } else if let Some(path) = path.strip_suffix("::") {
            let module = self.value_of(path).and_then(Value::as_module);
            let names = module.into_iter().flat_map(Module::definition_names);
            names.map(|name| name.to_string()).collect()
        } else if let Some(path) = path.strip_suffix('.') {
            let (value, vm) = (self.value_of(path), self.session.vm());
            value.map_or(Vec::new(), |value| vm.slot_names(vm.shape_of(value)))
        } else {
            self.known.keys().cloned().chain(WORDS.split(' ').map(str::to_owned)).collect()
        };
        let is_plain = |name: &str| name.chars().all(is_word_part);
        let is_hidden = |name: &str| name.starts_with('_') && word.is_empty();
        names.retain(|name| name.starts_with(word) && is_plain(name) && !is_hidden(name));
        names.sort();
        names.dedup();
        (before.len(), names)
    }

    /// The value of a variable, followed by any `::definition` and then any `.slot`.
    fn value_of(&mut self, path: &str) -> Option<Value> {
        let vm = self.session.vm();
        let mut slots = path.split('.');
        let mut definitions = slots.next()?.split("::").peekable();
        let owner = vm.registered_module(self.known.get(*definitions.peek()?)?)?;
        let value = definitions.try_fold(owner.into(), |module: Value, name| {
            definition(vm, module.as_module()?, name)
        })?;
        slots.try_fold(value, |object, name| {
            let name = vm.intern(name);
            vm.own_slot(object, name)
        })
    }
}

/// The value of a definition, if it has one.
pub fn definition(vm: &mut Vm, module: Module, name: &str) -> Option<Value> {
    let value = module.variable(vm.intern(name))?.value();
    (value != Value::UNASSIGNED).then_some(value)
}
