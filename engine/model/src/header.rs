//! The HEADER section and the parameters of DATA sections, checked against Part 21's own schema.

use rustc_hash::FxHashSet;

use crate::cause::{Cause, HeaderMismatch};
use crate::cell::{Cell, Param};
use crate::model::{Model, Section};
use crate::problem::Note;
use crate::structure::{RawHeaderEntity, RawSection};

/// The header. A field that is missing or of the wrong type is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    pub entities: Vec<HeaderEntity>,
    pub description: Vec<String>,
    pub implementation_level: String,
    pub name: String,
    pub time_stamp: String,
    pub author: Vec<String>,
    pub organization: Vec<String>,
    pub preprocessor_version: String,
    pub originating_system: String,
    pub authorization: String,
    pub schemas: Vec<SchemaName>,
}

impl Header {
    pub(crate) fn is_edition_3(&self) -> bool {
        self.implementation_level.trim_start().starts_with('4')
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HeaderEntity {
    /// In upper case.
    pub keyword: String,
    pub line: u32,
    /// To be read with [`Model::get`]. Empty after a syntax error.
    pub parameters: Vec<Cell>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SchemaName {
    /// In lower case, trimmed.
    pub name: String,
    /// What stands between the braces, with single spaces, as in `1 0 10303 214 1 1 1 1`.
    pub object_identifier: Option<String>,
}

impl SchemaName {
    fn parse(text: &str) -> SchemaName {
        let (name, identifier) = text.split_once('{').unwrap_or((text, ""));
        let arcs: Vec<_> = identifier
            .split('}')
            .take(1)
            .flat_map(str::split_whitespace)
            .collect();
        SchemaName {
            name: name.trim().to_lowercase(),
            object_identifier: (!arcs.is_empty()).then(|| arcs.join(" ")),
        }
    }
}

#[derive(Clone, Copy)]
enum Type {
    /// A string of at most this many characters.
    Text(usize),
    Optional(&'static Type),
    /// A list that is not empty.
    List(&'static Type),
    UniqueList(&'static Type),
}

type Attributes = &'static [(&'static str, Type)];

const SHORT: Type = Type::Text(256);
const ANY: Type = Type::Text(usize::MAX);
const SCHEMA: Type = Type::Text(1024);

/// The first `REQUIRED` stand first in every header, once each and in this order.
const ENTITIES: &[(&str, Attributes)] = &[
    (
        "FILE_DESCRIPTION",
        &[
            ("description", Type::List(&SHORT)),
            ("implementation_level", SHORT),
        ],
    ),
    (
        "FILE_NAME",
        &[
            ("name", SHORT),
            ("time_stamp", SHORT),
            ("author", Type::List(&SHORT)),
            ("organization", Type::List(&SHORT)),
            ("preprocessor_version", SHORT),
            ("originating_system", SHORT),
            ("authorization", SHORT),
        ],
    ),
    (
        "FILE_SCHEMA",
        &[("schema_identifiers", Type::UniqueList(&SCHEMA))],
    ),
    (
        "FILE_POPULATION",
        &[
            ("governing_schema", SCHEMA),
            ("determination_method", ANY),
            ("governed_sections", Type::Optional(&Type::UniqueList(&ANY))),
        ],
    ),
    (
        "SECTION_LANGUAGE",
        &[("section", Type::Optional(&ANY)), ("default_language", ANY)],
    ),
    (
        "SECTION_CONTEXT",
        &[
            ("section", Type::Optional(&ANY)),
            ("context_identifiers", Type::List(&ANY)),
        ],
    ),
    (
        "SCHEMA_POPULATION",
        &[(
            "external_file_identifications",
            Type::List(&Type::List(&Type::Optional(&ANY))),
        )],
    ),
];
const REQUIRED: usize = 3;
/// The version (2 to 4 for editions 1 to 3), then the conformance class.
const LEVELS: [&str; 7] = ["2;1", "2;2", "3;1", "3;2", "4;1", "4;2", "4;3"];
const DATA: Attributes = &[("name", ANY), ("schema", Type::List(&SCHEMA))];

pub(crate) fn read(
    model: &Model,
    raw: &[RawHeaderEntity],
    end: Option<usize>,
    notes: &mut Vec<Note>,
) -> Header {
    check_order(raw, end, notes);
    let mut entities = Vec::new();
    for entity in raw {
        let keyword = entity.keyword.clone();
        let parameters = entity.parameters.map(|place| model.list_at(place));
        match (
            ENTITIES.iter().find(|(name, _)| *name == keyword),
            parameters,
        ) {
            (Some((_, attributes)), Some(parameters)) => {
                check_parameters(model, &keyword, attributes, parameters, entity.at, notes);
                if keyword == ENTITIES[0].0
                    && let [_, level] = parameters
                    && let Param::String(level) = model.get(*level)
                    && !LEVELS.contains(&&*model.text(level))
                {
                    let level = model.text(level).chars().take(40).collect();
                    notes.push(Note::new(entity.at, Cause::ImplementationLevel(level)));
                }
            }
            (None, _) if !keyword.starts_with('!') => {
                notes.push(Note::new(
                    entity.at,
                    Cause::UnknownHeaderEntity(keyword.clone()),
                ));
            }
            _ => {}
        }
        let parameters = parameters.unwrap_or_default().to_vec();
        entities.push(HeaderEntity {
            keyword,
            line: model.line_at(entity.at),
            parameters,
        });
    }
    let texts = |entity: usize, position: usize| {
        let entity = entities
            .iter()
            .find(|found| found.keyword == ENTITIES[entity].0);
        strings(
            model,
            entity.and_then(|entity| entity.parameters.get(position)),
        )
    };
    let text = |entity, position| {
        texts(entity, position)
            .into_iter()
            .next()
            .unwrap_or_default()
    };
    Header {
        description: texts(0, 0),
        implementation_level: text(0, 1),
        name: text(1, 0),
        time_stamp: text(1, 1),
        author: texts(1, 2),
        organization: texts(1, 3),
        preprocessor_version: text(1, 4),
        originating_system: text(1, 5),
        authorization: text(1, 6),
        schemas: texts(2, 0)
            .iter()
            .map(|text| SchemaName::parse(text))
            .collect(),
        entities,
    }
}

pub(crate) fn read_sections(
    model: &Model,
    raw: &[RawSection],
    notes: &mut Vec<Note>,
) -> Vec<Section> {
    let mut names = FxHashSet::default();
    let mut sections = Vec::new();
    // A section that recovery opened, or whose parameters are broken, is already reported.
    let mut written = raw.iter().filter(|section| section.is_well_formed);
    if written.clone().count() > 1
        && let Some(unnamed) = written.rfind(|section| section.parameters.is_none())
    {
        notes.push(Note::new(unnamed.at, Cause::UnnamedSections));
    }
    for section in raw {
        let parameters = section.parameters.map(|place| model.list_at(place));
        if let Some(parameters) = parameters {
            check_parameters(model, "DATA", DATA, parameters, section.at, notes);
        }
        let parameters = parameters.unwrap_or_default();
        let name = strings(model, parameters.first()).into_iter().next();
        let schemas = strings(model, parameters.get(1));
        let schema = schemas.first().map(|text| SchemaName::parse(text));
        let mut report = |cause| notes.push(Note::new(section.at, cause));
        if let Some(name) = &name
            && !names.insert(name.clone())
        {
            report(Cause::RepeatedSectionName(name.clone()));
        }
        if schemas.len() > 1 {
            report(Cause::SectionSchemas(schemas.len()));
        }
        let listed = model.schema_names();
        if let Some(SchemaName { name, .. }) = &schema
            && !listed.is_empty()
            && listed.iter().all(|listed| listed.name != *name)
        {
            report(Cause::UnlistedSectionSchema(name.clone()));
        }
        let instances = section.instances.start as u32..section.instances.end as u32;
        sections.push(Section {
            name,
            schema,
            instances,
        });
    }
    sections
}

/// The strings of a parameter, be it one or a list.
fn strings(model: &Model, cell: Option<&Cell>) -> Vec<String> {
    let cells = match cell.map(|&cell| model.get(cell)) {
        Some(Param::List(list)) => model.list(list),
        _ => cell.map(std::slice::from_ref).unwrap_or_default(),
    };
    let string = |&cell| match model.get(cell) {
        Param::String(text) => Some(model.text(text).into_owned()),
        _ => None,
    };
    cells.iter().filter_map(string).collect()
}

fn check_order(raw: &[RawHeaderEntity], end: Option<usize>, notes: &mut Vec<Note>) {
    let mut seen = [false; REQUIRED];
    let mut highest = 0;
    let mut misplaced = None;
    for entity in raw {
        let rank = ENTITIES[..REQUIRED]
            .iter()
            .position(|(name, _)| *name == entity.keyword);
        match rank {
            Some(rank) if std::mem::replace(&mut seen[rank], true) => {
                notes.push(Note::new(
                    entity.at,
                    Cause::RepeatedHeaderEntity(entity.keyword.clone()),
                ));
            }
            Some(rank) if rank < highest => misplaced = misplaced.or(Some(entity)),
            _ => highest = rank.unwrap_or(REQUIRED),
        }
    }
    if let Some(RawHeaderEntity { keyword, at, .. }) = misplaced {
        notes.push(Note::new(
            *at,
            Cause::MisplacedHeaderEntity(keyword.clone()),
        ));
    }
    let missing = ENTITIES.iter().zip(seen).filter(|(_, seen)| !seen);
    let missing: Vec<_> = missing.map(|((name, _), _)| *name).collect();
    if let Some(end) = end.filter(|_| !missing.is_empty()) {
        notes.push(Note::new(end, Cause::MissingHeaderEntities(missing)));
    }
}

fn check_parameters(
    model: &Model,
    keyword: &str,
    attributes: Attributes,
    parameters: &[Cell],
    at: usize,
    notes: &mut Vec<Note>,
) {
    if parameters.len() != attributes.len() {
        let cause = Cause::HeaderCount {
            entity: keyword.to_owned(),
            attributes: attributes.iter().map(|(name, _)| *name).collect(),
            found: parameters.len(),
        };
        return notes.push(Note::new(at, cause));
    }
    for (&(attribute, expected), &cell) in attributes.iter().zip(parameters) {
        if let Err(mismatch) = check_value(model, expected, cell) {
            let entity = keyword.to_owned();
            notes.push(Note::new(
                at,
                Cause::HeaderValue {
                    entity,
                    attribute,
                    mismatch,
                },
            ));
        }
    }
}

/// Recurses on the type, never on the data.
fn check_value(model: &Model, expected: Type, cell: Cell) -> Result<(), HeaderMismatch> {
    match (expected, model.get(cell)) {
        (_, Param::Invalid) | (Type::Optional(_), Param::Unset) => Ok(()),
        (Type::Optional(inner), _) => check_value(model, *inner, cell),
        (Type::Text(most), Param::String(text)) => match model.text(text).chars().count() {
            length if length > most => Err(HeaderMismatch::TooLong { length, most }),
            _ => Ok(()),
        },
        (Type::List(member) | Type::UniqueList(member), Param::List(list)) => {
            let members = model.list(list);
            if members.is_empty() {
                return Err(HeaderMismatch::EmptyList);
            }
            members
                .iter()
                .try_for_each(|&cell| check_value(model, *member, cell))?;
            let mut seen = FxHashSet::default();
            match strings(model, Some(&cell))
                .iter()
                .find(|&text| !seen.insert(text))
            {
                Some(text) if matches!(expected, Type::UniqueList(_)) => {
                    Err(HeaderMismatch::Repeated(text.clone()))
                }
                _ => Ok(()),
            }
        }
        (Type::Text(_), found) => Err(HeaderMismatch::NotString(describe(found))),
        (_, found) => Err(HeaderMismatch::NotList(describe(found))),
    }
}

fn describe(param: Param) -> &'static str {
    match param {
        Param::Unset => "`$`",
        Param::Derived => "`*`",
        Param::Integer(_) | Param::Real(_) => "a number",
        Param::String(_) => "a string",
        Param::Binary(_) => "a binary",
        Param::Enumeration(_) => "an enumeration item",
        Param::Reference(_) | Param::Dangling(_) | Param::External | Param::Constant(_) => {
            "a reference"
        }
        Param::List(_) => "a list",
        Param::Typed(..) => "a typed value",
        Param::Invalid => "a bad value",
    }
}
