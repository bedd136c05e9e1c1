//! Tools that read a linked schema: lint, descriptions, long forms and EXPRESS-G diagrams.

#[cfg(feature = "diagram")]
pub mod diagram;
pub mod lint;
mod long_form;

mod show;

pub use long_form::long_form;
pub use show::{Subject, show};
