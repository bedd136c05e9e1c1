//! Runs tasks on the caller's thread pool.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use exvm_vm::{Machine, Population, Settings, Timing};
use rayon::prelude::*;

/// The instances in one task.
pub(crate) const CHUNK: usize = 2048;

pub(crate) fn chunks(instances: usize) -> Vec<Range<u32>> {
    (0..instances)
        .step_by(CHUNK)
        .map(|start| start as u32..(start + CHUNK).min(instances) as u32)
        .collect()
}

/// Runs the tasks on the current thread pool, with one machine for each thread. Results keep their order.
pub(crate) fn in_parallel<Task: Sync, Done: Send>(
    population: &Population,
    settings: &Settings,
    tasks: &[Task],
    run: impl Fn(&mut Machine, &Task) -> Done + Sync,
) -> (Vec<Done>, Vec<Timing>) {
    let next = AtomicUsize::new(0);
    let work = |_| {
        let mut machine = Machine::new(population, settings);
        let mut done = Vec::new();
        while !settings.cancel.load(Ordering::Relaxed) {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(task) = tasks.get(index) else { break };
            done.push((index, run(&mut machine, task)));
        }
        (done, machine.timings())
    };
    let workers = 0..rayon::current_num_threads().min(tasks.len());
    let (done, timings): (Vec<_>, Vec<_>) =
        workers.into_par_iter().with_max_len(1).map(work).unzip();
    let mut done: Vec<(usize, Done)> = done.into_iter().flatten().collect();
    done.sort_unstable_by_key(|(index, _)| *index);
    (
        done.into_iter().map(|(_, done)| done).collect(),
        timings.concat(),
    )
}
