//! Short entity names, which a Part 21 file may use in place of the full ones.

use rustc_hash::FxHashMap;

use crate::{Schema, built_in};

/// Full names by their short names, in upper case.
pub(super) fn of(_schema: &Schema) -> FxHashMap<String, String> {
    let lines = built_in::short_name_tables()
        .flat_map(str::lines)
        .filter(|line| !line.starts_with('#'));
    let pairs = lines.filter_map(|line| line.split_once(','));
    pairs
        .map(|(full, short)| {
            (
                short.trim().to_ascii_uppercase(),
                full.trim().to_ascii_uppercase(),
            )
        })
        .collect()
}
