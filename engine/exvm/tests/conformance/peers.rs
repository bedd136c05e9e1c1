//! What other tools report on the corpus, in a form that exvm's findings can be put in too.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use exvm::{Finding, Kind, Report, Severity};

use crate::corpus::read_table;
use crate::files_under;

/// What is wrong (a rule's id, `inverse`, `data` or `header`), and the instance if it is comparable.
pub type Claim = (String, Option<u64>);

#[derive(Default)]
pub struct Opinion {
    pub claims: BTreeSet<Claim>,
    /// Rules on which the tool failed to reach a verdict.
    pub abstentions: BTreeSet<Claim>,
    pub could_not_read: bool,
}

pub struct Peer {
    pub name: &'static str,
    /// The long form that it used, if that is not the file's own.
    pub schema: Option<&'static str>,
    /// What it does not look at, or does not list.
    pub blind_to: &'static [&'static str],
    /// By path in the corpus.
    pub opinions: BTreeMap<String, Opinion>,
}

/// Tools differ in which of two equal instances they blame, and in how they name an inverse.
fn claim(kind: &str, rule: &str, instance: Option<u64>) -> Claim {
    match kind {
        "where" => (rule.into(), instance),
        "unique" | "global" => (rule.into(), None),
        "inverse" => (kind.into(), instance),
        "header" => (kind.into(), None),
        _ => ("data".into(), instance),
    }
}

pub fn claim_of(finding: &Finding) -> Claim {
    let rule = finding.rule.as_deref().unwrap_or_default();
    claim(finding.kind.as_str(), rule, finding.instance)
}

pub fn errors(report: &Report) -> impl Iterator<Item = &Finding> {
    (report.findings.iter()).filter(|finding| finding.severity == Severity::Error)
}

fn tabled(root: &Path, name: &'static str, blind_to: &'static [&'static str]) -> Peer {
    let mut opinions = BTreeMap::<String, Opinion>::new();
    for row in read_table(&root.join(format!("verdicts/{name}.tsv"))) {
        let opinion = opinions.entry(row["file"].clone()).or_default();
        let (rule, instance) = (row["rule"].as_str(), row["instance"].parse().ok());
        let (kind, rule) = match (row["kind"].as_str(), rule) {
            ("none", _) => continue,
            ("refused", _) | ("exception", "") if instance.is_none() => {
                opinion.could_not_read = true;
                continue;
            }
            ("exception", _) => {
                let subject = if rule.is_empty() { "data" } else { rule };
                opinion.abstentions.insert((subject.into(), instance));
                continue;
            }
            (_, "structure.inverse.cardinality") => ("inverse", rule),
            (_, "global.uniqueglobalid") => ("unique", "ifcroot.ur1"),
            (_, "global.ifcsingleprojectinstance") => ("global", "ifcsingleprojectinstance.wr1"),
            _ if rule.starts_with("header.") => ("header", rule),
            other => other,
        };
        opinion.claims.insert(claim(kind, rule, instance));
    }
    Peer {
        name,
        schema: None,
        blind_to,
        opinions,
    }
}

fn swiftsdai(root: &Path) -> Peer {
    let mut opinions = BTreeMap::<String, Opinion>::new();
    let logs = files_under(&root.join("verdicts/swiftsdai"), &["tsv"]);
    for log in logs.iter().filter(|log| !log.ends_with("SOURCES.tsv")) {
        let file = format!("step/{}", log.file_stem().unwrap().display());
        let claims = &mut opinions.entry(file).or_default().claims;
        for row in read_table(log) {
            // A type's rule is written after the attribute that holds the value.
            let rule = row["rule"].rsplit("\\t").next().unwrap().to_lowercase();
            let kind = if rule.contains('(') {
                "inverse"
            } else {
                "where"
            };
            let rule = rule.replace(".where_", ".").replace(".unique_", ".");
            let instance = row["instance"].trim_start_matches('#').parse().ok();
            claims.insert(claim(kind, &rule, instance));
        }
    }
    Peer {
        name: "swiftsdai",
        schema: Some("ap242e4"),
        blind_to: &["header", "data"],
        opinions,
    }
}

pub fn all(root: &Path) -> [Peer; 4] {
    [
        tabled(root, "ifcopenshell", &[]),
        tabled(root, "openbim", &["header"]),
        tabled(root, "jsdai", &["header"]),
        swiftsdai(root),
    ]
}

/// A file that another project's tests expect to pass or to fail.
pub struct Fixture {
    pub file: String,
    pub fails: bool,
    /// The kinds of finding that the expectation is about.
    pub about: &'static [Kind],
}

pub fn fixtures(root: &Path) -> Vec<Fixture> {
    use Kind::*;
    let structure = &[Syntax, Header, Entity, Attribute, Reference, Unique];
    let folders: [(_, &[Kind]); 3] = [
        ("ifc-rules", &[Where, Global]),
        ("ifc-validate", structure),
        ("syntax", &[Syntax, Header]),
    ];
    let read = |(folder, about)| {
        let rows = read_table(&root.join(format!("verdicts/{folder}/SOURCES.tsv")));
        rows.into_iter().map(move |row| Fixture {
            file: row["path"].clone(),
            fails: row["expect"] == "fail",
            about,
        })
    };
    folders.into_iter().flat_map(read).collect()
}
