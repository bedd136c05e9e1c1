//! What is wrong with a file that could still be read.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ProblemKind {
    Syntax,
    Header,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub severity: Severity,
    pub kind: ProblemKind,
    pub line: u32,
    /// The id of the instance at fault.
    pub instance: Option<u64>,
    pub message: String,
}

/// A problem whose line is not yet known.
pub(crate) struct Note {
    pub at: usize,
    pub severity: Severity,
    pub kind: ProblemKind,
    pub instance: Option<u64>,
    pub message: String,
}

impl Note {
    pub fn error(at: usize, instance: Option<u64>, message: impl Into<String>) -> Note {
        Note {
            at,
            severity: Severity::Error,
            kind: ProblemKind::Syntax,
            instance,
            message: message.into(),
        }
    }

    pub fn warning(at: usize, message: impl Into<String>) -> Note {
        Note {
            severity: Severity::Warning,
            ..Note::error(at, None, message)
        }
    }

    pub fn header(at: usize, message: impl Into<String>) -> Note {
        Note {
            kind: ProblemKind::Header,
            ..Note::error(at, None, message)
        }
    }
}

/// A departure from the standard whose meaning is plain. Each kind is one warning for a file.
#[derive(Clone, Copy)]
pub(crate) enum Oddity {
    LowerCase,
    UnsortedParts,
    LooseReal,
    HugeInteger,
    StrangeSpace,
    ControlInString,
    NestedComment,
}

impl Oddity {
    const ALL: [Oddity; 7] = [
        Oddity::LowerCase,
        Oddity::UnsortedParts,
        Oddity::LooseReal,
        Oddity::HugeInteger,
        Oddity::StrangeSpace,
        Oddity::ControlInString,
        Oddity::NestedComment,
    ];

    fn message(self) -> &'static str {
        match self {
            Oddity::LowerCase => "lower-case letters in a keyword were read as upper case",
            Oddity::UnsortedParts => {
                "the parts of a complex instance are not in alphabetical order"
            }
            Oddity::LooseReal => {
                "a real is not in the standard form, which has digits before a point and an upper-case E, as in 0.5 and 1.E5"
            }
            Oddity::HugeInteger => "an integer that does not fit in 64 bits was read as a real",
            Oddity::StrangeSpace => "a no-break space or other unusual blank was read as a space",
            Oddity::ControlInString => {
                "a string holds a raw control character, which should be written as \\X\\hh"
            }
            Oddity::NestedComment => {
                "a comment runs over instances to the end of a later comment; its own `*/` may be missing"
            }
        }
    }
}

/// Where each oddity was first seen.
#[derive(Clone, Copy, Default)]
pub(crate) struct Oddities([Option<usize>; Oddity::ALL.len()]);

impl Oddities {
    #[cold]
    pub fn note(&mut self, oddity: Oddity, at: usize) {
        let first = &mut self.0[oddity as usize];
        *first = Some(first.map_or(at, |first| first.min(at)));
    }

    pub fn forget(&mut self, oddity: Oddity) {
        self.0[oddity as usize] = None;
    }

    pub fn merge(&mut self, other: &Oddities) {
        for (oddity, at) in other.seen() {
            self.note(oddity, at);
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = Note> {
        self.seen().map(|(oddity, at)| {
            let message = format!("{} (only the first is reported)", oddity.message());
            Note::warning(at, message)
        })
    }

    fn seen(&self) -> impl Iterator<Item = (Oddity, usize)> {
        Oddity::ALL
            .into_iter()
            .filter_map(|oddity| Some((oddity, self.0[oddity as usize]?)))
    }
}
