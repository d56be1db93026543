//! Finding modules, generating packages, caching, and the other ways into the compiler.

mod common;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use common::{compile, library};
use cvjit_frontend::{
    CompiledModule, Compiler, Diagnostics, ENTRY_RESULT, Inherited, ModuleCache, Program,
    compile_library, compile_program, library_package,
};
use cvjit_vm::bytecode::{Constant, Unit};

struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    fn compile(&self) -> Result<Program, Diagnostics> {
        compile_program(&self.path("main.cv"), &[self.path("include")], &library())
    }

    /// What a unit imports, with paths relative to the folder.
    fn imports(&self, unit: &Unit) -> Vec<String> {
        let root = self.path("").display().to_string();
        unit.imports.iter().map(|id| id.replace(&root, "")).collect()
    }
}

fn names(program: &Program) -> Vec<&str> {
    program.units.iter().map(|unit| unit.name.as_str()).collect()
}

#[test]
fn the_importers_folder_comes_first_then_the_include_path_then_the_library() {
    let folder = Folder::with(&[
        ("main.cv", "import A, B, Strings, Stdlib::Strings as Real, Sys::println, D::M"),
        ("A.cv", ""),
        ("include/A.cv", ""),
        ("include/B.cv", ""),
        ("Strings.cv", ""),
        ("D.cv", "M := 1"),
        ("D/M.cv", ""),
    ]);
    let main = &folder.compile().unwrap().units[0];
    let expected = ["A.cv", "include/B.cv", "Strings.cv", "Strings", "Sys", "D/M.cv"];
    assert_eq!(folder.imports(main), expected);
}

#[test]
fn circular_imports_compile_each_file_once() {
    let folder = Folder::with(&[("main.cv", "import A"), ("A.cv", "import main, A")]);
    assert_eq!(names(&folder.compile().unwrap()), ["main", "A"]);
}

#[test]
fn a_package_runs_only_the_members_that_are_named() {
    let folder = Folder::with(&[
        ("main.cv", "import P\nalias := P\na := P::Named::x\nb := alias::Loose"),
        ("P/Named.cv", "x := 1"),
        ("P/Loose.cv", ""),
        ("P/Unnamed.cv", "this does not compile"),
    ]);
    let program = folder.compile().unwrap();
    assert_eq!(names(&program), ["main", "Named", "Loose", "P"]);
    program.units[3].verify().unwrap();
    assert_eq!(folder.imports(&program.units[3]), ["P/Loose.cv", "P/Named.cv"]);
}

#[test]
fn a_missing_definition_is_an_error_only_through_an_import() {
    let folder = Folder::with(&[("A.cv", "total := 1")]);
    folder.write("main.cv", "import A, A::absent\nalias := A\nx := alias::totl");
    assert_eq!(names(&folder.compile().unwrap()), ["main", "A"]);
    folder.write("main.cv", "import A\nx := A::totl");
    let shown = folder.compile().unwrap_err().to_string();
    assert!(shown.contains("no definition `totl`") && shown.contains("`total`?"), "{shown}");
}

#[test]
fn an_unreadable_main_file_is_named() {
    let shown = Folder::with(&[]).compile().unwrap_err().to_string();
    assert!(shown.contains("cannot read") && shown.contains("main.cv"), "{shown}");
}

#[derive(Default)]
struct MemoryCache {
    modules: HashMap<PathBuf, CompiledModule>,
    stores: usize,
}

impl ModuleCache for MemoryCache {
    fn load(&mut self, path: &Path, _: &[u8]) -> Option<CompiledModule> {
        self.modules.get(path).cloned()
    }

    fn store(&mut self, path: &Path, _: &[u8], module: &CompiledModule) {
        self.modules.insert(path.to_owned(), module.clone());
        self.stores += 1;
    }
}

#[test]
fn a_cached_module_keeps_its_warnings_and_is_dropped_when_an_import_moves() {
    let folder = Folder::with(&[("main.cv", "import Strings\nx := 8 / 2 * 2")]);
    let (library, mut cache) = (library(), MemoryCache::default());
    let mut stores_after_compiling = || {
        let compiler = Compiler::new(&[], &library).with_cache(&mut cache);
        assert_eq!(compiler.program(&folder.path("main.cv")).unwrap().warnings.messages.len(), 1);
        cache.stores
    };
    assert_eq!([stores_after_compiling(), stores_after_compiling()], [1, 1]);
    folder.write("Strings.cv", "");
    assert_eq!(stores_after_compiling(), 3);
}

#[test]
fn only_the_library_reaches_primitives_and_hidden_modules() {
    let text = "import _Ranges\nx := __clock";
    let unit = compile_library("Time", text.as_bytes(), &library()).unwrap();
    assert!(unit.functions[0].constants.contains(&Constant::Builtin("clock".into())));
    assert_eq!(compile(text).unwrap_err().messages.len(), 2);
}

#[test]
fn a_library_package_imports_its_members() {
    let unit = library_package("Platform", &library()).unwrap();
    assert_eq!(unit.imports, ["Platform::Env".into(), "Platform::Host".into()]);
    assert_eq!(library_package("Sys", &library()), None);
}

#[test]
fn an_entry_uses_earlier_variables_where_they_are() {
    let known = Inherited::from([("old".to_owned(), "<first>".into())]);
    let text = b"old += 1\nnew := old\nnew * 2";
    let program = Compiler::new(&[], &library()).entry("<second>", text, &known).unwrap();
    assert_eq!(program.units[0].globals, ["null", "self_module", "new", ENTRY_RESULT]);
    assert_eq!(program.units[0].imports, ["<first>".into()]);
}
