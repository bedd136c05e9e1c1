use crate::support::{BAD, Folder, bad_spots, field, findings, run};

const MIXED: &str = "#1=SPOT(-1.,2.);#2=TAG('a','');";

#[test]
fn select_and_ignore_pick_rules_and_the_report_says_what_was_waived() {
    let folder = Folder::with("a.stp", MIXED);
    assert_eq!(
        findings(&folder.json("a.stp --select tag.*").1[0]),
        ["tag.noted #2"]
    );
    let waiving = "a.stp --ignore spot.* --ignore tag.noted";
    let (code, files) = folder.json(waiving);
    assert_eq!(
        (code, &files[0]["ignored_rules"]),
        (0, &serde_json::json!(["spot.inside", "tag.noted"]))
    );
    for format in ["text", "sarif", "junit", "html"] {
        let report = folder.check(&format!("{waiving} --format {format}")).out;
        assert!(
            report.contains("2 rules: spot.inside, tag.noted"),
            "{format}"
        );
    }
}

#[test]
fn a_select_that_matches_nothing_gets_a_suggestion() {
    let outcome = Folder::with("a.stp", MIXED).check("a.stp a.stp --select spot.insied");
    assert_eq!(
        (outcome.code, outcome.err.matches("`spot.inside`").count()),
        (2, 1),
        "{}",
        outcome.err
    );
}

#[test]
fn a_limit_shortens_lists_and_leaves_counts_whole() {
    let folder = Folder::with("a.stp", &(bad_spots(30) + "#31=TAG('a','');"));
    let (code, files) = folder.json("a.stp --limit 2");
    assert_eq!(
        findings(&files[0]),
        ["spot.inside #1", "spot.inside #2", "tag.noted #31"]
    );
    assert_eq!(
        (code, &files[0]["rules"]["spot.inside"]["violated"]),
        (1, &30.into())
    );
    assert_eq!(
        (
            &files[0]["counts"]["errors"],
            &files[0]["counts"]["omitted"]
        ),
        (&31.into(), &28.into())
    );
    assert_eq!(findings(&folder.json("a.stp").1[0]).len(), 31);

    let places = |arguments| folder.check(arguments).out.matches("  a.stp:").count();
    assert_eq!((places("a.stp"), places("a.stp --limit 0")), (4, 31));
    let text = folder.check("a.stp").out;
    assert!(
        text.contains("and 27 more") && text.contains("(31 errors)"),
        "{text}"
    );
}

#[test]
fn a_rare_fault_does_not_hide_behind_a_common_one_of_its_kind() {
    let common: String = (1..=9)
        .map(|id| format!("#{id}=SPOT('text {id}',0.);"))
        .collect();
    let text = Folder::with("a.stp", &(common + "#10=RACK(.MANY.);"))
        .check("a.stp")
        .out;
    assert!(text.contains("rack.levels"), "{text}");
}

#[test]
fn strict_makes_a_warning_an_error() {
    let folder = Folder::with("a.stp", "#1=SPOT(1,2.);");
    assert_eq!(
        (
            folder.check("a.stp").code,
            folder.check("a.stp --strict").code
        ),
        (0, 1)
    );
}

#[test]
fn an_undecided_rule_is_counted_listed_or_an_error() {
    let folder = Folder::with("a.stp", "#1=SPOT(1.,2.);#2=PARCEL('p',#1,$);");
    for (how, code, severities) in [
        ("count", 0, vec![]),
        ("list", 0, vec!["note"]),
        ("error", 1, vec!["error"]),
    ] {
        let (found, files) = folder.json(&format!("a.stp --undecided {how}"));
        assert_eq!(
            (
                found,
                field(files[0]["findings"].as_array().unwrap(), "severity")
            ),
            (code, severities)
        );
        assert_eq!(files[0]["rules"]["parcel.has_weight"]["undecided"], 1);
    }
}

#[test]
fn a_profile_counts_the_calls_of_each_rule() {
    let text = Folder::with("a.stp", &bad_spots(7))
        .check("a.stp --profile")
        .out;
    assert!(
        text.lines().any(|line| line.ends_with(" 7  spot.inside")),
        "{text}"
    );
}

#[test]
fn colour_comes_only_where_it_is_wanted() {
    let folder = Folder::with("a.stp", BAD);
    let has_colour = |variables: &[(&str, &str)]| {
        run(folder.command("a.stp").envs(variables.iter().copied()))
            .out
            .contains('\x1b')
    };
    assert!(!has_colour(&[]));
    assert!(has_colour(&[("CLICOLOR_FORCE", "1")]));
    assert!(!has_colour(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}
