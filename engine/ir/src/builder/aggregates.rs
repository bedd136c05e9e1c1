//! One form for loops that search, count and gather, and for the conversions around them.

use exvm_schema::{AggregateKind, BinaryOp, Builtin, Type};

use super::{Builder, FALSE, NEXT, TRUE, UNSET};
use crate::analysis::{Effects, Kinds, Truths};
use crate::{Constant, Conversion, Id, Op, Var};

impl Builder<'_> {
    pub fn select(&mut self, source: Id, member: Var, condition: Id, limit: Option<u32>) -> Id {
        self.make(Op::Select { member, limit }, &[source, condition])
    }

    pub fn non_empty(&mut self, value: Id) -> Id {
        self.make(Op::NonEmpty, &[value])
    }

    /// `value` as the next addition, followed by `rest`.
    pub fn addition(&mut self, value: Id, rest: Id) -> Id {
        self.add(
            Op::Add {
                front: false,
                conversion: None,
            },
            &[value, rest],
        )
    }

    /// The kind of LIST, BAG or SET that a node converts to.
    pub fn converts_to(&self, id: Id) -> Option<AggregateKind> {
        let Op::Convert(Conversion { ty, .. }) = self[id].op else {
            return None;
        };
        match self.context.dictionary.base(ty) {
            Type::Aggregate(it) if it.kind != AggregateKind::Array => Some(it.kind),
            _ => None,
        }
    }

    /// Whether a node converts to a LIST, a BAG or a SET, and leaves the members as they are.
    pub fn is_plain_conversion(&self, id: Id) -> bool {
        let (Op::Convert(Conversion { ty, .. }), Some(_)) = (&self[id].op, self.converts_to(id))
        else {
            return false;
        };
        let dictionary = self.context.dictionary;
        let element = dictionary.element_of(exvm_schema::Static::of(*ty)).base;
        self.shape(id).member().is(Kinds::INSTANCE | Kinds::UNSET)
            || matches!(
                dictionary[element],
                Type::Entity(_) | Type::GenericEntity | Type::Generic | Type::String(_)
            )
    }

    pub(super) fn conversion(&mut self, conversion: Conversion, value: Id) -> Option<Id> {
        let (dictionary, shape) = (self.context.dictionary, self.shape(value));
        if shape.survives(dictionary, conversion) || self[value].op == Op::Convert(conversion) {
            return Some(value);
        }
        let kind = match (dictionary[conversion.ty], self.as_integer(value)) {
            (Type::Real, Some(whole)) => {
                return Some(self.constant(Constant::Real((whole as f64).to_bits())));
            }
            (Type::Aggregate(it), _) => Kinds::of_aggregate(it.kind),
            _ => return None,
        };
        // From another kind, nothing but the members comes along.
        let is_other = |this: &Self, it| this.shape(it).is(Kinds::AGGREGATE - kind - Kinds::ARRAY);
        let simpler = match (&self[value].op, &self[value].args[..]) {
            (Op::Select { limit: None, .. }, &[source, TRUE]) if is_other(self, source) => source,
            _ if shape.members.is_empty() && is_other(self, value) && !self.must_run(value) => {
                self.empty(AggregateKind::Any)
            }
            _ => return None,
        };
        (simpler != value).then(|| self.make(Op::Convert(conversion), &[simpler]))
    }

    /// Whether a node is an empty LIST, BAG or SET of a declared type whose members are no aggregates.
    fn is_declared_empty(&self, id: Id) -> bool {
        let shape = self.shape(id);
        self.converts_to(id).is_some()
            && shape.members.is_empty()
            && shape.is(Kinds::AGGREGATE)
            && !self.must_run(id)
    }

    pub(super) fn collection(&mut self, op: &Op, args: &[Id]) -> Option<Id> {
        let &first = args.first()?;
        let is_empty = self.shape(first).members.is_empty();
        let simpler = match (op, args) {
            (Op::NonEmpty, _) if is_empty => FALSE,
            (Op::NonEmpty, _) => return self.search(first),
            (Op::Select { .. }, &[_, condition]) if is_empty || condition == FALSE => {
                self.empty(AggregateKind::Any)
            }
            (Op::Filter(_), &[_, condition]) if is_empty && condition != FALSE => {
                return Some(self.add(op.clone(), &[first, FALSE]));
            }
            (Op::Each(_), &[_, body, rest]) if is_empty || body == NEXT => rest,
            (Op::Gather(_), &[_, NEXT]) => return Some(first),
            (Op::Gather(_), &[UNSET, additions]) if !self.must_run(additions) => UNSET,
            (Op::Gather(_), &[_, additions])
                if self[first].op == Op::If
                    && self.outcomes(first).len() == 2
                    && self.outcomes(first).contains(&UNSET) =>
            {
                return Some(self.map_outcomes(first, &mut |this, start| {
                    this.make(op.clone(), &[start, additions])
                }));
            }
            (&Op::Gather(conversion), &[_, additions]) => {
                return self.filter_or_count(first, additions, conversion);
            }
            _ => return None,
        };
        Some(self.after(first, simpler))
    }

    /// Simpler ways to say that `value` has members.
    fn search(&mut self, value: Id) -> Option<Id> {
        if let Some(count) = self.types_in_common(value) {
            let zero = self.integer(0);
            return Some(self.apply(BinaryOp::Less, zero, count));
        }
        let (sought, source) = match (self[value].op.clone(), &self[value].args[..]) {
            (Op::Convert(_), &[source]) if self.converts_to(value).is_some() => {
                return Some(self.non_empty(source));
            }
            (Op::Select { .. }, &[source, TRUE]) | (Op::Reversed, &[source]) => {
                return Some(self.non_empty(source));
            }
            (Op::Select { member, .. }, &[source, condition]) => {
                let (compared, Truths::TRUE) = self.subject(condition) else {
                    return None;
                };
                let [left, right] = self.operands(compared, &Op::Binary(BinaryOp::Same))?;
                let is_member = |it: Id| self[it].op == Op::Variable(member);
                let sought = [(left, right), (right, left)]
                    .into_iter()
                    .find(|it| is_member(it.0))?
                    .1;
                (
                    Some(sought).filter(|&it| !self.mentions(it, member))?,
                    source,
                )
            }
            (Op::Binary(BinaryOp::Multiply), &[left, right]) => {
                let only = |it| self.operands(it, &Op::Initialiser).map(|[only]| only);
                only(left)
                    .zip(Some(right))
                    .or(only(right).zip(Some(left)))?
            }
            _ => return None,
        };
        // The loop evaluates it only if there is a member.
        if self.has(sought, Effects::FAULTS) {
            return None;
        }
        let is_in = self.apply(BinaryOp::In, sought, source);
        Some(self.test(Truths::TRUE, is_in))
    }

    /// One loop that adds 1, or its own member, under some condition.
    fn filter_or_count(
        &mut self,
        start: Id,
        additions: Id,
        conversion: Option<Conversion>,
    ) -> Option<Id> {
        let (&Op::Each(member), &[source, body, NEXT]) =
            (&self[additions].op, &self[additions].args[..])
        else {
            return None;
        };
        let mut outcomes = self.outcomes(body);
        outcomes.retain(|&it| it != NEXT);
        let &[only] = &outcomes[..] else { return None };
        let (
            &Op::Add {
                front,
                conversion: own,
            },
            &[added, NEXT],
        ) = (&self[only].op, &self[only].args[..])
        else {
            return None;
        };
        let dictionary = self.context.dictionary;
        let keeps = |it: Id| {
            [own, conversion]
                .into_iter()
                .flatten()
                .all(|to| self.shape(it).survives(dictionary, to))
        };
        let is_count = self.as_integer(added) == Some(1)
            && self.shape(start).is(Kinds::INTEGER)
            && keeps(start);
        let is_filter = self[added].op == Op::Variable(member)
            && self.shape(added).is(Kinds::INSTANCE)
            && self.is_declared_empty(start)
            && keeps(start)
            && !front;
        if !is_count && !is_filter {
            return None;
        }
        let condition = self.map_outcomes(body, &mut |_, it| if it == NEXT { FALSE } else { TRUE });
        let selected = self.select(source, member, condition, None);
        if is_filter {
            return Some(self.make(self[start].op.clone(), &[selected]));
        }
        let count = self.make(
            Op::Builtin {
                function: Builtin::SizeOf,
                is_governing: false,
            },
            &[selected],
        );
        Some(self.apply(BinaryOp::Add, count, start))
    }

    /// What a loop over `source` could run over instead, and the condition on its `member` then.
    /// With `ignores_repeats`, it does not matter how often the loop meets a member.
    pub fn unwrap_source(
        &mut self,
        source: Id,
        member: Var,
        ignores_repeats: bool,
    ) -> Option<(Id, Id)> {
        let &inner = self[source].args.first()?;
        match self[source].op {
            Op::Convert(_) if self.is_plain_conversion(source) => (ignores_repeats
                || self.converts_to(source) != Some(AggregateKind::Set))
            .then_some((inner, TRUE)),
            Op::Filter(_) if self.shape(inner).may_be(Kinds::ARRAY) => None,
            Op::Filter(own)
            | Op::Select {
                member: own,
                limit: None,
            } => {
                let member = self.read(member);
                Some((inner, self.substitute(self[source].args[1], own, member)))
            }
            _ => None,
        }
    }

    /// The sum that `value` adds to: the left operand, or the right one if only that leads to `base`.
    fn augend(&self, value: Id, base: Var) -> Option<Id> {
        match (&self[value].op, &self[value].args[..]) {
            (Op::Binary(BinaryOp::Add), &[left, right]) => Some(if self.mentions(left, base) {
                left
            } else {
                right
            }),
            (Op::Convert(_) | Op::Gather(_), &[start, ..]) => Some(start),
            (Op::If, &[_, mut one, mut other]) => {
                while one != other {
                    (one, other) = (self.augend(one.max(other), base)?, one.min(other));
                }
                Some(one)
            }
            _ => None,
        }
    }

    /// What is added to `base` to get `value`. The additions may still read `base`.
    pub fn additions(&mut self, value: Id, base: Var) -> Option<Id> {
        let start = self.read(base);
        self.additions_between(start, value, base, NEXT)
    }

    fn additions_between(
        &mut self,
        start: Id,
        mut value: Id,
        base: Var,
        mut rest: Id,
    ) -> Option<Id> {
        while value != start {
            self.spend().then_some(())?;
            let mut conversion = None;
            if let Op::Convert(own) = self[value].op {
                (conversion, value) = (Some(own), self[value].args[0]);
                self.operands::<2>(value, &Op::Binary(BinaryOp::Add))?;
            }
            let before = self.augend(value, base)?;
            rest = match (&self[value].op, &self[value].args[..]) {
                (Op::If, &[test, then, otherwise]) => {
                    let then = self.additions_between(before, then, base, rest)?;
                    let otherwise = self.additions_between(before, otherwise, base, rest)?;
                    self.branch(test, then, otherwise)
                }
                (Op::Gather(_), &[_, additions]) => self.then(additions, rest),
                (_, &[left, right]) => {
                    let front = left != before;
                    self.add(
                        Op::Add { front, conversion },
                        &[if front { left } else { right }, rest],
                    )
                }
                _ => return None,
            };
            value = before;
        }
        Some(rest)
    }
}
