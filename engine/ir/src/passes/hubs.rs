//! A costly value that depends only on an instance that an attribute leads to is remembered by that
//! instance. Thousands of others may lead to the same one.

use rustc_hash::FxHashMap;

use crate::analysis::{Effects, Kinds, Sort};
use crate::builder::Builder;
use crate::{Id, KeyBy, Memo, Op, Var};

pub(super) fn outline(builder: &mut Builder, root: Id) -> Id {
    from_the_top(builder, root, &mut FxHashMap::default())
}

fn from_the_top(builder: &mut Builder, id: Id, done: &mut FxHashMap<Id, Id>) -> Id {
    if !builder.has(id, Effects::COSTLY) {
        return id;
    }
    if let Some(&known) = done.get(&id) {
        return known;
    }
    let new = outlined(builder, id).unwrap_or_else(|| {
        let mut args = builder[id].args.clone();
        for arg in &mut args {
            *arg = from_the_top(builder, *arg, done);
        }
        builder.add(builder[id].op.clone(), &args)
    });
    done.insert(id, new);
    new
}

fn outlined(builder: &mut Builder, id: Id) -> Option<Id> {
    let (facts, unfit) = (builder.facts(id), Effects::CONSTRUCTS | Effects::CHECKS);
    let (&[variable], Sort::Value) = (&facts.free[..], facts.sort) else {
        return None;
    };
    if facts.effects.intersects(unfit) {
        return None;
    }
    let (start, mut hub) = (builder.read(variable), None);
    while let Some(next) = only_user(builder, id, hub.unwrap_or(start), variable)
        && matches!(builder[next].op, Op::Attribute(_))
        && builder.facts(next).shapes.expected.may_be(Kinds::INSTANCE)
        && !builder.has(next, Effects::FAULTS)
    {
        hub = Some(next);
    }
    // A function that it only calls remembers its own results.
    let has_loop = |_: &Id| builder.contains(id, |op| op.binder().is_some());
    let hub = hub
        .filter(has_loop)
        .filter(|_| !builder.contains(id, |op| op.writes().next().is_some()))?;
    let parameter = builder.declare("hub", builder.facts(hub).shapes);
    let own = builder.read(parameter);
    let value = builder.replace(id, hub, own);
    let memo = (Memo::WhenLong, KeyBy::Arguments);
    let helper = builder.outline("for one instance", vec![parameter], value, memo);
    Some(builder.add(Op::Helper(helper), &[hub]))
}

/// The one node under `root` that has `operand`, which reads `variable`.
fn only_user(builder: &Builder, root: Id, operand: Id, variable: Var) -> Option<Id> {
    let mut users = Vec::new();
    builder.module.graph.walk(root, |id, node| {
        users.extend(node.args.contains(&operand).then_some(id));
        users.len() < 2 && id > operand && builder.mentions(id, variable)
    });
    users.pop().filter(|_| users.is_empty())
}
