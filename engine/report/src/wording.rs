//! The lines that say what a finding is, shared by text, JUnit and SARIF. Nothing here is escaped yet.

use std::fmt::Write;

use exvm_check::{Cause, Finding, Kind, Step};
use exvm_diagnostics::{Severity, counted};

use crate::Report;
use crate::selection::Selection;

const MOST_CULPRITS: usize = 3;
const MOST_STEPS: usize = 16;
const MOST_NAMES: usize = 5;
/// So much of a test survives when a message shortens it.
const RECOGNISABLE: usize = 100;

/// One line of the account of a finding.
pub(crate) enum Line {
    /// A place in the file, and what is written there.
    Instance { place: String, text: String },
    /// More about the instance above.
    Detail(String),
    /// The source of the test that it failed.
    Test(String),
}

/// The first few, and the number of the rest.
pub(crate) fn listed(items: impl ExactSizeIterator<Item = impl ToString>) -> String {
    let more = items.len().saturating_sub(MOST_NAMES);
    let first: Vec<String> = items
        .take(MOST_NAMES)
        .map(|item| item.to_string())
        .collect();
    match more {
        0 => first.join(", "),
        _ => format!("{} and {more} more", first.join(", ")),
    }
}

pub(crate) fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(crate) fn place(report: &Report, line: Option<u32>) -> String {
    match line {
        Some(line) => format!("{}:{line}", report.path),
        None => report.path.clone(),
    }
}

/// An instance with its place, text and labels. `line` is where to point if not at its start.
pub(crate) fn instance(report: &Report, id: u64, line: Option<u32>, lines: &mut Vec<Line>) {
    let excerpt = report.excerpts.get(&id);
    lines.push(Line::Instance {
        place: place(report, line.or(excerpt.map(|excerpt| excerpt.line))),
        text: excerpt.map_or_else(|| format!("#{id}"), |excerpt| excerpt.text.clone()),
    });
    let labels = excerpt.iter().flat_map(|excerpt| &excerpt.labels);
    let labels: Vec<_> = labels
        .map(|(name, value)| format!("{name} = {value}"))
        .collect();
    if !labels.is_empty() {
        lines.push(Line::Detail(labels.join(", ")));
    }
}

/// As `#9.items > #6.faces > #4`. `#4 < #7.shape` says that #7 refers to #4.
pub(crate) fn route(path: &[Step]) -> String {
    let mut route = String::new();
    let skipped = MOST_STEPS / 2..path.len().saturating_sub(MOST_STEPS / 2);
    for (index, step) in path.iter().enumerate() {
        if skipped.contains(&index) {
            if index == skipped.start {
                let _ = write!(route, " ({} left out)", counted(skipped.len(), "step"));
            }
            continue;
        }
        let Step {
            from,
            attribute,
            to,
            ..
        } = step;
        let follows_on =
            index > 0 && !skipped.contains(&(index - 1)) && path[index - 1].to == *from;
        let _ = match (index, follows_on) {
            (0, _) => write!(route, "#{from}"),
            (_, true) if step.reversed || !path[index - 1].reversed => Ok(()),
            (_, true) => write!(route, ", #{from}"),
            (_, false) => write!(route, " #{from}"),
        };
        let _ = match step.reversed {
            true => write!(route, " < #{to}.{attribute}"),
            false => write!(route, ".{attribute} > #{to}"),
        };
    }
    route
}

/// What the message has said is not said again.
fn cause_details(cause: &Cause, message: &str, lines: &mut Vec<Line>) {
    if !cause.path.is_empty() {
        lines.push(Line::Detail(format!("reached by {}", route(&cause.path))));
    }
    if !message.contains(&cause.detail) {
        lines.push(Line::Detail(cause.detail.clone()));
    }
}

/// `None` if the message quotes it, perhaps shortened, or if the rule has no parts.
pub(crate) fn test_worth_showing<'a>(finding: &Finding, cause: &'a Cause) -> Option<&'a str> {
    let start = &cause.test[..cause.test.floor_char_boundary(RECOGNISABLE)];
    let is_plain = matches!(finding.kind, Kind::Unique | Kind::Inverse);
    (!is_plain && !finding.message.contains(start)).then_some(&cause.test)
}

