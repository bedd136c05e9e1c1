//! The tests in `tests/reports/` put these formats through validators and a browser.

use serde_json::Value;

use crate::support::{BAD, Folder, bad_spots, field, run};

#[test]
fn text_groups_by_rule_and_ends_in_a_summary() {
    let outcome = Folder::with(
        "a.stp",
        "#1=SPOT(-1.,2.);#2=TAG('a','');#3=SPOT(-3.,2.);#4=RACK(0);",
    )
    .check("a.stp");
    let in_order = [
        "error[spot.inside]",
        "a.stp:8",
        "a.stp:10",
        "error[tag.noted]",
        "a.stp:9",
        "note[rack.roomy]",
        "a.stp: violations (3 errors, 1 note)",
        "depot.exp",
        "instances     4",
        "2 violated",
        "1 not evaluated",
        "time",
    ];
    let mut rest = outcome.out.as_str();
    for part in in_order {
        rest = rest
            .split_once(part)
            .unwrap_or_else(|| panic!("{part} in {}", outcome.out))
            .1;
    }
    assert_eq!(outcome.err, "");
}

#[test]
fn text_leads_with_the_instance_behind_many_findings() {
    let parcels: String = (1..=5)
        .map(|id| format!("#{id}=PARCEL('p',#77,1.);"))
        .collect();
    for cause in ["#77=RACK(1);", ""] {
        let text = Folder::with("a.stp", &format!("{parcels}#6=SPOT(-1.,0.);{cause}"))
            .check("a.stp")
            .out;
        assert!(
            text.starts_with("cause: #77 is behind 5 of the 6 errors"),
            "{text}"
        );
    }
}

#[test]
fn json_has_the_promised_fields() {
    let (_, files) = Folder::with("a.stp", "#1=SPOT(1.,2.);#9=SPOT(-1.,2.);").json("a.stp");
    let (file, finding) = (&files[0], &files[0]["findings"][0]);
    let of = |value: &Value, names: &[&str]| {
        Value::from_iter(names.iter().map(|name| value[name].clone())).to_string()
    };
    assert_eq!(
        of(
            file,
            &[
                "path",
                "schema",
                "verdict",
                "instances",
                "unchecked_instances"
            ]
        ),
        r#"["a.stp","depot","violations",2,0]"#
    );
    assert_eq!(
        of(finding, &["severity", "kind", "rule", "instance", "line"]),
        r#"["error","where","spot.inside",9,9]"#
    );
    assert_eq!(
        of(
            &file["rules"]["spot.inside"],
            &["holds", "violated", "undecided", "not_evaluated"]
        ),
        "[1,1,0,0]"
    );
}

#[test]
fn sarif_has_relative_encoded_uris_and_fingerprints_that_outlast_renumbering() {
    let folder = Folder::with("in/a#ü%.stp", "#1=SPOT(-1.,2.);#2=SPOT(-1.,2.);");
    folder.model("b.stp", "#5=RACK(1);#8=SPOT(-1.,2.);#7=SPOT(-1.,2.);");
    let results = |name: &str| {
        let outcome = run(folder
            .command("--format sarif")
            .arg(folder.path(name).canonicalize().unwrap()));
        serde_json::from_str::<Value>(&outcome.out).unwrap()["runs"][0]["results"].take()
    };
    let (before, after) = (results("in/a#ü%.stp"), results("b.stp"));
    #[cfg(unix)]
    assert_eq!(
        before[0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        "in/a%23%C3%BC%25.stp"
    );
    let prints = |results: &Value| {
        [0, 1].map(|index| {
            results[index]["partialFingerprints"]["exvm/v1"]
                .as_str()
                .unwrap()
                .to_owned()
        })
    };
    assert_eq!(prints(&before), prints(&after));
    assert_ne!(prints(&before)[0], prints(&before)[1]);
}

#[test]
fn no_format_lets_a_name_out_as_markup_or_as_a_control_character() {
    let name = "</script><b>]]>\x1b[2J\x07\u{9b}\u{202e}";
    let folder = Folder::with(
        "a.stp",
        &format!("#1=TAG('{name}','');#2=SPOT('{name}',0.);#3=SPOT('\\X\\1B[2J',0.);"),
    );
    for format in ["text", "json", "sarif", "junit", "html"] {
        let report = folder.check(&format!("a.stp --format {format}")).out;
        assert!(report.contains("[2J"), "{format} shows the name");
        assert!(
            !report.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']),
            "{format}"
        );
        assert!(
            !(matches!(format, "junit" | "html") && report.contains("<b>")),
            "{format}"
        );
        assert!(!(format == "junit" && report.contains("]]>")));
    }
}

#[test]
fn sarif_is_cut_over_all_files_with_errors_first() {
    let folder = Folder::with("a.stp", &(bad_spots(5) + "#9=spot(1.,1.);"));
    folder.model("b.stp", BAD);
    let outcome = folder.check("a.stp b.stp --format sarif --max-results 3");
    let log: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
    let results = log["runs"][0]["results"].as_array().unwrap();
    assert_eq!(field(results, "level"), ["error"; 3]);
    assert!(results[2].to_string().contains("b.stp"));
    for said in [log["runs"][0]["invocations"].to_string(), outcome.err] {
        assert!(
            said.contains("3 of 7 results") && said.contains("3 errors"),
            "{said}"
        );
    }
    assert!(!outcome.out.contains("primaryLocationLineHash"));
}

#[test]
fn a_flood_is_warned_of_in_sarif_and_bounded_in_junit() {
    let folder = Folder::with("a.stp", &bad_spots(25_001));
    assert!(
        folder
            .check("a.stp --format sarif -o /dev/null")
            .err
            .contains("--max-results 25000")
    );
    let junit = folder.check("a.stp --format junit").out;
    assert!(junit.len() < 1 << 20 && junit.contains("25001 in all"));
}
