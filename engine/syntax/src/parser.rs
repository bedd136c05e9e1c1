//! Runs the grammar on one item after another, and finds the next item after an error.

use bumpalo::Bump;
use exvm_diagnostics::Diagnostic;
use lalrpop_util::ParseError;

use crate::ast::{Body, Declaration, Expr, File, Schema};
use crate::diagnose::{Failure, nearest_keyword};
use crate::grammar::StartParser;
use crate::lexer::{Lexed, MAX_TEXT_BYTES, Scanner, lex};
use crate::literal::Literals;
use crate::nesting::Nesting;
use crate::nodes::Item;
use crate::token::{Lexeme, Token};
use crate::{Arena, Parsed, Span};

/// Past this, the text is not EXPRESS and more errors help nobody.
const MAX_ERRORS: usize = 100;

pub(crate) struct Parser<'text> {
    arena: &'text Bump,
    text: &'text str,
    lexemes: Vec<Lexeme>,
    position: usize,
    max_nesting: usize,
    literals: Literals<'text>,
    file: File<'text>,
    open_schema: Option<Schema<'text>>,
    /// Set when text was skipped that may have held a SCHEMA or an END_SCHEMA.
    lost_track: bool,
}

impl<'text> Parser<'text> {
    pub fn new(arena: &'text Arena, text: &'text str, max_nesting: usize) -> Self {
        if text.len() <= MAX_TEXT_BYTES {
            return Self::of(arena, text, lex(Scanner::new(text)), max_nesting);
        }
        let mut parser = Self::of(arena, text, Lexed::default(), max_nesting);
        parser.report(Diagnostic::error(
            Span::default(),
            "the text is longer than the limit of 4 GiB",
        ));
        parser
    }

    pub fn of(arena: &'text Arena, text: &'text str, lexed: Lexed, max_nesting: usize) -> Self {
        let Lexed {
            lexemes, remarks, ..
        } = lexed;
        let errors = Vec::new();
        Parser {
            arena: arena.0.get_or_default(),
            text,
            lexemes,
            position: 0,
            max_nesting,
            literals: Literals { text, errors },
            file: File {
                remarks,
                ..File::default()
            },
            open_schema: None,
            lost_track: false,
        }
    }

