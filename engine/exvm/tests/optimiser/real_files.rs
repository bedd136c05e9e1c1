//! Published schemas and real files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use exvm::{Kind, Model, Options, Report, Schema};
use exvm_syntax::TokenClass;

use crate::{corpus, options};

fn schema_file(model: &Model) -> Option<&'static str> {
    let prefixes = [
        ("config_control", "ap203e1"),
        ("ap203", "ap203e2"),
        ("configuration_control", "ap203e2"),
        ("automotive", "ap214e3"),
        ("ap214", "ap214e3"),
        ("ap242", "ap242e4"),
        ("ap209", "ap209e2"),
        ("ap210", "ap210e3"),
        ("ifc2x3", "IFC2X3_TC1"),
        ("ifc4x3", "IFC4X3_ADD2"),
        ("ifc4", "IFC4_ADD2_TC1"),
    ];
    let name = model.schema_names().next()?;
    prefixes
        .iter()
        .find(|(prefix, _)| name.starts_with(prefix))
        .map(|(_, file)| *file)
}

fn findings(
    report: &Report,
    left_out: &BTreeSet<String>,
) -> Vec<(Kind, Option<String>, Option<u64>)> {
    let kept = report.findings.iter().filter(|finding| {
        finding
            .rule
            .as_ref()
            .is_none_or(|rule| !left_out.contains(rule))
    });
    kept.map(|finding| (finding.kind, finding.rule.clone(), finding.instance))
        .collect()
}

#[test]
fn plain_code_finds_the_same_wherever_it_finishes() {
    let Some(corpus) = corpus() else { return };
    let mut schemas = BTreeMap::new();
    let (mut files, mut rules, mut unfinished) = (0, 0, 0);
    for entry in ["step", "ifc"]
        .iter()
        .flat_map(|folder| fs::read_dir(corpus.join(folder)).unwrap())
    {
        let path = entry.unwrap().path();
        let Some((model, file)) = Model::from_path(&path)
            .ok()
            .and_then(|model| Some((model.clone(), schema_file(&model)?)))
        else {
            continue;
        };
        let load = || Schema::from_path(corpus.join(format!("schemas/long/{file}.exp"))).unwrap();
        let schema = schemas.entry(file).or_insert_with(load);
        let optimised = schema.check(&model).unwrap();
        let plain = schema
            .check_with(&model, &options(false, 3_000_000))
            .unwrap();
        let stopped = plain
            .findings
            .iter()
            .filter(|finding| finding.message.contains("--max-steps"));
        let stopped: BTreeSet<String> =
            stopped.filter_map(|finding| finding.rule.clone()).collect();
        assert_eq!(
            findings(&optimised, &stopped),
            findings(&plain, &stopped),
            "{}",
            path.display()
        );
        for (rule, counts) in optimised
            .rules
            .iter()
            .filter(|(rule, _)| !stopped.contains(*rule))
        {
            assert_eq!(
                Some(counts),
                plain.rules.get(rule),
                "{rule} in {}",
                path.display()
            );
            rules += 1;
        }
        files += 1;
        unfinished += stopped.len();
    }
    eprintln!("{files} files: {rules} rules agree, and plain code did not finish {unfinished}");
    assert!(files >= 95 && unfinished * 50 < rules);
}

/// Changes each word by ROT13, but for those of the language and those too short to be told from them.
fn disguise(text: &str) -> String {
    let is_of_language = |word: &str| {
        let lower = word.to_ascii_lowercase();
        word.matches(char::is_alphabetic).count() <= 2
            || exvm_syntax::tokens(word)
                .next()
                .is_some_and(|(class, _)| class != TokenClass::Identifier)
            || exvm_schema::Builtin::from_name(&lower).is_some()
            || [
                "insert",
                "remove",
                "const_e",
                "extensible",
                "based_on",
                "with",
                "generic_entity",
            ]
            .contains(&&*lower)
    };
    let rotate = |letter: char| match letter {
        'a'..='m' | 'A'..='M' => (letter as u8 + 13) as char,
        'n'..='z' | 'N'..='Z' => (letter as u8 - 13) as char,
        _ => letter,
    };
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let runs = text
        .as_bytes()
        .chunk_by(|a, b| is_word(a) == is_word(b))
        .map(|run| std::str::from_utf8(run).unwrap());
    let changed = runs.map(|run| {
        match run.starts_with(|first: char| first.is_ascii_alphabetic()) && !is_of_language(run) {
            true => Some(run.chars().map(rotate).collect::<String>())
                .filter(|new| !is_of_language(new))
                .unwrap_or(run.into()),
            false => run.into(),
        }
    });
    changed.collect()
}

#[test]
fn a_schema_with_every_name_changed_gets_the_same_bytecode() {
    let Some(corpus) = corpus() else { return };
    for (file, rewrites) in [
        (
            "ap214e3",
            &[
                "(gather)",
                "(witnesses",
                "(height)",
                "JoinStart",
                "UsedExtent",
            ][..],
        ),
        ("IFC4_ADD2_TC1", &["JumpIsA"]),
    ] {
        let text = fs::read_to_string(corpus.join(format!("schemas/long/{file}.exp"))).unwrap();
        let disguised = disguise(&text);
        assert!(!disguised.to_ascii_lowercase().contains("cartesian"));
        let [original, disguised] = [text, disguised].map(|text| {
            Schema::from_text(&text)
                .unwrap()
                .disassemble(None, &Options::default())
                .unwrap()
        });
        assert!(
            rewrites
                .iter()
                .all(|rewrite| original.contains(rewrite) && disguised.contains(rewrite)),
            "{file}"
        );
        let instructions = |listing: &str| -> Vec<String> {
            let numbered = listing.lines().filter(|line| {
                line.trim_start()
                    .starts_with(|first: char| first.is_ascii_digit())
            });
            numbered
                .map(|line| line.split("  ; ").next().unwrap().to_owned())
                .collect()
        };
        assert!(instructions(&original).len() > 10_000);
        assert!(
            instructions(&original) == instructions(&disguised),
            "{file}"
        );
    }
}
