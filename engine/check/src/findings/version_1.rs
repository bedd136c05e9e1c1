//! How version 1 baselines know a finding that no rule covers: by the words that release 0.1.0 had
//! for it. These are never shown, and must never change.

use exvm_model::{BadString, Cause, HeaderMismatch, Oddity, Unexpected};

pub(super) const INTEGER_FOR_REAL: &str =
    "an integer stands where a REAL belongs, as `` for `.`; all such are read as reals";

pub(super) fn nothing_checked(schema: &str) -> String {
    pattern(&format!(
        "nothing was checked: the schema {schema} knows none of the file's instances"
    ))
}

/// `None` for what that release did not report.
pub(super) fn topic(cause: &Cause) -> Option<String> {
    let order = "FILE_DESCRIPTION, FILE_NAME and FILE_SCHEMA, in that order";
    let words = match cause {
        Cause::Unexpected(what) => &unexpected(what),
        Cause::CutOff(Some(what)) => &format!("the file is cut off: {}", unexpected(what)),
        Cause::CutOff(None) => "the file is cut off: it ends without `END-ISO-10303-21;`",
        Cause::MissingSemicolon(word) => &format!("expected `;` after {word}"),
        Cause::MissingEndsec => "expected `ENDSEC;` to close the section before this",
        Cause::MissingOpening(word) => &format!("expected `{word};` before this"),
        Cause::MissingData => "expected `DATA;` before this instance",
        Cause::TrailingText => "text follows `END-ISO-10303-21;`, and was not read",
        Cause::UnclosedSignature => "the SIGNATURE section is not closed by `ENDSEC;`",
        Cause::UnclosedScope => "its &SCOPE is not closed by ENDSCOPE",
        Cause::MergeConflict { .. } => "unresolved merge conflict: its markers run to line ",
        Cause::ZeroId => "an instance id must be at least ",
        Cause::RepeatedId { .. } => "# is already defined on line ; references go to that one",
        Cause::RealOutOfRange => "a number is too large for a 64-bit real",
        Cause::BadBinary => {
            "a binary must be a count of unused bits from 0 to 3, then hexadecimal digits"
        }
        Cause::BadString(why) => &format!("bad string: {}", bad_string(*why)),
        Cause::WideEncoding(name) => {
            &format!("the file is in {name}, which Part 21 does not allow; it was converted")
        }
        Cause::ByteOrderMark => {
            "the file starts with a UTF-8 byte order mark (BOM), which Part 21 does not allow"
        }
        Cause::Padding => "the file ends with Ctrl-Z or NUL bytes, which were ignored",
        Cause::RawUtf8 => {
            "strings hold raw UTF-8, which only edition 3 (implementation level 4) allows"
        }
        Cause::RawText {
            encoding,
            is_guess: true,
        } => &format!(
            "strings hold raw bytes that are not UTF-8; {encoding} was assumed, and --encoding chooses another"
        ),
        Cause::RawText { encoding, .. } => {
            &format!("strings hold raw {encoding} text instead of \\X2\\ escapes")
        }
        Cause::Oddity(kind) => &format!("{} (only the first is reported)", oddity(*kind)?),
        Cause::UnknownHeaderEntity(entity) => {
            &format!("{entity} is not a header entity; a user-defined one starts with `!`")
        }
        Cause::RepeatedHeaderEntity(entity) => &format!("{entity} is repeated"),
        Cause::MisplacedHeaderEntity(entity) => {
            &format!("{entity} is out of place: a header starts with {order}")
        }
        Cause::MissingHeaderEntities(entities) => {
            &format!("the header lacks {}", entities.join(", "))
        }
        Cause::HeaderCount {
            entity, attributes, ..
        } => {
            let plural = if attributes.len() == 1 { "" } else { "s" };
            &format!(
                "{entity} takes  parameter{plural} ({}), not ",
                attributes.join(", ")
            )
        }
        Cause::HeaderValue { mismatch, .. } => &header_value(mismatch),
        Cause::RepeatedSectionName(name) => {
            &format!("an earlier DATA section is also named {name:?}")
        }
        Cause::SectionSchemas(_) => "a DATA section has one schema, not ",
        Cause::UnlistedSectionSchema(name) => {
            &format!("the schema {name:?} of this DATA section is not in FILE_SCHEMA")
        }
        _ => return None,
    };
    Some(pattern(words))
}

