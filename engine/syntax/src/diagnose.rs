//! Puts a parse failure into words.

use exvm_diagnostics::Diagnostic;

use crate::Span;
use crate::token::{KEYWORDS, Lexeme, Token, TokenClass};

const EXPRESSION_STARTS: &str =
    "name number binary instance string ( [ { + - ? NOT SELF TRUE FALSE UNKNOWN QUERY";
const STATEMENT_STARTS: &str = "name ; SELF ALIAS BEGIN CASE ESCAPE IF REPEAT RETURN SKIP";
const TYPE_STARTS: &str = "name AGGREGATE ARRAY BAG BINARY BOOLEAN GENERIC GENERIC_ENTITY INTEGER LIST LOGICAL NUMBER REAL SET STRING";
const DECLARATION_STARTS: &str = "ENTITY TYPE FUNCTION PROCEDURE RULE SUBTYPE_CONSTRAINT CONSTANT";
const OPERATORS: &str =
    r"+ - * / ** || = <> < <= > >= :=: :<>: AND OR XOR DIV MOD IN LIKE . \\ [ (";

/// A terminal that only its group has, the group's name, and its terminals.
const GROUPS: [(&str, &str, &str); 5] = [
    ("QUERY", "an expression", EXPRESSION_STARTS),
    ("ESCAPE", "a statement", STATEMENT_STARTS),
    ("BOOLEAN", "a type", TYPE_STARTS),
    ("ENTITY", "a declaration", DECLARATION_STARTS),
    ("XOR", "an operator", OPERATORS),
];

const LONGEST_QUOTE: usize = 40;

pub(crate) struct Failure<'a> {
    pub text: &'a str,
    /// The tokens of this item before the one at fault.
    pub read: &'a [Lexeme],
    /// `None` at the end of the text.
    pub found: Option<Lexeme>,
    /// Terminals as the grammar spells them.
    pub expected: &'a [String],
}

