//! A recursive search for one node along a chain of references is a comparison of heights.
//!
//! Asked of each link, it walks the rest of the chain each time. The *height* of a node is the number
//! of links to the end, and is computed once. A node that is higher than the start cannot lie onward.
//! Whatever that does not settle, a cycle included, is left to the search itself.

use exvm_schema::*;

use super::patterns::{depends_only_on, type_test};
use super::synthesis::*;
use super::{Effects, Variant};
use crate::Program;

/// `f(sought, node)` is TRUE if `node` is not of some type, FALSE if it is `sought`, and otherwise
/// `f(sought, next)`.
struct Search<'r> {
    sought: VariableId,
    node: VariableId,
    ended: &'r Expr,
    met: &'r Expr,
    next: &'r Expr,
}

fn returned(block: &[Stmt]) -> Option<&Expr> {
    match block {
        [only] if let StmtKind::Return(value) = &only.kind => value.as_ref(),
        _ => None,
    }
}

/// The condition on which `block` returns `truth` at once, and what it runs otherwise.
fn exit(block: &[Stmt], truth: Logical) -> Option<(&Expr, &[Stmt])> {
    let (first, rest) = block.split_first()?;
    let StmtKind::If {
        condition,
        then,
        otherwise,
    } = &first.kind
    else {
        return None;
    };
    let onward = match (&otherwise[..], rest) {
        ([], onward) | (onward, []) => onward,
        _ => return None,
    };
    (returned(then)?.op == Op::Literal(Literal::Logical(truth))).then_some((condition, onward))
}

fn search(program: &Program, id: RoutineId) -> Option<Search<'_>> {
    let (dictionary, routine) = (program.dictionary(), &program.dictionary()[id]);
    let (ended, rest) = exit(&routine.body, Logical::True)?;
    let (met, rest) = exit(rest, Logical::False)?;
    let call = returned(rest)?;
    let (Op::Unary(UnaryOp::Not), [test]) = (&ended.op, &*ended.args) else {
        return None;
    };
    let node = type_test(dictionary, test)?.0.variable()?;
    let (left, right) = met.binary(BinaryOp::Same)?;
    let sought = match (left.variable()?, right.variable()?) {
        (one, other) | (other, one) if one == node && other != node => other,
        _ => return None,
    };
    let next = call.args.get(node.index())?;
    let matches = routine.kind == RoutineKind::Function
        && (routine.parameters, routine.captured) == (2, 0)
        && routine.variables[..2]
            .iter()
            .all(|parameter| matches!(dictionary.base(parameter.ty.base), Type::Entity(_)))
        && call.op == Op::Call(id)
        && call.args.get(sought.index())?.variable() == Some(sought)
        && matches!(next.op, Op::Attribute(_))
        && depends_only_on(next, &[node])
        && program.effects_of(next) == Effects::NONE;
    matches.then_some(Search {
        sought,
        node,
        ended,
        met,
        next,
    })
}

fn return_if(condition: Expr, value: Literal) -> Stmt {
    statement(StmtKind::If {
        condition,
        then: vec![returning(expr(Op::Literal(value), []))],
        otherwise: Vec::new(),
    })
}

fn height_of(program: &Program, id: RoutineId, node: Expr) -> Expr {
    expr(Op::Call(program.variant(id, Variant::Height)), [node])
}

pub(super) fn height(program: &Program, id: RoutineId) -> Option<Routine> {
    let search = search(program, id)?;
    let mut builder = Builder::new(&program.dictionary()[id], 1);
    let bound = [(search.node, VariableId(0))];
    let [ended, next] = [search.ended, search.next].map(|part| builder.import(part, &bound));
    let one = expr(Op::Literal(Literal::Integer(1)), []);
    builder.routine.body = vec![
        return_if(ended, Literal::Integer(0)),
        returning(expr(
            Op::Binary(BinaryOp::Add),
            [height_of(program, id, next), one],
        )),
    ];
    Some(builder.routine)
}

/// Runs `exits`, and failing those goes on with the plain search from `from`.
fn searching(
    program: &Program,
    id: RoutineId,
    search: &Search,
    exits: impl IntoIterator<Item = Stmt>,
    from: Expr,
) -> Routine {
    let declared = &program.dictionary()[id];
    let mut arguments = [variable(search.sought), variable(search.sought)];
    arguments[search.node.index()] = from;
    let call = expr(Op::Call(program.variant(id, Variant::AsWritten)), arguments);
    let mut routine = Builder::new(declared, 2).routine;
    routine.result = declared.result;
    routine.body = exits.into_iter().chain([returning(call)]).collect();
    routine
}

pub(super) fn guarded(program: &Program, id: RoutineId) -> Option<Routine> {
    let search = search(program, id)?;
    let heights = [search.node, search.sought].map(|node| height_of(program, id, variable(node)));
    let is_higher = expr(Op::Binary(BinaryOp::Less), heights);
    let exits = [return_if(is_higher, Literal::Logical(Logical::True))];
    Some(searching(
        program,
        id,
        &search,
        exits,
        variable(search.node),
    ))
}

/// It calls itself and not the guard, which would go round a cycle again at every link.
pub(super) fn unguarded(program: &Program, id: RoutineId) -> Option<Routine> {
    let search = search(program, id)?;
    let exits = [(search.ended, Logical::True), (search.met, Logical::False)]
        .map(|(condition, truth)| return_if(condition.clone(), Literal::Logical(truth)));
    Some(searching(program, id, &search, exits, search.next.clone()))
}
