//! `exvm run`.

use std::path::{Path, PathBuf};

use clap::Args;
use exvm::Error;

use crate::query::Job;

#[derive(Args)]
pub struct Arguments {
    /// EXPRESS constants and functions, one of them named main
    script: PathBuf,
    /// A parameter of main: plain text for a STRING, otherwise an expression (repeatable)
    #[arg(long = "arg", value_name = "NAME=VALUE", value_parser = name_and_value)]
    arguments: Vec<(String, String)>,
    #[command(flatten)]
    job: Job,
}

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

pub fn read_script(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|source| Error::Io {
        path: path.to_owned(),
        source,
    })
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let path = &arguments.script;
    let (name, text) = (path.display().to_string(), read_script(path)?);
    let given = arguments.arguments.iter();
    let given: Vec<(&str, &str)> = given.map(|(name, value)| (&**name, &**value)).collect();
    arguments.job.run(Some(path), |bound| {
        let bound = bound.with_script(&name, &text)?;
        let answer = bound.run(&given)?;
        Ok((bound, answer))
    })
}
