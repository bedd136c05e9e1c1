//! A loop that adds to a SET for each member of a recursive *walk* is done inside the walk.
//!
//! As written, each start builds its whole walk. But a SET keeps only the first of each member, so
//! what a walk contributes is the union of what its parts contribute, and those can be remembered
//! and shared. That holds while all that is added are instances, which the machine checks. If the
//! check or anything else ends in a fault, the loop runs as it is written.

use exvm_schema::{AggregateKind, BinaryOp, RoutineId, Type};
use rustc_hash::FxHashMap;

use super::paths::{Recursion, is_flat, without_path};
use super::{body_of, calls};
use crate::analysis::{Effects, Kinds, Shape, Shapes};
use crate::builder::{Builder, NEXT, TRUE};
use crate::graph::Args;
use crate::{Conversion, Descent, Id, KeyBy, Memo, Op, Var};

pub(super) fn fuse_walks(builder: &mut Builder, root: Id) -> Id {
    builder.rewrite(root, &mut |builder, _, id| {
        let (Op::Gather(_), &[start, additions]) = (&builder[id].op, &builder[id].args[..]) else {
            return id;
        };
        let (known, shape) = (builder.module.functions.len(), builder.shape(start));
        if !shape.may_be(Kinds::SET)
            || shape.may_be(Kinds::AGGREGATE - Kinds::SET)
            || builder.has(id, Effects::CONSTRUCTS | Effects::CHECKS)
        {
            return id;
        }
        let fused = guarded(builder, additions, true);
        let is_new = |op: &Op| op.helper().is_some_and(|helper| helper as usize >= known);
        let Some(fused) = fused.filter(|&it| builder.contains(it, is_new)) else {
            return id;
        };
        let start = instances(builder, start, false);
        let attempt = builder.add(builder[id].op.clone(), &[start, fused]);
        builder.add(Op::Try, &[attempt, id])
    })
}

/// `value`, checked to be an aggregate of instances, or with `one` perhaps a single instance.
fn instances(builder: &mut Builder, value: Id, one: bool) -> Id {
    let shape = builder.shape(value);
    let is_sure = shape.is(Kinds::AGGREGATE | if one { Kinds::INSTANCE } else { Kinds::empty() })
        && Kinds::INSTANCE.contains(shape.members);
    if is_sure {
        value
    } else {
        builder.add(Op::Instances { one }, &[value])
    }
}

fn converts_to_set(builder: &Builder, conversion: Option<Conversion>) -> bool {
    let is_set = |it: &Type| matches!(it, Type::Aggregate(it) if it.kind == AggregateKind::Set);
    conversion.is_none_or(|it| is_set(&builder.context.dictionary[it.ty]))
}

/// The same additions, each checked to be of instances. With `fuses`, loops over walks are fused.
fn guarded(builder: &mut Builder, additions: Id, fuses: bool) -> Option<Id> {
    let mut is_possible = true;
    let result = builder.map_outcomes(additions, &mut |builder, id| {
        let new = guarded_step(builder, id, fuses);
        is_possible &= new.is_some();
        new.unwrap_or(id)
    });
    is_possible.then_some(result)
}

fn guarded_step(builder: &mut Builder, id: Id, fuses: bool) -> Option<Id> {
    match (builder[id].op.clone(), &builder[id].args[..]) {
        (Op::Add { front, conversion }, &[value, rest]) => {
            // Whole aggregates that are put in front would be in another order after fusing.
            if !converts_to_set(builder, conversion)
                || (front && !builder.shape(value).is(Kinds::INSTANCE | Kinds::UNSET))
            {
                return None;
            }
            let (value, rest) = (
                instances(builder, value, true),
                guarded(builder, rest, fuses)?,
            );
            Some(builder.addition(value, rest))
        }
        (Op::Each(member), &[source, body, rest]) => {
            let (body, rest) = (
                guarded(builder, body, fuses)?,
                guarded(builder, rest, fuses)?,
            );
            let (source, body) = unwrapped(builder, source, member, body);
            let fused = fuses.then(|| fuse(builder, source, member, body)).flatten();
            Some(match fused {
                Some(call) => builder.addition(call, rest),
                None => each(builder, source, member, body, rest),
            })
        }
        _ => Some(id),
    }
}

