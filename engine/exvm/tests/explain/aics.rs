//! Each failing AIC case names the instance that was made wrong, or the one that holds it.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use exvm::{Finding, Model, Schema, SchemaSet, Severity};
use serde::Deserialize;

/// A listing imports only what its part allows, so an item that it forbids would be unknown.
const RESOURCES: &str = "USE FROM geometry_schema; USE FROM topology_schema; \
    USE FROM geometric_model_schema; USE FROM representation_schema; \
    USE FROM presentation_appearance_schema; USE FROM presentation_organization_schema; \
    USE FROM presentation_resource_schema; USE FROM measure_schema;";

#[derive(Default, Deserialize)]
#[serde(default)]
struct Case {
    name: String,
    schemas: Vec<String>,
    schema: Option<String>,
    file_schema: String,
    base: String,
    data: String,
    file: Option<PathBuf>,
    findings: Vec<String>,
    culprit: Vec<u64>,
}

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for entry in std::fs::read_dir(repository().join("conformance/aic")).unwrap() {
        let text = std::fs::read_to_string(entry.unwrap().path()).unwrap();
        let mut defaults: toml::Table = text.parse().unwrap();
        let own: Vec<toml::Table> = defaults.remove("case").unwrap().try_into().unwrap();
        for own in own {
            let mut table = defaults.clone();
            table.extend(own);
            cases.push(table.try_into().unwrap());
        }
    }
    // A case with a schema of its own is about no published part.
    cases.retain(|case: &Case| case.schema.is_none());
    cases
}

impl Case {
    fn model(&self) -> Model {
        if let Some(file) = &self.file {
            return Model::from_path(repository().join("conformance/aic").join(file)).unwrap();
        }
        let id = |line: &str| line.split('=').next().unwrap().to_owned();
        let replaced: BTreeSet<String> = self.data.lines().map(id).collect();
        let kept = self
            .base
            .lines()
            .filter(|line| !replaced.contains(&id(line)));
        let lines: Vec<&str> = kept.chain(self.data.lines()).collect();
        crate::file(&self.file_schema, &lines.join("\n"))
    }

    fn violations(&self, schema: &Schema) -> Vec<Finding> {
        let mut findings = schema.check(&self.model()).unwrap().findings;
        findings.retain(|finding| finding.severity == Severity::Error);
        findings
    }

    fn is_named_by(&self, finding: &Finding) -> bool {
        finding.culprits.len() <= 3 && finding.culprits.iter().any(|id| self.culprit.contains(id))
    }

    fn complaint(&self, finding: &Finding) -> String {
        let (name, rule) = (
            &self.name,
            finding.rule.as_ref().unwrap_or(&finding.message),
        );
        format!(
            "{name}: {rule} names {:?}, not one of {:?}",
            finding.culprits, self.culprit
        )
    }
}

#[test]
fn built_in_schemas_name_the_culprit() {
    let (mut schemas, mut wrong, mut count) = (HashMap::new(), Vec::new(), 0);
    for case in cases().iter().filter(|case| !case.culprit.is_empty()) {
        let schema = schemas.entry(case.schemas.clone()).or_insert_with(|| {
            case.schemas
                .iter()
                .fold(SchemaSet::new(), SchemaSet::schema)
                .load()
                .unwrap()
        });
        let findings = case.violations(schema);
        assert!(!findings.is_empty(), "{}: no finding", case.name);
        let others = findings.iter().filter(|finding| !case.is_named_by(finding));
        wrong.extend(others.map(|finding| case.complaint(finding)));
        count += 1;
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(count > 150, "only {count} cases");
}

#[test]
fn published_listings_name_the_culprit() {
    let Some(corpus) = crate::find::corpus() else {
        return;
    };
    let library = corpus.join("schemas/smrl");
    let (cases, mut wrong, mut count) = (cases(), Vec::new(), 0);
    let parts: BTreeSet<&String> = cases
        .iter()
        .flat_map(|case| &case.schemas)
        .filter(|name| name.starts_with("aic_"))
        .collect();
    for part in parts {
        let bytes = std::fs::read(library.join(format!("{part}.exp"))).unwrap();
        let text = String::from_utf8_lossy(&bytes).replacen(
            "USE FROM",
            &format!("{RESOURCES} USE FROM"),
            1,
        );
        let schema = SchemaSet::new()
            .schema_text(part, &text)
            .schema(&library)
            .load()
            .unwrap();
        let own = || cases.iter().filter(|case| case.schemas.contains(part));
        // A rule that is listed wrongly rejects valid files too, and so blames what was not changed.
        let valid = own().filter(|case| case.findings.is_empty());
        let unsound: BTreeSet<_> = valid
            .flat_map(|case| case.violations(&schema))
            .map(|finding| finding.rule)
            .collect();
        for case in own().filter(|case| !case.culprit.is_empty()) {
            let mut findings = case.violations(&schema);
            findings.retain(|finding| finding.rule.is_some() && !unsound.contains(&finding.rule));
            count += usize::from(!findings.is_empty());
            if !findings.iter().any(|finding| case.is_named_by(finding)) {
                wrong.extend(findings.iter().map(|finding| case.complaint(finding)));
            }
        }
    }
    println!("the listings reject {count} cases");
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(count > 100, "the listings reject only {count} cases");
}
