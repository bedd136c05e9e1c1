//! Steps, memory and cancellation.

use std::rc::Rc;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashSet;

use super::Machine;
use crate::{Aggregate, Built, Fault, Value};

/// How many steps pass between looks at the limits.
const SLICE: u64 = 1 << 16;
/// No step allocates more than about this.
const BYTES_PER_STEP: u64 = 128;

pub struct Budget {
    pub allowed: u64,
    pub steps: u64,
    /// The steps that remembered results have saved, as if none were remembered inside them either.
    pub inherited: u64,
    /// The steps of all earlier evaluations, which is the most that they can have saved this one.
    earlier: u64,
    /// A limit was met inside an attempt, so no further one is made.
    pub is_strained: bool,
    next_pause: u64,
    next_measure: u64,
}

impl Budget {
    pub fn new(allowed: u64) -> Self {
        Self {
            allowed,
            steps: 0,
            inherited: 0,
            earlier: 0,
            is_strained: false,
            next_pause: 0,
            next_measure: 0,
        }
    }

    #[inline]
    pub fn restart(&mut self, memory: u64) {
        self.earlier = self.earlier.saturating_add(self.steps);
        (self.steps, self.inherited, self.is_strained) = (0, 0, false);
        self.next_measure = memory / BYTES_PER_STEP;
        self.next_pause = SLICE.min(self.allowed).min(self.next_measure);
    }

    /// One turn of a loop, or one call. Says whether it is time to look at the limits.
    #[inline(always)]
    pub(super) fn step(&mut self) -> bool {
        self.steps += 1;
        self.steps > self.next_pause
    }

    #[inline]
    pub fn inherit(&mut self, steps: u64) {
        self.inherited = self.inherited.saturating_add(steps);
    }

    /// Gives back the steps since there were `steps`, after an attempt has met a limit.
    pub fn refund(&mut self, steps: u64) {
        self.earlier = self.earlier.saturating_add(self.steps - steps);
        (self.steps, self.next_pause, self.is_strained) = (steps, 0, true);
    }
}

impl Machine<'_> {
    /// Whether an evaluation since this was last asked has met a limit, or might have on a machine that
    /// had remembered other things.
    #[inline]
    pub fn take_near_limit(&mut self) -> bool {
        std::mem::take(&mut self.was_near_limit)
    }

    /// The steps of all its evaluations.
    pub fn steps_so_far(&self) -> u64 {
        self.budget.earlier.saturating_add(self.budget.steps)
    }

    /// Beside the memo tables, small caches change the cost a little, which the margins allow for.
    #[inline]
    pub(super) fn is_near_limit(&self) -> bool {
        let budget = &self.budget;
        let saved = budget
            .inherited
            .saturating_mul(4)
            .saturating_add(8 * self.model.len() as u64 + 64);
        let when_fresh = budget.steps.saturating_add(saved.min(budget.earlier));
        budget.is_strained
            || when_fresh > budget.allowed - budget.allowed / 8
            || self.deepest >= self.settings.limits.depth
    }

    #[cold]
    pub(super) fn pause(&mut self, stack: &[Value]) -> Result<(), Fault> {
        self.check_steps()?;
        let (budget, memory) = (&mut self.budget, self.settings.limits.memory);
        if budget.steps >= budget.next_measure {
            let live = live_bytes(stack);
            if live > memory {
                return Err(Fault::Memory(memory));
            }
            // Measuring takes time in proportion to what is live, so it is spaced out as much.
            budget.next_measure =
                budget.steps + ((memory - live) / BYTES_PER_STEP).max(live / BYTES_PER_STEP) + 1;
        }
        budget.next_pause = (budget.steps + SLICE)
            .min(budget.allowed)
            .min(budget.next_measure);
        Ok(())
    }

    fn check_steps(&self) -> Result<(), Fault> {
        if self.settings.cancel.load(Ordering::Relaxed) {
            Err(Fault::Cancelled)
        } else if self.budget.steps > self.budget.allowed {
            Err(Fault::Steps(self.budget.allowed))
        } else {
            Ok(())
        }
    }

    /// Work done inside one instruction.
    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Fault> {
        self.budget.steps = self.budget.steps.saturating_add(steps as u64);
        if self.budget.steps > self.budget.next_pause {
            self.check_steps()
        } else {
            Ok(())
        }
    }

    /// To be asked before one value grows to `bytes`, of which `added` are new.
    #[inline]
    pub(crate) fn allocate(&mut self, bytes: usize, added: usize) -> Result<(), Fault> {
        if bytes as u64 > self.settings.limits.memory {
            return Err(Fault::Memory(self.settings.limits.memory));
        }
        self.spend(added / size_of::<Value>() + 1)
    }

    #[inline]
    pub(crate) fn allocate_members(&mut self, total: usize, added: usize) -> Result<(), Fault> {
        self.allocate(
            total.saturating_mul(size_of::<Value>()),
            added.saturating_mul(size_of::<Value>()),
        )
    }

    /// Comparing and freeing values recurses, so their depth is bounded.
    #[inline]
    pub(crate) fn check_nesting(&self, depth: u32) -> Result<(), Fault> {
        let limit = self.settings.limits.nesting;
        if depth as usize > limit {
            Err(Fault::Nesting(limit))
        } else {
            Ok(())
        }
    }
}

fn live_bytes(stack: &[Value]) -> u64 {
    let mut seen = FxHashSet::default();
    let mut first_sight = |address: *const u8, shared: bool| !shared || seen.insert(address);
    let mut bytes = 0;
    let mut pending = vec![stack];
    while let Some(values) = pending.pop() {
        bytes += size_of_val(values);
        for value in values {
            match value {
                Value::String(text, _) | Value::Binary(text, _)
                    if first_sight(Rc::as_ptr(text).cast(), Rc::strong_count(text) > 1) =>
                {
                    bytes += text.as_str().len() + 64;
                }
                Value::Aggregate(inner, _)
                    if first_sight(Rc::as_ptr(inner).cast(), Rc::strong_count(inner) > 1) =>
                {
                    bytes += size_of::<Aggregate>();
                    pending.push(inner.members());
                }
                Value::Built(built)
                    if first_sight(Rc::as_ptr(built).cast(), Rc::strong_count(built) > 1) =>
                {
                    bytes += size_of::<Built>();
                    pending.push(built.values());
                }
                _ => {}
            }
        }
    }
    bytes as u64
}
