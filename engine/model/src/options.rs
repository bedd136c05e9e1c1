//! What a caller may choose, and why reading may be refused.

use exvm_diagnostics::{Error, Setting};

/// The limits and the encoding that [`read`](crate::read) works with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadOptions {
    /// A WHATWG encoding label for raw bytes in strings. `None` detects the encoding.
    pub encoding: Option<String>,
    /// The most bytes that the file may have as given.
    pub max_file_bytes: u64,
    /// The most bytes that a gzip or zip file may unpack to.
    pub max_unpacked_bytes: u64,
    /// The most brackets that may be open inside an instance's parameters.
    pub max_nesting: usize,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            encoding: None,
            max_file_bytes: 8 << 30,
            max_unpacked_bytes: 2 << 30,
            max_nesting: 256,
        }
    }
}

/// Why no model could be made of the input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReadError {
    #[error("not a Part 21 file: {what}")]
    NotPart21 { what: String },
    #[error(
        "the file has {size} bytes, past the limit of {limit} bytes; raise it with {}",
        Setting::MaxFileSize
    )]
    FileTooLarge { size: u64, limit: u64 },
    #[error(
        "the archive unpacks to more than the limit of {limit} bytes; raise it with {}",
        Setting::MaxUnpackedSize
    )]
    UnpackedTooLarge { limit: u64 },
    #[error(
        "line {line}: nesting is past the limit of {limit} levels; raise it with {}",
        Setting::MaxNesting
    )]
    TooDeep { line: u32, limit: usize },
    #[error("the file is too large to hold: {what}")]
    Capacity { what: &'static str },
    #[error("cannot unpack the {format} archive: {cause}")]
    BadArchive { format: &'static str, cause: String },
    #[error(
        "unknown encoding {label:?}; {} takes a label such as utf-8, latin1, windows-1251, gbk or shift_jis",
        Setting::Encoding
    )]
    UnknownEncoding { label: String },
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        let message = error.to_string();
        match error {
            ReadError::NotPart21 { .. } | ReadError::BadArchive { .. } => Self::NotPart21(message),
            ReadError::UnknownEncoding { .. } => Self::Usage(message),
            _ => Self::Limit(message),
        }
    }
}
