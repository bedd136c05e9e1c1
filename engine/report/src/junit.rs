//! JUnit XML: a suite for each file, and a case for each rule and each kind of fault.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::io::{self, Write};

use exvm_check::Kind;
use exvm_diagnostics::{Severity, counted, printable};

use crate::selection::{Group, Selection};
use crate::wording::{self, Line};
use crate::writer::Renderer;
use crate::{Report, Verdict};

/// libxml2 refuses a text node of over 10 MB, and test viewers choke long before.
const MOST_BYTES_OF_GROUP: usize = 256 << 10;
const LEAST_BYTES_OF_FINDING: usize = 32;
const LONGEST_LINE: usize = 16 << 10;

pub(crate) struct Junit;

/// Text that is safe in an attribute or an element, on one line.
struct Xml<'a>(&'a str);

impl fmt::Display for Xml<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let text = printable(&self.0[..self.0.floor_char_boundary(LONGEST_LINE)]);
        let mut start = 0;
        for (at, special) in text.match_indices(['&', '<', '>', '"', '\u{FFFE}', '\u{FFFF}']) {
            out.write_str(&text[start..at])?;
            out.write_str(match special {
                "&" => "&amp;",
                "<" => "&lt;",
                ">" => "&gt;",
                "\"" => "&quot;",
                _ => "\u{FFFD}",
            })?;
            start = at + special.len();
        }
        out.write_str(&text[start..])
    }
}

#[derive(Default)]
struct Case<'a> {
    groups: Vec<&'a Group<'a>>,
    /// Why it is neither a pass nor a failure.
    skipped: Option<String>,
}

impl Case<'_> {
    fn errors(&self) -> impl Iterator<Item = &&Group<'_>> {
        self.groups
            .iter()
            .filter(|group| group.severity == Severity::Error)
    }

    fn fails(&self) -> bool {
        self.errors().next().is_some()
    }
}

fn cases<'a>(selection: &'a Selection) -> BTreeMap<&'a str, Case<'a>> {
    let report = selection.report;
    let mut cases: BTreeMap<&str, Case> = BTreeMap::new();
    // A file that no rule applies to has still passed something.
    cases.entry("syntax").or_default();
    let reported: BTreeSet<&str> = selection.groups.iter().map(Group::name).collect();
    for (id, counts) in &report.rules {
        cases.entry(id).or_default().skipped = match counts {
            _ if counts.not_evaluated > 0 => Some(format!(
                "not evaluated {}",
                counted(counts.not_evaluated, "time")
            )),
            _ if counts.violated > 0 && !reported.contains(id.as_str()) => {
                Some("its findings are all in the baseline".to_owned())
            }
            _ if counts.holds + counts.violated == 0 => {
                Some("undecided wherever it applies".to_owned())
            }
            _ => None,
        };
    }
    for id in &report.ignored_rules {
        cases.entry(id).or_default().skipped = Some("waived".to_owned());
    }
    if report.unchecked_instances > 0 {
        let instances = counted(report.unchecked_instances, "instance");
        cases.entry("unchecked_instances").or_default().skipped =
            Some(format!("{instances} not checked"));
    }
    for group in &selection.groups {
        let case = cases.entry(group.name()).or_default();
        case.groups.push(group);
        if group.kind == Kind::NotEvaluated {
            case.skipped
                .get_or_insert_with(|| "not evaluated".to_owned());
        }
    }
    cases
}

impl Renderer for Junit {
    fn streams(&self) -> bool {
        false
    }

    fn most_of_group(&self) -> usize {
        MOST_BYTES_OF_GROUP / LEAST_BYTES_OF_FINDING
    }

    fn start(&mut self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(
            out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"exvm\">"
        )
    }

