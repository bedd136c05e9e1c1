//! Looking into a schema: descriptions, long forms, diagrams and lint.

mod lint;

use exvm_diagnostics::Source;
use exvm_inspect::Subject;
use exvm_schema::{Dictionary, EntityId};

use crate::{Error, Model, Options, Schema, printable, threads};

/// The language that a diagram is written in.
#[cfg(feature = "diagram")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiagramFormat {
    /// A finished picture.
    Svg,
    /// The input of Graphviz.
    Dot,
}

impl Schema {
    /// Describes the schema, or the declaration or imported schema called `name`, for a person to
    /// read. The layout of the text may change between versions.
    pub fn describe(&self, name: Option<&str>) -> Result<String, Error> {
        let (dictionary, subject) = (self.dictionary(), self.subject(name)?);
        let short_name = |entity: EntityId| {
            let own = dictionary.name(dictionary[entity].origin.name);
            self.loaded.short_name(own).map(str::to_owned)
        };
        let text = self.inspect(|| Ok(exvm_inspect::show(dictionary, subject, &short_name)))?;
        Ok(text
            .lines()
            .map(|line| printable(&line.replace('\t', " ")).into_owned() + "\n")
            .collect())
    }

    /// The EXPRESS text of one schema that imports nothing, and gives the same findings as this one.
    /// Rules that were laid over it are left out.
    pub fn long_form(&self) -> Result<String, Error> {
        self.inspect(|| Ok(exvm_inspect::long_form(self.dictionary())))
    }

    /// An EXPRESS-G diagram of the schema, or of the neighbourhood of the entity or type `name`.
    /// It needs the cargo feature `diagram`.
    #[cfg(feature = "diagram")]
    pub fn diagram(&self, name: Option<&str>, format: DiagramFormat) -> Result<String, Error> {
        use exvm_inspect::diagram::{Diagram, MAX_SVG_BOXES};

        let subject = self.subject(name)?;
        self.inspect(|| {
            let diagram = Diagram::new(self.dictionary(), subject).ok_or_else(|| {
                let name = name.unwrap_or_default();
                Error::Usage(format!("`{name}` has no diagram: name an entity, a type or a schema"))
            })?;
            match format {
                DiagramFormat::Dot => Ok(diagram.dot()),
                DiagramFormat::Svg => diagram.svg().ok_or_else(|| {
                    Error::Limit(format!(
                        "this diagram has {} boxes, and an SVG may have {MAX_SVG_BOXES}: name one entity, or ask for DOT",
                        diagram.boxes()
                    ))
                }),
            }
        })
    }

    fn subject(&self, name: Option<&str>) -> Result<Subject, Error> {
        let Some(name) = name else {
            return Ok(Subject::Schema(Dictionary::ROOT));
        };
        Subject::find(self.dictionary(), name).map_err(|near| {
            let is_step = self.dictionary().sources.iter().any(Source::is_built_in);
            let place = exvm_library::whereabouts(name).filter(|_| is_step);
            let hint = place.or(near.map(|near| format!("did you mean `{near}`?")));
            let hint = hint.map_or(String::new(), |hint| format!("; {hint}"));
            Error::Usage(format!(
                "`{}` has nothing named `{name}`{hint}",
                self.name()
            ))
        })
    }

    /// Runs `work` on a stack that is deep enough for the nesting that the schema was loaded with.
    fn inspect<T: Send>(&self, work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
        let mut options = Options::default();
        options.limits.nesting = Some(self.loaded.request.max_nesting);
        threads::run(&options, work)
    }
}

/// A model without instances, by which to ask what a file of that schema would get.
fn model_of(schema: &str) -> Result<Model, Error> {
    Model::from_bytes(format!(
        "ISO-10303-21;HEADER;FILE_SCHEMA(('{schema}'));ENDSEC;DATA;ENDSEC;END-ISO-10303-21;"
    ))
}
