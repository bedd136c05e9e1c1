//! The Part 21 (ISO 10303-21) reader of exvm: bytes in, flat arenas out. It knows no schema.
//!
//! ```
//! use exvm_model::{Param, ReadOptions, read};
//!
//! let text = "ISO-10303-21; HEADER; FILE_DESCRIPTION((''),'2;1');
//!     FILE_NAME('','',(''),(''),'','',''); FILE_SCHEMA(('SHOP')); ENDSEC;
//!     DATA; #7=SHELF('top'); #9=JAR(#7); ENDSEC; END-ISO-10303-21;";
//! let model = read(text.into(), &ReadOptions::default())?;
//! assert!(model.problems().is_empty());
//! let jar = model.index_of(9).unwrap();
//! assert_eq!(model.get(model.params(jar)[0]), Param::Reference(0));
//! assert_eq!(model.users(0)[0].user, jar);
//! # Ok::<(), exvm_model::ReadError>(())
//! ```

mod assemble;
mod cause;
mod cell;
mod chunk;
mod cursor;
mod decoded;
mod encoding;
mod header;
mod ids;
mod input;
mod lines;
mod model;
mod numbers;
mod options;
mod origins;
mod parser;
mod problem;
mod recovery;
mod scan;
mod strings;
mod structure;
mod users;

use bytes::Bytes;

pub use cause::{BadString, Cause, HeaderMismatch, Oddity, Unexpected};
pub use cell::{Cell, Keyword, ListId, NameId, Param, TextId};
pub use encoding::decode_text;
pub use header::{Header, HeaderEntity, SchemaName};
pub use model::{Model, Part, Section, Shape, ShapeState};
pub use options::{ReadError, ReadOptions};
pub use problem::{Problem, ProblemKind};
pub use strings::encode_string;
pub use users::Use;

/// Reads a Part 21 file, plain or packed, on the current rayon pool.
///
/// Faults in the file are not errors here: they are in [`Model::problems`], and the rest is read.
pub fn read(bytes: Vec<u8>, options: &ReadOptions) -> Result<Model, ReadError> {
    read_buffer(bytes, options)
}

/// [`read`] for bytes that lie in any kind of buffer, which the model keeps.
pub fn read_buffer(
    buffer: impl AsRef<[u8]> + Send + 'static,
    options: &ReadOptions,
) -> Result<Model, ReadError> {
    let chunk_bytes = |length: usize| (length / 1024).max(256 << 10);
    read_with(Bytes::from_owner(buffer), options, chunk_bytes)
}

/// [`read`] with a chosen size for the pieces that are parsed in parallel, for tests and fuzzing.
#[doc(hidden)]
pub fn read_in_chunks(
    bytes: Vec<u8>,
    options: &ReadOptions,
    chunk_bytes: usize,
) -> Result<Model, ReadError> {
    read_with(bytes.into(), options, |_| chunk_bytes.max(1))
}

fn read_with(
    bytes: Bytes,
    options: &ReadOptions,
    chunk_bytes: impl Fn(usize) -> usize,
) -> Result<Model, ReadError> {
    let mut input = input::prepare(bytes, options)?;
    let lines = lines::Lines::new(&input.bytes);
    let chunk_bytes = chunk_bytes(input.bytes.len());
    let mut parsed = structure::parse(&input.bytes, input.start, options.max_nesting, chunk_bytes)
        .map_err(|too_deep| ReadError::TooDeep {
            line: lines.line_at(&input.bytes, too_deep.at),
            limit: options.max_nesting,
        })?;
    parsed.notes.append(&mut input.notes);
    assemble::assemble(input, lines, parsed)
}
