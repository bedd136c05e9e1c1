//! EXPRESS (ISO 10303-11) text to a tree with spans.

pub mod ast;
mod diagnose;
mod lexer;
mod literal;
mod nesting;
mod nodes;
mod parser;
mod pieces;
mod prose;
mod soft_keywords;

mod token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_imports)]
    grammar
);

pub use exvm_diagnostics::Span;
pub use prose::is_express;
pub use token::TokenClass;

use bumpalo::Bump;
use exvm_diagnostics::Diagnostic;
use parser::Parser;
use thread_local::ThreadLocal;
use token::{Lexeme, Token};

/// A nesting limit well above what published schemas need.
pub const DEFAULT_MAX_NESTING: usize = 1000;

/// Holds the nodes of trees, and frees them all at once.
#[derive(Debug, Default)]
pub struct Arena(ThreadLocal<Bump>);

/// What could be read of a text, and its mistakes in order.
#[derive(Debug)]
pub struct Parsed<'a> {
    pub file: ast::File<'a>,
    pub errors: Vec<Diagnostic>,
}

/// Parses schemas, and declarations outside any schema. No tree is deeper than `max_nesting`.
pub fn parse_file<'a>(arena: &'a Arena, text: &'a str, max_nesting: usize) -> Parsed<'a> {
    Parser::new(arena, text, max_nesting).file()
}

/// Gives what [`parse_file`] does, from pieces of about `piece_bytes` that are parsed on the current rayon pool.
pub fn parse_file_in_pieces<'a>(
    arena: &'a Arena,
    text: &'a str,
    max_nesting: usize,
    piece_bytes: usize,
) -> Parsed<'a> {
    match pieces::parse(arena, text, max_nesting, piece_bytes) {
        Some(file) => Parsed {
            file,
            errors: Vec::new(),
        },
        None => parse_file(arena, text, max_nesting),
    }
}

/// Parses one expression, which a `;` may follow.
pub fn parse_expression<'a>(
    arena: &'a Arena,
    text: &'a str,
    max_nesting: usize,
) -> Result<ast::Expr<'a>, Vec<Diagnostic>> {
    let list = Parser::new(arena, text, max_nesting).expressions(Token::StartExpression);
    list.map(|only| only[0])
}

/// Parses one or more expressions with commas between them.
pub fn parse_expression_list<'a>(
    arena: &'a Arena,
    text: &'a str,
    max_nesting: usize,
) -> Result<&'a [ast::Expr<'a>], Vec<Diagnostic>> {
    Parser::new(arena, text, max_nesting).expressions(Token::StartExpressionList)
}

/// The names of the schemas in a text, found without parsing it.
pub fn schema_names(text: &str) -> Vec<Span> {
    let mut names = Vec::new();
    let mut after_schema = false;
    for Lexeme(token, span) in lexer::Scanner::new(text).without_remarks() {
        if after_schema && (token == Token::Identifier || token.is_reserved_since_2004()) {
            names.push(span);
        }
        after_schema = token == Token::Schema;
    }
    names
}

/// The tokens of a text, without its remarks.
pub fn tokens(text: &str) -> impl Iterator<Item = (TokenClass, Span)> {
    let lexemes = lexer::lex(lexer::Scanner::new(text)).lexemes;
    lexemes
        .into_iter()
        .map(|Lexeme(token, span)| (token.class(), span))
}

/// Whether an interactive line needs more: it leaves a bracket, string, remark or block open,
/// or ends in an operator.
pub fn is_incomplete(text: &str) -> bool {
    use Token::*;
    let lexemes = lexer::lex(lexer::Scanner::new(text)).lexemes;
    let (mut brackets, mut declarations, mut statements) = (0_isize, 0_isize, 0_isize);
    let mut wants_more = false;
    for (index, &Lexeme(token, _)) in lexemes.iter().enumerate() {
        let closes_declaration =
            token.closes_declaration() || matches!(token, EndSchema | EndConstant);
        // `x.type` is a mistake to report at once, not a declaration to wait for.
        let may_open = index == 0 || lexemes[index - 1].0 == Semicolon;
        match token {
            UnclosedString | UnclosedRemark => return true,
            _ if token.opens_bracket() => brackets += 1,
            _ if token.closes_bracket() => brackets -= 1,
            _ if token.opens_declaration() || matches!(token, Schema | Constant) => {
                declarations += isize::from(may_open)
            }
            // The end of a declaration also ends whatever was left open in it.
            _ if closes_declaration => {
                (brackets, declarations, statements) = (0, declarations - 1, 0)
            }
            _ if token.opens_block() => statements += 1,
            _ if token.closes_block() => statements -= 1,
            _ => {}
        }
        if brackets < 0 {
            return false;
        }
        wants_more = closes_declaration
            || token.closes_block()
            || token.is_operator()
            || matches!(token, Comma | Dot | Backslash | Assign);
    }
    wants_more || brackets > 0 || declarations > 0 || statements > 0
}
