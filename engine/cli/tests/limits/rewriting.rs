//! Findings depend on what a file says, and not on its ids, order or line breaks.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::check;

/// Ids become `id * stride % MODULUS`, which is one to one as the modulus is prime.
const MODULUS: u64 = 1_000_000_007;

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }
}

/// The text before the instances, and each instance without its `;`, its remarks and line breaks.
fn split(text: &str) -> (&str, Vec<String>) {
    let (head, mut rest) = text.split_once("\nDATA;").unwrap();
    let (mut instances, mut current, mut quoted) = (Vec::new(), String::new(), false);
    while let Some(character) = rest.chars().next() {
        rest = &rest[character.len_utf8()..];
        quoted ^= character == '\'';
        match character {
            '/' if !quoted => rest = rest.split_once("*/").unwrap().1,
            ';' if !quoted => instances.push(std::mem::take(&mut current)),
            '\r' | '\n' => {}
            _ => current.push(character),
        }
    }
    instances.retain(|instance| instance.contains('='));
    (head, instances)
}

fn renumber(instance: &str, new_id: impl Fn(u64) -> u64) -> String {
    let outside_strings = |piece: &str| {
        let mut references = piece.split('#');
        let mut text = references.next().unwrap().to_owned();
        for reference in references {
            let rest = reference.trim_start_matches(|c: char| c.is_ascii_digit());
            let id = reference[..reference.len() - rest.len()].parse().unwrap();
            text += &format!("#{}{rest}", new_id(id));
        }
        text
    };
    let pieces = instance.split('\'').enumerate();
    let pieces = pieces.map(|(index, piece)| match index % 2 {
        0 => outside_strings(piece),
        _ => piece.to_owned(),
    });
    pieces.collect::<Vec<_>>().join("'")
}

/// Shuffles the instances, and breaks lines anywhere, even inside a token.
fn rewrite(text: &str, new_id: impl Fn(u64) -> u64, random: &mut Random) -> String {
    let (head, mut instances) = split(text);
    for last in (1..instances.len()).rev() {
        instances.swap(last, random.below(last + 1));
    }
    let mut data = String::new();
    for instance in instances {
        for character in renumber(&instance, &new_id).chars().chain([';']) {
            data.push(character);
            if random.below(40) == 0 {
                data += ["\n", "\r\n"][random.below(2)];
            }
        }
    }
    format!("{head}\nDATA;\n{data}\nENDSEC;\nEND-ISO-10303-21;\n")
}

/// Warnings about the form of the file are left out.
fn findings(report: &Value, new_id: impl Fn(u64) -> u64) -> Vec<String> {
    let brief = |finding: &Value| {
        let instance = finding["instance"].as_u64().map(&new_id);
        format!("{} {} {instance:?}", finding["kind"], finding["rule"])
    };
    let all = report["findings"].as_array().unwrap().iter();
    let errors = all.filter(|finding| finding["severity"] != "warning");
    let mut briefs: Vec<String> = errors.map(brief).collect();
    briefs.sort();
    briefs
}

fn examples() -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
    let errata = root.join("errata").read_dir().unwrap();
    let mut paths: Vec<_> = errata.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "stp"));
    paths.sort();
    paths.push(root.join("models/trolley.stp"));
    let read = |path| fs::read_to_string(path).unwrap();
    paths.into_iter().map(read).collect()
}

#[test]
fn renumbering_reordering_and_rewrapping_change_no_finding() {
    let mut random = Random(1);
    let mut compared = 0;
    for text in examples() {
        let before = check("", &text, "").report;
        for _ in 0..3 {
            let stride = 1 + random.below(MODULUS as usize - 1) as u64;
            let new_id = |id| id * stride % MODULUS;
            let rewritten = rewrite(&text, new_id, &mut random);
            let after = check("", &rewritten, "").report;
            let expected = findings(&before, new_id);
            assert_eq!(findings(&after, |id| id), expected, "{rewritten}");
            for key in ["verdict", "instances", "rules"] {
                assert_eq!(after[key], before[key], "{rewritten}");
            }
            compared += expected.len();
        }
    }
    assert!(compared >= 30, "the examples should have findings");
}

#[test]
fn a_file_cut_anywhere_gets_its_cause_and_no_avalanche() {
    let text = include_str!("../../../../examples/models/trolley.stp").trim_end();
    let (start, mut random) = (text.find("\nDATA;").unwrap(), Random(2));
    for _ in 0..30 {
        let length = start + random.below(text.len() - 1 - start);
        let cut = check("", &text.as_bytes()[..length], "");
        let findings = cut.report["findings"].as_array().unwrap().iter();
        let errors = findings.filter(|finding| finding["severity"] == "error");
        let kinds: Vec<_> = errors.map(|error| &error["kind"]).collect();
        assert_eq!(kinds, ["syntax"], "{length}: {}", cut.text);
        assert_eq!(cut.code, 1);
    }
}
