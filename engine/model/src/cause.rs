//! Each sort of problem in a file: its facts, its stable code and its wording.

use std::fmt;

use exvm_diagnostics::{Setting, Severity};

use crate::problem::ProblemKind;

/// What is wrong.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// A syntax error, after which reading resumes at the next statement.
    Unexpected(Unexpected),
    /// The file ends too soon, inside a statement or between two.
    CutOff(Option<Unexpected>),
    MissingSemicolon(&'static str),
    MissingEndsec,
    /// `ISO-10303-21;` or `HEADER;`
    MissingOpening(&'static str),
    MissingData,
    TrailingText,
    UnclosedSignature,
    UnclosedScope,
    MergeConflict {
        last_line: u32,
    },
    ZeroId,
    RepeatedId {
        id: u64,
        first_line: u32,
    },
    RealOutOfRange,
    BadBinary,
    BadString(BadString),
    /// `<uri>` as a parameter of an instance.
    ResourceAsParameter,
    /// `@12` without an entry in a REFERENCE section.
    UndefinedValue(u64),
    /// `@12`, `@NAME` or `#NAME` in a file of an earlier edition.
    NeedsEdition3(String),

    WideEncoding(&'static str),
    ByteOrderMark,
    Padding,
    RawUtf8,
    RawText {
        encoding: &'static str,
        is_guess: bool,
    },
    Oddity(Oddity),

    UnknownHeaderEntity(String),
    RepeatedHeaderEntity(String),
    MisplacedHeaderEntity(String),
    MissingHeaderEntities(Vec<&'static str>),
    HeaderCount {
        entity: String,
        attributes: Vec<&'static str>,
        found: usize,
    },
    HeaderValue {
        entity: String,
        attribute: &'static str,
        mismatch: HeaderMismatch,
    },
    ImplementationLevel(String),
    UnnamedSections,
    RepeatedSectionName(String),
    SectionSchemas(usize),
    UnlistedSectionSchema(String),
}

/// `expected` and `found` describe tokens. Version 1 baselines hash those descriptions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unexpected {
    Token {
        expected: &'static str,
        found: String,
    },
    /// The next statement starts before this one is whole.
    Statement {
        expected: &'static str,
        found: String,
    },
    UnclosedString,
    UnclosedComment,
    UnclosedResource,
    IdOutOfRange,
    QuotedText,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum BadString {
    NotInEncoding(&'static str),
    NotInPage,
    NothingAfterS,
    ShortX,
    LoneApostrophe,
    LoneBackslash,
    UnclosedRun,
    RunLength,
    LoneSurrogate,
    NoCharacter,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum HeaderMismatch {
    TooLong { length: usize, most: usize },
    EmptyList,
    Repeated(String),
    NotString(&'static str),
    NotList(&'static str),
}

/// A departure from the standard whose meaning is plain. Each kind is one warning for a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Oddity {
    LowerCase,
    UnsortedParts,
    LooseReal,
    HugeInteger,
    StrangeSpace,
    ControlInString,
    NestedComment,
    LowerCaseHex,
    EmptyRun,
}

impl Cause {
    /// `KIND/NAME`. Users store these, so one is never renamed.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Unexpected(Unexpected::UnclosedString) => "syntax/unclosed-string",
            Self::Unexpected(Unexpected::UnclosedComment) => "syntax/unclosed-comment",
            Self::Unexpected(Unexpected::IdOutOfRange) | Self::ZeroId => "syntax/id",
            Self::Unexpected(_) => "syntax/unexpected",
            Self::CutOff(_) => "syntax/cut-off",
            Self::MissingSemicolon(_)
            | Self::MissingEndsec
            | Self::MissingOpening(_)
            | Self::MissingData
            | Self::UnclosedSignature
            | Self::UnclosedScope => "syntax/section",
            Self::TrailingText => "syntax/trailing-text",
            Self::MergeConflict { .. } => "syntax/merge-conflict",
            Self::RepeatedId { .. } => "syntax/repeated-id",
            Self::RealOutOfRange => "syntax/real-range",
            Self::BadBinary => "syntax/binary",
            Self::BadString(_) => "syntax/string",
            Self::ResourceAsParameter => "syntax/resource",
            Self::UndefinedValue(_) => "syntax/undefined-value",
            Self::NeedsEdition3(_) => "syntax/edition",
            Self::WideEncoding(_) => "syntax/wide-encoding",
            Self::ByteOrderMark => "syntax/byte-order-mark",
            Self::Padding => "syntax/padding",
            Self::RawUtf8 | Self::RawText { .. } => "syntax/raw-text",
            Self::Oddity(Oddity::LowerCase) => "syntax/lower-case",
            Self::Oddity(Oddity::UnsortedParts) => "syntax/part-order",
            Self::Oddity(Oddity::LooseReal) => "syntax/real-form",
            Self::Oddity(Oddity::HugeInteger) => "syntax/integer-range",
            Self::Oddity(Oddity::StrangeSpace) => "syntax/blank",
            Self::Oddity(Oddity::ControlInString) => "syntax/control-character",
            Self::Oddity(Oddity::NestedComment) => "syntax/nested-comment",
            Self::Oddity(Oddity::LowerCaseHex) => "syntax/lower-case-hex",
            Self::Oddity(Oddity::EmptyRun) => "syntax/empty-escape",
            Self::UnknownHeaderEntity(_) => "header/unknown",
            Self::RepeatedHeaderEntity(_) | Self::MisplacedHeaderEntity(_) => "header/order",
            Self::MissingHeaderEntities(_) => "header/missing",
            Self::HeaderCount { .. } => "header/count",
            Self::HeaderValue { mismatch, .. } => match mismatch {
                HeaderMismatch::TooLong { .. } => "header/width",
                HeaderMismatch::EmptyList => "header/bounds",
                HeaderMismatch::Repeated(_) => "header/repeat",
                HeaderMismatch::NotString(_) | HeaderMismatch::NotList(_) => "header/type",
            },
            Self::ImplementationLevel(_) => "header/implementation-level",
            Self::UnnamedSections => "header/unnamed-sections",
            Self::RepeatedSectionName(_) => "header/section-name",
            Self::SectionSchemas(_) | Self::UnlistedSectionSchema(_) => "header/section-schema",
        }
    }

    pub fn kind(&self) -> ProblemKind {
        match self.code().starts_with("header/") {
            true => ProblemKind::Header,
            false => ProblemKind::Syntax,
        }
    }

    pub fn severity(&self) -> Severity {
        match self {
            Self::WideEncoding(_)
            | Self::ByteOrderMark
            | Self::Padding
            | Self::RawUtf8
            | Self::RawText { .. }
            | Self::Oddity(_)
            | Self::ImplementationLevel(_)
            | Self::UnnamedSections => Severity::Warning,
            _ => Severity::Error,
        }
    }

    /// The header entity, or its attribute, that is at fault.
    pub fn subject(&self) -> Option<String> {
        let subject = match self {
            Self::UnknownHeaderEntity(entity)
            | Self::RepeatedHeaderEntity(entity)
            | Self::MisplacedHeaderEntity(entity)
            | Self::HeaderCount { entity, .. } => entity.clone(),
            Self::MissingHeaderEntities(entities) => entities.join(" "),
            Self::HeaderValue {
                entity, attribute, ..
            } => format!("{entity}.{attribute}"),
            Self::ImplementationLevel(_) => "FILE_DESCRIPTION.implementation_level".to_owned(),
            _ => return None,
        };
        Some(subject.to_ascii_lowercase())
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut say = |text: &str| out.write_str(text);
        match self {
            Self::Unexpected(what) => what.fmt(out),
            Self::CutOff(Some(what)) => write!(out, "the file is cut off: {what}"),
            Self::CutOff(None) => say("the file is cut off: it ends without `END-ISO-10303-21;`"),
            Self::MissingSemicolon(word) => write!(out, "expected `;` after {word}"),
            Self::MissingEndsec => say("expected `ENDSEC;` to close the section before this"),
            Self::MissingOpening(word) => write!(out, "expected `{word};` before this"),
            Self::MissingData => say("expected `DATA;` before this instance"),
            Self::TrailingText => say("text follows `END-ISO-10303-21;`, and was not read"),
            Self::UnclosedSignature => say("the SIGNATURE section is not closed by `ENDSEC;`"),
            Self::UnclosedScope => say("its &SCOPE is not closed by ENDSCOPE"),
            Self::MergeConflict { last_line } => write!(
                out,
                "unresolved merge conflict: its markers run to line {last_line}"
            ),
            Self::ZeroId => say("an instance id must be at least 1"),
            Self::RepeatedId { id, first_line } => write!(
                out,
                "#{id} is already defined on line {first_line}; references go to that one"
            ),
            Self::RealOutOfRange => say("a number is too large for a 64-bit real"),
            Self::BadBinary => {
                say("a binary must be a count of unused bits from 0 to 3, then hexadecimal digits")
            }
            Self::BadString(why) => write!(out, "bad string: {why}"),
            Self::ResourceAsParameter => say(
                "a resource in angle brackets is no parameter; give it a name in a REFERENCE section, and write that name here",
            ),
            Self::UndefinedValue(id) => write!(out, "@{id} has no entry in a REFERENCE section"),
            Self::NeedsEdition3(name) => write!(
                out,
                "{name} needs edition 3 of Part 21 (implementation level 4), which the header does not state"
            ),
            Self::WideEncoding(name) => write!(
                out,
                "the file is in {name}, which Part 21 does not allow; it was converted"
            ),
            Self::ByteOrderMark => say(
                "the file starts with a UTF-8 byte order mark (BOM), which Part 21 does not allow",
            ),
            Self::Padding => say("the file ends with Ctrl-Z or NUL bytes, which were ignored"),
            Self::RawUtf8 => {
                say("strings hold raw UTF-8, which only edition 3 (implementation level 4) allows")
            }
            Self::RawText { encoding, is_guess } if *is_guess => write!(
                out,
                "strings hold raw bytes that are not UTF-8; {encoding} was assumed, and {} chooses another",
                Setting::Encoding
            ),
            Self::RawText { encoding, .. } => write!(
                out,
                "strings hold raw {encoding} text instead of \\X2\\ escapes"
            ),
            Self::Oddity(oddity) => write!(out, "{oddity} (only the first is reported)"),
            Self::UnknownHeaderEntity(entity) => write!(
                out,
                "{entity} is not a header entity; a user-defined one starts with `!`"
            ),
            Self::RepeatedHeaderEntity(entity) => write!(out, "{entity} is repeated"),
            Self::MisplacedHeaderEntity(entity) => write!(
                out,
                "{entity} is out of place: a header starts with FILE_DESCRIPTION, FILE_NAME and FILE_SCHEMA, in that order"
            ),
            Self::MissingHeaderEntities(entities) => {
                write!(out, "the header lacks {}", entities.join(", "))
            }
            Self::HeaderCount {
                entity,
                attributes,
                found,
            } => {
                let (count, names) = (attributes.len(), attributes.join(", "));
                let plural = if count == 1 { "" } else { "s" };
                write!(
                    out,
                    "{entity} takes {count} parameter{plural} ({names}), not {found}"
                )
            }
            Self::HeaderValue {
                entity,
                attribute,
                mismatch,
            } => write!(out, "{entity}.{attribute}: {mismatch}"),
            Self::ImplementationLevel(level) => write!(
                out,
                "FILE_DESCRIPTION.implementation_level: '{level}' is no level of Part 21; most files are '2;1'"
            ),
            Self::UnnamedSections => say(
                "a file with several DATA sections must give each a name and a schema, as in DATA('a',('S'));",
            ),
            Self::RepeatedSectionName(name) => {
                write!(out, "an earlier DATA section is also named {name:?}")
            }
            Self::SectionSchemas(count) => {
                write!(out, "a DATA section has one schema, not {count}")
            }
            Self::UnlistedSectionSchema(name) => write!(
                out,
                "the schema {name:?} of this DATA section is not in FILE_SCHEMA"
            ),
        }
    }
}

impl fmt::Display for Unexpected {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Token { expected, found } => {
                return write!(out, "expected {expected}, found {found}");
            }
            Self::Statement { expected, found } => {
                return write!(out, "expected {expected} before {found}");
            }
            Self::UnclosedString => "a string is not closed",
            Self::UnclosedComment => "a comment is not closed",
            Self::UnclosedResource => "a resource is not closed by `>`",
            Self::IdOutOfRange => "an instance id is past the largest, #18446744073709551615",
            Self::QuotedText => {
                "double quotes must enclose the hexadecimal digits of a binary; a string takes apostrophes"
            }
        })
    }
}

impl fmt::Display for BadString {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::NotInEncoding(name) => {
                return write!(
                    out,
                    "its bytes are not valid {name}; {} chooses another encoding",
                    Setting::Encoding
                );
            }
            Self::NotInPage => "\\S\\ names no character of its code page",
            Self::NothingAfterS => "\\S\\ needs one ASCII character after it",
            Self::ShortX => "\\X\\ needs two hexadecimal digits",
            Self::LoneApostrophe => "an apostrophe is not doubled",
            Self::LoneBackslash => "a backslash starts no escape; write \\\\ for a backslash",
            Self::UnclosedRun => {
                "a \\X2\\ or \\X4\\ run of hexadecimal digits is not closed by \\X0\\"
            }
            Self::RunLength => {
                "a character takes four hexadecimal digits after \\X2\\, and eight after \\X4\\"
            }
            Self::LoneSurrogate => "a \\X2\\ run holds half of a surrogate pair",
            Self::NoCharacter => "a \\X4\\ run holds a code that is no character",
        })
    }
}

