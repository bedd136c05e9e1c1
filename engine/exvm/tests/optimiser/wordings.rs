//! Neither the findings nor the work depends on how a schema is worded.

use std::fs;
use std::path::Path;
use std::process::Command;

use exvm::{Library, Model, Options, Report, SchemaSet};

use crate::reword::{Tally, reword};
use crate::{corpus, seeds};

fn repository() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))
}

/// Models on which a lost optimisation costs far more than twice the steps.
fn shapes() -> Vec<Model> {
    let made = [
        ("assembly", "300"),
        ("contexts", "300"),
        ("shell", "200"),
        ("shared-placement", "300"),
    ]
    .map(|(shape, size)| {
        let script = repository().join("benches/shapes.py");
        Model::from_bytes(
            Command::new("python3")
                .arg(script)
                .args([shape, size])
                .output()
                .unwrap()
                .stdout,
        )
        .unwrap()
    });
    made.into()
}

fn reports(set: SchemaSet, models: &[Model]) -> Vec<Report> {
    let (schema, mut options) = (
        set.load().unwrap_or_else(|error| panic!("{error}")),
        Options::default(),
    );
    (options.jobs, options.select) = (1, Vec::from_iter(std::env::var("EXVM_RULE")));
    models
        .iter()
        .map(|model| schema.check_with(model, &options).unwrap())
        .collect()
}

/// `set` makes a set of schemas from the texts.
fn assert_alike(
    name: &str,
    texts: &[String],
    set: impl Fn(&[String]) -> SchemaSet,
    models: &[Model],
    default_seeds: u64,
) -> Tally {
    let (published, mut tally) = (reports(set(texts), models), Tally::new());
    assert!(published.iter().any(|report| report.steps > 0));
    let mut slower = Vec::new();
    for seed in seeds(default_seeds) {
        let reworded = Vec::from_iter(
            texts
                .iter()
                .zip(0..)
                .map(|(text, index)| reword(text, seed << 16 | index, &mut tally)),
        );
        if let Some(folder) = std::env::var_os("EXVM_KEEP") {
            fs::write(
                Path::new(&folder).join(format!("{name}-{seed}.exp")),
                reworded.concat(),
            )
            .unwrap();
        }
        for (index, (own, original)) in reports(set(&reworded), models)
            .iter()
            .zip(&published)
            .enumerate()
        {
            let place = format!("{name}, seed {seed}, model {index}");
            let findings = |report: &Report| {
                Vec::from_iter(
                    report
                        .findings
                        .iter()
                        .map(|it| (it.code.clone(), it.instance, it.severity)),
                )
            };
            let mut counts = own.rules.iter().zip(&original.rules);
            assert_eq!(
                counts.find(|(own, original)| own != original),
                None,
                "{place}"
            );
            assert_eq!(findings(own), findings(original), "{place}");
            slower.extend(
                (own.steps > 2 * original.steps)
                    .then(|| format!("{place}: {} steps for {}", own.steps, original.steps)),
            );
        }
    }
    assert!(slower.is_empty(), "{}", slower.join("\n"));
    tally
}

fn published(name: &str, models: &[Model]) -> Option<Tally> {
    let bytes = fs::read(corpus()?.join(format!("schemas/long/{name}.exp"))).unwrap();
    let set = |texts: &[String]| {
        SchemaSet::new()
            .library(Library::empty())
            .schema_text("long.exp", &texts[0])
    };
    Some(assert_alike(
        name,
        &[String::from_utf8_lossy(&bytes).into_owned()],
        set,
        models,
        3,
    ))
}

fn with_real(name: &str) -> Vec<Model> {
    let real = corpus().map(|corpus| Model::from_path(corpus.join(name)).unwrap());
    real.into_iter().chain(shapes()).collect()
}

#[test]
fn published_protocols_may_be_reworded() {
    let models = with_real("step/stepcode__as1-oc-214.stp");
    for name in ["ap214e3", "ap203e1", "ap242e1", "ap242e4"] {
        let kinds = published(name, &models).map(|tally| tally.len());
        assert!(
            kinds.is_none_or(|kinds| kinds == 14),
            "{name} had {kinds:?} kinds of change"
        );
    }
}

#[test]
fn ifc_may_be_reworded() {
    published(
        "IFC4_ADD2_TC1",
        &with_real("ifc/kit__AC20-FZK-Haus.ifc")[..1],
    );
}

#[test]
fn the_built_in_schemas_and_packs_may_be_reworded() {
    let files = walkdir::WalkDir::new(repository().join("stdlib-schemas"))
        .sort_by_file_name()
        .into_iter();
    let paths = Vec::from_iter(
        files
            .map(|it| it.unwrap().into_path())
            .filter(|it| it.extension() == Some("exp".as_ref())),
    );
    let names = Vec::from_iter(
        paths
            .iter()
            .map(|it| it.file_stem().unwrap().to_str().unwrap()),
    );
    let uses = names
        .iter()
        .filter(|it| !it.starts_with("informal") && !it.starts_with("solids"))
        .map(|name| format!("USE FROM {name};"));
    let root = format!("SCHEMA all; {} END_SCHEMA;", String::from_iter(uses));
    let set = |texts: &[String]| {
        let set = SchemaSet::new()
            .library(Library::empty())
            .schema_text("all.exp", &root);
        names
            .iter()
            .zip(texts)
            .fold(set, |set, (&name, text)| match name {
                "informal" | "solids" => set.rules_text(name, text),
                _ => set.schema_text(name, text),
            })
    };
    let texts = Vec::from_iter(paths.iter().map(|path| fs::read_to_string(path).unwrap()));
    assert_alike(
        "built-in",
        &texts,
        set,
        &with_real("step/stepcode__as1-oc-214.stp"),
        3,
    );
}
