//! What a check found, as data and in each output format.

mod data;

pub use data::*;
