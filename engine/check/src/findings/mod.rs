//! Runs the checks, and gathers what the reader, the validator and the rules found as findings.

mod backlog;
mod convert;
mod coverage;
mod data;
mod faults;
mod fingerprint;
mod gathering;
mod patterns;
mod source;
mod stand_in;
mod version_1;

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use exvm_diagnostics::Error;
use exvm_model::{Model, Problem};
use exvm_schema::RuleId;
use exvm_vm::{Clock, Population, Settings, Timing};
use rustc_hash::FxHashMap;

use self::fingerprint::Fingerprinter;
use self::gathering::{Gathering, waive};
use self::patterns::Patterns;
use self::source::{Lead, Source};
use crate::explain::Culprits;
use crate::rules::{self, Counts, Outcome, Results, RuleResult};
use crate::validate::{DefectKind, is_unchecked, validate};
use crate::{Governing, Options, Undecided, explain};

pub use self::backlog::Backlog;
pub use self::data::{Checked, Finding, Kind, ProfileEntry, RuleCounts};
pub use self::fingerprint::{Fingerprint, Identity};
pub use self::source::Entry;

/// With [`Options::backlog`], so many findings of each sort are explained at once.
const EXPLAINED: usize = 100;

/// Checks a model, on the current thread pool. It fails only if it is cancelled, or for a bad pattern.
pub fn check(
    schema: &dyn Governing,
    model: &Arc<Model>,
    options: &Options,
    clock: Clock,
) -> Result<Checked, Error> {
    let settings = Settings {
        clock: options.profile.then_some(clock),
        ..options.into()
    };
    let patterns = Patterns::new(schema.dictionary(), options)?;
    let waiver = |population: &Population, kind: DefectKind, instance, attribute| {
        patterns.waives_attribute(population, kind.code(), instance, attribute)
    };
    let mut population = Population::bind(
        schema.program().clone(),
        model.clone(),
        &schema.binding(model),
    );
    let (defects, ()) = rayon::join(
        || validate(&mut population, &settings, &waiver),
        || model.index_users(),
    );
    let request = rules::Request {
        settings: &settings,
        selected: &patterns.selected,
        list_undecided: options.undecided != Undecided::Count,
        progress: &options.control.progress,
    };
    let mut found = rules::run_rules(&population, &request)?;
    if model.problems().iter().any(Problem::is_syntax_error) {
        keep_first_doubts(&mut found.results);
    }

    let mut checked = Checked {
        schema_warnings: own_warnings(schema),
        instances: model.len() as u64,
        ignored_rules: patterns.ignored_rules.clone(),
        ignore_warnings: patterns.warnings.clone(),
        ..Checked::default()
    };
    add_counts(schema, &found, &mut checked);
    let mut counts = FxHashMap::default();
    (found.results.iter()).for_each(|result| *counts.entry(result.rule).or_default() += 1);
    let source = Source {
        population,
        options: options.clone(),
        defects,
        results: found.results,
        counts,
        sorts: Vec::new(),
    };
    add_findings(schema, &patterns, source, &mut checked);

    if options.control.is_cancelled() {
        Err(Error::Cancelled)
    } else {
        Ok(checked)
    }
}

/// Warnings about the schemas that the user gave, who cannot mend the ones that exvm chose.
fn own_warnings(schema: &dyn Governing) -> Vec<String> {
    let dictionary = schema.dictionary();
    let is_pack = |source| schema.packs().iter().any(|pack| pack.source == source);
    let worded = dictionary.warnings.iter().filter_map(|warning| {
        let source = &dictionary[warning.source?];
        let is_own =
            !source.is_built_in() && (!schema.provenance().chosen || is_pack(source.clone()));
        is_own.then(|| {
            let line = source.line(warning.span.start);
            format!("{}:{line}: {}", source.name, warning.message)
        })
    });
    worded.collect()
}

/// One broken instance can put a rule in doubt on thousands of others. The counts stay whole.
fn keep_first_doubts(results: &mut Vec<RuleResult>) {
    let mut doubted = rustc_hash::FxHashSet::default();
    results.retain(|result| result.outcome != Outcome::Uncertain || doubted.insert(result.rule));
}

