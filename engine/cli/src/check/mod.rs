//! `exvm check`.

mod batch;
mod progress;

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use exvm::{
    Baseline, BaselineFilter, Error, Options, Report, ReportFormat, ReportStyle, ReportWriter,
    Verdict,
};

use self::progress::Progress;
use crate::common::{Common, until_exit};
use crate::inputs::{self, Input};
use crate::output::{self, Output};

#[derive(Args)]
#[command(after_help = "Exit codes: 0 conforms, 1 violations, 2 could not run, 3 incomplete.")]
pub struct Arguments {
    /// Models, folders to search for them, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The form of the report
    #[arg(long, default_value = "text", value_parser = PossibleValuesParser::new(["text", "json", "sarif", "junit", "html"]).try_map(|name| name.parse::<ReportFormat>()))]
    format: ReportFormat,
    /// Run only the rules whose ids match (repeatable)
    #[arg(long, value_name = "GLOB")]
    select: Vec<String>,
    /// Waive the rules whose ids match; with a /, the findings whose codes do (repeatable)
    #[arg(long, value_name = "GLOB")]
    ignore: Vec<String>,
    /// Findings shown for each rule; 0 is all [default: 3 in text, 20 in HTML, else all]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// In SARIF, the most results of all files together, errors first [default: all]
    #[arg(long, value_name = "N")]
    max_results: Option<usize>,
    /// Download the file's published schema if the library lacks it
    #[arg(long)]
    fetch: bool,
    /// Count warnings as errors
    #[arg(long)]
    strict: bool,
    /// What to do with a rule whose value is UNKNOWN or ?
    #[arg(long, value_enum, default_value_t, value_name = "HOW")]
    undecided: Undecided,
    /// Report only the findings that are not in this baseline
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Record all errors and warnings in this file, for use with --baseline
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
    /// Show time and calls by rule and function
    #[arg(long)]
    profile: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Undecided {
    #[default]
    Count,
    List,
    Error,
}

impl Arguments {
    fn options(&self) -> Options {
        let mut options = self.common.options();
        options.select.clone_from(&self.select);
        options.ignore.clone_from(&self.ignore);
        options.strict = self.strict;
        options.profile = self.profile;
        options.backlog = true;
        options.fingerprints = self.format == ReportFormat::Sarif
            || self.baseline.is_some()
            || self.write_baseline.is_some();
        options.undecided = match self.undecided {
            Undecided::Count => exvm::Undecided::Count,
            Undecided::List => exvm::Undecided::List,
            Undecided::Error => exvm::Undecided::Error,
        };
        options
    }

