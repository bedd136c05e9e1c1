//! The files of `stdlib-schemas/`. Those in its `packs/` are rule packs, which apply only on request.

use exvm_diagnostics::{BUILT_IN_PREFIX, Source};

static FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/built_in.rs"));

/// The name of the schema that uses all the others.
pub(crate) const UMBRELLA: &str = "built_in";

fn file(path: &str) -> Option<Source> {
    let (path, text) = FILES
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(path))?;
    Some(Source {
        name: format!("{BUILT_IN_PREFIX}{path}").into(),
        text: (*text).into(),
    })
}

/// A schema or a rule pack.
pub(crate) fn find(name: &str) -> Option<Source> {
    match name.eq_ignore_ascii_case(UMBRELLA) {
        true => Some(umbrella()),
        false => file(&format!("{name}.exp")).or_else(|| file(&format!("packs/{name}.exp"))),
    }
}

/// The names of the schemas, without the rule packs.
pub(crate) fn schema_names() -> impl Iterator<Item = &'static str> {
    FILES
        .iter()
        .filter_map(|(path, _)| path.strip_suffix(".exp"))
        .filter(|name| !name.contains('/'))
}

pub(crate) fn pack_names() -> impl Iterator<Item = &'static str> {
    let packs = || {
        FILES.iter().filter_map(|(path, text)| {
            Some((path.strip_prefix("packs/")?.strip_suffix(".exp")?, text))
        })
    };
    // The schemas that a pack imports lie beside it, and are no packs themselves.
    let is_imported = move |name: &str| {
        packs().any(|(_, text)| {
            text.split("FROM ")
                .skip(1)
                .any(|rest| rest.split([' ', '\n', ';', '(']).next() == Some(name))
        })
    };
    packs()
        .map(|(name, _)| name)
        .filter(move |name| !is_imported(name))
}

pub(crate) fn short_name_tables() -> impl Iterator<Item = &'static str> {
    FILES
        .iter()
        .filter(|(path, _)| path.ends_with(".sn"))
        .map(|(_, text)| *text)
}

pub(crate) fn umbrella() -> Source {
    let uses: String = schema_names()
        .map(|name| format!("USE FROM {name};\n"))
        .collect();
    Source {
        name: format!("{BUILT_IN_PREFIX}{UMBRELLA}.exp").into(),
        text: format!("SCHEMA {UMBRELLA};\n{uses}END_SCHEMA;\n").into(),
    }
}
