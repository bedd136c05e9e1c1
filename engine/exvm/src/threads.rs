//! The engine works on threads of its own, whose stacks are as deep as the nesting limit needs.

use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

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
                .stack_size(stack)
                .start_handler(|_| widen_heap());
            let pool = Arc::new(
                builder
                    .thread_name(|index| format!("exvm-{index}"))
                    .build()
                    .map_err(cannot_start)?,
            );
            pools.push((key, pool.clone()));
            pool
        }
    };
    Ok(pool)
}

/// glibc extends a thread's heap with a system call for each page, unless it has been that large before.
/// The first block raises the size up to which blocks come from the heap. None is written to, so they cost no memory.
fn widen_heap() {
    if cfg!(target_env = "gnu") {
        for blocks in [1, 12 / rayon::current_num_threads().max(2)] {
            let reserve = |_| {
                let mut block = Vec::<u8>::new();
                block.try_reserve_exact(3 << 20).map(|()| block)
            };
            std::hint::black_box(Vec::from_iter((0..blocks).map(reserve)));
        }
    }
}

/// Runs `work` on a thread that does nothing else while it waits for [`run`].
pub(crate) fn outside_pools<T: Send>(
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    if rayon::current_thread_index().is_none() {
        return work();
    }
    thread::scope(|scope| {
        let worker = thread::Builder::new().spawn_scoped(scope, work);
        let outcome = worker.map_err(cannot_start)?.join();
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn cannot_start(error: impl std::error::Error) -> Error {
    Error::Limit(format!(
        "cannot start threads ({error}); lower --jobs or --max-nesting"
    ))
}
