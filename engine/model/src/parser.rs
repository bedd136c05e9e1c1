//! Instances and their parameters. Nesting lives on the parser's own stacks.

use crate::cause::{Cause, Oddity};
use crate::cell::{Cell, Keyword, PAYLOAD_MAX, TextId, tag};
use crate::chunk::{Chunk, Record};
use crate::cursor::{Cursor, is_line_break, is_word_byte};
use crate::model::{Part, Shape, ShapeState};
use crate::numbers::BadNumber;
use crate::origins::Origin;
use crate::problem::Note;
use crate::{scan, strings};

/// Why the parser stopped, with its cursor at the place.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    Expected(&'static str),
    IdOutOfRange,
    QuotedText,
    UnclosedResource,
    UnclosedString,
    TooDeep,
}

pub(crate) struct TooDeep {
    pub at: usize,
}

/// Why a run of instances ended.
#[derive(Clone, Copy)]
pub(crate) enum Stop {
    /// At or past the offset asked for.
    Limit,
    /// Before something that is not an instance.
    Other,
    /// After the `&SCOPE` of this instance.
    Scope(u64),
}

/// An open bracket.
struct Frame {
    /// Where its members start in `Parser::values`.
    first: usize,
    typed: Option<Keyword>,
}

pub(crate) struct Parser<'a> {
    pub cursor: Cursor<'a>,
    pub chunk: Chunk,
    max_nesting: usize,
    values: Vec<Cell>,
    frames: Vec<Frame>,
    /// The instance being read.
    id: Option<u64>,
    shape: Shape,
}

impl<'a> Parser<'a> {
    pub fn new(bytes: &'a [u8], at: usize, max_nesting: usize) -> Self {
        Parser {
            cursor: Cursor::new(bytes, at),
            chunk: Chunk::default(),
            max_nesting,
            values: Vec::new(),
            frames: Vec::new(),
            id: None,
            shape: Shape {
                parts: Vec::new(),
                complex: false,
                state: ShapeState::Read,
            },
        }
    }

    /// Hands over what has been read, and starts a new chunk.
    pub fn take_chunk(&mut self) -> Chunk {
        let mut chunk = std::mem::take(&mut self.chunk);
        chunk.oddities = std::mem::take(&mut self.cursor.oddities);
        chunk.cells.shrink_to_fit();
        chunk.records.shrink_to_fit();
        chunk.origins.shrink_to_fit();
        chunk
    }

    /// Reads the instances that start before `limit`. The result depends only on where it begins.
    pub fn instances(&mut self, limit: usize) -> Result<Stop, TooDeep> {
        loop {
            let next = self.cursor.skip_trivia();
            let start = self.cursor.at;
            if start >= limit {
                return Ok(Stop::Limit);
            }
            if next != b'#' {
                return Ok(Stop::Other);
            }
            match self.instance_name() {
                Ok(id) if self.cursor.skip_trivia() == b'&' && self.cursor.eat_word("&SCOPE") => {
                    return Ok(Stop::Scope(id));
                }
                Ok(id) => self.instance(id, start)?,
                Err(fault) => self.unnamed_instance(fault, start)?,
            }
        }
    }

    /// Keeps the id of `#12 POINT(…)`, so that references to it do not dangle.
    #[cold]
    fn unnamed_instance(&mut self, fault: Fault, start: usize) -> Result<(), TooDeep> {
        let id = Cursor::new(self.cursor.bytes, start + 1).id().ok();
        let id = id.filter(|_| !self.cursor.at_end() && !b",)/".contains(&self.cursor.peek()));
        if let Some(id) = id {
            self.placeholder(id, start, ShapeState::Broken);
        }
        self.recover(fault, start, id)
    }

    /// `#12=`
    #[inline(always)]
    pub fn instance_name(&mut self) -> Result<u64, Fault> {
        let start = self.cursor.at;
        self.cursor.at += 1;
        let id = self.cursor.id().map_err(|bad| self.bad_id(bad, start))?;
        self.expect(b'=', "`=` after the instance id")?;
        if id == 0 {
            self.chunk
                .notes
                .push(Note::on(Some(0), start, Cause::ZeroId));
        }
        Ok(id)
    }

    #[cold]
    fn bad_id(&mut self, bad: BadNumber, start: usize) -> Fault {
        match bad {
            BadNumber::Malformed => Fault::Expected("digits after `#`"),
            BadNumber::OutOfRange => {
                self.cursor.at = start;
                Fault::IdOutOfRange
            }
        }
    }

