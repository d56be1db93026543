//! The `cvjit` command.

fn main() -> std::process::ExitCode {
    cvjit::command_line()
}
