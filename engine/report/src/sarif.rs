//! SARIF 2.1.0, as one run. The results come before the rules, so that they need not be held.

use std::collections::BinaryHeap;
use std::io::{self, Write};
use std::path::{Component, Path};

use exvm_check::{Finding, Kind};
use exvm_diagnostics::{Severity, counted, printable};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use crate::json::{self, Counts};
use crate::selection::{self, Selection};
use crate::wording::{self, Line};
use crate::writer::Renderer;
use crate::{Report, Verdict};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
/// Services refuse or cut longer lists and descriptions.
const MOST_RELATED: usize = 100;
const LONGEST_DESCRIPTION: usize = 1000;
/// GitHub rejects a run with more results.
const GITHUB_LIMIT: usize = 25_000;

#[derive(Default)]
pub(crate) struct Sarif {
    max_results: Option<usize>,
    /// With `max_results`, the best so far, with the worst of them on top.
    held: BinaryHeap<Held>,
    /// How many results there are, written or not.
    results: usize,
    cut_errors: usize,
    has_failure: bool,
    rules: Vec<Value>,
    rule_index: FxHashMap<String, usize>,
    notifications: Vec<Value>,
    files: Vec<Value>,
}

/// A result that waits to learn whether there is room for it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    severity: Severity,
    /// How many of its rule came before it in its file, so that no flood crowds the others out.
    repeats: usize,
    number: usize,
    json: Vec<u8>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct SarifResult<'a> {
    rule_id: &'a str,
    rule_index: usize,
    level: &'a str,
    message: Message,
    locations: [Location<'a>; 1],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    related_locations: Vec<Location<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    partial_fingerprints: Option<Fingerprints>,
    properties: Properties<'a>,
}

#[derive(Serialize)]
struct Properties<'a> {
    kind: Kind,
    code: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<u64>,
}

#[derive(Serialize)]
struct Fingerprints {
    #[serde(rename = "exvm/v1")]
    own: String,
}

#[derive(Serialize)]
struct Message {
    text: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Location<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<usize>,
    physical_location: PhysicalLocation<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<Message>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PhysicalLocation<'a> {
    artifact_location: Artifact<'a>,
    region: Region,
}

#[derive(Serialize)]
struct Artifact<'a> {
    uri: &'a str,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Region {
    start_line: u32,
}

impl Message {
    /// In a message, braces mark placeholders and `[text](target)` is a link.
    fn new(text: &str) -> Self {
        let lines: Vec<_> = text.lines().map(printable).collect();
        let mut text = lines.join("\n").replace('{', "{{").replace('}', "}}");
        if text.contains("](") {
            text = text
                .replace('\\', "\\\\")
                .replace('[', "\\[")
                .replace(']', "\\]");
        }
        Self { text }
    }
}

impl<'a> Location<'a> {
    fn new(uri: &'a str, line: u32) -> Self {
        Self {
            id: None,
            physical_location: PhysicalLocation {
                artifact_location: Artifact { uri },
                region: Region {
                    start_line: line.max(1),
                },
            },
            message: None,
        }
    }
}

impl Renderer for Sarif {
    fn start(&mut self, out: &mut dyn Write) -> io::Result<()> {
        write!(
            out,
            r#"{{"$schema":"{SCHEMA}","version":"2.1.0","runs":[{{"results":["#
        )
    }

    fn file(&mut self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        let report = selection.report;
        let uri = uri(Path::new(&report.path));
        let mut occurrences: FxHashMap<u64, u32> = FxHashMap::default();
        let mut repeats: FxHashMap<usize, usize> = FxHashMap::default();
        selection.each(None, &mut |report, finding| {
            let partial_fingerprints = finding.fingerprint.as_ref().map(|fingerprint| {
                let hash = fingerprint.v1.whole();
                let occurrence = occurrences.entry(hash).or_default();
                *occurrence += 1;
                Fingerprints {
                    own: format!("{hash:016x}:{occurrence}"),
                }
            });
            let related_locations = related(report, finding, &uri);
            let first_culprit = related_locations
                .first()
                .map(|culprit| culprit.physical_location.region.start_line);
            let result = SarifResult {
                rule_id: selection::name(finding),
                rule_index: self.rule(finding),
                level: finding.severity.as_str(),
                message: message(report, finding),
                locations: [Location::new(
                    &uri,
                    finding.line.or(first_culprit).unwrap_or(1),
                )],
                related_locations,
                partial_fingerprints,
                properties: Properties {
                    kind: finding.kind,
                    code: &finding.code,
                    instance: finding.instance,
                },
            };
            self.results += 1;
            let Some(most) = self.max_results else {
                out.write_all(if self.results > 1 { b",\n" } else { b"\n" })?;
                return json::write(out, &result);
            };
            let repeats = repeats.entry(result.rule_index).or_default();
            let mut held = Held {
                severity: finding.severity,
                repeats: *repeats,
                number: self.results,
                json: Vec::new(),
            };
            *repeats += 1;
            json::write(&mut held.json, &result)?;
            self.held.push(held);
            if self.held.len() > most
                && let Some(cut) = self.held.pop()
            {
                self.cut_errors += usize::from(cut.severity == Severity::Error);
            }
            Ok(())
        })?;

        self.has_failure |= report.verdict == Verdict::Failed;
        let gaps = wording::gaps(report).into_iter();
        let gaps = gaps.map(|(heading, words)| ("note", format!("{heading}: {words}")));
        for (level, text) in gaps.chain(report.error.clone().map(|error| ("error", error))) {
            let locations = [Location::new(&uri, 1)];
            self.notifications.push(
                json!({"level": level, "message": Message::new(&text), "locations": locations}),
            );
        }
        self.files.push(json!({"uri": uri, "schema": report.schema, "verdict": report.verdict, "counts": Counts::of(selection)}));
        Ok(())
    }