    /// What follows the `=`.
    #[inline]
    pub fn instance(&mut self, id: u64, start: usize) -> Result<(), TooDeep> {
        let cells = self.chunk.cells.len();
        self.id = Some(id);
        let result = self.records();
        self.id = None;
        let shape = match result {
            Ok(shape) => shape,
            Err(fault) => {
                self.chunk.cells.truncate(cells);
                self.values.clear();
                self.recover(fault, start, Some(id))?;
                if self.shape.complex {
                    // Some of its parts would pass for all of them.
                    self.shape.parts.clear();
                }
                self.chunk.names.shape(&self.shape.broken())
            }
        };
        self.push_instance(id, start, shape);
        Ok(())
    }

    /// An instance with no parts.
    pub fn placeholder(&mut self, id: u64, start: usize, state: ShapeState) {
        let shape = self.chunk.names.shape(&Shape {
            parts: Vec::new(),
            complex: false,
            state,
        });
        self.values.clear();
        self.push_instance(id, start, shape);
    }

    #[inline(always)]
    fn push_instance(&mut self, id: u64, at: usize, shape: u32) {
        let params = self.chunk.cells.len() as u32;
        self.chunk.cells.extend_from_slice(&self.values);
        self.chunk.records.push(Record { shape, params });
        self.chunk.origins.push(Origin { id, at });
    }

    /// Reads up to and including the `;`, leaves the parameters in `values`, and returns the shape.
    #[inline(always)]
    fn records(&mut self) -> Result<u32, Fault> {
        const END: &str = "`;` after the instance";
        self.values.clear();
        self.shape.parts.clear();
        self.shape.complex = self.cursor.eat(b'(');
        if !self.shape.complex {
            let part = self.part()?;
            self.expect(b';', END)?;
            return Ok(self.chunk.names.simple_shape(part));
        }
        let start = self.cursor.at - 1;
        loop {
            self.cursor.skip_trivia();
            self.part()?;
            if self.cursor.eat(b')') {
                break;
            }
        }
        self.expect(b';', END)?;
        let names = &mut self.chunk.names;
        let known = names.shapes.len();
        let shape = names.shape(&self.shape);
        if shape as usize == known {
            let order = |part: &Part| {
                let name = names.name(part.keyword);
                (name.starts_with('!'), name)
            };
            if !self.shape.parts.is_sorted_by_key(order) {
                self.cursor.oddities.note(Oddity::UnsortedParts, start);
            }
        }
        Ok(shape)
    }

    #[inline(always)]
    fn part(&mut self) -> Result<Part, Fault> {
        let keyword = self.keyword("an entity name")?;
        self.expect(b'(', "`(` after the entity name")?;
        let first = self.values.len();
        self.shape.parts.push(Part { keyword, count: 0 });
        self.parameters()?;
        let part = Part {
            keyword,
            count: (self.values.len() - first) as u32,
        };
        self.shape.parts.pop();
        self.shape.parts.push(part);
        Ok(part)
    }

    /// Reads `(…);` outside an instance, and returns the address of the parameters as a list.
    pub fn statement_parameters(&mut self) -> Result<u32, Fault> {
        let cells = self.chunk.cells.len();
        self.values.clear();
        self.expect(b'(', "`(`")
            .and_then(|()| self.parameters())
            .and_then(|()| self.expect(b';', "`;`"))
            .inspect_err(|_| self.chunk.cells.truncate(cells))?;
        Ok(self
            .close(Frame {
                first: 0,
                typed: None,
            })
            .payload() as u32)
    }

    #[inline(always)]
    pub fn expect(&mut self, byte: u8, expected: &'static str) -> Result<(), Fault> {
        if self.cursor.eat(byte) {
            Ok(())
        } else {
            Err(Fault::Expected(expected))
        }
    }

    /// Checks the syntax of one value.
    pub fn skip_value(&mut self) -> Result<(), Fault> {
        let cells = self.chunk.cells.len();
        let result = self.values::<true>();
        self.chunk.cells.truncate(cells);
        result
    }

    /// Reads from after a `(` to after its `)`, adding the parameters to `values`.
    #[inline(always)]
    fn parameters(&mut self) -> Result<(), Fault> {
        if self.cursor.eat(b')') {
            Ok(())
        } else {
            self.values::<false>()
        }
    }

