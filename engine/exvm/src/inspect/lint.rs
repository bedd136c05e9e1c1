//! The faults of a schema, as data, text, JSON and SARIF.

use std::fmt;

use exvm_inspect::lint::{Code, Finding};
use exvm_schema::{Dictionary, Span};
use serde::Serialize;
use serde_json::{Value, json};

use super::model_of;
use crate::{Diagnostic, Error, Schema, SchemaSet, Severity};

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
    place: Diagnostic,
    /// The expression that decides a rule or a condition.
    #[serde(skip)]
    cause: Option<Diagnostic>,
}

impl Schema {
    /// Finds rules that cannot fail, names that name nothing and the like. It covers this schema,
    /// those of the same file that it imports, and the rules laid over it.
    pub fn lint(&self) -> Result<Lint, Error> {
        let dictionary = self.dictionary();
        let found = self.inspect(|| Ok(exvm_inspect::lint::lint(dictionary)))?;
        let findings = found
            .into_iter()
            .map(|finding| LintFinding::found(dictionary, finding));
        Ok(Lint {
            findings: findings.collect(),
        })
    }
}

impl SchemaSet {
    /// Like [`Schema::lint`], for every schema of the governing file. The mistakes of a schema
    /// that does not load are findings too. A first file that is a rule pack is linted alone, laid
    /// over the next schema or else over the built-in ones.
    pub fn lint(&self) -> Result<Lint, Error> {
        let lint = self.lint_governing()?;
        let Some((pack, set)) = self.with_first_as_pack()? else {
            return Ok(lint);
        };
        let is_bare = exvm_syntax::schema_names(&pack.text).is_empty();
        if !is_bare && (lint.loads() || !set.has_own_schema()) {
            return Ok(lint);
        }
        let mut as_pack = set.lint_governing()?;
        (as_pack.findings)
            .retain(|finding| finding.path == *pack.name || finding.severity == Severity::Error);
        let errors = |lint: &Lint| {
            lint.findings
                .iter()
                .filter(|finding| finding.severity == Severity::Error)
                .count()
        };
        Ok(if is_bare || errors(&as_pack) < errors(&lint) {
            as_pack
        } else {
            lint
        })
    }

    fn lint_governing(&self) -> Result<Lint, Error> {
        let governing = match self.load() {
            Ok(schema) => schema,
            Err(Error::Express(mistakes)) => {
                let error = |place| LintFinding::new(Severity::Error, Code::DoesNotLoad, place);
                return Ok(Lint {
                    findings: mistakes.into_iter().map(error).collect(),
                });
            }
            Err(error) => return Err(error),
        };
        let source = &governing.request.governing;
        let mut findings = governing.lint()?.findings;
        let mut linted = names_from_governing_file(&governing);
        for span in exvm_syntax::schema_names(&source.text) {
            let name = span.of(&source.text).to_ascii_lowercase();
            if linted.contains(&name) {
                continue;
            }
            match self.for_model(&model_of(&name)?) {
                Ok(other) => {
                    let is_new = |finding: &LintFinding| {
                        finding.path == *source.name
                            && !linted
                                .iter()
                                .any(|name| finding.schema.as_ref() == Some(name))
                    };
                    findings.extend(other.lint()?.findings.into_iter().filter(is_new));
                    linted.extend(names_from_governing_file(&other));
                }
                Err(Error::Express(mistakes)) => {
                    findings.extend(mistakes.into_iter().take(1).map(|mut first| {
                        first.message = format!(
                            "`{name}` is not linted, as it does not load: {}",
                            first.message
                        );
                        let finding = LintFinding::new(Severity::Warning, Code::DoesNotLoad, first);
                        LintFinding {
                            schema: Some(name.clone()),
                            ..finding
                        }
                    }))
                }
                Err(error) => return Err(error),
            }
        }
        findings.sort_by_cached_key(|finding| {
            (
                finding.path != *source.name,
                finding.path.clone(),
                finding.line,
            )
        });
        Ok(Lint { findings })
    }
}

fn names_from_governing_file(schema: &Schema) -> Vec<String> {
    let dictionary = schema.dictionary();
    let own = dictionary
        .schemas
        .iter()
        .filter(|other| other.source == dictionary[Dictionary::ROOT].source);
    own.map(|other| dictionary.name(other.name).to_owned())
        .collect()
}

impl LintFinding {
    fn new(severity: Severity, code: Code, place: Diagnostic) -> Self {
        Self {
            severity,
            code: code.name(),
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

    fn found(dictionary: &Dictionary, finding: Finding) -> Self {
        let schema = &dictionary[finding.schema];
        let at = |span: Span, message: &str, help: Option<String>| {
            let diagnostic = exvm_schema::Diagnostic {
                is_error: false,
                help,
                ..exvm_schema::Diagnostic::error(Some(schema.source), span, message.to_owned())
            };
            Diagnostic::new(&diagnostic, &dictionary[schema.source])
        };
        let severity = if finding.code.is_harmless() {
            Severity::Note
        } else {
            Severity::Warning
        };
        let is_apart = |cause: &Span| *cause != finding.span;
        Self {
            schema: Some(dictionary.name(schema.name).to_owned()),
            rule: finding.rule,
            cause: finding
                .cause
                .filter(is_apart)
                .map(|cause| at(cause, "this decides it", None)),
            ..Self::new(
                severity,
                finding.code,
                at(finding.span, &finding.message, finding.help),
            )
        }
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

fn location(place: &Diagnostic) -> Value {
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

/// A diagnostic with `heading` in place of the level that it starts with.
fn headed(heading: &str, diagnostic: &Diagnostic) -> String {
    let text = diagnostic.to_string();
    format!("{heading}{}", &text[text.find(':').unwrap_or(0)..])
}

impl fmt::Display for LintFinding {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&headed(
            &format!("{}[{}]", self.severity, self.code),
            &self.place,
        ))?;
        self.cause
            .iter()
            .try_for_each(|cause| write!(out, "\n{}", headed("note", cause)))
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
