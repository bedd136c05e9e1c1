//! Union, difference, intersection and subset. Members are matched by `:=:`.

use std::rc::Rc;

use exvm_schema::{AggregateKind, Bound, Logical, TypeId};
use fixedbitset::FixedBitSet;

use crate::program::Class;
use crate::{Aggregate, Fault, Machine, Tag, Value};

impl Machine<'_> {
    /// A copy of another kind. A SET keeps the first of each repeated member.
    pub(crate) fn converted(
        &mut self,
        source: &Aggregate,
        kind: AggregateKind,
    ) -> Result<Aggregate, Fault> {
        let mut copy = Aggregate::new(kind);
        for member in source.members() {
            self.add_member(&mut copy, member.clone())?;
        }
        Ok(copy)
    }

    /// An initialiser takes the kind of the other operand.
    pub(super) fn settle_kinds(
        &mut self,
        left: &mut Rc<Aggregate>,
        right: &mut Rc<Aggregate>,
    ) -> Result<(), Fault> {
        use AggregateKind::{Any, Bag, Set};
        match (left.kind, right.kind) {
            (Any, kind @ (Set | Bag)) => *left = Rc::new(self.converted(left, kind)?),
            (kind @ (Set | Bag), Any) => *right = Rc::new(self.converted(right, kind)?),
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn declared_type(&self, value: &Value) -> TypeId {
        match value {
            Value::Stored(_, ty, _) => *ty,
            Value::Aggregate(aggregate, _) => aggregate.declared,
            _ => TypeId::GENERIC,
        }
    }

    /// Levels of aggregate, judged by the first members that are set, and by the declared type where there are none.
    pub(crate) fn levels(&mut self, value: &Value) -> usize {
        if !value.is_aggregate() {
            return 0;
        }
        let first = (0..)
            .map_while(|at| self.member(value, at))
            .enumerate()
            .find(|it| !it.1.is_unset());
        if let Some((skipped, first)) = first {
            self.budget.steps += skipped as u64 / 4;
            return 1 + self.levels(&first);
        }
        let element = |&ty: &TypeId| Some(self.program.facts(ty).aggregate.element);
        let elements = std::iter::successors(element(&self.declared_type(value)), element)
            .take(u8::MAX.into());
        1 + elements
            .take_while(|&ty| self.program.facts(ty).class == Class::Aggregate)
            .count()
    }

    /// Whether `operand` is one member for `aggregate`, rather than a collection of them.
    fn is_member_for(&mut self, operand: &Value, aggregate: &Value) -> bool {
        let is_empty_initialiser = matches!(operand, Value::Aggregate(a, _) if a.kind == AggregateKind::Any && a.members().is_empty());
        !operand.is_aggregate()
            || (!is_empty_initialiser && self.levels(operand) < self.levels(aggregate))
    }

    /// Whether an aggregate of this type behaves as one of no declared type, while it holds instances.
    #[inline]
    fn is_plain(&self, ty: TypeId) -> bool {
        let aggregate = &self.program.facts(ty).aggregate;
        matches!(
            aggregate.bounds,
            None | Some((Bound::Constant(0), Bound::Open))
        ) && self.program.facts(aggregate.element).class != Class::Aggregate
    }

    /// What an empty SET becomes with `right`, if no new aggregate is needed for that.
    /// Sharing lets a whole subtree of a model have one set between them.
    #[inline(always)]
    fn shared_union(&mut self, left: &Value, right: &Value) -> Option<Rc<Aggregate>> {
        use AggregateKind::Set;
        let (Value::Aggregate(a, Tag::NONE), Value::Aggregate(b, _)) = (left, right) else {
            return None;
        };
        let keeps_members = a.declared == TypeId::GENERIC || !b.contents.mixed;
        if a.kind != Set || !a.members().is_empty() || !keeps_members || !self.is_plain(a.declared)
        {
            return None;
        }
        match *b.members() {
            _ if b.kind == Set && self.is_plain(b.declared) => Some(b.clone()),
            [Value::Instance(only)] => Some(self.singleton(Set, only)),
            _ => None,
        }
    }

    /// `left + right`, where one is an aggregate. If nothing else holds `left`, it grows in place.
    pub fn union(&mut self, mut left: Value, right: &Value) -> Result<Value, Fault> {
        // A SET or a BAG keeps its members in the order in which they were added.
        if !left.is_aggregate()
            && matches!(
                self.kind(right),
                Some(AggregateKind::Set | AggregateKind::Bag)
            )
        {
            return self.union(right.clone(), &left);
        }
        self.grow(&mut left, right).map(|()| left)
    }

    #[inline(always)]
    pub(super) fn grow(&mut self, left: &mut Value, right: &Value) -> Result<(), Fault> {
        if let Some(shared) = self.shared_union(left, right) {
            left.set(Value::Aggregate(shared, Tag::NONE));
        } else if let Value::Aggregate(own, Tag::NONE) = left
            && !matches!(own.kind, AggregateKind::Array)
            && !right.is_aggregate()
            && !right.is_unset()
            && self.fits_as_argument(right, self.program.facts(own.declared).aggregate.element)
            && let Some(own) = Rc::get_mut(own)
        {
            self.add_member(own, right.clone())?;
        } else if !left.is_unchanged_by(right) {
            *left = self.merged(std::mem::take(left), right)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn merged(&mut self, mut left: Value, right: &Value) -> Result<Value, Fault> {
        use AggregateKind::*;
        if right.is_unset() {
            return Ok(Value::Unset);
        }
        let is_member = left.is_aggregate() && self.is_member_for(right, &left);
        // Nothing says how deep an empty aggregate of GENERIC is, so it is the one that collects.
        let element = self
            .program
            .facts(self.declared_type(&left))
            .aggregate
            .element;
        let is_open =
            self.size(&left) == Some(0) && self.program.facts(element).class == Class::Generic;
        if !is_member && !is_open && self.is_member_for(&left, right) {
            left = Value::aggregate(Any, [left]);
        }
        let kind = match (self.kind(&left), self.kind(right)) {
            (Some(Any), Some(kind)) if !is_member => kind,
            (kind, _) => kind.unwrap_or(Any),
        };
        let kind = if kind == Array { List } else { kind };
        let element = self
            .program
            .facts(self.declared_type(&left))
            .aggregate
            .element;
        if self.kind(&left) != Some(kind)
            && let Some(source) = self.unpack(&left)?
        {
            left = self.converted(&source, kind)?.into();
        }
        left.set_tag(Tag::NONE);
        if is_member {
            self.add_to(&mut left, right.clone(), element)?;
            return Ok(left);
        }
        let count = self.size(right).unwrap_or(0);
        self.allocate_members(self.size(&left).unwrap_or(0) + count, count)?;
        for position in 0..count {
            let member = self.member(right, position).unwrap_or_default();
            self.add_to(&mut left, member, element)?;
        }
        Ok(left)
    }

    #[inline]
    fn add_to(
        &mut self,
        target: &mut Value,
        mut member: Value,
        element: TypeId,
    ) -> Result<(), Fault> {
        if !matches!(member, Value::Instance(_)) {
            self.coerce(&mut member, element, true)?;
        }
        if let Value::Aggregate(shared, _) = target
            && shared.kind == AggregateKind::Set
            && Rc::strong_count(shared) > 1
            && self.position_in(shared, &member)?.is_some()
        {
            return Ok(());
        }
        match self.unshare(target)? {
            Some(aggregate) => self.add_member(aggregate, member),
            None => Ok(()),
        }
    }

    /// Marks one member of `pool` for each of `wanted` that it has. Returns which of `wanted` those are.
    fn pair_off(&mut self, wanted: &Aggregate, pool: &Aggregate) -> Result<FixedBitSet, Fault> {
        let mut paired = FixedBitSet::with_capacity(wanted.members().len());
        // A SET has each member once, so nothing need be marked in it; it may be far the larger.
        let distinct = wanted.kind == AggregateKind::Set;
        let mut taken = FixedBitSet::with_capacity(if distinct { 0 } else { pool.members().len() });
        for (position, member) in wanted.members().iter().enumerate() {
            self.spend(1)?;
            if self
                .search(pool, member, |found| distinct || !taken.put(found))?
                .is_some()
            {
                paired.insert(position);
            }
        }
        Ok(paired)
    }

    fn selection(source: &Aggregate, kind: AggregateKind, keep: impl Fn(usize) -> bool) -> Value {
        let kept = source
            .members()
            .iter()
            .enumerate()
            .filter(|(position, _)| keep(*position));
        Value::aggregate(kind, kept.map(|(_, member)| member.clone()))
    }

    pub(super) fn difference(&mut self, left: &Value, right: &Value) -> Result<Value, Fault> {
        let removed = match self.is_member_for(right, left) {
            true => &Value::aggregate(AggregateKind::Bag, [right.clone()]),
            false => right,
        };
        let (Some(mut from), Some(mut pool)) = (self.unpack(left)?, self.unpack(removed)?) else {
            return Ok(Value::Unset);
        };
        if std::ptr::eq(removed, right) && from.kind == AggregateKind::Any {
            self.settle_kinds(&mut from, &mut pool)?;
        }
        let paired = self.pair_off(&from, &pool)?;
        let kind = if from.kind == AggregateKind::Array {
            AggregateKind::List
        } else {
            from.kind
        };
        Ok(Self::selection(&from, kind, |position| {
            !paired.contains(position)
        }))
    }

    pub(super) fn intersection(&mut self, left: &Value, right: &Value) -> Result<Value, Fault> {
        let (Some(left), Some(right)) = (self.unpack(left)?, self.unpack(right)?) else {
            return Ok(Value::Unset);
        };
        let is_set = left.kind == AggregateKind::Set || right.kind == AggregateKind::Set;
        let kind = if is_set {
            AggregateKind::Set
        } else {
            AggregateKind::Bag
        };
        if left.members().is_empty() || right.members().is_empty() {
            return Ok(self.empty(kind));
        }
        // Search the larger side, which may have an index, and then restore the order of the left.
        if left.kind == AggregateKind::Set && left.members().len() > 4 * right.members().len() {
            let mut positions = Vec::new();
            for member in right.members() {
                positions.extend(self.position_in(&left, member)?);
            }
            positions.sort_unstable();
            positions.dedup();
            return Ok(Value::aggregate(
                kind,
                positions
                    .into_iter()
                    .map(|position| left.members()[position].clone()),
            ));
        }
        let paired = self.pair_off(&left, &right)?;
        Ok(Self::selection(&left, kind, |position| {
            paired.contains(position)
        }))
    }

    pub(super) fn is_subset(&mut self, part: &Value, whole: &Value) -> Result<Logical, Fault> {
        let (Some(mut part), Some(mut whole)) = (self.unpack(part)?, self.unpack(whole)?) else {
            return Ok(Logical::Unknown);
        };
        self.settle_kinds(&mut part, &mut whole)?;
        let paired = self.pair_off(&part, &whole)?;
        let unset = |aggregate: &Aggregate| {
            aggregate
                .members()
                .iter()
                .filter(|member| member.is_unset())
                .count()
        };
        let mut open = unset(&part) + unset(&whole);
        // An aggregate with a `?` in it may be the same as another.
        if part.contents.unset || whole.contents.unset {
            for member in paired
                .zeroes()
                .map(|it| &part.members()[it])
                .filter(|it| it.is_aggregate())
            {
                self.spend(whole.members().len())?;
                let mut others = whole.members().iter().filter(|it| it.is_aggregate());
                open += usize::from(others.try_fold(false, |found, other| {
                    Ok::<_, Fault>(found || self.same(other, member)? == Logical::Unknown)
                })?);
            }
        }
        Ok(match part.members().len() - paired.count_ones(..) {
            0 => Logical::True,
            missing if missing <= open => Logical::Unknown,
            _ => Logical::False,
        })
    }
}
