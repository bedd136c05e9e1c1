//! Which schema governs a model, and where schemas and their imports are found.

mod choice;
mod coverage;
mod editions;
mod faults;
mod imports;
mod loading;
mod provenance;
mod search;
mod short_names;
mod stand_in;

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use exvm_schema::{Pack, Source};

use self::choice::{Choice, Chooser, Picker, Wanted, is_path};
pub(crate) use self::coverage::judge_coverage;
pub(crate) use self::faults::mark_known_faults;
use self::loading::Loaded;
pub(crate) use self::provenance::{Provenance, binding};
use self::search::Search;
pub(crate) use self::stand_in::{blame_stand_in, blame_stand_in_for_rules};
use crate::{Error, Library, Model, Options, Schema, built_in};

#[derive(Clone, Debug)]
enum Given {
    /// A file, a folder or a name.
    Spec(OsString),
    Text(Source),
}

/// The schemas and rule packs on offer. It picks the one that governs each model, and loads each once:
/// to see a file that has changed since, make a new set.
#[derive(Debug, Default)]
pub struct SchemaSet {
    schemas: Vec<Given>,
    rules: Vec<Given>,
    options: Options,
    library: Option<Library>,
    fetch: bool,
    state: Mutex<Option<State>>,
}

#[derive(Debug)]
struct State {
    search: Search,
    loaded: Loaded,
    /// By what the model's FILE_SCHEMA says, if there is a model.
    answers: HashMap<Option<Vec<Wanted>>, Schema>,
}

impl SchemaSet {
    /// A set with the user's [`Library`] and the built-in schemas.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file, a folder, or the name of a schema. The first file or name governs;
    /// the rest serve imports.
    pub fn schema(mut self, file_folder_or_name: impl Into<OsString>) -> Self {
        self.schemas.push(Given::Spec(file_folder_or_name.into()));
        self.changed()
    }

    /// Adds EXPRESS text as though it were a file called `name`.
    pub fn schema_text(mut self, name: &str, text: &str) -> Self {
        self.schemas.push(Given::Text(Source {
            name: name.into(),
            text: text.into(),
        }));
        self.changed()
    }

    /// Lays a file of rules, or a built-in pack or AIC, over the governing schema.
    pub fn rules(mut self, file_or_name: impl Into<OsString>) -> Self {
        self.rules.push(Given::Spec(file_or_name.into()));
        self.changed()
    }

    /// Lays EXPRESS text over the governing schema as though it were a file called `name`.
    pub fn rules_text(mut self, name: &str, text: &str) -> Self {
        self.rules.push(Given::Text(Source {
            name: name.into(),
            text: text.into(),
        }));
        self.changed()
    }

    /// Loads schemas under the limits of `options`.
    pub fn options(mut self, options: &Options) -> Self {
        self.options = options.clone();
        self.changed()
    }

    /// Uses this library in place of [`Library::from_env`].
    pub fn library(mut self, library: Library) -> Self {
        self.library = Some(library);
        self.changed()
    }

    /// Downloads a published schema into the library when a model or a name needs one that it lacks.
    /// Nothing else here uses the network. Downloading needs the `fetch` feature.
    pub fn fetch(mut self, fetch: bool) -> Self {
        self.fetch = fetch;
        self.changed()
    }

    fn changed(self) -> Self {
        Self {
            state: Mutex::default(),
            ..self
        }
    }

    /// The schema that governs when there is no model: the first one given, or the built-in ones.
    pub fn load(&self) -> Result<Schema, Error> {
        self.governing(None)
    }

    /// The schema that governs `model`.
    pub fn for_model(&self, model: &Model) -> Result<Schema, Error> {
        let wanted = Wanted::by(model);
        match self.governing(Some(wanted.clone())) {
            Err(Error::NoSchema(why)) => {
                self.by_entities(model, &wanted).ok_or(Error::NoSchema(why))
            }
            found => found,
        }
    }

