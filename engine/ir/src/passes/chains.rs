//! A WHILE loop that follows references becomes a recursion, with a call for each turn. Those are
//! remembered, so a chain is followed once, and not again from each of its links.
//!
//! That pays only if what a turn hands on says where the loop is, and not where it has been. One
//! instance that is only compared with `:=:` is left out, as a path is. If anything ends in a fault,
//! the loop runs as it is written.

use super::paths::{Recursion, without_path};
use crate::analysis::{Effects, Kinds, Shapes, liveness};
use crate::builder::Builder;
use crate::graph::Args;
use crate::{Descent, Id, KeyBy, Memo, Op, Var};

/// The new body of the module's routine, which is a function that gives a value of `shapes`.
pub(super) fn recurse(builder: &mut Builder, shapes: Shapes) -> Option<Id> {
    let function = builder.module.functions[0].clone();
    let statements = builder[function.body].args.clone();
    let is_while = |&it: &Id| builder[it].op == Op::Repeat(None);
    let position = statements.iter().position(is_while)?;
    let (repeat, rest) = (statements[position], &statements[position + 1..]);
    let effects = builder.facts(function.body).effects;
    if builder[function.body].op != Op::Block || effects.contains(Effects::CONSTRUCTS) {
        return None;
    }
    let live = &liveness(&builder.module, false)[&repeat].between_turns;
    let variables = function.parameters.iter().chain(&function.locals).copied();
    let (mut handed, others): (Vec<_>, Vec<_>) =
        variables.partition(|it| live.contains(it.index()));
    if !is_only_a_place(builder, repeat, &handed) {
        return None;
    }

    let declare = |builder: &mut Builder, purpose, memo| {
        let helper = builder.helper(purpose, handed.clone(), (shapes, effects), memo);
        builder.module.functions[helper as usize]
            .locals
            .clone_from(&others);
        helper
    };
    let written = declare(builder, "as written", Default::default());
    let turn = declare(builder, "one turn", (Memo::Always, KeyBy::Contents));
    let mut arguments = Args::from_iter(handed.iter().map(|&it| builder.read(it)));
    let fallback = builder.add(Op::Helper(written), &arguments);
    builder.module.functions[written as usize].body =
        builder.add(Op::Block, &statements[position..]);

    // The loop stays, for its SKIP and ESCAPE, but it returns at the end of its first turn.
    let descend = |arguments| Op::Descend {
        helper: turn,
        arguments,
        descent: Descent::Plain,
    };
    let call = descend(arguments.len());
    let mut attempt = builder.add(call.clone(), &arguments);
    let (next, [body, tail]) = (
        builder.add(Op::Return, &[attempt]),
        [0, 1].map(|it| builder[repeat].args[it]),
    );
    let tail = builder.add(Op::Block, &[tail, next]);
    let once = builder.add(Op::Repeat(None), &[body, tail]);
    let mut body = builder.add(Op::Block, &[&[once], rest].concat());

    let changed = builder.module.graph.assigned(body);
    let mut steady = handed
        .iter()
        .copied()
        .enumerate()
        .filter(|it| !changed.contains(&it.1));
    let blind = steady.find_map(|(position, path)| {
        let recursion = Recursion {
            call: call.clone(),
            position,
            path,
            helper: turn,
        };
        Some((
            position,
            without_path(builder, body, &recursion, Kinds::INSTANCE, Descent::Plain)?,
        ))
    });
    if let Some((position, without)) = blind {
        body = without;
        handed.remove(position);
        let compared = arguments.remove(position);
        arguments.push(compared);
        attempt = builder.add(descend(handed.len()), &arguments);
    }
    let helper = &mut builder.module.functions[turn as usize];
    (helper.parameters, helper.body) = (handed, body);
    let value = builder.add(Op::Try, &[attempt, fallback]);
    let ending = builder.add(Op::Return, &[value]);
    Some(builder.add(Op::Block, &[&statements[..position], &[ending]].concat()))
}

/// Whether the turns of a loop hand on instances, alone or in aggregates that each turn makes anew.
fn is_only_a_place(builder: &mut Builder, repeat: Id, handed: &[Var]) -> bool {
    let changed = builder.module.graph.assigned(repeat);
    let statements = builder[builder[repeat].args[0]].args.clone();
    let mut moves = false;
    handed.iter().all(|&variable| {
        let value = builder.read(variable);
        let shape = builder.facts(value).shapes.expected;
        if !changed.contains(&variable) {
            return !shape.may_be(Kinds::AGGREGATE | Kinds::REAL);
        }
        let replaces =
            |&it: &Id| builder[it].op == Op::Set(variable) && !builder.mentions(it, variable);
        let is_frontier =
            shape.members.contains(Kinds::INSTANCE) && statements.iter().any(replaces);
        let is_place = shape.may_be(Kinds::INSTANCE) || is_frontier;
        moves |= is_place;
        is_place || shape.is(Kinds::LOGICAL | Kinds::UNSET)
    }) && moves
}
