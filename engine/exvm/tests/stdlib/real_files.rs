//! The built-in schemas on the AP203 and AP214 files of the corpus, and ISO's AICs beside them.

use std::collections::{BTreeMap, BTreeSet};

use exvm::{Kind, Model, Report, Schema, Severity};

use crate::support::{corpus, files};

fn official_schema(model: &Model) -> Option<&'static str> {
    let name = model.schema_names().next()?;
    let known = [
        ("config_control_design", "ap203e1"),
        ("configuration_control_3d", "ap203e2"),
        ("ap203_", "ap203e2"),
        ("automotive_design", "ap214e3"),
        ("ap214", "ap214e3"),
    ];
    let found = known.iter().find(|(prefix, _)| name.starts_with(prefix));
    found.map(|(_, file)| *file)
}

fn errors(report: &Report) -> BTreeSet<(Kind, Option<String>, Option<u64>)> {
    let errors = report.findings.iter();
    errors
        .filter(|found| found.severity == Severity::Error && found.kind != Kind::NotEvaluated)
        .map(|found| (found.kind, found.rule.clone(), found.instance))
        .collect()
}

#[test]
fn nearly_every_instance_is_checked_and_no_error_is_false() {
    let Some(corpus) = corpus() else { return };
    let built_in = Schema::built_in().unwrap();
    let mut protocols = BTreeMap::new();
    let (mut checked_files, mut instances, mut unchecked, mut confirmed) = (0, 0, 0, 0);
    for path in files(corpus.join("step"), |name| name != "SOURCES.tsv") {
        let model = Model::from_path(&path).unwrap();
        let Some(protocol) = official_schema(&model) else {
            continue;
        };
        let report = built_in.check(&model).unwrap();
        checked_files += 1;
        instances += report.instances;
        unchecked += report.unchecked_instances;
        let ours = errors(&report);
        if ours.is_empty() {
            continue;
        }
        let official = protocols.entry(protocol).or_insert_with(|| {
            Schema::from_path(corpus.join(format!("schemas/long/{protocol}.exp"))).unwrap()
        });
        let theirs = errors(&official.check(&model).unwrap());
        for error in &ours {
            // The official schema cannot judge a value that it has already rejected.
            let rejected = theirs.contains(&(Kind::Attribute, None, error.2));
            let confirms = theirs.contains(error) || rejected;
            assert!(confirms, "{}: {error:?}", path.display());
            confirmed += 1;
        }
    }
    eprintln!("{checked_files} files: {unchecked} of {instances} unchecked, {confirmed} errors");
    assert!(checked_files >= 50 && confirmed > 0);
    assert!(unchecked * 100 <= instances, "{unchecked} of {instances}");
}

#[test]
fn every_aic_of_iso_loads_and_runs() {
    let Some(corpus) = corpus() else { return };
    let aics = files(corpus.join("schemas/smrl"), |name| name.starts_with("aic_"));
    assert_eq!(aics.len(), 22);
    let real = Model::from_path(corpus.join("step/gmsh__cube_filet.stp")).unwrap();
    for path in aics {
        let name = path.display();
        let schema = Schema::from_path(&path).unwrap_or_else(|error| panic!("{name}: {error}"));
        let report = schema.check(&real).unwrap();
        let held: u64 = report.rules.values().map(|counts| counts.holds).sum();
        assert!(held > 0, "{name}");
    }
}
