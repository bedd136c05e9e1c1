//! Reading, searching and changing the members of an aggregate, in the file or in memory.

use std::rc::Rc;

use exvm_schema::{AggregateKind, Logical};
use hashbrown::HashTable;

use crate::value::{Text, offset};
use crate::{Aggregate, Fault, Machine, Tag, Value};

/// Aggregates no larger than this are searched member by member.
const SMALL: usize = 12;
const MAX_UNPACKED: usize = 64;

/// The index keeps 32 bits of each hash, and the table wants them at both ends of 64.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Machine<'_> {
    /// The number of members, if the value is an aggregate.
    #[inline(always)]
    pub fn size(&self, value: &Value) -> Option<usize> {
        match value {
            Value::Stored(list, ..) => Some(self.model.list(*list).len()),
            Value::Aggregate(aggregate, _) => Some(aggregate.members().len()),
            _ => None,
        }
    }

    #[inline]
    pub fn kind(&self, value: &Value) -> Option<AggregateKind> {
        match value {
            Value::Stored(_, ty, _) => Some(self.program.facts(*ty).aggregate.kind),
            Value::Aggregate(aggregate, _) => Some(aggregate.kind),
            _ => None,
        }
    }

    /// The index of the first member.
    #[inline]
    pub fn low_index(&self, value: &Value) -> i64 {
        match value {
            Value::Stored(_, ty, _) => self.program.facts(*ty).low,
            Value::Aggregate(aggregate, _) => aggregate.low,
            _ => 1,
        }
    }

    #[inline(always)]
    pub(crate) fn high_index(&self, value: &Value) -> Option<i64> {
        self.low_index(value)
            .checked_add(self.size(value)? as i64 - 1)
    }

    /// The member at a position counted from 0.
    #[inline(always)]
    pub fn member(&mut self, value: &Value, position: usize) -> Option<Value> {
        match value {
            Value::Aggregate(aggregate, _) => aggregate.members().get(position).cloned(),
            Value::Stored(list, ty, _) => {
                let cell = *self.model.list(*list).get(position)?;
                let element = self.program.facts(*ty).aggregate.element;
                let member = self.population.read(cell, element);
                Some(member.unwrap_or_else(|| self.unread(cell, element)))
            }
            _ => None,
        }
    }

    /// All members of an aggregate; none for any other value.
    pub fn members(&mut self, value: &Value) -> Vec<Value> {
        (0..)
            .map_while(|position| self.member(value, position))
            .collect()
    }

    #[inline(always)]
    pub(crate) fn index(&mut self, value: &Value, index: &Value) -> Result<Value, Fault> {
        if matches!(value, Value::String(..) | Value::Binary(..)) {
            return self.slice(value, index, index);
        }
        let position = index
            .whole()
            .map(|index| offset(index, self.low_index(value)));
        Ok(position
            .and_then(|position| self.member(value, position))
            .unwrap_or_default())
    }

    pub(crate) fn slice(
        &mut self,
        value: &Value,
        first: &Value,
        last: &Value,
    ) -> Result<Value, Fault> {
        let (Some(first), Some(last)) = (first.whole(), last.whole()) else {
            return Ok(Value::Unset);
        };
        let (Value::String(text, _) | Value::Binary(text, _)) = value else {
            return if first == last {
                self.index(value, &Value::integer(first))
            } else {
                Ok(Value::Unset)
            };
        };
        let Some(part) = text.slice(first, last) else {
            return Ok(Value::Unset);
        };
        self.spend(text.slicing_cost(&part))?;
        let wrap = if matches!(value, Value::String(..)) {
            Value::String
        } else {
            Value::Binary
        };
        Ok(wrap(Text::new(part), Tag::NONE))
    }

    /// A string or a binary with the characters between `ends` replaced by `new`.
    pub(crate) fn splice(
        &mut self,
        value: &Value,
        ends: [Option<i64>; 2],
        new: &Value,
    ) -> Result<Value, Fault> {
        let (wrap, old, new): (fn(_, _) -> _, _, _) = match (value, new) {
            (_, Value::Unset) => return Ok(Value::Unset),
            (Value::String(old, _), Value::String(new, _)) => (Value::String, old, new.as_str()),
            (Value::Binary(old, _), Value::Binary(new, _)) => (Value::Binary, old, new.as_str()),
            _ => return Err(Fault::NoSuchPart),
        };
        let length = old.length() as i64;
        let ends = ends[0]
            .zip(ends[1])
            .filter(|&(first, last)| 1 <= first && first <= last && last <= length);
        let (first, last) = ends.ok_or(Fault::Position("the index of an assignment"))?;
        let bytes = old.as_str().len() + new.len();
        self.allocate(bytes, bytes)?;
        let [before, after] =
            [old.slice(1, first - 1), old.slice(last + 1, length)].map(Option::unwrap_or_default);
        Ok(wrap(Text::new(before + new + &after), value.tag()))
    }

    /// An aggregate with its members in memory; `None` for any other value.
    pub(crate) fn unpack(&mut self, value: &Value) -> Result<Option<Rc<Aggregate>>, Fault> {
        let (list, ty) = match value {
            Value::Aggregate(aggregate, _) => return Ok(Some(aggregate.clone())),
            Value::Stored(list, ty, _) => (*list, *ty),
            _ => return Ok(None),
        };
        let size = self.model.list(list).len();
        if size > SMALL
            && let Some(known) = self.unpacked.get(&(list, ty))
        {
            self.budget.inherit(size as u64);
            return Ok(Some(known.clone()));
        }
        self.spend(size)?;
        let facts = self.program.facts(ty);
        let mut aggregate = Aggregate::new(facts.aggregate.kind);
        (aggregate.low, aggregate.declared) = (facts.low, ty);
        aggregate.members_mut().reserve_exact(size);
        while let Some(member) = self.member(value, aggregate.members().len()) {
            aggregate.push_indexed(member);
        }
        let aggregate = Rc::new(aggregate);
        // A member that cannot be known reads as `?`, and must taint each reader anew.
        if size > SMALL && !aggregate.contents.unset {
            if self.unpacked.len() >= MAX_UNPACKED {
                self.unpacked.clear();
            }
            self.unpacked.insert((list, ty), aggregate.clone());
        }
        Ok(Some(aggregate))
    }

    /// The aggregate in `value`, made safe to change.
    #[inline]
    pub(crate) fn unshare<'v>(
        &mut self,
        value: &'v mut Value,
    ) -> Result<Option<&'v mut Aggregate>, Fault> {
        if let Value::Stored(_, _, tag) = *value
            && let Some(unpacked) = self.unpack(value)?
        {
            *value = Value::Aggregate(unpacked, tag);
        }
        let Value::Aggregate(aggregate, _) = value else {
            return Ok(None);
        };
        if Rc::strong_count(aggregate) > 1 {
            self.spend(aggregate.members().len() + 1)?;
        }
        Ok(Some(Rc::make_mut(aggregate)))
    }

    /// Visits the positions of the members that are `:=:` to `sought`, until `found` returns true.
    pub(crate) fn search(
        &mut self,
        aggregate: &Aggregate,
        sought: &Value,
        mut found: impl FnMut(usize) -> bool,
    ) -> Result<Option<usize>, Fault> {
        let members = aggregate.members();
        if members.len() <= SMALL || !aggregate.is_worth_an_index() {
            self.spend(members.len() / 4)?;
            if let Value::Instance(sought) = *sought {
                let is_sought = |member: &Value| matches!(*member, Value::Instance(instance) if instance == sought);
                return Ok((0..members.len())
                    .find(|&position| is_sought(&members[position]) && found(position)));
            }
            for (position, member) in members.iter().enumerate() {
                if self.same(member, sought)? == Logical::True && found(position) {
                    return Ok(Some(position));
                }
            }
            return Ok(None);
        }
        let index = aggregate.index.get_or_init(|| {
            self.budget.steps += members.len() as u64;
            let mut index = Box::new(HashTable::with_capacity(members.len()));
            for (position, member) in members.iter().enumerate() {
                let hash = self.identity_hash(member) as u32;
                index.insert_unique(widen(hash), (hash, position as u32), |&(hash, _)| {
                    widen(hash)
                });
            }
            index
        });
        let hash = self.identity_hash(sought) as u32;
        for &(_, position) in index
            .iter_hash(widen(hash))
            .filter(|(listed, _)| *listed == hash)
        {
            self.spend(1)?;
            if self.same(&members[position as usize], sought)? == Logical::True
                && found(position as usize)
            {
                return Ok(Some(position as usize));
            }
        }
        Ok(None)
    }

    #[inline]
    pub(crate) fn position_in(
        &mut self,
        aggregate: &Aggregate,
        sought: &Value,
    ) -> Result<Option<usize>, Fault> {
        match (sought, aggregate.members()) {
            (Value::Instance(sought), members) if members.len() <= SMALL => Ok(members
                .iter()
                .position(|member| matches!(member, Value::Instance(found) if found == sought))),
            _ => self.search(aggregate, sought, |_| true),
        }
    }

    /// Adds a member, unless the aggregate is a SET that has it.
    #[inline(always)]
    pub fn add_member(&mut self, aggregate: &mut Aggregate, member: Value) -> Result<(), Fault> {
        if aggregate.kind == AggregateKind::Set && self.position_in(aggregate, &member)?.is_some() {
            return Ok(());
        }
        let position = aggregate.members().len();
        self.allocate_members(position + 1, 0)?;
        if let Some(index) = aggregate.index.get_mut() {
            let hash = self.identity_hash(&member) as u32;
            index.insert_unique(widen(hash), (hash, position as u32), |&(hash, _)| {
                widen(hash)
            });
        }
        aggregate.push_indexed(member);
        self.check_nesting(aggregate.contents.depth)
    }

    /// `sought IN value`
    pub(crate) fn contains(&mut self, value: &Value, sought: &Value) -> Result<Logical, Fault> {
        if let (Value::Stored(list, ..), Value::Instance(instance)) = (value, sought) {
            let cells = self.model.list(*list);
            if cells.len() <= SMALL && cells.iter().all(|cell| cell.as_reference().is_some()) {
                return Ok(crate::value::truth(
                    cells
                        .iter()
                        .any(|cell| cell.as_reference() == Some(*instance)),
                ));
            }
        }
        let Some(aggregate) = self.unpack(value)?.filter(|_| !sought.is_unset()) else {
            return Ok(Logical::Unknown);
        };
        if self.position_in(&aggregate, sought)?.is_some() {
            return Ok(Logical::True);
        }
        if aggregate.contents.unset || sought.contents().unset {
            self.spend(aggregate.members().len())?;
            for member in aggregate.members() {
                if self.same(member, sought)? == Logical::Unknown {
                    return Ok(Logical::Unknown);
                }
            }
        }
        Ok(Logical::False)
    }

    /// Puts `new` at an index and returns what was there. With `None` the member is only taken out.
    /// One past the end of anything but an ARRAY appends.
    pub fn exchange_member(
        &mut self,
        owner: &mut Value,
        index: Option<i64>,
        new: Option<Value>,
    ) -> Result<Value, Fault> {
        const OUTSIDE: Fault = Fault::Position("the index of an assignment");
        if let (Value::String(..) | Value::Binary(..), Some(new)) = (&*owner, &new) {
            let spliced = self.splice(owner, [index; 2], new)?;
            return Ok(std::mem::replace(owner, spliced));
        }
        let aggregate = self.unshare(owner)?.ok_or(Fault::NoSuchPart)?;
        let position = index
            .and_then(|index| usize::try_from(index.checked_sub(aggregate.low)?).ok())
            .ok_or(OUTSIDE)?;
        if let Some(new) = &new {
            aggregate.note(new);
            self.check_nesting(aggregate.contents.depth)?;
        }
        if position == aggregate.members().len() && aggregate.kind != AggregateKind::Array {
            self.allocate_members(position + 1, 1)?;
            aggregate.members_mut().push(Value::Unset);
        }
        let member = aggregate.members_mut().get_mut(position).ok_or(OUTSIDE)?;
        Ok(std::mem::replace(member, new.unwrap_or_default()))
    }

    /// INSERT: the element goes after `position`, so 0 puts it first.
    pub fn insert(
        &mut self,
        list: &mut Value,
        element: Value,
        position: Option<i64>,
    ) -> Result<(), Fault> {
        let list = self.unshare(list)?.ok_or(Fault::NoSuchPart)?;
        let size = list.members().len();
        let position = position
            .and_then(|position| usize::try_from(position).ok())
            .filter(|&position| position <= size);
        let position = position.ok_or(Fault::Position("the position of an INSERT"))?;
        self.allocate_members(size + 1, (size - position) / 16)?;
        list.note(&element);
        list.members_mut().insert(position, element);
        self.check_nesting(list.contents.depth)
    }

    pub(crate) fn remove(&mut self, list: &mut Value, position: Option<i64>) -> Result<(), Fault> {
        let list = self.unshare(list)?.ok_or(Fault::NoSuchPart)?;
        let size = list.members().len();
        let position = position
            .and_then(|position| usize::try_from(position).ok())
            .filter(|position| (1..=size).contains(position));
        let position = position.ok_or(Fault::Position("the position of a REMOVE"))?;
        list.members_mut().remove(position - 1);
        self.spend((size - position) / 16)
    }

    /// `value : count` in an initialiser. A count that is `?` or negative spoils the whole of it.
    pub(crate) fn push_repeated(
        &mut self,
        mut initialiser: Value,
        value: &Value,
        count: &Value,
    ) -> Result<Value, Fault> {
        let count = count.whole().and_then(|count| usize::try_from(count).ok());
        let (Some(aggregate), Some(count)) = (self.unshare(&mut initialiser)?, count) else {
            return Ok(Value::Unset);
        };
        self.allocate_members(aggregate.members().len().saturating_add(count), count)?;
        aggregate.note(value);
        let members = aggregate.members_mut();
        match *value {
            Value::Logical(truth, tag) => {
                members.extend((0..count).map(|_| Value::Logical(truth, tag)))
            }
            Value::Integer(number, tag) => {
                members.extend((0..count).map(|_| Value::Integer(number, tag)))
            }
            Value::Real(number, tag) => {
                members.extend((0..count).map(|_| Value::Real(number, tag)))
            }
            _ => members.extend(std::iter::repeat_n(value, count).cloned()),
        }
        self.check_nesting(aggregate.contents.depth)?;
        Ok(initialiser)
    }
}
