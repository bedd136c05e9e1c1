//! Groups a report's findings by rule, picks those to show, and finds their common causes.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use exvm_check::{Finding, Kind, RuleCounts};
use exvm_diagnostics::Severity;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Report;

/// An instance is named as a cause if at least so many errors are due to it.
const LEAST_EFFECTS: usize = 3;
const MOST_CAUSES: usize = 3;

pub(crate) struct Selection<'a> {
    pub report: &'a Report,
    /// Errors first; among them, faults of form before the rules that may trip over them.
    pub groups: Vec<Group<'a>>,
    /// By finding.
    is_shown: Vec<bool>,
}

/// The findings of one rule, or of one kind where no rule applies.
pub(crate) struct Group<'a> {
    pub severity: Severity,
    pub kind: Kind,
    pub rule: Option<&'a str>,
    pub shown: Vec<&'a Finding>,
    pub omitted: Vec<&'a Finding>,
}

/// One instance that many errors are due to.
pub(crate) struct CommonCause<'a> {
    pub instance: u64,
    pub effects: usize,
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
        self.shown.len() + self.omitted.len()
    }
}

impl<'a> Selection<'a> {
    pub fn new(report: &'a Report, limit: usize) -> Self {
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
            });
        }
        Self {
            report,
            groups,
            is_shown,
        }
    }

    /// In the report's order.
    pub fn shown(&self) -> impl Iterator<Item = &'a Finding> {
        let flagged = self.report.findings.iter().zip(&self.is_shown);
        flagged.filter_map(|(finding, &is_shown)| is_shown.then_some(finding))
    }

    pub fn omitted(&self) -> usize {
        self.groups.iter().map(|group| group.omitted.len()).sum()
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
        for instance in errors.clone().flat_map(blamed) {
            *effects.entry(instance).or_default() += 1;
        }
        let mut ranked: Vec<_> = effects.into_iter().collect();
        ranked.retain(|&(_, effects)| effects >= LEAST_EFFECTS);
        ranked.sort_unstable_by_key(|&(instance, effects)| (Reverse(effects), instance));
        let leading = ranked.into_iter().take(MOST_CAUSES);
        let described = leading.map(|(instance, effects)| CommonCause {
            instance,
            effects,
            names: errors
                .clone()
                .filter(|finding| blamed(finding).any(|culprit| culprit == instance))
                .map(name)
                .collect(),
            own: errors.clone().find(|own| own.instance == Some(instance)),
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

/// Every instance that showing a finding names. Some come more than once.
pub(crate) fn mentioned(finding: &Finding) -> impl Iterator<Item = u64> {
    let causes = finding.explanation.iter().flat_map(|why| &why.causes);
    let on_paths = causes.flat_map(|cause| {
        let steps = cause.path.iter().flat_map(|step| [step.from, step.to]);
        steps.chain(cause.instance)
    });
    let named = finding.instance.iter().chain(&finding.culprits);
    named.copied().chain(on_paths)
}
