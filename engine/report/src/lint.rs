//! The faults of a schema, as data, text, JSON and SARIF.

use std::fmt;

use exvm_diagnostics::{Code, Diagnostic, Located, Severity, Source, locate, render};
use serde::Serialize;
use serde_json::{Value, json};

/// What the lint found. It displays as text with source lines and carets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lint {
    /// By file and line.
    pub findings: Vec<LintFinding>,
}

/// One fault of a schema.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LintFinding {
    /// An error if the schema does not load; a note if the fault can change no verdict.
    pub severity: Severity,
    /// The kind of fault, such as `never-fails`.
    pub code: &'static str,
    /// The schema that it is in, if that is known.
    pub schema: Option<String>,
    /// The id of the rule that it is in, or else the name of the function or derived attribute.
    pub rule: Option<String>,
    /// The file.
    pub path: String,
    /// From 1.
    pub line: u32,
    /// From 1, in characters.
    pub column: u32,
    /// What is wrong.
    pub message: String,
    /// How it might be mended.
    pub help: Option<String>,
    #[serde(skip)]
    place: Located,
    /// The expression that decides a rule or a condition.
    #[serde(skip)]
    cause: Option<Located>,
}

pub fn lint_finding(diagnostic: &Diagnostic, source: &Source) -> LintFinding {
    let cause = diagnostic.cause.filter(|&cause| cause != diagnostic.span);
    LintFinding {
        severity: diagnostic.severity,
        code: diagnostic.code.name(),
        cause: cause.map(|cause| locate(&Diagnostic::error(cause, "this decides it"), source)),
        ..load_failure(locate(diagnostic, source))
    }
}

/// The finding for a mistake that stops a schema from loading.
pub fn load_failure(place: Located) -> LintFinding {
    LintFinding {
        severity: Severity::Error,
        code: Code::DoesNotLoad.name(),
        schema: None,
        rule: None,
        path: place.path.clone(),
        line: place.line,
        column: place.column,
        message: place.message.clone(),
        help: place.help.clone(),
        place,
        cause: None,
    }
}

impl Lint {
    /// Whether the governing schema loads.
    pub fn loads(&self) -> bool {
        self.findings
            .iter()
            .all(|finding| finding.severity != Severity::Error)
    }

    /// `{"version": 1, "findings": […]}`
    pub fn to_json(&self) -> String {
        format!("{:#}", json!({"version": 1, "findings": self.findings}))
    }

    /// A SARIF 2.1.0 log, whose rules are the codes.
    pub fn to_sarif(&self) -> String {
        let rules = Code::ALL
            .iter()
            .map(|code| json!({"id": code.name(), "shortDescription": {"text": code.summary()}}));
        let results = self.findings.iter().map(|finding| {
            let help = finding.help.as_ref().map_or(String::new(), |help| format!(" ({help})"));
            json!({
                "ruleId": finding.code,
                "level": finding.severity,
                // SARIF reads square brackets as links, and braces as arguments.
                "message": {"text": format!("{}{help}", finding.message).replace('[', "\\[").replace(']', "\\]").replace('{', "{{").replace('}', "}}")},
                "locations": [location(&finding.place)],
                "relatedLocations": Vec::from_iter(finding.cause.iter().map(location)),
            })
        });
        let log = json!({
            "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
            "version": "2.1.0",
            "runs": [{
                "tool": {"driver": {"name": "exvm", "version": env!("CARGO_PKG_VERSION"), "rules": Vec::from_iter(rules)}},
                "columnKind": "unicodeCodePoints",
                "results": Vec::from_iter(results),
            }],
        });
        format!("{log:#}")
    }
}

fn location(place: &Located) -> Value {
    let mut uri = String::from(if place.path.starts_with('/') {
        "file://"
    } else {
        ""
    });
    for byte in place.path.replace(std::path::MAIN_SEPARATOR, "/").bytes() {
        match byte {
            _ if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) => {
                uri.push(char::from(byte))
            }
            _ => uri += &format!("%{byte:02X}"),
        }
    }
    json!({"physicalLocation": {
        "artifactLocation": {"uri": uri},
        "region": {"startLine": place.line, "startColumn": place.column},
    }})
}

impl fmt::Display for LintFinding {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&render(
            &self.place,
            &format!("{}[{}]", self.severity, self.code),
        ))?;
        self.cause
            .iter()
            .try_for_each(|cause| write!(out, "\n{}", render(cause, "note")))
    }
}

impl fmt::Display for Lint {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.findings
            .iter()
            .try_for_each(|finding| writeln!(out, "{finding}\n"))?;
        let counts =
            [Severity::Error, Severity::Warning, Severity::Note].map(|severity| {
                match self
                    .findings
                    .iter()
                    .filter(|finding| finding.severity == severity)
                    .count()
                {
                    0 => None,
                    1 => Some(format!("1 {severity}")),
                    count => Some(format!("{count} {severity}s")),
                }
            });
        match Vec::from_iter(counts.into_iter().flatten())
            .join(", ")
            .as_str()
        {
            "" => writeln!(out, "no findings"),
            counts => writeln!(out, "{counts}"),
        }
    }
}
