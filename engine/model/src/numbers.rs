//! Integers, reals and instance ids: a fast path for the usual forms, and a slow one for the rest.

use crate::cause::Oddity;
use crate::cell::{Cell, tag};
use crate::cursor::{Cursor, is_line_break};

const POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// Appends the digits at `at` to `value`, which may wrap, and returns the offset after them.
#[inline(always)]
fn digits(bytes: &[u8], mut at: usize, value: &mut u64) -> usize {
    const SCALES: [u64; 9] = [
        1,
        10,
        100,
        1000,
        10_000,
        100_000,
        1_000_000,
        10_000_000,
        100_000_000,
    ];
    // Eight bytes at a time, with no branch on how many of them are digits.
    while let Some(word) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
        let word = u64::from_le_bytes(*word) ^ 0x3030_3030_3030_3030;
        let others = (word.wrapping_add(0x7676_7676_7676_7676) | word) & 0x8080_8080_8080_8080;
        let count = others.trailing_zeros() / 8;
        let word = word.unbounded_shl(64 - 8 * count);
        let pairs = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
        let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
        let all = fours.wrapping_mul(10_000 << 32 | 1) >> 32;
        *value = value.wrapping_mul(SCALES[count as usize]).wrapping_add(all);
        at += count as usize;
        if count < 8 {
            return at;
        }
    }
    while let Some(digit @ b'0'..=b'9') = bytes.get(at) {
        *value = value.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
        at += 1;
    }
    at
}

pub(crate) enum BadNumber {
    Malformed,
    OutOfRange,
}

impl Cursor<'_> {
    /// The digits of an instance id.
    #[inline(always)]
    pub fn id(&mut self) -> Result<u64, BadNumber> {
        let mut id = 0;
        let end = digits(self.bytes, self.at, &mut id);
        let whole = self
            .bytes
            .get(end)
            .is_some_and(|&next| !is_line_break(next));
        if whole && (1..20).contains(&(end - self.at)) {
            self.at = end;
            return Ok(id);
        }
        self.unusual_id()
    }

    #[cold]
    fn unusual_id(&mut self) -> Result<u64, BadNumber> {
        let digits = self.take_unbroken(|byte| byte.is_ascii_digit());
        if digits.is_empty() {
            return Err(BadNumber::Malformed);
        }
        String::from_utf8_lossy(&digits)
            .parse()
            .map_err(|_| BadNumber::OutOfRange)
    }

    #[inline(always)]
    pub fn number(&mut self) -> Result<Cell, BadNumber> {
        match self.usual_number() {
            Some(cell) => Ok(cell),
            None => self.unusual_number(),
        }
    }

    #[inline(always)]
    fn usual_number(&mut self) -> Option<Cell> {
        let bytes = self.bytes;
        let ends = |at: usize| matches!(bytes.get(at), Some(b',' | b')' | b' '));
        let negative = self.peek() == b'-';
        let first = self.at + usize::from(negative);
        let mut mantissa = 0;
        let point = digits(bytes, first, &mut mantissa);
        if point == first {
            return None;
        }
        if bytes.get(point) != Some(&b'.') {
            if !ends(point) || point - first > 14 {
                return None;
            }
            self.at = point;
            return Cell::integer(if negative {
                -(mantissa as i64)
            } else {
                mantissa as i64
            });
        }
        let mut end = digits(bytes, point + 1, &mut mantissa);
        let exact = end - first <= 20 && mantissa <= 1 << 53;
        let mut exponent = -((end - point - 1) as i64);
        if bytes.get(end) == Some(&b'E') {
            let sign = *bytes.get(end + 1)?;
            let first = end + 1 + usize::from(matches!(sign, b'+' | b'-'));
            let mut written = 0;
            end = digits(bytes, first, &mut written);
            if !(1..5).contains(&(end - first)) {
                return None;
            }
            exponent += if sign == b'-' {
                -(written as i64)
            } else {
                written as i64
            };
        }
        if !ends(end) {
            return None;
        }
        // Both operands are exact, so the one operation rounds correctly.
        let magnitude = match POWERS_OF_TEN.get(exponent.unsigned_abs() as usize) {
            Some(power) if exact && exponent <= 0 => mantissa as i64 as f64 / power,
            Some(power) if exact => mantissa as i64 as f64 * power,
            _ => fast_float2::parse(&bytes[first..end])
                .ok()
                .filter(|x: &f64| x.is_finite())?,
        };
        self.at = end;
        Some(Cell::real(if negative { -magnitude } else { magnitude }))
    }

    #[cold]
    fn unusual_number(&mut self) -> Result<Cell, BadNumber> {
        let start = self.at;
        let text = self.number_text();
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(&text);
        let is_integer = unsigned.bytes().all(|byte| byte.is_ascii_digit());
        if is_integer && let Ok(value) = text.parse() {
            return Ok(Cell::integer(value).unwrap_or(Cell::new(tag::WIDE_INTEGER, start as u64)));
        }
        let value: f64 = text.parse().map_err(|_| BadNumber::Malformed)?;
        if !value.is_finite() {
            return Err(BadNumber::OutOfRange);
        }
        if is_integer {
            self.oddities.note(Oddity::HugeInteger, start);
        } else if unsigned.starts_with('.') || !text.contains('.') || text.contains('e') {
            self.oddities.note(Oddity::LooseReal, start);
        }
        Ok(Cell::real(value))
    }

    pub fn number_text(&mut self) -> String {
        let wanted = |byte| matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.' | b'E' | b'e');
        String::from_utf8_lossy(&self.take_unbroken(wanted)).into_owned()
    }
}
