//! After a syntax error: naming the cause, and finding where to read on.

use std::ops::Range;

use memchr::memmem;

use crate::cause::{Cause, Unexpected};
use crate::cursor::{Cursor, is_line_break, is_word_byte};
use crate::parser::{Fault, Parser, TooDeep};
use crate::problem::Note;
use crate::strings;

impl Parser<'_> {
    /// Reports a fault in the instance at `start`, and moves to the next one.
    pub fn recover(&mut self, fault: Fault, start: usize, id: Option<u64>) -> Result<(), TooDeep> {
        self.recover_to(fault, start, id, |_, _| false)
    }

    /// Like `recover`, and also stops where `resumes` holds.
    #[cold]
    pub fn recover_to(
        &mut self,
        fault: Fault,
        start: usize,
        id: Option<u64>,
        resumes: fn(&[u8], usize) -> bool,
    ) -> Result<(), TooDeep> {
        // The statement has no values now, and may have run on into the next, which is read again.
        while self
            .chunk
            .edition_3_names
            .pop_if(|(at, _)| *at > start)
            .is_some()
        {}
        let (bytes, mut at) = (self.cursor.bytes, self.cursor.at);
        let in_comment = Cursor::new(bytes, at).eat_exactly(b"/*");
        let unclosed = in_comment || matches!(fault, Fault::UnclosedString);
        let mut next = |from| next_statement(&mut self.cursor, from, at, resumes);
        let mut resume = next(start);
        // Where the file is cut off, what looks like a statement inside a string or comment is not one.
        if (unclosed || resume < at) && !has_ending(bytes) && (unclosed || next(at) == bytes.len())
        {
            resume = bytes.len();
        }
        let cut_off = resume == bytes.len();
        let what = match fault {
            Fault::TooDeep => return Err(TooDeep { at }),
            _ if resume < at
                && let Some(open) = string_over(bytes, start, resume) =>
            {
                at = open;
                Unexpected::UnclosedString
            }
            _ if in_comment => Unexpected::UnclosedComment,
            Fault::UnclosedString => Unexpected::UnclosedString,
            Fault::UnclosedResource => Unexpected::UnclosedResource,
            Fault::IdOutOfRange => Unexpected::IdOutOfRange,
            Fault::QuotedText => Unexpected::QuotedText,
            Fault::Expected(expected) if at < resume || cut_off => {
                let found = describe(bytes, at);
                Unexpected::Token { expected, found }
            }
            Fault::Expected(expected) => {
                // What is missing belongs at the end of this statement, not on the next one's line.
                at = bytes[..resume].trim_ascii_end().len().saturating_sub(1);
                let found = describe(bytes, resume);
                Unexpected::Statement { expected, found }
            }
        };
        self.chunk.cut_off |= cut_off;
        let cause = match cut_off {
            true => Cause::CutOff(Some(what)),
            false => Cause::Unexpected(what),
        };
        self.chunk.notes.push(Note::on(id, at, cause));
        self.cursor.at = resume;
        Ok(())
    }
}

/// Where the statement after the one at `start` begins. Quotes are not trusted, since one of them
/// may be the fault; a statement is known by its look and by standing after `;` or a line break.
fn next_statement(
    cursor: &mut Cursor,
    start: usize,
    fault: usize,
    resumes: fn(&[u8], usize) -> bool,
) -> usize {
    let bytes = cursor.bytes;
    let mut at = start + 1;
    while at < bytes.len() {
        let boundary = matches!(bytes[at - 1], b';' | b'\n' | b'\r');
        if boundary {
            cursor.at = at;
            cursor.skip_trivia();
            at = cursor.at;
        }
        if (boundary || at == fault)
            && (is_instance_start(bytes, at) || is_section_mark(bytes, at) || resumes(bytes, at))
        {
            return at;
        }
        at += 1;
    }
    bytes.len()
}

fn has_ending(bytes: &[u8]) -> bool {
    let tail = bytes[bytes.len().saturating_sub(256)..].iter();
    let tail = tail.filter(|byte| !byte.is_ascii_whitespace());
    let tail: Vec<u8> = tail.map(u8::to_ascii_uppercase).collect();
    tail.ends_with(b"ENDSEC;") || memmem::find(&tail, b"END-ISO-10303-21;").is_some()
}

