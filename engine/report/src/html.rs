//! One page. Each file is a JSON island that the script shows a screenful at a time, always as text.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Write};

use exvm_check::{Finding, ProfileEntry, RuleCounts, quoted};
use exvm_diagnostics::printable;
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::Verdict;
use crate::json::{self, Counts};
use crate::selection::{Group, Selection};
use crate::wording;
use crate::writer::Renderer;

const MOST_CULPRITS: usize = 10;

pub(crate) struct Html;

impl Renderer for Html {
    fn streams(&self) -> bool {
        false
    }

    fn start(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let page = include_str!("page/start.html")
            .replace("/* page.css */", include_str!("page/page.css"));
        out.write_all(page.as_bytes())
    }

    fn file(&mut self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        write!(out, r#"<script type="application/json" class="file">"#)?;
        json::write_embedded(out, &File::new(selection))?;
        writeln!(out, "</script>")
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let scripts = [include_str!("page/graph.js"), include_str!("page/page.js")];
        writeln!(
            out,
            "<script>\n{}</script>\n</body>\n</html>",
            scripts.concat()
        )
    }
}

/// An index into [`File::words`]. Messages, tests and names repeat thousands of times.
type Word = usize;

#[derive(Default)]
struct Words<'a> {
    index: FxHashMap<&'a str, Word>,
    list: Vec<Cow<'a, str>>,
}

impl<'a> Words<'a> {
    fn of(&mut self, text: &'a str) -> Word {
        *self.index.entry(text).or_insert_with(|| {
            self.list.push(printable(text));
            self.list.len() - 1
        })
    }
}

/// Ids are written as strings, since a script's numbers stop at 2^53.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Id(u64);

impl Serialize for Id {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// Line, entity, text, labels.
type ExcerptRow<'a> = (u32, Word, Cow<'a, str>, Vec<(Word, Cow<'a, str>)>);
/// From, attribute, to, whether reversed.
type StepRow = (Id, Word, Id, u8);
/// Instance, test, detail, path.
type CauseRow = (Option<Id>, Word, Word, Vec<StepRow>);
/// Message, instance, line, the first culprits, causes, how many more there are.
type FindingRow = (Word, Option<Id>, Option<u32>, Vec<Id>, Vec<CauseRow>, u64);

#[derive(Serialize)]
struct File<'a> {
    path: Cow<'a, str>,
    verdict: Verdict,
    error: Option<String>,
    facts: Vec<(&'static str, String)>,
    counts: Counts,
    rules: RuleCounts,
    /// Instance, the number of errors due to it, and whether there may be more.
    causes: Vec<(Id, usize, bool)>,
    groups: Vec<GroupRows<'a>>,
    excerpts: BTreeMap<Id, ExcerptRow<'a>>,
    words: Vec<Cow<'a, str>>,
    profile: &'a [ProfileEntry],
}

#[derive(Serialize)]
struct GroupRows<'a> {
    name: &'a str,
    severity: &'static str,
    total: usize,
    place: Option<String>,
    source: Option<String>,
    findings: Vec<FindingRow>,
}

fn printable_lines(text: &str) -> String {
    let lines = text
        .lines()
        .map(|line| printable(&line.replace('\t', "  ")).into_owned());
    lines.collect::<Vec<_>>().join("\n")
}

impl<'a> File<'a> {
    fn new(selection: &'a Selection) -> Self {
        let (report, mut words) = (selection.report, Words::default());
        let causes = selection.common_causes();
        let groups = selection
            .groups
            .iter()
            .map(|group| GroupRows::new(group, &mut words))
            .collect();
        let mut excerpts = BTreeMap::new();
        for id in selection
            .shown()
            .flat_map(quoted)
            .chain(causes.iter().map(|cause| cause.instance))
        {
            if let Some(excerpt) = report.excerpts.get(&id) {
                excerpts.entry(Id(id)).or_insert_with(|| {
                    let labels = excerpt
                        .labels
                        .iter()
                        .map(|(name, value)| (words.of(name), printable(value)))
                        .collect();
                    (
                        excerpt.line,
                        words.of(&excerpt.entity),
                        printable(&excerpt.text),
                        labels,
                    )
                });
            }
        }
        let mut facts = Vec::new();
        if let Some(schema) = wording::schema(report) {
            facts.extend([
                ("schema", schema),
                ("instances", report.instances.to_string()),
            ]);
        }
        facts.extend(wording::gaps(report));
        if !report.schema_warnings.is_empty() {
            facts.push((
                "in the schema",
                wording::listed(report.schema_warnings.iter()),
            ));
        }
        Self {
            path: printable(&report.path),
            verdict: report.verdict,
            error: report.error.as_deref().map(printable_lines),
            facts: facts
                .into_iter()
                .map(|(heading, text)| (heading, printable(&text).into_owned()))
                .collect(),
            counts: Counts::of(selection),
            rules: selection.rules_by_outcome(),
            causes: causes
                .iter()
                .map(|cause| (Id(cause.instance), cause.effects, cause.may_have_more))
                .collect(),
            groups,
            excerpts,
            words: words.list,
            profile: &report.profile,
        }
    }
}

impl<'a> GroupRows<'a> {
    fn new(group: &'a Group, words: &mut Words<'a>) -> Self {
        let explained = group
            .shown
            .iter()
            .find(|finding| finding.explanation.is_some());
        let why = explained.and_then(|finding| finding.explanation.as_ref());
        Self {
            name: group.name(),
            severity: group.severity.as_str(),
            total: group.total(),
            place: explained
                .and_then(|finding| wording::rule_place(finding))
                .map(|place| printable(&place).into_owned()),
            source: why.map(|why| printable_lines(&why.rule_text)),
            findings: group
                .shown
                .iter()
                .map(|finding| row(finding, words))
                .collect(),
        }
    }
}

fn row<'a>(finding: &'a Finding, words: &mut Words<'a>) -> FindingRow {
    let causes = finding
        .explanation
        .iter()
        .flat_map(|why| &why.causes)
        .map(|cause| {
            let steps = cause.path.iter().map(|step| {
                (
                    Id(step.from),
                    words.of(&step.attribute),
                    Id(step.to),
                    u8::from(step.reversed),
                )
            });
            let steps = steps.collect();
            (
                cause.instance.map(Id),
                words.of(wording::test_worth_showing(finding, cause).unwrap_or_default()),
                words.of(&cause.detail),
                steps,
            )
        });
    let causes = causes.collect();
    let culprits = finding
        .culprits
        .iter()
        .take(MOST_CULPRITS)
        .copied()
        .map(Id)
        .collect();
    let more = match finding.culprits.len().saturating_sub(MOST_CULPRITS) {
        0 => finding
            .explanation
            .as_ref()
            .map_or(0, |why| why.more_causes),
        more => more as u64,
    };
    (
        words.of(&finding.message),
        finding.instance.map(Id),
        finding.line,
        culprits,
        causes,
        more,
    )
}
