//! The report for a terminal.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use exvm_check::{Finding, Kind};
use exvm_diagnostics::{BUILT_IN_PREFIX, Severity, counted, printable};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::selection::{self, Group, Selection};
use crate::wording::{self, Line, listed};
use crate::writer::Renderer;
use crate::{Report, Verdict};

const MOST_SCHEMA_WARNINGS: usize = 3;
const MOST_PATTERNS: usize = 12;
const MOST_PROFILE_ROWS: usize = 15;

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();
const PLACE: Style = AnsiColor::Cyan.on_default();
const RED: Style = AnsiColor::Red.on_default().bold();
const YELLOW: Style = AnsiColor::Yellow.on_default().bold();
const GREEN: Style = AnsiColor::Green.on_default().bold();
const BLUE: Style = AnsiColor::Blue.on_default().bold();

pub(crate) struct Text {
    color: bool,
    verdicts: BTreeMap<Verdict, usize>,
    /// What many files have in common is said once.
    said: FxHashSet<String>,
}

impl Renderer for Text {
    fn file(&mut self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        let report = selection.report;
        if !self.verdicts.is_empty() {
            writeln!(out)?;
        }
        *self.verdicts.entry(report.verdict).or_default() += 1;
        if report.verdict == Verdict::Failed {
            return self.failure(out, report);
        }
        self.schema_warnings(out, report)?;
        self.causes(out, selection)?;
        for group in &selection.groups {
            self.group(out, selection, group)?;
        }
        self.profile(out, report)?;
        self.summary(out, selection)
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let files: usize = self.verdicts.values().sum();
        if files < 2 {
            return Ok(());
        }
        let parts = self.verdicts.iter().map(|(&verdict, &count)| {
            let words = match (verdict, count) {
                (Verdict::Conforms, 2..) => "conform",
                (Verdict::Violations, _) => "with violations",
                _ => verdict.as_str(),
            };
            self.paint(of_verdict(verdict), &format!("{count} {words}"))
        });
        writeln!(
            out,
            "\n{files} files: {}",
            parts.collect::<Vec<_>>().join(", ")
        )
    }
}

fn of_verdict(verdict: Verdict) -> Style {
    match verdict {
        Verdict::Conforms => GREEN,
        Verdict::Incomplete => YELLOW,
        Verdict::Violations | Verdict::Failed => RED,
    }
}

impl Text {
    pub fn new(color: bool) -> Self {
        Self {
            color,
            verdicts: BTreeMap::new(),
            said: FxHashSet::default(),
        }
    }

    fn paint(&self, style: Style, text: &str) -> String {
        match self.color {
            true => format!("{style}{}{style:#}", printable(text)),
            false => printable(text).into_owned(),
        }
    }

    fn heading(
        &self,
        out: &mut dyn Write,
        style: Style,
        label: &str,
        title: &str,
    ) -> io::Result<()> {
        writeln!(
            out,
            "{}: {}",
            self.paint(style, label),
            self.paint(BOLD, title)
        )
    }

    /// With `is_nested`, the instances after the first are indented under it.
    fn lines(&self, out: &mut dyn Write, lines: &[Line], is_nested: bool) -> io::Result<()> {
        let mut indent = "  ";
        for (index, line) in lines.iter().enumerate() {
            match line {
                Line::Instance { place, text } => {
                    if is_nested && index > 0 {
                        indent = "    ";
                    }
                    let (place, gap) = (
                        self.paint(PLACE, place),
                        if text.is_empty() { "" } else { "  " },
                    );
                    writeln!(out, "{indent}{place}{gap}{}", printable(text))?;
                }
                Line::Detail(detail) => writeln!(out, "{indent}  {}", printable(detail))?,
                Line::Test(test) => writeln!(out, "{indent}  {}", self.paint(DIM, test))?,
            }
        }
        Ok(())
    }

    fn failure(&mut self, out: &mut dyn Write, report: &Report) -> io::Result<()> {
        write!(
            out,
            "{}: {}",
            self.paint(BOLD, &report.path),
            self.paint(RED, "failed")
        )?;
        match &report.error {
            Some(error) if error.contains('\n') && !self.said.insert(error.clone()) => {
                writeln!(out, ", for the reason given above")
            }
            error => {
                writeln!(out)?;
                let mut lines = error.iter().flat_map(|error| error.lines());
                lines.try_for_each(|line| writeln!(out, "  {}", printable(line)))
            }
        }
    }

    fn schema_warnings(&mut self, out: &mut dyn Write, report: &Report) -> io::Result<()> {
        let warnings = report.schema_warnings.iter();
        let fresh: Vec<_> = warnings
            .filter(|&warning| self.said.insert(warning.clone()))
            .collect();
        if fresh.is_empty() {
            return Ok(());
        }
        let title = format!(
            "{} that may keep a rule from working",
            counted(fresh.len(), "doubt")
        );
        self.heading(out, BLUE, "in the schema", &title)?;
        for warning in fresh.iter().take(MOST_SCHEMA_WARNINGS) {
            writeln!(out, "  {}", printable(warning))?;
        }
        if fresh.len() > MOST_SCHEMA_WARNINGS {
            writeln!(out, "  `exvm schema lint` lists them all")?;
        }
        writeln!(out)
    }

    fn causes(&self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        let report = selection.report;
        for cause in selection.common_causes() {
            let (id, errors) = (cause.instance, selection.count(Severity::Error));
            let least = if cause.may_have_more { "at least " } else { "" };
            let title = format!(
                "#{id} is behind {least}{} of the {errors} errors",
                cause.effects
            );
            self.heading(out, RED, "cause", &title)?;
            let mut lines = Vec::new();
            if report.excerpts.contains_key(&id) {
                wording::instance(report, id, None, &mut lines);
            }
            lines.extend(cause.own.map(|own| Line::Detail(own.message.clone())));
            lines.push(Line::Detail(format!(
                "see below: {}",
                listed(cause.names.iter())
            )));
            self.lines(out, &lines, false)?;
            writeln!(out)?;
        }
        Ok(())
    }

