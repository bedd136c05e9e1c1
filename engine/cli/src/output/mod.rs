//! Where results and complaints go.

mod guard;
#[cfg(unix)]
mod signals;
#[cfg(not(unix))]
mod signals {
    pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    pub use self::uninterrupted as with_taker;
}

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};

pub use self::signals::with_taker;
use anstream::{AutoStream, ColorChoice};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, value_parser};
use exvm::{Error, printable};

/// The option `--output`.
#[derive(Clone, Debug, Default)]
pub struct Output {
    pub output: Option<PathBuf>,
    /// The command's `--schema` and `--rules`, so that no command has to remember to protect them.
    schemas: Vec<PathBuf>,
    /// A long form may replace one that was written before.
    writes_long_form: bool,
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
            writes_long_form: false,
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
            ..self.clone()
        }
    }

    pub fn for_long_form(&self) -> Self {
        Self {
            writes_long_form: true,
            ..self.clone()
        }
    }

    /// Whether it is a terminal, under any name.
    pub fn is_terminal(&self) -> bool {
        match &self.output {
            None => io::stdout().is_terminal(),
            Some(path) => {
                is_device(path)
                    && File::options()
                        .append(true)
                        .open(path)
                        .is_ok_and(|device| device.is_terminal())
            }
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

    /// Fails if the output is one of the inputs under any name, or is, or is named like, a model or a schema.
    pub fn guard(&self, inputs: &[&Path]) -> Result<(), Error> {
        let Some(path) = self.output.as_deref().filter(|path| path.is_file()) else {
            return Ok(());
        };
        let inputs = inputs
            .iter()
            .copied()
            .chain(self.schemas.iter().map(PathBuf::as_path));
        let what = if guard::is_among(path, inputs) {
            "an input".to_owned()
        } else if let Some(what) = guard::users_file(path, self.writes_long_form) {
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

/// Opening anything else to ask whether it is a terminal could wait for, or end, a pipe's reader.
#[cfg(unix)]
fn is_device(path: &Path) -> bool {
    use std::os::unix::fs::FileTypeExt;
    fs::metadata(path).is_ok_and(|metadata| metadata.file_type().is_char_device())
}

#[cfg(not(unix))]
fn is_device(path: &Path) -> bool {
    ["CON", "CONOUT$"]
        .iter()
        .any(|name| path.as_os_str().eq_ignore_ascii_case(name))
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
    signals::uninterrupted(|| {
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
    })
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

pub fn warn(warning: &str) {
    // Nothing can be done about a stream that is closed.
    let _ = writeln!(io::stderr(), "warning: {}", printable(warning));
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
