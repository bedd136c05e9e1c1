//! Real files: every rule is evaluated, and the findings agree with other tools or are accounted for.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use exvm::{Finding, Kind, Model, Options, Report, Schema};

use crate::corpus::{self, Row, own_table, relative};
use crate::peers::{self, Claim, claim_of, errors};
use crate::{assert_none, files_under};

/// The long form for a FILE_SCHEMA that starts so. The first that fits is taken.
const OWN_SCHEMAS: [(&str, &str); 12] = [
    ("config_control_design", "ap203e1"),
    ("ap203", "ap203e2"),
    ("configuration_control_3d", "ap203e2"),
    ("automotive_design", "ap214e3"),
    ("ap214", "ap214e3"),
    ("ap242", "ap242e4"),
    ("ap209", "ap209e2"),
    ("ap210", "ap210e3"),
    ("ifc2x3", "IFC2X3_TC1"),
    ("ifc4x3", "IFC4X3_ADD2"),
    ("ifc4", "IFC4_ADD2_TC1"),
    // The corpus lacks the first edition of AP210, so its files are checked in part.
    ("", "../smrl/aic_geometrically_bounded_2d_wireframe"),
];

/// On larger files plain bytecode is too slow to finish every rule.
const MOST_INSTANCES_WHEN_PLAIN: usize = 1500;

/// Values that the tests share, each made once.
struct Cache<T>(LazyLock<Mutex<HashMap<String, Arc<OnceLock<T>>>>>);

impl<T: Clone> Cache<T> {
    const fn new() -> Self {
        Self(LazyLock::new(Mutex::default))
    }

    fn get(&self, key: String, make: impl FnOnce() -> T) -> T {
        let slot = self.0.lock().unwrap().entry(key).or_default().clone();
        slot.get_or_init(make).clone()
    }
}

fn own_schema(model: &Model) -> &'static str {
    let named = model.schema_names().next().unwrap_or_default();
    let fits = |(start, _): &&(&str, &str)| named.starts_with(start);
    OWN_SCHEMAS.iter().find(fits).unwrap().1
}

fn load(root: &Path, name: &str) -> Schema {
    static SCHEMAS: Cache<Schema> = Cache::new();
    let path = root.join(format!("schemas/long/{name}.exp"));
    SCHEMAS.get(name.into(), || Schema::from_path(path).unwrap())
}

/// The report on a file, and the name of the schema that it was checked against.
fn check(root: &Path, file: &str, schema: Option<&'static str>) -> Arc<(Report, &'static str)> {
    static REPORTS: Cache<Arc<(Report, &str)>> = Cache::new();
    REPORTS.get(format!("{file} {schema:?}"), || {
        Arc::new(match Model::from_path(root.join(file)) {
            Ok(model) => {
                let name = schema.unwrap_or(own_schema(&model));
                (load(root, name).check(&model).unwrap(), name)
            }
            Err(error) => (Report::failed(file, &error), ""),
        })
    })
}

fn real_files(root: &Path) -> Vec<String> {
    let extensions = ["stp", "step", "p21", "210", "ifc", "ifczip"];
    let paths = ["step", "ifc"].map(|folder| files_under(&root.join(folder), &extensions));
    assert!(paths.iter().all(|paths| !paths.is_empty()));
    let name = |path: &PathBuf| relative(root, path);
    paths.iter().flatten().map(name).collect()
}

#[test]
fn every_rule_is_evaluated_on_real_files() {
    let Some(root) = corpus::root() else { return };
    let mut failures = Vec::new();
    for file in real_files(&root) {
        let (report, _) = &*check(&root, &file, None);
        failures.extend(report.error.iter().map(|error| format!("{file}: {error}")));
        let is_unreadable = |finding: &Finding| finding.rule.is_none();
        let has_gaps = report.unchecked_instances > 0 || errors(report).any(is_unreadable);
        for finding in &report.findings {
            let is_due_to_gap = has_gaps && finding.message.contains("could be due to");
            if finding.kind == Kind::NotEvaluated && !is_due_to_gap {
                failures.push(format!("{file}: {:?}: {}", finding.rule, finding.message));
            }
        }
    }
    assert_none(&failures);
}

