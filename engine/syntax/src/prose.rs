//! The text of a standard, where EXPRESS stands between `*)` and `(*`. The prose in the middle is
//! an ordinary remark; that before the first `*)` and after the last `(*` is dealt with here.

use crate::lexer::{Scanner, ends_declaration, remark_marks};
use crate::token::{Lexeme, Token};

/// How many `*)` are tried as the end of the opening prose. Each try may read the whole text.
const MAX_TRIES: usize = 16;

/// Where the EXPRESS begins: 0, unless prose and a `*)` that closes nothing come first.
pub(crate) fn express_start(text: &str) -> usize {
    if begins_express(text, 0) {
        return 0;
    }
    let mut depth = 0_usize;
    let ends_of_prose = remark_marks(text).skip_while(|&(opens, _)| {
        let matched = opens || depth > 0;
        depth = if opens {
            depth + 1
        } else {
            depth.saturating_sub(1)
        };
        matched
    });
    ends_of_prose
        .filter_map(|(opens, end)| (!opens).then_some(end))
        .take(MAX_TRIES)
        .find(|&end| begins_express(text, end))
        // A stray `*)` straight after a declaration is a mistake, not the end of prose.
        .filter(|&end| !ends_declaration(&text[..end - "*)".len()]))
        .unwrap_or(0)
}

/// Whether a text opens, after any remarks or prose, with a declaration.
pub fn is_express(text: &str) -> bool {
    begins_express(text, express_start(text))
}

/// Three tokens tell a declaration from a sentence that begins with "Schema" or "Type".
fn begins_express(text: &str, start: usize) -> bool {
    use Token::*;
    let mut tokens = Scanner::at(text, start)
        .without_remarks()
        .map(|Lexeme(token, _)| {
            if token.is_reserved_since_2004() && token != SubtypeConstraint {
                Identifier
            } else {
                token
            }
        });
    let mut next = || tokens.next().unwrap_or(Stray);
    matches!(
        (next(), next(), next()),
        (Schema, Identifier, Semicolon | StringLiteral)
            | (Use | Reference, From, Identifier)
            | (Constant, Identifier, Colon)
            | (Type, Identifier, Equal)
            | (
                Entity,
                Identifier,
                Semicolon | Abstract | Supertype | Subtype
            )
            | (
                Function | Procedure,
                Identifier,
                OpenParen | Colon | Semicolon
            )
            | (Rule | SubtypeConstraint, Identifier, For)
    )
}

/// Whether a remark that is never closed follows the last schema, and so hides no other.
pub(crate) fn is_closing_prose(before: &[Lexeme], remark: &str) -> bool {
    let hides_schema = remark.rsplit(';').skip(1).any(|piece| {
        let last_word = piece.split_whitespace().next_back();
        last_word.is_some_and(|word| word.eq_ignore_ascii_case("END_SCHEMA"))
    });
    matches!(
        before,
        [.., Lexeme(Token::EndSchema, _), Lexeme(Token::Semicolon, _)]
    ) && !hides_schema
}
