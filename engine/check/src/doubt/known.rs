//! What is known of a value that may rest on data that is not understood.

use std::rc::Rc;

use exvm_ir::Truths;
use exvm_schema::Logical;
use exvm_vm::{Machine, Value};

#[derive(Clone, Debug)]
pub(super) enum Known {
    Sure(Value),
    /// One of several logicals.
    Logical(Truths),
    /// An integer in this range. [`UNBOUNDED`] stands for no upper limit.
    Integer(i64, i64),
    /// An aggregate with the members of this one, and up to so many more.
    Members(Value, i64),
    /// The TYPEOF of an instance that is not fully understood, and whether the governing schema asked.
    Types(Value, bool),
    Anything,
}

pub(super) const UNBOUNDED: i64 = i64::MAX;

impl Known {
    pub fn logical(truths: Truths) -> Self {
        match truths.values().next() {
            Some(only) if truths.is_single() => Self::Sure(Value::logical(only)),
            _ => Self::Logical(truths),
        }
    }

    pub fn integer(low: i64, high: i64) -> Self {
        if low == high {
            Self::Sure(Value::integer(low))
        } else {
            Self::Integer(low, high)
        }
    }

    pub fn members(sure: Value, more: i64) -> Self {
        if more == 0 {
            Self::Sure(sure)
        } else {
            Self::Members(sure, more)
        }
    }

    pub fn sure(&self) -> Option<&Value> {
        if let Self::Sure(value) = self {
            Some(value)
        } else {
            None
        }
    }

    pub fn truths(&self) -> Truths {
        match self {
            Self::Sure(value) => Truths::of(value.truth()),
            Self::Logical(truths) => *truths,
            Self::Anything => Truths::ALL,
            _ => Truths::UNKNOWN,
        }
    }

    /// The logical that it surely is.
    pub fn flag(&self) -> Option<Logical> {
        if let Self::Sure(Value::Logical(truth, _)) = self {
            Some(*truth)
        } else {
            None
        }
    }

    pub fn range(&self) -> Option<(i64, i64)> {
        match *self {
            Self::Sure(Value::Integer(value, _)) => Some((value, value)),
            Self::Integer(low, high) => Some((low, high)),
            _ => None,
        }
    }

    /// The members that it surely has, and how many more it may have.
    pub fn parts(&self) -> Option<(&Value, i64)> {
        match self {
            Self::Sure(value) if value.is_aggregate() => Some((value, 0)),
            Self::Members(sure, more) => Some((sure, *more)),
            _ => None,
        }
    }

    /// Whether the two say the same. It may deny that for equal aggregates.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Sure(a), Self::Sure(b)) => is_identical(a, b),
            (Self::Logical(a), Self::Logical(b)) => a == b,
            (Self::Integer(..), Self::Integer(..)) => self.range() == other.range(),
            (Self::Members(a, more), Self::Members(b, same)) => more == same && is_identical(a, b),
            (Self::Types(a, _), Self::Types(b, _)) => is_identical(a, b),
            (Self::Anything, Self::Anything) => true,
            _ => false,
        }
    }

    /// What holds of both. With `widens`, what grows from this one to the other has no limit.
    pub fn join(&self, other: &Self, widens: bool, machine: &mut Machine) -> Self {
        let is_logical = |it: &Self| it.flag().is_some() || matches!(it, Self::Logical(_));
        let upper = |own: i64, other: i64| {
            if widens && other > own {
                UNBOUNDED
            } else {
                own.max(other)
            }
        };
        if self.is_same(other) {
            self.clone()
        } else if is_logical(self) && is_logical(other) {
            Self::logical(self.truths() | other.truths())
        } else if let Some((own, other)) = self
            .range()
            .zip(other.range())
            .filter(|(own, other)| !widens || own.0 <= other.0)
        {
            Self::integer(own.0.min(other.0), upper(own.1, other.1))
        } else if let Some((own, other)) = self
            .parts()
            .zip(other.parts())
            .filter(|(a, b)| machine.kind(a.0) == machine.kind(b.0))
        {
            let [own_members, other_members] = [own.0, other.0].map(|it| machine.members(it));
            let shorter = if own_members.len() <= other_members.len() {
                own.0
            } else {
                other.0
            };
            let common = own_members.len().min(other_members.len());
            let [own_more, other_more] =
                [(own_members.len(), own.1), (other_members.len(), other.1)]
                    .map(|(size, more)| more.saturating_add((size - common) as i64));
            match own_members
                .iter()
                .zip(&other_members)
                .all(|(a, b)| is_identical(a, b))
            {
                true => Self::members(shorter.clone(), upper(own_more, other_more)),
                false => Self::Anything,
            }
        } else {
            Self::Anything
        }
    }
}

fn is_identical(a: &Value, b: &Value) -> bool {
    a.tag() == b.tag()
        && match (a, b) {
            (Value::Unset, Value::Unset) => true,
            (Value::Logical(a, _), Value::Logical(b, _)) => a == b,
            (Value::Integer(a, _), Value::Integer(b, _)) => a == b,
            (Value::Real(a, _), Value::Real(b, _)) => a == b,
            (Value::Item(a, _), Value::Item(b, _)) => a == b,
            (Value::Instance(a), Value::Instance(b)) => a == b,
            (Value::Stored(a, ..), Value::Stored(b, ..)) => a == b,
            (Value::String(a, _), Value::String(b, _))
            | (Value::Binary(a, _), Value::Binary(b, _)) => a.as_str() == b.as_str(),
            (Value::Aggregate(a, _), Value::Aggregate(b, _)) => Rc::ptr_eq(a, b),
            (Value::Built(a), Value::Built(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
}
