//! Character encodings: labels, byte order marks and detection.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::options::ReadError;
use crate::strings::unescape;

pub(crate) const UTF8_BOM: &[u8] = b"\xEF\xBB\xBF";
/// Detection is slow, and settles long before this many bytes.
const SAMPLE_BYTES: usize = 64 << 10;
/// With this many bytes above 127, detection is trusted.
const ENOUGH_HIGH_BYTES: usize = 12;

/// Decodes a schema or script. A byte order mark wins over `encoding`, which wins over detection.
///
/// A lone CR becomes LF, and Ctrl-Z and NUL bytes at the end are dropped.
pub fn decode_text(bytes: Vec<u8>, encoding: Option<&str>) -> Result<String, ReadError> {
    let chosen = from_label(encoding)?;
    let mut text = if let Some((_, text)) = decode_wide(&bytes) {
        text
    } else if let Some(rest) = bytes.strip_prefix(UTF8_BOM) {
        String::from_utf8_lossy(rest).into_owned()
    } else if let Some(chosen) = chosen {
        chosen.decode_without_bom_handling(&bytes).0.into_owned()
    } else {
        String::from_utf8(bytes).unwrap_or_else(|error| {
            let bytes = error.as_bytes();
            let lines = bytes.split(|byte| matches!(byte, b'\n' | b'\r'));
            let guess = guess(lines.filter(|line| !line.is_ascii()));
            guess.decode_without_bom_handling(bytes).0.into_owned()
        })
    };
    let is_padding = |c| matches!(c, '\0' | '\x1A');
    let end = text
        .trim_end_matches(|c: char| is_padding(c) || c.is_ascii_whitespace())
        .len();
    if let Some(padding) = text[end..].find(is_padding) {
        text.truncate(end + padding);
    }
    let bytes = text.as_bytes();
    if memchr::memchr_iter(b'\r', bytes).any(|at| bytes.get(at + 1) != Some(&b'\n')) {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(text)
}

pub(crate) fn from_label(label: Option<&str>) -> Result<Option<&'static Encoding>, ReadError> {
    let Some(label) = label else { return Ok(None) };
    let lower = label.to_ascii_lowercase();
    let known = match lower.as_str() {
        "latin-1" => "latin1",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        other => other,
    };
    match Encoding::for_label_no_replacement(known.as_bytes()) {
        Some(encoding) => Ok(Some(encoding)),
        None => Err(ReadError::UnknownEncoding {
            label: label.to_owned(),
        }),
    }
}

/// Decodes UTF-16 or UTF-32, known by a byte order mark or by the NULs in its first ASCII characters.
pub(crate) fn decode_wide(bytes: &[u8]) -> Option<(&'static str, String)> {
    let utf16 =
        |encoding: &'static Encoding| encoding.decode_with_bom_removal(bytes).0.into_owned();
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let units = bytes.as_chunks::<4>().0[1..].iter();
        units
            .map(|&bytes| char::from_u32(unit(bytes)).unwrap_or('\u{FFFD}'))
            .collect()
    };
    Some(match bytes {
        [0xFF, 0xFE, 0, 0, ..] => ("UTF-32", utf32(u32::from_le_bytes)),
        [0, 0, 0xFE, 0xFF, ..] => ("UTF-32", utf32(u32::from_be_bytes)),
        [0xFF, 0xFE, ..] | [9..=126, 0, 9..=126, 0, ..] => ("UTF-16", utf16(UTF_16LE)),
        [0xFE, 0xFF, ..] | [0, 9..=126, 0, 9..=126, ..] => ("UTF-16", utf16(UTF_16BE)),
        _ => return None,
    })
}

fn guess(pieces: impl Iterator<Item = impl AsRef<[u8]>>) -> &'static Encoding {
    let mut sample = Vec::new();
    for piece in pieces {
        let piece = piece.as_ref();
        let first = piece.iter().position(|byte| !byte.is_ascii()).unwrap_or(0);
        let piece = piece[first.saturating_sub(64)..].iter().chain(b"\n");
        sample.extend(piece.take(SAMPLE_BYTES - sample.len()));
        if sample.len() == SAMPLE_BYTES {
            break;
        }
    }
    if is_sprinkled(&sample) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, false);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let decode = |encoding: &'static Encoding| encoding.decode_without_bom_handling(&sample).0;
    if decode(guess) == decode(WINDOWS_1252) {
        WINDOWS_1252
    } else {
        guess
    }
}

