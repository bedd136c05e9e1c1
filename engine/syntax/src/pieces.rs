//! Parses a long text in parallel.
//!
//! The text is cut after lines that seem to end a declaration. A cut inside a remark, a string or
//! a function leaves that open, which is a mistake in the piece before it. So pieces without
//! mistakes read as the whole does.

use rayon::prelude::*;

use crate::Arena;
use crate::ast::{Body, File};
use crate::lexer::{MAX_TEXT_BYTES, Scanner, ends_declaration, lex};
use crate::parser::Parser;
use crate::prose::express_start;

/// `None` if the text has to be parsed whole, as it has for its mistakes to be reported.
pub(crate) fn parse<'a>(
    arena: &'a Arena,
    text: &'a str,
    max_nesting: usize,
    piece_bytes: usize,
) -> Option<File<'a>> {
    if text.len() <= piece_bytes || text.len() > MAX_TEXT_BYTES {
        return None;
    }
    let next_cut =
        |&last: &usize| (last < text.len()).then(|| cut(text, last.saturating_add(piece_bytes)));
    let cuts = Vec::from_iter(std::iter::successors(Some(express_start(text)), next_cut));
    let parse = |start: usize, end: usize| {
        let lexed = lex(Scanner::at(&text[..end], start));
        if lexed.declares_generic_entity {
            return None;
        }
        Parser::of(arena, text, lexed, max_nesting).piece(start == cuts[0], end == text.len())
    };
    let pieces = cuts.par_windows(2).with_max_len(1);
    let pieces: Vec<_> = pieces.map(|ends| (ends, parse(ends[0], ends[1]))).collect();

    let mut whole = File::default();
    let mut pieces = pieces.into_iter().peekable();
    while let Some((ends, piece)) = pieces.next() {
        // A bad cut spoils the pieces on both sides of it, so they are tried as one.
        let with_next = || {
            let spoiled = std::iter::from_fn(|| pieces.next_if(|(_, piece)| piece.is_none()));
            parse(ends[0], spoiled.last()?.0[1])
        };
        append(&mut whole, piece.or_else(with_next)?);
    }
    Some(whole)
}

/// The end of the first line after `from` that ends a declaration, or of the text.
fn cut(text: &str, from: usize) -> usize {
    let mut end = text.ceil_char_boundary(from);
    for line in text[end..].split_inclusive('\n') {
        end += line.len();
        if ends_declaration(line) {
            break;
        }
    }
    end
}

fn append<'a>(whole: &mut File<'a>, piece: File<'a>) {
    let extend = |body: &mut Body<'a>, more: Body<'a>| {
        body.interfaces.extend(more.interfaces);
        body.declarations.extend(more.declarations);
    };
    let mut schemas = piece.schemas.into_iter();
    if let Some(open) = whole.schemas.last_mut()
        && let Some(rest) = schemas.next()
    {
        extend(&mut open.body, rest.body);
        open.span.end = rest.span.end;
    }
    whole.schemas.extend(schemas);
    extend(&mut whole.loose, piece.loose);
    whole.remarks.extend(piece.remarks);
}