impl Failure<'_> {
    pub fn explain(&self) -> Diagnostic {
        self.unclosed()
            .or_else(|| self.chained())
            .or_else(|| self.misspelt_end())
            .unwrap_or_else(|| self.unexpected())
    }

    fn terminals(&self) -> impl Iterator<Item = &str> {
        self.expected
            .iter()
            .map(|terminal| terminal.trim_matches('"'))
    }

    fn expects(&self, terminal: &str) -> bool {
        self.terminals().any(|expected| expected == terminal)
    }

    fn unclosed(&self) -> Option<Diagnostic> {
        let opening = |span: Span, width| Span {
            start: span.start,
            end: span.start + width,
        };
        let string = |span| Diagnostic::error(opening(span, 1), "this string is never closed");
        match (self.read.last(), self.found?) {
            (_, Lexeme(Token::UnclosedRemark, span)) => Some(
                Diagnostic::error(opening(span, 2), "this remark is never closed")
                    .with_help("remarks nest: every `(*` needs its own `*)`"),
            ),
            (Some(&Lexeme(Token::StringLiteral, span)), Lexeme(_, next))
                if next.start == span.end && span.of(self.text).contains(['\n', '\r']) =>
            {
                Some(string(span))
            }
            (_, Lexeme(Token::UnclosedString, span)) => Some(string(span)),
            _ => None,
        }
    }

    /// `a = 1 AND b = 2` and `a ** b ** c`.
    fn chained(&self) -> Option<Diagnostic> {
        let Lexeme(token, span) = self.found.filter(|_| self.expects("XOR"))?;
        if token == Token::Power {
            return Some(
                Diagnostic::error(span, "`**` does not chain: add brackets")
                    .with_help("write `(a ** b) ** c` or `a ** (b ** c)`"),
            );
        }
        (token.is_comparison() && self.follows_comparison()).then(|| {
            Diagnostic::error(span, "comparisons do not chain: put brackets around each one")
                .with_help("AND and OR bind tighter than comparisons; write `(a = 1) AND (b = 2)`, or `{1 < x < 5}` for a range")
        })
    }

    fn follows_comparison(&self) -> bool {
        let mut depth = 0_usize;
        for &Lexeme(token, _) in self.read.iter().rev() {
            match depth {
                _ if token.closes_bracket() => depth += 1,
                0 if token.opens_bracket() || token == Token::Semicolon => break,
                0 if token.is_comparison() => return true,
                _ if token.opens_bracket() => depth -= 1,
                _ => {}
            }
        }
        false
    }

    /// `END_FI;` reads as a procedure call, so the parser fails only some way after it.
    fn misspelt_end(&self) -> Option<Diagnostic> {
        let is_block_edge = |token: Token| {
            token.closes_block() || token.opens_declaration() || token == Token::EndSchema
        };
        if self.found.is_some_and(|found| !is_block_edge(found.0)) {
            return None;
        }
        self.read.windows(3).find_map(|window| {
            let [
                Lexeme(Token::Semicolon, _),
                Lexeme(Token::Identifier, span),
                Lexeme(Token::Semicolon, _),
            ] = *window
            else {
                return None;
            };
            let (keyword, _) =
                nearest_keyword(span.of(self.text), |keyword| keyword.starts_with("END"))?;
            Some(
                Diagnostic::error(span, format!("{} is not a keyword", self.quote(span)))
                    .with_help(format!("did you mean `{keyword}`?")),
            )
        })
    }

    fn unexpected(&self) -> Diagnostic {
        let (span, found) = match self.found {
            None => (
                self.read.last().map_or(Span::default(), |last| last.1),
                "the end of the text".to_owned(),
            ),
            Some(Lexeme(Token::StringLiteral, span)) => (span, "a string".to_owned()),
            Some(Lexeme(Token::Stray, span)) => {
                let character = span.of(self.text).chars().next().unwrap_or_default();
                (
                    span,
                    format!("the character `{}`", character.escape_debug()),
                )
            }
            Some(Lexeme(_, span)) => (span, self.quote(span)),
        };
        let message = format!("expected {}, found {found}", self.expectation());
        Diagnostic {
            help: self.help(),
            ..Diagnostic::error(span, message)
        }
    }

    fn quote(&self, span: Span) -> String {
        let written = span.of(self.text);
        let shown = &written[..written.floor_char_boundary(LONGEST_QUOTE)];
        format!(
            "`{shown}{}`",
            if shown.len() < written.len() {
                "…"
            } else {
                ""
            }
        )
    }

    fn expectation(&self) -> String {
        let groups: Vec<_> = GROUPS
            .iter()
            .filter(|group| self.expects(group.0))
            .collect();
        let is_grouped = |terminal: &str| {
            groups
                .iter()
                .any(|group| group.2.split(' ').any(|member| member == terminal))
        };
        let singles = self
            .terminals()
            .filter(|terminal| !is_grouped(terminal))
            .map(|terminal| match terminal {
                "name" | "string" => format!("a {terminal}"),
                r"\\" => r"`\`".to_owned(),
                _ => format!("`{terminal}`"),
            });
        let choices: Vec<String> = groups
            .iter()
            .map(|group| group.1.to_owned())
            .chain(singles)
            .collect();
        match choices.as_slice() {
            [] => "nothing more".to_owned(),
            [only] => only.clone(),
            [others @ .., last] => format!("{} or {last}", others.join(", ")),
        }
    }

    fn help(&self) -> Option<String> {
        let Lexeme(token, span) = self.found?;
        let word = span.of(self.text);
        if token == Token::Identifier
            && let Some((keyword, _)) = nearest_keyword(word, |keyword| {
                self.expects(keyword)
                    || (self.read.is_empty() && matches!(keyword, "CONSTANT" | "END_SCHEMA"))
            })
        {
            return Some(format!("did you mean `{keyword}`?"));
        }
        if let Some(help) = self.misspelt_before() {
            return Some(help);
        }
        let previous = self.read.last().map(|last| last.1);
        let gap = previous.map_or("", |previous| {
            Span {
                start: previous.end,
                end: span.start,
            }
            .of(self.text)
        });
        let after_semicolon = matches!(self.read.last(), Some(Lexeme(Token::Semicolon, _)));
        let after = self.text[span.end as usize..].trim_start();
        if token.class() == TokenClass::Keyword
            && self.expects("name")
            && !token.closes_block()
            && (self.expected.len() == 1 || after.starts_with([':', ',', ')']))
        {
            Some(format!("`{word}` is a reserved word and cannot be a name"))
        } else if self.expects(";") && !after_semicolon && gap.contains(['\n', '\r']) {
            Some(format!("is a `;` missing after {}?", self.quote(previous?)))
        } else if token == Token::Equal && self.expects(":=") {
            Some("an assignment is written `:=`".to_owned())
        } else if token == Token::Stray && word.starts_with(['‘', '’', '“', '”']) {
            Some("strings are written in plain single quotes".to_owned())
        } else {
            None
        }
    }

    /// A misspelt keyword is taken for a name, and the parser fails on the token after it.
    fn misspelt_before(&self) -> Option<String> {
        let (&Lexeme(Token::Identifier, span), earlier) = self.read.split_last()? else {
            return None;
        };
        let begins_clause = earlier.last().is_none_or(|before| {
            matches!(
                before.0,
                Token::Semicolon
                    | Token::Colon
                    | Token::Equal
                    | Token::Of
                    | Token::Then
                    | Token::Else
            )
        });
        let (keyword, _) = nearest_keyword(span.of(self.text), |_| begins_clause)?;
        Some(format!(
            "did you mean `{keyword}` instead of {}?",
            self.quote(span)
        ))
    }
}

/// The `allowed` keyword that `word` most likely misspells.
pub(crate) fn nearest_keyword(
    word: &str,
    allowed: impl Fn(&str) -> bool,
) -> Option<(&'static str, Token)> {
    let tolerance = match word.len() {
        3..=7 => 1,
        8..=24 => 2,
        _ => return None,
    };
    let word = word.to_ascii_uppercase();
    KEYWORDS
        .iter()
        .filter(|keyword| allowed(keyword.0))
        .map(|&keyword| (strsim::osa_distance(&word, keyword.0), keyword))
        .filter(|(distance, _)| (1..=tolerance).contains(distance))
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, keyword)| keyword)
}
