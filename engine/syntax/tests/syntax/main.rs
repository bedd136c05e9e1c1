mod corpus;
mod declarations;
mod errors;
mod expressions;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod limits;
mod pieces;
mod text;

use std::sync::LazyLock;

use exvm_syntax::ast::{Declaration, File};
use exvm_syntax::{Arena, DEFAULT_MAX_NESTING, parse_file};

static ARENA: LazyLock<Arena> = LazyLock::new(Arena::default);

#[track_caller]
fn parsed(text: &str) -> File<'_> {
    let parsed = parse_file(&ARENA, text, DEFAULT_MAX_NESTING);
    assert_eq!(parsed.errors, [], "in {text:?}");
    parsed.file
}

/// The names of a file's outermost declarations; a broken one's begins with `!`.
fn outline(file: &File, text: &str) -> String {
    let bodies = file
        .schemas
        .iter()
        .map(|schema| &schema.body)
        .chain([&file.loose]);
    let names = bodies
        .flat_map(|body| &body.declarations)
        .map(|declaration| match declaration {
            Declaration::Constant(it) => it.name.of(text).to_owned(),
            Declaration::Type(it) => it.name.of(text).to_owned(),
            Declaration::Entity(it) => it.name.of(text).to_owned(),
            Declaration::SubtypeConstraint(it) => it.name.of(text).to_owned(),
            Declaration::Algorithm(it) => it.name.of(text).to_owned(),
            Declaration::Broken(name) => format!("!{}", name.of(text)),
        });
    names.collect::<Vec<_>>().join(" ")
}

/// Uses every declaration and statement.
const SAMPLE: &str = include_str!("sample.exp");
