//! What a string names, as far as the loaded schemas can tell.

use exvm_schema::{Dictionary, Named, SIMPLE_TYPES, SchemaId};

pub enum TypeName {
    Named(Named),
    /// A simple type, or a type of a schema that may be loaded along with this one.
    Open,
    Nothing,
}

pub fn type_name(dictionary: &Dictionary, text: &str, is_governing: bool) -> TypeName {
    match *dictionary.types_named(text, is_governing) {
        [named] => TypeName::Named(named),
        [] if !SIMPLE_TYPES.contains(&&*text.to_ascii_uppercase())
            && !is_elsewhere(dictionary, text, 2) =>
        {
            TypeName::Nothing
        }
        _ => TypeName::Open,
    }
}

/// For a string that names no role here: whether it may yet find users.
pub fn may_be_role(dictionary: &Dictionary, text: &str) -> bool {
    text.is_empty() || is_elsewhere(dictionary, text, 3)
}

/// A short form may name a type of a schema that it does not import, for the day when both are
/// parts of one protocol. Such a name cannot be judged, unless it is a slip for one that is here.
fn is_elsewhere(dictionary: &Dictionary, text: &str, length: usize) -> bool {
    let parts: Vec<&str> = text.split('.').collect();
    let is_name = |part: &&str| {
        !part.is_empty()
            && part
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    dictionary.schemas.len() > 1
        && parts.len() == length
        && parts.iter().all(is_name)
        && schema_named(dictionary, parts[0]).is_none()
        && dictionary.lookup(parts[1]).is_none()
}

fn schemas(dictionary: &Dictionary) -> impl Iterator<Item = SchemaId> + use<> {
    (0..dictionary.schemas.len()).map(SchemaId::at)
}

pub fn schema_named(dictionary: &Dictionary, name: &str) -> Option<SchemaId> {
    schemas(dictionary).find(|&schema| dictionary.schema_name(schema).eq_ignore_ascii_case(name))
}
