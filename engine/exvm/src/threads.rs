//! The engine works on threads of its own, whose stacks are as deep as the nesting limit needs.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Options};

const STACK_PER_LEVEL: usize = 8 << 10;
const LEAST_STACK: usize = 8 << 20;

/// The process id is part of it because a forked child has none of its parent's threads.
type PoolKey = (u32, usize, usize);

static POOLS: Mutex<Vec<(PoolKey, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

pub(crate) fn run<T: Send>(
    options: &Options,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    pool(options)?.install(work)
}

pub(crate) fn pool(options: &Options) -> Result<Arc<ThreadPool>, Error> {
    let stack = options
        .limits
        .nesting
        .unwrap_or(0)
        .saturating_mul(STACK_PER_LEVEL)
        .max(LEAST_STACK);
    let key = (std::process::id(), options.jobs.min(1024), stack);
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let pool = match pools.iter().find(|(known, _)| *known == key) {
        Some((_, pool)) => pool.clone(),
        None => {
            let builder = ThreadPoolBuilder::new()
                .num_threads(key.1)
                .stack_size(stack);
            let failed = |error| {
                Error::Limit(format!(
                    "cannot start threads ({error}); lower --jobs or --max-nesting"
                ))
            };
            let pool = Arc::new(
                builder
                    .thread_name(|index| format!("exvm-{index}"))
                    .build()
                    .map_err(failed)?,
            );
            pools.push((key, pool.clone()));
            pool
        }
    };
    Ok(pool)
}
