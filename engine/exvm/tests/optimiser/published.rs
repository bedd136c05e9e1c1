//! Published schemas.

use std::fs;

use exvm::{Options, Schema};
use exvm_syntax::TokenClass;

use crate::corpus;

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
                "(matches)",
                "(without its path)",
                "Lookup",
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
