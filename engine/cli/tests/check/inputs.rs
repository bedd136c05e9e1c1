use std::fs::File;

use crate::support::{BAD, DOUBTFUL, Folder, GOOD, bad_spots, field, run};

#[test]
fn the_gravest_verdict_gives_the_exit_code() {
    let folder = Folder::with("good.stp", GOOD);
    folder.model("bad.stp", BAD);
    folder.model("doubtful.stp", DOUBTFUL);
    folder.write("junk.stp", "solid cube");
    for (files, code) in [
        ("good.stp", 0),
        ("good.stp doubtful.stp", 3),
        ("doubtful.stp bad.stp good.stp", 1),
        ("junk.stp bad.stp doubtful.stp", 2),
        ("good.stp absent.stp", 2),
    ] {
        for format in ["text", "json", "sarif", "junit", "html"] {
            assert_eq!(
                folder.check(&format!("{files} --format {format}")).code,
                code,
                "{files} as {format}"
            );
        }
    }
}

#[test]
fn a_file_that_fails_is_reported_and_stops_no_other() {
    let folder = Folder::with("bad.stp", BAD);
    folder.write("junk.stp", "solid cube");
    let (_, files) = folder.json("junk.stp absent.stp bad.stp");
    assert_eq!(field(&files, "verdict"), ["failed", "failed", "violations"]);
    assert!(files[1]["error"].as_str().unwrap().contains("absent.stp"));
    let complaints = folder.check("junk.stp absent.stp bad.stp").err;
    assert!(
        complaints.contains("junk.stp") && complaints.contains("absent.stp"),
        "{complaints}"
    );
}

#[test]
fn a_folder_gives_its_models_in_order_of_name() {
    let folder = Folder::new();
    let models = [
        "in/A.STEP",
        "in/b.ifc",
        "in/c/d.stp.gz",
        "in/c/e.ifcZIP",
        "in/f.p21",
        "in/g.stpZ",
    ];
    for name in models
        .iter()
        .rev()
        .chain(&["in/notes.txt", "in/backup.zip", "in/stp"])
    {
        folder.model(name, GOOD);
    }
    let (code, files) = folder.json("in");
    let paths: Vec<_> = field(&files, "path")
        .iter()
        .map(|path| path.replace('\\', "/"))
        .collect();
    assert_eq!((code, paths), (0, models.map(String::from).to_vec()));
}

#[test]
fn an_empty_folder_is_an_error() {
    let folder = Folder::new();
    folder.write("in/notes.txt", "");
    let outcome = folder.check("in");
    assert_eq!(outcome.code, 2);
    assert!(
        outcome.err.contains("no STEP or IFC file"),
        "{}",
        outcome.err
    );
}

#[cfg(unix)]
#[test]
fn links_are_followed_but_not_in_circles() {
    use std::os::unix::fs::symlink;
    let folder = Folder::with("in/a.stp", GOOD);
    folder.model("elsewhere/b.stp", GOOD);
    for (target, link) in [
        ("in", "in/again"),
        ("elsewhere", "in/out"),
        ("elsewhere", "in/out2"),
        ("nowhere", "in/broken"),
    ] {
        symlink(folder.path(target), folder.path(link)).unwrap();
    }
    let (code, files) = folder.json("in");
    assert_eq!(
        (code, field(&files, "path")),
        (0, vec!["in/a.stp", "in/out/b.stp"])
    );
}

#[test]
fn a_dash_is_standard_input() {
    let folder = Folder::with("bad.stp", BAD);
    let outcome = run(folder
        .command("-")
        .stdin(File::open(folder.path("bad.stp")).unwrap()));
    assert_eq!(outcome.code, 1);
    assert!(
        outcome.out.contains("error[spot.inside]"),
        "{}",
        outcome.out
    );
}

#[test]
fn many_files_give_the_same_bytes_on_any_number_of_threads() {
    let folder = Folder::new();
    for number in 0..60 {
        folder.model(
            &format!("in/{number:02}.stp"),
            &bad_spots(1 + number * 37 % 200),
        );
    }
    for format in ["json", "sarif", "html"] {
        let on = |jobs| {
            folder
                .check(&format!("in --format {format} --jobs {jobs}"))
                .out
        };
        assert!(on(1) == on(7), "{format}");
    }
    let (_, files) = folder.json("in --jobs 7");
    assert_eq!(files.len(), 60);
    assert!(field(&files, "path").is_sorted());
}

#[test]
fn a_schema_that_does_not_load_is_shown_once() {
    let folder = Folder::with("a.stp", GOOD);
    folder.model("b.stp", GOOD);
    folder.write(
        "depot.exp",
        "SCHEMA depot; ENTITY spot; x : REEL; END_ENTITY; END_SCHEMA;",
    );
    let outcome = folder.check("a.stp b.stp");
    assert_eq!(outcome.code, 2);
    assert_eq!((outcome.out + &outcome.err).matches(" ^^^^").count(), 1);
    folder.check("a.stp b.stp --output report.txt");
    assert_eq!(folder.read("report.txt").matches(" ^^^^").count(), 1);
    assert_eq!(
        field(&folder.json("a.stp b.stp").1, "verdict"),
        ["failed", "failed"]
    );
}

#[test]
fn a_doubt_about_the_schema_is_shown_once_and_changes_no_verdict() {
    let folder = Folder::with("a.stp", GOOD);
    folder.model("b.stp", GOOD);
    folder.write("depot.exp", "SCHEMA depot; ENTITY spot; x, y : REAL; WHERE wr1 : SELF.depth > 0; END_ENTITY; END_SCHEMA;");
    let outcome = folder.check("a.stp b.stp");
    assert_eq!(
        (outcome.code, outcome.out.matches("`depth`").count()),
        (0, 1),
        "{}",
        outcome.out
    );
}
