//! Where results and complaints go.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use exvm::Error;

#[derive(Args, Clone, Debug, Default)]
pub struct Output {
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

impl Output {
    /// A closed pipe is no error: the reader has all that it wants.
    pub fn write(
        &self,
        _inputs: &[&Path],
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let written = (|| {
            let sink: Box<dyn Write> = match &self.output {
                Some(path) => Box::new(std::fs::File::create(path)?),
                None => Box::new(io::stdout().lock()),
            };
            let mut sink = BufWriter::new(sink);
            content(&mut sink)?;
            sink.flush()
        })();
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
}

pub fn complain(error: &Error) {
    // Nothing can be done about a stream that is closed.
    let _ = match error {
        Error::Express(_) => writeln!(io::stderr(), "{error}"),
        _ => writeln!(
            io::stderr(),
            "error: {}",
            exvm::printable(&error.to_string())
        ),
    };
}
