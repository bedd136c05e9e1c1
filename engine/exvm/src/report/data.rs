use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::baseline::Fingerprint;
use crate::{Error, Excerpt, Explanation};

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
    /// How many findings a [`Baseline`](crate::Baseline) took out of `findings`. The counts in `rules` still include them.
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

/// One thing that is wrong with a model, or that could not be checked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// How much it weighs.
    pub severity: Severity,
    /// What sort of check found it.
    pub kind: Kind,
    /// The rule's id, or else `KIND/NAME`, as in `attribute/type`. Unlike the message, it never changes.
    /// It is empty in a report that release 0.1.0 wrote.
    #[serde(default)]
    pub code: String,
    /// The attribute, header entity or rule pack that it is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) subject: Option<String>,
    /// The rule's id, such as `polyline.wr1`, if a rule applies.
    pub rule: Option<String>,
    /// The id of the instance that it is about; `None` for the header or a global rule.
    pub instance: Option<u64>,
    /// The line of the file, from 1.
    pub line: Option<u32>,
    /// What is wrong.
    pub message: String,
    /// The innermost instances that made the rule FALSE.
    pub culprits: Vec<u64>,
    /// Why the rule is FALSE.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation>,
    /// It may be due to a schema that stands in for the file's own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) stand_in: bool,
    /// Set if [`Options::fingerprints`](crate::Options::fingerprints) was. The JSON report leaves it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) fingerprint: Option<Fingerprint>,
}

/// How much a finding weighs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// The file does not conform.
    Error,
    /// It deserves a look, but the file may conform.
    Warning,
    /// Neither a pass nor a violation.
    Note,
}

/// What sort of check made a finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// The Part 21 text.
    Syntax,
    /// The HEADER section.
    Header,
    /// The schema, or the choice of it.
    Schema,
    /// An unknown or abstract entity, or an illegal combination.
    Entity,
    /// The number of attributes, or the type, presence, bounds, width or uniqueness of one.
    Attribute,
    /// A reference to nothing, or to an instance of the wrong type.
    Reference,
    /// A WHERE rule of an entity or a type.
    Where,
    /// A UNIQUE rule.
    Unique,
    /// The cardinality of an inverse attribute.
    Inverse,
    /// A global rule.
    Global,
    /// A rule that has no value.
    NotEvaluated,
}

/// How often one rule had each outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RuleCounts {
    /// TRUE.
    pub holds: u64,
    /// FALSE.
    pub violated: u64,
    /// UNKNOWN or `?`.
    pub undecided: u64,
    /// It met a limit or a fault, or its FALSE could be due to data that is not understood.
    pub not_evaluated: u64,
}

/// The time spent in one rule or function, summed over threads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProfileEntry {
    /// A rule's id, a function's name, or `entity.attribute` for a DERIVE.
    pub name: String,
    /// A rule's time includes all that it calls; a function's time does not.
    pub is_rule: bool,
    /// Calls that ran, leaving out those answered from memory.
    pub calls: u64,
    /// The time.
    pub seconds: f64,
}

impl Finding {
    pub(crate) fn new(
        severity: Severity,
        kind: Kind,
        code: impl Into<String>,
        message: String,
    ) -> Self {
        Self {
            severity,
            kind,
            code: code.into(),
            subject: None,
            stand_in: false,
            rule: None,
            instance: None,
            line: None,
            message,
            culprits: Vec::new(),
            explanation: None,
            fingerprint: None,
        }
    }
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
            .findings
            .iter()
            .any(|finding| finding.severity == Severity::Error)
        {
            Verdict::Violations
        } else if self.falls_short
            || self.unevaluated_rules().next().is_some()
            || self
                .findings
                .iter()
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

macro_rules! names {
    ($type:ty { $($variant:ident $name:literal),* }) => {
        impl $type {
            /// Its name in the JSON report.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                out.pad(self.as_str())
            }
        }
    };
}

names!(Verdict { Conforms "conforms", Incomplete "incomplete", Violations "violations", Failed "failed" });
names!(Severity { Error "error", Warning "warning", Note "note" });
names!(Kind {
    Syntax "syntax", Header "header", Schema "schema", Entity "entity", Attribute "attribute", Reference "reference",
    Where "where", Unique "unique", Inverse "inverse", Global "global", NotEvaluated "not_evaluated"
});
