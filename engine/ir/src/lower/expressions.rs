use exvm_schema::{
    AggregateKind, BinaryOp, Bound, Builtin, Expr, Logical, Op as Written, Static, Type, TypeId,
    UnaryOp,
};

use super::Lowering;
use crate::graph::Args;
use crate::{AttributeSite, Constant, Constructor, Conversion, Id, Kinds, Op, Truths};

impl Lowering<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> Id {
        let op = match (&expr.op, &*expr.args) {
            (Written::Literal(literal), _) => Op::Constant(literal.into()),
            (&Written::Instance(id), _) => Op::Instance(id),
            (&Written::Variable(variable), _) => Op::Variable(variable.into()),
            (&Written::Constant(routine) | &Written::Call(routine), _) => Op::Call(routine),
            (&Written::Extent(entity), _) => Op::Extent(entity),
            (&Written::Attribute(key), [owner]) if let Written::Group(entity) = owner.op => {
                let site = AttributeSite {
                    group: Some(entity),
                    ..key.into()
                };
                let owner = self.expr(&owner.args[0]);
                return self.add(Op::Attribute(site), &[owner]);
            }
            (&Written::Attribute(key), _) => Op::Attribute(key.into()),
            (&Written::Group(entity), _) => Op::Group(entity),
            (Written::Index, _) => Op::Index,
            (Written::Slice, _) => Op::Slice,
            (&Written::Unary(op), _) => Op::Unary(op),
            (Written::Construct { .. } | Written::Binary(BinaryOp::Combine), _) => {
                return self.construct(expr);
            }
            (&Written::Binary(op), [left, right]) => {
                let operands = [self.operand(op, left, right), self.operand(op, right, left)];
                return self.add(Op::Binary(op), &operands);
            }
            (&Written::BinaryOnNames(op), _) => Op::OnNames(op),
            (
                &Written::Interval {
                    low_inclusive,
                    high_inclusive,
                },
                _,
            ) => Op::Interval([low_inclusive, high_inclusive]),
            (Written::Aggregate, members) => return self.initialiser(members),
            (&Written::Query(variable), [source, condition]) => {
                let operands = [self.expr(source), self.condition(condition, Truths::TRUE)];
                return self.add(Op::Filter(variable.into()), &operands);
            }
            (&Written::Builtin(function @ (Builtin::HiBound | Builtin::LoBound)), [value]) => {
                return self.declared_bound(function, value);
            }
            (&Written::Builtin(function), _) => self.builtin(function),
            (&Written::Convert(defined), _) => Op::Convert(Conversion {
                ty: self.dictionary[defined].ty,
                is_parameter: false,
            }),
            // The resolver builds no other shape.
            _ => return self.constant(Constant::Unset),
        };
        let args = Args::from_iter(expr.args.iter().map(|arg| self.expr(arg)));
        self.add(op, &args)
    }

    fn builtin(&self, function: Builtin) -> Op {
        use Builtin::{RolesOf, TypeOf, UsedIn};
        let is_governing = self.is_governing && matches!(function, RolesOf | TypeOf | UsedIn);
        Op::Builtin {
            function,
            is_governing,
        }
    }

    /// One operand of `op`. What it stands for may depend on the `other`.
    pub(super) fn operand(&mut self, op: BinaryOp, own: &Expr, other: &Expr) -> Id {
        match op {
            BinaryOp::Equal | BinaryOp::NotEqual if own.op == other.op => self.part(own),
            BinaryOp::Add | BinaryOp::Subtract
                if self.dictionary.is_labelled(own.ty)
                    && self.dictionary.element_of(other.ty) == own.ty =>
            {
                let member = self.expr(own);
                self.add(Op::AsMember, &[member])
            }
            BinaryOp::Add | BinaryOp::Subtract
                if self.may_lose_depth(own) && self.depth(own) == self.depth(other) =>
            {
                let members = self.expr(own);
                self.add(Op::AsMembers, &[members])
            }
            _ => self.expr(own),
        }
    }

    /// How many levels of aggregate its type has.
    fn depth(&self, expr: &Expr) -> usize {
        usize::from(expr.ty.nesting) + self.dictionary.levels(expr.ty.base).count() - 1
    }

    /// Whether it makes a nested aggregate that has no declared type, and so shows no depth when it is empty.
    fn may_lose_depth(&self, expr: &Expr) -> bool {
        !matches!(expr.op, Written::Attribute(_))
            && expr.variable().is_none()
            && self.depth(expr) > 1
    }

    /// TRUE if the value of `expr` is among `wanted`, which is TRUE, FALSE or the complement of one.
    /// AND and OR stop as soon as that is settled.
    pub(super) fn condition(&mut self, expr: &Expr, wanted: Truths) -> Id {
        match (&expr.op, &*expr.args) {
            (Written::Unary(UnaryOp::Not), [operand]) => self.condition(operand, wanted.negated()),
            (&Written::Binary(op @ (BinaryOp::And | BinaryOp::Or)), [left, right]) => {
                let decisive = if op == BinaryOp::And {
                    Truths::FALSE
                } else {
                    Truths::TRUE
                };
                let (left, right) = (self.condition(left, wanted), self.condition(right, wanted));
                let branches = match wanted.has(decisive) {
                    true => [left, self.logical(Logical::True), right],
                    false => [left, right, self.logical(Logical::False)],
                };
                self.add(Op::If, &branches)
            }
            _ => {
                let value = self.expr(expr);
                self.add(Op::Test(wanted), &[value])
            }
        }
    }

    /// As an operand of `||`, or compared with its like, `x\e` is only that part of `x`.
    fn part(&mut self, expr: &Expr) -> Id {
        let Written::Group(entity) = expr.op else {
            return self.expr(expr);
        };
        let owner = self.expr(&expr.args[0]);
        self.add(Op::Part(entity), &[owner])
    }

    /// Builds all the constructors in a chain of `||` as one instance, then joins the other operands.
    fn construct(&mut self, expr: &Expr) -> Id {
        let (mut constructor, mut arguments, mut parts) =
            (Constructor::default(), Vec::new(), Vec::new());
        for operand in expr.chained(BinaryOp::Combine) {
            let Written::Construct { entity, whole } = operand.op else {
                parts.push(self.part(operand));
                continue;
            };
            constructor.entities.push(entity);
            match whole {
                true => constructor
                    .attributes
                    .extend(self.dictionary.all_slots(entity)),
                false => constructor
                    .attributes
                    .extend(self.dictionary.own_slots(entity)),
            }
            arguments.extend(operand.args.iter().map(|argument| self.expr(argument)));
        }
        if !constructor.entities.is_empty() {
            parts.push(self.add(Op::Construct(constructor.into()), &arguments));
        }
        let combine = |left, &right| self.add(Op::Binary(BinaryOp::Combine), &[left, right]);
        parts[1..].iter().fold(parts[0], combine)
    }

    fn initialiser(&mut self, members: &[Expr]) -> Id {
        let repeats = members
            .iter()
            .any(|member| member.op == Written::Repetition);
        let mut args = Vec::new();
        for member in members {
            if member.op == Written::Repetition {
                args.extend(member.args.iter().map(|arg| self.expr(arg)));
            } else {
                args.push(self.expr(member));
                args.extend(repeats.then(|| self.constant(Constant::Integer(1))));
            }
        }
        let constants = args
            .iter()
            .map(|&arg| self.module.graph.constant(arg).cloned());
        match constants.collect() {
            _ if repeats => self.add(Op::Repetitions, &args),
            Some(members) => self.constant(Constant::Aggregate(AggregateKind::Any, members)),
            None => self.add(Op::Initialiser, &args),
        }
    }

    /// HIBOUND or LOBOUND. A declaration knows bounds that the value does not carry.
    fn declared_bound(&mut self, function: Builtin, value: &Expr) -> Id {
        let dictionary = self.dictionary;
        let bound_of = |ty: TypeId| match *dictionary.base(ty) {
            Type::Aggregate(it) if it.kind != AggregateKind::Array => {
                (it.bounds).map(|(low, high)| {
                    if function == Builtin::LoBound {
                        low
                    } else {
                        high
                    }
                })
            }
            _ => None,
        };
        let held = self.expr(value);
        let carried = self.add(self.builtin(function), &[held]);
        let mut declared = carried;
        match (&value.op, value.ty) {
            (Written::Variable(_) | Written::Constant(_), Static { base, nesting: 0 })
                if let Some(bound) = bound_of(base) =>
            {
                declared = self.bound(bound, None);
            }
            // The instance decides which declaration applies. Subtypes come later, and are tried first.
            (Written::Attribute(key), _) => {
                for attribute in dictionary
                    .attributes_named(key.name)
                    .iter()
                    .map(|&id| &dictionary[id])
                {
                    if let Some(bound @ Bound::Computed(_)) = bound_of(attribute.ty)
                        && key.root.is_none_or(|root| root == attribute.root)
                    {
                        let owner = self.expr(&value.args[0]);
                        let group = self.add(Op::Group(attribute.entity), &[owner]);
                        let bound = self.bound(bound, Some(owner));
                        declared = self.if_exists(group, bound, declared);
                    }
                }
            }
            _ => {}
        }
        if declared == carried {
            carried
        } else {
            self.if_exists(held, declared, carried)
        }
    }

    pub(super) fn if_exists(&mut self, value: Id, then: Id, otherwise: Id) -> Id {
        let is_unset = self.add(Op::Is(Kinds::UNSET), &[value]);
        self.add(Op::If, &[is_unset, otherwise, then])
    }
}
