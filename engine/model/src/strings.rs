//! String and binary literals: finding their end, decoding and encoding.

use std::borrow::Cow;
use std::fmt::Write;

use encoding_rs::Encoding;

use crate::cause::{BadString, Oddity};
use crate::cursor::{Cursor, is_line_break};
use crate::encoding::Charset;

/// Writes `text` as a Part 21 string literal, with its apostrophes, in ASCII only.
pub fn encode_string(text: &str) -> String {
    let mut literal = String::from("'");
    let mut open_width = 0;
    for character in text.chars() {
        let width = match character {
            ' '..='~' => 0,
            '\0'..='\u{FFFF}' => 4,
            _ => 8,
        };
        if width != open_width {
            literal += if open_width == 0 { "" } else { "\\X0\\" };
            literal += ["", "\\X2\\", "\\X4\\"][width / 4];
            open_width = width;
        }
        match character {
            '\'' | '\\' => literal.extend([character; 2]),
            _ if width == 0 => literal.push(character),
            _ => _ = write!(literal, "{:0width$X}", u32::from(character)),
        }
    }
    literal + if open_width == 0 { "'" } else { "\\X0\\'" }
}

/// The offset of the apostrophe that closes the string opened at `open`.
pub(crate) fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut cursor = Cursor::new(bytes, open + 1);
    loop {
        let found = cursor.at + memchr::memchr2(b'\'', b'\\', &bytes[cursor.at..])?;
        cursor.at = found + 1;
        if bytes[found] == b'\'' {
            if !cursor.eat_exactly(b"'") {
                return Some(found);
            }
        } else if cursor.eat_exactly(b"S\\") {
            cursor.next_unbroken()?;
        } else {
            // Whole directives are passed, lest their last backslash seem to open another.
            const TAILS: [&[u8]; 7] = [b"\\", b"X\\", b"X0\\", b"X2\\", b"X4\\", b"N\\", b"F\\"];
            let _ = TAILS.iter().any(|tail| cursor.eat_exactly(tail))
                || (b'A'..=b'I').any(|page| cursor.eat_exactly(&[b'P', page, b'\\']));
        }
    }
}

/// The bytes between the quotes of the string at `open`, without line breaks.
pub(crate) fn content(bytes: &[u8], open: usize) -> Cow<'_, [u8]> {
    let close = closing_quote(bytes, open).unwrap_or(bytes.len());
    let content = &bytes[open + 1..close];
    if memchr::memchr2(b'\n', b'\r', content).is_none() {
        return Cow::Borrowed(content);
    }
    content
        .iter()
        .copied()
        .filter(|&byte| !is_line_break(byte))
        .collect()
}

/// Decodes the string at `open`, or says what is wrong with it. `odd` is told of escapes that
/// Part 21 forbids but whose meaning is plain.
pub(crate) fn decode(
    bytes: &[u8],
    open: usize,
    charset: Charset,
    odd: impl FnMut(Oddity),
) -> Result<Cow<'_, str>, BadString> {
    // The charset comes first: the second byte of a double-byte character may be a backslash.
    let (text, malformed) = match content(bytes, open) {
        Cow::Borrowed(content) => charset.decode(content),
        Cow::Owned(content) => {
            let (text, malformed) = charset.decode(&content);
            (Cow::Owned(text.into_owned()), malformed)
        }
    };
    if malformed {
        return Err(BadString::NotInEncoding(charset.encoding.name()));
    }
    if memchr::memchr2(b'\\', b'\'', text.as_bytes()).is_none() {
        return Ok(text);
    }
    unescape(&text, odd).map(Cow::Owned)
}

