//! The natives of the library's modules.

pub mod array;
pub mod cpk;
pub mod curses;
pub mod file;
pub mod file_system;
mod format;
pub mod maths;
pub mod meta;
pub mod numbers;
mod path_text;
pub mod pcre;
pub mod platform;
pub mod random;
pub mod reflection;
pub mod sort;
pub mod strings;
pub mod sys;
pub mod time;
pub mod xml;
