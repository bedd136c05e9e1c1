//! Compiles the routines of a dictionary to bytecode, and runs them over a model.
//!
//! A [`Program`] and a [`Population`] are immutable and shared by threads. Each thread has its own
//! [`Machine`], which owns every [`Value`].

mod bytecode;
pub mod check;

mod disassemble;
mod doubt;
mod fault;
mod generate;
mod layout;
mod machine;
mod ops;

mod population;
mod program;
mod value;

pub use fault::{Fault, Limits};
pub use layout::Layout;
pub use machine::{Machine, Probe, Settings, Timing};
pub use population::{Binding, Population, Standing};
pub use program::Program;
pub use value::{Aggregate, Built, Tag, Text, Value};
