//! Optimised bytecode gives what plain bytecode gives, and is chosen by the shape of the code alone.

mod budgets;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod generator;
mod growth;
mod programs;
mod published;
mod reword;
mod wordings;

use exvm::{Model, Options, Schema};

use crate::find::corpus;

/// `EXVM_SEEDS=100..5000` tries other seeds than the first few.
fn seeds(default: u64) -> std::ops::Range<u64> {
    let range = std::env::var("EXVM_SEEDS").unwrap_or(format!("0..{default}"));
    let (first, end) = range.split_once("..").expect("EXVM_SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

fn graph_schema() -> Schema {
    Schema::from_text(include_str!("graph.exp")).unwrap()
}

fn model(data: &str) -> Model {
    Model::from_bytes(format!(
        "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');\
         FILE_SCHEMA(('S'));ENDSEC;DATA;\n{data}ENDSEC;END-ISO-10303-21;"
    ))
    .unwrap()
}

fn options(optimize: bool, steps: u64) -> Options {
    let mut options = Options::default();
    options.optimize = optimize;
    options.limits.steps = Some(steps);
    options
}
