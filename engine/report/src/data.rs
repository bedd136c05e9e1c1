use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use exvm_check::{Backlog, Checked, Excerpt, Finding, Governing, Kind, ProfileEntry, RuleCounts};
use exvm_diagnostics::{Error, Severity};
use serde::{Deserialize, Serialize};

/// The result of checking one model. It serialises as one entry of `files` in the JSON report.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The model's path or name.
    pub path: String,
    /// The name of the governing schema; `None` if the check failed before one was loaded.
    pub schema: Option<String>,
    /// Where that schema is from, and why it governs.
    pub schema_reason: String,
    /// The governing schema is not the one that the file names.
    pub partial: bool,
    /// The outcome as a whole.
    pub verdict: Verdict,
    /// Why the check could not run, if the verdict is [`Verdict::Failed`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The number of instances in the file.
    pub instances: u64,
    /// How many of them have an entity that a partial check does not know, or lie outside the file.
    pub unchecked_instances: u64,
    /// The same, by entity name as written.
    pub unchecked_types: BTreeMap<String, u64>,
    /// In a fixed order: by line, and global rules last.
    pub findings: Vec<Finding>,
    /// More findings, if `Options::backlog` was set.
    #[serde(skip)]
    pub(crate) backlog: Option<Arc<Backlog>>,
    /// Outcomes by rule id, for each rule that applied to something.
    pub rules: BTreeMap<String, RuleCounts>,
    /// The ids of the rules that were waived with `ignore`.
    pub ignored_rules: Vec<String>,
    /// How many findings of each code were waived with `ignore`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub ignored_codes: BTreeMap<String, u64>,
    /// A warning for each pattern of `ignore` that matches no rule and no code, by that pattern.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub ignore_warnings: BTreeMap<String, String>,
    /// By rule id: how many of its `not_evaluated` rest on a value that is reported as an error.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) blocked_rules: BTreeMap<String, u64>,
    /// How many findings a `Baseline` took out of `findings`. The counts in `rules` still include them.
    #[serde(default)]
    pub suppressed: u64,
    /// Doubts about the schemas and rule packs that the user gave, each as `file:line: message`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub schema_warnings: Vec<String>,
    /// The instances that findings mention, by id.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub excerpts: BTreeMap<u64, Excerpt>,
    /// Time by rule and function, the longest first, if it was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub profile: Vec<ProfileEntry>,
    /// How long the check took. It is not serialised, so that equal checks give equal JSON.
    #[serde(skip)]
    pub elapsed: Duration,
    /// The steps that the rules took, for the tests of the optimiser.
    #[doc(hidden)]
    #[serde(skip)]
    pub steps: u64,
    /// Something was left unchecked that no finding or count stands for.
    #[serde(skip)]
    pub(crate) falls_short: bool,
}

/// The outcome of a check. Over several files, the greatest counts.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// No error. Warnings may stand.
    Conforms,
    /// No error, but a rule was not evaluated, or the schema could not judge all of the file.
    Incomplete,
    /// There is an error in the file.
    Violations,
    /// The check could not run.
    #[default]
    Failed,
}

/// The report on the model at `path`.
pub fn report(path: &str, schema: &dyn Governing, checked: Checked) -> Report {
    let mut report = Report {
        path: path.to_owned(),
        schema: Some(schema.name().to_owned()),
        schema_reason: schema.provenance().reason.clone(),
        partial: checked.partial,
        instances: checked.instances,
        unchecked_instances: checked.unchecked_instances,
        unchecked_types: checked.unchecked_types,
        findings: checked.findings,
        backlog: checked.backlog.map(Arc::new),
        rules: checked.rules,
        ignored_rules: checked.ignored_rules,
        ignored_codes: checked.ignored_codes,
        ignore_warnings: checked.ignore_warnings,
        blocked_rules: checked.blocked_rules,
        schema_warnings: checked.schema_warnings,
        excerpts: checked.excerpts,
        profile: checked.profile,
        steps: checked.steps,
        falls_short: checked.falls_short,
        ..Report::default()
    };
    report.settle_verdict();
    report
}

impl Report {
    /// The report of a check that could not run.
    pub fn failed(path: &str, error: &Error) -> Self {
        Self {
            path: path.to_owned(),
            error: Some(error.to_string()),
            ..Self::default()
        }
    }

    /// How often each rule was not evaluated for a reason other than an error that is reported.
    pub(crate) fn unevaluated_rules(&self) -> impl Iterator<Item = (&String, u64)> {
        let blocked = |id| self.blocked_rules.get(id).copied().unwrap_or(0);
        let counts = self
            .rules
            .iter()
            .map(move |(id, counts)| (id, counts.not_evaluated.saturating_sub(blocked(id))));
        counts.filter(|&(_, count)| count > 0)
    }

    /// Sets the verdict from the findings. A baseline that excuses a bad value also excuses the rules
    /// that could not be evaluated on it.
    pub(crate) fn settle_verdict(&mut self) {
        self.verdict = if self.error.is_some() {
            Verdict::Failed
        } else if self
            .outlines()
            .any(|finding| finding.severity == Severity::Error)
        {
            Verdict::Violations
        } else if self.falls_short
            || self.unevaluated_rules().next().is_some()
            || self
                .outlines()
                .any(|finding| finding.kind == Kind::NotEvaluated || finding.stand_in)
        {
            Verdict::Incomplete
        } else {
            Verdict::Conforms
        };
    }
}

impl Verdict {
    /// The exit code of the `exvm` command.
    pub fn exit_code(self) -> u8 {
        match self {
            Self::Conforms => 0,
            Self::Violations => 1,
            Self::Failed => 2,
            Self::Incomplete => 3,
        }
    }
}

impl Verdict {
    /// Its name in the JSON report.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Conforms => "conforms",
            Self::Incomplete => "incomplete",
            Self::Violations => "violations",
            Self::Failed => "failed",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.as_str())
    }
}
