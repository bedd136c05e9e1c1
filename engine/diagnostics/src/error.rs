use std::io;
use std::path::PathBuf;

use crate::{Located, printable};

/// Why something could not be done at all. What is wrong *in* a model is a `Finding`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or folder could not be read or written.
    #[error("{}: {source}", printable(&path.display().to_string()))]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// The input is not a Part 21 file.
    #[error("{0}")]
    NotPart21(String),
    /// The input is past a limit. The message names the limit.
    #[error("{0}")]
    Limit(String),
    /// A schema, a rule pack or a query has mistakes.
    #[error("{}", list(.0))]
    Express(Vec<Located>),
    /// No schema was found for a name or for a model. The message says how to get one.
    #[error("{0}")]
    NoSchema(String),
    /// An option or an argument makes no sense.
    #[error("{0}")]
    Usage(String),
    /// A query has no value: it divided by zero, say, or met a limit.
    #[error("not evaluated: {0}")]
    NotEvaluated(String),
    /// `Control::cancel` was called.
    #[error("cancelled")]
    Cancelled,
}

/// More mistakes than this are counted, and not shown.
const MAX_SHOWN: usize = 50;

fn list(diagnostics: &[Located]) -> String {
    let mut shown: Vec<String> = diagnostics
        .iter()
        .take(MAX_SHOWN)
        .map(Located::to_string)
        .collect();
    if diagnostics.len() > MAX_SHOWN {
        shown.push(format!(
            "and {} more mistakes",
            diagnostics.len() - MAX_SHOWN
        ));
    }
    shown.join("\n\n")
}

/// For `map_err`: names the file or folder that an error is about.
pub fn io_error(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Error {
    |source| Error::Io {
        path: path.into(),
        source,
    }
}
