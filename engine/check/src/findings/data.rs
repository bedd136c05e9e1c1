use std::collections::BTreeMap;
use std::fmt;

use exvm_diagnostics::Severity;
use serde::{Deserialize, Serialize};

use crate::{Backlog, Excerpt, Explanation, Fingerprint, Options};

/// What one check found. A report shows it under the same names.
#[derive(Debug, Default)]
pub struct Checked {
    pub partial: bool,
    pub instances: u64,
    pub unchecked_instances: u64,
    pub unchecked_types: BTreeMap<String, u64>,
    pub findings: Vec<Finding>,
    pub backlog: Option<Backlog>,
    pub rules: BTreeMap<String, RuleCounts>,
    pub ignored_rules: Vec<String>,
    pub ignored_codes: BTreeMap<String, u64>,
    pub ignore_warnings: BTreeMap<String, String>,
    pub blocked_rules: BTreeMap<String, u64>,
    pub schema_warnings: Vec<String>,
    pub excerpts: BTreeMap<u64, Excerpt>,
    pub profile: Vec<ProfileEntry>,
    pub steps: u64,
    pub falls_short: bool,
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
    #[doc(hidden)]
    pub subject: Option<String>,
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
    /// The id that a dangling reference names. It is no culprit, since it is not in the file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub missing: Option<u64>,
    /// Why the rule is FALSE.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation>,
    /// It may be due to a schema that stands in for the file's own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[doc(hidden)]
    pub stand_in: bool,
    /// Set if [`Options::fingerprints`](crate::Options::fingerprints) was. The JSON report leaves it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub fingerprint: Option<Fingerprint>,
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
    pub(crate) fn weigh(&mut self, options: &Options) {
        if options.strict && self.severity == Severity::Warning {
            self.severity = Severity::Error;
        }
    }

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
            missing: None,
            explanation: None,
            fingerprint: None,
        }
    }
}

impl Kind {
    /// Its name in the JSON report.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Syntax => "syntax",
            Self::Header => "header",
            Self::Schema => "schema",
            Self::Entity => "entity",
            Self::Attribute => "attribute",
            Self::Reference => "reference",
            Self::Where => "where",
            Self::Unique => "unique",
            Self::Inverse => "inverse",
            Self::Global => "global",
            Self::NotEvaluated => "not_evaluated",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.as_str())
    }
}
