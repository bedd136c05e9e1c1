//! Where imports are found: in what was given, beside the importer, in the library, and last among the built-in schemas.

use std::path::Path;

use exvm_diagnostics::{Error, Source};
use exvm_schema::Finder;

use super::editions;
use super::search::{Place, Search};
use crate::built_in;

pub(super) struct Imports<'a> {
    pub search: &'a mut Search,
    /// Why a place could not be searched. What was found in its stead cannot be trusted.
    pub trouble: Option<Error>,
}

impl Imports<'_> {
    fn in_place(&mut self, place: Place, name: &str) -> Result<Option<Source>, Error> {
        let candidates = self.search.candidates(place, name)?;
        let catalogue = self.search.catalogue()?;
        let best = editions::pick(self.search, &candidates, catalogue.family(name), name, &[]);
        best.map(|pick| self.search.open(&pick.candidate))
            .transpose()
    }

    fn beside(&mut self, importer: &Source, name: &str) -> Result<Option<Source>, Error> {
        let file = Path::new(&*importer.name);
        let store = self.search.library.folder();
        // The library's own folder has an index.
        let folder = file
            .parent()
            .filter(|&folder| self.search.files.is_file(file) && Some(folder) != store);
        let found = folder.map_or(Vec::new(), |folder| {
            self.search.in_folder(folder, false, true, name)
        });
        found.first().map(|path| self.search.read(path)).transpose()
    }

    fn outside(&mut self, name: &str, importer: &Source) -> Result<Option<Source>, Error> {
        let mut found = self.search.in_given_files(name);
        if found.is_none() {
            found = self.in_place(Place::Given, name)?;
        }
        if found.is_none() {
            found = self.beside(importer, name)?;
        }
        for place in [Place::SearchPath, Place::Store] {
            if found.is_none() {
                found = self.in_place(place, name)?;
            }
        }
        Ok(found)
    }
}

impl Finder for Imports<'_> {
    fn find(&mut self, name: &str, importer: &Source) -> Option<Source> {
        // Built-in schemas rely on each other's helper functions.
        if importer.is_built_in() {
            return built_in::find(name);
        }
        match self.outside(name, importer) {
            Ok(found) => found.or_else(|| built_in::find(name)),
            Err(error) => {
                self.trouble.get_or_insert(error);
                None
            }
        }
    }
}