    fn style(&self) -> ReportStyle {
        let mut style = ReportStyle::from(self.format);
        style.limit = self.limit;
        style.max_results = self.max_results;
        style.color = self.output.has_color();
        style
    }
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    if arguments.max_results.is_some() && arguments.format != ReportFormat::Sarif {
        return Err(Error::Usage(
            "--max-results is for --format sarif; --limit shortens the other formats".to_owned(),
        ));
    }
    let inputs = inputs::expand(&arguments.files);
    let paths: Vec<PathBuf> = inputs.iter().map(|input| input.path.clone()).collect();
    let mut protected: Vec<&Path> = paths.iter().map(PathBuf::as_path).collect();
    let baseline_output = arguments
        .write_baseline
        .as_deref()
        .map(|path| arguments.output.to(path));
    if let Some(baseline_output) = &baseline_output {
        baseline_output.guard(&protected)?;
        refuse_one_file_for_both(&arguments.output, baseline_output)?;
    }
    let known = arguments
        .baseline
        .as_ref()
        .map(Baseline::from_path)
        .transpose()?;
    let mut run = Run {
        arguments,
        filter: known
            .clone()
            .map(|known| known.filter(paths.iter().map(|path| path.display().to_string()))),
        recorded: baseline_output.as_ref().map(|_| Baseline::new()),
        verdict: Verdict::Conforms,
        any_checked: false,
        complaints: HashSet::new(),
        unchecked: Vec::new(),
        ignore_warnings: None,
    };
    protected.extend(arguments.baseline.as_deref());
    arguments
        .output
        .write(&protected, |out| run.report(inputs, out))?;
    (run.ignore_warnings.iter().flat_map(BTreeMap::values))
        .for_each(|warning| output::warn(warning));
    // A run that checked nothing must not wipe out a good baseline.
    if let Some((output, mut recorded)) = baseline_output
        .zip(run.recorded)
        .filter(|_| run.any_checked)
    {
        let replaced = output
            .output
            .as_deref()
            .filter(|path| path.is_file() && !run.unchecked.is_empty());
        if let Some(earlier) = replaced
            .and_then(|path| Baseline::from_path(path).ok())
            .or(known)
        {
            recorded.keep(earlier, &run.unchecked);
        }
        output.write(&[], |out| recorded.write(out))?;
    }
    Ok(run.verdict.exit_code())
}

fn refuse_one_file_for_both(report: &Output, baseline: &Output) -> Result<(), Error> {
    let real = |output: &Output| {
        let path = output.output.as_deref()?;
        path.canonicalize()
            .or_else(|_| std::path::absolute(path))
            .ok()
    };
    match real(report).filter(|path| path.is_file() || !path.exists()) {
        path @ Some(_) if path == real(baseline) => Err(Error::Usage(
            "--output and --write-baseline name the same file".to_owned(),
        )),
        _ => Ok(()),
    }
}

struct Run<'a> {
    arguments: &'a Arguments,
    filter: Option<BaselineFilter>,
    recorded: Option<Baseline>,
    verdict: Verdict,
    any_checked: bool,
    /// A schema that does not load fails every file, and is shown once.
    complaints: HashSet<String>,
    /// The files and folders that could not be checked.
    unchecked: Vec<String>,
    /// Those that every file so far has had: a pattern need not fit all their schemas.
    ignore_warnings: Option<BTreeMap<String, String>>,
}

impl Run<'_> {
    fn report(&mut self, inputs: Vec<Input>, out: &mut dyn Write) -> io::Result<()> {
        let (schemas, options) = (
            until_exit(self.arguments.common.schemas().fetch(self.arguments.fetch)),
            self.arguments.options(),
        );
        let mut writer = ReportWriter::new(out, self.arguments.style())?;
        let mut written = Ok(());
        let progress = Progress::start(inputs.len(), &options.control);
        batch::check(inputs, &schemas, &options, |path, outcome| {
            progress.file_done(|| {
                let report = self.settle(path, outcome);
                if written.is_ok() {
                    written = writer.add(&report);
                }
            });
            // When the reader has left, the exit code and the baseline must still be true.
            let is_still_wanted = self.verdict < Verdict::Violations || self.recorded.is_some();
            match &written {
                Ok(()) => ControlFlow::Continue(()),
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe && is_still_wanted => {
                    ControlFlow::Continue(())
                }
                Err(_) => ControlFlow::Break(()),
            }
        });
        drop(progress);
        written?;
        if let Some(warning) = writer.warning() {
            output::warn(&warning);
        }
        writer.finish().map(drop)
    }

    fn settle(&mut self, path: &Path, outcome: Result<Report, Error>) -> Report {
        let report = outcome
            .and_then(|report| self.compare(report))
            .unwrap_or_else(|error| self.fail(path, &error));
        self.verdict = self.verdict.max(report.verdict);
        report
    }

    fn compare(&mut self, mut report: Report) -> Result<Report, Error> {
        self.any_checked = true;
        let warnings = self
            .ignore_warnings
            .get_or_insert_with(|| report.ignore_warnings.clone());
        warnings.retain(|pattern, _| report.ignore_warnings.contains_key(pattern));
        if let Some(recorded) = &mut self.recorded {
            recorded.add(&report)?;
        }
        if let Some(filter) = &mut self.filter {
            filter.apply(&mut report)?;
        }
        Ok(report)
    }

    fn fail(&mut self, path: &Path, error: &Error) -> Report {
        self.unchecked.push(path.display().to_string());
        let is_about_model = matches!(error, Error::NotPart21(_) | Error::Limit(_));
        if is_about_model || self.complaints.insert(error.to_string()) {
            output::complain_of(Some(path), error);
        }
        let mut report = Report::failed(&path.display().to_string(), error);
        // A person at a terminal has just read it.
        if self.arguments.format == ReportFormat::Text && self.arguments.output.output.is_none() {
            report.error = None;
        }
        report
    }
}
