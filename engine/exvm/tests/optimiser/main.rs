//! Optimised bytecode gives what plain bytecode gives, and is chosen by the shape of the code alone.

mod growth;
mod random;
mod real_files;

use std::path::{Path, PathBuf};

use exvm::{Model, Options, Schema};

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

fn corpus() -> Option<PathBuf> {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    if corpus.is_dir() {
        return Some(corpus);
    }
    assert!(
        std::env::var_os("EXVM_REQUIRE_CORPUS").is_none(),
        "no corpus at {}",
        corpus.display()
    );
    eprintln!("skipped: there is no corpus at ../shared/corpus");
    None
}
