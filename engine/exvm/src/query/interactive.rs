//! What a prompt needs to know about EXPRESS.

use exvm_schema::{Builtin, Item, RoutineKind};

use super::BoundModel;

const WORDS: [&str; 9] = [
    "QUERY",
    "TRUE",
    "FALSE",
    "UNKNOWN",
    "LIKE",
    "FUNCTION",
    "RETURN",
    "END_FUNCTION",
    "CONSTANT",
];

/// Whether text typed at a prompt needs another line: it leaves a bracket, a string, a remark or a
/// block open, or ends in an operator.
pub fn is_incomplete(text: &str) -> bool {
    exvm_syntax::is_incomplete(text)
}

fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

impl BoundModel {
    /// The names, in order, that could finish the last word of `typed`: after a dot attributes,
    /// and otherwise entities, functions and constants.
    pub fn completions(&self, typed: &str) -> Vec<String> {
        let dictionary = self.schema().dictionary();
        let before = typed.trim_end_matches(is_name_part);
        let prefix = &typed[before.len()..];
        let mut names: Vec<String> = match before.strip_suffix('.') {
            Some(owner) => self
                .attributes_after(owner)
                .into_iter()
                .map(str::to_owned)
                .collect(),
            None => {
                let declared = dictionary.schemas.iter().flat_map(|s| &s.declared);
                let declared = declared.filter(|item| match **item {
                    Item::Routine(routine) => dictionary[routine].kind != RoutineKind::Procedure,
                    other => matches!(other, Item::Entity(_)),
                });
                let declared = declared.map(|&item| dictionary.spelling(dictionary.origin(item)));
                let builtins = Builtin::names().map(str::to_ascii_uppercase);
                let names = declared.chain(WORDS).map(str::to_owned);
                names.chain(builtins).collect()
            }
        };
        names.retain(|name| {
            let start = name.get(..prefix.len());
            start.is_some_and(|start| start.eq_ignore_ascii_case(prefix))
        });
        names.sort_by_cached_key(|name| name.to_ascii_lowercase());
        names.dedup_by(|a, b| a.eq_ignore_ascii_case(b));
        names
    }

    /// The attributes of what `text` ends in, if that is `#12`, an entity or the variable of a QUERY
    /// over one; otherwise those of every entity.
    fn attributes_after(&self, text: &str) -> Vec<&str> {
        let dictionary = self.schema().dictionary();
        let words: Vec<&str> = exvm_syntax::tokens(text).map(|(_, w)| w.of(text)).collect();
        let last = text.rsplit(|c| !is_name_part(c) && c != '#').next();
        let last = last.unwrap_or_default();
        if let Some(instance) =
            (last.strip_prefix('#')).and_then(|id| self.instance(id.parse().ok()?))
        {
            return instance.attribute_names();
        }
        let source = (words.windows(3))
            .rfind(|three| three[0].eq_ignore_ascii_case(last) && three[1] == "<*");
        let is_attribute = text[..text.len() - last.len()].ends_with('.');
        match dictionary.lookup(source.map_or(last, |three| three[2])) {
            Some(Item::Entity(entity)) if !is_attribute => (dictionary.descendants(entity))
                .into_iter()
                .flat_map(|entity| dictionary.attribute_names(entity))
                .collect(),
            _ => (dictionary.attributes.iter())
                .map(|attribute| dictionary.spelling(attribute.origin))
                .collect(),
        }
    }
}
