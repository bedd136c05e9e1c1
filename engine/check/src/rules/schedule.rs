//! Shares the work between threads, so that the results do not depend on who did what.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use exvm_schema::{RoutineId, RuleId, RuleKind};
use exvm_vm::{Fault, Machine, Population, Timing};
use rayon::slice::ParallelSliceMut;

use super::judge::{Pass, Score, check_global, check_instance};
use super::plan::Plans;
use super::unique::find_repeats;
use super::{Counts, Outcome, Request, Results};
use crate::parallel::{CHUNK, chunks, in_parallel};

/// However often a rule has run away, it gets this many steps on each further instance.
const LEAST_STEPS: u64 = 256;

/// In the first pass, an instance gets at least this many steps of its budget.
const FIRST_STEPS: u64 = 100_000_000;

enum Task {
    Global(RuleId),
    Instances(Range<u32>),
    /// Work for a thread that would be idle while another checks a small file.
    Compile(RoutineId),
}

/// Runs the selected rules. The only error is [`Fault::Cancelled`].
pub fn run_rules(population: &Population, request: &Request) -> Result<Results, Fault> {
    let (dictionary, settings) = (population.program().dictionary(), request.settings);
    population.model().index_users();
    let plans = Plans::new(population, request.selected);
    // Global rules go first, as one of them may take as long as many chunks.
    let globals = dictionary
        .active_globals()
        .into_iter()
        .flat_map(|global| &dictionary[global].rules);
    let globals = globals
        .filter(|rule| request.selected[rule.index()])
        .map(|&rule| Task::Global(rule));
    let chunks = chunks(population.model().len());
    let tasks: Vec<Task> = globals
        .chain(chunks.iter().cloned().map(Task::Instances))
        .chain(
            plans
                .by_form
                .iter()
                .rev()
                .flat_map(|plan| &plan.rules)
                .filter(|_| chunks.len() == 1)
                .filter_map(|planned| match planned.kind {
                    RuleKind::Where(routine) => Some(Task::Compile(routine)),
                    _ => None,
                }),
        )
        .collect();
    let weight = |task: &Task| match task {
        Task::Global(_) => chunks.len() as u64 / 100 + 1,
        Task::Instances(_) => 4,
        Task::Compile(_) => 0,
    };
    request
        .progress
        .total
        .fetch_add(tasks.iter().map(weight).sum(), Ordering::Relaxed);

    let allowed = settings.limits.steps_for(population.model().len());
    let runaway: Vec<AtomicBool> = dictionary
        .rules
        .iter()
        .map(|_| AtomicBool::new(false))
        .collect();
    let (mut scores, mut timings) = in_parallel(population, settings, &tasks, |machine, task| {
        let before = machine.steps_so_far();
        // A rule that passes this is run again with the whole budget, and need not use that up twice.
        machine.budget.allowed = match task {
            Task::Instances(_) => allowed.min(FIRST_STEPS.max(allowed / 8)),
            _ => allowed,
        };
        let mut score = Score::of(|score| match task {
            Task::Instances(chunk) => {
                chunk.clone().for_each(|instance| {
                    check_instance(
                        machine,
                        instance,
                        &plans,
                        Pass::First(&runaway),
                        request,
                        score,
                    )
                });
            }
            &Task::Compile(routine) => machine.precompile(routine),
            &Task::Global(rule) => {
                check_global(machine, rule, request, score);
                runaway[rule.index()]
                    .store(machine.take_near_limit() && before > 0, Ordering::Relaxed);
            }
        });
        request
            .progress
            .done
            .fetch_add(weight(task), Ordering::Relaxed);
        score.steps = machine.steps_so_far() - before;
        score
    });

    let ran_away = |rule: &RuleId| runaway[rule.index()].load(Ordering::Relaxed);
    let again: Vec<RuleId> = (0..dictionary.rules.len())
        .map(RuleId::at)
        .filter(ran_away)
        .collect();
    for score in scores.iter_mut().filter(|_| !again.is_empty()) {
        score.results.retain(|result| !ran_away(&result.rule));
        score.counts.retain(|rule, _| !ran_away(rule));
        score.keys.retain(|(rule, ..)| !ran_away(rule));
    }
    let (rerun, more_timings) = in_parallel(population, settings, &again, |_, &rule| {
        Score::of(|score| rerun_alone(population, &plans, rule, request, score))
    });
    scores.extend(rerun);
    timings.extend(more_timings);

    let mut keys: Vec<_> = scores
        .iter_mut()
        .flat_map(|score| std::mem::take(&mut score.keys))
        .collect();
    keys.par_sort_unstable();
    let groups: Vec<_> = keys.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).collect();
    let batches: Vec<_> = groups.chunks(CHUNK * 8).collect();
    let (repeats, _) = in_parallel(population, settings, &batches, |machine, batch| {
        Score::of(|score| {
            batch
                .iter()
                .for_each(|alike| find_repeats(machine, alike, score))
        })
    });
    scores.extend(repeats);
    if settings.cancel.load(Ordering::Relaxed) {
        return Err(Fault::Cancelled);
    }
    Ok(merge(scores, timings))
}

/// Runs a rule that came near a limit once more: alone, in file order, and with nothing remembered.
/// That run is what the limits apply to, so they do not depend on how threads shared the work.
/// Each time that the rule runs away its budget shrinks, so that it cannot take the whole budget on
/// each of a million instances.
fn rerun_alone(
    population: &Population,
    plans: &Plans,
    rule: RuleId,
    request: &Request,
    score: &mut Score,
) {
    let mut machine = Machine::new(population, request.settings);
    if let RuleKind::Global(_) = machine.dictionary[rule].kind {
        return check_global(&mut machine, rule, request, score);
    }
    let mut first_fault: Option<Fault> = None;
    for instance in 0..population.model().len() as u32 {
        if request.settings.cancel.load(Ordering::Relaxed) {
            break;
        }
        let known = score.results.len();
        check_instance(
            &mut machine,
            instance,
            plans,
            Pass::Only(rule),
            request,
            score,
        );
        if let Some(Outcome::Failed(fault)) = score
            .results
            .get_mut(known)
            .map(|result| &mut result.outcome)
            && fault.is_runaway()
        {
            // The limit that the user can raise is the one that the first failure names.
            *fault = first_fault.get_or_insert_with(|| fault.clone()).clone();
            let allowed = &mut machine.budget.allowed;
            *allowed = (*allowed / 4).max(LEAST_STEPS.min(*allowed));
        }
    }
}

fn merge(scores: Vec<Score>, timings: Vec<Timing>) -> Results {
    let mut counts: BTreeMap<RuleId, Counts> = BTreeMap::new();
    let steps = scores.iter().map(|score| score.steps).sum();
    let mut results = Vec::with_capacity(scores.iter().map(|score| score.results.len()).sum());
    for score in scores {
        results.extend(score.results);
        for (rule, more) in score.counts {
            *counts.entry(rule).or_default() += more;
        }
    }
    results.sort_unstable_by_key(|result| (result.instance.unwrap_or(u32::MAX), result.rule));
    let mut by_name: BTreeMap<(String, bool), Timing> = BTreeMap::new();
    for timing in timings {
        let total = by_name
            .entry((timing.name.clone(), timing.is_rule))
            .or_default();
        *total = Timing {
            calls: total.calls + timing.calls,
            time: total.time + timing.time,
            ..timing
        };
    }
    let mut timings: Vec<Timing> = by_name.into_values().collect();
    timings.sort_by_key(|timing| std::cmp::Reverse(timing.time));
    Results {
        results,
        counts: counts.into_iter().collect(),
        steps,
        timings,
    }
}
