//! What a check needs to know about its schema beyond the EXPRESS: whose it is, its short names and its faults.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exvm_schema::{Dictionary, Named};
use exvm_vm::Binding;

use super::choice::{Wanted, tidy};
use super::faults::Faults;
use super::search::Search;
use super::short_names::{self, ShortNames};
use crate::library::Catalogue;
use crate::{Model, Schema};

/// How a schema came to govern.
#[derive(Debug, Default)]
pub(crate) struct Provenance {
    /// The user did not give it.
    pub chosen: bool,
    /// For the report: where it is from, and why it was taken.
    pub reason: String,
    /// The user did not give its file, so its known faults are only warnings.
    pub(super) excuses_faults: bool,
    /// The schema or edition that the file names, if exvm took this one for want of it.
    pub(super) stands_in_for: Option<String>,
    pub(super) background: Arc<Background>,
}

/// What is worked out once for a loaded schema, and only if a check needs it.
#[derive(Debug)]
pub(super) struct Background {
    pub catalogue: Arc<Catalogue>,
    /// Finds the tables of short names.
    folders: Option<Mutex<Search>>,
    short_names: OnceLock<ShortNames>,
    pub faults: OnceLock<Faults>,
}

impl Background {
    pub fn new(catalogue: Arc<Catalogue>, folders: Option<Search>) -> Self {
        Self {
            catalogue,
            folders: folders.map(Mutex::new),
            short_names: OnceLock::new(),
            faults: OnceLock::new(),
        }
    }
}

impl Default for Background {
    fn default() -> Self {
        Self::new(Catalogue::built_in(), None)
    }
}

impl Schema {
    pub(super) fn short_names(&self) -> &ShortNames {
        let (background, dictionary) = (&self.provenance.background, self.dictionary());
        background.short_names.get_or_init(|| {
            let tables = background.folders.as_ref().map(|search| {
                short_names::tables(
                    &mut search.lock().unwrap_or_else(PoisonError::into_inner),
                    dictionary,
                )
            });
            ShortNames::read(&tables.unwrap_or_default(), dictionary)
        })
    }

    /// How many instances are of its entities, and have as many attributes as those.
    pub(super) fn known_instances(&self, model: &Model) -> usize {
        let (dictionary, model) = (self.dictionary(), &model.inner);
        let (view, short_names) = (
            dictionary.view(Dictionary::ROOT),
            self.short_names().expansions(),
        );
        let count = |name: &str, complex: bool| {
            let name = short_names.get(name).map_or(name, String::as_str);
            match view.type_named(dictionary.symbol(name)?)? {
                Named::Entity(entity) if complex => Some(dictionary.own_slots(entity).count()),
                Named::Entity(entity) => Some(dictionary.all_slots(entity).count()),
                Named::Defined(_) => None,
            }
        };
        let known = model.shapes().iter().zip(0..).filter(|(shape, _)| {
            let fits = |part: &exvm_model::Part| {
                count(model.keyword(part.keyword), shape.complex) == Some(part.count as usize)
            };
            shape.parts.iter().any(fits)
        });
        known
            .map(|(_, shape)| model.instances_of_shape(shape).len())
            .sum()
    }

    /// The short name of an entity or a type, in upper case.
    pub(crate) fn short_name(&self, full_name: &str) -> Option<&str> {
        let mut pairs = self.short_names().pairs.iter();
        let (_, short) = pairs.find(|(full, _)| full.eq_ignore_ascii_case(full_name))?;
        Some(short)
    }
}

impl Schema {
    fn is_called(&self, name: &str) -> bool {
        let (catalogue, name) = (&self.provenance.background.catalogue, tidy(name));
        name == self.name()
            || catalogue
                .family(name)
                .is_some_and(|family| family.name == self.name())
    }

    fn is_named_by(&self, model: &Model) -> bool {
        Wanted::by(model)
            .iter()
            .any(|wanted| self.is_called(&wanted.name))
    }
}

/// Whether the schema is not the only one that the file names.
pub(super) fn is_partial(schema: &Schema, model: &Model) -> bool {
    let is_alone = Wanted::by(model)
        .iter()
        .all(|wanted| schema.is_called(&wanted.name));
    // When each section says whose it is, those of the governing schema are checked in full.
    let all_sections_named =
        (model.inner.sections().iter()).all(|section| section.schema.is_some());
    !(schema.is_named_by(model) && (is_alone || all_sections_named))
}

/// Whether a type that the schema lacks is excused, and the short names that the model may use.
pub(crate) fn binding(schema: &Schema, model: &Model) -> Binding {
    let is_named = schema.is_named_by(model);
    let foreign = model.inner.sections().iter().filter(|section| {
        is_named && (section.schema.as_ref()).is_some_and(|own| !schema.is_called(&own.name))
    });
    let short_names = short_names::are_needed(schema.dictionary(), model)
        .then(|| schema.short_names().expansions());
    Binding {
        partial: is_partial(schema, model) || schema.provenance.stands_in_for.is_some(),
        short_names: short_names.unwrap_or_default(),
        foreign: foreign.map(|section| section.instances.clone()).collect(),
    }
}
