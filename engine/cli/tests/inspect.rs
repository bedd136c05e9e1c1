//! `exvm schema show`, `lint`, `long-form` and `diagram`, run as a user runs them.

#[path = "../../../tests/corpus.rs"]
mod find;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::find::corpus;

const ZOO: &str = "SCHEMA zoo;
ENTITY animal SUPERTYPE OF (ONEOF (cat, dog)); END_ENTITY;
ENTITY cat SUBTYPE OF (animal); END_ENTITY;
ENTITY dog SUBTYPE OF (animal); END_ENTITY;
ENTITY basket; sleeper : cat;
WHERE
  wr1 : NOT ('ZOO.DOG' IN TYPEOF(sleeper));
END_ENTITY;
END_SCHEMA;
";

struct Folder(PathBuf);

impl Folder {
    fn new(name: &str) -> Self {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("inspect-{name}"));
        _ = fs::remove_dir_all(&path);
        fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    fn with(self, name: &str, text: &str) -> Self {
        fs::write(self.0.join(name), text).unwrap();
        self
    }

    /// The exit code, and standard output followed by standard error.
    fn run(&self, arguments: &[&str]) -> (i32, String) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_exvm"));
        command
            .current_dir(&self.0)
            .env("EXVM_HOME", self.0.join("home"))
            .env_remove("EXVM_SCHEMA_PATH");
        let output = command.args(arguments).output().unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    }

    #[track_caller]
    fn expect(&self, code: i32, arguments: &[&str], parts: &[&str]) -> String {
        let (found, text) = self.run(arguments);
        assert_eq!(found, code, "{arguments:?}\n{text}");
        for part in parts {
            assert!(text.contains(part), "no {part:?} in\n{text}");
        }
        text
    }

    #[track_caller]
    fn json(&self, arguments: &[&str]) -> Value {
        let (_, text) = self.run(arguments);
        serde_json::from_str(&text).unwrap_or_else(|_| panic!("{arguments:?}\n{text}"))
    }
}

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The files of a folder whose names have this start and end.
fn files(folder: &Path, start: &str, end: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    let mut paths = Vec::from_iter(entries.filter(|path| {
        let name = path.file_name().unwrap().to_str().unwrap();
        name.starts_with(start) && name.ends_with(end)
    }));
    paths.sort();
    paths
}

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

#[test]
fn lint_in_each_format() {
    let folder = Folder::new("formats").with("a zoo.exp", ZOO);
    let lint = ["schema", "lint", "a zoo.exp"];
    folder.expect(
        0,
        &lint,
        &[
            "warning[never-fails]: `basket.wr1`",
            "a zoo.exp:7:3",
            "^^^^",
            "1 warning",
        ],
    );

    let report = folder.json(&[&lint[..], &["--format", "json"]].concat());
    assert_eq!(report["version"], 1);
    let fields = ["severity", "code", "schema", "rule", "path", "line"]
        .map(|key| &report["findings"][0][key]);
    assert_eq!(
        json!(fields),
        json!([
            "warning",
            "never-fails",
            "zoo",
            "basket.wr1",
            "a zoo.exp",
            7
        ])
    );

    let log = folder.json(&[&lint[..], &["--format", "sarif"]].concat());
    let result = &log["runs"][0]["results"][0];
    assert_eq!(
        json!([log["version"], result["ruleId"], result["level"]]),
        json!(["2.1.0", "never-fails", "warning"])
    );
    let place = &result["locations"][0]["physicalLocation"];
    assert_eq!(
        json!([
            place["artifactLocation"]["uri"],
            place["region"]["startLine"]
        ]),
        json!(["a%20zoo.exp", 7])
    );
}

#[test]
fn lint_exits_1_only_if_the_schema_does_not_load() {
    let folder = Folder::new("exits").with("bad.exp", &ZOO.replace(": cat;", ": kat;"));
    folder.expect(
        1,
        &["schema", "lint", "bad.exp"],
        &["error[does-not-load]", "did you mean `cat`?"],
    );
    let report = folder.json(&["schema", "lint", "bad.exp", "--format", "json"]);
    assert_eq!(
        json!([
            report["findings"][0]["severity"],
            report["findings"][0]["line"]
        ]),
        json!(["error", 5])
    );
    folder.expect(2, &["schema", "lint", "absent.exp"], &["absent.exp"]);
}

