use crate::{SourceId, Span};

/// A mistake in a schema, or a doubt about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub is_error: bool,
    /// `None` for the text of a query.
    pub source: Option<SourceId>,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
    /// The name of a declaration that was not found, if that is the mistake.
    pub undeclared: Option<String>,
}

impl Diagnostic {
    pub fn error(source: Option<SourceId>, span: Span, message: String) -> Self {
        Self {
            is_error: true,
            source,
            span,
            message,
            help: None,
            undeclared: None,
        }
    }

    pub fn syntax(source: Option<SourceId>, error: exvm_syntax::SyntaxError) -> Self {
        Self {
            help: error.help,
            ..Self::error(source, error.span, error.message)
        }
    }

    /// As [`suggest`](Self::suggest), for a name that another schema may declare.
    pub(crate) fn undeclared<'a>(
        self,
        wrong: &str,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        Self {
            undeclared: Some(wrong.to_owned()),
            ..self.suggest(wrong, names)
        }
    }

    pub(crate) fn suggest<'a>(
        mut self,
        wrong: &str,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        self.help = nearest(wrong, names).map(|name| format!("did you mean `{name}`?"));
        self
    }
}

/// The name that `wrong` is most likely a misspelling of, whatever the letter case.
pub fn nearest<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.to_ascii_lowercase();
    let tolerance = wrong.len().div_ceil(3).min(8);
    names
        .into_iter()
        .filter(|name| name.len().abs_diff(wrong.len()) <= tolerance)
        .map(|name| {
            (
                strsim::osa_distance(&wrong, &name.to_ascii_lowercase()),
                name,
            )
        })
        .filter(|&(distance, _)| distance <= tolerance && distance < wrong.len())
        .min()
        .map(|(_, name)| name)
}
