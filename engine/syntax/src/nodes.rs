//! Constructors that keep the grammar's actions short.

use crate::Span;
use crate::ast::{
    Algorithm, AlgorithmKind, AttributeName, BinaryOp, Declaration, Entity, Expr, ExprKind,
    Interface, Members, Name, Parameters, Stmt, StmtKind, SupertypeExpr, Type, TypeKind, UnaryOp,
};

/// What one run of the grammar yields.
pub(crate) enum Item {
    SchemaHead(Name, Option<String>),
    Interface(Box<Interface>),
    Declaration(Declaration),
    Expressions(Vec<Expr>),
}

pub(crate) fn pushed<T>(mut list: Vec<T>, item: T) -> Vec<T> {
    list.push(item);
    list
}

pub(crate) fn expr(kind: ExprKind, span: Span) -> Expr {
    Expr { kind, span }
}

pub(crate) fn operation(left: Expr, op: BinaryOp, right: Expr) -> Expr {
    let span = left.span.through(right.span);
    expr(
        ExprKind::Operation(op, Box::new(left), Box::new(right)),
        span,
    )
}

pub(crate) fn unary(op: UnaryOp, sign: Span, operand: Expr) -> Expr {
    let span = sign.through(operand.span);
    expr(ExprKind::Unary(op, Box::new(operand)), span)
}

pub(crate) fn qualified(base: Expr, last: Span, kind: impl FnOnce(Expr) -> ExprKind) -> Expr {
    let span = base.span.through(last);
    expr(kind(base), span)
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

pub(crate) fn members(based_on: Option<Name>, names: Vec<Name>) -> Box<Members> {
    Box::new(Members {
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

pub(crate) fn entity(keyword: Span, name: Name) -> Box<Entity> {
    Box::new(Entity {
        name,
        is_abstract: false,
        supertype_of: None,
        supertypes: Vec::new(),
        explicit: Vec::new(),
        derived: Vec::new(),
        inverse: Vec::new(),
        unique: Vec::new(),
        rules: Vec::new(),
        span: keyword,
    })
}

/// A lone operand stands for itself.
pub(crate) fn joined(
    mut operands: Vec<SupertypeExpr>,
    join: fn(Vec<SupertypeExpr>) -> SupertypeExpr,
) -> SupertypeExpr {
    if operands.len() == 1 {
        operands.remove(0)
    } else {
        join(operands)
    }
}

/// Constraints written one after the other all apply, which is what ANDOR means.
pub(crate) fn also(earlier: Option<SupertypeExpr>, next: SupertypeExpr) -> SupertypeExpr {
    match earlier {
        None => next,
        Some(SupertypeExpr::AndOr(operands)) => SupertypeExpr::AndOr(pushed(operands, next)),
        Some(earlier) => SupertypeExpr::AndOr(vec![earlier, next]),
    }
}

/// Collects declarations, locals and statements until `algorithm` gives it its heading.
pub(crate) fn empty_algorithm() -> Box<Algorithm> {
    Box::new(Algorithm {
        name: Span::default(),
        kind: AlgorithmKind::Procedure,
        parameters: Vec::new(),
        declarations: Vec::new(),
        locals: Vec::new(),
        body: Vec::new(),
        span: Span::default(),
    })
}

pub(crate) fn algorithm(
    mut content: Box<Algorithm>,
    name: Name,
    kind: AlgorithmKind,
    parameters: Vec<Parameters>,
    span: Span,
) -> Declaration {
    content.name = name;
    content.kind = kind;
    content.parameters = parameters;
    content.span = span;
    Declaration::Algorithm(content)
}
