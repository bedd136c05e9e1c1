//! Checks several files at once, and hands over their results in order.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::path::Path;
use std::thread;
use std::time::Instant;

use exvm::{Error, Options, Report, SchemaSet};

use crate::common::read_model;
use crate::inputs::Input;

/// The bytes of models in hand at once. A larger file has all the cores to itself.
const BUDGET: u64 = 32 << 20;
/// How much a packed file is taken to grow.
const PACKING: u64 = 8;
const STACK: usize = 8 << 20;

pub fn check(
    inputs: Vec<Input>,
    schemas: &SchemaSet,
    options: &Options,
    mut done: impl FnMut(&Path, Result<Report, Error>) -> ControlFlow<()>,
) {
    let window = match options.jobs {
        0 => thread::available_parallelism().map_or(1, usize::from) * 2,
        1 => 1,
        jobs => jobs.min(64) * 2,
    };
    thread::scope(|scope| {
        let mut waiting = inputs
            .into_iter()
            .map(|input| (weight(&input.path), input))
            .peekable();
        let (mut running, mut load) = (VecDeque::new(), 0);
        loop {
            while let Some((weight, Input { path, error })) = waiting.next_if(|(weight, _)| {
                running.is_empty() || (running.len() < window && load + weight <= BUDGET)
            }) {
                let own_path = path.clone();
                let work =
                    move || error.map_or_else(|| check_one(&own_path, schemas, options), Err);
                running.push_back((
                    path,
                    weight,
                    thread::Builder::new()
                        .stack_size(STACK)
                        .spawn_scoped(scope, work),
                ));
                load += weight;
            }
            let Some((path, weight, worker)) = running.pop_front() else {
                return;
            };
            load -= weight;
            let outcome = match worker {
                Ok(worker) => worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                Err(error) => Err(Error::Limit(format!(
                    "cannot start a thread ({error}); lower --jobs"
                ))),
            };
            if done(&path, outcome).is_break() {
                options.control.cancel();
                return;
            }
        }
    });
}

fn check_one(path: &Path, schemas: &SchemaSet, options: &Options) -> Result<Report, Error> {
    let started = Instant::now();
    let model = read_model(path, schemas, options)?;
    let mut report = schemas.for_model(&model)?.check_with(&model, options)?;
    report.elapsed = started.elapsed();
    Ok(report)
}

/// The share of the budget that a file takes; all of it if its size is not known.
fn weight(path: &Path) -> u64 {
    let is_packed = path
        .extension()
        .is_some_and(|extension| extension.to_string_lossy().contains(['z', 'Z']));
    match path.metadata() {
        Ok(metadata) if metadata.is_file() => metadata
            .len()
            .saturating_mul(if is_packed { PACKING } else { 1 })
            .min(BUDGET),
        _ => BUDGET,
    }
}
