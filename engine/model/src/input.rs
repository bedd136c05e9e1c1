//! From the bytes given to the bytes parsed: limits, archives, UTF-16, and what else a file may be.

use std::io::{self, Read};

use bytes::Bytes;
use encoding_rs::Encoding;
use exvm_diagnostics::Setting;
use memchr::memmem;

use crate::cause::Cause;
use crate::cell::TextId;
use crate::cursor::Cursor;
use crate::encoding;
use crate::options::{ReadError, ReadOptions};
use crate::problem::Note;

pub(crate) struct Input {
    pub bytes: Bytes,
    /// Just past any byte order mark.
    pub start: usize,
    /// The encoding of strings, where it need not be detected.
    pub encoding: Option<&'static Encoding>,
    pub notes: Vec<Note>,
}

const GZIP: &[u8] = b"\x1f\x8b";
/// Enough for a zip that a server has gzipped, and an end to archives that hold themselves.
const MAX_ARCHIVE_LAYERS: usize = 3;
/// Models unpack to about five or ten times their packed size.
const PLAUSIBLE_RATIO: u64 = 32;

pub(crate) fn prepare(mut bytes: Bytes, options: &ReadOptions) -> Result<Input, ReadError> {
    let mut chosen = encoding::from_label(options.encoding.as_deref())?;
    if bytes.len() as u64 > options.max_file_bytes {
        return Err(ReadError::FileTooLarge {
            size: bytes.len() as u64,
            limit: options.max_file_bytes,
        });
    }
    for _ in 0..MAX_ARCHIVE_LAYERS {
        if bytes.starts_with(GZIP) {
            bytes = gunzip(&bytes, options.max_unpacked_bytes)?.into();
        } else if is_zip(&bytes) {
            bytes = unzip(&bytes, options.max_unpacked_bytes)?.into();
        }
    }

    let mut notes = Vec::new();
    let mut start = 0;
    if let Some((name, text)) = encoding::decode_wide(&bytes) {
        notes.push(Note::new(0, Cause::WideEncoding(name)));
        bytes = text.into();
        chosen = Some(encoding_rs::UTF_8);
    } else if bytes.starts_with(encoding::UTF8_BOM) {
        notes.push(Note::new(0, Cause::ByteOrderMark));
        start = encoding::UTF8_BOM.len();
    }
    if !is_part21(&bytes, start) {
        let what = identify(&bytes[start..]);
        return Err(ReadError::NotPart21 { what });
    }
    if let Some(at) = padding(&bytes) {
        notes.push(Note::new(at, Cause::Padding));
        bytes.truncate(at);
    }
    if bytes.len() as u64 > TextId::MAX_OFFSET {
        return Err(ReadError::Capacity {
            what: "it has 64 GiB or more",
        });
    }
    Ok(Input {
        bytes,
        start,
        encoding: chosen.map(Encoding::output_encoding),
        notes,
    })
}

/// Where Ctrl-Z and NUL bytes start among the blanks at the end.
fn padding(bytes: &[u8]) -> Option<usize> {
    let is_padding = |byte: &u8| matches!(byte, 0 | 0x1A);
    let end = bytes
        .iter()
        .rposition(|byte| !is_padding(byte) && !byte.is_ascii_whitespace())?
        + 1;
    Some(end + bytes[end..].iter().position(is_padding)?)
}

fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

fn bad_archive(format: &'static str, cause: impl ToString) -> ReadError {
    ReadError::BadArchive {
        format,
        cause: cause.to_string(),
    }
}

fn gunzip(packed: &[u8], limit: u64) -> Result<Vec<u8>, ReadError> {
    unpack(packed.len(), limit, |sink| {
        let mut rest = packed;
        // Members are concatenated; as in gzip itself, anything else after one is ignored.
        while rest.starts_with(GZIP) {
            sink.drain(flate2::bufread::GzDecoder::new(&mut rest), "gzip")?;
        }
        Ok(())
    })
}

