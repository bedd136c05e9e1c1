//! Of two tests that both must hold, or either of which is enough, the cheaper comes first.
//!
//! The one that moves up must have no fault to add, and the one that moves down none to hide.

use exvm_schema::BinaryOp;

use crate::analysis::{Effects, Sort};
use crate::builder::{Builder, FALSE, TRUE};
use crate::{Id, Op};

pub(super) fn order(builder: &mut Builder, root: Id) -> Id {
    builder.rewrite(root, &mut |builder, _, id| sink(builder, id))
}

fn may_overtake(builder: &Builder, later: Id, earlier: Id) -> bool {
    builder.facts(later).effects.rank() < builder.facts(earlier).effects.rank()
        && !builder.has(later, Effects::FAULTS)
        && !builder.has(earlier, Effects::OBSERVABLE)
}

fn sink(builder: &mut Builder, id: Id) -> Id {
    match (&builder[id].op, &builder[id].args[..]) {
        (Op::If, &[test, then, otherwise]) if builder.facts(id).sort != Sort::Statement => {
            let swapped = swap(builder, test, [then, otherwise], 0)
                .or_else(|| swap(builder, test, [then, otherwise], 1));
            swapped.unwrap_or(id)
        }
        (&Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), &[left, right]) => {
            match builder.operands(left, &Op::Binary(op)) {
                Some([first, second]) if may_overtake(builder, right, second) => {
                    let earlier = builder.apply(op, first, right);
                    let earlier = sink(builder, earlier);
                    builder.apply(op, earlier, second)
                }
                None if may_overtake(builder, right, left) => builder.apply(op, right, left),
                _ => id,
            }
        }
        _ => id,
    }
}

/// Puts the first test of `branches[side]` before `test`, if one of its outcomes is the other branch.
fn swap(builder: &mut Builder, test: Id, mut branches: [Id; 2], side: usize) -> Option<Id> {
    let (inner, common) = (branches[side], branches[1 - side]);
    let is_test = builder.is_boolean(inner) && !matches!(inner, TRUE | FALSE);
    let [next, then, otherwise] = builder
        .as_branch(inner)
        .or(is_test.then_some([inner, TRUE, FALSE]))?;
    let mut outcomes = [then, otherwise];
    let open = 1 - outcomes
        .iter()
        .position(|&it| it == common)
        .filter(|_| may_overtake(builder, next, test) && builder.spend())?;
    branches[side] = outcomes[open];
    let rest = builder.branch(test, branches[0], branches[1]);
    outcomes[open] = sink(builder, rest);
    Some(builder.branch(next, outcomes[0], outcomes[1]))
}
