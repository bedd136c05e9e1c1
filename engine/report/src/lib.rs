//! What a check or the lint found, in each output format; and baselines of known findings.

mod backlog;
mod baseline;
mod data;
mod html;
mod json;
mod junit;
mod lint;
mod sarif;
mod selection;
mod text;
mod wording;
mod writer;

pub use baseline::{Baseline, BaselineFilter};
pub use data::{Report, Verdict, report};
pub use lint::{Lint, LintFinding, lint_finding, load_failure};
pub use writer::{ReportFormat, ReportStyle, ReportWriter};
