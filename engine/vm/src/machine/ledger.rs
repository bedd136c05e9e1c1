//! The calls under way that have a key: their results are remembered, and their cycles are found.

use std::hint::cold_path;

use exvm_ir::{KeyBy, Memo};
use rustc_hash::FxHashSet;

use super::memo::{Key, Receipt};
use super::{CodeId, Loaded, Machine};
use crate::doubt::Doubt;
use crate::{Fault, Value};

/// A call that took fewer steps than this is cheaper to repeat than to remember.
const WORTH_REMEMBERING: u64 = 4;
/// The same for [`Memo::WhenLong`].
const LONG: u32 = 64;
/// A result that took fewer steps of its own is kept only for a moment, unless a recursion asked for it.
const QUICK: u64 = 12;
/// After a result that its table does not want, so many calls do not look into it.
const REST: u8 = 31;
/// Calls less deep than this are not checked for cycles, and their faults are not remembered.
const SHALLOW: usize = 16;

/// A call, and the state of the machine before it.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    code: CodeId,
    key: Key,
    steps: u64,
    inherited: u64,
    tested: usize,
    added: usize,
    deepest: usize,
    doubt: Doubt,
}

impl Machine<'_> {
    /// What a call is known by, if it can be and that is of use.
    #[inline(always)]
    pub(super) fn key(&mut self, callee: &Loaded, arguments: &[Value]) -> Option<Key> {
        let rests = || callee.rest.replace(callee.rest.get().saturating_sub(1)) > 0;
        if self.frames.len() < SHALLOW && (callee.code.memo == Memo::Never || rests()) {
            return None;
        }
        match (callee.code.key, Key::of(arguments)) {
            (KeyBy::Address, _) => Key::of_address(&arguments[0]),
            (KeyBy::Contents, None) => {
                cold_path();
                let (key, steps) = Key::of_contents(arguments)?;
                self.budget.steps += steps as u64;
                Some(key)
            }
            (_, key) => key,
        }
    }

    /// Answers a call from memory if it can, and says whether it has.
    #[inline(never)]
    pub(super) fn recall(&mut self, callee: &Loaded, key: Key, result: &mut Value) -> bool {
        let table = callee.memo.borrow();
        let Some((value, receipt)) = table.get(key) else {
            return false;
        };
        match *value {
            Value::Aggregate(ref all, tag) => result.set(Value::Aggregate(all.clone(), tag)),
            _ => result.set_by_fields(value.clone()),
        }
        self.take_on(*receipt);
        true
    }

    #[inline(always)]
    fn take_on(&mut self, receipt: Receipt) {
        self.doubt |= receipt.doubt();
        self.budget.steps += 1;
        self.budget.inherit(match receipt.steps {
            u32::MAX => u64::MAX,
            steps => steps.into(),
        });
        self.last_height = receipt.height();
        self.deepest = (self.deepest).max(self.frames.len() + self.last_height as usize);
    }

    /// For a call that is about to get its frame.
    #[inline(always)]
    pub(super) fn open_entry(&mut self, callee: &Loaded, key: Key) -> Result<(), Fault> {
        if self.ledger.len() >= SHALLOW || !self.failures.is_empty() {
            self.check_ends(callee.id, key)?;
        }
        let entry = Entry {
            code: callee.id,
            key,
            steps: self.budget.steps,
            inherited: self.budget.inherited,
            tested: self.tested.len(),
            added: self.added.len(),
            deepest: std::mem::replace(&mut self.deepest, self.frames.len() + 1),
            doubt: std::mem::take(&mut self.doubt),
        };
        self.ledger.push(entry);
        Ok(())
    }

    /// A call that has failed before fails again. One that is already under way never ends: as in
    /// Brent's method, it is compared with the calls at the last power of two, in constant time.
    #[inline(never)]
    fn check_ends(&mut self, code: CodeId, key: Key) -> Result<(), Fault> {
        if let Some((fault, receipt)) = self.failures.get(&(code, key)).cloned() {
            self.take_on(receipt);
            return Err(fault);
        }
        let mark = self.ledger.len().checked_ilog2().map_or(0, |it| 1 << it);
        let is_same = |&at: &usize| (self.ledger[at].code, self.ledger[at].key) == (code, key);
        let Some(start) = (mark - mark.min(4)..mark).find(is_same) else {
            return Ok(());
        };
        // The calls of the cycle share its doubt.
        self.ledger[start + 1..]
            .iter()
            .for_each(|it| self.doubt |= it.doubt);
        let first = &self.ledger[start];
        let added = FxHashSet::from_iter(&self.added[first.added..]);
        if self.attempts.last().is_some_and(|it| it.entries <= start)
            && self.tested[first.tested..]
                .iter()
                .any(|it| added.contains(it))
        {
            return Err(Fault::Revisit);
        }
        // Any call of the cycle may have come first, so the name must not depend on that.
        let units = self.ledger[start..].iter();
        let unit = units.filter_map(|it| self.codes[it.code].unit).min();
        let name = unit.map_or("the query".to_owned(), |it| self.program.unit_name(it));
        Err(Fault::Cycle(name.into()))
    }

    /// Forgets what the current call has added to its path.
    pub(super) fn drop_added(&mut self) {
        self.added
            .truncate(self.ledger.last().map_or(0, |it| it.added));
    }

    /// What the call of `entry` has taken. `depth` calls were under way before it.
    #[inline(always)]
    fn receipt(&self, entry: &Entry, depth: usize) -> Receipt {
        let inherited = match self.budget.inherited {
            u64::MAX => u64::MAX,
            all => all - entry.inherited,
        };
        let steps = (self.budget.steps - entry.steps).saturating_add(inherited);
        Receipt::new(steps, self.deepest - depth, self.doubt)
    }

    /// For a call of `callee` that has given `value`, and has lost its frame.
    #[inline(never)]
    pub(super) fn close_entry(&mut self, callee: &Loaded, value: &mut Value) {
        let Some(entry) = self.ledger.last() else {
            return;
        };
        let receipt = self.receipt(entry, self.frames.len());
        self.last_height = receipt.height();
        if self.tested.len() > entry.tested {
            let mut lowest = callee.lowest_test.borrow_mut();
            for &instance in &self.tested[entry.tested..] {
                let known = lowest.entry(instance);
                if *known == 0 || *known > self.last_height {
                    *known = self.last_height;
                }
            }
            self.tested.truncate(entry.tested);
        }
        let is_costly = u64::from(receipt.steps) >= WORTH_REMEMBERING;
        if match callee.code.memo {
            Memo::Never => false,
            Memo::WhenCostly if !callee.memo.borrow().wants(entry.key, receipt.steps) => {
                callee.rest.set(REST);
                false
            }
            Memo::WhenCostly => is_costly && !value.contents().built,
            Memo::Derive { when_costly } => (when_costly && is_costly) || value.contents().built,
            Memo::WhenLong => receipt.steps >= LONG && !value.contents().built,
            Memo::Always => true,
        } {
            // Making a quick result again is cheap, since the calls of a recursion below it are kept.
            let is_quick = self.budget.steps - entry.steps < QUICK
                && self.frames.last().is_none_or(|it| it.code != callee.id)
                && entry.key.lone_instance().is_some()
                && !value.contents().built;
            let mut table = callee.memo.borrow_mut();
            match callee.code.key {
                KeyBy::Address => table.insert(
                    entry.key,
                    value,
                    receipt,
                    1 + self.size(value).unwrap_or(0) / 16,
                ),
                _ if is_quick => table.last = Some((entry.key, (value.clone(), receipt))),
                _ => table.insert(entry.key, value, receipt, 1),
            }
        }
        self.doubt |= entry.doubt;
        self.deepest = self.deepest.max(entry.deepest);
        self.ledger.pop();
    }

    /// All calls but the first `kept` have ended in `fault`. Remembering that keeps a long chain that leads
    /// to a fault from being followed again from each of its links.
    pub(super) fn abandon_entries(&mut self, kept: usize, fault: &Fault) {
        let count = self.ledger.len() - kept;
        let is_lasting = !fault.is_runaway() && *fault != Fault::Cancelled;
        let is_worth_it = is_lasting && (count >= SHALLOW || !self.failures.is_empty());
        for entry in self.ledger.split_off(kept).iter().rev() {
            // An address may be another aggregate's by the time that it is asked for.
            if is_worth_it && self.codes[entry.code].code.key != KeyBy::Address {
                let failure = (fault.clone(), self.receipt(entry, 0));
                self.failures.insert((entry.code, entry.key), failure);
            }
            self.doubt |= entry.doubt;
            self.deepest = self.deepest.max(entry.deepest);
        }
    }
}
