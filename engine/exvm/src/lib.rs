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

mod buffer;
mod builder;
mod check;
mod disassemble;
mod inspect;
mod model;
mod query;
mod recognise;
mod schema;
mod schema_set;
mod threads;

pub use builder::{ModelBuilder, Parameter};
pub use exvm_check::{
    Cause, Control, Excerpt, Explanation, Finding, Kind, Limits, Options, ProfileEntry, RuleCounts,
    Step, Undecided,
};
pub use exvm_diagnostics::{Error, Located as Diagnostic, Severity, printable};
pub use exvm_library::{Library, LibraryEntry};
pub use exvm_query::{Aggregation, Constructed, Value};
pub use exvm_report::{
    Baseline, BaselineFilter, Lint, LintFinding, Report, ReportFormat, ReportStyle, ReportWriter,
    Verdict,
};
#[cfg(feature = "diagram")]
pub use inspect::DiagramFormat;
pub use model::Model;
pub use query::{Answer, BoundModel, Instance, Table, is_incomplete};
pub use recognise::recognise_input;
pub use schema::Schema;
pub use schema_set::SchemaSet;
