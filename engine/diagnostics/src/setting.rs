use std::fmt;

/// An option that a message may advise the user to change. Only this file knows what it is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Schema,
    Select,
    Ignore,
    Encoding,
    MaxFileSize,
    MaxUnpackedSize,
    MaxNesting,
    MaxDepth,
    MaxSteps,
    MaxMemory,
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Schema => "--schema",
            Self::Select => "--select",
            Self::Ignore => "--ignore",
            Self::Encoding => "--encoding",
            Self::MaxFileSize => "--max-file-size",
            Self::MaxUnpackedSize => "--max-unpacked-size",
            Self::MaxNesting => "--max-nesting",
            Self::MaxDepth => "--max-depth",
            Self::MaxSteps => "--max-steps",
            Self::MaxMemory => "--max-memory",
        })
    }
}
