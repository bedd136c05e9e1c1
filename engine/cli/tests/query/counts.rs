//! Counts on the corpus: IfcOpenShell's for IFC, and a plain count of the text for STEP.

use std::collections::BTreeMap;

use exvm::{BoundModel, Model, Options, Schema, Value};

use crate::support::corpus;

fn assert_count(bound: &BoundModel, entity: &str, count: i64) {
    let answer = bound.query(&format!("SIZEOF({entity})"), &[]).unwrap();
    assert_eq!(answer.value, Value::Integer(count), "{entity} in {bound:?}");
}

#[test]
fn ifc_counts_equal_those_of_ifcopenshell() {
    let Some(corpus) = corpus() else { return };
    let table = include_str!("ifcopenshell-counts.tsv").lines();
    let rows = table.filter(|line| !line.starts_with('#'));
    let rows: Vec<Vec<&str>> = rows.map(|line| line.split('\t').collect()).collect();
    assert!(rows.len() > 20);
    let mut schemas = BTreeMap::new();
    for row in &rows[1..] {
        let load = || Schema::from_path(corpus.join("schemas/long").join(row[1])).unwrap();
        let model = Model::from_path(corpus.join("ifc").join(row[0])).unwrap();
        let schema = schemas.entry(row[1]).or_insert_with(load);
        let bound = schema.bind(Some(&model), &Options::default()).unwrap();
        for (entity, count) in rows[0].iter().zip(row).skip(2) {
            assert_count(&bound, entity, count.parse().unwrap());
        }
    }
}

/// How often each keyword opens a record, outside strings and comments.
fn keywords(bytes: &[u8]) -> BTreeMap<String, i64> {
    let (mut counts, mut rest, mut word) = (BTreeMap::new(), bytes, String::new());
    let after = |rest: &[u8], end: &[u8]| {
        let found = rest.windows(end.len()).position(|window| window == end);
        found.map_or(rest.len(), |at| at + end.len())
    };
    while let [first, tail @ ..] = rest {
        rest = tail;
        match first {
            b'\'' => rest = &rest[after(rest, b"'")..],
            b'/' if rest.starts_with(b"*") => rest = &rest[after(rest, b"*/")..],
            b'(' => *counts.entry(std::mem::take(&mut word)).or_default() += 1,
            b'A'..=b'Z' | b'0'..=b'9' | b'_' => word.push(*first as char),
            _ if first.is_ascii_whitespace() => {}
            _ => word.clear(),
        }
    }
    counts
}

#[test]
fn step_counts_equal_those_of_the_text() {
    // None of them has a subtype that the built-in schemas know. The last two are not built in.
    const ENTITIES: [&str; 8] = [
        "ADVANCED_FACE",
        "EDGE_CURVE",
        "PLANE",
        "DIRECTION",
        "PRODUCT",
        "SI_UNIT",
        "DRAUGHTING_MODEL",
        "TESSELLATED_SOLID",
    ];
    let Some(corpus) = corpus() else { return };
    let (schema, options, mut compared) = (Schema::built_in().unwrap(), Options::default(), 0);
    for entry in std::fs::read_dir(corpus.join("step")).unwrap() {
        let path = entry.unwrap().path();
        let bytes = std::fs::read(&path).unwrap();
        if !bytes.trim_ascii_start().starts_with(b"ISO-10303-21") {
            continue;
        }
        let (counts, model) = (keywords(&bytes), Model::from_path(&path).unwrap());
        let typed = schema.bind(Some(&model), &options).unwrap();
        let untyped = BoundModel::without_schema(&model, &options).unwrap();
        for (entity, &count) in counts
            .iter()
            .filter(|(name, _)| ENTITIES.contains(&&***name))
        {
            assert_count(&typed, entity, count);
            assert_count(&untyped, entity, count);
            compared += 1;
        }
    }
    assert!(compared > 200, "{compared}");
}
