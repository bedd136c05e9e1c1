//! Puts what was found in the order of a report, each with its sort, and leaves out what is waived.

use std::mem::discriminant;

use exvm_diagnostics::Severity;
use rustc_hash::FxHashMap;

use super::faults::KnownFaults;
use super::patterns::Patterns;
use super::source::{Entry, Lead, Sort, Source};
use super::stand_in::{blame_stand_in, varies_by_edition};
use crate::validate::DefectKind;
use crate::{Checked, Finding, Governing};

pub(super) struct Gathering<'a> {
    pub schema: &'a dyn Governing,
    pub source: &'a Source,
    pub patterns: &'a Patterns,
    pub checked: &'a mut Checked,
    pub sorts: Vec<Sort>,
    /// Until they are in order, `before` holds the line of each.
    pub entries: Vec<Entry>,
}

/// Whether the finding is to be left out. A note never is: it may say that something was not checked.
pub(super) fn waive(checked: &mut Checked, finding: &Finding, is_waived: bool) -> bool {
    let is_waived = is_waived && finding.severity != Severity::Note;
    if is_waived {
        *(checked.ignored_codes.entry(finding.code.clone())).or_default() += 1;
        // Unlike a baseline, a waiver covers bad values that nobody has seen, and so excuses no rule.
        checked.falls_short |=
            finding.severity == Severity::Error && !checked.blocked_rules.is_empty();
    }
    is_waived
}

impl Gathering<'_> {
    /// By line, and global rules last.
    pub fn in_order(mut self) -> (Vec<Sort>, Vec<Entry>) {
        self.faults_of_form();
        self.rules();
        self.entries.sort_by_key(|entry| entry.before);
        (self.sorts, self.entries)
    }

    fn faults_of_form(&mut self) {
        let Source {
            population,
            defects,
            ..
        } = self.source;
        let problems = (0..population.model().problems().len() as u32).map(Lead::Problem);
        let mut sorts = FxHashMap::default();
        for lead in problems.chain((0..defects.len() as u32).map(Lead::Defect)) {
            let finding = self.source.bare(lead);
            let defect = match lead {
                Lead::Defect(at) => Some(&defects[at as usize]),
                _ => None,
            };
            let is_waived = match defect {
                Some(defect) if defect.is_waived && !defect.refuses_value() => {
                    *self.checked.ignored_codes.entry(finding.code).or_default() += 1;
                    continue;
                }
                Some(defect) if defect.attribute.is_some() => defect.is_waived,
                _ => self.patterns.waives_finding(population, &finding),
            };
            if waive(self.checked, &finding, is_waived) {
                continue;
            }
            let key = (
                finding.severity,
                finding.kind,
                finding.code,
                finding.subject,
            );
            let sort = *sorts.entry(key).or_insert_with(|| {
                let mut sort = self.sort_of(lead);
                if defect.is_some_and(|defect| defect.kind != DefectKind::Dangling) {
                    blame_stand_in(self.schema, &mut sort);
                }
                self.add_sort(sort)
            });
            self.add(lead, sort, finding.line.unwrap_or(0));
        }
    }

    fn rules(&mut self) {
        let (schema, population) = (self.schema, &self.source.population);
        let (mut sorts, mut faults) = (FxHashMap::default(), KnownFaults::new(schema, population));
        self.entries.reserve_exact(self.source.results.len());
        for (result, at) in self.source.results.iter().zip(0..) {
            let lead = Lead::Result(at);
            // A note is never marked, so it is not worth identifying the edition for.
            let is_known = result.outcome.is_evaluated() && faults.may_account_for(result);
            let key = (result.rule, discriminant(&result.outcome), is_known);
            let sort = *sorts.entry(key).or_insert_with(|| {
                let mut sort = self.sort_of(lead);
                if is_known {
                    faults.mark(&mut sort);
                }
                if schema.provenance().stands_in_for.is_some()
                    && varies_by_edition(schema.dictionary(), result.rule)
                {
                    blame_stand_in(schema, &mut sort);
                }
                self.add_sort(sort)
            });
            let line = result.instance.map(|it| population.model().line(it));
            self.add(lead, sort, line.unwrap_or(u32::MAX));
        }
    }

    fn sort_of(&self, lead: Lead) -> Sort {
        let found = self.source.bare(lead);
        let prototype = Finding {
            rule: found.rule,
            subject: found.subject,
            ..Finding::new(found.severity, found.kind, found.code, String::new())
        };
        Sort {
            prototype,
            notes: Vec::new(),
        }
    }

    fn add_sort(&mut self, mut sort: Sort) -> u32 {
        sort.prototype.weigh(&self.source.options);
        self.sorts.push(sort);
        self.sorts.len() as u32 - 1
    }

    fn add(&mut self, lead: Lead, sort: u32, line: u32) {
        self.entries.push(Entry {
            lead,
            sort,
            before: line,
            hashes: [0; 2],
        });
    }
}
