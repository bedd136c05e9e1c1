//! A diagnostic with its file, line and source text, as users see it.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::{Diagnostic, Severity, Source, printable};

/// One mistake in EXPRESS text. It displays with its source line and a caret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Located {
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
    severity: Severity,
    source_line: String,
    caret: Range<usize>,
}

/// How much of a very long line is kept on each side of the mistake.
const MARGIN: usize = 200;

pub fn locate(diagnostic: &Diagnostic, source: &Source) -> Located {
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
    Located {
        path: source.name.to_string(),
        line: source.line(start as u32),
        column: text[line_start..start].chars().count() as u32 + 1,
        message: diagnostic.message.clone(),
        help: diagnostic.help.clone(),
        severity: diagnostic.severity,
        caret: before.len()..before.len() + marked.len(),
        source_line: before + &marked + &after,
    }
}

impl fmt::Display for Located {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&render(self, self.severity.as_str()))
    }
}

/// The message under a heading such as `error`, then the source line with a caret, and the help.
pub fn render(located: &Located, heading: &str) -> String {
    let level = Level::ERROR.with_name(heading);
    let snippet = Snippet::source(&located.source_line)
        .line_start(located.line as usize)
        .path(printable(&located.path));
    let mut group = level
        .primary_title(printable(&located.message))
        .element(snippet.annotation(AnnotationKind::Primary.span(located.caret.clone())));
    if let Some(help) = &located.help {
        group = group.element(Level::HELP.message(printable(help)));
    }
    Renderer::plain().render(&[group])
}
