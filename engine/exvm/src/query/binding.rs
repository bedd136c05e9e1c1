//! A model matched to a schema.

use std::fmt;
use std::sync::Arc;

use exvm_check::{Governing, validate_on_demand};
use exvm_diagnostics::{Diagnostic, Source};
use exvm_library::{Disk, LoadedSchema};
use exvm_query::unknown;
use exvm_schema::Request;
use exvm_vm::{Machine, Population, Settings};

use crate::{Error, Model, Options, Schema, threads};

const EMPTY_MODEL: &str = "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');\
    FILE_NAME('','',(''),(''),'','','');FILE_SCHEMA(('NONE'));ENDSEC;DATA;ENDSEC;END-ISO-10303-21;";

/// A model read through a schema, ready for any number of queries. It is `Send + Sync` and cheap to clone.
///
/// ```
/// use exvm::{Model, Options, Schema, Value};
///
/// let schema = Schema::from_text("SCHEMA shop; ENTITY shelf; width : REAL; END_ENTITY; END_SCHEMA;")?;
/// let model = Model::from_bytes("ISO-10303-21; HEADER; FILE_DESCRIPTION((''),'2;1');
///     FILE_NAME('','',(''),(''),'','',''); FILE_SCHEMA(('SHOP')); ENDSEC;
///     DATA; #1=SHELF(0.6); #2=SHELF(1.2); ENDSEC; END-ISO-10303-21;")?;
/// let shop = schema.bind(Some(&model), &Options::default())?;
///
/// let wide = shop.query("QUERY(s <* shelf | s.width > least)", &[("least", 1.0.into())])?;
/// assert_eq!(wide.value.members(), Some(&[Value::Instance(2)][..]));
///
/// for shelf in shop.instances_of("shelf")? {
///     println!("#{} is {} wide", shelf.id(), shelf.attribute("width")?);
/// }
/// # Ok::<(), exvm::Error>(())
/// ```
#[derive(Clone)]
pub struct BoundModel {
    shared: Arc<Shared>,
    pub(super) options: Options,
    pub(super) settings: Settings,
}

struct Shared {
    schema: Schema,
    model: Model,
    population: Population,
    /// The schema was made up from the model.
    untyped: bool,
    /// What every answer warns of.
    doubts: Vec<String>,
    /// What an answer warns of if it met something unknown.
    gaps: String,
}

impl Schema {
    /// Matches a model to this schema, for queries. Without a model, every extent is empty.
    pub fn bind(&self, model: Option<&Model>, options: &Options) -> Result<BoundModel, Error> {
        threads::run(options, || {
            let model = match model {
                Some(model) => model.clone(),
                None => Model::from_bytes(EMPTY_MODEL)?,
            };
            let stand_ins = unknown::stand_ins(self.dictionary(), &model.inner, || {
                self.loaded.binding(&model.inner)
            });
            let loaded = match stand_ins {
                Some(pack) => self.loaded.with_pack(&Disk, pack)?,
                None => self.loaded.clone(),
            };
            BoundModel::new(loaded, model, false, options)
        })
    }
}

impl BoundModel {
    fn new(
        loaded: LoadedSchema,
        model: Model,
        untyped: bool,
        options: &Options,
    ) -> Result<Self, Error> {
        let settings = Settings::from(options);
        let mut population = Population::bind(
            loaded.program().clone(),
            model.inner.clone(),
            &loaded.binding(&model.inner),
        );
        validate_on_demand(&mut population, &settings);
        if options.control.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let shared = Shared {
            doubts: unknown::doubts(&population, untyped),
            gaps: unknown::gaps(&population),
            schema: Schema { loaded },
            model,
            population,
            untyped,
        };
        Ok(Self {
            shared: Arc::new(shared),
            options: options.clone(),
            settings,
        })
    }

    /// For a model whose schema is not to be had. It can be queried by the entity names that it holds,
    /// which know no subtypes; attributes are `attribute_1`, `attribute_2` and so on.
    pub fn without_schema(model: &Model, options: &Options) -> Result<Self, Error> {
        threads::run(options, || {
            let request = Request::new(unknown::schema_of(&model.inner));
            let loaded = LoadedSchema::link(request, &mut |_: &str, _: &Source| None)?;
            Self::new(loaded, model.clone(), true, options)
        })
    }

    /// The same model under other limits, or under a new [`Control`](crate::Control). It costs nothing.
    pub fn with_options(&self, options: &Options) -> Self {
        Self {
            shared: self.shared.clone(),
            options: options.clone(),
            settings: Settings::from(options),
        }
    }

    /// The same model with the constants, functions and rules of a script as well. Messages call the
    /// script `name`, and it replaces an earlier one of that name. The text may be UTF-8 or UTF-16.
    /// If `name` is the path of a file, the script may import a schema from `SCHEMA.exp` beside it.
    pub fn with_script(&self, name: &str, text: impl AsRef<[u8]>) -> Result<Self, Error> {
        let text = exvm_model::decode_text(text.as_ref().to_vec(), None);
        let source = Source {
            name: name.into(),
            text: text.map_err(Error::from)?.into(),
        };
        threads::run(&self.options, || {
            let loaded = self.schema().loaded.with_pack(&Disk, source)?;
            let model = self.model().clone();
            Self::new(loaded, model, self.shared.untyped, &self.options)
        })
    }

    /// The schema, with any scripts laid over it.
    pub fn schema(&self) -> &Schema {
        &self.shared.schema
    }

    /// The model; an empty one if none was given.
    pub fn model(&self) -> &Model {
        &self.shared.model
    }

    pub(super) fn population(&self) -> &Population {
        &self.shared.population
    }

    pub(super) fn machine(&self) -> Machine<'_> {
        Machine::new(self.population(), &self.settings)
    }

    pub(super) fn warnings(&self, machine: &Machine, tainted: bool) -> Vec<String> {
        let shared = &self.shared;
        let mut warnings = shared.doubts.clone();
        warnings.extend(unknown::bad_values(machine, shared.untyped));
        warnings.extend(tainted.then(|| shared.gaps.clone()));
        warnings
    }

    /// Without a schema, a name that is spelt rightly may be unknown too.
    pub(super) fn add_help(&self, errors: &mut [Diagnostic]) {
        const HELP: &str = "no schema was found for this file: give one with --schema. Until then only \
            the entities in the file are known, with the attributes attribute_1, attribute_2 and so on";

        for error in errors {
            if self.shared.untyped && error.missing.take().is_some() {
                let near = error
                    .help
                    .take()
                    .map_or(String::new(), |help| help + " Also, ");
                error.help = Some(near + HELP);
            }
        }
    }
}

impl fmt::Debug for BoundModel {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("BoundModel")
            .field("model", self.model())
            .field("schema", self.schema())
            .finish()
    }
}
