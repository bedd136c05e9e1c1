//! A Part 21 file as editable text, one instance an entry.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use exvm::Model;

#[derive(Clone)]
pub struct Instances(pub BTreeMap<u64, String>);

impl Instances {
    /// Drops spaces and comments, and empties strings. A repeated id replaces the earlier one.
    pub fn parse(text: &str) -> Self {
        let mut plain = String::new();
        let mut rest = text;
        while let Some(next) = rest.chars().next() {
            rest = if let Some(comment) = rest.strip_prefix("/*") {
                comment.split_once("*/").unwrap().1
            } else if let Some(string) = rest.strip_prefix('\'') {
                if !plain.ends_with('\'') {
                    plain.push_str("''");
                }
                string.split_once('\'').unwrap().1
            } else {
                plain.extend(Some(next).filter(|next| !next.is_whitespace()));
                &rest[next.len_utf8()..]
            };
        }
        let instances = plain.split(';').filter_map(|statement| {
            let (id, body) = statement.strip_prefix('#')?.split_once('=')?;
            Some((id.parse().ok()?, body.to_owned()))
        });
        Self(instances.collect())
    }

    pub fn set(&mut self, id: u64, body: impl Into<String>) {
        self.0.insert(id, body.into());
    }

    /// The instances that `roots` refer to, at any depth, and the roots.
    pub fn below(&self, roots: impl IntoIterator<Item = u64>) -> BTreeSet<u64> {
        let mut reached = BTreeSet::new();
        let mut waiting = Vec::from_iter(roots);
        while let Some(id) = waiting.pop() {
            if let Some(body) = self.0.get(&id)
                && reached.insert(id)
            {
                waiting.extend(references(body).into_iter().map(|(_, target)| target));
            }
        }
        reached
    }

    pub fn data(&self) -> String {
        let lines = self.0.iter().map(|(id, body)| format!("#{id}={body};\n"));
        lines.collect()
    }

    pub fn model(&self) -> Model {
        Model::from_bytes(format!(
            "ISO-10303-21; HEADER; FILE_DESCRIPTION((''),'2;1');
            FILE_NAME('','',(''),(''),'','',''); FILE_SCHEMA(('AUTOMOTIVE_DESIGN')); ENDSEC;
            DATA;\n{}ENDSEC; END-ISO-10303-21;",
            self.data()
        ))
        .unwrap()
    }
}

/// Where each `#12` stands in the body of an instance, and its id.
pub fn references(body: &str) -> Vec<(Range<usize>, u64)> {
    let found = body.match_indices('#').map(|(start, _)| {
        let digits = body[start + 1..].bytes().take_while(u8::is_ascii_digit);
        let end = start + 1 + digits.count();
        (start..end, body[start + 1..end].parse().unwrap())
    });
    found.collect()
}
