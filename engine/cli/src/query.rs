use std::path::PathBuf;

use clap::Args;
use exvm::Error;

use crate::common::{Common, read_model};
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// An EXPRESS expression
    #[arg(allow_hyphen_values = true)]
    expression: String,
    /// The model
    file: PathBuf,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let options = arguments.common.options();
    let model = read_model(&arguments.file, &options)?;
    let answer = arguments.common.schemas().for_model(&model)?.query(
        &model,
        &arguments.expression,
        &options,
    )?;
    arguments
        .output
        .write(&[&arguments.file], |out| writeln!(out, "{answer}"))?;
    Ok(0)
}
