//! Compiles the routines of a dictionary to bytecode, and runs them over a model.
//!
//! A [`Program`] and a [`Population`] are immutable and shared by threads. Each thread has its own
//! [`Machine`], which owns every [`Value`].

mod bytecode;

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

pub use doubt::Doubt;
pub use fault::{Fault, Limits};
pub use layout::{Layout, Slot, type_bit};
pub use machine::{Clock, CodeId, Machine, Probe, Settings, Timing};
pub use population::{Binding, Form, Population, Readability};
pub use program::Program;
pub use value::{Aggregate, Built, Tag, Text, Value};
