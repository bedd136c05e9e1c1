//! What a check needs to know about its schema beyond the EXPRESS: whose it is, its short names and its faults.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exvm_vm::Binding;

use super::choice::{Wanted, tidy};
use super::faults::Faults;
use super::search::Search;
use super::short_names::{self, ShortNames};
use crate::library::Catalogue;
use crate::{Finding, Kind, Model, Report, Schema, Severity};

/// How a schema came to govern.
#[derive(Debug, Default)]
pub(crate) struct Provenance {
    /// The user did not give it.
    pub chosen: bool,
    /// For the report: where it is from, and why it was taken.
    pub reason: String,
    /// The user did not give its file, so its known faults are only warnings.
    pub(super) excuses_faults: bool,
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
    fn short_names(&self) -> &ShortNames {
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

    /// The short name of an entity or a type, in upper case.
    pub(crate) fn short_name(&self, full_name: &str) -> Option<&str> {
        let mut pairs = self.short_names().pairs.iter();
        let (_, short) = pairs.find(|(full, _)| full.eq_ignore_ascii_case(full_name))?;
        Some(short)
    }
}

/// Whether the check is partial, and the short names that the model may use.
pub(crate) fn binding(schema: &Schema, model: &Model) -> Binding {
    let catalogue = &schema.provenance.background.catalogue;
    let is_governing = |name: &str| {
        let name = tidy(name);
        name == schema.name()
            || catalogue
                .family(name)
                .is_some_and(|family| family.name == schema.name())
    };
    let wanted = Wanted::by(model);
    let is_named = wanted.iter().any(|wanted| is_governing(&wanted.name));
    let is_alone = wanted.iter().all(|wanted| is_governing(&wanted.name));
    let sections = model.inner.sections();
    let foreign = sections.iter().filter(|section| {
        is_named
            && section
                .schema
                .as_ref()
                .is_some_and(|own| !is_governing(&own.name))
    });
    let foreign: Vec<_> = foreign.map(|section| section.instances.clone()).collect();
    // When each section says whose it is, those of the governing schema are checked in full.
    let all_sections_named = sections.iter().all(|section| section.schema.is_some());
    let short_names = short_names::are_needed(schema.dictionary(), model)
        .then(|| schema.short_names().expansions());
    Binding {
        partial: !(is_named && (is_alone || all_sections_named)),
        short_names: short_names.unwrap_or_default(),
        foreign,
    }
}

/// Adds to a report what is known about its schema.
pub(crate) fn annotate(schema: &Schema, report: &mut Report) {
    report.schema_reason.clone_from(&schema.provenance.reason);
    let mut remarks: Vec<Finding> = coverage(schema, report).into_iter().collect();
    if report.unchecked_instances > 0
        || report
            .findings
            .iter()
            .any(|finding| finding.kind == Kind::Entity)
    {
        let complaints = schema.short_names().complaints.iter();
        remarks.extend(
            complaints
                .map(|complaint| Finding::new(Severity::Note, Kind::Schema, complaint.clone())),
        );
    }
    report.findings.splice(0..0, remarks);
}

/// Says so if a partial check knew nothing or little of the file.
fn coverage(schema: &Schema, report: &Report) -> Option<Finding> {
    let (name, all) = (schema.name(), report.instances);
    let known = all.saturating_sub(report.unchecked_instances);
    let (severity, message) = match known {
        _ if !report.partial || known * 2 >= all => return None,
        0 => (
            Severity::Warning,
            format!("nothing was checked: the schema {name} knows none of the file's instances"),
        ),
        _ => (
            Severity::Note,
            format!(
                "little was checked: the schema {name} knows only {known} of the file's {all} instances"
            ),
        ),
    };
    Some(Finding::new(severity, Kind::Schema, message))
}
