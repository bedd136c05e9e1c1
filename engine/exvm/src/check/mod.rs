//! Runs the checks, and gathers what the reader, the validator and the rules found into a report.

mod findings;
mod patterns;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use exvm_model::Problem;
use exvm_vm::check::{self, Counts, DefectKind, Outcome, Results, RuleResult};
use exvm_vm::{Population, Timing};

use self::patterns::Patterns;
use crate::report::{self, Fingerprinter};
use crate::{
    Error, Finding, Model, Options, ProfileEntry, Report, RuleCounts, Schema, SchemaSet, Severity,
    Undecided, explain, governing, threads,
};

impl Schema {
    /// Checks a model, with every rule and on all cores.
    pub fn check(&self, model: &Model) -> Result<Report, Error> {
        self.check_with(model, &Options::default())
    }

    /// Checks a model. It fails only if it is cancelled, or if a pattern in `select` matches no rule.
    pub fn check_with(&self, model: &Model, options: &Options) -> Result<Report, Error> {
        threads::run(options, || self.check_here(model, options))
    }

    fn check_here(&self, model: &Model, options: &Options) -> Result<Report, Error> {
        let (started, settings) = (Instant::now(), options.settings());
        let patterns = Patterns::new(self.dictionary(), options)?;
        let binding = governing::binding(self, model);
        let waiver = |population: &Population, kind: DefectKind, instance, attribute| {
            patterns.waives_attribute(population, kind.code(), instance, attribute)
        };
        let (program, inner) = (self.program.clone(), model.inner.clone());
        let (population, ()) = rayon::join(
            || Population::new(program, inner, &binding, &settings, &waiver),
            || model.inner.index_users(),
        );
        let request = check::Request {
            settings: &settings,
            selected: &patterns.selected,
            list_undecided: options.undecided != Undecided::Count,
            progress: &options.control.progress,
        };
        let mut found = check::check(&population, &request).map_err(Error::of_fault)?;
        if model.inner.problems().iter().any(Problem::is_syntax_error) {
            keep_first_doubts(&mut found.results);
        }

        let mut gathering = Gathering {
            schema: self,
            population: &population,
            options,
            patterns: &patterns,
            fingerprinter: options
                .fingerprints
                .then(|| Fingerprinter::new(&population)),
            report: Report {
                path: model.name().to_owned(),
                schema: Some(self.name().to_owned()),
                schema_reason: self.provenance.reason.clone(),
                schema_warnings: report::own_warnings(self),
                instances: model.len() as u64,
                ignored_rules: patterns.ignored_rules.clone(),
                ignore_warnings: patterns.warnings.clone(),
                ..Report::default()
            },
        };
        gathering.counts(&found);
        gathering.problems();
        gathering.defects();
        gathering.rules(&found.results);
        gathering.coverage(model);
        let mut report = gathering.report;
        explain::quote(&population, &settings, &mut report);
        for finding in &mut report.findings {
            if options.strict && finding.severity == Severity::Warning {
                finding.severity = Severity::Error;
            }
        }
        report.settle_verdict();
        report.elapsed = started.elapsed();
        if options.control.is_cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(report)
        }
    }
}

impl SchemaSet {
    /// Reads a file, picks its schema and checks it.
    pub fn check_path(&self, path: impl AsRef<Path>, options: &Options) -> Result<Report, Error> {
        let (path, started) = (path.as_ref(), Instant::now());
        threads::run(options, || {
            let model = self.read(path, options)?;
            let report = self.for_model(&model)?.check_here(&model, options)?;
            Ok(Report {
                elapsed: started.elapsed(),
                ..report
            })
        })
    }
}

/// One broken instance can put a rule in doubt on thousands of others. The counts stay whole.
fn keep_first_doubts(results: &mut Vec<RuleResult>) {
    let mut doubted = rustc_hash::FxHashSet::default();
    results.retain(|result| result.outcome != Outcome::Uncertain || doubted.insert(result.rule));
}

