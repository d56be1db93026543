//! Room for recursion. The passes recurse over the tree, and a long sum or method chain makes a
//! tall one. Ordinary source is compiled on the caller's stack; the rest gets a thread whose stack
//! is sized to fit.

use crate::Diagnostic;

/// How deeply brackets, blocks and prefix operators may nest.
pub const MAX_NESTING: usize = 2_000;

/// The tallest tree that is compiled. Each term of a sum adds a level, and each method call two.
pub const MAX_HEIGHT: usize = 100_000;

/// What a pass may use of its caller's stack.
pub const CALLERS_BYTES: usize = 512 * 1024;

/// Runs `work` on a stack with at least `bytes` free.
pub fn with_room<T: Send>(bytes: usize, work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
    if bytes <= CALLERS_BYTES {
        return Ok(work());
    }
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(bytes + CALLERS_BYTES);
        let thread = builder.spawn_scoped(scope, work).map_err(|error| {
            Diagnostic::error(format!("no memory to compile such deeply nested code: {error}"), &[])
        })?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
