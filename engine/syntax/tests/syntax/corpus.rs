use std::path::{Path, PathBuf};

use exvm_syntax::ast::Declaration;
use exvm_syntax::{DEFAULT_MAX_NESTING, parse_file, schema_names};

use crate::ARENA;

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                files_under(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

/// Counts `END_ENTITY` outside remarks, without the lexer.
fn entity_ends(text: &str) -> usize {
    let text = text.to_ascii_uppercase();
    let bytes = text.as_bytes();
    let (mut count, mut depth, mut index) = (0, 0, 0);
    while index < bytes.len() {
        let rest = &bytes[index..];
        let past = |end: u8| {
            rest[1..]
                .iter()
                .position(|&byte| byte == end)
                .map_or(rest.len(), |at| at + 2)
        };
        index += match rest {
            [b'(', b'*', ..] => {
                depth += 1;
                2
            }
            [b'*', b')', ..] if depth > 0 => {
                depth -= 1;
                2
            }
            [b'-', b'-', ..] if depth == 0 => past(b'\n'),
            [b'\'', ..] if depth == 0 => past(b'\''),
            _ => {
                count += usize::from(depth == 0 && rest.starts_with(b"END_ENTITY"));
                1
            }
        };
    }
    count
}

#[test]
fn every_published_schema_parses_within_half_the_nesting_limit() {
    let Some(corpus) = crate::find::corpus() else {
        return;
    };
    let root = corpus.join("schemas");
    for folder in ["long", "smrl", "by-part"] {
        let files = files_under(&root.join(folder));
        assert!(!files.is_empty());
        for path in files {
            let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
            let parsed = parse_file(&ARENA, &text, DEFAULT_MAX_NESTING / 2);
            assert_eq!(parsed.errors, [], "{path:?}");
            crate::pieces::assert_read_as_whole(&text, 5000);
            let schemas = &parsed.file.schemas;
            assert!(!schemas.is_empty(), "{path:?}");
            assert!(
                schemas
                    .iter()
                    .map(|schema| schema.name)
                    .eq(schema_names(&text)),
                "{path:?}"
            );
            let declarations = schemas.iter().flat_map(|schema| &schema.body.declarations);
            let entities = declarations.filter(|it| matches!(it, Declaration::Entity(_)));
            assert_eq!(entities.count(), entity_ends(&text), "{path:?}");
        }
    }
}
