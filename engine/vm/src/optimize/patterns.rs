//! Shapes of single expressions.

use exvm_schema::*;

use super::Effects;
use crate::Program;

/// The operands of a chain of one operator, from left to right.
pub(crate) fn flatten<'e>(expr: &'e Expr, operator: BinaryOp, operands: &mut Vec<&'e Expr>) {
    match expr.binary(operator) {
        Some((left, right)) => {
            flatten(left, operator, operands);
            flatten(right, operator, operands);
        }
        None => operands.push(expr),
    }
}

/// The `a, b` of `variable + a + b`, if they do not use the variable.
pub(crate) fn appended(mut expr: &Expr, variable: VariableId) -> Option<Vec<&Expr>> {
    let mut terms = Vec::new();
    while let Some((left, right)) = expr.binary(BinaryOp::Add) {
        terms.push(right);
        expr = left;
    }
    terms.reverse();
    let in_place = expr.variable() == Some(variable) && !terms.is_empty();
    let reads_it_late = terms.iter().enumerate().any(|(index, term)| {
        term.variable() == Some(variable) || (index > 0 && term.mentions(variable))
    });
    (in_place && !reads_it_late).then_some(terms)
}

/// The `v` and the name of `'S.X' IN TYPEOF(v)`.
pub(crate) fn type_test<'e>(dictionary: &Dictionary, expr: &'e Expr) -> Option<(&'e Expr, String)> {
    let (name, types) = expr.binary(BinaryOp::In)?;
    Some((
        &types.builtin(Builtin::TypeOf)?[0],
        dictionary.constant_text(name)?.to_ascii_uppercase(),
    ))
}

/// The `v` and the distinct names of `['S.X', 'S.Y'] * TYPEOF(v)`, in either order.
pub(crate) fn types_in_common<'e>(
    dictionary: &Dictionary,
    expr: &'e Expr,
) -> Option<(&'e Expr, Vec<String>)> {
    let (left, right) = expr.binary(BinaryOp::Multiply)?;
    let (names, types) = if left.op == Op::Aggregate {
        (left, right)
    } else {
        (right, left)
    };
    let tested = &types
        .builtin(Builtin::TypeOf)
        .filter(|_| names.op == Op::Aggregate)?[0];
    let names = names
        .args
        .iter()
        .map(|name| Some(dictionary.constant_text(name)?.to_ascii_uppercase()));
    let mut names = names.collect::<Option<Vec<_>>>()?;
    names.sort_unstable();
    names.dedup();
    Some((tested, names))
}

/// The `a` of `SIZEOF(a) > 0`, however that is put.
pub(super) fn non_empty(expr: &Expr) -> Option<&Expr> {
    use BinaryOp::*;
    let (Op::Binary(operator), [size, limit]) = (&expr.op, &*expr.args) else {
        return None;
    };
    let matches = matches!(
        (operator, limit.integer()?),
        (Greater | NotEqual, 0) | (GreaterEqual, 1)
    );
    Some(&size.builtin(Builtin::SizeOf).filter(|_| matches)?[0])
}

/// Whether a function takes only aggregates, and calls itself in more than one place.
pub(crate) fn recurses_on_aggregates(dictionary: &Dictionary, id: RoutineId) -> bool {
    let (routine, mut calls) = (&dictionary[id], 0);
    Stmt::walk_expressions(&routine.body, &mut |node| {
        calls += usize::from(node.op == Op::Call(id))
    });
    let is_aggregate =
        |parameter: &Variable| matches!(dictionary.base(parameter.ty.base), Type::Aggregate(_));
    calls > 1
        && routine.variables[..routine.parameters]
            .iter()
            .all(is_aggregate)
}

/// The variables that running `block` may change.
pub(crate) fn assigned(block: &[Stmt]) -> Vec<VariableId> {
    let mut variables = Vec::new();
    Stmt::walk(block, &mut |statement| match &statement.kind {
        StmtKind::Assign { place, .. }
        | StmtKind::Insert { list: place, .. }
        | StmtKind::Remove { list: place, .. } => {
            variables.extend(place.place_root());
        }
        StmtKind::Call { arguments, .. } => {
            variables.extend(arguments.iter().filter_map(Expr::place_root))
        }
        StmtKind::Repeat(repeat) => {
            variables.extend(repeat.counter.as_ref().map(|counter| counter.variable))
        }
        _ => {}
    });
    variables
}

