//! The backend's tests, which are the same for every CPU. Most compare what compiled code does
//! with what the evaluator says that the IR means.
#![cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]

mod control;
mod evaluator;
mod listings;
mod ops;
mod random;
mod rig;
mod world;
