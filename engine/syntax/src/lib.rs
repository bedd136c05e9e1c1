//! EXPRESS (ISO 10303-11) text to a tree with spans.

pub mod ast;
mod span;

pub use span::Span;
