//! Chains of replicas too long to keep as cases.

use std::collections::BTreeSet;

use exvm::{Kind, Report, Schema, Verdict};

use crate::instances::Instances;
use crate::support::{cases, findings};

const WR5: &str = "shell_based_wireframe_shape_representation.wr5";
// Instances of the base of `502-functions.toml`.
const LINE: u64 = 9;
const TRANSFORMATION: u64 = 11;
const EDGE_GEOMETRY: u64 = 30;
const REPRESENTATION: u64 = 99;

/// A wireframe in which the curve of an edge is the first of `length` replicas.
fn chain(length: u64, last_parent: u64) -> Instances {
    let mut instances = cases("502-functions.toml").remove(0);
    let mut ids = vec![EDGE_GEOMETRY];
    ids.extend(1001..1000 + length);
    ids.push(last_parent);
    for link in ids.windows(2) {
        let body = format!("CURVE_REPLICA('',#{},#{TRANSFORMATION})", link[1]);
        instances.set(link[0], body);
    }
    instances
}

fn check(instances: &Instances) -> Report {
    let schema = Schema::built_in().unwrap();
    schema.check(&instances.model()).unwrap()
}

#[test]
fn a_hundred_thousand_replicas_of_a_line_conform() {
    let report = check(&chain(100_000, LINE));
    assert_eq!(report.verdict, Verdict::Conforms);
    assert_eq!(report.rules[WR5].holds, 1);
    assert_eq!(report.rules["curve_replica.wr2"].holds, 100_000);
}

#[test]
fn a_fault_at_the_end_of_a_long_chain_is_found() {
    let mut instances = chain(2_000, 29);
    instances.set(29, "CURVE('')");
    let expected = BTreeSet::from([(WR5.to_owned(), REPRESENTATION)]);
    assert_eq!(findings(&check(&instances), Kind::Where), expected);
}

#[test]
fn a_circle_of_any_length_is_a_violation() {
    for length in [1, 2, 8, 9, 32, 33, 1024, 2003] {
        let report = check(&chain(length, EDGE_GEOMETRY));
        assert_eq!(report.rules[WR5].violated, 1, "{length}");
        assert_eq!(report.rules["curve_replica.wr2"].violated, length);
        assert_eq!(findings(&report, Kind::NotEvaluated), BTreeSet::new());
    }
}
