//! Runs each case twice, optimised and plain, and compares what comes out with what it expects.

use std::collections::HashMap;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

use exvm::{Diagnostic, Error, Finding, Kind, Model, Options, Report, Schema, SchemaSet, Severity};

use crate::case::{self, Case};
use crate::{assert_none, files_under, is_selected, repository};

const MOST_CULPRITS: usize = 3;

#[test]
fn cases() {
    let root = repository().join("conformance");
    let (mut sets, mut failures, mut count) = (HashMap::new(), Vec::new(), 0);
    for path in files_under(&root, &["toml"]) {
        let file = path.strip_prefix(&root).unwrap().display();
        let cases = case::read(&path).unwrap_or_else(|error| {
            failures.push(format!("{file}: {error}"));
            Vec::new()
        });
        for case in cases {
            let name = format!("{file}: {}", case.name);
            if !is_selected(&name) {
                continue;
            }
            count += 1;
            let set = (sets.entry(case.schema_key())).or_insert_with(|| case.schema_set());
            let [optimised, plain] = [true, false].map(|optimize| {
                catch_unwind(AssertUnwindSafe(|| run(&case, set, optimize)))
                    .unwrap_or_else(|_| vec!["it panicked".to_owned()])
            });
            let mut report = |mode: &str, faults: &[String]| {
                if !faults.is_empty() {
                    failures.push(format!("{name}{mode}\n    {}", faults.join("\n    ")));
                }
            };
            if optimised == plain {
                report("", &plain);
            } else {
                report(" (optimised)", &optimised);
                report(" (plain)", &plain);
            }
        }
    }
    println!("ran {count} cases");
    assert_none(&failures);
    assert!(count > 0, "no case was selected");
}

/// The ways in which a case fails.
fn run(case: &Case, set: &SchemaSet, optimize: bool) -> Vec<String> {
    let (options, mut faults) = (case.options(optimize), Vec::new());
    let loaded = Model::from_reader(&case.model_bytes()[..], "case", &options).and_then(|model| {
        let schema = match case.has_own_schema() {
            true => set.for_model(&model)?,
            false => set.load()?,
        };
        Ok((schema, model))
    });
    match (loaded, &case.refused) {
        (Err(Error::Express(found)), _) if !case.errors.is_empty() => {
            faults.extend(diagnostics_differ(&case.errors, &found));
        }
        (Err(error), Some(words)) if error.to_string().contains(words) => {}
        (Err(error), _) => faults.push(format!("it did not load: {error}")),
        (Ok(_), refused) if refused.is_some() || !case.errors.is_empty() => {
            faults.push("it loaded, but should not".to_owned());
        }
        (Ok((schema, model)), _) => {
            if let Some(expected) = &case.warnings {
                faults.extend(diagnostics_differ(expected, &schema.warnings()));
            }
            match schema.check_with(&model, &options) {
                Ok(report) => judge(case, &report, &mut faults),
                Err(error) => faults.push(format!("the check failed: {error}")),
            }
            let lines = case.queries.lines().map(str::trim);
            for line in lines.filter(|line| !line.is_empty() && !line.starts_with("--")) {
                faults.extend(query(&schema, &model, &options, line));
            }
        }
    }
    faults
}

fn diagnostics_differ(expected: &[String], found: &[Diagnostic]) -> Option<String> {
    let describe = |found: &Diagnostic| {
        let help = found.help.as_deref().unwrap_or_default();
        format!("{}: {} {help}", found.line, found.message)
    };
    let found: Vec<String> = found.iter().map(describe).collect();
    let fits = |(found, expected): (&String, &String)| {
        let (line, words) = expected.split_once(':').expect("`LINE: words`");
        found.starts_with(&format!("{line}:")) && found.contains(words.trim())
    };
    let all_fit = found.len() == expected.len() && found.iter().zip(expected).all(fits);
    (!all_fit).then(|| format!("expected {expected:?}, got {found:?}"))
}

