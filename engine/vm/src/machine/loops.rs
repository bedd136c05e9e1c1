//! The state of a QUERY or a counted REPEAT, which lies in three registers.

use std::hint::black_box;
use std::rc::Rc;

use exvm_schema::AggregateKind;

use super::Machine;
use crate::bytecode::Collect;
use crate::{Aggregate, Fault, Tag, Value};

/// How many members a loop reads ahead at a time.
pub(super) const AHEAD: usize = 32;

impl Machine<'_> {
    /// The members of an extent lie far apart. Memory gives many of them as fast as one, if they are asked for at once.
    #[inline(never)]
    pub(super) fn read_ahead(&self, source: &Value, position: usize) {
        let Value::Aggregate(all, _) = source else {
            return;
        };
        let members = all
            .members()
            .get(position..position + AHEAD)
            .filter(|_| all.extent_of.is_some());
        if let Some(members @ &[Value::Instance(first), .., Value::Instance(last)]) = members
            && last - first > 4 * AHEAD as u32
        {
            for member in members {
                if let &Value::Instance(it) = member {
                    let (cell, user) = (
                        self.model.params(it).first(),
                        self.model.indexed_users(it).and_then(<[_]>::first),
                    );
                    black_box((
                        self.population.form_index(it),
                        cell.copied(),
                        user.map(|it| it.user),
                    ));
                }
            }
        }
    }

    /// Over an ARRAY, a QUERY keeps every slot.
    #[inline(always)]
    pub(super) fn start_query(
        &mut self,
        state: &mut [Value],
        collect: Collect,
    ) -> Result<(), Fault> {
        let size = self.size(&state[0]).unwrap_or(0);
        state[1].set(Value::integer(0));
        let result = match collect {
            Collect::Count => Value::integer(0),
            Collect::List => self.empty(AggregateKind::Any),
            Collect::Query => match self.kind(&state[0]) {
                Some(AggregateKind::Array) => {
                    self.allocate_members(size, size)?;
                    let mut slots = Aggregate::new(AggregateKind::Array);
                    slots.low = self.low_index(&state[0]);
                    (0..size).for_each(|_| slots.push(Value::Unset));
                    slots.into()
                }
                kind => kind.map_or(Value::Unset, |kind| self.empty(kind)),
            },
        };
        state[2].set(result);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn advance_query(&mut self, state: &mut [Value]) -> Option<Value> {
        let position = position(&state[1]);
        let member = self.member(&state[0], position);
        match member {
            Some(_) => state[1].set(Value::integer(position as i64 + 1)),
            None => state[0].set(Value::Unset),
        }
        member
    }
}

/// Adds the current member to the result of a QUERY.
#[inline]
pub(super) fn keep(state: &mut [Value], member: Value) {
    let position = position(&state[1]);
    if let Value::Aggregate(result, _) = &mut state[2] {
        let result = Rc::make_mut(result);
        if result.kind == AggregateKind::Array {
            result.note(&member);
            result.members_mut()[position - 1] = member;
        } else {
            result.push(member);
        }
    }
}

#[inline]
pub(super) fn position(register: &Value) -> usize {
    match *register {
        Value::Integer(position, _) => position as usize,
        _ => 0,
    }
}

/// Makes the three controls all integers or all reals. The body is not run if one is no number.
#[inline]
pub(super) fn start_repeat(state: &mut [Value]) -> Result<bool, Fault> {
    if state.iter().any(|control| control.number().is_none()) {
        return Ok(false);
    }
    if state[2].number() == Some(0.0) {
        return Err(Fault::Domain("REPEAT with an increment of zero"));
    }
    if let [
        Value::Integer(..),
        Value::Real(bound, _),
        Value::Integer(by, _),
    ] = *state
    {
        state[1] = Value::integer(if by > 0 { bound.floor() } else { bound.ceil() } as i64);
    } else if state
        .iter()
        .any(|control| matches!(control, Value::Real(..)))
    {
        state
            .iter_mut()
            .for_each(|control| *control = control.number().map_or(Value::Unset, Value::real));
    }
    Ok(true)
}

#[inline]
pub(super) fn advance_repeat(state: &mut [Value]) -> Option<Value> {
    match *state {
        [
            Value::Integer(value, _),
            Value::Integer(bound, _),
            Value::Integer(by, _),
        ] => {
            let within = if by > 0 {
                value <= bound
            } else {
                value >= bound
            };
            state[0].set(value.checked_add(by).map_or(Value::Unset, Value::integer));
            within.then_some(Value::Integer(value, Tag::NONE))
        }
        [
            Value::Real(value, _),
            Value::Real(bound, _),
            Value::Real(by, _),
        ] => {
            let within = if by > 0.0 {
                value <= bound
            } else {
                value >= bound
            };
            state[0] = Value::real(value + by);
            within.then_some(Value::real(value))
        }
        _ => None,
    }
}
