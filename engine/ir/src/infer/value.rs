//! The set of values that an expression may have.

use std::rc::Rc;

use exvm_schema::{AttributeKey, DefinedId, EntityId, Symbol, TypeId};
use smallvec::SmallVec;

use crate::Truths;

/// Past this many alternatives a value counts as anything.
const MAX_SHAPES: usize = 1024;

/// The numbers from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    pub const ALL: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };
    pub const COUNT: Self = Self {
        low: 0.0,
        high: f64::INFINITY,
    };

    pub fn exactly(value: f64) -> Self {
        Self {
            low: value,
            high: value,
        }
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }
}

pub type Entities = SmallVec<[EntityId; 2]>;

/// One alternative of a [`Value`].
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Any,
    /// An instance of all the entities in `is`, and of none in `is_not`.
    Instance {
        is: Entities,
        is_not: Entities,
    },
    /// Anything else, with its defined type if that is known.
    Data(Option<DefinedId>, Data),
}

/// The payloads hold the value itself where it is known.
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Logical(Truths),
    Number(Range),
    Text(Option<Rc<str>>),
    Binary,
    Item(Option<Symbol>),
    Aggregate(Aggregate),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    pub member: Member,
    pub size: Range,
    /// A QUERY keeps the size of an ARRAY.
    pub may_be_array: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Member {
    /// Looked up on demand, since a type may contain itself.
    Declared {
        ty: TypeId,
        optional: bool,
    },
    Known(Rc<Value>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Value {
    /// In code that is never reached there are none, and `absent` is false.
    pub shapes: Rc<[Shape]>,
    /// It may be `?`.
    pub absent: bool,
    /// What tests have shown about its attributes.
    pub attributes: Vec<(AttributeKey, Value)>,
    /// Indexes the reason why it does not depend on the data.
    pub cause: Option<usize>,
}

impl Shape {
    pub fn instance_of(entities: impl IntoIterator<Item = EntityId>) -> Self {
        Self::Instance {
            is: entities.into_iter().collect(),
            is_not: Entities::new(),
        }
    }
}

impl Value {
    pub fn of(shapes: impl IntoIterator<Item = Shape>) -> Self {
        Self {
            shapes: shapes.into_iter().collect(),
            ..Self::default()
        }
    }

    pub fn any() -> Self {
        Self::of([Shape::Any]).or_absent(true)
    }

    pub fn absent() -> Self {
        Self::default().or_absent(true)
    }

    pub fn data(data: Data) -> Self {
        Self::of([Shape::Data(None, data)])
    }

    pub fn logical(truths: Truths) -> Self {
        Self::of((truths != Truths::NONE).then_some(Shape::Data(None, Data::Logical(truths))))
    }

    pub fn aggregate(member: Value, size: Range) -> Self {
        let member = Member::Known(Rc::new(member));
        Self::data(Data::Aggregate(Aggregate {
            member,
            size,
            may_be_array: false,
        }))
    }

    pub fn or_absent(mut self, absent: bool) -> Self {
        self.absent |= absent;
        self
    }

    pub fn because(mut self, cause: Option<usize>) -> Self {
        self.cause = cause.filter(|_| self.is_decided());
        self
    }

    /// It is `?` whenever it is reached.
    pub fn is_void(&self) -> bool {
        self.shapes.is_empty()
    }

    pub fn is_any(&self) -> bool {
        self.shapes.contains(&Shape::Any)
    }

    /// Whether it is narrow enough to decide a condition that it is part of.
    fn is_decided(&self) -> bool {
        match &*self.shapes {
            [] => true,
            [Shape::Data(_, Data::Logical(truths))] => !truths.is_open(),
            [
                Shape::Data(
                    _,
                    Data::Number(range) | Data::Aggregate(Aggregate { size: range, .. }),
                ),
            ] => range.high.is_finite(),
            _ => false,
        }
    }

    /// The value as a condition.
    pub fn truths(&self) -> Truths {
        self.shapes.iter().fold(
            Truths::UNKNOWN.when(self.absent),
            |all, shape| match shape {
                Shape::Data(_, Data::Logical(truths)) => all | *truths,
                _ => Truths::ALL,
            },
        )
    }

    /// Its bounds, if it can only be a number or `?`.
    pub fn range(&self) -> Option<Range> {
        self.hull(|data| match data {
            Data::Number(range) => Some(*range),
            _ => None,
        })
    }

    /// The bounds of its size, if it can only be an aggregate or `?`.
    pub fn size(&self) -> Option<Range> {
        self.hull(|data| match data {
            Data::Aggregate(aggregate) => Some(aggregate.size),
            _ => None,
        })
    }

    fn hull(&self, range: impl Fn(&Data) -> Option<Range>) -> Option<Range> {
        let ranges = self.shapes.iter().map(|shape| match shape {
            Shape::Data(_, data) => range(data),
            _ => None,
        });
        ranges.reduce(|a, b| Some(a?.hull(b?)))?
    }

    pub fn attribute(&self, key: AttributeKey) -> Option<&Value> {
        self.attributes
            .iter()
            .find(|(known, _)| *known == key)
            .map(|(_, value)| value)
    }

    /// What either may be.
    pub fn join(&self, other: &Value) -> Value {
        let absent = self.absent || other.absent;
        let cause = self.cause.or(other.cause);
        if self.is_void() || other.is_void() {
            let present = if self.is_void() { other } else { self };
            return present.clone().or_absent(absent).because(cause);
        }
        let shapes = if self.shapes == other.shapes {
            self.shapes.clone()
        } else if self.is_any()
            || other.is_any()
            || self.shapes.len() + other.shapes.len() > MAX_SHAPES
        {
            [Shape::Any].into()
        } else {
            let mut shapes = self.shapes.to_vec();
            other
                .shapes
                .iter()
                .for_each(|shape| add(&mut shapes, shape));
            shapes.into()
        };
        let shared = self
            .attributes
            .iter()
            .filter_map(|(key, value)| Some((*key, value.join(other.attribute(*key)?))));
        Value {
            shapes,
            absent,
            attributes: shared.collect(),
            cause: None,
        }
        .because(cause)
    }
}

fn add(shapes: &mut Vec<Shape>, new: &Shape) {
    for shape in shapes.iter_mut() {
        match (shape, new) {
            (Shape::Data(a, Data::Logical(old)), Shape::Data(b, Data::Logical(new))) if a == b => {
                return *old = *old | *new;
            }
            (Shape::Data(a, Data::Number(old)), Shape::Data(b, Data::Number(new))) if a == b => {
                return *old = old.hull(*new);
            }
            (Shape::Instance { is: a, is_not: old }, Shape::Instance { is: b, is_not: new })
                if a == b =>
            {
                return old.retain(|entity| new.contains(entity));
            }
            (shape, new) if shape == new => return,
            _ => {}
        }
    }
    shapes.push(new.clone());
}
