use exvm::{Options, Undecided};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The fields of `exvm._options.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    select: Vec<String>,
    ignore: Vec<String>,
    strict: bool,
    undecided: String,
    jobs: usize,
    optimize: bool,
    encoding: Option<String>,
    max_file_size: Option<u64>,
    max_unpacked_size: Option<u64>,
    max_nesting: Option<usize>,
    max_depth: Option<usize>,
    max_steps: Option<u64>,
    max_memory: Option<u64>,
}

impl Settings {
    pub fn options(self) -> PyResult<Options> {
        let mut options = Options::default();
        options.undecided = match &*self.undecided {
            "count" => Undecided::Count,
            "list" => Undecided::List,
            "error" => Undecided::Error,
            _ => {
                return Err(PyValueError::new_err(
                    "undecided must be 'count', 'list' or 'error'",
                ));
            }
        };
        // Any report may be rendered as SARIF.
        options.fingerprints = true;
        options.select = self.select;
        options.ignore = self.ignore;
        options.strict = self.strict;
        options.jobs = self.jobs;
        options.optimize = self.optimize;
        options.encoding = self.encoding;
        options.limits.file_size = self.max_file_size;
        options.limits.unpacked_size = self.max_unpacked_size;
        options.limits.nesting = self.max_nesting;
        options.limits.depth = self.max_depth;
        options.limits.steps = self.max_steps;
        options.limits.memory = self.max_memory;
        Ok(options)
    }
}