    pub fn expressions(mut self, start: Token) -> Result<&'text [Expr<'text>], Vec<Diagnostic>> {
        match self.run(start) {
            Some(Item::Expressions(list)) if self.literals.errors.is_empty() => Ok(list),
            _ => Err(self.literals.errors),
        }
    }

    fn items(&mut self) {
        while let Some(Lexeme(token, span)) = self.peek() {
            match token {
                Token::Semicolon => self.position += 1,
                Token::EndSchema => self.end_schema(span),
                Token::Constant => self.constants(),
                _ => self.item(),
            }
        }
    }

    /// Reads part of a file, if it has no mistake, and each end at which it was cut lies inside a schema.
    /// After a cut its first schema has no name: it continues the last one of the part before.
    pub fn piece(mut self, is_first: bool, is_last: bool) -> Option<File<'text>> {
        self.open_schema = (!is_first).then(Schema::default);
        self.items();
        let is_sound = self.literals.errors.is_empty() && self.open_schema.is_none() == is_last;
        self.file.schemas.extend(self.open_schema);
        is_sound.then_some(self.file)
    }

    pub fn file(mut self) -> Parsed<'text> {
        self.items();
        if let Some(&Lexeme(_, span)) = self.lexemes.get(self.position) {
            self.report(Diagnostic::error(
                span,
                "too many errors: the rest of the text was not read",
            ));
            self.lost_track = true;
        }
        self.abandon_schema(self.lexemes.len());
        let mut errors = self.literals.errors;
        errors.sort_by_key(|error| error.span.start);
        Parsed {
            file: self.file,
            errors,
        }
    }

    fn peek(&self) -> Option<Lexeme> {
        let lexeme = self.lexemes.get(self.position).copied();
        lexeme.filter(|_| self.literals.errors.len() < MAX_ERRORS)
    }

    fn token(&self, index: usize) -> Option<Token> {
        self.lexemes.get(index).map(|lexeme| lexeme.0)
    }

    fn name(&self, index: usize) -> Option<Span> {
        (self.token(index)? == Token::Identifier).then(|| self.lexemes[index].1)
    }

    fn report(&mut self, error: Diagnostic) {
        self.literals.errors.push(error);
    }

    fn body(&mut self) -> &mut Body<'text> {
        self.open_schema
            .as_mut()
            .map_or(&mut self.file.loose, |schema| &mut schema.body)
    }

    /// Parses one item and moves past it, or reports an error and stops at the token at fault.
    fn run(&mut self, start: Token) -> Option<Item<'text>> {
        let first = self.position;
        let ends_at_semicolon = matches!(start, Token::StartItem | Token::StartConstant);
        let mut nesting = Nesting::new(self.max_nesting);
        let mut next = first;
        let mut ended = false;
        let rest = std::iter::from_fn(|| {
            let lexeme = *self.lexemes.get(next).filter(|_| !ended)?;
            next += 1;
            let within_limit = nesting.read(lexeme.0);
            ended = lexeme.0 == Token::Semicolon && ends_at_semicolon && !nesting.is_in_block();
            Some(within_limit.map(|()| lexeme))
        });
        let input = std::iter::once(Ok(Lexeme(start, Span::default()))).chain(rest);
        let result = StartParser::new().parse(self.arena, &mut self.literals, input);
        self.position = next;
        let expected = match result {
            Ok(item) => return Some(item),
            Err(ParseError::UnrecognizedEof { expected, .. }) => expected,
            Err(ParseError::UnrecognizedToken { expected, .. }) => {
                self.position -= 1;
                expected
            }
            Err(ParseError::User { .. }) => {
                self.position -= 1;
                let message = format!(
                    "this is nested deeper than the nesting limit of {}",
                    self.max_nesting
                );
                self.report(
                    Diagnostic::error(self.lexemes[self.position].1, message).past_nesting_limit(),
                );
                return None;
            }
            Err(ParseError::InvalidToken { .. } | ParseError::ExtraToken { .. }) => {
                self.position -= 1;
                Vec::new()
            }
        };
        let failure = Failure {
            text: self.text,
            read: &self.lexemes[first..self.position],
            found: self.lexemes.get(self.position).copied(),
            expected: &expected,
        };
        self.report(failure.explain());
        None
    }

    fn item(&mut self) {
        let first = self.position;
        match self.run(Token::StartItem) {
            Some(Item::SchemaHead(name, version)) => self.begin_schema(first, name, version),
            Some(Item::Interface(interface)) => self.body().interfaces.push(*interface),
            Some(Item::Declaration(declaration)) => self.body().declarations.push(declaration),
            Some(Item::Expressions(_)) | None => self.recover(first),
        }
    }

    fn constants(&mut self) {
        let keyword = self.lexemes[self.position].1;
        self.position += 1;
        let mut failed = false;
        while let Some(Lexeme(token, _)) = self.peek() {
            match token {
                Token::Semicolon => self.position += 1,
                Token::EndConstant => return self.end_keyword(),
                _ if self.begins_item(self.position) => break,
                _ => failed = !self.constant(),
            }
        }
        if !failed {
            self.report(Diagnostic::error(
                keyword,
                "this CONSTANT block has no END_CONSTANT",
            ));
        }
    }

    fn constant(&mut self) -> bool {
        let first = self.position;
        if let Some(Item::Declaration(constant)) = self.run(Token::StartConstant) {
            self.body().declarations.push(constant);
            return true;
        }
        if let Some(name) = self.name(first)
            && self.token(first + 1) != Some(Token::Semicolon)
        {
            self.body().declarations.push(Declaration::Broken(name));
        }
        self.position = self.position.max(first + 1);
        self.skip_to(|parser, index| {
            matches!(
                parser.token(index),
                Some(Token::Semicolon | Token::EndConstant)
            ) || parser.begins_item(index)
        });
        false
    }

    /// Takes an END_SCHEMA or END_CONSTANT and its semicolon.
    fn end_keyword(&mut self) {
        let keyword = self.lexemes[self.position].1;
        self.position += 1;
        if self.token(self.position) == Some(Token::Semicolon) {
            self.position += 1;
        } else {
            self.report(Diagnostic::error(
                keyword,
                format!("expected `;` after `{}`", keyword.of(self.text)),
            ));
        }
    }

    fn begin_schema(&mut self, first: usize, name: Span, version: Option<String>) {
        self.abandon_schema(first);
        self.open_schema = Some(Schema {
            name,
            version,
            body: Body::default(),
            span: self.lexemes[first].1,
        });
    }

    fn end_schema(&mut self, keyword: Span) {
        if self.open_schema.is_none() && !self.lost_track {
            self.report(Diagnostic::error(
                keyword,
                "this END_SCHEMA has no SCHEMA before it",
            ));
        }
        self.end_keyword();
        self.close_schema(self.position);
    }

    /// Closes a schema that is still open at the token `end`.
    fn abandon_schema(&mut self, end: usize) {
        if let Some(schema) = &self.open_schema
            && !self.lost_track
        {
            let message = format!(
                "the schema `{}` has no END_SCHEMA",
                schema.name.of(self.text)
            );
            self.report(
                Diagnostic::error(schema.name, message).with_help("the text may have been cut off"),
            );
        }
        self.close_schema(end);
    }

    fn close_schema(&mut self, end: usize) {
        self.lost_track = false;
        if let Some(mut schema) = self.open_schema.take() {
            schema.span = schema.span.through(self.lexemes[end.saturating_sub(1)].1);
            self.file.schemas.push(schema);
        }
    }

    /// Keeps the name of the broken item that begins at `first`, and moves to the next item.
    fn recover(&mut self, first: usize) {
        let opener = match self.lexemes[first] {
            Lexeme(Token::Identifier, word) => nearest_keyword(word.of(self.text), |_| true)
                .map_or(Token::Identifier, |keyword| keyword.1),
            Lexeme(token, _) => token,
        };
        match self.name(first + 1) {
            Some(name) if opener == Token::Schema => self.begin_schema(first, name, None),
            Some(name) if opener.opens_declaration() => {
                self.body().declarations.push(Declaration::Broken(name))
            }
            _ => self.lost_track |= self.open_schema.is_none() || opener == Token::EndSchema,
        }
        self.position = self.position.max(first + 1);
        if opener.opens_algorithm()
            && let Some(end) = self.end_of_algorithm(first)
        {
            self.position = self.position.max(end);
        }
        self.skip_to(Self::begins_item);
        self.lost_track |= self.position == self.lexemes.len();
    }

    fn skip_to(&mut self, stops: impl Fn(&Self, usize) -> bool) {
        let end = self.lexemes.len();
        self.position = (self.position..end)
            .find(|&index| stops(self, index))
            .unwrap_or(end);
    }

    /// The END that matches the algorithm at `first`, past those nested in it.
    fn end_of_algorithm(&self, first: usize) -> Option<usize> {
        let mut depth = 1_usize;
        for (index, &Lexeme(token, _)) in self.lexemes.iter().enumerate().skip(first + 1) {
            if token == Token::EndSchema {
                break;
            }
            depth += usize::from(token.opens_algorithm() && self.begins_item(index));
            depth -= usize::from(token.closes_algorithm());
            if depth == 0 {
                return Some(index);
            }
        }
        None
    }

    /// A keyword that is misused as a name, as in `type : STRING;`, begins nothing.
    fn begins_item(&self, index: usize) -> bool {
        match self.lexemes[index].0 {
            Token::EndSchema => true,
            Token::Use | Token::Reference => self.token(index + 1) == Some(Token::From),
            token => {
                (token.opens_declaration() || matches!(token, Token::Schema | Token::Constant))
                    && self.name(index + 1).is_some()
            }
        }
    }
}
