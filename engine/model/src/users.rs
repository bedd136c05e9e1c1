//! The reverse index: who refers to each instance.
//!
//! Instances are split into blocks that are indexed apart. Most references stay inside their
//! block; the others are handed over between the two passes.

use std::ops::Range;

use rayon::prelude::*;

use crate::cell::{Cell, ListId, tag};
use crate::model::Model;

/// One reference to an instance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Use {
    pub user: u32,
    /// The index in `params(user)` of the parameter that holds the reference, at any depth.
    pub position: u32,
}

pub(crate) struct Users {
    /// A block has `1 << shift` instances.
    shift: u32,
    blocks: Vec<Block>,
}

struct Block {
    /// The uses of the block's `n`th instance are `starts[n]..starts[n + 1]`.
    starts: Vec<u32>,
    uses: Vec<Use>,
}

/// The references that leave a block, by the block of their target.
type Outgoing = Vec<Vec<(u32, Use)>>;

impl Users {
    pub fn build(model: &Model, parallel: bool) -> Users {
        let shift = (model.len() / 64).max(1 << 14).ilog2();
        let count = model.len().div_ceil(1 << shift);
        let builder = Builder {
            model,
            shift,
            count,
        };
        let (counts, outgoing): (Vec<_>, Vec<_>) = if parallel {
            (0..count)
                .into_par_iter()
                .with_max_len(1)
                .map(|block| builder.count(block))
                .unzip()
        } else {
            (0..count).map(|block| builder.count(block)).unzip()
        };
        let fill = |(block, counts)| builder.fill(block, counts, &outgoing);
        let blocks = if parallel {
            counts
                .into_par_iter()
                .with_max_len(1)
                .enumerate()
                .map(fill)
                .collect()
        } else {
            counts.into_iter().enumerate().map(fill).collect()
        };
        Users { shift, blocks }
    }

    #[inline]
    pub fn of(&self, instance: u32) -> &[Use] {
        let block = &self.blocks[(instance >> self.shift) as usize];
        let slot = (instance & ((1 << self.shift) - 1)) as usize;
        &block.uses[block.starts[slot] as usize..block.starts[slot + 1] as usize]
    }
}

struct Builder<'a> {
    model: &'a Model,
    shift: u32,
    count: usize,
}

impl Builder<'_> {
    fn instances(&self, block: usize) -> Range<u32> {
        (block << self.shift) as u32..((block + 1) << self.shift).min(self.model.len()) as u32
    }

    /// Counts the uses within the block, each one place after its target.
    fn count(&self, block: usize) -> (Vec<u32>, Outgoing) {
        let instances = self.instances(block);
        let mut counts = vec![0; instances.len() + 1];
        let mut outgoing = vec![Vec::new(); self.count];
        self.each_reference(instances.clone(), |target, usage| {
            if instances.contains(&target) {
                counts[(target - instances.start) as usize + 1] += 1;
            } else {
                outgoing[(target >> self.shift) as usize].push((target, usage));
            }
        });
        (counts, outgoing)
    }

    fn fill(&self, block: usize, mut starts: Vec<u32>, outgoing: &[Outgoing]) -> Block {
        let instances = self.instances(block);
        let slot = |target: u32| (target - instances.start) as usize + 1;
        for &(target, _) in outgoing.iter().flat_map(|from| &from[block]) {
            starts[slot(target)] += 1;
        }
        let mut total = 0;
        for start in &mut starts {
            total += std::mem::replace(start, total);
        }
        let mut uses = vec![Use::default(); total as usize];
        // Placing moves each start to its end, which is the start of the next instance.
        let mut place = |target: u32, usage: Use| {
            let next = &mut starts[slot(target)];
            uses[*next as usize] = usage;
            *next += 1;
        };
        for (source, from) in outgoing.iter().enumerate() {
            from[block]
                .iter()
                .for_each(|&(target, usage)| place(target, usage));
            if source == block {
                self.each_reference(instances.clone(), |target, usage| {
                    if instances.contains(&target) {
                        place(target, usage);
                    }
                });
            }
        }
        Block { starts, uses }
    }

    fn each_reference(&self, users: Range<u32>, mut visit: impl FnMut(u32, Use)) {
        let model = self.model;
        let mut pending: Vec<Cell> = Vec::new();
        for user in users {
            for (position, &cell) in (0..).zip(model.params(user)) {
                let usage = Use { user, position };
                if let Some(target) = cell.as_reference() {
                    visit(target, usage);
                }
                let mut nested = is_nested(cell).then_some(cell);
                while let Some(cell) = nested {
                    let address = cell.payload() as u32;
                    let members = match cell.tag() {
                        tag::LIST => model.list(ListId(address)),
                        _ => &model.cells_from(address)[1..2],
                    };
                    for &member in members {
                        if let Some(target) = member.as_reference() {
                            visit(target, usage);
                        } else if is_nested(member) {
                            pending.push(member);
                        }
                    }
                    nested = pending.pop();
                }
            }
        }
    }
}

fn is_nested(cell: Cell) -> bool {
    matches!(cell.tag(), tag::LIST | tag::TYPED)
}