    fn file(&mut self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        let report = selection.report;
        if report.verdict == Verdict::Failed {
            return failed(out, report);
        }
        let (path, cases) = (Xml(&report.path), cases(selection));
        let failures = cases.values().filter(|case| case.fails()).count();
        let skipped = cases
            .values()
            .filter(|case| !case.fails() && case.skipped.is_some())
            .count();
        let (tests, time) = (cases.len(), report.elapsed.as_secs_f64());
        writeln!(
            out,
            r#"<testsuite name="{path}" tests="{tests}" failures="{failures}" errors="0" skipped="{skipped}" time="{time:.3}">"#
        )?;
        writeln!(out, "<properties>")?;
        let mut properties = vec![("verdict", report.verdict.to_string())];
        properties.extend(wording::schema(report).map(|words| ("schema", words)));
        for (name, value) in properties.into_iter().chain(wording::gaps(report)) {
            writeln!(out, r#"<property name="{name}" value="{}"/>"#, Xml(&value))?;
        }
        writeln!(out, "</properties>")?;
        for (name, case) in &cases {
            write!(out, r#"<testcase classname="{path}" name="{}">"#, Xml(name))?;
            outcome(out, report, case)?;
            writeln!(out, "</testcase>")?;
        }
        writeln!(out, "</testsuite>")
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "</testsuites>")
    }
}

fn failed(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let (path, error) = (
        Xml(&report.path),
        report.error.as_deref().unwrap_or_default(),
    );
    writeln!(
        out,
        r#"<testsuite name="{path}" tests="1" failures="0" errors="1" skipped="0" time="0">"#
    )?;
    let message = Xml(error.lines().next().unwrap_or_default());
    write!(
        out,
        r#"<testcase classname="{path}" name="check"><error type="failed" message="{message}">"#
    )?;
    error
        .lines()
        .try_for_each(|line| writeln!(out, "{}", Xml(line)))?;
    writeln!(out, "</error></testcase>\n</testsuite>")
}

fn outcome(out: &mut dyn Write, report: &Report, case: &Case) -> io::Result<()> {
    if let Some(first) = case.errors().next() {
        let errors = counted(
            case.errors().map(|group| group.total()).sum::<usize>(),
            "error",
        );
        let message = Xml(first.shown.first().map_or("", |finding| &finding.message));
        write!(
            out,
            r#"<failure type="{}" message="{errors}: {message}">"#,
            first.kind
        )?;
        case.errors()
            .try_for_each(|group| findings(out, report, group))?;
        write!(out, "</failure>")?;
    } else if let Some(reason) = &case.skipped {
        write!(out, r#"<skipped message="{}"/>"#, Xml(reason))?;
    }
    let mut lesser = case
        .groups
        .iter()
        .filter(|group| group.severity != Severity::Error)
        .peekable();
    if lesser.peek().is_some() {
        write!(out, "<system-out>")?;
        lesser.try_for_each(|group| findings(out, report, group))?;
        write!(out, "</system-out>")?;
    }
    Ok(())
}

fn findings(out: &mut dyn Write, report: &Report, group: &Group) -> io::Result<()> {
    let (mut text, mut listed) = (Vec::new(), 0);
    for finding in &group.shown {
        if text.len() > MOST_BYTES_OF_GROUP {
            break;
        }
        listed += 1;
        writeln!(text, "{}: {}", finding.severity, Xml(&finding.message))?;
        for line in wording::account(report, finding) {
            match line {
                Line::Instance {
                    place,
                    text: source,
                } => writeln!(text, "  {}  {}", Xml(&place), Xml(&source))?,
                Line::Detail(detail) | Line::Test(detail) => {
                    writeln!(text, "    {}", Xml(&detail))?
                }
            }
        }
    }
    out.write_all(&text)?;
    if listed < group.total() {
        writeln!(
            out,
            "and {} more, {} in all",
            group.total() - listed,
            group.total()
        )?;
    }
    match group
        .shown
        .iter()
        .find_map(|finding| wording::rule_place(finding))
    {
        Some(place) => writeln!(out, "rule at {}", Xml(&place)),
        None => Ok(()),
    }
}
