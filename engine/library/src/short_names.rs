//! Short entity names, which a Part 21 file may use in place of the full ones.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use exvm_model::{Keyword, Model};
use exvm_schema::Dictionary;
use rustc_hash::FxHashMap;

use crate::built_in;
use crate::files::Files;
use crate::select::Search;
use crate::table::Table;

static BUILT_IN: LazyLock<Vec<Table>> =
    LazyLock::new(|| built_in::short_name_tables().map(Table::parse).collect());

/// The short names of what one schema declares.
#[derive(Debug, Default)]
pub(crate) struct ShortNames {
    /// Full and short names in upper case, those of the user's tables first.
    pub pairs: Vec<(String, String)>,
    /// What was wrong with the tables.
    pub complaints: Vec<String>,
}

/// Where the tables of a schema and of its imports are. None is read.
pub(crate) fn tables(search: &mut Search, dictionary: &Dictionary) -> Vec<PathBuf> {
    let mut tables = Vec::new();
    for schema in &dictionary.schemas {
        let source = &dictionary[schema.source];
        if !source.is_built_in() {
            let file = Some(Path::new(&*source.name)).filter(|file| search.files.is_file(file));
            for table in search.tables(file, &[dictionary.name(schema.name)]) {
                if !tables.contains(&table) {
                    tables.push(table);
                }
            }
        }
    }
    tables
}

impl ShortNames {
    pub fn read(files: &dyn Files, tables: &[PathBuf], dictionary: &Dictionary) -> Self {
        let (mut own, mut complaints) = (Vec::new(), Vec::new());
        for path in tables {
            match files.text(path).map(|text| Table::parse(&text)) {
                Ok(table) => {
                    complaints.extend(table.complaint(path));
                    own.push(table);
                }
                Err(error) => complaints.push(error.to_string()),
            }
        }
        let pairs = own.iter().chain(&*BUILT_IN).flat_map(|table| &table.pairs);
        let known = pairs.filter(|(full, short)| {
            declares(dictionary, full) && (full == short || !declares(dictionary, short))
        });
        Self {
            pairs: known.cloned().collect(),
            complaints,
        }
    }

    /// Full names by their short names.
    pub fn expansions(&self) -> FxHashMap<String, String> {
        let pairs = self.pairs.iter().rev();
        pairs
            .map(|(full, short)| (short.clone(), full.clone()))
            .collect()
    }
}

fn declares(dictionary: &Dictionary, name: &str) -> bool {
    let view = dictionary.view(Dictionary::ROOT);
    dictionary
        .symbol(name)
        .and_then(|name| view.type_named(name))
        .is_some()
}

/// Whether the model uses a name that the schema lacks.
pub(crate) fn are_needed(dictionary: &Dictionary, model: &Model) -> bool {
    let mut parts = model.shapes().iter().flat_map(|shape| &shape.parts);
    // The other keywords are types of values and items of enumerations.
    let mut keywords =
        (0..model.keyword_count() as u32).map(|keyword| model.keyword(Keyword(keyword)));
    parts.any(|part| !declares(dictionary, model.keyword(part.keyword)))
        || keywords.any(|name| name.len() > 1 && dictionary.symbol(name).is_none())
}
