//! Runs the cases under `conformance/`, and holds the corpus to the tables there. Its README describes both.

mod case;
mod cases;
mod corpus;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod peers;
mod schemas;
mod verdicts;

use std::path::{Path, PathBuf};

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Every file under `folder` with one of the extensions, in a fixed order.
fn files_under(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name();
    let paths = entries.into_iter().map(|entry| entry.unwrap().into_path());
    let is_wanted = |path: &PathBuf| {
        let extension = path.extension().unwrap_or_default();
        (extensions.iter()).any(|wanted| extension.eq_ignore_ascii_case(wanted))
    };
    paths.filter(is_wanted).collect()
}

/// Whether `EXVM_CASE` is unset, or is part of `name`.
fn is_selected(name: &str) -> bool {
    std::env::var("EXVM_CASE").map_or(true, |filter| name.contains(&filter))
}

#[track_caller]
fn assert_none(failures: &[String]) {
    assert!(
        failures.is_empty(),
        "{} failures:\n\n{}\n",
        failures.len(),
        failures.join("\n")
    );
}