fn add_counts(schema: &dyn Governing, found: &Results, checked: &mut Checked) {
    let mut totals = BTreeMap::<_, Counts>::new();
    for &(rule, counts) in &found.counts {
        // Two schemas may each have an entity of one name.
        let id = schema.dictionary().rule_id(rule);
        *totals.entry(id).or_default() += counts;
    }
    for (id, total) in totals {
        if total.blocked > 0 {
            checked.blocked_rules.insert(id.clone(), total.blocked);
        }
        let counts = RuleCounts {
            holds: total.holds,
            violated: total.violated,
            undecided: total.undecided,
            not_evaluated: total.not_evaluated,
        };
        checked.rules.insert(id, counts);
    }
    let entry = |timing: &Timing| ProfileEntry {
        name: timing.name.clone(),
        is_rule: timing.is_rule,
        calls: timing.calls,
        seconds: timing.time.as_secs_f64(),
    };
    checked.steps = found.steps;
    checked.profile = found.timings.iter().map(entry).collect();
}

fn add_findings(
    schema: &dyn Governing,
    patterns: &Patterns,
    mut source: Source,
    checked: &mut Checked,
) {
    let gathering = Gathering {
        schema,
        source: &source,
        patterns,
        checked,
        sorts: Vec::new(),
        entries: Vec::new(),
    };
    let (sorts, mut entries) = gathering.in_order();
    source.sorts = sorts;
    let (options, population) = (&source.options, &source.population);

    let (mut explained, mut seen) = (Vec::new(), vec![0; source.sorts.len()]);
    entries.retain_mut(|entry| {
        seen[entry.sort()] += 1;
        entry.before = explained.len() as u32;
        let waits = options.backlog && seen[entry.sort()] > EXPLAINED;
        explained.extend((!waits).then_some(*entry));
        waits
    });
    let (findings, culprits) = source.findings(&explained);
    checked.findings = findings;

    // Remarks on how much of the file the schema knew come first.
    count_unchecked(population, checked);
    let mut remarks = coverage::judge_coverage(schema, population.model(), population, checked);
    remarks.retain(|it| !waive(checked, it, patterns.waives_finding(population, it)));
    if options.fingerprints {
        let mut fingerprinter = Fingerprinter::new(population);
        for (entry, finding) in explained.iter().zip(&mut checked.findings) {
            finding.fingerprint = Some(fingerprint(
                &mut fingerprinter,
                &source,
                entry.lead,
                &culprits,
            ));
        }
        for entry in &mut entries {
            let Fingerprint { v1, v2 } =
                fingerprint(&mut fingerprinter, &source, entry.lead, &culprits);
            entry.hashes = [v1.hash, v2.hash];
        }
        for remark in &mut remarks {
            remark.fingerprint = Some(fingerprinter.remark(remark, schema.name()));
        }
    }
    remarks.iter_mut().for_each(|remark| remark.weigh(options));
    entries
        .iter_mut()
        .for_each(|entry| entry.before += remarks.len() as u32);
    checked.findings.splice(0..0, remarks);

    let ids = checked.findings.iter().flat_map(explain::quoted).collect();
    checked.excerpts = explain::quote(population, &options.into(), ids);
    checked.backlog = (!entries.is_empty()).then(|| Backlog {
        entries,
        pool: AssertUnwindSafe(None),
        source: Arc::new(source),
    });
}

fn fingerprint(
    fingerprinter: &mut Fingerprinter,
    source: &Source,
    lead: Lead,
    culprits: &FxHashMap<RuleId, Culprits>,
) -> Fingerprint {
    let finding = source.bare(lead);
    match lead {
        Lead::Problem(at) => fingerprinter.problem(
            &finding,
            &source.population.model().problems()[at as usize].cause,
        ),
        Lead::Defect(_) => fingerprinter.defect(&finding),
        Lead::Result(at) => {
            fingerprinter.rule(&finding, culprits.get(&source.results[at as usize].rule))
        }
    }
}

fn count_unchecked(population: &Population, checked: &mut Checked) {
    let model = population.model();
    for (index, shape) in model.shapes().iter().enumerate() {
        let instances = model.instances_of_shape(index as u32).iter();
        let count = instances
            .filter(|&&instance| is_unchecked(population, instance))
            .count() as u64;
        if count > 0 {
            let parts: Vec<&str> = shape
                .parts
                .iter()
                .map(|part| model.keyword(part.keyword))
                .collect();
            let name = if parts.is_empty() {
                "(external)".to_owned()
            } else {
                parts.join(" ")
            };
            *checked.unchecked_types.entry(name).or_default() += count;
            checked.unchecked_instances += count;
        }
    }
}
