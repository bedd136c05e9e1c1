//! A recursive walk up USEDIN with a visited set is reachability.
//!
//! As written, such a *walk* follows every path from its start, and shares nothing between starts.
//! Where the references form no cycle the visited set never matters, so the walk of a node is the
//! union of the walks of the nodes above it, and can be memoised. Likewise a *collector*, which
//! loops over a walk to gather something from each node, becomes a union of memoised unions and
//! never builds the walk at all. Members keep the order of the original, in which they first appear.
//! On a cycle the machine falls back to the code as written.

use exvm_schema::*;

use super::patterns::depends_only_on;
use super::summary::{Piece, summarise};
use super::synthesis::*;
use super::{Effects, Variant};
use crate::Program;

/// Whether a function only turns its one argument into a SET.
fn is_to_set(dictionary: &Dictionary, routine: RoutineId) -> bool {
    let routine = &dictionary[routine];
    let pieces = summarise(dictionary, routine).filter(|_| routine.parameters == 1);
    matches!(pieces.as_deref(), Some([Piece::Each { source, member, body }])
        if source.variable() == Some(VariableId(0))
            && matches!(&**body, [Piece::Add(added)] if added.variable() == Some(*member)))
}

/// If `source` is a selection of the users of `node`, an expression for it, perhaps with repeats.
/// Its members are then instances of the file, so no `?` can spoil a union of them.
fn users_of(program: &Program, source: &Expr, node: VariableId) -> Option<Expr> {
    match (&source.op, &*source.args) {
        (Op::Builtin(Builtin::UsedIn), [used, role]) => {
            let constant = program.dictionary().constant_text(role).is_some();
            (constant && used.variable() == Some(node)).then(|| source.clone())
        }
        (&Op::Query(member), [inner, condition]) => {
            let safe = depends_only_on(condition, &[member, node])
                && !program.effects_of(condition).has(Effects::ARITHMETIC);
            let inner = users_of(program, inner, node).filter(|_| safe)?;
            Some(expr(Op::Query(member), [inner, condition.clone()]))
        }
        (&Op::Call(function), [inner]) if is_to_set(program.dictionary(), function) => {
            users_of(program, inner, node)
        }
        _ => None,
    }
}

/// A function `f(node, visited)` that adds each unvisited `next` and `f(next, visited + node)`.
struct Walk {
    node: VariableId,
    next: Expr,
}

fn walk(program: &Program, id: RoutineId) -> Option<Walk> {
    let routine = &program.dictionary()[id];
    let pieces = summarise(program.dictionary(), routine).filter(|_| routine.parameters == 2)?;
    let [
        Piece::Each {
            source,
            member,
            body,
        },
    ] = &*pieces
    else {
        return None;
    };
    let [Piece::When { condition, body }] = &**body else {
        return None;
    };
    let [Piece::Add(itself), Piece::Add(call)] = &**body else {
        return None;
    };
    let (Op::Unary(UnaryOp::Not), [test]) = (&condition.op, &*condition.args) else {
        return None;
    };
    let (tested, seen) = test.binary(BinaryOp::In)?;
    let (visited, node) = seen.binary(BinaryOp::Add)?;
    let (visited, node) = (visited.variable()?, node.variable()?);
    let is_member = |expr: &Expr| expr.variable() == Some(*member);
    let recurses = call.op == Op::Call(id)
        && visited != node
        && call.args.get(node.index()).is_some_and(is_member)
        && call
            .args
            .get(visited.index())
            .is_some_and(|passed| passed.same_as(seen));
    let next = users_of(program, source, node)
        .filter(|_| recurses && is_member(itself) && is_member(tested))?;
    Some(Walk { node, next })
}

/// For a call of a walk with nothing visited: the walk, and where it starts.
fn fresh_walk<'e>(program: &Program, call: &'e Expr) -> Option<(RoutineId, Walk, &'e Expr)> {
    let (&Op::Call(id), [first, second]) = (&call.op, &*call.args) else {
        return None;
    };
    let is_empty = |expr: &Expr| expr.op == Op::Aggregate && expr.args.is_empty();
    if id.index() >= program.dictionary().routines.len() || !(is_empty(first) || is_empty(second)) {
        return None;
    }
    let walk = walk(program, id)?;
    let (start, visited) = if walk.node.index() == 0 {
        (first, second)
    } else {
        (second, first)
    };
    is_empty(visited).then_some((id, walk, start))
}

/// The memoised routine and arguments to call in place of a walk with nothing visited.
pub(crate) fn shortcut<'e>(program: &Program, call: &'e Expr) -> Option<(RoutineId, &'e [Expr])> {
    let (id, _, start) = fresh_walk(program, call)?;
    Some((
        program.variant(id, Variant::Reach),
        std::slice::from_ref(start),
    ))
}

