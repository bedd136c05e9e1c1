//! What the reader, the validator and the rules found, as findings.

use exvm_diagnostics::Severity;
use exvm_model::{Problem, ProblemKind};
use exvm_schema::{AttributeId, Dictionary, RuleKind};
use exvm_vm::Population;

use crate::rules::{Outcome, RuleResult};
use crate::validate::{Defect, DefectKind};
use crate::{Finding, Kind, Options, Undecided};

pub(super) fn of_problem(problem: &Problem) -> Finding {
    let cause = &problem.cause;

    let kind = match cause.kind() {
        ProblemKind::Header => Kind::Header,
        ProblemKind::Syntax => Kind::Syntax,
    };
    Finding {
        instance: problem.instance,
        line: Some(problem.line),
        subject: cause.subject(),
        ..Finding::new(cause.severity(), kind, cause.code(), cause.to_string())
    }
}

/// `entity.attribute`, by the entity that declares it.
pub(super) fn attribute_name(dictionary: &Dictionary, attribute: AttributeId) -> String {
    let attribute = &dictionary[attribute];
    let [entity, name] = [dictionary[attribute.entity].origin, attribute.origin]
        .map(|origin| dictionary.name(origin.name));
    format!("{entity}.{name}")
}

pub(super) fn of_defect(population: &Population, defect: &Defect) -> Finding {
    use DefectKind::*;
    let (dictionary, model) = (population.program().dictionary(), population.model());
    let (severity, kind) = match defect.kind {
        UnknownEntity | AbstractEntity | Parts | Combination => (Severity::Error, Kind::Entity),
        AttributeCount | Type | Missing | Derived | NotDerived | Bounds | Width | Repeat => {
            (Severity::Error, Kind::Attribute)
        }
        Dangling | ReferenceType | UnknownConstant => (Severity::Error, Kind::Reference),
        IntegerForReal => (Severity::Warning, Kind::Syntax),
        NotEvaluated => (Severity::Note, Kind::NotEvaluated),
    };
    Finding {
        instance: Some(model.id(defect.instance)),
        line: Some(model.line(defect.instance)),
        culprits: Vec::from_iter(defect.target.map(|target| model.id(target))),
        missing: defect.missing,
        subject: (defect.attribute).map(|attribute| attribute_name(dictionary, attribute)),
        ..Finding::new(
            severity,
            kind,
            defect.kind.code(),
            defect.message.to_string(),
        )
    }
}

/// It has no message yet.
pub(super) fn of_rule(population: &Population, result: &RuleResult, options: &Options) -> Finding {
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
    let id = dictionary.rule_id(result.rule);
    Finding {
        instance: result.instance.map(|instance| model.id(instance)),
        line: result.instance.map(|instance| model.line(instance)),
        rule: Some(id.clone()),
        ..Finding::new(severity, kind, id, String::new())
    }
}
