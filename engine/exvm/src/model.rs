use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use exvm_diagnostics::io_error;
use exvm_model::{ReadError, ReadOptions};

use crate::buffer::Buffer;
use crate::{Error, Options, threads};

/// The contents of one Part 21 file. It knows no schema, never changes, and is cheap to clone.
///
/// A file with broken instances is still read: checking it reports them.
#[derive(Clone)]
pub struct Model {
    pub(crate) inner: Arc<exvm_model::Model>,
    name: Arc<str>,
}

impl Model {
    /// Reads a file, plain or packed with gzip or zip.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_path_with(path, &Options::default())
    }

    /// As [`from_path`](Self::from_path), with the limits, encoding and threads of `options`.
    pub fn from_path_with(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let path = path.as_ref();
        let (file, size) = open(path)?;
        Self::read(file, size, &path.display().to_string(), options)
    }

    /// Reads a file, while another thread is given its first bytes.
    pub(crate) fn from_path_beside(
        path: &Path,
        options: &Options,
        meanwhile: impl FnOnce(&[u8]) + Send,
    ) -> Result<Self, Error> {
        const ROOM_FOR_A_HEADER: u64 = 8 << 10;
        let ((file, size), mut start) = (open(path)?, Vec::new());
        let started = (&file).take(ROOM_FOR_A_HEADER).read_to_end(&mut start);
        started.map_err(io_error(path))?;
        let name = path.display().to_string();
        thread::scope(|scope| {
            // It only gets ahead with work that is asked for later, so it need not start.
            let _ = thread::Builder::new().spawn_scoped(scope, || meanwhile(&start));
            Self::read(start.chain(file), size, &name, options)
        })
    }

    /// Reads the bytes of a file.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, Error> {
        Self::parse(Buffer::Heap(bytes.into()), "<memory>", &Options::default())
    }

    /// Reads a stream to its end. Reports call the model `name`.
    pub fn from_reader(reader: impl Read, name: &str, options: &Options) -> Result<Self, Error> {
        Self::read(reader, 0, name, options)
    }

    fn read(
        reader: impl Read,
        expected: u64,
        name: &str,
        options: &Options,
    ) -> Result<Self, Error> {
        let limit = ReadOptions::from(options).max_file_bytes;
        if expected > limit {
            return Err(Error::from(ReadError::FileTooLarge {
                size: expected,
                limit,
            }));
        }
        let bytes = Buffer::fill(reader.take(limit.saturating_add(1)), expected as usize)
            .map_err(io_error(name))?;
        Self::parse(bytes, name, options)
    }

    fn parse(bytes: Buffer, name: &str, options: &Options) -> Result<Self, Error> {
        let inner = threads::run(options, || {
            exvm_model::read_buffer(bytes, &ReadOptions::from(options)).map_err(Error::from)
        })?;
        Ok(Self {
            inner: Arc::new(inner),
            name: name.into(),
        })
    }

    /// The path or name that it was read under.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of instances.
    pub fn len(&self) -> usize {
        self.inner.len()
    }

    /// Whether it has no instance.
    pub fn is_empty(&self) -> bool {
        self.inner.is_empty()
    }

    /// The schemas that FILE_SCHEMA names, in lower case and without object identifiers.
    pub fn schema_names(&self) -> impl Iterator<Item = &str> {
        self.inner
            .schema_names()
            .iter()
            .map(|schema| schema.name.as_str())
    }
}

/// The file and its size.
fn open(path: &Path) -> Result<(File, u64), Error> {
    let file = File::open(path).map_err(io_error(path))?;
    let size = file.metadata().map_err(io_error(path))?.len();
    Ok((file, size))
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Model")
            .field("name", &self.name)
            .field("instances", &self.len())
            .finish()
    }
}
