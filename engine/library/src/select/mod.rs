//! Which schema governs a model, and where schemas and their imports are found.

mod choice;

mod editions;

mod imports;
mod loading;

mod search;

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;
use std::sync::Arc;

use exvm_check::Provenance;
use exvm_diagnostics::{Error, Source, io_error};
use exvm_model::Model;
use exvm_schema::Pack;

use self::choice::{Choice, Chooser, Picker, is_path};
use self::loading::Loaded;
use crate::catalogue::Catalogue;
use crate::files::{Files, names_in};
use crate::{Library, LoadedSchema, built_in};

pub(crate) use self::choice::{Wanted, tidy};
pub(crate) use self::search::Search;

#[derive(Clone, Debug)]
pub enum Given {
    /// A file, a folder or a name.
    Spec(OsString),
    Text(Source),
}

/// What the user has given.
#[derive(Clone, Debug, Default)]
pub struct Offer {
    pub schemas: Vec<Given>,
    pub rules: Vec<Given>,
    pub max_nesting: Option<usize>,
    /// `None` is [`Library::from_env`].
    pub library: Option<Library>,
    pub fetch: bool,
}

/// Picks the schema that governs each model, and loads each once.
///
/// It links on the current rayon pool, whose stacks must be deep enough for the nesting limit.
#[derive(Debug)]
pub struct Selector {
    offer: Offer,
    files: &'static dyn Files,
    state: Option<State>,
}

#[derive(Debug)]
struct State {
    search: Search,
    loaded: Loaded,
    /// By what the model's FILE_SCHEMA says, if there is a model.
    answers: HashMap<Option<Vec<Wanted>>, LoadedSchema>,
}

impl Selector {
    pub fn new(offer: Offer, files: &'static dyn Files) -> Self {
        Self {
            offer,
            files,
            state: None,
        }
    }

    pub fn into_offer(self) -> Offer {
        self.offer
    }

    /// The schema that governs when there is no model: the first one given, or the built-in ones.
    pub fn load(&mut self) -> Result<LoadedSchema, Error> {
        self.governing(None)
    }
    /// The schema that governs `model`.
    pub fn for_model(&mut self, model: &Model) -> Result<LoadedSchema, Error> {
        let wanted = Wanted::by(model);
        match self.governing(Some(wanted.clone())) {
            Err(Error::NoSchema(why)) => {
                self.by_entities(model, &wanted).ok_or(Error::NoSchema(why))
            }
            found => found,
        }
    }

    /// The built-in schemas, for a file whose FILE_SCHEMA names nothing known, if they know most of its instances.
    fn by_entities(&mut self, model: &Model, wanted: &[Wanted]) -> Option<LoadedSchema> {
        let mut schema = self.offer.schemas.is_empty().then(|| self.load().ok())??;

        let is_known = |wanted: &Wanted| schema.background.catalogue.knows(&wanted.name);
        if wanted.iter().any(is_known) || schema.known_instances(model) * 2 <= model.len() {
            return None;
        }
        let fault = match wanted.first() {
            Some(wanted) => format!(
                "the library has no schema for {}",
                wanted.name.to_uppercase()
            ),
            None => "FILE_SCHEMA names no schema".to_owned(),
        };
        let provenance = Provenance {
            chosen: true,
            reason: format!(
                "{fault}, and the built-in schemas know most of the file; give its own with --schema FILE"
            ),
            excuses_faults: true,
            stands_in_for: None,
        };
        schema.provenance = Arc::new(provenance);
        Some(schema)
    }

    /// Loads the schema that a file will need, given a way to read its header. Any error comes again
    /// when the schema is asked for.
    pub fn preload(&mut self, header: impl FnOnce() -> Option<Model>) {
        let is_fixed = self.first().is_some_and(|first| match first {
            // A name may stand for several editions.
            Given::Spec(spec) => {
                self.is_path(spec) || built_in::find(&spec.to_string_lossy()).is_some()
            }
            Given::Text(_) => true,
        });
        if is_fixed {
            let _ = self.load();
        } else if !self.offer.fetch // A download that fails must not be waited for twice.
&& let Some(header) = header() && !header.schema_names().is_empty()
        {
            let _ = self.governing(Some(Wanted::by(&header)));
        }
    }

    fn is_path(&self, spec: &OsStr) -> bool {
        is_path(self.files, Path::new(spec))
    }

    pub fn has_own_schema(&self) -> bool {
        self.first().is_some()
    }

    /// The first file, and a set in which it is a rule pack.
    pub fn with_first_as_pack(&self) -> Result<Option<(Source, Self)>, Error> {
        let (first, source) = match self.first() {
            Some(first @ Given::Text(source)) => (first, source.clone()),
            Some(first @ Given::Spec(spec)) if self.is_path(spec) => (
                first,
                Search::new(Library::empty(), self.files).read(Path::new(spec))?,
            ),
            None if !self.offer.schemas.is_empty() => {
                return Err(Error::Usage(
                    "folders name no schema: give a schema's file or name as well".to_owned(),
                ));
            }
            _ => return Ok(None),
        };
        let others = self
            .offer
            .schemas
            .iter()
            .filter(|&given| !std::ptr::eq(given, first));
        let offer = Offer {
            schemas: others.cloned().collect(),
            rules: self.offer.rules.iter().chain([first]).cloned().collect(),
            ..self.offer.clone()
        };
        Ok(Some((source, Self::new(offer, self.files))))
    }

