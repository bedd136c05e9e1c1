//! Says why a rule failed, by running parts of it again.
//!
//! Routines are pure, so the machine can evaluate any part of one, given its variables. Nothing here
//! computes a value of its own: it only chooses which parts to ask for.

mod bisection;
mod blame;
mod command;
mod comparisons;
mod counts;
mod culprits;
mod data;
mod excerpts;
mod findings;
mod paths;
mod reason;
mod run;
mod slice;
mod source;
mod tracer;
mod tree;
mod types;
mod users;
mod values;

use std::sync::{Mutex, OnceLock, PoisonError};

use exvm_schema::{RuleId, RuleKind};
use exvm_vm::{Population, Settings};
use findings::RuleFacts;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use tracer::Tracer;

use crate::Finding;
use crate::rules::{Outcome, RuleResult, TypedValues};

pub use command::explain;
pub(crate) use culprits::Culprits;
pub use data::{Cause, Excerpt, Explanation, Step};
pub(crate) use excerpts::quote;
pub use excerpts::quoted;

/// How many findings a thread takes at a time.
const BATCH: usize = 16;

/// Words each finding, and gives it its culprits and explanation. Global rules come last, and
/// `counts` has the number of all findings of each rule.
/// It returns the culprits of each global rule; with `wants_all`, also those that are not reported.
pub(crate) fn describe(
    population: &Population,
    settings: &Settings,
    mut work: Vec<(&RuleResult, &mut Finding)>,
    counts: &FxHashMap<RuleId, usize>,
    wants_all: bool,
) -> FxHashMap<RuleId, Culprits> {
    if work.is_empty() {
        return FxHashMap::default();
    }

    let dictionary = population.program().dictionary();
    let rules = FxHashSet::from_iter(work.iter().map(|(result, _)| result.rule));
    let facts: FxHashMap<RuleId, RuleFacts> = rules
        .into_par_iter()
        .map(|rule| (rule, RuleFacts::new(dictionary, rule, counts[&rule])))
        .collect();

    // A global rule may take long, so those go first, one at a time.
    let globals = work.partition_point(|(result, _)| result.instance.is_some());
    let (of_instances, of_globals) = work.split_at_mut(globals);
    let batches = of_globals
        .chunks_mut(1)
        .chain(of_instances.chunks_mut(BATCH));
    let (workers, batches) = (
        rayon::current_num_threads().min(batches.size_hint().0),
        Mutex::new(batches),
    );
    let (typed, culprits) = (OnceLock::new(), Mutex::new(FxHashMap::default()));
    (0..workers).into_par_iter().for_each(|_| {
        let mut tracer = None;
        while let Some(batch) = batches.lock().ok().and_then(|mut batches| batches.next()) {
            let tracer = tracer.get_or_insert_with(|| Tracer::new(population, settings));
            for (result, finding) in batch {
                if settings.cancel.load(std::sync::atomic::Ordering::Relaxed) {
                    return;
                }
                let facts = &facts[&result.rule];
                let typed = || typed.get_or_init(|| TypedValues::new(population));
                tracer.machine.take_near_limit();
                let mut account = tracer.account(result, typed, facts.findings);
                // What this thread happens to remember must not decide whether a limit cuts it short.
                if tracer.machine.take_near_limit() {
                    *tracer = Tracer::new(population, settings);
                    account = tracer.account(result, typed, facts.findings);
                }
                if let RuleKind::Global(clause) = dictionary[result.rule].kind
                    && result.outcome == Outcome::Violated
                {
                    let found = tracer.culprits(settings, clause, &mut account, wants_all);
                    let mut culprits = culprits.lock().unwrap_or_else(PoisonError::into_inner);
                    culprits.insert(result.rule, found);
                }
                account.settle_message(&result.outcome, facts);
                (finding.message, finding.culprits) = (account.message, account.culprits);
                finding.explanation = result.outcome.is_evaluated().then(|| Explanation {
                    causes: account.causes,
                    more_causes: account.more_causes,
                    ..facts.explanation.clone()
                });
            }
        }
    });
    culprits
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner)
}