/// Whether `#12=` stands at `at`.
pub(crate) fn is_instance_start(bytes: &[u8], at: usize) -> bool {
    if bytes.get(at) != Some(&b'#') {
        return false;
    }
    let mut cursor = Cursor::new(bytes, at + 1);
    cursor.id().is_ok() && bytes[cursor.at..].trim_ascii_start().starts_with(b"=")
}

fn is_section_mark(bytes: &[u8], at: usize) -> bool {
    let follows = |word, next: &[u8]| {
        let mut cursor = Cursor::new(bytes, at);
        cursor.eat_word(word) && bytes[cursor.at..].trim_ascii_start().starts_with(next)
    };
    let statements = [
        "ENDSEC",
        "END-ISO-10303-21",
        "DATA",
        "HEADER",
        "ISO-10303-21",
    ];
    statements.into_iter().any(|word| follows(word, b";")) || follows("ENDSCOPE", b"")
}

/// Whether `NAME(` stands at `at`.
pub(crate) fn is_header_entity(bytes: &[u8], at: usize) -> bool {
    // The bound keeps a long word that is wrapped over many lines from being read once for each.
    let mut cursor = Cursor::new(&bytes[..bytes.len().min(at + 256)], at);
    cursor.eat_exactly(b"!");
    cursor.take_unbroken(is_word_byte).contains(&b'_') && cursor.eat(b'(')
}

/// The opening of the string that covers `place`, in the statement at `start`.
fn string_over(bytes: &[u8], start: usize, place: usize) -> Option<usize> {
    let mut cursor = Cursor::new(&bytes[..place], start);
    while !cursor.at_end() {
        if cursor.skip_trivia() == b'\'' {
            match strings::closing_quote(cursor.bytes, cursor.at) {
                Some(close) => cursor.at = close,
                None => return Some(cursor.at),
            }
        }
        cursor.at += 1;
    }
    None
}

/// The offset after the `;` of the statement at `start`, or the end of `bytes`.
pub(crate) fn statement_end(bytes: &[u8], start: usize) -> usize {
    let mut cursor = Cursor::new(bytes, start);
    while !cursor.at_end() {
        match cursor.skip_trivia() {
            b';' => return cursor.at + 1,
            b'\'' => cursor.at = strings::closing_quote(bytes, cursor.at).unwrap_or(bytes.len()),
            b'<' => {
                cursor.take_unbroken(|byte| byte > b' ' && byte != b'>');
                continue;
            }
            _ => {}
        }
        cursor.at += 1;
    }
    bytes.len()
}

/// The token at `at`, fit to print.
fn describe(bytes: &[u8], at: usize) -> String {
    let rest = &bytes[at.min(bytes.len())..];
    let in_token = |&byte: &u8| is_word_byte(byte) || b"#.+-".contains(&byte);
    match rest.first() {
        None => "the end of the file".to_owned(),
        Some(b'\'') => "a string".to_owned(),
        Some(b'\n' | b'\r') => "the end of the line".to_owned(),
        Some(byte @ (..b' ' | 0x7F..)) => format!("the byte 0x{byte:02X}"),
        Some(_) => {
            let length = rest
                .iter()
                .take(40)
                .take_while(|byte| in_token(byte))
                .count();
            format!("`{}`", String::from_utf8_lossy(&rest[..length.max(1)]))
        }
    }
}

/// Whether a comment's body holds an instance and then the opening of another comment.
pub(crate) fn swallows_instances(body: &[u8]) -> bool {
    let Some(inner) = body.windows(2).rposition(|pair| pair == b"/*") else {
        return false;
    };
    memchr::memchr_iter(b'#', &body[..inner]).any(|at| is_instance_start(body, at))
}

/// Each stretch from a `<<<<<<<` line to the end of the next `>>>>>>>` line, or of the file.
pub(crate) fn merge_conflicts(bytes: &[u8]) -> Vec<Range<usize>> {
    let marker = |marker: &[u8], from: usize| {
        let mut found = memmem::find_iter(&bytes[from..], marker).map(|at| from + at);
        found.find(|&at| at == 0 || is_line_break(bytes[at - 1]))
    };
    let mut conflicts = Vec::new();
    let mut from = 0;
    while let Some(start) = marker(b"<<<<<<<", from) {
        let last_line = marker(b">>>>>>>", start).unwrap_or(bytes.len());
        let length = memchr::memchr2(b'\n', b'\r', &bytes[last_line..]);
        from = length.map_or(bytes.len(), |length| last_line + length);
        conflicts.push(start..from);
    }
    conflicts
}
