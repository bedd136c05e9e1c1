//! The format of a case, and the inputs that it describes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use exvm::{Library, Options, SchemaSet, Undecided, Verdict};
use serde::Deserialize;

const FORMAT_VERSION: i64 = 1;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Case {
    pub name: String,
    #[serde(rename = "erratum")]
    _erratum: bool,
    #[serde(skip)]
    folder: PathBuf,

    schemas: Vec<String>,
    schema: Option<String>,
    imports: Vec<String>,
    rules: Vec<String>,
    pack: Option<String>,

    file_schema: Option<String>,
    base: String,
    data: String,
    text: Option<String>,
    file: Option<PathBuf>,
    write_as: Option<Bytes>,

    options: CaseOptions,

    pub findings: Option<Vec<String>>,
    pub undecided: Option<Vec<String>>,
    pub codes: Option<Vec<String>>,
    pub not_evaluated: Option<Vec<String>>,
    pub culprit: Vec<u64>,
    pub mentions: Vec<String>,
    pub verdict: Option<Verdict>,
    pub instances: Option<u64>,
    pub unchecked: Option<u64>,
    pub waived: Option<Vec<String>>,
    pub queries: String,
    pub errors: Vec<String>,
    pub warnings: Option<Vec<String>>,
    pub refused: Option<String>,
}

#[derive(Clone, Copy, Deserialize)]
enum Bytes {
    #[serde(rename = "latin-1")]
    Latin1,
    #[serde(rename = "utf-16le")]
    Utf16Le,
    #[serde(rename = "utf-16be")]
    Utf16Be,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct CaseOptions {
    select: Vec<String>,
    ignore: Vec<String>,
    strict: bool,
    undecided_is_error: bool,
    encoding: Option<String>,
    max_steps: Option<u64>,
    max_depth: Option<usize>,
    max_memory: Option<u64>,
}

/// The cases of one file, with its top-level keys filled in.
pub fn read(path: &Path) -> Result<Vec<Case>, Box<dyn std::error::Error>> {
    let mut defaults: toml::Table = std::fs::read_to_string(path)?.parse()?;
    let version = defaults.remove("version");
    if version.is_some_and(|version| version.as_integer() != Some(FORMAT_VERSION)) {
        return Err("unknown version".into());
    }
    let cases = defaults.remove("case").ok_or("there is no [[case]]")?;
    let complete = |own: toml::Table| {
        let mut table = defaults.clone();
        table.extend(own);
        Ok(Case {
            folder: path.with_file_name(""),
            ..table.try_into()?
        })
    };
    let cases: Vec<toml::Table> = cases.try_into()?;
    cases.into_iter().map(complete).collect()
}

impl Case {
    /// Cases with equal keys share one loaded schema.
    pub fn schema_key(&self) -> String {
        let texts = (&self.schema, &self.imports, &self.pack);
        format!("{:?} {:?} {texts:?}", self.schemas, self.rules)
    }

    pub fn schema_set(&self) -> SchemaSet {
        let mut set = SchemaSet::new().library(Library::empty());
        for (index, text) in self.schema.iter().chain(&self.imports).enumerate() {
            set = set.schema_text(&format!("{index}.exp"), text);
        }
        set = self.schemas.iter().fold(set, |set, name| set.schema(name));
        set = self.rules.iter().fold(set, |set, name| set.rules(name));
        (self.pack.iter()).fold(set, |set, text| set.rules_text("pack.exp", text))
    }

    /// Whether the choice of schema may depend on FILE_SCHEMA.
    pub fn has_own_schema(&self) -> bool {
        self.schema.is_some()
    }

    pub fn options(&self, optimize: bool) -> Options {
        let (own, mut options) = (&self.options, Options::default());
        options.optimize = optimize;
        options.select.clone_from(&own.select);
        options.ignore.clone_from(&own.ignore);
        options.encoding.clone_from(&own.encoding);
        options.strict = own.strict;
        options.limits.steps = own.max_steps;
        options.limits.depth = own.max_depth;
        options.limits.memory = own.max_memory;
        if own.undecided_is_error {
            options.undecided = Undecided::Error;
        } else if self.undecided.is_some() {
            options.undecided = Undecided::List;
        }
        options
    }

    pub fn model_bytes(&self) -> Vec<u8> {
        if let Some(file) = &self.file {
            return std::fs::read(self.folder.join(file)).unwrap();
        }
        let text = self.text.clone().unwrap_or_else(|| self.assemble());
        match self.write_as {
            None => text.into_bytes(),
            Some(Bytes::Latin1) => text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
            Some(Bytes::Utf16Le) => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Some(Bytes::Utf16Be) => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }

    fn assemble(&self) -> String {
        let id = |line: &str| line.split('=').next().unwrap_or(line).trim().to_owned();
        let mut lines: Vec<&str> = self.base.lines().collect();
        let places: BTreeMap<_, _> = lines.iter().map(|line| id(line)).zip(0..).collect();
        for line in self.data.lines() {
            match places.get(&id(line)) {
                Some(&place) => lines[place] = line,
                None => lines.push(line),
            }
        }
        format!(
            "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n\
             FILE_NAME('','2026-01-01T00:00:00',(''),(''),'','','');\n\
             FILE_SCHEMA(('{}'));\nENDSEC;\nDATA;\n{}\nENDSEC;\nEND-ISO-10303-21;\n",
            self.file_schema.as_deref().unwrap_or("S"),
            lines.join("\n")
        )
    }
}
