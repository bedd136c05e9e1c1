//! `exvm schema list`, `add`, `fetch` and `remove`.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::{Args, Subcommand};
use exvm::{Error, Library, LibraryEntry, Verdict, printable};

use crate::output::{Output, complain};

#[derive(Subcommand)]
pub enum Command {
    /// List the schemas in the library, those that can be fetched, and the built-in ones
    List(List),
    /// Copy schemas into the library, so that files find them by FILE_SCHEMA
    Add {
        /// Files of EXPRESS, folders of them, or tables of short names (.sn)
        #[arg(required = true, value_name = "FILE|DIR")]
        paths: Vec<PathBuf>,
    },
    /// Download published schemas into the library
    Fetch {
        /// Names from `exvm schema list`; a name without its edition means the newest
        #[arg(required = true, value_name = "NAME")]
        names: Vec<String>,
    },
    /// Delete the library's copies of schemas
    Remove {
        /// Names from `exvm schema list`
        #[arg(required = true, value_name = "NAME")]
        names: Vec<String>,
    },
}

#[derive(Args)]
pub struct List {
    /// The form of the list
    #[arg(long, default_value = "text", value_parser = ["text", "json"])]
    format: String,
    #[command(flatten)]
    output: Output,
}

pub fn run(command: &Command) -> Result<u8, Error> {
    let library = Library::from_env();
    match command {
        Command::List(arguments) => list(&library, arguments),
        Command::Add { paths } => {
            let paths = crate::inputs::expand_wildcards(paths);
            let add = |path| library.add(path).unwrap_or_else(|error| vec![Err(error)]);
            tell("added", paths.iter().flat_map(add))
        }
        Command::Fetch { names } => tell(
            "in the library:",
            names.iter().map(|name| fetch(&library, name)),
        ),
        Command::Remove { names } => tell("removed", names.iter().map(|name| library.remove(name))),
    }
}

fn fetch(library: &Library, name: &str) -> Result<LibraryEntry, Error> {
    if io::stderr().is_terminal() {
        // Nothing can be done about a stream that is closed.
        let _ = writeln!(io::stderr(), "fetching {}", printable(name));
    }
    library.fetch(name)
}

/// One failure does not stop the rest.
fn tell(
    verb: &str,
    outcomes: impl Iterator<Item = Result<LibraryEntry, Error>>,
) -> Result<u8, Error> {
    let mut code = 0;
    for outcome in outcomes {
        match outcome {
            Ok(entry) => Output::default().write(&[], |out| {
                writeln!(
                    out,
                    "{verb} {} ({})",
                    printable(&entry.name),
                    summary(&entry)
                )
            })?,
            Err(error) => {
                complain(&error);
                code = Verdict::Failed.exit_code();
            }
        }
    }
    Ok(code)
}

fn summary(entry: &LibraryEntry) -> String {
    let schemas = match &entry.schemas[..] {
        [first, second, rest @ ..] if rest.len() > 1 => {
            format!("{first}, {second} and {} more", rest.len())
        }
        few => few.join(", "),
    };
    let title = entry.title.as_ref().filter(|title| !title.is_empty());
    let title = title.map_or(String::new(), |title| format!("{title}: "));
    let short_names = if entry.short_names {
        ", with short names"
    } else {
        ""
    };
    printable(&format!("{title}{schemas}{short_names}")).into_owned()
}

fn list(library: &Library, arguments: &List) -> Result<u8, Error> {
    let (held, offered): (Vec<_>, Vec<_>) = library
        .list()?
        .into_iter()
        .partition(|entry| entry.path.is_some());
    let (schemas, packs) = (Library::built_in_schemas(), Library::built_in_packs());
    let shown = |path: &std::path::Path| path.display().to_string();
    let search_path: Vec<String> = library
        .search_path()
        .iter()
        .map(|path| shown(path))
        .collect();
    let folder = library.folder().map(shown);
    arguments.output.write(&[], |out| {
        if arguments.format == "json" {
            let json = |entries: &[LibraryEntry]| -> Vec<_> {
                let json = |entry: &LibraryEntry| serde_json::json!({
                    "name": entry.name, "title": entry.title, "copy": entry.copy, "schemas": entry.schemas,
                    "path": entry.path.as_deref().map(shown), "origin": entry.origin, "short_names": entry.short_names,
                });
                entries.iter().map(json).collect()
            };
            let all = serde_json::json!({
                "version": 1, "folder": folder, "search_path": search_path, "library": json(&held),
                "fetchable": json(&offered), "built_in": schemas, "packs": packs,
            });
            return writeln!(out, "{all}");
        }
        if !search_path.is_empty() {
            writeln!(out, "Searched first (EXVM_SCHEMA_PATH):")?;
            search_path.iter().try_for_each(|path| writeln!(out, "  {}", printable(path)))?;
            writeln!(out)?;
        }
        writeln!(out, "In the library ({}):", printable(folder.as_deref().unwrap_or("set EXVM_HOME to have one")))?;
        if held.is_empty() {
            writeln!(out, "  nothing yet; use `exvm schema fetch NAME` or `exvm schema add FILE`")?;
        }
        rows(out, &held, summary)?;
        if !offered.is_empty() {
            writeln!(out, "\nTo fetch (`exvm schema fetch NAME`):")?;
            rows(out, &offered, |entry| printable(entry.title.as_deref().unwrap_or("")).into_owned())?;
        }
        paragraph(out, "Built in (`--schema NAME`)", &schemas)?;
        paragraph(out, "Built-in rule packs (`--rules NAME`)", &packs)
    })?;
    Ok(0)
}

fn rows(
    out: &mut dyn Write,
    entries: &[LibraryEntry],
    describe: fn(&LibraryEntry) -> String,
) -> io::Result<()> {
    let width = entries
        .iter()
        .map(|entry| entry.name.len())
        .max()
        .unwrap_or(0)
        .min(40);
    entries.iter().try_for_each(|entry| {
        writeln!(
            out,
            "  {:width$}  {}",
            printable(&entry.name),
            describe(entry)
        )?;
        (entry.copy.iter())
            .try_for_each(|copy| writeln!(out, "  {:width$}    {}", "", printable(copy)))
    })
}

fn paragraph(out: &mut dyn Write, heading: &str, names: &[&str]) -> io::Result<()> {
    const WIDTH: usize = 100;
    if names.is_empty() {
        return Ok(());
    }
    write!(out, "\n{heading}:")?;
    let mut column = WIDTH;
    for name in names {
        if column + name.len() + 2 > WIDTH {
            writeln!(out)?;
            column = 0;
        }
        write!(out, "  {name}")?;
        column += name.len() + 2;
    }
    writeln!(out)
}
