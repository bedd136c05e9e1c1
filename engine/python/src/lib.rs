//! `exvm._native`. The package in `package/exvm` gives it its public form.

mod options;
mod values;
mod work;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use exvm::{BoundModel, Error, Report, ReportFormat, ReportStyle, SchemaSet};
use pyo3::prelude::*;

use self::options::Settings;
use self::work::{interruptible, raise};

/// A file, folder or name; or a name and a text.
type Given = (PathBuf, Option<String>);

fn to_json(report: &Report) -> String {
    serde_json::json!(report).to_string()
}

#[pyclass(frozen)]
struct Schemas(Arc<SchemaSet>);

#[pymethods]
impl Schemas {
    #[new]
    fn new(schemas: Vec<Given>, rules: Vec<Given>, settings: Settings) -> PyResult<Self> {
        let mut set = SchemaSet::new().options(&settings.options()?);
        for (name, text) in schemas {
            set = match text {
                Some(text) => set.schema_text(&name.to_string_lossy(), &text),
                None => set.schema(name),
            };
        }
        for (name, text) in rules {
            set = match text {
                Some(text) => set.rules_text(&name.to_string_lossy(), &text),
                None => set.rules(name),
            };
        }
        Ok(Self(Arc::new(set)))
    }

    /// The name of the first schema.
    fn load(&self, py: Python) -> PyResult<String> {
        let set = self.0.clone();
        interruptible(py, Default::default(), move |_| {
            Ok(set.load()?.name().to_owned())
        })
    }

    fn sources(&self, py: Python) -> PyResult<Vec<(String, String)>> {
        let schema = py.detach(|| self.0.load()).map_err(raise)?;
        Ok(schema
            .sources()
            .map(|(name, text)| (name.to_owned(), text.to_owned()))
            .collect())
    }

    fn check_path(&self, py: Python, path: PathBuf, settings: Settings) -> PyResult<String> {
        let set = self.0.clone();
        interruptible(py, settings.options()?, move |options| {
            Ok(to_json(&set.check_path(path, options)?))
        })
    }

    fn check(&self, py: Python, model: &Model, settings: Settings) -> PyResult<String> {
        let (set, model) = (self.0.clone(), model.0.clone());
        interruptible(py, settings.options()?, move |options| {
            Ok(to_json(
                &set.for_model(&model)?.check_with(&model, options)?,
            ))
        })
    }

    fn bind(&self, py: Python, model: &Model, settings: Settings) -> PyResult<Population> {
        let (set, model) = (self.0.clone(), model.0.clone());
        interruptible(py, settings.options()?, move |options| {
            let bound = set.for_model(&model)?.bind(Some(&model), options)?;
            Ok(Population {
                bound,
                options: options.clone(),
            })
        })
    }
}

#[pyclass(frozen)]
struct Model(exvm::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn from_path(py: Python, path: PathBuf, settings: Settings) -> PyResult<Self> {
        interruptible(py, settings.options()?, |options| {
            exvm::Model::from_path_with(path, options).map(Self)
        })
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8], settings: Settings) -> PyResult<Self> {
        let bytes = bytes.to_vec();
        interruptible(py, settings.options()?, move |options| {
            exvm::Model::from_reader(&*bytes, "<memory>", options).map(Self)
        })
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }
}

#[pyclass(frozen)]
struct Population {
    bound: BoundModel,
    options: exvm::Options,
}

impl Population {
    fn instance(&self, id: u64) -> PyResult<exvm::Instance<'_>> {
        self.bound
            .instance(id)
            .ok_or_else(|| pyo3::exceptions::PyKeyError::new_err(id))
    }
}

#[pymethods]
impl Population {
    /// The value and its warnings. `wrap` makes an instance of an id.
    fn query<'py>(
        &self,
        expression: String,
        parameters: Vec<(String, Bound<'py, PyAny>)>,
        wrap: &Bound<'py, PyAny>,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
        let parameters = parameters
            .into_iter()
            .map(|(name, value)| Ok((name, values::from_python(&value, 0)?)));
        let (parameters, bound) = (
            parameters.collect::<PyResult<Vec<_>>>()?,
            self.bound.clone(),
        );
        let answer = interruptible(wrap.py(), self.options.clone(), move |options| {
            let named: Vec<_> = parameters
                .iter()
                .map(|(name, value)| (name.as_str(), value.clone()))
                .collect();
            bound.with_options(options).query(&expression, &named)
        })?;
        Ok((values::to_python(&answer.value, wrap)?, answer.warnings))
    }

    fn ids(&self, entity: Option<&str>) -> PyResult<Vec<u64>> {
        let instances = entity.map_or_else(
            || Ok(self.bound.instances().collect()),
            |entity| self.bound.instances_of(entity),
        );
        Ok(instances
            .map_err(raise)?
            .iter()
            .map(exvm::Instance::id)
            .collect())
    }

    fn line(&self, id: u64) -> PyResult<u32> {
        Ok(self.instance(id)?.line())
    }

    fn entities(&self, id: u64) -> PyResult<Vec<&str>> {
        Ok(self.instance(id)?.entities())
    }

    fn attribute_names(&self, id: u64) -> PyResult<Vec<&str>> {
        Ok(self.instance(id)?.attribute_names())
    }

    fn attribute<'py>(
        &self,
        id: u64,
        name: &str,
        wrap: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let instance = self.instance(id)?;
        values::to_python(
            &wrap
                .py()
                .detach(|| instance.attribute(name))
                .map_err(raise)?,
            wrap,
        )
    }

    fn as_written<'py>(
        &self,
        id: u64,
        name: &str,
        wrap: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        values::to_python(&self.instance(id)?.as_written(name).map_err(raise)?, wrap)
    }

    fn users(&self, id: u64) -> PyResult<Vec<u64>> {
        Ok(self
            .instance(id)?
            .users()
            .iter()
            .map(|(user, _)| user.id())
            .collect())
    }
}

/// Renders one entry of the JSON report.
#[pyfunction]
fn render(py: Python, entry: &str, format: &str, limit: Option<usize>) -> PyResult<String> {
    let rendered = py.detach(|| {
        let report: Report =
            serde_json::from_str(entry).map_err(|error| Error::Usage(error.to_string()))?;
        let mut style = ReportStyle::from(format.parse::<ReportFormat>()?);
        style.limit = limit;
        report.render(style)
    });
    rendered.map_err(raise)
}

/// The entry of the JSON report for a file that could not be checked.
#[pyfunction]
fn failed(path: &str, message: String) -> String {
    to_json(&Report::failed(path, &Error::Usage(message)))
}

#[pyfunction]
fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| exvm_cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Schemas>()?;
    module.add_class::<Model>()?;
    module.add_class::<Population>()?;
    module.add_function(wrap_pyfunction!(render, module)?)?;
    module.add_function(wrap_pyfunction!(failed, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
