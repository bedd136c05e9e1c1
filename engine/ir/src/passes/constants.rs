//! A costly value that depends on no variable is the same in every call, so it is remembered.

use crate::analysis::{Effects, Sort};
use crate::builder::Builder;
use crate::{Id, KeyBy, Memo, Op};

fn is_closed(builder: &Builder, id: Id) -> bool {
    let facts = builder.facts(id);
    facts.free.is_empty()
        && facts.sort == Sort::Value
        && !facts
            .effects
            .intersects(Effects::CONSTRUCTS | Effects::CHECKS)
}

pub(super) fn outline(builder: &mut Builder, root: Id) -> Id {
    let mut calls = rustc_hash::FxHashMap::default();
    builder.rewrite(root, &mut |builder, _, id| {
        if is_closed(builder, id) {
            return id;
        }
        let mut args = builder[id].args.clone();
        for arg in &mut args {
            let is_conversion =
                matches!(builder[*arg].op, Op::Convert(_)) && builder.has(*arg, Effects::SEARCHES);
            if is_closed(builder, *arg) && (builder.has(*arg, Effects::COSTLY) || is_conversion) {
                *arg = *calls.entry(*arg).or_insert_with(|| {
                    let helper = builder.outline(
                        "constant",
                        Vec::new(),
                        *arg,
                        (Memo::Always, KeyBy::Arguments),
                    );
                    builder.add(Op::Helper(helper), &[])
                });
            }
        }
        builder.add(builder[id].op.clone(), &args)
    })
}
