//! Builds the routines that the optimiser puts in place of declared ones.

use exvm_schema::*;

pub(super) fn expr(op: Op, args: impl Into<Box<[Expr]>>) -> Expr {
    Expr {
        op,
        args: args.into(),
        ty: Static::ANY,
        span: Span::default(),
    }
}

pub(super) fn variable(id: VariableId) -> Expr {
    expr(Op::Variable(id), [])
}

pub(super) fn statement(kind: StmtKind) -> Stmt {
    Stmt {
        kind,
        span: Span::default(),
    }
}

pub(super) fn assign(id: VariableId, value: Expr) -> Stmt {
    statement(StmtKind::Assign {
        place: variable(id),
        value,
    })
}

/// `set := set + value`
pub(super) fn append(set: VariableId, value: Expr) -> Stmt {
    assign(set, expr(Op::Binary(BinaryOp::Add), [variable(set), value]))
}

pub(super) fn returning(value: Expr) -> Stmt {
    statement(StmtKind::Return(Some(value)))
}

/// A copy of `source` with variables replaced where `replace` gives a replacement.
pub(super) fn substitute(
    source: &Expr,
    replace: &mut impl FnMut(VariableId) -> Option<Expr>,
) -> Expr {
    if let Some(replacement) = source.variable().and_then(&mut *replace) {
        return replacement;
    }
    let op = match source.op {
        Op::Query(bound) => Op::Query(
            replace(bound)
                .and_then(|new| new.variable())
                .unwrap_or(bound),
        ),
        _ => source.op.clone(),
    };
    Expr {
        op,
        args: source
            .args
            .iter()
            .map(|arg| substitute(arg, replace))
            .collect(),
        ..*source
    }
}

/// A function in the making, with the name of the routine that it is derived from.
pub(super) struct Builder {
    pub routine: Routine,
}

impl Builder {
    pub fn new(like: &Routine, parameters: usize) -> Self {
        let routine = Routine {
            kind: RoutineKind::Function,
            origin: like.origin,
            parameters,
            captured: 0,
            variables: Vec::new(),
            result: TypeId::GENERIC,
            body: Vec::new(),
        };
        let mut builder = Self { routine };
        (0..parameters).for_each(|_| _ = builder.fresh());
        builder
    }

    pub fn fresh(&mut self) -> VariableId {
        let (kind, ty, span) = (VariableKind::Implicit, Static::ANY, Span::default());
        self.routine.variables.push(Variable {
            name: "".into(),
            kind,
            ty,
            span,
        });
        VariableId::at(self.routine.variables.len() - 1)
    }

    /// Copies an expression of another routine. `bound` says what its variables become here;
    /// the rest, which its QUERYs declare, get fresh ones.
    pub fn import(&mut self, source: &Expr, bound: &[(VariableId, VariableId)]) -> Expr {
        let mut bound = bound.to_vec();
        substitute(source, &mut |old| {
            let known = bound
                .iter()
                .find(|(from, _)| *from == old)
                .map(|(_, new)| *new);
            Some(variable(known.unwrap_or_else(|| {
                let new = self.fresh();
                bound.push((old, new));
                new
            })))
        })
    }
}

/// Runs `body` with `member` set to each member of `source`.
///
/// EXPRESS has no such statement. It is a REPEAT up to a repetition, which no source text can give.
pub(super) fn for_each(source: Expr, member: VariableId, body: Vec<Stmt>) -> Stmt {
    let counter = Counter {
        variable: member,
        from: source,
        to: expr(Op::Repetition, []),
        by: None,
    };
    let repeat = Repeat {
        counter: Some(counter),
        while_condition: None,
        until_condition: None,
        body,
    };
    statement(StmtKind::Repeat(Box::new(repeat)))
}

/// The source and the member of a loop made by [`for_each`].
pub(crate) fn as_for_each(repeat: &Repeat) -> Option<(&Expr, VariableId)> {
    let counter = repeat
        .counter
        .as_ref()
        .filter(|counter| counter.to.op == Op::Repetition)?;
    Some((&counter.from, counter.variable))
}

/// An empty SET: `TYPEOF(?)` is the one way to write it that needs no declared type.
pub(super) fn empty_set() -> Expr {
    expr(
        Op::Builtin(Builtin::TypeOf),
        [expr(Op::Literal(Literal::Indeterminate), [])],
    )
}
