//! `schema show`, `lint`, `long-form` and `diagram`.

use std::ffi::OsString;
use std::path::Path;

use clap::{Args, Subcommand, ValueEnum};
use exvm::{DiagramFormat, Error, Schema};

use crate::common::Common;
use crate::lint;
use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    /// Describe a schema, or one of its entities, types, rules or functions
    Show {
        #[command(flatten)]
        subject: Subject,
        /// A declaration, or an imported schema [default: the schema itself]
        name: Option<String>,
    },
    /// Find rules that cannot fail, names that name nothing, and other faults of a schema
    Lint(lint::Arguments),
    /// Write a schema and all that it imports as one schema
    LongForm {
        #[command(flatten)]
        subject: Subject,
    },
    /// Draw a schema, or the neighbourhood of an entity, in EXPRESS-G
    Diagram {
        #[command(flatten)]
        subject: Subject,
        /// An entity, a type or an imported schema [default: the schema itself]
        name: Option<String>,
        /// The language of the diagram [default: dot for an output named *.dot or *.gv, else svg]
        #[arg(long, value_enum, display_order = 0)]
        format: Option<Picture>,
    },
}

#[derive(Args)]
pub struct Subject {
    /// A schema's file or name
    #[arg(value_name = "SCHEMA")]
    subject: OsString,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Picture {
    Svg,
    Dot,
}

impl Subject {
    fn load(&self) -> Result<Schema, Error> {
        self.common.load_subject(&self.subject)
    }

    fn print(&self, text: &str) -> Result<(), Error> {
        self.output.write(&[Path::new(&self.subject)], |out| {
            out.write_all(text.as_bytes())
        })
    }
}

pub fn run(command: &Command) -> Result<u8, Error> {
    match command {
        Command::Show { subject, name } => {
            subject.print(&subject.load()?.describe(name.as_deref())?)?
        }
        Command::LongForm { subject } => {
            let schema = subject.load()?;
            let (text, sources) = (schema.long_form()?, schema.sources());
            let sources = Vec::from_iter(sources.map(|(name, _)| Path::new(name)));
            (subject.output.for_long_form())
                .write(&sources, |out| out.write_all(text.as_bytes()))?;
        }
        Command::Diagram {
            subject,
            name,
            format,
        } => {
            let extension = subject.output.output.as_deref().and_then(Path::extension);
            let format = match format {
                Some(Picture::Dot) => DiagramFormat::Dot,
                None if extension
                    .is_some_and(|extension| extension == "dot" || extension == "gv") =>
                {
                    DiagramFormat::Dot
                }
                _ => DiagramFormat::Svg,
            };
            subject.print(&subject.load()?.diagram(name.as_deref(), format)?)?;
        }
        Command::Lint(arguments) => return lint::run(arguments),
    }
    Ok(0)
}
