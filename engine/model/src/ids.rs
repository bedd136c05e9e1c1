//! From the id that the file gives an instance to its dense index.

use rayon::prelude::*;

use crate::chunk::Chunk;

pub(crate) struct IdIndex {
    ranks: Ranks,
    /// By rank, the first instance with that id. Empty when the file is in order of id.
    order: Vec<u32>,
}

/// The rank of each id among all the distinct ids.
enum Ranks {
    /// A bit for each id from `first`, and for each word the count of bits before it.
    Dense {
        first: u64,
        words: Vec<(u64, u32)>,
    },
    Sparse(Vec<u64>),
}

/// An instance whose id an earlier one has.
pub(crate) struct Repeat {
    pub index: u32,
    pub original: u32,
}

impl IdIndex {
    pub fn new(chunks: &[Chunk], count: usize) -> (IdIndex, Vec<Repeat>) {
        let ids = || chunks.iter().flat_map(|chunk| chunk.origins.ids());
        let (mut first, mut last, mut ascending) = (u64::MAX, 0, true);
        ids().for_each(|id| {
            ascending &= id > last;
            (first, last) = (first.min(id), last.max(id));
        });
        let word_count = last.saturating_sub(first) / 64 + 1;
        let ranks = if word_count <= count as u64 / 2 + 1 {
            let mut words = vec![(0u64, 0u32); word_count as usize];
            ids().for_each(|id| words[((id - first) / 64) as usize].0 |= 1 << ((id - first) % 64));
            let mut total = 0;
            for (bits, before) in &mut words {
                *before = total;
                total += bits.count_ones();
            }
            Ranks::Dense { first, words }
        } else {
            let mut sorted = Vec::with_capacity(count);
            sorted.extend(ids());
            sorted.par_sort_unstable();
            sorted.dedup();
            Ranks::Sparse(sorted)
        };
        let mut order = Vec::new();
        let mut repeats = Vec::new();
        if !ascending {
            order = vec![u32::MAX; count];
            ids().enumerate().for_each(|(index, id)| {
                let Some(rank) = ranks.of(id) else { return };
                match order[rank as usize] {
                    u32::MAX => order[rank as usize] = index as u32,
                    original => repeats.push(Repeat {
                        index: index as u32,
                        original,
                    }),
                }
            });
        }
        (IdIndex { ranks, order }, repeats)
    }

    #[inline]
    pub fn get(&self, id: u64) -> Option<u32> {
        let rank = self.ranks.of(id)?;
        Some(self.order.get(rank as usize).copied().unwrap_or(rank))
    }
}

impl Ranks {
    #[inline]
    fn of(&self, id: u64) -> Option<u32> {
        match self {
            Ranks::Dense { first, words } => {
                let offset = id.checked_sub(*first)?;
                let (bits, before) = words.get(usize::try_from(offset / 64).ok()?)?;
                let bit = 1 << (offset % 64);
                (bits & bit != 0).then(|| before + (bits & (bit - 1)).count_ones())
            }
            Ranks::Sparse(sorted) => sorted.binary_search(&id).ok().map(|rank| rank as u32),
        }
    }
}