fn unzip(packed: &[u8], limit: u64) -> Result<Vec<u8>, ReadError> {
    let bad = |cause| bad_archive("zip", cause);
    let mut archive = zip::ZipArchive::new(io::Cursor::new(packed)).map_err(bad)?;
    let mut names = Vec::new();
    let mut models = Vec::new();
    let mut unreadable = None;
    for index in 0..archive.len() {
        let member = match archive.by_index(index) {
            Ok(member) if member.is_dir() => continue,
            Ok(member) => member,
            Err(cause) => {
                unreadable = Some(cause);
                continue;
            }
        };
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        let mut head = Vec::new();
        member
            .take(64 << 10)
            .read_to_end(&mut head)
            .map_err(|cause| bad(cause.into()))?;
        if let Some((_, text)) = encoding::decode_wide(&head) {
            head = text.into_bytes();
        }
        if is_part21(head.strip_prefix(encoding::UTF8_BOM).unwrap_or(&head), 0) {
            models.push((index, name.clone()));
        }
        names.push((index, name));
    }
    // Edition 3 gives the root of an archive of several models this name.
    let root = models
        .iter()
        .find(|(_, name)| name.eq_ignore_ascii_case("ISO-10303.p21"));
    let index = match (root, &models[..], &names[..], unreadable) {
        (Some((index, _)), ..) => *index,
        (_, _, _, Some(cause)) => return Err(bad(cause)),
        (_, [(index, _)], ..) | (_, [], [(index, _)], _) => *index,
        (_, [], ..) => {
            let what = "it is a zip archive with no Part 21 file in it".to_owned();
            return Err(ReadError::NotPart21 { what });
        }
        (_, [(_, first), (_, second), ..], ..) => {
            let count = models.len();
            let cause = format!(
                "it holds {count} Part 21 files, such as {first:?} and {second:?}; unpack it and check the folder"
            );
            return Err(bad_archive("zip", cause));
        }
    };
    unpack(packed.len(), limit, |sink| {
        let member = archive.by_index(index).map_err(bad)?;
        if member.size() > limit {
            return Err(ReadError::UnpackedTooLarge { limit });
        }
        sink.drain(member, "zip")
    })
}

/// An archive that swells as no model does is measured first, so that refusing it takes no memory.
fn unpack(
    packed: usize,
    limit: u64,
    mut fill: impl FnMut(&mut Sink) -> Result<(), ReadError>,
) -> Result<Vec<u8>, ReadError> {
    let mut most_kept = (packed as u64).saturating_mul(PLAUSIBLE_RATIO);
    let mut bytes = Vec::new();
    loop {
        let mut sink = Sink {
            kept: Some(bytes),
            size: 0,
            most_kept,
            limit,
        };
        fill(&mut sink)?;
        if let Some(mut bytes) = sink.kept {
            bytes.shrink_to_fit();
            return Ok(bytes);
        }
        (most_kept, bytes) = (sink.size, Vec::new());
        let size = usize::try_from(sink.size).unwrap_or(usize::MAX);
        if bytes.try_reserve_exact(size).is_err() {
            return Err(ReadError::Capacity {
                what: "memory ran out while unpacking it, short of the limit on its size",
            });
        }
    }
}

/// Keeps what is unpacked, and only counts it once that is more than `most_kept` or than memory holds.
struct Sink {
    kept: Option<Vec<u8>>,
    size: u64,
    most_kept: u64,
    limit: u64,
}

impl Sink {
    fn drain(&mut self, mut reader: impl Read, format: &'static str) -> Result<(), ReadError> {
        let mut buffer = vec![0; 64 << 10];
        loop {
            let count = reader
                .read(&mut buffer)
                .map_err(|cause| bad_archive(format, cause))?;
            if count == 0 {
                return Ok(());
            }
            self.size += count as u64;
            if self.size > self.limit {
                return Err(ReadError::UnpackedTooLarge { limit: self.limit });
            }
            self.kept
                .take_if(|kept| self.size > self.most_kept || kept.try_reserve(count).is_err());
            if let Some(kept) = &mut self.kept {
                kept.extend_from_slice(&buffer[..count]);
            }
        }
    }
}

