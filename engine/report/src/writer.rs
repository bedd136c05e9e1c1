//! The one way in to every format.

use std::fmt;
use std::io::{self, Write};
use std::str::FromStr;

use exvm_diagnostics::{Error, io_error};

use crate::Report;
use crate::selection::Selection;
use crate::{html, json, junit, sarif, text};

/// The forms that a report can take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReportFormat {
    /// For a terminal.
    #[default]
    Text,
    /// `{"version": 1, "files": [...]}`.
    Json,
    /// SARIF 2.1.0. Results have fingerprints if `Options::fingerprints` was set.
    Sarif,
    /// JUnit XML, with a suite for each file and a case for each rule.
    Junit,
    /// One page that needs no other file and no network.
    Html,
}

impl FromStr for ReportFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            "sarif" => Ok(Self::Sarif),
            "junit" => Ok(Self::Junit),
            "html" => Ok(Self::Html),
            _ => Err(Error::Usage(format!(
                "`{name}` is not a format; expected text, json, sarif, junit or html"
            ))),
        }
    }
}

/// How to write reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReportStyle {
    /// The format.
    pub format: ReportFormat,
    /// Findings shown for each rule; 0 is all. `None` is a few in text and HTML, and all elsewhere.
    pub limit: Option<usize>,
    /// In SARIF, the most results of all files together. Errors come first, and the report says what was cut.
    pub max_results: Option<usize>,
    /// Text has terminal colours.
    pub color: bool,
}

impl From<ReportFormat> for ReportStyle {
    fn from(format: ReportFormat) -> Self {
        Self {
            format,
            ..Self::default()
        }
    }
}

pub(crate) trait Renderer: Send {
    fn start(&mut self, _out: &mut dyn Write) -> io::Result<()> {
        Ok(())
    }
    fn file(&mut self, out: &mut dyn Write, selection: &Selection) -> io::Result<()>;
    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()>;
    fn warning(&self) -> Option<String> {
        None
    }
    /// Whether it takes its findings from [`Selection::each`].
    fn streams(&self) -> bool {
        true
    }
    /// It never shows more findings of one group than this.
    fn most_of_group(&self) -> usize {
        usize::MAX
    }
}

/// Writes any number of reports as one document, holding on to none of them.
pub struct ReportWriter<W: Write> {
    out: io::BufWriter<W>,
    renderer: Box<dyn Renderer>,
    limit: usize,
}

impl<W: Write> ReportWriter<W> {
    /// Starts a document. `style` is a [`ReportStyle`] or just a [`ReportFormat`]. `out` needs no buffer.
    pub fn new(out: W, style: impl Into<ReportStyle>) -> io::Result<Self> {
        let style = style.into();
        let (mut renderer, usual_limit): (Box<dyn Renderer>, _) = match style.format {
            ReportFormat::Text => (Box::new(text::Text::new(style.color)), 3),
            ReportFormat::Json => (Box::<json::Json>::default(), 0),
            ReportFormat::Sarif => (Box::new(sarif::Sarif::new(style.max_results)), 0),
            ReportFormat::Junit => (Box::new(junit::Junit), 0),
            ReportFormat::Html => (Box::new(html::Html), 20),
        };
        let mut out = io::BufWriter::with_capacity(64 << 10, out);
        renderer.start(&mut out)?;
        let limit = match style.limit.unwrap_or(usual_limit) {
            0 => usize::MAX,
            limit => limit,
        };
        Ok(Self {
            out,
            renderer,
            limit,
        })
    }

    /// Writes the report of one file, and flushes.
    pub fn add(&mut self, report: &Report) -> io::Result<()> {
        let streams = self.limit == usize::MAX && self.renderer.streams();
        // One more than are shown stands for those that are not.
        let shown = if streams {
            0
        } else {
            self.limit.min(self.renderer.most_of_group())
        };
        let mut report = report.explained_up_to(shown.saturating_add(1));
        if let Some(backlog) = report.backlog.clone() {
            let causes = Selection::new(&report, 1, false)
                .common_causes()
                .into_iter();
            let excerpts = backlog.excerpts(causes.map(|cause| cause.instance).collect());
            report.to_mut().excerpts.extend(excerpts);
        }
        self.renderer
            .file(&mut self.out, &Selection::new(&report, self.limit, streams))?;
        self.out.flush()
    }

    /// What whoever passes the document on should know: that it was cut, or is too large for a service.
    pub fn warning(&self) -> Option<String> {
        self.renderer.warning()
    }

    /// Ends the document, which is not whole without it.
    pub fn finish(mut self) -> io::Result<W> {
        self.renderer.finish(&mut self.out)?;
        self.out.flush()?;
        Ok(self.out.into_inner()?)
    }
}

impl Report {
    /// A whole document that holds this report alone.
    pub fn render(&self, style: impl Into<ReportStyle>) -> Result<String, Error> {
        let written = ReportWriter::new(Vec::new(), style).and_then(|mut writer| {
            writer.add(self)?;
            writer.finish()
        });
        let bytes = written.map_err(io_error("the report"))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl<W: Write> fmt::Debug for ReportWriter<W> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("ReportWriter").finish_non_exhaustive()
    }
}
