//! A value takes on the declared type of the place that it is stored in.

use std::rc::Rc;

use exvm_schema::{AggregateKind, AggregateType, Type, TypeId};

use crate::program::{Class, TypeFacts};
use crate::{Aggregate, Fault, Machine, Tag, Value};

impl Machine<'_> {
    /// Whether it is plain to see that storing the value in a place of that type leaves it as it is.
    #[inline(always)]
    fn fits(&self, value: &Value, ty: TypeId) -> bool {
        let facts = self.program.facts(ty);
        let (is_alike, tag) = match *value {
            Value::Unset | Value::Instance(_) | Value::Built(_) => return true,
            Value::Aggregate(ref own, tag) => {
                (facts.admits(own.kind, own.low, || own.members().len()), tag)
            }
            Value::Stored(list, own, tag) => {
                let own = self.program.facts(own);
                (
                    facts.admits(own.aggregate.kind, own.low, || self.model.list(list).len()),
                    tag,
                )
            }
            Value::Real(_, tag) => (facts.class == Class::Real, tag),
            Value::Integer(_, tag) => (facts.class == Class::Integer, tag),
            Value::Logical(_, tag) => (facts.class == Class::Logical, tag),
            _ => return false,
        };
        is_alike && (facts.tag == Tag::NONE || facts.tag == tag)
    }

    /// The same, after giving a plain number the defined type.
    #[inline(always)]
    pub(crate) fn fits_once_tagged(&self, value: &mut Value, ty: TypeId) -> bool {
        let facts = self.program.facts(ty);
        if let (Value::Integer(_, tag @ Tag::NONE), Class::Integer)
        | (Value::Real(_, tag @ Tag::NONE), Class::Real) = (&mut *value, facts.class)
        {
            *tag = facts.tag;
            return true;
        }
        self.fits(value, ty)
    }

    /// Like [`fits`](Self::fits), for a value that is no aggregate, and keeps its defined type.
    #[inline(always)]
    pub(super) fn fits_as_argument(&self, value: &Value, ty: TypeId) -> bool {
        let facts = self.program.facts(ty);
        matches!(value, Value::Instance(_))
            || (facts.tag == Tag::NONE && facts.class != Class::Select)
    }

    /// With `keep_tag`, a value that has a defined type keeps it, even an unrelated one.
    #[inline]
    pub fn coerce(&mut self, value: &mut Value, ty: TypeId, keep_tag: bool) -> Result<(), Fault> {
        let facts = self.program.facts(ty);
        match (facts.class, &*value) {
            (_, Value::Unset | Value::Instance(_) | Value::Built(_)) => return Ok(()),
            (Class::Real, &Value::Integer(number, tag)) if !keep_tag => {
                *value = Value::Real(number as f64, tag)
            }
            (Class::Integer, &Value::Real(_, tag)) if !keep_tag => {
                *value = value
                    .whole()
                    .map_or_else(|| value.clone(), |whole| Value::Integer(whole, tag));
            }
            (Class::Aggregate, Value::Stored(..) | Value::Aggregate(..)) => {
                self.adopt_aggregate(value, ty, facts)?
            }
            (Class::Select, _) => value.set_tag(value.tag().selected()),
            _ => {}
        }
        if let Some(declared) = facts.tag.defined() {
            let keeps = |own| {
                keep_tag
                    || own == declared
                    || self.dictionary.chain(own).any(|link| link == declared)
            };
            if !value.tag().defined().is_some_and(keeps) {
                value.set_tag(facts.tag);
            }
        }
        Ok(())
    }

    fn adopt_aggregate(
        &mut self,
        value: &mut Value,
        ty: TypeId,
        facts: &TypeFacts,
    ) -> Result<(), Fault> {
        let AggregateType {
            kind,
            bounds,
            element,
            ..
        } = facts.aggregate;
        if kind == AggregateKind::Any {
            return Ok(());
        }
        // An aggregate of the right kind has adopted a type before, and its members with it.
        if self.kind(value) != Some(kind) {
            let (tag, size) = (value.tag(), self.size(value).unwrap_or(0));
            if size == 0 {
                let blank = || {
                    let mut blank = Aggregate::new(kind);
                    blank.declared = ty;
                    Rc::new(blank)
                };
                *value =
                    Value::Aggregate(self.empties.entry(ty).or_insert_with(blank).clone(), tag);
            } else if let Some(aggregate) = self.unshare(value)? {
                let element_facts = self.program.facts(element);
                if element_facts.tag != Tag::NONE
                    || matches!(
                        element_facts.class,
                        Class::Aggregate | Class::Select | Class::Real
                    )
                {
                    for member in aggregate.members_mut() {
                        if !self.fits_once_tagged(member, element) {
                            self.coerce(member, element, false)?;
                        }
                    }
                }
                if kind == AggregateKind::Set && size > 1 {
                    *aggregate = self.converted(aggregate, kind)?;
                }
                (aggregate.kind, aggregate.low, aggregate.declared) = (kind, 1, ty);
            }
        }
        match bounds {
            Some((low, high)) if kind == AggregateKind::Array && low.constant().is_some() => {
                self.rebound(value, 0, low.constant(), high.constant())
            }
            _ => Ok(()),
        }
    }

    /// Gives the ARRAYs `depth` levels down these bounds, padding with `?` or cutting to fit.
    /// A bound that is `?` does not bind.
    pub(crate) fn rebound(
        &mut self,
        value: &mut Value,
        depth: u8,
        low: Option<i64>,
        high: Option<i64>,
    ) -> Result<(), Fault> {
        let Some(size) = self.size(value) else {
            return Ok(());
        };
        if depth > 0 {
            self.spend(size)?;
            for member in self
                .unshare(value)?
                .into_iter()
                .flat_map(Aggregate::members_mut)
            {
                self.rebound(member, depth - 1, low, high)?;
            }
            return Ok(());
        }
        let low = low.unwrap_or(self.low_index(value));
        let wanted = high.map_or(size, |high| {
            usize::try_from(high.saturating_sub(low).saturating_add(1)).unwrap_or(0)
        });
        if (low, wanted) != (self.low_index(value), size) {
            self.allocate_members(wanted, wanted.saturating_sub(size))?;
            if let Some(array) = self.unshare(value)? {
                array.low = low;
                if wanted > size {
                    array.note(&Value::Unset);
                }
                array.members_mut().resize(wanted, Value::Unset);
            }
        }
        Ok(())
    }

    /// An instance with no attribute set, or an aggregate with no member set; else `?`.
    pub(crate) fn blank(&mut self, ty: TypeId) -> Result<Value, Fault> {
        match *self.dictionary.base(ty) {
            Type::Entity(entity) => self.blank_instance(entity),
            Type::Aggregate(_) => {
                let mut value = self.empty(AggregateKind::Any);
                self.coerce(&mut value, ty, false).map(|()| value)
            }
            _ => Ok(Value::Unset),
        }
    }
}