    fn values<const ONLY_ONE: bool>(&mut self) -> Result<(), Fault> {
        self.frames.clear();
        loop {
            let mut cell = match self.cursor.peek() {
                b'#' => self.reference()?,
                b'$' => self.single(tag::UNSET),
                b'*' => self.single(tag::DERIVED),
                b'0'..=b'9' | b'-' | b'+' => self.number()?,
                b'\'' => self.string()?,
                b'.' => self.enumeration()?,
                b'"' => self.binary()?,
                b'@' => self.external_name()?,
                b'<' => {
                    let start = self.cursor.at;
                    self.resource()?;
                    // Only an anchor reads one value alone, and that may be a resource.
                    match ONLY_ONE {
                        true => Cell::INVALID,
                        false => self.invalid(start, Cause::ResourceAsParameter),
                    }
                }
                b'(' => {
                    self.open(None)?;
                    self.cursor.at += 1;
                    if !self.cursor.eat(b')') {
                        continue;
                    }
                    self.frames.pop();
                    self.close(Frame {
                        first: self.values.len(),
                        typed: None,
                    })
                }
                b'A'..=b'Z' | b'a'..=b'z' | b'_' | b'!' => {
                    let start = self.cursor.at;
                    let keyword = self.keyword("a parameter")?;
                    if !self.cursor.eat(b'(') {
                        // The word is the fault, unless the file ends or a comment is left open.
                        if !self.cursor.at_end() && self.cursor.peek() != b'/' {
                            self.cursor.at = start;
                        }
                        return Err(Fault::Expected("a parameter"));
                    }
                    self.open(Some(keyword))?;
                    continue;
                }
                _ => {
                    let start = self.cursor.at;
                    self.cursor.skip_trivia();
                    if self.cursor.at == start {
                        return Err(Fault::Expected("a parameter"));
                    }
                    continue;
                }
            };
            loop {
                if ONLY_ONE && self.frames.is_empty() {
                    return Ok(());
                }
                self.values.push(cell);
                let mut next = self.cursor.peek();
                if next != b',' && next != b')' {
                    next = self.cursor.skip_trivia();
                }
                let typed = self
                    .frames
                    .last()
                    .is_some_and(|frame| frame.typed.is_some());
                match next {
                    b',' if !typed => {
                        self.cursor.at += 1;
                        break;
                    }
                    b')' => self.cursor.at += 1,
                    _ if typed => return Err(Fault::Expected("`)` after the one value of a type")),
                    _ => return Err(Fault::Expected("`,` or `)`")),
                }
                let Some(frame) = self.frames.pop() else {
                    return Ok(());
                };
                cell = self.close(frame);
            }
        }
    }

    #[inline(always)]
    fn open(&mut self, typed: Option<Keyword>) -> Result<(), Fault> {
        if self.frames.len() >= self.max_nesting {
            return Err(Fault::TooDeep);
        }
        self.frames.push(Frame {
            first: self.values.len(),
            typed,
        });
        Ok(())
    }

    /// Moves the members of a bracket to the arena.
    #[inline(always)]
    fn close(&mut self, frame: Frame) -> Cell {
        let members = &self.values[frame.first..];
        let (kind, head) = match frame.typed {
            Some(keyword) => (tag::TYPED, Cell::new(tag::ENUMERATION, keyword.0.into())),
            None => (tag::LIST, Cell::new(tag::INTEGER, members.len() as u64)),
        };
        let address = self.chunk.cells.len();
        self.chunk.cells.push(head);
        self.chunk.cells.extend_from_slice(members);
        self.values.truncate(frame.first);
        Cell::new(kind, address as u64)
    }

    #[inline(always)]
    fn single(&mut self, tag: u16) -> Cell {
        self.cursor.at += 1;
        Cell::new(tag, 0)
    }

    /// Reports a value that is well delimited but has no meaning; its instance is still read.
    #[cold]
    fn invalid(&mut self, at: usize, cause: Cause) -> Cell {
        self.chunk.notes.push(Note::on(self.id, at, cause));
        Cell::INVALID
    }

    #[inline(always)]
    fn reference(&mut self) -> Result<Cell, Fault> {
        let start = self.cursor.at;
        self.cursor.at += 1;
        match self.cursor.id() {
            Ok(id @ ..=PAYLOAD_MAX) => Ok(Cell::new(tag::ID, id)),
            Ok(_) => Ok(Cell::new(tag::WIDE_ID, start as u64 + 1)),
            Err(BadNumber::Malformed) => {
                self.cursor.at = start;
                self.external_name()
            }
            Err(bad) => Err(self.bad_id(bad, start)),
        }
    }

    /// `@12`, `@CONSTANT` or `#CONSTANT`
    #[cold]
    fn external_name(&mut self) -> Result<Cell, Fault> {
        let start = self.cursor.at;
        self.cursor.at += 1;
        let name = self.cursor.take_unbroken(is_word_byte);
        if name.is_empty() {
            return Err(Fault::Expected("an id"));
        }
        if name.iter().any(u8::is_ascii_lowercase) {
            self.cursor.oddities.note(Oddity::LowerCase, start);
        }
        self.chunk.edition_3_names.push((start, self.id));
        let is_number = name.iter().all(u8::is_ascii_digit);
        let tag = if is_number {
            tag::EXTERNAL
        } else {
            tag::CONSTANT
        };
        Ok(Cell::new(tag, start as u64))
    }

