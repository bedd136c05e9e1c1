use std::ffi::OsString;
use std::path::Path;

use clap::Args;
use exvm::Error;

use crate::common::Common;
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// A schema's file or name
    #[arg(value_name = "SCHEMA")]
    subject: OsString,
    /// A function, an entity, a type, a global rule or a rule id [default: everything]
    name: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let schema = arguments.common.load_subject(&arguments.subject)?;
    let listing = schema.disassemble(arguments.name.as_deref(), &arguments.common.options())?;
    arguments
        .output
        .write(&[Path::new(&arguments.subject)], |out| {
            out.write_all(listing.as_bytes())
        })?;
    Ok(0)
}
