//! Everything that compiled code expects of the VM and the library, besides the instructions.
//!
//! The first group are `Constant::Builtin`s. In a library module a name `__foo` is also the
//! built-in `foo`. The second group are library modules that programs cannot name.

/// The classes that are in scope with no import.
pub const CLASSES_IN_SCOPE: [&str; 8] =
    [OBJECT, CLASS, INT, "Float", "String", LIST, "Dict", "Set"];

/// The library module that defines them.
pub const MODULE: &str = "Builtins";

pub const OBJECT: &str = "Object";
pub const CLASS: &str = "Class";
pub const INT: &str = "Int";
pub const LIST: &str = "List";
pub const ASSERT_EXCEPTION: &str = "Assert_Exception";
pub const NDIF_EXCEPTION: &str = "NDIf_Exception";
pub const SYSTEM_EXIT_EXCEPTION: &str = "System_Exit_Exception";

/// `(key, value, ...)`: a new `Dict`.
pub const NEW_DICT: &str = "new_dict";
/// `(list)`: the same, from a list in which keys and values alternate.
pub const NEW_DICT_FROM: &str = "new_dict_from";
/// `(member, ...)`: a new `Set`.
pub const NEW_SET: &str = "new_set";
/// `(list)`: the same, from a list.
pub const NEW_SET_FROM: &str = "new_set_from";
/// `(field, object)`: something that calls `field` with `object` and then its own arguments.
pub const BIND: &str = "bind";
/// `(template, src infos or null, inserted value, ...)`: the value of a quote.
pub const BUILD_QUOTE: &str = "build_quote";

/// `(function)`: a first-class `Generator` of the results of `function()`.
pub const NEW_GENERATOR: &str = "new_generator";
/// `(class, name, function)`: makes a field whose value, for each instance, is `function(self)`.
pub const SET_LAZY_FIELD: &str = "set_lazy_field";
/// `(class, name)`: lets only sites marked `through_self` reach a field that has been set.
pub const MAKE_PRIVATE: &str = "make_private";
/// `(class, function)`: has `function(self, name, arguments)` take calls of missing methods.
pub const SET_CATCH_ALL: &str = "set_catch_all";
/// `(class, object, name)`: the next field after `class` in the lookup order of the object's class,
/// not tied to the object.
pub const SUPER_FIELD: &str = "super_field";
/// `(name, parts, module)`: a class whose fields go to every class that inherits from all `parts`.
pub const NEW_INTERSECTION: &str = "new_intersection";
/// `(module, name, function)`: has `GetDefinition` call `function` while the variable is unassigned.
pub const DEFINE_LAZY: &str = "define_lazy";

/// A definition in a library module. Its source says what it does.
pub struct Helper {
    pub module: &'static str,
    pub name: &'static str,
}

const fn helper(module: &'static str, name: &'static str) -> Helper {
    Helper { module, name }
}

pub const RANGE: Helper = helper("_Ranges", "Range");
pub const CHECK_INTEGER: Helper = helper("_Ranges", "check_integer");
pub const LIMIT: Helper = helper("_Ranges", "limit");
pub const COUNT_FROM: Helper = helper("_Ranges", "count_from");
pub const ITERABLE: Helper = helper("_Iteration", "iterable");
pub const STEPPER: Helper = helper("_Iteration", "stepper");
pub const JOIN_LISTS: Helper = helper("_Lists", "join");
pub const PASSES: Helper = helper("_Guards", "passes");
pub const REQUIRE: Helper = helper("_Guards", "require");
pub const INTERFACE: Helper = helper("_Guards", "Interface");
pub const CHECK_IMPLEMENTS: Helper = helper("_Guards", "check_implements");
pub const ACCEPTS: Helper = helper("_Patterns", "accepts");
pub const NO_MATCH: Helper = helper("_Patterns", "no_match");
pub const ESCAPE: Helper = helper("_Escapes", "Escape");
pub const WHEN: Helper = helper("Promises", "_when");
