//! Finds the file that holds a schema.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use exvm_schema::{Finder, Source};

use crate::{Error, built_in};

#[derive(Debug, Default)]
pub(super) struct Search {
    sources: Vec<Source>,
    folders: Vec<PathBuf>,
    read: HashMap<PathBuf, Source>,
    listings: HashMap<(PathBuf, bool), Vec<PathBuf>>,
    names: HashMap<PathBuf, Vec<String>>,
}

/// The schemas in a source, in lower case.
pub(super) fn names_in(source: &Source) -> Vec<String> {
    let names = exvm_syntax::schema_names(&source.text).into_iter();
    names
        .map(|name| name.of(&source.text).to_ascii_lowercase())
        .collect()
}

fn express_files(folder: &Path, recursive: bool) -> Vec<PathBuf> {
    let listed = if folder.as_os_str().is_empty() {
        Path::new(".")
    } else {
        folder
    };
    let mut entries: Vec<_> = std::fs::read_dir(listed)
        .into_iter()
        .flatten()
        .flatten()
        .collect();
    entries.sort_by_key(std::fs::DirEntry::file_name);
    let (folders, files): (Vec<_>, Vec<_>) = entries
        .into_iter()
        .partition(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
    let files = files.iter().map(|entry| folder.join(entry.file_name()));
    let inner = folders
        .iter()
        .filter(|_| recursive)
        .flat_map(|entry| express_files(&folder.join(entry.file_name()), true));
    files
        .filter(|path| {
            path.extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("exp"))
        })
        .chain(inner)
        .collect()
}

impl Search {
    pub fn add_source(&mut self, source: Source) {
        if !self.sources.iter().any(|known| known.name == source.name) {
            self.sources.push(source);
        }
    }

    pub fn add_file(&mut self, path: &Path) -> Result<(), Error> {
        self.read(path).map(|source| self.add_source(source))
    }

    pub fn add_folder(&mut self, folder: &Path) {
        if !self.folders.iter().any(|known| known == folder) {
            self.folders.push(folder.to_owned());
        }
    }

    pub fn read(&mut self, path: &Path) -> Result<Source, Error> {
        if let Some(source) = self.read.get(path) {
            return Ok(source.clone());
        }
        let bytes = std::fs::read(path).map_err(Error::io(path))?;
        let text = exvm_model::decode_text(bytes, None).map_err(Error::of_reading)?;
        let source = Source {
            name: path.display().to_string().into(),
            text: text.into(),
        };
        self.read.insert(path.to_owned(), source.clone());
        Ok(source)
    }

    pub fn in_given(&mut self, name: &str) -> Option<Source> {
        let given = self
            .sources
            .iter()
            .find(|source| names_in(source).iter().any(|held| held == name))
            .cloned();
        given.or_else(|| {
            self.folders
                .clone()
                .iter()
                .find_map(|folder| self.in_folder(folder, true, name))
        })
    }

    /// Tries the file named after the schema before it reads all the others.
    fn in_folder(&mut self, folder: &Path, recursive: bool, name: &str) -> Option<Source> {
        let listing = self.listings.entry((folder.to_owned(), recursive));
        let files = listing.or_insert_with(|| express_files(folder, recursive));
        let is_namesake = |path: &&PathBuf| {
            path.file_stem()
                .is_some_and(|stem| stem.eq_ignore_ascii_case(name))
        };
        let namesake = files.iter().find(is_namesake).cloned();
        if let Some(found) = namesake.and_then(|path| self.in_file(&path, name)) {
            return Some(found);
        }
        self.listings[&(folder.to_owned(), recursive)]
            .clone()
            .iter()
            .find_map(|path| self.in_file(path, name))
    }

    fn in_file(&mut self, path: &Path, name: &str) -> Option<Source> {
        if !self.names.contains_key(path) {
            let names = self
                .read(path)
                .map_or(Vec::new(), |source| names_in(&source));
            self.names.insert(path.to_owned(), names);
        }
        self.names[path]
            .iter()
            .any(|held| held == name)
            .then(|| self.read(path).ok())?
    }
}

impl Finder for Search {
    fn find(&mut self, name: &str, importer: &Source, _for_pack: bool) -> Option<Source> {
        // Built-in schemas rely on each other's helper functions.
        if built_in::is_built_in(importer) {
            return built_in::find(name);
        }
        let beside = Some(Path::new(&*importer.name))
            .filter(|path| path.is_file())
            .and_then(Path::parent);
        self.in_given(name)
            .or_else(|| self.in_folder(beside?, false, name))
            .or_else(|| built_in::find(name))
    }
}