/// Finds the largest costly parts of `expr` that use none of `varying`.
pub(crate) fn invariants(
    program: &Program,
    expr: &Expr,
    varying: &mut Vec<VariableId>,
    forbidden: Effects,
    is_hoisted: &dyn Fn(&Expr) -> bool,
    found: &mut Vec<*const Expr>,
) {
    if expr.args.is_empty() || is_hoisted(expr) {
        return;
    }
    // These are compiled together with the expression around them.
    let fused = matches!(
        expr.op,
        Op::Builtin(Builtin::TypeOf) | Op::Repetition | Op::Group(_) | Op::Construct { .. }
    );
    if !fused
        && !expr.any(&mut |node| {
            node.variable()
                .is_some_and(|variable| varying.contains(&variable))
        })
    {
        let effects = program.effects_of(expr);
        if !effects.has(Effects::COSTLY) {
            return;
        }
        if !effects.has(forbidden) {
            return found.push(expr);
        }
    }
    let outer = varying.len();
    if let Op::Query(variable) = expr.op {
        varying.push(variable);
    }
    expr.args
        .iter()
        .for_each(|arg| invariants(program, arg, varying, forbidden, is_hoisted, found));
    varying.truncate(outer);
}

/// A condition that is TRUE only if `key`, which depends on the member alone, matches `probe`.
#[derive(Clone, Copy)]
pub(crate) struct JoinTerm<'e> {
    pub key: &'e Expr,
    pub probe: &'e Expr,
    /// It is an aggregate, any member of which may match.
    pub spread_key: bool,
    pub spread_probe: bool,
    /// The match is by `=`, not `:=:`.
    pub by_value: bool,
}

/// Terms one of which must match for `condition` to be TRUE.
pub(crate) fn join_terms(condition: &Expr, member: VariableId) -> Option<Vec<JoinTerm<'_>>> {
    use BinaryOp::*;
    let (left, right, spread, by_value) = match (&condition.op, &*condition.args) {
        (Op::Binary(Or), [left, right]) => {
            return Some([join_terms(left, member)?, join_terms(right, member)?].concat());
        }
        (Op::Binary(And), [left, right]) => {
            return join_terms(left, member).or_else(|| join_terms(right, member));
        }
        (Op::Binary(Same), [left, right]) => (left, right, [false, false], false),
        (Op::Binary(Equal), [left, right]) if !matches!(left.op, Op::Group(_)) => {
            (left, right, [false, false], true)
        }
        (Op::Binary(In), [left, right]) => (left, right, [false, true], false),
        _ => {
            let (left, right) = non_empty(condition)?.binary(Multiply)?;
            (left, right, [true, true], false)
        }
    };
    let term =
        |key, probe: &'_ Expr| is_key(key, member) && !probe.mentions(member) && is_open(probe);
    if term(left, right) {
        Some(vec![JoinTerm {
            key: left,
            probe: right,
            spread_key: spread[0],
            spread_probe: spread[1],
            by_value,
        }])
    } else if term(right, left) {
        Some(vec![JoinTerm {
            key: right,
            probe: left,
            spread_key: spread[1],
            spread_probe: spread[0],
            by_value,
        }])
    } else {
        None
    }
}

/// Whether `expr` varies at all. Against a constant, a QUERY is a filter and no join.
fn is_open(expr: &Expr) -> bool {
    expr.any(&mut |node| node.variable().is_some())
}

fn is_key(expr: &Expr, member: VariableId) -> bool {
    expr.mentions(member) && depends_only_on(expr, &[member])
}

pub(super) fn depends_only_on(expr: &Expr, allowed: &[VariableId]) -> bool {
    let mut allowed = allowed.to_vec();
    !expr.any(&mut |node| {
        if let Op::Query(bound) = node.op {
            allowed.push(bound);
        }
        node.variable()
            .is_some_and(|variable| !allowed.contains(&variable))
    })
}
