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

/// Files and `-` stand for themselves, and a folder for the models under it, sorted by name.
pub fn expand(paths: &[PathBuf]) -> Vec<Input> {
    let mut inputs = Vec::new();
    for path in paths {
        if path != Path::new("-") && path.is_dir() {
            walk(path, &mut inputs);
        } else {
            inputs.push(Input {
                path: path.clone(),
                error: None,
            });
        }
    }
    inputs
}

fn walk(folder: &Path, inputs: &mut Vec<Input>) {
    let start = inputs.len();
    let failure = |path: &Path, source| Input {
        path: path.to_owned(),
        error: Some(Error::Io {
            path: path.to_owned(),
            source,
        }),
    };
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
            Ok(entry) if entry.file_type().is_file() && is_model_name(entry.path()) => {
                inputs.push(Input {
                    path: entry.into_path(),
                    error: None,
                });
            }
            Ok(_) => {}
            Err(error) => {
                let path = error.path().unwrap_or(folder).to_owned();
                // A loop has no cause in the system, and a broken link matters only if it is named like a model.
                if let Some(source) = error.into_io_error()
                    && (path.is_dir() || is_model_name(&path))
                {
                    inputs.push(failure(&path, source));
                }
            }
        }
    }
    if inputs.len() == start {
        let cause = format!(
            "the folder holds no STEP or IFC file (.{}, or one of them packed)",
            PLAIN.join(", .")
        );
        inputs.push(failure(
            folder,
            io::Error::new(io::ErrorKind::NotFound, cause),
        ));
    }
}
