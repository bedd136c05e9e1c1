//! Every kind of check. Attributes are validated when a model is bound; rules run afterwards.

mod attributes;

mod constants;
mod culprits;
mod defect;
mod deferred;
mod doubt;
mod entities;
mod plan;
mod rules;
mod schedule;
mod unique;
mod wording;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use attributes::is_readable;
pub use culprits::CulpritSearch;
pub use defect::{Defect, DefectKind, Waiver};
pub(crate) use deferred::Deferred;
pub(crate) use doubt::Reads;
use exvm_model::Model;
use exvm_schema::RuleId;
pub use plan::TypedValues;
pub use schedule::check;

use crate::{Binding, Fault, Population, Program, Settings, Timing};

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

impl Population {
    /// Binds a model to a schema and validates its attributes, on the current thread pool.
    pub fn new(
        program: Arc<Program>,
        model: Arc<Model>,
        binding: &Binding,
        settings: &Settings,
        waiver: Waiver,
    ) -> Self {
        let mut population = Self::bind(program, model, binding);
        population.defects = entities::defects(&population);
        population.validate(settings, waiver);
        population.defects.sort_by_key(|defect| defect.instance);
        let mut noted = false;
        population.defects.retain(|defect| {
            defect.kind != DefectKind::IntegerForReal
                || defect.is_waived
                || !std::mem::replace(&mut noted, true)
        });
        population
    }

    fn validate(&mut self, settings: &Settings, waiver: Waiver) {
        // Bounds that are expressions may read other attributes, so they wait for the bad ones to be known.
        self.validation_pass(settings, waiver, false);
        self.validation_pass(settings, waiver, true);
    }

    /// Validates constant bounds and all else, or with `computed` the other bounds.
    fn validation_pass(&mut self, settings: &Settings, waiver: Waiver, computed: bool) {
        for (defect, position) in attributes::defects(self, settings, waiver, computed) {
            if defect.refuses_value() {
                self.spoil(defect.instance, position);
            }
            self.defects.push(defect);
        }
    }

    /// In the order of the file.
    pub fn defects(&self) -> &[Defect] {
        &self.defects
    }

    /// Whether an instance is left unchecked, in whole or in part, through no fault of its own.
    pub fn is_unchecked(&self, instance: u32) -> bool {
        let model = self.model();
        let external = model.shapes()[model.shape_of(instance) as usize].state
            == exvm_model::ShapeState::External;
        matches!(
            self.standing(instance),
            crate::Standing::Unknown | crate::Standing::PartlyKnown
        ) && (external || self.is_foreign(instance) || entities::excuses_unknown(self, instance))
    }
}
