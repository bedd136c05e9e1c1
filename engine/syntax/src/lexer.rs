//! Text to tokens.

use logos::{Lexer, Logos};
use memchr::{memchr, memchr_iter, memchr2};

use crate::ast::TaggedRemark;
use crate::token::{Lexeme, Token};
use crate::{Span, prose, soft_keywords};

/// Spans are 32 bits wide.
pub(crate) const MAX_TEXT_BYTES: usize = u32::MAX as usize;

/// Yields every token, remarks too. Words reserved since 2004 all come out as keywords.
pub(crate) struct Scanner<'text>(Lexer<'text, Token>);

impl<'text> Scanner<'text> {
    /// Starts after any prose that comes before the EXPRESS.
    pub fn new(text: &'text str) -> Self {
        let text = &text[..text.floor_char_boundary(MAX_TEXT_BYTES)];
        Self::at(text, prose::express_start(text))
    }

    pub fn at(text: &'text str, start: usize) -> Self {
        let mut lexer = Token::lexer(text);
        lexer.bump(start);
        Scanner(lexer)
    }

    pub fn without_remarks(self) -> impl Iterator<Item = Lexeme> {
        self.filter(|lexeme| lexeme.0 != Token::Remark)
    }

    /// What to make of text that is no token; `None` if it only separates tokens.
    #[cold]
    fn unmatched(&mut self) -> Option<Token> {
        let found = self.0.slice();
        match found.chars().next()? {
            '\'' | '"' => Some(Token::UnclosedString),
            '(' => Some(Token::UnclosedRemark),
            '\u{feff}' | '\u{200b}' => None,
            '\0' | '\x1a' => {
                let rest = self.0.remainder();
                let after = rest.trim_start_matches(['\0', '\x1a', ' ', '\t', '\r', '\n']);
                self.0.bump(rest.len() - after.len());
                (!after.is_empty()).then_some(Token::Stray)
            }
            other => (!other.is_whitespace()).then_some(Token::Stray),
        }
    }
}

impl Iterator for Scanner<'_> {
    type Item = Lexeme;

    #[inline]
    fn next(&mut self) -> Option<Lexeme> {
        loop {
            let token = match self.0.next()? {
                Ok(Token::Identifier) => Token::of_word(self.0.slice()),
                Ok(token) => token,
                Err(()) => match self.unmatched() {
                    Some(token) => token,
                    None => continue,
                },
            };
            let range = self.0.span();
            return Some(Lexeme(token, Span::between(range.start, range.end)));
        }
    }
}

#[derive(Default)]
pub(crate) struct Lexed {
    pub lexemes: Vec<Lexeme>,
    pub remarks: Vec<TaggedRemark>,
    /// This changes the meaning of that word all through the text.
    pub declares_generic_entity: bool,
}

pub(crate) fn lex(scanner: Scanner) -> Lexed {
    let text = scanner.0.source();
    let mut lexemes = Vec::with_capacity((scanner.0.remainder().len() / 4).min(1 << 20));
    let mut remarks = Vec::new();
    let mut doubtful = Vec::new();
    for lexeme @ Lexeme(token, span) in scanner {
        match token {
            Token::Remark => remarks.extend(tagged(text, span)),
            Token::UnclosedRemark if prose::is_closing_prose(&lexemes, span.of(text)) => {}
            _ => {
                if token.is_reserved_since_2004() {
                    doubtful.push(lexemes.len());
                }
                lexemes.push(lexeme);
            }
        }
    }
    let declares_generic_entity = soft_keywords::resolve(&mut lexemes, &doubtful);
    Lexed {
        lexemes,
        remarks,
        declares_generic_entity,
    }
}

fn tagged(text: &str, span: Span) -> Option<TaggedRemark> {
    let remark = span.of(text);
    let content = match remark.strip_prefix("(*") {
        Some(embedded) => embedded.strip_suffix("*)")?,
        None => &remark[2..],
    };
    let (tag, rest) = content.strip_prefix('"')?.split_once('"')?;
    if tag.is_empty()
        || !tag
            .bytes()
            .all(|byte| is_word_byte(byte) || b".:".contains(&byte))
    {
        return None;
    }
    let tag_start = span.start as usize + "(*\"".len();
    let tag_end = tag_start + tag.len();
    let text_start = tag_end + 1 + rest.len() - rest.trim_start().len();
    Some(TaggedRemark {
        tag: Span::between(tag_start, tag_end),
        text: Span::between(text_start, text_start + rest.trim().len()),
    })
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn line_length(bytes: &[u8]) -> usize {
    memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len())
}