#[test]
fn plain_bytecode_finds_the_same_wherever_it_finishes() {
    let Some(root) = corpus::root() else { return };
    let (mut agreeing, mut unfinished) = (0, 0);
    for file in real_files(&root) {
        let model = Model::from_path(root.join(&file)).unwrap();
        let is_large = model.len() > MOST_INSTANCES_WHEN_PLAIN;
        let mut options = Options::default();
        options.optimize = false;
        options.limits.steps = is_large.then_some(3_000_000);
        let (optimised, schema) = &*check(&root, &file, None);
        let plain = load(&root, schema).check_with(&model, &options).unwrap();

        let stopped: BTreeSet<&String> = (plain.findings.iter())
            .filter(|finding| is_large && finding.message.contains("--max-steps"))
            .filter_map(|finding| finding.rule.as_ref())
            .collect();
        let [expected, found] = [&plain, optimised].map(|report| {
            let findings = (report.findings.iter())
                .map(|finding| (finding.kind, finding.rule.as_ref(), finding.instance))
                .filter(|(_, rule, _)| rule.is_none_or(|rule| !stopped.contains(rule)));
            let counts = (report.rules.iter()).filter(|(rule, _)| !stopped.contains(rule));
            (Vec::from_iter(findings), Vec::from_iter(counts))
        });
        assert_eq!(found, expected, "{file}");
        agreeing += found.1.len();
        unfinished += stopped.len();
    }
    assert!(unfinished * 50 < agreeing, "{unfinished} to {agreeing}");
}

/// The number of differences by peer, file, subject, and who alone makes the claim.
type Differences = BTreeMap<[String; 4], usize>;

fn differences(root: &Path) -> Differences {
    let mut found = Differences::new();
    let mut note = |key: [&str; 4]| *found.entry(key.map(String::from)).or_default() += 1;
    for peer in peers::all(root) {
        assert!(!peer.opinions.is_empty());
        let opinions = peer.opinions.iter();
        for (file, theirs) in opinions.filter(|(_, opinion)| !opinion.could_not_read) {
            let (report, _) = &*check(root, file, peer.schema);
            let ours: BTreeSet<Claim> = errors(report).map(claim_of).collect();
            for claim in ours.symmetric_difference(&theirs.claims) {
                if !peer.blind_to.contains(&&*claim.0) && !theirs.abstentions.contains(claim) {
                    let only = if ours.contains(claim) { "exvm" } else { "peer" };
                    note([peer.name, file, &claim.0, only]);
                }
            }
        }
    }
    for fixture in peers::fixtures(root) {
        let (report, _) = &*check(root, &fixture.file, None);
        let is_relevant = |finding: &Finding| fixture.about.contains(&finding.kind);
        let fails = report.error.is_some() || errors(report).any(is_relevant);
        if fails != fixture.fails {
            let only = if fails { "exvm" } else { "peer" };
            note(["fixture", &fixture.file, "fails", only]);
        }
    }
    found
}

/// Whether a row of `differences.tsv` is about a difference.
fn covers(row: &Row, [peer, file, subject, only]: &[String; 4]) -> bool {
    let lists = |column: &str, value: &str| row[column].split(' ').any(|item| item == value);
    lists("peers", peer)
        && file.contains(&row["file"])
        && (lists("subjects", subject) || row["subjects"] == "*")
        && row["only"] == *only
}

#[test]
fn other_tools_agree_or_the_difference_is_settled() {
    let Some(root) = corpus::root() else { return };
    let (mut open, mut failures) = (differences(&root), Vec::new());
    for row in own_table("differences.tsv") {
        let covered = open.extract_if(.., |difference, _| covers(&row, difference));
        let count: usize = covered.map(|(_, count)| count).sum();
        if count.to_string() != row["count"] {
            let columns = ["peers", "file", "subjects", "only", "count"].map(|key| &row[key]);
            failures.push(format!("the row {columns:?} covers {count}"));
        }
    }
    failures.extend((open.iter()).map(|(key, count)| format!("not settled: {key:?} x {count}")));
    assert_none(&failures);
}

#[test]
fn each_rule_that_no_other_tool_confirms_has_been_read() {
    let Some(root) = corpus::root() else { return };
    let peers = peers::all(&root);
    let (mut fired, mut confirmed) = (BTreeMap::new(), BTreeSet::new());
    let mut samples = BTreeSet::new();
    for file in real_files(&root) {
        let (report, schema) = &*check(&root, &file, None);
        for finding in errors(report) {
            let Some(rule) = &finding.rule else { continue };
            let (key, claim) = ((*schema, rule.clone()), claim_of(finding));
            let mut opinions = peers.iter().filter_map(|peer| peer.opinions.get(&file));
            if opinions.any(|opinion| opinion.claims.contains(&claim)) {
                confirmed.insert(key.clone());
            }
            samples.insert((file.clone(), key.clone(), finding.instance));
            fired.entry(key).or_insert((file.clone(), finding.instance));
        }
    }
    fired.retain(|key, _| !confirmed.contains(key));
    let mut failures = Vec::new();
    for row in own_table("unconfirmed.tsv") {
        let (file, rule) = (&row["file"], &row["rule"]);
        let key = (check(&root, file, None).1, rule.clone());
        fired.remove(&key);
        if !samples.contains(&(file.clone(), key, row["instance"].parse().ok())) {
            failures.push(format!("{rule} no longer fires where it did in {file}"));
        }
    }
    failures.extend(fired.iter().map(|unread| format!("not read: {unread:?}")));
    assert_none(&failures);
}
