//! Showing the findings of a flood, which a check has only counted.

use std::borrow::Cow;
use std::io;
use std::sync::Arc;

use exvm_check::{Backlog, Entry, Finding, Kind, quoted};
use exvm_diagnostics::Severity;
use rustc_hash::FxHashMap;

use crate::Report;

/// How many findings are explained at a time.
pub(crate) const PAGE: usize = 4096;

/// Gets a finding, and a report that has the path of its file and its excerpts.
pub(crate) type Visit<'v> = dyn FnMut(&Report, &Finding) -> io::Result<()> + 'v;

impl Report {
    /// Each finding, or for one of the backlog its prototype.
    pub(crate) fn outlines(&self) -> impl Iterator<Item = &Finding> {
        let counted = self.backlog.iter().flat_map(|backlog| {
            let entries = backlog.entries.iter();
            entries.map(|entry| backlog.prototype(entry))
        });
        self.findings.iter().chain(counted)
    }

    /// The same report, with at least `count` findings of each sort out of the backlog.
    pub(crate) fn explained_up_to(&self, count: usize) -> Cow<'_, Self> {
        let Some(backlog) = &self.backlog else {
            return Cow::Borrowed(self);
        };
        let mut at_hand = FxHashMap::default();
        (self.findings.iter()).for_each(|it| *at_hand.entry(likeness(it)).or_insert(0) += 1);
        let lacks = |it| count.saturating_sub(at_hand.get(&likeness(it)).copied().unwrap_or(0));
        let mut lacking = Vec::from_iter(backlog.prototypes().map(lacks));
        if backlog.entries.iter().all(|it| lacking[it.sort()] == 0) {
            return Cow::Borrowed(self);
        }
        let (mut wanted, mut rest) = (Vec::new(), Vec::new());
        for mut entry in backlog.entries.iter().copied() {
            if let Some(fewer) = lacking[entry.sort()].checked_sub(1) {
                lacking[entry.sort()] = fewer;
                wanted.push(entry);
            } else {
                entry.before += wanted.len() as u32;
                rest.push(entry);
            }
        }
        let (
            mut report,
            Self {
                findings, excerpts, ..
            },
        ) = (self.clone(), self.page(backlog, &wanted));
        let mut own = std::mem::take(&mut report.findings).into_iter();
        let mut taken = 0;
        for (entry, finding) in wanted.iter().zip(findings) {
            let count = entry.before - std::mem::replace(&mut taken, entry.before);
            report.findings.extend(own.by_ref().take(count as usize));
            report.findings.push(finding);
        }
        report.findings.extend(own);
        report.excerpts.extend(excerpts);
        report.backlog = (!rest.is_empty()).then(|| Arc::new(backlog.with(rest)));
        Cow::Owned(report)
    }

    /// Visits the findings whose outlines are `wanted`, in order, and holds few of the backlog at a time.
    pub(crate) fn stream(
        &self,
        wanted: impl Fn(&Finding) -> bool,
        visit: &mut Visit,
    ) -> io::Result<()> {
        let mut done = 0;
        let mut catch_up = |count: usize, visit: &mut Visit| {
            let own = &self.findings[std::mem::replace(&mut done, count)..count];
            let mut own = own.iter().filter(|finding| wanted(finding));
            own.try_for_each(|finding| visit(self, finding))
        };
        if let Some(backlog) = &self.backlog {
            let is_wanted = Vec::from_iter(backlog.prototypes().map(&wanted));
            let mut entries = backlog.entries.iter().filter(|it| is_wanted[it.sort()]);
            while let chunk @ [_, ..] = &Vec::from_iter(entries.by_ref().take(PAGE).copied())[..] {
                let page = self.page(backlog, chunk);
                for (entry, finding) in chunk.iter().zip(&page.findings) {
                    catch_up(entry.before as usize, visit)?;
                    visit(&page, finding)?;
                }
            }
        }
        catch_up(self.findings.len(), visit)
    }

    fn page(&self, backlog: &Backlog, entries: &[Entry]) -> Self {
        let findings = backlog.findings(entries);
        Self {
            path: self.path.clone(),
            excerpts: backlog.excerpts(findings.iter().flat_map(quoted).collect()),
            findings,
            ..Self::default()
        }
    }
}

fn likeness(it: &Finding) -> (Severity, Kind, &str, &Option<String>) {
    (it.severity, it.kind, &it.code, &it.subject)
}
