//! A recursive search for a cycle, which carries the nodes on its path, is a comparison of heights.
//!
//! As written it walks every path from each start, and copies the path at each step. The *height*
//! of a node is the length of the longest way onward, and is computed once. Heights fall along every
//! path, so if the start has a height no path repeats a node, and none meets a node that is higher
//! than the start. Whatever that does not settle, a cycle included, is left to the code as written.

use exvm_schema::*;

use super::patterns::depends_only_on;
use super::summary::{Piece, summarise_predicate};
use super::synthesis::*;
use super::{Effects, Variant};
use crate::Program;

/// `f(link, path, other)` is FALSE if `node` is on the path, or if for a member of `next`
/// `f(member, path + node, other)` is. Otherwise it is TRUE.
struct Search {
    link: VariableId,
    path: VariableId,
    other: Option<VariableId>,
    /// In terms of `link`.
    node: Expr,
    /// In terms of `other`, and of `link` standing for the node.
    next: Expr,
}

fn returns(pieces: &[Piece], truth: Logical) -> bool {
    matches!(pieces, [Piece::Return(value)] if value.op == Op::Literal(Literal::Logical(truth)))
}

fn search(program: &Program, id: RoutineId) -> Option<Search> {
    let (dictionary, routine) = (program.dictionary(), &program.dictionary()[id]);
    let pieces = (2..=3)
        .contains(&routine.parameters)
        .then(|| summarise_predicate(dictionary, routine))??;
    let [
        Piece::When {
            condition: met,
            body: on_meeting,
        },
        Piece::Each {
            source,
            member,
            body,
        },
        ending @ ..,
    ] = &*pieces
    else {
        return None;
    };
    let [
        Piece::When {
            condition: failed,
            body: on_failing,
        },
    ] = &**body
    else {
        return None;
    };
    let (Op::Unary(UnaryOp::Not), [call]) = (&failed.op, &*failed.args) else {
        return None;
    };
    let (node, path) = met.binary(BinaryOp::In)?;
    let path = path.variable()?;
    let link = VariableId::at(
        call.args
            .iter()
            .position(|arg| arg.variable() == Some(*member))?,
    );
    let other = (0..routine.parameters)
        .map(VariableId::at)
        .find(|&parameter| parameter != link && parameter != path);
    let (longer, added) = call.args.get(path.index())?.binary(BinaryOp::Add)?;
    let matches = call.op == Op::Call(id)
        && returns(on_meeting, Logical::False)
        && returns(on_failing, Logical::False)
        && returns(ending, Logical::True)
        && longer.variable() == Some(path)
        && added.same_as(node)
        && depends_only_on(node, &[link])
        && matches!(
            dictionary.base(node.ty.base),
            Type::Entity(_) | Type::Defined(_)
        )
        && node.ty.nesting == 0
        && other.is_none_or(|other| call.args[other.index()].variable() == Some(other))
        && !program
            .effects_of_routine(id)
            .has(Effects::ARITHMETIC.and(Effects::CONSTRUCTS));
    let next = in_terms_of_node(source, node, link).filter(|_| matches)?;
    let allowed: Vec<VariableId> = other.into_iter().chain([link]).collect();
    depends_only_on(&next, &allowed).then(|| Search {
        link,
        path,
        other,
        node: node.clone(),
        next,
    })
}

/// Replaces `node` by `link`; `None` if `link` is used in any other way.
fn in_terms_of_node(source: &Expr, node: &Expr, link: VariableId) -> Option<Expr> {
    if source.same_as(node) {
        return Some(variable(link));
    }
    let args = source
        .args
        .iter()
        .map(|arg| in_terms_of_node(arg, node, link))
        .collect::<Option<_>>()?;
    (source.variable() != Some(link)).then(|| Expr {
        op: source.op.clone(),
        args,
        ..*source
    })
}

fn height_of(program: &Program, id: RoutineId, node: Expr, other: Option<VariableId>) -> Expr {
    let args: Vec<Expr> = [node].into_iter().chain(other.map(variable)).collect();
    expr(Op::Call(program.variant(id, Variant::Height)), args)
}

fn when(operator: BinaryOp, left: Expr, right: Expr, then: Stmt) -> Stmt {
    let condition = expr(Op::Binary(operator), [left, right]);
    statement(StmtKind::If {
        condition,
        then: vec![then],
        otherwise: Vec::new(),
    })
}

pub(super) fn height(program: &Program, id: RoutineId) -> Option<Routine> {
    let search = search(program, id)?;
    let other = search.other.map(|_| VariableId(1));
    let mut builder = Builder::new(&program.dictionary()[id], 1 + usize::from(other.is_some()));
    let [highest, member, onward] = [(); 3].map(|()| builder.fresh());
    let bound: Vec<_> = search
        .other
        .zip(other)
        .into_iter()
        .chain([(search.link, VariableId(0))])
        .collect();
    let next = builder.import(&search.next, &bound);
    let node = builder.import(&search.node, &[(search.link, member)]);
    let integer = |value| expr(Op::Literal(Literal::Integer(value)), []);
    let body = vec![
        assign(onward, height_of(program, id, node, other)),
        when(
            BinaryOp::Greater,
            variable(onward),
            variable(highest),
            assign(highest, variable(onward)),
        ),
    ];
    let one_more = expr(Op::Binary(BinaryOp::Add), [variable(highest), integer(1)]);
    builder.routine.body = vec![
        assign(highest, integer(0)),
        for_each(next, member, body),
        returning(one_more),
    ];
    Some(builder.routine)
}

pub(super) fn guarded(program: &Program, id: RoutineId) -> Option<Routine> {
    let (search, declared) = (search(program, id)?, &program.dictionary()[id]);
    let mut builder = Builder::new(declared, declared.parameters);
    let [start, member] = [(); 2].map(|()| builder.fresh());
    let node = builder.import(&search.node, &[(search.link, search.link)]);
    let parameters: Vec<Expr> = (0..declared.parameters)
        .map(|index| variable(VariableId::at(index)))
        .collect();
    let as_written = returning(expr(
        Op::Call(program.variant(id, Variant::AsWritten)),
        parameters,
    ));
    let may_be_met = when(
        BinaryOp::LessEqual,
        height_of(program, id, variable(member), search.other),
        variable(start),
        as_written,
    );
    builder.routine.result = declared.result;
    builder.routine.body = vec![
        assign(start, height_of(program, id, node, search.other)),
        for_each(variable(search.path), member, vec![may_be_met]),
        returning(expr(Op::Literal(Literal::Logical(Logical::True)), [])),
    ];
    Some(builder.routine)
}