/// Takes the fraction and the exponent that may follow the digits.
pub(crate) fn number(lexer: &mut Lexer<Token>) {
    let rest = lexer.remainder().as_bytes();
    let digits = |from: usize| {
        rest[from..]
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count()
    };
    let mut end = 0;
    if rest.first() == Some(&b'.') {
        end = 1 + digits(1);
    }
    if matches!(rest.get(end), Some(b'e' | b'E')) {
        let exponent = end + 1 + usize::from(matches!(rest.get(end + 1), Some(b'+' | b'-')));
        if digits(exponent) > 0 {
            end = exponent + digits(exponent);
        }
    }
    lexer.bump(end);
}

pub(crate) fn tail_remark(lexer: &mut Lexer<Token>) {
    lexer.bump(line_length(lexer.remainder().as_bytes()));
}

/// Takes a remark and those nested in it; false if it is never closed.
pub(crate) fn embedded_remark(lexer: &mut Lexer<Token>) -> bool {
    let rest = lexer.remainder();
    let mut depth = 1_usize;
    for (opens, end) in remark_marks(rest) {
        depth = if opens { depth + 1 } else { depth - 1 };
        if depth == 0 {
            lexer.bump(end);
            return true;
        }
    }
    lexer.bump(rest.len());
    false
}

/// Each `(*` (true) and `*)` (false), with the offset after it. `(*)` is prose, and neither.
pub(crate) fn remark_marks(text: &str) -> impl Iterator<Item = (bool, usize)> {
    let bytes = text.as_bytes();
    memchr_iter(b'*', bytes).filter_map(move |star| {
        match (
            bytes[..star].last() == Some(&b'('),
            bytes.get(star + 1) == Some(&b')'),
        ) {
            (true, false) => Some((true, star + 1)),
            (false, true) => Some((false, star + 2)),
            _ => None,
        }
    })
}

/// Takes a string, or only the rest of its line if it is not closed.
pub(crate) fn simple_string(lexer: &mut Lexer<Token>) -> bool {
    let rest = lexer.remainder();
    let bytes = rest.as_bytes();
    let mut end = 0;
    while let Some(quote) = memchr(b'\'', &bytes[end..]) {
        end += quote + 1;
        if bytes.get(end) == Some(&b'\'') {
            end += 1;
        } else if line_length(&bytes[..end]) < end && has_run_on(&rest[..end], &rest[end..]) {
            break;
        } else {
            lexer.bump(end);
            return true;
        }
    }
    lexer.bump(line_length(bytes));
    false
}

/// A string may be wrapped across lines, so a line break does not prove a missing quote.
/// Swallowing the end of a declaration does, and so does "closing" where another string opens.
fn has_run_on(content: &str, after: &str) -> bool {
    let word = &after[..after.bytes().take_while(|&byte| is_word_byte(byte)).count()];
    (!word.is_empty() && Token::of_word(word) == Token::Identifier)
        || content.split(['\n', '\r']).any(ends_declaration)
}

/// Whether the text ends in the like of `END_ENTITY;`.
pub(crate) fn ends_declaration(text: &str) -> bool {
    let before = text.trim_end().strip_suffix(';').unwrap_or_default();
    let word = before
        .rsplit([' ', '\t', '\r', '\n', ';'])
        .next()
        .unwrap_or_default();
    !word.is_empty() && Token::of_word(word).closes_declaration()
}

pub(crate) fn encoded_string(lexer: &mut Lexer<Token>) -> bool {
    let bytes = lexer.remainder().as_bytes();
    let end = memchr::memchr3(b'"', b'\n', b'\r', bytes).unwrap_or(bytes.len());
    let closed = bytes.get(end) == Some(&b'"');
    lexer.bump(end + usize::from(closed));
    closed
}
