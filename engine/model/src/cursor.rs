//! A position in the file. Line breaks mean nothing anywhere in Part 21, even inside a token, so
//! everything here that matches several bytes passes over them.

use std::borrow::Cow;
use std::ops::Range;

use crate::cause::Oddity;
use crate::problem::Oddities;
use crate::recovery;

#[inline]
pub(crate) fn is_line_break(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

#[inline]
pub(crate) fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// What a byte may begin.
#[derive(Clone, Copy)]
enum Start {
    Token,
    Blank,
    Either,
}

/// A table, since a `match` on the byte becomes a jump that is hard to predict.
const STARTS: [Start; 256] = {
    let mut table = [Start::Token; 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] = match byte as u8 {
            b' ' | b'\n' | b'\r' | b'\t' => Start::Blank,
            b'/' | b'\\' | 0x0B | 0x0C | 0x80.. => Start::Either,
            _ => Start::Token,
        };
        byte += 1;
    }
    table
};

pub(crate) struct Cursor<'a> {
    pub bytes: &'a [u8],
    pub at: usize,
    pub oddities: Oddities,
    /// The last search for `*/`, from where it began to what it found or the end of the file.
    /// Recovery may meet many openings before one end, and must not search again for each.
    searched: Range<usize>,
    /// No search for `*/` goes past this.
    pub horizon: usize,
    /// One ended there before the file did, so what has been read since is not to be trusted.
    pub met_horizon: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8], at: usize) -> Self {
        Cursor {
            bytes,
            at,
            oddities: Oddities::default(),
            searched: 0..0,
            horizon: bytes.len(),
            met_horizon: false,
        }
    }

    /// NUL at the end of the file.
    #[inline]
    pub fn peek(&self) -> u8 {
        self.bytes.get(self.at).copied().unwrap_or(0)
    }

    pub fn at_end(&self) -> bool {
        self.at >= self.bytes.len()
    }

    /// Passes blanks and comments and peeks. It stops before a comment that is never closed.
    #[inline(always)]
    pub fn skip_trivia(&mut self) -> u8 {
        loop {
            let byte = self.peek();
            match STARTS[usize::from(byte)] {
                Start::Token => return byte,
                Start::Blank => self.at += 1,
                Start::Either if self.skip_rare_trivia() => {}
                Start::Either => return byte,
            }
        }
    }

    #[inline(never)]
    fn skip_rare_trivia(&mut self) -> bool {
        const SPACES: [&[u8]; 6] = [
            b"\xC2\xA0",
            b"\xA0",
            b"\x0B",
            b"\x0C",
            b"\xE3\x80\x80",
            b"\xEF\xBB\xBF",
        ];
        let start = self.at;
        if self.eat_exactly(b"/*") {
            let closed = self.skip_comment_body();
            if !closed {
                self.at = start;
            }
            closed
        } else if SPACES.iter().any(|space| self.eat_exactly(space)) {
            self.oddities.note(Oddity::StrangeSpace, start);
            true
        } else {
            // The print control directives.
            self.eat_exactly(b"\\N\\") || self.eat_exactly(b"\\F\\")
        }
    }

    fn skip_comment_body(&mut self) -> bool {
        let start = self.at;
        let fresh = !self.searched.contains(&start);
        if fresh {
            let bytes = self.bytes;
            let end = memchr::memchr_iter(b'*', &bytes[start.min(self.horizon)..self.horizon])
                .map(|star| start + star)
                .find(|&star| Cursor::new(bytes, star + 1).next_unbroken() == Some(b'/'));
            self.met_horizon |= end.is_none() && self.horizon < bytes.len();
            self.searched = start..end.unwrap_or(bytes.len());
        }
        self.at = self.searched.end;
        let closed = self.eat_exactly(b"*/");
        if closed && fresh && recovery::swallows_instances(&self.bytes[self.searched.clone()]) {
            self.oddities.note(Oddity::NestedComment, start - 1);
        }
        closed
    }

    /// Takes the next byte that is not a line break.
    #[inline]
    pub fn next_unbroken(&mut self) -> Option<u8> {
        loop {
            let byte = *self.bytes.get(self.at)?;
            self.at += 1;
            if !is_line_break(byte) {
                return Some(byte);
            }
        }
    }

    /// Takes the longest run of wanted bytes.
    pub fn take_unbroken(&mut self, wanted: impl Fn(u8) -> bool) -> Cow<'a, [u8]> {
        let rest = &self.bytes[self.at..];
        let run = rest
            .iter()
            .take_while(|&&byte| wanted(byte) || is_line_break(byte))
            .count();
        let run = rest[..run].trim_ascii_end();
        self.at += run.len();
        if run.iter().any(|&byte| is_line_break(byte)) {
            run.iter()
                .copied()
                .filter(|&byte| !is_line_break(byte))
                .collect()
        } else {
            Cow::Borrowed(run)
        }
    }

    /// Takes `expected` if it comes next.
    #[inline]
    pub fn eat_exactly(&mut self, expected: &[u8]) -> bool {
        let start = self.at;
        let found = expected
            .iter()
            .all(|&byte| self.next_unbroken() == Some(byte));
        if !found {
            self.at = start;
        }
        found
    }

    /// Takes `byte` if it comes next after any trivia.
    #[inline(always)]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == byte || self.skip_trivia() == byte;
        self.at += usize::from(found);
        found
    }

    /// Takes an upper-case `word` written in any case, whatever follows it.
    pub fn eat_word(&mut self, word: &str) -> bool {
        let start = self.at;
        if self.eat_exactly(word.as_bytes()) {
            return true;
        }
        let mut upper = || self.next_unbroken().map(|byte| byte.to_ascii_uppercase());
        let found = word.bytes().all(|byte| upper() == Some(byte));
        if found {
            self.oddities.note(Oddity::LowerCase, start);
        } else {
            self.at = start;
        }
        found
    }

    /// Runs `test` and comes back.
    pub fn look_ahead(&mut self, test: impl FnOnce(&mut Self) -> bool) -> bool {
        let (start, oddities) = (self.at, self.oddities);
        let found = test(self);
        (self.at, self.oddities) = (start, oddities);
        found
    }

    /// Takes `word` and a semicolon, or nothing.
    pub fn eat_statement(&mut self, word: &str) -> bool {
        let (start, oddities) = (self.at, self.oddities);
        let found = self.eat_word(word) && self.eat(b';');
        if !found {
            (self.at, self.oddities) = (start, oddities);
        }
        found
    }
}
