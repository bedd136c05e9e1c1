//! One failed test, and how the failures of alternatives become one.

use std::rc::Rc;

use super::inquiry::{Frame, Inquiry, Trail};
use super::source::Site;

const MAX_ALTERNATIVES: usize = 4;

/// How likely it is that the file meant to pass a test, where it had the choice of several.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// It only says when the rule applies.
    Premise,
    Type,
    Value,
    /// Tests before it passed.
    NearMiss,
}

pub(super) enum Words {
    /// It should have had one of these types.
    Types {
        label: String,
        names: Vec<String>,
        found: String,
    },
    Text(String),
}

pub(super) struct Reason<'p> {
    pub subject: Trail,
    /// More instances that share the fault.
    pub others: Vec<u32>,
    /// See [`Frame::member`].
    pub member: Option<u32>,
    pub test: Site<'p>,
    /// The value that the test should have had.
    pub wanted: bool,
    pub weight: Weight,
    pub tainted: bool,
    /// One for each way to mend it; none if the inquiry was quiet.
    pub words: Vec<Words>,
    pub occasion: Option<Rc<str>>,
}

impl Reason<'_> {
    pub fn detail(&self) -> String {
        let mut clauses: Vec<String> = self
            .words
            .iter()
            .take(MAX_ALTERNATIVES)
            .map(Words::sentence)
            .collect();
        if self.words.len() > MAX_ALTERNATIVES {
            clauses.push("…".to_owned());
        }
        let occasion = self
            .occasion
            .as_ref()
            .map_or(String::new(), |occasion| format!(" (as {occasion})"));
        clauses.join("; or ") + &occasion
    }

    fn absorb(&mut self, words: Words) {
        for known in &mut self.words {
            match (known, &words) {
                (Words::Text(known), Words::Text(text)) if known == text => return,
                (
                    Words::Types { label, names, .. },
                    Words::Types {
                        label: same,
                        names: more,
                        ..
                    },
                ) if label == same => {
                    for name in more {
                        if !names.contains(name) {
                            names.push(name.clone());
                        }
                    }
                    return;
                }
                _ => {}
            }
        }
        self.words.push(words);
    }
}

impl Words {
    fn sentence(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Types {
                label,
                names,
                found,
            } => {
                let choice = if names.len() > 1 { "one of " } else { "" };
                format!(
                    "expected {label}{choice}{}, found {found}",
                    names.join(", ")
                )
            }
        }
    }
}

impl<'p> Inquiry<'p> {
    /// A reason without words. It is tainted if anything was since [`Inquiry::tainted`] was cleared.
    pub fn reason(
        &self,
        frame: &Frame<'p>,
        test: Site<'p>,
        wanted: bool,
        subject: Trail,
        weight: Weight,
    ) -> Reason<'p> {
        Reason {
            subject: subject.or(frame.home),
            others: Vec::new(),
            member: frame.member,
            test,
            wanted,
            weight,
            tainted: self.tainted,
            words: Vec::new(),
            occasion: frame.occasion.clone(),
        }
    }

    /// Of alternatives that all failed, the one that came nearest, and then went furthest into the
    /// model. Its equals about the same instance are joined to it, under the test `whole`.
    pub fn nearest(
        &self,
        mut alternatives: Vec<Vec<Reason<'p>>>,
        whole: Option<(Site<'p>, bool)>,
    ) -> Vec<Reason<'p>> {
        let rank = |reasons: &Vec<Reason>| {
            reasons
                .iter()
                .map(|reason| (reason.weight, self.distance(reason.subject)))
                .max()
        };
        let Some(best) = (0..alternatives.len()).max_by_key(|&at| rank(&alternatives[at])) else {
            return Vec::new();
        };
        let (weight, instance) = match &alternatives[best][..] {
            [only] => (only.weight, self.instance(only.subject)),
            _ => return alternatives.swap_remove(best),
        };
        let singles = alternatives
            .into_iter()
            .filter(|reasons| reasons.len() == 1)
            .flatten();
        let mut equals = singles
            .filter(|reason| reason.weight == weight && self.instance(reason.subject) == instance);
        let Some(mut joined) = equals.next() else {
            return Vec::new();
        };
        for equal in equals {
            (joined.test, joined.wanted) = whole.unwrap_or((joined.test, joined.wanted));
            equal
                .words
                .into_iter()
                .for_each(|words| joined.absorb(words));
        }
        vec![joined]
    }
}