impl Builder {
    /// Adds `terms(next)` to `set` for each node next above the first parameter.
    fn add_above(&mut self, walk: &Walk, set: VariableId, terms: impl FnOnce(Expr) -> Vec<Expr>) {
        let (source, next) = (
            self.import(&walk.next, &[(walk.node, VariableId(0))]),
            self.fresh(),
        );
        let body = terms(variable(next))
            .into_iter()
            .map(|term| append(set, term))
            .collect();
        self.routine.body.push(for_each(source, next, body));
    }

    fn start_set(like: &Routine) -> (Self, VariableId) {
        let mut builder = Self::new(like, 1);
        let set = builder.fresh();
        builder.routine.body.push(assign(set, empty_set()));
        (builder, set)
    }

    fn return_set(mut self, set: VariableId) -> Routine {
        self.routine.body.push(returning(variable(set)));
        self.routine
    }
}

pub(super) fn reach(program: &Program, id: RoutineId) -> Option<Routine> {
    let (mut builder, set) = Builder::start_set(&program.dictionary()[id]);
    let itself = Op::Call(program.variant(id, Variant::Reach));
    builder.add_above(&walk(program, id)?, set, |next| {
        vec![next.clone(), expr(itself, [next])]
    });
    Some(builder.return_set(set))
}

pub(super) fn reach_as_written(program: &Program, id: RoutineId) -> Option<Routine> {
    let mut builder = Builder::new(&program.dictionary()[id], 1);
    let mut args = [variable(VariableId(0)), expr(Op::Aggregate, [])];
    args.rotate_left(walk(program, id)?.node.index());
    builder.routine.body.push(returning(expr(
        Op::Call(program.variant(id, Variant::AsWritten)),
        args,
    )));
    Some(builder.routine)
}

/// A function of one instance that returns users of it, and users of each node of a walk from it.
struct Collector {
    before: Vec<Expr>,
    walk: Walk,
    node: VariableId,
    at_each_node: Vec<Expr>,
    after: Vec<Expr>,
}

fn added_users(program: &Program, pieces: &[Piece], node: VariableId) -> Option<Vec<Expr>> {
    let added = pieces.iter().map(|piece| match piece {
        Piece::Add(added) if added.variable() == Some(node) && node != VariableId(0) => {
            Some(added.clone())
        }
        Piece::Add(added) => users_of(program, added, node),
        Piece::Each {
            source,
            member,
            body,
        } => {
            let adds_each =
                matches!(&**body, [Piece::Add(added)] if added.variable() == Some(*member));
            users_of(program, source, node).filter(|_| adds_each)
        }
        Piece::When { .. } | Piece::Return(_) => None,
    });
    added.collect()
}

fn as_collector(program: &Program, id: RoutineId) -> Option<Collector> {
    let routine = &program.dictionary()[id];
    let pieces = (routine.parameters == 1).then(|| summarise(program.dictionary(), routine))??;
    let start = VariableId(0);
    pieces.iter().enumerate().find_map(|(position, piece)| {
        let Piece::Each {
            source,
            member,
            body,
        } = piece
        else {
            return None;
        };
        let (_, walk, _) =
            fresh_walk(program, source).filter(|(.., from)| from.variable() == Some(start))?;
        Some(Collector {
            before: added_users(program, &pieces[..position], start)?,
            at_each_node: added_users(program, body, *member)?,
            after: added_users(program, &pieces[position + 1..], start)?,
            node: *member,
            walk,
        })
    })
}

/// Adds `before`, then what is gathered above the parameter, then `after`.
fn gathering(
    program: &Program,
    id: RoutineId,
    walk: &Walk,
    node: VariableId,
    before: &[Expr],
    after: &[Expr],
) -> Routine {
    let (mut builder, set) = Builder::start_set(&program.dictionary()[id]);
    let add = |builder: &mut Builder, terms: &[Expr]| {
        for term in terms {
            let term = builder.import(term, &[(node, VariableId(0))]);
            builder.routine.body.push(append(set, term));
        }
    };
    add(&mut builder, before);
    builder.add_above(walk, set, |next| {
        vec![expr(Op::Call(program.variant(id, Variant::Gather)), [next])]
    });
    add(&mut builder, after);
    builder.return_set(set)
}

pub(super) fn collector(program: &Program, id: RoutineId) -> Option<Routine> {
    let Collector {
        before,
        walk,
        after,
        ..
    } = as_collector(program, id)?;
    Some(gathering(
        program,
        id,
        &walk,
        VariableId(0),
        &before,
        &after,
    ))
}

pub(super) fn gather(program: &Program, id: RoutineId) -> Option<Routine> {
    let Collector {
        walk,
        node,
        at_each_node,
        ..
    } = as_collector(program, id)?;
    Some(gathering(program, id, &walk, node, &at_each_node, &[]))
}
