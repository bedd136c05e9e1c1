//! Constructors that keep the grammar's actions short.

use bumpalo::Bump;

use crate::Span;
use crate::ast::{
    Algorithm, AlgorithmKind, AttributeName, BinaryOp, Declaration, Expr, ExprKind, Interface,
    Locals, Members, Name, Parameters, Stmt, StmtKind, SupertypeExpr, Type, TypeKind, UnaryOp,
};

/// What one run of the grammar yields.
pub(crate) enum Item<'a> {
    SchemaHead(Name, Option<String>),
    Interface(Box<Interface>),
    Declaration(Declaration<'a>),
    Expressions(&'a [Expr<'a>]),
}

/// The arena drops nothing, so it takes only what is `Copy`.
pub(crate) fn put<T: Copy>(arena: &Bump, node: T) -> &T {
    arena.alloc(node)
}

pub(crate) fn list<'a, T: Copy>(arena: &'a Bump, nodes: &[T]) -> &'a [T] {
    arena.alloc_slice_copy(nodes)
}

pub(crate) fn pushed<T>(mut list: Vec<T>, item: T) -> Vec<T> {
    list.push(item);
    list
}

pub(crate) fn expr(kind: ExprKind, span: Span) -> Expr {
    Expr { kind, span }
}

pub(crate) fn operation<'a>(
    arena: &'a Bump,
    left: Expr<'a>,
    op: BinaryOp,
    right: Expr<'a>,
) -> Expr<'a> {
    let [left, right] = put(arena, [left, right]);
    expr(
        ExprKind::Operation(op, left, right),
        left.span.through(right.span),
    )
}

pub(crate) fn unary<'a>(arena: &'a Bump, op: UnaryOp, sign: Span, operand: Expr<'a>) -> Expr<'a> {
    expr(
        ExprKind::Unary(op, put(arena, operand)),
        sign.through(operand.span),
    )
}

pub(crate) fn qualified<'a>(
    base: Expr<'a>,
    last: Span,
    kind: impl FnOnce(Expr<'a>) -> ExprKind<'a>,
) -> Expr<'a> {
    expr(kind(base), base.span.through(last))
}

pub(crate) fn stmt(kind: StmtKind, first: Span, last: Span) -> Box<Stmt> {
    Box::new(Stmt {
        kind,
        span: first.through(last),
    })
}

pub(crate) fn ty(kind: TypeKind, span: Span) -> Type {
    Type { kind, span }
}

pub(crate) fn members<'a>(
    arena: &'a Bump,
    based_on: Option<Name>,
    names: &'a [Name],
) -> &'a Members<'a> {
    arena.alloc(Members {
        based_on,
        names,
        ..Members::default()
    })
}

pub(crate) fn attribute(group: Option<Name>, name: Name, rename: Option<Name>) -> AttributeName {
    AttributeName {
        group,
        name,
        rename,
    }
}

/// A lone operand stands for itself.
pub(crate) fn joined<'a>(
    arena: &'a Bump,
    operands: &[SupertypeExpr<'a>],
    join: fn(&'a [SupertypeExpr<'a>]) -> SupertypeExpr<'a>,
) -> SupertypeExpr<'a> {
    match operands {
        [only] => *only,
        _ => join(list(arena, operands)),
    }
}

/// Clauses that may come any number of times and in any order, in an entity's head or a subtype constraint.
#[derive(Default)]
pub(crate) struct Clauses<'a> {
    pub is_abstract: bool,
    /// Of SUBTYPE OF or TOTAL_OVER.
    pub names: Vec<Name>,
    constraints: Vec<SupertypeExpr<'a>>,
}

impl<'a> Clauses<'a> {
    pub fn constrain(&mut self, next: SupertypeExpr<'a>) {
        match next {
            SupertypeExpr::AndOr(operands) if self.constraints.is_empty() => {
                self.constraints.extend(operands)
            }
            _ => self.constraints.push(next),
        }
    }

    /// Constraints written one after the other all apply, which is what ANDOR means.
    pub fn constraint(&self, arena: &'a Bump) -> Option<SupertypeExpr<'a>> {
        (!self.constraints.is_empty())
            .then(|| joined(arena, &self.constraints, SupertypeExpr::AndOr))
    }
}

/// What follows the heading of an algorithm.
#[derive(Default)]
pub(crate) struct Content<'a> {
    pub declarations: Vec<Declaration<'a>>,
    pub locals: Vec<Locals<'a>>,
    pub body: Vec<Stmt<'a>>,
}

pub(crate) fn algorithm<'a>(
    arena: &'a Bump,
    content: &Content<'a>,
    name: Name,
    kind: AlgorithmKind<'a>,
    parameters: &'a [Parameters<'a>],
    span: Span,
) -> Declaration<'a> {
    Declaration::Algorithm(arena.alloc(Algorithm {
        name,
        kind,
        parameters,
        declarations: list(arena, &content.declarations),
        locals: list(arena, &content.locals),
        body: list(arena, &content.body),
        span,
    }))
}
