//! The findings of a flood that are only counted, until a report asks to show them.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use exvm_vm::Settings;
use rayon::ThreadPool;

use super::source::{Entry, Lead, Source};
use crate::{Excerpt, Finding, Fingerprint, Identity, explain};

/// Findings that have no message and no explanation yet. It keeps their model in memory.
pub struct Backlog {
    /// In the order of the report.
    pub entries: Vec<Entry>,
    /// The threads that explain them. Without any, those of the caller do.
    pub pool: AssertUnwindSafe<Option<Arc<ThreadPool>>>,
    pub(super) source: Arc<Source>,
}

impl Backlog {
    /// Another backlog of the same check.
    pub fn with(&self, entries: Vec<Entry>) -> Self {
        Self {
            entries,
            pool: AssertUnwindSafe(self.pool.clone()),
            source: self.source.clone(),
        }
    }

    /// For each sort of finding, what they have in common: all but the place, the message and the culprits.
    pub fn prototypes(&self) -> impl ExactSizeIterator<Item = &Finding> {
        self.source.sorts.iter().map(|sort| &sort.prototype)
    }

    pub fn prototype(&self, entry: &Entry) -> &Finding {
        &self.source.sorts[entry.sort()].prototype
    }

    pub fn fingerprint(&self, entry: &Entry) -> Option<Fingerprint> {
        let [v1, v2] = entry.hashes.map(|hash| Identity {
            hash,
            culprits: Vec::new(),
        });
        (self.source.options.fingerprints).then_some(Fingerprint { v1, v2 })
    }

    /// The other instance that a bad reference names, in the file or not. For a rule, only its explanation can tell.
    pub fn named(&self, entry: &Entry) -> Option<u64> {
        let Lead::Defect(at) = entry.lead else {
            return None;
        };
        let defect = &self.source.defects[at as usize];
        let target = defect.target.filter(|&target| target != defect.instance);
        let target = target.map(|target| self.source.population.model().id(target));
        target.or(defect.missing)
    }

    pub fn findings(&self, entries: &[Entry]) -> Vec<Finding> {
        let mut findings = self.run(|| self.source.findings(entries).0);
        for (entry, finding) in entries.iter().zip(&mut findings) {
            finding.fingerprint = self.fingerprint(entry);
        }
        findings
    }

    pub fn excerpts(&self, ids: Vec<u64>) -> BTreeMap<u64, Excerpt> {
        let settings = Settings::from(&self.source.options);
        self.run(|| explain::quote(&self.source.population, &settings, ids))
    }

    fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &*self.pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }
}

impl Entry {
    /// Its place among the [`prototypes`](Backlog::prototypes).
    pub fn sort(&self) -> usize {
        self.sort as usize
    }
}

impl PartialEq for Backlog {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl fmt::Debug for Backlog {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Backlog({})", self.entries.len())
    }
}