pub(crate) fn unescape(mut rest: &str, mut odd: impl FnMut(Oddity)) -> Result<String, BadString> {
    let mut text = String::with_capacity(rest.len());
    let mut page = b'A';
    while let Some(at) = memchr::memchr2(b'\\', b'\'', rest.as_bytes()) {
        text += &rest[..at];
        rest = &rest[at..];
        let length = match *rest.as_bytes() {
            [twice @ b'\'', b'\'', ..] | [twice @ b'\\', b'\\', ..] => {
                text.push(char::from(twice));
                2
            }
            [b'\\', b'S', b'\\', low @ b' '..=b'~', ..] => {
                text.push(upper_half(page, low + 128).ok_or(BadString::NotInPage)?);
                4
            }
            [b'\\', b'S', b'\\', ..] => return Err(BadString::NothingAfterS),
            [b'\\', b'P', chosen @ b'A'..=b'I', b'\\', ..] => {
                page = chosen;
                4
            }
            [b'\\', b'N' | b'F', b'\\', ..] => 3,
            [b'\\', b'X', b'\\', ref digits @ ..] => {
                let code = digits.get(..2).and_then(hex);
                text.push(char::from(code.ok_or(BadString::ShortX)? as u8));
                5
            }
            [b'\\', b'X', size @ (b'2' | b'4'), b'\\', ref run @ ..] => {
                4 + decode_run(run, if size == b'2' { 4 } else { 8 }, &mut text)?
            }
            [b'\'', ..] => return Err(BadString::LoneApostrophe),
            _ => return Err(BadString::LoneBackslash),
        };
        match rest.as_bytes()[..length] {
            [b'\\', b'X', ref digits @ ..] if digits.iter().any(u8::is_ascii_lowercase) => {
                odd(Oddity::LowerCaseHex)
            }
            [b'\\', b'X', _, b'\\', b'\\', ..] => odd(Oddity::EmptyRun),
            _ => {}
        }
        rest = &rest[length..];
    }
    Ok(text + rest)
}

/// Decodes groups of `width` digits, and returns their length with that of the closing `\X0\`.
fn decode_run(run: &[u8], width: usize, text: &mut String) -> Result<usize, BadString> {
    let length = run
        .iter()
        .take_while(|byte| byte.is_ascii_hexdigit())
        .count();
    if !run[length..].starts_with(b"\\X0\\") {
        return Err(BadString::UnclosedRun);
    }
    if length % width != 0 {
        return Err(BadString::RunLength);
    }
    let codes = run[..length].chunks(width).filter_map(hex);
    if width == 4 {
        for character in char::decode_utf16(codes.map(|code| code as u16)) {
            text.push(character.map_err(|_| BadString::LoneSurrogate)?);
        }
    } else {
        for code in codes {
            text.push(char::from_u32(code).ok_or(BadString::NoCharacter)?);
        }
    }
    Ok(length + 4)
}

fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |code, &digit| {
        Some(code << 4 | char::from(digit).to_digit(16)?)
    })
}

/// A character of ISO 8859, whose parts 1 to 9 are the pages `A` to `I`.
fn upper_half(page: u8, byte: u8) -> Option<char> {
    if page == b'A' {
        return Some(char::from(byte));
    }
    let label = format!("iso-8859-{}", page - b'A' + 1);
    let bytes = [byte];
    let encoding = Encoding::for_label(label.as_bytes())?;
    encoding
        .decode_without_bom_handling_and_without_replacement(&bytes)?
        .chars()
        .next()
}

/// The bits of the binary at `open`, and the offset after it. Its first digit counts unused bits.
pub(crate) fn decode_binary(bytes: &[u8], open: usize) -> Option<(Option<String>, usize)> {
    let mut cursor = Cursor::new(bytes, open + 1);
    let digits = cursor.take_unbroken(|byte| byte.is_ascii_alphanumeric());
    cursor
        .eat_exactly(b"\"")
        .then(|| (bits(&digits), cursor.at))
}

fn bits(digits: &[u8]) -> Option<String> {
    let (unused @ b'0'..=b'3', digits) = digits.split_first()? else {
        return None;
    };
    let mut bits = String::with_capacity(digits.len() * 4);
    for &digit in digits {
        let value = char::from(digit).to_digit(16)?;
        bits.extend([8, 4, 2, 1].map(|bit| if value & bit == 0 { '0' } else { '1' }));
    }
    bits.get(usize::from(unused - b'0')..).map(str::to_owned)
}
