//! The sections of a file, read in order, with the instances in them read ahead in parallel.
//!
//! The file is cut where `#12=` stands, and each piece is parsed on the guess that an instance
//! starts there. A piece is used only if reading in order arrives exactly at its start, so a guess
//! inside a string or comment costs time and changes nothing.

use std::iter::Peekable;
use std::vec;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::cause::Cause;
use crate::chunk::Chunk;
use crate::cursor::is_word_byte;
use crate::model::ShapeState;
use crate::parser::{Fault, Parser, Stop, TooDeep};
use crate::problem::Note;
use crate::recovery;

const OPENING: &str = "ISO-10303-21";
const CLOSING: &str = "END-ISO-10303-21";

/// A list of parameters in a chunk.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub chunk: usize,
    pub address: u32,
}

pub(crate) struct RawHeaderEntity {
    pub keyword: String,
    pub at: usize,
    /// `None` after a syntax error.
    pub parameters: Option<Place>,
}

pub(crate) struct RawSection {
    pub at: usize,
    /// It opens with `DATA;` or `DATA(…);`.
    pub is_well_formed: bool,
    pub parameters: Option<Place>,
    pub instances: std::ops::Range<usize>,
}

#[derive(Default)]
pub(crate) struct Parsed {
    pub chunks: Vec<Chunk>,
    pub header: Vec<RawHeaderEntity>,
    /// Where the header ends, unless the file ends first.
    pub header_end: Option<usize>,
    pub sections: Vec<RawSection>,
    /// The numbers of the `@12` that REFERENCE sections define.
    pub value_names: FxHashSet<u64>,
    pub notes: Vec<Note>,
    pub truncated: bool,
}

struct Guess {
    start: usize,
    end: usize,
    stop: Result<Stop, TooDeep>,
    chunk: Chunk,
}

struct Reader<'a> {
    parser: Parser<'a>,
    parsed: Parsed,
    guesses: Peekable<vec::IntoIter<Guess>>,
    /// The instances in `parsed.chunks`.
    instances: usize,
    max_nesting: usize,
}

pub(crate) fn parse(
    bytes: &[u8],
    start: usize,
    max_nesting: usize,
    chunk_bytes: usize,
) -> Result<Parsed, TooDeep> {
    let mut reader = Reader {
        parser: Parser::new(bytes, start, max_nesting),
        parsed: Parsed::default(),
        guesses: guess(bytes, max_nesting, chunk_bytes)
            .into_iter()
            .peekable(),
        instances: 0,
        max_nesting,
    };
    reader.header()?;
    reader.sections()?;
    reader.finish_chunk();
    Ok(reader.parsed)
}

fn guess(bytes: &[u8], max_nesting: usize, chunk_bytes: usize) -> Vec<Guess> {
    if bytes.len() <= chunk_bytes {
        return Vec::new();
    }
    let first_instance = |(index, piece): (usize, &[u8])| {
        let mut hashes = memchr::memchr_iter(b'#', piece).map(|at| index * chunk_bytes + at);
        hashes.find(|&at| recovery::is_instance_start(bytes, at))
    };
    let pieces = bytes.chunks(chunk_bytes).enumerate();
    let mut starts: Vec<usize> = pieces.filter_map(first_instance).collect();
    starts.push(bytes.len());
    let parse_piece = |piece: &[usize]| {
        let (start, limit) = (piece[0], piece[1]);
        let mut parser = Parser::new(bytes, start, max_nesting);
        // Room that is not used is never touched, and is given back.
        let length = (limit - start).min(2 * chunk_bytes);
        parser.chunk.cells.reserve(length / 6);
        parser.chunk.records.reserve(length / 32);
        parser.chunk.origins.reserve(length / 32);
        // If each piece searched the rest of the file for the end of a comment, that would be quadratic.
        parser.cursor.horizon = bytes.len().min(limit + chunk_bytes);
        let stop = parser.instances(limit);
        (!parser.cursor.met_horizon).then(|| Guess {
            start,
            end: parser.cursor.at,
            stop,
            chunk: parser.take_chunk(),
        })
    };
    starts
        .par_windows(2)
        .with_max_len(1)
        .filter_map(parse_piece)
        .collect()
}

