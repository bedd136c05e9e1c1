//! Groups a report's findings by rule, picks those to show, and finds their common causes.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::io;

use exvm_check::{Finding, Kind, RuleCounts};
use exvm_diagnostics::Severity;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Report;
use crate::backlog::Visit;

/// An instance is named as a cause if at least so many errors are due to it.
const LEAST_EFFECTS: usize = 3;
const MOST_CAUSES: usize = 3;

pub(crate) struct Selection<'a> {
    pub report: &'a Report,
    /// Errors first; among them, faults of form before the rules that may trip over them.
    pub groups: Vec<Group<'a>>,
    /// By finding.
    is_shown: Vec<bool>,
    /// All of the backlog is shown. Otherwise none of it is.
    pub streams: bool,
}

/// The findings of one rule, or of one kind where no rule applies.
pub(crate) struct Group<'a> {
    pub severity: Severity,
    pub kind: Kind,
    pub rule: Option<&'a str>,
    pub shown: Vec<&'a Finding>,
    pub omitted: Vec<&'a Finding>,
    /// The prototypes of its findings in the backlog, with their numbers.
    pub backlog: Vec<(&'a Finding, usize)>,
}

/// One instance that many errors are due to.
pub(crate) struct CommonCause<'a> {
    pub instance: u64,
    pub effects: usize,
    /// Errors that were not explained may be due to it too.
    pub may_have_more: bool,
    /// The rules, or kinds, of those errors.
    pub names: BTreeSet<&'a str>,
    /// The first error that stands on the instance itself.
    pub own: Option<&'a Finding>,
}

impl Group<'_> {
    pub fn name(&self) -> &str {
        self.rule.unwrap_or(self.kind.as_str())
    }

    pub fn total(&self) -> usize {
        self.shown.len() + self.omitted.len() + self.waiting()
    }

    fn waiting(&self) -> usize {
        self.backlog.iter().map(|&(_, count)| count).sum()
    }

    pub fn has(&self, finding: &Finding) -> bool {
        (self.severity, self.kind, self.rule)
            == (finding.severity, finding.kind, finding.rule.as_deref())
    }
}

impl<'a> Selection<'a> {
    pub fn new(report: &'a Report, limit: usize, streams: bool) -> Self {
        let findings = &report.findings;
        let mut members: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        for (index, finding) in findings.iter().enumerate() {
            let key = (finding.severity, finding.kind, finding.rule.as_deref());
            members.entry(key).or_default().push(index);
        }
        let mut members: Vec<_> = members.into_iter().collect();
        members.sort_unstable_by_key(|((severity, kind, rule), indices)| {
            let form = rule.is_none().then_some(*kind);
            (*severity, form.is_none(), form, indices[0])
        });

        let mut is_shown = vec![false; findings.len()];
        let mut groups = Vec::new();
        for ((severity, kind, rule), indices) in members {
            // Without a rule a group is of mixed faults, so one of each comes before a second of any.
            let mut preferred = indices.clone();
            if rule.is_none() && indices.len() > limit {
                let mut seen = FxHashSet::default();
                let (firsts, repeats): (Vec<_>, Vec<_>) = indices
                    .iter()
                    .partition(|&&index| seen.insert(sort(&findings[index])));
                preferred = [firsts, repeats].concat();
            }
            for index in preferred.into_iter().take(limit) {
                is_shown[index] = true;
            }
            let those = |shown: bool| {
                let chosen = indices.iter().filter(|&&index| is_shown[index] == shown);
                chosen.map(|&index| &findings[index]).collect()
            };
            groups.push(Group {
                severity,
                kind,
                rule,
                shown: those(true),
                omitted: those(false),
                backlog: Vec::new(),
            });
        }
        if let Some(backlog) = &report.backlog {
            let mut counts = vec![0; backlog.prototypes().len()];
            backlog
                .entries
                .iter()
                .for_each(|entry| counts[entry.sort()] += 1);
            for sort in backlog.prototypes().zip(counts).filter(|it| it.1 > 0) {
                let group = groups.iter_mut().find(|group| group.has(sort.0));
                group.into_iter().for_each(|group| group.backlog.push(sort));
            }
        }
        Self {
            report,
            groups,
            is_shown,
            streams,
        }
    }

