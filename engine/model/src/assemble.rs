//! From parsed chunks to a model: common keywords and shapes, resolved references, problems.

use std::sync::OnceLock;

use encoding_rs::UTF_8;
use exvm_diagnostics::Severity;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::cause::{Cause, Oddity};
use crate::cell::{Cell, Keyword, ListId, NameId, TextId, tag};
use crate::chunk::{Chunk, Names, Record};
use crate::cursor::Cursor;
use crate::decoded::Decoded;
use crate::encoding::Charset;
use crate::header::{self, Header};
use crate::ids::{IdIndex, Repeat};
use crate::input::Input;
use crate::lines::Lines;
use crate::model::{Arena, Model, PAGE, Part, Shape};
use crate::options::ReadError;
use crate::origins::Origins;
use crate::problem::{Note, Oddities, Problem};
use crate::structure::{Parsed, Place};
use crate::{recovery, strings};

/// How one chunk's numbers map to the model's.
struct Renumbering {
    first_address: u32,
    first_instance: u32,
    keywords: Vec<Keyword>,
    shapes: Vec<u32>,
}

pub(crate) fn assemble(input: Input, lines: Lines, parsed: Parsed) -> Result<Model, ReadError> {
    let Parsed {
        mut chunks,
        mut notes,
        ..
    } = parsed;
    let bytes = input.bytes;
    let count: usize = chunks.iter().map(|chunk| chunk.records.len()).sum();
    let pages: usize = chunks.iter().map(page_count).sum();
    if count.max(pages * PAGE) >= u32::MAX as usize {
        return Err(ReadError::Capacity {
            what: "it has over four billion values",
        });
    }

    let raw_strings = || chunks.iter().flat_map(|chunk| &chunk.raw_strings).copied();
    let first_raw_string = raw_strings().next();
    let charset = match input.encoding {
        Some(encoding) => Charset::chosen(encoding),
        None => Charset::detect(raw_strings().map(|open| strings::content(&bytes, open))),
    };
    let ((ids, repeats), (mut names, renumberings, arena_of_page)) =
        rayon::join(|| IdIndex::new(&chunks, count), || renumber(&chunks));

    let linker = Linker {
        bytes: &bytes,
        ids: &ids,
        value_names: &parsed.value_names,
        charset,
    };
    let locals = Vec::from_iter(
        chunks
            .iter_mut()
            .map(|chunk| std::mem::take(&mut chunk.records)),
    );
    let ((records, extents), decoded) = rayon::join(
        || {
            let records = records(locals, &renumberings, &repeats, &mut names);
            let extents = extents(&records, names.shapes.len());
            (records, extents)
        },
        || {
            let chunks = (&mut chunks, &renumberings).into_par_iter().with_max_len(1);
            let decoded = chunks.map(|(chunk, renumbering)| linker.link(chunk, renumbering));
            decoded.filter(|decoded| !decoded.is_empty()).collect()
        },
    );

    let mut oddities = Oddities::default();
    let mut arenas = Vec::new();
    let mut edition_3_names = Vec::new();
    for (mut chunk, renumbering) in chunks.into_iter().zip(renumberings) {
        notes.append(&mut chunk.notes);
        oddities.merge(&chunk.oddities);
        edition_3_names.append(&mut chunk.edition_3_names);
        arenas.push(Arena {
            first_address: renumbering.first_address,
            first_instance: renumbering.first_instance,
            cells: chunk.cells,
            origins: chunk.origins,
        });
    }
    if uses_short_names(&names) {
        oddities.forget(Oddity::UnsortedParts);
    }
    notes.extend(oddities.warnings());

    let param_count = |shape: &Shape| shape.parts.iter().map(|part| part.count).sum();
    let mut model = Model {
        bytes,
        lines,
        charset,
        decoded,
        arenas,
        arena_of_page,
        extents,
        records,
        ids,
        param_counts: names.shapes.iter().map(param_count).collect(),
        keywords: names.keywords,
        shapes: names.shapes,
        users: OnceLock::new(),
        header: Header::default(),
        sections: Vec::new(),
        constants: Vec::new(),
        problems: Vec::new(),
        truncated: parsed.truncated,
    };
    model.header = header::read(&model, &parsed.header, parsed.header_end, &mut notes);
    model.sections = header::read_sections(&model, &parsed.sections, &mut notes);
    for (at, instance) in edition_3_names {
        let name = model.name(NameId(at as u64));
        if !name[1..].bytes().all(|byte| byte.is_ascii_digit()) {
            model.constants.push(name.clone());
        }
        let note = Note::on(instance, at, Cause::NeedsEdition3(name));
        notes.extend((!model.header.is_edition_3()).then_some(note));
    }
    model.constants.sort_unstable();
    model.constants.dedup();
    notes.extend(repeats.iter().map(|repeat| repeated_id(&model, repeat)));
    notes.extend(first_raw_string.and_then(|at| raw_text(&model, at, input.encoding.is_some())));
    model.problems = problems(&model, notes);
    Ok(model)
}

