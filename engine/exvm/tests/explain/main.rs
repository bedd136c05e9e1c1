//! Culprits, paths and the words of findings, and the tree of `Schema::explain`.

mod aics;
mod causes;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod scale;
mod tree;
mod wordings;

use exvm::{Cause, Finding, Model, Report, Schema};

fn file(schema: &str, data: &str) -> Model {
    let text = format!(
        "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n\
         FILE_NAME('','2026-01-01T00:00:00',(''),(''),'','','');\n\
         FILE_SCHEMA(('{schema}'));\nENDSEC;\nDATA;\n{data}\nENDSEC;\nEND-ISO-10303-21;\n"
    );
    Model::from_bytes(text).unwrap()
}

/// The declarations of a schema named `s`, and the instances of a file.
fn load(declarations: &str, data: &str) -> (Schema, Model) {
    let schema = Schema::from_text(&format!("SCHEMA s;\n{declarations}\nEND_SCHEMA;"));
    (
        schema.unwrap_or_else(|error| panic!("{error}")),
        file("S", data),
    )
}

fn check(declarations: &str, data: &str) -> Report {
    let (schema, model) = load(declarations, data);
    schema.check(&model).unwrap()
}

fn only_finding(declarations: &str, data: &str) -> Finding {
    let mut findings = check(declarations, data).findings;
    assert_eq!(findings.len(), 1, "{findings:#?}");
    findings.remove(0)
}

fn cause(finding: &Finding) -> &Cause {
    &finding.explanation.as_ref().unwrap().causes[0]
}

/// Steps as `1.parts>2`, or as `1<parts.2` where it is the second that refers to the first.
fn path(finding: &Finding) -> Vec<String> {
    let steps = cause(finding).path.iter().map(|step| match step.reversed {
        true => format!("{}<{}.{}", step.from, step.attribute, step.to),
        false => format!("{}.{}>{}", step.from, step.attribute, step.to),
    });
    steps.collect()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}
