//! What every part of exvm says when something is wrong.
//!
//! A [`Diagnostic`] is a message about EXPRESS text, from the parser, the linker or the lint. An
//! [`Error`] says why a request could not be carried out at all. Code decides by their typed fields,
//! and never by their words.

mod code;
mod diagnostic;
mod error;
mod located;
mod setting;
mod source;
mod span;
mod terminal;
mod words;

pub use code::Code;
pub use diagnostic::{Diagnostic, Missing, Severity};
pub use error::{Error, io_error};
pub use located::{Located, locate, render};
pub use setting::Setting;
pub use source::{BUILT_IN_PREFIX, Source, SourceId, SourceText};
pub use span::Span;
pub use terminal::printable;
pub use words::{counted, did_you_mean, excerpt, indefinite, nearest};
