//! Which schema governs a model, and where schemas and their imports are found.

mod search;
mod short_names;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use exvm_schema::{Pack, Request, Source};
use exvm_vm::Binding;

use self::search::Search;
use crate::{Error, Model, Options, Report, Schema, built_in};

/// How a schema came to govern.
#[derive(Debug, Default)]
pub(crate) struct Provenance {
    /// The user did not give it.
    pub chosen: bool,
    /// For the report: where it is from, and why it was taken.
    pub reason: String,
}

#[derive(Clone, Debug)]
enum Given {
    /// A file, a folder or a name.
    Spec(OsString),
    Text(Source),
}

/// The schemas and rule packs on offer. It picks the one that governs each model, and loads each once.
#[derive(Debug, Default)]
pub struct SchemaSet {
    schemas: Vec<Given>,
    rules: Vec<Given>,
    options: Options,
    search: Mutex<Search>,
    loaded: Mutex<Vec<Schema>>,
}

impl SchemaSet {
    /// A set with only the built-in schemas.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file, a folder, or the name of a schema. The first file or name governs;
    /// the rest serve imports.
    pub fn schema(mut self, file_folder_or_name: impl Into<OsString>) -> Self {
        self.schemas.push(Given::Spec(file_folder_or_name.into()));
        self
    }

    /// Adds EXPRESS text as though it were a file called `name`.
    pub fn schema_text(mut self, name: &str, text: &str) -> Self {
        self.schemas.push(Given::Text(Source {
            name: name.into(),
            text: text.into(),
        }));
        self
    }

    /// Lays a file of rules, or a built-in pack or AIC, over the governing schema.
    pub fn rules(mut self, file_or_name: impl Into<OsString>) -> Self {
        self.rules.push(Given::Spec(file_or_name.into()));
        self
    }

    /// Lays EXPRESS text over the governing schema as though it were a file called `name`.
    pub fn rules_text(mut self, name: &str, text: &str) -> Self {
        self.rules.push(Given::Text(Source {
            name: name.into(),
            text: text.into(),
        }));
        self
    }

    /// Loads schemas under the limits of `options`.
    pub fn options(mut self, options: &Options) -> Self {
        self.options = options.clone();
        self
    }

    /// The schema that governs when there is no model: the first one given, or the built-in ones.
    pub fn load(&self) -> Result<Schema, Error> {
        self.governing(None)
    }

    /// The schema that governs `model`.
    pub fn for_model(&self, model: &Model) -> Result<Schema, Error> {
        self.governing(Some(model))
    }

    /// Starts loading a schema that does not depend on the model, while that is being read.
    pub(crate) fn preload(&self) {
        if self
            .schemas
            .iter()
            .any(|given| !matches!(given, Given::Spec(spec) if Path::new(spec).is_dir()))
        {
            // Any error comes again when the schema is asked for.
            let _ = self.load();
        }
    }

    fn governing(&self, model: Option<&Model>) -> Result<Schema, Error> {
        let mut search = self.search.lock().unwrap_or_else(PoisonError::into_inner);
        let wanted: Vec<String> = model
            .into_iter()
            .flat_map(Model::schema_names)
            .map(str::to_owned)
            .collect();
        let mut first = None;
        for given in &self.schemas {
            match given {
                Given::Text(source) => search.add_source(source.clone()),
                Given::Spec(spec) if Path::new(spec).is_dir() => {
                    search.add_folder(Path::new(spec));
                    continue;
                }
                Given::Spec(spec) if Path::new(spec).exists() => {
                    search.add_file(Path::new(spec))?
                }
                Given::Spec(_) => {}
            }
            first.get_or_insert(given);
        }
        let (governing, preferred, provenance) = match first {
            Some(given) => {
                let (source, name) = resolve(&mut search, given)?;
                let reason = format!("given as {}", source.name);
                (
                    source,
                    name.into_iter().chain(wanted).collect(),
                    Provenance {
                        chosen: false,
                        reason,
                    },
                )
            }
            None => match wanted.iter().find_map(|name| search.in_given(name)) {
                Some(source) => {
                    let reason = format!("named by FILE_SCHEMA, found in {}", source.name);
                    (
                        source,
                        wanted,
                        Provenance {
                            chosen: false,
                            reason,
                        },
                    )
                }
                None if model.is_some()
                    && (!self.schemas.is_empty()
                        || wanted.iter().any(|name| name.starts_with("ifc"))) =>
                {
                    return Err(Error::NoSchema(format!(
                        "no schema was found for {}; give one with --schema FILE",
                        wanted.join(", ")
                    )));
                }
                None => {
                    let reason =
                        "the built-in schemas; give the official one with --schema".to_owned();
                    (
                        built_in::umbrella(),
                        Vec::new(),
                        Provenance {
                            chosen: true,
                            reason,
                        },
                    )
                }
            },
        };
        let schema = self.link(&mut search, governing, preferred)?;
        Ok(Schema {
            provenance: Arc::new(provenance),
            ..schema
        })
    }

