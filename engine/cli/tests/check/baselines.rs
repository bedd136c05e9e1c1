use crate::support::{BAD, Folder, GOOD, field, findings};

const KNOWN: &str = include_str!("fixtures/known.stp");
/// `known.stp` with other ids, in another order, and with its sets, numbers and strings written otherwise.
const EXPORTED_AGAIN: &str = "#101=PARCEL('ghost',#112,1.0);#102=BARREL(.FULL.);#103=SPOT('far',\n 1.);#104=PARCEL('lost',#5,1.);\
    #105=TAG('b','');#106=TAG('a','second');#107=TAG('a','first');#108=PALLET((#109,#110));\
    #109=PARCEL('\\X\\61nvil',#111,2.E2);#110=PARCEL('it''s',#111,-1.);#111=SPOT(3.,4);#112=SPOT(-1.50000000001,2.);";

fn recorded(before: &str) -> Folder {
    let folder = Folder::with("a.stp", before);
    folder.check("a.stp --write-baseline known.json");
    folder
}

fn new_findings(before: &str, after: &str) -> Vec<String> {
    let folder = recorded(before);
    folder.model("a.stp", after);
    findings(&folder.json("a.stp --baseline known.json").1[0])
}

#[test]
fn a_baseline_survives_a_new_export_under_a_new_name() {
    let folder = Folder::new();
    folder.write("old/a.stp", KNOWN);
    let (code, before) = folder.json("old --write-baseline known.json");
    assert_eq!((code, findings(&before[0]).len()), (1, 10));
    folder.model("new/b.stp", EXPORTED_AGAIN);
    let (code, after) = folder.json("./new/b.stp --baseline known.json");
    assert_eq!(findings(&after[0]), [""; 0]);
    assert_eq!(
        (code, &after[0]["verdict"], &after[0]["suppressed"]),
        (0, &"conforms".into(), &10.into())
    );
    assert!(
        folder
            .check("new --baseline known.json")
            .out
            .contains("10 known findings suppressed")
    );
}

/// The fixture stands for the baselines that users have stored. Never write it anew.
#[test]
fn a_baseline_of_version_1_still_applies() {
    let folder = Folder::new();
    folder.write("known.stp", KNOWN);
    folder.write("known.json", include_str!("fixtures/baseline-v1.json"));
    let (code, files) = folder.json("known.stp --baseline known.json");
    assert_eq!(
        (code, findings(&files[0]), &files[0]["suppressed"]),
        (0, vec![], &10.into())
    );
}

#[test]
fn a_finding_is_new_if_its_instance_differs_or_there_is_one_more_alike() {
    assert_eq!(
        new_findings(BAD, "#1=SPOT(-5.,2.);#2=SPOT(-1.,2.);"),
        ["spot.inside #1"]
    );
    assert_eq!(
        new_findings(BAD, "#1=SPOT(-1.,2.);#2=SPOT(-1.,2.);"),
        ["spot.inside #2"]
    );
    let parcel_at = |x| format!("#1=SPOT({x}.,0.);#2=PARCEL('p',#1,-1.);");
    assert_eq!(
        new_findings(&parcel_at(1), &parcel_at(2)),
        ["parcel.has_weight #2"]
    );
}

#[test]
fn an_instance_with_a_unique_key_is_known_by_it() {
    let twins = "#1=TAG('a','x');#2=TAG('a','y');";
    assert_eq!(
        new_findings(twins, "#1=TAG('a','edited');#2=TAG('a','too');"),
        [""; 0]
    );
    assert_eq!(
        new_findings(twins, "#1=TAG('b','x');#2=TAG('b','y');"),
        ["tag.one_code #2"]
    );
}

#[test]
fn a_global_rule_with_a_new_culprit_is_new() {
    let ghosts = |numbers: &[u32]| {
        let parcels = numbers
            .iter()
            .zip(2..)
            .map(|(number, id)| format!("#{id}=PARCEL('ghost {number}',#1,1.);"));
        GOOD.to_owned() + &parcels.collect::<String>()
    };
    assert_eq!(new_findings(&ghosts(&[1, 2]), &ghosts(&[2])), [""; 0]);
    assert_eq!(
        new_findings(&ghosts(&[1, 2]), &ghosts(&[1, 3])),
        ["no_ghosts.wr1"]
    );
    let many: Vec<u32> = (1..=300).collect();
    let reversed: Vec<u32> = (1..=300).rev().collect();
    assert_eq!(new_findings(&ghosts(&many), &ghosts(&reversed)), [""; 0]);
    assert_eq!(
        new_findings(&ghosts(&many[..299]), &ghosts(&many)),
        ["no_ghosts.wr1"]
    );
    assert_eq!(
        new_findings(
            &ghosts(&many[..299]),
            &ghosts(&[&many[..298], &[999]].concat())
        ),
        ["no_ghosts.wr1"]
    );
}

