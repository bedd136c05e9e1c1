use std::ffi::OsString;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use exvm_diagnostics::Source;
use exvm_library::{Disk, Given, Offer, Selector};

use crate::{Error, Library, Model, Options, Schema, threads};

/// The schemas and rule packs on offer. It picks the one that governs each model, and loads each once:
/// to see a file that has changed since, make a new set.
#[derive(Debug)]
pub struct SchemaSet {
    pub(crate) selector: Mutex<Selector>,
    pub(crate) options: Options,
}

impl Default for SchemaSet {
    fn default() -> Self {
        Self {
            selector: Selector::new(Offer::default(), &Disk).into(),
            options: Options::default(),
        }
    }
}

impl SchemaSet {
    /// A set with the user's [`Library`] and the built-in schemas.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file, a folder, or the name of a schema. The first file or name governs;
    /// the rest serve imports.
    pub fn schema(self, file_folder_or_name: impl Into<OsString>) -> Self {
        self.change(|offer| offer.schemas.push(Given::Spec(file_folder_or_name.into())))
    }

    /// Adds EXPRESS text as though it were a file called `name`.
    pub fn schema_text(self, name: &str, text: &str) -> Self {
        self.change(|offer| {
            offer.schemas.push(Given::Text(Source {
                name: name.into(),
                text: text.into(),
            }))
        })
    }

    /// Lays a file of rules, or a built-in pack or AIC, over the governing schema.
    pub fn rules(self, file_or_name: impl Into<OsString>) -> Self {
        self.change(|offer| offer.rules.push(Given::Spec(file_or_name.into())))
    }

    /// Lays EXPRESS text over the governing schema as though it were a file called `name`.
    pub fn rules_text(self, name: &str, text: &str) -> Self {
        self.change(|offer| {
            offer.rules.push(Given::Text(Source {
                name: name.into(),
                text: text.into(),
            }))
        })
    }

    /// Loads schemas under the limits of `options`.
    pub fn options(self, options: &Options) -> Self {
        Self {
            options: options.clone(),
            ..self.change(|offer| offer.max_nesting = options.limits.nesting)
        }
    }

    /// Uses this library in place of [`Library::from_env`].
    pub fn library(self, library: Library) -> Self {
        self.change(|offer| offer.library = Some(library))
    }

    /// Downloads a published schema into the library when a model or a name needs one that it lacks.
    /// Nothing else here uses the network. Downloading needs the `fetch` feature.
    pub fn fetch(self, fetch: bool) -> Self {
        self.change(|offer| offer.fetch = fetch)
    }

    fn change(self, change: impl FnOnce(&mut Offer)) -> Self {
        let selector = self.selector.into_inner();
        let mut offer = selector
            .unwrap_or_else(PoisonError::into_inner)
            .into_offer();
        change(&mut offer);
        Self {
            selector: Selector::new(offer, &Disk).into(),
            options: self.options,
        }
    }

    /// The schema that governs when there is no model: the first one given, or the built-in ones.
    pub fn load(&self) -> Result<Schema, Error> {
        let loaded = self.select(Selector::load)?;
        Ok(Schema { loaded })
    }

    /// The schema that governs `model`.
    pub fn for_model(&self, model: &Model) -> Result<Schema, Error> {
        let loaded = self.select(|selector| selector.for_model(&model.inner))?;
        Ok(Schema { loaded })
    }

    /// Reads a file, and meanwhile loads the schema that [`for_model`](Self::for_model) will give for it.
    pub fn read(&self, path: impl AsRef<Path>, options: &Options) -> Result<Model, Error> {
        Model::from_path_beside(path.as_ref(), options, |start| {
            let header = || exvm_model::read(start.to_vec(), &options.into()).ok();
            let _ = self.select(|selector| {
                selector.preload(header);
                Ok(())
            });
        })
    }

    /// A pool's thread takes on other work while it waits for a link, and that work may need the
    /// selector. So a thread of no pool holds the lock, and the engine's threads never call this.
    fn select<T: Send>(
        &self,
        work: impl FnOnce(&mut Selector) -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        threads::outside_pools(|| {
            let selector = &mut *self.selector();
            threads::run(&self.options, || work(selector))
        })
    }

    pub(crate) fn selector(&self) -> MutexGuard<'_, Selector> {
        self.selector.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
