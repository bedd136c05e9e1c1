use std::io::{Cursor, Write};

use exvm_diagnostics::Severity::Warning;
use exvm_model::{ReadOptions, decode_text, read};

use crate::support::{file, instances, load, only};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[track_caller]
fn refused(bytes: &[u8], options: &ReadOptions, words: &str) {
    let message = read(bytes.to_vec(), options).unwrap_err().to_string();
    assert!(message.contains(words), "wanted {words:?}: {message}");
}

#[test]
fn archives_are_known_by_content() {
    let (plain, other) = (file("#1=A();"), file("#2=B();"));
    for packed in [
        gzip(&plain),
        [gzip(&plain[..50]), gzip(&plain[50..]), vec![0; 9]].concat(),
        zip(&[("readme.ifc", b"hello"), ("folder/model.bin", &plain)]),
        zip(&[("other.p21", &other), ("ISO-10303.p21", &plain)]),
        gzip(&zip(&[("a.stp", &plain)])),
    ] {
        let model = load(packed);
        assert_eq!(model.problems(), []);
        assert_eq!(instances(&model), ["#1=A()"]);
    }
    let options = ReadOptions::default();
    refused(&gzip(&plain)[..40], &options, "cannot unpack the gzip");
    refused(
        &zip(&[("a", &plain)])[..60],
        &options,
        "cannot unpack the zip",
    );
    refused(
        &zip(&[("a", &plain), ("b", &other)]),
        &options,
        "2 Part 21 files",
    );
    refused(
        &zip(&[("a", b"x"), ("b", b"y")]),
        &options,
        "no Part 21 file",
    );
    refused(&zip(&[("a", b"<ifcXML>")]), &options, "ifcXML");
}

#[test]
fn limits_name_their_flag_and_admit_their_value() {
    let plain = file("#1=A(((T(1))));");
    let size = plain.len() as u64;
    let exact = ReadOptions {
        max_file_bytes: size,
        max_nesting: 3,
        ..Default::default()
    };
    assert!(read(plain.clone(), &exact).is_ok());
    refused(
        &plain,
        &ReadOptions {
            max_file_bytes: size - 1,
            ..exact.clone()
        },
        "--max-file-size",
    );
    refused(
        &plain,
        &ReadOptions {
            max_nesting: 2,
            ..exact
        },
        "line 8: nesting is past the limit of 2 levels; raise it with --max-nesting",
    );
    for packed in [gzip(&plain), zip(&[("a", &plain)])] {
        let at_most = |max_unpacked_bytes| ReadOptions {
            max_unpacked_bytes,
            ..Default::default()
        };
        assert!(read(packed.clone(), &at_most(size)).is_ok());
        refused(&packed, &at_most(size - 1), "--max-unpacked-size");
    }
}

#[test]
fn deep_nesting_needs_no_stack() {
    let deep = file(format!(
        "#1=A({}#1{});",
        "(".repeat(100_000),
        ")".repeat(100_000)
    ));
    refused(&deep, &ReadOptions::default(), "--max-nesting");
    let model = read(
        deep,
        &ReadOptions {
            max_nesting: 100_000,
            ..Default::default()
        },
    )
    .unwrap();
    assert_eq!(model.users(0).len(), 1);
}

#[test]
fn other_files_are_named() {
    for (bytes, words) in [
        (&b" \n"[..], "empty"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"\n<!DOCTYPE html><title>404</title>", "HTML"),
        (b"\xEF\xBB\xBF<?xml version='1.0'?><ifcXML>", "ifcXML"),
        (b"<?xml version='1.0'?><iso_10303_28>", "STEP XML"),
        (b"SCHEMA shop; END_SCHEMA;", "EXPRESS"),
        (b"ISO-103", "cut off"),
        (b"\x01\x02\0\0", "binary"),
        (b"hello\x1B\nworld", "\"hello\\u{1b}\""),
    ] {
        refused(bytes, &ReadOptions::default(), words);
    }
}

#[test]
fn dressing_is_at_most_one_warning() {
    let text = String::from_utf8(file("#1=A();")).unwrap();
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{FEFF}{text}");
    let cases: [(Vec<u8>, u32, &str); 7] = [
        (marked.clone().into(), 1, "byte order mark"),
        (utf16(&marked, u16::to_le_bytes), 1, "UTF-16"),
        (utf16(&text, u16::to_be_bytes), 1, "UTF-16"),
        (
            marked
                .chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect(),
            1,
            "UTF-32",
        ),
        (format!("{}\x1A", text.trim_end()).into(), 10, "Ctrl-Z"),
        (format!("{text}\0\0\0").into(), 10, "NUL"),
        (text.to_lowercase().into(), 1, "lower-case"),
    ];
    for (bytes, line, words) in cases {
        let model = load(bytes);
        only(&model, Warning, line, None, words);
        assert_eq!(instances(&model), ["#1=A()"]);
    }
    assert_eq!(
        load(format!("\n\t/* made by */\n{} /* bye */", text.trim_end())).problems(),
        []
    );
}

#[test]
fn text_is_decoded() {
    let decode = |bytes: &[u8], label| decode_text(bytes.to_vec(), label).unwrap();
    assert_eq!(decode(b"\xEF\xBB\xBFa\rb\r\nc\n\x1A\0", None), "a\nb\nc\n");
    assert_eq!(decode(b"\xFF\xFEa\0\xE4\0", Some("gbk")), "aä");
    assert_eq!(decode(b"-- 90\xB0\n", None), "-- 90°\n");
    assert_eq!(decode(b"\xE4", Some("windows-1251")), "д");
    assert_eq!(decode(b"", None), "");
    assert!(decode_text(Vec::new(), Some("none")).is_err());
}
