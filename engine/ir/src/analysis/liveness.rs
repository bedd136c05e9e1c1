//! Which variables of a lowered routine may be read before they are next assigned.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::{Graph, Id, Module, Op};

/// The live variables around a loop, an IF or an assignment.
#[derive(Clone, Debug, Default)]
pub(crate) struct Live {
    /// At the start of a turn, or after the loop.
    pub between_turns: FixedBitSet,
    pub after: FixedBitSet,
}

struct Analysis<'m> {
    graph: &'m Graph,
    /// What is live wherever the routine returns.
    at_end: FixedBitSet,
    /// Two statements that are written alike are one node, so this holds what is live around either.
    found: FxHashMap<Id, Live>,
}

/// What is live where ESCAPE and SKIP lead.
type Targets<'t> = [&'t FixedBitSet; 2];

pub(crate) fn liveness(module: &Module, is_procedure: bool) -> FxHashMap<Id, Live> {
    let function = &module.functions[0];
    let mut at_end = FixedBitSet::with_capacity(module.variables.len());
    at_end.insert_range(
        ..if is_procedure {
            function.parameters.len()
        } else {
            0
        },
    );
    let mut analysis = Analysis {
        graph: &module.graph,
        at_end: at_end.clone(),
        found: FxHashMap::default(),
    };
    analysis.before(function.body, at_end.clone(), [&at_end; 2], true);
    analysis.found
}

impl Analysis<'_> {
    /// What is live before a statement, given what is `live` after it. That is only noted if it `is_final`.
    fn before(
        &mut self,
        id: Id,
        mut live: FixedBitSet,
        targets: Targets,
        is_final: bool,
    ) -> FixedBitSet {
        let node = &self.graph[id];
        let mut values = &node.args[..];
        if is_final && matches!(node.op, Op::Repeat(_) | Op::Set(_) | Op::If) {
            self.found.entry(id).or_default().after.union_with(&live);
        }
        match node.op {
            Op::Block => {
                return (values.iter().rev()).fold(live, |live, &inner| {
                    self.before(inner, live, targets, is_final)
                });
            }
            Op::If => {
                let then = self.before(values[1], live.clone(), targets, is_final);
                live = &then | &self.before(values[2], live, targets, is_final);
                values = &values[..1];
            }
            Op::Repeat(counter) => {
                let mut between_turns = self.turn(values, live.clone(), &live, false);
                counter.inspect(|counter| between_turns.remove(counter.index()));
                between_turns.union_with(&live);
                if is_final {
                    self.turn(values, between_turns.clone(), &live, true);
                    self.found
                        .entry(id)
                        .or_default()
                        .between_turns
                        .union_with(&between_turns);
                }
                (live, values) = (between_turns, &values[2..]);
            }
            Op::Sparse { .. } => return self.before(values[3], live, targets, is_final),
            Op::Set(variable) => live.remove(variable.index()),
            Op::Escape => live.clone_from(targets[0]),
            Op::Skip => live.clone_from(targets[1]),
            Op::Return => live.clone_from(&self.at_end),
            // An observer sees every variable.
            Op::Trace(_) => live.insert_range(..),
            _ => live.extend(node.op.reads().map(|variable| variable.index())),
        }
        for &value in values {
            self.graph.walk(value, |_, node| {
                live.extend(node.op.reads().map(|variable| variable.index()));
                true
            });
        }
        live
    }

    fn turn(
        &mut self,
        parts: &[Id],
        live: FixedBitSet,
        after_loop: &FixedBitSet,
        is_final: bool,
    ) -> FixedBitSet {
        let at_tail = self.before(parts[1], live, [after_loop; 2], is_final);
        self.before(parts[0], at_tail.clone(), [after_loop, &at_tail], is_final)
    }
}
