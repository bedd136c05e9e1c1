//! A loop leaves out the members of its source that cannot satisfy its condition.

use exvm_schema::{AggregateKind, Builtin, RoutineId};

use crate::analysis::{Effects, Kinds};
use crate::builder::{Builder, FALSE, NEXT};
use crate::{Context, Graph, Id, Op, RoleFilter, Var};

/// How many functions deep the search for uses of a parameter goes.
const MAX_CALLS: usize = 4;

pub(super) fn narrow(builder: &mut Builder, root: Id) -> Id {
    builder.rewrite(root, &mut |builder, _, id| {
        let (Op::Filter(member) | Op::Select { member, .. } | Op::Each(member)) = builder[id].op
        else {
            return id;
        };
        let mut args = builder[id].args.clone();
        let narrowed = by_users(builder, args[0], member, args[1])
            .or_else(|| by_types(builder, args[0], member, args[1]));
        args[0] = narrowed.unwrap_or(args[0]);
        builder.remake(id, &args)
    })
}

/// If nothing happens for an instance without users in some roles, the users lead to all the others.
fn by_users(builder: &mut Builder, source: Id, member: Var, body: Id) -> Option<Id> {
    let Op::Extent(entity) = builder[source].op else {
        return None;
    };
    let (own, mut searches) = (builder.read(member), Vec::new());
    builder.module.graph.walk(body, |id, node| {
        if let (&Op::UsedIn(role), true) = (&node.op, node.args[..] == [own])
            && role != RoleFilter::Every
        {
            searches.push((id, role));
        }
        builder.mentions(id, member)
    });
    let (none, mut rest, mut roles) = (builder.empty(AggregateKind::Bag), body, Vec::new());
    for (search, role) in searches {
        rest = builder.replace(rest, search, none);
        roles.extend(if let RoleFilter::Only(role) = role {
            Some(role)
        } else {
            None
        });
        if matches!(rest, FALSE | NEXT) {
            return Some(builder.add(Op::UsedExtent(entity, roles.into()), &[]));
        }
    }
    None
}

/// A costly condition on the types of a member is the same for all instances of the same entities.
fn by_types(builder: &mut Builder, source: Id, member: Var, condition: Id) -> Option<Id> {
    let applies = builder.is_boolean(condition)
        && builder.facts(condition).sort == crate::analysis::Sort::Value
        && builder.has(condition, Effects::COSTLY | Effects::SEARCHES)
        && !builder.has(condition, Effects::OBSERVABLE)
        && builder.depends_only_on(condition, &[member])
        && matches!(builder[source].op, Op::Extent(_) | Op::Variable(_))
        && !builder.shape(source).may_be(Kinds::ARRAY)
        && sees_only_types(
            builder.context,
            &builder.module.graph,
            condition,
            member,
            MAX_CALLS,
        );
    applies.then(|| {
        let samples = builder.add(Op::Samples, &[source]);
        let passing = builder.select(samples, member, condition, None);
        builder.add(Op::Alike, &[source, passing])
    })
}

fn sees_only_types(context: Context, graph: &Graph, root: Id, subject: Var, calls: usize) -> bool {
    let in_callee = |callee: RoutineId, position: usize| {
        let plain = context.plain(callee);
        calls > 0
            && sees_only_types(
                context,
                &plain.graph,
                plain.functions[0].body,
                Var(position as u32),
                calls - 1,
            )
    };
    let mut only_types = true;
    graph.walk(root, |_, node| {
        only_types &= !node.op.writes().any(|it| it == subject);
        for (position, _) in node
            .args
            .iter()
            .enumerate()
            .filter(|it| graph[*it.1].op == Op::Variable(subject))
        {
            only_types &= match node.op {
                Op::Builtin {
                    function: Builtin::TypeOf | Builtin::Exists,
                    ..
                }
                | Op::HasType(_)
                | Op::CountTypes(_)
                | Op::Is(_) => true,
                Op::Call(callee) => in_callee(callee, position),
                _ => false,
            };
        }
        only_types
    });
    only_types
}
