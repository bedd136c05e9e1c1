//! Line numbers from byte offsets. LF, CRLF and a lone CR each end a line.

use rayon::prelude::*;

const BLOCK: usize = 512;

/// The number of line ends before each block of the file.
pub(crate) struct Lines(Vec<u32>);

impl Lines {
    pub fn new(bytes: &[u8]) -> Lines {
        let mut counts: Vec<u32> = (0..bytes.len() / BLOCK + 1)
            .into_par_iter()
            .with_min_len(512)
            .map(|block| line_ends(bytes, block * BLOCK, (block + 1) * BLOCK))
            .collect();
        let mut total = 0u32;
        for count in &mut counts {
            total = total.saturating_add(std::mem::replace(count, total));
        }
        Lines(counts)
    }

    /// The end of the file counts as part of its last line.
    pub fn line_at(&self, bytes: &[u8], at: usize) -> u32 {
        let at = at.min(bytes.len().saturating_sub(1));
        let block = at / BLOCK;
        self.0[block].saturating_add(line_ends(bytes, block * BLOCK, at) + 1)
    }
}

/// Counts in `start..end`, leaving out the last byte of the file, after which no line starts.
fn line_ends(bytes: &[u8], start: usize, end: usize) -> u32 {
    let end = end.min(bytes.len().saturating_sub(1));
    if start >= end {
        return 0;
    }
    // Sums that fit a byte let the compiler use the widest vectors.
    let pieces = bytes[start..end].chunks(128);
    let following = bytes[start + 1..=end].chunks(128);
    let count = |(piece, next): (&[u8], &[u8])| {
        let is_end = |(&a, &b)| u8::from((a == b'\n') | ((a == b'\r') & (b != b'\n')));
        u32::from(piece.iter().zip(next).map(is_end).fold(0, u8::wrapping_add))
    };
    pieces.zip(following).map(count).sum()
}
