//! Schemas and short-name tables in the user's own folders.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fmt::Debug;
use std::fs::{self, File};
use std::io::{self, Read};
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};

use exvm_diagnostics::{Error, io_error};

pub(crate) fn decode(bytes: Vec<u8>) -> Result<String, Error> {
    exvm_model::decode_text(bytes, None).map_err(Error::from)
}

/// How the search for schemas reads files. A host without a disk supplies its own.
pub trait Files: Debug + Send + Sync + RefUnwindSafe {
    /// Up to `most` bytes from the start of a file.
    fn read(&self, path: &Path, most: u64) -> io::Result<Vec<u8>>;
    fn exists(&self, path: &Path) -> bool;
    /// `None` for anything but a regular file.
    fn size(&self, path: &Path) -> Option<u64>;
    /// The real path of a folder; `None` for anything else.
    fn folder(&self, path: &Path) -> Option<PathBuf>;
    /// The names in a folder.
    fn list(&self, folder: &Path) -> Vec<OsString>;

    fn is_file(&self, path: &Path) -> bool {
        self.size(path).is_some()
    }

    fn is_folder(&self, path: &Path) -> bool {
        self.folder(path).is_some()
    }

    fn text(&self, path: &Path) -> Result<String, Error> {
        decode(self.read(path, u64::MAX).map_err(io_error(path))?)
    }
}

#[derive(Debug)]
pub struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes =
            Vec::with_capacity(self.size(path).unwrap_or(0).min(most).min(1 << 26) as usize);
        File::open(path)?.take(most).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn exists(&self, path: &Path) -> bool {
        path.exists()
    }

    fn size(&self, path: &Path) -> Option<u64> {
        fs::metadata(path)
            .ok()
            .filter(|it| it.is_file())
            .map(|it| it.len())
    }

    fn folder(&self, path: &Path) -> Option<PathBuf> {
        path.is_dir().then(|| fs::canonicalize(path).ok())?
    }

    fn list(&self, folder: &Path) -> Vec<OsString> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.map(|entry| entry.file_name()).collect()
    }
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
    pub fn of(files: &dyn Files, folder: &Path, recursive: bool) -> Self {
        let mut listing = Self::default();
        listing.add(files, folder, recursive, &mut HashSet::new());
        listing
    }

    fn add(
        &mut self,
        files: &dyn Files,
        folder: &Path,
        recursive: bool,
        seen: &mut HashSet<PathBuf>,
    ) {
        // Joining makes the empty path the working folder. Links may lead in a circle.
        let Some(real) = files.folder(&Path::new(".").join(folder)) else {
            return;
        };
        let names = files.list(&real);
        if !seen.insert(real) {
            return;
        }
        let mut paths: Vec<PathBuf> = names
            .into_iter()
            .filter(|name| !name.as_encoded_bytes().starts_with(b"."))
            .map(|name| folder.join(name))
            .collect();
        paths.sort();
        let mut folders = Vec::new();
        for path in paths {
            if (has_extension(&path, "exp") || has_extension(&path, "express"))
                && files.is_file(&path)
            {
                self.schemas.push(path);
            } else if is_table(&path) && files.is_file(&path) {
                self.tables.push(path);
            } else if recursive && files.is_folder(&path) {
                folders.push(path);
            }
        }
        for folder in folders {
            self.add(files, &folder, true, seen);
        }
    }
}