impl Reader<'_> {
    /// Passes trivia, and returns the offset of what follows.
    fn next(&mut self) -> usize {
        self.parser.cursor.skip_trivia();
        self.parser.cursor.at
    }

    fn error(&mut self, at: usize, cause: Cause) {
        self.parsed.notes.push(Note::new(at, cause));
    }

    /// Takes a section keyword and its `;`, reporting a `;` that is missing at the end of a line.
    fn eat_mark(&mut self, word: &'static str) -> bool {
        let start = self.next();
        let cursor = &mut self.parser.cursor;
        if cursor.eat_statement(word) {
            return true;
        }
        if cursor.look_ahead(|ahead| {
            ahead.eat_word(word)
                && ahead.peek().is_ascii_whitespace()
                && !b"(/".contains(&ahead.skip_trivia())
                && !ahead.at_end()
        }) {
            cursor.eat_word(word);
            self.error(start, Cause::MissingSemicolon(word));
            return true;
        }
        false
    }

    fn sees(&mut self, word: &str, next: &[u8]) -> bool {
        let cursor = &mut self.parser.cursor;
        cursor.look_ahead(|ahead| ahead.eat_word(word) && next.contains(&ahead.skip_trivia()))
    }

    /// Whether a section ends here, with its `ENDSEC;` or without.
    fn section_ends(&mut self) -> bool {
        if self.eat_mark("ENDSEC") || self.parser.cursor.at_end() {
            return true;
        }
        let openings = ["ANCHOR", "REFERENCE", CLOSING];
        let ends = self.sees("DATA", b";(") || openings.iter().any(|word| self.sees(word, b";"));
        if ends {
            self.error(self.parser.cursor.at, Cause::MissingEndsec);
        }
        ends
    }

    fn parameters(&mut self) -> Result<Place, Fault> {
        let address = self.parser.statement_parameters()?;
        Ok(Place {
            chunk: self.parsed.chunks.len(),
            address,
        })
    }

    fn recover_in_header(&mut self, fault: Fault, start: usize) -> Result<(), TooDeep> {
        self.parser
            .recover_to(fault, start, None, recovery::is_header_entity)
    }

    fn header(&mut self) -> Result<(), TooDeep> {
        for (word, expected) in [(OPENING, "`ISO-10303-21;`"), ("HEADER", "`HEADER;`")] {
            let start = self.next();
            if self.eat_mark(word) || self.parser.cursor.at_end() {
                continue;
            }
            if self.sees("HEADER", b";")
                || self.sees("DATA", b";(")
                || recovery::is_header_entity(self.parser.cursor.bytes, start)
            {
                self.error(start, Cause::MissingOpening(word));
            } else {
                self.recover_in_header(Fault::Expected(expected), start)?;
                self.eat_mark(word);
            }
        }
        loop {
            let at = self.next();
            if self.parser.cursor.at_end() {
                return Ok(());
            }
            let no_header = self.parsed.header.is_empty() && self.sees("DATA", b";(");
            if no_header || self.section_ends() || self.parser.cursor.peek() == b'#' {
                self.parsed.header_end = Some(at);
                return Ok(());
            }
            let keyword = self.parser.keyword("a header entity or `ENDSEC;`");
            let named = keyword
                .ok()
                .filter(|_| self.parser.cursor.skip_trivia() == b'(');
            let parameters = keyword.and_then(|_| self.parameters());
            if let Some(keyword) = named {
                let keyword = self.parser.chunk.names.name(keyword).to_owned();
                self.parsed.header.push(RawHeaderEntity {
                    keyword,
                    at,
                    parameters: parameters.ok(),
                });
            }
            if let Err(fault) = parameters {
                self.recover_in_header(fault, at)?;
            }
        }
    }

    fn sections(&mut self) -> Result<(), TooDeep> {
        let mut after_fault = false;
        loop {
            let start = self.next();
            let was_after_fault = std::mem::take(&mut after_fault);
            if self.parser.cursor.at_end() {
                self.parsed.truncated = true;
                if !self.parser.chunk.cut_off
                    && !self.parsed.chunks.iter().any(|chunk| chunk.cut_off)
                {
                    self.error(start, Cause::CutOff(None));
                }
                return Ok(());
            } else if self.eat_mark(CLOSING) {
                self.epilogue();
                return Ok(());
            } else if self.eat_mark("DATA") {
                self.data(start, true, None)?;
            } else if self.sees("DATA", b"(") {
                self.parser.cursor.eat_word("DATA");
                let parameters = self.parameters();
                if let Err(fault) = parameters {
                    self.parser.recover(fault, start, None)?;
                }
                self.data(start, parameters.is_ok(), parameters.ok())?;
            } else if self.eat_mark("ANCHOR") {
                self.statements(Self::anchor)?;
            } else if self.eat_mark("REFERENCE") {
                self.statements(Self::reference)?;
            } else if self.parser.cursor.eat_word("SIGNATURE") {
                self.signature(start);
            } else if self.parser.cursor.peek() == b'#' {
                if !was_after_fault {
                    self.error(start, Cause::MissingData);
                }
                self.data(start, false, None)?;
            } else {
                self.parser.recover(
                    Fault::Expected("`DATA;` or `END-ISO-10303-21;`"),
                    start,
                    None,
                )?;
                after_fault = true;
            }
        }
    }

    /// Only signatures may follow the closing line.
    fn epilogue(&mut self) {
        loop {
            let start = self.next();
            if self.parser.cursor.at_end() {
                return;
            } else if self.parser.cursor.eat_word("SIGNATURE") {
                self.signature(start);
            } else {
                return self.error(start, Cause::TrailingText);
            }
        }
    }

    /// Passes the Base64 text of a signature, which is not verified.
    fn signature(&mut self, start: usize) {
        let cursor = &mut self.parser.cursor;
        cursor.eat(b';');
        let length = memchr::memchr(b';', &cursor.bytes[cursor.at..]);
        let end = length.map_or(cursor.bytes.len(), |length| cursor.at + length + 1);
        let content = cursor.bytes[cursor.at..end]
            .iter()
            .filter(|byte| !byte.is_ascii_whitespace());
        let closed = content
            .rev()
            .take(7)
            .map(u8::to_ascii_uppercase)
            .eq("ENDSEC;".bytes().rev());
        cursor.at = end;
        if !closed {
            self.error(start, Cause::UnclosedSignature);
        }
    }

    fn statements(&mut self, statement: fn(&mut Self) -> Result<(), Fault>) -> Result<(), TooDeep> {
        while !self.section_ends() {
            let start = self.next();
            if let Err(fault) = statement(self) {
                let resumes = |bytes: &[u8], at| matches!(bytes.get(at), Some(b'<' | b'@'));
                self.parser.recover_to(fault, start, None, resumes)?;
            }
        }
        Ok(())
    }

    /// `<name>=item{tag:item};`, which only other files can use.
    fn anchor(&mut self) -> Result<(), Fault> {
        self.parser.resource()?;
        self.parser.expect(b'=', "`=` after the anchor's name")?;
        self.parser.skip_value()?;
        while self.parser.cursor.eat(b'{') {
            self.next();
            if self.parser.cursor.take_unbroken(is_word_byte).is_empty() {
                return Err(Fault::Expected("the name of a tag"));
            }
            self.parser.expect(b':', "`:` after the name of the tag")?;
            self.parser.skip_value()?;
            self.parser.expect(b'}', "`}` after the tag")?;
        }
        self.parser.expect(b';', "`;` after the anchor")
    }

    /// `#12=<uri>;` or `@12=<uri>;`
    fn reference(&mut self) -> Result<(), Fault> {
        let start = self.next();
        match self.parser.cursor.peek() {
            b'#' => {
                let id = self.parser.instance_name()?;
                self.parser.placeholder(id, start, ShapeState::External);
            }
            b'@' => {
                self.parser.cursor.at += 1;
                let id = self.parser.cursor.id();
                let id = id.map_err(|_| Fault::Expected("an id"))?;
                self.parsed.value_names.insert(id);
                self.parser.expect(b'=', "`=` after the value's name")?;
            }
            _ => return Err(Fault::Expected("`#`, `@` or `ENDSEC;`")),
        }
        self.parser.resource()?;
        self.parser.expect(b';', "`;` after the reference")
    }

    fn data(
        &mut self,
        at: usize,
        is_well_formed: bool,
        parameters: Option<Place>,
    ) -> Result<(), TooDeep> {
        let first = self.instances + self.parser.chunk.records.len();
        let mut scopes = Vec::new();
        loop {
            let stop = self.instances()?;
            let start = self.next();
            match stop {
                Stop::Scope(_) if scopes.len() >= self.max_nesting => {
                    return Err(TooDeep { at: start });
                }
                Stop::Scope(id) => scopes.push(id),
                Stop::Limit if !self.parser.cursor.at_end() => {}
                _ if self.section_ends() => break,
                _ if let Some(&id) = scopes.last()
                    && self.parser.cursor.eat_word("ENDSCOPE") =>
                {
                    scopes.pop();
                    self.skip_export_list();
                    self.parser.instance(id, start)?;
                }
                _ => {
                    self.parser
                        .recover(Fault::Expected("an instance or `ENDSEC;`"), start, None)?
                }
            }
        }
        let end = self.parser.cursor.at;
        for id in scopes {
            self.parsed
                .notes
                .push(Note::on(Some(id), end, Cause::UnclosedScope));
            self.parser.placeholder(id, end, ShapeState::Broken);
        }
        let instances = first..self.instances + self.parser.chunk.records.len();
        self.parsed.sections.push(RawSection {
            at,
            is_well_formed,
            parameters,
            instances,
        });
        Ok(())
    }

    /// Passes `/#1,#2/`. Scopes are flattened, so every instance is visible anyway.
    fn skip_export_list(&mut self) {
        let start = self.next();
        let cursor = &mut self.parser.cursor;
        if cursor.eat(b'/') {
            while cursor.eat(b'#') && cursor.id().is_ok() && cursor.eat(b',') {}
            if !cursor.eat(b'/') {
                cursor.at = start;
            }
        }
    }

    /// Takes the piece that was guessed to start here, or reads on to the next one.
    fn instances(&mut self) -> Result<Stop, TooDeep> {
        let at = self.next();
        while self.guesses.next_if(|guess| guess.start < at).is_some() {}
        if let Some(guess) = self.guesses.next_if(|guess| guess.start == at) {
            self.finish_chunk();
            self.push_chunk(guess.chunk);
            self.parser.cursor.at = guess.end;
            return guess.stop;
        }
        let limit = self.guesses.peek().map_or(usize::MAX, |guess| guess.start);
        self.parser.instances(limit)
    }

    fn finish_chunk(&mut self) {
        let chunk = self.parser.take_chunk();
        self.push_chunk(chunk);
    }

    fn push_chunk(&mut self, chunk: Chunk) {
        self.instances += chunk.records.len();
        self.parsed.chunks.push(chunk);
    }
}
