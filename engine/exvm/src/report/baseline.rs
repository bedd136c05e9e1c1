//! Findings that are known, so that only new ones are reported.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::fingerprint::Fingerprint;
use super::{json, selection};
use crate::{Error, Finding, Report, Severity, Verdict};

const FORMAT: &str = "exvm-baseline";
const VERSION: u64 = 1;

/// The errors and warnings of some files at one time, in a form that outlasts renumbering and renaming.
///
/// The reports given to it must come from checks with [`Options::fingerprints`](crate::Options::fingerprints) set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Baseline {
    files: Vec<File>,
}

#[derive(Serialize, Deserialize)]
struct Stored<Files> {
    format: String,
    version: u64,
    files: Files,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct File {
    path: String,
    /// By rule or kind, which is there for people to read; then how often each fingerprint came.
    findings: BTreeMap<String, BTreeMap<Hash, u64>>,
    /// The same for the culprits of each global rule.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    culprits: BTreeMap<String, BTreeMap<Hash, u64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
struct Hash(u64);

impl From<Hash> for String {
    fn from(hash: Hash) -> Self {
        format!("{:016x}", hash.0)
    }
}

impl TryFrom<String> for Hash {
    type Error = std::num::ParseIntError;

    fn try_from(digits: String) -> Result<Self, Self::Error> {
        u64::from_str_radix(&digits, 16).map(Self)
    }
}

/// Notes stay out: a rule that was not evaluated must never become a pass.
fn fingerprint(finding: &Finding) -> Option<&Fingerprint> {
    finding
        .fingerprint
        .as_ref()
        .filter(|_| finding.severity != Severity::Note)
}

fn require_fingerprints(report: &Report) -> Result<(), Error> {
    match report
        .findings
        .iter()
        .all(|finding| finding.fingerprint.is_some())
    {
        true => Ok(()),
        false => Err(Error::Usage(
            "a baseline needs a check with the option `fingerprints` set".to_owned(),
        )),
    }
}

/// Takes one from the count of `hash`, if there is one left.
fn take(counts: &mut BTreeMap<Hash, u64>, hash: u64) -> bool {
    counts
        .get_mut(&Hash(hash))
        .filter(|count| **count > 0)
        .map(|count| *count -= 1)
        .is_some()
}

impl File {
    /// Whether the finding is known. Each stored finding excuses one, so a second alike is new.
    fn excuses(&mut self, finding: &Finding) -> bool {
        let (Some(fingerprint), name) = (fingerprint(finding), selection::name(finding)) else {
            return false;
        };
        let is_known = |stored: &mut BTreeMap<String, _>, hash| {
            stored
                .get_mut(name)
                .is_some_and(|counts| take(counts, hash))
        };
        is_known(&mut self.findings, fingerprint.hash)
            && (fingerprint.culprits.iter()).all(|&culprit| is_known(&mut self.culprits, culprit))
    }

    fn overlap(&self, report: &Report) -> usize {
        let is_stored = |finding: &&Finding| {
            let counts = self.findings.get(selection::name(finding));
            counts
                .zip(fingerprint(finding))
                .is_some_and(|(counts, print)| counts.contains_key(&Hash(print.hash)))
        };
        report.findings.iter().filter(is_stored).count()
    }
}

impl Baseline {
    /// A baseline that knows no finding.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads what [`write`](Self::write) wrote, in this or an earlier version.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(Error::io(path))?;
        let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes);
        let refuse = |cause: String| Error::Usage(format!("{}: {cause}", path.display()));
        let unreadable = |error: serde_json::Error| {
            refuse(format!(
                "not a baseline ({error}); make one with --write-baseline"
            ))
        };
        let head: Stored<Option<serde::de::IgnoredAny>> =
            serde_json::from_slice(bytes).map_err(unreadable)?;
        if head.format != FORMAT {
            return Err(refuse(format!(
                "not a baseline: its format is not `{FORMAT}`"
            )));
        }
        if head.version != VERSION {
            let found = head.version;
            return Err(refuse(format!(
                "the baseline has version {found}, and this exvm reads version {VERSION}; upgrade exvm, or make it again with --write-baseline"
            )));
        }
        let stored: Stored<Vec<File>> = serde_json::from_slice(bytes).map_err(unreadable)?;
        Ok(Self {
            files: stored.files,
        })
    }