/// Whether the bytes open as an exchange structure, even one that lacks its first line.
fn is_part21(bytes: &[u8], start: usize) -> bool {
    let mut cursor = Cursor::new(bytes, start);
    cursor.skip_trivia();
    if cursor.eat_word("ISO-10303-21") || cursor.eat_statement("HEADER") {
        return true;
    }
    let rest = &bytes[cursor.at..];
    let damaged = rest.starts_with(b"<<<<<<<") || rest.starts_with(b"/*");
    damaged && memmem::find(&rest[..rest.len().min(4096)], b"ISO-10303-21;").is_some()
}

fn identify(bytes: &[u8]) -> String {
    const MAGIC: &[(&str, &[u8])] = &[
        (
            "a Git LFS pointer; `git lfs pull` fetches the file itself",
            b"version https://git-lfs",
        ),
        (
            "a git-annex pointer; `git annex get` fetches the file itself",
            b"/annex/objects/",
        ),
        ("a PDF document", b"%PDF"),
        ("a PNG image", b"\x89PNG"),
        ("a JPEG image", b"\xff\xd8\xff"),
        ("a 7-Zip archive; unpack it first", b"7z\xbc\xaf"),
        ("a RAR archive; unpack it first", b"Rar!"),
        ("an xz archive; unpack it first", b"\xfd7zXZ"),
        ("a bzip2 archive; unpack it first", b"BZh"),
        ("a Zstandard archive; unpack it first", b"\x28\xb5\x2f\xfd"),
        ("an archive inside too many archives", GZIP),
        ("an archive inside too many archives", b"PK\x03\x04"),
        (
            "an OLE compound file, such as a native CAD document",
            b"\xd0\xcf\x11\xe0",
        ),
        ("an HDF5 file", b"\x89HDF"),
        ("an SQLite database", b"SQLite format"),
        ("a DWG drawing", b"AC10"),
        ("a glTF model", b"glTF"),
        ("an STL mesh", b"solid "),
        ("an RTF document; save it as plain text", b"{\\rtf"),
        ("JSON", b"{"),
    ];
    let text = bytes.trim_ascii_start();
    let head = text[..text.len().min(4096)].to_ascii_lowercase();
    let has = |needle: &str| memmem::find(&head, needle.as_bytes()).is_some();
    let what = if text.is_empty() {
        "empty"
    } else if let Some((what, _)) = MAGIC.iter().find(|(_, magic)| text.starts_with(magic)) {
        what
    } else if b"iso-10303-21".starts_with(&head) {
        "cut off inside its first line"
    } else if bytes.get(257..262) == Some(b"ustar") {
        "a tar archive; unpack it first"
    } else if head.starts_with(b"<") {
        if has("<!doctype html") || has("<html") {
            "an HTML page, perhaps from a failed download"
        } else if has("ifcxml") || has("/ifc") {
            "ifcXML; export the model as .ifc instead"
        } else if has("10303") {
            "STEP XML; export the model as .stp instead"
        } else {
            "XML"
        }
    } else if head.contains(&0) {
        "binary data"
    } else if has("end_schema") || head.starts_with(b"schema ") || has("\nschema ") {
        return format!("an EXPRESS schema; give it with {}", Setting::Schema);
    } else if bytes.get(72) == Some(&b'S') && bytes.get(79) == Some(&b'1') {
        "an IGES file"
    } else {
        let line = text
            .split(|byte| matches!(byte, b'\r' | b'\n'))
            .next()
            .unwrap_or(text);
        let start = String::from_utf8_lossy(&line[..line.len().min(40)]);
        return format!("it starts with {start:?} instead of ISO-10303-21;");
    };
    format!("it is {what}")
}
