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
    /// Show the intermediate code after this pass, in place of bytecode: lower, normalise, fuse, early-exit,
    /// order, paths, gather, sources, join, constants or share
    #[arg(long, value_name = "PASS", conflicts_with = "no_optimize")]
    after: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let schema = arguments.common.load_subject(&arguments.subject)?;
    let (name, options) = (arguments.name.as_deref(), arguments.common.options());
    let listing = match &arguments.after {
        Some(pass) => schema.disassemble_after(name, pass, &options)?,
        None => schema.disassemble(name, &options)?,
    };
    arguments
        .output
        .write(&[Path::new(&arguments.subject)], |out| {
            out.write_all(listing.as_bytes())
        })?;
    Ok(0)
}