    fn warning(&self) -> Option<String> {
        let (all, kept) = (
            self.results,
            self.results.min(self.max_results.unwrap_or(usize::MAX)),
        );
        let cut = (kept < all).then(|| {
            let errors = counted(self.cut_errors, "error");
            format!(
                "the report holds {kept} of {all} results; the {} left out include {errors}",
                all - kept
            )
        });
        let too_large = (kept > GITHUB_LIMIT).then(|| {
            format!("the report has {kept} results, and GitHub rejects one of more than 25,000; --max-results {GITHUB_LIMIT} keeps the worst")
        });
        cut.into_iter()
            .chain(too_large)
            .reduce(|first, second| format!("{first}; {second}"))
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if let Some(text) = self.warning() {
            self.notifications
                .push(json!({"level": "warning", "message": Message::new(&text)}));
        }
        let mut held = std::mem::take(&mut self.held).into_vec();
        held.sort_unstable_by_key(|held| (held.severity, held.number));
        for (index, held) in held.iter().enumerate() {
            out.write_all(if index > 0 { b",\n" } else { b"\n" })?;
            out.write_all(&held.json)?;
        }
        let version = env!("CARGO_PKG_VERSION");
        let rest = [
            (
                "tool",
                json!({"driver": {"name": "exvm", "version": version, "semanticVersion": version, "rules": self.rules}}),
            ),
            (
                "invocations",
                json!([{"executionSuccessful": !self.has_failure, "toolExecutionNotifications": self.notifications}]),
            ),
            ("properties", json!({"files": self.files})),
        ];
        out.write_all(b"\n]")?;
        for (key, value) in rest {
            write!(out, ",\n\"{key}\":")?;
            json::write(out, &value)?;
        }
        out.write_all(b"}]}\n")
    }
}

impl Sarif {
    /// A limit of 0 is none, as for `--limit`.
    pub fn new(max_results: Option<usize>) -> Self {
        Self {
            max_results: max_results.filter(|&most| most > 0),
            ..Self::default()
        }
    }

    /// The index of the finding's rule, which is described when it is first met.
    fn rule(&mut self, finding: &Finding) -> usize {
        let id = selection::name(finding);
        if let Some(&index) = self.rule_index.get(id) {
            return index;
        }
        let short = match &finding.rule {
            Some(rule) => format!("The rule {rule} of the schema must hold"),
            None => of_kind(finding.kind).to_owned(),
        };
        let source = finding
            .explanation
            .as_ref()
            .zip(wording::rule_place(finding));
        let full = source.map_or(short.clone(), |(why, place)| {
            format!("{short}. At {place}: {}", wording::one_line(&why.rule_text))
        });
        let cut = |text: &str| Message::new(&text[..text.floor_char_boundary(LONGEST_DESCRIPTION)]);
        self.rules.push(json!({
            "id": id,
            "name": id,
            "shortDescription": cut(&short),
            "fullDescription": cut(&full),
            "help": Message::new(&full),
            "defaultConfiguration": {"level": if finding.rule.is_some() { "error" } else { finding.severity.as_str() }},
            "properties": {"tags": ["correctness"]},
        }));
        self.rule_index.insert(id.to_owned(), self.rules.len() - 1);
        self.rules.len() - 1
    }
}

fn of_kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Syntax => "The text must follow ISO 10303-21",
        Kind::Header => "The HEADER section must be complete and well formed",
        Kind::Schema => "The schema must be the one that the file was written for",
        Kind::Entity => {
            "An instance must be of an entity, or a combination, that the schema allows"
        }
        Kind::Attribute => {
            "Attributes must have the number, types and bounds that the schema declares"
        }
        Kind::Reference => "A reference must lead to an instance of the declared type",
        Kind::NotEvaluated => "A check could not be carried out",
        _ => "A rule of the schema must hold",
    }
}

fn message(report: &Report, finding: &Finding) -> Message {
    let mut text = printable(&finding.message).into_owned();
    for line in wording::account(report, finding) {
        let (Line::Instance { text: line, .. } | Line::Detail(line) | Line::Test(line)) = line;
        if !line.is_empty() {
            text.push('\n');
            text.push_str(&printable(&line));
        }
    }
    Message::new(&text)
}

fn related<'a>(report: &Report, finding: &Finding, uri: &'a str) -> Vec<Location<'a>> {
    let culprits = finding
        .culprits
        .iter()
        .filter(|&&id| Some(id) != finding.instance);
    let quoted = culprits.filter_map(|id| Some((id, report.excerpts.get(id)?)));
    let located = quoted
        .take(MOST_RELATED)
        .enumerate()
        .map(|(index, (id, excerpt))| Location {
            id: Some(index + 1),
            message: Some(Message::new(&format!(
                "#{id} ({}) is at fault",
                excerpt.entity
            ))),
            ..Location::new(uri, excerpt.line)
        });
    located.collect()
}

/// Relative to the working folder, which services take for the repository's root, if the file is in it.
fn uri(path: &Path) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    let here = std::env::current_dir().unwrap_or_default();
    let path = path.strip_prefix(&here).unwrap_or(path);
    let segments = path.components().filter_map(|component| match component {
        Component::CurDir | Component::RootDir => None,
        Component::Prefix(drive) => Some(drive.as_os_str().to_string_lossy().replace('\\', "/")),
        name => {
            Some(utf8_percent_encode(&name.as_os_str().to_string_lossy(), RESERVED).to_string())
        }
    });
    let joined = segments.collect::<Vec<_>>().join("/");
    if path.is_absolute() {
        format!("file:///{joined}")
    } else {
        joined
    }
}
