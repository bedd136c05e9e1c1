use exvm_syntax::{Arena, DEFAULT_MAX_NESTING, parse_file, parse_file_in_pieces};

use crate::SAMPLE;

#[track_caller]
pub fn assert_read_as_whole(text: &str, piece_bytes: usize) {
    let arena = Arena::default();
    let whole = parse_file(&arena, text, DEFAULT_MAX_NESTING);
    let pieces = parse_file_in_pieces(&arena, text, DEFAULT_MAX_NESTING, piece_bytes);
    assert!(
        format!("{whole:?}") == format!("{pieces:?}"),
        "in pieces of {piece_bytes}: {text:.2000}"
    );
}

/// Each line may stand between two cuts, and many mean something else in the company of another.
const LINES: [&str; 22] = [
    "ENTITY a; END_ENTITY;",
    "ENTITY generic_entity; END_ENTITY;",
    "ENTITY b; c : generic_entity; END_ENTITY;",
    "SUBTYPE_CONSTRAINT d FOR a; TOTAL_OVER (b); END_SUBTYPE_CONSTRAINT;",
    "FUNCTION f : STRING; TYPE t = REAL; END_TYPE;",
    "END_FUNCTION;",
    "RETURN ('open END_FUNCTION;",
    "'); END_FUNCTION;",
    "(* END_ENTITY;",
    "*)",
    "(*\"a.wr1\" tagged *) -- END_TYPE;",
    "CONSTANT k : REAL := 1; -- END_TYPE;",
    "END_CONSTANT;",
    "USE FROM other;",
    "END_SCHEMA; -- END_TYPE;",
    "END_SCHEMA; SCHEMA t;",
    "SCHEMA u;",
    "END_SCHEMA; (* END_TYPE;",
    "\0 -- END_TYPE;",
    "-- é END_TYPE;",
    "ENTITY e; END_ENTITY",
    "; -- END_TYPE;",
];

#[test]
fn no_cut_changes_the_tree_or_the_mistakes() {
    for first in LINES {
        for second in LINES {
            for third in LINES {
                let body = [first, second, third].join("\n");
                assert_read_as_whole(&format!("SCHEMA s;\n{body}\nEND_SCHEMA;\n"), 0);
            }
        }
    }
    let standard = format!("Prose. END_TYPE;\n*) {SAMPLE}{SAMPLE} (* More prose. END_TYPE;\n.");
    (0..standard.len()).for_each(|piece_bytes| assert_read_as_whole(&standard, piece_bytes));
}