fn query(schema: &Schema, model: &Model, options: &Options, line: &str) -> Option<String> {
    let (expression, expected) = line.rsplit_once(" =>").expect("`EXPRESSION => VALUE`");
    let (expression, expected) = (expression.trim(), expected.trim());
    let (got, fits) = match schema.query(model, expression, options) {
        Ok(answer) => {
            let got = answer.to_string().lines().collect::<Vec<_>>().join(", ");
            let fits = got == expected;
            (got, fits)
        }
        Err(error) => {
            let words = match error {
                Error::NotEvaluated(_) => expected.strip_prefix("!not evaluated"),
                _ => expected.strip_prefix("!error"),
            };
            let got = error.to_string();
            let fits = words.is_some_and(|words| got.contains(words.trim()));
            (got, fits)
        }
    };
    (!fits).then(|| format!("{expression}: expected {expected}, got {got}"))
}

fn judge(case: &Case, report: &Report, faults: &mut Vec<String>) {
    let is_remark = |f: &&Finding| f.severity == Severity::Note && f.kind != Kind::NotEvaluated;
    let (remarks, findings): (Vec<_>, Vec<_>) = report.findings.iter().partition(is_remark);
    let labels = sorted(findings.iter().map(|finding| label(finding)));
    let undecided = remarks.iter().filter(|finding| finding.rule.is_some());
    let undecided = sorted(undecided.map(|finding| subject(finding)));
    let expected = |list: &Option<Vec<String>>| list.clone().map(sorted);

    let wanted = expected(&case.findings).unwrap_or_default();
    faults.extend(differ("findings", Some(wanted), labels));
    faults.extend(differ("undecided", expected(&case.undecided), undecided));
    let codes = sorted(findings.iter().map(|finding| finding.code.clone()));
    faults.extend(differ("codes", expected(&case.codes), codes));
    let stopped = (report.rules.iter())
        .flat_map(|(id, counts)| vec![id.clone(); counts.not_evaluated as usize]);
    faults.extend(differ(
        "not_evaluated",
        expected(&case.not_evaluated),
        sorted(stopped),
    ));
    let manual = include_str!("../../../../docs/codes.md");
    for finding in &report.findings {
        if finding.rule.as_ref() != Some(&finding.code)
            && !manual.contains(&format!("| `{}` |", finding.code))
        {
            faults.push(format!("the manual lacks the code {:?}", finding.code));
        }
    }
    faults.extend(differ("verdict", case.verdict, report.verdict));
    faults.extend(differ("instances", case.instances, report.instances));
    let (unchecked, waived) = (report.unchecked_instances, report.ignored_rules.clone());
    faults.extend(differ("unchecked", case.unchecked, unchecked));
    faults.extend(differ("waived", expected(&case.waived), waived));

    let messages: Vec<&str> = report.findings.iter().map(|f| &*f.message).collect();
    for words in &case.mentions {
        if !messages.iter().any(|message| message.contains(words)) {
            faults.push(format!("no message has {words:?}"));
        }
    }
    let blames = |finding: &&Finding| {
        finding.culprits.len() <= MOST_CULPRITS
            && finding.culprits.iter().any(|id| case.culprit.contains(id))
    };
    if !case.culprit.is_empty() && !findings.iter().any(blames) {
        let got: Vec<_> = findings.iter().map(|finding| &finding.culprits).collect();
        faults.push(format!("culprit: expected {:?}, got {got:?}", case.culprit));
    }
    if !faults.is_empty() {
        faults.extend(messages.iter().map(|message| format!("  | {message}")));
    }
}

fn differ<T: PartialEq + Debug>(what: &str, expected: Option<T>, got: T) -> Option<String> {
    let expected = expected.filter(|expected| *expected != got)?;
    Some(format!("{what}: expected {expected:?}, got {got:?}"))
}

fn sorted(items: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut items: Vec<String> = items.into_iter().collect();
    items.sort();
    items
}

/// `entity.wr1 #5`, with whichever of the two the finding has.
fn subject(finding: &Finding) -> String {
    let instance = finding.instance.map(|id| format!("#{id}"));
    let parts: Vec<String> = finding.rule.clone().into_iter().chain(instance).collect();
    parts.join(" ")
}

fn label(finding: &Finding) -> String {
    match finding.severity {
        Severity::Warning => format!("warning {}", finding.kind),
        _ => (format!("{} {}", finding.kind, subject(finding)).trim_end()).to_owned(),
    }
}