    /// Writes it as JSON, sorted and a finding a line, to suit version control.
    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        let stored = Stored {
            format: FORMAT.to_owned(),
            version: VERSION,
            files: &self.files,
        };
        serde_json::to_writer_pretty(&mut out, &stored)?;
        writeln!(out)
    }

    /// Records the errors and warnings of a report.
    pub fn add(&mut self, report: &Report) -> Result<(), Error> {
        require_fingerprints(report)?;
        if report.verdict == Verdict::Failed {
            return Ok(());
        }
        let mut file = File {
            path: plain(&report.path),
            findings: BTreeMap::new(),
            culprits: BTreeMap::new(),
        };
        for finding in &report.findings {
            let (Some(fingerprint), name) = (fingerprint(finding), selection::name(finding)) else {
                continue;
            };
            let count = |stored: &mut BTreeMap<String, BTreeMap<Hash, u64>>, hash| {
                *stored
                    .entry(name.to_owned())
                    .or_default()
                    .entry(Hash(hash))
                    .or_default() += 1;
            };
            count(&mut file.findings, fingerprint.hash);
            for &culprit in &fingerprint.culprits {
                count(&mut file.culprits, culprit);
            }
        }
        self.files.push(file);
        Ok(())
    }

    /// Prepares to filter the reports of the files at `paths`.
    ///
    /// What is stored of one file serves one file: the one whose path ends most like the stored
    /// path, or, if no file has its name, the first that has findings in common with it.
    pub fn filter(self, paths: impl IntoIterator<Item = impl AsRef<str>>) -> BaselineFilter {
        let paths: Vec<String> = paths.into_iter().map(|path| plain(path.as_ref())).collect();
        let present: FxHashSet<String> = paths.iter().flat_map(|path| endings(path)).collect();
        let mut by_ending: FxHashMap<String, Vec<File>> = FxHashMap::default();
        for file in self.files {
            let ending = endings(&file.path).find(|ending| present.contains(ending));
            by_ending
                .entry(ending.unwrap_or_default())
                .or_default()
                .push(file);
        }
        BaselineFilter { by_ending }
    }
}

/// A path as it is stored: relative to the working folder if it can be, with `/` and without `./`.
fn plain(path: &str) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let relative = Path::new(path)
        .strip_prefix(here)
        .unwrap_or(Path::new(path))
        .to_string_lossy();
    let names = relative
        .split(std::path::is_separator)
        .filter(|name| !matches!(*name, "" | "."));
    names.collect::<Vec<_>>().join("/")
}

/// For `a/b`: `/a/b`, which only the same path has, then `a/b`, `b` and the empty ending.
fn endings(path: &str) -> impl Iterator<Item = String> {
    let tails = path
        .match_indices('/')
        .map(|(at, _)| path[at + 1..].to_owned());
    [format!("/{path}"), path.to_owned()]
        .into_iter()
        .chain(tails)
        .chain([String::new()])
}

/// A [`Baseline`] in use for one run over some files.
#[derive(Clone, Debug)]
pub struct BaselineFilter {
    /// The stored files not yet used, by the longest ending of their path that a file of the run has.
    by_ending: FxHashMap<String, Vec<File>>,
}

impl BaselineFilter {
    /// Takes the known findings out of a report, counts them in [`Report::suppressed`], and settles the verdict anew.
    pub fn apply(&mut self, report: &mut Report) -> Result<(), Error> {
        require_fingerprints(report)?;
        if let Some(mut file) = self.claim(report) {
            let before = report.findings.len();
            report.findings.retain(|finding| !file.excuses(finding));
            report.suppressed += (before - report.findings.len()) as u64;
            json::drop_idle_excerpts(report);
            report.settle_verdict();
        }
        Ok(())
    }

    fn claim(&mut self, report: &Report) -> Option<File> {
        endings(&plain(&report.path)).find_map(|ending| {
            let files = self.by_ending.get_mut(&ending)?;
            let overlaps = files.iter().map(|file| file.overlap(report)).enumerate();
            let (index, overlap) = overlaps.rev().max_by_key(|&(_, overlap)| overlap)?;
            (overlap > 0 || ending.starts_with('/')).then(|| files.remove(index))
        })
    }
}