#[test]
fn lint_covers_each_schema_of_the_file_once_and_no_other() {
    let own = "SCHEMA park; USE FROM zoo (cat AS puss); USE FROM farm; END_SCHEMA;\nSCHEMA fair; USE FROM farm; END_SCHEMA;\nSCHEMA lost; USE FROM nowhere; END_SCHEMA;\n";
    let text = [
        own,
        &ZOO.replace("zoo", "farm").replace("ZOO", "FARM"),
        &ZOO.replace("zoo", "wood").replace("ZOO", "WOOD"),
    ]
    .concat();
    let folder = Folder::new("several")
        .with("zoo.exp", ZOO)
        .with("all.exp", &text);
    let report = folder.json(&["schema", "lint", "all.exp", "--format", "json"]);
    let found = report["findings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|finding| json!([finding["schema"], finding["code"]]));
    assert_eq!(
        json!(Vec::from_iter(found)),
        json!([
            ["lost", "does-not-load"],
            ["farm", "never-fails"],
            ["wood", "never-fails"]
        ])
    );
}

#[test]
fn text_from_a_schema_cannot_steer_the_terminal() {
    let text = ZOO
        .replace("ZOO.DOG", "\u{1b}[2J")
        .replace("END_SCHEMA", "(*\"basket\" \u{1b}[2J *) END_SCHEMA");
    let folder = Folder::new("escapes").with("zoo.exp", &text);
    for arguments in [
        &["schema", "lint", "zoo.exp"][..],
        &["schema", "show", "zoo.exp", "basket"],
    ] {
        assert!(!folder.expect(0, arguments, &["[2J"]).contains('\u{1b}'));
    }
}

#[test]
fn nesting_up_to_the_limit_fits_on_the_stack() {
    let chain = vec!["(n > 0)"; 900].join(" AND ");
    let nested = format!(
        "{}RETURN (TRUE);{}",
        "IF n > 0 THEN REPEAT i := 1 TO n; ".repeat(450),
        " END_REPEAT; END_IF;".repeat(450)
    );
    let text = format!(
        "SCHEMA deep; ENTITY e; n : INTEGER; WHERE wr1 : {chain}; wr2 : f(n); END_ENTITY;
        FUNCTION f(n : INTEGER) : BOOLEAN; {nested} RETURN (FALSE); END_FUNCTION; END_SCHEMA;"
    );
    let folder = Folder::new("deep").with("deep.exp", &text);
    for (command, part) in [
        ("lint", "no findings"),
        ("long-form", "END_SCHEMA;"),
        ("diagram", "</svg>"),
    ] {
        folder.expect(0, &["schema", command, "deep.exp"], &[part]);
    }
}

#[test]
fn the_built_in_schemas_and_packs_lint_clean() {
    let folder = Folder::new("built-in");
    let library = repository().join("stdlib-schemas");
    let (schemas, packs) = (
        ["aic", "helpers", "resources"]
            .map(|it| files(&library.join(it), "", ".exp"))
            .concat(),
        files(&library.join("packs"), "", ".exp"),
    );
    assert!(schemas.len() > 4);
    let schemas = schemas.iter().map(|path| vec![stem(path)]);
    let mut found = Vec::new();
    for subject in schemas.chain(
        packs
            .iter()
            .map(|path| vec!["built_in", "--rules", stem(path)]),
    ) {
        let report = folder.json(&[&["schema", "lint", "--format", "json"], &*subject].concat());
        found.extend(report["findings"].as_array().unwrap().clone());
    }
    // Part 511 asks for this rule, although the ONEOF of `path` demands the same.
    found.retain(|finding| {
        !(finding["rule"] == "advanced_face.wr5" && finding["code"] == "never-fails")
    });
    assert!(found.is_empty(), "{:#}", json!(found));
}

#[test]
fn the_real_faults_of_the_labelled_sample_are_still_found() {
    let Some(corpus) = corpus() else { return };
    let folder = Folder::new("sample");
    let sample = fs::read_to_string(repository().join("conformance/lint-sample.tsv")).unwrap();
    let rows = sample.lines().filter(|line| !line.starts_with('#')).skip(1);
    let real = Vec::from_iter(
        rows.map(|row| Vec::from_iter(row.split('\t')))
            .filter(|row| row[3] == "real"),
    );
    assert!(real.len() >= 27);
    for rows in real.chunk_by(|a, b| a[0] == b[0]) {
        let paths = [rows[0][0], "smrl"].map(|path| corpus.join("schemas").join(path));
        let [file, imports] = paths.each_ref().map(|path| path.to_str().unwrap());
        let report = folder.json(&[
            "schema", "lint", file, "--schema", imports, "--format", "json",
        ]);
        for row in rows {
            let line: u64 = row[1].parse().unwrap();
            let mut findings = report["findings"].as_array().unwrap().iter();
            assert!(
                findings.any(|finding| finding["line"] == line && finding["code"] == row[2]),
                "{row:?}"
            );
        }
    }
}

#[test]
fn show_an_entity_a_schema_and_a_wrong_name() {
    let folder = Folder::new("show");
    let show = ["schema", "show", "aic_manifold_surface"];
    folder.expect(
        0,
        &show,
        &["part(509)", "USE FROM aic_topologically_bounded_surface"],
    );
    let entity = [&show[..], &["manifold_surface_shape_representation"]].concat();
    folder.expect(
        0,
        &entity,
        &[
            "short name: MSSR",
            "2  items",
            "manifold_surface_shape_representation.wr14",
        ],
    );
    folder.expect(
        2,
        &[&show[..], &["edge_curv"]].concat(),
        &["did you mean `edge_curve`?"],
    );
}

#[test]
fn a_diagram_takes_its_format_from_the_option_or_the_file_name() {
    let folder = Folder::new("diagram").with("zoo.exp", ZOO);
    folder.expect(
        0,
        &["schema", "diagram", "zoo.exp", "cat"],
        &["<svg ", ">sleeper<"],
    );
    folder.expect(
        0,
        &["schema", "diagram", "zoo.exp", "--format", "dot"],
        &["digraph \"zoo\""],
    );
    folder.expect(0, &["schema", "diagram", "zoo.exp", "-o", "zoo.dot"], &[]);
    assert!(
        fs::read_to_string(folder.0.join("zoo.dot"))
            .unwrap()
            .starts_with("digraph")
    );
    folder.expect(
        2,
        &[
            "schema",
            "diagram",
            "aic_manifold_surface",
            "msf_curve_check",
        ],
        &["has no diagram"],
    );
}

/// Checks real files against each schema and against its long form.
fn compare_forms(folder: &Folder, corpus: &Path, schemas: &[&str]) {
    let models = files(&corpus.join("step"), "", "");
    let small = models.iter().filter(|path| {
        stem(path) != "SOURCES" && (3_000..45_000).contains(&fs::metadata(path).unwrap().len())
    });
    let models = Vec::from_iter(small.map(|path| path.to_str().unwrap()));
    let outcomes = |schema: &str| {
        let report =
            folder.json(&[&["check", "--format", "json", "--schema", schema], &*models].concat());
        let outcomes = report["files"].as_array().unwrap().iter().map(|file| {
            let findings = file["findings"].as_array().unwrap().iter();
            let findings = findings.map(|found| {
                json!([
                    found["severity"],
                    found["kind"],
                    found["rule"],
                    found["instance"],
                    found["culprits"]
                ])
                .to_string()
            });
            let mut findings = Vec::from_iter(findings);
            findings.sort();
            assert_ne!(file["verdict"], "failed", "{schema}: {file}");
            json!([
                file["path"],
                file["verdict"],
                file["unchecked_instances"],
                file["rules"],
                findings
            ])
        });
        Vec::from_iter(outcomes)
    };
    for schema in schemas {
        let text = folder.expect(0, &["schema", "long-form", schema], &["END_SCHEMA;"]);
        assert!(
            !text.contains("USE FROM") && !text.contains("REFERENCE FROM"),
            "{schema}"
        );
        fs::write(folder.0.join("long.exp"), text).unwrap();
        let (short, long) = (outcomes(schema), outcomes("long.exp"));
        assert_eq!((short.len(), long.len()), (models.len(), models.len()));
        short
            .iter()
            .zip(&long)
            .for_each(|(short, long)| assert_eq!(short, long, "{schema}"));
    }
}

#[test]
fn the_long_forms_of_the_22_published_aics_give_the_same_findings() {
    let Some(corpus) = corpus() else { return };
    let aics = files(&corpus.join("schemas/smrl"), "aic_", ".exp");
    assert_eq!(aics.len(), 22);
    compare_forms(
        &Folder::new("published"),
        &corpus,
        &Vec::from_iter(aics.iter().map(|path| path.to_str().unwrap())),
    );
}

#[test]
fn the_long_forms_of_the_built_in_aics_give_the_same_findings() {
    let Some(corpus) = corpus() else { return };
    let aics = files(&repository().join("stdlib-schemas/aic"), "aic_", ".exp");
    assert!(aics.len() >= 4);
    compare_forms(
        &Folder::new("own"),
        &corpus,
        &Vec::from_iter(aics.iter().map(|path| stem(path))),
    );
}

const CAGES: &str = "ENTITY odd_basket SUBTYPE OF (basket);
WHERE wr1 : NOT 'dog' IN TYPEOF(sleeper); END_ENTITY;";

#[test]
fn lint_takes_folders_several_files_and_packs() {
    let folder = Folder::new("many").with("zoo.exp", ZOO).with(
        "park.exp",
        &ZOO.replace("zoo", "park").replace("ZOO", "PARK"),
    );
    for subjects in [&["."][..], &["zoo.exp", "park.exp"]] {
        let (code, text) = folder.run(&[&["schema", "lint"], subjects].concat());
        assert!(
            code == 0 && text.contains("zoo.exp") && text.contains("park.exp"),
            "{text}"
        );
    }
    assert_eq!(folder.run(&["schema", "show", "."]).0, 2);
    for pack in [
        CAGES.to_owned(),
        format!("SCHEMA cages; {CAGES} END_SCHEMA;"),
    ] {
        fs::write(folder.0.join("pack.txt"), pack).unwrap();
        let (code, text) = folder.run(&["schema", "lint", "pack.txt", "--schema", "zoo.exp"]);
        assert!(
            code == 0 && text.contains("misplaced-not") && !text.contains("zoo.exp"),
            "{text}"
        );
    }
}

#[test]
fn show_prints_the_remarks_of_attributes() {
    let remark = "(*\"zoo.basket.sleeper\" Who lies in it. *) END_SCHEMA;";
    let folder = Folder::new("remarks").with("zoo.exp", &ZOO.replace("END_SCHEMA;", remark));
    assert!(
        folder
            .run(&["schema", "show", "zoo.exp", "basket"])
            .1
            .contains("Who lies in it.")
    );
}

#[test]
fn a_missing_name_is_traced_to_the_schema_that_has_it() {
    for (import, name, home) in [
        (
            "geometry_schema (advanced_face)",
            "advanced_face",
            "built-in schema `aic_topologically_bounded_surface`",
        ),
        (
            "geometry_schema",
            "edge_curve",
            "built-in schema `topology_schema`",
        ),
        (
            "geometry_schema (clothoid)",
            "clothoid",
            "ISO's full `geometry_schema`",
        ),
        (
            "date_time_schema",
            "datum",
            "ISO's full `shape_aspect_definition_schema`",
        ),
    ] {
        let schema =
            format!("SCHEMA own; USE FROM {import}; ENTITY e; a : {name}; END_ENTITY; END_SCHEMA;");
        let (_, text) = Folder::new("names")
            .with("own.exp", &schema)
            .run(&["schema", "show", "own.exp"]);
        assert!(
            text.contains(home) && !text.contains("did you mean"),
            "{text}"
        );
    }
}
