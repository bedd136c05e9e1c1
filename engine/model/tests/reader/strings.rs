use exvm_diagnostics::Severity::{Error, Warning};
use exvm_model::{ReadOptions, encode_string, read};

use crate::support::{HEAD, TAIL, clean, file, instances, load, model, only};

#[test]
fn escapes_decode() {
    for (written, text) in [
        (r"C:\\parts\\", r"C:\parts\"),
        (r"\\S\\", r"\S\"),
        (r"see \S\' 4", "see § 4"),
        (r"\S\\", "Ü"),
        (r"\PE\\S\P\PA\\S\P", "аÐ"),
        (r"\PB\\S\9", "š"),
        (r"\X\E4\X\0A", "ä\n"),
        (r"\X2\03B103B2\X0\S\\", r"αβS\"),
        (r"\X2\D83DDE00\X0\", "😀"),
        (r"\X4\0001F600\X0\''", "😀'"),
        ("brac\r\nket", "bracket"),
        ("\\X\n2\\03\nB1\\X0\n\\'\n'", "α'"),
        ("a /* b", "a /* b"),
    ] {
        let model = clean(format!(
            "/* the maker's mark */ #1=A('{written}'); #2=A('next');"
        ));
        assert_eq!(
            instances(&model),
            [format!("#1=A(<{text}>)"), "#2=A(<next>)".into()]
        );
    }
}

#[test]
fn forbidden_escapes_with_a_plain_meaning_are_read_with_a_warning() {
    for (written, read, words) in [
        (r"'\X2\0414043e\X0\'", "<До>", "lower-case"),
        (r"'\X4\0001f600\X0\'", "<😀>", "lower-case"),
        (r"'\X\e4'", "<ä>", "lower-case"),
        (r#""0a""#, "%1010", "lower-case"),
        (r"'a\X2\\X0\b'", "<ab>", "no character"),
    ] {
        let model = model(format!("#1=A({written});"));
        only(&model, Warning, 8, None, words);
        assert_eq!(instances(&model), [format!("#1=A({read})")]);
    }
    clean(r"#1=A('\X\E4abc\X2\00E4\X0\def');");
}

#[test]
fn long_strings_are_whole() {
    for length in [4094, 4095, 4096, 70_000] {
        let text = "x".repeat(length);
        assert_eq!(
            instances(&clean(format!("#1=A('{text}');"))),
            [format!("#1=A(<{text}>)")]
        );
    }
}

#[test]
fn a_bad_string_spoils_only_itself() {
    for written in [
        r"C:\parts",
        r"end\",
        r"\X2\00E4",
        r"\X2\0E4\X0\",
        r"\X2\D83D\X0\",
        r"\X\G1",
    ] {
        let model = model(format!("#1=A(1);\n#2=A(('{written}'),2);\n#3=A('ok');"));
        only(&model, Error, 9, Some(2), "bad string");
        assert_eq!(
            instances(&model),
            ["#1=A(1)", "#2=A((invalid),2)", "#3=A(<ok>)"]
        );
    }
    only(&model("#1=A(\"4F\");"), Error, 8, Some(1), "binary");
}

#[test]
fn encoding_writes_the_standard_escapes() {
    assert_eq!(
        encode_string("it's \\ äö😀\n"),
        r"'it''s \\ \X2\00E400F6\X0\\X4\0001F600\X0\\X2\000A\X0\'"
    );
}

#[test]
fn legacy_encodings_are_detected_and_named() {
    for (encoding, text) in [
        (encoding_rs::WINDOWS_1252, "Fläche größer"),
        (encoding_rs::WINDOWS_1252, "Ø10 at 20°C"),
        (encoding_rs::WINDOWS_1252, "Cône"),
        (encoding_rs::WINDOWS_1251, "Бобышка вытянуть"),
        (encoding_rs::GBK, "切除拉伸零件"),
        // The second bytes of ソ and 表 are backslashes.
        (encoding_rs::SHIFT_JIS, "ソリッドの表"),
        (encoding_rs::SHIFT_JIS, "表示"),
        (encoding_rs::SHIFT_JIS, "機能"),
        (encoding_rs::SHIFT_JIS, "ソ"),
        (encoding_rs::BIG5, "功能"),
        (encoding_rs::UTF_8, "Pé 表"),
    ] {
        let model = model(encoding.encode(&format!("#1=A('{text}');")).0);
        only(&model, Warning, 8, None, encoding.name());
        assert_eq!(instances(&model), [format!("#1=A(<{text}>)")]);
        assert_eq!(model.source(0), format!("#1=A('{text}');"));
    }
}

#[test]
fn a_stray_backslash_after_an_accent_does_not_change_the_encoding() {
    for (encoding, good, bad) in [
        (encoding_rs::WINDOWS_1252, "Außenwand", "Maß\\Zahl"),
        (encoding_rs::WINDOWS_1252, "Fenêtre", "Café\\Bar"),
        (
            encoding_rs::WINDOWS_1251,
            "Наружная стена здания",
            "Путь\\Файл",
        ),
    ] {
        let model = model(encoding.encode(&format!("#1=A('{good}');#2=A('{bad}');")).0);
        assert_eq!(
            instances(&model),
            [format!("#1=A(<{good}>)"), "#2=A(invalid)".to_owned()]
        );
    }
}

#[test]
fn a_chosen_encoding_overrules_detection() {
    let with = |label: &str| {
        let options = ReadOptions {
            encoding: Some(label.into()),
            ..Default::default()
        };
        read(file(b"#1=A('\xE4');"), &options)
    };
    assert_eq!(instances(&with("cp1251").unwrap()), ["#1=A(<д>)"]);
    assert_eq!(instances(&with("utf-8").unwrap()), ["#1=A(invalid)"]);
    assert!(
        with("klingon")
            .unwrap_err()
            .to_string()
            .contains("--encoding")
    );
}

#[test]
fn edition_3_allows_utf8_even_when_wrapped() {
    let head = HEAD.replace("2;1", "4;1");
    let model = load([head.as_bytes(), b"#1=A('\xC3\n\xA9');", TAIL.as_bytes()].concat());
    assert_eq!(model.problems(), []);
    assert_eq!(instances(&model), ["#1=A(<é>)"]);
}