impl Model {
    pub(crate) fn list_at(&self, place: Place) -> &[Cell] {
        self.list(ListId(
            self.arenas[place.chunk].first_address + place.address,
        ))
    }
}

/// One more than the cells fill, so that an empty slice at their end has an address too.
fn page_count(chunk: &Chunk) -> usize {
    chunk.cells.len() / PAGE + 1
}

fn renumber(chunks: &[Chunk]) -> (Names, Vec<Renumbering>, Vec<u32>) {
    let mut names = Names::for_all(chunks);
    let mut renumberings = Vec::new();
    let mut arena_of_page = Vec::new();
    let mut first_instance = 0;
    for (index, chunk) in (0..).zip(chunks) {
        let keywords = chunk.names.keywords.iter();
        let keywords: Vec<_> = keywords
            .map(|name| names.keyword(name.as_bytes()))
            .collect();
        let part = |part: &Part| Part {
            keyword: keywords[part.keyword.0 as usize],
            ..*part
        };
        let shape = |shape: &Shape| {
            names.shape(&Shape {
                parts: shape.parts.iter().map(part).collect(),
                ..*shape
            })
        };
        let shapes = chunk.names.shapes.iter().map(shape).collect();
        let first_address = (arena_of_page.len() * PAGE) as u32;
        renumberings.push(Renumbering {
            first_address,
            first_instance,
            keywords,
            shapes,
        });
        arena_of_page.resize(arena_of_page.len() + page_count(chunk), index);
        first_instance += chunk.records.len() as u32;
    }
    (names, renumberings, arena_of_page)
}

struct Linker<'a> {
    bytes: &'a [u8],
    ids: &'a IdIndex,
    value_names: &'a FxHashSet<u64>,
    charset: Charset,
}

impl Linker<'_> {
    fn link(&self, chunk: &mut Chunk, renumbering: &Renumbering) -> Decoded {
        let base = renumbering.first_address;
        let mut decoded = Decoded::default();
        let resolve = |cell: &mut Cell, id: u64| {
            if let Some(index) = self.ids.get(id) {
                *cell = Cell::new(tag::REFERENCE, index.into());
            }
        };
        let mut bad_values = Vec::new();
        for cell in &mut chunk.cells {
            let payload = cell.payload();
            match cell.tag() {
                tag::ID => resolve(cell, payload),
                tag::LIST | tag::TYPED => *cell = Cell::new(cell.tag(), payload + u64::from(base)),
                tag::ENUMERATION => {
                    *cell = Cell::new(cell.tag(), renumbering.keywords[payload as usize].0.into());
                }
                tag::WIDE_ID => {
                    if let Ok(id) = Cursor::new(self.bytes, payload as usize).id() {
                        resolve(cell, id);
                    }
                }
                tag::STRING if TextId(payload).plain_length().is_none() => {
                    let open = TextId(payload).offset();
                    let odd = |oddity| chunk.oddities.note(oddity, open);
                    match strings::decode(self.bytes, open, self.charset, odd) {
                        Ok(text) => decoded.keep(open, &text),
                        Err(why) => {
                            *cell = Cell::INVALID;
                            bad_values.push(Note::new(open, Cause::BadString(why)));
                        }
                    }
                }
                tag::EXTERNAL => {
                    let at = payload as usize;
                    let id = Cursor::new(self.bytes, at + 1).id().unwrap_or(u64::MAX);
                    if !self.value_names.contains(&id) {
                        *cell = Cell::INVALID;
                        bad_values.push(Note::new(at, Cause::UndefinedValue(id)));
                    }
                }
                _ => {}
            }
        }
        find_owners(self.bytes, &mut bad_values, &chunk.origins);
        chunk.notes.append(&mut bad_values);
        decoded.finish();
        decoded
    }
}

