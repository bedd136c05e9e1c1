use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use exvm_schema::Source;

use crate::whereabouts::whereabouts;
use crate::{built_in, printable};

/// Why something could not be done at all. What is wrong *in* a model is a [`Finding`](crate::Finding).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or folder could not be read or written.
    #[error("{}: {source}", printable(&path.display().to_string()))]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The input is not a Part 21 file.
    #[error("{0}")]
    NotPart21(String),
    /// The input is past a limit. The message names the limit.
    #[error("{0}")]
    Limit(String),
    /// A schema, a rule pack or a query has mistakes.
    #[error("{}", list(.0))]
    Express(Vec<Diagnostic>),
    /// No schema was found for a name or for a model. The message says how to get one.
    #[error("{0}")]
    NoSchema(String),
    /// An option or an argument makes no sense.
    #[error("{0}")]
    Usage(String),
    /// A query has no value: it divided by zero, say, or met a limit.
    #[error("not evaluated: {0}")]
    NotEvaluated(String),
    /// [`Control::cancel`](crate::Control::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

/// More mistakes than this are counted, and not shown.
const MAX_SHOWN: usize = 50;

fn list(diagnostics: &[Diagnostic]) -> String {
    let mut shown: Vec<String> = diagnostics
        .iter()
        .take(MAX_SHOWN)
        .map(Diagnostic::to_string)
        .collect();
    if diagnostics.len() > MAX_SHOWN {
        shown.push(format!(
            "and {} more mistakes",
            diagnostics.len() - MAX_SHOWN
        ));
    }
    shown.join("\n\n")
}

impl Error {
    pub(crate) fn io(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        |source| Self::Io {
            path: path.into(),
            source,
        }
    }

    pub(crate) fn of_reading(error: exvm_model::ReadError) -> Self {
        use exvm_model::ReadError::*;
        let message = error.to_string();
        match error {
            NotPart21 { .. } | BadArchive { .. } => Self::NotPart21(message),
            UnknownEncoding { .. } => Self::Usage(message),
            _ => Self::Limit(message),
        }
    }

    pub(crate) fn of_fault(fault: exvm_vm::Fault) -> Self {
        match fault {
            exvm_vm::Fault::Cancelled => Self::Cancelled,
            _ => Self::NotEvaluated(fault.to_string()),
        }
    }

    /// `query` is the text that diagnostics without a source belong to.
    pub(crate) fn of_express(
        diagnostics: &[exvm_schema::Diagnostic],
        sources: &[Source],
        query: &str,
    ) -> Self {
        let query = Source {
            name: "query".into(),
            text: query.into(),
        };
        let source = |diagnostic: &exvm_schema::Diagnostic| {
            diagnostic.source.map_or(&query, |id| &sources[id.index()])
        };
        // Among STEP schemas, a name of theirs was surely meant as it is written.
        let is_step = sources.iter().any(built_in::is_built_in);
        let explain = |(index, diagnostic): (usize, &exvm_schema::Diagnostic)| {
            let mut own = Diagnostic::new(diagnostic, source(diagnostic));
            let name = diagnostic
                .undeclared
                .as_deref()
                .filter(|_| index < MAX_SHOWN);
            if let Some(place) = name.and_then(whereabouts) {
                let guess = own.help.take().filter(|_| !is_step);
                own.help =
                    Some(guess.map_or(String::new(), |guess| guess + " Otherwise, ") + &place);
            }
            own
        };
        Self::Express(diagnostics.iter().enumerate().map(explain).collect())
    }
}

/// One mistake in EXPRESS text. It displays with its source line and a caret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The file, or `query`.
    pub path: String,
    /// From 1.
    pub line: u32,
    /// From 1, in characters.
    pub column: u32,
    /// What is wrong.
    pub message: String,
    /// How it might be mended.
    pub help: Option<String>,
    is_error: bool,
    source_line: String,
    caret: Range<usize>,
}

/// How much of a very long line is kept on each side of the mistake.
const MARGIN: usize = 200;

impl Diagnostic {
    pub(crate) fn new(diagnostic: &exvm_schema::Diagnostic, source: &Source) -> Self {
        let text = &*source.text;
        let start = text.floor_char_boundary(diagnostic.span.start as usize);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..]
            .find(['\n', '\r'])
            .map_or(text.len(), |length| start + length);
        let end = text.floor_char_boundary(
            (diagnostic.span.end as usize).clamp(start, line_end.min(start + MARGIN)),
        );
        let from = text.floor_char_boundary(start.saturating_sub(MARGIN).max(line_start));
        let to = text.floor_char_boundary((end + MARGIN).min(line_end));
        let [before, marked, after] = [from..start, start..end, end..to]
            .map(|part| printable(&text[part].replace('\t', " ")).into_owned());
        let nesting_help = diagnostic
            .message
            .contains("nesting limit")
            .then(|| "raise it with --max-nesting".to_owned());
        Self {
            path: source.name.to_string(),
            line: source.line(start as u32),
            column: text[line_start..start].chars().count() as u32 + 1,
            message: diagnostic.message.clone(),
            help: nesting_help.or_else(|| diagnostic.help.clone()),
            is_error: diagnostic.is_error,
            caret: before.len()..before.len() + marked.len(),
            source_line: before + &marked + &after,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let level = if self.is_error {
            Level::ERROR
        } else {
            Level::WARNING
        };
        let snippet = Snippet::source(&self.source_line)
            .line_start(self.line as usize)
            .path(printable(&self.path));
        let mut group = level
            .primary_title(printable(&self.message))
            .element(snippet.annotation(AnnotationKind::Primary.span(self.caret.clone())));
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(printable(help)));
        }
        out.write_str(&Renderer::plain().render(&[group]))
    }
}
