//! The built-in schemas, held against ISO's listings, the official protocols and real files.

mod chains;
mod declarations;
mod derived;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod instances;
mod mutation;
mod real_files;
mod support;
