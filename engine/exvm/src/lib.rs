//! Checks and queries STEP and IFC files against any EXPRESS schema, loaded at run time.
//!
//! ```
//! use exvm::{Model, Schema, Verdict};
//!
//! let schema = Schema::from_text("SCHEMA shop; ENTITY shelf; width : REAL;
//!     WHERE wide : width > 0.0; END_ENTITY; END_SCHEMA;")?;
//! let model = Model::from_bytes("ISO-10303-21; HEADER; FILE_DESCRIPTION((''),'2;1');
//!     FILE_NAME('','',(''),(''),'','',''); FILE_SCHEMA(('SHOP')); ENDSEC;
//!     DATA; #1=SHELF(-2.); ENDSEC; END-ISO-10303-21;")?;
//! let report = schema.check(&model)?;
//! assert_eq!(report.verdict, Verdict::Violations);
//! assert_eq!(report.findings[0].rule.as_deref(), Some("shelf.wide"));
//! # Ok::<(), exvm::Error>(())
//! ```

#![warn(missing_docs)]

mod builder;
mod built_in;
mod check;
mod disassemble;
mod error;
mod explain;
mod governing;
mod inspect;
mod library;
mod model;
mod options;
mod query;
mod recognise;
mod report;
mod schema;
mod terminal;
mod threads;
mod whereabouts;

pub use builder::{ModelBuilder, Parameter};
pub use error::{Diagnostic, Error};
pub use explain::*;
pub use governing::*;
pub use inspect::*;
pub use library::{Library, LibraryEntry};
pub use model::Model;
pub use options::{Control, Limits, Options, Undecided};
pub use query::*;
pub use recognise::recognise_input;
pub use report::*;
pub use schema::Schema;
pub use terminal::printable;
