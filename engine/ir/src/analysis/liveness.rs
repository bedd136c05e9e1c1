//! Which variables of a lowered routine may be read before they are next assigned.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::{Graph, Id, Module, Op};

/// The live variables around one loop.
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
    loops: Vec<(Id, Live)>,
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
        loops: Vec::new(),
    };
    analysis.before(function.body, at_end.clone(), [&at_end; 2]);
    // Two loops that are written alike are one node.
    let mut loops: FxHashMap<Id, Live> = FxHashMap::default();
    for (id, live) in analysis.loops {
        let known = loops.entry(id).or_default();
        known.between_turns.union_with(&live.between_turns);
        known.after.union_with(&live.after);
    }
    loops
}

impl Analysis<'_> {
    /// What is live before a statement, given what is `live` after it.
    fn before(&mut self, id: Id, mut live: FixedBitSet, targets: Targets) -> FixedBitSet {
        let node = &self.graph[id];
        let mut values = &node.args[..];
        match node.op {
            Op::Block => {
                return (values.iter().rev())
                    .fold(live, |live, &inner| self.before(inner, live, targets));
            }
            Op::If => {
                let then = self.before(values[1], live.clone(), targets);
                live = &then | &self.before(values[2], live, targets);
                values = &values[..1];
            }
            Op::Repeat(counter) => {
                let nested = self.loops.len();
                let at_tail = self.before(values[1], live.clone(), [&live; 2]);
                let mut between_turns = self.before(values[0], at_tail.clone(), [&live, &at_tail]);
                counter.inspect(|counter| between_turns.remove(counter.index()));
                between_turns.union_with(&live);
                // The body was followed only once, so the loops in it do not yet know of the next turn.
                for (_, inner) in &mut self.loops[nested..] {
                    inner.between_turns.union_with(&between_turns);
                    inner.after.union_with(&between_turns);
                }
                let after = std::mem::replace(&mut live, between_turns.clone());
                self.loops.push((
                    id,
                    Live {
                        between_turns,
                        after,
                    },
                ));
                values = &values[2..];
            }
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
}
