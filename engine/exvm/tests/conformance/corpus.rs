//! Where the corpus is, and the tables that describe it.

use std::collections::HashMap;
use std::path::Path;

pub use crate::find::corpus as root;
use crate::repository;

pub fn read_text(path: &Path) -> String {
    let bytes = std::fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    String::from_utf8_lossy(&bytes).into_owned()
}

pub type Row = HashMap<String, String>;

/// A tab-separated file with a heading. `# ` starts a comment line.
pub fn read_table(path: &Path) -> Vec<Row> {
    let text = read_text(path);
    let mut lines = text.lines().filter(|line| !line.starts_with("# "));
    let heading = lines.next().unwrap().split('\t');
    let row = |line: &str| {
        let cells = line.split('\t').chain(std::iter::repeat(""));
        let pairs = heading.clone().zip(cells);
        pairs.map(|(key, cell)| (key.into(), cell.into())).collect()
    };
    lines.map(row).collect()
}

/// One of the tables in `conformance/corpus/`, each row of which gives a reason.
pub fn own_table(name: &str) -> Vec<Row> {
    let rows = read_table(&repository().join("conformance/corpus").join(name));
    let reasoned = |row: &Row| !row["reason"].is_empty();
    assert!(rows.iter().all(reasoned), "{name}: a row has no reason");
    rows
}

/// `file`, with `/` between its parts, as the tables write it.
pub fn relative(root: &Path, file: &Path) -> String {
    let path = file.strip_prefix(root).unwrap();
    path.to_string_lossy().replace('\\', "/")
}
