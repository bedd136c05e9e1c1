//! Finds where a declaration names other declarations. The lists that a long form prunes (SELECT
//! members and subtypes) are left out.

use exvm_syntax::Span;
use exvm_syntax::ast::{
    Algorithm, AlgorithmKind, Declaration, DomainRule, Entity, Expr, ExprKind, Stmt, StmtKind,
    Type, TypeKind, Underlying,
};

/// The name and the whole of a declaration.
pub fn extent(declaration: &Declaration) -> (Span, Span) {
    match declaration {
        Declaration::Constant(it) => (it.name, it.span),
        Declaration::Type(it) => (it.name, it.span),
        Declaration::Entity(it) => (it.name, it.span),
        Declaration::SubtypeConstraint(it) => (it.name, it.span),
        Declaration::Algorithm(it) => (it.name, it.span),
        Declaration::Broken(name) => (*name, *name),
    }
}

/// The names in `declaration` that are looked up in its schema. `is_item` says whether an
/// expression that is a bare name, or a name and a dot, stands for a declaration.
pub fn mentions(
    declaration: &Declaration,
    text: &str,
    is_item: &dyn Fn(Span) -> bool,
) -> Vec<Span> {
    let mut walk = Walk {
        text,
        is_item,
        nested: Vec::new(),
        found: Vec::new(),
    };
    walk.declaration(declaration);
    walk.found
}

struct Walk<'a> {
    text: &'a str,
    is_item: &'a dyn Fn(Span) -> bool,
    /// The declarations inside the algorithms that are open, which hide the schema's.
    nested: Vec<&'a str>,
    found: Vec<Span>,
}

impl Walk<'_> {
    fn names(&mut self, names: impl IntoIterator<Item = Span>) {
        let is_hidden = |name: &Span| {
            self.nested
                .iter()
                .any(|nested| nested.eq_ignore_ascii_case(name.of(self.text)))
        };
        self.found
            .extend(names.into_iter().filter(|name| !is_hidden(name)));
    }

    fn declaration(&mut self, declaration: &Declaration) {
        match declaration {
            Declaration::Constant(constant) => {
                self.ty(&constant.ty);
                self.exprs([&constant.value]);
            }
            Declaration::Type(ty) => {
                match &ty.underlying {
                    Underlying::Type(underlying) => self.ty(underlying),
                    // Only a SELECT at the top level has its list written anew.
                    Underlying::Select(members) if !self.nested.is_empty() => {
                        self.names(members.names.iter().copied())
                    }
                    _ => {}
                }
                self.rules(ty.rules);
            }
            Declaration::Entity(entity) => self.entity(entity),
            Declaration::Algorithm(algorithm) => self.algorithm(algorithm),
            Declaration::SubtypeConstraint(_) | Declaration::Broken(_) => {}
        }
    }

    fn rules(&mut self, rules: &[DomainRule]) {
        self.exprs(rules.iter().map(|rule| &rule.condition));
    }

    fn entity(&mut self, entity: &Entity) {
        self.names(entity.supertypes.iter().copied());
        for group in entity.explicit {
            self.names(group.names.iter().filter_map(|name| name.group));
            self.ty(&group.ty);
        }
        for derived in entity.derived {
            self.names(derived.name.group);
            self.ty(&derived.ty);
            self.exprs([&derived.value]);
        }
        for inverse in entity.inverse {
            self.names(inverse.name.group.into_iter().chain(inverse.for_entity));
            self.ty(&inverse.ty);
        }
        self.names(
            entity
                .unique
                .iter()
                .flat_map(|rule| rule.attributes)
                .filter_map(|name| name.group),
        );
        self.rules(entity.rules);
    }

    fn algorithm(&mut self, algorithm: &Algorithm) {
        let outer = self.nested.len();
        self.nested.extend(
            algorithm
                .declarations
                .iter()
                .map(|inner| extent(inner).0.of(self.text)),
        );
        match &algorithm.kind {
            AlgorithmKind::Function { result } => self.ty(result),
            AlgorithmKind::Procedure => {}
            AlgorithmKind::Rule { entities, rules } => {
                self.names(entities.iter().copied());
                self.rules(rules);
            }
        }
        algorithm
            .parameters
            .iter()
            .for_each(|group| self.ty(&group.ty));
        algorithm
            .declarations
            .iter()
            .for_each(|inner| self.declaration(inner));
        for group in algorithm.locals {
            self.ty(&group.ty);
            self.exprs(&group.initial);
        }
        self.statements(algorithm.body);
        self.nested.truncate(outer);
    }

    fn ty(&mut self, ty: &Type) {
        match &ty.kind {
            TypeKind::Named(name) => self.names([*name]),
            TypeKind::Real { precision } => self.exprs(*precision),
            TypeKind::String(Some(width)) | TypeKind::Binary(Some(width)) => {
                self.exprs([&width.width])
            }
            TypeKind::Aggregate(aggregate) => {
                self.exprs(aggregate.bounds.iter().flat_map(|(low, high)| [low, high]));
                self.ty(&aggregate.element);
            }
            _ => {}
        }
    }

    fn statements<'s>(&mut self, statements: impl IntoIterator<Item = &'s Stmt<'s>>) {
        statements
            .into_iter()
            .for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Stmt) {
        match statement.kind {
            StmtKind::Alias { target, body, .. } => {
                self.expr(target);
                self.statements(body);
            }
            StmtKind::Assign { target, value } => self.exprs([target, value]),
            StmtKind::Case {
                selector,
                actions,
                otherwise,
            } => {
                self.expr(selector);
                self.exprs(actions.iter().flat_map(|action| action.labels));
                self.statements(actions.iter().map(|action| &action.action).chain(otherwise));
            }
            StmtKind::Compound(body) => self.statements(body),
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                self.expr(condition);
                self.statements(then.iter().chain(otherwise));
            }
            StmtKind::Call { name, arguments } => {
                self.names([name]);
                self.exprs(arguments);
            }
            StmtKind::Repeat(repeat) => {
                if let Some(counter) = &repeat.counter {
                    self.exprs([&counter.from, &counter.to].into_iter().chain(&counter.by));
                }
                self.exprs(repeat.while_condition.iter().chain(&repeat.until_condition));
                self.statements(repeat.body);
            }
            StmtKind::Return(value) => self.exprs(value),
            StmtKind::Escape | StmtKind::Skip => {}
        }
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr<'e>>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Name(name) if (self.is_item)(expr.span) => self.names([*name]),
            ExprKind::Attribute(owner, _) => match owner.kind {
                ExprKind::Name(enumeration) if (self.is_item)(expr.span) => {
                    self.names([enumeration])
                }
                _ => self.expr(owner),
            },
            ExprKind::Call(name, arguments) => {
                self.names([*name]);
                self.exprs(arguments.iter());
            }
            ExprKind::Group(owner, name) => {
                self.expr(owner);
                self.names([*name]);
            }
            ExprKind::Unary(_, operand) => self.expr(operand),
            ExprKind::Index(left, right) | ExprKind::Operation(_, left, right) => {
                self.exprs([*left, right])
            }
            ExprKind::Slice(operands) => self.exprs(operands.iter()),
            ExprKind::Interval(interval) => {
                self.exprs([&interval.low, &interval.item, &interval.high])
            }
            ExprKind::Aggregate(elements) => {
                self.exprs(
                    elements.iter().flat_map(|element| {
                        [&element.value].into_iter().chain(&element.repetition)
                    }),
                );
            }
            ExprKind::Query(query) => self.exprs([&query.source, &query.condition]),
            _ => {}
        }
    }
}
