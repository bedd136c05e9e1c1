//! What declared types say about values, and which values can have which types.

use std::cell::RefCell;

use exvm_diagnostics::indefinite;
use exvm_schema::{AggregateKind, Dictionary, Entity, EntityId, Item, Named, Type, TypeId};
use rustc_hash::FxHashMap;

use super::value::{Aggregate, Data, Member, Range, Shape, Value};
use crate::Truths;

pub struct Types<'a> {
    pub dictionary: &'a Dictionary,
    declared: RefCell<FxHashMap<TypeId, Value>>,
    combinable: RefCell<FxHashMap<(EntityId, EntityId), bool>>,
}

impl<'a> Types<'a> {
    pub fn new(dictionary: &'a Dictionary) -> Self {
        Self {
            dictionary,
            declared: RefCell::default(),
            combinable: RefCell::default(),
        }
    }

    /// The values of a type, without `?`.
    pub fn declared(&self, ty: TypeId) -> Value {
        let mut declared = self.declared.borrow_mut();
        declared
            .entry(ty)
            .or_insert_with(|| Value::of(self.shapes(ty)))
            .clone()
    }

    /// What a variable or a result of a type may hold. Nothing enforces its bounds.
    pub fn held(&self, ty: TypeId) -> Value {
        resized(&self.declared(ty)).or_absent(true)
    }

    fn shapes(&self, ty: TypeId) -> Vec<Shape> {
        let dictionary = self.dictionary;
        let (Type::Defined(select), Some(_)) = (dictionary[ty], dictionary.select(ty)) else {
            return vec![self.shape(ty)];
        };
        if dictionary.is_extensible(Named::Defined(select)) {
            return vec![Shape::Any];
        }
        let leaves = dictionary.leaves(Named::Defined(select));
        leaves
            .into_iter()
            .map(|leaf| self.shape(dictionary.type_of(leaf)))
            .collect()
    }

    fn shape(&self, ty: TypeId) -> Shape {
        let data = match *self.dictionary.base(ty) {
            Type::Generic => return Shape::Any,
            Type::GenericEntity => return Shape::instance_of([]),
            Type::Entity(entity) => return Shape::instance_of([entity]),
            Type::Integer | Type::Real | Type::Number => Data::Number(Range::ALL),
            Type::Boolean => Data::Logical(Truths::BOOLEAN),
            Type::Logical => Data::Logical(Truths::ALL),
            Type::String(_) => Data::Text(None),
            Type::Binary(_) => Data::Binary,
            Type::Defined(_) => Data::Item(None),
            Type::Aggregate(aggregate) => {
                let may_be_array =
                    matches!(aggregate.kind, AggregateKind::Array | AggregateKind::Any);
                let size = match aggregate.bounds {
                    Some((low, high)) if !may_be_array => Range {
                        low: low.constant().map_or(0.0, |low| low as f64),
                        high: high.constant().map_or(f64::INFINITY, |high| high as f64),
                    },
                    _ => Range::COUNT,
                };
                let member = Member::Declared {
                    ty: aggregate.element,
                    optional: aggregate.optional,
                };
                Data::Aggregate(Aggregate {
                    member,
                    size,
                    may_be_array,
                })
            }
        };
        match self.dictionary[ty] {
            Type::Defined(defined) => Shape::Data(Some(defined), data),
            _ => Shape::Data(None, data),
        }
    }

    /// What the members of `value` may be, where it is an aggregate.
    pub fn members(&self, value: &Value) -> Value {
        value
            .shapes
            .iter()
            .fold(Value::default(), |all, shape| match shape {
                Shape::Data(_, Data::Aggregate(aggregate)) => all.join(&self.member(aggregate)),
                Shape::Any => Value::any(),
                _ => all,
            })
    }

    pub fn member(&self, aggregate: &Aggregate) -> Value {
        match &aggregate.member {
            Member::Declared { ty, optional } => self.declared(*ty).or_absent(*optional),
            Member::Known(member) => Value::clone(member),
        }
    }

    fn can_combine(&self, a: EntityId, b: EntityId) -> bool {
        let mut known = self.combinable.borrow_mut();
        *known
            .entry((a.min(b), a.max(b)))
            .or_insert_with(|| self.dictionary.can_combine(a, b))
    }

