//! `:=:` (the same instance) and `=` (equal attributes), and hashes that agree with them.

use std::rc::Rc;
use std::sync::Arc;

use exvm_schema::{AggregateKind, Logical};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::order::order_simple;
use crate::value::truth;
use crate::{Aggregate, Fault, Machine, Readability, Value};

/// One comparison of two values, with all that they contain or refer to.
struct Comparison {
    by_value: bool,
    /// Pairs of instances under comparison. Meeting one again adds nothing, which ends cycles.
    assumed: FxHashSet<(usize, usize)>,
    order: Vec<(usize, usize)>,
    depth: u32,
}

/// Addresses are even, so they cannot be taken for the odd numbers that stand for file instances.
fn identity(value: &Value) -> Option<usize> {
    match value {
        Value::Instance(instance) => Some(*instance as usize * 2 + 1),
        Value::Built(built) => Some(Rc::as_ptr(built) as usize),
        _ => None,
    }
}

#[inline]
fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x9E37_79B9_7F4A_7C15) * 0xD6E8_FEB8_6659_FD93;
    product as u64 ^ (product >> 64) as u64
}

/// For values that are not both instances or both aggregates.
#[inline]
fn equal_simple(left: &Value, right: &Value) -> Logical {
    match (left, right) {
        (Value::Unset, _) | (_, Value::Unset) => Logical::Unknown,
        (Value::Item(a, _), Value::Item(b, _)) => truth(a == b),
        (Value::String(a, _), Value::String(b, _)) => truth(a.equals(b)),
        _ => truth(order_simple(left, right).is_some_and(|ordering| ordering.is_eq())),
    }
}

