use exvm_schema::*;

use super::{Compiler, push};
use crate::bytecode::{Instruction as I, *};
use crate::layout::type_bit;
use crate::optimize;

/// The most members of an initialiser that are held in registers at once.
const MEMBERS_IN_REGISTERS: usize = 16;

impl Compiler<'_> {
    fn as_constant(&self, expr: &Expr) -> Option<Constant> {
        match &expr.op {
            Op::Literal(literal) => Some(Constant::Literal(literal.clone())),
            Op::Aggregate => expr
                .args
                .iter()
                .map(|arg| self.as_constant(arg))
                .collect::<Option<_>>()
                .map(Constant::Aggregate),
            Op::Builtin(Builtin::TypeOf)
                if self.optimize && expr.args[0].op == Op::Literal(Literal::Indeterminate) =>
            {
                Some(Constant::EmptySet)
            }
            Op::Binary(BinaryOp::Add) if self.optimize && expr.ty == Static::of(TypeId::STRING) => {
                Some(Constant::Literal(Literal::String(
                    self.dictionary.constant_text(expr)?.into(),
                )))
            }
            _ => None,
        }
    }

    /// Where the value of `expr` is. It may take a temporary, which the caller's scope frees.
    pub(super) fn operand(&mut self, expr: &Expr) -> Operand {
        if let Some(variable) = expr.variable() {
            return Reg::from(variable).into();
        }
        if let Some(constant) = self.as_constant(expr) {
            return self.constant(constant);
        }
        if let Some(&ready) = self.hoisted.get(&(expr as *const Expr)) {
            let done = self.label();
            self.emit(I::JumpIf {
                when: When::TRUE,
                value: ready.into(),
                target: done,
            });
            self.scoped(|this| this.compute(expr, ready.plus(1)));
            let from = self.literal(Literal::Logical(Logical::True));
            self.emit(I::Copy { to: ready, from });
            self.place_label(done);
            return ready.plus(1).into();
        }
        let to = self.temporary();
        self.scoped(|this| this.compute(expr, to));
        to.into()
    }

    pub(super) fn is_hoisted(&self, expr: &Expr) -> bool {
        self.hoisted.contains_key(&(expr as *const Expr))
    }

    /// `to` is written last, so `expr` may read it.
    pub(super) fn expr_into(&mut self, expr: &Expr, to: Reg) {
        self.scoped(|this| {
            if expr.variable().is_some()
                || this.is_hoisted(expr)
                || this.as_constant(expr).is_some()
            {
                let from = this.operand(expr);
                this.emit(I::Copy { to, from });
            } else {
                this.compute(expr, to);
            }
        });
    }

    /// Evaluates `exprs` into consecutive temporaries, and returns the first.
    pub(super) fn in_sequence<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Reg {
        let first = Reg(self.top);
        for expr in exprs {
            let to = self.temporary();
            self.expr_into(expr, to);
        }
        first
    }

    fn compute(&mut self, expr: &Expr, to: Reg) {
        let instruction = match (&expr.op, &*expr.args) {
            (&Op::Instance(id), _) => I::Instance {
                to,
                site: push(&mut self.code.instances, id),
            },
            (&Op::Extent(entity), _) => I::Extent { to, entity },
            (&Op::Constant(routine) | &Op::Call(routine), args) => {
                let shortcut = self
                    .optimize
                    .then(|| optimize::shortcut(self.program, expr))
                    .flatten();
                let (routine, args) = shortcut.unwrap_or((routine, args));
                I::Call {
                    to,
                    first: self.in_sequence(args),
                    unit: routine.into(),
                }
            }
            (&Op::Attribute(key), [owner]) => {
                let (owner, group) = match owner.op {
                    Op::Group(entity) if !self.is_hoisted(owner) => (&owner.args[0], Some(entity)),
                    _ => (owner, None),
                };
                I::Attribute {
                    to,
                    owner: self.operand(owner),
                    site: self.attribute_site(AttributeSite {
                        key,
                        group,
                        raw: false,
                    }),
                }
            }
            (&Op::Group(entity), [owner]) => I::Group {
                to,
                owner: self.operand(owner),
                entity,
            },
            (Op::Index, [value, index]) => I::Index {
                to,
                value: self.operand(value),
                index: self.operand(index),
            },
            (Op::Slice, args) => I::Slice {
                to,
                first: self.in_sequence(args),
            },
            (&Op::Unary(op), [value]) => I::Unary {
                op,
                to,
                value: self.operand(value),
            },
            (
                &Op::Interval {
                    low_inclusive,
                    high_inclusive,
                },
                args,
            ) => I::Interval {
                low_inclusive,
                high_inclusive,
                to,
                first: self.in_sequence(args),
            },
            (Op::Construct { .. } | Op::Binary(BinaryOp::Combine), _) => {
                return self.construct(expr, to);
            }
            (&Op::Binary(op), [left, right]) => return self.binary(expr, op, left, right, to),
            (&Op::BinaryOnNames(op), [left, right]) => {
                let (left, right) = (self.operand(left), self.operand(right));
                let (left, right) = (
                    self.names_beside(left, right),
                    self.names_beside(right, left),
                );
                binary_instruction(op, to, left, right)
            }
            (Op::Aggregate, members) => return self.initialiser(members, to),
            (Op::Query(_), _) => return self.query(expr, None, to),
            (&Op::Builtin(function), args) => return self.builtin(function, args, to),
            (&Op::Convert(defined), [value]) => {
                self.expr_into(value, to);
                I::Adopt {
                    keep_tag: false,
                    value: to,
                    ty: self.dictionary[defined].ty,
                }
            }
            // The resolver builds no other shape.
            _ => I::Copy {
                to,
                from: self.literal(Literal::Indeterminate),
            },
        };
        self.emit(instruction);
    }

    fn binary(&mut self, expr: &Expr, op: BinaryOp, left: &Expr, right: &Expr, to: Reg) {
        if let Some((value, site)) = self.type_test(expr) {
            return self.emit(I::IsA { to, value, site });
        }
        if matches!(op, BinaryOp::And | BinaryOp::Or) {
            let (result, done) = (self.temporary(), self.label());
            self.expr_into(left, result);
            let when = if op == BinaryOp::And {
                When::FALSE
            } else {
                When::TRUE
            };
            self.emit(I::JumpIf {
                when,
                value: result.into(),
                target: done,
            });
            let right = self.operand(right);
            self.emit(I::Binary {
                op,
                to: result,
                left: result.into(),
                right,
            });
            self.place_label(done);
            // The result is a plain logical, whatever defined type the left operand had.
            return self.emit(I::Binary {
                op,
                to,
                left: result.into(),
                right: result.into(),
            });
        }
        let (left, right) = self.operands(op, left, right);
        self.emit(binary_instruction(op, to, left, right));
    }

    fn names_beside(&mut self, names: Operand, other: Operand) -> Operand {
        let to = self.temporary();
        self.emit(I::Builtin {
            function: Builtin::NamesBeside,
            to,
            first: names,
            second: other,
        });
        to.into()
    }

    pub(super) fn operands(
        &mut self,
        op: BinaryOp,
        left: &Expr,
        right: &Expr,
    ) -> (Operand, Operand) {
        let by_value = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
        if by_value && matches!((&left.op, &right.op), (Op::Group(a), Op::Group(b)) if a == b) {
            return (self.part(left), self.part(right));
        }
        if let Some(counted) = self.count_up_to(op, left, right) {
            return (counted, self.operand(right));
        }
        (self.operand(left), self.operand(right))
    }

    /// As an operand of `||`, or compared with its like, `x\e` is only that part of `x`.
    fn part(&mut self, expr: &Expr) -> Operand {
        let Op::Group(entity) = expr.op else {
            return self.operand(expr);
        };
        let to = self.temporary();
        let owner = self.operand(&expr.args[0]);
        self.emit(I::Part { to, owner, entity });
        to.into()
    }

    /// Builds all the constructors in a chain of `||` as one instance, then joins the other operands.
    fn construct(&mut self, expr: &Expr, to: Reg) {
        let mut operands = Vec::new();
        optimize::flatten(expr, BinaryOp::Combine, &mut operands);
        let mut site = ConstructSite {
            entities: Vec::new(),
            attributes: Vec::new(),
        };
        let (mut arguments, mut others) = (Vec::new(), Vec::new());
        for operand in operands {
            let Op::Construct { entity, whole } = operand.op else {
                others.push(operand);
                continue;
            };
            site.entities.push(entity);
            match whole {
                true => site.attributes.extend(self.dictionary.all_slots(entity)),
                false => site.attributes.extend(self.dictionary.own_slots(entity)),
            }
            arguments.extend(&*operand.args);
        }
        let mut parts: Vec<Operand> = others.into_iter().map(|other| self.part(other)).collect();
        if !site.entities.is_empty() {
            let built = if parts.is_empty() {
                to
            } else {
                self.temporary()
            };
            let first = self.in_sequence(arguments);
            let site = push(&mut self.code.constructs, site);
            self.emit(I::Construct {
                to: built,
                first,
                site,
            });
            parts.push(built.into());
        }
        let (mut left, joined) = (parts[0], self.temporary());
        for (index, &right) in parts.iter().enumerate().skip(1) {
            let to = if index + 1 == parts.len() { to } else { joined };
            self.emit(I::Binary {
                op: BinaryOp::Combine,
                to,
                left,
                right,
            });
            left = joined.into();
        }
    }

    fn initialiser(&mut self, members: &[Expr], to: Reg) {
        let count = members
            .iter()
            .take(MEMBERS_IN_REGISTERS)
            .take_while(|member| member.op != Op::Repetition)
            .count();
        let (plain, rest) = members.split_at(count);
        let result = if rest.is_empty() {
            to
        } else {
            self.temporary()
        };
        let first = self.scoped(|this| this.in_sequence(plain));
        self.emit(I::Aggregate {
            to: result,
            first,
            count: count as u32,
        });
        for member in rest {
            self.scoped(|this| {
                let (value, count) = match (&member.op, &*member.args) {
                    (Op::Repetition, [value, count]) => (this.operand(value), this.operand(count)),
                    _ => (this.operand(member), this.literal(Literal::Integer(1))),
                };
                this.emit(I::Push {
                    to: result,
                    value,
                    count,
                });
            });
        }
        if result != to {
            self.emit(I::Move { to, from: result });
        }
    }

    fn builtin(&mut self, function: Builtin, args: &[Expr], to: Reg) {
        let value = &args[0];
        match function {
            Builtin::HiBound | Builtin::LoBound => return self.declared_bound(function, value, to),
            Builtin::SizeOf => return self.size_of(value, to),
            Builtin::HiIndex => {
                let value = self.operand(value);
                return self.emit(I::HiIndex { to, value });
            }
            Builtin::UsedIn if self.optimize => {
                if let Some(role) = self.dictionary.constant_text(&args[1]) {
                    let filter = RoleFilter::named(self.dictionary, &role, self.code.hosted);
                    let (value, site) = (self.operand(value), push(&mut self.code.roles, filter));
                    return self.emit(I::UsedIn { to, value, site });
                }
            }
            _ => {}
        }
        let first = self.operand(value);
        let second = args.get(1).map_or(first, |second| self.operand(second));
        self.emit(I::Builtin {
            function,
            to,
            first,
            second,
        });
    }

    fn size_of(&mut self, value: &Expr, to: Reg) {
        if self.optimize && !self.is_hoisted(value) {
            if matches!(value.op, Op::Query(_)) {
                return self.query(value, Some(u32::MAX), to);
            }
            if let Some((tested, names)) = optimize::types_in_common(self.dictionary, value) {
                let (value, site) = (self.operand(tested), self.type_site(names));
                return self.emit(I::CountTypes { to, value, site });
            }
        }
        let value = self.operand(value);
        self.emit(I::SizeOf { to, value });
    }

    /// Compiles the `v` of `'S.X' IN TYPEOF(v)`, and makes the site for its type.
    pub(super) fn type_test(&mut self, expr: &Expr) -> Option<(Operand, u32)> {
        let (tested, name) = self
            .optimize
            .then(|| optimize::type_test(self.dictionary, expr))??;
        Some((self.operand(tested), self.type_site(vec![name])))
    }

    fn type_site(&mut self, names: Vec<String>) -> u32 {
        let names = names.into_iter().map(|text| {
            let types = self
                .dictionary
                .types_named(&text, self.code.hosted)
                .into_iter();
            TypeName {
                bits: types
                    .map(|named| type_bit(self.dictionary, named))
                    .collect(),
                text: text.into(),
            }
        });
        let names = names.collect();
        push(&mut self.code.type_tests, names)
    }
}

fn binary_instruction(op: BinaryOp, to: Reg, left: Operand, right: Operand) -> I {
    match op {
        BinaryOp::Add => I::Add { to, left, right },
        BinaryOp::Subtract => I::Subtract { to, left, right },
        BinaryOp::Multiply => I::Multiply { to, left, right },
        _ => I::Binary {
            op,
            to,
            left,
            right,
        },
    }
}