    /// The built-in schemas, for a file whose FILE_SCHEMA names nothing known, if they know most of its instances.
    fn by_entities(&self, model: &Model, wanted: &[Wanted]) -> Option<Schema> {
        let schema = self.schemas.is_empty().then(|| self.load().ok())??;
        let background = schema.provenance.background.clone();
        let is_known = |wanted: &Wanted| background.catalogue.knows(&wanted.name);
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
            background,
        };
        Some(Schema {
            provenance: Arc::new(provenance),
            ..schema
        })
    }

    /// Reads a file, and meanwhile loads the schema that [`for_model`](Self::for_model) will give for it.
    pub fn read(&self, path: impl AsRef<Path>, options: &Options) -> Result<Model, Error> {
        Model::from_path_beside(path.as_ref(), options, |start| self.preload(start, options))
    }

    /// Any error comes again when the schema is asked for.
    fn preload(&self, start_of_file: &[u8], options: &Options) {
        let is_fixed = self.first().is_some_and(|first| match first {
            // A name may stand for several editions.
            Given::Spec(spec) => {
                is_path(Path::new(spec)) || built_in::find(&spec.to_string_lossy()).is_some()
            }
            Given::Text(_) => true,
        });
        if is_fixed {
            let _ = self.load();
        } else if !self.fetch // A download that fails must not be waited for twice.
            && let Ok(start) = Model::parse(start_of_file.to_vec(), "", options)
            && start.schema_names().next().is_some()
        {
            let _ = self.governing(Some(Wanted::by(&start)));
        }
    }

    pub(crate) fn has_own_schema(&self) -> bool {
        self.first().is_some()
    }

    /// The first file, and a set in which it is a rule pack.
    pub(crate) fn with_first_as_pack(&self) -> Result<Option<(Source, Self)>, Error> {
        let (first, source) = match self.first() {
            Some(first @ Given::Text(source)) => (first, source.clone()),
            Some(first @ Given::Spec(spec)) if is_path(Path::new(spec)) => {
                (first, Search::new(Library::empty()).read(Path::new(spec))?)
            }
            None if !self.schemas.is_empty() => {
                return Err(Error::Usage(
                    "folders name no schema: give a schema's file or name as well".to_owned(),
                ));
            }
            _ => return Ok(None),
        };
        let others = self
            .schemas
            .iter()
            .filter(|&given| !std::ptr::eq(given, first));
        let set = Self {
            schemas: others.cloned().collect(),
            rules: self.rules.iter().chain([first]).cloned().collect(),
            options: self.options.clone(),
            library: self.library.clone(),
            fetch: self.fetch,
            state: Mutex::default(),
        };
        Ok(Some((source, set)))
    }

    /// The first file or name.
    fn first(&self) -> Option<&Given> {
        let mut schemas = self.schemas.iter();
        schemas.find(|given| !matches!(given, Given::Spec(spec) if Path::new(spec).is_dir()))
    }

    fn start(&self) -> Result<State, Error> {
        let mut search = Search::new(self.library.clone().unwrap_or_else(Library::from_env));
        for given in &self.schemas {
            match given {
                Given::Text(source) => search.given.push(source.clone()),
                Given::Spec(spec) if Path::new(spec).is_dir() => search.folders.push(spec.into()),
                Given::Spec(spec) if is_path(Path::new(spec)) => {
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

    fn governing(&self, wanted: Option<Vec<Wanted>>) -> Result<Schema, Error> {
        // A thread that waits for the engine's threads takes on their other work, which may need
        // the lock. So the lock is taken on one of those threads, where nothing waits.
        crate::threads::run(&self.options, || {
            let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
            let state = match &mut *state {
                Some(state) => state,
                none => none.insert(self.start()?),
            };
            if let Some(schema) = state.answers.get(&wanted) {
                return Ok(schema.clone());
            }
            let schema = self.choose_and_load(state, wanted.as_deref())?;
            state.answers.insert(wanted, schema.clone());
            Ok(schema)
        })
    }

    fn choose_and_load(
        &self,
        state: &mut State,
        wanted: Option<&[Wanted]>,
    ) -> Result<Schema, Error> {
        let catalogue = state.search.catalogue()?;
        let mut chooser = Chooser {
            search: &mut state.search,
            catalogue: &catalogue,
            wanted: wanted.unwrap_or_default(),
            fetch: self.fetch,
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
        for given in &self.schemas {
            if matches!(given, Given::Spec(spec) if !is_path(Path::new(spec)))
                && !self.first().is_some_and(|first| std::ptr::eq(first, given))
            {
                let source = resolve(&mut chooser, given)?.source;
                if !chooser.search.given.contains(&source) {
                    chooser.search.given.push(source);
                }
            }
        }
        let packs = self.rules.iter().map(|given| pack(&mut chooser, given));
        let packs = packs.collect::<Result<_, _>>()?;
        let schema = state
            .loaded
            .get(&mut state.search, &choice, packs, &self.options)?;
        let provenance = Provenance {
            chosen: choice.picker == Picker::Exvm,
            reason: choice.reason,
            stands_in_for: choice.stands_in_for,
            excuses_faults: choice.picker != Picker::UserByPath,
            background: schema.provenance.background.clone(),
        };
        Ok(Schema {
            provenance: Arc::new(provenance),
            ..schema
        })
    }
}

fn resolve(chooser: &mut Chooser, given: &Given) -> Result<Choice, Error> {
    match given {
        Given::Text(source) => Ok(chooser.given(source.clone())),
        Given::Spec(spec) if is_path(Path::new(spec)) => {
            let source = chooser.search.read(Path::new(spec))?;
            Ok(chooser.given(source))
        }
        Given::Spec(name) => chooser.named(&name.to_string_lossy().to_ascii_lowercase()),
    }
}

fn pack(chooser: &mut Chooser, given: &Given) -> Result<Pack, Error> {
    // A built-in AIC is laid over a schema to correct it, so a copy of ISO's must not take its place.
    let built_in = match given {
        Given::Spec(spec) if !is_path(Path::new(spec)) => built_in::find(&spec.to_string_lossy()),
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
    let names = crate::library::names_in(&source.text);
    let ad_hoc = !names.iter().any(|name| built_in::find(name).is_some());
    Ok(Pack { source, ad_hoc })
}

/// A copy of an error, for each further model that meets it.
fn again(error: &Error) -> Error {
    match error {
        Error::Express(mistakes) => Error::Express(mistakes.clone()),
        Error::Io { path, source } => {
            Error::io(path)(io::Error::new(source.kind(), source.to_string()))
        }
        Error::Limit(message) => Error::Limit(message.clone()),
        Error::Usage(message) => Error::Usage(message.clone()),
        other => Error::NoSchema(other.to_string()),
    }
}
