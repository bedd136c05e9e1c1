//! The culprits do not depend on how a rule is worded.

use exvm::{Options, Schema};

use crate::file;

/// For each rule that fails, its id and its culprits.
fn culprits(data: &str, optimize: bool) -> Vec<(String, Vec<u64>)> {
    let (schema, mut options) = (
        Schema::from_text(include_str!("wordings.exp")).unwrap(),
        Options::default(),
    );
    options.optimize = optimize;
    let findings = schema
        .check_with(&file("S", data), &options)
        .unwrap()
        .findings;
    assert_eq!(findings.len(), 23);
    findings
        .into_iter()
        .map(|it| (it.code, it.culprits))
        .collect()
}

#[test]
fn every_wording_blames_the_one_heavy_jar() {
    for optimize in [true, false] {
        for (rule, culprits) in culprits(
            "#1=JAR(1.);#2=JAR(9.);#3=JAR(2.);#9=SHELF((#1,#2,#3));",
            optimize,
        ) {
            assert_eq!(culprits, [2], "{rule}");
        }
    }
}

#[test]
fn a_wording_that_counts_blames_every_heavy_jar() {
    let stops_at_one = [
        "flag",
        "early",
        "first",
        "position",
        "greatest",
        "recursive",
    ]
    .map(|it| format!("shelf.{it}"));
    for (rule, mut culprits) in culprits(
        "#1=JAR(8.);#2=JAR(1.);#3=JAR(7.);#9=SHELF((#1,#2,#3));",
        true,
    ) {
        culprits.sort_unstable();
        let expected: &[u64] = if stops_at_one.contains(&rule) {
            &[1]
        } else {
            &[1, 3]
        };
        assert_eq!(culprits, expected, "{rule}");
    }
}