    fn group(&self, out: &mut dyn Write, selection: &Selection, group: &Group) -> io::Result<()> {
        let style = match group.severity {
            Severity::Error => RED,
            Severity::Warning => YELLOW,
            _ => BLUE,
        };

        let (mut last_message, mut last_test) = (None, String::new());
        selection.each(Some(group), &mut |report, finding| {
            if last_message.as_ref() != Some(&finding.message) {
                last_message = Some(finding.message.clone());
                let code = Some(&*finding.code).filter(|code| !code.is_empty());
                let label = format!("{}[{}]", group.severity, code.unwrap_or(group.name()));
                self.heading(out, style, &label, &headline(finding))?;
            }
            let mut lines = wording::account(report, finding);
            lines.retain(|line| match line {
                Line::Test(test) => std::mem::replace(&mut last_test, test.clone()) != *test,
                _ => true,
            });
            self.lines(out, &lines, finding.instance.is_some())
        })?;
        let (more, total) = (selection.omitted_of(group), group.total());
        if more > 0 {
            let words = format!("and {more} more, {total} in all (--limit 0 shows them)");
            writeln!(out, "  {}", self.paint(DIM, &words))?;
            if group.rule.is_none() {
                self.patterns(out, group)?;
            }
        }
        if let Some(place) = group
            .shown
            .iter()
            .find_map(|finding| wording::rule_place(finding))
        {
            writeln!(out, "  {}", self.paint(DIM, &format!("rule at {place}")))?;
        }
        writeln!(out)
    }

    /// Findings without a rule are of many sorts, and none should hide behind the others.
    fn patterns(&self, out: &mut dyn Write, group: &Group) -> io::Result<()> {
        let omitted = &group.omitted;
        let mut alike: FxHashMap<_, (usize, usize)> = FxHashMap::default();
        for (index, finding) in omitted.iter().enumerate() {
            alike
                .entry(selection::sort(finding))
                .or_insert((0, index))
                .0 += 1;
        }
        for &(prototype, count) in &group.backlog {
            alike
                .entry(selection::sort(prototype))
                .and_modify(|it| it.0 += count);
        }
        let mut alike: Vec<_> = alike.into_values().collect();
        alike.sort_unstable_by_key(|&(count, first)| (Reverse(count), first));
        for &(count, first) in alike.iter().take(MOST_PATTERNS) {
            let Finding { line, message, .. } = omitted[first];
            let line = line.map_or(String::new(), |line| format!(" line {line}"));
            writeln!(out, "    {count} like{line}: {}", printable(message))?;
        }
        match alike.len().saturating_sub(MOST_PATTERNS) {
            0 => Ok(()),
            more => writeln!(out, "    and {}", counted(more, "other sort")),
        }
    }

    fn profile(&self, out: &mut dyn Write, report: &Report) -> io::Result<()> {
        for (is_rule, title) in [
            (true, "rule, with all that it calls"),
            (false, "function or DERIVE, alone"),
        ] {
            let entries = report
                .profile
                .iter()
                .filter(|entry| entry.is_rule == is_rule);
            let entries: Vec<_> = entries.take(MOST_PROFILE_ROWS).collect();
            if entries.is_empty() {
                continue;
            }
            writeln!(
                out,
                "{}",
                self.paint(BOLD, &format!("{:>10} {:>10}  {title}", "time", "calls"))
            )?;
            for entry in entries {
                let (time, calls) = (entry.seconds * 1000.0, entry.calls);
                writeln!(out, "{time:7.1} ms {calls:10}  {}", printable(&entry.name))?;
            }
            writeln!(out)?;
        }
        Ok(())
    }

    fn summary(&self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        let report = selection.report;
        let verdict = self.paint(of_verdict(report.verdict), report.verdict.as_str());
        write!(out, "{}: {verdict}", self.paint(BOLD, &report.path))?;
        match wording::tally(selection) {
            tally if tally.is_empty() => writeln!(out)?,
            tally => writeln!(out, " ({tally})")?,
        }
        let rules = selection.rules_by_outcome();
        let outcomes = format!(
            "{} held, {} violated, {} undecided, {} not evaluated",
            rules.holds, rules.violated, rules.undecided, rules.not_evaluated
        );
        let mut rows = Vec::from_iter(wording::schema(report).map(|words| ("schema", words)));
        rows.extend([
            ("instances", report.instances.to_string()),
            ("rules", outcomes),
        ]);
        rows.extend(wording::gaps(report));
        rows.push(("time", format!("{:.2} s", report.elapsed.as_secs_f64())));
        rows.iter().try_for_each(|(heading, words)| {
            writeln!(
                out,
                "  {} {}",
                self.paint(DIM, &format!("{heading:13}")),
                printable(words)
            )
        })
    }
}

/// A built-in rule's remark says what must hold, which under `error` could be read as a fact.
fn headline(finding: &Finding) -> String {
    let is_remark = finding.explanation.as_ref().is_some_and(|explanation| {
        explanation.rule_path.starts_with(BUILT_IN_PREFIX)
            && explanation
                .causes
                .first()
                .is_some_and(|cause| !finding.message.contains(&cause.detail))
    });
    match finding.kind {
        Kind::Where | Kind::Global if is_remark => {
            format!("not met: {}", finding.message)
        }
        _ => finding.message.clone(),
    }
}
