//! What is known of code before it runs.

mod effects;
mod facts;
mod liveness;
mod shape;
mod truths;

pub(crate) use effects::Effects;
pub(crate) use facts::{Facts, Sort, Table};
pub(crate) use liveness::{Live, liveness};
pub use shape::Kinds;
pub(crate) use shape::{Shape, Shapes};
pub use truths::Truths;
