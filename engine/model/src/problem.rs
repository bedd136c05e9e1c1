//! What is wrong with a file that could still be read.

use exvm_diagnostics::Severity;

use crate::cause::{Cause, Oddity};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ProblemKind {
    Syntax,
    Header,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub cause: Cause,
    pub line: u32,
    /// The id of the instance at fault.
    pub instance: Option<u64>,
}

impl Problem {
    /// Whether it may have cost the model an instance or a value.
    pub fn is_syntax_error(&self) -> bool {
        (self.cause.severity(), self.cause.kind()) == (Severity::Error, ProblemKind::Syntax)
    }
}

/// A problem whose line is not yet known.
pub(crate) struct Note {
    pub at: usize,
    pub instance: Option<u64>,
    pub cause: Cause,
}

impl Note {
    pub fn new(at: usize, cause: Cause) -> Note {
        Note::on(None, at, cause)
    }

    pub fn on(instance: Option<u64>, at: usize, cause: Cause) -> Note {
        Note {
            at,
            instance,
            cause,
        }
    }
}

const ODDITIES: [Oddity; 9] = [
    Oddity::LowerCase,
    Oddity::UnsortedParts,
    Oddity::LooseReal,
    Oddity::HugeInteger,
    Oddity::StrangeSpace,
    Oddity::ControlInString,
    Oddity::NestedComment,
    Oddity::LowerCaseHex,
    Oddity::EmptyRun,
];

/// Where each oddity was first seen.
#[derive(Clone, Copy, Default)]
pub(crate) struct Oddities([Option<usize>; ODDITIES.len()]);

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
        self.seen()
            .map(|(oddity, at)| Note::new(at, Cause::Oddity(oddity)))
    }

    fn seen(&self) -> impl Iterator<Item = (Oddity, usize)> {
        ODDITIES
            .into_iter()
            .filter_map(|oddity| Some((oddity, self.0[oddity as usize]?)))
    }
}
