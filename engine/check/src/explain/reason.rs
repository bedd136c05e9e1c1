//! One failed test, and how the failures of alternatives become one.

use std::rc::Rc;

use super::source::{Site, shortened};
use super::tracer::{Frame, Tracer, Trail};

const MAX_ALTERNATIVES: usize = 4;
const MAX_DETAIL: usize = 1200;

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
    /// An instance that may be at fault instead. It is named if there is room.
    pub suspect: Option<u32>,
    /// For a search that found too little, the instance that came nearest, and why it fell short.
    pub miss: Option<(Trail, String)>,
    /// See [`Frame::member`].
    pub member: Option<u32>,
    pub test: Site<'p>,
    /// The value that the test should have had.
    pub wanted: bool,
    pub weight: Weight,
    pub tainted: bool,
    /// One for each way to mend it; none if the tracer was quiet.
    pub words: Vec<Words>,
    pub branch: Option<Rc<str>>,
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
        let branch = self
            .branch
            .as_ref()
            .map_or(String::new(), |branch| format!(" (as {branch})"));
        shortened(&clauses.join("; or "), MAX_DETAIL) + &branch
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

impl<'p> Tracer<'p> {
    /// A reason without words. It is tainted if anything was since [`Tracer::tainted`] was cleared.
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
            suspect: None,
            miss: None,
            member: frame.member,
            test,
            wanted,
            weight,
            tainted: self.tainted,
            words: Vec::new(),
            branch: frame.branch.clone(),
        }
    }

    /// Of alternatives that all failed, the one that came nearest, and then went furthest into the
    /// model. Its equals are joined to it, under the test `whole`.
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
        if alternatives[best].len() != 1 {
            return alternatives.swap_remove(best);
        }
        let mut joined = alternatives[best].remove(0);
        let (mut own, instance) = (
            std::mem::take(&mut joined.words),
            self.instance(joined.subject),
        );
        for (position, reasons) in alternatives.into_iter().enumerate() {
            let words = match <[Reason; 1]>::try_from(reasons) {
                _ if position == best => std::mem::take(&mut own),
                Ok([equal]) if equal.weight == joined.weight => {
                    let words = match self.instance(equal.subject) {
                        same if same == instance => equal.words,
                        Some(other) if equal.weight >= Weight::Value && !self.quiet => {
                            vec![Words::Text(format!(
                                "at #{}: {}",
                                self.id(other),
                                equal.detail()
                            ))]
                        }
                        _ => continue,
                    };
                    (joined.test, joined.wanted) = whole.unwrap_or((joined.test, joined.wanted));
                    words
                }
                _ => continue,
            };
            words.into_iter().for_each(|words| joined.absorb(words));
        }
        vec![joined]
    }
}
