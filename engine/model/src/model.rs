//! A file that has been read.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use bytes::Bytes;

use crate::cell::{Cell, Keyword, ListId, NameId, Param, TextId, tag};
use crate::chunk::Record;
use crate::cursor::{Cursor, is_word_byte};
use crate::decoded::Decoded;
use crate::encoding::Charset;
use crate::header::{Header, SchemaName};
use crate::ids::IdIndex;
use crate::lines::Lines;
use crate::origins::{Origin, Origins};
use crate::problem::Problem;
use crate::users::{Use, Users};
use crate::{recovery, strings};

/// What instances that are written alike have in common.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// In the order written.
    pub parts: Vec<Part>,
    /// Written as `#1=(A()B())`, even with one part.
    pub complex: bool,
    pub state: ShapeState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Part {
    pub keyword: Keyword,
    /// How many parameters it has.
    pub count: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ShapeState {
    Read,
    /// It has a syntax error or repeats an id, which is already reported. It has no parameters, and
    /// has its parts only if all their keywords were read.
    Broken,
    /// It is defined in a REFERENCE section, and has no parts.
    External,
}

impl Shape {
    pub(crate) fn broken(&self) -> Shape {
        Shape {
            parts: self
                .parts
                .iter()
                .map(|&part| Part { count: 0, ..part })
                .collect(),
            complex: self.complex,
            state: ShapeState::Broken,
        }
    }
}

/// A DATA section. It has a name and a schema only if it states them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Section {
    pub name: Option<String>,
    pub schema: Option<SchemaName>,
    pub instances: Range<u32>,
}

/// An arena starts on a page, so that a table finds the arena of an address.
pub(crate) const PAGE: usize = 1024;

/// The cells and instances of one chunk. Arenas are never joined, which would copy them all.
pub(crate) struct Arena {
    pub first_address: u32,
    pub first_instance: u32,
    pub cells: Vec<Cell>,
    pub origins: Origins,
}

/// The instances of a file, numbered densely from 0 in file order.
///
/// A method panics if given an index, id or cell that is not of this model.
pub struct Model {
    pub(crate) bytes: Bytes,
    pub(crate) lines: Lines,
    pub(crate) charset: Charset,
    pub(crate) decoded: Vec<Decoded>,
    pub(crate) arenas: Vec<Arena>,
    pub(crate) arena_of_page: Vec<u32>,
    pub(crate) records: Vec<Record>,
    pub(crate) ids: IdIndex,
    pub(crate) keywords: Vec<Box<str>>,
    pub(crate) shapes: Vec<Shape>,
    pub(crate) param_counts: Vec<u32>,
    pub(crate) extents: Vec<Vec<u32>>,
    pub(crate) users: OnceLock<Users>,
    pub(crate) header: Header,
    pub(crate) sections: Vec<Section>,
    pub(crate) constants: Vec<String>,
    pub(crate) problems: Vec<Problem>,
    pub(crate) truncated: bool,
}

impl Model {
    #[inline]
    pub fn len(&self) -> usize {
        self.records.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// The number after `#`.
    #[inline]
    pub fn id(&self, instance: u32) -> u64 {
        self.origin(instance).id
    }

    /// The first instance with this id.
    #[inline]
    pub fn index_of(&self, id: u64) -> Option<u32> {
        self.ids.get(id)
    }

    /// The line on which the instance starts, from 1.
    pub fn line(&self, instance: u32) -> u32 {
        self.line_at(self.origin(instance).at)
    }

    /// The instance as written, from `#` to `;`.
    pub fn source(&self, instance: u32) -> Cow<'_, str> {
        let start = self.origin(instance).at;
        let is_last = instance as usize + 1 == self.len();
        let next = if is_last {
            self.bytes.len()
        } else {
            self.origin(instance + 1).at
        };
        let end = recovery::statement_end(&self.bytes[..next], start);
        self.charset
            .decode(self.bytes[start..end].trim_ascii_end())
            .0
    }

    /// An index into [`shapes`](Self::shapes).
    #[inline]
    pub fn shape_of(&self, instance: u32) -> u32 {
        self.record(instance).shape
    }

    #[inline]
    pub fn shapes(&self) -> &[Shape] {
        &self.shapes
    }

    /// In ascending order. It is empty if every instance written so repeats an id.
    #[inline]
    pub fn instances_of_shape(&self, shape: u32) -> &[u32] {
        &self.extents[shape as usize]
    }

    /// The parameters of all its parts, in the order written.
    #[inline(always)]
    pub fn params(&self, instance: u32) -> &[Cell] {
        let record = self.record(instance);
        &self.cells_from(record.params)[..self.param_counts[record.shape as usize] as usize]
    }

    #[inline(always)]
    pub fn get(&self, cell: Cell) -> Param {
        let payload = cell.payload();
        match cell.tag() {
            tag::REFERENCE => Param::Reference(payload as u32),
            tag::UNSET => Param::Unset,
            tag::DERIVED => Param::Derived,
            tag::INTEGER => Param::Integer(cell.signed_payload()),
            tag::STRING => Param::String(TextId(payload)),
            tag::BINARY => Param::Binary(TextId(payload)),
            tag::ENUMERATION => Param::Enumeration(Keyword(payload as u32)),
            tag::ID => Param::Dangling(payload),
            tag::EXTERNAL => Param::External,
            tag::CONSTANT => Param::Constant(NameId(payload)),
            tag::LIST => Param::List(ListId(payload as u32)),
            tag::TYPED => {
                let cells = self.cells_from(payload as u32);
                Param::Typed(Keyword(cells[0].payload() as u32), cells[1])
            }
            tag::INVALID => Param::Invalid,
            tag::WIDE_INTEGER | tag::WIDE_ID => self.get_wide(cell),
            _ => Param::Real(cell.as_real()),
        }
    }

