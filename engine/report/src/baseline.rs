//! Findings that are known, so that only new ones are reported.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use exvm_check::{Finding, Fingerprint, Identity};
use exvm_diagnostics::{Error, Severity, io_error};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::{Report, Verdict, json, selection};

const FORMAT: &str = "exvm-baseline";
const VERSION: u64 = 2;

/// The errors and warnings of some files at one time, in a form that outlasts renumbering and renaming.
///
/// The reports given to it must come from checks with `Options::fingerprints` set.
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
    /// The version of its hashes, if that is not the baseline's: it was kept from an older one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    version: Option<u64>,
    /// By code (in version 1, by rule or kind), which is there for people to read; then how often each fingerprint came.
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

/// The fingerprint of each finding, with the finding or its prototype.
fn fingerprints(report: &Report) -> impl Iterator<Item = (&Finding, Option<Fingerprint>)> {
    let own = report
        .findings
        .iter()
        .map(|it| (it, it.fingerprint.clone()));
    own.chain(report.backlog.iter().flat_map(|backlog| {
        let entries = backlog.entries.iter();
        entries.map(|entry| (backlog.prototype(entry), backlog.fingerprint(entry)))
    }))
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
    /// The name and the identity under which this record would hold a finding.
    /// Notes stay out: a rule that was not evaluated must never become a pass.
    fn key<'f>(
        &self,
        finding: &'f Finding,
        fingerprint: Option<Fingerprint>,
    ) -> Option<(&'f str, Identity)> {
        let fingerprint = fingerprint.filter(|_| finding.severity != Severity::Note)?;
        Some(match self.version {
            Some(1) => (selection::name(finding), fingerprint.v1),
            _ => (&finding.code, fingerprint.v2),
        })
    }

    /// Whether the finding is known. Each stored finding excuses one, so a second alike is new.
    fn excuses(&mut self, finding: &Finding, fingerprint: Option<Fingerprint>) -> bool {
        let Some((name, identity)) = self.key(finding, fingerprint) else {
            return false;
        };
        let is_known = |stored: &mut BTreeMap<String, _>, hash| {
            stored
                .get_mut(name)
                .is_some_and(|counts| take(counts, hash))
        };
        is_known(&mut self.findings, identity.hash)
            && (identity.culprits.iter()).all(|&culprit| is_known(&mut self.culprits, culprit))
    }

    fn overlap(&self, report: &Report) -> usize {
        let is_stored = |(name, identity): &(&str, Identity)| {
            let counts = self.findings.get(*name);
            counts.is_some_and(|counts| counts.contains_key(&Hash(identity.hash)))
        };
        let keys = fingerprints(report).filter_map(|(finding, its)| self.key(finding, its));
        keys.filter(is_stored).count()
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
        let text = exvm_model::decode_text(std::fs::read(path).map_err(io_error(path))?, None)?;
        let refuse = |cause: String| Error::Usage(format!("{}: {cause}", path.display()));
        let unreadable = |error: serde_json::Error| {
            refuse(format!(
                "not a baseline ({error}); make one with --write-baseline"
            ))
        };
        let head: Stored<Option<serde::de::IgnoredAny>> =
            serde_json::from_str(&text).map_err(unreadable)?;
        if head.format != FORMAT {
            return Err(refuse(format!(
                "not a baseline: its format is not `{FORMAT}`"
            )));
        }
        let too_new = |found| {
            refuse(format!(
                "the baseline has version {found}, and this exvm reads up to {VERSION}; upgrade exvm, or make it again with --write-baseline"
            ))
        };
        if !(1..=VERSION).contains(&head.version) {
            return Err(too_new(head.version));
        }
        let mut stored: Stored<Vec<File>> = serde_json::from_str(&text).map_err(unreadable)?;
        for file in &mut stored.files {
            file.version = file
                .version
                .or(Some(head.version))
                .filter(|&own| own != VERSION);
            if let Some(found) = file.version.filter(|&own| own != 1) {
                return Err(too_new(found));
            }
        }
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
            version: None,
            findings: BTreeMap::new(),
            culprits: BTreeMap::new(),
        };
        for (finding, fingerprint) in fingerprints(report) {
            let Some((name, identity)) = file.key(finding, fingerprint) else {
                continue;
            };
            let count = |stored: &mut BTreeMap<String, BTreeMap<Hash, u64>>, hash| {
                *stored
                    .entry(name.to_owned())
                    .or_default()
                    .entry(Hash(hash))
                    .or_default() += 1;
            };
            count(&mut file.findings, identity.hash);
            for &culprit in &identity.culprits {
                count(&mut file.culprits, culprit);
            }
        }
        self.files.push(file);
        Ok(())
    }

    /// Takes over what `earlier` holds of the files or folders at `unchecked`, so that updating a
    /// baseline loses nothing of a file that could not be read. Call it after the last [`add`](Self::add).
    pub fn keep(&mut self, earlier: Self, unchecked: impl IntoIterator<Item = impl AsRef<str>>) {
        let unchecked = Vec::from_iter(unchecked.into_iter().map(|path| plain(path.as_ref())));
        let ends_of = |path: &String| endings(path).filter(|ending| !ending.is_empty());
        let lost: FxHashSet<String> = unchecked.iter().flat_map(ends_of).collect();
        let renewed: FxHashSet<String> = self
            .files
            .iter()
            .flat_map(|file| ends_of(&file.path))
            .collect();
        let is_kept = |file: &File| {
            let is_inside = |folder: &String| Path::new(&file.path).starts_with(folder);
            // As in `filter`, a record goes with the file whose path ends most like its own.
            let ending =
                endings(&file.path).find(|one| lost.contains(one) || renewed.contains(one));
            let is_renewed = renewed.contains(&format!("/{}", file.path));
            !is_renewed
                && (ending.is_some_and(|ending| lost.contains(&ending))
                    || unchecked.iter().any(is_inside))
        };
        let kept = Vec::from_iter(earlier.files.into_iter().filter(is_kept));
        for file in kept {
            let place = self.files.iter().position(|other| other.path > file.path);
            self.files.insert(place.unwrap_or(self.files.len()), file);
        }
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
fn endings(path: &str) -> impl Iterator<Item = String> + use<> {
    let tails = path
        .match_indices('/')
        .map(|(at, _)| path[at + 1..].to_owned());
    let whole = [format!("/{path}"), path.to_owned()];
    Vec::from_iter(whole.into_iter().chain(tails).chain([String::new()])).into_iter()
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
            let all = report.outlines().count();
            // For each number of findings, how many of them stay.
            let mut kept = vec![0];
            report.findings.retain(|finding| {
                let stays = !file.excuses(finding, finding.fingerprint.clone());
                kept.push(kept[kept.len() - 1] + u32::from(stays));
                stays
            });
            if let Some(backlog) = &mut report.backlog {
                let mut entries = backlog.entries.clone();
                entries.retain_mut(|entry| {
                    entry.before = kept[entry.before as usize];
                    !file.excuses(backlog.prototype(entry), backlog.fingerprint(entry))
                });
                *backlog = backlog.with(entries).into();
            }
            report.suppressed += (all - report.outlines().count()) as u64;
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