#[test]
fn a_rule_that_was_not_evaluated_never_becomes_a_pass() {
    let folder = recorded("#1=RACK(0);#2=SPOT(-1.,0.);");
    let (code, files) = folder.json("a.stp --baseline known.json");
    assert_eq!(
        (code, findings(&files[0])),
        (3, vec!["rack.roomy #1".to_owned()])
    );
}

#[test]
fn what_is_known_of_one_file_excuses_no_other() {
    let folder = Folder::with("in/x/part.stp", BAD);
    folder.model("in/clean.stp", GOOD);
    folder.check("in --write-baseline known.json");
    for name in ["in/a.stp", "in/clean.stp", "in/w/part.stp"] {
        folder.model(name, BAD);
    }
    let verdicts = ["violations", "violations", "violations", "conforms"];
    assert_eq!(
        field(&folder.json("in --baseline known.json").1, "verdict"),
        verdicts
    );
    assert_eq!(folder.check("in/clean.stp --baseline known.json").code, 1);
    std::fs::rename(folder.path("in"), folder.path("moved")).unwrap();
    assert_eq!(
        field(&folder.json("moved --baseline known.json").1, "verdict"),
        verdicts
    );
}

#[test]
fn a_baseline_can_be_updated_in_place_but_a_failed_run_keeps_it() {
    let folder = recorded(BAD);
    folder.model("a.stp", "#1=SPOT(-1.,2.);#2=TAG('a','');");
    assert_eq!(
        folder
            .check("a.stp --baseline known.json --write-baseline known.json")
            .code,
        1
    );
    assert_eq!(
        folder.check("absent.stp --write-baseline known.json").code,
        2
    );
    assert_eq!(folder.check("a.stp --baseline known.json").code, 0);
}