/// A short string gives statistics little to go on. If the guess makes a string invalid, an
/// encoding whose second bytes may be backslashes wins, provided that it makes more of them valid.
fn guess_for_strings(strings: &[Cow<[u8]>]) -> &'static Encoding {
    let guessed = guess(strings.iter());
    let invalid = |encoding: &'static Encoding| {
        let is_valid = |string: &[u8]| {
            let text = encoding.decode_without_bom_handling_and_without_replacement(string);
            let is_private = |c| matches!(c, '\u{E000}'..='\u{F8FF}');
            let is_misread = |text: &str| {
                text.contains(is_private)
                    || (encoding != guessed && has_ideograph_in_latin_word(text))
            };
            text.is_some_and(|text| !is_misread(&text) && unescape(&text, drop).is_ok())
        };
        strings.iter().filter(|string| !is_valid(string)).count()
    };
    let has_backslash_after_high_byte = |string: &Cow<[u8]>| {
        (string.windows(2)).any(|pair| !pair[0].is_ascii() && pair[1] == b'\\')
    };
    let (doubtful, clear): (Vec<_>, Vec<_>) = strings
        .iter()
        .partition(|string| has_backslash_after_high_byte(string));
    if doubtful.is_empty() {
        return guessed;
    }
    let high_bytes = clear
        .iter()
        .flat_map(|string| string.iter())
        .filter(|byte| !byte.is_ascii());
    if high_bytes.count() >= ENOUGH_HIGH_BYTES {
        return guess(clear.into_iter());
    }
    let candidates = [guessed, SHIFT_JIS, BIG5, GBK].into_iter();
    candidates
        .min_by_key(|&encoding| invalid(encoding))
        .unwrap_or(guessed)
}

/// An accented letter and the byte after it read as one ideograph, in the middle of their word.
fn has_ideograph_in_latin_word(text: &str) -> bool {
    let pairs = text.chars().zip(text.chars().skip(1));
    pairs
        .into_iter()
        .any(|(before, own)| before.is_ascii_alphabetic() && !own.is_ascii())
        && text.chars().any(|letter| letter.is_ascii_lowercase())
}

/// Whether a few kinds of high byte stand alone in ASCII, as in `90°` or `Ø10`. That is too little
/// for statistics, and is nearly always Latin-1.
fn is_sprinkled(sample: &[u8]) -> bool {
    let mut kinds: Vec<u8> = sample
        .iter()
        .copied()
        .filter(|byte| !byte.is_ascii())
        .collect();
    kinds.sort_unstable();
    kinds.dedup();
    kinds.len() <= 4
        && kinds.iter().all(|&byte| byte >= 0xA0)
        && sample
            .windows(2)
            .all(|pair| pair[0].is_ascii() || pair[1].is_ascii())
}

/// How the bytes above 127 in a model's strings are read.
#[derive(Clone, Copy)]
pub(crate) struct Charset {
    pub encoding: &'static Encoding,
    /// A string that is valid UTF-8 is read as such, whatever `encoding` is.
    utf8_first: bool,
}

impl Charset {
    pub fn chosen(encoding: &'static Encoding) -> Charset {
        Charset {
            encoding,
            utf8_first: false,
        }
    }

    /// Detects from the strings that are not ASCII.
    pub fn detect<'a>(strings: impl Iterator<Item = Cow<'a, [u8]>>) -> Charset {
        let mut legacy = Vec::new();
        let (mut utf8_count, mut legacy_count) = (0usize, 0usize);
        for string in strings {
            if str::from_utf8(&string).is_ok() {
                utf8_count += 1;
            } else {
                legacy_count += 1;
                if legacy.len() < SAMPLE_BYTES {
                    legacy.push(string);
                }
            }
        }
        Charset {
            encoding: if legacy.is_empty() {
                UTF_8
            } else {
                guess_for_strings(&legacy)
            },
            // A short double-byte string is now and then valid UTF-8 by chance.
            utf8_first: utf8_count >= legacy_count || utf8_count == 0,
        }
    }

    /// The text, and whether any bytes were malformed.
    pub fn decode(self, bytes: &[u8]) -> (Cow<'_, str>, bool) {
        match str::from_utf8(bytes) {
            Ok(text) if self.utf8_first => (Cow::Borrowed(text), false),
            _ => self.encoding.decode_without_bom_handling(bytes),
        }
    }
}