fn unexpected(what: &Unexpected) -> String {
    let words = match what {
        Unexpected::Token { expected, found } => &format!("expected {expected}, found {found}"),
        Unexpected::Statement { expected, found } => &format!("expected {expected} before {found}"),
        Unexpected::UnclosedString => "a string is not closed",
        Unexpected::UnclosedComment => "a comment is not closed",
        Unexpected::UnclosedResource => "a resource is not closed by `>`",
        Unexpected::IdOutOfRange => "an instance id is past the largest, #",
        Unexpected::QuotedText => {
            "double quotes must enclose the hexadecimal digits of a binary; a string takes apostrophes"
        }
    };
    words.to_owned()
}

fn bad_string(why: BadString) -> String {
    let words = match why {
        BadString::NotInEncoding(name) => {
            &format!("its bytes are not valid {name}; --encoding chooses another encoding")
        }
        BadString::NotInPage => "\\S\\ names no character of its code page",
        BadString::NothingAfterS => "\\S\\ needs one ASCII character after it",
        BadString::ShortX => "\\X\\ needs two hexadecimal digits",
        BadString::LoneApostrophe => "an apostrophe is not doubled",
        BadString::LoneBackslash => "a backslash starts no escape; write \\\\ for a backslash",
        BadString::UnclosedRun => {
            "a \\X2\\ or \\X4\\ run of hexadecimal digits is not closed by \\X0\\"
        }
        BadString::RunLength => {
            "a character takes four hexadecimal digits after \\X2\\, and eight after \\X4\\"
        }
        BadString::LoneSurrogate => "a \\X2\\ run holds half of a surrogate pair",
        BadString::NoCharacter => "a \\X4\\ run holds a code that is no character",
    };
    words.to_owned()
}

fn oddity(kind: Oddity) -> Option<&'static str> {
    Some(match kind {
        Oddity::LowerCase => "lower-case letters in a keyword were read as upper case",
        Oddity::UnsortedParts => "the parts of a complex instance are not in alphabetical order",
        Oddity::LooseReal => {
            "a real is not in the standard form, which has digits before a point and an upper-case E, as in 0.5 and 1.E5"
        }
        Oddity::HugeInteger => "an integer that does not fit in 64 bits was read as a real",
        Oddity::StrangeSpace => "a no-break space or other unusual blank was read as a space",
        Oddity::ControlInString => {
            "a string holds a raw control character, which should be written as \\X\\hh"
        }
        Oddity::NestedComment => {
            "a comment runs over instances to the end of a later comment; its own `*/` may be missing"
        }
        _ => return None,
    })
}

fn header_value(mismatch: &HeaderMismatch) -> String {
    match mismatch {
        HeaderMismatch::TooLong { .. } => "a string has  characters; the most is ".to_owned(),
        HeaderMismatch::EmptyList => "the list is empty; it needs a member, if only ".to_owned(),
        HeaderMismatch::Repeated(text) => format!("{text:?} is listed twice"),
        HeaderMismatch::NotString(found) => format!("expected a string, found {found}"),
        HeaderMismatch::NotList(found) => format!("expected a list, found {found}"),
    }
}

/// The words without their numbers and quoted values.
fn pattern(words: &str) -> String {
    let mut pattern = String::with_capacity(words.len());
    for unquoted in words.split('\'').step_by(2) {
        let mut in_name = false;
        for c in unquoted.chars() {
            in_name = c.is_alphabetic() || c == '_' || (in_name && c.is_ascii_digit());
            if in_name || !c.is_ascii_digit() {
                pattern.push(c);
            }
        }
    }
    pattern
}
