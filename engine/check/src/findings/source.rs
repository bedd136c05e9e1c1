//! What the reader, the validator and the rules found, in a form that is cheap to keep. It becomes
//! findings when they are asked for.

use exvm_schema::RuleId;
use exvm_vm::{Population, Settings};
use rustc_hash::FxHashMap;

use super::convert;
use crate::explain::{self, Culprits};
use crate::rules::RuleResult;
use crate::validate::Defect;
use crate::{Finding, Options};

/// An index into the model's problems, or into a list of the [`Source`].
#[derive(Clone, Copy)]
pub(super) enum Lead {
    Problem(u32),
    Defect(u32),
    Result(u32),
}

/// One finding.
#[derive(Clone, Copy)]
pub struct Entry {
    pub(super) lead: Lead,
    pub(super) sort: u32,
    /// In a backlog: how many findings that are not in the backlog come before it.
    pub before: u32,
    /// In a backlog: the hashes of its fingerprint, if those were asked for.
    pub(super) hashes: [u64; 2],
}

/// What like findings have in common.
pub(super) struct Sort {
    /// It has no place and no message.
    pub prototype: Finding,
    /// What each message ends with.
    pub notes: Vec<String>,
}

pub(super) struct Source {
    pub population: Population,
    pub options: Options,
    pub defects: Vec<Defect>,
    pub results: Vec<RuleResult>,
    /// How many results each rule has.
    pub counts: FxHashMap<RuleId, usize>,
    pub sorts: Vec<Sort>,
}

impl Source {
    /// The finding as it was found. That of a rule has no message yet.
    pub fn bare(&self, lead: Lead) -> Finding {
        let population = &self.population;
        match lead {
            Lead::Problem(at) => convert::of_problem(&population.model().problems()[at as usize]),
            Lead::Defect(at) => convert::of_defect(population, &self.defects[at as usize]),
            Lead::Result(at) => {
                convert::of_rule(population, &self.results[at as usize], &self.options)
            }
        }
    }

    /// The whole findings, but for their fingerprints; and the culprits of each global rule.
    pub fn findings(&self, entries: &[Entry]) -> (Vec<Finding>, FxHashMap<RuleId, Culprits>) {
        let mut findings = Vec::from_iter(entries.iter().map(|entry| self.bare(entry.lead)));
        let of_rules = entries.iter().zip(&mut findings);
        let of_rules = of_rules.filter_map(|(entry, finding)| match entry.lead {
            Lead::Result(at) => Some((&self.results[at as usize], finding)),
            _ => None,
        });
        let culprits = explain::describe(
            &self.population,
            &Settings::from(&self.options),
            of_rules.collect(),
            &self.counts,
            self.options.fingerprints,
        );
        for (entry, finding) in entries.iter().zip(&mut findings) {
            let Sort { prototype, notes } = &self.sorts[entry.sort as usize];
            (finding.severity, finding.stand_in) = (prototype.severity, prototype.stand_in);
            for note in notes {
                finding.message = format!("{}; {note}", finding.message.trim_end_matches('.'));
            }
        }
        (findings, culprits)
    }
}
