use std::fmt;
use std::path::Path;

use exvm_check::Governing;
use exvm_diagnostics::locate;
use exvm_library::LoadedSchema;
use exvm_schema::Dictionary;

use crate::{Diagnostic, Error, SchemaSet};

/// A linked and compiled schema. It is `Send + Sync` and cheap to clone: load it once, and use it
/// for any number of models. [`SchemaSet`] offers more ways to load one.
#[derive(Clone)]
pub struct Schema {
    pub(crate) loaded: LoadedSchema,
}

impl Schema {
    /// Loads EXPRESS text. It may import other schemas of the same text, and built-in ones.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        SchemaSet::new().schema_text("<schema>", text).load()
    }

    /// Loads a file. Its imports are looked for in it, beside it, and among the built-in schemas.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        SchemaSet::new().schema(path.as_ref()).load()
    }

    /// Loads the built-in STEP schemas, all together.
    pub fn built_in() -> Result<Self, Error> {
        SchemaSet::new().load()
    }

    /// The name of the governing schema, in lower case.
    pub fn name(&self) -> &str {
        self.loaded.name()
    }

    /// Doubts that did not stop it from loading, such as an attribute that no entity has.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let dictionary = self.dictionary();
        let warnings = dictionary.warnings.iter();
        warnings
            .filter_map(|warning| Some(locate(warning, &dictionary[warning.source?])))
            .collect()
    }

    /// The name and text of each file that it was loaded from, the governing one first. Built-in
    /// schemas are left out. Given to [`SchemaSet::schema_text`], they load it again anywhere.
    pub fn sources(&self) -> impl Iterator<Item = (&str, &str)> {
        let sources = self
            .dictionary()
            .sources
            .iter()
            .filter(|source| !source.is_built_in());
        sources.map(|source| (&*source.name, &*source.text))
    }

    pub(crate) fn dictionary(&self) -> &Dictionary {
        self.loaded.dictionary()
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Schema")
            .field("name", &self.name())
            .field("source", &self.loaded.request.governing.name)
            .finish()
    }
}
