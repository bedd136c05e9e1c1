use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Code, Setting, SourceId, Span, nearest};

/// How much a finding weighs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// The file does not conform.
    Error,
    /// It deserves a look, but the file may conform.
    Warning,
    /// Neither a pass nor a violation.
    Note,
}

impl Severity {
    /// Its name in the JSON report.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.as_str())
    }
}

/// A mistake in EXPRESS text, or a warning about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    /// `None` for the text of a query, or of a file that is parsed on its own.
    pub source: Option<SourceId>,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
    /// The expression that decides a rule or a condition, in the same source.
    pub cause: Option<Span>,
    pub missing: Option<Missing>,
}

/// What was looked for and not found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Missing {
    /// Another schema may declare this name.
    Declaration(Box<str>),
    Attribute,
}

impl Diagnostic {
    /// Its severity is that of the code.
    pub fn new(
        code: Code,
        source: Option<SourceId>,
        span: Span,
        message: impl Into<String>,
    ) -> Self {
        Self {
            severity: code.severity(),
            code,
            source,
            span,
            message: message.into(),
            help: None,
            cause: None,
            missing: None,
        }
    }

    /// A mistake that stops the text from loading.
    pub fn error(span: Span, message: impl Into<String>) -> Self {
        Self::new(Code::DoesNotLoad, None, span, message)
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    pub fn in_source(self, source: impl Into<Option<SourceId>>) -> Self {
        Self {
            source: source.into(),
            ..self
        }
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self {
            help: Some(help.into()),
            ..self
        }
    }

    /// For text that is nested more deeply than the limit allows.
    pub fn past_nesting_limit(self) -> Self {
        self.with_help(format!("raise it with {}", Setting::MaxNesting))
    }

    /// Offers the one of `names` that `wrong` is a misspelling of.
    pub fn suggest<'a>(self, wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Self {
        Self {
            help: nearest(wrong, names).map(|name| format!("did you mean `{name}`?")),
            ..self
        }
    }

    /// As [`suggest`](Self::suggest), for a name that another schema may declare.
    pub fn undeclared<'a>(self, wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Self {
        Self {
            missing: Some(Missing::Declaration(wrong.into())),
            ..self.suggest(wrong, names)
        }
    }

    pub fn no_such_attribute(self) -> Self {
        Self {
            code: Code::ImpossibleAttribute,
            missing: Some(Missing::Attribute),
            ..self
        }
    }
}
