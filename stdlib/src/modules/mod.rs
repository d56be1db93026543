//! The natives of the library's modules.

pub mod file;
pub mod file_system;
mod format;
pub mod maths;
pub mod numbers;
mod path_text;
pub mod sort;
pub mod strings;
pub mod sys;
