//! The reader, through its public API.

mod broken;
mod corpus;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod header;
mod input;
mod properties;
mod sections;
mod strings;
mod support;
mod values;
mod writer;
