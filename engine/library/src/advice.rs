//! Says which schema has a name that is missing where it was used.

use std::sync::LazyLock;

use exvm_diagnostics::{Diagnostic, Error, Missing, Source, locate};
use exvm_syntax::tokens;
use rustc_hash::FxHashMap;

use crate::built_in;

/// The built-in schema that declares each name.
static BUILT_IN: LazyLock<FxHashMap<String, &'static str>> = LazyLock::new(|| {
    let mut homes = FxHashMap::default();
    for (schema, source) in
        built_in::schema_names().filter_map(|name| Some((name, built_in::find(name)?)))
    {
        let words = Vec::from_iter(tokens(&source.text).map(|(_, word)| word.of(&source.text)));
        for pair in words.windows(2) {
            if matches!(pair[0], "ENTITY" | "TYPE" | "FUNCTION") {
                homes.entry(pair[1].to_ascii_lowercase()).or_insert(schema);
            }
        }
    }
    homes
});

/// A sentence, if a built-in schema or one of ISO's declares the name.
pub fn whereabouts(written: &str) -> Option<String> {
    let name = written.to_ascii_lowercase();
    if let Some(schema) = BUILT_IN.get(&name) {
        return Some(format!(
            "the built-in schema `{schema}` has `{name}`: import it from there"
        ));
    }
    let lines = include_str!("../iso-names.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    let mut schemas = lines.filter_map(|line| line.split_once(": "));
    let (schema, _) = schemas.find(|(_, names)| names.split(' ').any(|known| known == name))?;
    Some(format!(
        "ISO's full `{schema}` has `{name}`, and the built-in schemas do not: give that schema, or a protocol that includes it, with --schema"
    ))
}

/// The error for mistakes in EXPRESS text. `query` is the text of those that have no source.
pub fn express_error(diagnostics: &[Diagnostic], sources: &[Source], query: &str) -> Error {
    const MOST_ADVISED: usize = 50;
    let query = Source {
        name: "query".into(),
        text: query.into(),
    };
    // Among STEP schemas, a name of theirs was surely meant as it is written.
    let is_step = sources.iter().any(Source::is_built_in);
    let advised = diagnostics.iter().enumerate().map(|(index, diagnostic)| {
        let mut located = locate(
            diagnostic,
            diagnostic.source.map_or(&query, |id| &sources[id.index()]),
        );
        if let Some(Missing::Declaration(name)) = &diagnostic.missing
            && index < MOST_ADVISED
            && let Some(place) = whereabouts(name)
        {
            let guess = located.help.take().filter(|_| !is_step);
            located.help =
                Some(guess.map_or(String::new(), |guess| guess + " Otherwise, ") + &place);
        }
        located
    });
    Error::Express(advised.collect())
}