/// A report in the making.
struct Gathering<'a> {
    schema: &'a Schema,
    population: &'a Population,
    options: &'a Options,
    patterns: &'a Patterns,
    fingerprinter: Option<Fingerprinter<'a>>,
    report: Report,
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
                self.report.blocked_rules.insert(id.clone(), total.blocked);
            }
            let counts = RuleCounts {
                holds: total.holds,
                violated: total.violated,
                undecided: total.undecided,
                not_evaluated: total.not_evaluated,
            };
            self.report.rules.insert(id, counts);
        }
        let entry = |timing: &Timing| ProfileEntry {
            name: timing.name.clone(),
            is_rule: timing.is_rule,
            calls: timing.calls,
            seconds: timing.time.as_secs_f64(),
        };
        self.report.steps = found.steps;
        self.report.profile = found.timings.iter().map(entry).collect();
    }

    /// Whether the finding is to be left out. A note never is: it may say that something was not checked.
    fn waive(&mut self, finding: &Finding, is_waived: bool) -> bool {
        let is_waived = is_waived && finding.severity != Severity::Note;
        if is_waived {
            *self
                .report
                .ignored_codes
                .entry(finding.code.clone())
                .or_default() += 1;
            // Unlike a baseline, a waiver covers bad values that nobody has seen, and so excuses no rule.
            self.report.falls_short |=
                finding.severity == Severity::Error && !self.report.blocked_rules.is_empty();
        }
        is_waived
    }

    fn problems(&mut self) {
        for problem in self.population.model().problems() {
            let mut finding = findings::of_problem(problem);
            if !self.waive(
                &finding,
                self.patterns.waives_finding(self.population, &finding),
            ) {
                let fingerprinter = self.fingerprinter.as_mut();
                finding.fingerprint = fingerprinter.map(|it| it.problem(&finding, &problem.cause));
                self.report.findings.push(finding);
            }
        }
    }

    fn defects(&mut self) {
        for defect in self.population.defects() {
            let mut finding = findings::of_defect(self.population, defect);
            if defect.is_waived && !defect.refuses_value() {
                *self.report.ignored_codes.entry(finding.code).or_default() += 1;
                continue;
            }
            let is_waived = match defect.attribute {
                Some(_) => defect.is_waived,
                None => self.patterns.waives_finding(self.population, &finding),
            };
            if !self.waive(&finding, is_waived) {
                finding.fingerprint = self.fingerprinter.as_mut().map(|it| it.defect(&finding));
                if defect.kind != DefectKind::Dangling {
                    governing::blame_stand_in(self.schema, &mut finding);
                }
                self.report.findings.push(finding);
            }
        }
    }

    fn rules(&mut self, results: &[RuleResult]) {
        let (schema, population) = (self.schema, self.population);
        let of_rule = |result| findings::of_rule(population, result, self.options);
        let mut findings: Vec<Finding> = results.iter().map(of_rule).collect();
        let settings = self.options.settings();
        let wants_all = self.fingerprinter.is_some();
        let culprits = explain::describe(population, &settings, results, &mut findings, wants_all);
        if let Some(fingerprinter) = &mut self.fingerprinter {
            for (result, finding) in results.iter().zip(&mut findings) {
                finding.fingerprint = Some(fingerprinter.rule(finding, culprits.get(&result.rule)));
            }
        }
        governing::mark_known_faults(schema, population, &mut findings);
        governing::blame_stand_in_for_rules(schema, results, &mut findings);
        self.report.findings.append(&mut findings);
        self.report.findings.sort_by_key(|finding| {
            (finding.instance.is_none() && finding.rule.is_some())
                .then_some(u32::MAX)
                .or(finding.line)
        });
    }

    /// Says how much of the file the schema knew. Remarks on that come first.
    fn coverage(&mut self, model: &Model) {
        count_unchecked(self.population, &mut self.report);
        let mut remarks =
            governing::judge_coverage(self.schema, model, self.population, &mut self.report);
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
        self.report.findings.splice(0..0, remarks);
    }
}

fn count_unchecked(population: &Population, report: &mut Report) {
    let model = population.model();
    for (index, shape) in model.shapes().iter().enumerate() {
        let instances = model.instances_of_shape(index as u32).iter();
        let count = instances
            .filter(|&&instance| population.is_unchecked(instance))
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
            *report.unchecked_types.entry(name).or_default() += count;
            report.unchecked_instances += count;
        }
    }
}
