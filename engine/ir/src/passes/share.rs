//! Names the values that have several uses, or are the same in each turn of a loop.
//!
//! Each gets a `Let` in the outermost scope that has its variables. It is still evaluated only when
//! it is first needed, so no fault is added.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Effects, Kinds, Sort};
use crate::builder::Builder;
use crate::{Id, Op, Var};

/// The variable that stands for each value that has a name.
type Names = FxHashMap<Id, Id>;

pub(super) fn share(builder: &mut Builder, root: Id) -> Id {
    scope(builder, root, &Names::default())
}

/// The variables that change from one evaluation of an operand to the next, if it is repeated.
fn varying(builder: &Builder, id: Id, operand: usize) -> Option<Vec<Var>> {
    match builder[id].op {
        Op::Repeat(_) | Op::Visit(_) if operand < 2 => Some(builder.module.graph.assigned(id)),
        ref op => op.binder().filter(|_| operand == 1).map(|it| vec![it]),
    }
}

#[derive(Default)]
struct Census {
    /// Twice the uses as an operand, and one for all uses as a branch, which are jumps to one place.
    weights: FxHashMap<Id, u32>,
    invariant: FxHashSet<Id>,
    seen: FxHashSet<(Id, bool)>,
}

impl Census {
    /// `inner` are the variables of the loops between the scope and `id`.
    fn visit(
        &mut self,
        builder: &Builder,
        id: Id,
        is_branch: bool,
        inner: &mut Vec<Var>,
        in_loop: bool,
        names: &Names,
    ) {
        let facts = builder.facts(id);
        if names.contains_key(&id) || matches!(builder[id].op, Op::Constant(_) | Op::Variable(_)) {
            return;
        }
        // Reading a row again costs less than holding it while it is changed.
        let is_row = builder[id].op == Op::Index
            && facts.depth <= 2
            && facts.shapes.expected.is(Kinds::AGGREGATE | Kinds::UNSET);
        let can_be_named = facts.sort == Sort::Value
            && !is_row
            && !facts.effects.contains(Effects::CONSTRUCTS)
            && !facts.free.iter().any(|it| inner.contains(it));
        let is_worth_hoisting = facts.effects.rank() > 0 || facts.depth > 2;
        if can_be_named {
            let weight = self.weights.entry(id).or_default();
            *weight = if is_branch { *weight | 1 } else { *weight + 2 };
            self.invariant
                .extend((in_loop && is_worth_hoisting).then_some(id));
        }
        let in_loop = in_loop && !self.invariant.contains(&id);
        if !self.seen.insert((id, in_loop)) {
            return;
        }
        // A fault may leave what an attempt evaluates half done, so it names nothing for others.
        let first = usize::from(builder[id].op == Op::Try);
        for (index, &operand) in builder[id].args.iter().enumerate().skip(first) {
            let (depth, varying) = (inner.len(), varying(builder, id, index));
            let is_branch = builder[id].op == Op::If && index > 0;
            inner.extend(varying.iter().flatten());
            self.visit(
                builder,
                operand,
                is_branch,
                inner,
                in_loop || varying.is_some(),
                names,
            );
            inner.truncate(depth);
        }
    }
}

fn scope(builder: &mut Builder, root: Id, outer: &Names) -> Id {
    let mut census = Census::default();
    if builder.facts(root).depth > 4 {
        census.weights.reserve(28);
        census.seen.reserve(56);
    }
    // Statements change variables, so only what one of them evaluates at once can be shared.
    match builder[root].op {
        Op::Block => {}
        Op::If if builder.facts(root).sort == Sort::Statement => {}
        _ => census.visit(builder, root, true, &mut Vec::new(), false, outer),
    }
    let is_named = |(id, weight): &(Id, u32)| *weight > 2 || census.invariant.contains(id);
    let mut named = Vec::from_iter(
        census
            .weights
            .iter()
            .map(|(&id, &weight)| (id, weight))
            .filter(is_named)
            .map(|it| it.0),
    );
    named.sort_unstable();
    let (mut names, mut done, mut lets) = (outer.clone(), Names::default(), Vec::new());
    for id in named {
        let definition = replace(builder, id, &names, &mut done);
        let name = builder.declare("shared", builder.facts(id).shapes);
        lets.push((
            Op::Let {
                name,
                is_cheap: builder.facts(id).effects.rank() == 0 && builder.facts(id).depth <= 2,
            },
            definition,
        ));
        names.insert(id, builder.read(name));
    }
    let body = replace(builder, root, &names, &mut done);
    lets.into_iter().rev().fold(body, |body, (op, definition)| {
        builder.add(op, &[definition, body])
    })
}

fn replace(builder: &mut Builder, id: Id, names: &Names, done: &mut Names) -> Id {
    if let Some(&known) = names.get(&id).or(done.get(&id)) {
        return known;
    }
    let (op, mut args) = (builder[id].op.clone(), builder[id].args.clone());
    let has_parts = op == Op::Block || (op == Op::If && builder.facts(id).sort == Sort::Statement);
    for (index, arg) in args.iter_mut().enumerate() {
        *arg = match varying(builder, id, index) {
            _ if op == Op::Try && index == 0 => scope(builder, *arg, &Names::default()),
            Some(varying) => {
                let is_steady = |(value, _): &(&Id, &Id)| {
                    !varying.iter().any(|&it| builder.mentions(**value, it))
                };
                let steady = names
                    .iter()
                    .filter(is_steady)
                    .map(|(&value, &name)| (value, name))
                    .collect();
                scope(builder, *arg, &steady)
            }
            None if has_parts => scope(builder, *arg, names),
            None => replace(builder, *arg, names, done),
        };
    }
    let new = builder.add(op, &args);
    done.insert(id, new);
    new
}
