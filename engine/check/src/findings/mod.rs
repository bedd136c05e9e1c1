//! Runs the checks, and gathers what the reader, the validator and the rules found as findings.

mod convert;
mod coverage;
mod data;
mod faults;
mod fingerprint;
mod patterns;
mod stand_in;
mod version_1;

use std::collections::BTreeMap;
use std::sync::Arc;

use exvm_diagnostics::{Error, Severity};
use exvm_model::{Model, Problem};
use exvm_vm::{Clock, Population, Settings, Timing};

use self::fingerprint::Fingerprinter;
use self::patterns::Patterns;
use crate::rules::{self, Counts, Outcome, Results, RuleResult};
use crate::validate::{Defect, DefectKind, is_unchecked, validate};
use crate::{Governing, Options, Undecided, explain};

pub use self::data::{Checked, Finding, Kind, ProfileEntry, RuleCounts};
pub use self::fingerprint::{Fingerprint, Identity};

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

    let mut gathering = Gathering {
        schema,
        population: &population,
        options,
        patterns: &patterns,
        fingerprinter: options
            .fingerprints
            .then(|| Fingerprinter::new(&population)),
        checked: Checked {
            schema_warnings: own_warnings(schema),
            instances: model.len() as u64,
            ignored_rules: patterns.ignored_rules.clone(),
            ignore_warnings: patterns.warnings.clone(),
            ..Checked::default()
        },
    };
    gathering.counts(&found);
    gathering.problems();
    gathering.defects(&defects);
    gathering.rules(&found.results);
    gathering.coverage(model);
    let mut checked = gathering.checked;
    explain::quote(&population, &settings, &mut checked);
    for finding in &mut checked.findings {
        if options.strict && finding.severity == Severity::Warning {
            finding.severity = Severity::Error;
        }
    }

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

/// Findings in the making.
struct Gathering<'a> {
    schema: &'a dyn Governing,
    population: &'a Population,
    options: &'a Options,
    patterns: &'a Patterns,
    fingerprinter: Option<Fingerprinter<'a>>,
    checked: Checked,
}

impl Gathering<'_> {
    fn counts(&mut self, found: &Results) {
        let mut totals = BTreeMap::<_, Counts>::new();
        for &(rule, counts) in &found.counts {
            // Two schemas may each have an entity of one name.
            let id = self.schema.dictionary().rule_id(rule);
            *totals.entry(id).or_default() += counts;
        }
        for (id, total) in totals {
            if total.blocked > 0 {
                self.checked.blocked_rules.insert(id.clone(), total.blocked);
            }
            let counts = RuleCounts {
                holds: total.holds,
                violated: total.violated,
                undecided: total.undecided,
                not_evaluated: total.not_evaluated,
            };
            self.checked.rules.insert(id, counts);
        }
        let entry = |timing: &Timing| ProfileEntry {
            name: timing.name.clone(),
            is_rule: timing.is_rule,
            calls: timing.calls,
            seconds: timing.time.as_secs_f64(),
        };
        self.checked.steps = found.steps;
        self.checked.profile = found.timings.iter().map(entry).collect();
    }

    /// Whether the finding is to be left out. A note never is: it may say that something was not checked.
    fn waive(&mut self, finding: &Finding, is_waived: bool) -> bool {
        let is_waived = is_waived && finding.severity != Severity::Note;
        if is_waived {
            *self
                .checked
                .ignored_codes
                .entry(finding.code.clone())
                .or_default() += 1;
            // Unlike a baseline, a waiver covers bad values that nobody has seen, and so excuses no rule.
            self.checked.falls_short |=
                finding.severity == Severity::Error && !self.checked.blocked_rules.is_empty();
        }
        is_waived
    }

    fn problems(&mut self) {
        for problem in self.population.model().problems() {
            let mut finding = convert::of_problem(problem);
            if !self.waive(
                &finding,
                self.patterns.waives_finding(self.population, &finding),
            ) {
                let fingerprinter = self.fingerprinter.as_mut();
                finding.fingerprint = fingerprinter.map(|it| it.problem(&finding, &problem.cause));
                self.checked.findings.push(finding);
            }
        }
    }

    fn defects(&mut self, defects: &[Defect]) {
        for defect in defects {
            let mut finding = convert::of_defect(self.population, defect);
            if defect.is_waived && !defect.refuses_value() {
                *self.checked.ignored_codes.entry(finding.code).or_default() += 1;
                continue;
            }
            let is_waived = match defect.attribute {
                Some(_) => defect.is_waived,
                None => self.patterns.waives_finding(self.population, &finding),
            };
            if !self.waive(&finding, is_waived) {
                finding.fingerprint = self.fingerprinter.as_mut().map(|it| it.defect(&finding));
                if defect.kind != DefectKind::Dangling {
                    stand_in::blame_stand_in(self.schema, &mut finding);
                }
                self.checked.findings.push(finding);
            }
        }
    }

    fn rules(&mut self, results: &[RuleResult]) {
        let (schema, population) = (self.schema, self.population);
        let of_rule = |result| convert::of_rule(population, result, self.options);
        let mut findings: Vec<Finding> = results.iter().map(of_rule).collect();
        let settings = Settings::from(self.options);
        let wants_all = self.fingerprinter.is_some();
        let culprits = explain::describe(population, &settings, results, &mut findings, wants_all);
        if let Some(fingerprinter) = &mut self.fingerprinter {
            for (result, finding) in results.iter().zip(&mut findings) {
                finding.fingerprint = Some(fingerprinter.rule(finding, culprits.get(&result.rule)));
            }
        }
        faults::mark_known_faults(schema, population, &mut findings);
        stand_in::blame_stand_in_for_rules(schema, results, &mut findings);
        self.checked.findings.append(&mut findings);
        self.checked.findings.sort_by_key(|finding| {
            (finding.instance.is_none() && finding.rule.is_some())
                .then_some(u32::MAX)
                .or(finding.line)
        });
    }

    /// Says how much of the file the schema knew. Remarks on that come first.
    fn coverage(&mut self, model: &Model) {
        count_unchecked(self.population, &mut self.checked);
        let mut remarks =
            coverage::judge_coverage(self.schema, model, self.population, &mut self.checked);
        remarks.retain(|remark| {
            !self.waive(
                remark,
                self.patterns.waives_finding(self.population, remark),
            )
        });
        for remark in &mut remarks {
            let fingerprinter = self.fingerprinter.as_mut();
            remark.fingerprint = fingerprinter.map(|it| it.remark(remark, self.schema.name()));
        }
        self.checked.findings.splice(0..0, remarks);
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
