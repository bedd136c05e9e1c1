//! `exvm query`, and what `run` and `repl` share with it.

mod csv;
mod json;
pub mod text;

use std::collections::HashSet;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use exvm::{Answer, BoundModel, Error, Options, SchemaSet, Table, Verdict};

use crate::common::{Common, read_model, until_exit};
use crate::inputs::{self, Input};
use crate::output::{Output, complain};

#[derive(Args)]
pub struct Arguments {
    /// An EXPRESS expression. An entity's name stands for all its instances, and #12 for one
    #[arg(allow_hyphen_values = true, value_parser = expression)]
    expression: String,
    #[command(flatten)]
    job: Job,
}

/// An expression may start with a minus sign, but a misspelt option must not pass for one.
fn expression(text: &str) -> Result<String, &'static str> {
    match text.starts_with("--") && !text.contains('\n') {
        true => Err("there is no such option"),
        false => Ok(text.to_owned()),
    }
}

/// The models to ask, and how to show their answers.
#[derive(Args)]
pub struct Job {
    /// Files, folders, or - for standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Expressions to evaluate on each result, such as "SELF, name, SIZEOF(items)"
    #[arg(long, value_name = "EXPRESSIONS", allow_hyphen_values = true)]
    columns: Option<String>,
    /// The form of the result
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
}

/// What one model gave.
struct Reply {
    bound: BoundModel,
    answer: Answer,
    table: Option<Table>,
}

impl Reply {
    fn warnings(&self) -> &[String] {
        (self.table.as_ref()).map_or(&self.answer.warnings, |table| &table.warnings)
    }
}

struct Outcome {
    path: Option<String>,
    reply: Result<Reply, Error>,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    arguments.job.run(None, |bound| {
        let answer = bound.query(&arguments.expression, &[])?;
        Ok((bound, answer))
    })
}

/// Reads a model, if there is one, and binds it to its schema, or to none if none is to be had.
pub fn open(
    path: Option<&Path>,
    common: &Common,
    schemas: &SchemaSet,
    options: &Options,
) -> Result<BoundModel, Error> {
    let Some(path) = path else {
        return schemas.load()?.bind(None, options);
    };
    let model = read_model(path, schemas, options)?;
    match schemas.for_model(&model) {
        Err(Error::NoSchema(_)) if common.schema.is_empty() && common.rules.is_empty() => {
            BoundModel::without_schema(&model, options)
        }
        found => found?.bind(Some(&model), options),
    }
}

pub fn warn(path: Option<&str>, warning: &str) {
    let place = path.map_or(String::new(), |path| format!("{path}: "));
    crate::output::warn(&(place + warning));
}

impl Job {
    /// Asks each model in turn. One that fails does not stop the others.
    pub fn run(
        &self,
        script: Option<&Path>,
        ask: impl Fn(BoundModel) -> Result<(BoundModel, Answer), Error>,
    ) -> Result<u8, Error> {
        let (schemas, options) = (until_exit(self.common.schemas()), self.common.options());
        let many = self.files.len() > 1
            || self
                .files
                .iter()
                .any(|path| path.is_dir() || inputs::is_pattern(path));
        let inputs = inputs::expand(&self.files);
        let read: Vec<PathBuf> = (inputs.iter().map(|input| input.path.clone()))
            .chain(script.map(Path::to_owned))
            .collect();
        let reply = |path: Option<&Path>| {
            let (bound, answer) = ask(open(path, &self.common, &schemas, &options)?)?;
            let columns = self.columns.as_ref();
            let table = columns.map(|columns| bound.columns(&answer, columns));
            Ok(Reply {
                table: table.transpose()?,
                bound,
                answer,
            })
        };

        let mut complaints = HashSet::new();
        let no_model = self.files.is_empty().then_some(None);
        let outcomes = inputs.into_iter().map(Some).chain(no_model).map(|input| {
            let outcome = match input {
                Some(Input { path, error }) => Outcome {
                    reply: error.map_or_else(|| reply(Some(&path)), Err),
                    path: Some(path.display().to_string()),
                },
                None => Outcome {
                    reply: reply(None),
                    path: None,
                },
            };
            remark(&outcome, many, &mut complaints);
            outcome
        });
        let mut outcomes = outcomes
            .filter(|outcome| outcome.reply.is_ok() || self.format == Format::Json)
            .peekable();
        // An earlier result in the output file is not given up for nothing.
        if outcomes.peek().is_some() {
            let on_terminal = self.output.is_terminal();
            let read: Vec<&Path> = read.iter().map(PathBuf::as_path).collect();
            self.output.write(&read, |out| match self.format {
                Format::Text => text::write(out, outcomes, many, on_terminal),
                Format::Json => json::write(out, outcomes),
                Format::Csv => csv::write(out, outcomes, many, on_terminal),
            })?;
        }
        Ok(match complaints.is_empty() {
            true => 0,
            false => Verdict::Failed.exit_code(),
        })
    }
}

/// Puts warnings and errors on standard error. A mistake in the expression is shown in full only once.
fn remark(outcome: &Outcome, many: bool, complaints: &mut HashSet<String>) {
    let error = match &outcome.reply {
        Ok(reply) => {
            let path = outcome.path.as_deref().filter(|_| many);
            return reply.warnings().iter().for_each(|text| warn(path, text));
        }
        Err(error) => error,
    };
    let gist = match error {
        Error::Express(mistakes) if let Some(first) = mistakes.first() => first.message.clone(),
        _ => error.to_string(),
    };
    let is_new = complaints.insert(gist.clone());
    let about = |path: &str, what: &str| complain(&Error::Usage(format!("{path}: {what}")));
    match (error, &outcome.path) {
        (Error::Express(_), Some(path)) if many => {
            if is_new {
                complain(error);
            }
            about(path, &gist);
        }
        (Error::Io { .. } | Error::Express(_), _) | (_, None) => complain(error),
        (Error::NotEvaluated(_) | Error::Usage(_), _) if !many => complain(error),
        (_, Some(path)) => about(path, &gist),
    }
}
