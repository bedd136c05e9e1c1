//! One form for each comparison, negation and test of a type.

use exvm_schema::{AggregateKind, BinaryOp, Builtin, UnaryOp};

use super::decisions::boolean;
use super::{Builder, FALSE, TRUE, UNKNOWN, UNSET};
use crate::analysis::{Effects, Kinds, Truths};
use crate::{Constant, Id, Op, RoleFilter, TypeNames};

impl Builder<'_> {
    pub fn not(&mut self, value: Id) -> Id {
        self.make(Op::Unary(UnaryOp::Not), &[value])
    }

    pub fn apply(&mut self, op: BinaryOp, left: Id, right: Id) -> Id {
        self.make(Op::Binary(op), &[left, right])
    }

    pub fn size(&mut self, value: Id) -> Id {
        self.make(
            Op::Builtin {
                function: Builtin::SizeOf,
                is_governing: false,
            },
            &[value],
        )
    }

    /// The truth value of `value`, as a plain logical.
    fn truth(&mut self, value: Id) -> Id {
        self.apply(BinaryOp::And, value, TRUE)
    }

    pub(super) fn unary(&mut self, op: UnaryOp, value: Id) -> Option<Id> {
        if op != UnaryOp::Not {
            return None;
        }
        Some(match (self[value].op.clone(), &self[value].args[..]) {
            (Op::If, _) => self.map_outcomes(value, &mut |this, it| this.not(it)),
            _ if self.is_boolean(value) => self.test(Truths::FALSE, value),
            _ if value == UNKNOWN || value == UNSET => UNKNOWN,
            (Op::Unary(UnaryOp::Not), &[operand]) => self.truth(operand),
            (Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), &[left, right]) => {
                let (left, right) = (self.not(left), self.not(right));
                self.apply(
                    if op == BinaryOp::And {
                        BinaryOp::Or
                    } else {
                        BinaryOp::And
                    },
                    left,
                    right,
                )
            }
            _ => return None,
        })
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: Id, right: Id) -> Option<Id> {
        use BinaryOp::{
            Add, And, Equal, Greater, GreaterEqual, In, Less, LessEqual, NotEqual, NotSame, Or,
            Same, Subtract,
        };
        let (a, b) = (self.shape(left), self.shape(right));
        let may_swap = !(self.must_run(left) && self.must_run(right));
        let is_constant = [left, right].map(|it| matches!(self[it].op, Op::Constant(_)));
        let negated = |this: &mut Self, op, left, right| {
            let opposite = this.apply(op, left, right);
            Some(this.not(opposite))
        };
        match op {
            And | Or => self.connective(op, left, right),
            NotEqual => negated(self, Equal, left, right),
            NotSame => negated(self, Same, left, right),
            Greater if may_swap => Some(self.apply(Less, right, left)),
            GreaterEqual if may_swap => Some(self.apply(LessEqual, right, left)),
            LessEqual if let Some([only]) = self.operands(left, &Op::Initialiser) => {
                Some(self.apply(In, only, right))
            }
            Equal
                if a.is(Kinds::AGGREGATE | Kinds::UNSET)
                    && matches!(self.module.graph.constant(right), Some(Constant::Aggregate(_, members)) if members.is_empty()) =>
            {
                let (size, zero) = (self.size(left), self.integer(0));
                Some(self.apply(Equal, size, zero))
            }
            // Between aggregates it is the subset test.
            LessEqual
                if may_swap && !(a.may_be(Kinds::AGGREGATE) && b.may_be(Kinds::AGGREGATE)) =>
            {
                negated(self, Less, right, left)
            }
            Same if a.is(Kinds::NUMBER | Kinds::LOGICAL | Kinds::UNSET)
                || b.is(Kinds::NUMBER | Kinds::LOGICAL | Kinds::UNSET) =>
            {
                Some(self.apply(Equal, left, right))
            }
            Equal | Same if is_constant == [true, false] => Some(self.apply(op, right, left)),
            Equal | Less if is_constant != [false; 2] => self.against_constant(op, left, right),
            In => {
                let names = self.type_names(left, right, false)?;
                Some(self.add(Op::HasType(names), &[self[right].args[0]]))
            }
            Add if is_constant[0]
                && !is_constant[1]
                && a.is(Kinds::NUMBER)
                && !b.may_be(Kinds::AGGREGATE) =>
            {
                Some(self.apply(Add, right, left))
            }
            // A SET or a BAG keeps its members in the order in which they were added.
            Add if may_swap
                && a.is(Kinds::INSTANCE | Kinds::UNSET)
                && b.may_be(Kinds::AGGREGATE)
                && !b.may_be(Kinds::AGGREGATE - Kinds::SET - Kinds::BAG) =>
            {
                Some(self.apply(Add, right, left))
            }
            Add if let (Some(Constant::String(a)), Some(Constant::String(b))) = (
                self.module.graph.constant(left),
                self.module.graph.constant(right),
            ) =>
            {
                Some(self.constant(Constant::String([&**a, b].concat().into())))
            }
            Add | Subtract if a.is(Kinds::INTEGER | Kinds::UNSET) => {
                let (step, (base, offset)) = (self.as_integer(right)?, self.offset(left));
                let offset = if op == Add {
                    offset.checked_add(step)?
                } else {
                    offset.checked_sub(step)?
                };
                let constant = self.integer(offset);
                Some(match base {
                    None => constant,
                    Some(base) if offset == 0 => base,
                    Some(base) => self.add(Op::Binary(Add), &[base, constant]),
                })
            }
            _ => None,
        }
    }

    /// An integer as a sum of a node and a constant.
    pub fn offset(&self, id: Id) -> (Option<Id>, i64) {
        match (
            self.as_integer(id),
            self.operands(id, &Op::Binary(BinaryOp::Add)),
        ) {
            (Some(constant), _) => (None, constant),
            (_, Some([base, step]))
                if let Some(step) = self.as_integer(step)
                    && self.shape(base).is(Kinds::INTEGER | Kinds::UNSET) =>
            {
                (Some(base), step)
            }
            _ => (Some(id), 0),
        }
    }

    fn connective(&mut self, op: BinaryOp, left: Id, right: Id) -> Option<Id> {
        let (decisive, neutral) = if op == BinaryOp::And {
            (FALSE, TRUE)
        } else {
            (TRUE, FALSE)
        };
        // An operand counts by its truth value anyway.
        let [bare_left, bare_right] =
            [left, right].map(|it| match (&self[it].op, &self[it].args[..]) {
                (Op::Binary(BinaryOp::And), &[inner, TRUE]) => inner,
                _ => it,
            });
        if [bare_left, bare_right] != [left, right] {
            Some(self.apply(op, bare_left, bare_right))
        } else if right == neutral && self.shape(left).is(Kinds::LOGICAL) {
            Some(left)
        } else if right == neutral && op == BinaryOp::Or {
            Some(self.truth(left))
        } else if right == decisive {
            Some(self.after(left, decisive))
        } else if self.is_boolean(left) {
            let right = self.truth(right);
            Some(if op == BinaryOp::And {
                self.branch(left, right, FALSE)
            } else {
                self.branch(left, TRUE, right)
            })
        } else {
            None
        }
    }

    /// `=` or `<`, where at least one operand is a constant.
    fn against_constant(&mut self, op: BinaryOp, left: Id, right: Id) -> Option<Id> {
        let is_equal = op == BinaryOp::Equal;
        let judge = |ordering: std::cmp::Ordering| {
            boolean(if is_equal {
                ordering.is_eq()
            } else {
                ordering.is_lt()
            })
        };
        match [left, right].map(|it| self.module.graph.constant(it)) {
            [Some(Constant::Unset), _] => return Some(self.after(right, UNKNOWN)),
            [_, Some(Constant::Unset)] => return Some(self.after(left, UNKNOWN)),
            [Some(Constant::Integer(a)), Some(Constant::Integer(b))] => {
                return Some(judge(a.cmp(b)));
            }
            [Some(Constant::Logical(a)), Some(Constant::Logical(b))] => {
                return Some(judge(a.cmp(b)));
            }
            [Some(_), Some(_)] => return None,
            _ => {}
        }
        let is_left = self.module.graph.constant(right).is_some();
        let (value, constant) = if is_left {
            (left, right)
        } else {
            (right, left)
        };
        if self[value].op == Op::If {
            let compare = &mut |this: &mut Self, it| {
                if is_left {
                    this.apply(op, it, constant)
                } else {
                    this.apply(op, constant, it)
                }
            };
            return Some(self.map_outcomes(value, compare));
        }
        if is_equal && self.shape(value).is(Kinds::LOGICAL) && matches!(constant, TRUE | FALSE) {
            return Some(self.test(
                if constant == TRUE {
                    Truths::TRUE
                } else {
                    Truths::FALSE
                },
                value,
            ));
        }
        // `n = 0` and `n < 1` say that there is none, and `0 < n` that there is one.
        if self.as_integer(constant)? != i64::from(is_left && !is_equal) {
            return None;
        }
        let (any, source) = match self[value].op.clone() {
            Op::CountTypes(names) => (self.add(Op::HasType(names), &[self[value].args[0]]), None),
            _ => {
                let source = self.argument_of(value, Builtin::SizeOf)?;
                (self.make(Op::NonEmpty, &[source]), Some(source))
            }
        };
        let result = if is_left { self.not(any) } else { any };
        let is_aggregate = source.map_or(TRUE, |source| {
            self.make(Op::Is(Kinds::AGGREGATE), &[source])
        });
        Some(self.branch(is_aggregate, result, UNKNOWN))
    }

    fn text(&self, id: Id) -> Option<&str> {
        match &self[id].op {
            Op::Constant(Constant::String(text)) => Some(text),
            Op::Convert(_) => self.text(self[id].args[0]),
            _ => None,
        }
    }

    /// The constant name, or with `many` the names, that are tested against a call of TYPEOF.
    fn type_names(&self, mut names: Id, types: Id, many: bool) -> Option<TypeNames> {
        let Op::Builtin {
            function: Builtin::TypeOf,
            is_governing,
        } = self[types].op
        else {
            return None;
        };
        while many && self.is_plain_conversion(names) {
            names = self[names].args[0];
        }
        let name = |member: &Constant| match member {
            Constant::String(text) => Some(text.to_ascii_uppercase()),
            _ => None,
        };
        let mut names = match &self[names].op {
            _ if !many => vec![self.text(names)?.to_ascii_uppercase()],
            Op::Constant(Constant::Aggregate(_, members)) => {
                members.iter().map(name).collect::<Option<_>>()?
            }
            _ => return None,
        };
        names.sort_unstable();
        names.dedup();
        Some(TypeNames {
            names: names.into(),
            is_governing,
        })
    }

    /// The number of names in `['S.A', 'S.B'] * TYPEOF(v)`, in either order.
    pub(super) fn types_in_common(&mut self, common: Id) -> Option<Id> {
        let [left, right] = self.operands(common, &Op::Binary(BinaryOp::Multiply))?;
        let both = [(left, right), (right, left)].into_iter();
        let (names, types) = both
            .into_iter()
            .find_map(|(names, types)| Some((self.type_names(names, types, true)?, types)))?;
        Some(self.add(Op::CountTypes(names), &[self[types].args[0]]))
    }

    pub(super) fn kind_test(&mut self, kinds: Kinds, value: Id) -> Option<Id> {
        let shape = self.shape(value);
        if !shape.may_be(kinds) || shape.is(kinds | Kinds::TAGGED) {
            return Some(self.after(value, boolean(shape.may_be(kinds))));
        }
        let is_coarse = kinds == Kinds::AGGREGATE;
        let test = |this: &mut Self, operand| this.make(Op::Is(kinds), &[operand]);
        Some(match (&self[value].op, &self[value].args[..]) {
            (Op::If, _) if self.outcomes(value).contains(&UNSET) => {
                self.map_outcomes(value, &mut { test })
            }
            (Op::Convert(_), &[operand]) if is_coarse || kinds == Kinds::UNSET => {
                test(self, operand)
            }
            (Op::Filter(_), &[source, condition]) if is_coarse && !self.must_run(condition) => {
                test(self, source)
            }
            (Op::Binary(BinaryOp::Multiply), &[left, right])
                if is_coarse && !self.must_run(right) =>
            {
                let (left, right) = (test(self, left), test(self, right));
                self.branch(left, right, FALSE)
            }
            (Op::Binary(BinaryOp::Subtract), &[left, right])
                if is_coarse && !self.must_run(right) =>
            {
                let (left, is_unset) =
                    (test(self, left), self.make(Op::Is(Kinds::UNSET), &[right]));
                let exists = self.not(is_unset);
                self.branch(left, exists, FALSE)
            }
            _ => return None,
        })
    }

    pub(super) fn builtin(
        &mut self,
        function: Builtin,
        is_governing: bool,
        args: &[Id],
    ) -> Option<Id> {
        let (value, shape) = (args[0], self.shape(args[0]));
        match function {
            Builtin::Exists => {
                let is_unset = self.make(Op::Is(Kinds::UNSET), &[value]);
                Some(self.not(is_unset))
            }
            Builtin::Nvl
                if matches!(self[args[1]].op, Op::Constant(_))
                    && !self.has(value, Effects::CONSTRUCTS) =>
            {
                let is_unset = self.make(Op::Is(Kinds::UNSET), &[value]);
                Some(if args[1] == UNSET {
                    value
                } else {
                    self.branch(is_unset, args[1], value)
                })
            }
            Builtin::HiIndex if !shape.may_be(Kinds::ARRAY) => Some(self.size(value)),
            Builtin::SizeOf if shape.members.is_empty() && !self.must_run(value) => {
                let zero = self.integer(0);
                Some(self.if_aggregate(value, zero))
            }
            Builtin::SizeOf => self.types_in_common(value),
            Builtin::TypeOf if value == UNSET => Some(self.empty(AggregateKind::Set)),
            Builtin::UsedIn => {
                let role =
                    RoleFilter::named(self.context.dictionary, self.text(args[1])?, is_governing);
                Some(self.add(Op::UsedIn(role), &[value]))
            }
            _ => None,
        }
    }
}
