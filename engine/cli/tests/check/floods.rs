//! The command counts the findings of a flood, and explains them only when it shows them. The library
//! explains them all at once, so its reports say what the command's must be.

use exvm::{Baseline, Model, Options, Report, ReportFormat, ReportStyle, Schema};
use serde_json::Value;

use crate::support::{Folder, findings, part21};

/// Several floods, interleaved, and two findings on one line. One is longer than a page.
fn floods(spots: usize) -> String {
    let mut data = String::new();
    for id in 1..=spots {
        data += &format!("#{id}=SPOT(-{id}.,0.);");
        if id % 12 == 0 {
            let [a, b, c] = [1, 2, 3].map(|it| it * 100_000 + id);
            data += &format!("#{a}=TAG('t','');#{b}=PARCEL('p',#9999999,1.);#{c}=RACK('x');");
        }
    }
    data + "#900000=PARCEL('ghost',#1,1.);"
}

fn whole_report(data: &str, fingerprints: bool) -> Report {
    let schema = Schema::from_text(include_str!("fixtures/depot.exp")).unwrap();
    let mut options = Options::default();
    options.fingerprints = fingerprints;
    let model = Model::from_bytes(part21(data)).unwrap();
    let mut report = schema.check_with(&model, &options).unwrap();
    report.path = "m.stp".to_owned();
    for why in report
        .findings
        .iter_mut()
        .flat_map(|it| &mut it.explanation)
    {
        why.rule_path = "depot.exp".to_owned();
    }
    report
}

fn rendered(report: &Report, format: ReportFormat, limit: Option<usize>) -> String {
    let mut style = ReportStyle::from(format);
    style.limit = limit;
    report.render(style).unwrap()
}

fn limit_flag(limit: Option<usize>) -> String {
    limit.map_or(String::new(), |it| format!(" --limit {it}"))
}

#[test]
fn json_and_sarif_are_those_of_the_whole_report() {
    let data = floods(4500);
    let (folder, whole) = (Folder::with("m.stp", &data), whole_report(&data, true));
    assert_eq!(whole.findings.len(), 4500 + 4 * 375);
    for limit in [None, Some(2), Some(150)] {
        let arguments = format!("m.stp{}", limit_flag(limit));
        let expected: Value =
            serde_json::from_str(&rendered(&whole, ReportFormat::Json, limit)).unwrap();
        let (code, files) = folder.json(&arguments);
        assert_eq!(code, 1);
        for field in ["findings", "excerpts", "counts", "rules", "verdict"] {
            assert!(
                files[0][field] == expected["files"][0][field],
                "{field}, {limit:?}"
            );
        }
        let results =
            |text: &str| serde_json::from_str::<Value>(text).unwrap()["runs"][0]["results"].take();
        let found = folder.check(&format!("{arguments} --format sarif")).out;
        assert!(
            results(&found) == results(&rendered(&whole, ReportFormat::Sarif, limit)),
            "{limit:?}"
        );
    }
}

#[test]
fn text_and_junit_are_those_of_the_whole_report() {
    let data = floods(1500);
    let (folder, whole) = (Folder::with("m.stp", &data), whole_report(&data, false));
    let steady = |text: &str| {
        let is_steady = |line: &&str| {
            !["time", "schema", "cause:"]
                .iter()
                .any(|it| line.contains(it))
        };
        Vec::from_iter(text.lines().filter(is_steady).map(str::to_owned))
    };
    for (name, format) in [("text", ReportFormat::Text), ("junit", ReportFormat::Junit)] {
        for limit in [None, Some(0), Some(110)] {
            let found = folder.check(&format!("m.stp --format {name}{}", limit_flag(limit)));
            assert!(
                steady(&found.out) == steady(&rendered(&whole, format, limit)),
                "{name}, {limit:?}"
            );
        }
    }
    // Bad references are counted in full. Of a rule, only the findings that were explained can be.
    let text = folder.check("m.stp").out;
    assert!(
        text.contains("#9999999 is behind 125 of the 2000 errors"),
        "{text}"
    );
    assert!(
        text.contains("#100012 is behind at least 100 of the 2000 errors"),
        "{text}"
    );
}

#[test]
fn a_baseline_knows_a_whole_flood_and_shows_what_is_new_at_its_end() {
    let data = floods(1500);
    let folder = Folder::with("m.stp", &data);
    assert_eq!(folder.check("m.stp --write-baseline b.json").code, 1);
    let (mut expected, mut text) = (Baseline::new(), Vec::new());
    expected.add(&whole_report(&data, true)).unwrap();
    expected.write(&mut text).unwrap();
    assert!(folder.read("b.json").as_bytes() == text);
    assert_eq!(folder.check("m.stp --baseline b.json").code, 0);

    folder.model("m.stp", &format!("{data}#900001=SPOT(-0.5,0.);"));
    let (code, files) = folder.json("m.stp --baseline b.json");
    assert_eq!(
        (code, findings(&files[0])),
        (1, vec!["spot.inside #900001".to_owned()])
    );
    assert_eq!(files[0]["suppressed"], 2000);
    assert!(
        folder
            .check("m.stp --baseline b.json")
            .out
            .contains("#900001=SPOT(-0.5,0.);")
    );
}
