//! Runs the rules of a schema over a population.

mod judge;
mod plan;
mod schedule;
mod unique;

use std::sync::atomic::AtomicU64;

use exvm_schema::RuleId;
use exvm_vm::{Fault, Settings, Timing};

pub(crate) use self::judge::{judge, judge_inverse};
pub(crate) use self::plan::TypedValues;
pub use self::schedule::run_rules;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub holds: u64,
    pub violated: u64,
    pub undecided: u64,
    pub not_evaluated: u64,
    /// How many of those rest on a refused value.
    pub blocked: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.holds += more.holds;
        self.violated += more.violated;
        self.undecided += more.undecided;
        self.not_evaluated += more.not_evaluated;
        self.blocked += more.blocked;
    }
}

/// How a rule turned out, if it did not simply hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Violated,
    /// A UNIQUE rule is violated: this earlier instance has the same values.
    Repeats(u32),
    /// An INVERSE rule is violated: it has this many users.
    Users(usize),
    Undecided,
    /// It is FALSE, but that could be due to data that is not understood.
    Uncertain,
    /// Its value rests on one that is reported as an error. It is only counted.
    Blocked,
    Failed(Fault),
}

impl Outcome {
    pub fn is_evaluated(&self) -> bool {
        !matches!(self, Self::Uncertain | Self::Blocked | Self::Failed(_))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleResult {
    pub rule: RuleId,
    /// `None` for a global rule.
    pub instance: Option<u32>,
    pub outcome: Outcome,
}

/// How far a check has come, in units of no fixed size.
#[derive(Debug, Default)]
pub struct Progress {
    pub done: AtomicU64,
    pub total: AtomicU64,
}

pub struct Request<'a> {
    pub settings: &'a Settings,
    /// By rule: whether to run it.
    pub selected: &'a [bool],
    pub list_undecided: bool,
    pub progress: &'a Progress,
}

#[derive(Debug, Default)]
pub struct Results {
    /// In the order of instances, then of rules; global rules last. The same on any number of threads.
    pub results: Vec<RuleResult>,
    /// For each rule that applied to something.
    pub counts: Vec<(RuleId, Counts)>,
    pub timings: Vec<Timing>,
    /// The steps of all evaluations. With several threads it varies, as each has its own memo tables.
    pub steps: u64,
}
