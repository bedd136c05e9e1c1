//! A linked schema, with what is known about it: whose it is, its short names and its faults.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exvm_check::{Governing, KnownFault, Provenance};
use exvm_diagnostics::{Error, Source};
use exvm_model::Model;
use exvm_schema::{Dictionary, Finder, Linked, Named, Pack, Request, RuleId};
use exvm_vm::{Binding, Program};

use crate::catalogue::Catalogue;
use crate::files::{Disk, Files};
use crate::relink::Relinked;
use crate::select::{Search, Wanted, tidy};
use crate::short_names::{self, ShortNames};
use crate::{built_in, express_error};

#[derive(Clone, Debug)]
pub struct LoadedSchema {
    program: Arc<Program>,
    /// What it was linked from. Its imports are among the dictionary's sources.
    pub request: Arc<Request>,
    pub(crate) provenance: Arc<Provenance>,
    pub(crate) background: Arc<Background>,
}

/// The faults that a schema has, by rule id, with the edition that each comes from.
type Faults = HashMap<String, (String, KnownFault)>;

/// What is worked out once for a loaded schema, and only if it is needed.
#[derive(Debug)]
pub(crate) struct Background {
    pub catalogue: Arc<Catalogue>,
    /// Finds the tables of short names.
    folders: Option<Mutex<Search>>,
    short_names: OnceLock<ShortNames>,
    faults: OnceLock<Faults>,
    relinked: Relinked,
}

impl Background {
    pub fn new(catalogue: Arc<Catalogue>, folders: Option<Search>) -> Self {
        Self {
            catalogue,
            folders: folders.map(Mutex::new),
            short_names: OnceLock::new(),
            faults: OnceLock::new(),
            relinked: Relinked::default(),
        }
    }
}

impl Default for Background {
    fn default() -> Self {
        Self::new(Catalogue::built_in(), None)
    }
}

impl LoadedSchema {
    pub fn link(request: Request, finder: &mut dyn Finder) -> Result<Self, Error> {
        let Linked { dictionary, errors } = exvm_schema::link(&request, finder);
        if !errors.is_empty() {
            return Err(express_error(&errors, &dictionary.sources, ""));
        }
        Ok(Self {
            program: Arc::new(Program::new(dictionary)),
            request: Arc::new(request),
            provenance: Arc::default(),
            background: Arc::default(),
        })
    }

    /// Links a schema again with one more pack, which replaces any of the same name.
    pub fn with_pack(&self, files: &dyn Files, source: Source) -> Result<Self, Error> {
        let mut request = Request::clone(&self.request);
        request.packs.retain(|pack| pack.source.name != source.name);
        request.packs.push(Pack {
            source,
            ad_hoc: true,
        });
        let dictionary = self.dictionary();
        let finder = |name: &str, importer: &Source| {
            let mut known = dictionary.schemas.iter();
            let known = known.find(|schema| dictionary.name(schema.name) == name);
            (known.map(|schema| dictionary[schema.source].clone()))
                .or_else(|| beside(files, importer, name))
                .or_else(|| built_in::find(name))
        };
        let linked = self.background.relinked.get(request, finder)?;
        Ok(Self {
            provenance: self.provenance.clone(),
            background: self.background.clone(),
            ..linked
        })
    }

    fn short_names(&self) -> &ShortNames {
        let (background, dictionary) = (&self.background, self.dictionary());
        background.short_names.get_or_init(|| {
            let Some(search) = &background.folders else {
                return ShortNames::read(&Disk, &[], dictionary);
            };
            let mut search = search.lock().unwrap_or_else(PoisonError::into_inner);
            ShortNames::read(
                search.files,
                &short_names::tables(&mut search, dictionary),
                dictionary,
            )
        })
    }