/// All but the message: the instance, then each culprit with the way to it and what is wrong with it.
pub(crate) fn account(report: &Report, finding: &Finding) -> Vec<Line> {
    let mut lines = Vec::new();
    let causes = finding
        .explanation
        .as_ref()
        .map_or(&[][..], |why| &why.causes);
    match finding.instance {
        Some(id) => instance(report, id, finding.line, &mut lines),
        None if finding.line.is_some() || finding.culprits.is_empty() => {
            lines.push(Line::Instance {
                place: place(report, finding.line),
                text: String::new(),
            })
        }
        None => {}
    }
    let mut named: Vec<u64> = finding.instance.into_iter().collect();
    let mut last = finding.instance;
    for cause in causes {
        // The path of a global rule starts at the member of the population that it rejected.
        let member = cause
            .path
            .first()
            .map(|step| step.from)
            .filter(|_| finding.instance.is_none());
        for id in member
            .into_iter()
            .chain(cause.instance.or(finding.instance))
        {
            if last.replace(id) != Some(id) {
                instance(report, id, None, &mut lines);
                named.push(id);
            }
        }
        cause_details(cause, &finding.message, &mut lines);
        if let Some(test) = test_worth_showing(finding, cause) {
            lines.push(Line::Test(format!("failed test: {}", one_line(test))));
        }
    }
    let mut unnamed = finding.culprits.iter().filter(|id| !named.contains(id));
    for &id in unnamed
        .by_ref()
        .take(MOST_CULPRITS.saturating_sub(causes.len()))
    {
        instance(report, id, None, &mut lines);
    }
    let rest: Vec<_> = unnamed.collect();
    let more_causes = finding
        .explanation
        .as_ref()
        .map_or(0, |why| why.more_causes);
    if !rest.is_empty() {
        let ids = listed(rest.iter().map(|id| format!("#{id}")));
        lines.push(Line::Detail(format!("also at fault: {ids}")));
    } else if more_causes > 0 {
        lines.push(Line::Detail(format!(
            "and {}",
            counted(more_causes, "more cause")
        )));
    }
    lines
}

/// Where the rule of a finding is written.
pub(crate) fn rule_place(finding: &Finding) -> Option<String> {
    let why = finding
        .explanation
        .as_ref()
        .filter(|why| !why.rule_path.is_empty())?;
    Some(format!("{}:{}", why.rule_path, why.rule_line))
}

/// As `2 errors, 1 warning`.
pub(crate) fn tally(selection: &Selection) -> String {
    let present = [Severity::Error, Severity::Warning, Severity::Note]
        .into_iter()
        .map(|severity| (selection.count(severity), severity))
        .filter(|&(count, _)| count > 0);
    let parts: Vec<_> = present
        .map(|(count, severity)| counted(count, severity.as_str()))
        .collect();
    parts.join(", ")
}

/// What the verdict does not cover, each under a heading.
pub(crate) fn gaps(report: &Report) -> Vec<(&'static str, String)> {
    let mut gaps = Vec::new();
    if report.unchecked_instances > 0 {
        let mut types: Vec<_> = report.unchecked_types.iter().collect();
        types.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let types = listed(
            types
                .iter()
                .map(|(name, count)| format!("{name} ({count})")),
        );
        let instances = counted(report.unchecked_instances, "instance");
        gaps.push(("not checked", format!("{instances}: {types}")));
    }
    let times = |(name, count): (&String, u64)| format!("{name} ({count})");
    let doubted = Vec::from_iter(report.unevaluated_rules().map(times));
    if !doubted.is_empty() {
        gaps.push(("not evaluated", listed(doubted.iter())));
    }
    // While the bad values are on show, the rules that they keep from running are only noise.
    if !report.blocked_rules.is_empty()
        && (report.suppressed > 0 || !report.ignored_codes.is_empty())
    {
        let blocked = report
            .blocked_rules
            .iter()
            .map(|(id, &count)| times((id, count)));
        gaps.push((
            "not evaluated",
            format!("on bad values: {}", listed(blocked)),
        ));
    }
    if !report.ignored_codes.is_empty() {
        let codes = report
            .ignored_codes
            .iter()
            .map(|(code, &count)| times((code, count)));
        let findings = counted(report.ignored_codes.values().sum::<u64>(), "finding");
        gaps.push(("waived", format!("{findings}: {}", listed(codes))));
    }
    if !report.ignored_rules.is_empty() {
        let rules = counted(report.ignored_rules.len(), "rule");
        gaps.push((
            "waived",
            format!("{rules}: {}", listed(report.ignored_rules.iter())),
        ));
    }
    if report.suppressed > 0 {
        gaps.push((
            "baseline",
            format!("{} suppressed", counted(report.suppressed, "known finding")),
        ));
    }
    gaps
}

/// Which schema governed, and why.
pub(crate) fn schema(report: &Report) -> Option<String> {
    let mut words = report.schema.clone()?;
    if report.partial {
        words.push_str(" (a partial check)");
    }
    if !report.schema_reason.is_empty() {
        let _ = write!(words, ": {}", report.schema_reason);
    }
    Some(words)
}
