//! Finds the end of a name or of a plain string, eight bytes at a time.

const ONES: u64 = u64::from_le_bytes([1; 8]);
const HIGH: u64 = ONES * 0x80;

/// Sets the high bit of the first byte below `limit`, and perhaps of later ones.
#[inline(always)]
fn below(word: u64, limit: u8) -> u64 {
    word.wrapping_sub(ONES * u64::from(limit)) & !word
}

#[inline(always)]
fn equal(word: u64, byte: u8) -> u64 {
    below(word ^ (ONES * u64::from(byte)), 1)
}

/// The offset of the first byte whose high bit `mark` sets. The end reads as NULs, which it must mark.
#[inline(always)]
fn first(bytes: &[u8], mark: impl Fn(u64) -> u64) -> usize {
    let (words, rest) = bytes.as_chunks();
    let place =
        |word: [u8; 8]| (mark(u64::from_le_bytes(word)) & HIGH).trailing_zeros() as usize / 8;
    for (index, &word) in words.iter().enumerate() {
        if let found @ ..8 = place(word) {
            return index * 8 + found;
        }
    }
    let mut last = [0; 8];
    last[..rest.len()].copy_from_slice(rest);
    words.len() * 8 + place(last)
}

/// The length up to a blank, bracket, dot or other byte that comes before the digits.
#[inline(always)]
pub(crate) fn word(bytes: &[u8]) -> usize {
    first(bytes, |word| below(word, b'0'))
}

/// The length of the printable ASCII before any apostrophe or backslash.
#[inline(always)]
pub(crate) fn plain_text(bytes: &[u8]) -> usize {
    first(bytes, |word| {
        below(word, b' ') | equal(word, b'\'') | equal(word, b'\\') | equal(word, 0x7F) | word
    })
}

#[test]
fn every_byte_at_every_place() {
    for (byte, place) in (0..=255).flat_map(|byte| (0..19).map(move |place| (byte, place))) {
        let mut bytes = [b'A'; 19];
        bytes[place] = byte;
        let length = |goes_on: bool| if goes_on { bytes.len() } else { place };
        let is_plain = matches!(byte, b' '..=b'~') && !b"'\\".contains(&byte);
        assert_eq!(word(&bytes), length(byte >= b'0'));
        assert_eq!(plain_text(&bytes), length(is_plain));
    }
}
