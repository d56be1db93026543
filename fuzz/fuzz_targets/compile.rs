//! Any bytes give either diagnostics that can be shown, or bytecode that passes the verifier.

#![no_main]

use cvjit_frontend::Compiler;

const LIBRARY: [&str; 6] = ["Builtins", "CEI", "Exceptions", "Maths", "Strings", "Sys"];

libfuzzer_sys::fuzz_target!(|source: &[u8]| {
    // The compiler is given nothing that can run a splice, and a folder with nothing to import.
    let (library, path) = (LIBRARY.to_vec(), "no-such-folder/fuzzed.cv".as_ref());
    let diagnostics = match Compiler::new(&[], &library).program_from_text(path, source) {
        Ok(program) => {
            program.units.iter().for_each(|unit| unit.verify().expect("the bytecode is valid"));
            program.warnings
        }
        Err(errors) => errors,
    };
    assert_eq!(diagnostics.render(false).is_empty(), diagnostics.is_empty());
});
