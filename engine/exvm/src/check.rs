//! Runs the checks, and gathers what the reader, the validator and the rules found into a report.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use exvm_model::ProblemKind;
use exvm_schema::{Dictionary, RuleId, RuleKind};
use exvm_vm::Population;
use exvm_vm::check::{self, Defect, DefectKind, Outcome, RuleResult};
use globset::{GlobBuilder, GlobMatcher};

use crate::*;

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
        let started = Instant::now();
        let dictionary = self.dictionary();
        let (selected, ignored_rules) = select_rules(dictionary, options)?;
        let (populated, ()) = rayon::join(
            || self.populate(model, options),
            || model.inner.index_users(),
        );
        let (population, binding) = populated?;
        let settings = options.settings();
        let request = check::Request {
            settings: &settings,
            selected: &selected,
            list_undecided: options.undecided != Undecided::Count,
            progress: &options.control.progress,
        };
        let mut found = check::check(&population, &request).map_err(Error::of_fault)?;
        if model.inner.problems().iter().any(|problem| {
            problem.severity == exvm_model::Severity::Error && problem.kind == ProblemKind::Syntax
        }) {
            keep_first_doubts(&mut found.results);
        }

        let mut of_rules: Vec<Finding> = found
            .results
            .iter()
            .map(|result| of_rule(&population, result, options))
            .collect();
        explain::describe(&population, &settings, &found.results, &mut of_rules);
        let mut findings: Vec<Finding> = model.inner.problems().iter().map(of_problem).collect();
        findings.extend(
            population
                .defects()
                .iter()
                .map(|defect| of_defect(&population, defect)),
        );
        findings.extend(of_rules);
        findings.sort_by_key(|finding| {
            (finding.instance.is_none() && finding.rule.is_some())
                .then_some(u32::MAX)
                .or(finding.line)
        });

        let mut totals = BTreeMap::<_, check::Counts>::new();
        for (rule, counts) in found.counts {
            // Two schemas may each have an entity of one name.
            *totals.entry(dictionary.rule_id(rule)).or_default() += counts;
        }
        let rules = totals.into_iter().map(|(id, total)| (id, of_counts(total)));
        let profile = found.timings.into_iter().map(
            |exvm_vm::Timing {
                 name,
                 is_rule,
                 calls,
                 time,
             }| {
                ProfileEntry {
                    name,
                    is_rule,
                    calls,
                    seconds: time.as_secs_f64(),
                }
            },
        );
        let mut report = Report {
            path: model.name().to_owned(),
            schema: Some(self.name().to_owned()),
            partial: binding.partial,
            instances: model.len() as u64,
            findings,
            rules: rules.collect(),
            ignored_rules,
            profile: profile.collect(),
            ..Report::default()
        };
        count_unchecked(&population, &mut report);
        report.falls_short = self.provenance.chosen && report.unchecked_instances > 0;
        explain::quote(&population, &settings, &mut report);
        governing::mark_known_faults(self, &population, &mut report.findings);
        governing::annotate(self, &mut report);
        report::complete(self, &population, options, &mut report);
        for finding in report
            .findings
            .iter_mut()
            .filter(|finding| options.strict && finding.severity == Severity::Warning)
        {
            finding.severity = Severity::Error;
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

fn of_counts(counts: check::Counts) -> RuleCounts {
    RuleCounts {
        holds: counts.holds,
        violated: counts.violated,
        undecided: counts.undecided,
        not_evaluated: counts.not_evaluated,
    }
}

fn of_problem(problem: &exvm_model::Problem) -> Finding {
    let severity = if problem.severity == exvm_model::Severity::Error {
        Severity::Error
    } else {
        Severity::Warning
    };
    let kind = if problem.kind == ProblemKind::Header {
        Kind::Header
    } else {
        Kind::Syntax
    };
    Finding {
        instance: problem.instance,
        line: Some(problem.line),
        ..Finding::new(severity, kind, problem.message.clone())
    }
}

fn of_defect(population: &Population, defect: &Defect) -> Finding {
    let model = population.model();
    let (severity, kind) = match defect.kind {
        DefectKind::Entity => (Severity::Error, Kind::Entity),
        DefectKind::Attribute => (Severity::Error, Kind::Attribute),
        DefectKind::Reference => (Severity::Error, Kind::Reference),
        DefectKind::IntegerForReal => (Severity::Warning, Kind::Syntax),
        DefectKind::NotEvaluated => (Severity::Note, Kind::NotEvaluated),
    };
    Finding {
        instance: Some(model.id(defect.instance)),
        line: Some(model.line(defect.instance)),
        culprits: defect
            .target
            .map(|target| model.id(target))
            .into_iter()
            .collect(),
        ..Finding::new(severity, kind, defect.message.clone())
    }
}

fn of_rule(population: &Population, result: &RuleResult, options: &Options) -> Finding {
    let (dictionary, model) = (population.program().dictionary(), population.model());
    let kind = match dictionary[result.rule].kind {
        RuleKind::Where(_) => Kind::Where,
        RuleKind::Unique(_) => Kind::Unique,
        RuleKind::Inverse(_) => Kind::Inverse,
        RuleKind::Global(_) => Kind::Global,
    };
    let (severity, kind) = match result.outcome {
        Outcome::Uncertain | Outcome::Failed(_) => (Severity::Note, Kind::NotEvaluated),
        Outcome::Undecided if options.undecided != Undecided::Error => (Severity::Note, kind),
        _ => (Severity::Error, kind),
    };
    Finding {
        rule: Some(dictionary.rule_id(result.rule)),
        instance: result.instance.map(|instance| model.id(instance)),
        line: result.instance.map(|instance| model.line(instance)),
        ..Finding::new(severity, kind, String::new())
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

/// Whether to run each rule, and the ids of those that `ignore` waives.
fn select_rules(
    dictionary: &Dictionary,
    options: &Options,
) -> Result<(Vec<bool>, Vec<String>), Error> {
    if options.select.is_empty() && options.ignore.is_empty() {
        return Ok((vec![true; dictionary.rules.len()], Vec::new()));
    }
    let ids: Vec<String> = (0..dictionary.rules.len())
        .map(|rule| dictionary.rule_id(RuleId::at(rule)))
        .collect();
    // The name of an entity, a type or a global rule stands for all its rules.
    fn owner(id: &str) -> &str {
        id.split('.').next().unwrap_or(id)
    }
    let matches =
        |pattern: &GlobMatcher, id: &str| pattern.is_match(id) || pattern.is_match(owner(id));
    let compile = |patterns: &[String]| -> Result<Vec<GlobMatcher>, Error> {
        let glob = |pattern: &String| GlobBuilder::new(pattern).case_insensitive(true).build();
        patterns
            .iter()
            .map(|pattern| {
                Ok(glob(pattern)
                    .map_err(|error| Error::Usage(error.to_string()))?
                    .compile_matcher())
            })
            .collect()
    };
    let (select, ignore) = (compile(&options.select)?, compile(&options.ignore)?);
    if let Some(idle) = select
        .iter()
        .find(|pattern| !ids.iter().any(|id| matches(pattern, id)))
    {
        let pattern = idle.glob().glob();
        let wildcards: Vec<String> = ids.iter().map(|id| format!("{}.*", owner(id))).collect();
        let candidates = ids
            .iter()
            .chain(&wildcards)
            .map(String::as_str)
            .chain(ids.iter().map(|id| owner(id)));
        let hint = exvm_schema::nearest(pattern, candidates)
            .map_or(String::new(), |near| format!("; did you mean `{near}`?"));
        return Err(Error::Usage(format!(
            "--select `{pattern}` matches no rule{hint}"
        )));
    }
    let any =
        |patterns: &[GlobMatcher], id: &str| patterns.iter().any(|pattern| matches(pattern, id));
    let selected = ids
        .iter()
        .map(|id| (select.is_empty() || any(&select, id)) && !any(&ignore, id))
        .collect();
    let mut ignored: Vec<String> = ids.iter().filter(|id| any(&ignore, id)).cloned().collect();
    ignored.sort();
    ignored.dedup();
    Ok((selected, ignored))
}
