//! The library on disk: files that are named after their content, and an index of them.
//!
//! A change writes its files first and replaces the index last, each by a rename, so a reader
//! needs no lock and a change that fails leaves nothing behind.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use exvm_diagnostics::{Error, io_error};
use serde::{Deserialize, Serialize};

use crate::catalogue::sha256;

const VERSION: u32 = 1;
const INDEX: &str = "index.json";
const LOCK: &str = "index.lock";
const UNFINISHED: &str = "unfinished.tmp";

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Index {
    version: u32,
    /// In the order in which they were added.
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// Unique. For a published schema it is the name of the edition.
    pub name: String,
    /// It is a copy of the catalogue's edition of that name.
    pub published: bool,
    /// The schemas that it serves, in lower case.
    pub schemas: Vec<String>,
    pub file: String,
    pub bytes: u64,
    pub sha256: String,
    /// The path or URL that it came from.
    pub origin: String,
}

impl Index {
    pub fn empty() -> Self {
        Self {
            version: VERSION,
            entries: Vec::new(),
        }
    }

    pub fn read(folder: &Path) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let path = folder.join(INDEX);
        let bytes = match fs::read(&path) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(Self::empty());
            }
            read => read.map_err(io_error(&path))?,
        };
        let refuse = |cause| io_error(&path)(io::Error::new(ErrorKind::InvalidData, cause));
        let damaged = |cause: String| {
            refuse(format!(
                "the library's index is damaged ({cause}); delete it, then add or fetch the schemas again"
            ))
        };
        let unreadable = |error: serde_json::Error| damaged(error.to_string());
        let Versioned { version } = serde_json::from_slice(&bytes).map_err(unreadable)?;
        if version > VERSION.into() {
            return Err(refuse(format!(
                "the library has version {version}, and this exvm reads up to {VERSION}; \
                 upgrade exvm, or set EXVM_HOME to another folder"
            )));
        }
        let index: Self = serde_json::from_slice(&bytes).map_err(unreadable)?;
        // These files get deleted with their entries, so none may lie elsewhere.
        let is_stray =
            |entry: &&Entry| !entry.file.ends_with(".exp") || entry.file.contains(['/', '\\', ':']);
        match index.entries.iter().find(is_stray) {
            Some(entry) => Err(damaged(format!("`{}` is not one of its files", entry.file))),
            None => Ok(index),
        }
    }
}

impl Entry {
    pub fn new(
        name: String,
        published: bool,
        schemas: Vec<String>,
        bytes: &[u8],
        origin: String,
    ) -> Self {
        let sha256 = sha256(bytes);
        Self {
            file: format!("{}-{}.exp", plain(&name), &sha256[..12]),
            name,
            published,
            schemas,
            bytes: bytes.len() as u64,
            sha256,
            origin,
        }
    }

    /// Where its short names are, if it has any.
    pub fn table(&self) -> PathBuf {
        Path::new(&self.file).with_extension("sn")
    }

    pub fn is_intact(&self, folder: &Path) -> bool {
        fs::read(folder.join(&self.file)).is_ok_and(|bytes| sha256(&bytes) == self.sha256)
    }
}

/// A name that is safe in a file name and on a command line.
pub(super) fn plain(name: &str) -> String {
    let keep = |c: char| {
        if c.is_ascii_alphanumeric() || c == '-' {
            c.to_ascii_lowercase()
        } else {
            '_'
        }
    };
    name.trim_start_matches('-')
        .chars()
        .take(120)
        .map(keep)
        .collect()
}

/// A change in progress. Only one exists at a time, and it is undone unless it is committed.
pub(super) struct Change {
    folder: PathBuf,
    pub index: Index,
    created: Vec<PathBuf>,
    dropped: Vec<Entry>,
    _lock: File,
}

impl Change {
    pub fn begin(folder: &Path) -> Result<Self, Error> {
        // Nothing is written into a library that cannot be read.
        Index::read(folder)?;
        fs::create_dir_all(folder).map_err(io_error(folder))?;
        let path = folder.join(LOCK);
        let lock = File::create(&path).map_err(io_error(&path))?;
        lock.lock().map_err(io_error(&path))?;
        Ok(Self {
            folder: folder.to_owned(),
            index: Index::read(folder)?,
            created: Vec::new(),
            dropped: Vec::new(),
            _lock: lock,
        })
    }

    /// Stores a schema, in place of any entry of the same name, whose short names it keeps.
    pub fn insert(&mut self, entry: Entry, bytes: &[u8]) -> Result<(), Error> {
        if !entry.is_intact(&self.folder) {
            self.write(Path::new(&entry.file), bytes)?;
        }
        // The catalogue may have come to use a name that the user's own schema already had.
        let is_rival = |own: &&mut Entry| {
            own.name == entry.name && !own.published && own.sha256 != entry.sha256
        };
        if let Some(own) = self
            .index
            .entries
            .iter_mut()
            .find(is_rival)
            .filter(|_| entry.published)
        {
            own.name = format!("{}-{}", own.name, own.sha256.get(..8).unwrap_or("own"));
        }
        if let Some(old) = self.remove(&entry.name)
            && old.file != entry.file
            && let Ok(table) = fs::read(self.folder.join(old.table()))
        {
            self.write(&entry.table(), &table)?;
        }
        self.index.entries.push(entry);
        Ok(())
    }

    pub fn remove(&mut self, name: &str) -> Option<Entry> {
        let entries = &mut self.index.entries;
        let entry = entries.remove(entries.iter().position(|entry| entry.name == name)?);
        self.dropped.push(entry.clone());
        Some(entry)
    }

    pub fn write(&mut self, file: &Path, bytes: &[u8]) -> Result<(), Error> {
        let (unfinished, path) = (self.folder.join(UNFINISHED), self.folder.join(file));
        if !path.exists() {
            self.created.push(path.clone());
        }
        File::create(&unfinished)
            .and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()))
            .and_then(|()| fs::rename(&unfinished, &path))
            .map_err(io_error(path))
    }

    pub fn commit(mut self) -> Result<(), Error> {
        let json = serde_json::to_vec_pretty(&self.index)
            .map_err(|error| io_error(INDEX)(error.into()))?;
        self.write(Path::new(INDEX), &json)?;
        self.created.clear();
        for old in &self.dropped {
            if self.index.entries.iter().all(|kept| kept.file != old.file) {
                // A file that stays does no harm: the index no longer names it.
                let _ = fs::remove_file(self.folder.join(&old.file));
                let _ = fs::remove_file(self.folder.join(old.table()));
            }
        }
        Ok(())
    }
}

impl Drop for Change {
    fn drop(&mut self) {
        for path in self.created.iter().chain([&self.folder.join(UNFINISHED)]) {
            // As in `commit`, the index does not name it.
            let _ = fs::remove_file(path);
        }
    }
}
