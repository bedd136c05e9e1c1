//! The tokens of EXPRESS.

use logos::Logos;

use crate::Span;
use crate::lexer::{embedded_remark, encoded_string, number, simple_string, tail_remark};

/// The broad kind of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TokenClass {
    /// A name, built-in functions and constants included.
    Identifier,
    Keyword,
    /// A simple or an encoded string, with its quotes.
    String,
    /// A number, a binary or an instance id.
    Literal,
    Punctuation,
    /// A stray character, or a string or remark that is never closed.
    Invalid,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Lexeme(pub Token, pub Span);

macro_rules! tokens {
    (punctuation { $($sign:tt $mark:ident,)* } keywords { $($word:tt $keyword:ident,)* }) => {
        #[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u32)]
        #[logos(skip r"[ \t\r\n\x0B\x0C]+")]
        pub(crate) enum Token {
            #[regex("[A-Za-z_][A-Za-z0-9_]*")]
            Identifier,
            #[regex("[0-9]+", number)]
            NumberLiteral,
            #[regex("%[01]+")]
            BinaryLiteral,
            #[regex("#[0-9]+")]
            Instance,
            #[token("'", simple_string)]
            #[token("\"", encoded_string)]
            StringLiteral,
            #[token("(*", embedded_remark)]
            #[token("--", tail_remark)]
            Remark,
            Stray,
            UnclosedString,
            UnclosedRemark,
            // Never written: they tell the grammar what to parse.
            StartItem,
            StartConstant,
            StartExpression,
            StartExpressionList,
            $(#[token($sign)] $mark,)*
            $($keyword,)*
        }

        pub(crate) const KEYWORDS: &[(&str, Token)] = &[$(($word, Token::$keyword)),*];

        impl Token {
            pub(crate) fn class(self) -> TokenClass {
                match self {
                    Token::Identifier => TokenClass::Identifier,
                    Token::NumberLiteral | Token::BinaryLiteral | Token::Instance => TokenClass::Literal,
                    Token::StringLiteral => TokenClass::String,
                    $(Token::$mark)|* => TokenClass::Punctuation,
                    $(Token::$keyword)|* => TokenClass::Keyword,
                    _ => TokenClass::Invalid,
                }
            }
        }
    };
}

tokens! {
    punctuation {
        ";" Semicolon, ":" Colon, "," Comma, "." Dot, "\\" Backslash, "(" OpenParen, ")" CloseParen,
        "[" OpenBracket, "]" CloseBracket, "{" OpenBrace, "}" CloseBrace, "+" Plus, "-" Minus,
        "*" Star, "/" Slash, "**" Power, "||" Combine, "|" Bar, "=" Equal, "<>" NotEqual, "<" Less,
        "<=" LessEqual, ">" Greater, ">=" GreaterEqual, ":=:" Same, ":<>:" NotSame, ":=" Assign,
        "<*" TakenFrom, "?" Question,
    }
    keywords {
        "ABSTRACT" Abstract, "AGGREGATE" Aggregate, "ALIAS" Alias, "AND" And, "ANDOR" AndOr,
        "ARRAY" Array, "AS" As, "BAG" Bag, "BASED_ON" BasedOn, "BEGIN" Begin, "BINARY" Binary,
        "BOOLEAN" Boolean, "BY" By, "CASE" Case, "CONSTANT" Constant, "DERIVE" Derive, "DIV" Div,
        "ELSE" Else, "END" End, "END_ALIAS" EndAlias, "END_CASE" EndCase,
        "END_CONSTANT" EndConstant, "END_ENTITY" EndEntity, "END_FUNCTION" EndFunction,
        "END_IF" EndIf, "END_LOCAL" EndLocal, "END_PROCEDURE" EndProcedure, "END_REPEAT" EndRepeat,
        "END_RULE" EndRule, "END_SCHEMA" EndSchema, "END_SUBTYPE_CONSTRAINT" EndSubtypeConstraint,
        "END_TYPE" EndType, "ENTITY" Entity, "ENUMERATION" Enumeration, "ESCAPE" Escape,
        "EXTENSIBLE" Extensible, "FALSE" False, "FIXED" Fixed, "FOR" For, "FROM" From,
        "FUNCTION" Function, "GENERIC" Generic, "GENERIC_ENTITY" GenericEntity, "IF" If, "IN" In,
        "INTEGER" Integer, "INVERSE" Inverse, "LIKE" Like, "LIST" List, "LOCAL" Local,
        "LOGICAL" Logical, "MOD" Mod, "NOT" Not, "NUMBER" Number, "OF" Of, "ONEOF" OneOf,
        "OPTIONAL" Optional, "OR" Or, "OTHERWISE" Otherwise, "PROCEDURE" Procedure, "QUERY" Query,
        "REAL" Real, "REFERENCE" Reference, "RENAMED" Renamed, "REPEAT" Repeat, "RETURN" Return,
        "RULE" Rule, "SCHEMA" Schema, "SELECT" Select, "SELF" SelfValue, "SET" Set, "SKIP" Skip,
        "STRING" String, "SUBTYPE" Subtype, "SUBTYPE_CONSTRAINT" SubtypeConstraint,
        "SUPERTYPE" Supertype, "THEN" Then, "TO" To, "TOTAL_OVER" TotalOver, "TRUE" True,
        "TYPE" Type, "UNIQUE" Unique, "UNKNOWN" Unknown, "UNTIL" Until, "USE" Use, "VAR" Var,
        "WHERE" Where, "WHILE" While, "WITH" With, "XOR" Xor,
    }
}

const SLOTS: usize = 1024;

/// Blind to letter case. `word` is not empty.
const fn first_slot(word: &[u8]) -> usize {
    let first = (word[0] & 31) as usize;
    let middle = (word[word.len() / 2] & 31) as usize;
    let last = (word[word.len() - 1] & 31) as usize;
    (first * 131 + middle * 37 + last * 7 + word.len() * 59) % SLOTS
}

/// An open-addressed table of indexes into `KEYWORDS`; an index past its end is an empty slot.
static KEYWORD_SLOTS: [u8; SLOTS] = {
    let mut slots = [u8::MAX; SLOTS];
    let mut index = 0;
    while index < KEYWORDS.len() {
        let mut slot = first_slot(KEYWORDS[index].0.as_bytes());
        while slots[slot] != u8::MAX {
            slot = (slot + 1) % SLOTS;
        }
        slots[slot] = index as u8;
        index += 1;
    }
    slots
};

impl Token {
    /// The keyword that a word spells in any letter case, or else `Identifier`.
    pub(crate) fn of_word(word: &str) -> Token {
        let mut slot = first_slot(word.as_bytes());
        while let Some(&(spelling, keyword)) = KEYWORDS.get(usize::from(KEYWORD_SLOTS[slot])) {
            if spelling.eq_ignore_ascii_case(word) {
                return keyword;
            }
            slot = (slot + 1) % SLOTS;
        }
        Token::Identifier
    }

    pub(crate) fn is_reserved_since_2004(self) -> bool {
        use Token::*;
        matches!(
            self,
            BasedOn
                | EndSubtypeConstraint
                | Extensible
                | GenericEntity
                | Renamed
                | SubtypeConstraint
                | TotalOver
                | With
        )
    }

    pub(crate) fn is_comparison(self) -> bool {
        use Token::*;
        matches!(
            self,
            Equal
                | NotEqual
                | Less
                | LessEqual
                | Greater
                | GreaterEqual
                | Same
                | NotSame
                | In
                | Like
        )
    }

    pub(crate) fn is_operator(self) -> bool {
        use Token::*;
        self.is_comparison()
            || matches!(
                self,
                Plus | Minus | Star | Slash | Power | Combine | Div | Mod | And | Or | Xor | Not
            )
    }

    pub(crate) fn opens_bracket(self) -> bool {
        matches!(
            self,
            Token::OpenParen | Token::OpenBracket | Token::OpenBrace
        )
    }

    pub(crate) fn closes_bracket(self) -> bool {
        matches!(
            self,
            Token::CloseParen | Token::CloseBracket | Token::CloseBrace
        )
    }

    pub(crate) fn opens_algorithm(self) -> bool {
        matches!(self, Token::Function | Token::Procedure | Token::Rule)
    }

    pub(crate) fn closes_algorithm(self) -> bool {
        matches!(
            self,
            Token::EndFunction | Token::EndProcedure | Token::EndRule
        )
    }

    pub(crate) fn opens_declaration(self) -> bool {
        self.opens_algorithm()
            || matches!(self, Token::Entity | Token::Type | Token::SubtypeConstraint)
    }

    pub(crate) fn closes_declaration(self) -> bool {
        self.closes_algorithm()
            || matches!(
                self,
                Token::EndEntity | Token::EndType | Token::EndSubtypeConstraint
            )
    }

    /// Opens a declaration, or a statement that holds statements.
    pub(crate) fn opens_block(self) -> bool {
        use Token::*;
        self.opens_declaration() || matches!(self, Alias | Begin | Case | If | Repeat)
    }

    pub(crate) fn closes_block(self) -> bool {
        use Token::*;
        self.closes_declaration() || matches!(self, EndAlias | End | EndCase | EndIf | EndRepeat)
    }
}