impl fmt::Display for HeaderMismatch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::TooLong { length, most } => {
                write!(out, "a string has {length} characters; the most is {most}")
            }
            Self::EmptyList => out.write_str("the list is empty; it needs a member, if only ''"),
            Self::Repeated(text) => write!(out, "{text:?} is listed twice"),
            Self::NotString(found) => write!(out, "expected a string, found {found}"),
            Self::NotList(found) => write!(out, "expected a list, found {found}"),
        }
    }
}

impl fmt::Display for Oddity {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::LowerCase => "lower-case letters in a keyword were read as upper case",
            Self::UnsortedParts => "the parts of a complex instance are not in alphabetical order",
            Self::LooseReal => {
                "a real is not in the standard form, which has digits before a point and an upper-case E, as in 0.5 and 1.E5"
            }
            Self::HugeInteger => "an integer that does not fit in 64 bits was read as a real",
            Self::StrangeSpace => "a no-break space or other unusual blank was read as a space",
            Self::ControlInString => {
                "a string holds a raw control character, which should be written as \\X\\hh"
            }
            Self::NestedComment => {
                "a comment runs over instances to the end of a later comment; its own `*/` may be missing"
            }
            Self::LowerCaseHex => {
                "an escape or a binary has lower-case hexadecimal digits; Part 21 allows only 0 to 9 and A to F"
            }
            Self::EmptyRun => "a \\X2\\ or \\X4\\ escape holds no character before its \\X0\\",
        })
    }
}
