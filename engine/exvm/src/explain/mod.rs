//! Says why a rule failed, by running parts of it again.

mod command;
mod data;

pub use data::*;
use exvm_vm::check::{Outcome, RuleResult};
use exvm_vm::{Population, Settings};

use crate::{Finding, Report};

/// Words each finding, and gives it its culprits and explanation. `findings[i]` is of `results[i]`.
pub(crate) fn describe(
    population: &Population,
    _settings: &Settings,
    results: &[RuleResult],
    findings: &mut [Finding],
) {
    let (dictionary, model) = (population.program().dictionary(), population.model());
    for (result, finding) in results.iter().zip(findings) {
        finding.message = match &result.outcome {
            Outcome::Violated => dictionary
                .rule_remark(result.rule)
                .unwrap_or_else(|| "the rule is FALSE".to_owned()),
            Outcome::Repeats(first) => format!("#{} has the same values", model.id(*first)),
            Outcome::Users(count) => format!("the inverse attribute may not have {count} members"),
            Outcome::Undecided => "the rule is undecided: its value is UNKNOWN or `?`".to_owned(),
            Outcome::Uncertain => {
                "not evaluated: its FALSE could be due to an instance that was not checked"
                    .to_owned()
            }
            Outcome::Failed(fault) => format!("not evaluated: {fault}"),
        };
    }
}

/// Fills [`Report::excerpts`] for every instance that the findings mention.
pub(crate) fn quote(population: &Population, _settings: &Settings, report: &mut Report) {
    let model = population.model();
    for id in report
        .findings
        .iter()
        .flat_map(|finding| finding.instance.iter().chain(&finding.culprits))
    {
        if let Some(instance) = model.index_of(*id) {
            let parts = model.shapes()[model.shape_of(instance) as usize]
                .parts
                .iter();
            let entity = parts
                .map(|part| model.keyword(part.keyword))
                .collect::<Vec<_>>()
                .join(" ");
            let text = model.source(instance).chars().take(200).collect();
            report.excerpts.insert(
                *id,
                Excerpt {
                    line: model.line(instance),
                    entity,
                    text,
                    labels: Vec::new(),
                },
            );
        }
    }
}