    /// `<uri>`
    #[cold]
    pub fn resource(&mut self) -> Result<(), Fault> {
        let start = self.cursor.at;
        self.expect(b'<', "a resource in angle brackets")?;
        self.cursor
            .take_unbroken(|byte| byte > b' ' && byte != b'<' && byte != b'>');
        if !self.cursor.eat_exactly(b">") {
            self.cursor.at = start;
            return Err(Fault::UnclosedResource);
        }
        Ok(())
    }

    #[inline(always)]
    fn number(&mut self) -> Result<Cell, Fault> {
        let start = self.cursor.at;
        self.cursor.number().or_else(|bad| match bad {
            BadNumber::OutOfRange => Ok(self.invalid(start, Cause::RealOutOfRange)),
            BadNumber::Malformed => {
                self.cursor.at = start;
                Err(Fault::Expected("a well-formed number"))
            }
        })
    }

    #[inline(always)]
    fn string(&mut self) -> Result<Cell, Fault> {
        let (bytes, open) = (self.cursor.bytes, self.cursor.at);
        let length = scan::plain_text(&bytes[open + 1..]);
        if let [b'\'', b',' | b')' | b' ', ..] = bytes[open + 1 + length..] {
            self.cursor.at = open + length + 2;
            return Ok(Cell::new(tag::STRING, TextId::plain(open, length).0));
        }
        self.encoded_string()
    }

    /// Escapes are checked later, once the file's encoding is known.
    #[inline(never)]
    fn encoded_string(&mut self) -> Result<Cell, Fault> {
        let (bytes, open) = (self.cursor.bytes, self.cursor.at);
        let close = strings::closing_quote(bytes, open).ok_or(Fault::UnclosedString)?;
        let content = &bytes[open + 1..close];
        if !content.is_ascii() {
            self.chunk.raw_strings.push(open);
        }
        let is_control = |&byte: &u8| byte.is_ascii_control() & !is_line_break(byte);
        if content
            .iter()
            .fold(false, |any, byte| any | is_control(byte))
        {
            self.cursor.oddities.note(Oddity::ControlInString, open);
        }
        self.cursor.at = close + 1;
        Ok(Cell::new(tag::STRING, TextId::encoded(open).0))
    }

    #[cold]
    fn binary(&mut self) -> Result<Cell, Fault> {
        let open = self.cursor.at;
        let Some((bits, end)) = strings::decode_binary(self.cursor.bytes, open) else {
            return Err(Fault::QuotedText);
        };
        self.cursor.at = end;
        if bits.is_some()
            && self.cursor.bytes[open..end]
                .iter()
                .any(u8::is_ascii_lowercase)
        {
            self.cursor.oddities.note(Oddity::LowerCaseHex, open);
        }
        Ok(match bits {
            Some(_) => Cell::new(tag::BINARY, TextId::encoded(open).0),
            None => self.invalid(open, Cause::BadBinary),
        })
    }

    #[inline(always)]
    fn enumeration(&mut self) -> Result<Cell, Fault> {
        let start = self.cursor.at;
        self.cursor.at += 1;
        match self.keyword("") {
            Ok(item) if self.cursor.eat_exactly(b".") => {
                Ok(Cell::new(tag::ENUMERATION, item.0.into()))
            }
            Ok(_) => Err(Fault::Expected("`.` after the enumeration item")),
            Err(_) => {
                self.cursor.at = start;
                self.number()
                    .map_err(|_| Fault::Expected("an enumeration item or a number"))
            }
        }
    }

    #[inline(always)]
    pub fn keyword(&mut self, expected: &'static str) -> Result<Keyword, Fault> {
        let rest = &self.cursor.bytes[self.cursor.at..];
        let length = scan::word(rest);
        // Only a well-formed name is ever found, so its letters need no test.
        if let Some(b'(' | b'.' | b' ') = rest.get(length)
            && let Some(keyword) = self.chunk.names.find_keyword(&rest[..length])
        {
            self.cursor.at += length;
            return Ok(keyword);
        }
        self.new_keyword().ok_or(Fault::Expected(expected))
    }

    /// One that is new to this chunk, user-defined, in lower case or split over lines.
    #[inline(never)]
    fn new_keyword(&mut self) -> Option<Keyword> {
        let start = self.cursor.at;
        let user_defined = self.cursor.eat_exactly(b"!");
        let mut name = self.cursor.take_unbroken(is_word_byte);
        if name.first().is_none_or(u8::is_ascii_digit) {
            self.cursor.at = start;
            return None;
        }
        if name.iter().any(u8::is_ascii_lowercase) {
            self.cursor.oddities.note(Oddity::LowerCase, start);
            name.to_mut().make_ascii_uppercase();
        }
        if user_defined {
            name.to_mut().insert(0, b'!');
        }
        Some(self.chunk.names.keyword(&name))
    }
}