#[test]
fn a_baseline_that_cannot_be_read_is_refused() {
    let folder = Folder::with("a.stp", BAD);
    for (text, cause) in [
        (
            r#"{"format": "exvm-baseline", "version": 3, "files": 7}"#,
            "version 3",
        ),
        (
            r#"{"format": "exvm-baseline", "version": 1, "files": [{"pa"#,
            "not a baseline",
        ),
        (r#"{"version": 1, "files": []}"#, "not a baseline"),
    ] {
        folder.write("known.json", text);
        let outcome = folder.check("a.stp --baseline known.json");
        assert!(
            outcome.code == 2 && outcome.err.contains(cause),
            "{}",
            outcome.err
        );
    }
    assert_eq!(folder.check("a.stp --baseline absent.json").code, 2);
}

/// Each stops at its first culprit, and none is worded like another.
const EARLY_RULES: [&str; 4] = [
    "RULE r FOR (spot); WHERE wr1 : all_low(spot); END_RULE;",
    "RULE r FOR (spot); WHERE wr1 : (SIZEOF(spot) > 0) AND all_low(spot); END_RULE;",
    "RULE r FOR (rack, spot); LOCAL ok : LOGICAL := TRUE; END_LOCAL;
     REPEAT i := 1 TO SIZEOF(rack); REPEAT j := 1 TO SIZEOF(spot) WHILE ok; ok := spot[j].y < rack[i].levels; END_REPEAT; END_REPEAT;
     WHERE wr1 : ok; END_RULE;",
    "RULE r FOR (spot); LOCAL all : BAG OF spot := []; END_LOCAL; all := all + spot; WHERE wr1 : all_low(all); END_RULE;",
];
const ALL_LOW: &str = "FUNCTION all_low(spots : AGGREGATE OF spot) : BOOLEAN;
    REPEAT i := 1 TO SIZEOF(spots); IF spots[i].y >= 9.0 THEN RETURN (FALSE); END_IF; END_REPEAT;
    RETURN (TRUE); END_FUNCTION;";

#[test]
fn a_rule_that_stops_at_its_first_culprit_excuses_no_later_one() {
    let spots = |heights: &[u32]| {
        let spots = (heights.iter().zip(1..)).map(|(y, id)| format!("#{id}=SPOT(0.,{y}.);"));
        spots.collect::<String>() + "#99=RACK(9);"
    };
    for rule in EARLY_RULES {
        let folder = Folder::with("a.stp", &spots(&[1, 10, 2, 11]));
        folder.write("pack.exp", &format!("{rule} {ALL_LOW}"));
        assert_eq!(
            folder
                .check("a.stp --rules pack.exp --write-baseline known.json")
                .code,
            1
        );
        for (heights, code) in [
            (&[1, 10, 2, 11, 3][..], 0),
            (&[11, 1], 0),
            (&[1, 10, 2, 11, 12], 1),
            (&[10, 11, 11], 1),
        ] {
            folder.model("a.stp", &spots(heights));
            let outcome = folder.check("a.stp --rules pack.exp --baseline known.json");
            assert_eq!(outcome.code, code, "{rule} {heights:?}");
        }
    }
}

#[test]
fn a_rule_that_matches_two_extents_excuses_no_new_mismatch() {
    let spots = "#1=SPOT(1.,0.);#2=SPOT(2.,0.);#3=SPOT(3.,0.);#4=PARCEL('a',#1,1.);";
    let folder = Folder::with("a.stp", &format!("{spots}#5=PARCEL('b',#3,1.);"));
    folder.write(
        "pack.exp",
        "RULE r FOR (spot, parcel); LOCAL used : SET OF spot := []; END_LOCAL;
           REPEAT i := 1 TO SIZEOF(parcel); used := used + parcel[i].place; END_REPEAT;
         WHERE wr1 : SIZEOF(spot) = SIZEOF(used); END_RULE;",
    );
    let first = folder.check("a.stp --rules pack.exp --write-baseline known.json");
    assert!(
        first.out.contains("#2 (spot) alone") && !first.out.contains("#3 (spot) alone"),
        "{}",
        first.out
    );
    for (rest, code) in [
        (
            "#5=PARCEL('b',#3,1.);#6=SPOT(6.,0.);#7=PARCEL('c',#6,1.);",
            0,
        ),
        ("#5=PARCEL('b',#3,1.);#6=SPOT(6.,0.);", 1),
        ("", 1),
    ] {
        folder.model("a.stp", &format!("{spots}{rest}"));
        let outcome = folder.check("a.stp --rules pack.exp --baseline known.json");
        assert_eq!(outcome.code, code, "{rest}");
    }
}

#[test]
fn a_rule_on_pairs_excuses_no_new_pair() {
    let folder = Folder::with("a.stp", "#1=SPOT(1.,0.);#2=SPOT(1.,0.);#3=SPOT(2.,0.);");
    folder.write(
        "pack.exp",
        "RULE r FOR (spot); WHERE wr1 : apart(spot); END_RULE;
         FUNCTION apart(s : SET OF spot) : BOOLEAN;
           REPEAT i := 1 TO SIZEOF(s); REPEAT j := 1 TO i - 1; IF s[i].x = s[j].x THEN RETURN (FALSE); END_IF; END_REPEAT; END_REPEAT;
           RETURN (TRUE); END_FUNCTION;",
    );
    folder.check("a.stp --rules pack.exp --write-baseline known.json");
    for (fourth, code) in [("3.", 0), ("2.", 1), ("1.", 1)] {
        folder.model(
            "a.stp",
            &format!("#1=SPOT(1.,0.);#2=SPOT(1.,0.);#3=SPOT(2.,0.);#4=SPOT({fourth},0.);"),
        );
        assert_eq!(
            folder
                .check("a.stp --rules pack.exp --baseline known.json")
                .code,
            code
        );
    }
}

#[test]
fn a_search_that_still_finds_nothing_is_not_new() {
    let folder = Folder::with("a.stp", "#1=SPOT(1.,0.);");
    folder.write(
        "pack.exp",
        "RULE r FOR (spot); WHERE wr1 : SIZEOF(QUERY(s <* spot | s.y > 5.0)) > 0; END_RULE;",
    );
    folder.check("a.stp --rules pack.exp --write-baseline known.json");
    folder.model("a.stp", "#1=SPOT(1.,0.);#2=SPOT(2.,0.);");
    assert_eq!(
        folder
            .check("a.stp --rules pack.exp --baseline known.json")
            .code,
        0
    );
}

#[test]
fn a_broken_instance_excuses_no_other() {
    assert_eq!(new_findings("#1=SPOT(1. 2.);", "#7=SPOT(1. 2.);"), [""; 0]);
    assert_eq!(
        new_findings("#1=SPOT(1. 2.);", "#1=SPOT(3. 4.);"),
        ["syntax #1"]
    );
}

#[test]
fn a_known_bad_value_excuses_the_rules_that_it_stops() {
    let folder = recorded("#1=SPOT('x',2.);");
    let outcome = folder.check("a.stp --baseline known.json");
    assert!(
        outcome.code == 0 && outcome.out.contains("spot.inside"),
        "{}",
        outcome.out
    );
}

#[test]
fn an_update_keeps_the_record_of_a_file_that_cannot_be_read() {
    for (first, update) in [
        ("", "--baseline known.json "),
        ("", ""),
        (include_str!("fixtures/baseline-v1.json"), ""),
    ] {
        let folder = Folder::with("in/a.stp", BAD);
        folder.write("in/known.stp", KNOWN);
        match first {
            "" => _ = folder.check("in --write-baseline known.json"),
            stored => folder.write("known.json", stored),
        }
        folder.write("in/known.stp", "version https://git-lfs");
        assert_eq!(
            folder
                .check(&format!("in {update}--write-baseline known.json"))
                .code,
            2
        );
        folder.write("in/known.stp", KNOWN);
        assert_eq!(folder.check("in --baseline known.json").code, 0);
        assert!(folder.read("known.json").contains(r#""version": 2"#));
    }
}
