//! Finds the files that hold a schema, and reads as few as it can.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use exvm_diagnostics::{Error, Source, io_error};

use super::again;
use crate::Library;
use crate::catalogue::{Catalogue, Edition, Family};
use crate::files::{Files, Listing, decode, names_in, stem};
use crate::store::{Entry, Index};

/// Most files name their only schema within this many bytes.
const HEAD: u64 = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// The user's `--schema` files and folders.
    Given,
    SearchPath,
    Store,
}

/// A file that holds the schema.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub path: PathBuf,
    pub place: Place,
    /// Its name in the library.
    pub entry: Option<String>,
    /// The catalogue's edition that it is a copy of.
    pub edition: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Search {
    pub library: Library,
    pub files: &'static dyn Files,
    pub given: Vec<Source>,
    pub folders: Vec<PathBuf>,
    catalogue: Option<Arc<Catalogue>>,
    index: Option<Index>,
    failed_fetches: HashMap<String, Error>,
    read: HashMap<PathBuf, Source>,
    listings: HashMap<(PathBuf, bool), Arc<Listing>>,
    names: HashMap<Arc<str>, Vec<String>>,
    first_names: HashMap<PathBuf, Option<String>>,
    editions: HashMap<PathBuf, Option<String>>,
}

impl Search {
    pub fn new(library: Library, files: &'static dyn Files) -> Self {
        Self {
            files,
            library,
            given: Vec::new(),
            folders: Vec::new(),
            catalogue: None,
            index: None,
            failed_fetches: HashMap::new(),
            read: HashMap::new(),
            listings: HashMap::new(),
            names: HashMap::new(),
            first_names: HashMap::new(),
            editions: HashMap::new(),
        }
    }

    pub fn catalogue(&mut self) -> Result<Arc<Catalogue>, Error> {
        let catalogue = match self.catalogue.take() {
            Some(known) => known,
            None => self.library.catalogue()?,
        };
        Ok(self.catalogue.insert(catalogue).clone())
    }

    pub fn entries(&mut self) -> Result<&[Entry], Error> {
        let index = match self.index.take() {
            Some(known) => known,
            None => self.library.index()?,
        };
        Ok(&self.index.insert(index).entries)
    }

    /// A download that failed is not tried again.
    pub fn fetch(&mut self, family: &Family, edition: &Edition) -> Result<Candidate, Error> {
        if let Some(error) = self.failed_fetches.get(&edition.name) {
            return Err(again(error));
        }
        let entry = self
            .library
            .fetch_edition(family, edition)
            .inspect_err(|error| {
                self.failed_fetches
                    .insert(edition.name.clone(), again(error));
            })?;
        self.index = None;
        Ok(self.stored(&entry))
    }

    pub fn read(&mut self, path: &Path) -> Result<Source, Error> {
        if let Some(source) = self.read.get(path) {
            return Ok(source.clone());
        }
        let source = Source {
            name: path.display().to_string().into(),
            text: self.files.text(path)?.into(),
        };
        self.read.insert(path.to_owned(), source.clone());
        Ok(source)
    }

    pub fn open(&mut self, candidate: &Candidate) -> Result<Source, Error> {
        if let Some(name) = &candidate.entry {
            let size = self.files.size(&candidate.path);
            let entry = self.entries()?.iter().find(|entry| entry.name == *name);
            if entry.is_some_and(|entry| Some(entry.bytes) != size) {
                let verb = if candidate.edition.is_some() {
                    "fetch"
                } else {
                    "add"
                };
                let cause = format!(
                    "the library's copy of {name} is missing or changed; {verb} it again, or run `exvm schema remove {name}`"
                );
                return Err(io_error(&candidate.path)(io::Error::new(
                    ErrorKind::InvalidData,
                    cause,
                )));
            }
        }
        self.read(&candidate.path)
    }

    /// The schemas in a source, in lower case.
    pub fn names(&mut self, source: &Source) -> &[String] {
        let names = self.names.entry(source.name.clone());
        names.or_insert_with(|| names_in(&source.text))
    }

    pub fn in_given_files(&mut self, name: &str) -> Option<Source> {
        let mut given = self.given.clone().into_iter();
        given.find(|source| self.names(source).iter().any(|held| held == name))
    }