    pub fn can_be(&self, shape: &Shape, entity: EntityId) -> bool {
        match shape {
            Shape::Any => true,
            Shape::Instance { is, is_not } => {
                !is_not
                    .iter()
                    .any(|&excluded| self.dictionary.is_a(entity, excluded))
                    && is.iter().all(|&own| self.can_combine(own, entity))
            }
            Shape::Data(..) => false,
        }
    }

    pub fn must_be(&self, shape: &Shape, entity: EntityId) -> bool {
        matches!(shape, Shape::Instance { is, .. } if is.iter().any(|&own| self.dictionary.is_a(own, entity)))
    }

    /// Whether TYPEOF of such a value may hold, and may lack, the name of `named`.
    pub fn has_type(&self, shape: &Shape, named: Named) -> Truths {
        let dictionary = self.dictionary;
        let wanted = self.declared(dictionary.type_of(named));
        let (mut can, mut must) = (false, false);
        for wanted in wanted.shapes.iter() {
            match (shape, wanted) {
                (Shape::Any, _) | (_, Shape::Any) => can = true,
                (_, Shape::Instance { is, .. }) => {
                    can = can || is.iter().all(|&entity| self.can_be(shape, entity));
                    must |= is.iter().any(|&entity| self.must_be(shape, entity));
                }
                (Shape::Data(Some(own), _), Shape::Data(Some(wanted), _)) => {
                    can |= dictionary.chain(*wanted).any(|base| base == *own);
                    must |= dictionary.chain(*own).any(|base| base == *wanted);
                }
                (Shape::Data(_, own), Shape::Data(_, wanted)) => can |= same_kind(own, wanted),
                (Shape::Instance { .. }, Shape::Data(..)) => {}
            }
        }
        Truths::TRUE.when(can || must) | Truths::FALSE.when(!must)
    }

    /// The part of `value` that is an instance of `entity`.
    pub fn restrict(&self, value: &Value, entity: EntityId) -> Value {
        let mut shapes = Vec::new();
        for shape in value
            .shapes
            .iter()
            .filter(|shape| self.can_be(shape, entity))
        {
            let mut shape = shape.clone();
            let known = self.must_be(&shape, entity);
            match &mut shape {
                Shape::Instance { .. } if known => {}
                Shape::Instance { is, .. } => {
                    is.retain(|own| !self.dictionary.is_a(entity, *own));
                    is.push(entity);
                }
                other => *other = Shape::instance_of([entity]),
            }
            if !shapes.contains(&shape) {
                shapes.push(shape);
            }
        }
        Value {
            shapes: shapes.into(),
            absent: false,
            ..value.clone()
        }
    }

    /// The part of `value` whose TYPEOF does, or does not, hold the name of `named`.
    pub fn narrow(&self, value: &Value, named: Named, holds: bool) -> Value {
        if let (Named::Entity(entity), true) = (named, holds) {
            return self.restrict(value, entity);
        }
        let wanted = if holds { Truths::TRUE } else { Truths::FALSE };
        // A protocol that imports a short form may join two members of a SELECT in one subtype.
        let may_be_joined = |shape: &Shape| {
            holds && self.dictionary.schemas.len() > 1 && matches!(shape, Shape::Instance { .. })
        };
        let shapes = value
            .shapes
            .iter()
            .filter(|shape| may_be_joined(shape) || self.has_type(shape, named).has(wanted));
        let shapes = shapes.cloned().filter_map(|mut shape| {
            if let (Shape::Instance { is, is_not }, Named::Entity(entity)) = (&mut shape, named) {
                is_not.push(entity);
                if is.iter().any(|&own| self.is_exhausted(own, is_not)) {
                    return None;
                }
            }
            Some(shape)
        });
        Value {
            shapes: shapes.collect(),
            absent: value.absent && !holds,
            ..value.clone()
        }
    }

    fn is_exhausted(&self, entity: EntityId, excluded: &[EntityId]) -> bool {
        let Entity {
            is_abstract,
            subtypes,
            ..
        } = &self.dictionary[entity];
        *is_abstract
            && !subtypes.is_empty()
            && subtypes.iter().all(|subtype| excluded.contains(subtype))
    }