/// Names the instance, if any, in whose text each note lies.
fn find_owners(bytes: &[u8], notes: &mut [Note], origins: &Origins) {
    let mut text = 0..0;
    for note in notes {
        let Some(origin) = origins.last_before(note.at) else {
            continue;
        };
        if text.start != origin.at {
            text = origin.at..recovery::statement_end(bytes, origin.at);
        }
        note.instance = text.contains(&note.at).then_some(origin.id);
    }
}

/// Parts are sorted by their long names, which only the schema knows. A short name has at most six
/// characters, and no real file has a dozen kinds of instance whose long names are all so short.
fn uses_short_names(names: &Names) -> bool {
    let mut parts = names.shapes.iter().flat_map(|shape| &shape.parts);
    names.shapes.len() >= 12 && parts.all(|part| names.name(part.keyword).len() <= 6)
}

fn records(
    locals: Vec<Vec<Record>>,
    renumberings: &[Renumbering],
    repeats: &[Repeat],
    names: &mut Names,
) -> Vec<Record> {
    let mut records = Vec::with_capacity(locals.iter().map(Vec::len).sum());
    for (locals, renumbering) in locals.into_iter().zip(renumberings) {
        records.extend(locals.into_iter().map(|local| Record {
            shape: renumbering.shapes[local.shape as usize],
            params: renumbering.first_address + local.params,
        }));
    }
    for repeat in repeats {
        let shape = &mut records[repeat.index as usize].shape;
        *shape = names.shape(&names.shapes[*shape as usize].broken());
    }
    records
}

fn extents(records: &[Record], shape_count: usize) -> Vec<Vec<u32>> {
    let mut counts = vec![0; shape_count];
    for &Record { shape, .. } in records {
        counts[shape as usize] += 1;
    }
    let mut extents: Vec<_> = counts.into_iter().map(Vec::with_capacity).collect();
    for (index, &Record { shape, .. }) in (0..).zip(records) {
        extents[shape as usize].push(index);
    }
    extents
}

fn repeated_id(model: &Model, repeat: &Repeat) -> Note {
    let origin = model.origin(repeat.index);
    let (id, first_line) = (origin.id, model.line(repeat.original));
    Note::on(Some(id), origin.at, Cause::RepeatedId { id, first_line })
}

/// The warning for strings that are not ASCII, unless they are edition 3's UTF-8.
fn raw_text(model: &Model, at: usize, chosen: bool) -> Option<Note> {
    let encoding = model.charset.encoding;
    let cause = match encoding == UTF_8 {
        true if model.header.is_edition_3() => return None,
        true => Cause::RawUtf8,
        false => Cause::RawText {
            encoding: encoding.name(),
            is_guess: !chosen,
        },
    };
    Some(Note::new(at, cause))
}

/// Orders the notes, and puts one error for each merge conflict in place of all that it causes.
fn problems(model: &Model, mut notes: Vec<Note>) -> Vec<Problem> {
    if notes
        .iter()
        .any(|note| note.cause.severity() == Severity::Error)
    {
        let conflicts = recovery::merge_conflicts(&model.bytes);
        let mut is_cause = vec![false; conflicts.len()];
        notes.retain(|note| {
            let index = conflicts.partition_point(|conflict| conflict.end <= note.at);
            let inside = conflicts
                .get(index)
                .is_some_and(|conflict| conflict.start <= note.at);
            let follows = inside && note.cause.severity() == Severity::Error;
            if follows {
                is_cause[index] = true;
            }
            !follows
        });
        for (conflict, _) in conflicts
            .iter()
            .zip(is_cause)
            .filter(|(_, is_cause)| *is_cause)
        {
            let last_line = model.line_at(conflict.end);
            notes.push(Note::new(
                conflict.start,
                Cause::MergeConflict { last_line },
            ));
        }
    }
    notes.sort_by(|a, b| (a.at, &a.cause).cmp(&(b.at, &b.cause)));
    let problem = |note: Note| Problem {
        line: model.line_at(note.at),
        instance: note.instance,
        cause: note.cause,
    };
    notes.into_iter().map(problem).collect()
}