/// A loop that adds to a SET may meet a member twice, and need not build the filters of its source.
fn unwrapped(builder: &mut Builder, mut source: Id, member: Var, mut body: Id) -> (Id, Id) {
    while let Some((inner, condition)) = builder.unwrap_source(source, member, true) {
        (source, body) = (inner, builder.branch(condition, body, NEXT));
    }
    (source, body)
}

/// A loop that only adds each member adds its source.
fn each(builder: &mut Builder, source: Id, member: Var, body: Id, rest: Id) -> Id {
    let own = builder.read(member);
    if body == builder.addition(own, NEXT) && instances(builder, source, false) == source {
        return builder.addition(source, rest);
    }
    builder.make(Op::Each(member), &[source, body, rest])
}

/// A call that gives all that `body` adds for the members of `source`, if that is a call of a walk.
fn fuse(builder: &mut Builder, source: Id, member: Var, body: Id) -> Option<Id> {
    let Op::Call(walk) = builder[source].op else {
        return None;
    };
    let context = builder.context;
    if !builder.depends_only_on(body, &[member])
        || !context.effects(walk).contains(Effects::RECURSES)
    {
        return None;
    }
    let mut arguments = builder[source].args.clone();
    let declared = context.dictionary[walk]
        .variables
        .iter()
        .take(arguments.len());
    let mut parameters = Vec::from_iter(
        declared.map(|it| builder.declare(&it.name, Shapes::unchecked(context.dictionary, it.ty))),
    );
    let symbols = Args::from_iter(parameters.iter().map(|&it| builder.read(it)));
    let mut value = body_of(builder, walk, &symbols).filter(|&it| calls(builder, it, walk))?;
    let result = Shapes::both(Shape::with(Kinds::SET, Kinds::INSTANCE));
    let effects = builder.facts(value).effects | builder.facts(body).effects;
    let helper = builder.helper(
        "gather",
        Vec::new(),
        (result, effects),
        (Memo::Always, KeyBy::Contents),
    );
    // It stands for the walk without its path, and is never defined.
    let blind = builder.helper(
        "",
        Vec::new(),
        (builder.facts(source).shapes, effects),
        Default::default(),
    );
    let is_empty = |it: &Id| {
        builder.shape(*it).is(Kinds::AGGREGATE)
            && builder.shape(*it).members.is_empty()
            && !builder.must_run(*it)
    };
    if let Some(position) = arguments.iter().position(is_empty)
        && let Some(without) = without_path(
            builder,
            value,
            &Recursion {
                call: Op::Call(walk),
                position,
                path: parameters[position],
                helper: blind,
            },
            Kinds::AGGREGATE,
            Descent::Plain,
        )
    {
        value = without;
        arguments.remove(position);
        parameters.remove(position);
    }
    let mut fuser = Fuser {
        walk,
        blind,
        helper,
        member,
        body,
        done: FxHashMap::default(),
    };
    let fused = fuser.value(builder, value)?;
    // A walk that looks into the results of its own calls needs more than the helper gives.
    if parameters.len() > 2 || builder.contains(fused, |op| op.helper() == Some(blind)) {
        return None;
    }
    builder.module.functions[helper as usize].parameters = parameters;
    builder.define(helper, fused);
    Some(builder.add(Op::Helper(helper), &arguments))
}

/// Turns the value of a walk into what `body` adds for each `member` of it.
struct Fuser {
    walk: RoutineId,
    blind: u32,
    helper: u32,
    member: Var,
    body: Id,
    done: FxHashMap<Id, Id>,
}

