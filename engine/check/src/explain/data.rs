use serde::{Deserialize, Serialize};

/// Why a rule is FALSE.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The first few causes.
    pub causes: Vec<Cause>,
    /// How many more there are.
    pub more_causes: u64,
    /// The file that holds the rule.
    pub rule_path: String,
    /// The rule's line in that file.
    pub rule_line: u32,
    /// The rule's source, shortened if it is long.
    pub rule_text: String,
}

/// One test that failed, deep inside a rule.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cause {
    /// The instance that failed it.
    pub instance: Option<u64>,
    /// The references that lead there from the instance of the finding.
    pub path: Vec<Step>,
    /// The source of the test.
    pub test: String,
    /// What was expected and what was found, with actual values.
    pub detail: String,
}

/// One reference on the path to a culprit.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The instance that the step leaves.
    pub from: u64,
    /// The attribute that holds the reference.
    pub attribute: String,
    /// The instance that the step reaches.
    pub to: u64,
    /// It is `to` that refers to `from`.
    pub reversed: bool,
}

/// An instance as a report shows it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Excerpt {
    /// Its line in the file.
    pub line: u32,
    /// Its entity as written; the parts of a complex instance with spaces between.
    pub entity: String,
    /// Its text on one line, shortened if it is long.
    pub text: String,
    /// The attributes that identify it to a person, with their values: its UNIQUE keys and its name.
    pub labels: Vec<(String, String)>,
}
