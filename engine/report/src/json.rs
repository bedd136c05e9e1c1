//! The JSON report, and JSON that is safe in a terminal and in a script element.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use exvm_check::{Backlog, Finding, quoted};
use exvm_diagnostics::Severity;
use rustc_hash::FxHashSet;
use serde::Serialize;
use serde_json::ser::Formatter;

use crate::Report;
use crate::backlog::PAGE;
use crate::selection::Selection;
use crate::writer::Renderer;

#[derive(Default)]
pub(crate) struct Json {
    has_file: bool,
}

#[derive(Serialize)]
struct File<'a> {
    #[serde(flatten)]
    report: &'a Report,
    counts: Counts,
}

/// Whole, whatever the limit.
#[derive(Serialize)]
pub(crate) struct Counts {
    errors: usize,
    warnings: usize,
    notes: usize,
    omitted: usize,
}

impl Counts {
    pub fn of(selection: &Selection) -> Self {
        Self {
            errors: selection.count(Severity::Error),
            warnings: selection.count(Severity::Warning),
            notes: selection.count(Severity::Note),
            omitted: selection.omitted(),
        }
    }
}

impl Renderer for Json {
    fn start(&mut self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(br#"{"version":1,"files":["#)
    }

    fn file(&mut self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        out.write_all(if self.has_file { b",\n" } else { b"\n" })?;
        self.has_file = true;
        let counts = Counts::of(selection);
        if let Some(backlog) = selection
            .report
            .backlog
            .as_ref()
            .filter(|_| selection.streams)
        {
            return stream(out, selection, backlog, counts);
        }
        let shortened = (counts.omitted > 0
            || selection
                .shown()
                .any(|finding| finding.fingerprint.is_some()))
        .then(|| shortened(selection));
        let report = shortened.as_ref().unwrap_or(selection.report);
        write(out, &File { report, counts })
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(b"\n]}\n")
    }
}

/// Writes a file's entry with few of its findings and excerpts in memory at a time.
fn stream(
    out: &mut dyn Write,
    selection: &Selection,
    backlog: &Backlog,
    counts: Counts,
) -> io::Result<()> {
    // Inside a string its quotes would be escaped, so this can only be the field.
    const OPENING: &str = r#""findings":["#;
    let report = &Report {
        findings: Vec::new(),
        excerpts: BTreeMap::new(),
        ..selection.report.clone()
    };
    let mut frame = Vec::new();
    write(&mut frame, &File { report, counts })?;
    let frame = String::from_utf8_lossy(&frame[..frame.len() - "}".len()]);
    let (head, tail) = frame.split_once(OPENING).unwrap_or_default();

    write!(out, "{head}{OPENING}")?;
    let (mut ids, mut comma) = (Vec::new(), "");
    selection.each(None, &mut |_, finding| {
        ids.extend(BTreeSet::from_iter(quoted(finding)));
        out.write_all(std::mem::replace(&mut comma, ",").as_bytes())?;
        match finding.fingerprint {
            Some(_) => write(out, &without_fingerprint(finding)),
            None => write(out, finding),
        }
    })?;
    ids.sort_unstable();
    ids.dedup();
    write!(out, r#"{tail},"excerpts":{{"#)?;
    comma = "";
    for (id, excerpt) in ids
        .chunks(PAGE)
        .flat_map(|ids| backlog.excerpts(ids.into()))
    {
        write!(out, r#"{}"{id}":"#, std::mem::replace(&mut comma, ","))?;
        write(out, &excerpt)?;
    }
    out.write_all(b"}}")
}

fn without_fingerprint(finding: &Finding) -> Finding {
    let mut finding = finding.clone();
    finding.fingerprint = None;
    finding
}

/// The report without the findings that are not shown, and without fingerprints.
fn shortened(selection: &Selection) -> Report {
    let mut report = selection.report.clone();
    report.findings = selection.shown().map(without_fingerprint).collect();
    drop_idle_excerpts(&mut report);
    report
}

pub(crate) fn drop_idle_excerpts(report: &mut Report) {
    let needed: FxHashSet<u64> = report.findings.iter().flat_map(quoted).collect();
    report.excerpts.retain(|id, _| needed.contains(id));
}

/// Writes compact JSON.
pub(crate) fn write(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    write_escaping::<false>(out, value)
}

/// The same without a `<`, so that it cannot end the element that holds it.
pub(crate) fn write_embedded(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    write_escaping::<true>(out, value)
}

fn write_escaping<const EMBEDDED: bool>(
    out: &mut dyn Write,
    value: &impl Serialize,
) -> io::Result<()> {
    // Many small writes are far quicker through a buffer whose type is known.
    let mut buffered = io::BufWriter::new(out);
    value.serialize(&mut serde_json::Serializer::with_formatter(
        &mut buffered,
        Escaping::<EMBEDDED>,
    ))?;
    buffered
        .into_inner()
        .map(drop)
        .map_err(|error| error.into_error())
}

/// JSON itself lets DEL, the C1 controls and the characters that reorder text stand unescaped.
struct Escaping<const EMBEDDED: bool>;

impl<const EMBEDDED: bool> Formatter for Escaping<EMBEDDED> {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        if fragment
            .bytes()
            .all(|byte| byte < 0x7F && !(EMBEDDED && byte == b'<'))
        {
            return out.write_all(fragment.as_bytes());
        }
        fragment.chars().try_for_each(|c| match c {
            '\u{7F}'..='\u{9F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
                write!(out, "\\u{:04x}", c as u32)
            }
            '<' if EMBEDDED => out.write_all(b"\\u003c"),
            _ => out.write_all(c.encode_utf8(&mut [0; 4]).as_bytes()),
        })
    }
}
