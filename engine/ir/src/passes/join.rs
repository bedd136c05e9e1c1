//! A loop that searches the same aggregate again and again for equal values uses an index.
//!
//! The index only narrows the source: the members that it gives are still tested in full. So it is
//! enough that it gives every member for which the loop would do anything, or raise an error.

use exvm_schema::BinaryOp;

use super::matches::{Hashes, plan};
use crate::analysis::{Effects, Kinds, Truths};
use crate::builder::{Builder, FALSE, NEXT, TRUE, UNSET};
use crate::{Id, KeyBy, Memo, Op, Var};

/// A source with fewer members is scanned, unless it is a name and the condition recurses.
const WORTH_AN_INDEX: i64 = 12;

/// The first `declared` variables are those of the routine.
pub(super) fn join(builder: &mut Builder, root: Id, declared: usize) -> Id {
    let mut loops = Vec::new();
    builder.module.graph.walk(root, |id, node| {
        loops.extend(node.op.binder().map(|it| vec![it]));
        loops.extend(matches!(node.op, Op::Repeat(_)).then(|| builder.module.graph.assigned(id)));
        true
    });
    builder.rewrite(root, &mut |builder, _, id| {
        let mut args = builder[id].args.clone();
        match builder[id].op {
            Op::Filter(member) | Op::Select { member, .. } | Op::Each(member) => {
                let (source, mut acts) = (args[0], args[1]);
                if builder[id].op == Op::Each(member) {
                    acts = builder
                        .map_outcomes(acts, &mut |_, it| if it == NEXT { FALSE } else { TRUE });
                }
                let narrowed = |builder: &mut Builder, source: Id| {
                    let [is_worth, index, probes] =
                        index(builder, [source, acts], member, &[], &loops)?;
                    let found = builder.add(Op::Lookup, &[source, index, probes]);
                    Some(builder.branch(is_worth, found, source))
                };
                args[0] = narrowed(builder, source)
                    .or_else(|| before_removal(builder, source, narrowed))
                    .unwrap_or(source);
                builder.remake(id, &args)
            }
            Op::Sparse {
                member,
                counter,
                offset,
            } => {
                let [source, acts, first, repeat] = [0, 1, 2, 3].map(|index| args[index]);
                let changing = Vec::from_iter(
                    builder
                        .facts(acts)
                        .free
                        .iter()
                        .copied()
                        .filter(|&it| it != member && it.index() >= declared),
                );
                let Some([is_worth, index, probes]) =
                    index(builder, [source, acts], member, &changing, &loops)
                else {
                    return repeat;
                };
                let size = builder.size(source);
                let visit = |builder: &mut Builder, [index, probes, last]: [Id; 3]| {
                    let positions =
                        builder.add(Op::Positions(offset), &[source, index, probes, first, last]);
                    builder.add(
                        Op::Visit(counter),
                        &[builder[repeat].args[0], builder[repeat].args[1], positions],
                    )
                };
                let Some(&last) = args.get(4) else {
                    let [index, probes] =
                        [index, probes].map(|it| builder.branch(is_worth, it, UNSET));
                    return visit(builder, [index, probes, size]);
                };
                // The index knows nothing of positions outside the source.
                let zero = builder.integer(0);
                let mut fits = is_worth;
                for (low, high, truths) in
                    [(zero, first, Truths::TRUE), (size, last, Truths::FALSE)]
                {
                    let is_less = builder.apply(BinaryOp::Less, low, high);
                    let holds = builder.test(truths, is_less);
                    fits = builder.branch(fits, holds, FALSE);
                }
                let loops = [visit(builder, [index, probes, last]), repeat];
                let [sparse, whole] = loops.map(|it| builder.add(Op::Block, &[it]));
                builder.make(Op::If, &[fits, sparse, whole])
            }
            _ => id,
        }
    })
}

/// A source such as `whole - SELF` is new for each search. Its instances can as well be taken out of
/// what the index of `whole` gives.
fn before_removal(
    builder: &mut Builder,
    source: Id,
    narrowed: impl Fn(&mut Builder, Id) -> Option<Id>,
) -> Option<Id> {
    let [whole, removed] = builder.operands(source, &Op::Binary(BinaryOp::Subtract))?;
    let is_flat = |it: Id| {
        builder.shape(it).is(Kinds::AGGREGATE)
            && Kinds::INSTANCE.contains(builder.shape(it).members)
    };
    let fits = match is_flat(whole) && is_flat(removed) {
        true => TRUE,
        false => builder.make(Op::Is(Kinds::INSTANCE), &[removed]),
    };
    let found = narrowed(builder, whole)
        .filter(|_| !builder.has(source, Effects::CONSTRUCTS | Effects::FAULTS))?;
    let found = builder.branch(fits, found, whole);
    Some(builder.apply(BinaryOp::Subtract, found, removed))
}

/// Whether an index pays, the index, and what to look up in it. `changing` differ from turn to turn.
/// `loops` has the variables that each loop of the function changes.
fn index(
    builder: &mut Builder,
    [source, acts]: [Id; 2],
    member: Var,
    changing: &[Var],
    loops: &[Vec<Var>],
) -> Option<[Id; 3]> {
    let is_outer = |it: &&Var| **it != member && !changing.contains(it);
    let mut outer = builder.facts(acts).free.iter().filter(is_outer).peekable();
    outer.peek()?;
    // An aggregate that changes whenever the search does is searched only once, unless others share it.
    let is_own = |it: Id| {
        builder[it]
            .args
            .iter()
            .all(|&owner| builder[owner].args.is_empty())
    };
    let keeps_source = |changed: &Vec<Var>| !changed.iter().any(|&it| builder.mentions(source, it));
    let outlasts = |&it: &Var| {
        loops
            .iter()
            .any(|changed| changed.contains(&it) && keeps_source(changed))
            || (!builder.mentions(source, it) && loops.iter().all(keeps_source))
    };
    let is_reused = outer.any(outlasts)
        || (matches!(
            builder[source].op,
            Op::Attribute(_) | Op::UsedIn(_) | Op::Call(_)
        ) && !is_own(source));
    if !is_reused
        || builder.has(source, Effects::CONSTRUCTS | Effects::CHECKS)
        || builder.has(acts, Effects::CHECKS)
    {
        return None;
    }
    let Hashes {
        keys,
        probes,
        has_calls,
    } = plan(
        builder,
        acts,
        member,
        changing,
        builder.facts(source).free.is_empty(),
    )?;
    let [keys, probes] = [keys, probes].map(|it| {
        if builder.has(it, Effects::FAULTS) {
            builder.add(Op::Try, &[it, UNSET])
        } else {
            it
        }
    });
    let parameter = builder.declare("source", builder.facts(source).shapes);
    let own = builder.read(parameter);
    let built = builder.add(Op::BuildIndex(member), &[own, keys]);
    let helper = builder.outline(
        "index",
        vec![parameter],
        built,
        (Memo::Always, KeyBy::Address),
    );
    let least = builder.integer(if has_calls && builder[source].args.is_empty() {
        1
    } else {
        WORTH_AN_INDEX - 1
    });
    let size = builder.size(source);
    let (is_large, is_array) = (
        builder.apply(BinaryOp::Less, least, size),
        builder.make(Op::Is(Kinds::ARRAY), &[source]),
    );
    let is_large = builder.branch(is_large, TRUE, FALSE);
    Some([
        builder.branch(is_array, FALSE, is_large),
        builder.add(Op::Helper(helper), &[source]),
        probes,
    ])
}
