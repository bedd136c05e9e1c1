//! From the paths on the command line to the models that they stand for.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use exvm::Error;
use walkdir::WalkDir;

const PLAIN: [&str; 7] = ["stp", "step", "p21", "ifc", "spf", "210", "stpnc"];
const PACKED: [&str; 5] = ["stpz", "stepz", "stpzip", "ifcz", "ifczip"];
/// These mark a model only after one of the others, as in `part.stp.gz`.
const ARCHIVES: [&str; 2] = ["gz", "zip"];

/// A model to read, or a place where none could be found.
pub struct Input {
    pub path: PathBuf,
    pub error: Option<Error>,
}

/// Whether a folder's file of this name is taken for a model.
pub fn is_model_name(path: &Path) -> bool {
    let has = |path: &Path, extensions: &[&str]| {
        path.extension().is_some_and(|own| {
            extensions
                .iter()
                .any(|known| own.eq_ignore_ascii_case(known))
        })
    };
    has(path, &PLAIN)
        || has(path, &PACKED)
        || (has(path, &ARCHIVES) && has(&path.with_extension(""), &PLAIN))
}

/// Models in formats that exvm does not read.
pub fn is_foreign_model_name(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    let known = ["ifcxml", "ifcjson", "stpx", "stpxz", "igs", "iges"];
    known.iter().any(|one| extension.eq_ignore_ascii_case(one))
}

pub fn is_schema_name(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    extension.eq_ignore_ascii_case("exp") || extension.eq_ignore_ascii_case("express")
}

/// Whether a path has wildcards, and is not the name of a file.
pub fn is_pattern(path: &Path) -> bool {
    path.to_str().is_some_and(|text| text.contains(['*', '?'])) && path.symlink_metadata().is_err()
}

/// Windows shells leave wildcards to the program. A pattern that matches nothing stays, to be reported as missing.
pub fn expand_wildcards(paths: &[PathBuf]) -> Vec<PathBuf> {
    let options = glob::MatchOptions {
        case_sensitive: !cfg!(windows),
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let matches = |path: &PathBuf| {
        // Brackets are common in names, and are no wildcards on Windows.
        let pattern = path
            .to_str()
            .filter(|_| is_pattern(path))?
            .replace('[', "[[]");
        let found = Vec::from_iter(glob::glob_with(&pattern, options).ok()?.flatten());
        (!found.is_empty()).then_some(found)
    };
    let expanded = paths
        .iter()
        .map(|path| matches(path).unwrap_or_else(|| vec![path.clone()]));
    expanded.flatten().collect()
}

/// Files and `-` stand for themselves, and a folder for the models under it, sorted by name.
pub fn expand(paths: &[PathBuf]) -> Vec<Input> {
    let mut inputs = Vec::new();
    for path in expand_wildcards(paths) {
        if path == Path::new("-") || !path.is_dir() {
            inputs.push(Input { path, error: None });
            continue;
        }
        let found = walk(&path, is_model_name);
        if found.is_empty() {
            let cause = format!(
                "the folder holds no STEP or IFC file (.{}, or one of them packed)",
                PLAIN.join(", .")
            );
            inputs.push(failure(
                &path,
                io::Error::new(io::ErrorKind::NotFound, cause),
            ));
        }
        inputs.extend(found);
    }
    inputs
}

fn failure(path: &Path, source: io::Error) -> Input {
    let path = path.to_owned();
    Input {
        path: path.clone(),
        error: Some(Error::Io { path, source }),
    }
}

/// The files under a folder that have a wanted name, sorted by name.
pub fn walk(folder: &Path, is_wanted: fn(&Path) -> bool) -> Vec<Input> {
    let mut inputs = Vec::new();
    // Links may lead to one folder by many ways.
    let mut visited = HashSet::new();
    let entries = WalkDir::new(folder)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter();
    let entries = entries.filter_entry(|entry| {
        !entry.file_type().is_dir()
            || entry
                .path()
                .canonicalize()
                .map_or(true, |real| visited.insert(real))
    });
    for entry in entries {
        match entry {
            Ok(entry) if entry.file_type().is_file() && is_wanted(entry.path()) => {
                inputs.push(Input {
                    path: entry.into_path(),
                    error: None,
                });
            }
            Ok(_) => {}
            Err(error) => {
                let path = error.path().unwrap_or(folder).to_owned();
                // A loop has no cause in the system, and a broken link matters only if its name is wanted.
                if let Some(source) = error.into_io_error()
                    && (path.is_dir() || is_wanted(&path))
                {
                    inputs.push(failure(&path, source));
                }
            }
        }
    }
    inputs
}