    /// Whether the types of two values have anything in common.
    pub fn related(&self, a: &Value, b: &Value) -> bool {
        self.related_within(a, b, 3)
    }

    fn related_within(&self, a: &Value, b: &Value, depth: u8) -> bool {
        let related = |a: &Shape, b: &Shape| match (a, b) {
            (Shape::Any, _) | (_, Shape::Any) => true,
            (Shape::Instance { is: first, .. }, Shape::Instance { is: second, .. }) => first
                .iter()
                .all(|&one| second.iter().all(|&other| self.can_combine(one, other))),
            (Shape::Data(_, Data::Aggregate(a)), Shape::Data(_, Data::Aggregate(b))) => {
                depth == 0 || self.related_within(&self.member(a), &self.member(b), depth - 1)
            }
            (Shape::Data(Some(ty), Data::Item(None)), Shape::Data(_, Data::Item(Some(item))))
            | (Shape::Data(_, Data::Item(Some(item))), Shape::Data(Some(ty), Data::Item(None))) => {
                let items = self.dictionary.enumeration(self.dictionary[*ty].ty);
                items.is_none_or(|items| items.extensible || items.all.contains(item))
            }
            (Shape::Data(_, a), Shape::Data(_, b)) => same_kind(a, b),
            _ => false,
        };
        a.is_void()
            || b.is_void()
            || a.shapes
                .iter()
                .any(|a| b.shapes.iter().any(|b| related(a, b)))
    }

    /// "a `face` or an `edge`"
    pub fn describe(&self, value: &Value) -> String {
        const LISTED: usize = 3;
        let mut kinds: Vec<String> = value
            .shapes
            .iter()
            .map(|shape| self.describe_shape(shape))
            .collect();
        kinds.dedup();
        if kinds.len() > LISTED + 1 {
            let others = kinds.split_off(LISTED).len();
            kinds.push(format!("one of {others} other types"));
        }
        match kinds.split_last() {
            None => "`?`".to_owned(),
            Some((only, [])) => only.clone(),
            Some((last, rest)) => format!("{} or {last}", rest.join(", ")),
        }
    }

    fn describe_shape(&self, shape: &Shape) -> String {
        let dictionary = self.dictionary;
        match shape {
            Shape::Any => "anything".to_owned(),
            Shape::Instance { is, .. } if is.is_empty() => "an instance".to_owned(),
            Shape::Instance { is, .. } => {
                let names: Vec<_> = is
                    .iter()
                    .map(|&entity| indefinite(dictionary.spelled(Item::Entity(entity))))
                    .collect();
                names.join(" and ")
            }
            Shape::Data(Some(defined), _) => {
                indefinite(dictionary.spelled(Item::Defined(*defined)))
            }
            Shape::Data(None, Data::Logical(_)) => "a logical".to_owned(),
            Shape::Data(None, Data::Number(_)) => "a number".to_owned(),
            Shape::Data(None, Data::Text(_)) => "a string".to_owned(),
            Shape::Data(None, Data::Binary) => "a binary".to_owned(),
            Shape::Data(None, Data::Item(_)) => "an enumeration item".to_owned(),
            Shape::Data(None, Data::Aggregate(aggregate)) => {
                match &*self.member(aggregate).shapes {
                    [member @ (Shape::Instance { .. } | Shape::Data(..))] => {
                        let member = self.describe_shape(member);
                        format!(
                            "an aggregate of {}",
                            member.split_once(' ').map_or("", |(_, rest)| rest)
                        )
                    }
                    _ => "an aggregate".to_owned(),
                }
            }
        }
    }
}

pub fn same_kind(a: &Data, b: &Data) -> bool {
    std::mem::discriminant(a) == std::mem::discriminant(b)
}

/// Forgets the size of an aggregate, which assignment and most operators may change.
pub fn resized(value: &Value) -> Value {
    let shapes = value.shapes.iter().cloned().map(|mut shape| {
        if let Shape::Data(_, Data::Aggregate(aggregate)) = &mut shape {
            aggregate.size = Range::COUNT;
        }
        shape
    });
    Value {
        shapes: shapes.collect(),
        ..value.clone()
    }
    .because(value.cause)
}
