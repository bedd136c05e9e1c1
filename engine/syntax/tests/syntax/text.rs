use exvm_syntax::{
    DEFAULT_MAX_NESTING, TokenClass, is_incomplete, parse_file, schema_names, tokens,
};

use crate::{ARENA, SAMPLE, outline, parsed};

#[test]
fn untidy_twins_read_the_same() {
    let clean = outline(&parsed(SAMPLE), SAMPLE);
    for twin in [
        SAMPLE.to_lowercase(),
        SAMPLE.replace('\n', "\r"),
        SAMPLE.replace('\n', "\r\n"),
        SAMPLE.replace(' ', "\t"),
        SAMPLE.replace(' ', "\u{a0}"),
        format!("\u{feff}{SAMPLE}\x1a\0\0\r\n"),
        format!("(* it's (* nested *) -- *)\n-- *) (* '\n{SAMPLE}-- no newline"),
        format!("Schema for a yard (Двор's [庭), marked (*).\n*)\n{SAMPLE}(*\nThat's all :)"),
        format!("EXPRESS stands between *) and (* here.\n*){SAMPLE}(*"),
        SAMPLE.replace("\nTYPE", "\n(*\nA type's \"values\" (*) -- 型 *)\nTYPE"),
    ] {
        assert_eq!(outline(&parsed(&twin), &twin), clean);
        assert_eq!(
            schema_names(&twin)
                .iter()
                .map(|name| name.of(&twin))
                .collect::<Vec<_>>(),
            ["yard"]
        );
    }
}

#[test]
fn mistakes_are_not_taken_for_prose() {
    for text in [
        "SCHEMA a; END_SCHEMA; (* SCHEMA b; END_SCHEMA;",
        "SCHEMA a; *) ENTITY e; END_ENTITY; END_SCHEMA;",
        "oops (* remark *) ENTITY e; END_ENTITY;",
        "ENTTY d; END_ENTITY; *) ENTITY e; END_ENTITY;",
        "ENTITY d; END_ENTITY; \0 ENTITY e; END_ENTITY;",
    ] {
        assert!(
            !parse_file(&ARENA, text, DEFAULT_MAX_NESTING)
                .errors
                .is_empty(),
            "{text}"
        );
    }
}

#[test]
fn token_classes() {
    use TokenClass::*;
    let text = "if with (* x *) :=: 'a''b' 1.5 § SIZEOF";
    let found: Vec<_> = tokens(text)
        .map(|(class, span)| (class, span.of(text)))
        .collect();
    let expected = [
        (Keyword, "if"),
        (Identifier, "with"),
        (Punctuation, ":=:"),
        (String, "'a''b'"),
        (Literal, "1.5"),
        (Invalid, "§"),
        (Identifier, "SIZEOF"),
    ];
    assert_eq!(found, expected);
}

#[test]
fn lines_that_need_more() {
    for text in [
        "f(1,",
        "'abc",
        "1 (* a",
        "a AND",
        "x :=",
        "IF a THEN b;",
        "FUNCTION f : REAL; RETURN (1);",
        "FUNCTION f : REAL; END_FUNCTION",
        "SCHEMA s; TYPE t = REAL; END_TYPE;",
    ] {
        assert!(is_incomplete(text), "{text}");
    }
    for text in [
        "",
        "1 + 2",
        "'('",
        "a -- (",
        "a) + (",
        "x.type",
        "FUNCTION f : REAL; IF (a THEN END_FUNCTION;",
        SAMPLE,
    ] {
        assert!(!is_incomplete(text), "{text}");
    }
}
