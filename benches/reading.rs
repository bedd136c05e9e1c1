//! Reads a file and a schema and does nothing with them: what a query is timed against.

use std::process::ExitCode;

use exvm::{Error, Model, Schema};

fn main() -> Result<ExitCode, Error> {
    let arguments = Vec::from_iter(std::env::args_os().skip(1));
    let [file, schema] = &arguments[..] else {
        eprintln!("usage: reading FILE SCHEMA");
        return Ok(ExitCode::from(2));
    };
    // Freeing them is no part of reading.
    std::mem::forget((Model::from_path(file)?, Schema::from_path(schema)?));
    Ok(ExitCode::SUCCESS)
}
