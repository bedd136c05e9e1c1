//! The options that every command shares.

use std::ffi::OsString;
use std::mem::ManuallyDrop;
use std::path::Path;

use clap::Args;
use exvm::{Error, Model, Options, Schema, SchemaSet};

#[derive(Args, Clone, Debug, Default)]
pub struct Common {
    /// The governing schema, or more places to find imports (repeatable)
    #[arg(long, value_name = "FILE|DIR|NAME")]
    pub schema: Vec<OsString>,
    /// More rules and functions, laid over the governing schema (repeatable)
    #[arg(long, value_name = "FILE|NAME")]
    pub rules: Vec<OsString>,
    /// The encoding of raw bytes in strings, such as windows-1251 [default: detected]
    #[arg(long, value_name = "LABEL")]
    pub encoding: Option<String>,
    /// The number of threads [default: one for each core]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<usize>,
    /// Run plain bytecode, with no rewriting
    #[arg(long)]
    pub no_optimize: bool,

    /// The largest file, in bytes or with K, M or G [default: 8G]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    pub max_file_size: Option<u64>,
    /// The most that a packed file may unpack to [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    pub max_unpacked_size: Option<u64>,
    /// Levels of nesting [default: 256 in data, 1000 in schemas and values]
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub max_nesting: Option<usize>,
    /// Calls in progress at once [default: 1000000]
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub max_depth: Option<usize>,
    /// Steps for one rule on one instance [default: 100 million, and 1000 for each instance]
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub max_steps: Option<u64>,
    /// Memory for one rule on one instance [default: 512M]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    pub max_memory: Option<u64>,
}

fn size(text: &str) -> Result<u64, String> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let shift = match text[digits.len()..]
        .to_ascii_lowercase()
        .trim_end_matches('b')
        .trim_end_matches('i')
    {
        "" => Some(0),
        "k" => Some(10),
        "m" => Some(20),
        "g" => Some(30),
        _ => None,
    };
    let bytes = shift.and_then(|shift| digits.trim().parse::<u64>().ok()?.checked_mul(1 << shift));
    bytes.ok_or_else(|| "expected a number of bytes, such as 4096, 500M or 2G".to_owned())
}

impl Common {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.encoding.clone_from(&self.encoding);
        options.jobs = self.jobs.unwrap_or(0);
        options.optimize = !self.no_optimize;
        options.limits.file_size = self.max_file_size;
        options.limits.unpacked_size = self.max_unpacked_size;
        options.limits.nesting = self.max_nesting;
        options.limits.depth = self.max_depth;
        options.limits.steps = self.max_steps;
        options.limits.memory = self.max_memory;
        options
    }

    pub fn schemas(&self) -> SchemaSet {
        self.schemas_after(None)
    }

    /// A folder alone names no schema, and must not be taken for the built-in ones.
    pub fn load_subject(&self, subject: &OsString) -> Result<Schema, Error> {
        if self
            .schema
            .iter()
            .chain([subject])
            .all(|given| Path::new(given).is_dir())
        {
            let folder = subject.display();
            return Err(Error::Usage(format!(
                "{folder} is a folder: give a schema's file or name, and the folder with --schema"
            )));
        }
        self.schemas_after(Some(subject)).load()
    }

    /// For the commands whose first argument is a schema.
    pub fn schemas_after(&self, first: Option<&OsString>) -> SchemaSet {
        let set = SchemaSet::new().options(&self.options());
        let set = first
            .into_iter()
            .chain(&self.schema)
            .fold(set, SchemaSet::schema);
        self.rules.iter().fold(set, SchemaSet::rules)
    }
}

/// Leaves the schemas to the end of the process: freeing a large one takes a tenth as long as loading it.
pub fn until_exit(schemas: SchemaSet) -> ManuallyDrop<SchemaSet> {
    ManuallyDrop::new(schemas)
}

/// Reads a file, or standard input for `-`.
pub fn read_model(path: &Path, schemas: &SchemaSet, options: &Options) -> Result<Model, Error> {
    match path == Path::new("-") {
        true => Model::from_reader(std::io::stdin().lock(), "-", options),
        false => schemas.read(path, options),
    }
}
