//! Memory for the bytes of a file.
//!
//! The file is copied and never mapped, since a mapped file that is cut short ends the process.

use std::io::{self, Read};

use memmap2::MmapMut;

/// From this size on huge pages pay: the faults of small ones cost more than the reading does.
const LARGE: usize = 4 << 20;

pub(crate) enum Buffer {
    Heap(Vec<u8>),
    Pages { pages: MmapMut, length: usize },
}

impl Buffer {
    /// Reads to the end, whether or not that comes after the `expected` number of bytes.
    pub fn fill(mut reader: impl Read, expected: usize) -> io::Result<Self> {
        let mut bytes = Vec::new();
        // The spare byte shows whether the file has grown.
        if let Some(mut pages) = huge_pages(expected.saturating_add(1)) {
            let mut length = 0;
            while length < pages.len() {
                match reader.read(&mut pages[length..]) {
                    Ok(0) => return Ok(Self::Pages { pages, length }),
                    Ok(count) => length += count,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
            bytes.try_reserve_exact(length)?;
            bytes.extend_from_slice(&pages);
        } else {
            bytes.try_reserve_exact(expected)?;
        }
        reader.read_to_end(&mut bytes)?;
        Ok(Self::Heap(bytes))
    }
}

fn huge_pages(length: usize) -> Option<MmapMut> {
    let pages = (length >= LARGE).then(|| MmapMut::map_anon(length).ok())??;
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    Some(pages)
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Pages { pages, length } => &pages[..*length],
        }
    }
}

#[test]
fn a_file_may_shrink_or_grow_while_it_is_read() {
    for length in [0, 9, LARGE - 1, LARGE, LARGE + 1, LARGE + 9] {
        let bytes = Vec::from_iter((0..length).map(|at| (at % 251) as u8));
        let (start, rest) = bytes.split_at(length / 3);
        for expected in [0, LARGE] {
            let buffer = Buffer::fill(start.chain(rest), expected).unwrap();
            assert!(buffer.as_ref() == bytes, "{length} for {expected}");
        }
    }
}