    #[cold]
    fn get_wide(&self, cell: Cell) -> Param {
        let mut cursor = Cursor::new(&self.bytes, cell.payload() as usize);
        match cell.tag() {
            tag::WIDE_ID => cursor.id().map_or(Param::Invalid, Param::Dangling),
            _ => cursor
                .number_text()
                .parse()
                .map_or(Param::Invalid, Param::Integer),
        }
    }

    #[inline(always)]
    pub fn list(&self, list: ListId) -> &[Cell] {
        let cells = self.cells_from(list.0);
        &cells[1..=cells[0].payload() as usize]
    }

    /// A string with its escapes decoded, or the bits of a binary as `0` and `1`.
    #[inline]
    pub fn text(&self, text: TextId) -> Cow<'_, str> {
        match text.plain_length() {
            Some(0) => Cow::Borrowed(""),
            Some(length) => {
                let bytes = &self.bytes[text.offset() + 1..][..length];
                Cow::Borrowed(str::from_utf8(bytes).unwrap_or_default())
            }
            None => self.decode(text.offset()),
        }
    }

    /// A literal that does not decode became [`Param::Invalid`] on reading, and has no [`TextId`].
    fn decode(&self, open: usize) -> Cow<'_, str> {
        if let Some(text) = Decoded::find(&self.decoded, open) {
            return Cow::Borrowed(text);
        }
        if self.bytes[open] == b'"' {
            let bits = strings::decode_binary(&self.bytes, open).and_then(|(bits, _)| bits);
            return Cow::Owned(bits.unwrap_or_default());
        }
        strings::decode(&self.bytes, open, self.charset, drop).unwrap_or_default()
    }

    /// In upper case, with its `#` or `@`.
    pub fn name(&self, name: NameId) -> String {
        let at = name.0 as usize;
        let word = Cursor::new(&self.bytes, at + 1).take_unbroken(is_word_byte);
        let word = String::from_utf8_lossy(&word).to_ascii_uppercase();
        format!("{}{word}", char::from(self.bytes[at]))
    }

    /// The constants that the file names, each once.
    pub fn constants(&self) -> &[String] {
        &self.constants
    }

    /// In upper case; `!NAME` if user-defined; an enumeration item without its dots.
    #[inline]
    pub fn keyword(&self, keyword: Keyword) -> &str {
        &self.keywords[keyword.0 as usize]
    }

    /// Keywords are numbered densely from 0.
    #[inline]
    pub fn keyword_count(&self) -> usize {
        self.keywords.len()
    }

    /// Every reference to the instance, ordered by user and then position.
    ///
    /// Unless [`index_users`](Self::index_users) came first, the first call builds the index on
    /// one thread while other callers wait.
    #[inline(always)]
    pub fn users(&self, instance: u32) -> &[Use] {
        self.users
            .get_or_init(|| Users::build(self, false))
            .of(instance)
    }

    /// The same, unless the index is still to be built.
    #[inline]
    pub fn indexed_users(&self, instance: u32) -> Option<&[Use]> {
        Some(self.users.get()?.of(instance))
    }

    /// Builds the index for [`users`](Self::users) on the current rayon pool.
    pub fn index_users(&self) {
        // Outside the lock: a worker that waits for rayon may take up a job that calls `users`.
        if self.users.get().is_none() {
            let _ = self.users.set(Users::build(self, true));
        }
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The schemas that FILE_SCHEMA names.
    pub fn schema_names(&self) -> &[SchemaName] {
        &self.header.schemas
    }

    /// The DATA sections. Instances of a REFERENCE section are in none.
    pub fn sections(&self) -> &[Section] {
        &self.sections
    }

    /// In order of line. Dangling references are not among them.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// Whether the file is cut off, so that a dangling reference may point into what is lost.
    pub fn is_truncated(&self) -> bool {
        self.truncated
    }

    #[inline]
    fn record(&self, instance: u32) -> Record {
        self.records[instance as usize]
    }

    #[inline]
    pub(crate) fn origin(&self, instance: u32) -> Origin {
        let arena = &self.arenas[self
            .arenas
            .partition_point(|a| a.first_instance <= instance)
            - 1];
        arena
            .origins
            .get((instance - arena.first_instance) as usize)
    }

    /// The cells from `address` to the end of its arena.
    #[inline(always)]
    pub(crate) fn cells_from(&self, address: u32) -> &[Cell] {
        let arena = &self.arenas[self.arena_of_page[address as usize / PAGE] as usize];
        &arena.cells[(address - arena.first_address) as usize..]
    }

    pub(crate) fn line_at(&self, at: usize) -> u32 {
        self.lines.line_at(&self.bytes, at)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("instances", &self.len())
            .field("schemas", &self.schema_names())
            .field("problems", &self.problems)
            .finish_non_exhaustive()
    }
}
