use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use exvm::{Kind, Report};

pub use crate::find::corpus;
use crate::instances::Instances;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Some files of the corpus are not UTF-8, outside anything that these tests read.
pub fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    let bytes = fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The files of a folder whose names `wanted` accepts, in order.
pub fn files(folder: impl AsRef<Path>, wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.is_file() && wanted(&path.file_name().unwrap().to_string_lossy()));
    paths.sort();
    paths
}

/// The model of each case in one file of `conformance/aic/`.
pub fn cases(file: &str) -> Vec<Instances> {
    let path = repository().join("conformance/aic").join(file);
    let table: toml::Table = read(path).parse().unwrap();
    let base = table["base"].as_str().unwrap();
    let cases = table["case"].as_array().unwrap().iter();
    cases
        .map(|case| Instances::parse(&format!("{base}{}", case["data"].as_str().unwrap())))
        .collect()
}

/// The rule and the instance of each finding of one kind.
pub fn findings(report: &Report, kind: Kind) -> BTreeSet<(String, u64)> {
    let of_kind = report.findings.iter().filter(|found| found.kind == kind);
    of_kind
        .filter_map(|found| Some((found.rule.clone()?, found.instance?)))
        .collect()
}
