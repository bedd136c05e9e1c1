//! `exvm schema lint`.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use exvm::{Error, Lint, SchemaSet};

use crate::common::Common;
use crate::inputs;
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// Files or names of schemas and rule packs, or folders of them
    #[arg(required = true, value_name = "SCHEMA")]
    subjects: Vec<PathBuf>,
    /// The form of the report
    #[arg(long, value_enum, default_value = "text", display_order = 0)]
    format: Format,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
    Sarif,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let subjects = inputs::expand_wildcards(&arguments.subjects);
    let mut files = Vec::new();
    for subject in &subjects {
        match subject.is_dir() {
            true => files.extend(schemas_in(subject)?),
            false => files.push(subject.clone()),
        }
    }
    let mut lint = Lint::default();
    for file in &files {
        let set = arguments.common.schemas_after(Some(&OsString::from(file)));
        let folders = subjects.iter().filter(|subject| subject.is_dir());
        lint.findings
            .extend(folders.fold(set, SchemaSet::schema).lint()?.findings);
    }
    // A mistake in one file stops each that imports it.
    let mut seen = HashSet::new();
    lint.findings.retain(|found| {
        seen.insert((
            found.path.clone(),
            found.line,
            found.column,
            found.message.clone(),
        ))
    });
    let text = match arguments.format {
        Format::Text => lint.to_string(),
        Format::Json => lint.to_json() + "\n",
        Format::Sarif => lint.to_sarif() + "\n",
    };
    let files = Vec::from_iter(files.iter().map(PathBuf::as_path));
    arguments
        .output
        .write(&files, |out| out.write_all(text.as_bytes()))?;
    Ok(u8::from(!lint.loads()))
}

fn schemas_in(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let found = inputs::walk(folder, inputs::is_schema_name);
    if found.is_empty() {
        return Err(Error::Io {
            path: folder.to_owned(),
            source: io::Error::new(io::ErrorKind::NotFound, "the folder holds no .exp file"),
        });
    }
    found
        .into_iter()
        .map(|input| input.error.map_or(Ok(input.path), Err))
        .collect()
}
