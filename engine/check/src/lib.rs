//! Checks a model against a schema, and says why it fails.
//!
//! [`check`] does all of it: it [`validate`]s each instance, runs the rules, decides which results are in
//! doubt, and words the findings. Work is shared on the caller's rayon pool.

mod doubt;
mod explain;
mod findings;
mod governing;
mod options;
mod parallel;
pub mod rules;
mod validate;

pub use explain::{Cause, Excerpt, Explanation, Step, explain, quoted};
pub use findings::{
    Backlog, Checked, Entry, Finding, Fingerprint, Identity, Kind, ProfileEntry, RuleCounts, check,
};
pub use governing::{Governing, KnownFault, Provenance};
pub use options::{Control, Limits, Options, Undecided};
pub use validate::{Defect, DefectKind, attribute_past_its_limits, validate, validate_on_demand};
