//! Pieces of messages.

use exvm_schema::{Dictionary, Item, SchemaId};

/// A declaration's name as it is written.
pub(crate) fn spelled(dictionary: &Dictionary, item: impl Into<Item>) -> &str {
    dictionary.spelling(dictionary.origin(item))
}

pub(crate) fn schema_name(dictionary: &Dictionary, schema: SchemaId) -> &str {
    dictionary.name(dictionary[schema].name)
}

/// "a `face`" or "an `edge`".
pub(crate) fn indefinite(name: &str) -> String {
    let vowel = name.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O']);
    format!("{} `{name}`", if vowel { "an" } else { "a" })
}

/// Source text on one line, with the middle of a long one left out.
pub(crate) fn excerpt(text: &str) -> String {
    const KEPT: usize = 40;
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let characters: Vec<char> = line.chars().collect();
    if characters.len() <= 2 * KEPT + 10 {
        return line;
    }
    let (head, tail) = (&characters[..KEPT], &characters[characters.len() - KEPT..]);
    head.iter().chain(&['…']).chain(tail).collect()
}
