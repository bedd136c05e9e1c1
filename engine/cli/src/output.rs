//! Where results and complaints go.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, value_parser};
use exvm::{Error, printable};
use same_file::Handle;

/// The option `--output`.
#[derive(Clone, Debug, Default)]
pub struct Output {
    pub output: Option<PathBuf>,
    /// The command's `--schema` and `--rules`, so that no command has to remember to protect them.
    schemas: Vec<PathBuf>,
}

impl Args for Output {
    fn augment_args(command: Command) -> Command {
        let option = Arg::new("output")
            .long("output")
            .short('o')
            .value_name("FILE");
        command.arg(
            option
                .value_parser(value_parser!(PathBuf))
                .help("Write to this file instead of standard output"),
        )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Output {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = ["schema", "rules"]
            .into_iter()
            .filter_map(|id| matches.try_get_raw(id).ok()?);
        Ok(Self {
            output: matches
                .get_one::<PathBuf>("output")
                .filter(|path| *path != Path::new("-"))
                .cloned(),
            schemas: given.flatten().map(PathBuf::from).collect(),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl Output {
    /// Another output file of the same command.
    pub fn to(&self, path: &Path) -> Self {
        Self {
            output: Some(path.to_owned()),
            schemas: self.schemas.clone(),
        }
    }

    /// Whether text written here should have colours.
    pub fn has_color(&self) -> bool {
        self.output.is_none() && AutoStream::choice(&io::stdout()) != ColorChoice::Never
    }

    /// Writes to standard output, or replaces the file whole or not at all, unless it is an input.
    ///
    /// A closed pipe is no error: the reader has all that it wants.
    pub fn write(
        &self,
        inputs: &[&Path],
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.guard(inputs)?;
        let written = match &self.output {
            None => fill(io::stdout().lock(), content),
            Some(path) if is_stream(path) => File::options()
                .append(true)
                .open(path)
                .and_then(|stream| fill(stream, content)),
            Some(path) => replace(path, content),
        };
        match written {
            Err(source) if source.kind() != ErrorKind::BrokenPipe => Err(Error::Io {
                path: self
                    .output
                    .clone()
                    .unwrap_or_else(|| "standard output".into()),
                source,
            }),
            _ => Ok(()),
        }
    }

    /// Fails if the output is one of the inputs under any name, or is a model or a schema.
    pub fn guard(&self, inputs: &[&Path]) -> Result<(), Error> {
        let Some(path) = self.output.as_deref().filter(|path| path.is_file()) else {
            return Ok(());
        };
        let target = Handle::from_path(path).ok();
        let is_target = |input: &Path| match input == Path::new("-") {
            true => Handle::stdin().ok() == target,
            // Opening a pipe would wait for its writer.
            false => input.is_file() && Handle::from_path(input).ok() == target,
        };
        let mut inputs = inputs
            .iter()
            .copied()
            .chain(self.schemas.iter().map(PathBuf::as_path));
        let what = if target.is_some() && inputs.any(is_target) {
            "an input"
        } else if let Some(what) = possible_input(path) {
            what
        } else {
            return Ok(());
        };
        Err(Error::Usage(format!(
            "{} is {what}, and is not overwritten",
            path.display()
        )))
    }
}

/// Imports are found only as a schema loads, so any schema but a long form of exvm's own may be an input.
fn possible_input(path: &Path) -> Option<&'static str> {
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(256).read_to_end(&mut start))
        .ok()?;
    let start = String::from_utf8_lossy(&start);
    let start = start.trim_start_matches('\u{FEFF}').trim_start();
    let is_schema = path
        .canonicalize()
        .ok()?
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("exp"));
    if start.starts_with("ISO-10303-21;") {
        Some("a Part 21 file")
    } else {
        (is_schema && !start.is_empty() && !start.contains("written by exvm"))
            .then_some("a schema that exvm did not write")
    }
}

/// A device, a pipe, or a name for a stream that is already open, which may be a file that a shell appends to.
fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
        .iter()
        .any(|name| path.starts_with(name))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

fn fill(
    sink: impl Write,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut sink = BufWriter::with_capacity(64 << 10, sink);
    content(&mut sink)?;
    sink.flush()
}

/// The content grows in a file without a name, so that a process that is killed leaves nothing behind.
fn replace(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let path = followed(path)?;
    let folder = path
        .parent()
        .filter(|folder| *folder != Path::new(""))
        .unwrap_or(Path::new("."));
    let permissions = fs::metadata(&path)
        .ok()
        .map(|metadata| metadata.permissions());
    if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
        return Err(io::Error::new(
            ErrorKind::PermissionDenied,
            "the file is read-only",
        ));
    }
    // Tells a missing folder in the system's words, and not by the name of a temporary file.
    fs::metadata(folder)?;
    let mut spool = tempfile::tempfile_in(folder)?;
    fill(&spool, content)?;
    spool.rewind()?;
    let mut whole = tempfile::Builder::new()
        .prefix(".exvm-")
        .make_in(folder, |path| File::create_new(path))?;
    if let Some(permissions) = permissions {
        whole.as_file().set_permissions(permissions)?;
    }
    io::copy(&mut spool, whole.as_file_mut())?;
    whole.as_file().sync_data()?;
    whole.persist(&path)?;
    Ok(())
}

/// Where a link leads, even if nothing is there yet. The link itself stays.
fn followed(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = path.parent().unwrap_or(Path::new("")).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

pub fn complain(error: &Error) {
    complain_of(None, error);
}

/// `model` is the file that could not be handled; it is named unless the error does that or is not about it.
pub fn complain_of(model: Option<&Path>, error: &Error) {
    let place = match (model, error) {
        (Some(path), Error::NotPart21(_) | Error::Limit(_) | Error::NoSchema(_)) => {
            format!("{}: ", printable(&path.display().to_string()))
        }
        _ => String::new(),
    };
    let text = error.to_string();
    let lines = text.lines().map(printable).collect::<Vec<_>>().join("\n");
    // Nothing can be done about a stream that is closed.
    let _ = match error {
        Error::Express(_) => writeln!(io::stderr(), "{lines}"),
        _ => writeln!(io::stderr(), "error: {place}{lines}"),
    };
}
