use exvm_diagnostics::Span;
use exvm_syntax::ast::{self, ExprKind};

use super::{Binding, Resolver, literal, node};
use crate::{
    BinaryOp, Expr, Literal, Op, Static, Stmt, StmtKind, Symbol, Type, TypeId, UnaryOp, VariableId,
};

impl Resolver<'_> {
    pub(super) fn expr(&mut self, syntax: &ast::Expr) -> Expr {
        let span = syntax.span;
        match &syntax.kind {
            ExprKind::Indeterminate => literal(Literal::Indeterminate, TypeId::GENERIC, span),
            ExprKind::Logical(value) => literal(Literal::Logical(*value), TypeId::LOGICAL, span),
            ExprKind::Integer(value) => literal(Literal::Integer(*value), TypeId::INTEGER, span),
            ExprKind::Real(value) => literal(Literal::Real(*value), TypeId::REAL, span),
            ExprKind::String(text) => {
                literal(Literal::String((*text).into()), TypeId::STRING, span)
            }
            ExprKind::Binary(bits) => {
                literal(Literal::Binary((*bits).into()), TypeId::BINARY, span)
            }
            ExprKind::Instance(id) if self.ad_hoc => node(
                Op::Instance(*id),
                [],
                Static::of(TypeId::GENERIC_ENTITY),
                span,
            ),
            ExprKind::Instance(_) => self.fail(self.mistake(
                span,
                "only a query or a script can name an instance".to_owned(),
            )),
            ExprKind::SelfValue => self.self_value(span).unwrap_or_else(|| {
                self.fail(self.mistake(
                    span,
                    "SELF has a meaning only in an entity or a type".to_owned(),
                ))
            }),
            ExprKind::Name(name) => Expr {
                span,
                ..self.name(*name, Static::ANY)
            },
            ExprKind::Call(name, arguments) => self.call(*name, arguments, span),
            ExprKind::Attribute(owner, name) => self.dotted(owner, *name, span),
            ExprKind::Group(owner, name) => {
                let owner = self.expr(owner);
                self.group(owner, *name, span)
            }
            ExprKind::Index(value, index) => {
                let args = [self.expr(value), self.expr(index)];
                let ty = self.dictionary.element_of(args[0].ty);
                node(Op::Index, args, ty, span)
            }
            ExprKind::Slice(operands) => {
                let args = operands.each_ref().map(|operand| self.expr(operand));
                let ty = args[0].ty;
                node(Op::Slice, args, ty, span)
            }
            ExprKind::Unary(operator, operand) => self.unary(*operator, operand, span),
            ExprKind::Operation(operator, left, right) => self.binary(*operator, left, right, span),
            ExprKind::Interval(interval) => {
                let &ast::Interval {
                    low_inclusive,
                    high_inclusive,
                    ..
                } = *interval;
                let args = [&interval.low, &interval.item, &interval.high]
                    .map(|operand| self.expr(operand));
                node(
                    Op::Interval {
                        low_inclusive,
                        high_inclusive,
                    },
                    args,
                    Static::of(TypeId::LOGICAL),
                    span,
                )
            }
            ExprKind::Aggregate(elements) => self.aggregate(elements, Static::ANY, span),
            ExprKind::Query(query) => {
                let source = self.expr(&query.source);
                let ty = source.ty;
                let variable = self.new_variable(query.variable, self.dictionary.element_of(ty));
                let condition = self.with(query.variable, Binding::Variable(variable), |this| {
                    this.expr(&query.condition)
                });
                node(Op::Query(variable), [source, condition], ty, span)
            }
        }
    }

    /// An expression that stands beside a value of type `expected`.
    pub(super) fn beside(&mut self, syntax: &ast::Expr, expected: Static) -> Expr {
        match &syntax.kind {
            ExprKind::Name(name) => Expr {
                span: syntax.span,
                ..self.name(*name, expected)
            },
            ExprKind::Aggregate(elements) => self.aggregate(elements, expected, syntax.span),
            _ => self.expr(syntax),
        }
    }

    fn aggregate(&mut self, elements: &[ast::Element], expected: Static, span: Span) -> Expr {
        let members = elements.iter().map(|element| {
            let value = self.beside(&element.value, expected);
            let Some(count) = &element.repetition else {
                return value;
            };
            let (ty, span) = (
                value.ty,
                Span {
                    start: value.span.start,
                    end: count.span.end,
                },
            );
            node(Op::Repetition, [value, self.expr(count)], ty, span)
        });
        let members: Vec<Expr> = members.collect();
        let first = members.first().map_or(Static::ANY, |member| member.ty);
        let member = if members.iter().all(|member| member.ty == first) {
            first
        } else {
            Static::ANY
        };
        node(Op::Aggregate, members, member.aggregated(), span)
    }

    fn unary(&mut self, operator: UnaryOp, operand: &ast::Expr, span: Span) -> Expr {
        let operand = self.expr(operand);
        match (operator, &operand.op) {
            (UnaryOp::Minus, Op::Literal(Literal::Integer(value))) => {
                literal(Literal::Integer(-value), TypeId::INTEGER, span)
            }
            (UnaryOp::Minus, Op::Literal(Literal::Real(value))) => {
                literal(Literal::Real(-value), TypeId::REAL, span)
            }
            _ => {
                let ty = if operator == UnaryOp::Not {
                    Static::of(TypeId::LOGICAL)
                } else {
                    operand.ty
                };
                node(Op::Unary(operator), [operand], ty, span)
            }
        }
    }

    fn binary(
        &mut self,
        operator: BinaryOp,
        left: &ast::Expr,
        right: &ast::Expr,
        span: Span,
    ) -> Expr {
        use BinaryOp::*;
        let left = self.expr(left);
        let compares = !matches!(
            operator,
            Power | Multiply | Divide | Div | Mod | Combine | Add | Subtract
        );
        let right = self.beside(right, if compares { left.ty } else { Static::ANY });
        if let (Add, Op::Literal(Literal::String(a)), Op::Literal(Literal::String(b))) =
            (operator, &left.op, &right.op)
        {
            return literal(
                Literal::String([&**a, b].concat().into()),
                TypeId::STRING,
                span,
            );
        }

        let ty = match operator {
            _ if compares => Static::of(TypeId::LOGICAL),
            Divide => Static::of(TypeId::REAL),
            Div | Mod => Static::of(TypeId::INTEGER),
            Combine => right.ty,
            _ => self.arithmetic_type(operator, left.ty, right.ty),
        };
        node(Op::Binary(operator), [left, right], ty, span)
    }

    fn arithmetic_type(&self, operator: BinaryOp, left: Static, right: Static) -> Static {
        let dictionary = self.dictionary;
        let shape = |ty: Static| (ty.nesting == 0).then(|| dictionary.base(ty.base));
        match (shape(left), shape(right)) {
            (Some(Type::Integer), Some(Type::Integer)) => Static::of(TypeId::INTEGER),
            (Some(Type::Real), Some(Type::Integer | Type::Real | Type::Number))
            | (Some(Type::Integer | Type::Number), Some(Type::Real)) => Static::of(TypeId::REAL),
            (Some(Type::Integer | Type::Number), Some(Type::Integer | Type::Number)) => {
                Static::of(TypeId::NUMBER)
            }
            (Some(Type::String(_)), Some(Type::String(_))) => Static::of(TypeId::STRING),
            (None | Some(Type::Aggregate(_)), _) if operator != BinaryOp::Add => left,
            (None | Some(Type::Aggregate(_)), _) => {
                let member = dictionary.element_of(left);
                let alike = member == right || member == dictionary.element_of(right);
                if alike {
                    left
                } else {
                    Static::ANY.aggregated()
                }
            }
            _ => Static::ANY,
        }
    }

    pub(crate) fn unique_key(&mut self, rule: &ast::UniqueRule) -> Stmt {
        let attributes =
            rule.attributes
                .iter()
                .map(|&ast::AttributeName { group, name, .. }| {
                    let mut owner = self.variable(VariableId::SELF, name);
                    if let Some(group) = group {
                        owner = self.group(owner, group, group);
                    }
                    let entity = self.dictionary.entity_of(owner.ty);
                    let symbol = self
                        .dictionary
                        .symbol(self.written(name))
                        .unwrap_or(Symbol::UNDECLARED);
                    match entity
                        .filter(|&entity| self.dictionary.find_attribute(entity, symbol).is_none())
                    {
                        Some(entity) => self.unknown(
                            name,
                            "attribute",
                            self.dictionary.attribute_names(entity).collect(),
                        ),
                        None => self.attribute(owner, name, name),
                    }
                });
        let key = node(
            Op::Aggregate,
            attributes.collect::<Vec<_>>(),
            Static::ANY.aggregated(),
            rule.span,
        );
        Stmt {
            kind: StmtKind::Return(Some(key)),
            span: rule.span,
        }
    }
}
