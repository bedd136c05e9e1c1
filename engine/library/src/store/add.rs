//! Copies the user's files into the library.

use std::fs;
use std::path::{Path, PathBuf};

use exvm_diagnostics::{Error, Source, io_error, locate};
use exvm_syntax::{Arena, DEFAULT_MAX_NESTING, parse_file};

use super::index::{Change, Entry, plain};
use super::{Library, LibraryEntry};
use crate::catalogue::{Catalogue, sha256};
use crate::files::{Disk, Files, Listing, decode, is_table, names_in, stem};
use crate::table::Table;

impl Library {
    /// Copies a file of EXPRESS into the library, or all such files in a folder and its subfolders,
    /// each with the table of short names that lies beside it. A table (`.sn`) that is given alone
    /// joins the schema that it is named after.
    ///
    /// The result has an item for each file: its entry, or why it was refused.
    pub fn add(
        &self,
        file_or_folder: impl AsRef<Path>,
    ) -> Result<Vec<Result<LibraryEntry, Error>>, Error> {
        let path = file_or_folder.as_ref();
        let is_folder = fs::metadata(path).map_err(io_error(path))?.is_dir();
        let listing = if is_folder {
            Listing::of(&Disk, path, true)
        } else if is_table(path) {
            Listing {
                schemas: Vec::new(),
                tables: vec![path.to_owned()],
            }
        } else {
            let beside = Listing::of(&Disk, path.parent().unwrap_or(path), false);
            Listing {
                schemas: vec![path.to_owned()],
                ..beside
            }
        };
        if listing.schemas.is_empty() && listing.tables.is_empty() {
            return Err(Error::Usage(format!(
                "{} holds no .exp file",
                path.display()
            )));
        }
        let catalogue = self.catalogue()?;
        let mut change = Change::begin(self.store()?)?;
        let mut outcomes = Vec::new();
        for path in &listing.schemas {
            match examine(path, &catalogue, &change.index.entries) {
                Ok((entry, bytes)) => {
                    change.insert(entry.clone(), &bytes)?;
                    outcomes.push(Ok(entry));
                }
                Err(refusal) => outcomes.push(Err(refusal)),
            }
        }
        let only_tables = listing.schemas.is_empty();
        let owners: Vec<Entry> = match only_tables {
            true => change.index.entries.clone(),
            false => outcomes.iter().flatten().cloned().collect(),
        };
        let tables: Vec<_> = listing
            .tables
            .iter()
            .map(|path| (stem(path), path))
            .collect();
        for entry in owners {
            let own = tables
                .iter()
                .filter(|(name, path)| belongs(name, path, &entry));
            let mut kept = String::new();
            for (_, path) in own {
                match table_text(path) {
                    Ok(text) => kept += &text,
                    Err(refusal) => outcomes.push(Err(refusal)),
                }
            }
            if !kept.is_empty() {
                change.write(&entry.table(), kept.as_bytes())?;
                outcomes.extend(only_tables.then_some(Ok(entry)));
            }
        }
        if outcomes.is_empty() {
            return Err(Error::Usage(format!(
                "{}: a table of short names is named after its schema, and the library has none of that name; add the schema first",
                path.display()
            )));
        }
        change.commit()?;
        let describe = |entry| self.describe(&entry, &catalogue);
        Ok(outcomes
            .into_iter()
            .map(|outcome| outcome.map(describe))
            .collect())
    }
}

fn belongs(name: &String, table: &Path, entry: &Entry) -> bool {
    let origin = Path::new(&entry.origin);
    // A file name such as `mim` says nothing outside its own folder.
    let is_beside = || real(table).parent() == origin.parent();
    entry.schemas.contains(name)
        || (entry.published && *name == entry.name)
        || (*name == stem(origin) && is_beside())
}

/// The absolute path of a file, which may itself be a link.
fn real(path: &Path) -> PathBuf {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    let folder = fs::canonicalize(&folder).unwrap_or(folder);
    folder.join(path.file_name().unwrap_or_default())
}

fn table_text(path: &Path) -> Result<String, Error> {
    let text = Disk.text(path)?;
    let table = Table::parse(&text);
    match table.complaint(path) {
        Some(complaint) if table.pairs.is_empty() => Err(Error::Usage(complaint)),
        None if table.pairs.is_empty() => Ok(String::new()),
        _ => Ok(text + "\n"),
    }
}

/// The entry that a file would have, and its bytes.
fn examine(
    path: &Path,
    catalogue: &Catalogue,
    entries: &[Entry],
) -> Result<(Entry, Vec<u8>), Error> {
    let bytes = fs::read(path).map_err(io_error(path))?;
    let text = decode(bytes.clone())?;
    let origin = real(path).display().to_string();
    let schemas = names_in(&text);
    if let Some((family, edition)) = catalogue.recognise(&text) {
        let entry = Entry::new(
            edition.name.clone(),
            true,
            vec![family.name.clone()],
            &bytes,
            origin,
        );
        return Ok((entry, bytes));
    }
    let Some(first) = schemas.first() else {
        return Err(Error::Usage(format!(
            "{} declares no SCHEMA",
            path.display()
        )));
    };
    check_syntax(Source {
        name: path.display().to_string().into(),
        text: text.into(),
    })?;
    let hash = sha256(&bytes);
    let own = || entries.iter().filter(|entry| !entry.published);
    let earlier = own()
        .find(|entry| {
            entry.origin == origin && entry.schemas.iter().any(|name| schemas.contains(name))
        })
        .or_else(|| own().find(|entry| entry.sha256 == hash));
    let is_free = |name: &String| {
        !name.is_empty()
            && catalogue.edition(name).is_none()
            && (schemas.contains(name) || catalogue.called(name).is_empty())
            && entries.iter().all(|entry| entry.name != *name)
    };
    let name = earlier.map(|entry| entry.name.clone()).unwrap_or_else(|| {
        let stem = plain(&stem(path));
        let unique = format!("{stem}-{}", &hash[..8]);
        [stem, plain(first)]
            .into_iter()
            .find(is_free)
            .unwrap_or(unique)
    });
    Ok((Entry::new(name, false, schemas, &bytes, origin), bytes))
}

/// Names are not resolved, since what the schema imports may be added later.
fn check_syntax(source: Source) -> Result<(), Error> {
    let arena = Arena::default();
    let errors = parse_file(&arena, &source.text, DEFAULT_MAX_NESTING).errors;
    match errors.is_empty() {
        true => Ok(()),
        false => Err(Error::Express(
            errors.iter().map(|error| locate(error, &source)).collect(),
        )),
    }
}