    /// The first file or name.
    fn first(&self) -> Option<&Given> {
        let mut schemas = self.offer.schemas.iter();
        schemas.find(
            |given| !matches!(given, Given::Spec(spec) if self.files.is_folder(Path::new(spec))),
        )
    }

    fn start(&self) -> Result<State, Error> {
        let mut search = Search::new(
            self.offer.library.clone().unwrap_or_else(Library::from_env),
            self.files,
        );
        for given in &self.offer.schemas {
            match given {
                Given::Text(source) => search.given.push(source.clone()),
                Given::Spec(spec) if self.files.is_folder(Path::new(spec)) => {
                    search.folders.push(spec.into())
                }
                Given::Spec(spec) if self.is_path(spec) => {
                    let source = search.read(Path::new(spec))?;
                    search.given.push(source);
                }
                Given::Spec(_) => {}
            }
        }
        Ok(State {
            search,
            loaded: Loaded::default(),
            answers: HashMap::new(),
        })
    }

    fn governing(&mut self, wanted: Option<Vec<Wanted>>) -> Result<LoadedSchema, Error> {
        let mut state = match self.state.take() {
            Some(state) => state,
            // The catalogue is parsed while the files are read.
            None => rayon::join(|| self.start(), Catalogue::built_in).0?,
        };
        let answer = match state.answers.get(&wanted) {
            Some(schema) => Ok(schema.clone()),
            None => self.choose_and_load(&mut state, wanted.as_deref()),
        };
        if let Ok(schema) = &answer {
            state.answers.insert(wanted, schema.clone());
        }
        self.state = Some(state);
        answer
    }

    fn choose_and_load(
        &self,
        state: &mut State,
        wanted: Option<&[Wanted]>,
    ) -> Result<LoadedSchema, Error> {
        let catalogue = state.search.catalogue()?;
        let mut chooser = Chooser {
            search: &mut state.search,
            catalogue: &catalogue,
            wanted: wanted.unwrap_or_default(),
            fetch: self.offer.fetch,
        };
        let choice = match self.first() {
            Some(given) => resolve(&mut chooser, given)?,
            None if wanted.is_some() => chooser.for_file()?,
            None => Choice {
                source: built_in::umbrella(),
                preferred: Vec::new(),
                picker: Picker::Exvm,
                stands_in_for: None,
                reason: "the built-in schemas".to_owned(),
            },
        };
        // Further names serve imports, as further files do.
        for given in &self.offer.schemas {
            if matches!(given, Given::Spec(spec) if !self.is_path(spec))
                && !self.first().is_some_and(|first| std::ptr::eq(first, given))
            {
                let source = resolve(&mut chooser, given)?.source;
                if !chooser.search.given.contains(&source) {
                    chooser.search.given.push(source);
                }
            }
        }
        let packs = self
            .offer
            .rules
            .iter()
            .map(|given| pack(&mut chooser, given));
        let packs = packs.collect::<Result<_, _>>()?;
        let mut schema =
            state
                .loaded
                .get(&mut state.search, &choice, packs, self.offer.max_nesting)?;
        let provenance = Provenance {
            chosen: choice.picker == Picker::Exvm,
            reason: choice.reason,
            stands_in_for: choice.stands_in_for,
            excuses_faults: choice.picker != Picker::UserByPath,
        };
        schema.provenance = Arc::new(provenance);
        Ok(schema)
    }
}

fn resolve(chooser: &mut Chooser, given: &Given) -> Result<Choice, Error> {
    match given {
        Given::Text(source) => Ok(chooser.given(source.clone())),
        Given::Spec(spec) if is_path(chooser.search.files, Path::new(spec)) => {
            let source = chooser.search.read(Path::new(spec))?;
            Ok(chooser.given(source))
        }
        Given::Spec(name) => chooser.named(&name.to_string_lossy().to_ascii_lowercase()),
    }
}

fn pack(chooser: &mut Chooser, given: &Given) -> Result<Pack, Error> {
    // A built-in AIC is laid over a schema to correct it, so a copy of ISO's must not take its place.
    let built_in = match given {
        Given::Spec(spec) if !is_path(chooser.search.files, Path::new(spec)) => {
            built_in::find(&spec.to_string_lossy())
        }
        _ => None,
    };
    let source = match built_in {
        Some(source) => source,
        None => resolve(chooser, given)?.source,
    };
    if exvm_syntax::tokens(&source.text).next().is_none() {
        return Err(Error::Usage(format!(
            "{} holds no rules: it is empty, or has only remarks",
            source.name
        )));
    }
    // An AIC or a built-in pack is a schema in its own right, even when it is given as a file.
    let names = names_in(&source.text);
    let ad_hoc = !names.iter().any(|name| built_in::find(name).is_some());
    Ok(Pack { source, ad_hoc })
}

/// A copy of an error, for each further model that meets it.
pub(crate) fn again(error: &Error) -> Error {
    match error {
        Error::Express(mistakes) => Error::Express(mistakes.clone()),
        Error::Io { path, source } => {
            io_error(path)(io::Error::new(source.kind(), source.to_string()))
        }
        Error::Limit(message) => Error::Limit(message.clone()),
        Error::Usage(message) => Error::Usage(message.clone()),
        other => Error::NoSchema(other.to_string()),
    }
}