    /// How many instances are of its entities, and have as many attributes as those.
    pub(crate) fn known_instances(&self, model: &Model) -> usize {
        let dictionary = self.dictionary();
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
    pub fn short_name(&self, full_name: &str) -> Option<&str> {
        let mut pairs = self.short_names().pairs.iter();
        let (_, short) = pairs.find(|(full, _)| full.eq_ignore_ascii_case(full_name))?;
        Some(short)
    }

    fn is_called(&self, name: &str) -> bool {
        let (catalogue, name) = (&self.background.catalogue, tidy(name));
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

impl Governing for LoadedSchema {
    fn program(&self) -> &Arc<Program> {
        &self.program
    }

    fn packs(&self) -> &[Pack] {
        &self.request.packs
    }

    fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    fn binding(&self, model: &Model) -> Binding {
        let is_named = self.is_named_by(model);
        let foreign = model.sections().iter().filter(|section| {
            is_named && (section.schema.as_ref()).is_some_and(|own| !self.is_called(&own.name))
        });
        let short_names = short_names::are_needed(self.dictionary(), model)
            .then(|| self.short_names().expansions());
        Binding {
            partial: self.is_partial(model) || self.provenance.stands_in_for.is_some(),
            short_names: short_names.unwrap_or_default(),
            foreign: foreign.map(|section| section.instances.clone()).collect(),
        }
    }

    fn is_partial(&self, model: &Model) -> bool {
        let is_alone = Wanted::by(model)
            .iter()
            .all(|wanted| self.is_called(&wanted.name));
        // When each section says whose it is, those of the governing schema are checked in full.
        let all_sections_named = model
            .sections()
            .iter()
            .all(|section| section.schema.is_some());
        !(self.is_named_by(model) && (is_alone || all_sections_named))
    }

    fn short_name_complaints(&self) -> &[String] {
        &self.short_names().complaints
    }

    fn known_fault(&self, rule: &str) -> Option<&(String, KnownFault)> {
        let Background {
            catalogue, faults, ..
        } = &*self.background;
        // Only a rule that is faulty somewhere is worth identifying the edition for.
        catalogue
            .faults
            .iter()
            .flat_map(|fault| &fault.rules)
            .find(|listed| *listed == rule)?;
        faults
            .get_or_init(|| faults_of(self.dictionary(), catalogue))
            .get(rule)
    }
}

/// The file `NAME.exp` in the folder of the importer, if that is a file.
fn beside(files: &dyn Files, importer: &Source, name: &str) -> Option<Source> {
    let importer = Some(Path::new(&*importer.name)).filter(|path| files.is_file(path))?;
    let path = importer.with_file_name(format!("{name}.exp"));
    let text = files.text(&path).ok()?;
    Some(Source {
        name: path.display().to_string().into(),
        text: text.into(),
    })
}

/// A rule goes by the file that it is written in, so one that a pack replaced is not among them.
fn faults_of(dictionary: &Dictionary, catalogue: &Catalogue) -> Faults {
    let mut editions = HashMap::new();
    let (mut faults, mut sound) = (Faults::new(), Vec::new());
    for rule in (0..dictionary.rules.len()).map(RuleId::at) {
        let id = dictionary.rule_id(rule);
        let listed: Vec<&KnownFault> = catalogue
            .faults
            .iter()
            .filter(|fault| fault.rules.contains(&id))
            .collect();
        if listed.is_empty() {
            continue;
        }
        let source = dictionary[dictionary[rule].schema].source;
        let recognise = || {
            catalogue
                .recognise(&dictionary[source].text)
                .map(|(_, edition)| &edition.name)
        };
        let edition = *editions.entry(source.index()).or_insert_with(recognise);
        let fault = edition.and_then(|name| {
            listed
                .into_iter()
                .find(|fault| fault.editions.contains(name))
        });
        match edition.zip(fault) {
            Some((edition, fault)) => {
                faults.insert(id, (edition.clone(), fault.clone()));
            }
            None => sound.push(id),
        }
    }
    faults.retain(|id, _| !sound.contains(id));
    faults
}
