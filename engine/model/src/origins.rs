//! The id and the place of each instance of a chunk, which only a report reads.

#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub id: u64,
    pub at: usize,
}

/// In place of an id: the other half is an index into `wide`.
const WIDE: u32 = u32::MAX;

/// In the order of the file.
#[derive(Default)]
pub(crate) struct Origins {
    /// The id, and the offset from `first_at`.
    packed: Vec<[u32; 2]>,
    first_at: usize,
    wide: Vec<Origin>,
}

impl Origins {
    pub fn reserve(&mut self, count: usize) {
        self.packed.reserve(count);
    }

    pub fn shrink_to_fit(&mut self) {
        self.packed.shrink_to_fit();
        self.wide.shrink_to_fit();
    }

    #[inline]
    pub fn push(&mut self, origin: Origin) {
        if self.packed.is_empty() {
            self.first_at = origin.at;
        }
        let offset = origin.at.wrapping_sub(self.first_at);
        let packed = match (u32::try_from(origin.id), u32::try_from(offset)) {
            (Ok(id), Ok(offset)) if id != WIDE => [id, offset],
            _ => {
                self.wide.push(origin);
                [WIDE, self.wide.len() as u32 - 1]
            }
        };
        self.packed.push(packed);
    }

    #[inline]
    pub fn get(&self, index: usize) -> Origin {
        self.unpack(self.packed[index])
    }

    pub fn ids(&self) -> impl Iterator<Item = u64> {
        self.packed.iter().map(|&packed| self.unpack(packed).id)
    }

    pub fn last_before(&self, at: usize) -> Option<Origin> {
        let before = (self.packed).partition_point(|&packed| self.unpack(packed).at < at);
        Some(self.get(before.checked_sub(1)?))
    }

    #[inline]
    fn unpack(&self, packed: [u32; 2]) -> Origin {
        match packed {
            [WIDE, index] => self.wide[index as usize],
            [id, offset] => Origin {
                id: id.into(),
                at: self.first_at + offset as usize,
            },
        }
    }
}