    fn link(
        &self,
        search: &mut Search,
        governing: Source,
        mut preferred: Vec<String>,
    ) -> Result<Schema, Error> {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        let mut same_file = loaded
            .iter()
            .filter(|schema| schema.request.governing == governing)
            .peekable();
        if let Some(known) = same_file.peek()
            && !preferred.iter().any(|name| name == known.name())
        {
            let held = search::names_in(&governing);
            preferred.retain(|name| held.contains(name));
        }
        let fits = |schema: &&Schema| match preferred.first() {
            Some(name) => schema.name() == name,
            None => !schema
                .request
                .preferred
                .iter()
                .any(|name| name == schema.name()),
        };
        if let Some(schema) = same_file.find(fits) {
            return Ok(schema.clone());
        }
        let mut request = Request {
            preferred,
            ..Request::new(governing)
        };
        request.max_nesting = self.options.limits.nesting.unwrap_or(request.max_nesting);
        for given in &self.rules {
            let (source, _) = resolve(search, given)?;
            // An AIC or a built-in pack is a schema in its own right, even when it is given as a file.
            let ad_hoc = !search::names_in(&source)
                .iter()
                .any(|name| built_in::find(name).is_some());
            request.packs.push(Pack { source, ad_hoc });
        }
        let schema = Schema::link(request, search, &self.options)?;
        loaded.push(schema.clone());
        Ok(schema)
    }
}

/// The text of a file or a named schema, and the name if it was one.
fn resolve(search: &mut Search, given: &Given) -> Result<(Source, Option<String>), Error> {
    let spec = match given {
        Given::Text(source) => return Ok((source.clone(), None)),
        Given::Spec(spec) => spec,
    };
    let name = spec.to_string_lossy().to_ascii_lowercase();
    if Path::new(spec).exists() || name.contains(['/', '\\', '.']) {
        return Ok((search.read(&PathBuf::from(spec))?, None));
    }
    let source = search
        .in_given(&name)
        .or_else(|| built_in::find(&name))
        .ok_or_else(|| {
            let near = exvm_schema::nearest(
                &name,
                built_in::schema_names().chain(built_in::pack_names()),
            );
            let hint = near.map_or(String::new(), |near| format!("; did you mean `{near}`?"));
            Error::NoSchema(format!(
                "`{name}` is neither a file nor a known schema{hint}"
            ))
        })?;
    Ok((source, Some(name)))
}

/// Whether the check is partial, and the short names that the model may use.
pub(crate) fn binding(schema: &Schema, model: &Model) -> Binding {
    let is_governing = |name: &str| name == schema.name();
    let is_named = model.schema_names().any(is_governing);
    let sections = model.inner.sections();
    let foreign = sections.iter().filter(|section| {
        is_named
            && section
                .schema
                .as_ref()
                .is_some_and(|own| !is_governing(&own.name))
    });
    let all_sections_named = sections.iter().all(|section| section.schema.is_some());
    Binding {
        partial: !(is_named && (all_sections_named || model.schema_names().all(is_governing))),
        short_names: short_names::of(schema),
        foreign: foreign.map(|section| section.instances.clone()).collect(),
    }
}

/// Adds to a report what is known about its schema.
pub(crate) fn annotate(schema: &Schema, report: &mut Report) {
    report.schema_reason.clone_from(&schema.provenance.reason);
}