    /// Visits the findings that are shown, of one group or of all, in the report's order.
    pub fn each(&self, group: Option<&Group>, visit: &mut Visit) -> io::Result<()> {
        match group {
            None if self.streams => self.report.stream(|_| true, visit),
            Some(group) if self.streams && group.waiting() > 0 => {
                self.report.stream(|it| group.has(it), visit)
            }
            Some(group) => group.shown.iter().try_for_each(|it| visit(self.report, it)),
            None => self.shown().try_for_each(|it| visit(self.report, it)),
        }
    }

    /// Those that are not in the backlog, in the report's order.
    pub fn shown(&self) -> impl Iterator<Item = &'a Finding> {
        let flagged = self.report.findings.iter().zip(&self.is_shown);
        flagged.filter_map(|(finding, &is_shown)| is_shown.then_some(finding))
    }

    pub fn omitted(&self) -> usize {
        self.groups.iter().map(|group| self.omitted_of(group)).sum()
    }

    pub fn omitted_of(&self, group: &Group) -> usize {
        group.omitted.len() + if self.streams { 0 } else { group.waiting() }
    }

    pub fn count(&self, severity: Severity) -> usize {
        let groups = self
            .groups
            .iter()
            .filter(|group| group.severity == severity);
        groups.map(Group::total).sum()
    }

    /// How many rules had each outcome, counting each under its worst.
    pub fn rules_by_outcome(&self) -> RuleCounts {
        let mut rules = RuleCounts::default();
        for counts in self.report.rules.values() {
            *match counts {
                RuleCounts { violated: 1.., .. } => &mut rules.violated,
                RuleCounts {
                    not_evaluated: 1.., ..
                } => &mut rules.not_evaluated,
                RuleCounts { undecided: 1.., .. } => &mut rules.undecided,
                _ => &mut rules.holds,
            } += 1;
        }
        rules
    }

    pub fn common_causes(&self) -> Vec<CommonCause<'a>> {
        let findings = self.report.findings.iter();
        let errors = findings.filter(|finding| finding.severity == Severity::Error);
        let blamed = |finding: &'a Finding| {
            let culprits = finding.culprits.iter().copied();
            let others = culprits.filter(|&culprit| Some(culprit) != finding.instance);
            others.chain(finding.missing)
        };
        let mut effects: FxHashMap<u64, usize> = FxHashMap::default();
        let counted = self.report.backlog.iter().flat_map(|backlog| {
            let errors = backlog
                .entries
                .iter()
                .filter(|it| backlog.prototype(it).severity == Severity::Error);
            errors.filter_map(|entry| Some((backlog.prototype(entry), backlog.named(entry)?)))
        });
        for instance in errors
            .clone()
            .flat_map(blamed)
            .chain(counted.clone().map(|it| it.1))
        {
            *effects.entry(instance).or_default() += 1;
        }
        let mut ranked: Vec<_> = effects.into_iter().collect();
        ranked.retain(|&(_, effects)| effects >= LEAST_EFFECTS);
        ranked.sort_unstable_by_key(|&(instance, effects)| (Reverse(effects), instance));
        let leading = ranked.into_iter().take(MOST_CAUSES);
        let described = leading.map(|(instance, effects)| {
            let due = errors
                .clone()
                .filter(|finding| blamed(finding).any(|culprit| culprit == instance));
            let names: BTreeSet<_> = due
                .chain(counted.clone().filter(|it| it.1 == instance).map(|it| it.0))
                .map(name)
                .collect();
            let is_unexplained = |group: &Group| {
                group.waiting() > 0 && group.rule.is_some_and(|rule| names.contains(rule))
            };
            CommonCause {
                instance,
                effects,
                may_have_more: self.groups.iter().any(is_unexplained),
                names,
                own: errors.clone().find(|own| own.instance == Some(instance)),
            }
        });
        described.collect()
    }
}

/// The id of its rule, or else its kind.
pub(crate) fn name(finding: &Finding) -> &str {
    finding.rule.as_deref().unwrap_or(finding.kind.as_str())
}

/// What like faults have in common.
pub(crate) fn sort(finding: &Finding) -> (&str, Option<&str>) {
    (&finding.code, finding.subject.as_deref())
}
