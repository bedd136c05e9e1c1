use exvm_syntax::{DEFAULT_MAX_NESTING, parse_file};

use crate::{ARENA, SAMPLE, outline};

/// Each mistake gets one error on its own line, and costs at most its own declaration.
#[test]
fn one_mistake_one_error() {
    for (right, wrong, broken, words) in [
        ("SCHEMA yard", "SHEMA yard", "", "did you mean `SCHEMA`"),
        ("END_SCHEMA;", "END_SHEMA;", "", "did you mean `END_SCHEMA`"),
        ("END_SCHEMA;", "END_SCHEMA", "", "expected `;`"),
        ("point AS", "point IS", "", "found `IS`"),
        (":= 12", ":= ", "most", "expected an expression"),
        (
            "CONSTANT\n",
            "CONSTNT\n",
            "-most",
            "did you mean `CONSTANT`",
        ),
        (
            "END_CONSTANT;\nTYPE",
            "END_CONSTNT;\nTYPE",
            "",
            "did you mean `END_CONSTANT`",
        ),
        (
            "ENTITY crate",
            "ENTTY crate",
            "crate",
            "did you mean `ENTITY`",
        ),
        (
            "FUNCTION tally",
            "functoin tally",
            "tally",
            "did you mean `FUNCTION`",
        ),
        (
            "OPTIONAL REAL",
            "OPTINAL REAL",
            "crate",
            "did you mean `OPTIONAL`",
        ),
        (
            "END_ENTITY",
            "END_ENTIY",
            "crate",
            "did you mean `END_ENTITY`",
        ),
        ("END_IF", "END_FI", "tally", "did you mean `END_IF`"),
        (
            "END_FUNCTION",
            "END_FUNCTON",
            "tally",
            "did you mean `END_FUNCTION`",
        ),
        ("THEN", "THNE", "tally", "did you mean `THEN`"),
        ("width, depth", "type, depth", "crate", "reserved word"),
        ("n := n", "n = n", "tally", "`:=`"),
        ("'@##'", "'@##", "code", "string is never closed"),
        ("'version 2'", "'version 2", "", "string is never closed"),
        (
            "END_SCHEMA",
            "(* (* *) END_SCHEMA",
            "",
            "remark is never closed",
        ),
    ] {
        let text = SAMPLE.replacen(right, wrong, 1);
        let parsed = parse_file(&ARENA, &text, DEFAULT_MAX_NESTING);
        let [error] = &parsed.errors[..] else {
            panic!("{wrong}: {:?}", parsed.errors)
        };
        assert!(
            format!("{} {:?}", error.message, error.help).contains(words),
            "{wrong}: {error:?}"
        );
        let line = |offset: usize| text[..offset].matches('\n').count();
        assert_eq!(
            line(error.span.start as usize),
            line(SAMPLE.find(right).unwrap()),
            "{wrong}"
        );
        let all = "most colour hue cargo code crate sizes tally few";
        let expected = match broken {
            "" => all.to_owned(),
            "-most" => all.replace("most ", ""),
            name => all.replace(name, &format!("!{name}")),
        };
        assert_eq!(outline(&parsed.file, &text), expected, "{wrong}");
    }
}

#[test]
fn several_errors_in_one_run() {
    let text = "SCHEMA s;
        ENTITY a; x : INTEGER
        END_ENTITY;
        ENTITY b; x : INTEGER;
        FUNCTION c : REAL; RETURN (1);
        TYPE d = ; END_TYPE;
        TYPE e = REAL; END_TYPE;
        END_SCHEMA;";
    let parsed = parse_file(&ARENA, text, DEFAULT_MAX_NESTING);
    let places: Vec<_> = parsed
        .errors
        .iter()
        .map(|error| error.span.of(text))
        .collect();
    assert_eq!(places, ["END_ENTITY", "FUNCTION", "TYPE", ";"]);
    assert_eq!(
        parsed.errors[0].help.as_deref(),
        Some("is a `;` missing after `INTEGER`?")
    );
    assert_eq!(outline(&parsed.file, text), "!a !b !c !d e");
}

#[test]
fn a_schema_cut_off_anywhere_is_an_error_without_an_avalanche() {
    for end in 1..SAMPLE.trim_end().len() {
        let errors = parse_file(&ARENA, &SAMPLE[..end], DEFAULT_MAX_NESTING).errors;
        assert!((1..=2).contains(&errors.len()), "cut at {end}: {errors:?}");
    }
}
