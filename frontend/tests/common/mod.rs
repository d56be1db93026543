use std::path::Path;

use cvjit_frontend::{Compiler, Diagnostics, Program};

pub fn library() -> Vec<&'static str> {
    vec!["Sys", "Strings", "Platform::Env", "Platform::Host", "_Ranges"]
}

/// Compiles `text` as the file `test.cv`, and verifies the result.
pub fn compile(text: impl AsRef<[u8]>) -> Result<Program, Diagnostics> {
    let library = library();
    let program =
        Compiler::new(&[], &library).program_from_text(Path::new("test.cv"), text.as_ref())?;
    for unit in &program.units {
        unit.verify().unwrap_or_else(|error| panic!("{error}\n{unit}"));
    }
    Ok(program)
}