    /// All the files of one place that hold a schema; of the folders, only the first that has any counts.
    pub fn candidates(&mut self, place: Place, name: &str) -> Result<Vec<Candidate>, Error> {
        let folders = match place {
            Place::Given => self.folders.clone(),
            Place::SearchPath => self.library.search_path.clone(),
            Place::Store => {
                let entries = self.entries()?.iter().rev();
                let holding = entries.filter(|entry| entry.schemas.iter().any(|held| held == name));
                let holding: Vec<Entry> = holding.cloned().collect();
                return Ok(holding.iter().map(|entry| self.stored(entry)).collect());
            }
        };
        let catalogue = self.catalogue()?;
        let family = catalogue.family(name);
        let is_published = family.is_some();
        // The editions of a protocol are not named after its schema, though its short form may be.
        let trust_namesakes = family.is_none_or(|family| family.short.is_none());
        let mut found = folders
            .iter()
            .map(|folder| self.in_folder(folder, true, trust_namesakes, name));
        let paths = found.find(|paths| !paths.is_empty()).unwrap_or_default();
        let candidates = paths.into_iter().map(|path| Candidate {
            edition: is_published
                .then(|| self.edition_of(&path, &catalogue))
                .flatten(),
            path,
            place,
            entry: None,
        });
        Ok(candidates.collect())
    }

    pub fn stored(&self, entry: &Entry) -> Candidate {
        Candidate {
            path: self.library.path_of(&entry.file),
            place: Place::Store,
            entry: Some(entry.name.clone()),
            edition: entry.published.then(|| entry.name.clone()),
        }
    }

    fn edition_of(&mut self, path: &Path, catalogue: &Catalogue) -> Option<String> {
        if !self.editions.contains_key(path) {
            let text = self.read(path).ok()?.text;
            let edition = catalogue
                .recognise(&text)
                .map(|(_, edition)| edition.name.clone());
            self.editions.insert(path.to_owned(), edition);
        }
        self.editions[path].clone()
    }

    pub fn listing(&mut self, folder: &Path, recursive: bool) -> Arc<Listing> {
        let listing = self.listings.entry((folder.to_owned(), recursive));
        let list = || match self.files.is_file(folder) {
            true => Listing {
                schemas: vec![folder.to_owned()],
                tables: Vec::new(),
            },
            false => Listing::of(self.files, folder, recursive),
        };
        listing.or_insert_with(|| Arc::new(list())).clone()
    }

    /// Tries the files named after the schema, then the start of each file, and only then all the text.
    pub fn in_folder(
        &mut self,
        folder: &Path,
        recursive: bool,
        trust_namesakes: bool,
        name: &str,
    ) -> Vec<PathBuf> {
        let listing = self.listing(folder, recursive);
        let is_namesake = |path: &Path| {
            path.file_stem()
                .is_some_and(|own| own.eq_ignore_ascii_case(name))
        };
        type Test<'t> = &'t dyn Fn(&mut Search, &Path) -> bool;
        let tests: [Test; 3] = [
            &|search, path| trust_namesakes && is_namesake(path) && search.holds(path, name),
            &|search, path| search.first_name(path) == Some(name),
            &|search, path| search.holds(path, name),
        ];
        let mut found = tests.iter().map(|test| {
            let passing = listing.schemas.iter().filter(|path| test(self, path));
            passing.cloned().collect::<Vec<_>>()
        });
        found.find(|paths| !paths.is_empty()).unwrap_or_default()
    }

    fn first_name(&mut self, path: &Path) -> Option<&str> {
        let first = self.first_names.entry(path.to_owned()).or_insert_with(|| {
            let text = decode(self.files.read(path, HEAD).ok()?).ok()?;
            let name = *exvm_syntax::schema_names(&text).first()?;
            // A name at the very end may have been cut short.
            ((name.end as usize) < text.len()).then(|| name.of(&text).to_ascii_lowercase())
        });
        first.as_deref()
    }

    fn holds(&mut self, path: &Path, name: &str) -> bool {
        let names = self.names.entry(path.display().to_string().into());
        let names = names.or_insert_with(|| {
            self.files
                .text(path)
                .map_or(Vec::new(), |text| names_in(&text))
        });
        names.iter().any(|held| held == name)
    }

    /// The tables of short names that lie beside a file, or in the folders, under one of these names.
    pub fn tables(&mut self, file: Option<&Path>, schemas: &[&str]) -> Vec<PathBuf> {
        let mut tables = Vec::new();
        if let Some((file, folder)) = file.and_then(|file| Some((file, file.parent()?))) {
            let (own, beside) = (stem(file), self.listing(folder, false));
            let beside = beside.tables.iter().map(|table| (stem(table), table));
            let named = beside.filter(|(name, _)| *name == own || schemas.contains(&name.as_str()));
            tables.extend(named.map(|(_, table)| table.clone()));
        }
        for folder in [self.folders.clone(), self.library.search_path.clone()].concat() {
            let listing = self.listing(&folder, true);
            let named = listing
                .tables
                .iter()
                .filter(|table| schemas.contains(&stem(table).as_str()));
            tables.extend(named.cloned());
        }
        tables
    }
}
