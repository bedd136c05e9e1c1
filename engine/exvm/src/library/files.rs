//! Schemas and short-name tables in the user's own folders.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::Error;

pub(crate) fn decode(bytes: Vec<u8>) -> Result<String, Error> {
    exvm_model::decode_text(bytes, None).map_err(Error::of_reading)
}

pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    decode(fs::read(path).map_err(Error::io(path))?)
}

/// The schemas in a text, in lower case.
pub(crate) fn names_in(text: &str) -> Vec<String> {
    let names = exvm_syntax::schema_names(text).into_iter();
    names
        .map(|name| name.of(text).to_ascii_lowercase())
        .collect()
}

/// The file's name without its extension, in lower case.
pub(crate) fn stem(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default();
    stem.to_string_lossy().to_ascii_lowercase()
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

pub(crate) fn is_table(path: &Path) -> bool {
    has_extension(path, "sn")
}

/// The files of a folder in a fixed order, its own before those of its subfolders.
#[derive(Debug, Default)]
pub(crate) struct Listing {
    pub schemas: Vec<PathBuf>,
    pub tables: Vec<PathBuf>,
}

impl Listing {
    pub fn of(folder: &Path, recursive: bool) -> Self {
        let mut listing = Self::default();
        listing.add(folder, recursive, &mut HashSet::new());
        listing
    }

    fn add(&mut self, folder: &Path, recursive: bool, seen: &mut HashSet<PathBuf>) {
        // Joining makes the empty path the working folder. Links may lead in a circle.
        let Ok(real) = fs::canonicalize(Path::new(".").join(folder)) else {
            return;
        };
        let entries = fs::read_dir(&real).into_iter().flatten().flatten();
        if !seen.insert(real) {
            return;
        }
        let mut paths: Vec<PathBuf> = entries
            .map(|entry| entry.file_name())
            .filter(|name| !name.as_encoded_bytes().starts_with(b"."))
            .map(|name| folder.join(name))
            .collect();
        paths.sort();
        let mut folders = Vec::new();
        for path in paths {
            if (has_extension(&path, "exp") || has_extension(&path, "express")) && path.is_file() {
                self.schemas.push(path);
            } else if is_table(&path) && path.is_file() {
                self.tables.push(path);
            } else if recursive && path.is_dir() {
                folders.push(path);
            }
        }
        for folder in folders {
            self.add(&folder, true, seen);
        }
    }
}
