//! Narrows the source of a loop: by an index of hashes, or by the entities of its members.

use std::ops::Range;
use std::rc::Rc;

use exvm_ir::Side;
use exvm_schema::AggregateKind;
use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use super::Machine;
use crate::{Fault, Readability, Value};

/// A member that is filed under this matches everything. No value has it as its hash.
const ALL: i64 = -1;

/// An index is a sorted list of these, and then its source. That keeps the source's address in use.
fn entry(hash: i64, position: usize) -> Value {
    Value::integer(hash << 32 | position as i64)
}

/// One hash, or an aggregate of them.
fn each_hash(hashes: &Value) -> impl Iterator<Item = i64> {
    let all = match hashes {
        Value::Aggregate(aggregate, _) => aggregate.members(),
        one => std::slice::from_ref(one),
    };
    all.iter().map(|hash| hash.whole().unwrap_or(ALL))
}

impl Machine<'_> {
    pub(super) fn hash(
        &mut self,
        seed: &Value,
        value: &Value,
        by_value: bool,
        side: Side,
    ) -> Value {
        let can_be_unknown =
            value.is_unset() || value.is_aggregate() || (by_value && self.form_of(value).is_some());
        let own = match side {
            Side::Either if can_be_unknown => return Value::Unset,
            _ if value.is_unset() => side as u64,
            _ if by_value => self.value_hash(value),
            _ => self.identity_hash(value),
        };
        let mixed = |seed: i64| (own ^ seed as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33;
        seed.whole()
            .map_or(Value::Unset, |seed| Value::integer(mixed(seed) as i64))
    }

    pub(super) fn file(
        &mut self,
        entries: &mut Value,
        position: usize,
        hashes: &Value,
    ) -> Result<(), Fault> {
        if let Value::Aggregate(entries, _) = entries {
            let (entries, count) = (Rc::make_mut(entries), self.size(hashes).unwrap_or(1));
            self.allocate_members(entries.members().len() + count, count - count.min(1))?;
            each_hash(hashes).for_each(|hash| entries.push(entry(hash, position)));
        }
        Ok(())
    }

    pub(super) fn finish_index(&mut self, mut entries: Value, source: &Value) -> Value {
        if let Value::Aggregate(entries, _) = &mut entries {
            let members = Rc::make_mut(entries).members_mut();
            members.sort_unstable_by_key(Value::whole);
            members.push(source.clone());
        }
        entries
    }

    /// The positions of the members that may match, in ascending order. `None` stands for all.
    fn matches(
        &mut self,
        index: &Value,
        hashes: &Value,
    ) -> Result<Option<SmallVec<[usize; 4]>>, Fault> {
        let (Value::Aggregate(index, _), false) = (index, hashes.is_unset()) else {
            return Ok(None);
        };
        let entries = index.members().split_last().map_or(&[][..], |it| it.1);
        let mut positions = SmallVec::new();
        let number = |entry: &Value| match *entry {
            Value::Integer(number, _) => number,
            _ => 0,
        };
        for hash in each_hash(hashes).chain([ALL]) {
            let first = match hash {
                ALL => 0,
                _ => entries.partition_point(|it| number(it) < hash << 32),
            };
            for entry in entries[first..]
                .iter()
                .map(number)
                .take_while(|it| it >> 32 == hash)
            {
                positions.push(entry as u32 as usize);
            }
        }
        self.spend(positions.len() / 4 + self.size(hashes).unwrap_or(0))?;
        positions.sort_unstable();
        positions.dedup();
        Ok(Some(positions))
    }

    /// `operands` are the source, the index and the hashes.
    pub(super) fn lookup(&mut self, operands: &[Value]) -> Result<Value, Fault> {
        let (source, [index, hashes, found]) = (&operands[0], &self.last_lookup);
        if index.is_same_aggregate(&operands[1]) && hashes.is_same_aggregate(&operands[2]) {
            return Ok(found.clone());
        }
        let (Some(kind), Some(positions)) =
            (self.kind(source), self.matches(&operands[1], &operands[2])?)
        else {
            return Ok(source.clone());
        };
        let found = self.pick(source, kind, positions);
        // A member of the file that cannot be read casts its doubt each time.
        if matches!(source, Value::Aggregate(..)) {
            self.last_lookup = [&operands[1], &operands[2], &found].map(Value::clone);
        }
        Ok(found)
    }

    fn pick(
        &mut self,
        source: &Value,
        kind: AggregateKind,
        positions: impl IntoIterator<Item = usize>,
    ) -> Value {
        let mut members = positions
            .into_iter()
            .filter_map(|position| self.member(source, position))
            .peekable();
        if members.peek().is_none() {
            return self.empty(kind);
        }
        Value::aggregate(kind, members)
    }

    /// `operands` are the source, the index, the hashes, and the first and last positions, counted from 1.
    pub(super) fn positions(&mut self, operands: &[Value], offset: i64) -> Result<Value, Fault> {
        let Some((first, last)) = operands[3].whole().zip(operands[4].whole()) else {
            return Ok(Value::Unset);
        };
        let range: Range<i64> = first..last + 1;
        let mut chosen = match self
            .matches(&operands[1], &operands[2])?
            .filter(|_| first >= 1)
        {
            Some(matches) => Vec::from_iter(
                [first].into_iter().chain(
                    matches
                        .into_iter()
                        .flat_map(|it| [it as i64 + 1, it as i64 + 2]),
                ),
            ),
            None => {
                self.allocate_members(
                    usize::try_from(range.end.saturating_sub(first)).unwrap_or(0),
                    0,
                )?;
                Vec::from_iter(range.clone())
            }
        };
        chosen.retain(|position| range.contains(position));
        chosen.dedup();
        Ok(Value::aggregate(
            AggregateKind::List,
            chosen.into_iter().map(|it| Value::integer(it + offset)),
        ))
    }

    /// The form of an instance that is fully understood.
    fn known_form(&self, member: &Value) -> Option<usize> {
        self.form_of(member)
            .filter(|&form| self.form(form).readability == Readability::Known)
            .map(|form| form as usize)
    }

    pub(super) fn samples(&mut self, source: &Value) -> Result<Value, Fault> {
        let (size, mut seen, mut samples) = (
            self.size(source).unwrap_or(0),
            FixedBitSet::new(),
            Vec::new(),
        );
        self.spend(size / 8)?;
        for position in 0..size {
            let member = self.member(source, position).unwrap_or_default();
            if let Some(form) = self
                .known_form(&member)
                .filter(|&form| !seen.contains(form))
            {
                seen.grow_and_insert(form);
                samples.push(member);
            }
        }
        Ok(Value::aggregate(AggregateKind::Any, samples))
    }

    pub(super) fn alike(&mut self, source: &Value, samples: &Value) -> Value {
        let (Some(kind), Some(size)) = (self.kind(source), self.size(source)) else {
            return source.clone();
        };
        let samples = self.members(samples);
        let forms =
            FixedBitSet::from_iter(samples.iter().filter_map(|sample| self.known_form(sample)));
        let is_alike = |&position: &usize| {
            self.member(source, position)
                .and_then(|it| self.known_form(&it))
                .is_none_or(|form| forms.contains(form))
        };
        let positions = Vec::from_iter((0..size).filter(is_alike));
        self.pick(source, kind, positions)
    }
}