impl Fuser {
    fn value(&mut self, builder: &mut Builder, id: Id) -> Option<Id> {
        if let Some(&known) = self.done.get(&id) {
            return Some(known);
        }
        let is_set = |it: Id| !builder.shape(it).may_be(Kinds::AGGREGATE - Kinds::SET);
        let new = match (builder[id].op.clone(), &builder[id].args[..]) {
            (Op::Call(callee), args) if callee == self.walk => {
                builder.add(Op::Helper(self.helper), &Args::from_slice(args))
            }
            (
                Op::Descend {
                    helper,
                    arguments,
                    descent,
                },
                args,
            ) if helper == self.blind => builder.add(
                Op::Descend {
                    helper: self.helper,
                    arguments,
                    descent,
                },
                &Args::from_slice(args),
            ),
            (Op::If, &[test, then, otherwise]) => {
                let (then, otherwise) =
                    (self.value(builder, then)?, self.value(builder, otherwise)?);
                builder.branch(test, then, otherwise)
            }
            (Op::Convert(_), &[inner])
                if builder.converts_to(id).is_some() && is_flat(builder, id) =>
            {
                self.value(builder, inner)?
            }
            (Op::Gather(_), &[start, additions]) if is_set(start) => {
                let operands = [
                    self.value(builder, start)?,
                    self.additions(builder, additions)?,
                ];
                builder.make(Op::Gather(None), &operands)
            }
            (Op::Binary(BinaryOp::Add), &[start, term]) if is_set(start) => {
                let operands = [self.value(builder, start)?, self.term(builder, term, NEXT)?];
                builder.make(Op::Gather(None), &operands)
            }
            _ => {
                let (empty, source) = (
                    builder.empty(AggregateKind::Set),
                    instances(builder, id, false),
                );
                let additions = each(builder, source, self.member, self.body, NEXT);
                builder.make(Op::Gather(None), &[empty, additions])
            }
        };
        self.done.insert(id, new);
        Some(new)
    }

    fn additions(&mut self, builder: &mut Builder, id: Id) -> Option<Id> {
        if let Some(&known) = self.done.get(&id) {
            return Some(known);
        }
        let new = match (builder[id].op.clone(), &builder[id].args[..]) {
            (Op::If, &[test, then, otherwise]) => {
                let (then, otherwise) = (
                    self.additions(builder, then)?,
                    self.additions(builder, otherwise)?,
                );
                builder.branch(test, then, otherwise)
            }
            (Op::Each(member), &[source, body, rest]) => {
                let (body, rest) = (
                    self.additions(builder, body)?,
                    self.additions(builder, rest)?,
                );
                let (source, body) = unwrapped(builder, source, member, body);
                each(builder, source, member, body, rest)
            }
            (Op::Add { conversion, .. }, _) if !converts_to_set(builder, conversion) => {
                return None;
            }
            (Op::Add { front: true, .. }, &[value, rest])
                if !builder.shape(value).is(Kinds::INSTANCE | Kinds::UNSET) =>
            {
                let operands = [self.value(builder, value)?, self.additions(builder, rest)?];
                builder.add(
                    Op::Add {
                        front: true,
                        conversion: None,
                    },
                    &operands,
                )
            }
            (Op::Add { .. }, &[value, rest]) => {
                let rest = self.additions(builder, rest)?;
                self.term(builder, value, rest)?
            }
            _ => id,
        };
        self.done.insert(id, new);
        Some(new)
    }

    /// The additions for one instance or aggregate that the walk adds, followed by `rest`.
    fn term(&mut self, builder: &mut Builder, value: Id, rest: Id) -> Option<Id> {
        let is_instance = builder.make(Op::Is(Kinds::INSTANCE), &[value]);
        let one = builder.substitute(self.body, self.member, value);
        let one = builder.then(one, rest);
        if is_instance == TRUE {
            return Some(one);
        }
        let fused = self.value(builder, value)?;
        let many = builder.addition(fused, rest);
        let is_recursion = builder.contains(value, |op| {
            *op == Op::Call(self.walk) || op.helper() == Some(self.blind)
        });
        Some(if is_recursion {
            many
        } else {
            builder.branch(is_instance, one, many)
        })
    }
}
