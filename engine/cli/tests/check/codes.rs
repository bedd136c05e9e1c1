//! Codes, and `--ignore` with them.

use crate::support::{Folder, GOOD, field};

#[test]
fn every_finding_has_its_rule_or_a_code() {
    let folder = Folder::with(
        "a.stp",
        "#1=spot(-1.,2.);#2=SPOT('x',2.);#3=PARCEL('p',#9,$);#4=BARREL();#5=RACK(0);",
    );
    let (_, files) = folder.json("a.stp");
    assert_eq!(
        field(files[0]["findings"].as_array().unwrap(), "code"),
        [
            "syntax/lower-case",
            "spot.inside",
            "attribute/type",
            "reference/dangling",
            "entity/unknown",
            "rack.roomy"
        ]
    );
}

#[test]
fn waived_findings_are_counted_and_named() {
    let folder = Folder::with(
        "a.stp",
        "#1=PARCEL($,#2,1.);#2=SPOT(1.,2.);#3=PARCEL($,#2,1.);",
    );
    let (code, files) = folder.json("a.stp --ignore attribute/missing:parcel.name");
    assert_eq!(
        (code, &files[0]["ignored_codes"]["attribute/missing"]),
        (0, &2.into())
    );
    let outcome = folder.check("a.stp --ignore attribute/*");
    assert!(outcome.out.contains("attribute/missing (2)") && outcome.err.is_empty());
    assert_eq!(
        folder
            .check("a.stp --ignore attribute/missing:parcel.place")
            .code,
        1
    );
}

#[test]
fn a_pattern_that_matches_nothing_is_warned_of_once() {
    let folder = Folder::with("a.stp", GOOD);
    folder.model("b.stp", GOOD);
    for (pattern, meant) in [
        ("spot.insid", "spot.inside"),
        ("attribute/typ", "attribute/type"),
        ("attribute/type:parcel.nam", "parcel.name"),
        ("syntax", "syntax/*"),
    ] {
        let outcome = folder.check(&format!("a.stp b.stp --strict --ignore {pattern}"));
        assert_eq!(
            (outcome.code, outcome.err.lines().count()),
            (0, 1),
            "{pattern}"
        );
        assert!(
            outcome.err.contains(&format!("did you mean `{meant}`")),
            "{}",
            outcome.err
        );
    }
}

#[test]
fn the_manual_lists_the_codes_that_can_be_waived() {
    let manual = include_str!("../../../../docs/codes.md");
    let rows = manual
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split_once('`'));
    let mut listed = Vec::from_iter(
        rows.filter(|(code, rest)| code.contains('/') && !rest.contains("| note |"))
            .map(|(code, _)| code),
    );
    listed.sort_unstable();
    assert_eq!(
        listed,
        Vec::from_iter(include_str!("../../../check/src/findings/codes.txt").lines())
    );
}

#[test]
fn a_rule_on_a_bad_value_adds_nothing_to_the_text() {
    let outcome = Folder::with("a.stp", "#1=SPOT('x',2.);").check("a.stp");
    assert!(outcome.out.contains("(1 error)") && outcome.out.contains("1 not evaluated"));
    assert!(!outcome.out.contains("spot.inside"), "{}", outcome.out);
}