impl Machine<'_> {
    #[inline]
    pub fn same(&mut self, left: &Value, right: &Value) -> Result<Logical, Fault> {
        Ok(match (left, right) {
            (Value::Instance(a), Value::Instance(b)) => truth(a == b),
            (Value::Built(a), Value::Built(b)) => truth(Rc::ptr_eq(a, b)),
            _ if left.tag().conflicts_with(right.tag()) => Logical::False,
            _ if left.is_aggregate() && right.is_aggregate() => {
                return self.compare_whole(left, right, false);
            }
            _ => equal_simple(left, right),
        })
    }

    pub(crate) fn equal(&mut self, left: &Value, right: &Value) -> Result<Logical, Fault> {
        match (identity(left), identity(right)) {
            (Some(a), Some(b)) if a == b => Ok(Logical::True),
            (Some(_), Some(_)) => self.compare_whole(left, right, true),
            _ if left.is_aggregate() && right.is_aggregate() => {
                self.compare_whole(left, right, true)
            }
            _ => Ok(equal_simple(left, right)),
        }
    }

    fn compare_whole(
        &mut self,
        left: &Value,
        right: &Value,
        by_value: bool,
    ) -> Result<Logical, Fault> {
        let mut comparison = Comparison {
            by_value,
            assumed: FxHashSet::default(),
            order: Vec::new(),
            depth: 0,
        };
        self.compare_within(left, right, &mut comparison)
    }

    /// Works through a list of pairs, so that a long chain of references needs no recursion.
    fn compare_within(
        &mut self,
        left: &Value,
        right: &Value,
        comparison: &mut Comparison,
    ) -> Result<Logical, Fault> {
        self.check_nesting(comparison.depth)?;
        let known = comparison.order.len();
        let mut pending: SmallVec<[(Value, Value); 8]> = SmallVec::new();
        pending.push((left.clone(), right.clone()));
        let mut result = Logical::True;
        while result != Logical::False
            && let Some((left, right)) = pending.pop()
        {
            self.spend(1)?;
            let mut defer = |left, right| pending.push((left, right));
            result = result.min(match (identity(&left), identity(&right)) {
                (Some(a), Some(b)) if a == b || !comparison.by_value => truth(a == b),
                (Some(a), Some(b)) if !comparison.assumed.insert((a, b)) => Logical::True,
                (Some(a), Some(b)) => {
                    comparison.order.push((a, b));
                    self.pair_attributes(&left, &right, &mut defer)
                }
                _ if !comparison.by_value && left.tag().conflicts_with(right.tag()) => {
                    Logical::False
                }
                _ => match (self.unpack(&left)?, self.unpack(&right)?) {
                    (Some(left), Some(right)) => {
                        self.pair_members(left, right, comparison, &mut defer)?
                    }
                    _ => equal_simple(&left, &right),
                },
            });
        }
        if result != Logical::True {
            for pair in comparison.order.drain(known..) {
                comparison.assumed.remove(&pair);
            }
        }
        Ok(result)
    }

    fn pair_attributes(
        &mut self,
        left: &Value,
        right: &Value,
        defer: &mut impl FnMut(Value, Value),
    ) -> Logical {
        let (Some(a), Some(b)) = (self.form_of(left), self.form_of(right)) else {
            return Logical::False;
        };
        let (a, b) = (self.form(a), self.form(b));
        let layout = a.layout.clone();
        if !(a.is_opaque() || b.is_opaque() || Arc::ptr_eq(&layout, &b.layout)) {
            return Logical::False;
        }
        if a.readability != Readability::Known || b.readability != Readability::Known {
            self.doubt.unknown = true;
            return Logical::Unknown;
        }
        for (index, _) in layout
            .slots
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, slot)| slot.derived_by.is_none())
        {
            defer(self.slot(left, index), self.slot(right, index));
        }
        Logical::True
    }

    fn pair_members(
        &mut self,
        mut left: Rc<Aggregate>,
        mut right: Rc<Aggregate>,
        comparison: &mut Comparison,
        defer: &mut impl FnMut(Value, Value),
    ) -> Result<Logical, Fault> {
        self.settle_kinds(&mut left, &mut right)?;
        let is_ordered = |aggregate: &Aggregate| {
            !matches!(aggregate.kind, AggregateKind::Set | AggregateKind::Bag)
        };
        if left.members().len() != right.members().len() {
            return Ok(Logical::False);
        }
        if left.members().len() == 1 || (is_ordered(&left) && is_ordered(&right)) {
            let pairs = left.members().iter().zip(right.members());
            pairs
                .rev()
                .for_each(|(left, right)| defer(left.clone(), right.clone()));
            return Ok(Logical::True);
        }
        comparison.depth += 1;
        let result = self.match_unordered(left.members(), right.members(), comparison);
        comparison.depth -= 1;
        result
    }

    fn match_unordered(
        &mut self,
        left: &[Value],
        right: &[Value],
        comparison: &mut Comparison,
    ) -> Result<Logical, Fault> {
        let by_value = comparison.by_value;
        let hash = |machine: &mut Self, value| {
            if by_value {
                machine.value_hash(value)
            } else {
                machine.identity_hash(value)
            }
        };
        let mut unmatched: FxHashMap<u64, SmallVec<[usize; 1]>> = FxHashMap::default();
        for (position, member) in right.iter().enumerate().rev() {
            unmatched
                .entry(hash(self, member))
                .or_default()
                .push(position);
        }
        let mut left_over = Vec::new();
        'members: for member in left {
            let candidates = unmatched.entry(hash(self, member)).or_default();
            for index in (0..candidates.len()).rev() {
                if self.compare_within(member, &right[candidates[index]], comparison)?
                    == Logical::True
                {
                    candidates.remove(index);
                    continue 'members;
                }
            }
            left_over.push(member);
        }
        let mut rest: Vec<usize> = unmatched.into_values().flatten().collect();
        rest.sort_unstable();
        'left_over: for member in &left_over {
            for &position in &rest {
                if self.compare_within(member, &right[position], comparison)? != Logical::False {
                    continue 'left_over;
                }
            }
            return Ok(Logical::False);
        }
        Ok(if left_over.is_empty() {
            Logical::True
        } else {
            Logical::Unknown
        })
    }

    /// Equal for values that are `:=:`, on every thread.
    #[inline]
    pub fn identity_hash(&mut self, value: &Value) -> u64 {
        match value {
            Value::Instance(instance) => mix(u64::from(*instance)),
            _ => self.hash_to_depth(value, None),
        }
    }

    /// Equal for values that are `=`.
    pub(crate) fn value_hash(&mut self, value: &Value) -> u64 {
        self.hash_to_depth(value, Some(2))
    }

    /// `references` is how many instances deep attributes are hashed; `None` hashes identities.
    fn hash_to_depth(&mut self, value: &Value, references: Option<u8>) -> u64 {
        mix(match (value, references) {
            (Value::Unset, _) => 0,
            (Value::Logical(truth, _), _) => *truth as u64 + 1,
            (Value::Integer(number, _), _) => (*number as f64).to_bits(),
            (Value::Real(number, _), _) => (number + 0.0).to_bits(),
            (Value::Item(item, _), _) => u64::from(item.0) << 8,
            (Value::String(text, _) | Value::Binary(text, _), _) => text.hash(),
            (Value::Instance(instance), None) => u64::from(*instance),
            (Value::Built(built), None) => Rc::as_ptr(built) as u64,
            (Value::Instance(_) | Value::Built(_), Some(depth)) => {
                let Some(form) = self.form_of(value).map(|form| self.form(form)) else {
                    return 0;
                };
                let (address, slots) = (Arc::as_ptr(&form.layout) as u64, form.layout.slots.len());
                self.doubt.unknown |= form.readability != Readability::Known;
                (0..if depth == 0 { 0 } else { slots }).fold(address, |hash, slot| {
                    let attribute = self.slot(value, slot);
                    mix(hash) ^ self.hash_to_depth(&attribute, Some(depth - 1))
                })
            }
            // A SET may be compared with a LIST, or with an initialiser that repeats a member.
            (Value::Stored(..) | Value::Aggregate(..), _) => {
                let size = self.size(value).unwrap_or(0);
                self.budget.steps += size as u64;
                // Shared members can make a value vast; the next look at the budget ends the evaluation.
                let affordable = if self.budget.steps > self.budget.allowed {
                    0
                } else {
                    size
                };
                let hashes = (0..affordable).map(|position| {
                    let member = self.member(value, position).unwrap_or_default();
                    self.hash_to_depth(&member, references)
                });
                let mut hashes = SmallVec::<[u64; 8]>::from_iter(hashes);
                hashes.sort_unstable();
                hashes.dedup();
                hashes.into_iter().fold(7, u64::wrapping_add)
            }
        })
    }
}
