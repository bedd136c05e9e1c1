//! A filter that only one loop or count reads is never built, and a count stops when it has enough.

use exvm_schema::{BinaryOp, Builtin};
use rustc_hash::FxHashSet;

use crate::analysis::{Effects, Kinds};
use crate::builder::{Builder, FALSE, NEXT, TRUE};
use crate::{Id, Op, Var};

/// As [`Builder::rewrite`]. `change` also gets the nodes that have more than one use.
fn rewrite_unshared<'a>(
    builder: &mut Builder<'a>,
    root: Id,
    change: impl Fn(&mut Builder<'a>, Id, &FxHashSet<Id>) -> Option<Id>,
) -> Id {
    let (uses, mut shared) = (builder.module.graph.uses(root), FxHashSet::default());
    builder.rewrite(root, &mut |builder, old, new| {
        let new = change(builder, new, &shared).unwrap_or(new);
        shared.extend(uses.get(&old).is_some_and(|&uses| uses > 1).then_some(new));
        new
    })
}

pub(super) fn fuse(builder: &mut Builder, root: Id) -> Id {
    // A filter that is the same in each turn of a loop around it is better built once.
    let mut looping = FxHashSet::default();
    builder.module.graph.walk(root, |_, node| {
        looping.extend(node.op.binder().into_iter().chain(node.op.writes()));
        true
    });
    rewrite_unshared(builder, root, |builder, id, shared| {
        let fuser = Fuser {
            shared,
            looping: &looping,
        };
        let &first = builder[id].args.first()?;
        match builder[id].op {
            Op::Select { .. } | Op::Each(_) | Op::Filter(_) => {
                Some(fuser.sources(builder, id, false))
            }
            Op::NonEmpty => fuser.count(builder, first, true),
            Op::Builtin {
                function: Builtin::SizeOf,
                ..
            } => fuser.count(builder, first, false),
            _ => None,
        }
    })
}

struct Fuser<'f> {
    shared: &'f FxHashSet<Id>,
    looping: &'f FxHashSet<Var>,
}

impl Fuser<'_> {
    /// The loop `id`, over the source of the filters that it runs over.
    fn sources(&self, builder: &mut Builder, mut id: Id, ignores_repeats: bool) -> Id {
        while let Some(fused) = self.once(builder, id, ignores_repeats) {
            id = fused;
        }
        id
    }

    fn once(&self, builder: &mut Builder, id: Id, ignores_repeats: bool) -> Option<Id> {
        let (op, mut args) = (builder[id].op.clone(), builder[id].args.clone());
        let (member, source) = (op.binder()?, args[0]);
        if let (Op::Reversed, true) = (
            &builder[source].op,
            ignores_repeats && !builder.has(args[1], Effects::OBSERVABLE),
        ) {
            args[0] = builder[source].args[0];
            return Some(builder.make(op, &args));
        }
        // A QUERY keeps the kind of its source.
        if self.shared.contains(&source)
            || (matches!(op, Op::Filter(_)) && !matches!(builder[source].op, Op::Filter(_)))
        {
            return None;
        }
        let (inner, condition) = builder.unwrap_source(source, member, ignores_repeats)?;
        let own = &builder.facts(source).free;
        let varies = |it: &Var| !own.contains(it) && (own.is_empty() || self.looping.contains(it));
        let stops_early = matches!(op, Op::Select { limit: Some(_), .. });
        if (condition != TRUE && builder.facts(id).free.iter().any(varies))
            || (builder.has(condition, Effects::OBSERVABLE)
                && (stops_early || builder.has(args[1], Effects::OBSERVABLE)))
        {
            return None;
        }
        args[0] = inner;
        args[1] = builder.branch(
            condition,
            args[1],
            if op == Op::Each(member) { NEXT } else { FALSE },
        );
        Some(builder.make(op, &args))
    }

    /// The size of a filter, or with `any` whether it has members, without building it.
    fn count(&self, builder: &mut Builder, mut filter: Id, any: bool) -> Option<Id> {
        while !self.shared.contains(&filter)
            && builder
                .converts_to(filter)
                .is_some_and(|kind| kind != exvm_schema::AggregateKind::Set)
        {
            filter = builder[filter].args[0];
        }
        let (member, limit) = match builder[filter].op {
            _ if self.shared.contains(&filter) => return None,
            Op::Filter(member) => (member, None),
            Op::Select { member, limit } => (member, limit),
            _ => return None,
        };
        let [source, condition] = [0, 1].map(|index| builder[filter].args[index]);
        let is_query = builder[filter].op == Op::Filter(member);
        let measure = |builder: &mut Builder, it| {
            if any {
                builder.non_empty(it)
            } else {
                builder.size(it)
            }
        };
        let selected = builder.select(source, member, condition, limit);
        let selected = self.sources(builder, selected, any);
        let count = measure(builder, selected);
        if !is_query {
            return Some(count);
        }
        // Over an ARRAY a QUERY keeps every slot.
        let is_array = builder.make(Op::Is(Kinds::ARRAY), &[source]);
        if builder.may_hold(is_array) && builder.has(condition, Effects::OBSERVABLE) {
            return None;
        }
        let whole = measure(builder, source);
        let count = builder.branch(is_array, whole, count);
        Some(if any {
            count
        } else {
            builder.if_aggregate(source, count)
        })
    }
}

/// Stopping early must not hide an error or an overflow that a later member would raise.
pub(super) fn exit_early(builder: &mut Builder, root: Id) -> Id {
    rewrite_unshared(builder, root, |builder, id, shared| {
        let mut args = builder[id].args.clone();
        let limited = |builder: &mut Builder, selected: Id, enough: u32| match builder[selected].op
        {
            Op::Select {
                member,
                limit: None,
            } if !shared.contains(&selected)
                && !builder.has(builder[selected].args[1], Effects::OBSERVABLE) =>
            {
                Some(builder.select(
                    builder[selected].args[0],
                    member,
                    builder[selected].args[1],
                    Some(enough),
                ))
            }
            _ => None,
        };
        match builder[id].op {
            Op::NonEmpty => args[0] = limited(builder, args[0], 1)?,
            Op::Binary(op @ (BinaryOp::Less | BinaryOp::Equal)) => {
                let side = usize::from(builder.as_integer(args[0]).is_some());
                let bound = u32::try_from(builder.as_integer(args[1 - side])?).ok()?;
                let selected = builder
                    .argument_of(args[side], Builtin::SizeOf)
                    .filter(|_| !shared.contains(&args[side]))?;
                let enough = bound.checked_add(u32::from(side == 1 || op == BinaryOp::Equal))?;
                let selected = limited(builder, selected, enough.max(1))?;
                args[side] = builder.size(selected);
            }
            _ => return None,
        }
        Some(builder.remake(id, &args))
    })
}
