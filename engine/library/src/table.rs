//! Tables of short names: a full name and its short form on each line.

use std::path::Path;

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// Full and short names, in upper case.
    pub pairs: Vec<(String, String)>,
    /// The first line that is neither a pair nor a comment, from 1.
    pub bad_line: Option<usize>,
}

impl Table {
    pub fn parse(text: &str) -> Self {
        let mut table = Self::default();
        let is_name = |word: &str| word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        for (index, line) in text.lines().enumerate() {
            let line = line.split('#').next().unwrap_or(line);
            let line = line.split("--").next().unwrap_or(line);
            let words = line.split(|c: char| c.is_whitespace() || ",;|\"'\u{feff}".contains(c));
            match words.filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
                [] => {}
                [one, other] if is_name(one) && is_name(other) => {
                    let (full, short) = if one.len() < other.len() {
                        (other, one)
                    } else {
                        (one, other)
                    };
                    table
                        .pairs
                        .push((full.to_ascii_uppercase(), short.to_ascii_uppercase()));
                }
                _ => table.bad_line = table.bad_line.or(Some(index + 1)),
            }
        }
        table
    }

    /// What is wrong with it, if anything.
    pub fn complaint(&self, path: &Path) -> Option<String> {
        let line = self.bad_line?;
        Some(format!(
            "{}:{line}: expected a short name as FULL_NAME,SHORT",
            path.display()
        ))
    }
}
